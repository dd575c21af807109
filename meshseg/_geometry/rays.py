"""Casts rays at triangles. Both engines work in float32, so centre and scale the shape first."""

from abc import ABC, abstractmethod
from importlib.util import find_spec

import numpy as np

from meshseg._arrays import Floats, Ints, Mask

#: Farther than anything on a scaled shape.
_FAR = 1e30


class Caster(ABC):
    """Casts rays from origins (r, 3) in unit directions (r, 3). Threads may share it."""

    @abstractmethod
    def __call__(self, origins: Floats, directions: Floats) -> Floats:
        """(r,): how far each ray goes, or infinity if it hits nothing."""

    def clear(self, origins: Floats, directions: Floats, lengths: Floats) -> Mask:
        """(r,): whether each ray goes as far as its length."""
        return self(origins, directions) >= lengths


def caster_of(vertices: Floats, triangles: Ints) -> Caster:
    """Prepare to cast rays at these triangles (t, 3), from either side."""
    engine = _Embree if find_spec("embreex") else _Open3D  # embreex has no wheel for Linux on ARM
    cast = engine(_single(vertices), np.ascontiguousarray(triangles, np.int32))
    cast(np.zeros((1, 3)), np.eye(1, 3))  # the first ray builds the tree
    return cast


def _single(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float32)


class _Embree(Caster):
    def __init__(self, vertices: Floats, triangles: Ints) -> None:
        from embreex.mesh_construction import TriangleMesh
        from embreex.rtcore_scene import EmbreeScene

        self._scene = EmbreeScene()
        TriangleMesh(self._scene, vertices, triangles)

    def __call__(self, origins: Floats, directions: Floats) -> Floats:
        lengths = self._scene.run(_single(origins), _single(directions), query="DISTANCE")
        return np.where(lengths < _FAR, lengths, np.float32(np.inf))

    def clear(self, origins: Floats, directions: Floats, lengths: Floats) -> Mask:
        rays = _single(origins), _single(directions), _single(lengths)
        return self._scene.run(*rays, query="OCCLUDED") < 0


class _Open3D(Caster):
    def __init__(self, vertices: Floats, triangles: Ints) -> None:
        import open3d

        self._scene, self._tensor = open3d.t.geometry.RaycastingScene(), open3d.core.Tensor
        self._scene.add_triangles(vertices, triangles.astype(np.uint32))

    def __call__(self, origins: Floats, directions: Floats) -> Floats:
        rays = self._tensor(_single(np.hstack([origins, directions])))
        return self._scene.cast_rays(rays)["t_hit"].numpy()
