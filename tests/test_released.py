"""Files written by earlier releases, kept in `released/VERSION`, still open with all their data."""

import json
import pickle
from pathlib import Path

import generated
import numpy as np
import pytest

import meshseg

FOLDER = Path(__file__).with_name("released")
RESULTS = [p for p in sorted(FOLDER.glob("*/*.p*")) if p.stem != "estimator"]


def expected_values(path):
    return json.loads(path.with_name("expected.json").read_text())[path.stem]


def open_stored(path):
    return meshseg.load_result(path) if path.suffix == ".ply" else pickle.loads(path.read_bytes())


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
    assert stored.method == "ground" or stored.at(stored.k + 1).k == stored.k + 1
    assert stored.merge(0, 1).k == stored.k - 1
    assert json.loads(stored.save(tmp_path / "a.json")[0].read_text())["k"] == stored.k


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
