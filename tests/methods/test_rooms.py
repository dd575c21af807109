"""Tests of rooms, of what stands on a support, and of hiding segments, on generated scenes."""

import generated
import numpy as np
import pytest
import scenes
import trimesh
from scipy.spatial.transform import Rotation

import meshseg
from meshseg._cli import main
from meshseg._geometry.surface import repair_mesh
from meshseg._regions.rooms.detection import find_room, looks_like_room
from meshseg._regions.rooms.samples import sample_surface

#: Turns z up into y up.
Y_UP = Rotation.from_euler("x", -90, degrees=True)


def scanned_room(noise=0.005, has_ceiling=True):
    """A room of 5 by 4 m with a sagging floor, a wardrobe that hides a wall, and a turned chest.

    The true labels are: floor, four walls, wardrobe, chest and ceiling.
    """
    rng = np.random.default_rng(0)
    floor, ceiling, *walls = scenes.box_faces(rng, (0, 0, 0), (5, 4, 2.6), 150)
    walls[2] = walls[2][(np.abs(walls[2][:, 0] - 2) > 0.6) | (walls[2][:, 2] > 1.9)]
    wardrobe = scenes.box_faces(rng, (1.4, 0, 0), (1.2, 0.6, 1.9), 150)
    wardrobe = np.vstack([wardrobe[i] for i in (1, 2, 3, 5)])
    chest = np.vstack(scenes.box_faces(rng, (-0.6, -0.3, 0), (1.2, 0.6, 0.7), 150)[1:])
    turn, center = Rotation.from_euler("z", 30, degrees=True), np.array([3, 2.5, 0])
    floor = floor[(np.abs(turn.inv().apply(floor - center))[:, :2] > (0.6, 0.3)).any(axis=1)]
    floor = floor[(np.abs(floor[:, 0] - 2) > 0.6) | (floor[:, 1] > 0.6)]
    sets = [floor, *walls, wardrobe, turn.apply(chest) + center, *[ceiling] * has_ceiling]
    points, truth = scenes.stack_sets(sets, noise)
    points[:, 2] += 0.01 * ((points[:, :2] - (2.5, 2)) ** 2).sum(axis=1)
    return points, truth


@pytest.fixture(scope="module")
def room():
    points, truth = scanned_room()
    return points, truth, meshseg.segment(points)


def rows_of(result, truth):
    """Return the row of the segment that holds most of each true segment."""
    counts = [np.bincount(result.labels[truth == label] + 1) for label in range(truth.max() + 1)]
    return [result.segments[each.argmax() - 1] for each in counts]


def test_a_room_has_a_whole_floor_each_wall_and_a_ceiling_that_is_not_on_the_floor(room):
    _, truth, result = room
    rows = rows_of(result, truth)
    assert result.k == 8
    assert scenes.best_ious(result.labels, truth).min() > 0.85
    assert [row.get("kind") for row in rows] == ["support", *["wall"] * 4, None, None, "ceiling"]
    assert [row.get("on") for row in rows] == [None] * 5 + [rows[0]["label"]] * 2 + [None]
    normals = [row["parameters"]["normal"] for row in rows if "kind" in row]
    inward = [(0, 0, 1), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, -1)]
    assert np.allclose(normals, inward, atol=0.03)


@pytest.mark.parametrize(
    ("turn", "scale"), [(Y_UP, 1000), (Rotation.from_euler("zx", [20, 50], degrees=True), 1)]
)
def test_a_noisy_open_room_is_found_in_any_unit_and_pose(turn, scale):
    points, truth = scanned_room(0.02, has_ceiling=False)
    result = meshseg.segment(turn.apply(points) * scale)
    kinds = [row.get("kind") for row in rows_of(result, truth)]
    assert kinds == ["support", *["wall"] * 4, None, None]
    assert scenes.best_ious(result.labels, truth)[:5].min() > 0.8


def test_the_table_has_each_things_upright_box(room):
    _, truth, result = room
    table, rows = result.table(), rows_of(result, truth)
    columns = np.c_[table["top"], table["footprint_length"], table["footprint_width"]]
    assert np.allclose(columns[rows[5]["label"]], (1.9, 1.2, 0.6), atol=0.06)
    assert np.allclose(columns[rows[6]["label"]], (0.7, 1.2, 0.6), atol=0.06)
    assert table["yaw"][rows[6]["label"]] == pytest.approx(30, abs=2)
    assert table["footprint_center_x"][rows[6]["label"]] == pytest.approx(3, abs=0.03)
    assert table["top"][rows[0]["label"]] == 0


def test_hiding_the_ceiling_shows_the_floor(room, caplog):
    _, truth, result = room
    result = result.named({rows_of(result, truth)[6]["label"]: "chest"})
    is_floor = np.array([row.get("kind") == "support" for row in result.segments])
    result.colors = np.where(is_floor[:, None], (255, 0, 0), (0, 0, 255))

    def red_pixels(hide):
        image = np.array(result.render(size=(80, 60), elevation=90, hide=hide), int)
        return np.count_nonzero(image[..., 0] > image[..., 2] + 50)

    assert 3 * red_pixels(None) < red_pixels(["ceiling"]) < red_pixels(["ceiling", "chest"])
    assert red_pixels(["ceiling", "support"]) == 0
    with pytest.raises(meshseg.UsageError, match="cannot hide 'cieling'"):
        result.render(hide=["cieling"])
    with pytest.raises(meshseg.UsageError, match="every segment is hidden"):
        meshseg.segment(generated.box(), 2, method="kmeans").render(hide=range(2))
    result.render(size=(8, 8), hide="tree")
    assert "there is no tree to hide" in caplog.text


def room_mesh(noise):
    """An open room that faces inward, with y up, bowed walls and a box in it."""
    shell = trimesh.creation.box((5, 4, 2.6))
    shell = trimesh.Trimesh(shell.vertices, shell.faces[shell.face_normals[:, 2] < 0.5, ::-1])
    for _ in range(5):
        shell = shell.subdivide()
    vertices = shell.vertices + 0.02 * np.sin(1.5 * shell.vertices[:, [1, 2, 0]])
    vertices += np.random.default_rng(0).normal(0, noise, vertices.shape)
    box = generated.box((1, 1, 1), (1, 0.5, -0.8))
    vertices, faces = generated.concatenate((vertices, shell.faces), box)
    return meshseg.load((Y_UP.apply(vertices), faces))


def test_a_scanned_room_mesh_has_a_floor_walls_and_planes():
    mesh = room_mesh(0.003)
    rows = meshseg.segment(mesh, method="objects").segments
    assert sorted(row.get("kind", "") for row in rows) == ["", "support", *["wall"] * 4]
    assert [row["size"] for row in rows if "on" in row] == [12]
    planes = meshseg.segment(mesh, method="surfaces").segments[:5]
    assert [row["kind"] for row in planes] == ["plane"] * 5
    assert min(row["size"] for row in planes) > 0.9 * 2 * 4**5


@pytest.mark.parametrize("as_cloud", [False, True])
def test_a_rounded_solid_with_flat_sides_is_no_room(as_cloud):
    solid = trimesh.creation.icosphere(5)
    solid.vertices *= (1.6, 1, 1) / np.linalg.norm(solid.vertices, 3, axis=1, keepdims=True)
    shape = trimesh.sample.sample_surface(solid, 8000, seed=0)[0] if as_cloud else solid
    assert find_room(sample_surface(repair_mesh(meshseg.load(solid)), 6000)) is not None
    assert [row.get("kind") for row in meshseg.segment(shape, method="objects").segments] == [None]


def test_parts_suggests_objects_for_a_room_but_not_for_a_box():
    walls, faces = generated.box((6, 5, 3))
    mesh = generated.concatenate((walls, faces[:, ::-1]), generated.box((1, 1, 1), (1, 1, -1)))
    assert "--method objects" in meshseg.segment(mesh).details["hint"]
    assert not looks_like_room(repair_mesh(meshseg.load((walls, faces))))


def test_a_cupboard_with_solid_walls_does_not_look_like_a_room():
    (inside, faces), outside = generated.box((6, 5, 3)), generated.box((6.04, 5.04, 3.04))
    contents = generated.box((2, 2, 2), (1, 1, -0.5))
    cupboard = generated.concatenate((inside, faces[:, ::-1]), outside, contents)
    assert not looks_like_room(repair_mesh(meshseg.load(cupboard)))


@pytest.mark.parametrize(("noise", "tilt"), [(0.03, 0), (0.003, 15)])
def test_a_noisy_or_tilted_mesh_looks_like_a_room(noise, tilt):
    mesh, rotation = room_mesh(noise), Rotation.from_euler("x", tilt, degrees=True)
    assert looks_like_room(
        repair_mesh(meshseg.Mesh(rotation.apply(np.array(mesh.vertices)), mesh.faces))
    )


def test_a_shape_with_no_floor_is_not_searched_for_a_room(monkeypatch):
    monkeypatch.delattr("meshseg._regions.rooms.detection.find_room")
    assert not looks_like_room(repair_mesh(meshseg.Mesh(*generated.dumbbell(3))))


@pytest.mark.parametrize("floor", ["quad", "slab"])
def test_isolate_removes_a_generated_floor(floor):
    quad = np.array([(-2, -2, 0), (2, -2, 0), (2, 2, 0), (-2, 2, 0)]), [(0, 1, 2), (0, 2, 3)]
    base = quad if floor == "quad" else generated.box((4, 4, 0.2), (0, 0, -0.1))
    body, head = generated.box((1, 1, 1), (0, 0, 0.5)), generated.sphere(2, 0.4, (0, 0, 1.35))
    vertices, faces = generated.concatenate(base, body, head)
    result = meshseg.segment((Y_UP.apply(vertices), faces), method="objects")
    assert len(result.isolate()) == 12 + 320
    assert np.nanmax(result.table()["top"]) == pytest.approx(1.75, abs=0.01)


def test_the_command_isolates_things_in_their_own_colors(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    points, truth = scenes.stack_sets(scenes.table(density=3000), 0.0005)
    colors = np.where(truth[:, None] > 0, (200, 10, 10), (9, 9, 9)).astype(np.uint8)
    meshseg.save(meshseg.Cloud(points, point_data={"color": colors}), "scan.ply")
    assert main(["segment", "scan.ply", "--isolate", "-o", "a.ply", "--table", "a.csv"]) == 0
    kept = meshseg.load("a.ply")
    assert len(kept) == pytest.approx(np.count_nonzero(truth), rel=0.03)
    assert np.mean(kept.point_data["color"][:, 0] == 200) > 0.97
    tops = np.genfromtxt("a.csv", delimiter=",", names=True)["top"]
    assert np.allclose(np.sort(tops), (0.23, 0.25, 0.3), atol=0.01)
    assert main(["segment", "scan.ply", "--isolate", "-o", "a.seg"]) == 2
    assert main(["segment", "scan.ply", "--hide", "support", "-o", "b.ply"]) == 2
    assert "only a .png picture" in capsys.readouterr().err


def test_isolate_needs_a_support():
    with pytest.raises(meshseg.MeshsegError, match="no table, floor or ground"):
        meshseg.segment(generated.box(), method="objects").isolate()
