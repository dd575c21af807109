"""Table scenes and aerial scans."""

import io
import tempfile
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import laspy
import numpy as np
from entries import Arrays, Entry, Source
from PIL import Image
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator

import meshseg

#: The values of `truth` outdoors. An object's is positive.
GROUND = 0
#: Left out of every score.
UNLABELLED = -1
#: Labelled, but no object, such as a wall. It counts against a segment that takes it in.
BACKGROUND = -2

_MOSD = "PointCloudLibrary/data", "5c26bdd0591ba150b91858b5c9fe5e91cb39ae86"
_MOSD_LICENCE = "those of the original database, which are not stated; repository BSD-3-Clause"
#: The scenes in each folder of mOSD, of which the odd-numbered are taken.
_MOSD_SCENES = {"learn": 44, "test": 64}
#: The rows and columns of an organised scan.
_MOSD_IMAGE = 480, 640
#: In metres. Coordinates are rounded to this, far below the sensor's noise, so that they compress.
_MOSD_STEP = 2**-13
#: Lower labels of mOSD are the table.
_MOSD_FIRST_OBJECT = 10

_ASPRS_GROUND = 2
_ASPRS_WATER = 9
#: In metres. Surveys thin their ground class, so other points this near to it are unlabelled.
_GROUND_MARGIN = 0.5
#: In metres. Lower points belong to no crown.
_MIN_CROWN_HEIGHT = 2
_FOOT = 0.3048
#: The GeoTIFF tags that hold the size of a pixel and the position of the image's corner.
_PIXEL_SCALE, _TIE_POINT = 33550, 33922


def scene_entries() -> list[Entry]:
    entries = []
    for folder, count in _MOSD_SCENES.items():
        for name in (f"{folder}{number}" for number in range(1, count, 2)):
            source = Source(*_MOSD, f"segmentation/mOSD/{folder}/{name}.pcd")
            entries.append(Entry(f"scenes/{name}.npz", table_scene, (source,), _MOSD_LICENCE))
    return entries


def read_pcd(content: bytes) -> meshseg.Cloud:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "scan.pcd")).write_bytes(content)
        return meshseg.load(path)


def table_scene(content: bytes) -> Arrays:
    """Keep every second row and column, or every fourth point, where it is finite and labelled."""
    cloud = read_pcd(content)
    ids = np.arange(len(cloud))
    ids = ids.reshape(_MOSD_IMAGE)[::2, ::2] if len(ids) == np.prod(_MOSD_IMAGE) else ids[::4]
    points, labels = cloud.points[ids.ravel()], cloud.point_data["label"][ids.ravel()]
    is_kept = np.isfinite(points).all(axis=1) & (labels > 0)
    labels = np.where(labels < _MOSD_FIRST_OBJECT, 0, labels)[is_kept]
    truth = np.unique(labels, return_inverse=True)[1]
    points = np.round(points[is_kept] / _MOSD_STEP) * _MOSD_STEP
    return {"points": points.astype(np.float32), "truth": truth.astype(np.uint8)}


def town(content: bytes) -> Arrays:
    tile = laspy.read(io.BytesIO(content))
    names = "classification", "return_number", "number_of_returns"
    return {"points": tile.xyz} | {name: np.asarray(tile[name]) for name in names}


def outdoor_scan(points: np.ndarray, truth: np.ndarray | None = None, **more: np.ndarray) -> Arrays:
    """Return the arrays of a file of outdoors/, with its objects numbered from 1."""
    arrays = {"points": points.astype(np.float64 if np.abs(points).max() > 1e3 else np.float32)}
    if truth is not None:
        arrays["truth"] = truth.astype(np.int16)
        arrays["truth"][truth > 0] = np.unique(truth[truth > 0], return_inverse=True)[1] + 1
    return arrays | more


def isprs_sample(content: bytes) -> Arrays:
    """Read rows of x, y, z and a label that is 0 for the ground."""
    rows = np.loadtxt(io.BytesIO(content))
    return outdoor_scan(rows[:, :3], ground=rows[:, 3] == 0)


def heights_above(points: np.ndarray, is_ground: np.ndarray) -> np.ndarray:
    """Return each point's height above the triangulated ground."""
    centered = points - points.mean(axis=0)
    plan, z = centered[:, :2], centered[:, 2]
    linear, nearest = (
        interpolator(plan[is_ground], z[is_ground])(plan)
        for interpolator in (LinearNDInterpolator, NearestNDInterpolator)
    )
    return z - np.where(np.isnan(linear), nearest, linear)


def survey_tile(content: bytes, unit: float = 1) -> Arrays:
    """Label a LAS tile by the survey's own ground class. `unit` is its length in metres."""
    tile = laspy.read(io.BytesIO(content))
    points, classes = tile.xyz * unit, np.asarray(tile.classification)
    is_ground = classes == _ASPRS_GROUND
    is_raised = (heights_above(points, is_ground) > _GROUND_MARGIN) & (classes != _ASPRS_WATER)
    truth = np.select([is_ground, is_raised], [GROUND, BACKGROUND], UNLABELLED)
    return outdoor_scan(points, truth, ground=is_ground, intensity=np.asarray(tile.intensity))


def forest_plot(scan: bytes, photo: bytes, crowns: bytes) -> Arrays:
    """Give each high point the crown whose box, drawn on the photo, it lies most centrally in."""
    tile, tags = laspy.read(io.BytesIO(scan)), Image.open(io.BytesIO(photo)).tag_v2
    keys, boxes = ("xmin", "ymin", "xmax", "ymax"), ElementTree.fromstring(crowns).iter("bndbox")
    low, high = np.hsplit(np.array([[float(box.findtext(k)) for k in keys] for box in boxes]), 2)
    points, is_ground = tile.xyz, np.asarray(tile.classification) == _ASPRS_GROUND
    pixels = (points[:, :2] - tags[_TIE_POINT][3:5]) / tags[_PIXEL_SCALE][:2] * (1, -1)
    # (points, boxes, 2): the position within each box, from -1 to 1.
    offsets = (2 * pixels[:, None] - low - high) / (high - low)
    is_inside = np.abs(offsets).max(axis=2) <= 1
    crown = np.where(is_inside, np.linalg.norm(offsets, axis=2), np.inf).argmin(axis=1) + 1
    is_crown = (heights_above(points, is_ground) > _MIN_CROWN_HEIGHT) & is_inside.any(axis=1)
    truth = np.select([is_ground, is_crown], [GROUND, crown], UNLABELLED)
    return outdoor_scan(points, truth, ground=is_ground, intensity=np.asarray(tile.intensity))


RECIPES = {
    "town": town,
    "isprs_sample": isprs_sample,
    "survey_tile": survey_tile,
    "survey_tile_in_feet": partial(survey_tile, unit=_FOOT),
    "forest_plot": forest_plot,
}
