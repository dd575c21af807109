"""Public positions and lengths, on clouds whose axes have different units.

Each test runs on a scene in metres and on the same scene in another frame, and converts the second
answer with the frame's own definition.
"""

import json
from dataclasses import dataclass

import generated
import numpy as np
import pytest

import meshseg
from meshseg._cli import main

FOOT = 0.3048
#: Metres per degree of longitude and of latitude at 45° north, from published WGS 84 tables.
DEGREE = 78_846.8, 111_131.8


@dataclass
class Units:
    origin: tuple
    meters: tuple
    metadata: dict

    def to_file(self, points):
        converted = np.divide(points, self.meters) + self.origin
        if self.metadata.get("degrees"):
            converted[..., 0] = (converted[..., 0] + 180) % 360 - 180
        return converted

    def to_meters(self, positions):
        offsets = np.subtract(positions, self.origin)
        if self.metadata.get("degrees"):
            offsets[..., 0] = (offsets[..., 0] + 180) % 360 - 180
        return offsets * self.meters

    def cloud(self, points):
        return meshseg.Cloud(self.to_file(points), metadata=dict(self.metadata))


@pytest.fixture(
    params=[
        Units((7, 45, 0), (*DEGREE, 1), {"degrees": True}),
        Units((180, 45, 0), (*DEGREE, FOOT), {"degrees": True, "z_unit": FOOT}),
        Units((5e5, 4e6, 0), (1, 1, FOOT), {"z_unit": FOOT}),
    ],
    ids=["degrees", "degrees across the date line, and feet", "metres and feet"],
)
def units(request):
    return request.param


@pytest.fixture(autouse=True)
def fast_marks(monkeypatch):
    """Give each element to the nearest mark. These tests concern where marks are, not the model."""
    monkeypatch.setattr("meshseg._interactive.editing._has_surface", lambda shape: False)


def lawn_with_tree():
    """A lawn at z = 100, and a cone whose tip is 12 above (5, -4)."""
    points = np.random.default_rng(0).random((3000, 3)) * (40, 40, 0.01) + (-20, -20, 100)
    points[0, :2] = 5, -4
    distance = np.hypot(points[:, 0] - 5, points[:, 1] + 4)
    points[distance < 5, 2] += 12 - distance[distance < 5]
    return points


def columns(table, name):
    return np.stack([table[f"{name}_{axis}"] for axis in "xyz"], axis=1)


def test_heights_are_in_the_unit_of_z_and_positions_in_the_files_coordinates(units):
    points = lawn_with_tree()
    result = meshseg.segment(units.cloud(points), method="trees")
    tree, table = result.segments[1], result.table()
    assert np.allclose(result.heights() * units.meters[2], points[:, 2] - 100, atol=0.05)
    assert tree["height"] * units.meters[2] == pytest.approx(12, abs=0.05)
    assert table["height"][1] == tree["height"] and tree["crown_width"] == pytest.approx(10, abs=1)
    assert np.allclose(units.to_meters(tree["position"]), (5, -4, 100), atol=0.05)

    expected = meshseg.Result(points, result.labels).table()
    for name in ("centroid", "box_center"):
        assert np.allclose(units.to_meters(columns(table, name)), columns(expected, name), atol=0.3)
    for side, name in (("length", "length"), ("width", "width"), ("box_height", "height")):
        assert np.allclose(table[side], expected[name], atol=0.3)


def test_fitted_surfaces_are_in_the_files_coordinates(units):
    directions = np.random.default_rng(0).normal(size=(1500, 3))
    points = (1, 2, 100) + 3 * directions / np.linalg.norm(directions, axis=1)[:, None]
    result = meshseg.segment(units.cloud(points), method="surfaces")
    for version in (result, result.carve(points[:, 2] > 100)):  # an edit fits the surfaces again
        sphere = version.segments[0]["parameters"]
        assert np.allclose(units.to_meters(sphere["center"]), (1, 2, 100), atol=0.01)
        assert sphere["radius"] == pytest.approx(3, abs=0.01)
        assert version.table()["max_error"].max() < 0.01


def test_marks_are_given_and_saved_in_the_files_coordinates(units, tmp_path):
    points = lawn_with_tree()[:400]
    positions = units.to_file(points[[0, 7]]).tolist()
    result = meshseg.Result(units.cloud(points), [0] * 400)
    marked = result.guided({"tree": [positions[0]], "lawn": [7]})
    assert [marked.names[label] for label in marked.labels[[0, 7]]] == ["tree", "lawn"]
    saved = json.loads(marked.save(tmp_path / "a.json")[0].read_text())["marks"]
    assert saved == marked.marks == {"tree": [positions[0]], "lawn": [positions[1]]}


def test_a_cutting_plane_has_a_position_in_the_file_and_a_true_normal(units):
    cloud = units.cloud(points := lawn_with_tree())
    plane = units.to_file([3, 0, 100]), (1, 1, 1)
    labels = meshseg.Result(cloud, [0] * 3000).split(0, plane=plane).labels
    assert np.mean(labels == (points.sum(axis=1) > 103)) > 0.999


def test_labels_transfer_to_bare_points_in_the_same_coordinates(units):
    cloud = units.cloud(points := lawn_with_tree())
    result = meshseg.Result(cloud, points[:, 2] > 101)
    is_east = points[:, 0] > 3
    assert np.array_equal(result.transfer(cloud.points[is_east]), result.labels[is_east])


def test_the_viewpoint_is_a_position_in_the_file(units, monkeypatch):
    seen = []
    monkeypatch.setattr("meshseg._segmentation.record.prepare", lambda *given: seen.extend(given))
    cloud = units.cloud(lawn_with_tree())
    with pytest.raises(AttributeError):  # the stand-in returns no cutter
        meshseg.segment(cloud, viewpoint=cloud.points[5])
    assert np.allclose(seen[1].viewpoint, seen[0].points[5])


def test_a_picture_is_drawn_to_scale(units):
    points = lawn_with_tree()
    view = {"size": (80, 60), "azimuth": 20, "elevation": 30, "up": "z"}
    covered = [
        np.asarray(meshseg.Result(shape, [0] * 3000).render(**view)).min(axis=2) < 250
        for shape in (points, units.cloud(points))
    ]
    assert np.mean(covered[0] != covered[1]) < 0.02


@pytest.fixture
def marked_box(tmp_path, monkeypatch):
    """Returns a command that marks the two ends of box.obj, and those two vertices."""
    monkeypatch.chdir(tmp_path)
    box = meshseg.Mesh(*generated.box((1, 4, 1), at=(5, 5, 5)))
    meshseg.save(box, "box.obj")
    ends = box.vertices[[box.vertices.sum(axis=1).argmin(), box.vertices.sum(axis=1).argmax()]]
    flags = [f"--mark={name}={x},{y},{z}" for name, (x, y, z) in zip("ab", ends.tolist())]
    return ["segment", "box.obj", *flags], ends


@pytest.mark.parametrize("saved", ["sized.json", "sized.ply"])
@pytest.mark.parametrize("shape", ["box.obj", "sized.ply"])
def test_marks_saved_with_size_fit_the_input_and_the_scaled_model(marked_box, saved, shape):
    command, ends = marked_box
    assert main([*command, "--size", "80", "-o", "sized.ply", "-o", "sized.json"]) == 0
    assert main(["segment", shape, "--marks", saved, "-o", "again.ply"]) == 0
    first, again = map(meshseg.load_result, ("sized.ply", "again.ply"))
    expected = dict(zip("ab", ends[:, None])) if shape == "box.obj" else first.marks
    assert all(np.allclose(again.marks[name], expected[name]) for name in "ab")


def test_marks_saved_onto_a_partial_scan_fit_it_and_the_input(marked_box):
    command, ends = marked_box
    box = meshseg.load("box.obj")
    weights = np.random.default_rng(0).dirichlet(np.ones(3), (len(box), 40))
    points = (weights @ box.vertices[np.asarray(box.faces)[:, :3]]).reshape(-1, 3)
    np.save("part.npy", points[points[:, 1] < ends[0, 1] + 0.7 * np.ptp(ends[:, 1])])
    assert main([*command, "--onto", "part.npy", "-o", "part.json"]) == 0
    for shape in ("box.obj", "part.npy"):
        assert main(["segment", shape, "--marks", "part.json", "-o", "again.seg"]) == 0


def test_carving_leaves_points_without_a_position_unlabelled():
    points = np.array([[0, 0, 0], [1, 0, 0], [np.nan] * 3, [2, 0, 0], [3, 0, 0.0]])
    cloud = meshseg.Cloud(points, point_data={"withheld": np.array([0, 0, 0, 1, 0])})
    result = meshseg.Result(cloud, [0, 0, -1, -1, 0])
    assert result.carve([2, 3, 4]).labels.tolist() == [0, 0, -1, -1, 1]
    with pytest.raises(meshseg.UsageError, match="has a position"):
        result.carve([2, 3])
