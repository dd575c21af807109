"""The units of a LAS file's coordinates, from its coordinate reference system (CRS).

The CRS is stored as OGC well-known text (WKT, version 1 or 2) or as GeoTIFF keys. Only three facts
are extracted: whether x and y are in degrees, their unit, and how the unit of z relates to theirs.
"""

import re
import struct
from typing import Any

from meshseg._shapes.metadata import Metadata

# The IDs of the variable-length records that hold a CRS.
_WKT_RECORD = 2112
_GEOTIFF_RECORD = 34735

# GeoTIFF keys.
_MODEL_TYPE = 1024  # its value is 2 for a geographic CRS
_GEOGRAPHIC_CRS = 2048
_PROJECTED_CRS = 3072
_LINEAR_UNIT = 3076
_VERTICAL_CRS = 4096
_VERTICAL_UNIT = 4099

#: Metres per unit, by the EPSG codes of the metre, the foot and the US survey foot.
_UNIT_METERS = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}

#: Metres per unit, by the EPSG codes of the vertical systems NAVD88 and NGVD29 in feet.
_VERTICAL_CRS_METERS = {8228: 0.3048, 6360: 1200 / 3937, 5702: 1200 / 3937}

#: Whether x and y are in degrees, metres per unit of x and y, and metres per unit of z. Each is
#: None if the CRS does not say.
_Units = tuple[bool | None, float | None, float | None]


def projection_records(header: Any) -> dict[int, bytes]:
    """Return the contents of the records of laspy's header that describe the CRS, by their IDs."""
    return {
        vlr.record_id: vlr.record_data_bytes()
        for vlr in (*header.vlrs, *(header.evlrs or ()))
        if vlr.user_id in ("LASF_Projection", "liblas")
    }


def read_units(header: Any) -> Metadata:
    """Return the metadata `degrees`, `xy_unit` and `z_unit`, where laspy's header implies them."""
    records = projection_records(header)
    is_degrees, xy_meters, z_meters = _parse_wkt(records.get(_WKT_RECORD, b""))
    if is_degrees is None:
        is_degrees, xy_meters, z_meters = _parse_geotiff_keys(records.get(_GEOTIFF_RECORD, b""))
    if is_degrees is None:  # only degrees are stored 1,000 times more finely than heights
        is_degrees = 0 < 1000 * max(header.scales[:2]) <= header.scales[2]
    metadata: Metadata = {"degrees": True} if is_degrees else {}
    if not is_degrees and xy_meters and 1e-4 < xy_meters < 1e4:
        metadata["xy_unit"] = xy_meters
    xy_meters = 1.0 if is_degrees else xy_meters
    if xy_meters and z_meters and 0.001 < abs(z_meters / xy_meters - 1) < 1e4:
        metadata["z_unit"] = z_meters / xy_meters
    return metadata


def _parse_wkt(data: bytes) -> _Units:
    # Drop the quoted names, which may contain anything, and the target of a bound CRS.
    text = re.sub(r'"[^"]*"', "", data.decode("latin-1").upper())
    text = text.replace("(", "[").replace(")", "]").partition("TARGETCRS")[0]
    z_meters = _last_length_unit(_find_node(text, r"VERT_?CS|VERT(ICAL)?CRS"))
    if projected := _find_node(text, r"PROJCS|PROJ(ECTED)?CRS"):
        base = _find_node(projected, r"GEOGCS|BASEGEO[GD]CRS")
        return False, _last_length_unit(projected.replace(base, "")), z_meters
    if re.search(r"\bGEOGCS|\bGEOG(RAPHIC)?CRS|\bCS\s*\[\s*ELLIPSOIDAL", text):
        return True, None, z_meters
    return (False if "[" in text else None), None, None


def _find_node(text: str, keywords: str) -> str:
    """Return the first WKT node whose keyword matches, up to its closing bracket; or ""."""
    if (opening := re.search(rf"\b({keywords})\s*\[", text)) is None:
        return ""
    depth = 1
    for bracket in re.compile(r"[][]").finditer(text, opening.end()):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return text[opening.start() : bracket.end()]
    return text[opening.start() :]


def _last_length_unit(node: str) -> float | None:
    """Return the length in metres of the last unit in a WKT node."""
    factors = re.findall(r"\b(?:LENGTH)?UNIT\s*\[\s*,\s*(\d*\.?\d+(?:E[-+]?\d+)?)", node)
    return float(factors[-1]) if factors else None


def _parse_geotiff_keys(data: bytes) -> _Units:
    # After an 8-byte header, each entry is a key, a location, a count and a value. The value is
    # stored in the entry itself if the location is 0.
    entries = struct.iter_unpack("<4H", data[8 : len(data) // 8 * 8])
    keys = {key: value for key, location, _, value in entries if location == 0}
    if not keys.keys() & {_MODEL_TYPE, _GEOGRAPHIC_CRS, _PROJECTED_CRS}:
        return None, None, None
    is_degrees = keys.get(_MODEL_TYPE, 2) == 2 and not keys.get(_PROJECTED_CRS)
    z_meters = _UNIT_METERS.get(keys.get(_VERTICAL_UNIT, 0))
    z_meters = z_meters or _VERTICAL_CRS_METERS.get(keys.get(_VERTICAL_CRS, 0))
    return is_degrees, _UNIT_METERS.get(keys.get(_LINEAR_UNIT, 0)), z_meters
