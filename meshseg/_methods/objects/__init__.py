"""The method `objects`: the things in a scan."""

import numpy as np

from meshseg._arrays import Floats
from meshseg._methods.objects.merging import merged
from meshseg._methods.objects.meshes import mesh_patches
from meshseg._methods.objects.outdoors import things_on
from meshseg._methods.objects.sensor import told_by_file, toward
from meshseg._methods.objects.sides import facing_out
from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._progress import log, report
from meshseg._regions.alignment import agreement
from meshseg._regions.ground.cells import Grid, placed
from meshseg._regions.ground.checks import scene_of, terrain_of, turned_upright
from meshseg._regions.ground.scene import Scene
from meshseg._regions.scan import scan_of
from meshseg._regions.supervoxels import patches_of
from meshseg._regions.voxel_downsampling import downsample
from meshseg._shapes import Cloud, Mesh

#: In links: the agreement at each border of a mesh, whose winding leaves no doubt.
_WOUND = 1e3

#: Fewer points do not tell what kind of place they show.
_FEWEST = 500


def prepare(shape: Cloud | Mesh, options: Options, grid: Grid | None = None) -> Cutter:
    """Find the things of a scan. A tile of a mosaic is given the `grid` of the whole."""
    detail = float(options.detail or 1)
    if isinstance(shape, Cloud) and (land := _land(shape.points, grid)) is not None:
        report("Finding the ground")
        return things_on(land[0], terrain_of(*land), detail)
    return _indoors(shape, options, detail)


def _land(points: Floats, grid: Grid | None) -> tuple[Floats, Grid | Scene] | None:
    """If the scan is from outdoors: its points with z up, and what is known of it."""
    if grid is not None:
        return (points, grid) if grid.outdoors else None
    if np.count_nonzero(placed(points[:: len(points) // 100_000 + 1])) < _FEWEST:
        return None
    if (scene := scene_of(points)).outdoors:
        return points, scene
    if (turn := turned_upright(scene)) is None:
        return None
    log.warning("z is not up in this scan: its up is taken to be %s", turn[2].round(2) + 0.0)
    return (points := points @ turn.T), scene_of(points)


def _indoors(shape: Cloud | Mesh, options: Options, detail: float) -> Cutter:
    """Cut the scan into patches, find their outer sides, and join them into objects."""
    winding, sides = None, None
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
