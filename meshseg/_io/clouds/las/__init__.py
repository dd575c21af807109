"""LAS and LAZ, through laspy.

`metadata["las"]` is the input with no points, which is its whole header; and then one byte, which
is 1 if its colours had eight bits.
"""

import copy
import io
from typing import Any

import laspy
import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._io.clouds.las.layout import check_layout, check_points
from meshseg._io.columns import SEGMENT, as_word, spread, take, unused
from meshseg._io.paths import extension
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._progress import log
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Shape
from meshseg._shapes.attributes import in_space, position_data, positions
from meshseg._shapes.materials import color_data, unit_colors

_RGB = ("red", "green", "blue")

#: Marks the extra dimension as ours, so that segmenting again replaces it.
_OURS = "meshseg label"

#: Bytes of points unpacked at a time, so that memory follows the data and not the header's claim.
_BATCH = 2**25


def read(source: Source) -> Cloud:
    """The points in their real coordinates, with every dimension."""
    check_layout(source.data)
    try:
        with laspy.open(io.BytesIO(source.data), laz_backend=laspy.LazBackend.Lazrs) as reader:
            header = reader.header
            check_points(source.data, header)
            batches = reader.chunk_iterator(_BATCH // header.point_format.size)
            records = np.concatenate([batch.array for batch in batches])
    except BaseException as error:  # a panic in the Rust decompressor is no Exception
        if isinstance(error, laspy.LaspyException) or type(error).__name__ == "PanicException":
            raise MeshsegError(f"the file is damaged: {type(error).__name__} {error}") from error
        raise
    points = laspy.ScaleAwarePointRecord(
        records, header.point_format, header.scales, header.offsets
    )
    names = list(header.point_format.dimension_names)[3:]
    columns = {name: np.array(points[name]) for name in names}
    colors = take(columns, _RGB) if "red" in header.point_format.standard_dimension_names else None
    empty = _without_points(header)
    if colors is not None and colors.any():
        full = 255 if colors.max() < 256 else 65535  # many files hold eight bits, against the rules
        columns |= color_data(colors, full)
        empty += bytes([full == 255])
    else:
        empty += b"\0"
    xyz = np.stack([points.x, points.y, points.z], axis=1)
    return Cloud(xyz, point_data=columns, metadata={"las": empty})


def _without_points(header: Any) -> bytes:
    header = copy.deepcopy(header)
    for records in (header.vlrs, header.evlrs or []):  # an index of the points would be stale
        records[:] = [each for each in records if each.user_id != "copc"]
    for each in header.evlrs or []:
        if isinstance(each.description, bytes):  # which laspy writes only for the other records
            each._description = each.description.decode("ascii", "ignore")
    if header.version.minor == 0:  # laspy cannot write 1.0, whose layout is that of 1.1
        header.version = laspy.header.Version(1, 1)
    return _encoded(laspy.LasData(header, _blank(header, 0)), compress=False)


def _blank(header: Any, count: int) -> Any:
    return laspy.ScaleAwarePointRecord.zeros(count, header=header)


def _encoded(las: Any, compress: bool) -> bytes:
    """The file. Names in a header should be ASCII, but are often not, and are kept as they are."""
    stream, backend = io.BytesIO(), laspy.LazBackend.Lazrs if compress else None
    with laspy.LasWriter(stream, las.header, compress, backend, False, "ignore") as writer:
        writer.write_points(las.points)
        if las.header.version.minor >= 4 and las.header.evlrs:
            writer.write_evlrs(las.header.evlrs)
    return stream.getvalue()


def write(given: Shape, result: Segmentation | None, target: Target) -> None:
    """The points, or a mesh's vertices, with the labels as an extra dimension."""
    shape = in_space(given)
    points, data = positions(shape), dict(position_data(shape))
    placed = np.isfinite(points).all(axis=1)
    if not placed.any():
        raise MeshsegError("no point has a position")
    if not placed.all():
        log.warning("LAS cannot hold the %d points with no position", np.count_nonzero(~placed))
    if "las" in shape.metadata:
        header = laspy.read(io.BytesIO(shape.metadata["las"][:-1])).header
        full = 255 if shape.metadata["las"][-1] else 65535
        if result and any(d.description == _OURS for d in header.point_format.extra_dimensions):
            data.pop(SEGMENT, None)
    else:
        header, full = _new_header(points[placed]), 65535
        data = {"return_number": placed + 0, "number_of_returns": placed + 0} | data
        if result is not None and "color" not in data:
            data["color"] = result.colored(result.vertex_labels)
    columns = {}
    if "color" in data and "red" in header.point_format.dimension_names:
        columns = dict(zip(_RGB, np.rint(unit_colors(data).clip(0, 1) * full).astype("u2").T))
        data = {name: rows for name, rows in data.items() if name not in ("color", "exact_color")}
    try:
        columns |= _dimensions(header, data, [*columns, *([SEGMENT] if result else [])])
        if result is not None:
            header.add_extra_dim(laspy.ExtraBytesParams(SEGMENT, np.int32, _OURS))
            columns[SEGMENT] = result.vertex_labels
        las = laspy.LasData(header, _blank(header, int(placed.sum())))
        las.x, las.y, las.z = points[placed].T
        for name, rows in columns.items():
            las[name] = rows[placed]
        target.write(_encoded(las, extension(target.path) == ".laz"))
    except (laspy.LaspyException, OverflowError, ValueError) as error:
        raise MeshsegError(f"LAS cannot hold these points: {error}") from error


def _new_header(points: Floats) -> Any:
    """LAS 1.4 with colours, and the finest decimal scale at which the points fit 32 bits."""
    header = laspy.LasHeader(point_format=7, version="1.4")
    header.generating_software = "meshseg"
    header.global_encoding.wkt = True  # which this point format requires
    low, high = points.min(axis=0), points.max(axis=0)
    scale = 10.0 ** np.ceil(np.log10(((high - low).max() or 1.0) / 1e9))
    header.scales = np.full(3, scale)
    header.offsets = np.round((low + high) / 2 / (1e6 * scale)) * (1e6 * scale)
    return header


def _dimensions(header: Any, data: dict[str, Any], taken: list[str]) -> dict[str, Any]:
    """The data by its dimension. What no dimension of the header can hold gets a new one."""
    known = {each.name: each for each in list(header.point_format.dimensions)[3:]}
    data = {name: rows for name, rows in data.items() if rows.dtype.kind in "iufb"}
    columns: dict[str, Any] = {}
    for name, rows in data.items():
        key = name if name in known else name.lower()
        if key in known and key not in (*taken, *columns) and _holds(known[key], rows):
            columns[key] = rows.astype(known[key].dtype or "u1") if known[key].is_standard else rows
    rest = {n: rows for n, rows in data.items() if n not in columns and n.lower() not in columns}
    unfilled = [n for n, each in known.items() if not each.is_standard and n not in columns]
    if unfilled:
        header.remove_extra_dims(unfilled)
    reserved = [*"xyzXYZ", *header.point_format.dimension_names, *taken]
    for name, rows in spread(rest).items():
        key = unused(as_word(name)[:22], [*reserved, *columns])
        columns[key] = rows.astype({"b1": "u1", "f2": "f4"}.get(rows.dtype.str[1:], rows.dtype))
        header.add_extra_dim(laspy.ExtraBytesParams(key, columns[key].dtype))
    return columns


def _holds(dimension: Any, rows: Any) -> bool:
    if not dimension.is_standard:
        return True
    if rows.ndim > 1 or rows.dtype.kind == "b":
        return False
    if dimension.kind == laspy.DimensionKind.FloatingPoint:
        return True
    whole = (rows == np.rint(rows)).all()
    return bool(whole and dimension.min <= rows.min() and rows.max() <= dimension.max)
