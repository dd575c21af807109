"""Occlusion tests on a mesh or a cloud, which tell whether a hole is open or blocked.

The two classes have the same interface. Each has `labels` (n,) and `body` (n,) for its triangles
or points, and a `size` in the file's units. A ray is blocked only by its own body, so that a bolt
in an assembly does not hide the hole that it fills.
"""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Mask, Points, concatenated_ranges, norm
from meshseg._geometry.edges import BOUNDARY
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.rays import RayCaster, build_ray_caster
from meshseg._geometry.surface import repair_mesh
from meshseg._shapes import Cloud, Mesh

#: Most samples along one ray through a cloud, which bounds the time for a long, narrow hole.
_MAX_RAY_STEPS = 2000


class MeshObstacles:
    """Each closed component is a body of its own, and all open components together are body 0."""

    def __init__(self, mesh: Mesh, labels: Labels) -> None:
        self._surface = surface = repair_mesh(mesh)
        self.labels, self.size = labels[surface.polygon], surface.scale
        is_on_boundary = (surface.edges.twin.reshape(-1, 3) == BOUNDARY).any(axis=1)
        is_open = np.bincount(surface.component, is_on_boundary) > 0
        self.body = np.where(is_open[surface.component], 0, surface.component + 1)
        self._body_triangles = np.split(np.argsort(self.body), np.cumsum(np.bincount(self.body)))
        self._casters: dict[int, RayCaster] = {}

    def corners(self, triangles: Indices) -> Points:
        """Return the corners (t, 3, 3) of these triangles, in the file's units."""
        surface = self._surface
        return surface.vertices[surface.triangles[triangles]] * surface.scale + surface.origin

    def is_clear(
        self, origins: Points, directions: Points, lengths: Floats, body: Labels, radii: Any = None
    ) -> Mask:
        """Test (c,) whether most rays of each parallel bundle travel `lengths` (c,) without a hit.

        `origins` is (c, rays, 3) and `directions` is (c, 3). Only a cloud uses `radii`.
        """
        origins = (origins - self._surface.origin) / self.size
        directions = np.broadcast_to(directions[:, None], origins.shape)
        distances = np.zeros(origins.shape[:2])
        bodies, counts = np.unique(body, return_counts=True)
        for index, rows in zip(bodies.tolist(), np.split(np.argsort(body), np.cumsum(counts))):
            rays = origins[rows].reshape(-1, 3), directions[rows].reshape(-1, 3)
            distances[rows] = self._caster(index)(*rays).reshape(len(rows), -1)
        return (distances >= lengths[:, None] / self.size).mean(axis=1) > 0.5

    def _caster(self, body: int) -> RayCaster:
        if body not in self._casters:
            corners = self._surface.vertices[self._surface.triangles[self._body_triangles[body]]]
            triangles = np.arange(corners.size // 3).reshape(-1, 3)
            self._casters[body] = build_ray_caster(corners.reshape(-1, 3), triangles)
        return self._casters[body]


class CloudObstacles:
    """A cloud is a single body, whose labelled points block any ray that passes near them."""

    def __init__(self, cloud: Cloud, labels: Labels) -> None:
        is_used = np.isfinite(cloud.points).all(axis=1) & (labels >= 0)
        self._points, self.labels = cloud.points[is_used], labels[is_used]
        self.size = float(norm(np.ptp(self._points, axis=0)))
        self.body = np.zeros(len(self._points), np.int64)
        self._tree = build_kdtree(self._points)

    def corners(self, points: Indices) -> Points:
        """Return these points as (n, 1, 3), like triangles with a single corner."""
        return self._points[points, None]

    def is_clear(
        self, origins: Points, directions: Points, lengths: Floats, body: Labels, radii: Any = None
    ) -> Mask:
        """Test (c,) whether a ball can slide along each bundle's axis and never hold two points.

        One point alone may be an outlier. By default, `radii` (c,) is 85% of the bundle's radius.
        """
        starts = origins.mean(axis=1)
        radii = 0.85 * norm(origins[:, 0] - starts) if radii is None else radii
        lengths = np.minimum(lengths, self.size)
        steps = np.minimum(2 + 2 * lengths / radii, _MAX_RAY_STEPS).astype(int)
        ray = np.repeat(np.arange(len(starts)), steps)  # the ray of each sample
        along = concatenated_ranges(0 * steps, steps) * (lengths / (steps - 1))[ray]
        samples = starts[ray] + along[:, None] * directions[ray]
        to_second_nearest = self._tree.query(samples, [2])[0][:, 0]
        return np.bincount(ray, to_second_nearest < radii[ray], len(starts)) == 0


Obstacles = MeshObstacles | CloudObstacles


def build_obstacles(shape: Mesh | Cloud, labels: Labels) -> Obstacles:
    """Prepare a shape for occlusion tests. `labels` has one entry per polygon or point."""
    if isinstance(shape, Mesh):
        return MeshObstacles(shape, labels)
    return CloudObstacles(shape, labels)
