"""The state and the commands behind the window, tested without opening one."""

from dataclasses import replace
from pathlib import Path

import generated
import networkx as nx
import numpy as np
import pytest
from PIL import Image

import meshseg
from meshseg._learning.dinov2 import load_dinov2
from meshseg._render.attributes import input_colors
from meshseg._render.camera import Camera
from meshseg._result import record_of
from meshseg._shapes.materials import Material, Texture
from meshseg._window.captions import format_selection, format_status
from meshseg._window.editor import Editor
from meshseg._window.keys import KEY_BINDINGS, find_key_binding, help_rows
from meshseg._window.session import Session
from meshseg._window.strokes import Stroke
from meshseg._window.tools import Workbench

#: The vertices and triangles of four separate spheres in a row.
BALLS = generated.concatenate(*(generated.sphere(1, at=(2.5 * i, 0, 0)) for i in range(4)))
#: The sphere to which each triangle belongs.
BALL_LABELS = np.repeat(np.arange(4), 80)


@pytest.fixture(autouse=True)
def run_in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MESHSEG_WEIGHTS", str(tmp_path))  # so that `semantic` is passed over
    load_dinov2.cache_clear()


def make_viewer(result=None, outputs=(), scalars=None):
    """A workbench on `result`, or by default on the spheres with one segment each."""
    result = result or meshseg.Result(meshseg.Mesh(*BALLS), BALL_LABELS)
    return Workbench(Editor(record_of(result), outputs), scalars)


def press(viewer, names):
    """Press the keys whose names are given, separated by spaces."""
    for name in names.split():
        viewer.perform(find_key_binding(name).action)


def click(viewer, ball, add=False):
    """Click the centre of one of the four spheres."""
    center = viewer.scene.centroids[BALL_LABELS[viewer.scene.element] == ball].mean(axis=0)
    x, y, _ = viewer.camera.project(center[None])[0]
    click_at(viewer, x, y, add)


def click_at(viewer, x, y, add=False):
    assert viewer.figure is not None  # a window draws it before a click
    viewer.perform(lambda viewer: viewer.apply_stroke(Stroke(viewer.camera, [(x, y)], add)))


def merge(viewer, a, b):
    click(viewer, a)
    click(viewer, b, add=True)
    press(viewer, "m")


def is_grouped(labels, groups):
    """Whether the labels partition the spheres as `groups`, which has one entry per sphere."""
    return generated.same_partition(np.asarray(labels), np.array(groups)[BALL_LABELS])


def list_files():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


def test_a_click_selects_the_segment_under_it_and_reports_its_size():
    viewer = make_viewer()
    for ball in range(4):
        click(viewer, ball)
        assert viewer.look.selected == (ball,)
    assert "80 polygons (25.0%), area 11.67" in viewer.message
    click(viewer, 0, add=True)
    click(viewer, 3, add=True)
    assert viewer.look.selected == (0,)
    click_at(viewer, 1, 1)
    assert viewer.look.selected == ()


def test_a_click_passes_through_hidden_segments_and_ignores_those_behind_the_camera():
    viewer = make_viewer()
    size = viewer.camera.size
    viewer.camera = Camera(90, 0, np.zeros(3), 1, size)  # looking along the row
    for ball in (3, 2):
        click_at(viewer, *np.divide(size, 2))
        assert viewer.look.selected == (ball,)
        press(viewer, "d")
    press(viewer, "a")
    viewer.camera = Camera(90, 0, np.array([-0.2, 0, 0]), 0.05, size)  # inside the row
    click_at(viewer, *np.divide(size, 2))
    assert viewer.look.selected == (1,)


def test_merging_and_splitting_can_be_undone_and_redone():
    viewer = make_viewer()
    merge(viewer, 1, 2)
    assert is_grouped(viewer.result.labels, [0, 1, 1, 2])
    press(viewer, "x")
    assert is_grouped(viewer.result.labels, [0, 1, 2, 3])
    press(viewer, "u")
    assert is_grouped(viewer.result.labels, [0, 1, 1, 2])
    press(viewer, "ctrl+z u")
    assert "nothing to undo" in viewer.message
    press(viewer, "y")
    assert format_status(viewer.editor) == "your labels  |  k = 3  |  1 edit  |  not saved"


def test_an_isolated_segment_stays_alone_when_it_is_split():
    viewer = make_viewer()
    click(viewer, 2)
    press(viewer, "i x")
    assert viewer.result.k == 5
    assert len(viewer.figure.triangles) == 80
    assert set(viewer.figure.labels) == {3, 4}


def test_edits_are_on_disk_until_they_are_saved_or_undone():
    viewer = make_viewer(outputs=["out/a.seg", "out/a.ply"])
    merge(viewer, 0, 1)
    assert is_grouped(np.loadtxt("out/mesh_edited.seg", int), [0, 0, 1, 2])
    press(viewer, "u")
    assert list_files() == []
    press(viewer, "y s")
    assert list_files() == ["out/a.ply", "out/a.seg"]
    assert is_grouped(meshseg.load_result("out/a.ply").labels, [0, 0, 1, 2])
    assert viewer.editor.close() == []


def test_another_k_keeps_the_edits_and_no_older_draft_is_touched():
    Path("mesh_edited.seg").write_text("from another day")
    viewer = make_viewer(meshseg.segment(BALLS, 4, method="kmeans"))
    merge(viewer, 0, 3)
    press(viewer, "+")
    labels = viewer.result.labels
    assert viewer.result.k == 4 and np.array_equal(labels == labels[0], BALL_LABELS % 3 == 0)
    assert np.array_equal(np.loadtxt(*viewer.editor.close(), int), labels)
    assert Path("mesh_edited.seg").read_text() == "from another day"


def test_carving_previews_each_mark_and_can_undo_it():
    viewer = make_viewer(meshseg.Result(meshseg.Mesh(*BALLS), 0 * BALL_LABELS))
    press(viewer, "k")
    click(viewer, 1)
    click(viewer, 2)
    assert np.array_equal(viewer.sketch.mask, np.isin(BALL_LABELS, [1, 2]))
    assert len(viewer.preview_layer) == 3  # the part and its two marks
    press(viewer, "u enter")
    assert is_grouped(viewer.result.labels, [0, 1, 0, 0]) and viewer.preview_layer == ()
    press(viewer, "k")
    click(viewer, 3)
    press(viewer, "escape")
    assert viewer.sketch is None and not viewer.closing


def test_an_error_becomes_a_message_and_the_session_continues():
    Path("bad.obj").write_text("v 1 2\nf 1 2 3\n")
    meshseg.save(BALLS, "good.obj")
    session = Session(None)
    session.open(Path("bad.obj"))
    session.wait()
    assert session.has_failed and "bad.obj" in session.message and session.snapshot is None
    session.open(Path("good.obj"))
    session.submit(lambda bench: 1 / 0)
    session.wait()
    assert "ZeroDivisionError" in session.message and session.snapshot.result.k == 4
    for action, is_error in ((Workbench.undo, True), (lambda bench: "Not done yet", False)):
        session.submit(action)
        session.wait()
        assert session.has_failed == is_error  # whatever the message says
    session.close()


def test_a_picture_does_not_count_as_saving_the_edits():
    viewer = make_viewer(outputs=["a.png"])
    merge(viewer, 0, 1)
    press(viewer, "s")
    assert list_files() == ["a.png", "mesh_edited.seg", "mesh_edited.seg.json"]


def test_a_failed_save_is_reported_and_the_draft_is_written_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    Path("blocked").write_text("a file, not a folder")
    viewer = make_viewer(outputs=["blocked/a.seg"])
    merge(viewer, 0, 1)
    press(viewer, "s")
    assert viewer.has_failed and viewer.message.startswith(f"Not done: {Path('blocked/a.seg')}")
    assert is_grouped(np.loadtxt(*viewer.editor.close(), int), [0, 0, 1, 2])


def test_every_format_can_be_chosen_and_saved():
    viewer, prompts = make_viewer(), []
    while not prompts or viewer.message != prompts[0]:  # until the cycle of formats repeats
        prompts += [viewer.message] if "now saves" in viewer.message else []
        press(viewer, "s")
        assert viewer.message.startswith("Saved"), viewer.message
        press(viewer, "f")
    suffixes = (".ply", ".obj", ".stl", ".glb", ".seg", ".json", ".png")
    assert {f"mesh_segments{suffix}" for suffix in suffixes} <= set(list_files())
    assert len(list(Path().glob("mesh_segments*/*.stl"))) == 4


def test_keys_change_the_method_its_settings_and_the_round():
    viewer = make_viewer(meshseg.segment(generated.dumbbell(2), 5, method="kmeans"))
    final = viewer.result
    press(viewer, "right")
    assert "round 1 of" in format_status(viewer.editor)
    assert viewer.result.details["cost"] > final.details["cost"]
    press(viewer, "left")
    assert viewer.result is final
    press(viewer, "2 3 n -")
    expected = "kmeans  |  k = 4  |  metric heat  |  centrality harmonic  |  seed 1"
    assert format_status(viewer.editor).startswith(expected)
    for method in ("objects", "parts", "surfaces", "kmeans"):
        press(viewer, "1")
        assert viewer.result.method == method


def test_each_triangle_has_one_colour_and_borders_lie_between_segments():
    result = meshseg.Result(meshseg.Mesh(*generated.grid(4, 3)), np.arange(12) < 6)
    viewer = make_viewer(result)
    press(viewer, "b")
    figure = viewer.figure
    assert (figure.colors[figure.triangles] == result.colors[figure.labels, None]).all()
    faces = np.array(result.shape.faces)
    shared = len(np.intersect1d(faces[:6], faces[6:]))
    assert len(figure.lines) == 4 * (shared - 1)  # one for each segment, on each side
    press(viewer, "w")
    assert len(viewer.figure.lines) == 2 * (31 + shared - 1)  # no diagonals of quads


def test_an_exploded_view_moves_segments_and_their_centres_apart():
    viewer = make_viewer()
    press(viewer, "c")
    before = viewer.figure
    press(viewer, "e")
    assert np.ptp(viewer.figure.center_markers[:, 0]) > 1.4 * np.ptp(before.center_markers[:, 0])
    pixels = viewer.camera.project(viewer.figure.positions)[:, :2]
    assert (pixels > 0).all() and (pixels < viewer.camera.size).all()


def test_heat_maps_cycle_through_supplied_scalars_distance_and_attributes():
    mesh = meshseg.Mesh(*BALLS, vertex_data={"height": BALLS[0][:, 2]})
    viewer, legends = make_viewer(meshseg.Result(mesh, BALL_LABELS), scalars=BALL_LABELS + 1.0), []
    for _ in range(4):
        legends.append(viewer.legend)
        press(viewer, "t")
    assert legends[0] == "your scalars: 1 (violet) to 4 (yellow)"
    assert [text.split(":")[0] for text in legends[1:]] == ["distance to the centre", "height", ""]


def test_original_colours_come_from_materials_and_textures():
    Image.fromarray(np.array([[[255, 0, 0]], [[0, 0, 255]]], np.uint8)).save("red_on_top.png")
    textured = Material("a", texture=Texture("t", Path("red_on_top.png")))
    mesh = meshseg.Mesh(
        *generated.grid(3, 1),
        face_data={"material": np.array([0, 0, 1])},
        corner_data={"uv": np.repeat([[0.5, 0.9], [0.5, 0.1], [0, 0]], 4, axis=0)},
        metadata={"materials": (textured, Material("b", (0, 1, 0)))},
    )
    assert input_colors(mesh).tolist() == [[255, 0, 0], [0, 0, 255], [0, 255, 0]]


def test_zooming_keeps_the_point_under_the_mouse_and_panning_follows_it():
    camera = make_viewer().camera.orbited(40, 25)
    point = camera.unproject(np.array([[200.0, 100]]))
    assert camera.zoomed(3, 200, 100).project(point)[0, :2] == pytest.approx((200, 100))
    assert camera.panned(30, -10).project(point)[0, :2] == pytest.approx((230, 90))


def make_shapes():
    """One input of every kind by its name, including degenerate ones."""
    points = np.random.default_rng(0).normal(size=(600, 3))
    points[5] = np.nan
    meshes = {"mesh": BALLS, "triangle": (np.eye(3), [[0, 1, 2]])}
    clouds = {"cloud": points, "plane": points[:60, :2], "point": points[:1]}
    return meshes | clouds | {"graph": nx.karate_club_graph()}


@pytest.mark.parametrize("kind", make_shapes())
def test_keys_in_any_order_leave_valid_geometry_to_draw(kind):
    shape = meshseg.segment(make_shapes()[kind], 1, method="kmeans").shape
    viewer = make_viewer(meshseg.segment(shape, min(3, len(shape)), method="kmeans"))
    names = [key.names.split()[0] for key in KEY_BINDINGS] + ["tab"] * 8
    for name in np.random.default_rng(1).permutation(2 * names):
        press(viewer, name)
        figure = viewer.figure
        assert np.isfinite(figure.positions).all()
        assert not set(figure.labels) & viewer.look.hidden
        assert all(label < viewer.result.k for label in viewer.look.selected)
    click_at(viewer, 500, 300)


def test_the_manual_lists_every_key():
    manual = (Path(__file__).parents[2] / "docs" / "viewer.md").read_text("utf-8")
    for names, _ in help_rows():
        assert "| " + " or ".join(f"`{name}`" for name in names.split(" or ")) + " |" in manual


def test_selecting_a_segment_reports_its_fitted_surface():
    viewer = make_viewer(
        meshseg.segment(generated.sphere(3, 2.5, (5e5, 4e6, 1)), method="surfaces")
    )
    press(viewer, "tab")
    assert "sphere, center (500000, 4000000, 1), radius 2.5" in viewer.message


def test_a_caption_includes_the_name_and_every_kind_of_fact():
    record = record_of(meshseg.Result(meshseg.Mesh(*BALLS), BALL_LABELS + 7).named({0: "head"}))
    record.table.facts[0] |= {"source": "Cube", "color": [255, 0, 16], "on": 2, "tags": ["a"]}
    record.table.facts[2] |= {"kind": "support"}
    caption = format_selection(record, [0])
    assert caption.startswith("Segment 0 (head): 80 polygons")
    assert caption.endswith("input label 7, from Cube, colour #ff0010, tags (a), on segment 2.")


def test_a_recognised_shape_opens_on_the_axis_that_the_method_found():
    result = record_of(meshseg.Result(meshseg.Mesh(*BALLS), BALL_LABELS))
    assert Workbench(Editor(replace(result, details={"up": [-1, 0, 0]}))).scene.up == "-x"
