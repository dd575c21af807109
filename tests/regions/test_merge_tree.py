"""Average linkage, farthest-point sampling and patches, against SciPy and worked examples."""

import itertools

import generated
import numpy as np
import pytest
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import shortest_path

from meshseg._geometry.sites import plain_sites
from meshseg._graphs.dijkstra import farthest_point_cells
from meshseg._graphs.merge_tree import agglomerate
from meshseg._graphs.network import build_network
from meshseg._graphs.region_graph import build_region_graph
from meshseg._regions.patches import grow_patches


@pytest.mark.parametrize("seed", range(4))
def test_average_linkage_equals_scipy_on_a_complete_graph(seed):
    pairs = np.array(list(itertools.combinations(range(15), 2)))
    scores = np.random.default_rng(seed).random(len(pairs))
    tree, reference = agglomerate(15, pairs, scores), linkage(1 - scores, "average")
    assert tree.scores == pytest.approx(1 - reference[:, 2])
    for k in range(1, 16):
        assert generated.same_partition(tree.cut(k), cut_tree(reference, k).ravel())


def test_means_are_weighted_and_merging_stops_at_the_limit():
    pairs, scores = np.array([[0, 1], [1, 2], [0, 2], [2, 3]]), np.array([0.9, 0.2, 0.8, 0.4])
    tree = agglomerate(4, pairs, scores, np.array([1.0, 1, 3, 1]), stop=0.5)
    assert tree.scores == pytest.approx([0.9, 0.65])
    assert tree.cut(1).tolist() == [0, 0, 0, 1]


def test_patches_of_a_chain_have_their_centres_in_the_middle():
    links = np.stack([np.arange(20), np.arange(1, 21)], axis=1)
    sites = plain_sites(np.ones(22), links, np.ones(20))  # Site 21 is isolated.
    cell = farthest_point_cells(sites.network, 0, 4)
    assert cell[[0, 21, 20, 10, 4, 6]].tolist() == [0, 1, 2, 3, 0, 3]
    patch, centers = grow_patches(sites, np.array([0, 9, 18]))
    assert centers[3] == 21
    assert all(abs(np.flatnonzero(patch == p).mean() - centers[p]) <= 1 for p in range(4))
    assert build_region_graph(patch, links).pairs.tolist() == [[0, 1], [1, 2]]


def test_farthest_point_sampling_equals_brute_force():
    rng = np.random.default_rng(0)
    pairs = np.unique(np.sort(np.c_[np.arange(1500) % 500, rng.integers(0, 500, 1500)]), axis=0)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    costs, seeds = rng.uniform(0.1, 1, len(pairs)), [7]
    table = shortest_path(csr_matrix((costs, tuple(pairs.T)), (500, 500)), directed=False)
    while len(seeds) < 60:
        seeds.append(table[seeds].min(axis=0).argmax())
    network = build_network(500, pairs, costs)
    assert np.array_equal(farthest_point_cells(network, 7, 60), table[seeds].argmin(axis=0))
    assert len(set(farthest_point_cells(network, 7, 900))) == 500


def test_signed_votes_add_up_after_a_flip():
    pairs, votes = np.array([[0, 1], [1, 2], [0, 2]]), np.array([-5.0, -2, 3])
    tree = agglomerate(3, pairs, votes, stop=4, is_signed=True)
    assert tree.merges.tolist() == [[0, 1], [0, 2]] and tree.scores.tolist() == [-5, 5]
