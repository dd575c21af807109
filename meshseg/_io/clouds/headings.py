"""Recognition of coordinate columns and their units from a table's column headings.

The vocabulary is that of lidar sensors, total stations and survey programs, in several languages.
"""

import re
import unicodedata
from itertools import count, takewhile

from meshseg._shapes.metadata import Metadata

_LONGITUDE_NAMES = "longitude lon long lng"

#: The normalised headings of the x, y and z axes, in order of preference.
_AXIS_NAMES = (
    f"x easting eastings east rechtswert rechts ostwert ost est este e {_LONGITUDE_NAMES}",
    "y northing northings north hochwert hoch nordwert nord norte n latitude lat",
    "z elevation elev orthoheight orthometricheight height hohe hoehe altitude alt cota quota "
    "ellipsoidalheight ellipsoidheight level rl hgt ht el depth h",
)

#: Matches a word that may qualify an axis without changing its meaning, as in "Position X".
_QUALIFIER = (
    "pos|position|coord|coords|coordinates?|points?|pts?|p|field|cartesian|location|loc|local|grid"
    "|global|world|map|utm|wgs84|gps|gnss|ecef|lidar|sensor|scanner|vertex|value|val"
)

#: Matches the normalised headings of identifiers, labels and times, which are never coordinates.
_NON_COORDINATE = (
    r"(original)*(|index|label|class|cluster|segment|target|unnamed\d*|code|timestamp"
    r"|(point|pt|pnt|punkt|pkt|punto|station|stn)?(|id|no|nr|num|number|nummer|name))"
)

#: Matches the unit in a heading: in brackets, in parentheses, or as a suffix.
_UNIT = r"\[(.*)\]|\((.*)\)|[_ /](mm|cm|m|ft|feet|deg|met(?:er|re)s)$"

_METERS_PER_UNIT = {"mm": 0.001, "cm": 0.01, "m": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}


def normalize_heading(heading: str) -> str:
    """Remove letter case, accents, unit, punctuation and qualifiers: "Position X (m)" gives "x"."""
    name = re.sub(_UNIT, "", unicodedata.normalize("NFD", heading.lower().strip()))
    name = re.sub(r"[^a-z0-9]", "", name)
    if match := re.fullmatch(r"points?(?:mxyz)?([012])", name):  # ParaView and VeloView
        return "xyz"[int(match[1])]
    long_names = "|".join(word for axis in _AXIS_NAMES for word in axis.split() if len(word) > 2)
    match = re.fullmatch(f"(?:{_QUALIFIER})*([xyz]|{long_names})(?:{_QUALIFIER})*", name[:60])
    return match[1] if match else name


def find_axis_columns(headings: list[str]) -> list[int]:
    """Return the columns of x, y, any z and any further axes; or none if x or y is missing."""
    names = list(map(normalize_heading, headings))
    # Of headings with one normalised name, such as "Sensor X" and "X", the shortest is preferred,
    # and then the first. It is therefore the last to be entered in `column_of`.
    ranks = [(len(re.sub(_UNIT, "", text).strip()), column) for column, text in enumerate(headings)]
    column_of = {names[column]: column for _, column in sorted(ranks, reverse=True)}
    matches = [[column_of[n] for n in axis.split() if n in column_of] for axis in _AXIS_NAMES]
    if not matches[0] or not matches[1]:
        for number in "01":  # a lidar sensor numbers its returns, as in X1, Y1, Z1, X2, ...
            if all(axis + number in column_of for axis in "xyz"):
                return [column_of[axis + number] for axis in "xyz"]
        return []
    axes = [columns[0] for columns in matches if columns]
    # E and N are easting and northing only as a pair, and not among columns lettered A, B, C, ...
    letters = {names[axes[0]], names[axes[1]]} & {"e", "n"}
    if letters and (len(letters) == 1 or "f" in column_of):
        return []
    further_axes = takewhile(column_of.__contains__, (f"x{axis}" for axis in count(3)))
    return axes + [column_of[name] for name in further_axes]


def may_be_coordinate(heading: str) -> bool:
    """Return whether a numeric column with this heading could be a coordinate."""
    return not re.fullmatch(_NON_COORDINATE, normalize_heading(heading))


def parse_units(headings: list[str]) -> Metadata:
    """Return the metadata `degrees` and `z_unit`, where the headings of x, y and z imply them."""
    matches = [re.search(_UNIT, heading.lower().strip()) for heading in headings]
    units = ["".join(match.groups("")).strip() if match else "" for match in matches]
    is_longitude = normalize_heading(headings[0]) in _LONGITUDE_NAMES.split()
    is_in_degrees = is_longitude or units[0] in ("deg", "degrees", "°")
    metadata: Metadata = {"degrees": True} if is_in_degrees else {}
    xy_meters = 1.0 if is_in_degrees else _METERS_PER_UNIT.get(units[0])
    z_meters = _METERS_PER_UNIT.get(units[2]) if len(units) > 2 else None
    if xy_meters and z_meters and z_meters != xy_meters:
        metadata["z_unit"] = z_meters / xy_meters
    return metadata
