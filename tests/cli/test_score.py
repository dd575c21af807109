"""The command `score` on folders of results, and on points that have no position."""

import json
from pathlib import Path

import generated
import numpy as np
import pytest

import meshseg

#: The index of each quad along a strip of ten.
X = np.arange(10)


def rows_by_name(stdout):
    return {row.pop("name"): row for row in map(json.loads, stdout.splitlines())}


@pytest.fixture
def folders(run):
    """Results in ours/ and truths in true/. `a` has two truths, and `unmatched` has none."""
    strip = meshseg.load(generated.grid(10, 1))
    for name, cut in (("a", 3), ("deep/b", 5), ("unmatched", 2)):
        for suffix in ("_segments.ply", "_segments.json"):
            meshseg.Result(strip, cut > X).save(f"ours/{name}{suffix}")
    meshseg.save(strip, "true/a.obj")
    np.savetxt("true/a.seg", X < 5, "%d")
    np.savetxt("true/a.second.seg", X < 3, "%d")
    meshseg.Result(strip, X < 5).save("true/deep/b.ply")


def test_two_folders_give_one_row_per_file_and_the_mean(run, folders):
    status, stdout, errors = run("score ours true --json")
    rows = rows_by_name(stdout)
    assert status == 0 and list(rows) == ["a", "deep/b", "mean"]
    assert [row["rand_error"] for row in rows.values()] == pytest.approx([8 / 45, 0, 4 / 45])
    single = run("score ours/a_segments.ply true/a.seg true/a.second.seg --json")[1]
    assert rows["a"] == json.loads(single)
    assert rows["mean"]["files"] == 2 and "unmatched" in errors[0]
    assert run("score ours true")[1].splitlines()[-1].split()[:2] == ["mean", "0.0889"]


def test_a_bad_file_does_not_stop_the_others(run, folders):
    Path("true/a.seg").write_text("0\n1\n")
    status, stdout, errors = run("score ours true --json")
    assert status == 1 and "10 labels with 2" in errors[0]
    assert rows_by_name(stdout)["mean"]["files"] == 1


def test_a_folder_is_not_compared_with_a_file(run, folders):
    status, _, errors = run("score ours true/a.seg")
    assert status == 2 and len(errors) == 1


def test_points_with_no_position_are_left_out(run):
    points = np.c_[X, X, X].astype(float)
    points[:2] = np.nan
    meshseg.Result(points, np.where(X < 2, -1, X < 5)).save("ours.npz")
    np.savetxt("truth.seg", X < 5, "%d")
    report = json.loads(run("score ours.npz truth.seg --json")[1])
    assert (report["rand_error"], report["overlap"]) == (0, 1)
