"""Depth buffers of triangles and of dots.

Positions are in pixels: x to the right, y down, z toward the viewer.
"""

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._compile import kernel

#: The depth of a pixel that shows nothing.
FAR = -1e9


def draw_triangles(
    positions: Floats, triangles: Ints, width: int, height: int
) -> tuple[Floats, Ints]:
    """(height, width) twice: the depth at each pixel, and the triangle there or -1."""
    depth, shown = _buffers(width, height)
    _fill_triangles(
        np.ascontiguousarray(positions, np.float64),
        np.ascontiguousarray(triangles, np.int32),
        depth,
        shown,
    )
    return depth, shown


def draw_dots(
    positions: Floats, radii: Floats | float, width: int, height: int
) -> tuple[Floats, Ints]:
    """(height, width) twice: the depth at each pixel, and the dot there or -1."""
    depth, shown = _buffers(width, height)
    radii = np.full(len(positions), radii, np.float64)
    _fill_dots(np.ascontiguousarray(positions, np.float64), radii, depth, shown)
    return depth, shown


def _buffers(width: int, height: int) -> tuple[Floats, Ints]:
    return np.full((height, width), FAR, np.float32), np.full((height, width), -1, np.int32)


@kernel
def _fill_triangles(at: Floats, triangles: Ints, depth: Floats, shown: Ints) -> None:
    height, width = depth.shape
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        ax, ay, bx, by, cx, cy = at[a, 0], at[a, 1], at[b, 0], at[b, 1], at[c, 0], at[c, 1]
        left, right = max(min(ax, min(bx, cx)), -0.5), min(max(ax, max(bx, cx)), width - 1.0)
        top, bottom = max(min(ay, min(by, cy)), -0.5), min(max(ay, max(by, cy)), height - 1.0)
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if area == 0 or left > right or top > bottom:
            continue
        scale = 1 / area
        for y in range(int(top + 0.999999), int(bottom + 1)):
            for x in range(int(left + 0.999999), int(right + 1)):
                u = ((x - ax) * (cy - ay) - (y - ay) * (cx - ax)) * scale
                v = ((bx - ax) * (y - ay) - (by - ay) * (x - ax)) * scale
                if u >= -1e-9 and v >= -1e-9 and u + v <= 1 + 1e-9:
                    z = at[a, 2] + u * (at[b, 2] - at[a, 2]) + v * (at[c, 2] - at[a, 2])
                    if z > depth[y, x]:
                        depth[y, x], shown[y, x] = z, t


@kernel
def _fill_dots(at: Floats, radii: Floats, depth: Floats, shown: Ints) -> None:
    height, width = depth.shape
    for p in range(len(at)):
        px, py, radius = at[p, 0], at[p, 1], radii[p]
        left, right = max(px - radius, 0.0), min(px + radius, width - 1.0)
        top, bottom = max(py - radius, 0.0), min(py + radius, height - 1.0)
        if left > right or top > bottom:
            continue
        for y in range(int(top), int(bottom + 1)):
            for x in range(int(left), int(right + 1)):
                off = ((x - px) * (x - px) + (y - py) * (y - py)) / radius
                # A slight dome, so that dots at one depth share the pixels between them fairly.
                z = at[p, 2] - 0.2 * off
                if off <= radius and z > depth[y, x]:
                    depth[y, x], shown[y, x] = z, p
