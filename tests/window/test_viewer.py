"""The viewer's state and edits, with no window."""

from pathlib import Path

import generated
import numpy as np
import pytest
from PIL import Image

import meshseg
from meshseg._render.attributes import own_colors
from meshseg._result import record_of
from meshseg._shapes.materials import Material, Texture
from meshseg._window import captions
from meshseg._window.editor import Editor
from meshseg._window.keys import KEYS, help_rows, key_named
from meshseg._window.session import Session
from meshseg._window.tools import Stroke, Workbench

CENTERS = np.outer(np.arange(4), (2.5, 0, 0))
BALLS = generated.joined(*(generated.sphere(1, at=at) for at in CENTERS))
EACH = np.repeat(np.arange(4), 80)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def opened(result=None, outputs=(), scalars=None):
    result = result or meshseg.Result(meshseg.Mesh(*BALLS), EACH)
    return Workbench(Editor(record_of(result), outputs), scalars)


def press(viewer, names):
    for name in names.split():
        viewer.do(key_named(name).action)


def click(viewer, ball, add=False):
    """Click where one of the four balls is on the screen."""
    middle = viewer.scene.middles[EACH[viewer.scene.element] == ball].mean(axis=0)
    x, y, _ = viewer.camera.project(middle[None])[0]
    click_at(viewer, x, y, add)


def click_at(viewer, x, y, add=False):
    assert viewer.figure is not None  # a window draws it before a click
    viewer.do(lambda viewer: viewer.stroke(Stroke(viewer.camera, [(x, y)], add)))


def merge(viewer, a, b):
    click(viewer, a)
    click(viewer, b, add=True)
    press(viewer, "m")


def is_grouped(labels, groups):
    return generated.same_partition(np.asarray(labels), np.array(groups)[EACH])


def files():
    return sorted(str(path) for path in Path().rglob("*") if path.is_file())


def test_a_click_selects_the_segment_under_it_and_tells_its_size():
    viewer = opened()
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
    viewer = opened()
    camera = viewer.camera
    viewer.camera = type(camera)(90, 0, np.zeros(3), 1, camera.size)  # along the row
    for ball in (3, 2):
        click_at(viewer, *np.divide(camera.size, 2))
        assert viewer.look.selected == (ball,)
        press(viewer, "d")
    press(viewer, "a")
    viewer.camera = type(camera)(90, 0, np.array([-0.2, 0, 0]), 0.05, camera.size)
    click_at(viewer, *np.divide(camera.size, 2))
    assert viewer.look.selected == (1,)


def test_merge_split_undo_and_redo():
    viewer = opened()
    merge(viewer, 1, 2)
    assert is_grouped(viewer.result.labels, [0, 1, 1, 2])
    press(viewer, "x")
    assert is_grouped(viewer.result.labels, [0, 1, 2, 3])
    press(viewer, "u")
    assert is_grouped(viewer.result.labels, [0, 1, 1, 2])
    press(viewer, "ctrl+z u")
    assert "nothing to undo" in viewer.message
    press(viewer, "y")
    assert captions.status(viewer.editor) == "your labels  |  k = 3  |  1 edit  |  not saved"


def test_an_isolated_segment_stays_alone_when_it_is_split():
    viewer = opened()
    click(viewer, 2)
    press(viewer, "i x")
    assert viewer.result.k == 5
    assert len(viewer.figure.triangles) == 80
    assert set(viewer.figure.labels) == {3, 4}


def test_edits_are_on_disk_until_they_are_saved_or_undone():
    viewer = opened(outputs=["out/a.seg", "out/a.ply"])
    merge(viewer, 0, 1)
    assert is_grouped(np.loadtxt("out/mesh_edited.seg", int), [0, 0, 1, 2])
    press(viewer, "u")
    assert files() == []
    press(viewer, "y s")
    assert files() == ["out/a.ply", "out/a.seg"]
    assert is_grouped(meshseg.load_result("out/a.ply").labels, [0, 0, 1, 2])
    assert viewer.editor.close() == []


def test_another_k_keeps_the_edits_and_no_older_draft_is_touched():
    Path("mesh_edited.seg").write_text("from another day")
    viewer = opened(meshseg.segment(BALLS, 4, method="kmeans"))
    merge(viewer, 0, 3)
    press(viewer, "+")
    labels = viewer.result.labels
    assert viewer.result.k == 4 and np.array_equal(labels == labels[0], EACH % 3 == 0)
    assert np.array_equal(np.loadtxt(*viewer.editor.close(), int), labels)
    assert Path("mesh_edited.seg").read_text() == "from another day"


def test_carving_shows_each_mark_and_takes_it_back():
    viewer = opened(meshseg.Result(meshseg.Mesh(*BALLS), 0 * EACH))
    press(viewer, "k")
    click(viewer, 1)
    click(viewer, 2)
    assert np.array_equal(viewer.sketch.chosen, np.isin(EACH, [1, 2])) and len(viewer.overlay) == 3
    press(viewer, "u enter")
    assert is_grouped(viewer.result.labels, [0, 1, 0, 0]) and viewer.overlay == ()
    press(viewer, "k")
    click(viewer, 3)
    press(viewer, "escape")
    assert viewer.sketch is None and not viewer.closing


def test_an_error_in_the_work_is_a_message_and_the_session_goes_on():
    Path("bad.obj").write_text("v 1 2\nf 1 2 3\n")
    meshseg.save(BALLS, "good.obj")
    session = Session(None)
    session.open(Path("bad.obj"))
    session.wait()
    assert session.failed and "bad.obj" in session.message and session.frame is None
    session.open(Path("good.obj"))
    session.ask(lambda bench: 1 / 0)
    session.wait()
    assert "ZeroDivisionError" in session.message and session.frame.result.k == 4
    session.close()


def test_a_picture_does_not_count_as_saving_the_edits():
    viewer = opened(outputs=["a.png"])
    merge(viewer, 0, 1)
    press(viewer, "s")
    assert files() == ["a.png", "mesh_edited.seg", "mesh_edited.seg.json"]


def test_a_save_that_fails_is_told_and_the_edits_are_kept_elsewhere(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    Path("blocked").write_text("a file, not a folder")
    viewer = opened(outputs=["blocked/a.seg"])
    merge(viewer, 0, 1)
    press(viewer, "s")
    assert viewer.message.startswith("Not done: blocked/a.seg")
    assert is_grouped(np.loadtxt(*viewer.editor.close(), int), [0, 0, 1, 2])


def test_every_format_can_be_chosen_and_saved():
    viewer, told = opened(), []
    while not told or viewer.message != told[0]:
        told += [viewer.message] if "now saves" in viewer.message else []
        press(viewer, "s")
        assert viewer.message.startswith("Saved"), viewer.message
        press(viewer, "f")
    endings = (".ply", ".obj", ".stl", ".glb", ".seg", ".json", ".png")
    assert {f"mesh_segments{ending}" for ending in endings} <= set(files())
    assert len(list(Path().glob("mesh_segments*/*.stl"))) == 4


def test_keys_change_the_method_its_settings_and_the_round():
    viewer = opened(meshseg.segment(generated.dumbbell(2), 5, method="kmeans"))
    final = viewer.result
    press(viewer, "right")
    assert "round 1 of" in captions.status(viewer.editor)
    assert viewer.result.details["cost"] > final.details["cost"]
    press(viewer, "left")
    assert viewer.result is final
    press(viewer, "2 3 n -")
    expected = "kmeans  |  k = 4  |  metric heat  |  centrality harmonic  |  seed 1"
    assert captions.status(viewer.editor).startswith(expected)
    for method in ("objects", "parts", "surfaces", "kmeans"):
        press(viewer, "1")
        assert viewer.result.method == method


def test_each_triangle_has_one_colour_and_borders_lie_between_segments():
    result = meshseg.Result(meshseg.Mesh(*generated.grid(4, 3)), np.arange(12) < 6)
    viewer = opened(result)
    press(viewer, "b")
    figure = viewer.figure
    assert (figure.colors[figure.triangles] == result.colors[figure.labels, None]).all()
    faces = np.array(result.shape.faces)
    shared = len(np.intersect1d(faces[:6], faces[6:]))
    assert len(figure.lines) == 4 * (shared - 1)  # for either segment, on either face
    press(viewer, "w")
    assert len(viewer.figure.lines) == 2 * (31 + shared - 1)  # no diagonals of quads


def test_an_exploded_view_moves_segments_and_their_centres_apart():
    viewer = opened()
    press(viewer, "c")
    before = viewer.figure
    press(viewer, "e")
    assert np.ptp(viewer.figure.marks[:, 0]) > 1.4 * np.ptp(before.marks[:, 0])
    seen = viewer.camera.project(viewer.figure.positions)[:, :2]
    assert (seen > 0).all() and (seen < viewer.camera.size).all()


def test_heat_maps_cycle_through_given_scalars_distance_and_attributes():
    mesh = meshseg.Mesh(*BALLS, vertex_data={"height": BALLS[0][:, 2]})
    viewer, legends = opened(meshseg.Result(mesh, EACH), scalars=EACH + 1.0), []
    for _ in range(4):
        legends.append(viewer.legend)
        press(viewer, "t")
    assert legends[0] == "your scalars: 1 (violet) to 4 (yellow)"
    assert [each.split(":")[0] for each in legends[1:]] == ["distance to the centre", "height", ""]


def test_own_colours_come_from_materials_and_textures():
    Image.fromarray(np.array([[[255, 0, 0]], [[0, 0, 255]]], np.uint8)).save("red_on_top.png")
    materials = (
        Material("a", texture=Texture("t", Path("red_on_top.png"))),
        Material("b", (0, 1, 0)),
    )
    mesh = meshseg.Mesh(
        *generated.grid(3, 1),
        face_data={"material": np.array([0, 0, 1])},
        corner_data={"uv": np.repeat([[0.5, 0.9], [0.5, 0.1], [0, 0]], 4, axis=0)},
        metadata={"materials": materials},
    )
    assert own_colors(mesh).tolist() == [[255, 0, 0], [0, 0, 255], [0, 255, 0]]


def test_zooming_keeps_the_point_under_the_mouse_and_panning_follows_it():
    camera = opened().camera.orbited(40, 25)
    point = camera.unproject(np.array([[200.0, 100]]))
    assert camera.zoomed(3, 200, 100).project(point)[0, :2] == pytest.approx((200, 100))
    assert camera.panned(30, -10).project(point)[0, :2] == pytest.approx((230, 90))


def shapes():
    import networkx as nx

    points = np.random.default_rng(0).normal(size=(600, 3))
    points[5] = np.nan
    triangle = np.eye(3), [[0, 1, 2]]
    return [BALLS, triangle, points, points[:60, :2], points[:1], nx.karate_club_graph()]


@pytest.mark.parametrize(
    "source", shapes(), ids=["mesh", "triangle", "cloud", "plane", "point", "graph"]
)
def test_keys_in_any_order_leave_something_sound_to_draw(source):
    shape = meshseg.segment(source, 1, method="kmeans").shape
    viewer = opened(meshseg.segment(shape, min(3, len(shape)), method="kmeans"))
    names = [key.names.split()[0] for key in KEYS] + ["tab"] * 8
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


def test_a_click_tells_the_fitted_surface():
    viewer = opened(meshseg.segment(generated.sphere(3, 2.5, (5e5, 4e6, 1)), method="surfaces"))
    press(viewer, "tab")
    assert "sphere, center (500000, 4000000, 1), radius 2.5" in viewer.message


def test_a_caption_tells_a_name_and_facts_of_every_kind():
    record = record_of(meshseg.Result(meshseg.Mesh(*BALLS), EACH + 7).named({0: "head"}))
    record.table.facts[0] |= {"source": "Cube", "color": [255, 0, 16], "on": 2, "tags": ["a"]}
    record.table.facts[2] |= {"kind": "support"}
    told = captions.selection(record, [0])
    assert told.startswith("Segment 0 (head): 80 polygons")
    assert told.endswith("given as 7, from Cube, colour #ff0010, tags (a), on segment 2.")
