"""Computes a centrality over a whole shape, for `meshseg.centrality`."""

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality import get_centrality
from meshseg._centrality.cells import Cells, MetricSpace, group_members
from meshseg._centrality.sampled import estimate_centrality
from meshseg._geometry.sites import build_sites
from meshseg._metrics import build_metric
from meshseg._metrics.adapter import resolve_adapter
from meshseg._metrics.links import bridge_cloud
from meshseg._options import Options
from meshseg._shapes import Shape
from meshseg._shapes.working_copy import working_shape

#: Scores are exact if searching from every site visits at most this many links (a few seconds).
_MAX_EXACT_LINKS = 300_000_000


def centrality_scores(shape: Shape, options: Options) -> Floats:
    """Return the (elements,) scores, with NaN for an element that has no position."""
    centrality = get_centrality(options.centrality)
    shape = working_shape(shape)
    options, sites = resolve_adapter(shape, options)
    metric = "edge" if options.metric is None else options.metric
    sites = bridge_cloud(sites or build_sites(shape, options), options, metric)
    space = MetricSpace(sites, build_metric(sites, metric))
    one_cell = group_members(space, np.zeros(len(sites), np.int32), np.ones(1, bool))
    scores = np.full(len(sites) + 1, np.nan)  # the extra entry serves elements with no site
    uses_metric = options.centrality in ("closeness", "harmonic")
    if uses_metric and len(sites) * (len(sites) + len(sites.pairs)) > _MAX_EXACT_LINKS:
        scores[:-1] = estimate_centrality(space, options.centrality)
    else:
        scores[one_cell.sites] = centrality(Cells(space, one_cell))
    if uses_metric:
        scores /= space.metric.scale
    return scores[sites.site]
