"""A mesh or a cloud as something that stops rays."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, norm, spans
from meshseg._geometry.edges import OPEN
from meshseg._geometry.neighborhood import tree_of
from meshseg._geometry.rays import Caster, caster_of
from meshseg._geometry.surface import Surface, surface_of
from meshseg._shapes import Cloud, Mesh

#: A ray through a cloud is tested at no more places than this.
_MOST_STEPS = 2000


def obstacles_of(shape: Mesh | Cloud, labels: Ints) -> "Obstacles":
    """The shape's triangles or points, with their labels."""
    if isinstance(shape, Mesh):
        surface = surface_of(shape)
        return _Solids(surface, labels[surface.polygon])
    placed = np.isfinite(shape.points).all(axis=1) & (labels >= 0)
    return _Scan(shape.points[placed], labels[placed])


@dataclass(frozen=True, eq=False)
class _Solids:
    """Each closed piece is a body of its own, and the open pieces together are one more."""

    surface: Surface
    labels: Ints
    _casters: dict[int, Caster] = field(default_factory=dict)
    is_cloud = False

    @property
    def size(self) -> float:
        return self.surface.scale

    @cached_property
    def body(self) -> Ints:
        piece = self.surface.piece
        is_open = np.bincount(piece, (self.surface.edges.mate.reshape(-1, 3) == OPEN).any(axis=1))
        return np.where(is_open[piece] > 0, 0, piece + 1)

    def corners(self, triangles: Ints) -> Floats:
        """(t, 3, 3), in the file's units."""
        surface = self.surface
        return surface.vertices[surface.triangles[triangles]] * surface.scale + surface.origin

    def clear(
        self, origins: Floats, ways: Floats, lengths: Floats, body: Ints, width: Any = None
    ) -> Mask:
        """(c,): whether most rays of each bundle (c, r, 3) go this far and miss their own body."""
        origins = (origins - self.surface.origin) / self.surface.scale
        ways, reached = np.broadcast_to(ways[:, None], origins.shape), np.zeros(origins.shape[:2])
        bodies, counts = np.unique(body, return_counts=True)
        for each, rows in zip(bodies.tolist(), np.split(np.argsort(body), np.cumsum(counts))):
            rays = origins[rows].reshape(-1, 3), ways[rows].reshape(-1, 3)
            reached[rows] = self._caster(each)(*rays).reshape(len(rows), -1)
        return (reached >= lengths[:, None] / self.surface.scale).mean(axis=1) > 0.5

    @cached_property
    def _by_body(self) -> list[Ints]:
        return np.split(np.argsort(self.body), np.cumsum(np.bincount(self.body)))

    def _caster(self, body: int) -> Caster:
        if body not in self._casters:
            corners = self.surface.vertices[self.surface.triangles[self._by_body[body]]]
            triangles = np.arange(corners.size // 3).reshape(-1, 3)
            self._casters[body] = caster_of(corners.reshape(-1, 3), triangles)
        return self._casters[body]


@dataclass(frozen=True, eq=False)
class _Scan:
    """A cloud is one body, whose points stop a ray that passes near them."""

    points: Floats
    labels: Ints
    is_cloud = True

    @cached_property
    def size(self) -> float:
        return float(norm(np.ptp(self.points, axis=0)))

    @cached_property
    def body(self) -> Ints:
        return np.zeros(len(self.points), np.int64)

    def corners(self, points: Ints) -> Floats:
        """(n, 1, 3)"""
        return self.points[points, None]

    @cached_property
    def _tree(self) -> Any:
        return tree_of(self.points)

    def clear(
        self, origins: Floats, ways: Floats, lengths: Floats, body: Ints, width: Any = None
    ) -> Mask:
        """(c,): whether no two points lie within `width` of the middle of each bundle (c, r, 3).

        With no width, it is most of the bundle's own.
        """
        starts = origins.mean(axis=1)
        width = 0.85 * norm(origins[:, 0] - starts) if width is None else width
        lengths = np.minimum(lengths, self.size)
        steps = np.minimum(2 + 2 * lengths / width, _MOST_STEPS).astype(int)
        ray = np.repeat(np.arange(len(starts)), steps)
        along = spans(0 * steps, steps) * (lengths / (steps - 1))[ray]
        gaps = self._tree.query(starts[ray] + along[:, None] * ways[ray], [2])[0][:, 0]
        return np.bincount(ray, gaps < width[ray], len(starts)) == 0


Obstacles = _Solids | _Scan
