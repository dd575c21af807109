"""A floor, a wall or a ceiling as a *sheet*: a plane, plus a smooth field of offsets from it.

Scanned floors sag and walls bow by more than their noise. The offsets are estimated by normalized
convolution (Knutsson and Westin, "Normalized and differential convolution", CVPR, 1993), from
coarse to fine. Lengths are in nominal metres; see `Room`.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Mask, Points, perpendicular
from meshseg._regions.rooms.samples import Samples


@dataclass(frozen=True)
class SheetFitting:
    """The tuned values of fitting a sheet, and of deciding what lies on it."""

    #: The side of a cell of the field of offsets.
    cell: float = 0.25
    #: The most cells along a side. A larger sheet has larger cells.
    max_cells: int = 200
    #: The standard deviation of the smoothing in each round, in cells.
    smoothing: tuple[float, ...] = (5, 3, 3, 2)
    #: Samples within this distance of the sheet so far take part in the next round.
    capture: float = 0.06
    #: The least cosine between the normals of a sheet and of a sample that is parallel to it.
    min_cos: float = 0.8
    #: Any point within this many standard deviations of the noise lies on the sheet.
    sigmas: float = 2.0
    #: The lower limit of that distance.
    min_thickness: float = 0.012
    #: A parallel point lies on the sheet if it is within this distance beyond that.
    slack: float = 0.025


FITTING = SheetFitting()

#: The standard deviation of a normal distribution over its median absolute deviation.
_MAD_TO_SIGMA = 1.48


@dataclass(frozen=True, eq=False)
class Sheet:
    """A nearly flat surface.

    Attributes
    ----------
    point : (3,)
        The centroid.
    axes : (3, 3)
        Rows: two directions in the plane, and the normal, which points into the room.
    corner, cell, field : (2,), float, (rows, columns)
        A grid over the plane, and the surface's offset along the normal at each of its nodes.
    thickness : float
        The distance from the surface that noise explains.
    """

    point: Floats
    axes: Floats
    corner: Floats
    cell: float
    field: Floats
    thickness: float

    @property
    def normal(self) -> Floats:
        return self.axes[2]

    def distances(self, points: Points) -> Floats:
        """Return the signed distances (n,) of points, positive inside the room."""
        from scipy.ndimage import map_coordinates

        local = self.axes @ (points - self.point).T
        nodes = (local[:2] - self.corner[:, None]) / self.cell
        return local[2] - map_coordinates(self.field, nodes, order=1, mode="nearest")

    def misfit(self, points: Points, normals: Points) -> Floats:
        """Return how badly (n,) each point fits. Below 1, it lies on the sheet."""
        cosines, distances = np.abs(normals @ self.normal), self.distances(points)
        # Nothing else is just behind a sheet, so there the normal does not matter.
        has_slack = (cosines > FITTING.min_cos) | (distances < 0)
        return np.abs(distances) / (self.thickness + FITTING.slack * has_slack)


def fit_sheet(samples: Samples, is_seed: Mask, inward: Floats) -> Sheet:
    """Fit a sheet to the seeds, and extend it over the other samples that continue it smoothly."""
    from scipy.ndimage import gaussian_filter

    point, normal = fit_plane(samples[is_seed], inward)
    across = perpendicular(normal)
    axes = np.stack([across, np.cross(normal, across), normal])
    plan = (samples.points - point) @ axes[:2].T
    corner, extent = plan.min(axis=0), np.ptp(plan, axis=0)
    cell = max(FITTING.cell, float(extent.max()) / FITTING.max_cells)
    rows, columns = (extent / cell).astype(int) + 2
    node = np.round((plan - corner) / cell).astype(int) @ (columns, 1)
    sheet = Sheet(point, axes, corner, cell, np.zeros((rows, columns)), 0.0)
    for sigma in FITTING.smoothing:
        residuals = sheet.distances(samples.points)
        # Tukey's biweight.
        weights = samples.areas * np.maximum(1 - (residuals / FITTING.capture) ** 2, 0) ** 2
        sums, totals = (
            gaussian_filter(np.bincount(node, x, rows * columns).reshape(rows, columns), sigma)
            for x in (weights * residuals, weights)
        )
        sheet = replace(sheet, field=sheet.field + sums / (totals + 1e-3 * totals.max() + 1e-30))
    residuals = np.abs(sheet.distances(samples.points))
    noise = _MAD_TO_SIGMA * float(np.median(residuals[is_seed | (residuals < FITTING.capture)]))
    return replace(sheet, thickness=max(FITTING.sigmas * noise, FITTING.min_thickness))


def fit_plane(samples: Samples, inward: Floats) -> tuple[Floats, Floats]:
    """Return a point and a normal by least squares. A narrow strip keeps the normal `inward`."""
    point = samples.areas @ samples.points / samples.area
    offsets = samples.points - point
    normal = np.linalg.eigh((offsets.T * samples.areas) @ offsets)[1][:, 0]
    cosine = normal @ inward
    return point, normal * np.sign(cosine) if abs(cosine) > FITTING.min_cos else inward
