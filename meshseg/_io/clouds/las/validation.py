"""Checks that the counts in a LAS or LAZ file fit within the file.

laspy and lazrs allocate memory for whatever count a file declares, so these checks run first. Byte
offsets are those of the public header block in the LAS specification. `data` is the whole file, as
bytes or a memory map.
"""

import struct
from collections.abc import Iterator
from typing import Any

import lazrs

from meshseg._errors import EmptyInputError, MeshsegError
from meshseg._io.source import truncation_error

#: Bytes in the public header block of LAS 1.0 to 1.2, which is the shortest.
MIN_HEADER_SIZE = 227

#: Bytes in the header of a variable-length record (VLR).
_VLR_HEADER_SIZE = 54

#: Bytes in the header of an extended variable-length record (EVLR).
_EVLR_HEADER_SIZE = 60

#: The number of compressed layers for each LASzip item type: the core of a point, RGB, RGB with
#: near infrared, and a waveform packet. Extra bytes have one layer each.
_LAYERS_PER_ITEM = {10: 9, 11: 1, 12: 2, 13: 1}


def check_header(data: Any) -> None:
    """Raise `MeshsegError` unless the file is LAS and holds all of its VLRs and EVLRs."""
    if data[:4] != b"LASF":
        raise MeshsegError("this is not a LAS file: it does not begin with 'LASF'")
    if len(data) < MIN_HEADER_SIZE:
        raise MeshsegError("the file is truncated in its header")
    header_size, points_start, vlr_count = struct.unpack_from("<HII", data, 94)
    if points_start > len(data):
        raise truncation_error(points_start, len(data), "bytes before the points")
    if vlr_count > (capacity := (points_start - header_size) // _VLR_HEADER_SIZE):
        raise truncation_error(vlr_count, capacity, "variable-length records")
    # Byte 25 is the minor version. Only LAS 1.4 has EVLRs.
    offset, evlr_count = struct.unpack_from("<QI", data, 235) if data[25] >= 4 else (0, 0)
    for index in range(evlr_count):
        offset += _EVLR_HEADER_SIZE + int.from_bytes(data[offset + 20 : offset + 28], "little")
        if offset > len(data):
            raise truncation_error(evlr_count, index, "extended records")


def find_vlr_offsets(head: bytearray) -> Iterator[int]:
    """Yield the offset of each VLR in `head`, the bytes before the points."""
    offset, _, vlr_count = struct.unpack_from("<HII", head, 94)
    for _ in range(vlr_count):
        if offset + _VLR_HEADER_SIZE <= len(head):
            yield offset
            offset += _VLR_HEADER_SIZE + struct.unpack_from("<H", head, offset + 20)[0]


def check_points(data: Any, stream: Any, header: Any) -> None:
    """Raise `MeshsegError` unless the file holds all the points that laspy's `header` declares."""
    start, count = header.offset_to_point_data, header.point_count
    record_size = header.point_format.size
    if count == 0:
        raise EmptyInputError("the cloud has no points")
    if not header.are_points_compressed:
        end = header.start_of_first_evlr if header.number_of_evlrs else len(data)
        if count > (capacity := (end - start) // record_size):
            raise truncation_error(count, capacity, "points")
        return
    if not header.vlrs.get("LasZipVlr"):
        raise MeshsegError("the points are compressed, but the LASzip record is missing")
    settings = header.vlrs.get("LasZipVlr")[0].record_data
    # Compressor 1 has no chunks, 2 has chunks, and 3 has chunks that are divided into layers.
    compressor = int.from_bytes(settings[:2], "little")
    if compressor == 1:
        return

    # The points begin with the offset of the chunk table, or with -1 if that offset ends the file.
    table_start = struct.unpack_from("<q", data, start)[0]
    table_start = struct.unpack("<q", data[-8:])[0] if table_start == -1 else table_start
    if not start < table_start <= len(data) - 8:
        raise truncation_error(table_start + 8, len(data), "bytes")
    version, chunk_count = struct.unpack_from("<II", data, table_start)
    if version != 0 or chunk_count > (table_start - start) // record_size + 1:
        raise MeshsegError(f"byte {table_start:,}: the table of compressed chunks is damaged")
    stream.seek(start)
    chunks = lazrs.read_chunk_table(stream, lazrs.LazVlr(settings))  # (points, bytes) of each
    if count > (capacity := sum(point_count for point_count, _ in chunks)):
        raise truncation_error(count, capacity, "points")

    # A layered chunk begins with its first point, its point count, and the size of each layer.
    items = struct.iter_unpack("<HH2x", settings[34:])
    layers = sum(_LAYERS_PER_ITEM.get(kind, size) for kind, size in items) if compressor == 3 else 0
    offset = start + 8
    for point_count, chunk_size in chunks:
        stream.seek(offset + record_size + 4)
        layer_sizes = stream.read(4 * layers) if point_count else b""
        layers_size = sum(struct.unpack(f"<{len(layer_sizes) // 4}I", layer_sizes))
        if offset + chunk_size > table_start or layers_size > chunk_size:
            raise MeshsegError(f"byte {offset:,}: a chunk of compressed points is damaged")
        offset += chunk_size
