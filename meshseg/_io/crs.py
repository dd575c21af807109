"""Reads a file's coordinate reference system (CRS), and checks that a survey's tiles share one.

Programs spell one CRS in many ways, as OGC well-known text (WKT 1 or 2) or as GeoTIFF keys. Tiles
are therefore compared by what their descriptions have in common: the EPSG codes if both have them,
and otherwise the numbers that define the projection.
"""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._io.formats import FORMATS
from meshseg._progress import log
from meshseg._shapes import Shape

# The IDs of the LAS records that hold a CRS.
_WKT_RECORD = 2112
_GEOTIFF_KEYS_RECORD = 34735
_GEOTIFF_NUMBERS_RECORD = 34736
_GEOTIFF_TEXT_RECORD = 34737
#: The records that together hold GeoTIFF keys. Their IDs are also their tags in a TIFF file.
GEOTIFF_RECORDS = (_GEOTIFF_KEYS_RECORD, _GEOTIFF_NUMBERS_RECORD, _GEOTIFF_TEXT_RECORD)

# GeoTIFF keys.
_GEOGRAPHIC_CRS = 2048
_PROJECTED_CRS = 3072
_VERTICAL_CRS = 4096
#: The keys of the parameters of a projection.
_PARAMETER_KEYS = range(3078, 3097)
#: The value of a GeoTIFF key that has no EPSG code.
_USER_DEFINED = 32767

#: Programs round a projection's parameters differently, by up to this fraction.
_PARAMETER_TOLERANCE = 1e-6
#: Units of height that differ by less than this fraction, as the two kinds of foot do, are equal.
_UNIT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class CoordinateSystem:
    """What a tile says about its CRS. A field is None if the tile does not say."""

    name: str | None = None
    #: The EPSG code of the system of x and y.
    horizontal_code: int | None = None
    #: The EPSG code of the system of z.
    vertical_code: int | None = None
    #: The projection's distinct parameters other than 0 and 1, sorted.
    parameters: tuple[float, ...] | None = None
    #: As in `Metadata`.
    degrees: bool = False
    z_unit: float = 1.0

    @property
    def is_stated(self) -> bool:
        """Whether the tile identifies the system of x and y."""
        return self.horizontal_code is not None or self.parameters is not None

    def __str__(self) -> str:
        codes = "+".join(str(code) for code in (self.horizontal_code, self.vertical_code) if code)
        names = [name for name in (self.name, codes and f"EPSG:{codes}") if name]
        return ", ".join(names) or ("degrees" if self.degrees else "an unnamed system")


@dataclass(frozen=True)
class Georeference:
    """A file's CRS in full, for copying to another format. All fields may be empty."""

    wkt: str
    #: The contents of those `GEOTIFF_RECORDS` that the file has, by their IDs.
    geotiff: dict[int, bytes]
    #: The EPSG code of the system of x and y.
    code: int | None


def read_georeference(shape: Shape) -> Georeference:
    """Return the CRS that the shape's file states."""
    wkt, geotiff = _read_records(shape)
    return Georeference(wkt, geotiff, read_coordinate_system(shape).horizontal_code)


def _read_records(shape: Shape) -> tuple[str, dict[int, bytes]]:
    """Return the WKT and the GeoTIFF records of the shape's file."""
    if "las" not in shape.metadata:
        return shape.metadata.get("crs", ""), {}
    records = FORMATS[".las"].load().read_projection_records(shape)
    wkt = records.get(_WKT_RECORD, b"").decode(errors="replace").strip("\0 \n")
    return wkt if "[" in wkt else "", {x: records[x] for x in GEOTIFF_RECORDS if x in records}


def read_coordinate_system(cloud: Shape) -> CoordinateSystem:
    """Describe the CRS that the cloud's file states."""
    wkt, records = _read_records(cloud)
    system = _parse_wkt(wkt)
    if not system.is_stated:
        keys, numbers = (
            records.get(x, b"") for x in (_GEOTIFF_KEYS_RECORD, _GEOTIFF_NUMBERS_RECORD)
        )
        system = _parse_geotiff_keys(keys, numbers)
    degrees, z_unit = cloud.metadata.get("degrees", False), cloud.metadata.get("z_unit", 1.0)
    return replace(system, degrees=degrees, z_unit=z_unit)


def check_coordinate_systems(
    paths: Sequence[Path | str], systems: Sequence[CoordinateSystem]
) -> None:
    """Raise `MeshsegError` if two tiles differ in their CRS, and warn if they might."""
    examples = dict(zip(reversed(systems), reversed(paths)))  # the first tile with each system
    doubt = None
    for (a, path_a), (b, path_b) in combinations(reversed(examples.items()), 2):
        is_same = _is_same_projection(a, b)
        if is_same is False or a.degrees != b.degrees or _has_other_datum(a, b):
            cause = f"{path_a} is in {a}, and {path_b} is in {b}"
        elif abs(a.z_unit / b.z_unit - 1) > _UNIT_TOLERANCE:
            cause = f"{path_a} and {path_b} have different units of height"
        else:
            doubt = (path_a, path_b) if is_same is None and (a.is_stated or b.is_stated) else doubt
            continue
        raise MeshsegError(f"the tiles' coordinate systems differ: {cause}: reproject them first")
    if doubt:
        log.warning(
            "%s and %s are assumed to share a coordinate system: they do not say so", *doubt
        )


def _is_same_projection(a: CoordinateSystem, b: CoordinateSystem) -> bool | None:
    """Compare the systems of x and y; None if their descriptions have nothing in common."""
    if a.horizontal_code and b.horizontal_code:
        return a.horizontal_code == b.horizontal_code
    if a.parameters is None or b.parameters is None:
        return None
    is_close = np.isclose(np.reshape(a.parameters, (-1, 1)), b.parameters, _PARAMETER_TOLERANCE)
    return bool(is_close.any(axis=0).all() and is_close.any(axis=1).all())


def _has_other_datum(a: CoordinateSystem, b: CoordinateSystem) -> bool:
    return bool(a.vertical_code and b.vertical_code and a.vertical_code != b.vertical_code)


def _parse_wkt(text: str) -> CoordinateSystem:
    text = text.partition("TARGETCRS")[0]  # the target of a bound CRS is not the file's
    horizontal = _find_node(text, "PROJCS|PROJ(?:ECTED)?CRS")
    horizontal = horizontal or _find_node(text, "GEOGCS|GEO(?:G|GRAPHIC|D|DETIC)CRS")
    vertical = _find_node(text, "VERT_?CS|VERT(?:ICAL)?CRS")
    if not horizontal:
        return CoordinateSystem()
    pattern = r'(?i)\bPARAMETER\s*[(\[]\s*"[^"]*"\s*,\s*([-+]?\d*\.?\d+(?:E[-+]?\d+)?)'
    parameters = _distinct_parameters([float(x) for x in re.findall(pattern, horizontal)])
    name = re.search(r'"([ -!#-~]{1,80})"', horizontal)
    return CoordinateSystem(
        name and name[1], _epsg_code(horizontal), _epsg_code(vertical), parameters
    )


def _find_node(text: str, keywords: str) -> str:
    """Return the first WKT node with one of the keywords, without its closing bracket; or ""."""
    if (opening := re.search(rf"(?i)\b({keywords})\s*[(\[]", text)) is None:
        return ""
    depth = 1
    for token in re.compile(r'"[^"]*"|[][()]').finditer(text, opening.end()):
        depth += (token[0] in "[(") - (token[0] in "])")
        if depth == 0:
            return text[opening.start() : token.start()]
    return text[opening.start() :]


def _epsg_code(node: str) -> int | None:
    """Return the code of the node itself, which is its last child, and not that of its datum."""
    pattern = r'(?i)\b(?:AUTHORITY|ID)\s*[(\[]\s*"EPSG"\s*,\s*"?(\d{1,9})"?\s*[])]\s*$'
    return int(match[1]) if (match := re.search(pattern, node)) else None


def _parse_geotiff_keys(directory: bytes, numbers: bytes) -> CoordinateSystem:
    # After an 8-byte header, each entry is a key, a location, a count, and a value or its offset.
    entries = list(struct.iter_unpack("<4H", directory[8 : len(directory) // 8 * 8]))
    values = {key: value for key, location, _, value in entries if location == 0}
    codes = {key: value for key, value in values.items() if 0 < value < _USER_DEFINED}
    doubles = np.frombuffer(numbers, "<f8", len(numbers) // 8).tolist()
    offsets = [
        offset for key, location, _, offset in entries if location and key in _PARAMETER_KEYS
    ]
    parameters = [doubles[offset] for offset in offsets if offset < len(doubles)]
    is_projected = values.get(_PROJECTED_CRS) or parameters
    return CoordinateSystem(
        horizontal_code=codes.get(_PROJECTED_CRS if is_projected else _GEOGRAPHIC_CRS),
        vertical_code=codes.get(_VERTICAL_CRS),
        parameters=_distinct_parameters(parameters) if parameters else None,
    )


def _distinct_parameters(values: list[float]) -> tuple[float, ...]:
    """Drop 0 and 1, which are defaults that a program may omit."""
    return tuple(sorted(set(values) - {0, 1}))
