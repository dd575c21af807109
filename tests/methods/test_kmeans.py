"""The method `kmeans`: against brute force, on known clusters, and on invalid arguments."""

import generated
import networkx as nx
import numpy as np
import pytest
import trimesh
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

import meshseg
from meshseg import MeshsegError, UsageError


def random_points(seed, count=150):
    return np.random.default_rng(seed).random((count, 2))


def epsilon_graph(cloud, epsilon):
    distances = cdist(cloud, cloud)
    return nx.from_numpy_array(np.where(distances <= epsilon, distances, 0))


NETWORKX = {
    "closeness": lambda graph: nx.closeness_centrality(graph, distance="weight"),
    "harmonic": lambda graph: nx.harmonic_centrality(graph, distance="weight"),
    "pagerank": lambda graph: nx.pagerank(graph, weight=None, tol=1e-12, max_iter=500),
}


@pytest.mark.parametrize("name", NETWORKX)
@pytest.mark.parametrize("epsilon", [0.08, 0.2], ids=["disconnected", "connected"])
def test_centralities_equal_networkx(name, epsilon):
    cloud = random_points(0, 80)
    expected = NETWORKX[name](epsilon_graph(cloud, epsilon))
    found = meshseg.centrality(cloud, name, epsilon=epsilon)
    assert found == pytest.approx([expected[node] for node in range(80)], rel=1e-6)


@pytest.mark.parametrize("name", NETWORKX)
@pytest.mark.parametrize("seed", range(3))
def test_cells_and_centres_equal_brute_force(name, seed):
    cloud = random_points(seed)
    graph = epsilon_graph(cloud, 0.2)
    result = meshseg.segment(cloud, 4, metric="edge", centrality=name, epsilon=0.2, seed=seed)
    distances = nx.floyd_warshall_numpy(graph)[result.centers]
    assert result.labels.tolist() == distances.argmin(axis=0).tolist()
    assert result.cost == pytest.approx(distances.min(axis=0).mean(), rel=1e-5)
    assert result.converged
    for label, center in enumerate(result.centers):
        scores = NETWORKX[name](graph.subgraph(np.flatnonzero(result.labels == label)))
        assert scores[center] == pytest.approx(max(scores.values()), rel=1e-5)


def test_on_a_mesh_centres_are_the_medoids_by_area():
    vertices, faces = generated.dumbbell(2)
    mesh = trimesh.Trimesh(vertices, faces, process=False)
    steps = np.diff(mesh.triangles_center[mesh.face_adjacency], axis=1)[:, 0]
    graph = nx.empty_graph(len(faces))
    graph.add_weighted_edges_from(
        zip(*mesh.face_adjacency.T.tolist(), np.linalg.norm(steps, axis=1))
    )
    result = meshseg.segment((vertices, faces), 3, method="kmeans")
    distances = nx.floyd_warshall_numpy(graph)[result.centers]
    assert distances[result.labels, range(len(faces))] == pytest.approx(distances.min(axis=0), 1e-5)
    for label, center in enumerate(result.centers):
        cell = np.flatnonzero(result.labels == label).tolist()
        totals = nx.floyd_warshall_numpy(graph.subgraph(cell), cell) @ mesh.area_faces[cell]
        assert totals[cell.index(center)] == pytest.approx(totals.min(), rel=1e-5)


class Manhattan:
    def __init__(self, cloud):
        self.cloud = cloud

    def distances(self, sources, targets):
        return cdist(self.cloud[sources], self.cloud[targets], "cityblock")


@pytest.mark.parametrize("kind", ["euclidean", "cityblock"])
def test_euclidean_and_custom_metrics_give_k_medoids(kind):
    cloud = np.vstack([[[np.nan, 0]], random_points(1)])  # so that sites and elements differ
    result = meshseg.segment(cloud, 5, metric=kind if kind == "euclidean" else Manhattan(cloud))
    assert result.labels[0] == -1
    nearest = cdist(cloud[1:], cloud[result.centers], kind).argmin(axis=1)
    assert result.labels[1:].tolist() == nearest.tolist()
    for label, center in enumerate(result.centers):
        cell = np.flatnonzero(result.labels == label)
        assert center == cell[cdist(cloud[cell], cloud[cell], kind).sum(axis=1).argmin()]


def test_a_users_centrality_picks_the_centres():
    result = meshseg.segment(random_points(2), 3, centrality=lambda graph: {n: n for n in graph})
    assert result.centers.tolist() == [np.flatnonzero(result.labels == i).max() for i in range(3)]


def test_a_loop_that_cycles_stops_and_reports_no_convergence():
    # The first cell is 0..4 or 0..5, and each prefers the centre that gives the other.
    def oscillating(graph):
        wanted = 9 if 9 in graph else 2 if len(graph) == 5 else 0
        return [node == wanted for node in graph]

    result = meshseg.segment(np.arange(10.0)[:, None], centers=[0, 9], centrality=oscillating)
    assert (result.rounds, result.converged) == (2, False)


def test_max_rounds_stops_the_loop():
    result = meshseg.segment(random_points(0), centers=[0, 1, 2], max_rounds=1)
    assert (result.rounds, result.converged) == (1, False)


def test_given_centres_are_where_the_loop_starts():
    first = meshseg.segment(generated.sphere(3), 5, method="kmeans")
    again = meshseg.segment(generated.sphere(3), centers=first.centers)
    assert (again.rounds, again.converged) == (1, True)
    assert generated.same_partition(first.labels, again.labels)


def test_a_component_that_was_given_no_centre_joins_the_nearest():
    boxes = generated.concatenate(*(generated.box(at=(x, 0, 0)) for x in (0, 10, 12)))
    assert meshseg.segment(boxes, centers=[0, 12]).labels.tolist() == [1] * 12 + [0] * 24


def test_more_restarts_lower_the_cost():
    costs = [
        meshseg.segment(random_points(3), 8, seeding="uniform", restarts=n).cost for n in (1, 12)
    ]
    assert costs[1] < costs[0]


@pytest.mark.parametrize("k", [20, 500])
def test_cells_of_a_large_mesh_are_even_and_connected(k):
    vertices, faces = generated.dumbbell(6)
    result = meshseg.segment((vertices, faces), k, method="kmeans")
    areas = np.bincount(result.labels, trimesh.Trimesh(vertices, faces, process=False).area_faces)
    assert len(areas) == k
    assert areas.std() / areas.mean() < 0.2
    assert generated.count_extra_components(vertices, faces, result.labels) == 0


@pytest.mark.parametrize("with_huge_faces", [False, True])
def test_a_few_cells_on_a_very_large_mesh_never_jump_between_close_sheets(with_huge_faces):
    spheres = generated.sphere(7), generated.sphere(5, 0.999)
    vertices, faces = generated.concatenate(*spheres, *[generated.box((9, 9, 9))][:with_huge_faces])
    result = meshseg.segment((vertices, faces), 12, method="kmeans")
    assert result.k == 12 and generated.count_extra_components(vertices, faces, result.labels) == 0
    areas = np.bincount(result.labels, trimesh.Trimesh(vertices, faces, process=False).area_faces)
    assert with_huge_faces or areas.std() / areas.mean() < 0.2


def test_with_no_k_it_finds_the_blobs_and_names_its_rule():
    rng = np.random.default_rng(0)
    cloud = rng.normal(size=(400, 5)) + 12 * np.repeat(np.eye(5)[:4], 100, axis=0)
    result = meshseg.segment(cloud)
    assert generated.same_partition(result.labels, np.arange(400) // 100)
    assert "silhouette" in result.details["k_rule"]


@pytest.mark.parametrize("seed", range(3))
def test_density_separates_linked_rings(seed):
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 2 * np.pi, 400)
    ring = np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=1)
    cloud = np.vstack([ring, ring[:, [0, 2, 1]] + (1, 0, 0)]) + rng.normal(0, 0.04, (800, 3))
    labels = meshseg.segment(cloud, 2, method="kmeans", seed=seed).labels
    assert generated.same_partition(labels, np.arange(800) // 400)


@pytest.mark.parametrize(
    "name", ["atom", "chainlink", "hepta", "lsun", "target", "tetra", "twodiamonds", "wingnut"]
)
def test_density_finds_the_fcps_clusters(data, name):
    points = np.loadtxt(data / "fcps" / f"{name}.data.gz")
    truth = np.loadtxt(data / "fcps" / f"{name}.labels0.gz")
    for seed in range(5):
        result = meshseg.segment(points, len(set(truth)), method="kmeans", seed=seed)
        assert adjusted_rand_score(truth, result.labels) >= 0.99, seed


def test_an_epsilon_graphs_components_are_grouped_by_distance():
    line = np.array([0, 1, 2, 5, 6, 20, 21, 22.0])[:, None]
    assert meshseg.segment(line, 3, epsilon=1).labels.tolist() == [0, 0, 0, 2, 2, 1, 1, 1]
    assert meshseg.segment(line, 2, epsilon=1).labels.tolist() == [0] * 5 + [1] * 3


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"k": 0}, UsageError, "at least 1"),
        ({"k": 2.5}, UsageError, "whole number"),
        ({"k": 151}, MeshsegError, "more than the 150 points"),
        ({"metric": "manhatan"}, UsageError, "unknown metric"),
        ({"metric": 3}, UsageError, "object with distances"),
        ({"metric": "concavity"}, MeshsegError, "needs a mesh"),
        ({"centrality": lambda graph: None}, UsageError, "one number for each node"),
        ({"centers": [1, 1]}, MeshsegError, "all different"),
        ({"centers": [150]}, MeshsegError, "from 0 to 149"),
        ({"centers": [1, 2], "k": 3}, UsageError, "2 centers"),
        ({"epsilon": -1}, UsageError, "above 0"),
        ({"epsilon": 1, "neighbors": 3}, UsageError, "not both"),
        ({"method": "parts", "metric": "edge"}, UsageError, "not an option"),
        ({"method": "parts"}, MeshsegError, "cannot segment"),
    ],
)
def test_invalid_arguments_raise_an_error_that_names_the_cause(options, error, cause):
    with pytest.raises(error, match=cause):
        meshseg.segment(random_points(0), **options)
