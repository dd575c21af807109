"""The method `objects`: the things in a scan."""

import numpy as np

from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._progress import report
from meshseg._regions.alignment import agreement
from meshseg._regions.objects.merging import merged
from meshseg._regions.objects.meshes import mesh_patches
from meshseg._regions.objects.sensor import told_by_file, toward
from meshseg._regions.objects.sides import facing_out
from meshseg._regions.scan import scan_of
from meshseg._regions.scan_patches import Patches, patches_of
from meshseg._regions.thinning import thin
from meshseg._shapes import Cloud, Mesh


def prepare(shape: Cloud | Mesh, options: Options) -> Cutter:
    """Cut the scan into patches, find their outer sides, and join them into objects."""
    detail = float(options.detail or 1)
    report("Growing patches")
    patches = _of_mesh(shape, options) if isinstance(shape, Mesh) else _of_cloud(shape, options)
    report("Joining patches")
    return merged(patches, detail)


def _of_cloud(cloud: Cloud, options: Options) -> Patches:
    patches = patches_of(scan_of(thin(cloud.points, options.seed, float(options.detail or 1))))
    if options.viewpoint is not None:
        return patches.turned(toward(patches, options.viewpoint))
    agreements = agreement(patches)
    sides = told_by_file(patches, agreements, cloud)
    return facing_out(patches, agreements) if sides is None else patches.turned(sides)


def _of_mesh(mesh: Mesh, options: Options) -> Patches:
    patches, winding = mesh_patches(mesh, options.seed)
    if options.viewpoint is not None:
        return patches.turned(toward(patches, options.viewpoint))
    return facing_out(patches, np.full(len(patches.contact), 1e3), winding)
