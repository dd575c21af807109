"""Reconciles segments with connected components.

Segments are made connected by reassigning their islands. When k is below the number of components,
whole components are grouped instead of cut.
"""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Points, argmax_by, connected_components, sum_by
from meshseg._geometry.neighborhood import spanning_bridges
from meshseg._geometry.sites import Sites, pair_distances
from meshseg._graphs.dijkstra import extend_labels
from meshseg._metrics.base import SiteMetric
from meshseg._metrics.ties import break_ties
from meshseg._partition import Partition


def group_components(positions: Points | None, mass: Floats, component: Labels, k: int) -> Labels:
    """Cluster k or more components into k groups by single linkage; return (components,) labels.

    The arguments are per site. Without positions, the k - 1 heaviest components stay alone and the
    rest form one group.
    """
    total = np.bincount(component, mass)
    if positions is None:
        return np.minimum(np.argsort(np.argsort(-total, kind="stable")), k - 1)
    closest_sites = spanning_bridges(positions, component)  # a spanning tree of the components
    tree = component[closest_sites]
    offsets = (x - (np.bincount(component, mass * x) / total)[component] for x in positions.T)
    squares = np.sum([offset**2 for offset in offsets], axis=0)
    radius = np.sqrt(np.bincount(component, mass * squares) / total)  # RMS, about the centroid
    # Any gap under a fifth of the smaller radius counts as contact, so the smallest joins first.
    gaps = np.maximum(pair_distances(positions, closest_sites), 0.2 * radius[tree].min(axis=1))
    return connected_components(len(total), tree[np.argsort(gaps, kind="stable")[: len(total) - k]])


def make_connected(sites: Sites, labels: Labels, anchors: Indices | None = None) -> Labels:
    """Make each segment connected, by giving its islands to the nearest other segment.

    A segment keeps the region that holds its site in `anchors` (k,), by default its heaviest
    region. A component of the shape that holds no anchor keeps its labels.
    """
    region = connected_components(len(sites), sites.pairs, labels)
    if anchors is None:
        if region.max() + 1 == np.count_nonzero(np.bincount(labels)):
            return labels.astype(np.int32)
        region_mass = sum_by(region, sites.mass, int(region.max()) + 1)
        anchors = argmax_by(labels, region_mass[region], labels.max() + 1)
    labels = labels.astype(np.int32)
    extend_labels(sites.undirected, np.isin(region, region[anchors]), labels)
    return labels


def settle_ties(
    sites: Sites, metric: SiteMetric, centers: Indices, labels: Labels, distance: Floats
) -> Labels:
    """Apply `break_ties` to Voronoi cells, and reconnect the nodes that no centre reaches."""
    voted = break_ties(sites, metric, labels, distance)
    if voted is labels or np.isfinite(distance).all():
        return voted
    return make_connected(sites, voted, centers)


def top_ranked(component: Labels, order: Indices, k: int) -> Indices:
    """Return k sites: the first in `order` of each component, and then the first of the rest."""
    firsts = np.sort(np.unique(component[order], return_index=True)[1])
    return np.r_[order[firsts], np.delete(order, firsts)][:k]


def uncut_partition(sites: Sites, order: Indices, k: int, details: dict[str, Any]) -> Partition:
    """Group a graph's k or more components. Each segment's centre is its first node in `order`."""
    labels = group_components(None, sites.mass, sites.component, k)[sites.component]
    centers = order[np.unique(labels[order], return_index=True)[1]]
    return Partition(labels, centers, np.empty((0, 2), int), details=details | uncut_hint(sites, k))


def uncut_hint(sites: Sites, k: int) -> dict[str, Any]:
    """Return a hint for the user if small components use up k and leave most of a graph uncut."""
    sizes = np.bincount(sites.component) if sites.kind == "graph" else np.empty(0)
    if not 1 < k <= len(sizes) or sizes.max() < 0.75 * len(sites):
        return {}
    cause = f"Each of the graph's {len(sizes):,} connected components takes a segment"
    return {"hint": f"{cause}: ask for more than {len(sizes):,}, or segment the largest alone."}
