"""Mosaics with awkward tiles, added tiles, a full disk or a killed process."""

import logging
import os
import struct
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import laspy
import numpy as np
import pytest

import meshseg
from meshseg._batch.running import run_all
from meshseg._cli import main
from meshseg._io.target import Staging
from meshseg._progress import log

COMMAND = ["segment", "tiles", "--mosaic", "-o", "out/{name}.laz"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("tiles")


def write_tile(name, column, crs=None, count=2500, trees=()):
    """A lawn of 40 × 40 m, with the parts of some cones (x, y, radius) that lie over it.

    The cones are rough, since a smooth one may be taken for a roof.
    """
    rng = np.random.default_rng(column)
    points = rng.random((count, 3)) * (40, 40, 0.02) + (40 * column, 0, 0)
    for x, y, radius in trees:
        distance = np.hypot(points[:, 0] - x, points[:, 1] - y)
        heights = 14 - distance + rng.normal(0, 0.2, count)
        points[distance < radius, 2] = heights[distance < radius]
    header = laspy.LasHeader(point_format=1)
    header.scales = [0.001] * 3
    if isinstance(crs, str):
        header.vlrs.append(laspy.VLR("LASF_Projection", 2112, "", crs.encode() + b"\0"))
    elif crs:
        keys = [1, 1, 0, len(crs), *(x for key, code in crs.items() for x in (key, 0, 1, code))]
        header.vlrs.append(
            laspy.VLR("LASF_Projection", 34735, "", struct.pack(f"<{len(keys)}H", *keys))
        )
    las = laspy.LasData(header)
    las.x, las.y, las.z = points.T
    las.write(f"tiles/{name}")


def utm(zone, has_code=True):
    """The WKT of a UTM zone, whose last child may be its EPSG code."""
    base = 'GEOGCS["WGS 84",AUTHORITY["EPSG","4326"]]'
    parameters = f'PARAMETER["central_meridian",{6 * zone - 183}],PARAMETER["scale_factor",0.9996]'
    code = f',AUTHORITY["EPSG","326{zone}"]' * has_code
    return f'PROJCS["UTM {zone}",{base},{parameters},UNIT["m",1,AUTHORITY["EPSG","9001"]]{code}]'


def test_empty_tiles_are_skipped_with_a_warning(capsys):
    write_tile("0.laz", 0, count=0)
    write_tile("1.laz", 1, utm(32))
    write_tile("2.las", 2, count=0)
    Path("tiles/3.laz").touch()
    np.save("tiles/4.npy", np.empty((0, 3)))
    Path("tiles/5.csv").write_text("x,y,z\n")
    assert main([*COMMAND, "--method", "ground"]) == 0
    assert os.listdir("out") == ["1.laz"] and capsys.readouterr().err.count("is empty") == 5


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (utm(32), utm(33), "systems differ"),
        (utm(32, False), utm(33), "systems differ"),
        (utm(32), {1024: 1, 3072: 32633}, "systems differ"),
        ({1024: 1, 3072: 26910, 4096: 5703}, {1024: 1, 3072: 26910, 4096: 5773}, "systems differ"),
        ({3072: 26910, 3076: 9001}, {3072: 26910, 3076: 9001, 4099: 9002}, "units of height"),
        (utm(32), None, "assumed to share"),
        (utm(32), utm(32, False), ""),
        (utm(32), {1024: 1, 3072: 32632}, ""),
    ],
)
def test_coordinate_systems_are_compared_by_meaning(first, second, message, capsys):
    write_tile("0.laz", 0, first, 600)
    write_tile("1.laz", 1, second, 600)
    is_refused = message in ("systems differ", "units of height")
    assert main([*COMMAND, "--method", "ground"]) == is_refused
    printed = capsys.readouterr().err
    assert message in printed and bool(printed) == bool(message)
    assert len(os.listdir("out")) == (0 if is_refused else 2)


@pytest.mark.parametrize("suffix", ["laz", "ply", "seg"])
def test_an_added_tile_continues_the_labels_of_the_others(suffix):
    trees = [(15, 20, 4), (39, 20, 5), (62, 20, 7)]  # the second crosses the seam
    command = [*COMMAND[:-1], f"out/{{name}}.{suffix}", "--method", "trees", "--skip-existing"]
    labels = []
    for column in range(2):
        write_tile(f"{column}.laz", column, trees=trees)
        assert main(command) == 0
    for column in range(2):
        path = f"out/{column}.{suffix}"
        labels += [
            np.loadtxt(path) if suffix == "seg" else meshseg.load(path).point_data["segment"]
        ]
    xy = np.vstack([meshseg.load(f"tiles/{column}.laz").points[:, :2] for column in range(2)])
    crowns = [np.hstack(labels)[np.hypot(*(xy - (x, y)).T) < r - 1] for x, y, r in trees]
    assert all(np.mean(crown == np.median(crown)) > 0.95 for crown in crowns)
    assert len({np.median(crown) for crown in crowns} - {0, -1}) == 3


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on file sizes")
@pytest.mark.parametrize("step", ["store_input", "segment_block", "write_tile"])
def test_a_failed_write_names_its_cause_and_leaves_no_partial_output(step, monkeypatch, capsys):
    import resource

    from meshseg._batch import mosaic

    write_tile("0.laz", 0, count=9000)
    real, limits = getattr(mosaic, step), resource.getrlimit(resource.RLIMIT_FSIZE)

    def run_without_space(*arguments, **keywords):
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
        try:
            return real(*arguments, **keywords)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    monkeypatch.setattr(mosaic, step, run_without_space)
    assert main([*COMMAND, "--method", "ground"]) == 1
    printed = capsys.readouterr().err
    assert "cannot write" in printed and "File too large" in printed and "out" in printed
    assert not [path for path in Path("out").iterdir() if path.is_file()]


@pytest.mark.parametrize("flags", [["--mosaic"], []])
def test_the_temporary_file_of_a_killed_run_is_removed_by_the_next(flags):
    write_tile("0.laz", 0, count=600)
    for name in ("0.laz", "of_another_run.laz"):
        Staging(()).open_temporary(Path("out", name)).close()
    assert main(["segment", "tiles", *flags, "-o", "out/{name}.laz", "--method", "ground"]) == 0
    assert sorted(path.suffix for path in Path("out").iterdir()) == [".laz", ".tmp"]


@pytest.mark.parametrize("flags", ["-k 2", "--method kmeans", "-o a.json"])
def test_a_file_too_large_for_memory_is_told_what_prevents_tiling(flags, monkeypatch, capsys):
    write_tile("0.laz", 0)
    monkeypatch.setenv("MESHSEG_MEMORY", "0.0001")
    assert main(["segment", "tiles/0.laz", *flags.split()]) == 1
    printed = capsys.readouterr().err
    assert "in tiles, but" in printed and "meshseg segment" not in printed


@pytest.mark.parametrize("flags", [["--mosaic"], []])
def test_plain_laz_is_never_named_as_copc(flags):
    write_tile("a.copc.laz", 0, count=600)
    assert main(["segment", "tiles", *flags, "-o", "out/{name}.laz", "--method", "ground"]) == 0
    assert os.listdir("out") == ["a.laz"]
    assert main(["segment", "tiles", *flags, "-o", "b.copc.laz"]) == 2


def test_warnings_in_another_process_reach_the_caller(caplog):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert list(run_all(log.warning, ["100% sure"], pool)) == [(0, None)]
    assert caplog.record_tuples == [("meshseg", logging.WARNING, "100% sure")]
