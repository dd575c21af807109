"""Classifies the points above the ground, and groups the building points into buildings."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from meshseg._arrays import Floats, Labels, Mask, compact_labels, components_from_pairs
from meshseg._learning.mlp import logistic
from meshseg._learning.model_files import Model, load_model
from meshseg._methods.landcover.features import context_features, local_features
from meshseg._methods.landcover.voxels import Voxels, build_voxels
from meshseg._regions.ground.cells import adjacent_cells, cell_keys
from meshseg._regions.ground.detection import Terrain
from meshseg._regions.ground.survey import Survey
from meshseg._threads import one_blas_thread

#: The model file that ships with the package. `training/train_landcover.py` makes it.
SHIPPED = Path(__file__).with_name("model.npz")
#: The ASPRS classes of water, rails, roads, wires, pylons and bridges, which are none of our kinds.
_STRUCTURE_CLASSES = (9, 10, 11, 13, 14, 15, 16, 17)


@dataclass(frozen=True)
class BuildingLimits:
    """What makes a group of building points one building."""

    #: In metres. Points in touching pixels of this size belong to one building.
    min_pixel: float = 0.5
    #: In cells of the ground grid. A pixel is at least this wide, so that a roof holds together.
    pixel_cells: float = 1.4
    #: In square metres. A smaller group is no building.
    min_area: float = 4.0
    #: Nor is one of fewer pixels.
    min_pixels: int = 2
    #: In metres. Nor is one whose highest point is lower.
    min_height: float = 1.8
    #: Nor is one in which no point has this probability of being a building.
    min_peak: float = 0.8


_LIMITS = BuildingLimits()


@cache
def shipped_model() -> Model:
    """Load the MLPs `local`, `building` and `vegetation`."""
    return load_model(SHIPPED, "local", "building", "vegetation")


def classify_cover(
    survey: Survey, terrain: Terrain, model: Model | None = None
) -> tuple[Labels, Mask]:
    """Return each point's building (n,), or -1, and whether it is vegetation (n,)."""
    probability = np.zeros(len(survey.points), np.float32)
    is_vegetation = np.zeros(len(survey.points), bool)
    if (voxels := build_voxels(survey, terrain)) is not None:
        with one_blas_thread():
            building, vegetation = _predict(voxels, model or shipped_model())
        probability[voxels.raised] = building[voxels.voxel]
        is_vegetation[voxels.raised] = vegetation[voxels.voxel]
    is_free = ~np.isin(survey.classes, _STRUCTURE_CLASSES)
    buildings = _group_buildings(survey, terrain, probability * is_free)
    return buildings, is_vegetation & is_free & (buildings < 0)


def _predict(voxels: Voxels, model: Model) -> tuple[Floats, Mask]:
    """Return each voxel's probability of being a building, and whether it is otherwise a plant."""
    features = local_features(voxels)
    features |= context_features(voxels, logistic(model["local"].logits(features)))
    return logistic(model["building"].logits(features)), model["vegetation"].logits(features) > 0


def _group_buildings(survey: Survey, terrain: Terrain, probability: Floats) -> Labels:
    """Label the connected components of the building points in plan, without the doubtful ones."""
    is_building = probability > 0.5
    grid, labels = terrain.grid, np.full(len(is_building), -1, np.int32)
    if not is_building.any():
        return labels
    cell = grid.cell / grid.meter
    side = max(_LIMITS.min_pixel, _LIMITS.pixel_cells * cell)
    xy = grid.to_cells(survey.points[is_building])[:2] * (cell / side)
    keys, pixel = np.unique(cell_keys(xy), return_inverse=True)
    group = components_from_pairs(len(keys), *adjacent_cells(keys))
    is_large = np.bincount(group) >= max(_LIMITS.min_pixels, _LIMITS.min_area / side**2)
    group = group[pixel]
    is_tall = np.bincount(group, terrain.heights[is_building] * cell > _LIMITS.min_height) > 0
    is_sure = np.bincount(group, probability[is_building] > _LIMITS.min_peak) > 0
    is_kept = is_large & is_tall & is_sure
    labels[is_building] = compact_labels(np.where(is_kept[group], group, -1))[0]
    return labels
