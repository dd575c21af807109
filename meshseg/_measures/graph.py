"""Quality measures for a partition of a graph. Higher is better for all of them.

See Fortunato, "Community detection in graphs", Physics Reports, 2010.
"""

from typing import Any

import numpy as np

from meshseg._api import load
from meshseg._arrays import Labels
from meshseg._clustering.modularity import compute_modularity
from meshseg._errors import MeshsegError
from meshseg._geometry.sites import build_sites
from meshseg._options import Options
from meshseg._shapes import Graph


def modularity(graph: Any, labels: Any, *, weights: str | None = None) -> float:
    """Compute the modularity of a partition of a graph.

    Parameters
    ----------
    graph : Graph, or anything that `load` reads as a graph
        The graph that was partitioned.
    labels : (n,) array-like, Result, or dict by node name
        The segment of each node.
    weights : {"length", "strength", "ignore"}, optional
        What an edge's weight means, as in `segment`.

    Returns
    -------
    float
        The fraction of edge strength inside segments, minus the fraction expected by chance.

    Raises
    ------
    MeshsegError
        If the arguments do not describe the same, non-empty set of elements.

    Examples
    --------
    >>> graph = meshseg.Graph(("a", "b", "c", "d"), [[0, 1], [2, 3]])
    >>> round(meshseg.measures.modularity(graph, [0, 0, 1, 1]), 3)
    0.5
    """
    loaded, labels = _load_labelled_graph(graph, labels)
    return compute_modularity(build_sites(loaded, Options(weights=weights)), labels)


def coverage(graph: Any, labels: Any) -> float:
    """Compute the fraction of edges that lie inside segments, ignoring weights.

    Parameters
    ----------
    graph : Graph, or anything that `load` reads as a graph
        The graph that was partitioned.
    labels : (n,) array-like, Result, or dict by node name
        The segment of each node.

    Returns
    -------
    float
        From 0 to 1; 1 if the graph has no edges.

    Raises
    ------
    MeshsegError
        If the arguments do not describe the same, non-empty set of elements.

    Examples
    --------
    >>> meshseg.measures.coverage(meshseg.Graph(("a", "b", "c"), [[0, 1], [1, 2]]), [0, 0, 1])
    0.5
    """
    loaded, labels = _load_labelled_graph(graph, labels)
    tails, heads = labels[loaded.edges].T
    return float((tails == heads).mean()) if len(tails) else 1.0


def performance(graph: Any, labels: Any) -> float:
    """Compute the fraction of node pairs that are linked and together, or unlinked and apart.

    Parameters
    ----------
    graph : Graph, or anything that `load` reads as a graph
        The graph that was partitioned.
    labels : (n,) array-like, Result, or dict by node name
        The segment of each node.

    Returns
    -------
    float
        From 0 to 1; 1 if the graph has a single node.

    Raises
    ------
    MeshsegError
        If the arguments do not describe the same, non-empty set of elements.

    Examples
    --------
    >>> meshseg.measures.performance(meshseg.Graph(("a", "b", "c"), [[0, 1]]), [0, 0, 1])
    1.0
    """
    loaded, labels = _load_labelled_graph(graph, labels)
    sites = build_sites(loaded, Options(weights="ignore"))
    tails, heads = labels[sites.pairs[sites.pairs[:, 0] != sites.pairs[:, 1]]].T
    directions, sizes = 1 if sites.directed else 2, np.bincount(labels)
    pairs, separated = len(labels) * (len(labels) - 1), len(labels) ** 2 - (sizes**2).sum()
    correct = separated + directions * (2 * np.count_nonzero(tails == heads) - len(tails))
    return float(correct / pairs) if pairs else 1.0


def _load_labelled_graph(source: Any, labels: Any) -> tuple[Graph, Labels]:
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
