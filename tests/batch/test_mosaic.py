import json
import os
import signal
import subprocess
import sys
import time

import laspy
import numpy as np
import pytest
import scenes

import meshseg
from meshseg._batch import mosaic
from meshseg._cli import main
from meshseg._regions.ground.cells import Grid
from meshseg.measures import rand_error

CORNER = np.array([5e5, 4e6, 100])


@pytest.fixture
def survey(tmp_path, monkeypatch):
    """A village as whole.laz and as four tiles, whose seams run through a house and a tree."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(mosaic, "_BLOCK", (5000, 5000))
    monkeypatch.setattr(Grid, "margin", property(lambda grid: 30 * grid.cell))
    points, truth = scenes.village()
    tile = 2 * (points[:, 0] > 45) + (points[:, 1] > 22)
    order = np.argsort(tile, kind="stable")
    points, truth, tile = points[order] + CORNER, truth[order], tile[order]
    os.mkdir("tiles")
    for name, own in [("whole", tile >= 0), *((f"tiles/{i}", tile == i) for i in range(4))]:
        header = laspy.LasHeader(point_format=1)
        header.offsets, header.scales = CORNER, [0.001] * 3
        las = laspy.LasData(header)
        las.x, las.y, las.z = points[own].T
        las.classification = np.where(truth[own] == 1, 2, 5 * (truth[own] == 4))
        las.gps_time = np.flatnonzero(own)
        las.write(f"{name}.laz")
    return truth


def column(name, folder="out"):
    return np.hstack([laspy.read(f"{folder}/{i}.laz")[name] for i in range(4)])


@pytest.mark.parametrize("method", ["ground", "trees", "objects"])
def test_tiles_get_the_labels_of_the_whole(survey, method):
    assert main(["segment", "tiles", "--mosaic", "--method", method, "-o", "out/{name}.laz"]) == 0
    whole, labels = meshseg.segment("whole.laz", method=method), column("segment")
    assert rand_error(labels, whole.labels) < 1e-3 and labels.max() + 1 == whole.k
    assert np.array_equal(column("gps_time"), np.arange(len(labels)))
    assert np.abs(column("HeightAboveGround") - whole.heights()).mean() < 0.02
    if method == "objects":
        roofs = [labels[survey == house] for house in (1, 2)]
        assert all((own == np.median(own)).mean() > 0.99 for own in roofs)
    assert sorted(os.listdir("out")) == [f"{i}.laz" for i in range(4)]


def test_classify_makes_the_ground_class_2_and_leaves_other_classes(survey):
    assert main(["segment", "tiles", "--mosaic", "--classify", "-o", "out/{name}.laz"]) == 0
    meshseg.segment("whole.laz", method="ground").save("one.laz", classify=True)
    for classes in (column("classification"), np.array(laspy.read("one.laz").classification)):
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


def test_a_run_that_was_cut_off_goes_on_from_its_blocks(survey, monkeypatch):
    call, plain, done = (
        ["segment", "tiles", "--mosaic", "-o", "out/{name}.laz"],
        mosaic.blocks.prepare,
        [],
    )

    def prepare(*arguments):
        if len(done) == 3:
            done.append("cut off")
            raise KeyboardInterrupt
        done.append(len(arguments[0]))
        return plain(*arguments)

    monkeypatch.setattr(mosaic.blocks, "prepare", prepare)
    assert main(call) == 130 and main(call) == 0
    resumed, count = column("segment"), len(done) - 1
    assert main(call) == 0 and len(done) - 1 == 2 * count
    assert np.array_equal(resumed, column("segment"))


def test_a_file_too_large_for_memory_goes_in_chunks(survey, monkeypatch, capsys):
    whole = meshseg.segment("whole.laz", method="ground").labels
    monkeypatch.setenv("MESHSEG_MEMORY", "0.005")
    monkeypatch.setattr("meshseg._io.clouds.las.records._BATCH", 200_000)
    assert main(["segment", "whole.laz", "--method", "ground", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["mosaic"] == 1
    assert (laspy.read("whole_segments.laz").segment == whole).mean() > 0.999


@pytest.mark.parametrize("more", ["-k 3", "--method kmeans", "-o {name}_{part}.ply"])
def test_what_tiles_cannot_do_is_refused(survey, more, capsys):
    assert main(["segment", "tiles", "--mosaic", *more.split()]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_lost_scheduler_is_named(survey):
    pytest.importorskip("distributed")
    serve = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1"]
    serve += ["--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(
        [*serve, "--scheduler-file", "at.json"], stderr=subprocess.DEVNULL
    ) as server:
        try:
            while server.poll() is None and not (
                os.path.exists("at.json") and os.path.getsize("at.json")
            ):
                time.sleep(0.1)
            with open("at.json") as file:
                call = [
                    "-m",
                    "meshseg",
                    "segment",
                    "tiles",
                    "--scheduler",
                    json.load(file)["address"],
                ]
            run = subprocess.Popen([sys.executable, *call], stderr=subprocess.PIPE, text=True)
            assert "no workers yet" in run.stderr.readline()
        finally:
            server.send_signal(signal.SIGKILL)
    said = run.communicate()[1]
    assert len(said.splitlines()) == 1, said
    assert "the Dask scheduler was lost" in said and run.returncode == 1
