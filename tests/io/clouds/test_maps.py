"""GeoTIFF rasters and GeoJSON footprints, of one scan and of a mosaic."""

import json
import os
from pathlib import Path

import laspy
import numpy as np
import pytest
import scenes
from matplotlib.path import Path as Outline
from optional import import_or_skip
from surveys import ORIGIN, epsg_keys, hamlet, scattered, write_las

import meshseg
from meshseg._batch import mosaic
from meshseg._cli import main
from meshseg._regions.ground.cells import Grid
from meshseg._segmentation.queries import rasters
from meshseg._segmentation.queries.footprints import trace_footprint

rasterio = import_or_skip("rasterio")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "a.laz"
    return meshseg.segment(
        write_las(path, hamlet()[0] + ORIGIN, epsg_keys(32633)), method="landcover"
    )


def sample(path, xy):
    with rasterio.open(path) as file:
        return file.read(1, masked=True).filled(np.nan)[
            rasterio.transform.rowcol(file.transform, *xy.T)
        ]


def read_pixels(path):
    with rasterio.open(path) as file:
        return file.read(1)


def test_rasters_have_the_right_heights_in_the_right_place(result, tmp_path):
    dtm, dsm, chm = (
        result.raster(x, tmp_path / f"{x}.tif", resolution=1) for x in rasters.RASTER_KINDS
    )
    with rasterio.open(dtm) as file:
        assert file.crs.to_epsg() == 32633 and file.res == (1, 1) and file.bounds.left % 1 == 0
    xy = np.mgrid[1.5:89:3, 1.5:89:3].reshape(2, -1).T
    errors = sample(dtm, xy + ORIGIN[:2]) - ORIGIN[2] - scenes.ground_height(*xy.T)
    assert np.median(np.abs(errors)) < 0.03 and np.abs(errors).max() < 0.4
    ridge_and_field = np.array([[60.5, 25.5], [80.5, 50.5]]) + ORIGIN[:2]
    assert sample(chm, ridge_and_field) == pytest.approx([8.3, 0], abs=0.3)
    assert np.abs(read_pixels(dsm) - read_pixels(dtm) - read_pixels(chm)).mean() < 0.05


def test_windows_join_without_seams(result, tmp_path, monkeypatch):
    whole = read_pixels(result.raster("dsm", tmp_path / "a.tif", resolution=1))
    monkeypatch.setattr(rasters, "_WINDOW_SIDE", 64)
    assert (
        np.abs(read_pixels(result.raster("dsm", tmp_path / "b.tif", resolution=1)) - whole).max()
        < 0.5
    )


def test_a_pond_is_interpolated_and_the_outside_has_no_data(tmp_path, caplog):
    _, xy = scattered(1, 80, 80)
    xy = xy[(xy.sum(axis=1) < 100) & (np.hypot(*(xy - 30).T) > 10)]
    path = meshseg.segment(np.c_[xy, 0.1 * xy[:, 0]], method="ground").raster(
        "dtm", tmp_path / "a.tif"
    )
    heights = sample(path, np.array([[31.0, 31], [70, 70]]))
    assert heights == pytest.approx([3.1, np.nan], abs=0.1, nan_ok=True)
    assert "no usable coordinate system" in caplog.text


def test_a_survey_in_degrees_gets_maps_in_degrees(tmp_path):
    meters_per_degree = np.array([111_320 * np.cos(np.radians(48)), 111_190, 1])
    points = hamlet()[0] / meters_per_degree + (11, 48, 0)
    source = write_las(
        tmp_path / "a.las", points, epsg_keys(4326, 2048), scales=(1e-8, 1e-8, 0.001)
    )
    result = meshseg.segment(source, method="landcover")
    house = np.array([[60, 25]]) / meters_per_degree[:2] + (11, 48)
    assert sample(result.raster("chm", tmp_path / "a.tif"), house) == pytest.approx(8.3, abs=0.5)
    collection = result.footprints()
    largest = collection["features"][0]
    assert "crs" not in collection and largest["properties"]["area"] == pytest.approx(256, rel=0.1)
    assert Outline(largest["geometry"]["coordinates"][0]).contains_points(house).all()


def test_a_coordinate_system_without_a_code_is_kept(tmp_path):
    # A transverse Mercator projection of WGS 84, with its central meridian at 13.5 degrees.
    keys = [1024, 0, 1, 1, 2048, 0, 1, 4326, 3072, 0, 1, 32767, 3074, 0, 1, 32767, 3075, 0, 1, 1]
    keys = [1, 1, 0, 8, *keys, 3076, 0, 1, 9001, 3080, 34736, 1, 0, 0, 0, 0, 0]
    records = (34735, np.array(keys, "<u2").tobytes()), (34736, np.array([13.5]).tobytes())
    points = np.c_[scattered(1, 20, 20)[1], np.zeros(400)]
    result = meshseg.segment(write_las(tmp_path / "a.las", points, *records), method="landcover")
    named = rasterio.CRS.from_user_input(result.footprints()["crs"]["properties"]["name"])
    with rasterio.open(result.raster("dtm", tmp_path / "a.tif")) as file:
        assert file.crs.to_dict()["lon_0"] == named.to_dict()["lon_0"] == 13.5


def test_footprints_outline_the_houses(result, tmp_path):
    collection = result.footprints(tmp_path / "a.geojson")
    assert json.loads((tmp_path / "a.geojson").read_text()) == collection
    assert collection["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::32633"
    for feature, (x, y, width) in zip(
        collection["features"], [(60, 25, 16), (20, 20, 12), (30, 65, 10)], strict=True
    ):
        (ring,) = np.array(feature["geometry"]["coordinates"]) - ORIGIN[:2] - (x, y)
        assert (ring[0] == ring[-1]).all() and len(ring) < 10
        assert np.abs(ring).max(axis=1) == pytest.approx(width / 2, abs=1)
        assert feature["properties"]["area"] == pytest.approx(width**2, rel=0.12)
        assert result.segments[feature["properties"]["label"]]["kind"] == "building"


def test_a_turned_block_keeps_its_corners_and_its_courtyard():
    _, xy = scattered(4, 40, 30)
    xy = xy[(np.abs(xy - (20, 15)) > (8, 5)).any(axis=1)] @ [[0.8, 0.6], [-0.6, 0.8]]
    (rings,) = trace_footprint(xy, 0.5)
    areas = [(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2 for x, y in (ring.T for ring in rings)]
    assert areas == pytest.approx([1200, -160], abs=25) and len(rings[0]) <= 6


def test_a_mosaic_gives_the_classes_and_maps_of_the_whole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(mosaic, "_BLOCK_SIZE_RANGE", (3000, 3000))
    monkeypatch.setattr(Grid, "margin", property(lambda grid: 30 * grid.cell))
    points = np.vstack([hamlet()[0], [[70, 40, -30], [70, 41, 90]]])
    classes = np.r_[np.ones(len(points) - 2, int), 7, 18]
    order = np.argsort(points[:, 0])
    points, classes = points[order] + ORIGIN, classes[order]
    os.mkdir("tiles")
    is_west = points[:, 0] < ORIGIN[0] + 57  # through a house
    for name, rows in [("whole", slice(None)), ("tiles/a", is_west), ("tiles/b", ~is_west)]:
        write_las(f"{name}.las", points[rows], epsg_keys(32633), classification=classes[rows])
    for name, inputs in [("one", "whole.las"), ("all", "tiles --mosaic --chm out/{name}.tif")]:
        flags = f"--dsm {name}.tif --resolution 1 --footprints {name}.geojson --classify"
        assert main(f"segment {inputs} {flags} -o out/{{name}}.las".split()) == 0

    whole, *tiles = (laspy.read(f"out/{name}.las").classification for name in ("whole", "a", "b"))
    assert (np.hstack(tiles) == whole).mean() > 0.998 and {2, 5, 6, 7, 18} <= set(whole)
    assert np.abs(read_pixels("all.tif") - read_pixels("one.tif")).mean() < 0.01
    assert read_pixels("all.tif").max() < 135
    with rasterio.open("out/a.tif") as west, rasterio.open("out/b.tif") as east:
        assert (
            west.bounds.right == east.bounds.left == ORIGIN[0] + 57 and east.crs.to_epsg() == 32633
        )
    one, joined = (json.loads(Path(f"{x}.geojson").read_text())["features"] for x in ("one", "all"))
    areas = [[feature["properties"]["area"] for feature in features] for features in (one, joined)]
    assert len(one) == 3 and areas[1] == pytest.approx(areas[0], rel=0.02)


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--resolution 1", "--dtm, --dsm or --chm"),
        ("--dtm a.tif --resolution 0", "above 0"),
        ("--dtm a.tif --resolution 0.0001", "choose a larger one"),
        ("--dtm a.png", ".tif"),
        ("--dtm a.tif --chm a.tif", "its own file"),
        ("--dtm a.tif --method kmeans", "not kmeans"),
        ("--footprints a.geojson --method trees", "needs the method landcover"),
        ("--footprints a.shp", ".geojson"),
        ("b.npy --dtm a.tif", "put {name} in --dtm"),
    ],
)
def test_a_bad_request_is_refused_and_writes_nothing(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        np.save(name, np.c_[scattered(1, 20, 20)[1], np.zeros(400)])
    assert main(["segment", "a.npy", *flags.split()]) != 0
    assert message in capsys.readouterr().err and sorted(os.listdir()) == ["a.npy", "b.npy"]


def test_a_result_without_ground_or_buildings_has_no_maps(tmp_path):
    result = meshseg.Result(np.eye(3), [0, 0, 1])
    with pytest.raises(meshseg.UsageError, match="needs a ground"):
        result.raster("dtm", tmp_path / "a.tif")
    with pytest.raises(meshseg.UsageError, match="landcover"):
        result.footprints()
