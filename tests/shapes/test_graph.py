"""Loading, segmenting and drawing graphs."""

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_matrix

import meshseg
from meshseg import Graph, MeshsegError, UsageError
from meshseg._result import record_of
from meshseg._segmentation.cutting import at_round

METHODS = ["kmeans", "landmark", "prc"]


def random_graph(seed):
    """Return a small weighted multigraph, which is directed if the seed is odd."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 30))
    graph = nx.MultiDiGraph() if seed % 2 else nx.MultiGraph()
    graph.add_nodes_from(range(count))
    for a, b in rng.integers(count, size=(int(rng.integers(3 * count)), 2)).tolist():
        graph.add_edge(a, b, weight=rng.choice([0.1, 1, 2.5]))
    return graph


def test_kmeans_is_the_default_for_graphs():
    assert meshseg.segment(nx.path_graph(6), 2).method == "kmeans"


@pytest.mark.parametrize("method", METHODS)
def test_labels_follow_the_nodes_order_and_names(method):
    names = dict(enumerate(["z", ("t", 1), 7, 2.5, "a", frozenset({1}), "m", -1]))
    graph = nx.relabel_nodes(nx.barbell_graph(4, 0), names)
    result = meshseg.segment(graph, 2, method=method)
    assert list(result.node_labels) == list(graph)
    assert len(set(result.labels[:4])) == len(set(result.labels[4:])) == 1
    assert [part.nodes for part in result.parts()].count(("z", ("t", 1), 7, 2.5)) == 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(14))
def test_every_k_gives_that_many_connected_segments(method, seed):
    graph = random_graph(seed)
    simple = nx.Graph(graph)
    components = nx.number_connected_components(simple)
    for k in {
        None,
        1,
        components,
        min(components + 2, len(graph)),
        max(components - 1, 1),
        len(graph),
    }:
        result = meshseg.segment(graph, k, method=method)
        assert k in (None, result.k)
        assert result.labels.min() == 0
        assert result.labels[result.centers].tolist() == list(range(result.k))
        parts = [
            simple.subgraph(np.flatnonzero(result.labels == label)) for label in range(result.k)
        ]
        assert sum(map(nx.number_connected_components, parts)) == max(result.k, components)


@pytest.mark.parametrize("method", METHODS)
def test_k_is_chosen_by_modularity(method):
    graph = nx.disjoint_union_all([nx.wheel_graph(8)] * 5)
    graph.add_edges_from((8 * each + 1, (8 * each + 12) % 40) for each in range(5))
    result = meshseg.segment(graph, method=method)
    assert result.sizes.tolist() == [8] * 5
    assert "modularity" in result.details["k_rule"]


@pytest.mark.parametrize("method", METHODS)
def test_a_hint_says_when_isolated_nodes_use_up_the_segments(method):
    graph = nx.path_graph(20)
    graph.add_nodes_from("ab")
    assert "3 connected components" in meshseg.segment(graph, 2, method=method).details["hint"]


@pytest.mark.parametrize("method", METHODS)
def test_a_sparse_matrix_gives_the_same_labels_at_any_weight_scale(method):
    graph = nx.les_miserables_graph()
    matrix = nx.to_scipy_sparse_array(graph)
    labels = meshseg.segment(graph, 6, method=method).labels
    for other in (matrix, matrix * 1e-7, csr_matrix(matrix) * 3e5):
        assert np.array_equal(meshseg.segment(other, 6, method=method).labels, labels)


def test_a_weight_is_a_strength_unless_it_is_called_a_length():
    graph = nx.path_graph(6)
    graph.edges[0, 1]["weight"], graph.edges[4, 5]["weight"] = 100, 0.01
    assert meshseg.segment(graph, 2).labels.tolist() == [0, 0, 0, 0, 0, 1]
    assert meshseg.segment(graph, 2, weights="length").labels.tolist() == [1, 0, 0, 0, 0, 0]
    assert meshseg.segment(graph, 2, weights="ignore").sizes.tolist() == [3, 3]


def test_zero_strength_removes_a_link_and_zero_length_keeps_it():
    graph = nx.path_graph(3)
    graph.edges[0, 1]["weight"] = 0
    assert meshseg.centrality(graph, "harmonic").tolist() == [0, 1, 1]
    assert meshseg.centrality(graph, "harmonic", weights="length").tolist() == [1, 1, 2]


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf, "heavy"])
def test_a_bad_weight_is_refused_unless_weights_are_ignored(weight):
    graph = nx.path_graph("abcd")
    graph.edges["b", "c"]["weight"] = weight
    with pytest.raises(MeshsegError, match="from 'b' to 'c'"):
        meshseg.segment(graph, 2)
    assert meshseg.segment(graph, 2, weights="ignore").split(0).k == 3


def test_cells_run_inward_or_outward():
    ring = nx.cycle_graph(6, nx.DiGraph)

    def first_cell(direction):
        result = at_round(record_of(meshseg.segment(ring, centers=[0, 3], direction=direction)), 0)
        return np.flatnonzero(result.labels == result.labels[0]).tolist()

    assert first_cell("outward") == [0, 1, 2]
    assert first_cell("inward") == first_cell(None) == [0, 4, 5]
    assert first_cell("both") == [0, 1, 5]


def test_a_node_that_no_centre_reaches_joins_the_nearest_reached_one():
    graph = nx.DiGraph([(0, 1), (0, 2), (3, 4), (3, 5), (2, 5), (6, 4), (7, 6)])
    result = at_round(record_of(meshseg.segment(graph, centers=[0, 3], direction="outward")), 0)
    assert result.labels.tolist() == [1, 1, 1, 0, 0, 0, 0, 0]


def test_a_tie_goes_to_the_cell_with_most_neighbours_and_the_cells_stay_voronoi():
    assert meshseg.segment(nx.ring_of_cliques(5, 6), 5).sizes.tolist() == [6] * 5
    graph = nx.connected_watts_strogatz_graph(200, 6, 0.2, seed=0)
    result = meshseg.segment(graph, 9)
    hops = nx.floyd_warshall_numpy(graph)[result.centers]
    assert np.array_equal(hops[result.labels, np.arange(200)], hops.min(axis=0))


def test_weakly_tied_leaves_do_not_become_segments():
    assert meshseg.segment(nx.les_miserables_graph(), 5).sizes.min() > 1


def test_a_matrix_is_directed_unless_symmetric_and_is_left_unchanged():
    matrix = csr_matrix(([1.0, 0.0, 2.0], ([0, 1, 1], [1, 0, 2])), shape=(3, 3))
    assert meshseg.load(matrix).directed
    assert matrix.nnz == 3
    assert not meshseg.load(matrix + matrix.T).directed
    assert (meshseg.load(matrix + matrix.T).adjacency != matrix + matrix.T).nnz == 0


def test_invalid_graphs_are_rejected():
    for bad, cause in ((nx.Graph(), "no nodes"), (csr_matrix((2, 3)), "square")):
        with pytest.raises(MeshsegError, match=cause):
            meshseg.load(bad)
    with pytest.raises(MeshsegError, match="outside"):
        Graph(("a", "b"), [[0, 2]])
    with pytest.raises(UsageError, match="inward"):
        meshseg.segment(nx.path_graph(3), direction="up")


@pytest.mark.parametrize(
    "graph",
    [nx.empty_graph(1), nx.empty_graph(5), nx.path_graph(2, nx.DiGraph), nx.path_graph(450)],
)
def test_a_drawing_shows_every_segments_colour(graph):
    result = meshseg.segment(graph, min(len(graph), 3))
    shown = set(map(tuple, np.array(result.render(size=(400, 300))).reshape(-1, 3).tolist()))
    assert set(map(tuple, result.colors.tolist())) <= shown
    assert result.render(size=(1, 1), scalars=np.arange(len(graph))).size == (1, 1)


def test_the_layout_separates_communities_or_keeps_given_positions():
    from meshseg._render.layout import layout_graph

    left, right = layout_graph(meshseg.load(nx.barbell_graph(8, 0))).reshape(2, 8, 2)
    assert np.linalg.norm(left.mean(0) - right.mean(0)) > 3 * left.std(0).max()
    placed = nx.random_geometric_graph(10, 0.5, seed=0)
    assert layout_graph(meshseg.load(placed)).tolist() == [at for _, at in placed.nodes("pos")]
