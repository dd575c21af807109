"""A LAS file as a header and batches of records. laspy sees the extra bytes only by number."""

import copy
import io
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import laspy
import lazrs
import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._io.clouds.las.extra_bytes import Extra, extras_in
from meshseg._io.clouds.las.layout import check_layout, record_places
from meshseg._io.losses import leave_behind

#: The user and the number of the record that describes the extra bytes.
_DESCRIPTORS = ("LASF_Spec", 4)

#: Stands for that user while laspy reads the header.
_HIDDEN = "meshseg hidden"

#: Indices of the points, which would be stale.
_INDICES = (("copc", 1), ("copc", 1000), ("LAStools", 30))

#: Bytes of points unpacked at a time, so that memory follows the data and not the header's claim.
_BATCH = 2**25


@dataclass(frozen=True)
class Header:
    """laspy's header, in which extra dimension i is `field(i)`; and what those really are."""

    las: Any
    extras: Sequence[Extra]

    def with_extras(self, extras: Sequence[Extra]) -> "Header":
        """A copy for records with these extra dimensions."""
        las = copy.deepcopy(self.las)
        las.point_format = _point_format(las.point_format.id, extras)
        las.vlrs.extract("ExtraBytesVlr")
        return Header(las, extras)

    def blank(self, count: int) -> Any:
        """Records of zeros."""
        return laspy.ScaleAwarePointRecord.zeros(count, header=self.las)

    def viewed(self, array: Any) -> Any:
        """An array of records as laspy's, which knows the fields of a few bits."""
        las = self.las
        return laspy.ScaleAwarePointRecord(array, las.point_format, las.scales, las.offsets)

    def positions(self, array: Any) -> Floats:
        """(n, 3): the real coordinates."""
        return (
            np.stack([array[axis] for axis in "XYZ"], axis=1) * self.las.scales + self.las.offsets
        )


def field(number: int) -> str:
    """The name of an extra dimension in an array of records."""
    return f"extra_{number}"


def _point_format(number: int, extras: Sequence[Extra]) -> Any:
    point_format = laspy.PointFormat(number)
    for place, extra in enumerate(extras):
        point_format.add_extra_dimension(laspy.ExtraBytesParams(field(place), extra.dtype))
    return point_format


def read_header(data: Any, stream: Any) -> Header:
    """The header of a file, which is given both as bytes or a map of them, and as a stream."""
    check_layout(data)
    head = bytearray(data[: struct.unpack_from("<I", data, 96)[0]])
    for at in record_places(head):
        user, number = struct.unpack_from("<2x16sH", head, at)
        if (user.split(b"\0")[0].decode("latin-1"), number) == _DESCRIPTORS:
            struct.pack_into("16s", head, at + 2, _HIDDEN.encode())
    with _as_damage():
        las = laspy.LasHeader.read_from(io.BytesIO(head))
        las.read_evlrs(stream)
    descriptors = b""
    for records in (las.vlrs, las.evlrs or []):
        for each in list(records):
            if each.user_id == _HIDDEN or (each.user_id, each.record_id) == _DESCRIPTORS:
                descriptors += each.record_data_bytes()
                records[:] = [other for other in records if other is not each]
    extras = extras_in(descriptors, las.point_format.num_extra_bytes)
    return Header(las, extras).with_extras(extras)


def read_batches(stream: Any, header: Header, start: int, stop: int) -> Iterator[Any]:
    """The records from `start` to `stop`, in arrays of a bounded size."""
    kind = header.las.point_format.dtype()
    with _as_damage():
        stream.seek(header.las.offset_to_point_data)
        if header.las.are_points_compressed:
            settings = header.las.vlrs.get("LasZipVlr")[0].record_data
            if lazrs.LazVlr(settings).item_size() != kind.itemsize:
                raise MeshsegError("the header and the compressor differ on the size of a point")
            unpacker = lazrs.LasZipDecompressor(stream, settings)
            fill, at = unpacker.decompress_many, _chunk_start(settings, start)
            if at:
                unpacker.seek(at)
        else:
            stream.seek(start * kind.itemsize, io.SEEK_CUR)
            fill, at = stream.readinto, start
        while at < stop:
            count = min((start if at < start else stop) - at, _BATCH // kind.itemsize)
            fill(buffer := bytearray(count * kind.itemsize))
            if at >= start:
                yield np.frombuffer(buffer, kind)
            at += count


def _chunk_start(settings: bytes, point: int) -> int:
    """The nearest point before this one that lazrs seeks rightly: it needs chunks of one size."""
    compressor, size = struct.unpack_from("<H10xI", settings)
    return point - point % size if compressor > 1 and 0 < size < 2**32 - 1 else 0


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except BaseException as error:  # a panic in the Rust decompressor is no Exception
        if isinstance(error, laspy.LaspyException) or type(error).__name__ == "PanicException":
            raise MeshsegError(f"the file is damaged: {type(error).__name__} {error}") from error
        raise


def write_file(stream: Any, header: Header, batches: Iterable[Any], compress: bool) -> None:
    """A whole file. Names in a header should be ASCII, but are often not, and stay as they are."""
    las = copy.deepcopy(header.las)
    for records in (las.vlrs, las.evlrs or []):
        records[:] = [each for each in records if (each.user_id, each.record_id) not in _INDICES]
    for each in las.evlrs or []:
        if isinstance(each.description, bytes):  # which laspy writes only for the other records
            each._description = each.description.decode("ascii", "ignore")
    if las.version.minor == 0:  # laspy cannot write 1.0, whose layout is that of 1.1
        las.version = laspy.header.Version(1, 1)
    if descriptors := b"".join(extra.descriptor for extra in header.extras):
        if len(descriptors) >= 2**16:
            raise MeshsegError(f"LAS cannot hold {len(header.extras):,} extra dimensions")
        las.vlrs.append(laspy.VLR(*_DESCRIPTORS, "Extra Bytes Record", descriptors))
    backend = laspy.LazBackend.Lazrs if compress else None
    try:
        with laspy.LasWriter(stream, las, compress, backend, False, "ignore") as writer:
            for batch in batches:
                writer.write_points(batch)
            if las.version.minor >= 4 and las.evlrs:
                writer.write_evlrs(las.evlrs)
    except (laspy.LaspyException, lazrs.LazrsError) as error:
        raise MeshsegError(f"cannot write these points as LAS: {error}") from error


def encoded(header: Header, batches: Iterable[Any], compress: bool) -> bytes:
    """`write_file`, in memory."""
    write_file(stream := io.BytesIO(), header, batches, compress)
    return stream.getvalue()


def leave_waveforms(header: Header) -> None:
    """Say so if the points refer to waveforms, which lie outside their records."""
    if header.las.point_format.has_waveform_packet and header.las.global_encoding.value & 0b110:
        leave_behind("the waveforms")
