"""Which elements lie under the mouse, and under its strokes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from PIL import Image, ImageDraw

from meshseg._arrays import Floats, Ints
from meshseg._render.camera import Camera
from meshseg._render.figure import Figure
from meshseg._render.raster import draw_dots, draw_triangles

Path = Sequence[tuple[float, float]]

#: A dot can be clicked from at least this many pixels away.
_REACH = 5.0
#: A triangle's middle is in view if it is less than this many pixels behind what is seen there.
_SLACK = 0.5


@dataclass(frozen=True, eq=False)
class Picker:
    """A figure as one camera sees it. It is drawn once, when it is first asked about.

    `element` is that of the figure's scene, and `dot_size` is in pixels.
    """

    figure: Figure
    element: Ints
    camera: Camera
    dot_size: float

    def at(self, x: float, y: float) -> int:
        """The element that is seen at a pixel, or -1."""
        found = self.along([(x, y)], 1)[0]
        return int(found[0]) if len(found) else -1

    def along(self, path: Path, step: float) -> tuple[Ints, Floats]:
        """The elements seen every `step` pixels along a path, and where they are hit (n, 3)."""
        points = np.array(path, float)
        run = np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
        stops = np.arange(0, run[-1] + 1e-9, step)
        x, y = (np.rint(np.interp(stops, run, each)).astype(int) for each in points.T)
        depth, shown = self._buffers
        inside = (x >= 0) & (y >= 0) & (x < shown.shape[1]) & (y < shown.shape[0])
        x, y = x[inside], y[inside]
        rows = shown[y, x]
        if self.figure.triangles is None:
            rows = np.array([self._dot_near(*each) for each in zip(x, y)], int)
            return self._elements(rows[rows >= 0]), self.figure.positions[rows[rows >= 0]]
        x, y, rows = x[rows >= 0], y[rows >= 0], rows[rows >= 0]
        nearness = 1 + depth[y, x, None] / self._scale
        return self._elements(rows), self.camera.unproject(np.c_[x, y], nearness)

    def touched(self, path: Path, radius: float) -> Ints:
        """The elements in view within `radius` pixels of a path, each at least once.

        In a cloud, so are those up to that far behind the front, since a scanned surface is thick.
        """
        image = Image.new("1", self.camera.size)
        pen = ImageDraw.Draw(image)
        pen.line([*path, path[-1]], 1, round(2 * radius))
        for x, y in path:
            pen.ellipse((x - radius, y - radius, x + radius, y + radius), 1)
        under = np.array(image)
        seen = self._buffers[1][under]
        rows, pixel, behind = self._middles  # many are smaller than a pixel, and so win none
        slack = radius if self.figure.triangles is None else _SLACK
        small = rows[under.ravel()[pixel] & (behind < slack)]
        return self._elements(np.r_[seen[seen >= 0], small])

    def warm(self) -> None:
        """Draw now, so that the next click need not."""
        self.at(0, 0)

    def _elements(self, rows: Ints) -> Ints:
        return self.element[self.figure.kept[rows]]

    def _dot_near(self, x: int, y: int) -> int:
        shown, reach = self._buffers[1], int(max(_REACH, self.dot_size))
        top, left = max(y - reach, 0), max(x - reach, 0)
        down, across = np.nonzero(shown[top : y + reach + 1, left : x + reach + 1] >= 0)
        if len(down) == 0:
            return -1
        best = np.hypot(down + top - y, across + left - x).argmin()
        return shown[down[best] + top, across[best] + left]

    @property
    def _scale(self) -> float:
        """Turns nearness into pixels of depth."""
        return self.camera.distance / self.camera.pixel

    @cached_property
    def _places(self) -> Floats:
        """(v, 3) in pixels; a depth of `-_scale` marks what is too near to be drawn."""
        places = self.camera.project(self.figure.positions)
        places[:, 2] = (places[:, 2] - 1) * self._scale
        return places

    @cached_property
    def _drawn(self) -> Ints | None:
        """The triangles or dots that are before the camera, or None for all."""
        ahead, triangles = self._places[:, 2] > -self._scale, self.figure.triangles
        if ahead.all():
            return None
        return np.flatnonzero(ahead if triangles is None else ahead[triangles].all(axis=1))

    @cached_property
    def _buffers(self) -> tuple[Floats, Ints]:
        places, triangles, drawn = self._places, self.figure.triangles, self._drawn
        some = slice(None) if drawn is None else drawn
        if triangles is None:
            depth, shown = draw_dots(places[some], 0.7 * self.dot_size, *self.camera.size)
        else:
            depth, shown = draw_triangles(places, triangles[some], *self.camera.size)
        return depth, shown if drawn is None else np.r_[drawn, -1][shown]

    @cached_property
    def _middles(self) -> tuple[Ints, Ints, Floats]:
        """The triangles or dots with their middle on the screen, its pixel, and how far it is hid.

        On a slope it is measured from the farthest of the pixels around.
        """
        from scipy.ndimage import minimum_filter

        places, triangles = self._places, self.figure.triangles
        if triangles is not None:
            places = np.mean(places.take(triangles.T, axis=0), axis=0)
        rows = np.arange(len(places)) if self._drawn is None else self._drawn
        (width, height), (x, y, z) = self.camera.size, places[rows].T
        inside = (x > -0.5) & (y > -0.5) & (x < width - 0.5) & (y < height - 0.5)
        pixel = np.rint(y[inside]).astype(int) * width + np.rint(x[inside]).astype(int)
        depth, shown = self._buffers
        farthest = minimum_filter(np.where(shown < 0, np.inf, depth), 3).ravel()[pixel]
        return rows[inside], pixel, np.where(np.isinf(farthest), 0, farthest - z[inside])
