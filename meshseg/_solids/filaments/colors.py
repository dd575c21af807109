"""Compares, groups and names colours for printing.

Distances are in Oklab, but with chroma taken relative to lightness, and lightness at half weight.
A colour in shadow is then close to the same colour in light, and far from other hues.
"""

from collections.abc import Sequence

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Labels, compact_labels, norm
from meshseg._shapes.materials import to_linear
from meshseg._shapes.oklab import oklab

#: Linear light added to every colour, since no filament is blacker than this.
_FLARE = 0.02
#: The weights of lightness, and of the two axes of chroma per lightness.
_AXIS_WEIGHTS = (0.5, 0.7, 0.7)
#: Colours this close are one shade, and share a filament even if slots are free. White is 0.05 from
#: the grey #dddddd.
_SAME_SHADE = 0.05

#: Everyday names, each with typical colours.
_NAMES = {
    "black": "#101010",
    "grey": "#505050 #808080 #b8b8b8",
    "white": "#ffffff",
    "red": "#e02020 #901818",
    "orange": "#f08020",
    "yellow": "#f0e020 #d0b030",
    "green": "#20c030 #206020 #90d070 #708030",
    "turquoise": "#20d0d0 #108080",
    "blue": "#1020f0 #3070d0 #90c0f0 #182860",
    "purple": "#8030b0 #b090e0",
    "pink": "#f0a0b8 #f040b0",
    "brown": "#805028 #503020 #a87848",
    "beige": "#e8d0b0",
}


def parse_hex(codes: Sequence[str]) -> Ints:
    """(n, 3): the RGB levels of colours written as #rrggbb."""
    return np.array([list(bytes.fromhex(code[1:7])) for code in codes]).reshape(-1, 3)


def format_hex(color: Ints) -> str:
    """Write RGB levels (3,) as #rrggbb."""
    return "#" + bytes(map(int, color)).hex()


def name_color(code: str) -> str:
    """Return the everyday name that is nearest to a colour written as #rrggbb."""
    names = {typical: name for name, codes in _NAMES.items() for typical in codes.split()}
    return [*names.values()][match_colors(parse_hex([code]), parse_hex([*names]))[0]]


def match_colors(colors: Ints, choices: Ints) -> Indices:
    """(n,): the index of the nearest of the `choices` (m, 3) to each colour (n, 3)."""
    return norm(_coordinates(colors)[:, None] - _coordinates(choices)).argmin(axis=1)


def group_colors(colors: Ints, areas: Floats, count: int) -> Labels:
    """(n,): divide colours (n, 3) into at most `count` groups, none of the same shade as another.

    This is centroid-linkage clustering. Distances ignore area, so small eyes keep their own colour.
    """
    distinct, index = np.unique(colors, axis=0, return_inverse=True)
    means, weights = _coordinates(distinct), np.bincount(index.ravel(), areas) + 1e-300
    group = np.arange(len(means))
    gaps = norm(means[:, None] - means) + np.diag(np.full(len(means), np.inf))
    for remaining in range(len(means), 1, -1):
        a, b = divmod(int(gaps.argmin()), len(gaps))
        if remaining <= count and gaps[a, b] > _SAME_SHADE:
            break
        means[a] = np.average(means[[a, b]], axis=0, weights=weights[[a, b]])
        weights[a] += weights[b]
        group[group == b] = a
        gaps[b] = gaps[:, b] = np.inf
        gaps[a] = gaps[:, a] = np.where(np.isinf(gaps[a]), np.inf, norm(means - means[a]))
    return compact_labels(group)[0][index.ravel()]


def _coordinates(colors: Ints) -> Floats:
    lab = oklab((to_linear(colors / 255) + _FLARE) / (1 + _FLARE))
    return np.column_stack([lab[:, 0], lab[:, 1:] / lab[:, :1]]) * _AXIS_WEIGHTS
