"""The method `surfaces`: planes, cylinders, cones, spheres, tori and smooth regions."""

from importlib import import_module

from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._shapes import Mesh, Shape


def prepare(shape: Shape, options: Options) -> Cutter:
    """Find the surfaces of a mesh or a cloud."""
    if not isinstance(shape, Mesh):
        return import_module("meshseg._regions.cloud_surfaces").prepare(shape, options)
    from meshseg._regions.surfaces.cutter import mesh_cutter

    return mesh_cutter(shape, options.seed)
