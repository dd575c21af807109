"""Low-level LAS input and output: the header, and point records in batches.

The descriptors of extra dimensions are hidden from laspy, which would not preserve them. It sees
the dimensions only as plain fields called `extra_0`, `extra_1` and so on. A VLR is one of the
header's variable-length records, and an EVLR is an extended one, which follows the points.
"""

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

from meshseg._arrays import Array, Points
from meshseg._errors import MeshsegError
from meshseg._io.clouds.las.extra_bytes import ExtraDim, parse_descriptors
from meshseg._io.clouds.las.validation import check_header, find_vlr_offsets
from meshseg._io.columns import RESERVED_NAMES, unused_name
from meshseg._io.losses import report_loss

#: The user ID and record ID of the VLR that describes the extra dimensions.
_EXTRA_BYTES_VLR = ("LASF_Spec", 4)

#: Replaces that user ID while laspy parses the header.
_HIDDEN_USER_ID = "meshseg hidden"

#: The IDs of spatial indices. They are not written, because they would be stale.
_INDEX_VLRS = (("copc", 1), ("copc", 1000), ("LAStools", 30))

#: Bytes of point records read at a time, so that memory use follows the actual data and not the
#: declared count.
_BATCH_BYTES = 2**25


@dataclass(frozen=True)
class Header:
    """The header of a LAS file."""

    #: laspy's header, in which extra dimension i is the field `extra_key(i)`.
    las: Any
    #: The descriptors of the extra dimensions.
    extras: Sequence[ExtraDim]

    @property
    def standard_dims(self) -> dict[str, Any]:
        """laspy's description of each standard dimension by name, without X, Y and Z."""
        return {dim.name: dim for dim in list(self.las.point_format.standard_dimensions)[3:]}

    @property
    def attribute_names(self) -> list[str]:
        """A distinct attribute name for each extra dimension. A file's may be empty or repeated."""
        reserved, names = [*self.standard_dims, *RESERVED_NAMES], list[str]()
        for extra in self.extras:
            is_normal = extra.name == "normal" and extra.dtype.shape == (3,)
            names.append(
                unused_name(extra.name or "unnamed", names if is_normal else reserved + names)
            )
        return names

    def with_extras(self, extras: Sequence[ExtraDim]) -> "Header":
        """Return a copy whose point records have these extra dimensions."""
        point_format = laspy.PointFormat(self.las.point_format.id)
        for index, extra in enumerate(extras):
            point_format.add_extra_dimension(laspy.ExtraBytesParams(extra_key(index), extra.dtype))
        las = copy.deepcopy(self.las)
        las.point_format = point_format
        las.vlrs.extract("ExtraBytesVlr")  # laspy has just added it, but `write_las` writes ours
        return Header(las, extras)

    def new_records(self, count: int) -> Any:
        """Create laspy point records that are filled with zeros."""
        return laspy.ScaleAwarePointRecord.zeros(count, header=self.las)

    def wrap_records(self, records: Array) -> Any:
        """Wrap a structured array as laspy point records, which can unpack bit fields."""
        las = self.las
        return laspy.ScaleAwarePointRecord(records, las.point_format, las.scales, las.offsets)

    def positions(self, records: Array) -> Points:
        """Return the (n, 3) real coordinates of a structured array of records."""
        integers = np.stack([records[axis] for axis in "XYZ"], axis=1)
        return integers * self.las.scales + self.las.offsets

    def report_lost_waveforms(self) -> None:
        """Report a loss if the points refer to waveforms, which are stored outside the records."""
        # Bits 1 and 2 of the global encoding mark internal and external waveform data.
        if self.las.point_format.has_waveform_packet and self.las.global_encoding.value & 0b110:
            report_loss("the waveforms")


def extra_key(index: int) -> str:
    """Return the field name of an extra dimension in an array of records."""
    return f"extra_{index}"


def read_header(data: Any, stream: Any) -> Header:
    """Parse the header of a file, given both as `data` (bytes or a memory map) and as a stream."""
    check_header(data)
    (points_start,) = struct.unpack_from("<I", data, 96)
    head = bytearray(data[:points_start])
    for offset in find_vlr_offsets(head):
        user_id, record_id = struct.unpack_from("<2x16sH", head, offset)
        if (user_id.split(b"\0")[0].decode("latin-1"), record_id) == _EXTRA_BYTES_VLR:
            struct.pack_into("16s", head, offset + 2, _HIDDEN_USER_ID.encode())
    with _translate_library_errors():
        las = laspy.LasHeader.read_from(io.BytesIO(head))
        las.read_evlrs(stream)
    descriptors = b""
    for vlrs in (las.vlrs, las.evlrs or []):
        for vlr in list(vlrs):
            if vlr.user_id == _HIDDEN_USER_ID or (vlr.user_id, vlr.record_id) == _EXTRA_BYTES_VLR:
                descriptors += vlr.record_data_bytes()
                vlrs[:] = [other for other in vlrs if other is not vlr]
    extras = parse_descriptors(descriptors, las.point_format.num_extra_bytes)
    return Header(las, extras).with_extras(extras)


def read_batches(stream: Any, header: Header) -> Iterator[Array]:
    """Yield all point records in order, as structured arrays of a bounded size."""
    dtype, count = header.las.point_format.dtype(), header.las.point_count
    batch_size = _BATCH_BYTES // dtype.itemsize
    with _translate_library_errors():
        stream.seek(header.las.offset_to_point_data)
        read_into = stream.readinto
        if header.las.are_points_compressed:
            settings = header.las.vlrs.get("LasZipVlr")[0].record_data
            if lazrs.LazVlr(settings).item_size() != dtype.itemsize:
                raise MeshsegError("the header and the LASzip record give different point sizes")
            read_into = lazrs.LasZipDecompressor(stream, settings).decompress_many
        for start in range(0, count, batch_size):
            read_into(buffer := bytearray(min(batch_size, count - start) * dtype.itemsize))
            yield np.frombuffer(buffer, dtype)


@contextmanager
def _translate_library_errors() -> Iterator[None]:
    try:
        yield
    except BaseException as error:  # a panic in the Rust decompressor is not an Exception
        if isinstance(error, laspy.LaspyException) or type(error).__name__ == "PanicException":
            raise MeshsegError(f"the file is damaged: {type(error).__name__} {error}") from error
        raise


def write_las(stream: Any, header: Header, batches: Iterable[Any], compress: bool) -> None:
    """Write a whole LAS file, or with `compress` a LAZ file, from batches of laspy records.

    Text in a header should be ASCII but often is not. It is kept as it is wherever laspy allows.
    """
    las = copy.deepcopy(header.las)
    for vlrs in (las.vlrs, las.evlrs or []):
        vlrs[:] = [vlr for vlr in vlrs if (vlr.user_id, vlr.record_id) not in _INDEX_VLRS]
    for directory in las.vlrs.get("GeoKeyDirectoryVlr"):
        # laspy counts the zeros that pad this record as a key, and PDAL then rejects all of them.
        directory.geo_keys = [key for key in directory.geo_keys if key.id != 0]
        directory.geo_keys_header.number_of_keys = len(directory.geo_keys)
    for evlr in las.evlrs or []:
        if isinstance(evlr.description, bytes):  # laspy can write non-ASCII bytes only in a VLR
            evlr._description = evlr.description.decode("ascii", "ignore")
    if las.version.minor == 0:  # laspy cannot write 1.0, which has the same layout as 1.1
        las.version = laspy.header.Version(1, 1)
    if descriptors := b"".join(extra.descriptor for extra in header.extras):
        if len(descriptors) >= 2**16:  # a VLR's length has 16 bits
            raise MeshsegError(f"LAS cannot hold {len(header.extras):,} extra dimensions")
        las.vlrs.append(laspy.VLR(*_EXTRA_BYTES_VLR, "Extra Bytes Record", descriptors))
    backend = laspy.LazBackend.Lazrs if compress else None
    stream = _WatchedStream(stream)
    try:
        with laspy.LasWriter(stream, las, compress, backend, False, "ignore") as writer:
            for batch in batches:
                writer.write_points(batch)
            if las.version.minor >= 4 and las.evlrs:
                writer.write_evlrs(las.evlrs)
    except (laspy.LaspyException, lazrs.LazrsError) as error:
        raise stream.error or MeshsegError(f"cannot write these points as LAS: {error}") from error


class _WatchedStream:
    """A file that remembers its `OSError`, such as a full disk, whose cause lazrs would hide."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._file, name)

        def call(*arguments: Any) -> Any:
            try:
                return member(*arguments)
            except OSError as error:
                self.error = error
                raise

        return call if callable(member) else member


def encode_las(header: Header, batches: Iterable[Any], compress: bool) -> bytes:
    """Return the bytes that `write_las` writes."""
    write_las(stream := io.BytesIO(), header, batches, compress)
    return stream.getvalue()
