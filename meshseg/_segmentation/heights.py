"""Height above ground. It is computed from the labels, so it stays valid after edits."""

import numpy as np

from meshseg._arrays import Floats, Mask
from meshseg._regions.ground.cells import GROUND
from meshseg._regions.ground.grid_fitting import fit_grid_to_scan
from meshseg._regions.ground.terrain import heights_above
from meshseg._segmentation.record import Segmentation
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
    return heights_above(cloud.points, on_ground, fit_grid_to_scan(cloud.points))


def heights_in_file_units(record: Segmentation) -> Floats | None:
    """Return `heights` in the unit of the file's z, as users get them."""
    above_ground, frame = heights(record), frame_of(record.work.working_copy)
    return above_ground if above_ground is None or frame is None else above_ground / frame.z_scale
