"""Chooses the number of k-means cells: by modularity on a graph, and otherwise by silhouette.

Rousseeuw, "Silhouettes: A Graphical Aid to the Interpretation and Validation of Cluster Analysis",
Journal of Computational and Applied Mathematics, 1987. We use the simplified silhouette, which
measures distances to the centres instead of to all sites.
"""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Labels
from meshseg._centrality.cells import MetricSpace
from meshseg._clustering.connectivity import settle_ties
from meshseg._clustering.loop import Run
from meshseg._clustering.modularity import maximize_modularity

#: Largest k that is tried on a mesh or a cloud.
MAX_AUTO_K = 12

#: Most cells that are tried on a graph, beyond one per component.
_MAX_EXTRA_CELLS = 250

#: From this many links, a graph's k is searched in long strides, because each run is slow.
_LARGE_GRAPH_LINKS = 50_000


def choose_k(space: MetricSpace, run_kmeans: Callable[[int], Run]) -> tuple[int, str]:
    """Return the number of cells, and a description of the rule that chose it."""
    sites, n_components = space.sites, int(space.metric.component.max()) + 1

    def cluster(k: int) -> Labels:
        run = run_kmeans(k)
        return settle_ties(sites, space.metric, run.centers, run.labels, run.distance)

    if sites.kind == "graph":
        is_coarse = len(sites.pairs) >= _LARGE_GRAPH_LINKS
        return maximize_modularity(sites, cluster, _MAX_EXTRA_CELLS, is_coarse)
    if n_components > 1 or len(sites) < 3:
        return n_components, "one segment for each separate piece"
    candidates = range(2, min(MAX_AUTO_K, max(2, len(sites) // 3)) + 1)
    best = int(np.argmax([_silhouette(space, run_kmeans(k)) for k in candidates]))
    return candidates[best], f"the best silhouette from k = 2 to {candidates[-1]}"


def _silhouette(space: MetricSpace, run: Run) -> float:
    """Return the mass-weighted mean of 1 - a / b, for the distances to the two nearest centres.

    A centre scores 0 instead of 1, so that adding centres is no gain in itself.
    """
    nearest, second = np.sort(space.metric.distances_from(run.centers), axis=0)[:2]
    is_counted = np.isfinite(nearest) & (nearest > 0)
    silhouettes = 1 - nearest[is_counted] / second[is_counted]
    return float((silhouettes * space.sites.mass[is_counted]).sum() / space.sites.mass.sum())
