"""Ray casting against triangles, with Embree where it is installed and otherwise with our own BVH.

Embree works in float32, so centre and scale the shape first.
"""

from abc import ABC, abstractmethod
from importlib.util import find_spec

import numpy as np

from meshseg._arrays import Floats, Indices, Mask, Points
from meshseg._geometry.meshes.bvh import build_bvh
from meshseg._geometry.meshes.ray_traversal import first_hit_distances

#: A ray that Embree reports as longer than this hit nothing. No normalised shape is so large.
_MISS_DISTANCE = 1e30


class RayCaster(ABC):
    """Casts rays from origins (r, 3) in unit directions (r, 3). It is thread-safe."""

    @abstractmethod
    def __call__(self, origins: Points, directions: Points) -> Floats:
        """Return the distance (r,) to each ray's first hit, or infinity for a miss."""

    def is_unoccluded(self, origins: Points, directions: Points, lengths: Floats) -> Mask:
        """Test whether each ray travels its length (r,) without a hit."""
        return self(origins, directions) >= lengths


def build_ray_caster(vertices: Points, triangles: Indices) -> RayCaster:
    """Build the acceleration structure for triangles (t, 3). Rays hit either side."""
    # embreex has no wheel for Linux or Windows on ARM.
    engine = _EmbreeCaster if find_spec("embreex") else _BVHCaster
    caster = engine(_float32(vertices), np.ascontiguousarray(triangles, np.int32))
    caster(np.zeros((1, 3)), np.eye(1, 3))  # The first ray triggers the BVH build.
    return caster


def _float32(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float32)


class _EmbreeCaster(RayCaster):
    def __init__(self, vertices: Points, triangles: Indices) -> None:
        from embreex.mesh_construction import TriangleMesh
        from embreex.rtcore_scene import EmbreeScene

        self._scene = EmbreeScene()
        TriangleMesh(self._scene, vertices, triangles)

    def __call__(self, origins: Points, directions: Points) -> Floats:
        lengths = self._scene.run(_float32(origins), _float32(directions), query="DISTANCE")
        return np.where(lengths < _MISS_DISTANCE, lengths, np.float32(np.inf))

    def is_unoccluded(self, origins: Points, directions: Points, lengths: Floats) -> Mask:
        rays = _float32(origins), _float32(directions), _float32(lengths)
        return self._scene.run(*rays, query="OCCLUDED") < 0


class _BVHCaster(RayCaster):
    def __init__(self, vertices: Points, triangles: Indices) -> None:
        corners = vertices.astype(float)[triangles]
        self._bvh = build_bvh(corners, normals=np.zeros((len(corners), 3)))  # rays need no normals

    def __call__(self, origins: Points, directions: Points) -> Floats:
        return _float32(first_hit_distances(self._bvh, origins, directions))
