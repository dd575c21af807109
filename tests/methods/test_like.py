"""`like`: the parts of examples, found on other shapes. Most tests need no image model."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import figures
import generated
import numpy as np
import pytest
from figures import face_names
from optional import import_or_skip, require_image_model
from platforms import needs_local_cluster
from scipy.spatial.transform import Rotation

import meshseg
from meshseg import _examples
from meshseg._cli import main
from meshseg._methods.like.transport import transport
from meshseg._result import record_of
from meshseg._window.editor import Editor
from meshseg._window.tools import Workbench


@pytest.fixture(scope="module")
def example():
    return figures.person()


@pytest.fixture(scope="module")
def other():
    """Another pose, girth and tessellation."""
    return figures.person(arm_drop=0.7, girth=1.25, spacing=0.06)


@pytest.fixture(scope="module")
def mug():
    return figures.mug()


@pytest.fixture(autouse=True)
def run_in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def moved(result, rotation_vector, scale):
    """The vertices and faces of a result's mesh, rotated, scaled and shifted."""
    vertices = Rotation.from_rotvec(rotation_vector).apply(result.shape.vertices)
    return scale * (vertices + 3), result.shape.faces


def agreement(result, truth):
    return np.mean(face_names(result) == face_names(truth))


def by_name(result):
    """Each segment's number and colour, by its name."""
    rows = zip(result.names, result.segments, result.colors.tolist())
    return {name: (row["given"], color) for name, row, color in rows}


@pytest.mark.parametrize(("rotation", "scale"), [((0, np.pi, 0), 100), ((1, 2, -0.5), 0.01)])
def test_names_numbers_colours_and_sides_reach_another_pose(
    example, other, rotation, scale, monkeypatch, caplog
):
    monkeypatch.setenv("MESHSEG_WEIGHTS", ".")  # an empty folder: the image model cannot load
    vertices, faces = moved(other, rotation, scale)
    result = meshseg.segment((vertices, faces), like=example, vision=False)
    assert result.method == "like" and not caplog.text
    assert agreement(result, other) > 0.93
    assert by_name(result) == by_name(example)
    assert generated.count_extra_components(vertices, faces, result.labels) == 0
    assert all(0.5 < row["confidence"] <= 1 for row in result.segments)


def test_the_image_model_keeps_left_and_right(example, other):
    require_image_model()
    assert agreement(meshseg.segment(moved(other, (0, 2.5, 0), 7), like=example), other) > 0.93


def test_another_pose_keeps_borders_that_follow_no_crease(example):
    """Stripes across a figure return to their faces after its legs have swung past each other."""
    vertices, faces = example.shape.vertices, example.shape.faces
    x, y, _ = vertices[faces].mean(axis=1).T
    stripes = 2 * (y // 0.3).clip(0).astype(int) + (x > 0)
    hip = np.array([0, 0.8, 0])
    swing = 0.5 * np.sign(vertices[:, 0]) * np.interp(vertices[:, 1], (0.5, 0.75), (1, 0))
    posed = Rotation.from_rotvec(np.outer(swing, (1, 0, 0))).apply(vertices - hip)
    striped = meshseg.Result(example.shape, stripes)
    result = meshseg.segment((posed, faces), like=striped, vision=False)
    found = np.array([row["given"] for row in result.segments])[result.labels]
    assert np.mean(found == stripes) > 0.95


def test_a_cloud_takes_the_parts_of_a_mesh_and_gives_them_back(example, other):
    points = other.shape.vertices[other.shape.faces].mean(axis=1)
    cloud = meshseg.segment(points, like=example, vision=False)
    assert agreement(cloud, other) > 0.85
    assert agreement(meshseg.segment(example.shape, like=cloud, vision=False), example) > 0.85


def test_a_small_part_is_kept_where_it_exists_and_absent_elsewhere(mug):
    tall = figures.mug(height=1.4)
    result = meshseg.segment(moved(tall, (0, 2, 0), 1), like=mug, vision=False)
    found, true = (face_names(each) == "handle" for each in (result, tall))
    assert (found & true).sum() / (found | true).sum() > 0.8
    plain = figures.mug(has_handle=False).shape
    assert meshseg.segment(plain, like=mug, vision=False).names == ["body"]


def test_several_examples_are_matched_by_name(mug):
    plain = meshseg.Result(shape := figures.mug(1.4, has_handle=False).shape, [1] * len(shape))
    result = meshseg.segment(mug.shape, like=[plain.named({0: "body"}), mug], vision=False)
    assert agreement(result, mug) > 0.97
    # The body has the first example's number. The handle's own is then taken.
    assert {name: number for name, (number, _) in by_name(result).items()} == {
        "body": 1,
        "handle": 2,
    }


def test_the_examples_numbers_are_saved_and_the_result_opens_again(mug):
    numbers = np.where(face_names(mug) == "body", 40, 7)
    (path,) = meshseg.Result(mug.shape, numbers).save("first.ply")
    result = meshseg.segment(mug.shape, like=path, vision=False)
    assert np.mean(np.loadtxt(result.save("a.seg")[0]) == numbers) > 0.97
    for copy in meshseg.load_result(result.save("a.mseg")[0]), pickle.loads(pickle.dumps(result)):
        assert by_name(copy) == by_name(result) and np.array_equal(copy.labels, result.labels)


def test_a_corrected_example_file_is_read_again(mug):
    for name in ("grip", "the handle"):
        mug.named({1: name}).save("first.ply")
        assert meshseg.segment(mug.shape, like="first.ply", vision=False).names == ["body", name]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"like": []}, "empty list"),
        ({"like": 3}, "must be a Result"),
        ({"like": "missing.ply"}, "missing.ply: there is no such example"),
        ({"like": "ball.obj"}, "ball.obj: an example must be a result"),
        ({"like": meshseg.Result(np.eye(5), [0] * 5)}, "a mesh or a 3D cloud"),
        ({"method": "like"}, "needs an example"),
        ({"like": "ball.obj", "k": 3}, "like"),
    ],
)
def test_a_bad_example_is_refused(options, cause):
    meshseg.save(generated.sphere(1), "ball.obj")
    with pytest.raises(meshseg.MeshsegError, match=cause):
        meshseg.segment("ball.obj", vision=False, **options)


def test_a_batch_warns_of_an_unlike_shape_and_lists_it_first(example, other, capsys):
    example.save("first.ply")
    meshseg.save(other.shape, "cast/other.obj")
    meshseg.save(generated.sphere(2), "cast/ball.obj")
    command = "segment cast --like first.ply --no-vision -o out/{name}/{part_name}.glb"
    assert main(command.split()) == 0
    printed = capsys.readouterr()
    assert {path.stem for path in Path("out/other").iterdir()} == set(example.names)
    (warning,) = (line for line in printed.err.splitlines() if "unlike" in line)
    assert "ball.obj" in warning
    listed = printed.out.partition("least certain")[2].splitlines()[1:]
    assert [Path(line.split()[1]).stem for line in listed] == ["ball", "other"]


def test_a_batch_never_overwrites_its_example(mug, capsys):
    (path,) = mug.save("out/a.ply")
    before = path.read_bytes()
    for name in "ab":
        meshseg.save(mug.shape, f"mugs/{name}.obj")
    command = "segment mugs --like out/a.ply --no-vision -o out/{name}.ply --json"
    assert main(command.split()) == 0
    assert path.read_bytes() == before
    (report,) = map(json.loads, capsys.readouterr().out.splitlines())
    assert [row["name"] for row in report["segments"]] == ["body", "handle"]


@pytest.mark.slow
@pytest.mark.parametrize("workers", ["processes", pytest.param("dask", marks=needs_local_cluster)])
def test_workers_receive_the_features_of_an_example_that_they_cannot_read(
    mug, workers, monkeypatch
):
    (path,) = mug.save("first.ply")
    describe, calls = _examples.describe, []

    def describe_and_delete(*args):
        calls.append(path.unlink())
        return describe(*args)

    monkeypatch.setattr(_examples, "describe", describe_and_delete)
    for name in "ab":
        meshseg.save(mug.shape, f"mugs/{name}.obj")
    command = "segment mugs --like first.ply --no-vision -o {name}.ply"
    if workers == "dask":
        settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
        local_cluster = import_or_skip("distributed").LocalCluster
        with local_cluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
            assert main([*command.split(), "--scheduler", cluster.scheduler_address]) == 0
    else:
        assert main([*command.split(), "--jobs", "2"]) == 0
    assert len(calls) == 1
    assert all(agreement(meshseg.load_result(f"{name}.ply"), mug) > 0.97 for name in "ab")


def test_a_result_is_described_once_for_many_calls(monkeypatch):
    mug, describe, calls = figures.mug(), _examples.describe, []
    monkeypatch.setattr(_examples, "describe", lambda *args: calls.append(1) or describe(*args))
    with ThreadPoolExecutor(2) as executor:
        results = meshseg.segment_many([mug.shape] * 2, like=mug, vision=False, executor=executor)
    alone = meshseg.segment(mug.shape, like=mug, vision=False)
    assert len(calls) == 1
    assert all(np.array_equal(result.labels, alone.labels) for result in results)


def test_the_window_applies_an_example_and_then_adds_another(mug):
    paths = [mug.save(f"{name}.ply")[0] for name in ("first", "second")]
    bench = Workbench(Editor(record_of(meshseg.Result(mug.shape, [0] * len(mug.shape))), ()), None)
    messages = [bench.apply_example(path, vision=False) for path in paths]
    assert list(bench.result.names) == ["body", "handle"]
    assert "first.ply" in messages[1] and "second.ply" in messages[1]


@pytest.mark.parametrize("count", [1, 2, 20])
def test_a_few_triangles_serve_as_an_example_and_as_a_shape(mug, count):
    scrap = mug.shape.vertices, mug.shape.faces[:count]
    assert set(meshseg.segment(scrap, like=mug, vision=False).names) <= set(mug.names)
    tiny = meshseg.Result(scrap, [5] * count).named({0: "all"})
    assert meshseg.segment(mug.shape, like=tiny, vision=False).names == ["all"]


def test_transport_runs_from_nearest_matches_to_an_assignment():
    cost, half = np.array([[0.0, 0.3], [0.1, 0.2]]), np.array([0.5, 0.5])
    assert transport(cost, half, half, 0.02, 0).argmax(axis=1).tolist() == [0, 0]
    assert transport(cost, half, half, 0.02, 1).argmax(axis=1).tolist() == [0, 1]


def test_accuracy_on_the_labeled_psb(data):
    """One pair from each of six sets, by shape alone, so that no trained names are involved."""
    scores = []
    for first in (21, 81, 101, 161, 201, 381):
        example, target = (
            {**np.load(data / "named" / f"{n}.npz"), **np.load(data / "parts" / f"{n}.npz")}
            for n in (first, first + 2)
        )
        labelled = meshseg.Result((example["vertices"], example["faces"]), example["truth"])
        vertices, faces = target["vertices"], target["faces"]
        result = meshseg.segment((vertices, faces), like=labelled, vision=False)
        found = np.array([row["given"] for row in result.segments])[result.labels]
        areas = np.linalg.norm(np.cross(*np.diff(vertices[faces], axis=1).swapaxes(0, 1)), axis=1)
        scores.append(np.average(found == target["truth"], weights=areas))
    assert np.mean(scores) > 0.85, scores
