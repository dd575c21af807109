"""The colours of segments, and of heat maps."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, norm
from meshseg._errors import UsageError
from meshseg._shapes.oklab import oklab


def _from_hex(codes: str) -> Ints:
    return np.frombuffer(bytes.fromhex(codes), np.uint8).reshape(-1, 3)


#: In the order of use. None is grey, which marks elements in no segment.
_COLORS = _from_hex(
    "f2a541 4c9be8 e8594f 58bf6b a77be0 3fd0d4 f78fc2 e6df5a 1f8f86 a9683d 4f5fcf c93f8f "
    "a9c8ff 8a9a2b ffc9a3 9fe8b4 8347ab f57f2a 2e75a3 b23a48 dba6f2 a5d64c 3d8545 d466d6 "
    "c9a020 ff9488 2bb5a0 8491f5 ffd24d 93476e"
)

#: Viridis (CC0), sampled evenly.
_HEAT = _from_hex("440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725")
_NO_VALUE = 128

#: Colours nearer than this in Oklab look alike. It is five times the least visible difference.
_APART = 0.1
#: Shading changes lightness too, so a difference in lightness counts for only this share.
_LIGHTNESS_WEIGHT = 0.6


def segment_colors(
    labels: Ints, k: int, neighbors: Ints, ancestor: tuple[Ints, Ints] | None
) -> Ints:
    """(k, 3) uint8: colours that differ plainly across each of the (p, 2) pairs of `neighbors`.

    `ancestor` holds the labels and colours of an earlier result on the same shape. A segment keeps
    the colour that it had there, unless a larger neighbour now looks like it.
    """
    places = oklab((_COLORS / 255) ** 2.2) * (_LIGHTNESS_WEIGHT, 1, 1)
    gaps = np.full((len(places) + 1, len(places)), _APART)  # the last row serves "no colour yet"
    gaps[:-1] = np.minimum(norm(places[:, None] - places), _APART)

    a, b = np.concatenate([neighbors, neighbors[:, ::-1]]).T
    around = np.split(b[np.argsort(a, kind="stable")], np.cumsum(np.bincount(a, minlength=k)))
    chosen = np.full(k, -1)
    if ancestor is not None:
        for label, color in zip(*_inherited(labels, k, *ancestor)):
            if (gaps[chosen[around[label]], color] == _APART).all():
                chosen[label] = color

    uses = np.bincount(chosen + 1, minlength=len(gaps))[1:]
    for label in np.flatnonzero(chosen < 0):
        gap = gaps[chosen[around[label]]].min(axis=0, initial=_APART)
        chosen[label] = np.where(gap == gap.max(), uses, k).argmin()
        uses[chosen[label]] += 1
    return _COLORS[chosen]


def checked_scalars(scalars: Any, count: int) -> Floats:
    """(count,) float64, from whatever the user gave as one number an element."""
    try:
        values = np.asarray(scalars, np.float64)
    except (TypeError, ValueError) as error:
        raise UsageError("scalars must be numbers") from error
    if values.shape != (count,):
        raise UsageError(f"scalars must have the shape ({count},), not {values.shape}")
    return values


def heat_colors(values: Floats) -> Ints:
    """(n, 3) uint8: dark violet for the least value to yellow for the greatest; grey for NaN."""
    known = np.isfinite(values)
    colors = np.full((len(values), 3), _NO_VALUE, np.uint8)
    if known.any():
        low, high = values[known].min(), values[known].max()
        share = (values[known] - low) / ((high - low) or 1)
        stops = np.linspace(0, 1, len(_HEAT))
        colors[known] = np.stack([np.interp(share, stops, part) for part in _HEAT.T], 1).round()
    return colors


def _inherited(labels: Ints, k: int, old_labels: Ints, old_colors: Ints) -> tuple[Ints, Ints]:
    """The segments that carry an old one on, in order, and the palette entry of each.

    An old segment's heir is the new one that holds most of it; an heir of several takes after the
    one that gave it most.
    """
    both = (labels >= 0) & (old_labels >= 0)
    keys, shared = np.unique(old_labels[both] * k + labels[both], return_counts=True)
    old, new = np.divmod(keys, k)
    heirs = argmax_by(old, shared, len(old_colors))
    heirs = heirs[heirs >= 0]
    best = argmax_by(new[heirs], shared[heirs], k)
    pairs = heirs[best[best >= 0]]
    heir, entry = np.nonzero((old_colors[old[pairs], None] == _COLORS).all(axis=2))
    return new[pairs[heir]], entry
