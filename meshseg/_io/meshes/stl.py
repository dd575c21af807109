"""STL, binary and text."""

import re
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, distinct_rows, unit
from meshseg._compile import kernel
from meshseg._errors import MeshsegError
from meshseg._io.columns import fits_single
from meshseg._io.losses import leave_all_but
from meshseg._io.source import Source, truncated
from meshseg._io.target import Target
from meshseg._io.text import clean, format_rows, wide_encoding
from meshseg._io.text.words import split
from meshseg._progress import log
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Mesh
from meshseg._shapes.appearance import polygon_colors
from meshseg._shapes.attributes import has_own_colors
from meshseg._shapes.triangulate import area_vectors, triangles_of

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("color", "<u2")])
_HEADER = 84

#: A facet's colour has five bits a channel, with blue lowest; this bit says that there is one.
_SHIFTS, _COLORED = np.array([10, 5, 0]), 0x8000

#: The format names no up axis, but every slicer takes z.
_METADATA = {"printed_up": "z"}

#: From this many facets on, a kernel merges the corners. Fewer are not worth loading it.
_MANY = 20_000


def read(source: Source) -> Mesh:
    """The triangles. Corners of one solid that are exactly equal become one vertex."""
    data = source.data
    count = int.from_bytes(data[80:_HEADER], "little")
    if len(data) != _HEADER + count * _FACET.itemsize:  # binary files may begin with "solid" too
        if wide_encoding(data) and b"\0" * 4 not in data[:200]:
            return _read_text(clean(data))
        if b"\0" not in data[:200] and re.search(rb"(?i)solid|facet", data[:200]):
            return _read_text(clean(data))
        if len(data) < _HEADER or b"\0" not in data[:2000]:
            raise MeshsegError("this is not an STL file, or it is truncated in its header")
    held = (len(data) - _HEADER) // _FACET.itemsize
    if count > held:
        raise truncated(count, held, "triangles")
    if 0 < count < held:
        log.warning("the STL file has room for %d triangles, but declares %d", held, count)
    facets = np.frombuffer(data, _FACET, count or held, _HEADER)  # streams leave the count at 0
    colors = _colors(facets["color"], data[:80])
    if len(facets) >= _MANY:
        points, corners = _merged(facets)
        if np.isfinite(points).all():
            return Mesh(points, corners, face_data=colors, metadata=dict(_METADATA))
    return _mesh(facets["corners"].reshape(-1, 3), None, colors, {})


def _merged(facets: Any) -> tuple[Floats, Ints]:
    """The distinct corners in their order, and the triangles (t, 3), by a hash table."""
    bits = facets["corners"].view(np.uint32)
    points, corners = np.empty((3 * len(bits), 3), np.uint32), np.empty((len(bits), 3), np.int32)
    for room in (len(bits), 4 * len(bits)):  # a closed mesh has half as many vertices as facets
        count = _merge(bits, np.zeros(1 << room.bit_length(), np.int32), points, corners)
        if count >= 0:
            break
    return points[:count].view(np.float32), corners


@kernel
def _merge(bits: Ints, table: Ints, points: Ints, corners: Ints) -> int:
    """The number of points, or -1 if the table, which counts them from 1, gets too full."""
    count, mask, minus_zero = 0, len(table) - 1, 1 << 31
    for t in range(len(bits)):
        for c in range(3):
            x, y, z = np.int64(bits[t, c, 0]), np.int64(bits[t, c, 1]), np.int64(bits[t, c, 2])
            x, y, z = x * (x != minus_zero), y * (y != minus_zero), z * (z != minus_zero)
            slot = (x * 0x2545F4914F6CDD1D ^ y * 0x1B03738712FAD5C9 ^ z * 0x61C8864680B583EB) >> 32
            while True:
                at = table[slot & mask] - 1
                if at < 0 or (points[at, 0] == x and points[at, 1] == y and points[at, 2] == z):
                    break
                slot += 1
            if at < 0:
                if 4 * count > 3 * len(table):
                    return -1
                points[count, 0], points[count, 1], points[count, 2] = x, y, z
                at, table[slot & mask] = count, count + 1
                count += 1
            corners[t, c] = at
    return count


def _colors(bits: Ints, header: bytes) -> dict[str, Any]:
    magics = b"COLOR=" in header  # Materialise has red lowest, and the flag the other way round
    if not bits.any() or not (colored := (bits & _COLORED > 0) != magics).any():
        return {}
    levels = bits[:, None] >> (_SHIFTS[::-1] if magics else _SHIFTS) & 31
    return {"color": np.where(colored[:, None], levels * 255 // 31, 255).astype(np.uint8)}


def _read_text(text: bytes) -> Mesh:
    words = split(text, comments=False)
    naming = re.compile(rb"(?i)(end ?)?solid")
    keys = words.heads(np.arange(len(words.starts)), 8)
    keys = (keys.view("<u8") & 0x5F5F5F5F5F5F5F5F).view("S8")  # in upper case
    solids = words.first[np.isin(keys[words.first], (b"SOLID", b"ENDSOLID"))]
    if len(words.first) > 2:  # a name is not a keyword, unless all is on one line
        keys[words.of_lines(np.searchsorted(words.first, solids), 1)] = b""
    solids = solids[keys[solids] == b"SOLID"]
    corners, facets, ends = (
        np.flatnonzero(keys == key) for key in (b"VERTEX", b"FACET", b"ENDFACET")
    )
    last = len(keys) - 1
    if len(facets) == 0:
        raise MeshsegError("the file holds no facets")
    if len(ends) < len(facets) and facets[-1] > ends.max(initial=-1):
        raise words.error(last, "the file is truncated in the middle of a facet")
    if not naming.search(words.text, words.ends[ends[-1]]):
        raise words.error(last, "the file is truncated: it has no 'endsolid'")
    sizes = np.diff(np.r_[np.searchsorted(corners, facets), len(corners)])
    if (sizes != 3).any() or len(corners) != 3 * len(facets):
        raise words.error(facets[np.argmax(sizes != 3)], "a facet must have three vertices")
    points = words.numbers(np.minimum(corners[:, None] + [1, 2, 3], last))
    if len(solids) < 2:
        return _mesh(points, None, {}, {})
    solid = (np.searchsorted(solids, facets) - 1).astype(np.int32)
    names = {"names": {"object": list(map(words.rest, solids))}}
    return _mesh(points, np.repeat(solid, 3), {"object": solid}, names)


def _mesh(points: Floats, solid: Any, face_data: dict[str, Any], metadata: dict[str, Any]) -> Mesh:
    if not np.isfinite(points).all():
        bad = np.argmin(np.isfinite(points).all(axis=1)) // 3
        raise MeshsegError(f"triangle {bad} has a vertex that is NaN or infinite")
    first, corners = distinct_rows(points if solid is None else np.column_stack([points, solid]))
    metadata = metadata | _METADATA
    return Mesh(points[first], corners.reshape(-1, 3), face_data=face_data, metadata=metadata)


def write(shape: Mesh, result: Segmentation | None, target: Target) -> None:
    """Binary, or text where binary's float32 would round the coordinates too far.

    A slicer takes STL for millimetres, so what came from a slicer's file is turned into those.
    """
    triangles, polygon = triangles_of(shape)
    scale = shape.metadata.get("millimeters", 1) if "unit" in shape.metadata else 1
    vertices, carried = shape.vertices * scale, ("unit",) * (scale != 1)
    corners, normals = vertices[triangles], unit(area_vectors(vertices, triangles))
    if not fits_single(vertices):
        leave_all_but(shape, *carried)
        template = "facet normal %.6g %.6g %.6g\nouter loop\n"
        template += "vertex %r %r %r\n" * 3 + "endloop\nendfacet\n"
        facets = format_rows(template, [*normals.T, *corners.reshape(-1, 9).T])
        target.write("solid meshseg\n", facets, "endsolid meshseg\n")
        return
    leave_all_but(shape, "face colors", *carried)
    records = np.zeros(len(triangles), _FACET)
    records["normal"], records["corners"] = normals, corners
    painted = result.colored(result.labels) if result and target.paint else None
    colors = polygon_colors(shape) if painted is None and has_own_colors(shape) else painted
    if colors is not None:
        levels = (colors[:, :3] >> 3).astype(int) << _SHIFTS
        records["color"] = levels.sum(axis=1)[polygon] | _COLORED
    target.write(b"meshseg".ljust(80), len(records).to_bytes(4, "little"), records.view(np.uint8))
