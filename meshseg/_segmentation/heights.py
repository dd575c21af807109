"""Heights above ground, and point classes. Both follow from the labels, so edits update them."""

import numpy as np

from meshseg._arrays import Floats, Ints, Mask
from meshseg._methods import method_traits
from meshseg._regions.ground.cells import GROUND, Grid
from meshseg._regions.ground.classes import propose_classes
from meshseg._regions.ground.grid_fitting import fit_grid_to_scan
from meshseg._regions.ground.survey import read_survey
from meshseg._regions.ground.terrain import heights_above
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._shapes import Cloud
from meshseg._shapes.working_copy import frame_of


def ground_mask(record: Segmentation) -> Mask | None:
    """Return an (n,) mask of the elements in ground segments, or None if there are none."""
    is_ground = [row.get("kind") == GROUND for row in record.facts or ()]
    return np.array([*is_ground, False])[record.labels] if any(is_ground) else None


def heights(record: Segmentation) -> Floats | None:
    """Return (n,) heights in working units, NaN where there is no position; None without ground."""
    on_ground, cloud = ground_mask(record), record.work.working_copy
    if on_ground is None or not isinstance(cloud, Cloud):
        return None
    return heights_above(cloud.points, on_ground, ground_grid(record))


def heights_in_file_units(record: Segmentation) -> Floats | None:
    """Return `heights` in the unit of the file's z, as users get them."""
    above_ground, frame = heights(record), frame_of(record.work.working_copy)
    return above_ground if above_ground is None or frame is None else above_ground / frame.z_scale


def point_classes(record: Segmentation, above_ground: Floats) -> Ints:
    """(n,): propose ASPRS classes, as `propose_classes` does, from `heights_in_file_units`."""
    kinds = [row.get("kind") for row in record.facts or ()]
    frame = frame_of(record.work.working_copy)
    meters = above_ground * (frame.z_scale if frame else 1) / ground_grid(record).meter
    return propose_classes(
        kinds, record.labels, meters, method_traits(record.method).finds_buildings
    )


def ground_grid(record: Segmentation) -> Grid:
    """Return the ground filter's grid for the record's cloud."""
    return record.work.cached(_fit_grid)


def _fit_grid(work: Workspace) -> Grid:
    assert isinstance(work.working_copy, Cloud)
    survey = read_survey(work.working_copy)
    return fit_grid_to_scan(survey.points, survey.meter)
