"""Checks a LAS or LAZ file's counts, since laspy and lazrs allocate whatever those claim."""

import struct
from collections.abc import Iterator
from typing import Any

import lazrs

from meshseg._errors import MeshsegError
from meshseg._io.source import truncated

#: The sizes of the headers of a variable-length record and of an extended one.
_VLR, _EVLR = 54, 60

#: The layers that LAZ has for a point's core, its colour, that with infrared, and its waveform.
#: Extra bytes have one each.
_LAYERS = {10: 9, 11: 1, 12: 2, 13: 1}


def check_layout(data: Any) -> None:
    """Refuse counts of records that the file has no room for, before laspy acts on them."""
    if data[:4] != b"LASF":
        raise MeshsegError("this is not a LAS file: it does not begin with 'LASF'")
    if len(data) < 227:
        raise MeshsegError("the file is truncated in its header")
    size, start, records = struct.unpack_from("<HII", data, 94)
    if start > len(data):
        raise truncated(start, len(data), "bytes before the points")
    if records * _VLR > start - size:
        raise truncated(records, (start - size) // _VLR, "variable-length records")
    at, records = struct.unpack_from("<QI", data, 235) if data[25] >= 4 else (0, 0)
    for done in range(records):
        at += _EVLR + int.from_bytes(data[at + 20 : at + 28], "little")
        if at > len(data):
            raise truncated(records, done, "extended records")


def record_places(head: Any) -> Iterator[int]:
    """Where each variable-length record begins, in the bytes before the points."""
    at, _, records = struct.unpack_from("<HII", head, 94)
    for _ in range(records):
        if at + _VLR <= len(head):
            yield at
            at += _VLR + struct.unpack_from("<H", head, at + 20)[0]


def check_points(data: Any, stream: Any, header: Any) -> None:
    """Refuse a count of points, or of their compressed bytes, that the file has no room for."""
    start, count = header.offset_to_point_data, header.point_count
    if count == 0:
        raise MeshsegError("the cloud has no points")
    if not header.are_points_compressed:
        end = header.start_of_first_evlr if header.number_of_evlrs else len(data)
        if count > (held := (end - start) // header.point_format.size):
            raise truncated(count, held, "points")
        return
    if not header.vlrs.get("LasZipVlr"):
        raise MeshsegError("the points are compressed, but the record that says how is missing")
    settings = header.vlrs.get("LasZipVlr")[0].record_data
    compressor = int.from_bytes(settings[:2], "little")
    if compressor == 1:  # the earliest LAZ has no chunks
        return
    table = struct.unpack_from("<q", data, start)[0]
    table = struct.unpack("<q", data[-8:])[0] if table == -1 else table
    if not start < table <= len(data) - 8:
        raise truncated(table + 8, len(data), "bytes")
    version, number = struct.unpack_from("<II", data, table)
    if version != 0 or number > (table - start) // header.point_format.size + 1:
        raise MeshsegError(f"byte {table:,}: the table of compressed chunks is damaged")
    stream.seek(start)
    chunks = lazrs.read_chunk_table(stream, lazrs.LazVlr(settings))
    if count > (held := sum(points for points, _ in chunks)):
        raise truncated(count, held, "points")
    # A chunk in layers has its first point, its count, and then the size of each layer.
    items = struct.iter_unpack("<HH2x", settings[34:])
    layers = sum(_LAYERS.get(kind, size) for kind, size in items) if compressor == 3 else 0
    at = start + 8
    for points, size in chunks:
        stream.seek(at + header.point_format.size + 4)
        sizes = stream.read(4 * layers) if points else b""
        if at + size > table or sum(struct.unpack(f"<{len(sizes) // 4}I", sizes)) > size:
            raise MeshsegError(f"byte {at:,}: a chunk of compressed points is damaged")
        at += size
