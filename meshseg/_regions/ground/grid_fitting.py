"""Chooses the ground filter's grid from a scan's density, relief and noise.

The *occupancy* at a cell size is the mean fraction of an occupied cell's eight neighbours that are
occupied too. A mosaic draws the same sample as the whole scan would, so it gets the same grid.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Ints, Points, norm
from meshseg._errors import MeshsegError
from meshseg._regions.ground.cells import Grid, cell_keys, drop_invalid_points, is_scattered


@dataclass(frozen=True)
class GridParameters:
    """Controls the choice of cell size, opening radius and ground thickness."""

    #: Approximate number of points to which the grid is fitted.
    sample_size: int = 400_000
    #: Approximate points per square block. Sampling whole blocks preserves the density.
    block_size: int = 20_000
    #: Occupancy at the chosen cell size.
    occupancy: float = 0.62
    #: Occupancy at which a grid counts as sparse.
    low_occupancy: float = 0.35
    #: Occupancy at which a grid counts as full.
    high_occupancy: float = 0.75
    #: A lidar sweep thins out with range, so its full and sparse sizes differ by over this factor.
    sweep_ratio: float = 4.0
    #: Cell size of a sweep, as a fraction of the median range.
    sweep_cell: float = 0.03
    #: In cells. Keeps cell walls off the median, where the points of a lattice lie.
    offset: float = 0.41421356
    #: In cells. The cells are enlarged until the tall objects are no higher than this.
    max_relief: int = 100
    #: Largest half-width of an object, as a multiple of the tall objects' height.
    reach_per_relief: int = 3
    #: In cells. Lower and upper limit on that half-width.
    reach_limits: tuple[int, int] = (32, 192)
    #: Thickness of the ground, in standard deviations of the noise.
    thickness_sigmas: int = 4
    #: In cells. A larger standard deviation indicates foliage, not noise.
    max_noise: float = 0.7
    #: Sensor noise is uniform across the scan to within this factor, unlike undergrowth.
    noise_uniformity: float = 1.7
    #: Least thickness of the ground, as a fraction of the tall objects' height. In a dense scan,
    #: litter and kerbs are rougher than the cell size suggests.
    thickness_per_relief: float = 0.01
    #: A scan whose tall objects are higher than this, in its own units, is not in metres.
    max_metric_relief: float = 130.0
    #: Neither is a scan whose cells are smaller than this, in its own units.
    min_metric_cell: float = 0.004
    #: In metres. The height that is assumed for the tall objects of such a scan.
    typical_relief: float = 25.0
    #: If this fraction of the points is scattered, they are the scan and the rest is a dense spot.
    scattered_fraction: float = 0.05
    #: Fewer scattered points than this are outliers, whatever their fraction.
    min_scattered: int = 100
    #: In cells. Scattered points within a smaller width are noise around the scan.
    scattered_width: int = 2000


_PARAMS = GridParameters()
#: A metre in feet, centimetres and millimetres.
_METER_IN_OTHER_UNITS = (1 / 0.3048, 100.0, 1000.0)


@dataclass(frozen=True)
class Extent:
    """The corners (2,) of a scan's bounding box in xy, and its number of points."""

    low: Points
    high: Points
    count: int


def measure_extent(points: Points) -> Extent:
    """Measure the extent of the points (n, 3) that have a position."""
    xy = drop_invalid_points(points).T[:2]
    low, high = [x.min(initial=np.inf) for x in xy], [x.max(initial=-np.inf) for x in xy]
    return Extent(np.array(low), np.array(high), xy.shape[1])


def sample_blocks(points: Points, extent: Extent) -> Points:
    """Sample a large scan by taking whole xy blocks in a fixed random order until it has enough."""
    points = drop_invalid_points(points)
    if len(points) <= _PARAMS.sample_size:
        return points
    ranks, side = _shuffle_blocks(extent)
    i, j = (((points[:, axis] - extent.low[axis]) / side).astype(np.intp) for axis in (0, 1))
    rank = ranks[i, j]
    last = np.searchsorted(np.cumsum(np.bincount(rank)), _PARAMS.sample_size)
    return points.compress(rank <= last, axis=0)


def sample_survey_blocks(within: Callable[[Points, Points], Points], extent: Extent) -> Points:
    """Sample a tiled survey like `sample_blocks`. `within(low, high)` reads the points in a box."""
    (ranks, side), found = _shuffle_blocks(extent), list[Floats]()
    for block in np.argsort(ranks, axis=None):
        corner = np.array(divmod(block, len(ranks)))
        found.append(within(extent.low + side * corner, extent.low + side * (corner + 1)))
        if sum(map(len, found)) >= _PARAMS.sample_size:
            break
    return np.vstack(found)


def _shuffle_blocks(extent: Extent) -> tuple[Ints, float]:
    """Return the random rank (a, a) of each block, and the side of a block."""
    across = int((extent.count / _PARAMS.block_size) ** 0.5) + 1
    side = (extent.high - extent.low).max() / across * (1 + 1e-9) or 1.0
    return np.random.default_rng(0).permutation(across**2).reshape(across, across), side


def fit_grid(sample: Points, meter: float | None = None) -> Grid:
    """Fit a grid to a sample from `sample_blocks`, assuming that the scan is outdoors.

    `meter` is the length of a metre in the points' units. If it is None, it is guessed.
    """
    if len(sample) == 0:
        raise MeshsegError("no point has a position: all are NaN or infinite")
    grid = _fit_to_density(sample)
    # One very dense spot can hold most of the points, and so give cells far too small for the rest.
    xy = grid.to_cells(sample)[:2]
    tail = _PARAMS.scattered_fraction / 4
    if np.ptp(np.quantile(xy, [tail, 1 - tail], axis=1), axis=0).max() > _PARAMS.scattered_width:
        is_rest = is_scattered(xy)
        if is_rest.sum() >= max(_PARAMS.min_scattered, _PARAMS.scattered_fraction * len(sample)):
            sample = sample[is_rest]
            grid = _fit_to_density(sample)
    grid = grid if grid.sweep else _adapt_grid(grid, sample)
    return replace(grid, meter=meter or grid.meter)


def _fit_to_density(sample: Points) -> Grid:
    """Choose the cell size from the occupancy alone, and detect a lidar sweep."""
    xy = sample[:, :2]
    center = np.median(xy, axis=0)
    distance = float(np.median(norm(xy - center))) or float(np.ptp(xy, axis=0).max()) or 1.0
    sparse, cell, full = _occupancy_sizes(((xy - center) / distance).T) * distance
    is_sweep = bool(full > max(_PARAMS.sweep_ratio * sparse, _PARAMS.sweep_cell * distance))
    cell = _PARAMS.sweep_cell * distance if is_sweep else cell
    x, y = center - _PARAMS.offset * cell
    return Grid(float(cell), (float(x), float(y)), is_sweep)


def fit_grid_to_scan(points: Points, meter: float | None = None) -> Grid:
    """Fit a grid to a whole scan (n, 3)."""
    return fit_grid(sample_blocks(points, measure_extent(points)), meter)


def _occupancy_sizes(xy: Floats) -> Floats:
    """Find the cell sizes with low, target and high occupancy, for points (2, n) of unit spread."""
    size = 0.5 / xy.shape[1] ** 0.5
    measured = {size: _occupancy(xy, size)}
    while measured[size := min(measured)] > _PARAMS.low_occupancy and size > 1e-6:
        measured[size / 2] = _occupancy(xy, size / 2)
    while measured[size := max(measured)] < _PARAMS.high_occupancy and size < 0.25:
        measured[size * 2**0.5] = _occupancy(xy, size * 2**0.5)
    sizes = sorted(measured)
    rising = np.maximum.accumulate([measured[size] for size in sizes])
    targets = _PARAMS.low_occupancy, _PARAMS.occupancy, _PARAMS.high_occupancy
    return np.exp(np.interp(targets, rising, np.log(sizes)))


def _occupancy(xy: Floats, size: float) -> float:
    """Measure the occupancy of points (2, n) at one cell size."""
    keys = np.sort(cell_keys(xy / size + _PARAMS.offset))
    keys = keys[np.r_[True, keys[1:] != keys[:-1]]]
    # Count each adjacent pair once: three cells in the next row, and the next cell in this row.
    next_row = keys + (1 << 32)
    beside = np.searchsorted(keys, next_row + 2) - np.searchsorted(keys, next_row - 1)
    return float((beside.sum() + np.count_nonzero(np.diff(keys) == 1)) / (4 * len(keys)))


def _adapt_grid(grid: Grid, sample: Points) -> Grid:
    """Adapt the cell size, opening radius and ground thickness to the scan's relief and noise."""
    local = grid.to_cells(sample)
    relief = _estimate_relief(local)
    factor = max(1, relief / _PARAMS.max_relief)
    reach = int(np.clip(_PARAMS.reach_per_relief * relief / factor, *_PARAMS.reach_limits))
    noise = _estimate_noise(local) / factor
    thickness = max(grid.thickness, _PARAMS.thickness_sigmas * noise * (noise < _PARAMS.max_noise))
    thickness = round(max(thickness, _PARAMS.thickness_per_relief * relief / factor), 3)
    meter = _guess_meter(grid.cell * factor, grid.cell * relief)
    return replace(grid, cell=grid.cell * factor, reach=reach, thickness=thickness, meter=meter)


def _guess_meter(cell: float, relief: float) -> float:
    """Guess the length of a metre from the cell size and the relief, all in the points' units."""
    if cell < _PARAMS.min_metric_cell:
        return max(relief, cell) / _PARAMS.typical_relief
    if relief <= _PARAMS.max_metric_relief:
        return 1.0
    return min(
        _METER_IN_OTHER_UNITS, key=lambda x: abs(np.log(relief / x / _PARAMS.typical_relief))
    )


def _estimate_relief(local: Floats) -> float:
    """Estimate the tall objects' height in cells, above the low points of 32 × 32 cell columns."""
    local = local[:, np.argsort(local[2])]
    _, column, sizes = np.unique(cell_keys(local[:2] / 32), return_inverse=True, return_counts=True)
    low = local[2, np.argsort(column, kind="stable")[np.cumsum(sizes) - sizes + sizes // 20]]
    return float(np.quantile(local[2] - low[column], 0.995))


def _estimate_noise(local: Floats) -> float:
    """Estimate the noise in cells, from plane fits to the smoothest 4 × 4 cell columns."""
    _, column, sizes = np.unique(cell_keys(local[:2] / 4), return_inverse=True, return_counts=True)

    def residual(values: Floats, x: Floats) -> Floats:
        """Subtract each column's least-squares multiple of `x`."""
        slope = np.bincount(column, values * x) / (np.bincount(column, x * x) + 1e-9)
        return values - slope[column] * x

    x, y, z = (row - (np.bincount(column, row) / sizes)[column] for row in local)
    squares = np.bincount(column, residual(residual(z, x), residual(y, x)) ** 2)[sizes > 7]
    if len(squares) == 0:
        return 0.0
    lowest, typical = np.quantile(squares / (sizes[sizes > 7] - 3), [0.05, 0.3]) ** 0.5
    return float(typical if typical < _PARAMS.noise_uniformity * lowest else 0)
