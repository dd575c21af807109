"""The training scripts, run on tiny generated data sets."""

import subprocess
import sys
from pathlib import Path

import generated
import numpy as np
from optional import import_or_skip

import meshseg
from meshseg._interactive import model

SCRIPT = Path(__file__).resolve().parents[1] / "training" / "train_parts.py"


def train(*arguments, script=SCRIPT.name):
    command = [sys.executable, SCRIPT.with_name(script), "--jobs", "1", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_model_learns_its_own_data_and_a_fold_does_not_see_it(tmp_path):
    import_or_skip("open3d")
    vertices, faces = generated.dumbbell(3)
    for category in ("data/cut", "data/whole"):
        (tmp_path / category).mkdir(parents=True)
    halves = vertices[faces].mean(axis=1)[:, 0] > 0
    np.savez(tmp_path / "data/cut/a.npz", vertices=vertices, faces=faces, human=[halves])
    meshseg.save((vertices, faces), tmp_path / "data/whole/b.obj")
    for name in ("b.seg", "b.second.seg"):
        (tmp_path / "data/whole" / name).write_text("7\n" * len(faces))
    process = train(tmp_path / "data", "-o", tmp_path / "m.npz", "--folds", "--meshes-only")
    assert process.returncode == 0, process.stderr
    counts = [
        meshseg.segment((vertices, faces), model=tmp_path / f"m.fold{i}.npz").k for i in (0, 1)
    ]
    assert counts == [1, 2]
    # The last two folds leave nothing out, so the seed makes them the model itself.
    with np.load(tmp_path / "m.npz") as whole, np.load(tmp_path / "m.fold3.npz") as again:
        assert all(np.array_equal(whole[name], again[name]) for name in whole)


def test_labels_of_the_wrong_length_are_refused_in_one_line(tmp_path):
    meshseg.save(generated.box(), tmp_path / "box.obj")
    (tmp_path / "box.seg").write_text("0\n1\n")
    process = train(tmp_path, "-o", tmp_path / "m.npz")
    assert process.returncode == 1 and not (tmp_path / "m.npz").exists()
    assert process.stderr.strip().endswith("box.obj: 2 labels for 12 polygons")
    assert len(process.stderr.splitlines()) == 1


def test_an_ensemble_gives_the_mean_logit_of_its_members(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPT.parent)
    import mlp_training

    monkeypatch.setattr(mlp_training, "MIN_STEPS", 30)
    rows = np.random.default_rng(0).normal(size=(200, 2)).astype(np.float32)
    data, features = (("x", "y"), rows, 1.0 * (rows[:, 0] > 0)), dict(zip("xy", rows.T))
    members = [
        mlp_training.fit_mlp(*data, seed, hidden=(5, 4)).logits(features) for seed in range(3)
    ]
    found = mlp_training.fit_ensemble(*data, 0, hidden=(5, 4)).logits(features)
    assert np.allclose(found, np.mean(members, axis=0), atol=1e-5)


def test_the_script_for_marks_writes_a_model_that_splits_a_dumbbell(tmp_path, monkeypatch):
    import_or_skip("open3d")
    vertices, faces = generated.dumbbell(3)
    x = vertices[faces].mean(axis=1)[:, 0]
    (tmp_path / "parts").mkdir()
    np.savez(tmp_path / "parts/1.npz", vertices=vertices, faces=faces, human=[x > 0])
    process = train(tmp_path, "-o", tmp_path / "m.npz", "--rounds", "1", script="train_marks.py")
    assert process.returncode == 0, process.stderr
    monkeypatch.setattr(model, "_shipped", lambda: model.load(tmp_path / "m.npz"))
    chosen = meshseg.segment((vertices, faces)).select([int(x.argmin())])
    assert (chosen == (x < 0)).mean() > 0.9
