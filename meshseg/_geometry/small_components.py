"""Small connected components: detecting them, absorbing them, and bridging gaps between them."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Mask, Points, compact_labels, sum_by
from meshseg._geometry.neighborhood import closest_contacts, spanning_bridges
from meshseg._geometry.sites import Sites, pair_distances

#: The small components of a mesh together hold less than this fraction of its area.
_MAX_TOTAL_AREA = 1e-3
#: Each small component also has less than this fraction of the largest component's area.
_MAX_RELATIVE_AREA = 1e-2
#: A component of a cloud with less than this fraction of the points is a sampling artefact.
MIN_CLOUD_FRACTION = 0.01


def is_small_component(areas: Floats) -> Mask:
    """Flag the components of a mesh that are too small to get a segment, given their areas."""
    order = np.argsort(areas, kind="stable")
    is_small = np.empty(len(areas), bool)
    is_small[order] = np.cumsum(areas[order]) < _MAX_TOTAL_AREA * areas.sum()
    return is_small & (areas < _MAX_RELATIVE_AREA * areas.max())


def absorb_small_components(sites: Sites) -> Sites:
    """Map each small component of a mesh to the nearest site of the remaining shape."""
    if not sites.component.any():
        return sites
    return absorb_components(sites, is_small_component(sum_by(sites.component, sites.mass, 0)))


def absorb_components(sites: Sites, is_unwanted: Mask) -> Sites:
    """Remove the components `is_unwanted` (c,), mapping their elements to the nearest kept site."""
    if sites.positions is None or not is_unwanted.any():
        return sites
    is_removed = is_unwanted[sites.component]
    kept = np.flatnonzero(~is_removed)
    new_index = map_to_kept_sites(sites.positions, sites.component, is_removed)
    is_link_kept = ~is_removed[sites.pairs[:, 0]]
    return replace(
        sites,
        mass=sites.mass[kept],
        pairs=new_index[sites.pairs[is_link_kept]],
        lengths=sites.lengths[is_link_kept],
        site=np.append(new_index, np.int32(-1))[sites.site],
        element=sites.element[kept],
        positions=sites.positions[kept],
        known_component=None,
    )


def map_to_kept_sites(positions: Points, component: Labels, is_removed: Mask) -> Indices:
    """Return each site's index among the kept sites; a removed component takes the nearest's."""
    new_index = np.cumsum(~is_removed, dtype=np.int32) - 1
    host = closest_contacts(positions, component, is_removed)[:, 1]
    new_index[is_removed] = new_index[host][compact_labels(component[is_removed])[0]]
    return new_index


def bridge_components(sites: Sites, *, only_small: bool) -> Sites:
    """Add the shortest links that connect a cloud's components, or that attach its small ones."""
    if sites.positions is None or sites.component.max() == 0:
        return sites
    added = spanning_bridges(sites.positions, sites.component)
    if only_small:
        mass = sum_by(sites.component, sites.mass, 0)
        added = added[select_bridges(mass, sites.component[added], MIN_CLOUD_FRACTION * mass.sum())]
    lengths = np.r_[sites.lengths, pair_distances(sites.positions, added)]
    return sites.with_links(np.vstack([sites.pairs, added]), lengths)


def select_bridges(mass: Floats, ends: Indices, min_mass: float) -> Mask:
    """Select the bridges that attach components lighter than `min_mass`, by union-find.

    `ends` (b, 2) holds the two components at each bridge, in order of preference. Returns a mask
    (b,).
    """
    parent, total = list(range(len(mass))), mass.tolist()
    is_selected = np.zeros(len(ends), bool)
    for bridge, (a, b) in enumerate(ends.tolist()):
        while parent[a] != a:
            a = parent[a]
        while parent[b] != b:
            b = parent[b]
        small, large = (a, b) if total[a] < total[b] else (b, a)
        if total[small] < min_mass:
            parent[small], is_selected[bridge] = large, True
            total[large] += total[small]
    return is_selected
