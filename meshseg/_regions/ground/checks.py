"""Finds a scan's ground, and warns where there seems to be none, or z is not up."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Mask, perpendicular
from meshseg._progress import log
from meshseg._regions.ground.cells import Grid
from meshseg._regions.ground.grid import extent_of, fitted_grid, sample_of
from meshseg._regions.ground.scene import Scene
from meshseg._regions.ground.terrain import ground_of

#: If under this share of a scan is ground, it may be a wall; it is, if another axis gives so many
#: times as much.
_LITTLE, _FAR_MORE = 0.2, 3


@dataclass(frozen=True, eq=False)
class Terrain:
    """A scan's grid, which points (n,) are ground, their heights in cells, and a run's details."""

    grid: Grid
    on_ground: Mask
    heights: Floats
    details: dict[str, Any]


def scene_of(points: Floats) -> Scene:
    """The scene of a whole scan, or of a sample if it is large."""
    sample = sample_of(points, extent_of(points))
    return Scene(sample, fitted_grid(sample))


def terrain_of(points: Floats, known: Grid | Scene | None) -> Terrain:
    """The ground under points (n, 3). Only a tile, which is given a grid, goes unchecked."""
    if isinstance(known, Grid):
        return Terrain(known, *ground_of(points, known), {"cell": known.cell})
    scene = known or scene_of(points)
    details: dict[str, Any] = {"cell": scene.grid.cell}
    if doubt := _warned(scene):
        details["warning"] = doubt
    ground = scene.ground if scene.points is points else ground_of(points, scene.grid)
    return Terrain(scene.grid, *ground, details)


def survey_grid(sample: Floats, needs_ground: bool) -> Grid:
    """The grid for all tiles of a survey with this sample. It warns if the ground is in doubt."""
    scene = Scene(sample, fitted_grid(sample))
    if needs_ground or scene.outdoors:
        _warned(scene)
    elif turned_upright(scene) is not None:
        log.warning("z is not up in this survey, so no ground is sought")
    return replace(scene.grid, outdoors=scene.outdoors)


def turned_upright(scene: Scene) -> Floats | None:
    """A rotation (3, 3) that stands the scan up, if it is plainly outdoors but z is not up."""
    if scene.roughness < 0.05 and not scene.grid.sweep:
        return None
    sample = scene.points - np.median(scene.points, axis=0)
    sample = sample[np.abs(sample).max(axis=1) <= np.quantile(np.abs(sample).max(axis=1), 0.99)]
    thinnest = np.linalg.eigh(sample.T @ sample)[1][:, 0]
    for up in (np.eye(3)[1], np.eye(3)[0], thinnest):
        if abs(up[2]) < 0.9 and (abs(up @ thinnest) > 0.9 or scene.roughness > 0.2):
            scenes = [scene_of(sample @ frame_of(sign * up).T) for sign in (1, -1)]
            best = int(scenes[1].unevenness < scenes[0].unevenness)
            if scenes[best].plainly_outdoors and scenes[best].has_ground:
                return frame_of(-up if best else up)
    return None


def frame_of(up: Floats) -> Floats:
    """(3, 3): the rows are x, y and z of a frame whose z is the unit vector `up`."""
    across = -perpendicular(up)
    return np.stack([across, np.cross(up, across), up])


def _warned(scene: Scene) -> str | None:
    if doubt := _doubt(scene):
        log.warning(doubt)
    return doubt


def _doubt(scene: Scene) -> str | None:
    if scene.has_ground and scene.ground_share > _LITTLE:
        others = []
    else:
        others = [
            (name, scene_of(np.roll(scene.points, 2 - i, axis=1))) for i, name in enumerate("xy")
        ]
    least = _FAR_MORE * scene.ground_share * scene.has_ground
    others = [
        (name, each) for name, each in others if each.has_ground and each.ground_share > least
    ]
    if others:
        name = max(others, key=lambda pair: pair[1].ground_share)[0]
        return (
            f"the ground is sought with z up, but this scan seems to have its height along {name}"
        )
    if not scene.has_ground:
        return (
            "the scan seems to have no ground, or z is not up: its lowest points are taken for one"
        )
    if scene.upside_down:
        return "the ground is sought with z up, but this scan seems to be upside down"
    return None
