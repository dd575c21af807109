"""`--mosaic`: segmenting the tiles of a survey as one cloud, block by block."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import laspy
import numpy as np
import pytest
import scenes

import meshseg
from meshseg._batch import mosaic
from meshseg._cli import main
from meshseg._regions.ground.cells import Grid
from meshseg.measures import rand_error

#: The survey's corner, in UTM-sized coordinates.
ORIGIN = np.array([5e5, 4e6, 100])


@pytest.fixture
def survey(tmp_path, monkeypatch):
    """A village as whole.laz and as four tiles, whose seams run through a house and a tree.

    Returns each point's true object: 0 is the ground, 1 and 2 are houses, and 4 is a tree.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(mosaic, "_BLOCK_SIZE_RANGE", (5000, 5000))
    monkeypatch.setattr(Grid, "margin", property(lambda grid: 30 * grid.cell))
    points, truth = scenes.village()
    tile = 2 * (points[:, 0] > 45) + (points[:, 1] > 22)
    order = np.argsort(tile, kind="stable")
    points, truth, tile = points[order] + ORIGIN, truth[order], tile[order]
    os.mkdir("tiles")
    for name, members in [("whole", tile >= 0), *((f"tiles/{i}", tile == i) for i in range(4))]:
        header = laspy.LasHeader(point_format=1)
        header.offsets, header.scales = ORIGIN, [0.001] * 3
        las = laspy.LasData(header)
        las.x, las.y, las.z = points[members].T
        las.classification = np.where(truth[members] == 1, 2, 5 * (truth[members] == 4))
        las.gps_time = np.flatnonzero(members)
        las.write(f"{name}.laz")
    return truth


def read_column(name):
    """One attribute of all four output tiles, concatenated."""
    return np.hstack([laspy.read(f"out/{i}.laz")[name] for i in range(4)])


@pytest.mark.parametrize("method", ["ground", "trees", "objects"])
def test_tiles_get_the_labels_of_the_whole(survey, method):
    assert main(["segment", "tiles", "--mosaic", "--method", method, "-o", "out/{name}.laz"]) == 0
    whole, labels = meshseg.segment("whole.laz", method=method), read_column("segment")
    assert rand_error(labels, whole.labels) < 1e-3 and labels.max() + 1 == whole.k
    assert np.array_equal(read_column("gps_time"), np.arange(len(labels)))
    assert np.abs(read_column("HeightAboveGround") - whole.heights()).mean() < 0.02
    if method == "objects":
        roofs = [labels[survey == house] for house in (1, 2)]
        assert all((members == np.median(members)).mean() > 0.99 for members in roofs)
    assert sorted(os.listdir("out")) == [f"{i}.laz" for i in range(4)]


def test_classify_makes_the_ground_class_2_and_leaves_other_classes(survey):
    assert main(["segment", "tiles", "--mosaic", "--classify", "-o", "out/{name}.laz"]) == 0
    meshseg.segment("whole.laz", method="ground").save("one.laz", classify=True)
    for classes in (read_column("classification"), np.array(laspy.read("one.laz").classification)):
        assert (classes[survey == 0] == 2).mean() > 0.99 and (classes[survey == 1] == 1).all()
        assert (classes[survey == 4] == 5).mean() > 0.95
    meshseg.segment("whole.laz", method="ground").save("one.laz")
    assert (np.array(laspy.read("one.laz").classification)[survey == 1] == 2).all()


def test_a_tile_in_another_format_is_a_labelled_shape(survey):
    outputs = [word for x in ("ply", "seg", "laz", "csv") for word in ("-o", f"out/{{name}}.{x}")]
    assert main(["segment", "tiles", "--mosaic", "--jobs", "2", *outputs]) == 0
    labels = laspy.read("out/3.laz").segment
    assert np.array_equal(meshseg.load("out/3.ply").point_data["segment"], labels)
    assert np.array_equal(np.loadtxt("out/3.seg"), labels)
    with pytest.raises(meshseg.MeshsegError):
        meshseg.load_result("out/3.ply")


def test_an_interrupted_run_resumes_from_its_finished_blocks(survey, monkeypatch):
    command = ["segment", "tiles", "--mosaic", "-o", "out/{name}.laz"]
    real_prepare, calls = mosaic.blocks.prepare, []

    def interrupt_fourth_block(*arguments):
        calls.append(len(arguments[0]))
        if len(calls) == 4:
            raise KeyboardInterrupt
        return real_prepare(*arguments)

    monkeypatch.setattr(mosaic.blocks, "prepare", interrupt_fourth_block)
    assert main(command) == 130 and main(command) == 0
    resumed, block_count = read_column("segment"), len(calls) - 1
    # A fresh run segments every block once, so the first two runs together repeated none.
    assert main(command) == 0 and len(calls) - 1 == 2 * block_count
    assert np.array_equal(resumed, read_column("segment"))


def test_a_file_too_large_for_memory_is_processed_in_chunks(survey, monkeypatch, capsys):
    whole = meshseg.segment("whole.laz", method="ground").labels
    monkeypatch.setenv("MESHSEG_MEMORY", "0.005")
    monkeypatch.setattr("meshseg._io.clouds.las.records._BATCH_BYTES", 200_000)
    assert main(["segment", "whole.laz", "--method", "ground", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["mosaic"] == 1
    assert (laspy.read("whole_segments.laz").segment == whole).mean() > 0.999


@pytest.mark.parametrize("flags", ["-k 3", "--method kmeans", "-o {name}_{part}.ply"])
def test_unsupported_options_are_refused(survey, flags, capsys):
    assert main(["segment", "tiles", "--mosaic", *flags.split()]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_lost_scheduler_is_reported(survey):
    pytest.importorskip("distributed")
    serve = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1"]
    serve += ["--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    serve += ["--scheduler-file", "scheduler.json"]
    address_file = Path("scheduler.json")
    with subprocess.Popen(serve, stderr=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None and not (
                address_file.exists() and address_file.read_text()
            ):
                time.sleep(0.1)
            address = json.loads(address_file.read_text())["address"]
            command = [sys.executable, "-m", "meshseg", "segment", "tiles", "--scheduler", address]
            run = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
            assert "no workers yet" in run.stderr.readline()
        finally:
            server.kill()
    stderr = run.communicate()[1]
    assert len(stderr.splitlines()) == 1, stderr
    assert "the Dask scheduler was lost" in stderr and run.returncode == 1
