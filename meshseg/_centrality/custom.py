"""The adapter for a user's own centrality: a function of a networkx graph."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._centrality.cells import Cells, Centrality
from meshseg._errors import UsageError


def adapted(function: Callable[[Any], Any]) -> Centrality:
    """Call `function` on each cell's subgraph.

    Its nodes are the input's indices, ascending, each with a `mass`; its edges have a `length` and
    a `weight` (their strength). The function returns a score for each node, by node or in order.
    """

    def centrality(cells: Cells) -> Floats:
        sites = cells.space.sites
        strengths, lengths = cells.subgraphs(), cells.subgraphs(sites.lengths * sites.scale)
        scores = np.empty(len(cells.cell))
        for cell in range(len(cells)):
            place = cells.members.of(cell)
            elements = sites.element[cells.members.sites[place]]
            order = np.argsort(elements)
            own, nodes = place.start + order, elements[order]
            links = {"weight": strengths[own][:, own], "length": lengths[own][:, own]}
            graph = _graph(nodes, cells.mass[own], links, sites.directed)
            scores[own] = _checked(function(graph), nodes.tolist())
        return scores

    return centrality


def _graph(nodes: Any, mass: Floats, links: dict[str, Any], directed: bool) -> Any:
    import networkx as nx

    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(nodes.tolist())
    nx.set_node_attributes(graph, dict(zip(nodes.tolist(), mass.tolist())), "mass")
    for name, matrix in links.items():
        entries = matrix.tocoo()
        columns = (nodes[entries.row], nodes[entries.col], entries.data)
        graph.add_weighted_edges_from(zip(*(column.tolist() for column in columns)), weight=name)
    return graph


def _checked(answer: Any, nodes: list[int]) -> Floats:
    problem = UsageError("the centrality must return one number for each node, and no NaN")
    try:
        scores = np.array(
            list(map(answer.get, nodes)) if isinstance(answer, Mapping) else answer, float
        )
    except (TypeError, ValueError) as error:
        raise problem from error
    if scores.shape != (len(nodes),) or np.isnan(scores).any():
        raise problem
    return scores
