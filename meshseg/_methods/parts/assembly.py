"""How the separate pieces of a shape belong together: armour on a knight, or bolts in a row."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, argmax_by, mean_by, norm, stretches
from meshseg._geometry.neighborhood import bridges, closest_contacts
from meshseg._geometry.noise import warp
from meshseg._geometry.sampling import random_points
from meshseg._geometry.sites import pair_distances
from meshseg._methods.parts.layout import Layout

#: Pieces touch if they come this near, on a shape of area 1.
_TOUCH = 0.015

#: Points strewn over a mesh to find what touches, since its polygons may be far larger than that.
_STREWN = 12_000

#: A piece is a trimming if it is under the first share of the shape, and under the second share of
#: the piece that a typical spot lies on. Where all are small, none is.
_TRIMMING, _OF_TYPICAL = 0.0018, 0.25

#: Open sheets under this share are leaves or hair cards, if there are so many.
_CARD, _CARDS = 0.02, 12

#: A figure has at most so many pieces as its parts; and so has a shape whose figures are small.
_MOST_PARTS, _MOST_FIGURES = 30, 60

#: Trimmings that touch nothing larger are a part of their own from the first share of the shape,
#: and cards that hang together, as the leaves of a plant do, from the second.
_LONE, _FOLIAGE = 0.002, 0.25

#: A lone figure is cut as finely as the largest one if it has this share of that one's area.
_PEER = 1 / 3


@dataclass(frozen=True, eq=False)
class Assembly:
    """What each piece is to the whole.

    Attributes
    ----------
    share_of_figure : (pieces,)
        Its share of the figure, the group of touching pieces, that it is in.
    is_part, is_card : (pieces,)
        What is no part is a trimming. A card is one that never stands alone.
    contacts : (c, 2)
        Sites at which two pieces touch.
    outline : (n, 3), (n,)
        Points all over the shape, and their sites.
    bunch : (pieces,)
        For the leaves of a plant, the one that stands for them all; else -1.
    """

    share_of_figure: Floats
    is_part: Mask
    is_card: Mask
    contacts: Ints
    outline: tuple[Floats, Ints]
    bunch: Ints

    def hosts(self, piece: Ints, kept: Mask) -> Ints:
        """(pieces,): -1 for those `kept`, and for the others a site that they go with."""
        (points, site), host = self.outline, np.full(len(kept), -1)
        if (loose := ~kept[piece[site]]).any():
            host[~kept] = site[closest_contacts(points, piece[site], loose)[:, 1]]
            member = np.empty(len(kept), np.int64)
            member[piece[site]] = site
            host = np.where(~kept & (self.bunch >= 0), member[self.bunch], host)
        return host


def assembly_of(layout: Layout) -> Assembly:
    """Find the figures and their trimmings."""
    shares, count = layout.shares, len(layout.shares)
    if count == 1:
        one, none = np.ones(1, bool), np.empty((0, 2), np.int64)
        return Assembly(np.ones(1), one, ~one, none, (none, none[:, 0]), np.full(1, -1))
    points, site = _outline(layout)
    joins = bridges(points, layout.piece[site])
    contacts = site[joins[pair_distances(points, joins) < _TOUCH]]
    figure = stretches(count, layout.piece[contacts])
    figures, sizes = np.bincount(figure, shares), shares.round(7)

    ascending = np.sort(shares)
    typical = ascending[np.searchsorted(np.cumsum(ascending), 0.4999)]
    is_card = _is_sheet(layout) & (shares < _CARD)
    is_card &= is_card.sum() >= _CARDS
    is_part = ~is_card & (shares >= min(_TRIMMING, _OF_TYPICAL * typical))
    is_part &= _among_largest(np.where(is_part, sizes, 0), figure, _MOST_PARTS)
    leaders = argmax_by(figure, sizes * np.where(is_card, 1e-6, 1), len(figures))
    is_part[leaders[(figures > _LONE) & (~is_card[leaders] | (figures > _CARD))]] = True
    if figures.max() > 0.1:
        is_part &= _among_largest(np.where(is_part, sizes, 0), 0 * figure, _MOST_FIGURES)

    bunch = np.full(count, -1)
    if shares[is_card].sum() > _FOLIAGE or not is_part.any():
        loose = is_card if is_part.any() or is_card.any() else ~is_part
        bunch[loose] = np.argmax(sizes * loose)
        is_part = is_part & ~loose | (bunch == np.arange(count))
    share_of_figure = shares / np.maximum(figures, _PEER * figures.max())[figure]
    return Assembly(share_of_figure, is_part, is_card, contacts, (points, site), bunch)


def _is_sheet(layout: Layout) -> Mask:
    """(pieces,): whether all of a mesh's piece faces much the same way, as no solid's does."""
    surfels, count = layout.surfels, len(layout.shares)
    facing = norm(mean_by(layout.piece, surfels.normals, surfels.mass, count))
    return (facing > 0.5) & (layout.sites.surface is not None)


def _among_largest(sizes: Floats, group: Ints, most: int) -> Mask:
    """Which are among the `most` largest of their group. Equals, such as four legs, go alike."""
    order = np.lexsort((-sizes, group))
    rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    limit, first_out = np.zeros(group.max() + 1), order[rank == most]
    limit[group[first_out]] = 1.01 * sizes[first_out]
    return sizes > limit[group]


def _outline(layout: Layout) -> tuple[Floats, Ints]:
    """Points (n, 3) all over the shape, and the site of each."""
    sites, surfels = layout.sites, layout.surfels
    points, site = surfels.positions, np.arange(len(surfels))
    if (surface := sites.surface) is not None:
        owner = sites.site[surface.polygon]
        is_real = sites.element[owner] == surface.polygon
        triangle = np.repeat(np.arange(len(owner)), (surface.areas * _STREWN + 0.01).astype(int))
        triangle, rng = triangle[is_real[triangle]], np.random.default_rng(0)
        points = np.r_[points, random_points(surface.vertices, surface.triangles[triangle], rng)]
        site = np.r_[site, owner[triangle]]
    return warp(points, 1e-6, 97), site
