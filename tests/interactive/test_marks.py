"""Selecting, carving and dividing by marks, and storing marks and names."""

import json
import pickle

import generated
import numpy as np
import pytest
import scenes
import trimesh
from scipy.spatial import cKDTree

import meshseg
from meshseg import _samples as samples
from meshseg._cli import main
from meshseg._geometry.surfels import build_surfels
from meshseg._interactive.centering import center_marks
from meshseg._interactive.levels import finest_level
from meshseg._methods.parts.model import SHIPPED

DUMBBELL = generated.dumbbell(3)
#: The centroids of its faces, and their coordinate along its axis.
CENTROIDS = DUMBBELL[0][DUMBBELL[1]].mean(axis=1)
X = CENTROIDS[:, 0]
#: The faces at its two ends.
LEFT, RIGHT = int(X.argmin()), int(X.argmax())
#: The faces that are far enough from the waist for their side to be certain.
IS_OFF_WAIST = np.abs(X) > 0.35


@pytest.fixture(scope="module")
def creature():
    return meshseg.segment(samples.creature())


@pytest.mark.parametrize(
    "make_result",
    [
        lambda: meshseg.segment(DUMBBELL),
        lambda: meshseg.segment(DUMBBELL, 7, method="kmeans"),
        lambda: meshseg.Result(DUMBBELL, np.zeros(len(X), int)),
        lambda: meshseg.segment(CENTROIDS),
    ],
    ids=["parts", "kmeans", "labels", "cloud"],
)
def test_two_marks_cut_a_dumbbell_at_its_waist(make_result):
    result = make_result()
    assert np.array_equal(result.select([LEFT], exclude=[RIGHT])[IS_OFF_WAIST], X[IS_OFF_WAIST] < 0)
    guided = result.guided({"left": [LEFT], "right": [(2.0, 0, 0)]})
    names = np.array(guided.names)[guided.labels]
    assert np.array_equal(names[IS_OFF_WAIST] == "left", X[IS_OFF_WAIST] < 0) and guided.k == 2


@pytest.mark.parametrize("seed", range(5))
def test_a_mark_is_never_overruled(creature, seed):
    marks = np.random.default_rng(seed).choice(len(creature.shape), (3, 4), replace=False)
    chosen = creature.select(marks[0], marks[1])
    assert chosen[marks[0]].all() and not chosen[marks[1]].any()
    labels = creature.guided(marks).labels
    assert generated.same_partition(labels[marks].ravel(), np.arange(12) // 4)


def test_one_click_gives_a_limb_and_a_second_adds_another(creature):
    first, second = (creature.centers[[label]] for label in (5, 6))
    for marks, labels in ((first, [5]), (np.r_[first, second], [5, 6])):
        chosen, wanted = creature.select(marks), np.isin(creature.labels, labels)
        assert (chosen & wanted).sum() > 0.9 * wanted.sum()
    assert creature.select(first).sum() < 1.2 * creature.sizes[5]


def test_a_second_click_anywhere_well_inside_the_head_adds_all_of_it(creature):
    trunk, cheek = (0.09, 1.03, 1.36), (0.3, 1.05, 0.88)
    head = creature.labels == 1
    for mark in (cheek, creature.centers[1]):
        chosen = creature.select([trunk, mark])
        assert chosen[head].mean() > 0.95 and chosen[creature.labels == 0].mean() < 0.05


def test_the_history_cache_does_not_change_a_selection(creature):
    marks = np.random.default_rng(0).choice(len(creature.shape), (2, 4), replace=False)
    for count in range(1, 5):
        creature.select(marks[0, :count][::-1], marks[1, : count - 1])
        last = creature.select(marks[0, :count], marks[1, :count])
    assert np.array_equal(last, meshseg.segment(samples.creature()).select(*marks))


def test_a_few_corrections_move_the_border_to_any_place_on_a_rod():
    heights = np.linspace(-4.5, 4.5, 181)  # a capsule of radius 0.5
    radii = np.sqrt(np.maximum(0.25 - np.maximum(np.abs(heights) - 4, 0) ** 2, 0))
    rod = trimesh.creation.revolve(np.c_[radii, heights], sections=32)
    result, points = meshseg.segment(generated.arrays(rod)), rod.triangles_center
    z = points[:, 2]
    for wanted in (-2.0, 1.5):
        positive, negative = [int(z.argmin())], [int(z.argmax())]
        for _ in range(4):
            wrong = result.select(positive, negative) != (z < wanted)
            if wrong.any():  # click in the middle of the error, as a user would
                click = int(cKDTree(points[~wrong]).query(points)[0].argmax())
                (positive if z[click] < wanted else negative).append(click)
        wrong = result.select(positive, negative) != (z < wanted)
        assert np.abs(z - wanted)[wrong].max(initial=0) < 0.6


def test_a_stroke_selects_along_its_line_in_any_order():
    result, yz = meshseg.segment(DUMBBELL), CENTROIDS[:, 1:]
    stroke = np.flatnonzero((yz[:, 0] > 0) & (np.abs(yz[:, 1]) < 0.1) & (np.abs(X) < 1.7))
    for marks in (stroke[np.argsort(X[stroke])], np.random.default_rng(0).permutation(stroke)):
        chosen = result.select(marks)
        assert chosen[marks].all() and min(chosen[X < 0].mean(), chosen[X > 0].mean()) > 0.8


def test_an_uncertain_border_moves_until_each_mark_is_in_the_middle_of_its_part():
    x = np.linspace(0, 2, 201)
    positions, pairs = np.outer(x, (1, 0, 0)), np.c_[0:200, 1:201]
    areas = np.full(201, 1 / 201)
    surfels = build_surfels(positions, 0 * positions, areas, pairs, x[1:], 0 * x[1:])
    line, marks = (
        finest_level(surfels, pairs[:0]),
        [np.array([0]), np.array([110]), np.array([200])],
    )

    def borders(confidence):
        scores = confidence * np.stack([0.7 - x, 0 * x, x - 1.7])
        return x[np.flatnonzero(np.diff(center_marks(line, scores, marks).argmax(axis=0)))]

    assert abs(borders(2).mean() - 1.1) < 0.06  # the scores alone put it at 1.2
    assert np.allclose(borders(300), (0.7, 1.7), atol=0.02)


def test_marks_pick_out_a_detail_far_smaller_than_a_patch():
    vertices, faces = generated.sphere(6)
    radius = np.linalg.norm(vertices - (0, 0, 1), axis=1)
    vertices = vertices * (1 + np.sqrt(np.maximum(0.06**2 - radius**2, 0)))[:, None]
    is_stud = radius[faces].min(axis=1) < 0.06
    chosen = meshseg.segment((vertices, faces)).select([(0, 0, 1.06)], [(0.12, 0, 1)])
    assert is_stud.mean() < 0.0015 and scenes.best_ious(chosen * 1, is_stud * 1)[1] > 0.7


def test_marks_hold_on_faces_that_are_closer_together_than_the_cells():
    vertices, faces = generated.dumbbell(6)
    centroids = vertices[faces].mean(axis=1)
    result, left = meshseg.segment((vertices, faces)), int(centroids[:, 0].argmin())
    right, beside = cKDTree(centroids).query(centroids[centroids[:, 0].argmax()], 2)[1].tolist()
    chosen = result.select([right], [beside])
    assert chosen[right] and not chosen[beside] and not chosen[centroids[:, 0] < -0.5].any()
    labels = result.guided([[left], [right], [beside]]).labels
    assert len(set(labels[[left, right, beside]])) == 3
    assert (labels[centroids[:, 0] < -0.5] == labels[left]).all()


def test_carving_leaves_the_rest_and_names_and_marks_are_stored(creature, tmp_path):
    chosen = np.isin(creature.labels, [1, 4])
    carved = creature.carve(chosen, name="head / \u00e9\n")
    assert generated.same_partition(carved.labels, np.where(chosen, -1, creature.labels) + 1)
    guided = creature.guided({"../a": [3], "b": [int(creature.centers[4])]})
    for result in (carved, guided):
        result.save(tmp_path / "a.ply")
        for loaded in (meshseg.load_result(tmp_path / "a.ply"), pickle.loads(pickle.dumps(result))):
            assert (loaded.names, loaded.marks) == (result.names, result.marks)
    assert all(path.parent == tmp_path for path in guided.save(tmp_path / "{part_name}.stl"))


@pytest.mark.parametrize("extension", ["obj", "glb"])
def test_segment_names_become_the_object_names_of_a_file(tmp_path, extension):
    result = meshseg.segment(DUMBBELL, 2).named({0: "t\u00eate #1", 1: "100% body"})
    loaded = meshseg.segment(result.save(tmp_path / f"a.{extension}")[0], method="groups")
    assert sorted(loaded.names) == sorted(result.names)


def test_saved_marks_cut_another_export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meshseg.save(DUMBBELL, "a.obj")
    meshseg.save(points := generated.dumbbell(4)[0], "b.xyz")
    marks = ["--mark", f"l={LEFT}", "--mark", "r=2,0,0"]
    assert main(["segment", "a.obj", *marks, "-o", "a.json"]) == 0
    assert list(json.loads((tmp_path / "a.json").read_text())["marks"]) in (["l", "r"], ["r", "l"])
    assert main(["segment", "b.xyz", "--marks", "a.json", "-o", "b.ply"]) == 0
    loaded, is_off_waist = meshseg.load_result("b.ply"), np.abs(points[:, 0]) > 0.35
    is_left = loaded.labels == loaded.names.index("l")
    assert np.array_equal(is_left[is_off_waist], points[is_off_waist, 0] < 0)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ({"a": [10**6]}, "out of range"),
        ({"a": [1], "b": [1]}, "in both"),
        ({"a": [1], "b": []}, "is empty"),
        ({"a": [(0, 50.0, 0)]}, "far from the shape.*--like"),
    ],
)
def test_bad_marks_are_refused(groups, cause):
    with pytest.raises(meshseg.MeshsegError, match=cause):
        meshseg.Result(DUMBBELL, X > 0).guided(groups)


@pytest.mark.parametrize(
    ("shape", "is_other"),
    [
        (generated.dumbbell(2), False),
        (CENTROIDS[::3], False),
        ((DUMBBELL[0] * 1.1, DUMBBELL[1]), True),
    ],
    ids=["coarser", "cloud", "another shape"],
)
def test_only_marks_from_another_shape_point_to_like(shape, is_other, caplog):
    marks = {"left": [CENTROIDS[LEFT].tolist()], "right": [CENTROIDS[RIGHT].tolist()]}
    shape = meshseg.load(shape)
    assert meshseg.Result(shape, np.zeros(len(shape), int)).guided(marks).k == 2
    assert ("--like" in caplog.text) == is_other


def test_a_model_of_the_first_format_takes_marks(tmp_path):
    with np.load(SHIPPED) as ours:
        arrays = {x: ours[x] for x in ours if x.startswith(("mesh_f", "mesh_w", "mesh_b"))}
    np.savez(tmp_path / "one.npz", meshseg_parts_format=1, **arrays)
    chosen = meshseg.segment(DUMBBELL, model=tmp_path / "one.npz").select([LEFT], [RIGHT])
    assert (chosen == (X < 0))[IS_OFF_WAIST].mean() > 0.95
