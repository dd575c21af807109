"""The method `surfaces`: planes, cylinders, cones, spheres, tori and smooth regions.

`exact` finds them on a CAD export, `noisy` on any other mesh, and `cloud` on points.
"""

from meshseg._methods.surfaces import cloud
from meshseg._methods.surfaces.cutter import mesh_cutter
from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._shapes import Cloud, Mesh


def prepare(shape: Mesh | Cloud, options: Options) -> Cutter:
    """Find the surfaces of a mesh or a cloud."""
    if isinstance(shape, Mesh):
        return mesh_cutter(shape, options.seed)
    return cloud.prepare(shape, options)
