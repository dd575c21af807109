"""Finds the elements under the mouse pointer or under a brush stroke.

The geometry is rasterised once per camera into a depth buffer and an ID buffer, and all queries
read those. A *primitive* is a triangle or a dot.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from PIL import Image, ImageDraw

from meshseg._arrays import Floats, Indices, Mask, Points
from meshseg._raster import Buffers, rasterize_dots, rasterize_triangles
from meshseg._render.camera import Camera
from meshseg._render.drawable import Drawable

#: The positions (x, y) of the pointer during a stroke, in pixels.
PixelPath = Sequence[tuple[float, float]]

#: A click selects a dot within this many pixels, or within the dot's size if that is larger.
_MIN_PICK_RADIUS = 5.0
#: A triangle's centroid counts as visible if it is less than this many pixels behind the surface.
_DEPTH_TOLERANCE = 0.5


@dataclass(frozen=True, eq=False)
class Picker:
    """Answers picking queries for one geometry and one camera. The first query rasterises it."""

    #: The geometry on the screen.
    drawable: Drawable
    #: The shape's element for each primitive of the scene.
    element: Indices
    #: The camera that it is seen through.
    camera: Camera
    #: The diameter of a dot, in pixels.
    dot_size: float

    def pick(self, x: float, y: float) -> int:
        """Return the element that is visible at a pixel, or -1."""
        elements, _ = self.pick_along([(x, y)], 1)
        return int(elements[0]) if len(elements) else -1

    def pick_along(self, path: PixelPath, step: float) -> tuple[Indices, Points]:
        """Pick every `step` pixels along a path, and return the elements and points (n, 3) hit."""
        points = np.array(path, float)
        arc_length = np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
        stops = np.arange(0, arc_length[-1] + 1e-9, step)
        x, y = (np.rint(np.interp(stops, arc_length, axis)).astype(int) for axis in points.T)
        depth, ids = self._buffers
        is_on_screen = (x >= 0) & (y >= 0) & (x < ids.shape[1]) & (y < ids.shape[0])
        x, y = x[is_on_screen], y[is_on_screen]
        if self.drawable.triangles is None:
            hits = np.array([self._nearest_dot(*pixel) for pixel in zip(x, y)], int)
            return self._to_elements(hits[hits >= 0]), self.drawable.positions[hits[hits >= 0]]
        is_hit = ids[y, x] >= 0
        x, y = x[is_hit], y[is_hit]
        inverse_depth = 1 + depth[y, x, None] / self._depth_scale
        return self._to_elements(ids[y, x]), self.camera.unproject(np.c_[x, y], inverse_depth)

    def pick_under_brush(self, path: PixelPath, radius: float) -> Indices:
        """Return the visible elements within `radius` pixels of a path, possibly with repeats.

        In a cloud, points up to `radius` behind the front count too, since scans have depth noise.
        """
        image = Image.new("1", self.camera.size)
        pen = ImageDraw.Draw(image)
        pen.line([*path, path[-1]], 1, round(2 * radius))
        for x, y in path:
            pen.ellipse((x - radius, y - radius, x + radius, y + radius), 1)
        return self.pick_in_region(np.array(image), radius)

    def pick_in_region(self, is_covered: Mask, dot_depth: float) -> Indices:
        """Return the visible elements in a mask of pixels, and dots up to `dot_depth` behind."""
        hits = self._buffers[1][is_covered]
        # Primitives smaller than a pixel may be missing from the ID buffer, so test centroids too.
        primitives, pixels, depth_behind = self._centroids
        tolerance = dot_depth if self.drawable.triangles is None else _DEPTH_TOLERANCE
        centroid_hits = primitives[is_covered.ravel()[pixels] & (depth_behind < tolerance)]
        return self._to_elements(np.r_[hits[hits >= 0], centroid_hits])

    def precompute(self) -> None:
        """Rasterise ahead of time, so that the next click is answered at once."""
        self.pick(0, 0)

    def _to_elements(self, primitives: Indices) -> Indices:
        return self.element[self.drawable.scene_primitives[primitives]]

    def _nearest_dot(self, x: int, y: int) -> int:
        """The visible dot nearest to a pixel, or -1 if none is within the pick radius."""
        ids, radius = self._buffers[1], int(max(_MIN_PICK_RADIUS, self.dot_size))
        top, left = max(y - radius, 0), max(x - radius, 0)
        rows, columns = np.nonzero(ids[top : y + radius + 1, left : x + radius + 1] >= 0)
        if len(rows) == 0:
            return -1
        nearest = np.hypot(rows + top - y, columns + left - x).argmin()
        return ids[rows[nearest] + top, columns[nearest] + left]

    @property
    def _depth_scale(self) -> float:
        """The factor that converts inverse depth to pixels."""
        return self.camera.distance / self.camera.pixel_size

    @cached_property
    def _screen_positions(self) -> Points:
        """The vertices (v, 3) in pixels. Clipped vertices have the depth `-_depth_scale`."""
        positions = self.camera.project(self.drawable.positions)
        positions[:, 2] = (positions[:, 2] - 1) * self._depth_scale
        return positions

    @cached_property
    def _unclipped(self) -> Indices | None:
        """The primitives that the near plane does not clip, or None if it clips nothing."""
        is_ahead = self._screen_positions[:, 2] > -self._depth_scale
        if is_ahead.all():
            return None
        triangles = self.drawable.triangles
        return np.flatnonzero(is_ahead if triangles is None else is_ahead[triangles].all(axis=1))

    @cached_property
    def _buffers(self) -> Buffers:
        positions, triangles = self._screen_positions, self.drawable.triangles
        subset = slice(None) if self._unclipped is None else self._unclipped
        if triangles is None:
            depth, ids = rasterize_dots(positions[subset], 0.7 * self.dot_size, *self.camera.size)
        else:
            depth, ids = rasterize_triangles(positions, triangles[subset], *self.camera.size)
        return depth, ids if self._unclipped is None else np.r_[self._unclipped, -1][ids]

    @cached_property
    def _centroids(self) -> tuple[Indices, Indices, Floats]:
        """The primitives with an on-screen centroid, its pixel, and its depth behind the surface.

        To allow for slopes, the surface's depth is the farthest in a 3 by 3 window.
        """
        from scipy.ndimage import minimum_filter

        centroids, triangles = self._screen_positions, self.drawable.triangles
        if triangles is not None:
            centroids = np.mean(centroids.take(triangles.T, axis=0), axis=0)
        primitives = np.arange(len(centroids)) if self._unclipped is None else self._unclipped
        (width, height), (x, y, z) = self.camera.size, centroids[primitives].T
        is_inside = (x > -0.5) & (y > -0.5) & (x < width - 0.5) & (y < height - 0.5)
        pixels = np.rint(y[is_inside]).astype(int) * width + np.rint(x[is_inside]).astype(int)
        depth, ids = self._buffers
        surface = minimum_filter(np.where(ids < 0, np.inf, depth), 3).ravel()[pixels]
        return primitives[is_inside], pixels, np.where(np.isinf(surface), 0, surface - z[is_inside])
