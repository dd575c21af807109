"""What a survey records about its points besides their positions: classes, returns and units."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Ints, Mask, Points
from meshseg._shapes import Cloud

#: The attributes that the outdoor methods use, by their names in LAS.
SURVEY_ATTRIBUTES = ("classification", "return_number", "number_of_returns")
#: The ASPRS classes of low and high noise.
_NOISE_CLASSES = (7, 18)
#: If a smaller fraction of the points are last returns, the return numbers are not believed.
_MIN_LAST_FRACTION = 0.05


@dataclass(frozen=True, eq=False)
class Survey:
    """A scan as the outdoor methods see it."""

    #: (n, 3), with NaN for the points that are classed as noise.
    points: Points
    #: (n,) the ASPRS classes, or zeros.
    classes: Ints
    #: (n,) whether the pulse went on to a later return, so that the point cannot be ground.
    is_penetrated: Mask
    #: (n,) whether the pulse had several returns.
    is_multiple: Mask
    #: The length of a metre in the points' units, if the file states it.
    meter: float | None


def read_survey(cloud: Cloud) -> Survey:
    """Interpret the attributes of a working copy. Any of them may be missing."""
    classes, number, count = survey_codes(cloud)
    points = cloud.points
    if (is_left_out := is_noise(classes)).any():
        points = np.where(is_left_out[:, None], np.nan, points)
    is_penetrated, is_multiple = (number > 0) & (number < count), count > 1
    if np.count_nonzero(~is_penetrated) < _MIN_LAST_FRACTION * len(points):
        is_penetrated = is_multiple = np.zeros(len(points), bool)
    return Survey(points, classes, is_penetrated, is_multiple, stated_meter(cloud))


def is_noise(classes: Ints) -> Mask:
    """(n,): flag the ASPRS classes of noise."""
    return np.isin(classes, _NOISE_CLASSES)


def survey_codes(cloud: Cloud) -> Ints:
    """(3, n) uint8: the values of `SURVEY_ATTRIBUTES`, with 0 for those that are missing.

    Other programs' spellings are accepted, such as PDAL's `ReturnNumber` and CloudCompare's
    `scalar_Return_Number`.
    """
    codes = np.zeros((len(SURVEY_ATTRIBUTES), len(cloud)), np.uint8)
    rows = {_normalize(name): row for name, row in zip(SURVEY_ATTRIBUTES, codes)}
    for name, values in cloud.point_data.items():
        if _normalize(name) in rows and values.ndim == 1 and values.dtype.kind in "iuf":
            rows[_normalize(name)][:] = np.where((values >= 0) & (values < 256), values, 0)
    return codes


def stated_meter(cloud: Cloud) -> float | None:
    """Return the length of a metre in a working copy's units, if its file states the unit."""
    if (frame := cloud.metadata.get("frame")) is not None and frame.degrees:
        return 1.0
    return 1 / cloud.metadata["xy_unit"] if "xy_unit" in cloud.metadata else None


def _normalize(name: str) -> str:
    return name.lower().removeprefix("scalar_").replace("_", "").replace(" ", "")
