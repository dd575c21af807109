"""The method `objects`: segments a scan into objects, without learning.

Indoors, supervoxels are oriented and then merged across convex borders (see `merging`), once the
floor, walls and ceiling of a room are set aside (see `rooms`). Outdoors, the ground is removed and
the remaining points are clustered (see `outdoors`).
"""

from dataclasses import replace

import numpy as np

from meshseg._methods.objects.merging import merge_patches
from meshseg._methods.objects.meshes import mesh_patches
from meshseg._methods.objects.orientation import orient_outward
from meshseg._methods.objects.outdoors import outdoor_objects
from meshseg._methods.objects.rooms import is_solid, room_objects
from meshseg._methods.objects.sensor import sides_from_file, sides_from_viewpoint
from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._progress import log, report
from meshseg._regions.ground.cells import Grid, has_position
from meshseg._regions.ground.detection import build_scene, find_terrain, find_upright_rotation
from meshseg._regions.ground.scene import Scene
from meshseg._regions.ground.survey import Survey, read_survey
from meshseg._regions.normal_orientation import orientation_votes
from meshseg._regions.rooms.detection import find_room
from meshseg._regions.rooms.samples import sample_points, sample_scan, sample_surface
from meshseg._regions.scan import build_scan
from meshseg._regions.supervoxels import build_supervoxels
from meshseg._regions.voxel_downsampling import downsample
from meshseg._shapes import Cloud, Mesh

#: The normal agreement at each border of a mesh, in links. It is high, since winding is reliable.
_MESH_AGREEMENT = 1e3

#: Fewer points than this cannot show whether a scan is from outdoors.
_MIN_OUTDOOR_POINTS = 500

#: The range of heights of a street or a yard, in metres or feet. Its shape is that of a room, but a
#: room is lower in metres, and taller in centimetres.
_STREET_HEIGHTS = (5.0, 150.0)

#: The samples of a mesh in which a room is searched for.
_MESH_SAMPLES = 30_000


def prepare(shape: Cloud | Mesh, options: Options, grid: Grid | None = None) -> Cutter:
    """Find the objects of a scan. A tile of a mosaic is given the `grid` of the whole mosaic."""
    detail = float(options.detail or 1)
    if isinstance(shape, Cloud) and (outdoor := _as_outdoor(read_survey(shape), grid)) is not None:
        report("Finding the ground")
        return outdoor_objects(outdoor[0].points, find_terrain(*outdoor), detail)
    return _indoor_objects(shape, options, detail)


def _as_outdoor(survey: Survey, grid: Grid | None) -> tuple[Survey, Grid | Scene] | None:
    """Return the scan with z up and its grid or scene; None if the scan is from indoors."""
    points = survey.points
    if grid is not None:
        return (survey, grid) if grid.outdoors else None
    if np.count_nonzero(has_position(points[:: len(points) // 100_000 + 1])) < _MIN_OUTDOOR_POINTS:
        return None
    if (scene := build_scene(points, survey)).is_outdoors:
        return None if _is_noisy_room(scene) else (survey, scene)
    if (rotation := find_upright_rotation(scene)) is None or _is_noisy_room(scene):
        return None
    up = rotation[2].round(2) + 0.0
    log.warning("z is not up in this scan, so the up direction is taken to be %s", up)
    survey = replace(survey, points=points @ rotation.T)
    return survey, build_scene(survey.points, survey)


def _is_noisy_room(scene: Scene) -> bool:
    """Return whether what seems to be land is a room, whose noise was taken for foliage."""
    extents = np.ptp(np.quantile(scene.points, [0.01, 0.99], axis=0), axis=0)
    if scene.grid.sweep or _STREET_HEIGHTS[0] < extents.min() < _STREET_HEIGHTS[1]:
        return False
    room = find_room(sample_points(scene.points))
    return room is not None and len(room.walls) > 1


def _indoor_objects(shape: Cloud | Mesh, options: Options, detail: float) -> Cutter:
    """Cut the scan into patches, orient them outward, and merge them into objects."""
    winding, sides = None, None
    report("Growing patches")
    if isinstance(shape, Mesh):
        patches, winding = mesh_patches(shape, options.seed)
        agreements = np.full(len(patches.link_counts), _MESH_AGREEMENT)
    else:
        patches = build_supervoxels(build_scan(downsample(shape.points, options.seed, detail)))
        agreements = orientation_votes(patches)

    report("Joining patches")
    if options.viewpoint is not None:
        sides = sides_from_viewpoint(patches, options.viewpoint)
    elif isinstance(shape, Cloud):
        sides = sides_from_file(patches, agreements, shape)
    is_known = sides is not None
    patches = (
        orient_outward(patches, agreements, winding)
        if sides is None
        else patches.flip_normals(sides)
    )
    surface = patches.scan.surface
    samples = sample_surface(surface, _MESH_SAMPLES) if surface else sample_scan(patches.scan)
    room, cutter = find_room(samples), None
    if room is None:
        cutter = merge_patches(patches, is_known, detail)
        if (
            not cutter.facts
            or np.abs(up := cutter.facts[0]["parameters"]["normal"])[1:].max() > 0.99
        ):
            return cutter
        room = find_room(samples, [(up, 0.0)])  # a tilted room, whose floor is the support
    if room is None or is_solid(room, patches, is_known):
        return cutter or merge_patches(patches, is_known, detail)
    return room_objects(patches, room, samples, is_known, detail)
