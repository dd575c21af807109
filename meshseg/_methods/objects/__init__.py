"""The method `objects`: the things in a scan."""

import numpy as np

from meshseg._methods.objects.merging import merged
from meshseg._methods.objects.meshes import mesh_patches
from meshseg._methods.objects.sensor import told_by_file, toward
from meshseg._methods.objects.sides import facing_out
from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._progress import report
from meshseg._regions.alignment import agreement
from meshseg._regions.scan import scan_of
from meshseg._regions.supervoxels import patches_of
from meshseg._regions.voxel_downsampling import downsample
from meshseg._shapes import Cloud, Mesh

#: In links: the agreement at each border of a mesh, whose winding leaves no doubt.
_WOUND = 1e3


def prepare(shape: Cloud | Mesh, options: Options) -> Cutter:
    """Cut the scan into patches, find their outer sides, and join them into objects."""
    detail, winding, sides = float(options.detail or 1), None, None
    report("Growing patches")
    if isinstance(shape, Mesh):
        patches, winding = mesh_patches(shape, options.seed)
        agreements = np.full(len(patches.contact), _WOUND)
    else:
        patches = patches_of(scan_of(downsample(shape.points, options.seed, detail)))
        agreements = agreement(patches)

    report("Joining patches")
    if options.viewpoint is not None:
        sides = toward(patches, options.viewpoint)
    elif isinstance(shape, Cloud):
        sides = told_by_file(patches, agreements, shape)
    patches = facing_out(patches, agreements, winding) if sides is None else patches.turned(sides)
    return merged(patches, sides is not None, detail)
