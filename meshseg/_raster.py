"""A z-buffer rasteriser for triangles and dots.

Positions are in pixels, with x to the right, y down and z toward the viewer, so the greatest
depth value wins. Pixel centres are at integer coordinates.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Points
from meshseg._compile import kernel

#: The depth of a pixel that nothing covers.
BACKGROUND_DEPTH = -1e9
#: Each pixel is the mean of this many samples across and this many down, for antialiasing.
SUPERSAMPLING = 2

#: Two arrays (height, width): the depth buffer, and the ID buffer, which holds the index of the
#: triangle or dot that is visible at each pixel, or -1.
Buffers = tuple[Floats, Indices]


def rasterize_triangles(positions: Points, triangles: Indices, width: int, height: int) -> Buffers:
    """Draw triangles (t, 3) of the vertices (v, 3), without back-face culling."""
    buffers = _empty_buffers(width, height)
    triangles = np.ascontiguousarray(triangles, np.int32)
    _fill_triangles(np.ascontiguousarray(positions, np.float64), triangles, *buffers)
    return buffers


def rasterize_dots(centers: Points, radii: Floats | float, width: int, height: int) -> Buffers:
    """Draw a disc at each centre (n, 3), with one radius for all or one each."""
    buffers = _empty_buffers(width, height)
    radii = np.full(len(centers), radii, np.float64)
    _fill_dots(np.ascontiguousarray(centers, np.float64), radii, *buffers)
    return buffers


def _empty_buffers(width: int, height: int) -> Buffers:
    shape = height, width
    return np.full(shape, BACKGROUND_DEPTH, np.float32), np.full(shape, -1, np.int32)


@kernel
def _fill_triangles(xyz: Points, triangles: Indices, depth: Floats, ids: Indices) -> None:
    """Draw triangles (t, 3) of the vertices `xyz` (v, 3) into the buffers `depth` and `ids`.

    Each pixel of a triangle's bounding box is tested by its barycentric coordinates (u, v).
    """
    height, width = depth.shape
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        ax, ay, bx, by, cx, cy = xyz[a, 0], xyz[a, 1], xyz[b, 0], xyz[b, 1], xyz[c, 0], xyz[c, 1]
        left, right = max(min(ax, min(bx, cx)), -0.5), min(max(ax, max(bx, cx)), width - 1.0)
        top, bottom = max(min(ay, min(by, cy)), -0.5), min(max(ay, max(by, cy)), height - 1.0)
        twice_area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if twice_area == 0 or left > right or top > bottom:
            continue
        scale = 1 / twice_area
        for y in range(int(top + 0.999999), int(bottom + 1)):
            for x in range(int(left + 0.999999), int(right + 1)):
                u = ((x - ax) * (cy - ay) - (y - ay) * (cx - ax)) * scale
                v = ((bx - ax) * (y - ay) - (by - ay) * (x - ax)) * scale
                if u >= -1e-9 and v >= -1e-9 and u + v <= 1 + 1e-9:
                    z = xyz[a, 2] + u * (xyz[b, 2] - xyz[a, 2]) + v * (xyz[c, 2] - xyz[a, 2])
                    if z > depth[y, x]:
                        depth[y, x], ids[y, x] = z, t


@kernel
def _fill_dots(centers: Points, radii: Floats, depth: Floats, ids: Indices) -> None:
    """Draw discs with `centers` (n, 3) and `radii` (n,) into the buffers `depth` and `ids`."""
    height, width = depth.shape
    for i in range(len(centers)):
        cx, cy, radius = centers[i, 0], centers[i, 1], radii[i]
        left, right = max(cx - radius, 0.0), min(cx + radius, width - 1.0)
        top, bottom = max(cy - radius, 0.0), min(cy + radius, height - 1.0)
        if left > right or top > bottom:
            continue
        for y in range(int(top), int(bottom + 1)):
            for x in range(int(left), int(right + 1)):
                # Each disc is a shallow paraboloid, so that of two at the same depth, the nearer
                # centre gets the pixel. The falloff is 0 at the centre and `radius` at the edge.
                falloff = ((x - cx) * (x - cx) + (y - cy) * (y - cy)) / radius
                z = centers[i, 2] - 0.2 * falloff
                if falloff <= radius and z > depth[y, x]:
                    depth[y, x], ids[y, x] = z, i
