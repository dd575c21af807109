"""Writes the outputs for a GIS: height rasters as GeoTIFF, and building footprints as GeoJSON.

Both keep the input's own coordinates. GeoJSON names their system in the `crs` member of its 2008
specification, which GDAL writes and reads.
"""

import json
import struct
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._errors import MeshsegError, UsageError
from meshseg._extras import check_installed, require
from meshseg._io.crs import GEOTIFF_RECORDS, Georeference, read_georeference
from meshseg._io.paths import FilePath, fill_pattern, is_per_segment_pattern
from meshseg._io.target import Staging
from meshseg._io.writing import input_name, open_outputs
from meshseg._methods import method_traits
from meshseg._progress import log
from meshseg._segmentation.queries.footprints import Feature, find_footprints
from meshseg._segmentation.queries.rasters import (
    TILE_SIDE,
    PixelGrid,
    RasterSource,
    choose_pixels,
    compute_windows,
    raster_source,
)
from meshseg._segmentation.record import Segmentation

#: The value of a pixel that has no data.
_NO_DATA = -9999.0
#: The EPSG code of longitude and latitude on WGS 84, which is GeoJSON's default.
_WGS84 = 4326
#: The module, the extra and the purpose, for the error if rasterio is missing.
_RASTERIO = ("rasterio", "raster", "writing a GeoTIFF")


def check_raster_path(path: FilePath) -> None:
    """Raise unless a raster can be written to this path."""
    _check_path(path, "a raster", (".tif", ".tiff"))
    check_installed(*_RASTERIO)


def check_footprints_path(path: FilePath) -> None:
    """Raise `UsageError` unless footprints can be written to this path."""
    _check_path(path, "a set of footprints", (".geojson",))


def _check_path(path: FilePath, noun: str, extensions: tuple[str, ...]) -> None:
    if Path(path).suffix.lower() not in extensions or is_per_segment_pattern(path):
        raise UsageError(f"{path}: {noun} is one {' or '.join(extensions)} file")


def write_rasters(
    result: Segmentation, paths: Mapping[str, FilePath], resolution: float | None
) -> list[Path]:
    """Write a result's rasters, given the path for each kind, and return those paths."""
    if (source := raster_source(result)) is None:
        raise UsageError("a raster needs a ground: segment a cloud with the method ground")
    files = {kind: Path(fill_pattern(x, input_name(result.shape))) for kind, x in paths.items()}
    with open_outputs(result.shape, ", ".join(map(str, files.values()))) as staging:
        stage_rasters(staging, source, files, resolution, read_georeference(result.shape))
    return list(files.values())


def write_footprints(result: Segmentation, path: FilePath | None) -> dict[str, Any]:
    """Return a result's footprints as a GeoJSON object, and write it if there is a path."""
    if not method_traits(result.method).finds_buildings:
        raise UsageError("footprints need buildings: segment a cloud with the method landcover")
    collection = feature_collection(find_footprints(result), read_georeference(result.shape))
    if path is not None:
        file = Path(fill_pattern(path, input_name(result.shape)))
        with open_outputs(result.shape, file) as staging:
            stage_footprints(staging, collection, file)
    return collection


def feature_collection(features: list[Feature], reference: Georeference) -> dict[str, Any]:
    """Wrap features as a GeoJSON object that names their coordinate system."""
    name = reference.wkt
    if reference.code is not None:
        name = "" if reference.code == _WGS84 else f"urn:ogc:def:crs:EPSG::{reference.code}"
    elif reference.geotiff and not name:
        rasterio = require(*_RASTERIO[:2], "naming this coordinate system in GeoJSON")
        name = crs.to_wkt() if (crs := _parse_crs(rasterio, reference)) else ""
    member = {"crs": {"type": "name", "properties": {"name": name}}} if name else {}
    return {"type": "FeatureCollection", **member, "features": features}


def stage_footprints(staging: Staging, collection: dict[str, Any], path: Path) -> None:
    """Write a GeoJSON object."""
    staging.add(path, [json.dumps(collection, separators=(",", ":")), "\n"])


def stage_rasters(
    staging: Staging,
    source: RasterSource,
    paths: Mapping[str, Path],
    resolution: float | None,
    reference: Georeference,
) -> None:
    """Write tiled, compressed GeoTIFFs of 32-bit floats, a window at a time."""
    rasterio = require(*_RASTERIO)
    pixels = choose_pixels(source, resolution)
    try:
        with rasterio.Env(GDAL_PAM_ENABLED=False), warnings.catch_warnings(), ExitStack() as stack:
            # rasterio warns of pixels of size 1 at the origin, which it takes for a mistake.
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            if (crs := _parse_crs(rasterio, reference)) is None:
                log.warning("the input states no usable coordinate system, so the raster has none")
            files, profile = {}, _build_profile(rasterio, pixels) | {"crs": crs}
            for kind, path in paths.items():
                staging.open_temporary(path).close()
                temporary = staging.temporary_paths[path]
                files[kind] = stack.enter_context(rasterio.open(temporary, "w", **profile))
                files[kind].set_band_description(1, kind)
            for row, column, rasters in compute_windows(source, pixels):
                for kind, file in files.items():
                    values = np.nan_to_num(rasters[kind], nan=_NO_DATA).astype(np.float32)
                    window = rasterio.windows.Window(column, row, *values.shape[::-1])
                    file.write(values, 1, window=window)
    except rasterio.errors.RasterioError as error:
        raise MeshsegError(f"cannot write: {error.__cause__ or error}") from error


def _build_profile(rasterio: Any, pixels: PixelGrid) -> dict[str, Any]:
    (width, height), (dx, dy) = pixels.counts.tolist(), pixels.size.tolist()
    west, north = ((pixels.start + np.array([0, height])) * pixels.size).tolist()
    profile = {"driver": "GTiff", "width": width, "height": height, "count": 1, "dtype": "float32"}
    profile |= {"transform": rasterio.Affine(dx, 0, west, 0, -dy, north), "nodata": _NO_DATA}
    profile |= {"tiled": True, "blockxsize": TILE_SIDE, "blockysize": TILE_SIDE}
    return profile | {"compress": "deflate", "predictor": 3, "bigtiff": "if_safer"}


def _parse_crs(rasterio: Any, reference: Georeference) -> Any:
    """Convert to rasterio's CRS; None if there is none, or if it is malformed."""
    with rasterio.Env(GTIFF_REPORT_COMPD_CS=True), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            if reference.wkt:
                return rasterio.CRS.from_wkt(reference.wkt)
            if reference.geotiff:
                tiff = _wrap_in_tiff(reference.geotiff)
                with rasterio.MemoryFile(tiff) as memory, memory.open() as file:
                    return file.crs or None
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError):
            return rasterio.CRS.from_epsg(reference.code) if reference.code else None
    return None


def _wrap_in_tiff(records: Mapping[int, bytes]) -> bytes:
    """Build a TIFF of one pixel with a LAS file's GeoTIFF records, so that GDAL interprets them."""
    # Width, height, bits per sample, photometric interpretation, strip offset and strip length.
    tags = (256, 1), (257, 1), (258, 8), (262, 1), (273, 8), (279, 1)
    entries = [struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags]
    body = b"\0\0"  # the pixel, and padding
    # The records hold TIFF's types SHORT, DOUBLE and ASCII, whose items have these sizes.
    for tag, (kind, size) in zip(GEOTIFF_RECORDS, ((3, 2), (12, 8), (2, 1))):
        if data := records.get(tag, b""):
            data = _drop_empty_keys(data) if tag == GEOTIFF_RECORDS[0] else data.ljust(8, b"\0")
            entries.append(struct.pack("<HHII", tag, kind, len(data) // size, 8 + len(body)))
            body += data + b"\0" * (len(data) % 2)
    directory = struct.pack("<H", len(entries)) + b"".join(entries) + bytes(4)
    return b"II*\0" + struct.pack("<I", 8 + len(body)) + body + directory


def _drop_empty_keys(directory: bytes) -> bytes:
    """Remove the zero entries with which some programs pad the keys. GDAL would reject them all."""
    keys = [directory[i : i + 8] for i in range(8, len(directory) - 7, 8)]
    keys = [key for key in keys if key[:2] != b"\0\0"]
    return struct.pack("<4H", 1, 1, 0, len(keys)) + b"".join(keys)
