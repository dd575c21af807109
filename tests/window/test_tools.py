"""The lasso, the plane, the brush, the list's order and the save options, without a window."""

from dataclasses import replace
from pathlib import Path

import generated
import numpy as np
import pytest
import trimesh

import meshseg
from meshseg._render.camera import Camera
from meshseg._result import record_of, result_of
from meshseg._segmentation.table import object_column
from meshseg._window.editor import Editor
from meshseg._window.keys import find_key_binding
from meshseg._window.option_choices import applicable_save_options
from meshseg._window.strokes import Stroke
from meshseg._window.tools import Workbench

#: A sphere of radius 1.
BALL = generated.sphere(4)
#: The centres of its triangles.
CENTERS = BALL[0][BALL[1]].mean(axis=1)


@pytest.fixture(autouse=True)
def run_in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def open_bench(mesh, labels=0):
    """A workbench that looks along -z from far away, with the shape's middle at (400, 400)."""
    mesh = meshseg.Mesh(*mesh, metadata={"up": "y"})
    bench = Workbench(Editor(record_of(meshseg.Result(mesh, labels + np.zeros(len(mesh), int)))))
    bench.camera = Camera(0, 0, np.zeros(3), 4 / 3, (800, 800))
    return bench


def press(bench, names):
    for name in names.split():
        bench.perform(find_key_binding(name).action)


def draw(bench, *path, shift=False):
    assert bench.figure is not None  # a window draws it before a stroke
    bench.perform(lambda bench: bench.apply_stroke(Stroke(bench.camera, path, shift)))


def border_length(mask, mesh=BALL):
    surface = trimesh.Trimesh(*mesh, process=False)
    edges = surface.face_adjacency_edges[np.not_equal(*mask[surface.face_adjacency].T)]
    return np.linalg.norm(np.subtract(*mesh[0][edges.T]), axis=1).sum()


def test_a_lasso_takes_both_sides_and_the_tool_stays_after_keeping():
    bench, (x, y, z) = open_bench(BALL), CENTERS.T
    press(bench, "l")
    draw(bench, (400, 0), (799, 0), (799, 799), (400, 799))
    draw(bench, (0, 400), (799, 400), (799, 799), (0, 799), shift=True)
    is_clear = (abs(x) > 0.1) & (abs(y) > 0.1)
    assert np.array_equal(bench.sketch.mask[is_clear], ((x > 0) & (y > 0))[is_clear])
    press(bench, "u enter")
    assert generated.same_partition(bench.result.labels[is_clear], x[is_clear] > 0)
    assert bench.tool == "lasso" and bench.sketch is None
    bench.is_front_only = True
    draw(bench, (200, 300), (350, 300), (350, 500), (200, 500))
    assert z[bench.sketch.mask].min() > 0.5


def test_a_line_cuts_only_where_it_is_drawn_and_in_the_files_coordinates():
    # Two legs, joined at the top. A plane across one leg also crosses the other.
    ring = trimesh.creation.torus(2, 0.4, major_sections=48, minor_sections=12)
    faces = ring.faces[ring.triangles_center[:, 1] > -1.2]
    vertices = 10 * ring.vertices + (500, 70, -30)
    bench, (x, y, _) = open_bench((vertices, faces)), vertices[faces].mean(axis=1).T
    press(bench, "/")
    row = bench.camera.project(bench.scene.centroids[[np.abs(y - 68).argmin()]])[0, 1]
    draw(bench, (500, row - 20), (790, row + 20), shift=True)
    ((point, normal),) = bench.result.table.planes[1]
    assert normal == [0, -1, 0] and point[1] == pytest.approx(68, abs=1)
    assert np.array_equal(bench.result.labels == 1, (y < point[1]) & (x > 500))
    foot = result_of(bench.result).solids().parts()[1].vertices
    assert foot[:, 1].max() == pytest.approx(point[1], abs=1e-4) and foot[:, 0].min() > 500
    draw(bench, (1, 1), (60, 1))
    assert bench.message == "Not done: the line crosses no segment"


def test_a_plane_is_seen_edge_on_in_an_exploded_view():
    bench = open_bench(BALL, CENTERS[:, 0] > 0.2)
    press(bench, "e /")
    bench.camera = Camera(20, 30, np.zeros(3), 2, (800, 800))
    draw(bench, (150, 200), (300, 700))
    planes = next(own for own in bench.result.table.planes if own)
    press(bench, "u")
    figure = bench.figure
    is_cut = np.isin(np.arange(len(figure.positions)), figure.triangles[figure.labels == 0])
    pixels = bench.camera.project(figure.positions[is_cut])[:, :2]
    inputs = bench.scene.input_positions[figure.scene_vertices[is_cut]]
    on_screen, on_shape = (
        (pixels - (150, 200)) @ (500, -150),
        (inputs - planes[0][0]) @ planes[0][1],
    )
    assert generated.same_partition(on_screen > 0, on_shape > 0) and np.ptp(np.sign(on_shape)) == 2


def test_the_brush_leaves_a_smooth_border():
    points = trimesh.unitize(np.random.default_rng(0).normal(size=(4000, 3)))
    mesh = generated.arrays(trimesh.convex.convex_hull(points))  # irregular, like a scan
    z = mesh[0][mesh[1], 2].mean(axis=1)
    bench = open_bench(mesh, z < -0.9)
    press(bench, "tab tab g")
    bench.brush_radius, path = 50, [(300, 330), (500, 440)]
    touched = np.isin(range(len(z)), bench.picker(bench.camera).pick_under_brush(path, 50))
    draw(bench, *path)
    painted = (bench.result.labels == 1) & (z > 0)
    assert border_length(painted, mesh) < 0.9 * border_length(touched, mesh)
    assert painted.sum() == pytest.approx(touched.sum(), rel=0.15)
    bench.brush_radius, before = 1, bench.result.sizes[1]
    draw(bench, (402, 601))
    assert 0 < bench.result.sizes[1] - before < 5


def test_smoothing_and_mirroring_act_on_the_selection():
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, 5120)
    bench = open_bench((BALL[0] * (2, 1.4, 1), BALL[1]), CENTERS[:, 0] + noise > 0.6)
    press(bench, "tab tab j")
    assert border_length(bench.result.labels == 1) < 1.3 * 2 * np.pi * 0.8
    press(bench, "ctrl+m")
    (twin,) = bench.look.selected
    assert CENTERS[bench.result.labels == twin, 0].max() < -0.4
    assert bench.result.sizes[1] == bench.result.sizes[2]


def test_the_list_keeps_its_order_through_edits():
    bench = open_bench(BALL, np.digitize(CENTERS[:, 0], [-0.1, 0.4, 0.75]))
    bench.rename(int(CENTERS[:, 0].argmin()), "first")

    def listed():
        return [round(CENTERS[bench.result.labels == x, 0].max(), 1) for x in bench.editor.order]

    assert listed() == [-0.1, 0.4, 0.7, 1.0]
    bench.look = replace(bench.look, selected=(2, 3))
    press(bench, "m")  # now the second largest
    assert listed() == [-0.1, 0.4, 1.0] and bench.editor.order.tolist() == [0, 2, 1]
    bench.apply_edit(record_of(result_of(bench.result).carve(CENTERS[:, 0] < -0.3)), [])
    assert listed() == [-0.1, 0.4, 1.0, -0.3]
    press(bench, "u")
    assert listed() == [-0.1, 0.4, 1.0]


def test_the_wireframe_has_the_hue_of_its_segment():
    bench = open_bench(BALL, CENTERS[:, 0] > 0.2)
    press(bench, "w")
    is_inside = bench.figure.lines[:, :, 0].min(axis=1) > 0.4
    shades = bench.figure.line_colors[is_inside] / bench.result.colors[1]
    assert is_inside.any() and shades.min() > 0.5 and shades.max() < 0.7


def test_the_ceiling_can_be_hidden():
    bench = open_bench(BALL, CENTERS[:, 1] > 0.5)
    press(bench, "0")
    assert "no segment is a ceiling" in bench.message
    table = replace(bench.result.table, facts=object_column([{}, {"kind": "ceiling"}]))
    bench.apply_edit(replace(bench.result, table=table), [])
    press(bench, "0")
    assert set(bench.figure.labels) == {0}
    press(bench, "0")
    assert set(bench.figure.labels) == {0, 1}


def test_an_example_names_the_parts_and_can_be_undone():
    vertices, faces = generated.dumbbell(2)
    vertices[vertices[:, 0] > 0] *= 0.6
    is_small = vertices[faces].mean(axis=1)[:, 0] > 0
    example = meshseg.Result((vertices, faces), is_small)
    example.named({int(example.labels[is_small][0]): "head"}).save("example.ply")
    bench = open_bench((3 * vertices, faces))
    bench.perform(lambda bench: bench.apply_example(Path("example.ply"), vision=False))
    assert bench.message.startswith("Labelled like example.ply")
    assert np.mean((bench.result.labels == bench.result.names.index("head")) == is_small) > 0.9
    press(bench, "u")
    assert bench.result.k == 1


def test_saving_offers_only_the_options_that_apply():
    mesh = record_of(meshseg.segment(generated.box(), 2, method="kmeans"))
    cloud = record_of(meshseg.segment(CENTERS[:50], 2, method="kmeans"))
    assert applicable_save_options(mesh, "a.mseg") == applicable_save_options(mesh, "a.seg") == []
    assert applicable_save_options(cloud, "a.ply") == applicable_save_options(cloud, "a.las") == []
    assert "numbers" in applicable_save_options(cloud, "a.png")
    offered = {x: set(applicable_save_options(mesh, x)) for x in ("a.stl", "{part}.stl", "a.3mf")}
    assert offered["a.stl"] == {"size", "solids", "pins", "clearance"}
    assert offered["{part}.stl"] - offered["a.stl"] == {"cap"}
    assert "filaments" in offered["a.3mf"] and "pivots" in applicable_save_options(mesh, "a.glb")
