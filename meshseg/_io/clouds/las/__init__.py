"""LAS and LAZ, through laspy.

`metadata["las"]` is the input with no points, which is its whole header; and then one byte, which
is 1 if its colours had eight bits.
"""

import io
from typing import Any

import laspy
import numpy as np

from meshseg._arrays import Floats, Mask
from meshseg._errors import MeshsegError
from meshseg._io.clouds.las.extra_bytes import HEIGHT, LABEL, Extra, keys_of, new_extra, with_ours
from meshseg._io.clouds.las.layout import check_points
from meshseg._io.clouds.las.records import (
    Header,
    encoded,
    field,
    leave_waveforms,
    read_batches,
    read_header,
)
from meshseg._io.clouds.las.units import units_of
from meshseg._io.columns import MEANINGFUL, as_word, spread, take, unused
from meshseg._io.losses import leave_all_but, leave_behind
from meshseg._io.memory import check_memory
from meshseg._io.paths import extension
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._segmentation.heights import ground_mask, heights
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Shape
from meshseg._shapes.attributes import in_space, position_data, positions
from meshseg._shapes.materials import color_data, unit_colors

_RGB = ("red", "green", "blue")

#: Bytes of memory for a point while it is read, besides twice its record.
_UNPACKED = 60


def read(source: Source) -> Cloud:
    """The points in their real coordinates, with every dimension."""
    stream = io.BytesIO(source.data)
    header = read_header(source.data, stream)
    check_points(source.data, stream, header.las)
    count, size = header.las.point_count, header.las.point_format.size
    cure = "the command `meshseg segment` takes such a file in chunks"
    check_memory(count * (2 * size + _UNPACKED), f"its {count:,} points", cure)
    return cloud_of(header, np.concatenate(list(read_batches(stream, header, 0, count))))


def cloud_of(header: Header, records: Any) -> Cloud:
    """Some records of a file."""
    points = header.viewed(records)
    columns = {name: np.array(points[name]) for name in _standard(header)}
    colors = take(columns, _RGB)
    for number, (key, extra) in enumerate(zip(_keys(header), header.extras)):
        columns[key] = extra.values(records[field(number)])
    full = 65535
    if colors is not None and colors.any():
        full = 255 if colors.max() < 256 else full  # many files hold eight bits, against the rules
        columns |= color_data(colors, full)
    metadata = {"las": encoded(header, [], False) + bytes([full == 255])} | units_of(header.las)
    return Cloud(header.positions(records), point_data=columns, metadata=metadata)


def _standard(header: Header) -> dict[str, Any]:
    """The point format's own dimensions, but for the coordinates."""
    return {each.name: each for each in list(header.las.point_format.standard_dimensions)[3:]}


def _keys(header: Header) -> list[str]:
    return keys_of(header.extras, [*_standard(header), *MEANINGFUL])


def write(given: Shape, result: Segmentation | None, target: Target) -> None:
    """The points, or a mesh's vertices, with the labels as an extra dimension."""
    shape = in_space(given)
    points, data = positions(shape), dict(position_data(shape))
    placed = np.isfinite(points).all(axis=1)
    if not placed.any():
        raise MeshsegError("no point has a position")
    if not placed.all():
        leave_behind(f"the {np.count_nonzero(~placed):,} points with no position")
    leave_all_but(shape, "vertex colors", "vertex data", "uv")
    if "las" in shape.metadata:
        empty, full = shape.metadata["las"][:-1], 255 if shape.metadata["las"][-1] else 65535
        header = read_header(empty, io.BytesIO(empty))
        leave_waveforms(header)
    else:
        header, full = _new_header(points[placed]), 65535
        data = {"return_number": placed + 0, "number_of_returns": placed + 0} | data
        if result is not None and "color" not in data:
            data["color"] = result.colored(result.vertex_labels)
    ours = {} if result is None else {LABEL: result.vertex_labels}
    if result is not None and (above := heights(result)) is not None:
        ours[HEIGHT] = above / shape.metadata.get("z_unit", 1)
    if result is not None and target.options.classify:
        if above is None or (on_ground := ground_mask(result)) is None:
            raise MeshsegError("there is no ground to classify: use the method ground")
        name = next((each for each in data if each.lower() == "classification"), "classification")
        classes = data.get(name, np.ones(len(points), np.uint8))
        data[name] = classified(classes, on_ground, np.isfinite(above))
    columns = {}
    if "color" in data and "red" in _standard(header):
        columns = dict(zip(_RGB, np.rint(unit_colors(data).clip(0, 1) * full).astype("u2").T))
        if data["color"].shape[1] == 4 and (data["color"][:, 3] < 255).any():
            data[unused("alpha", data)] = data["color"][:, 3]
        data = {name: rows for name, rows in data.items() if name not in ("color", "exact_color")}
    extras = _take_known(header, data, list(ours))
    columns |= _take_standard(header, data, list(columns))
    names = [*"xyzXYZ", *_standard(header), *(each.name for each in (*dict(extras), *ours))]
    extras += [*_new_extras(data, names), *ours.items()]
    header = header.with_extras([extra for extra, _ in extras])
    columns |= {field(number): rows for number, (_, rows) in enumerate(extras)}
    kept = slice(None) if placed.all() else placed
    try:
        records = header.blank(int(placed.sum()))
        records.x, records.y, records.z = points[kept].T
        for name, rows in columns.items():
            records[name] = rows[kept]
    except (laspy.LaspyException, OverflowError, ValueError) as error:
        raise MeshsegError(f"LAS cannot hold these points: {error}") from error
    target.write(encoded(header, [records], extension(target.path) == ".laz"))


def classified(classes: Any, on_ground: Mask, judged: Mask) -> Any:
    """The classes with the ground as 2, and as 1 what was 2 and is judged to be no ground."""
    return np.where(on_ground, 2, np.where((classes == 2) & judged, 1, classes)).astype(
        classes.dtype
    )


def _new_header(points: Floats) -> Header:
    """LAS 1.4 with colours, and the finest decimal scale at which the points fit 32 bits."""
    header = laspy.LasHeader(point_format=7, version="1.4")
    header.generating_software = "meshseg"
    header.global_encoding.wkt = True  # which this point format requires
    low, high = points.min(axis=0), points.max(axis=0)
    scales = 10.0 ** np.ceil(np.log10(np.full(3, (high - low).max() or 1.0) / 1e9))
    if 0 < (plan := (high - low)[:2].max()) < (high - low)[2] / 100:  # as degrees are
        scales[:2] = 10.0 ** np.ceil(np.log10(plan / 1e9))
    header.scales = scales
    header.offsets = np.round((low + high) / 2 / (1e6 * scales)) * (1e6 * scales)
    return Header(header, [])


def _take_known(header: Header, data: dict[str, Any], ours: list[Extra]) -> list[tuple[Extra, Any]]:
    """Remove the data that the header's extra dimensions hold, and return it as they store it."""
    found = []
    for key, extra in zip(_keys(header), with_ours(header.extras, ours)):
        if extra is None:
            data.pop(key, None)
        elif key in data and (stored := extra.stored(data[key])) is not None:
            found.append((extra, stored))
            del data[key]
    return found


def _take_standard(header: Header, data: dict[str, Any], taken: list[str]) -> dict[str, Any]:
    """Remove the data that the point format's own dimensions hold, and return it by those."""
    standard, columns = _standard(header), dict[str, Any]()
    for name in list(data):
        key = name.lower()
        free = key not in (*taken, *columns) and (key == name or key not in data)
        if key in standard and free and _holds(standard[key], data[name]):
            columns[key] = data.pop(name).astype(standard[key].dtype or "u1")
    return columns


def _new_extras(data: dict[str, Any], taken: list[str]) -> list[tuple[Extra, Any]]:
    numbers = {name: rows for name, rows in data.items() if rows.dtype.kind in "iufb"}
    found = []
    for name, rows in spread(numbers).items():
        key = unused(as_word(name)[:32], taken)
        key = key if len(key) <= 32 else f"{as_word(name)[:27]}_{len(taken)}"
        taken = [*taken, key]
        kind = {"b1": "u1", "f2": "f4"}.get(rows.dtype.str[1:], rows.dtype)
        found.append((new_extra(key, kind), rows))
    return found


def _holds(dimension: Any, rows: Any) -> bool:
    if rows.ndim > 1 or rows.dtype.kind not in "iufb":
        return False
    if dimension.kind == laspy.DimensionKind.FloatingPoint:
        return rows.dtype.kind == "f" or bool(np.abs(rows).max() <= 2**53)
    whole = (rows == np.rint(rows)).all()
    return bool(whole and dimension.min <= rows.min() and rows.max() <= dimension.max)
