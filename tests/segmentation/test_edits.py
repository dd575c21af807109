"""Plane cuts, border smoothing, mirroring, and the leftovers of carving."""

import pickle

import generated
import networkx as nx
import numpy as np
import pytest
import trimesh
from scipy.spatial import cKDTree

import meshseg

#: A point and a unit normal. The plane crosses only the cylinder of `capsule`.
TILTED = np.array([0, 0, 0.3]), np.array([0.36, 0.48, 0.8])


def capsule(rings=24, sections=32):
    """A capsule of radius 1 along z, whose cylinder runs from -2 to 2 in this many rings."""
    angles = np.linspace(0, np.pi / 2, 7)
    cap = np.c_[np.sin(angles), -2 - np.cos(angles)]
    side = np.c_[np.ones(rings - 1), np.linspace(-2, 2, rings + 1)[1:-1]]
    profile = np.vstack([cap, side, cap[::-1] * (1, -1)])
    return generated.arrays(trimesh.creation.revolve(profile, sections=sections))


def whole(mesh):
    return meshseg.Result(mesh, np.zeros(len(mesh[1]), int))


def centers(mesh):
    return mesh[0][mesh[1]].mean(axis=1)


def label_at(result, mesh, point):
    return int(result.labels[np.linalg.norm(centers(mesh) - point, axis=1).argmin()])


def border_length(mesh, labels):
    surface = trimesh.Trimesh(*mesh, process=False)
    edges = surface.face_adjacency_edges[np.not_equal(*labels[surface.face_adjacency].T)]
    return np.linalg.norm(np.subtract(*mesh[0][edges.T]), axis=1).sum()


def solids_of(result):
    return [trimesh.Trimesh(x.vertices, x.faces, process=False) for x in result.solids().parts()]


def assert_cut_on(solids, plane, area):
    """Each solid lies on one side of the plane, and each side has this much surface in it."""
    areas = np.zeros(2)
    for solid in solids:
        heights = (solid.vertices - plane[0]) @ plane[1]
        assert solid.is_watertight and min(heights.max(), -heights.min()) < 1e-4
        in_plane = (np.abs(heights[solid.faces]) < 1e-4).all(axis=1)
        areas[int(heights.mean() > 0)] += solid.area_faces[in_plane].sum()
    assert areas == pytest.approx([area, area], rel=1e-3)


#: The area in which `TILTED` cuts the capsule, whose cross-section is a 32-gon.
SECTION = 16 * np.sin(np.pi / 16) / 0.8


@pytest.mark.parametrize("mesh", [capsule(), capsule(1), generated.soup(*capsule(3))])
def test_a_capsule_gives_two_solids_that_meet_on_the_plane(mesh):
    result = whole(mesh).split(0, plane=(TILTED[0], 5 * TILTED[1]))
    assert generated.same_partition(result.labels, (centers(mesh) - TILTED[0]) @ TILTED[1] > 0)
    solids = solids_of(result)
    assert_cut_on(solids, TILTED, SECTION)
    assert sum(x.volume for x in solids) == pytest.approx(trimesh.Trimesh(*mesh).volume)


def test_a_plane_survives_further_edits_and_saving(tmp_path):
    mesh = capsule()
    result = whole(mesh).named({0: "stem"}).split(0, plane=TILTED)
    result = result.carve(centers(mesh)[:, 2] > 2, "tip").smooth_borders()
    result = result.split(label_at(result, mesh, (0, 0, -3)))
    result.save(tmp_path / "a.ply")
    for copy in (meshseg.load_result(tmp_path / "a.ply"), pickle.loads(pickle.dumps(result))):
        assert_cut_on(solids_of(copy), TILTED, SECTION)
    tip = result.names.index("tip")
    merged = result.merge(tip, label_at(result, mesh, (1, 0, 1.5)))
    assert_cut_on(solids_of(merged), TILTED, SECTION)


def test_a_plane_moves_with_a_sized_result_and_takes_a_pin(tmp_path):
    mesh = meshseg.Mesh(*capsule(), metadata={"up": "z"})
    result = meshseg.Result(mesh, np.zeros(len(mesh), int)).split(0, plane=TILTED).sized(60)
    assert_cut_on(solids_of(result), (10 * (TILTED[0] + (1, 1, 3)), TILTED[1]), 100 * SECTION)
    (cut,) = result.solids(pins=True).details["kit"]["cuts"]
    assert abs(np.dot(cut["axis"], TILTED[1])) == pytest.approx(1)


def test_crossing_planes_cut_a_coarse_box_exactly_and_merged_pieces_are_one_solid():
    mesh, x, y = generated.box((2, 2, 2)), ((0.5, 0, 0), (1, 0, 0)), ((0, 0.2, 0), (0, 1, 0))
    result = whole(mesh).split(0, plane=x).named({0: "a", 1: "b"})
    for name in "ab":
        result = result.split(result.names.index(name), plane=y)
    volumes = [solid.volume for solid in solids_of(result)]
    assert sorted(volumes) == pytest.approx([0.8, 1.2, 2.4, 3.6], abs=1e-4)
    result = result.merge(int(np.argmax(volumes)), int(np.argsort(volumes)[2]))
    result = result.merge(0, 1)
    solids = solids_of(result)
    assert sum(x.volume for x in solids) == pytest.approx(8, abs=1e-4)
    assert min(x.volume for x in solids) < 1.21 and [x.body_count for x in solids] == [1, 1]


def test_a_plane_cuts_only_its_own_segment():
    mesh = generated.concatenate(capsule(), generated.sphere(2, at=(4, 0, -2.5)))
    result = meshseg.Result(mesh, centers(mesh)[:, 0] > 2).split(0, plane=TILTED)
    solids = solids_of(result)
    ball = solids.pop(label_at(result, mesh, (5, 0, -2.5)))
    assert len(ball.faces) == 320
    assert_cut_on(solids, TILTED, SECTION)


@pytest.mark.parametrize(
    ("plane", "message"),
    [
        (((0, 0, 9), (0, 0, 1)), "the plane misses it"),
        (((0, 0, 0), (0, 0, 0)), "must not be zero"),
        (((0, 0), (0, 1)), "3 finite numbers"),
        (((0, 0, np.nan), (0, 0, 1)), "3 finite numbers"),
        ("xy", "3 finite numbers"),
    ],
)
def test_a_bad_plane_is_refused(plane, message):
    with pytest.raises(meshseg.MeshsegError, match=message):
        whole(generated.box()).split(0, plane=plane)


def test_a_graph_is_refused():
    result = meshseg.Result(nx.path_graph(4), [0, 0, 1, 1])
    for edit in (lambda: result.split(0, plane=TILTED), result.smooth_borders):
        with pytest.raises(meshseg.MeshsegError, match="a graph has no"):
            edit()
    with pytest.raises(meshseg.MeshsegError, match="only a mesh or a 3-D cloud"):
        result.mirror(0)


@pytest.mark.parametrize("rings", [1, 12, 60])
@pytest.mark.parametrize("kind", ["noise", "teeth"])
def test_smoothing_shortens_a_ragged_ring_in_place(rings, kind):
    mesh = capsule(rings, 48)
    x, y, z = centers(mesh).T
    noise = np.random.default_rng(0).uniform(-1, 1, len(z))
    labels = z > 0.5 * (noise if kind == "noise" else np.sin(8 * np.arctan2(y, x)))
    smoothed = meshseg.Result(mesh, labels).smooth_borders().labels
    assert border_length(mesh, labels) > 2 * 2 * np.pi
    assert border_length(mesh, smoothed) < 1.3 * 2 * np.pi
    assert generated.same_partition(smoothed[abs(z) > 0.7], labels[abs(z) > 0.7])


def test_smoothing_keeps_thin_segments_unlabelled_polygons_and_other_borders():
    mesh = capsule(60)
    z = centers(mesh)[:, 2]
    rough = z + np.random.default_rng(0).uniform(-0.2, 0.2, len(z))
    labels = np.select([rough < -2.3, rough < -1, z < 0, z < 0.14, rough < 1], [-1, 0, 1, 2, 3], 4)
    result = meshseg.Result(mesh, labels)
    smoothed = result.smooth_borders().labels
    assert np.array_equal(smoothed < 0, labels < 0)
    assert np.array_equal(smoothed == smoothed[labels == 2][0], labels == 2)
    smoothed = result.smooth_borders([result.labels[labels == 4][0]]).labels
    assert generated.same_partition(smoothed[z < 0.5], labels[z < 0.5])
    assert border_length(mesh, smoothed == smoothed[z.argmax()]) < 1.3 * 2 * np.pi


def test_smoothing_straightens_the_border_in_a_cloud():
    rng = np.random.default_rng(0)
    points = np.c_[rng.uniform(-1, 1, (4000, 2)), np.zeros(4000)]
    labels = points[:, 0] > rng.uniform(-0.15, 0.15, 4000)
    smoothed = meshseg.Result(points, labels).smooth_borders().labels
    is_right = smoothed == smoothed[points[:, 0].argmax()]
    pairs = cKDTree(points).query_pairs(0.06, output_type="ndarray")
    before, after = (np.not_equal(*x[pairs].T).sum() for x in (labels, is_right))
    assert after < 0.3 * before and (is_right == labels)[abs(points[:, 0]) > 0.15].all()


def bent_dumbbell():
    """A shape whose only plane of symmetry is x = 0."""
    vertices, faces = generated.dumbbell(3)
    x, y, _ = vertices.T
    return vertices + np.c_[0 * x, 0.4 * x**2, 0.5 * y**2 + 0.2 * np.abs(x) ** 3], faces


@pytest.mark.parametrize("as_cloud", [False, True])
def test_mirroring_copies_a_segment_and_its_name_in_any_pose(as_cloud):
    vertices, faces = bent_dumbbell()
    x = centers((vertices, faces))[:, 0]
    rotation = trimesh.transformations.rotation_matrix(1, (1, 2, 3))[:3, :3]
    mesh = 30 * vertices @ rotation + 500, faces
    result = meshseg.Result(centers(mesh) if as_cloud else mesh, x > 1.2).named({1: "hand.L"})
    mirrored = result.mirror(1)
    assert np.array_equal(mirrored.labels == mirrored.names.index("hand.R"), x < -1.2)
    assert np.array_equal(mirrored.labels == mirrored.names.index("hand.L"), x > 1.2)


def test_a_mirrored_segment_replaces_its_twin_and_brings_its_plane():
    mesh = bent_dumbbell()
    x = centers(mesh)[:, 0]
    result = whole(mesh).split(0, plane=((1.2, 0, 0), (1, 0, 0))).carve(x < -1, "RightHand")
    result = result.named({int(result.labels[x.argmax()]): "LeftHand"})
    mirrored = result.mirror(result.names.index("LeftHand"))
    assert mirrored.k == 3
    solid = solids_of(mirrored)[mirrored.names.index("RightHand")]
    on_cut = solid.vertices[solid.vertices[:, 0] > -1.21, 0]
    assert np.median(on_cut) == pytest.approx(-1.2, abs=1e-5) == on_cut.max()


def test_mirroring_allows_an_accessory_and_refuses_what_has_no_image():
    body = bent_dumbbell()
    mesh = generated.concatenate(body, generated.sphere(2, 0.6, at=(3, 3, 2)))
    x = centers(body)[:, 0]
    result = meshseg.Result(mesh, np.r_[x > 1.2, np.full(320, 2)])
    mirrored = result.mirror(result.labels[x.argmax()]).labels
    assert np.array_equal(
        np.flatnonzero(mirrored == mirrored[x.argmin()]), np.flatnonzero(x < -1.2)
    )
    with pytest.raises(meshseg.MeshsegError, match="nothing like it on the other side"):
        result.mirror(result.labels[-1])
    with pytest.raises(meshseg.MeshsegError, match="its own mirror image"):
        whole(body).mirror(0)
    turns = np.linspace(0, 9, 500)
    helix = np.c_[turns * np.cos(turns), turns * np.sin(turns), 2 * turns]
    with pytest.raises(meshseg.MeshsegError, match="no plane of symmetry"):
        meshseg.Result(helix, turns > 7).mirror(1)


def test_a_mirrored_segment_includes_the_tip_of_a_longer_limb():
    vertices, faces = bent_dumbbell()
    x = centers((vertices, faces))[:, 0]
    vertices[:, 0] -= 8 * np.maximum(-1.93 - vertices[:, 0], 0)
    labels = meshseg.Result((vertices, faces), x > 1.2).mirror(1).labels
    assert generated.same_partition(labels[abs(x) > 1.4], np.sign(x[abs(x) > 1.4]))
    assert labels.max() == 2


def test_carving_leaves_no_segment_of_a_few_polygons():
    mesh = capsule()
    z = centers(mesh)[:, 2]
    chosen = z > 0
    on_border, enclosed = np.where(z > 0, z, 9).argmin(), np.abs(z - 1).argmin()
    chosen[[on_border, enclosed]] = False
    carved = meshseg.Result(mesh, z > 0).carve(chosen, "top")
    chosen[enclosed] = True
    assert carved.k == 2 and np.array_equal(carved.labels == carved.names.index("top"), chosen)
    # A small part that was left out on purpose stays, and so does a small selection.
    assert whole(mesh).carve(z < 2.8).sizes[1] == (z > 2.8).sum()
    assert whole(mesh).carve([5]).sizes[1] == 1
