"""The cells of a scan's height map. Their side is the unit of every length outdoors."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, Mask

#: The `kind` among the facts of the ground's segment, and of what things stand on indoors.
GROUND, SUPPORT = "ground", "support"

#: Coordinates beyond this are no positions, but a program's mark for none.
_FAR = 1e15


@dataclass(frozen=True)
class Grid:
    """Square cells in the plan, and what else all tiles of a scan must agree on.

    Attributes
    ----------
    cell : float
        A cell's side, in the points' units.
    origin : (x, y)
        A corner of a cell.
    sweep : bool
        Whether the scan is one turn of a spinning sensor.
    reach : int
        In cells: half the width of the widest thing that is told from the ground.
    thickness : float
        In cells: how far from its lowest points level ground extends.
    outdoors : bool
        Whether the scan is of land under the open sky.
    """

    cell: float
    origin: tuple[float, float]
    sweep: bool = False
    reach: int = 24
    thickness: float = 0.4
    outdoors: bool = True

    @property
    def margin(self) -> float:
        """In the points' units: how far around a tile its neighbours' points matter."""
        return (2 * self.reach + 16) * self.cell

    def local(self, points: Floats) -> Floats:
        """(3, n): x, y and z in cells."""
        local = np.subtract(points.T, np.array([*self.origin, 0])[:, None], order="C")
        local /= self.cell
        return local


def placed(points: Floats) -> Mask:
    """(n,): which points have a position."""
    x, y, z = points.T
    return (np.abs(x) < _FAR) & (np.abs(y) < _FAR) & (np.abs(z) < _FAR)


def with_position(points: Floats) -> Floats:
    """Those of the points that have a position."""
    known = placed(points)
    return points if known.all() else points.compress(known, axis=0)


def cell_keys(plan: Floats) -> Ints:
    """(n,): a number for the cell of each place (2, n). Adding `(di << 32) + dj` gives another."""
    i, j = np.floor(np.clip(plan, -1e9, 1e9)).astype(np.int64)
    return (i << 32) + j


def voxel_keys(local: Floats) -> Ints:
    """(n,): a hash of the voxel of each point (3, n)."""
    levels = np.floor(np.clip(local[2], -1e18, 1e18)).astype(np.int64)
    return cell_keys(local[:2]) * 0x2545F4914F6CDD1D + levels
