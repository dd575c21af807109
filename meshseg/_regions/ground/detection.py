"""Finds a scan's ground, and warns if there seems to be none or z does not seem to be up."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Mask, Points, perpendicular
from meshseg._progress import log
from meshseg._regions.ground.cells import Grid
from meshseg._regions.ground.grid_fitting import fit_grid, measure_extent, sample_blocks
from meshseg._regions.ground.scene import Scene
from meshseg._regions.ground.survey import Survey
from meshseg._regions.ground.terrain import classify_ground

#: With less ground than this fraction, the surface found may be a wall, so x and y are tried.
_MIN_GROUND_FRACTION = 0.2
#: Another axis is reported as vertical if it gives this many times as much ground.
_OTHER_AXIS_RATIO = 3


@dataclass(frozen=True, eq=False)
class Terrain:
    """The result of ground filtering.

    Attributes
    ----------
    grid : Grid
    is_ground : (n,)
    heights : (n,)
        Each point's height above the ground in cells, or NaN if it has no position.
    details : dict
        The cell size and any warning, for the result's `details`.
    """

    grid: Grid
    is_ground: Mask
    heights: Floats
    details: dict[str, Any]


def build_scene(points: Points, survey: Survey | None = None) -> Scene:
    """Fit a grid to a scan, or to a sample of a large one, and wrap both as a `Scene`.

    `survey` supplies the returns and the unit of these points, if they are known.
    """
    sample = sample_blocks(points, measure_extent(points))
    if survey is None:
        return Scene(sample, fit_grid(sample))
    is_penetrated = survey.is_penetrated if sample is points else None
    return Scene(sample, fit_grid(sample, survey.meter), is_penetrated)


def find_terrain(survey: Survey, known: Grid | Scene | None) -> Terrain:
    """Find the ground of a scan, and warn if it is doubtful.

    `known` is the scene, if it is already built, or the grid of the survey that this tile belongs
    to. A tile is not checked.
    """
    points, is_penetrated = survey.points, survey.is_penetrated
    if isinstance(known, Grid):
        return Terrain(known, *classify_ground(points, known, is_penetrated), {"cell": known.cell})
    scene = known or build_scene(points, survey)
    details: dict[str, Any] = {"cell": scene.grid.cell}
    if warning := _warn_if_doubtful(scene):
        details["warning"] = warning
    grid, is_whole = scene.grid, scene.points is points
    ground = scene.ground if is_whole else classify_ground(points, grid, is_penetrated)
    return Terrain(grid, *ground, details)


def survey_grid(sample: Points, needs_ground: bool, meter: float | None = None) -> Grid:
    """Fit the grid for all tiles of a survey to its sample, and warn if the ground is doubtful."""
    scene = Scene(sample, fit_grid(sample, meter))
    if needs_ground or scene.is_outdoors:
        _warn_if_doubtful(scene)
    elif find_upright_rotation(scene) is not None:
        log.warning("z is not up in this survey, so ground detection is skipped")
    return replace(scene.grid, outdoors=scene.is_outdoors)


def find_upright_rotation(scene: Scene) -> Floats | None:
    """Find a rotation (3, 3) that makes z up, if the scan is clearly outdoors but on its side."""
    if scene.roughness < 0.05 and not scene.grid.sweep:
        return None
    sample = scene.points - np.median(scene.points, axis=0)
    sample = sample[np.abs(sample).max(axis=1) <= np.quantile(np.abs(sample).max(axis=1), 0.99)]
    plane_normal = np.linalg.eigh(sample.T @ sample)[1][:, 0]
    for up in (np.eye(3)[1], np.eye(3)[0], plane_normal):
        if abs(up[2]) < 0.9 and (abs(up @ plane_normal) > 0.9 or scene.roughness > 0.2):
            scenes = [build_scene(sample @ _upright_frame(sign * up).T) for sign in (1, -1)]
            if not any(turned.has_outdoor_proportions for turned in scenes):
                continue
            # Of the two directions, up is the one that gives the smoother ground.
            best = int(scenes[1].unevenness < scenes[0].unevenness)
            if scenes[best].is_clearly_outdoors and scenes[best].has_ground:
                return _upright_frame(-up if best else up)
    return None


def _upright_frame(up: Points) -> Floats:
    """(3, 3): build an orthonormal frame, as rows x, y and z, whose z is the unit vector `up`."""
    x_axis = -perpendicular(up)
    return np.stack([x_axis, np.cross(up, x_axis), up])


def _warn_if_doubtful(scene: Scene) -> str | None:
    if warning := _diagnose(scene):
        log.warning(warning)
    return warning


def _diagnose(scene: Scene) -> str | None:
    """Describe why the ground that was found is doubtful, if it is."""
    if not (scene.has_ground and scene.ground_fraction > _MIN_GROUND_FRACTION):
        up, best = None, _OTHER_AXIS_RATIO * scene.ground_fraction * scene.has_ground
        for axis, name in enumerate("xy"):
            rotated = build_scene(np.roll(scene.points, 2 - axis, axis=1))
            if rotated.has_ground and rotated.ground_fraction > best:
                up, best = name, rotated.ground_fraction
        if up:
            return f"z is assumed to be up, but this scan seems to have its height along {up}"
    if not scene.has_ground:
        return "the scan seems to have no ground, or z is not up; using its lowest points"
    if scene.is_upside_down:
        return "z is assumed to be up, but this scan seems to be upside down"
    return None
