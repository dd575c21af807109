"""The units of a LAS file's coordinates, from its WKT or its GeoTIFF keys."""

import re
import struct
from typing import Any

_WKT, _KEYS = 2112, 34735

#: GeoTIFF's keys: the kind of system (2 is geographic), the unit of x and y, and that of z.
_MODEL, _GEOGRAPHIC, _PROJECTED, _PLAN_UNIT, _VERTICAL, _Z_UNIT = 1024, 2048, 3072, 3076, 4096, 4099

#: Metres, by EPSG code: of a unit; and of the unit of NAVD88 and NGVD29 in feet.
_METRES = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}
_IN_FEET = {8228: 0.3048, 6360: 1200 / 3937, 5702: 1200 / 3937}


def units_of(header: Any) -> dict[str, Any]:
    """What a cloud's metadata has of `degrees` and `z_unit`."""
    records = {
        each.record_id: each.record_data_bytes()
        for each in (*header.vlrs, *(header.evlrs or ()))
        if each.user_id in ("LASF_Projection", "liblas") and each.record_id in (_WKT, _KEYS)
    }
    degrees, plan, z = _from_wkt(records.get(_WKT, b"").decode("latin-1").upper())
    if degrees is None:
        degrees, plan, z = _from_keys(records.get(_KEYS, b""))
    if degrees is None and 0 < 1000 * max(header.scales[:2]) <= header.scales[2]:
        degrees = True  # nothing else is stored so much finer than its heights
    units: dict[str, Any] = {"degrees": True} if degrees else {}
    plan = 1.0 if degrees else plan
    if plan and z and 0.001 < abs(z / plan - 1) < 1e4:
        units["z_unit"] = z / plan
    return units


def _from_wkt(text: str) -> tuple[bool | None, float | None, float | None]:
    """Whether it is in degrees, and the metres in a unit of x and of z; None for what is unsaid."""
    text = re.sub(r'"[^"]*"', "", text).replace("(", "[").replace(")", "]")
    text = text.partition("TARGETCRS")[0]
    z = _last_unit(_node(text, r"VERT_?CS|VERT(ICAL)?CRS"))
    if projected := _node(text, r"PROJCS|PROJ(ECTED)?CRS"):
        base = _node(projected, r"GEOGCS|BASEGEO[GD]CRS")
        return False, _last_unit(projected.replace(base, "")), z
    if re.search(r"\bGEOGCS|\bGEOG(RAPHIC)?CRS|\bCS\s*\[\s*ELLIPSOIDAL", text):
        return True, None, z
    return (False if "[" in text else None), None, None


def _node(text: str, keywords: str) -> str:
    """The first node with one of these keywords, up to its closing bracket."""
    if (found := re.search(rf"\b({keywords})\s*\[", text)) is None:
        return ""
    depth = 1
    for bracket in re.compile(r"[][]").finditer(text, found.end()):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return text[found.start() : bracket.end()]
    return text[found.start() :]


def _last_unit(node: str) -> float | None:
    units = re.findall(r"\b(?:LENGTH)?UNIT\s*\[\s*,\s*(\d*\.?\d+(?:E[-+]?\d+)?)", node)
    return float(units[-1]) if units else None


def _from_keys(data: bytes) -> tuple[bool | None, float | None, float | None]:
    entries = struct.iter_unpack("<4H", data[8 : len(data) // 8 * 8])
    keys = {key: value for key, elsewhere, _, value in entries if not elsewhere}
    if not keys.keys() & {_MODEL, _GEOGRAPHIC, _PROJECTED}:
        return None, None, None
    degrees = keys.get(_MODEL, 2) == 2 and not keys.get(_PROJECTED)
    z = _METRES.get(keys.get(_Z_UNIT, 0)) or _IN_FEET.get(keys.get(_VERTICAL, 0))
    return degrees, _METRES.get(keys.get(_PLAN_UNIT, 0)), z
