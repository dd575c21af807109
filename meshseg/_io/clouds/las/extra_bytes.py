"""The extra dimensions of a LAS file, as the Extra Bytes record of LAS 1.4 describes them.

Each dimension keeps its 192-byte descriptor verbatim, which laspy does not, so that it is written
back unchanged. Byte 2 of a descriptor is the data type, and byte 3 holds the option bits. Data type
0 means untyped bytes, and byte 3 is then their count.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from meshseg._arrays import Array
from meshseg._errors import MeshsegError
from meshseg._io.columns import SEGMENT, is_numeric, unused_name
from meshseg._io.text import decode_text

#: Bytes in a descriptor.
_DESCRIPTOR_SIZE = 192

#: The byte offset of each field of a descriptor. The name and the description have 32 bytes each.
_FIELD_OFFSETS = {"name": 4, "no_data": 40, "scale": 112, "offset": 136, "description": 160}

#: The option bit that says whether each optional field is set.
_OPTION_BITS = {"no_data": 1, "scale": 8, "offset": 16}

#: Data types 1 to 10. Types 11 to 20 are pairs of these, and types 21 to 30 are triples.
_DATA_TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")

#: The most bytes that we put in one untyped dimension. laspy misreads a higher count as the option
#: bit for a scale.
_MAX_UNTYPED = 7

#: Begins the description of each dimension that we add, so that a later run can replace it.
_MESHSEG_PREFIX = "meshseg "


@dataclass(frozen=True)
class ExtraDim:
    """One extra dimension of a point record."""

    descriptor: bytes

    @property
    def name(self) -> str:
        return self._text("name")

    @property
    def is_from_meshseg(self) -> bool:
        return self._text("description").startswith(_MESHSEG_PREFIX)

    @property
    def dtype(self) -> np.dtype:
        """The type in which one point's value is stored. A pair or triple is a subarray type."""
        data_type, options = self.descriptor[2:4]
        extra_count, index = divmod(data_type - 1, len(_DATA_TYPES))
        base, count = (_DATA_TYPES[index], extra_count + 1) if data_type else ("u1", options)
        return np.dtype(f"<{base}" if count == 1 else (f"<{base}", (count,)))

    def with_name(self, name: str) -> "ExtraDim":
        """Return a copy with another name."""
        descriptor = bytearray(self.descriptor)
        struct.pack_into("32s", descriptor, _FIELD_OFFSETS["name"], name.encode())
        return ExtraDim(bytes(descriptor))

    def decode(self, stored: Array) -> Array:
        """Apply the scale and offset to stored values, unless that would round large integers."""
        if not self._has("scale", "offset"):
            return np.array(stored)
        scale, offset = self._scale_and_offset()
        values = stored * scale + offset
        is_exact = stored.dtype.kind == "f" or np.all(self.encode(values) == stored)
        return values if is_exact else np.array(stored)

    def encode(self, values: Array) -> Array | None:
        """Convert values to the stored type, or return None if this dimension cannot hold them."""
        dtype = self.dtype.base
        if values.shape[1:] != self.dtype.shape or not is_numeric(values):
            return None
        if not self._has("scale", "offset") or values.dtype.kind != "f":
            stored = values.astype(dtype)
            return stored if np.array_equal(stored, values, equal_nan=True) else None
        scale, offset = self._scale_and_offset()
        is_float = dtype.kind == "f"
        unscaled = (values - offset) / scale if is_float else np.rint((values - offset) / scale)
        stored, is_missing = unscaled.astype(dtype), np.zeros(values.shape, bool)
        if self._has("no_data"):
            no_data = self._numbers("no_data", f"<{dtype.kind}8").astype(dtype)
            is_missing = (values == no_data * scale + offset) | (np.isnan(values) & (not is_float))
            stored = np.where(is_missing, no_data, stored)
        return stored if is_float or (is_missing | (stored == unscaled)).all() else None

    def _scale_and_offset(self) -> tuple[Array, Array | int]:
        scale = self._numbers("scale", "<f8") if self._has("scale") else np.ones(1)
        return scale, self._numbers("offset", "<f8") if self._has("offset") else 0

    def _has(self, *fields: str) -> bool:
        """Return whether any of these optional fields is set."""
        data_type, options = self.descriptor[2:4]
        return data_type != 0 and any(options & _OPTION_BITS[field] for field in fields)

    def _numbers(self, field: str, dtype: str) -> Array:
        """Read a numeric field, which has one number per component of the dimension."""
        count = self.dtype.shape[0] if self.dtype.shape else 1
        return np.frombuffer(self.descriptor, dtype, count, _FIELD_OFFSETS[field])

    def _text(self, field: str) -> str:
        return decode_text(self.descriptor[_FIELD_OFFSETS[field] :][:32].split(b"\0")[0])


def new_extra(name: str, dtype: DTypeLike, description: str = "") -> ExtraDim:
    """Create a dimension that holds one number per point."""
    return _pack_descriptor(_DATA_TYPES.index(np.dtype(dtype).str[1:]) + 1, 0, name, description)


def _pack_descriptor(data_type: int, options: int, name: str, description: str) -> ExtraDim:
    texts = name.encode(), description.encode()
    return ExtraDim(struct.pack("2xBB32s124x32s", data_type, options, *texts))


#: The dimension for segment labels.
LABEL_DIM = new_extra(SEGMENT, np.int32, _MESHSEG_PREFIX + "label")

#: The dimension for heights above the ground, under the name that PDAL uses.
HEIGHT_DIM = new_extra("HeightAboveGround", np.float32, _MESHSEG_PREFIX + "height")


def parse_descriptors(descriptors: bytes, size: int) -> list[ExtraDim]:
    """Divide a point's `size` extra bytes into dimensions. Undescribed bytes are left untyped."""
    extras = []
    for start in range(0, len(descriptors) - _DESCRIPTOR_SIZE + 1, _DESCRIPTOR_SIZE):
        extra = ExtraDim(descriptors[start : start + _DESCRIPTOR_SIZE])
        if size == 0 or extra.descriptor[2] > 3 * len(_DATA_TYPES):  # an unknown data type
            break
        if extra.dtype.itemsize > size:
            raise MeshsegError(f"the points are too short for the extra dimension {extra.name!r}")
        extras += [extra] if extra.dtype.itemsize else []
        size -= extra.dtype.itemsize
    for start in range(0, size, _MAX_UNTYPED):
        name = f"ExtraBytes_{start}" if start else "ExtraBytes"
        extras.append(_pack_descriptor(0, min(size - start, _MAX_UNTYPED), name, "undescribed"))
    return extras


def resolve_clashes(extras: Sequence[ExtraDim], added: Sequence[ExtraDim]) -> list[ExtraDim | None]:
    """Return a file's `extras`, adjusted so that none has the name of a dimension in `added`.

    A clashing dimension from an earlier run of meshseg becomes None, since the new one replaces it.
    Any other clashing dimension gets the prefix `original_`.
    """
    added_names = [extra.name for extra in added]
    taken = [*added_names, *(extra.name for extra in extras)]

    def resolve(extra: ExtraDim) -> ExtraDim | None:
        if extra.name not in added_names:
            return extra
        return None if extra.is_from_meshseg else extra.with_name(unused_name(extra.name, taken))

    return list(map(resolve, extras))
