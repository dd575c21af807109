"""Chooses the grid for a scan from its own density, relief and noise.

A mosaic draws the same sample as the whole would, and so gets the same grid.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Ints, norm
from meshseg._errors import MeshsegError
from meshseg._regions.ground.cells import Grid, cell_keys, with_position

#: A sample has about this many points, in square blocks of about this many.
_SAMPLE, _BLOCK = 400_000, 20_000

#: The share of its eight neighbours that an occupied cell has occupied, at the right size.
_OCCUPIED = 0.62

#: In one sweep of a spinning sensor the density falls with the range, so that this share takes
#: more than this factor of size to go from the one value to the other.
_SPARSE, _FULL, _SLOW = 0.35, 0.75, 4.0

#: A sweep's cell, as a share of the median range.
_SWEEP_CELL = 0.03

#: In cells: keeps their walls off the median, through which a lattice's points run.
_SHIFT = 0.41421356

#: In cells: the tall things of a scan are no higher. A denser scan has several points a cell.
_TALLEST = 100

#: Half the width of a thing is at most this times the height of the tall ones, within these limits
#: in cells.
_WIDE, _REACHES = 3, (32, 192)

#: The ground is so many standard deviations of noise thick. Over this many cells, it is foliage.
_SIGMAS, _SHEET = 4, 0.7

#: Noise is the same everywhere to this factor, where undergrowth is not.
_ALIKE = 1.7


@dataclass(frozen=True)
class Extent:
    """The corners (2,) of the plan of so many points."""

    low: Floats
    high: Floats
    count: int


def extent_of(points: Floats) -> Extent:
    """The extent of the points (n, 3) that have a position."""
    plan = with_position(points).T[:2]
    low, high = [x.min(initial=np.inf) for x in plan], [x.max(initial=-np.inf) for x in plan]
    return Extent(np.array(low), np.array(high), plan.shape[1])


def sample_of(points: Floats, extent: Extent) -> Floats:
    """The points of some blocks of the plan, which are drawn by lot until there are enough."""
    points = with_position(points)
    if len(points) <= _SAMPLE:
        return points
    lots, side = _lots(extent)
    i, j = (((points[:, axis] - extent.low[axis]) / side).astype(np.intp) for axis in (0, 1))
    lot = lots[i, j]
    last = np.searchsorted(np.cumsum(np.bincount(lot)), _SAMPLE)
    return points.compress(lot <= last, axis=0)


def sample_by(within: Callable[[Floats, Floats], Floats], extent: Extent) -> Floats:
    """The same of a survey, whose points between two corners (2,) `within` gives."""
    (lots, side), found = _lots(extent), list[Floats]()
    for place in np.argsort(lots, axis=None):
        corner = np.array(divmod(place, len(lots)))
        found.append(within(extent.low + side * corner, extent.low + side * (corner + 1)))
        if sum(map(len, found)) >= _SAMPLE:
            break
    return np.vstack(found)


def _lots(extent: Extent) -> tuple[Ints, float]:
    """The lot (a, a) of each block, and their side."""
    across = int((extent.count / _BLOCK) ** 0.5) + 1
    side = (extent.high - extent.low).max() / across * (1 + 1e-9) or 1.0
    return np.random.default_rng(0).permutation(across**2).reshape(across, across), side


def fitted_grid(sample: Floats) -> Grid:
    """The grid for a scan with this `sample_of`, which is taken to be outdoors."""
    if len(sample) == 0:
        raise MeshsegError("no point has a position: all are NaN or infinite")
    plan = sample[:, :2]
    middle = np.median(plan, axis=0)
    distance = float(np.median(norm(plan - middle))) or float(np.ptp(plan, axis=0).max()) or 1.0
    sparse, cell, full = _sizes(((plan - middle) / distance).T) * distance
    sweep = bool(full > max(_SLOW * sparse, _SWEEP_CELL * distance))
    cell = _SWEEP_CELL * distance if sweep else cell
    x, y = middle - _SHIFT * cell
    grid = Grid(float(cell), (float(x), float(y)), sweep)
    return grid if sweep else _fitted(grid, sample)


def grid_for(points: Floats) -> Grid:
    """The grid of a whole scan."""
    return fitted_grid(sample_of(points, extent_of(points)))


def _sizes(plan: Floats) -> Floats:
    """The sizes at which the cells of places (2, n), about 1 wide, are sparse, right and full."""
    size = 0.5 / plan.shape[1] ** 0.5
    shares = {size: _occupancy(plan, size)}
    while shares[size := min(shares)] > _SPARSE and size > 1e-6:
        shares[size / 2] = _occupancy(plan, size / 2)
    while shares[size := max(shares)] < _FULL and size < 0.25:
        shares[size * 2**0.5] = _occupancy(plan, size * 2**0.5)
    sizes = sorted(shares)
    rising = np.maximum.accumulate([shares[size] for size in sizes])
    return np.exp(np.interp([_SPARSE, _OCCUPIED, _FULL], rising, np.log(sizes)))


def _occupancy(plan: Floats, size: float) -> float:
    """The mean share of occupied cells among the eight around an occupied one."""
    keys = np.sort(cell_keys(plan / size + _SHIFT))
    keys = keys[np.r_[True, keys[1:] != keys[:-1]]]
    beside = np.searchsorted(keys, keys + (1 << 32) + 2) - np.searchsorted(
        keys, keys + (1 << 32) - 1
    )
    return float((beside.sum() + np.count_nonzero(np.diff(keys) == 1)) / (4 * len(keys)))


def _fitted(grid: Grid, sample: Floats) -> Grid:
    """The grid, made fit for a scan that is dense beside the size of its things or its noise."""
    local = grid.local(sample)
    relief = _relief(local)
    coarser = max(1, relief / _TALLEST)
    reach = int(np.clip(_WIDE * relief / coarser, *_REACHES))
    noise = _noise(local) / coarser
    thickness = max(grid.thickness, _SIGMAS * noise * (noise < _SHEET))
    return replace(grid, cell=grid.cell * coarser, reach=reach, thickness=round(thickness, 3))


def _relief(local: Floats) -> float:
    """In cells: the height of the tall things, over the low points within 32 cells or so."""
    local = local[:, np.argsort(local[2])]
    _, column, sizes = np.unique(cell_keys(local[:2] / 32), return_inverse=True, return_counts=True)
    low = local[2, np.argsort(column, kind="stable")[np.cumsum(sizes) - sizes + sizes // 20]]
    return float(np.quantile(local[2] - low[column], 0.995))


def _noise(local: Floats) -> float:
    """In cells: how far points lie off a plane four cells wide, where the scan is smoothest."""
    _, column, sizes = np.unique(cell_keys(local[:2] / 4), return_inverse=True, return_counts=True)

    def less(values: Floats, along: Floats) -> Floats:
        gain = np.bincount(column, values * along) / (np.bincount(column, along * along) + 1e-9)
        return values - gain[column] * along

    x, y, z = (each - (np.bincount(column, each) / sizes)[column] for each in local)
    squares = np.bincount(column, less(less(z, x), less(y, x)) ** 2)[sizes > 7]
    if len(squares) == 0:
        return 0.0
    least, usual = np.quantile(squares / (sizes[sizes > 7] - 3), [0.05, 0.3]) ** 0.5
    return float(usual if usual < _ALIKE * least else 0)
