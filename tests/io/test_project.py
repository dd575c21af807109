"""A project holds its source byte for byte and all the work, and opens without either's files."""

import json
import shutil
import zipfile

import file_samples as samples
import generated
import gltf_samples
import networkx as nx
import numpy as np
import pytest

import meshseg
from meshseg._window.editor import Editor
from meshseg._window.viewer import Viewer


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repacked(path, contents):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return path


def worked_on(shape):
    """Return a result with names, colours and an edit."""
    size = len(meshseg.load(shape))
    result = meshseg.Result(shape, 7 + np.arange(size) * 2 // size).named({0: "tête"})
    result.colors = [[1, 2, 3], [200, 100, 0]]
    return result


def assert_same_work(a, b):
    assert np.array_equal(a.labels, b.labels) and np.array_equal(a.colors, b.colors)
    assert (a.names, a.marks, a.options, a.details) == (b.names, b.marks, b.options, b.details)
    assert a.segments == b.segments


@pytest.fixture
def project(tmp_path):
    (source,) = meshseg.save(generated.sphere(1), tmp_path / "ball.stl")
    return worked_on(source).save(tmp_path / "ball.mseg")[0]


def test_a_textured_source_is_kept_whole_and_exports_after_it_is_deleted(tmp_path):
    (folder := tmp_path / "source").mkdir()
    result = worked_on(samples.textured_obj(folder))
    files = {p.relative_to(folder).as_posix(): p for p in result.shape.metadata["files"]}
    originals = {f"source/{name}": path.read_bytes() for name, path in files.items()}
    expected = result.save(tmp_path / "before.glb", keep_colors=True)[0].read_bytes()
    (path,) = result.save(tmp_path / "a.mseg")
    shutil.rmtree(folder)
    (again,) = meshseg.load_result(path).save(tmp_path / "b.mseg")
    assert len(originals) >= 3
    assert members(again).keys() == {"project.json", "labels.npy", *originals}
    assert members(again).items() >= originals.items()
    opened = meshseg.load_result(again)
    assert_same_work(opened, result)
    assert opened.save(tmp_path / "after.glb", keep_colors=True)[0].read_bytes() == expected


@pytest.mark.parametrize("is_deleted_first", [False, True])
def test_a_rig_survives(tmp_path, caplog, is_deleted_first):
    source = gltf_samples.rig().save(tmp_path / "rig.gltf")
    result = worked_on(source)
    expected = result.save(tmp_path / "before.gltf")[0].read_text()
    if is_deleted_first:
        source.unlink()
    (path,) = result.save(tmp_path / "rig.mseg")
    source.unlink(missing_ok=True)
    assert ("can no longer be read" in caplog.text) == is_deleted_first
    exported = meshseg.load_result(path).save(tmp_path / "after.gltf")[0].read_text()
    assert exported == expected and json.loads(exported)["animations"]


def test_the_fox_keeps_its_animations_texture_and_names(data, tmp_path):
    source = shutil.copyfile(data / "models/Fox.glb", tmp_path / "Fox.glb")
    (path,) = worked_on(source).save(tmp_path / "fox.mseg")
    (tmp_path / "Fox.glb").unlink()
    tree = json.loads(meshseg.load_result(path).save(tmp_path / "out.gltf")[0].read_text())
    assert [each["name"] for each in tree["animations"]] == ["Survey", "Walk", "Run"]
    assert "bufferView" in tree["images"][0] and "tête" in [x.get("name") for x in tree["nodes"]]


@pytest.mark.parametrize(
    "shape",
    [
        generated.sphere(1),
        meshseg.Cloud(np.eye(5), point_data={"tag": list("abcde")}),
        nx.grid_2d_graph(3, 3),
        nx.karate_club_graph(),
    ],
    ids=["mesh", "5-D cloud", "tuple nodes", "attributes"],
)
def test_a_shape_with_no_file_is_stored(shape, tmp_path):
    result = worked_on(shape)
    opened = meshseg.load_result(result.save(tmp_path / "a.mseg")[0])
    assert_same_work(opened, result)
    for name in ("vertices", "corners", "points", "nodes", "edges", "point_data", "node_data"):
        np.testing.assert_equal(getattr(opened.shape, name, 0), getattr(result.shape, name, 0))


def test_a_changed_shape_reopens_as_it_was_saved(project, tmp_path):
    sized = meshseg.load_result(project).sized(80)
    (path,) = sized.save(tmp_path / "sized.mseg")
    assert np.array_equal(meshseg.load(path).vertices, sized.shape.vertices)
    assert members(path)["source/ball.stl"] == (tmp_path / "ball.stl").read_bytes()


def test_options_marks_and_edits_are_kept(tmp_path):
    result = meshseg.segment(generated.dumbbell(2), 3, metric="edge", seed=4).merge(1, 2)
    opened = meshseg.load_result(result.save(tmp_path / "a.mseg")[0])
    assert_same_work(opened, result)
    assert np.array_equal(
        opened.at(4, keep_edits=True).labels, result.at(4, keep_edits=True).labels
    )


def test_only_an_opened_project_may_be_saved_over_itself(project):
    meshseg.load_result(project).named({1: "rest"}).save(project)
    with pytest.raises(meshseg.MeshsegError, match="never overwritten"):
        worked_on(project).save(project)
    assert meshseg.load_result(project).names == ["tête", "rest"]


def test_the_window_saves_a_project_and_then_saves_it_in_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Viewer(Editor(worked_on(generated.sphere(1))._record, name="ball")).save()
    viewer = Viewer(Editor(meshseg.load_result("ball_segments.mseg")._record))
    viewer.rename(int(np.argmax(viewer.result.labels == 1)), "rest")
    viewer.save()
    assert [path.name for path in tmp_path.iterdir()] == ["ball_segments.mseg"]
    assert meshseg.load_result("ball_segments.mseg").names == ["tête", "rest"]


@pytest.mark.parametrize("name", ["source/../../out.txt", "source/a\\..\\b", "source/C:/x", "/x"])
def test_a_member_that_would_leave_the_folder_is_refused(project, name):
    with pytest.raises(meshseg.MeshsegError, match=r"ball\.mseg: .* unsafe name"):
        meshseg.load_result(repacked(project, members(project) | {name: b"x"}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade meshseg"),
        ({"format": "other"}, "not a meshseg project"),
        ({"source": "absent.stl"}, "is missing"),
        ({"source": None}, "holds no shape"),
        ({"checksum": "mesh 80 0"}, "not the shape that was segmented"),
        ({"shape": {"Popen": {}}}, "unknown type"),
        ({"result": {}}, "damaged"),
    ],
)
def test_a_damaged_manifest_gets_one_line(project, change, message):
    contents = members(project)
    contents["project.json"] = json.dumps(json.loads(contents["project.json"]) | change)
    with pytest.raises(meshseg.MeshsegError, match=rf"ball\.mseg: .*{message}"):
        meshseg.load_result(repacked(project, contents))


def test_the_limits_hold_for_reading_and_writing(project, tmp_path, monkeypatch):
    monkeypatch.setattr("meshseg._io.source._UNPACKED_FREELY", 1000)
    monkeypatch.setattr("meshseg._io.source._MAX_COMPRESSION_RATIO", 20)
    flat = meshseg.Result(np.zeros((9000, 3)), np.zeros(9000, int))  # it compresses too well
    assert meshseg.load_result(flat.save(tmp_path / "flat.mseg")[0]).k == 1
    contents = members(project)
    with pytest.raises(meshseg.MeshsegError, match="unpacks to over"):
        meshseg.load_result(repacked(project, contents | {"source/zeros": bytes(10**6)}))
    with pytest.raises(meshseg.MeshsegError, match="at most 10,000 files"):
        meshseg.load_result(
            repacked(project, contents | dict.fromkeys(map(str, range(10_000)), ""))
        )
