"""The horizontal grid of an outdoor scan. Its cell size is the unit of all outdoor lengths."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Mask, Points

#: The `kind` of the ground segment.
GROUND = "ground"
#: The `kind` of one building.
BUILDING = "building"
#: The `kind` of the segment that holds all vegetation.
VEGETATION = "vegetation"
#: The `kind` of the segment that holds whatever has no other kind.
OTHER = "other"
#: The `kind` of an indoor surface that objects stand on.
SUPPORT = "support"
#: A larger coordinate is a program's no-data value, not a position.
_NO_DATA = 1e15
#: In cells. The side of the squares in which the density of points is measured.
_DENSITY_WINDOW = 32
#: The points of a square with fewer are scattered. A grid that suits them puts about 700 in it.
_MIN_WINDOW_POINTS = 16


@dataclass(frozen=True)
class Grid:
    """A square grid in the xy plane, and the other parameters that all tiles of a scan share.

    Attributes
    ----------
    cell : float
        The side of a cell, in the points' units.
    origin : (x, y)
        A corner of one cell.
    sweep : bool
        Whether the scan is one revolution of a spinning lidar.
    reach : int
        The largest radius of the morphological opening, in cells. This is half the width of the
        widest object that can be separated from the ground.
    thickness : float
        The largest distance of a ground point from level terrain, in cells.
    outdoors : bool
        Whether the scan is of open land.
    meter : float
        The length of a metre in the points' units, as stated or guessed.
    """

    cell: float
    origin: tuple[float, float]
    sweep: bool = False
    reach: int = 24
    thickness: float = 0.4
    outdoors: bool = True
    meter: float = 1.0

    @property
    def margin(self) -> float:
        """The overlap that a tile needs with its neighbours, in the points' units."""
        return (2 * self.reach + 16) * self.cell

    def to_cells(self, points: Points) -> Floats:
        """Convert points (n, 3) to rows of x, y and z (3, n), measured in cells."""
        local = np.subtract(points.T, np.array([*self.origin, 0])[:, None], order="C")
        local /= self.cell
        return local


def has_position(points: Points) -> Mask:
    """(n,): flag the points whose coordinates are finite and not no-data values."""
    x, y, z = points.T
    return (np.abs(x) < _NO_DATA) & (np.abs(y) < _NO_DATA) & (np.abs(z) < _NO_DATA)


def drop_invalid_points(points: Points) -> Points:
    """Keep the points (n, 3) that have a position."""
    is_valid = has_position(points)
    return points if is_valid.all() else points.compress(is_valid, axis=0)


def cell_keys(xy: Floats) -> Ints:
    """(n,): encode the cell of each position (2, n). Adding `(di << 32) + dj` moves by (di, dj)."""
    i, j = np.floor(np.clip(xy, -1e9, 1e9)).astype(np.int64)
    return (i << 32) + j


def adjacent_cells(keys: Ints) -> tuple[Indices, Indices]:
    """List once each pair of the cells with sorted `keys` that share a side or a corner."""
    wanted = keys + cell_keys(np.array([[0.0, 1, 1, 1], [1, -1, 0, 1]]))[:, None]
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    is_adjacent = keys[found] == wanted
    return np.nonzero(is_adjacent)[1], found[is_adjacent]


def is_scattered(xy: Floats) -> Mask:
    """(n,): flag the positions (2, n), given in cells, that are far too sparse for the grid."""
    keys = cell_keys(xy / _DENSITY_WINDOW)
    _, window, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    return sizes[window] < _MIN_WINDOW_POINTS


def voxel_keys(local: Floats) -> Ints:
    """(n,): hash the voxel of each point (3, n), given in cells."""
    levels = np.floor(np.clip(local[2], -1e18, 1e18)).astype(np.int64)
    return cell_keys(local[:2]) * 0x2545F4914F6CDD1D + levels
