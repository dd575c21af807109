"""The extra dimensions of a LAS file. Each keeps its descriptor whole, which laspy does not."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._io.columns import SEGMENT, unused
from meshseg._io.text import decode

#: The bytes of a descriptor, and where its fields are.
_SIZE, _NAME, _NO_DATA, _SCALE, _OFFSET, _DESCRIPTION = 192, 4, 40, 112, 136, 160

#: The bits of a descriptor's options.
_HAS_NO_DATA, _HAS_SCALE, _HAS_OFFSET = 1, 8, 16

#: The data types from 1 on. The next ten are pairs of these, and the ten after that triples.
_TYPES = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")

#: Plain bytes have their count in place of the options, and laspy takes a higher one for a scale.
_MOST_PLAIN = 7

#: How the descriptions of the dimensions that we add begin, so that the next run replaces them.
_OURS = "meshseg "


@dataclass(frozen=True)
class Extra:
    """One extra dimension."""

    descriptor: bytes

    @property
    def name(self) -> str:
        return self._text(_NAME)

    @property
    def is_ours(self) -> bool:
        return self._text(_DESCRIPTION).startswith(_OURS)

    @property
    def dtype(self) -> np.dtype[Any]:
        """Of one point's value, as it is stored."""
        more, kind = divmod(self.descriptor[2] - 1, 10)
        base, count = (_TYPES[kind], more + 1) if self.descriptor[2] else ("u1", self.descriptor[3])
        return np.dtype(f"<{base}" if count == 1 else (f"<{base}", (count,)))

    def renamed(self, name: str) -> "Extra":
        """The same under another name."""
        rest = self.descriptor[_NAME + 32 :]
        return Extra(self.descriptor[:_NAME] + struct.pack("32s", name.encode()) + rest)

    def values(self, stored: Any) -> Any:
        """What the stored numbers mean. Integers that a float would round stay as they are."""
        if not self._has(_HAS_SCALE | _HAS_OFFSET):
            return np.array(stored)
        scale, offset = self._scaling()
        values = stored * scale + offset
        exact = stored.dtype.kind == "f" or np.array_equal(self.stored(values), stored)
        return values if exact else np.array(stored)

    def stored(self, values: Any) -> Any:
        """The numbers to store, or None if this dimension cannot hold the values."""
        kind = self.dtype.base
        if values.shape[1:] != self.dtype.shape or values.dtype.kind not in "iufb":
            return None
        if not self._has(_HAS_SCALE | _HAS_OFFSET) or values.dtype.kind != "f":
            stored = values.astype(kind)
            return stored if np.array_equal(stored, values, equal_nan=True) else None
        scale, offset = self._scaling()
        wanted = (values - offset) / scale
        wanted = wanted if kind.kind == "f" else np.rint(wanted)
        stored, absent = wanted.astype(kind), np.zeros(values.shape, bool)
        if self._has(_HAS_NO_DATA):
            no_data = self._numbers(_NO_DATA, f"<{kind.kind}8").astype(kind)
            absent = (values == no_data * scale + offset) | (np.isnan(values) & (kind.kind != "f"))
            stored = np.where(absent, no_data, stored)
        return stored if kind.kind == "f" or (absent | (stored == wanted)).all() else None

    def _scaling(self) -> tuple[Any, Any]:
        scale = self._numbers(_SCALE, "<f8") if self._has(_HAS_SCALE) else np.ones(1)
        return scale, self._numbers(_OFFSET, "<f8") if self._has(_HAS_OFFSET) else 0

    def _has(self, bits: int) -> bool:
        return bool(self.descriptor[2] and self.descriptor[3] & bits)

    def _numbers(self, at: int, kind: str) -> Any:
        return np.frombuffer(self.descriptor, kind, (*self.dtype.shape, 1)[0], at)

    def _text(self, at: int) -> str:
        return decode(self.descriptor[at : at + 32].split(b"\0")[0])


def new_extra(name: str, kind: Any, ours: str = "") -> Extra:
    """A dimension of single numbers. `ours` describes one that the next run is to replace."""
    return _described(_TYPES.index(np.dtype(kind).str[1:]) + 1, 0, name, ours and _OURS + ours)


def _described(kind: int, options: int, name: str, description: str) -> Extra:
    return Extra(struct.pack("2xBB32s124x32s", kind, options, name.encode(), description.encode()))


LABEL = new_extra(SEGMENT, np.int32, "label")

#: Under the name that PDAL knows.
HEIGHT = new_extra("HeightAboveGround", np.float32, "height")


def extras_in(descriptors: bytes, size: int) -> list[Extra]:
    """The dimensions of a point's `size` extra bytes, with some for those that none describes."""
    extras = []
    for at in range(0, len(descriptors) - _SIZE + 1, _SIZE):
        extra = Extra(descriptors[at : at + _SIZE])
        if size == 0 or extra.descriptor[2] > 3 * len(_TYPES):
            break
        if extra.dtype.itemsize > size:
            raise MeshsegError(f"the points have no room for the extra dimension {extra.name!r}")
        extras += [extra] if extra.dtype.itemsize else []
        size -= extra.dtype.itemsize
    for at in range(0, size, _MOST_PLAIN):
        name = f"ExtraBytes_{at}" if at else "ExtraBytes"
        extras.append(_described(0, min(size - at, _MOST_PLAIN), name, "undescribed"))
    return extras


def keys_of(extras: Sequence[Extra], taken: Sequence[str]) -> list[str]:
    """A distinct name in a cloud's data for each. A file's names may be empty or repeat."""
    keys: list[str] = []
    for extra in extras:
        name = extra.name or "unnamed"
        is_normal = name == "normal" and extra.dtype.shape == (3,)
        keys.append(unused(name, [*(each for each in taken if not is_normal), *keys]))
    return keys


def with_ours(extras: Sequence[Extra], ours: Sequence[Extra]) -> list[Extra | None]:
    """The file's own dimensions beside ours: None for one of an earlier run; others make way."""
    names = [each.name for each in ours]
    taken = [*names, *(each.name for each in extras)]

    def beside(extra: Extra) -> Extra | None:
        if extra.name not in names:
            return extra
        return None if extra.is_ours else extra.renamed(unused(extra.name, taken))

    return list(map(beside, extras))
