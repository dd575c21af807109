"""The commands `segment` and `demo`: their outputs, JSON reports and errors."""

import json
import os
from pathlib import Path

import generated
import numpy as np
import pytest

import meshseg

#: Flags for a fast segmentation.
KMEANS = "--method kmeans -k 3"


def list_files():
    return sorted(str(path) for path in Path().rglob("*") if path.is_file())


def test_the_result_goes_to_the_current_folder_by_default(run):
    status, stdout, errors = run(f"segment ball.obj {KMEANS}")
    assert (status, errors) == (0, [])
    assert all(text in stdout for text in ("3 segments", "method kmeans", "ball_segments.ply"))
    expected = meshseg.segment("ball.obj", 3, method="kmeans")
    assert np.array_equal(meshseg.load_result("ball_segments.ply").labels, expected.labels)


def test_json_is_one_line_per_input_and_nothing_else(run):
    status, stdout, _ = run(f"segment ball.obj gone.obj {KMEANS} --json -o a/b/{{name}}.seg")
    done, failed = map(json.loads, stdout.splitlines())
    assert status == 1
    assert (done["input"], done["kind"]) == ("ball.obj", "mesh")
    assert (done["method"], done["k"]) == ("kmeans", 3)
    assert done["sizes"] == np.bincount(np.loadtxt("a/b/ball.seg", int)).tolist()
    assert done["outputs"] == [os.path.join("a", "b", "ball.seg")] and done["seconds"] > 0
    assert failed == {"input": "gone.obj", "error": "gone.obj: no such file"}


def test_the_demo_finds_the_creatures_parts(run):
    status, stdout, _ = run("demo --json -o {name}.seg")
    report = json.loads(stdout)
    assert (status, report["method"]) == (0, "parts")
    assert 6 <= report["k"] <= 12
    assert len(np.loadtxt("demo.seg")) == sum(report["sizes"])


def test_points_that_are_not_3d_are_saved_as_csv(run):
    np.save("five.npy", np.random.default_rng(0).random((40, 5)))
    assert run("segment five.npy -k 2")[0] == 0
    assert "skipped" in run("segment five.npy -k 2 --skip-existing")[1]
    assert len(Path("five_segments.csv").read_text().splitlines()) == 41


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("segment gone.obj", 1, "gone.obj: no such file"),
        ("segment empty.obj", 1, "empty.obj"),
        ("segment range.obj", 1, "range.obj"),
        ("segment ball.obj -k 321", 1, "ball.obj: k = 321 is more than the 320 polygons"),
        ("segment ball.obj --method prc", 1, "cannot segment"),
        ("segment ball.obj -k 0", 2, "at least 1"),
        ("segment ball.obj -k many", 2, "invalid int"),
        ("segment ball.obj --meth kmeans", 2, "unrecognized"),
        ("segment ball.obj --method limbs", 2, "choose from parts"),
        ("segment ball.obj --metric edgy", 2, "choose from edge"),
        ("segment ball.obj --viewpoint -1,2", 2, "three numbers"),
        ("segment ball.obj --jobs 0", 2, "at least 1"),
        ("segment ball.obj --cap", 2, "{part}"),
        ("segment ball.obj -o ball.doc", 2, "cannot write"),
        ("segment ball.obj -o ./ball.obj", 2, "never overwritten"),
        ("segment ball.obj range.obj -o all.ply", 2, "would both write all.ply"),
        ("segment ball.obj range.obj --view", 2, "one input"),
        ("segment", 2, "required"),
    ],
)
def test_a_failure_is_one_line_and_leaves_no_file(run, command, status, cause):
    Path("empty.obj").touch()
    Path("range.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9\n")
    before = list_files()
    actual_status, stdout, errors = run(command)
    assert (actual_status, stdout, len(errors)) == (status, "", 1)
    assert cause in errors[0]
    assert list_files() == before


@pytest.fixture
def folder(run):
    """Four ellipsoids and a file that is not a shape, in the folder in/."""
    vertices, faces = generated.sphere(2)
    for number in range(4):
        meshseg.save((vertices * (1, 1, 1 + number), faces), f"in/{number}.PLY")
    Path("in/notes.md").write_text("not a shape")


def test_jobs_give_the_same_labels_and_the_end_lists_what_failed(run, folder):
    Path("in/bad.obj").write_text("f 1 2 3\n")
    for jobs in (1, 2):
        status, stdout, errors = run(f"segment in {KMEANS} -o {jobs}/{{name}}.seg --jobs {jobs}")
        assert status == 1 and "4 done, 0 skipped, 1 failed" in stdout
        assert errors[-1] == f"meshseg: failed: {os.path.join('in', 'bad.obj')}"
    for number in range(4):
        assert Path(f"1/{number}.seg").read_text() == Path(f"2/{number}.seg").read_text()


def test_skip_existing_does_only_what_is_missing(run, folder):
    command = (
        f"segment in {KMEANS} -o out/{{name}}.seg -o out/{{name}}/{{part}}.stl --skip-existing"
    )
    run(command)
    Path("out/2.seg").unlink()
    Path("out/1.seg").write_text("kept")
    assert "1 done, 3 skipped, 0 failed" in run(command)[1]
    assert Path("out/2.seg").exists() and Path("out/1.seg").read_text() == "kept"


def test_a_second_run_does_not_take_its_own_outputs_for_inputs(run, folder, monkeypatch):
    monkeypatch.chdir("in")
    run(f"segment . {KMEANS}")
    before = list_files()
    assert run(f"segment . {KMEANS}")[0] == 0
    assert list_files() == before


def test_two_inputs_of_one_name_are_refused_before_any_work(run, folder):
    meshseg.save(generated.box(), "in/3.stl")
    status, _, errors = run(f"segment in {KMEANS} -o out/{{name}}.ply")
    assert status == 2 and "would both write" in errors[0]
    assert not Path("out").exists()


def test_one_inputs_output_never_replaces_another_input(run):
    meshseg.save(generated.box(), "cut/1.stl")
    status, _, errors = run(f"segment ball.obj cut/1.stl {KMEANS} -o cut/{{part}}.stl")
    assert status == 2 and "never overwritten" in errors[0]


@pytest.mark.parametrize(("name", "written"), [("{part}", "_part_"), ("..", "_")])
def test_an_input_name_cannot_redirect_the_output(run, name, written):
    Path("ball.obj").rename(f"{name}.obj")
    assert run(f"segment {name}.obj {KMEANS} -o out/{{name}}/labels.seg")[0] == 0
    assert list(Path().rglob("*.seg")) == [Path("out", written, "labels.seg")]


def test_with_no_display_the_files_are_still_written(run, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setattr("sys.platform", "linux")
    for command in (
        f"segment ball.obj {KMEANS} --view -o a.seg",
        f"view ball.obj {KMEANS} -o b.seg",
    ):
        status, _, errors = run(command)
        assert status == 1 and len(errors) == 1 and "-o picture.png" in errors[0]
    assert Path("a.seg").read_text() == Path("b.seg").read_text() != ""
