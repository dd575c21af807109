"""PDAL, and GDAL through it, read the outputs of a survey with their coordinate system."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import scenes
from surveys import ORIGIN, hamlet, write_las

import meshseg
from meshseg._cli import main

#: The programs of the conda environment that `.ci/programs` creates.
PROGRAMS = Path(sys.prefix) / "programs" / "pdal" / "bin"
CRS = rasterio.CRS.from_epsg(32633)

pytestmark = pytest.mark.skipif(
    not (PROGRAMS / "pdal").exists(),
    reason="PDAL is absent: run .ci/programs with micromamba",
)


def run(program, *arguments):
    share = PROGRAMS.parent / "share"
    environment = os.environ | {"PROJ_DATA": str(share / "proj"), "GDAL_DATA": str(share / "gdal")}
    return subprocess.check_output([PROGRAMS / program, *arguments], env=environment, text=True)


@pytest.fixture(params=[[], ["--mosaic"]])
def outputs(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_las("in.laz", hamlet()[0] + ORIGIN, (2112, CRS.to_wkt().encode() + b"\0"))
    command = "segment in.laz --classify -o out.laz --dtm dtm.tif --footprints houses.geojson"
    assert main([*command.split(), *request.param]) == 0


@pytest.mark.parametrize("name", ["out.laz", "dtm.tif"])
def test_pdal_reads_the_coordinate_system(outputs, name):
    metadata = json.loads(run("pdal", "info", "--metadata", name))["metadata"]
    assert rasterio.CRS.from_wkt(metadata["srs"]["wkt"]) == CRS


def test_pdal_selects_the_buildings_and_reads_the_terrain(outputs):
    limits = "--filters.range.limits=Classification[6:6]"
    run("pdal", "translate", "out.laz", "roofs.las", "range", limits)
    assert len(meshseg.load("roofs.las")) == pytest.approx(
        np.isin(hamlet()[1], (1, 2, 3)).sum(), rel=0.02
    )
    run("pdal", "translate", "dtm.tif", "dtm.csv")
    x, y, z = (
        np.loadtxt("dtm.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2)).T - ORIGIN[:, None]
    )
    assert np.median(np.abs(z - scenes.ground_height(x, y))) < 0.03


def test_gdal_puts_valid_footprints_on_the_globe(outputs):
    flags = ["-t_srs", "EPSG:4326", "-dialect", "SQLite", "-sql"]
    run(
        "ogr2ogr",
        *flags,
        "SELECT * FROM houses WHERE ST_IsValid(geometry)",
        "b.json",
        "houses.geojson",
    )
    features = json.loads(Path("b.json").read_text())["features"]
    corners = np.vstack([feature["geometry"]["coordinates"][0] for feature in features])
    assert len(features) == 3 and np.abs(corners - (15, 36.145)).max() < 0.002
