"""Spectral and landmark metrics against dense formulas, and every metric with every centrality."""

import generated
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.spatial.distance import cdist

import meshseg
from meshseg._centrality import CENTRALITIES
from meshseg._geometry.sites import build_sites
from meshseg._metrics import METRICS, build_metric, spectral
from meshseg._options import Options
from meshseg.measures import classification_error

SPECTRAL = ["commute", "biharmonic", "diffusion"]


def all_distances(shape, name):
    metric = build_metric(build_sites(meshseg.load(shape), Options()), name)
    return metric.distances_from(np.arange(len(metric))) * metric.scale


def dense_reference(graph, name):
    """Compute a spectral distance from its textbook formula."""
    links = nx.to_numpy_array(graph)
    degrees = links.sum(axis=1)
    laplacian = np.diag(degrees) - links
    if name == "diffusion":
        rates = np.sort(np.linalg.eigvals(laplacian / degrees[:, None]).real)
        kernel = expm(-laplacian / degrees[:, None] / rates[:9][-1])
        heat = kernel / np.sqrt(degrees / degrees.sum())
        return cdist(heat, heat)
    inverse = np.linalg.pinv(laplacian, hermitian=True, rcond=1e-12)
    if name == "biharmonic":
        return cdist(inverse, inverse)
    diagonal = np.diag(inverse)
    return np.sqrt(degrees.sum() * np.abs(diagonal[:, None] + diagonal - 2 * inverse))


@pytest.mark.parametrize("name", SPECTRAL)
def test_spectral_metrics_equal_their_dense_definitions_on_each_component(name):
    graphs = [nx.karate_club_graph(), nx.path_graph(5), nx.star_graph(4)]
    found = all_distances(nx.disjoint_union_all([*graphs, nx.empty_graph(1)]), name)
    for graph, span in zip(graphs, (slice(34), slice(34, 39), slice(39, 44))):
        assert_allclose(found[span, span], dense_reference(graph, name), rtol=1e-6, atol=1e-7)
    assert np.isinf(found[:34, 34:]).all()


def test_the_landmark_metric_compares_the_hops_to_the_hubs():
    graph = nx.Graph(nx.karate_club_graph().edges)
    hubs = sorted(graph, key=graph.degree, reverse=True)[:7]
    hops = [[nx.shortest_path_length(graph, node, hub) for hub in hubs] for node in graph]
    assert_allclose(all_distances(graph, "landmark"), cdist(hops, hops))


@pytest.mark.parametrize("name", SPECTRAL)
def test_the_lowest_modes_approximate_the_exact_distance_on_a_large_shape(name, monkeypatch):
    sheet = generated.grid(45, 16)
    exact = all_distances(sheet, name)
    monkeypatch.setattr(spectral, "_MAX_EXACT_SITES", 100)
    approximate = all_distances(sheet, name)
    assert not np.array_equal(approximate, exact)
    assert np.corrcoef(approximate.ravel(), exact.ravel())[0, 1] > 0.97


@pytest.mark.parametrize("name", [*SPECTRAL, "landmark"])
def test_a_dumbbell_is_cut_at_its_waist_in_any_unit(name):
    vertices, faces = generated.dumbbell()
    labels = meshseg.segment((vertices, faces), 2, metric=name).labels
    side = vertices[faces].mean(axis=1)[:, 0] > 0
    assert classification_error(labels, side) < 0.1
    moved = meshseg.segment((1000 * vertices + 5e6, faces), 2, metric=name).labels
    assert classification_error(labels, moved) < 0.005


SHAPES = {
    "mesh": generated.concatenate(generated.sphere(1), generated.box(at=(4, 0, 0))),
    "cloud": generated.sphere(2)[0],
    "graph": nx.disjoint_union(nx.gnp_random_graph(30, 0.1, 1, True), nx.path_graph(4, nx.DiGraph)),
}
UNSUPPORTED = {"mesh": [], "cloud": ["concavity"], "graph": ["heat", "concavity", "euclidean"]}


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("kind", SHAPES)
def test_every_metric_works_with_every_centrality_or_says_why_not(kind, metric):
    if metric in UNSUPPORTED[kind]:
        with pytest.raises(meshseg.MeshsegError, match=f"the metric {metric} needs"):
            meshseg.segment(SHAPES[kind], 4, metric=metric)
        return
    for centrality in CENTRALITIES:
        result = meshseg.segment(SHAPES[kind], 4, metric=metric, centrality=centrality, restarts=1)
        assert result.labels[result.centers].tolist() == [0, 1, 2, 3]


TINY_SHAPES = [nx.empty_graph(1), nx.empty_graph(3), np.eye(2), np.ones((1, 3))]


@pytest.mark.parametrize("shape", TINY_SHAPES)
def test_tiny_shapes_are_segmented_and_have_finite_centralities(shape):
    for name in [*SPECTRAL, "landmark"]:
        assert meshseg.segment(shape, len(shape), metric=name).k == len(shape)
    for name in CENTRALITIES:
        assert np.isfinite(meshseg.centrality(shape, name)).all()


@pytest.mark.parametrize("seed", [0, 9, 16, 19])
def test_the_default_restarts_find_planted_communities(seed):
    sizes = [40, 32, 28, 24, 20]
    graph = nx.random_partition_graph(sizes, 0.22, 0.004, seed=1)
    result = meshseg.segment(graph, 5, metric="diffusion", seed=seed)
    assert classification_error(result, np.repeat(range(5), sizes)) < 0.02
