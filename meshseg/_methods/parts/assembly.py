"""Decides which connected components are parts, and which only join the nearest part.

An *object* is a set of components that touch, such as a knight and its armour. A *card* is one of
many small open sheets, such as a hair card or a leaf.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Mask,
    argmax_by,
    connected_components,
    mean_by,
    norm,
)
from meshseg._geometry.neighborhood import closest_contacts, spanning_bridges
from meshseg._geometry.noise import warp
from meshseg._geometry.sampling import random_points
from meshseg._geometry.sites import pair_distances
from meshseg._methods.parts.layout import Layout

#: Components touch if they come within this distance, on a shape of area 1.
CONTACT_DISTANCE = 0.015
#: Points sampled on a mesh to find contacts, since a polygon may be far wider than that distance.
_CONTACT_SAMPLES = 12_000


@dataclass(frozen=True)
class AssemblyRules:
    """Thresholds that classify components. Areas are fractions of the whole shape."""

    #: A component under this area is small, and is not a part by default.
    small_area: float = 0.0018
    #: It must also be under this fraction of the area-weighted median component, so that a shape
    #: made only of tiny components has them as its parts.
    small_to_median: float = 0.25
    #: Open sheets under this area are cards.
    card_area: float = 0.02
    #: With fewer such sheets than this, they are ordinary components.
    min_cards: int = 12
    #: Most components of one object that are parts.
    max_parts_per_object: int = 30
    #: Most components of the shape that are parts, unless all of its objects are small.
    max_parts: int = 60
    #: An object over this area has a part, even if all of its components are small.
    min_object_area: float = 0.002
    #: Cards whose total area exceeds this are foliage, and form one part.
    foliage_area: float = 0.25
    #: An object with this fraction of the largest object's area is cut as finely as that one.
    full_detail_ratio: float = 1 / 3


RULES = AssemblyRules()


@dataclass(frozen=True, eq=False)
class Assembly:
    """The role of each connected component in the whole shape."""

    #: (components,): its fraction of its object's area.
    object_fraction: Floats
    #: (components,): whether it has a label of its own by default.
    is_part: Mask
    #: (components,): whether it is a card, which is not split off however large k is.
    is_card: Mask
    #: (c, 2): pairs of sites at which two components touch.
    contacts: Indices
    #: Points (n, 3) that cover the shape, and the site (n,) of each.
    samples: tuple[Floats, Indices]
    #: (components,): for foliage, the component that represents all of it; otherwise -1.
    foliage: Indices

    def host_sites(self, component: Labels, is_kept: Mask) -> Indices:
        """(components,): the site whose label each component takes, or -1 if it keeps its own."""
        (points, site), host = self.samples, np.full(len(is_kept), -1)
        if (needs_host := ~is_kept[component[site]]).any():
            host[~is_kept] = site[closest_contacts(points, component[site], needs_host)[:, 1]]
            any_site = np.empty(len(is_kept), np.int64)
            any_site[component[site]] = site
            host = np.where(~is_kept & (self.foliage >= 0), any_site[self.foliage], host)
        return host


def classify_components(layout: Layout) -> Assembly:
    """Group the components into objects, and choose those that are parts."""
    areas, count = layout.area_fractions, len(layout.area_fractions)
    if count == 1:
        is_part, empty = np.ones(1, bool), np.empty((0, 2), np.int64)
        return Assembly(np.ones(1), is_part, ~is_part, empty, (areas[:0], empty), np.full(1, -1))
    points, site = _sample_shape(layout)
    gaps = spanning_bridges(points, layout.component[site])
    contacts = site[gaps[pair_distances(points, gaps) < CONTACT_DISTANCE]]
    # (components,): the object that each belongs to.
    owner = connected_components(count, layout.component[contacts])
    object_areas, sizes = np.bincount(owner, areas), areas.round(7)

    ascending = np.sort(areas)
    median = ascending[np.searchsorted(np.cumsum(ascending), 0.4999)]
    # The normals of a closed surface cancel out, whereas those of an open sheet agree.
    flatness = norm(mean_by(layout.component, layout.surfels.normals, layout.surfels.mass, count))
    is_card = (flatness > 0.5) & (layout.sites.surface is not None) & (areas < RULES.card_area)
    is_card &= is_card.sum() >= RULES.min_cards
    is_part = ~is_card & (areas >= min(RULES.small_area, RULES.small_to_median * median))
    is_part &= _is_among_largest(np.where(is_part, sizes, 0), owner, RULES.max_parts_per_object)
    # The largest component of an object is a part; a card is chosen only if there is nothing else.
    largest = argmax_by(owner, sizes * np.where(is_card, 1e-6, 1), len(object_areas))
    min_area = np.where(is_card[largest], RULES.card_area, RULES.min_object_area)
    is_part[largest[object_areas > min_area]] = True
    if object_areas.max() > 0.1:
        is_part &= _is_among_largest(np.where(is_part, sizes, 0), 0 * owner, RULES.max_parts)

    foliage = np.full(count, -1)
    if areas[is_card].sum() > RULES.foliage_area or not is_part.any():
        is_leaf = is_card if is_part.any() or is_card.any() else ~is_part
        foliage[is_leaf] = np.argmax(sizes * is_leaf)
        is_part = is_part & ~is_leaf | (foliage == np.arange(count))
    fraction = areas / np.maximum(object_areas, RULES.full_detail_ratio * object_areas.max())[owner]
    return Assembly(fraction, is_part, is_card, contacts, (points, site), foliage)


def _is_among_largest(sizes: Floats, group: Labels, count: int) -> Mask:
    """Mark the `count` largest of each group. Near ties, such as four legs, drop out together."""
    order = np.lexsort((-sizes, group))
    rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    limit, first_excluded = np.zeros(group.max() + 1), order[rank == count]
    limit[group[first_excluded]] = 1.01 * sizes[first_excluded]
    return sizes > limit[group]


def _sample_shape(layout: Layout) -> tuple[Floats, Indices]:
    """Return points (n, 3) that cover the shape, and the site (n,) of each."""
    sites, points, site = layout.sites, layout.surfels.positions, np.arange(len(layout.surfels))
    if (surface := sites.surface) is not None:
        owner = sites.site[surface.polygon]
        is_own_site = sites.element[owner] == surface.polygon
        counts = (surface.areas * _CONTACT_SAMPLES + 0.01).astype(int) * is_own_site
        triangle, rng = np.repeat(np.arange(len(owner)), counts), np.random.default_rng(0)
        points = np.r_[points, random_points(surface.vertices, surface.triangles[triangle], rng)]
        site = np.r_[site, owner[triangle]]
    return warp(points, 1e-6, 97), site
