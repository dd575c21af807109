"""How the separate pieces of a shape belong together: armour on a knight, or bolts in a row."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, components
from meshseg._geometry.neighborhood import bridges, tree_of
from meshseg._geometry.sites import pair_distances
from meshseg._methods.parts.layout import Layout

#: Pieces touch if they come this near, on a shape of area 1.
_TOUCH = 0.015

#: Points strewn over a mesh to find what touches, since its polygons may be far larger than that.
_STREWN = 12_000

#: A piece is a trimming if it is under the first share of the shape, and under the second share of
#: the piece that a typical spot lies on. Where all are small, none is.
_TRIMMING, _OF_TYPICAL = 0.01, 0.25

#: Trimmings that touch nothing larger are a part of their own from this share of the shape.
_LONE = 0.002

#: A lone figure is cut as finely as the largest one if it has this share of that one's area.
_PEER = 1 / 3


@dataclass(frozen=True, eq=False)
class Assembly:
    """What each piece is to the whole.

    Attributes
    ----------
    share_of_figure : (pieces,)
        Its share of the figure, the group of touching pieces, that it is in.
    host : (pieces,)
        For a trimming, the nearest site of a piece that is none; else -1.
    contacts : (c, 2)
        Sites at which two pieces touch.
    """

    share_of_figure: Floats
    host: Ints
    contacts: Ints


def assembly_of(layout: Layout) -> Assembly:
    """Find the figures and their trimmings."""
    shares = layout.shares
    if len(shares) == 1:
        return Assembly(np.ones(1), np.full(1, -1), np.empty((0, 2), np.int64))
    points, site = _outline(layout)
    piece = layout.piece[site]
    joins = bridges(points, piece)
    contacts = site[joins[pair_distances(points, joins) < _TOUCH]]
    figure = components(len(shares), *layout.piece[contacts].T)
    figures = np.bincount(figure, shares)

    ascending = np.sort(shares)
    typical = ascending[np.searchsorted(np.cumsum(ascending), 0.4999)]
    trimming = shares < min(_TRIMMING, _OF_TYPICAL * typical)
    trimming[argmax_by(figure, shares.round(9), len(figures))[figures > _LONE]] = False
    host, loose = np.full(len(shares), -1), trimming[piece]
    if loose.any():
        gap, nearest = tree_of(points[~loose]).query(points[loose])
        closest = argmax_by(piece[loose], -gap, len(shares))[trimming]
        host[trimming] = site[~loose][nearest[closest]]
    share_of_figure = shares / np.maximum(figures, _PEER * figures.max())[figure]
    return Assembly(share_of_figure, host, contacts)


def _outline(layout: Layout) -> tuple[Floats, Ints]:
    """Points (n, 3) all over the shape, and the site of each."""
    sites, surfels = layout.sites, layout.surfels
    points, site = surfels.positions, np.arange(len(surfels))
    if sites.surface is not None:
        surface = sites.surface
        triangle = np.repeat(
            np.arange(len(surface.areas)), (surface.areas * _STREWN + 0.01).astype(int)
        )
        owner = sites.site[surface.polygon[triangle]]
        real = sites.element[owner] == surface.polygon[triangle]
        weights = np.random.default_rng(0).dirichlet(np.ones(3), np.count_nonzero(real))
        corners = surface.vertices[surface.triangles[triangle[real]]]
        points = np.vstack([points, np.einsum("nc,ncd->nd", weights, corners)])
        site = np.r_[site, owner[real]]
    return points + 1e-6 * np.sin(97 * points[:, [1, 2, 0]] + 1), site  # equal gaps now differ
