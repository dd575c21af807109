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
from meshseg._interactive.centering import centered
from meshseg._interactive.levels import finest
from meshseg._methods.parts.model import SHIPPED

MESH = generated.dumbbell(3)
X = MESH[0][MESH[1]].mean(axis=1)[:, 0]
LEFT, RIGHT, CLEAR = int(X.argmin()), int(X.argmax()), np.abs(X) > 0.35


@pytest.fixture(scope="module")
def creature():
    return meshseg.segment(samples.creature())


@pytest.mark.parametrize(
    "make",
    [
        lambda: meshseg.segment(MESH),
        lambda: meshseg.segment(MESH, 7, method="kmeans"),
        lambda: meshseg.Result(MESH, np.zeros(len(X), int)),
        lambda: meshseg.segment(MESH[0][MESH[1]].mean(axis=1)),
    ],
    ids=["parts", "kmeans", "labels", "cloud"],
)
def test_two_marks_part_a_dumbbell_at_its_waist(make):
    result = make()
    assert np.array_equal(result.select([LEFT], exclude=[RIGHT])[CLEAR], X[CLEAR] < 0)
    guided = result.guided({"left": [LEFT], "right": [(2.0, 0, 0)]})
    names = np.array(guided.names)[guided.labels]
    assert np.array_equal(names[CLEAR] == "left", X[CLEAR] < 0) and guided.k == 2


@pytest.mark.parametrize("seed", range(5))
def test_a_mark_is_never_overruled(creature, seed):
    marks = np.random.default_rng(seed).choice(len(creature.shape), (3, 4), replace=False)
    chosen = creature.select(marks[0], marks[1])
    assert chosen[marks[0]].all() and not chosen[marks[1]].any()
    assert generated.same_partition(
        creature.guided(marks).labels[marks].ravel(), np.arange(12) // 4
    )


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


def test_earlier_calls_change_no_answer(creature):
    marks = np.random.default_rng(0).choice(len(creature.shape), (2, 4), replace=False)
    for count in range(1, 5):
        creature.select(marks[0, :count][::-1], marks[1, : count - 1])
        last = creature.select(marks[0, :count], marks[1, :count])
    assert np.array_equal(last, meshseg.segment(samples.creature()).select(*marks))


def test_a_correction_moves_the_border_by_it_and_leaves_the_rest():
    rod = trimesh.creation.capsule(8, 0.5, (32, 32)).subdivide_to_size(0.25, 20)
    result, at = meshseg.segment(generated.arrays(rod)), rod.triangles_center
    z = at[:, 2]
    include, exclude = [int(z.argmin())], [int(z.argmax())]
    for wanted in (-2.0, 1.5):
        inner, outer = list(include), list(exclude)
        for _ in range(4):
            wrong = result.select(inner, outer) != (z < wanted)
            if wrong.any():
                click = int(cKDTree(at[~wrong]).query(at)[0].argmax())
                (inner if z[click] < wanted else outer).append(click)
        assert np.abs(z - wanted)[result.select(inner, outer) != (z < wanted)].max(initial=0) < 0.6


def test_a_stroke_selects_along_its_line_in_any_order():
    result, top = meshseg.segment(MESH), MESH[0][MESH[1]].mean(axis=1)[:, 1:]
    stroke = np.flatnonzero((top[:, 0] > 0) & (np.abs(top[:, 1]) < 0.1) & (np.abs(X) < 1.7))
    for marks in (stroke[np.argsort(X[stroke])], np.random.default_rng(0).permutation(stroke)):
        chosen = result.select(marks)
        assert chosen[marks].all() and min(chosen[X < 0].mean(), chosen[X > 0].mean()) > 0.8


def test_an_unsure_border_moves_until_each_mark_is_in_the_middle_of_its_part():
    x = np.linspace(0, 2, 201)
    positions, pairs = np.outer(x, (1, 0, 0)), np.c_[0:200, 1:201]
    surfels = build_surfels(
        positions, 0 * positions, np.full(201, 1 / 201), pairs, x[1:], 0 * x[1:]
    )
    line, marks = finest(surfels, pairs[:0]), [np.array([0]), np.array([110]), np.array([200])]

    def borders(sureness):
        scores = sureness * np.stack([0.7 - x, 0 * x, x - 1.7])
        return x[np.flatnonzero(np.diff(centered(line, scores, marks).argmax(axis=0)))]

    assert abs(borders(2).mean() - 1.1) < 0.06  # from 1.2
    assert np.allclose(borders(300), (0.7, 1.7), atol=0.02)


def test_marks_pick_out_a_detail_far_smaller_than_a_patch():
    vertices, faces = generated.sphere(6)
    away = np.linalg.norm(vertices - (0, 0, 1), axis=1)
    vertices = vertices * (1 + np.sqrt(np.maximum(0.06**2 - away**2, 0)))[:, None]
    stud = away[faces].min(axis=1) < 0.06
    chosen = meshseg.segment((vertices, faces)).select([(0, 0, 1.06)], [(0.12, 0, 1)])
    assert stud.mean() < 0.0015 and scenes.overlaps(chosen * 1, stud * 1)[1] > 0.7


def test_carving_leaves_the_rest_and_names_and_marks_are_stored(creature, tmp_path):
    chosen = np.isin(creature.labels, [1, 4])
    carved = creature.carve(chosen, name="head / \u00e9\n")
    assert generated.same_partition(carved.labels, np.where(chosen, -1, creature.labels) + 1)
    guided = creature.guided({"../a": [3], "b": [int(creature.centers[4])]})
    for result in (carved, guided):
        result.save(tmp_path / "a.ply")
        for back in (meshseg.load_result(tmp_path / "a.ply"), pickle.loads(pickle.dumps(result))):
            assert (back.names, back.marks) == (result.names, result.marks)
    assert all(path.parent == tmp_path for path in guided.save(tmp_path / "{part_name}.stl"))


@pytest.mark.parametrize("ending", ["obj", "glb"])
def test_names_name_the_objects_of_a_file(tmp_path, ending):
    result = meshseg.segment(MESH, 2).named({0: "t\u00eate #1", 1: "100% body"})
    back = meshseg.segment(result.save(tmp_path / f"a.{ending}")[0], method="groups")
    assert sorted(back.names) == sorted(result.names)


def test_saved_marks_cut_another_export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meshseg.save(MESH, "a.obj")
    meshseg.save(points := generated.dumbbell(4)[0], "b.xyz")
    assert (
        main(["segment", "a.obj", "--mark", f"l={LEFT}", "--mark", "r=2,0,0", "-o", "a.json"]) == 0
    )
    assert list(json.loads((tmp_path / "a.json").read_text())["marks"]) in (["l", "r"], ["r", "l"])
    assert main(["segment", "b.xyz", "--marks", "a.json", "-o", "b.ply"]) == 0
    back, clear = meshseg.load_result("b.ply"), np.abs(points[:, 0]) > 0.35
    assert np.array_equal((back.labels == back.names.index("l"))[clear], points[clear, 0] < 0)


@pytest.mark.parametrize(
    ("groups", "cause"),
    [
        ({"a": [10**6]}, "out of range"),
        ({"a": [1], "b": [1]}, "in both"),
        ({"a": [1], "b": []}, "is empty"),
        ({"a": [(0, 50.0, 0)]}, "far from the shape"),
    ],
)
def test_bad_marks_are_refused(groups, cause):
    with pytest.raises(meshseg.MeshsegError, match=cause):
        meshseg.Result(MESH, X > 0).guided(groups)


def test_a_model_of_the_first_format_takes_marks(tmp_path):
    with np.load(SHIPPED) as ours:
        arrays = {x: ours[x] for x in ours if x.startswith(("mesh_f", "mesh_w", "mesh_b"))}
    np.savez(tmp_path / "one.npz", meshseg_parts_format=1, **arrays)
    chosen = meshseg.segment(MESH, model=tmp_path / "one.npz").select([LEFT], [RIGHT])
    assert (chosen == (X < 0))[CLEAR].mean() > 0.95
