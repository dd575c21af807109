"""Files written by earlier releases, kept in `released/VERSION`, still open with all their data."""

import json
import pickle
from pathlib import Path

import generated
import numpy as np
import pytest
from optional import require_image_model

import meshseg

FOLDER = Path(__file__).with_name("released")
RESULTS = [
    path
    for path in sorted(FOLDER.glob("*/*"))
    if path.suffix in (".ply", ".pickle", ".mseg") and path.stem != "estimator"
]


def expected_values(path):
    return json.loads(path.with_name("expected.json").read_text())[path.stem]


def open_stored(path):
    is_pickle = path.suffix == ".pickle"
    return pickle.loads(path.read_bytes()) if is_pickle else meshseg.load_result(path)


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_result_opens_complete_and_can_be_edited(path, tmp_path):
    stored, wanted = open_stored(path), expected_values(path)
    for result in (stored, pickle.loads(pickle.dumps(stored))):
        assert result.method == wanted["method"]
        assert result.options.items() >= wanted["options"].items()
        assert result.details == wanted["details"]
        assert json.loads(json.dumps(result.marks)) == wanted.get("marks", {})
        assert result.labels.tolist() == wanted["labels"]
        assert result.colors.tolist() == wanted["colors"]
        assert len(result.segments) == result.k == len(wanted["segments"])
        for row, old in zip(result.segments, wanted["segments"]):
            assert {name: row[name] for name in old} == {
                name: pytest.approx(value) if name in ("area", "position") else value
                for name, value in old.items()
            }
    assert stored.merge(0, 1).k == stored.k - 1
    assert json.loads(stored.save(tmp_path / "a.json")[0].read_text())["k"] == stored.k
    if stored.method == "semantic":
        require_image_model()
    if stored.method not in ("ground", "like"):  # these take no k
        assert stored.at(stored.k + 1).k == stored.k + 1


@pytest.mark.parametrize("suffix", [".ply", ".pickle"])
def test_a_stored_shape_has_its_data(suffix):
    mesh, cloud = (
        open_stored(FOLDER / "1.0.0" / f"{x}{suffix}").shape for x in ("parts", "objects")
    )
    assert np.array_equal(mesh.vertex_data["height"], np.float32(mesh.vertices[:, 2]))
    assert mesh.metadata["materials"][0].color == (0.5, 0.25, 0.125, 1.0)
    assert cloud.point_data["intensity"].tolist() == list(range(300))
    assert np.isnan(cloud.points[7]).all()


def test_a_pickled_estimator_opens_and_fits_again():
    path = FOLDER / "1.0.0" / "estimator.pickle"
    estimator, wanted = open_stored(path), expected_values(path)
    assert estimator.labels_.tolist() == wanted["labels"]
    assert estimator.get_params() == type(estimator)().get_params() | wanted["params"]
    assert estimator.fit_predict([[0], [1], [50], [51], [52]]).tolist() == [1, 1, 0, 0, 0]


def test_a_model_with_a_gate_opens_and_uses_its_expert_for_man_made_shapes():
    assert meshseg.segment(generated.dumbbell(2), model=FOLDER / "1.1.0" / "model.npz").k > 1


def test_a_semantic_model_opens_and_names_its_category():
    require_image_model()
    points, faces = generated.sphere(3)
    cap, stalk = (points * [0.9, 0.3, 0.9] + [0, 1, 0], faces), (points * [0.25, 1, 0.25], faces)
    model = FOLDER / "1.3.0" / "semantic_model.npz"
    result = meshseg.segment(generated.concatenate(cap, stalk), method="semantic", model=model)
    assert result.details["category"] == "mushroom"
    assert [result.names[label] for label in result.labels[[0, -1]]] == ["cap", "stalk"]
