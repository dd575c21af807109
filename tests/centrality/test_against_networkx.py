"""Centralities and clustering measures, against networkx and their definitions."""

from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from sklearn.metrics import mutual_info_score

import meshseg
from meshseg import measures
from meshseg._centrality import information
from meshseg._clustering import scores


def with_weights(graph):
    for number, (_, _, data) in enumerate(graph.edges(data=True)):
        data["weight"] = 1 + number * 7 % 5
        data["length"] = 1 / data["weight"]
    return graph


UNDIRECTED = {
    "karate": nx.Graph(nx.karate_club_graph().edges),
    "florentine": nx.florentine_families_graph(),
    "grid": nx.grid_2d_graph(4, 17),
    "star": nx.star_graph(6),
    "weighted": with_weights(nx.les_miserables_graph()),
    "small world": nx.connected_watts_strogatz_graph(120, 4, 0.2, seed=1),
}
GRAPHS = UNDIRECTED | {
    "directed": nx.gnp_random_graph(40, 0.08, seed=2, directed=True),
    "directed and weighted": with_weights(nx.gnp_random_graph(25, 0.2, seed=3, directed=True)),
    "disconnected": nx.disjoint_union_all([nx.wheel_graph(6), nx.path_graph(3), nx.empty_graph(1)]),
    "self-loop": nx.Graph([(0, 1), (1, 2), (2, 2), (2, 3), (3, 1)]),
}
REFERENCES = {
    "closeness": lambda graph: nx.closeness_centrality(graph, distance="length"),
    "harmonic": lambda graph: nx.harmonic_centrality(graph, distance="length"),
    "pagerank": lambda graph: nx.pagerank(graph, tol=1e-13, max_iter=1000),
    "eigenvector": lambda graph: nx.eigenvector_centrality(graph, 5000, 1e-12, weight="weight"),
}


def in_node_order(graph, by_node):
    return [by_node[node] for node in graph]


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.parametrize("graph", GRAPHS.values(), ids=GRAPHS)
def test_centralities_equal_networkx(graph, name):
    expected = in_node_order(graph, REFERENCES[name](graph))
    np.testing.assert_allclose(meshseg.centrality(graph, name), expected, rtol=1e-9, atol=1e-8)


@pytest.mark.parametrize("graph", UNDIRECTED.values(), ids=UNDIRECTED)
def test_information_equals_networkx(graph):
    expected = in_node_order(graph, nx.information_centrality(graph, weight="weight"))
    np.testing.assert_allclose(meshseg.centrality(graph, "information"), expected, rtol=1e-9)


def election_order(graph):
    values = meshseg.centrality(graph, "voterank")
    return [list(graph)[index] for index in np.argsort(-values)[: np.count_nonzero(values)]]


@pytest.mark.parametrize("graph", GRAPHS.values(), ids=GRAPHS)
def test_voterank_elects_in_networkx_order(graph):
    assert election_order(graph) == nx.voterank(graph)


def test_voterank_breaks_near_ties_as_networkx_does():
    for seed in range(40):
        graph = nx.gnm_random_graph(50, 140, seed=seed, directed=seed % 2)
        assert election_order(graph) == nx.voterank(graph)


@pytest.mark.parametrize("name", ["closeness", "harmonic", "information"])
def test_estimates_for_large_graphs_are_near_the_exact_scores(name, monkeypatch):
    graph = meshseg.load(nx.barabasi_albert_graph(1300, 3, seed=0))
    exact = meshseg.centrality(graph, name)
    monkeypatch.setattr(scores, "_MAX_EXACT_LINKS", 0)
    monkeypatch.setattr(information, "_MAX_EXACT_SITES", 100)
    error = np.abs(meshseg.centrality(graph, name) / exact - 1)
    assert 0 < error.mean() < 0.1


@pytest.mark.parametrize("graph", GRAPHS.values(), ids=GRAPHS)
def test_graph_measures_equal_networkx(graph):
    labels = np.arange(len(graph)) * 3 // len(graph)
    groups = [{node for node, label in zip(graph, labels) if label == i} for i in range(3)]
    coverage, performance = nx.community.partition_quality(graph, groups)
    modularity = nx.community.modularity(graph, groups)
    assert measures.modularity(graph, labels) == pytest.approx(modularity, abs=1e-12)
    assert measures.coverage(graph, dict(zip(graph, labels))) == pytest.approx(coverage)
    if nx.number_of_selfloops(graph) == 0:  # networkx counts a loop as a pair of nodes
        assert measures.performance(graph, labels) == pytest.approx(performance)


def test_repeated_edges_add_their_strength():
    graph = nx.MultiGraph([(0, 1), (0, 1), (1, 2), (2, 3)])
    expected = nx.community.modularity(graph, [{0, 1}, {2, 3}])
    assert measures.modularity(graph, [0, 0, 1, 1]) == pytest.approx(expected)
    expected = in_node_order(graph, nx.pagerank(graph, tol=1e-12, max_iter=999))
    np.testing.assert_allclose(meshseg.centrality(graph, "pagerank"), expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_label_measures_equal_their_definitions(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(1 + seed % 5, size=30), rng.integers(3, size=30)
    expected = mutual_info_score(a, a) + mutual_info_score(b, b) - 2 * mutual_info_score(a, b)
    assert measures.variation_of_information(a, b) == pytest.approx(expected)
    min_error = min((np.array(match)[a] != b).mean() for match in permutations(range(5)))
    assert measures.classification_error(a, b) == pytest.approx(min_error)
    assert measures.classification_error(b, a) == pytest.approx(min_error)


def test_a_graph_measure_rejects_mismatched_input():
    with pytest.raises(meshseg.MeshsegError, match="2 labels for 3 nodes"):
        measures.modularity(nx.path_graph(3), [0, 1])
    with pytest.raises(meshseg.MeshsegError, match="needs a graph"):
        measures.coverage(np.eye(3), [0, 1, 2])
