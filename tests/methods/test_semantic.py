"""The method `semantic`, on generated characters that the shipped model was not trained on."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import generated
import numpy as np
import pytest
from optional import require_image_model
from scipy.spatial.transform import Rotation
from trimesh.graph import connected_components

import meshseg
from meshseg._cli import main
from meshseg._samples import bracket

TRAINING = Path(__file__).resolve().parents[2] / "training"
#: Stands the character along z, and turns it about that axis.
ROTATION = Rotation.from_euler("xz", [90, 130], degrees=True)
GROUPS = {"hand": "arm", "foot": "leg", "ear": "head", "neck": "head"}


@pytest.fixture(scope="module")
def character():
    """A fused character with z up, and the true part of each face."""
    require_image_model()
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(TRAINING)
        from character_augmentation import fuse
        from generated_shapes import generate_shape

    shape = generate_shape(1002, "humanoid")
    fused = fuse(shape.labelled, np.random.default_rng(0))
    outside = max(connected_components(fused.shape.to_trimesh().face_adjacency), key=len)
    mesh = meshseg.Mesh(ROTATION.apply(fused.shape.vertices), fused.shape.faces[outside])
    return mesh, np.array(shape.part_names)[fused.truths[0][outside]]


@pytest.fixture(scope="module")
def result(character):
    return meshseg.segment(character[0], method="semantic")


def body_parts(parts):
    return np.array([GROUPS.get(part, part) for part in parts])


def accuracy(result, truth):
    found = body_parts(row["part"] for row in result.segments)[result.labels]
    return np.mean(found == body_parts(truth))


def test_the_category_the_frame_and_the_names_are_found(result, character):
    assert result.details["category"] == "humanoid" and result.details["up"] == [0, 0, 1]
    assert result.details["front"] @ ROTATION.apply([0, 0, 1]) > 0.95
    assert accuracy(result, character[1]) > 0.88
    assert {"head", "torso", "arm.L", "arm.R", "leg.L", "leg.R"} <= set(result.names)
    assert all(0.3 < row["confidence"] <= 1 for row in result.segments)


def test_left_is_the_characters_own_left(result):
    x = ROTATION.inv().apply(result.shape.vertices)[:, 0]
    for row in result.segments:
        offset = x[result.vertex_labels == row["label"]].mean() - x.mean()
        assert row["side"] == {".L": "left", ".R": "right"}.get(row["name"][-2:])
        assert row["side"] in (None, "left" if offset > 0 else "right")


@pytest.mark.parametrize("k", [1, 6, None, 15, 40])
def test_any_k_is_met_with_no_islands(result, k):
    cut = result.at(k or result.k)
    assert cut.k == (k or result.k) == len(set(cut.names))
    assert generated.count_extra_components(cut.shape.vertices, cut.shape.faces, cut.labels) == 0


def test_coarser_cuts_merge_extremities_and_finer_cuts_number_the_pieces(result):
    assert sorted(result.at(6).names) == ["arm.L", "arm.R", "head", "leg.L", "leg.R", "torso"]
    finer = result.at(result.k + 1)
    (whole,) = set(result.names) - set(finer.names)
    assert set(finer.names) - set(result.names) == {f"{whole}.1", f"{whole}.2"}


def test_pictures_and_prints_stand_the_shape_upright(character):
    upside_down = character[0].vertices * [1, -1, -1], character[0].faces
    result = meshseg.segment(upside_down, method="semantic")
    assert result.render(size=(80, 80)) == result.render(size=(80, 80), up="-z")
    printed = result.sized(100)
    heights = printed.shape.vertices[printed.vertex_labels == printed.names.index("head"), 2]
    assert heights.min() > 50 and printed.details["up"] == [0, 0, 1]


def test_a_cloud_gets_the_same_names_and_colours(result, character):
    mesh, truth = character
    cloud = meshseg.segment(mesh.vertices[mesh.faces].mean(axis=1)[::2], method="semantic")
    assert accuracy(cloud, truth[::2]) > 0.85
    for name in ("head", "torso", "arm.L", "leg.R"):
        assert (
            cloud.colors[cloud.names.index(name)] == result.colors[result.names.index(name)]
        ).all()


def test_names_survive_saving_pickling_and_marks(result, tmp_path):
    loaded = meshseg.load_result(result.save(tmp_path / "a.ply")[0])
    for copy in (loaded, pickle.loads(pickle.dumps(result))):
        assert copy.names == result.names and copy.details["category"] == "humanoid"
        assert [row["side"] for row in copy.segments] == [row["side"] for row in result.segments]
    hand = loaded.centers[result.names.index("arm.L")]
    carved = loaded.carve(loaded.select([hand]), "sleeve")
    assert carved.segments[carved.names.index("head")]["part"] == "head"


def test_a_machined_part_gets_the_cut_of_parts_and_a_warning(caplog):
    require_image_model()
    unknown = meshseg.segment(bracket(), method="semantic")
    assert unknown.details["category"] is None and "not recognised" in caplog.text
    assert np.array_equal(unknown.labels, meshseg.segment(bracket()).labels)
    assert all(name.startswith("segment_") for name in unknown.names)


def test_an_unknown_category_or_model_is_refused(tmp_path):
    with pytest.raises(meshseg.UsageError, match=r"unknown category 'dragon'.*humanoid"):
        meshseg.segment(generated.box(), category="dragon")
    np.savez(tmp_path / "other.npz", x=1)
    with pytest.raises(meshseg.MeshsegError, match="not a model made by"):
        meshseg.segment(generated.box(), method="semantic", model=tmp_path / "other.npz")


def test_its_model_without_the_method_gets_a_hint():
    model = Path(meshseg.__file__).parent / "_methods" / "semantic" / "model.npz"
    with pytest.raises(meshseg.MeshsegError, match="use it with the method semantic"):
        meshseg.segment(generated.box(), model=model)


@pytest.mark.parametrize(
    ("count", "flags", "has_hint"), [(20, [], True), (20, ["-k18"], False), (5, [], False)]
)
def test_the_summary_of_many_parts_mentions_the_method(tmp_path, capsys, count, flags, has_hint):
    boxes = generated.concatenate(*(generated.box(at=(2 * i, 0, 0)) for i in range(count)))
    meshseg.save(boxes, tmp_path / "a.obj")
    assert main(["segment", str(tmp_path / "a.obj"), "-o", str(tmp_path / "a.ply"), *flags]) == 0
    assert ("--method semantic" in capsys.readouterr().out) == has_hint
    assert "hint" not in meshseg.load_result(tmp_path / "a.ply").details


def test_users_train_on_their_own_named_results(tmp_path, capsys):
    require_image_model()

    def mushroom(radius):
        stem = generated.sphere(3)[0] * [0.25, 1, 0.25], generated.sphere(3)[1]
        cap = stem[0] * [4 * radius, 0.3, 4 * radius] + [0, 1, 0], stem[1]
        return generated.concatenate(cap, stem)

    truth = np.repeat([0, 1], 1280)
    meshseg.Result(mushroom(1), truth).named({0: "cap", 1: "stalk"}).save(
        tmp_path / "mushroom/a.ply"
    )
    script = [sys.executable, TRAINING / "train_semantic.py", "--copies", "1", "--jobs", "1"]
    subprocess.run([*script, tmp_path / "mushroom", "-o", tmp_path / "m.npz"], check=True)
    meshseg.save(mushroom(0.8), path := tmp_path / "b.obj")
    flags = ["--method", "semantic", "--model", str(tmp_path / "m.npz"), "--json"]
    assert main(["segment", str(path), *flags, "-o", str(tmp_path / "b.ply")]) == 0
    assert json.loads(capsys.readouterr().out)["category"] == "mushroom"
    named = meshseg.load_result(tmp_path / "b.ply")
    assert np.array_equal(np.array(named.names)[named.labels] == "stalk", truth)
