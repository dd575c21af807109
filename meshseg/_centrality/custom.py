"""The adapter for a user-defined centrality, which is a function of a networkx graph."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices
from meshseg._centrality.cells import Cells, Centrality
from meshseg._errors import UsageError


def wrap_centrality(function: Callable[[Any], Any]) -> Centrality:
    """Return a centrality that calls `function` on each cell's induced subgraph.

    The nodes are the input's element indices, ascending, each with a `mass`. The edges have a
    `length` and a `weight` (their strength). `function` returns a dict or a sequence of scores.
    """

    def centrality(cells: Cells) -> Floats:
        sites = cells.space.sites
        strengths, lengths = cells.adjacency(), cells.adjacency(sites.lengths * sites.scale)
        scores = np.empty(len(cells.cell))
        for span in map(cells.members.cell_slice, range(len(cells))):
            elements = sites.element[cells.members.sites[span]]
            order = np.argsort(elements)
            rows, nodes = span.start + order, elements[order]
            links = {"weight": strengths[rows][:, rows], "length": lengths[rows][:, rows]}
            graph = _to_networkx(nodes, cells.mass[rows], links, sites.directed)
            scores[rows] = _validate_scores(function(graph), nodes.tolist())
        return scores

    return centrality


def _to_networkx(nodes: Indices, mass: Floats, links: dict[str, Any], is_directed: bool) -> Any:
    """Build a graph from one sparse matrix per edge attribute."""
    import networkx as nx

    graph = nx.DiGraph() if is_directed else nx.Graph()
    graph.add_nodes_from((n, {"mass": m}) for n, m in zip(nodes.tolist(), mass.tolist()))
    for name, matrix in links.items():
        entries = matrix.tocoo()
        columns = (nodes[entries.row], nodes[entries.col], entries.data)
        graph.add_weighted_edges_from(zip(*(column.tolist() for column in columns)), weight=name)
    return graph


def _validate_scores(returned: Any, nodes: list[int]) -> Floats:
    problem = UsageError("the centrality must return one number for each node, and no NaN")
    values = list(map(returned.get, nodes)) if isinstance(returned, Mapping) else returned
    try:
        scores = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise problem from error
    if scores.shape != (len(nodes),) or np.isnan(scores).any():
        raise problem
    return scores
