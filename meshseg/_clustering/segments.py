"""Medoids, distances and connectivity for segments that k-means did not make.

All labels here are per element, and distances are undirected shortest paths along the links.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, argmax_by
from meshseg._centrality.cells import Cells, MetricSpace, group_members
from meshseg._centrality.closeness import closeness
from meshseg._clustering.budget import is_exact_affordable, pivot_count
from meshseg._clustering.connectivity import make_connected
from meshseg._clustering.loop import most_central_sites
from meshseg._geometry.sites import Sites, build_sites
from meshseg._metrics.paths import PathMetric
from meshseg._options import Options
from meshseg._shapes import Shape


def segment_medoids(sites: Sites, labels: Labels, k: int) -> Indices:
    """Return the (k,) medoid elements of the segments. Those of large segments are approximate."""
    # Fallback for a segment with no site of its own. The + 1 gives the label -1 a bin to drop.
    centers = argmax_by(labels + 1, (sites.site >= 0).astype(float), k + 1)[1:]
    space, site_labels = _path_space(sites), labels[sites.element]
    has_sites = np.bincount(site_labels + 1, minlength=k + 1)[1:] > 0
    if has_sites.any():
        pivots = None if is_exact_affordable(space, site_labels + 1) else pivot_count(sites)
        cells = Cells(space, group_members(space, site_labels, has_sites), None, pivots)
        centers[has_sites] = sites.element[most_central_sites(cells, closeness)]
    return centers


def distances_to_centers(sites: Sites, labels: Labels, centers: Indices) -> Floats:
    """Return each element's distance to its centre along paths inside its segment, or NaN."""
    space, site_labels, sources = _path_space(sites), labels[sites.element], sites.site[centers]
    has_center = (sources >= 0) & (site_labels[sources] == np.arange(len(centers)))
    members = group_members(space, site_labels, has_center)
    distances = np.full(len(sites) + 1, np.inf)  # the extra entry serves elements with no site
    distances[members.sites] = space.metric.within(members, sources[None, has_center])[0]
    return np.where(np.isinf(distances), np.nan, distances * sites.scale)[sites.site]


def remove_islands(shape: Shape, labels: Labels) -> Labels:
    """Give each segment's islands to their neighbours. `labels` must not be negative."""
    sites = build_sites(shape, Options())
    return sites.element_labels(make_connected(sites, labels[sites.element]))


def _path_space(sites: Sites) -> MetricSpace:
    return MetricSpace(sites, PathMetric(sites.undirected, sites.component))
