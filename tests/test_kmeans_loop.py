"""`meshseg.kmeans`, masses, balanced cells and the user's own metric."""

from collections import Counter

import generated
import networkx as nx
import numpy as np
import pytest
import trimesh
from scipy.spatial.distance import cdist

import meshseg
from meshseg import UsageError, metrics
from meshseg._cli import main
from meshseg._metrics import custom

RNG = np.random.default_rng(0)
POINTS, MASS = RNG.random((300, 2)), RNG.random(300) ** 4
BALL = generated.sphere(3)


def deviation(labels, mass):
    loads = np.bincount(labels, mass)
    return np.abs(loads / loads.mean() - 1).max()


def areas(vertices, faces):
    return trimesh.triangles.area(vertices[faces])


class Manhattan:
    """A user's metric that counts how often it is asked for each source."""

    def __init__(self, points):
        self.points, self.asked = points, Counter()

    def distances(self, sources, targets):
        self.asked.update(sources.tolist())
        return cdist(self.points[sources], self.points[targets], "cityblock")


class ManhattanWithCells(Manhattan):
    def voronoi(self, centers):
        distances = cdist(self.points[centers], self.points, "cityblock")
        return distances.argmin(axis=0), distances.min(axis=0)


@pytest.mark.parametrize("kind", ["euclidean", "cityblock"])
def test_centres_are_the_weighted_medoids_and_keep_their_order(kind):
    metric = metrics.EuclideanMetric(POINTS) if kind == "euclidean" else Manhattan(POINTS)
    run, table = meshseg.kmeans(metric, centers=[9, 4, 200], mass=MASS), cdist(POINTS, POINTS, kind)
    assert run.converged
    assert run.labels.tolist() == table[run.centers].argmin(axis=0).tolist()
    assert run.distances == pytest.approx(table[run.centers].min(axis=0))
    for label, center in enumerate(run.centers):
        cell = np.flatnonzero(run.labels == label)
        assert center == cell[(table[np.ix_(cell, cell)] @ MASS[cell]).argmin()]
    assert run.costs[0] == pytest.approx(np.average(table[[9, 4, 200]].min(axis=0), weights=MASS))
    assert run.costs[-1] == pytest.approx(np.average(run.distances, weights=MASS))
    assert (np.diff(run.costs) <= 0).all()


def test_a_contracted_run_ends_with_the_full_size_cells_and_cost():
    metric = metrics.EdgeGraphMetric(generated.sphere(5), on="vertices")
    run = meshseg.kmeans(metric, 6)
    labels, distance = metric.voronoi(run.centers)
    assert run.labels.tolist() == labels.tolist()
    assert run.costs[-1] == pytest.approx(np.average(distance, weights=metric.mass))


def test_centres_avoid_a_region_of_no_mass():
    metric = metrics.EdgeGraphMetric(BALL)
    run = meshseg.kmeans(metric, 5, mass=metric.positions[:, 2] > 0.3)
    assert (metric.positions[run.centers, 2] > 0.3).all()


@pytest.mark.parametrize("on", ["faces", "vertices"])
def test_a_component_with_no_centre_is_unreachable(on):
    metric = metrics.HeatMetric(generated.concatenate(generated.box((0.1,) * 3), BALL), on=on)
    small = 12 if on == "faces" else 8
    for run in (meshseg.kmeans(metric, 1), meshseg.kmeans(metric, centers=[20, 30])):
        assert np.flatnonzero(run.labels < 0).tolist() == list(range(small))
        assert np.isinf(run.distances[:small]).all()
    assert meshseg.kmeans(metric, 2).labels.min() == 0


def test_isolated_nodes_do_not_take_the_centres():
    graph = nx.disjoint_union(nx.path_graph(90), nx.empty_graph(10))
    run = meshseg.kmeans(metrics.EdgeGraphMetric(graph), 3, balanced=True)
    assert np.bincount(run.labels + 1).tolist() == [10, 30, 30, 30]


@pytest.mark.parametrize("name", ["edge", "euclidean", "concavity"])
def test_balanced_cells_are_connected_and_equal_in_area(name):
    mesh = generated.dumbbell(5 if name == "edge" else 4)
    metric = metrics.create(name, mesh)
    run = meshseg.kmeans(metric, 9, balanced=True)
    assert deviation(run.labels, areas(*mesh)) < 0.02
    assert generated.count_extra_components(*mesh, run.labels) == 0
    assert run.labels[run.centers].tolist() == list(range(9))
    own = metric.distances(run.centers)[run.labels, np.arange(len(metric))]
    assert run.distances == pytest.approx(own)


def test_balanced_segments_follow_the_mass_across_components():
    mesh = generated.concatenate(BALL, generated.sphere(3, at=(3, 0, 0)))
    mass = np.repeat([1.0, 3.0], 1280)
    result = meshseg.segment(mesh, 8, mass=mass, balanced=True)
    assert result.details["imbalance"] == pytest.approx(deviation(result.labels, mass))
    assert result.details["imbalance"] < 0.02
    assert generated.count_extra_components(*mesh, result.labels) == 0


def test_a_balance_that_is_impossible_gets_a_warning(caplog):
    meshseg.segment(nx.star_graph(20), 3, balanced=True)
    assert "differs from the mean" in caplog.text


def test_masses_stay_with_their_elements_when_edits_are_kept():
    mass = np.exp(2 * BALL[0][BALL[1]].mean(axis=1)[:, 0])
    edited = meshseg.segment(BALL, 6, mass=mass, balanced=True).named({0: "kept"})
    result = edited.at(4, keep_edits=True)
    loads = np.delete(np.bincount(result.labels, mass), result.names.index("kept"))
    assert loads == pytest.approx(loads.mean(), rel=0.03)


def test_a_users_metric_is_asked_once_for_each_source_within_the_memory_bound(monkeypatch):
    cached, uncached = Manhattan(POINTS), Manhattan(POINTS)
    labels = meshseg.segment(POINTS, 4, metric=cached).labels
    assert max(cached.asked.values()) == 1
    monkeypatch.setattr(custom, "_CACHE_SIZE", 10 * len(POINTS))
    assert meshseg.segment(POINTS, 4, metric=uncached).labels.tolist() == labels.tolist()
    assert max(uncached.asked.values()) > 1


def test_a_users_voronoi_replaces_its_distances_and_is_checked():
    metric, options = ManhattanWithCells(POINTS), {"centrality": "pagerank", "shape": POINTS}
    run = meshseg.kmeans(metric, 4, **options)
    assert not metric.asked
    assert run.labels.tolist() == meshseg.kmeans(Manhattan(POINTS), 4, **options).labels.tolist()
    metric.voronoi = lambda centers: (np.full(300, 99), np.zeros(300))
    with pytest.raises(UsageError, match="labels from -1"):
        meshseg.kmeans(metric, 4, **options)


def test_a_large_metric_with_no_shape_is_sampled():
    truth = np.arange(9000) % 3
    points = np.random.default_rng(1).normal(size=(9000, 2)) + 30 * truth[:, None]
    run = meshseg.kmeans(Manhattan(points), 3, mass=np.ones(9000), restarts=2)
    assert generated.same_partition(run.labels, truth)


@pytest.mark.parametrize(
    "mass", [MASS[1:], -MASS, MASS * np.nan, MASS * np.inf, 0 * MASS, POINTS, "banana", 2.0]
)
def test_bad_masses_are_refused(mass):
    with pytest.raises(UsageError, match="mass"):
        meshseg.kmeans(metrics.EuclideanMetric(POINTS), 2, mass=mass)
    with pytest.raises(UsageError, match="mass"):
        meshseg.segment(POINTS, 2, mass=mass)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"k": 2}, "number of elements is unknown"),
        ({"k": 2, "mass": MASS, "balanced": True}, "give shape"),
        ({"k": 301, "shape": POINTS}, "300 distinct"),
        ({"centers": [0, 300], "mass": MASS}, "from 0 to 299"),
        ({"k": 3, "centers": [0, 1], "mass": MASS}, "2 centers"),
        ({"centers": [0, 1], "restarts": 3}, "runs once"),
    ],
)
def test_bad_arguments_name_their_cause(options, cause):
    with pytest.raises(UsageError, match=cause):
        meshseg.kmeans(Manhattan(POINTS), **options)


def test_weights_on_a_mesh_selects_kmeans_and_points_to_mass(caplog):
    result = meshseg.segment(BALL, 3, weights="banana")
    assert result.labels.tolist() == meshseg.segment(BALL, 3, method="kmeans").labels.tolist()
    assert "use mass" in caplog.text


@pytest.mark.parametrize("source", ["heat", "mass.txt"])
def test_the_command_reads_the_mass_from_an_attribute_or_a_file(source, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mass = np.exp(BALL[0][BALL[1]].mean(axis=1)[:, 0])
    meshseg.save(meshseg.Mesh(*BALL, face_data={"heat": mass}), "ball.ply")
    np.savetxt("mass.txt", mass)
    command = ["segment", "ball.ply", "-k", "4", "--balanced", "--mass", source, "-o"]
    assert main([*command, "out.ply"]) == 0
    assert deviation(meshseg.load_result("out.ply").at(5).labels, mass) < 0.02


def test_an_output_never_overwrites_the_mass_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meshseg.save(BALL, "ball.ply")
    np.save("ball.npy", np.ones(1280))
    assert main(["segment", "ball.ply", "--mass", "ball.npy", "-o", "{name}.npy"]) != 0
    assert np.load("ball.npy").tolist() == [1] * 1280
