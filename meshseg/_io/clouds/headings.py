"""What the headings of a table's columns mean, as sensors and survey programs write them."""

import re
import unicodedata
from itertools import count, takewhile
from typing import Any

_LONGITUDES = "longitude lon long lng"

#: What the three axes are called, once a name is reduced by `plain`. The earliest found wins.
_AXES = (
    f"x easting eastings east rechtswert rechts ostwert ost est este e {_LONGITUDES}",
    "y northing northings north hochwert hoch nordwert nord norte n latitude lat",
    "z elevation elev orthoheight orthometricheight height hohe hoehe altitude alt cota quota "
    "ellipsoidalheight ellipsoidheight level rl hgt ht el depth h",
)

#: Words before and after an axis that say whose it is, and not that it is something else.
_WHOSE = (
    "pos|position|coord|coords|coordinates?|points?|pts?|p|field|cartesian|location|loc|local|grid"
    "|global|world|map|utm|wgs84|gps|gnss|ecef|lidar|sensor|scanner|vertex|value|val"
)

#: Columns of numbers that are not coordinates, in a table with no x and y.
_NOT_AXES = (
    r"(original)*(|index|label|class|cluster|segment|target|unnamed\d*|code|timestamp"
    r"|(point|pt|pnt|punkt|pkt|punto|station|stn)?(|id|no|nr|num|number|nummer|name))"
)

#: Metres.
_LENGTHS = {"mm": 0.001, "cm": 0.01, "m": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}

_UNIT = r"\[(.*)\]|\((.*)\)|[_ /](mm|cm|m|ft|feet|deg|met(?:er|re)s)$"


def plain(name: str) -> str:
    """A name without its case, accents, unit and padding: "Position X (m)" is "x"."""
    name = re.sub(_UNIT, "", unicodedata.normalize("NFD", name.lower().strip()))
    name = re.sub(r"[^a-z0-9]", "", name)
    if listed := re.fullmatch(r"points?(?:mxyz)?([012])", name):  # ParaView and VeloView
        return "xyz"[int(listed[1])]
    axes = "|".join(each for axis in _AXES for each in axis.split() if len(each) > 2)
    found = re.fullmatch(f"(?:{_WHOSE})*([xyz]|{axes})(?:{_WHOSE})*", name[:60])
    return found[1] if found else name


def named_axes(names: list[str]) -> list[int]:
    """The columns that the header calls coordinates; none unless it has an x and a y."""
    words = list(map(plain, names))
    # Of several that come to the same, such as "Sensor X" and "X", the barest.
    by_length = sorted(
        range(len(names)), key=lambda i: -len(re.sub(_UNIT, "", names[i]).strip()) - i / 1e6
    )
    place = {words[column]: column for column in by_length}
    found = [next((place[n] for n in axis.split() if n in place), None) for axis in _AXES]
    if found[0] is None or found[1] is None:
        # A sensor numbers its returns.
        return next(([place[a + n] for a in "xyz"] for n in "01" if _has_all(place, n)), [])
    letters = {words[found[0]], words[found[1]]} & {"e", "n"}
    if letters and (len(letters) == 1 or "f" in place):  # columns that are merely lettered
        return []
    further = takewhile(place.__contains__, (f"x{axis}" for axis in count(3)))
    return [column for column in found if column is not None] + [place[each] for each in further]


def _has_all(names: dict[str, int], number: str) -> bool:
    return all(axis + number in names for axis in "xyz")


def is_measurement(name: str) -> bool:
    """Whether a column of numbers with this name may be a coordinate."""
    return not re.fullmatch(_NOT_AXES, plain(name))


def units_in(axes: list[str]) -> dict[str, Any]:
    """What a cloud's metadata has of `degrees` and `z_unit`, by the names of its axes."""
    stated = [re.search(_UNIT, name.lower().strip()) for name in axes]
    units = ["".join(each.groups("")).strip() if each else "" for each in stated]
    degrees = plain(axes[0]) in _LONGITUDES.split() or units[0] in ("deg", "degrees", "°")
    found: dict[str, Any] = {"degrees": True} if degrees else {}
    plan, z = 1.0 if degrees else _LENGTHS.get(units[0]), _LENGTHS.get([*units, ""][2])
    return found | {"z_unit": z / plan} if plan and z and z != plan else found
