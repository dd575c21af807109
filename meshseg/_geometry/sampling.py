"""Samples points on triangles, at random or evenly.

Even samples use the R2 low-discrepancy sequence (Roberts, "The Unreasonable Effectiveness of
Quasirandom Sequences", 2018).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Points
from meshseg._geometry.surface import Surface

#: The step of the R2 sequence: the inverse of the plastic number, and its square.
_R2_STEP = np.array([0.7548777, 0.5698403])


@dataclass(frozen=True, eq=False)
class SurfaceSamples:
    """Points (n, 3) on a surface, their normals (n, 3), and the element (n,) that each lies on."""

    points: Points
    normals: Points
    element: Indices

    def __getitem__(self, index: Any) -> "SurfaceSamples":
        return SurfaceSamples(self.points[index], self.normals[index], self.element[index])


def random_points(vertices: Points, triangles: Indices, rng: np.random.Generator) -> Points:
    """(t, 3): draw one uniformly distributed point on each triangle."""
    return np.einsum("nc,ncd->nd", rng.dirichlet(np.ones(3), len(triangles)), vertices[triangles])


def sample_randomly(
    vertices: Points, triangles: Indices, weights: Floats, count: int, rng: np.random.Generator
) -> tuple[Points, Indices]:
    """Draw points (count, 3) and their triangles (count,), in proportion to `weights` (t,)."""
    triangle = rng.choice(len(weights), count, p=weights / weights.sum())
    return random_points(vertices, triangles[triangle], rng), triangle


def systematic_sample(weights: Floats, count: int) -> Indices:
    """(count,): draw indices at equal steps of cumulative weight."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(count) + 0.382) * (total[-1] / count))


def sample_evenly(surface: Surface, count: int) -> SurfaceSamples:
    """Spread points evenly over the triangles of an oriented surface."""
    triangle = systematic_sample(surface.areas, count)
    u, v = np.hsplit(np.arange(count)[:, None] * _R2_STEP % 1, 2)
    a, b, c = (surface.vertices.take(corner, axis=0) for corner in surface.triangles[triangle].T)
    points = a + np.sqrt(u) * (b - a + v * (c - b))
    return SurfaceSamples(points, surface.normals.take(triangle, axis=0), triangle)


def even_barycentrics(index: Indices) -> Floats:
    """(n, 3): terms of a sequence that starts at the centroid and covers a triangle evenly."""
    uv = (1 / 3 + index[:, None] * _R2_STEP) % 1
    uv = np.where(uv.sum(axis=1, keepdims=True) > 1, 1 - uv, uv)
    return np.column_stack([uv, 1 - uv.sum(axis=1)])
