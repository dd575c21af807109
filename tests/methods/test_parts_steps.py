"""The steps of `parts` one by one, against closed forms and against SciPy and NumPy."""

import itertools
from dataclasses import replace

import generated
import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import squareform

import meshseg
from meshseg._geometry.sites import plain_sites
from meshseg._graphs.elimination import AllPairsSolver
from meshseg._graphs.region_graph import build_region_graph
from meshseg._methods.parts import build_layout
from meshseg._methods.parts.descriptors import describe_patches
from meshseg._methods.parts.features import pair_features
from meshseg._methods.parts.grouping import group_patches
from meshseg._methods.parts.linkage import average_linkage
from meshseg._methods.parts.model import SHIPPED, load_experts
from meshseg._regions.graph_cut import refine_borders


@pytest.fixture(scope="module")
def ball():
    """The descriptors of a sphere of area 1, in 40 patches."""
    return describe_patches(build_layout(meshseg.Mesh(*generated.sphere())).build_body(0)[0], 40, 0)


def test_a_sphere_has_the_expected_shape_diameter_visibility_and_curvature(ball):
    diameter = np.pi**-0.5  # of a ball of area 1
    assert np.exp(ball.log_diameter) == pytest.approx(0.85 * diameter, rel=0.05)
    assert ball.is_visible.all() and ball.bending[:, 0].max() < 1e-6
    assert np.median(ball.bending[:, 4]) == pytest.approx(-2 / diameter, rel=0.2)


def test_features_do_not_depend_on_the_order_of_a_pair(ball):
    a, b = np.triu_indices(40, 1)
    forward, backward = pair_features(ball, a, b), pair_features(ball, b, a)
    for name, values in forward.items():
        assert values == pytest.approx(backward[name], abs=1e-3), name


def test_geodesic_features_match_scipy_shortest_paths(ball):
    def paths(costs):
        dense = np.zeros((40, 40))
        dense[tuple(ball.graph.pairs.T)] = costs
        return shortest_path(dense, directed=False)

    log_diameter, (a, b) = np.random.default_rng(0).normal(-2, 0.5, 40), np.triu_indices(40, 1)
    features = pair_features(replace(ball, log_diameter=log_diameter), a, b)
    gaps = np.linalg.norm(np.subtract(*ball.positions[ball.graph.pairs.T]), axis=1)
    in_diameters = paths(gaps / np.exp(log_diameter[ball.graph.pairs].mean(axis=1)))
    assert np.exp(features["path in widths"]) - 0.05 == pytest.approx(in_diameters[a, b], rel=1e-4)
    weights = np.exp(paths(gaps) / -0.15) * ball.areas
    bulge = log_diameter - weights @ log_diameter / weights.sum(axis=1)
    assert features["lower bulge"] == pytest.approx(np.minimum(bulge[a], bulge[b]), abs=1e-4)
    cap = (1 - np.cos(0.45 * np.sqrt(4 * np.pi))) / 2  # the area of a spherical cap
    assert np.exp(features["higher large ball"]).mean() == pytest.approx(cap, rel=0.15)


def test_a_barrier_is_the_minimax_path_cost(ball):
    bending = np.random.default_rng(0).random(ball.bending.shape)
    minimax = np.full((40, 40), np.inf)
    minimax[tuple(ball.graph.pairs.T)] = minimax[tuple(ball.graph.pairs.T[::-1])] = bending[:, 0]
    for via in range(40):  # Floyd-Warshall, with max in place of +
        minimax = np.minimum(minimax, np.maximum(minimax[via], minimax[via, :, None]))
    a, b = np.triu_indices(40, 1)
    features = pair_features(replace(ball, bending=bending), a, b)["concave barrier"]
    assert np.exp(features) - 0.01 == pytest.approx(minimax[a, b], abs=1e-5)


def test_elimination_matches_scipy_shortest_paths_and_the_numpy_inverse(ball):
    values = np.random.default_rng(0).uniform(0.1, 1, len(ball.graph.pairs))
    dense = np.zeros((40, 40))
    dense[tuple(ball.graph.pairs.T)] = dense[tuple(ball.graph.pairs.T[::-1])] = values
    solver, diagonal = AllPairsSolver(40, ball.graph.pairs), dense.sum(axis=1) + 0.1
    assert solver.in_patch_order(solver.shortest_paths(values)) == pytest.approx(
        shortest_path(dense)
    )
    inverse = np.linalg.inv(np.diag(diagonal) - dense)
    assert solver.in_patch_order(solver.inverse(diagonal, -values)) == pytest.approx(inverse)


def chain_of_patches(ball, border_lengths):
    """Return the ball's descriptors, with a path graph as the adjacency of the patches."""
    patch = np.arange(len(border_lengths) + 1)
    graph = build_region_graph(patch, np.c_[patch[:-1], patch[1:]], border_lengths)
    return replace(ball, graph=graph)


def test_average_linkage_equals_scipy_when_all_patches_are_adjacent():
    scores = np.random.default_rng(0).random(66)
    pairs = np.array(list(itertools.combinations(range(12), 2)))
    tree = average_linkage(squareform(scores), np.ones(12), pairs)[0]
    reference = linkage(1 - scores, "average")
    assert tree.scores == pytest.approx(1 - reference[:, 2])
    assert generated.same_partition(tree.cut(4), fcluster(reference, 4, "maxclust"))


@pytest.mark.parametrize(("area", "border", "k"), [(0.01, 0.1, 3), (0.01, 0.7, 2), (1e-3, 0.01, 2)])
def test_a_compact_region_is_a_part_but_a_collar_or_a_tiny_region_is_not(ball, area, border, k):
    chain = chain_of_patches(ball, np.full(2, border))
    grouping = group_patches(chain, squareform([0.4, 0.05, 0.3]), 0, np.array([0.5, area, 0.5]))
    assert 3 - np.count_nonzero(grouping.tree.scores > 0.5) == k
    assert grouping.cut(2).tolist() == [0, 0, 1]


def test_seeded_linkage_never_joins_two_seeds(ball):
    chain = chain_of_patches(ball, np.ones(3))
    affinity = squareform([0.9, 0.8, 0.1, 0.9, 0.1, 0.2])
    grouping = group_patches(chain, affinity, 0, np.ones(4))
    assert grouping.grow_seeds(np.array([0, -1, -1, 1])).tolist() == [0, 0, 0, 1]
    assert grouping.grow_seeds(np.array([0, 1, -1, -1])).tolist() == [0, 1, 1, 1]


def lattice(crease=None):
    """A 20 × 10 unit grid, whose links from column `crease` to the next are cheap to cut."""
    site = np.arange(200).reshape(20, 10)
    ends = (site[:-1], site[1:]), (site[:, :-1], site[:, 1:])
    pairs = np.vstack([np.stack(each, axis=-1).reshape(-1, 2) for each in ends])
    is_cheap = (pairs[:, 0] // 10 == crease) & (pairs[:, 1] - pairs[:, 0] == 10)
    return plain_sites(
        np.ones(200), pairs, np.ones(len(pairs)), strengths=np.where(is_cheap, 0.1, 1)
    )


@pytest.mark.parametrize(("crease", "last_column"), [(11, 11), (16, 9)])
def test_a_ragged_border_straightens_into_a_crease_within_reach(crease, last_column):
    column, row = np.divmod(np.arange(200), 10)
    labels = (column > 9 + (row == 3) - (row == 7)).astype(np.int32)
    assert np.array_equal(refine_borders(lattice(crease), labels, 4.0), column > last_column)


def test_the_graph_cut_never_removes_a_segment():
    labels = np.zeros(200, np.int32)
    labels[[55, 144, 145, 154, 155]] = [1, 2, 2, 2, 2]
    assert set(refine_borders(lattice(), labels, 50.0)) == {0, 1, 2}


def test_the_shipped_model_is_small_and_uses_every_feature(ball):
    assert SHIPPED.stat().st_size < 1e6
    names = tuple(pair_features(ball, np.array([0]), np.array([1])))
    for kind in ("mesh", "cloud"):
        experts = load_experts(None, kind)
        assert experts.organic.features == experts.man_made.features == names
        assert experts.gate.features == (*names, "alone")


def test_a_model_of_the_first_format_opens(tmp_path):
    arrays = {"mesh_features": ["path"], "mesh_weights_0": [[0.0]], "mesh_biases_0": [5.0]}
    np.savez(tmp_path / "one.npz", meshseg_parts_format=1, **arrays)
    assert meshseg.segment(generated.dumbbell(2), model=tmp_path / "one.npz").k == 1
    with pytest.raises(meshseg.MeshsegError, match="not trained for a cloud"):
        meshseg.segment(np.eye(3), model=tmp_path / "one.npz")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"meshseg_parts_format": 99}, "upgrade"),
        ({"mesh_biases_0": np.zeros(3)}, "not a model"),
        ({"mesh_biases_2": np.array([np.nan])}, "not a model"),
        ({"mesh_features": np.array([{}])}, "not a model"),
    ],
)
def test_a_corrupt_model_is_refused(tmp_path, change, message):
    with np.load(SHIPPED) as arrays:
        np.savez(tmp_path / "bad.npz", **{**arrays, **change})
    with pytest.raises(meshseg.MeshsegError, match=f"bad.npz.*{message}"):
        meshseg.segment(generated.box(), model=tmp_path / "bad.npz")


@pytest.mark.parametrize("raw", [None, b"", b"v 0 0 0", SHIPPED.read_bytes()[:5000]], ids=range(4))
def test_a_file_that_is_not_a_model_is_refused(tmp_path, raw):
    if raw is not None:
        (tmp_path / "bad.npz").write_bytes(raw)
    with pytest.raises(meshseg.MeshsegError, match=r"bad\.npz"):
        meshseg.segment(generated.box(), model=tmp_path / "bad.npz")
