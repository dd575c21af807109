"""Minimum cuts, against networkx."""

import networkx as nx
import numpy as np
import pytest

from meshseg._graphs.max_flow import minimum_cut


@pytest.mark.parametrize("seed", range(40))
def test_the_cut_is_as_cheap_as_that_of_networkx(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(4, 80))
    graph = nx.gnm_random_graph(count, int(count * rng.uniform(1, 4)), seed)
    graph.add_edges_from((node % 2, node) for node in range(2, count, 3))
    graph.remove_edges_from([(0, 1)])
    pairs = np.array(graph.edges)
    costs = rng.integers(1, 4, len(pairs)).astype(float)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, costs)), "capacity")
    is_source = minimum_cut(count, pairs, costs)
    assert is_source[0] and not is_source[1]
    assert costs[np.not_equal(*is_source[pairs.T])].sum() == nx.minimum_cut_value(graph, 0, 1)


def test_ties_give_the_smallest_source_side():
    chain = np.array([[0, 2], [2, 3], [3, 4], [4, 1]])
    assert minimum_cut(5, chain, np.array([2.0, 1, 1, 2])).tolist() == [1, 0, 1, 0, 0]
