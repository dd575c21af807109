"""Tests of the method `objects` on synthetic and real scans, and on meshes."""

import generated
import numpy as np
import pytest
import scenes
import trimesh
from scipy.spatial.transform import Rotation

import meshseg
from meshseg._regions.voxel_downsampling import downsample

#: A typical georeferenced offset, at which float32 would lose the detail.
UTM = np.array([512_345.678, 5_412_345.678, 312.0])


@pytest.fixture(scope="module")
def table():
    points, truth = scenes.stack_sets(scenes.table(), noise=0.0005)
    return points, truth, meshseg.segment(points)


def matches(result, truth, min_iou=0.9):
    """Return whether every true segment is matched with an IoU above `min_iou`."""
    return scenes.best_ious(result.labels[: len(truth)], truth).min() > min_iou


def test_objects_on_a_table_are_found_with_no_parameters(table):
    _, truth, result = table
    assert (result.method, result.k) == ("objects", 4)
    assert matches(result, truth)


def test_centers_lie_in_their_segments_and_all_objects_touch_the_table(table):
    points, _, result = table
    assert result.labels[result.centers].tolist() == [0, 1, 2, 3]
    assert np.linalg.norm(points[result.centers[0]]) < 0.3
    assert [row["neighbors"] for row in result.segments] == [[1, 2, 3], [0], [0], [0]]


@pytest.mark.parametrize("method", ["objects", "surfaces"])
@pytest.mark.parametrize("lattice", [False, True])
def test_units_and_position_change_no_label(table, method, lattice):
    points = np.round(table[0], 2) if lattice else table[0]
    labels = meshseg.segment(points, method=method).labels
    for moved in (points * 1000, points + UTM, points * 1e-6 - 1e-3):
        assert np.array_equal(meshseg.segment(moved, method=method).labels, labels)


def test_the_number_of_threads_changes_no_label(table, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert np.array_equal(meshseg.segment(table[0]).labels, table[2].labels)


@pytest.mark.parametrize("seed", range(3))
def test_a_rotated_and_shuffled_scan_gives_the_same_objects(table, seed):
    points, truth, _ = table
    order = np.random.default_rng(seed).permutation(len(points))
    rotated = Rotation.random(random_state=seed).apply(points[order])
    assert matches(meshseg.segment(rotated, seed=seed), truth[order])


def test_every_k_is_met_and_each_cut_refines_the_last(table):
    coarser = table[2].at(1)
    for k in (2, 3, 4, 5, 9, 40):
        finer = table[2].at(k)
        assert finer.k == k
        assert len(np.unique(np.c_[coarser.labels, finer.labels], axis=0)) == k
        coarser = finer
    assert np.array_equal(table[2].at(4).labels, table[2].labels)
    assert table[2].at(7).sizes.min() > 200  # whole faces are split off, not small regions


def test_more_detail_gives_more_segments(table):
    counts = [meshseg.segment(table[0], detail=detail).k for detail in (0.2, 1, 4)]
    assert counts[0] < counts[1] < counts[2]


def test_points_with_no_position_and_stray_points_get_no_segment(table):
    points, truth, _ = table
    outliers = [[np.nan, 0, 0], [0, np.inf, 0], [50, 0, 0], [0, -1e9, 1e9], [1e300, 0, 0]]
    result = meshseg.segment(np.vstack([points, outliers, points[:500]]))
    assert result.labels[len(points) :][:5].tolist() == [-1] * 5
    assert np.array_equal(result.labels[-500:], result.labels[:500])
    assert result.k == 4
    assert matches(result, truth)


def test_sparse_sensor_noise_is_unlabelled(table):
    points, truth, _ = table
    haze = np.random.default_rng(0).uniform(-1.5, 1.5, (800, 3))
    result = meshseg.segment(np.vstack([points, haze]))
    assert result.k == 4
    assert matches(result, truth)
    assert np.mean(result.labels[len(points) :] == -1) > 0.8


def test_density_may_vary_a_hundredfold():
    sparse = [each * 10 + (20, 0, 0) for each in scenes.table(1)]
    points, truth = scenes.stack_sets(scenes.table() + sparse)
    assert matches(meshseg.segment(points), truth, 0.85)


def test_downsampling_removes_noise_thicker_than_the_spacing():
    points, truth = scenes.stack_sets(scenes.table(density=60_000), noise=0.005)
    assert matches(meshseg.segment(points), truth, 0.8)


@pytest.mark.parametrize("furnished", [False, True])
def test_a_room_has_a_floor_a_ceiling_and_four_walls(furnished):
    rng = np.random.default_rng(0)
    sets = scenes.box_faces(rng, (0, 0, 0), (5, 4, 2.5), 250)
    if furnished:
        sets[0] = sets[0][(np.abs(sets[0][:, :2] - 1.5) > 0.5).any(axis=1)]
        sets.append(np.vstack(scenes.box_faces(rng, (1, 1, 0), (1, 1, 0.9), 250)[1:]))
    points, truth = scenes.stack_sets(sets, noise=0.003)
    result = meshseg.segment(points)
    assert result.k == len(sets)
    assert matches(result, truth, 0.85)


def test_normals_and_a_viewpoint_say_whether_a_box_is_a_room():
    points = np.vstack(scenes.box_faces(np.random.default_rng(0), (-1, -1, -1), (2, 2, 2), 400))
    outward = np.where(np.abs(points) == 1, points, 0)
    assert meshseg.segment(meshseg.Cloud(points, point_data={"normal": outward})).k == 1
    assert meshseg.segment(meshseg.Cloud(points, point_data={"normal": -outward})).k == 6
    assert meshseg.segment(points + UTM, viewpoint=UTM).k == 6


def test_meaningless_normals_and_viewpoints_in_a_file_are_ignored(table):
    points, _, result = table
    unoriented = np.random.default_rng(0).normal(size=points.shape)
    for normals in (np.zeros_like(points), np.full_like(points, np.nan), unoriented):
        cloud = meshseg.Cloud(points, point_data={"normal": normals})
        assert np.array_equal(meshseg.segment(cloud).labels, result.labels)
    for shift in (UTM, (0, 0, 3)):
        cloud = meshseg.Cloud(points + shift, viewpoint=np.zeros(3))
        assert np.array_equal(meshseg.segment(cloud).labels, result.labels)


def test_a_cup_is_one_object_though_its_far_wall_shows_its_inside():
    rng = np.random.default_rng(0)
    top = scenes.rectangle(rng, (-0.5, -0.5, 0), (1, 0, 0), (0, 1, 0), 12_000)
    wall = scenes.tube(rng, (0, 0, 0), 0.13, 0.3, 12_000)
    seen = (wall[:, 1] < -0.03) | (wall[:, 1] > 0.03) & (wall[:, 2] > 0.12)
    points, truth = scenes.stack_sets([top[np.linalg.norm(top, axis=1) > 0.13], wall[seen]])
    result = meshseg.segment(points, viewpoint=(0, -2, 2))
    assert result.k == 2
    assert matches(result, truth)


@pytest.mark.parametrize("count", [60, 150, 400])
def test_a_sparse_ball_is_one_object(count):
    ball = scenes.ball(np.random.default_rng(count), (0.45, -0.2, 0.15), 0.15, count / 0.283)
    points, truth = scenes.stack_sets([*scenes.table(density=4000)[:3], ball], 0.001)
    result = meshseg.segment(points)
    assert result.k == 4
    assert matches(result, truth, 0.7)
    assert meshseg.segment(ball).k == 1


def test_a_distant_speck_takes_no_label_from_an_object():
    speck = scenes.rectangle(np.random.default_rng(0), (0, 3, 0.5), (0.6, 0, 0), (0, 0, 0.6), 500)
    points, truth = scenes.stack_sets(scenes.table(density=4000), 0.0005)
    assert matches(meshseg.segment(np.vstack([points, speck]), 4), truth)


def test_small_trees_and_roofs_stand_out_from_rolling_ground():
    rng = np.random.default_rng(0)
    ground = scenes.rectangle(rng, (0, 0, 0), (120, 0, 0), (0, 120, 0), 1)
    ground[:, 2] = 2 * np.sin(ground[:, 0] / 15) + 0.1 * ground[:, 1]
    house = (np.abs(ground[:, :2] - 90) < 9).all(axis=1)
    roof = np.c_[ground[house, :2], 16 - 0.4 * np.abs(ground[house, 0] - 90)]
    spots = [(x, y) for x in (15, 40, 65) for y in range(10, 120, 20)]
    bases = [ground[np.linalg.norm(ground[:, :2] - spot, axis=1).argmin()] for spot in spots]
    trees = [np.add(base, (0, 0, 4.5)) + rng.uniform(-2.5, 2.5, (90, 3)) for base in bases]
    points, truth = scenes.stack_sets([ground[~house], roof, *trees], noise=0.03)
    assert matches(meshseg.segment(points + UTM), truth, 0.8)


def test_components_separate_first_and_near_ones_are_grouped():
    rng = np.random.default_rng(0)
    points, truth = scenes.stack_sets([scenes.ball(rng, (x, 0, 0), 1, 80) for x in (0, 3, 12)])
    assert generated.same_partition(meshseg.segment(points).labels, truth)
    assert generated.same_partition(meshseg.segment(points, 2).labels, truth // 2)


@pytest.mark.parametrize("method", ["objects", "surfaces"])
@pytest.mark.parametrize(
    "points",
    [
        np.ones((1, 3)),
        np.ones((50, 3)),
        np.eye(3)[:2],
        np.eye(3),
        np.arange(300)[:, None] * np.ones(3),
        generated.grid(12, 12)[0],
    ],
    ids=["one", "same", "two", "three", "line", "plane"],
)
def test_tiny_and_flat_clouds_are_one_segment(points, method):
    result = meshseg.segment(points, method=method)
    assert result.labels.tolist() == [0] * len(points)
    most = min(len(np.unique(points, axis=0)), 5)
    assert result.at(most).k == most


def test_a_cloud_with_no_position_is_refused():
    with pytest.raises(meshseg.MeshsegError, match="no point has a position"):
        meshseg.segment(np.full((5, 3), np.nan))


def test_downsampling_keeps_its_limit_and_each_point_lies_in_its_voxel():
    points = scenes.ball(np.random.default_rng(0), UTM, 1, 12_000)
    voxels = downsample(points, 0)
    assert 100 < len(voxels.positions) / len(points) ** 0.5 <= 200
    offsets = voxels.positions[voxels.site] - (points - voxels.origin) / voxels.scale
    assert np.abs(offsets).max() < 1.01


@pytest.mark.parametrize("flipped", [False, True])
def test_a_scanned_mesh_splits_at_its_creases(flipped):
    vertices, quads = generated.grid(90, 60)
    squares = [((vertices[:, :2] - (x, 30)) ** 2).sum(axis=1) for x in (25, 65)]
    heights = [np.sqrt(np.maximum(144 - square, 0)) for square in squares]
    vertices[:, 2] = sum(heights) + np.random.default_rng(0).normal(0, 0.03, len(vertices))
    truth = ((heights[0] > 0) + 2 * (heights[1] > 0))[quads].max(axis=1)
    result = meshseg.segment((vertices, quads[:, ::-1] if flipped else quads), method="objects")
    assert result.k == 3
    assert matches(result, truth)


def test_a_modelled_room_of_large_triangles_splits_into_walls_and_furniture():
    walls, faces = generated.box((6, 5, 3))
    furniture = generated.box((1, 1, 1), (1, 1, -1)), generated.sphere(2, 0.2, (-1, 0, -1.3))
    mesh = generated.concatenate((walls, faces[:, ::-1]), *furniture)
    result = meshseg.segment(mesh, method="objects")
    side = np.unique(trimesh.Trimesh(walls, faces).face_normals, axis=0, return_inverse=True)[1]
    assert generated.same_partition(result.labels, np.r_[side.ravel(), [6] * 12, [7] * 320])
    assert generated.same_partition(result.at(3).labels, np.repeat([0, 1, 2], [12, 12, 320]))


@pytest.mark.parametrize(
    "mesh", [generated.box(), (np.eye(3), [[0, 1, 2]])], ids=["box", "triangle"]
)
def test_a_lone_solid_is_one_object(mesh):
    assert meshseg.segment(mesh, method="objects").k == 1


@pytest.mark.parametrize("name", ["learn1", "test25", "test47"])
def test_real_table_scenes_are_found(data, name):
    scene = np.load(data / "scenes" / f"{name}.npz")
    truth = np.unique(scene["truth"], return_inverse=True)[1]
    overlaps = scenes.best_ious(meshseg.segment(scene["points"]).labels, truth)
    assert np.average(overlaps[1:], weights=np.bincount(truth)[1:]) > 0.93


def test_the_real_mug_is_one_object(data):
    cloud = meshseg.load(data / "scans" / "table_scene_mug_stereo_textured.pcd")
    result = meshseg.segment(cloud)
    on_table = (cloud.points[:, 2] < 1.2) & (result.labels > 0)
    assert np.bincount(result.labels[on_table]).max() > 0.9 * on_table.sum() > 10_000
    assert result.k < 100
    coarse = result.at(4).labels  # the table, the mug, the wall, and all the clutter beside it
    assert np.bincount(coarse + 1)[1:].min() > 10_000


def test_loose_fragments_of_a_scanned_mesh_join_the_nearest_segment():
    fragment, corners = generated.grid(2, 1)
    fragments = [(np.add(fragment, (3 * i, 62, 0)), corners) for i in range(20)]
    mesh = generated.concatenate(generated.grid(60, 60), *fragments)
    assert meshseg.segment(mesh, method="objects").k == 1
