"""How well a segmentation fits a graph. Higher is better in all."""

from typing import Any

import numpy as np

from meshseg._api import load
from meshseg._arrays import Ints
from meshseg._clustering.modularity import modularity_of
from meshseg._errors import MeshsegError
from meshseg._geometry.sites import sites_of
from meshseg._options import Options
from meshseg._shapes import Graph


def modularity(graph: Any, labels: Any, *, weights: str | None = None) -> float:
    """The share of the links' strength inside segments, less what chance would put there.

    `graph` is any that `segment` takes, and `weights` is as there. `labels` may also be a dict by
    node name.
    """
    loaded, labels = _labelled(graph, labels)
    return modularity_of(sites_of(loaded, Options(weights=weights)), labels)


def coverage(graph: Any, labels: Any) -> float:
    """The share of the edges inside segments; 1 if there are none. Weights do not count."""
    loaded, labels = _labelled(graph, labels)
    tails, heads = labels[loaded.edges].T
    return float((tails == heads).mean()) if len(tails) else 1.0


def performance(graph: Any, labels: Any) -> float:
    """The share of pairs of nodes that are linked and together, or else unlinked and apart."""
    loaded, labels = _labelled(graph, labels)
    sites = sites_of(loaded, Options(weights="ignore"))
    tails, heads = labels[sites.pairs[sites.pairs[:, 0] != sites.pairs[:, 1]]].T
    ways, sizes = 1 if sites.directed else 2, np.bincount(labels)
    pairs, apart = len(labels) * (len(labels) - 1), len(labels) ** 2 - (sizes**2).sum()
    right = apart + ways * (2 * np.count_nonzero(tails == heads) - len(tails))
    return float(right / pairs) if pairs else 1.0


def _labelled(source: Any, labels: Any) -> tuple[Graph, Ints]:
    graph = load(source)
    if not isinstance(graph, Graph):
        raise MeshsegError(f"this measure needs a graph, not {graph!r}")
    if isinstance(labels, dict):
        if missing := [node for node in graph.nodes if node not in labels]:
            raise MeshsegError(f"the node {missing[0]!r} has no label")
        labels = list(map(labels.get, graph.nodes))
    labels = np.asarray(getattr(labels, "labels", labels))
    if labels.shape != (len(graph),):
        raise MeshsegError(f"{labels.size:,} labels for {len(graph):,} nodes")
    return graph, np.unique(labels, return_inverse=True)[1]
