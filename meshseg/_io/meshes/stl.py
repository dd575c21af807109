"""Reads and writes STL, 3D Systems' stereolithography format, in binary and ASCII.

STL stores three separate corners for each triangle (a facet), so reading welds corners that are
exactly equal. Facet colours follow the VisCAM convention; that of Materialise Magics is read too.
"""

import re

import numpy as np

from meshseg._arrays import Array, Indices, Ints, Labels, Points, distinct_rows, unit
from meshseg._compile import kernel
from meshseg._errors import MeshsegError
from meshseg._io.columns import fits_float32
from meshseg._io.losses import report_losses_except
from meshseg._io.source import Source, truncation_error
from meshseg._io.target import Target
from meshseg._io.text import detect_wide_encoding, format_rows, normalize_text
from meshseg._io.text.words import split_words
from meshseg._progress import log
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Mesh
from meshseg._shapes.appearance import polygon_colors
from meshseg._shapes.attributes import has_own_colors
from meshseg._shapes.metadata import Metadata
from meshseg._shapes.triangulate import area_vectors, triangles_of

#: One triangle of a binary file.
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("color", "<u2")])
#: Bytes before the first facet: 80 of free text, and the facet count.
_HEADER_SIZE = 84
#: The bit offsets of red, green and blue in a facet's colour. Each channel has five bits.
_CHANNEL_SHIFTS = np.array([10, 5, 0])
#: The bit that says that a facet has a colour.
_HAS_COLOR_BIT = 0x8000
#: Facets from which the compiled kernel welds the corners. Fewer do not repay loading it.
_KERNEL_MIN_FACETS = 20_000


def read(source: Source) -> Mesh:
    """Read a triangle mesh. Corners of one solid that are exactly equal become one vertex."""
    data, head = source.data, source.data[:200]
    # The format defines no up axis, but every slicer assumes z.
    metadata: Metadata = {"printed_up": "z"}
    count = int.from_bytes(data[80:_HEADER_SIZE], "little")
    # The size is tested first, because binary files may begin with "solid" too.
    if len(data) != _HEADER_SIZE + count * _FACET.itemsize:
        is_wide_text = detect_wide_encoding(data) and b"\0" * 4 not in head
        if is_wide_text or (b"\0" not in head and re.search(rb"(?i)solid|facet", head)):
            return _read_ascii(normalize_text(data), metadata)
        if len(data) < _HEADER_SIZE or b"\0" not in data[:2000]:
            raise MeshsegError("this is not an STL file, or it is truncated in its header")
    capacity = (len(data) - _HEADER_SIZE) // _FACET.itemsize
    if count > capacity:
        raise truncation_error(count, capacity, "triangles")
    if 0 < count < capacity:
        log.warning("the STL file has room for %d triangles, but declares %d", capacity, count)
    # Programs that write to a stream leave the count at 0.
    facets = np.frombuffer(data, _FACET, count or capacity, _HEADER_SIZE)
    face_data = _decode_colors(facets["color"], is_magics=b"COLOR=" in data[:80])
    return Mesh(*_weld_facets(facets["corners"]), face_data=face_data, metadata=metadata)


def _decode_colors(bits: Ints, is_magics: bool) -> dict[str, Array]:
    """Unpack the facets' colours. Magics reverses the channel order, and inverts the flag."""
    if not bits.any() or not (has_color := (bits & _HAS_COLOR_BIT > 0) != is_magics).any():
        return {}
    levels = bits[:, None] >> (_CHANNEL_SHIFTS[::-1] if is_magics else _CHANNEL_SHIFTS) & 31
    return {"color": np.where(has_color[:, None], levels * 255 // 31, 255).astype(np.uint8)}


def _read_ascii(text: bytes, metadata: Metadata) -> Mesh:
    """Read an ASCII file. If it has several solids, the face attribute "object" numbers them."""
    words = split_words(text, comments=False)
    # The first eight letters of every word, in upper case.
    keys = words.prefixes(np.arange(len(words.starts)), 8)
    keys = (keys.view("<u8") & 0x5F5F5F5F5F5F5F5F).view("S8")
    name_lines = np.flatnonzero(np.isin(keys[words.first_word], (b"SOLID", b"ENDSOLID")))
    # A solid's name is not a keyword, unless the file is all one line.
    if len(words.first_word) > 2:
        keys[words.arguments(name_lines)] = b""
    # The word indices of each keyword.
    solids = words.first_word[keys[words.first_word] == b"SOLID"]
    corners = np.flatnonzero(keys == b"VERTEX")
    facets, ends = np.flatnonzero(keys == b"FACET"), np.flatnonzero(keys == b"ENDFACET")

    last_word = len(keys) - 1
    if len(facets) == 0:
        raise MeshsegError("the file holds no facets")
    if len(ends) < len(facets) and facets[-1] > ends.max(initial=-1):
        raise words.error(last_word, "the file is truncated in the middle of a facet")
    if not re.compile(rb"(?i)solid").search(words.text, words.ends[ends[-1]]):
        raise words.error(last_word, "the file is truncated: it has no 'endsolid'")
    sizes = np.diff(np.r_[np.searchsorted(corners, facets), len(corners)])
    if (sizes != 3).any() or len(corners) != 3 * len(facets):
        raise words.error(facets[np.argmax(sizes != 3)], "a facet must have three vertices")

    points = words.numbers(np.minimum(corners[:, None] + [1, 2, 3], last_word))
    if len(solids) < 2:
        return Mesh(*_weld_by_sorting(points), metadata=metadata)
    solid = (np.searchsorted(solids, facets) - 1).astype(np.int32)
    metadata = {"names": {"object": list(map(words.rest_of_line, solids))}, **metadata}
    return Mesh(*_weld_by_sorting(points, solid), face_data={"object": solid}, metadata=metadata)


def _weld_by_sorting(points: Points, solid: Labels | None = None) -> tuple[Points, Indices]:
    """Weld corners (3t, 3) into vertices and triangles, separately for each triangle's `solid`."""
    if not np.isfinite(points).all():
        triangle = np.argmin(np.isfinite(points).all(axis=1)) // 3
        raise MeshsegError(f"triangle {triangle} has a vertex that is NaN or infinite")
    keys = points if solid is None else np.column_stack([points, np.repeat(solid, 3)])
    first, corners = distinct_rows(keys)
    return points[first], corners.reshape(-1, 3)


def _weld_facets(corners: Points) -> tuple[Points, Indices]:
    """Weld float32 corners (t, 3, 3) into vertices, in order of first use, and triangles (t, 3)."""
    count = len(corners)
    if count >= _KERNEL_MIN_FACETS:
        vertex_bits, triangles = np.empty((3 * count, 3), np.uint32), np.empty((count, 3), np.int32)
        # Try a small table first: a closed mesh has half as many vertices as triangles.
        for min_slots in (count, 4 * count):
            table = np.zeros(1 << min_slots.bit_length(), np.int32)
            vertex_count = _weld_by_hashing(corners.view(np.uint32), table, vertex_bits, triangles)
            if vertex_count >= 0:
                break
        vertices = vertex_bits[:vertex_count].view(np.float32)
        if np.isfinite(vertices).all():
            return vertices, triangles
    return _weld_by_sorting(corners.reshape(-1, 3))


@kernel
def _weld_by_hashing(bits: Ints, table: Ints, vertices: Ints, triangles: Indices) -> int:
    """Weld corners with a linear-probing hash table.

    `bits` (t, 3, 3) holds the corners' coordinates as bit patterns. `table` has a power-of-two
    length, and holds a vertex index plus 1, or 0 in an empty slot. The kernel fills `vertices`,
    also with bit patterns, and `triangles` (t, 3). It returns the number of vertices, or -1 if the
    table gets more than three-quarters full.
    """
    count, mask, minus_zero = 0, len(table) - 1, 1 << 31
    for t in range(len(bits)):
        for c in range(3):
            x, y, z = np.int64(bits[t, c, 0]), np.int64(bits[t, c, 1]), np.int64(bits[t, c, 2])
            # Turn -0.0 into 0.0, so that equal numbers have equal bits.
            x, y, z = x * (x != minus_zero), y * (y != minus_zero), z * (z != minus_zero)
            slot = (x * 0x2545F4914F6CDD1D ^ y * 0x1B03738712FAD5C9 ^ z * 0x61C8864680B583EB) >> 32
            while True:
                v = table[slot & mask] - 1
                if v < 0 or (vertices[v, 0] == x and vertices[v, 1] == y and vertices[v, 2] == z):
                    break
                slot += 1
            if v < 0:
                if 4 * count > 3 * len(table):
                    return -1
                vertices[count, 0], vertices[count, 1], vertices[count, 2] = x, y, z
                v, table[slot & mask] = count, count + 1
                count += 1
            triangles[t, c] = v
    return count


def write(shape: Mesh, result: Segmentation | None, target: Target) -> None:
    """Write binary STL, or ASCII if float32 would round the coordinates too much.

    Slicers assume that STL is in millimetres, so a mesh from a 3MF file is scaled to them.
    """
    triangles, source_polygon = triangles_of(shape)
    scale = shape.metadata.get("millimeters", 1) if "unit" in shape.metadata else 1
    vertices, preserved = shape.vertices * scale, ["unit"] if scale != 1 else []
    corners, normals = vertices[triangles], unit(area_vectors(vertices, triangles))
    if not fits_float32(vertices):
        report_losses_except(shape, *preserved)
        template = "facet normal %.6g %.6g %.6g\nouter loop\n"
        template += "vertex %r %r %r\n" * 3 + "endloop\nendfacet\n"
        text = format_rows(template, [*normals.T, *corners.reshape(-1, 9).T])
        target.write("solid meshseg\n", text, "endsolid meshseg\n")
        return
    report_losses_except(shape, "face colors", *preserved)
    facets = np.zeros(len(triangles), _FACET)
    facets["normal"], facets["corners"] = normals, corners
    colors = result.colors_of(result.labels) if result and target.use_segment_colors else None
    colors = polygon_colors(shape) if colors is None and has_own_colors(shape) else colors
    if colors is not None:
        channel_bits = (colors[:, :3] >> 3).astype(int) << _CHANNEL_SHIFTS
        facets["color"] = channel_bits.sum(axis=1)[source_polygon] | _HAS_COLOR_BIT
    target.write(b"meshseg".ljust(80), len(facets).to_bytes(4, "little"), facets.view(np.uint8))
