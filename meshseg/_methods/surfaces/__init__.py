"""The method `surfaces`: segmentation into planes, cylinders, cones, spheres, tori and freeform.

The subpackage `exact` handles CAD exports and `noisy` all other meshes; `cloud` handles points.
"""

from meshseg._methods.surfaces import cloud
from meshseg._methods.surfaces.cutter import mesh_cutter
from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._shapes import Cloud, Mesh


def prepare(shape: Mesh | Cloud, options: Options) -> Cutter:
    """Find the surfaces of a mesh or a cloud, and return a cutter that gives any number of them."""
    if isinstance(shape, Mesh):
        return mesh_cutter(shape, options.seed)
    return cloud.prepare(shape, options)
