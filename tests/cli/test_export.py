"""`meshseg export` writes stored work as it is, and `segment` says when it discards such work."""

import json
from pathlib import Path

import generated
import gltf_samples
import numpy as np
import pytest

import meshseg


@pytest.fixture
def edited(run):
    """A named and recoloured result of ball.obj, saved as edited.ply and edited.mseg."""
    ball = meshseg.load("ball.obj")
    height = ball.vertices[ball.faces, 2].mean(axis=1)
    result = meshseg.Result(ball, np.digitize(height, [-0.5, 0.3])).named({0: "belt", 2: "foot"})
    result.colors = [[10, 20, 30], [200, 0, 0], [0, 0, 200]]
    result.save("edited.ply")
    result.save("edited.mseg")
    return result


@pytest.mark.parametrize(
    "inputs",
    ["edited.ply", "edited.mseg", "ball.obj --labels edited.ply", "ball.obj --labels edited.mseg"],
)
def test_labels_names_and_colours_are_written_unchanged(run, edited, inputs):
    status, _, errors = run(f"export {inputs} -o out.ply -o {{part_name}}.stl --table t.csv")
    out = meshseg.load_result("out.ply")
    assert (status, errors) == (0, [])
    assert np.array_equal(out.labels, edited.labels) and np.array_equal(out.colors, edited.colors)
    assert out.names == edited.names and "belt" in Path("t.csv").read_text()
    assert sorted(path.stem for path in Path().glob("*.stl")) == sorted(edited.names)


def test_a_pinned_kit_has_exactly_the_stored_parts_and_reopens_with_their_labels(run, edited):
    pytest.importorskip("manifold3d")
    status, output, _ = run("export edited.ply --size 60 --pins -o kit.ply -o kit.seg --json")
    printing, kit = json.loads(output)["print"], meshseg.load_result("kit.ply")
    assert status == 0 and printing["names"] == kit.names == edited.names
    assert sum("pin" in cut for cut in printing["cuts"]) == 2
    assert np.array_equal(kit.labels, edited.sized(60).solids(pins=True).labels)
    assert [row["given"] for row in kit.segments] == [row["given"] for row in edited.segments]


def test_a_ply_of_onto_reopens_with_the_labels_of_the_run(run, edited):
    points = generated.sphere(3)[0]
    meshseg.save(np.vstack([points[points[:, 2] < -0.5]] * 9 + [points]), "scan.ply")
    assert run("export edited.ply --onto scan.ply -o out.ply -o out.seg")[0] == 0
    out = meshseg.load_result("out.ply")
    assert out.sizes[2] > out.sizes[0] and out.names == edited.names
    assert np.array_equal(out.labels, np.loadtxt("out.seg"))


def test_labels_from_a_ply_go_back_onto_the_rig(run):
    rig = meshseg.load(gltf_samples.rig().save(Path("rig.gltf")))
    meshseg.Result(rig, np.arange(len(rig)) % 2).named({1: "odd"}).save("named.ply")
    assert run("export rig.gltf --labels named.ply -o out.gltf")[0] == 0
    tree = json.loads(Path("out.gltf").read_text())
    assert tree["animations"] and "odd" in [node.get("name") for node in tree["nodes"]]


def test_a_folder_gives_its_projects_and_results_once_each(run, edited):
    edited.save("other.ply")
    assert run("export . -o out/{name}.seg")[0] == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["edited.seg", "other.seg"]


@pytest.mark.parametrize("name", ["edited.ply", "edited.mseg"])
def test_segmenting_stored_work_warns_and_names_export(run, edited, name):
    status, _, errors = run(f"segment {name} --method kmeans -k 2 -o out.seg")
    assert status == 0 and len(errors) == 1 and "meshseg export" in errors[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("edited.ply", "needs a file to write"),
        ("ball.obj -o out.ply", "--labels"),
        ("absent.mseg -o out.ply", "no such file"),
        ("edited.ply -k 2 -o out.ply", "unrecognized"),
        ("edited.mseg -o edited.mseg", "never overwritten"),
        ("ball.obj --labels edited.ply -o edited.ply", "never overwritten"),
        ("small.obj --labels edited.ply -o out.ply", "320 labels for 80 polygons"),
        ("edited.ply --size 9 -o out.mseg", "unscaled"),
    ],
)
def test_a_bad_export_gets_one_line(run, edited, arguments, message):
    meshseg.save(generated.sphere(1), "small.obj")
    status, _, errors = run(f"export {arguments}")
    assert status > 0 and len(errors) == 1 and message in errors[0]
    assert not list(Path().glob("out.*"))
