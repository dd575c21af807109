"""Neighbour graphs, bridges and Morton sampling, against brute force, networkx and SciPy."""

import networkx as nx
import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from meshseg._geometry.morton_order import morton_argsort, progressive_order, stratified_sample
from meshseg._geometry.neighborhood import (
    k_nearest_neighbors,
    knn_links,
    radius_links,
    spanning_bridges,
)


@pytest.mark.parametrize("seed", range(3))
def test_links_equal_brute_force(seed):
    points = np.random.default_rng(seed).random((80, 2 + seed))
    distances = cdist(points, points)
    ranked = np.argsort(distances, axis=1)[:, 1:6]
    expected = {frozenset((a, b)) for a, row in enumerate(ranked.tolist()) for b in row}
    pairs = knn_links(k_nearest_neighbors(points, 5)[1]).tolist()
    assert len(pairs) == len(expected)
    assert set(map(frozenset, pairs)) == expected
    assert radius_links(points, 0.3).tolist() == np.argwhere(np.triu(distances <= 0.3, 1)).tolist()


@pytest.mark.parametrize("seed", range(6))
def test_bridges_are_a_minimum_spanning_tree_of_the_components(seed):
    rng = np.random.default_rng(seed)
    points, component = rng.integers(12, size=(60, 3)).astype(float), np.arange(60) % 11
    distances, complete = cdist(points, points), nx.complete_graph(11)
    for a, b in complete.edges:
        complete[a][b]["weight"] = distances[component == a][:, component == b].min()
    found = spanning_bridges(points, component)
    assert nx.is_tree(nx.Graph(component[found].tolist()))
    assert len(found) == 10
    mst_length = nx.minimum_spanning_tree(complete).size("weight")
    assert distances[tuple(found.T)].sum() == pytest.approx(mst_length)


def test_samples_follow_the_mass():
    points = np.random.default_rng(0).random((20_000, 2))
    # The left half holds three quarters of the mass.
    mass = np.where(points[:, 0] < 0.5, 3.0, 1.0)
    order = morton_argsort(points, mass)
    for sample in (stratified_sample(order, mass, 200), progressive_order(order, mass)[:200]):
        assert len(set(sample)) == 200
        assert (points[sample, 0] < 0.5).mean() == pytest.approx(0.75, abs=0.03)


def test_high_dimensional_neighbours_equal_those_of_a_kdtree():
    points = np.random.default_rng(0).random((700, 20)) + 1e4
    distances, found = k_nearest_neighbors(points, 6)
    expected = cKDTree(points).query(points, range(2, 8))
    assert np.array_equal(found, expected[1]) and distances == pytest.approx(expected[0])
