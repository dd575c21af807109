"""Decodes the compressed Gaussian-splat PLY of PlayCanvas and SuperSplat.

Each splat is four 32-bit words of quantised values. The element "chunk" holds the range of those
values for every 256 splats, and the optional element "sh" the higher spherical harmonics as bytes.
They are decoded to the properties of an uncompressed 3D Gaussian Splatting file.
"""

import numpy as np

from meshseg._arrays import Array, Floats
from meshseg._errors import MeshsegError
from meshseg._io.meshes.ply.parsing import Elements, Properties

#: Splats per chunk.
_CHUNK_SIZE = 256
#: The bits of x, y and z in a position or a scale, from the most significant down.
_VECTOR_BITS = (11, 10, 11)
#: The degree-0 spherical harmonic. A splat's colour is 0.5 + _SH_C0 * coefficients.
_SH_C0 = 0.5 / np.sqrt(np.pi)
#: The width of the range, centred on zero, that the bytes of the higher harmonics cover.
_SH_RANGE = 8.0
#: Opacities are kept this far from 0 and 1, so that their logits are finite.
_OPACITY_MARGIN = 0.25 / 255


def decompress(vertex: Properties, elements: Elements) -> Properties:
    """Return the decoded vertex properties. The elements that they used up are removed."""
    chunks, others = elements.pop("chunk", {}), dict(vertex)
    count = len(vertex["packed_position"])
    if len(chunks.get("min_x", ())) * _CHUNK_SIZE < count:
        raise MeshsegError(f"its {count:,} compressed splats need a chunk for every {_CHUNK_SIZE}")
    chunk = np.arange(count) // _CHUNK_SIZE

    def rescale(fractions: Floats, name: str) -> Floats:
        low, high = chunks[f"min_{name}"][chunk], chunks[f"max_{name}"][chunk]
        return low * (1 - fractions) + high * fractions

    position = _unpack(others.pop("packed_position"), _VECTOR_BITS)
    columns = {axis: rescale(values, axis) for axis, values in zip("xyz", position)}
    *color, alpha = _unpack(others.pop("packed_color"), (8, 8, 8, 8))
    for i, (channel, values) in enumerate(zip("rgb", color)):
        # Early files have no ranges for colours, which then run from 0 to 1.
        levels = rescale(values, channel) if f"min_{channel}" in chunks else values
        columns[f"f_dc_{i}"] = (levels - 0.5) / _SH_C0
    # Each byte stands for the middle of its interval, except that 0 and 255 are the range's ends.
    harmonics = (np.r_[0, np.arange(1.5, 255) / 256, 1] - 0.5).astype(np.float32) * _SH_RANGE
    for name, codes in elements.pop("sh", {}).items():
        if len(codes) != count:
            raise MeshsegError(f"it has {count:,} splats, but harmonics for {len(codes):,}")
        columns[name] = harmonics[codes]
    alpha = alpha.clip(_OPACITY_MARGIN, 1 - _OPACITY_MARGIN)
    columns["opacity"] = np.log(alpha / (1 - alpha))
    scale = _unpack(others.pop("packed_scale"), _VECTOR_BITS)
    columns |= {f"scale_{i}": rescale(scale[i], f"scale_{axis}") for i, axis in enumerate("xyz")}
    rotation = _unpack_quaternions(others.pop("packed_rotation"))
    columns |= {f"rot_{i}": values for i, values in enumerate(rotation.T)}
    return {name: values.astype(np.float32) for name, values in columns.items()} | others


def _unpack(words: Array, bits: tuple[int, ...]) -> list[Floats]:
    """Split the low bits of (n,) words into fractions from 0 to 1, the most significant first."""
    words, fields = words.astype(np.int64), []
    for i, width in enumerate(bits):
        largest = 2**width - 1
        fields.append((words >> sum(bits[i + 1 :]) & largest) / largest)
    return fields


def _unpack_quaternions(words: Array) -> Floats:
    """Decode (n, 4) unit quaternions from the index of the largest component and the others."""
    smallest = (np.column_stack(_unpack(words, (10, 10, 10))) - 0.5) * np.sqrt(2)
    is_largest = (words.astype(np.int64) >> 30 & 3)[:, None] == np.arange(4)
    quaternions = np.empty((len(words), 4))
    quaternions[~is_largest] = smallest.ravel()
    quaternions[is_largest] = np.sqrt((1 - (smallest**2).sum(axis=1)).clip(0))
    return quaternions
