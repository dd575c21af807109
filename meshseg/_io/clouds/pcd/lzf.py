"""LZF, the compression of PCD files."""

import numpy as np

from meshseg._arrays import Ints
from meshseg._compile import kernel
from meshseg._errors import MeshsegError

#: Three bytes of LZF stand for at most 264.
_MOST_GROWTH = 88


def decompress(packed: bytes, size: int) -> Ints:
    """The `size` bytes that `packed` stands for."""
    if size <= _MOST_GROWTH * len(packed):
        whole = np.empty(size, np.uint8)
        if _unpack(np.frombuffer(packed, np.uint8), whole) == size:
            return whole
    raise MeshsegError(f"the compressed points are damaged: they do not make {size:,} bytes")


@kernel
def _unpack(packed: Ints, whole: Ints) -> int:
    """Returns how many bytes were made, or -1."""
    at = made = 0
    while at + 1 < len(packed):
        control = packed[at] + 0
        at += 1
        if control < 32:  # so many bytes, and one more, follow as they are
            if at + control >= len(packed) or made + control >= len(whole):
                return -1
            for step in range(control + 1):
                whole[made + step] = packed[at + step]
            at, made = at + control + 1, made + control + 1
            continue
        length = (control >> 5) + 2
        if length == 9:
            length, at = length + packed[at], at + 1
        if at >= len(packed):
            return -1
        earlier = made - ((control & 31) << 8) - packed[at] - 1
        if earlier < 0 or made + length > len(whole):
            return -1
        for step in range(length):
            whole[made + step] = whole[earlier + step]
        at, made = at + 1, made + length
    return made
