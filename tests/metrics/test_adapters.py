"""The public adapters, against SciPy, trimesh and exact geodesics, and on messy or bad input."""

import pickle

import generated
import networkx as nx
import numpy as np
import pytest
import trimesh
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

import meshseg
from meshseg import UsageError, metrics
from meshseg._metrics import METRICS

BALL = generated.sphere(2, radius=30, at=(500, 0, 0))
POINTS = np.random.default_rng(0).random((200, 3)) * 7


def scipy_distances(edges, lengths, count, sources):
    return dijkstra(csr_matrix((lengths, edges.T), (count, count)), False, sources)


@pytest.mark.parametrize("on", ["faces", "vertices"])
def test_edge_distances_equal_scipys_on_trimeshs_graph(on):
    mesh = trimesh.Trimesh(*BALL, process=False)
    points = mesh.triangles_center if on == "faces" else mesh.vertices
    edges = mesh.face_adjacency if on == "faces" else mesh.edges_unique
    lengths = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    expected = scipy_distances(edges, lengths, len(points), [0, 77])
    metric = metrics.EdgeGraphMetric(BALL, on=on)
    assert metric.distances([0, 77]) == pytest.approx(expected)
    assert metric.distances(points[[0, 77]] + 0.01, [5, 3]) == pytest.approx(expected[:, [5, 3]])
    assert metric.mass.sum() == pytest.approx(mesh.area)
    path = metric.path(0, 77)
    assert (path[0], path[-1]) == (0, 77)
    assert metric.to_scipy()[path[:-1], path[1:]].sum() == pytest.approx(expected[0, 77])


def test_epsilon_distances_equal_scipys_despite_duplicates_and_nan():
    gaps = cdist(POINTS, POINTS)
    expected = dijkstra(csr_matrix(np.where(gaps <= 1.2, gaps, 0)), indices=3)
    assert np.isinf(expected).any()
    metric = metrics.EpsilonGraphMetric(np.vstack([POINTS, POINTS[3], [np.nan] * 3]), epsilon=1.2)
    assert metric.distances([200])[0] == pytest.approx(np.r_[expected, 0, np.inf])
    assert dijkstra(metric.to_scipy(), indices=200) == pytest.approx(metric.distances([200])[0])
    assert metric.voronoi([3])[0].tolist() == [*np.where(np.isinf(expected), -1, 0), 0, -1]
    assert len(metric.path(3, int(expected.argmax()))) == 0


@pytest.mark.parametrize("on", ["faces", "vertices", "points"])
def test_heat_is_within_one_and_a_half_percent_of_the_great_circle(on):
    vertices, faces = generated.sphere(4, radius=5)
    shape = vertices if on == "points" else (vertices, faces)
    metric = metrics.HeatMetric(shape, on="faces" if on == "faces" else "vertices")
    directions = metric.positions / np.linalg.norm(metric.positions, axis=1, keepdims=True)
    exact = 5 * np.arccos(np.clip(directions[[0, 777]] @ directions.T, -1, 1))
    errors = np.abs(metric.distances([0, 777]) - exact)
    assert np.mean(errors[exact > 1e-3] / exact[exact > 1e-3]) < 0.015


def test_euclidean_distances_cross_the_gap_between_components():
    mesh = generated.concatenate(generated.box(), generated.box(at=(3, 0, 0)))
    distances = metrics.EuclideanMetric(mesh, on="vertices").distances([0, 9])
    assert distances == pytest.approx(cdist(mesh[0][[0, 9]], mesh[0]))


@pytest.mark.parametrize("adapter", [metrics.EdgeGraphMetric, metrics.HeatMetric])
def test_a_soup_with_an_unused_vertex_is_answered_in_its_own_order(adapter):
    vertices, faces = generated.soup(*BALL)
    messy = adapter((np.vstack([[0, 0, 0], vertices]), faces + 1), on="vertices")
    corners = BALL[1].ravel()
    expected = adapter(BALL, on="vertices").distances([corners[400]])[0, corners]
    assert messy.distances([401])[0] == pytest.approx(np.r_[np.inf, expected], rel=0.02)
    assert np.flatnonzero(np.isfinite(messy.distances([0])[0])).tolist() == [0]
    assert messy.voronoi([9, 500])[0][0] == -1


def test_given_lengths_replace_those_of_the_edges():
    edges = metrics.EdgeGraphMetric(BALL).edges
    lengths = np.random.default_rng(0).random(len(edges))
    metric = metrics.EdgeGraphMetric(BALL, lengths=lengths)
    assert metric.distances([4]) == pytest.approx(scipy_distances(edges, lengths, 320, [4]))
    result = meshseg.segment(BALL, 4, metric=metric)
    assert result.labels.tolist() == metric.voronoi(result.centers)[0].tolist()


def test_paths_follow_a_directed_graphs_edges():
    graph = nx.DiGraph()
    graph.add_weighted_edges_from([(0, 1, 2), (1, 2, 4), (2, 0, 8)])
    assert metrics.EdgeGraphMetric(graph).distances([0]).tolist() == [[0, 0.5, 0.75]]
    metric = metrics.EdgeGraphMetric(graph, weights="length")
    assert metric.distances([0]).tolist() == [[0, 2, 6]]
    assert metric.path(2, 1).tolist() == [2, 0, 1]


@pytest.mark.parametrize("name", METRICS)
def test_cells_and_samples_agree_with_the_distances(name):
    metric = metrics.create(name, (BALL[0] * [1, 1.3, 1.7], BALL[1]))
    samples = metric.farthest_points(5, start=7)
    rows = metric.distances(samples)
    assert samples[0] == 7
    for count in range(1, 5):
        nearest = rows[:count].min(axis=0)
        assert nearest[samples[count]] == pytest.approx(nearest.max())
    labels, distance = pickle.loads(pickle.dumps(metric)).voronoi(samples)
    assert distance == pytest.approx(rows.min(axis=0))
    assert distance == pytest.approx(rows[labels, np.arange(320)])


@pytest.mark.parametrize("name", ["edge", "heat", "euclidean"])
def test_segment_gives_the_same_labels_for_an_adapter_and_its_name(name):
    by_adapter = meshseg.segment(BALL, 3, metric=metrics.create(name, BALL))
    assert by_adapter.labels.tolist() == meshseg.segment(BALL, 3, metric=name).labels.tolist()


def test_segment_takes_an_adapter_of_other_features_of_the_same_elements():
    heights = BALL[0][BALL[1]].mean(axis=1)[:, 2:]
    result = meshseg.segment(BALL, 2, metric=metrics.EuclideanMetric(heights))
    low, high = sorted((heights[result.labels == label] for label in (0, 1)), key=np.mean)
    assert low.max() <= high.min()


@pytest.mark.parametrize(
    "sources", [[320], [-1], [0.5], [True], "a", None, [[1, 2]], [[np.nan, 0, 0]], [2**70], [[[0]]]]
)
def test_bad_indices_and_positions_are_refused(sources):
    metric = metrics.HeatMetric(BALL)
    for query in (metric.distances, metric.voronoi, lambda x: metric.farthest_points(2, x)):
        with pytest.raises(UsageError):
            query(sources)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: metrics.EdgeGraphMetric(BALL, on="edges"), "faces, vertices"),
        (lambda: metrics.EdgeGraphMetric(BALL, lengths=[1, 2]), "480 edges"),
        (lambda: metrics.EdgeGraphMetric(BALL, lengths=-np.ones(480)), "not negative"),
        (lambda: metrics.EdgeGraphMetric(BALL).voronoi([1, 1]), "all different"),
        (lambda: metrics.EdgeGraphMetric(BALL).farthest_points(321), "320 distinct"),
        (lambda: metrics.create("heat", BALL, lengths=[1]), "unknown option"),
        (lambda: metrics.create("edge", BALL, epsilon=1), "applies to a cloud"),
        (lambda: meshseg.segment(BALL, 2, metric=metrics.EuclideanMetric(POINTS)), "200 points"),
        (lambda: meshseg.segment(BALL, 2, metric=metrics.HeatMetric(BALL, on="vertices")), "faces"),
    ],
)
def test_bad_arguments_name_their_cause(call, cause):
    with pytest.raises(UsageError, match=cause):
        call()
