"""`keep_numbers` writes the numbers that the segments were given, in each format of labels."""

import json
from dataclasses import replace

import generated
import networkx as nx
import numpy as np
import pytest

import meshseg
from meshseg._io.reading import read_labels
from meshseg._methods import METHODS
from meshseg._result import record_of, result_of
from meshseg._segmentation.table import object_column

MINE = np.array([40, 7, 7, -1, 7, 0, 0, 7])
POINTS = np.random.default_rng(0).random((8, 3))


@pytest.mark.parametrize("suffix", ["seg", "npy", "npz", "csv", "pcd", "las", "ply"])
def test_a_cloud_is_saved_with_the_given_numbers(tmp_path, suffix):
    if suffix == "las":
        laspy = pytest.importorskip("laspy")
    result, path = meshseg.Result(POINTS, MINE), tmp_path / f"a.{suffix}"
    for keep_numbers, expected in ((True, MINE), (None, result.labels)):
        result.save(path, keep_numbers=keep_numbers)
        written = laspy.read(path)["segment"] if suffix == "las" else read_labels(path)
        assert np.array_equal(written, expected)


def test_a_graph_is_saved_with_the_given_numbers(tmp_path):
    (path,) = meshseg.Result(nx.path_graph(8), MINE).save(tmp_path / "a.graphml", keep_numbers=True)
    assert [x for _, x in nx.read_graphml(path).nodes(data="segment")] == MINE.tolist()


@pytest.mark.parametrize("suffix", ["ply", "mseg"])
def test_a_saved_result_stores_both(tmp_path, suffix):
    result = meshseg.Result(POINTS, MINE).named({1: "zero"})
    opened = meshseg.load_result(result.save(tmp_path / f"a.{suffix}", keep_numbers=True)[0])
    assert np.array_equal(opened.labels, result.labels) and opened.segments == result.segments
    assert not opened.shape.point_data
    assert np.array_equal(np.loadtxt(opened.save(tmp_path / "a.seg")[0]), result.labels)


def test_part_files_and_default_names_use_the_numbers(tmp_path):
    result = meshseg.Result(generated.box(), [5] * 4 + [9] * 8)
    paths = result.save(tmp_path / "{part}.stl", keep_numbers=True)
    assert {path.name: len(meshseg.load(path)) for path in paths} == {"9.stl": 8, "5.stl": 4}
    tree = json.loads(result.save(tmp_path / "a.gltf", keep_numbers=True)[0].read_text())
    assert [node["name"] for node in tree["nodes"]] == ["segment_9", "segment_5"]


def test_a_new_segment_gets_an_unused_number_and_a_warning(tmp_path, caplog):
    carved = meshseg.Result(POINTS, MINE).carve([1], "new")
    written = np.loadtxt(carved.save(tmp_path / "a.seg", keep_numbers=True)[0])
    assert written.tolist() == [40, 41, 7, -1, 7, 0, 0, 7] and "new is 41" in caplog.text


def test_a_method_can_keep_numbers_by_default(tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS, "kmeans", replace(METHODS["kmeans"], keeps_numbers=True))
    record = record_of(meshseg.segment(POINTS, 2, method="kmeans"))
    table = replace(record.table, facts=object_column([{"given": 3}, {"given": 1}]))
    result = result_of(replace(record, table=table, details={"numbers": {"handle": 2}}))
    path = tmp_path / "a.seg"
    assert set(np.loadtxt(result.carve([0], "handle").save(path)[0])) == {1, 2, 3}
    assert set(np.loadtxt(result.save(path, keep_numbers=False)[0])) == {0, 1}


def test_numbers_that_cannot_be_kept_are_reported(tmp_path, caplog):
    with pytest.raises(meshseg.MeshsegError, match="no numbers to keep"):
        meshseg.segment(POINTS, 2, method="kmeans").save(tmp_path / "a.seg", keep_numbers=True)
    with pytest.raises(meshseg.MeshsegError, match="32 bits"):
        meshseg.Result(POINTS, [2**40] * 8).save(tmp_path / "a.ply", keep_numbers=True)
    meshseg.Result(generated.box(), [5] * 12).save(tmp_path / "a.stl", keep_numbers=True)
    assert "the segments' numbers" in caplog.text
