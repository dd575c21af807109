"""A centrality's scores themselves, over a whole shape."""

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality import centrality_of
from meshseg._centrality.cells import Cells, Space, members_of
from meshseg._centrality.sampled import sampled
from meshseg._clustering.budget import linked
from meshseg._geometry.sites import sites_of
from meshseg._metrics import metric_of
from meshseg._options import Options
from meshseg._shapes import Shape

#: Distances from every site are found while that walks no more links than this: a few seconds.
_EXACT_LINKS = 300_000_000


def scores_of(shape: Shape, options: Options) -> Floats:
    """(elements,): the score of each; NaN for an element with no position."""
    centrality = centrality_of(options.centrality)
    metric = "edge" if options.metric is None else options.metric
    sites = linked(sites_of(shape, options), options, metric)
    space = Space(sites, metric_of(sites, metric))
    members = members_of(space, np.zeros(len(sites), np.int32), np.ones(1, bool))
    scores = np.full(len(sites) + 1, np.nan)
    by_distance = options.centrality in ("closeness", "harmonic")
    if by_distance and len(sites) * (len(sites) + len(sites.pairs)) > _EXACT_LINKS:
        scores[:-1] = sampled(space, options.centrality)
    else:
        scores[members.sites] = centrality(Cells(space, members))
    if by_distance:
        scores /= space.metric.scale
    return scores[sites.site]
