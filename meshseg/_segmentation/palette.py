"""Colours for segments, chosen by greedy graph colouring in Oklab, and for heat maps."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Labels, Mask, argmax_by, norm
from meshseg._errors import UsageError
from meshseg._shapes.oklab import oklab


def _from_hex(codes: str) -> Ints:
    return np.frombuffer(bytes.fromhex(codes), np.uint8).reshape(-1, 3)


#: Segment colours in order of preference. Grey is reserved for elements that are in no segment.
_PALETTE = _from_hex(
    "f2a541 4c9be8 e8594f 58bf6b a77be0 3fd0d4 f78fc2 e6df5a 1f8f86 a9683d 4f5fcf c93f8f "
    "a9c8ff 8a9a2b ffc9a3 9fe8b4 8347ab f57f2a 2e75a3 b23a48 dba6f2 a5d64c 3d8545 d466d6 "
    "c9a020 ff9488 2bb5a0 8491f5 ffd24d 93476e"
)

#: Viridis (CC0), sampled evenly.
_VIRIDIS = _from_hex("440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725")
#: The 8-bit grey level of an element with no value in a heat map.
_GREY = 128

#: Oklab distance below which colours look alike: five times the just-noticeable difference.
_MIN_COLOR_DISTANCE = 0.1
#: The weight of lightness in that distance. It is below 1 because shading also varies lightness.
_LIGHTNESS_WEIGHT = 0.6


def segment_colors(
    labels: Labels,
    k: int,
    neighbors: Labels,
    ancestor: tuple[Labels, Ints] | None,
    fixed: Ints | None = None,
) -> Ints:
    """Choose (k, 3) uint8 colours that differ clearly across the (p, 2) pairs of `neighbors`.

    `ancestor` holds the labels and colours of an earlier result on the same shape. A segment keeps
    its earlier colour, unless a larger neighbour now has a similar one. `fixed` (k, 3) holds the
    colours that are already decided, and is negative elsewhere.
    """
    lab = oklab((_PALETTE / 255) ** 2.2) * (_LIGHTNESS_WEIGHT, 1, 1)
    # Capped distances between palette entries. The extra last row stands for "not coloured yet".
    distances = np.full((len(lab) + 1, len(lab)), _MIN_COLOR_DISTANCE)
    distances[:-1] = np.minimum(norm(lab[:, None] - lab), _MIN_COLOR_DISTANCE)

    a, b = np.concatenate([neighbors, neighbors[:, ::-1]]).T
    adjacent = np.split(b[np.argsort(a, kind="stable")], np.cumsum(np.bincount(a, minlength=k)))
    chosen = np.full(k, -1)  # each segment's palette entry
    fixed = np.full((k, 3), -1) if fixed is None else fixed
    is_fixed = fixed[:, 0] >= 0
    # A fixed colour counts as the palette entry that is nearest to it.
    fixed_lab = oklab((fixed[is_fixed] / 255) ** 2.2) * (_LIGHTNESS_WEIGHT, 1, 1)
    chosen[is_fixed] = norm(fixed_lab[:, None] - lab).argmin(axis=1)
    if ancestor is not None:
        for label, color in zip(*_inherit_colors(labels, k, *ancestor)):
            if is_fixed[label]:
                continue
            if (distances[chosen[adjacent[label]], color] == _MIN_COLOR_DISTANCE).all():
                chosen[label] = color

    # Among the colours farthest from those of its neighbours, a segment takes the least used.
    uses = np.bincount(chosen + 1, minlength=len(distances))[1:]
    for label in np.flatnonzero(chosen < 0):
        contrast = distances[chosen[adjacent[label]]].min(axis=0, initial=_MIN_COLOR_DISTANCE)
        chosen[label] = np.where(contrast == contrast.max(), uses, k).argmin()
        uses[chosen[label]] += 1
    return np.where(is_fixed[:, None], fixed, _PALETTE[chosen]).astype(np.uint8)


def is_palette_color(colors: Ints) -> Mask:
    """Return whether each of the (k, 3) colours is one that `segment_colors` chooses from."""
    return np.asarray((colors[:, None] == _PALETTE).all(axis=2).any(axis=1))


def checked_colors(colors: Any, count: int) -> Ints:
    """Convert the user's segment colours to (count, 3) uint8, or raise `UsageError`."""
    try:
        values = np.asarray(colors, np.float64)
    except (TypeError, ValueError) as error:
        raise UsageError("colors must be rows of three numbers: red, green and blue") from error
    if values.shape != (count, 3):
        raise UsageError(f"colors must have the shape ({count}, 3), not {values.shape}")
    is_byte = (values >= 0) & (values <= 255) & (values == np.round(values))
    if not is_byte.all():
        raise UsageError(f"colors must be whole numbers from 0 to 255, not {values[~is_byte][0]:g}")
    return values.astype(np.uint8)


def checked_scalars(scalars: Any, count: int) -> Floats:
    """Convert the user's per-element scalars to (count,) float64, or raise `UsageError`."""
    try:
        values = np.asarray(scalars, np.float64)
    except (TypeError, ValueError) as error:
        raise UsageError("scalars must be numbers") from error
    if values.shape != (count,):
        raise UsageError(f"scalars must have the shape ({count},), not {values.shape}")
    return values


def heat_colors(values: Floats) -> Ints:
    """Map values to (n, 3) uint8 viridis colours over their range; grey where not finite."""
    is_finite = np.isfinite(values)
    colors = np.full((len(values), 3), _GREY, np.uint8)
    if is_finite.any():
        low, high = values[is_finite].min(), values[is_finite].max()
        fraction = (values[is_finite] - low) / ((high - low) or 1)
        stops = np.linspace(0, 1, len(_VIRIDIS))
        channels = [np.interp(fraction, stops, channel) for channel in _VIRIDIS.T]
        colors[is_finite] = np.stack(channels, 1).round()
    return colors


def _inherit_colors(
    labels: Labels, k: int, old_labels: Labels, old_colors: Ints
) -> tuple[Labels, Indices]:
    """Return the new segments that succeed an old one, ascending, and that one's palette entry.

    An old segment's heir is the new segment that contains most of it. The heir of several old
    segments takes the colour of the one that it overlaps most.
    """
    in_both = (labels >= 0) & (old_labels >= 0)
    keys, overlap = np.unique(old_labels[in_both] * k + labels[in_both], return_counts=True)
    old, new = np.divmod(keys, k)
    heirs = argmax_by(old, overlap, len(old_colors))
    heirs = heirs[heirs >= 0]
    best = argmax_by(new[heirs], overlap[heirs], k)
    pairs = heirs[best[best >= 0]]
    # Colours that the user assigned are not in the palette, and are not inherited.
    heir, entry = np.nonzero((old_colors[old[pairs], None] == _PALETTE).all(axis=2))
    return new[pairs[heir]], entry
