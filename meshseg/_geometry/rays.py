"""Casts rays at triangles. Both engines work in float32, so centre and scale the shape first."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from meshseg._arrays import Floats, Ints

#: Given origins and unit directions (r, 3): how far each ray goes, or infinity if it hits nothing.
Caster = Callable[[Floats, Floats], Floats]

#: Farther than anything on a scaled shape.
_FAR = 1e30


def caster_of(vertices: Floats, triangles: Ints) -> Caster:
    """Prepare to cast rays at these triangles (t, 3), from either side."""
    build = _embree if find_spec("embreex") else _open3d  # embreex has no wheel for Linux on ARM
    cast = build(_single(vertices), np.ascontiguousarray(triangles, np.int32))
    return lambda origins, directions: cast(_single(origins), _single(directions))


def _single(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float32)


def _embree(vertices: Floats, triangles: Ints) -> Caster:
    from embreex.mesh_construction import TriangleMesh
    from embreex.rtcore_scene import EmbreeScene

    scene = EmbreeScene()
    TriangleMesh(scene, vertices, triangles)

    def cast(origins: Floats, directions: Floats) -> Floats:
        lengths = scene.run(origins, directions, query="DISTANCE")
        return np.where(lengths < _FAR, lengths, np.float32(np.inf))

    return cast


def _open3d(vertices: Floats, triangles: Ints) -> Caster:
    import open3d

    scene = open3d.t.geometry.RaycastingScene()
    scene.add_triangles(vertices, triangles.astype(np.uint32))
    return lambda origins, directions: scene.cast_rays(
        open3d.core.Tensor(np.hstack([origins, directions]))
    )["t_hit"].numpy()
