"""LAS 1.0 to 1.4 (the ASPRS LAS Specification) and its compressed form LAZ, through laspy.

A point has the standard dimensions of its point format, such as intensity and classification, and
may have extra dimensions. All of them become attributes of the cloud. Labels are written as one
more extra dimension.

So that a save preserves the scales and the coordinate system, `metadata["las"]` holds the input as
a LAS file with no points. One more byte follows, which is 1 if the colours had eight bits.
"""

import io
from typing import Any

import laspy
import numpy as np

from meshseg._arrays import Array, Points
from meshseg._errors import MeshsegError
from meshseg._io.clouds.las.extra_bytes import (
    HEIGHT_DIM,
    LABEL_DIM,
    ExtraDim,
    new_extra,
    resolve_clashes,
)
from meshseg._io.clouds.las.records import Header, encode_las, extra_key, read_batches, read_header
from meshseg._io.clouds.las.units import projection_records, read_units
from meshseg._io.clouds.las.validation import check_points
from meshseg._io.columns import (
    attributes_to_columns,
    is_numeric,
    storable_dtype,
    take_columns,
    to_header_token,
    unused_name,
)
from meshseg._io.losses import report_loss, report_losses_except
from meshseg._io.memory import check_memory
from meshseg._io.paths import extension
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._regions.ground.classes import UNCLASSIFIED, update_classes
from meshseg._segmentation.heights import heights_in_file_units, point_classes
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Shape
from meshseg._shapes.attributes import as_3d, position_data, positions
from meshseg._shapes.materials import color_data, unit_colors

_RGB = ("red", "green", "blue")

#: Bytes of memory per point while a file is read, in addition to two copies of its record.
_OVERHEAD_PER_POINT = 60

#: How the error for a file that is too large for memory ends.
CHUNKING_ADVICE = "the command `meshseg segment` processes such a file in chunks"

#: Per-point arrays by name.
_Columns = dict[str, Array]

#: Extra dimensions, each with the values to store in it.
_Extras = list[tuple[ExtraDim, Array]]


def read(source: Source) -> Cloud:
    """Read the points in their real coordinates, with every dimension as an attribute."""
    stream = io.BytesIO(source.data)
    header = read_header(source.data, stream)
    check_points(source.data, stream, header.las)
    count, record_size = header.las.point_count, header.las.point_format.size
    check_memory(count, 2 * record_size + _OVERHEAD_PER_POINT, CHUNKING_ADVICE)
    return records_to_cloud(header, np.concatenate(list(read_batches(stream, header))))


def records_to_cloud(header: Header, records: Array) -> Cloud:
    """Convert some or all of a file's point records, a structured array, to a cloud."""
    points = header.wrap_records(records)
    data = {name: np.array(points[name]) for name in header.standard_dims}
    colors = take_columns(data, _RGB)
    for index, (name, extra) in enumerate(zip(header.attribute_names, header.extras)):
        data[name] = extra.decode(records[extra_key(index)])
    is_8_bit = False
    if colors is not None and colors.any():
        is_8_bit = bool(colors.max() < 256)  # common, although the specification requires 16 bits
        data |= color_data(colors, 255 if is_8_bit else 65535)
    metadata = read_units(header.las)
    metadata["las"] = encode_las(header, [], compress=False) + bytes([is_8_bit])
    return Cloud(header.positions(records), point_data=data, metadata=metadata)


def read_projection_records(shape: Shape) -> dict[int, bytes]:
    """Return the records that describe the coordinate system of a shape from LAS, by their IDs."""
    empty_file = shape.metadata["las"][:-1]
    return projection_records(read_header(empty_file, io.BytesIO(empty_file)).las)


def write(shape: Shape, result: Segmentation | None, target: Target) -> None:
    """Write a cloud's points or a mesh's vertices, with the labels as an extra dimension."""
    shape = as_3d(shape)
    points, data = positions(shape), dict(position_data(shape))
    has_position = np.isfinite(points).all(axis=1)
    if not has_position.any():
        raise MeshsegError("no point has a position")
    if not has_position.all():
        report_loss(f"the {np.count_nonzero(~has_position):,} points with no position")
    report_losses_except(shape, "vertex colors", "vertex data", "uv", "crs")
    if "las" in shape.metadata:
        empty_file, is_8_bit = shape.metadata["las"][:-1], bool(shape.metadata["las"][-1])
        header = read_header(empty_file, io.BytesIO(empty_file))
        header.report_lost_waveforms()
    else:
        header, is_8_bit = _new_header(points[has_position]), False
        if "crs" in shape.metadata:
            header.las.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(shape.metadata["crs"]))
        ones = has_position.astype(int)  # each point is the only return of its pulse
        data = {"return_number": ones, "number_of_returns": ones} | data
        if result is not None and "color" not in data:
            data["color"] = result.colors_of(result.vertex_labels)

    added: dict[ExtraDim, Array] = {}
    if result is not None:
        added[LABEL_DIM] = result.numbered(result.vertex_labels)
        if (height := heights_in_file_units(result)) is not None:
            added[HEIGHT_DIM] = height
        if target.options.classify:
            if height is None:
                raise MeshsegError("there is no ground to classify: use the method ground")
            key = next((key for key in data if key.lower() == "classification"), "classification")
            classes = data.get(key, np.full(len(points), UNCLASSIFIED, np.uint8))
            data[key] = update_classes(classes, point_classes(result, height))

    # Move each attribute to a dimension that can hold it. What remains gets new extra dimensions.
    columns = _take_colors(data, is_8_bit) if "red" in header.standard_dims else {}
    extras = _take_input_extras(header, data, list(added))
    columns |= _take_standard_dims(header, data, list(columns))
    extra_names = [extra.name for extra in (*dict(extras), *added)]
    extras += _create_extras(data, [*"xyzXYZ", *header.standard_dims, *extra_names])
    extras += added.items()
    header = header.with_extras([extra for extra, _ in extras])
    columns |= {extra_key(index): values for index, (_, values) in enumerate(extras)}

    selection = slice(None) if has_position.all() else has_position  # a slice avoids copies
    try:
        records = header.new_records(int(has_position.sum()))
        records.x, records.y, records.z = points[selection].T
        for name, values in columns.items():
            records[name] = values[selection]
    except (laspy.LaspyException, OverflowError, ValueError) as error:
        raise MeshsegError(f"LAS cannot hold these points: {error}") from error
    target.write(encode_las(header, [records], compress=extension(target.path) == ".laz"))


def _new_header(points: Points) -> Header:
    """Create a LAS 1.4 header with colours, at the finest decimal scale that fits 32 bits."""
    header = laspy.LasHeader(point_format=7, version="1.4")
    header.generating_software = "meshseg"
    header.global_encoding.wkt = True  # this point format requires it
    low, high = points.min(axis=0), points.max(axis=0)
    extent = high - low
    scales = 10.0 ** np.ceil(np.log10(np.full(3, extent.max() or 1.0) / 1e9))
    if 0 < extent[:2].max() < extent[2] / 100:  # as when x and y are in degrees
        scales[:2] = 10.0 ** np.ceil(np.log10(extent[:2].max() / 1e9))
    header.scales = scales
    header.offsets = np.round((low + high) / 2 / (1e6 * scales)) * (1e6 * scales)
    return Header(header, [])


def _take_colors(data: _Columns, is_8_bit: bool) -> _Columns:
    """Remove any colours from `data` and return their RGB columns. Alpha stays as an attribute."""
    if "color" not in data:
        return {}
    levels = np.rint(unit_colors(data).clip(0, 1) * (255 if is_8_bit else 65535)).astype("u2")
    colors = data.pop("color")
    data.pop("exact_color", None)
    if colors.shape[1] == 4 and (colors[:, 3] < 255).any():
        data[unused_name("alpha", data)] = colors[:, 3]
    return dict(zip(_RGB, levels.T))


def _take_input_extras(header: Header, data: _Columns, added: list[ExtraDim]) -> _Extras:
    """Remove the attributes that the input's extra dimensions can hold, and return them encoded."""
    extras = []
    for name, extra in zip(header.attribute_names, resolve_clashes(header.extras, added)):
        if extra is None:
            data.pop(name, None)
        elif name in data and (stored := extra.encode(data[name])) is not None:
            extras.append((extra, stored))
            del data[name]
    return extras


def _take_standard_dims(header: Header, data: _Columns, taken: list[str]) -> _Columns:
    """Remove the attributes that standard dimensions can hold, and return them by dimension."""
    dimensions, columns = header.standard_dims, dict[str, Array]()
    for name in list(data):
        key = name.lower()
        is_free = key not in (*taken, *columns) and (key == name or key not in data)
        if key in dimensions and is_free and _can_hold(dimensions[key], data[name]):
            columns[key] = data.pop(name).astype(dimensions[key].dtype or "u1")
    return columns


def _can_hold(dimension: Any, values: Array) -> bool:
    """Return whether one of laspy's standard dimensions can store the values without loss."""
    if values.ndim > 1 or not is_numeric(values):
        return False
    if dimension.kind == laspy.DimensionKind.FloatingPoint:
        return values.dtype.kind == "f" or bool(np.abs(values).max() <= 2**53)
    is_integral = (values == np.rint(values)).all()
    return bool(is_integral and dimension.min <= values.min() and values.max() <= dimension.max)


def _create_extras(data: _Columns, taken: list[str]) -> _Extras:
    """Create an extra dimension for each numeric column, with a new name of at most 32 bytes."""
    extras = []
    numeric = {name: rows for name, rows in data.items() if is_numeric(rows)}
    for name, values in attributes_to_columns(numeric).items():
        key = unused_name(to_header_token(name)[:32], taken)
        key = key if len(key) <= 32 else f"{to_header_token(name)[:27]}_{len(taken)}"
        taken = [*taken, key]
        extras.append((new_extra(key, storable_dtype(values)), values))
    return extras
