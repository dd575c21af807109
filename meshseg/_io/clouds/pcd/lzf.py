"""Decompression of LZF, the format of Marc Lehmann's LibLZF, which compressed PCD files use.

The stream is a sequence of tokens, each beginning with a control byte. A control byte below 32
starts a literal run of `control + 1` bytes. Any other starts a back reference to earlier output:
its top three bits give the length, and its low five bits are the high bits of the distance.
"""

import numpy as np

from meshseg._arrays import Ints
from meshseg._compile import kernel
from meshseg._errors import MeshsegError

#: The highest possible ratio: a back reference of three bytes expands to at most 264.
_MAX_COMPRESSION_RATIO = 88


def decompress(compressed: bytes, size: int) -> Ints:
    """Decompress to (size,) uint8. Raises `MeshsegError` if the data gives any other size."""
    if size <= _MAX_COMPRESSION_RATIO * len(compressed):
        output = np.empty(size, np.uint8)
        if _decode_tokens(np.frombuffer(compressed, np.uint8), output) == size:
            return output
    raise MeshsegError(f"the compressed points are damaged: they do not expand to {size:,} bytes")


@kernel
def _decode_tokens(data: Ints, output: Ints) -> int:
    """Decode the LZF stream `data` into `output`, both of uint8.

    Returns the number of bytes written, or -1 if a token reaches outside either array.
    """
    cursor = written = 0
    while cursor + 1 < len(data):
        control = data[cursor] + 0  # the addition widens the byte to a machine integer
        cursor += 1
        if control < 32:  # a literal run
            if cursor + control >= len(data) or written + control >= len(output):
                return -1
            for i in range(control + 1):
                output[written + i] = data[cursor + i]
            cursor, written = cursor + control + 1, written + control + 1
            continue
        length = (control >> 5) + 2
        if length == 9:  # all three bits are set, so the next byte adds to the length
            length, cursor = length + data[cursor], cursor + 1
        if cursor >= len(data):
            return -1
        match_start = written - ((control & 31) << 8) - data[cursor] - 1
        if match_start < 0 or written + length > len(output):
            return -1
        for i in range(length):  # byte by byte, because the match may overlap its own output
            output[written + i] = output[match_start + i]
        cursor, written = cursor + 1, written + length
    return written
