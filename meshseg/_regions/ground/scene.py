"""Whether a scan has a ground, is the right way up, and is outdoors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints, Mask
from meshseg._geometry.neighborhood import tree_of
from meshseg._regions.ground.cells import Grid, cell_keys, voxel_keys
from meshseg._regions.ground.terrain import ground_of, unevenness

#: So many voxels are looked at, each with so many neighbours.
_PROBES, _AROUND = 3000, 16

#: Thickness over width, both squared: under the first is a surface, and over the second foliage.
_SMOOTH, _ROUGH = 0.1, 0.25

#: The z of a normal: under the first on a wall, and over the second on level ground.
_UPRIGHT, _LEVEL = 0.3, 0.8

#: A ground has this many times the points of a layer as thick just above it.
_SHEET = 2.5

#: A scan is upside down if its ground is this many times as uneven as its top, and this uneven.
_UPSIDE_DOWN, _UNEVEN = 1.4, 0.15

#: A room has at least this much level surface over its floor, as a share of that.
_CEILING = 0.3

#: Land is under this share of its width high, where a room or a laden table is higher.
_FLAT = 0.15

#: In the file's units, and used only where shapes leave a doubt. Land in metres or feet is wider
#: than the first, which a room in metres is not; its cell is under the second, which the cell of
#: a table in millimetres is not.
_VAST, _FINE = 20.0, 1.5


@dataclass(frozen=True, eq=False)
class Scene:
    """Points (n, 3) that all have a position, and their grid. Shares are of occupied voxels."""

    points: Floats
    grid: Grid

    @cached_property
    def outdoors(self) -> bool:
        """Whether this is land under the open sky, with z up."""
        vast = self._extent[:2].max() * self.grid.cell > _VAST
        if not (vast or self.grid.sweep or self.roughness > 0.05) or not self._may_be_land:
            return False
        if self.plainly_outdoors or (vast and self.grid.sweep):
            return True
        if not vast or self.upside_down or np.median(self._rise[self._probed_ground]) < 0.85:
            return False
        built = self._foliage > 0.1 or (self._flat and self._walls < 0.25)
        return bool(self._walls < 0.003 or (built and self.grid.cell < _FINE))

    @cached_property
    def plainly_outdoors(self) -> bool:
        """Whether shapes alone say so: a wide and low sweep, or foliage seen from above."""
        if not self._may_be_land:
            return False
        noisy = np.mean(self._thinness[self._probed_ground] > _ROUGH) > 0.35
        wooded = self._foliage > max(0.05, 4 * self._walls) and not noisy
        return bool(self._flat if self.grid.sweep else wooded)

    @cached_property
    def has_ground(self) -> bool:
        """Whether the lowest points form a sheet that is mostly level."""
        return self._sheet > _SHEET and self._level > 0.5 and not self._on_its_side

    @cached_property
    def upside_down(self) -> bool:
        """Whether things seem to hang from the ground."""
        return self.unevenness > _UNEVEN and self._ceiling < _CEILING and self._top_is_smoother

    @cached_property
    def unevenness(self) -> float:
        """In cells: that of the ground, on a coarse map."""
        return unevenness(self.points[self._voxels], self._coarse)

    @cached_property
    def ground_share(self) -> float:
        """The share of the scan that is ground."""
        return float(self.ground[0][self._voxels].mean())

    @cached_property
    def roughness(self) -> float:
        """The share of the scan that lies on no surface. It is the same whichever way is up."""
        return float(np.mean(self._thinness > _ROUGH))

    @cached_property
    def ground(self) -> tuple[Mask, Floats]:
        """`ground_of` the points."""
        return ground_of(self.points, self.grid)

    @property
    def _may_be_land(self) -> bool:
        loosely = self._sheet > 0.6 * _SHEET and self._level > 0.35
        return loosely and not self._on_its_side and self._ceiling < _CEILING

    @property
    def _on_its_side(self) -> bool:
        return self.grid.sweep and bool(self._extent[2] > self._extent[:2].min())

    @property
    def _flat(self) -> bool:
        return bool(self._extent[2] < _FLAT * self._extent[:2].max())

    @property
    def _top_is_smoother(self) -> bool:
        top = unevenness(self.points[self._voxels] * (1, 1, -1), self._coarse)
        return self.unevenness > _UPSIDE_DOWN * top

    @property
    def _coarse(self) -> Grid:
        return replace(self.grid, cell=3 * self.grid.cell, reach=self.grid.reach // 3)

    @property
    def _sheet(self) -> float:
        layers = self.ground[1][self._voxels] / self.grid.thickness
        return np.sum(np.abs(layers) < 1) / (1 + np.sum(np.abs(layers - 2) < 1))

    @property
    def _level(self) -> float:
        return np.sum(self._rise[self._probed_ground] > _LEVEL) / max(self._probed_ground.sum(), 1)

    @property
    def _foliage(self) -> float:
        return float(np.mean((self._thinness > _ROUGH) & ~self._probed_ground))

    @property
    def _walls(self) -> float:
        standing = (self._thinness < _SMOOTH) & ~self._probed_ground
        return float(np.mean(standing & (self._rise < _UPRIGHT)))

    @cached_property
    def _ceiling(self) -> float:
        on_ground, heights = (each[self._voxels] for each in self.ground)
        columns = cell_keys(self._local[:, :2].T / 2)
        level = (self._thinness < _SMOOTH) & (self._rise > 0.9) & (heights[self._probes] > 3)
        over = np.isin(columns[self._probes][level], columns[on_ground])
        return over.sum() / max(self._probed_ground.sum(), 1)

    @cached_property
    def _voxels(self) -> Ints:
        """A point of each occupied voxel: its lowest, so that their order is of no account."""
        local = self.grid.local(self.points)
        rising = np.argsort(local[2])
        return rising[np.unique(voxel_keys(local)[rising], return_index=True)[1]]

    @cached_property
    def _local(self) -> Floats:
        return self.grid.local(self.points[self._voxels]).T

    @cached_property
    def _extent(self) -> Floats:
        return np.ptp(np.quantile(self._local, [0.02, 0.98], axis=0), axis=0)

    @property
    def _probes(self) -> slice:
        return slice(None, None, 1 + len(self._voxels) // _PROBES)

    @property
    def _probed_ground(self) -> Mask:
        return self.ground[0][self._voxels[self._probes]]

    @cached_property
    def _spreads(self) -> tuple[Floats, Floats]:
        ranks = range(1, min(_AROUND, len(self._local)) + 1)
        around = self._local[tree_of(self._local).query(self._local[self._probes], ranks)[1]]
        around -= around.mean(axis=1, keepdims=True)
        return np.linalg.eigh(around.transpose(0, 2, 1) @ around)

    @property
    def _thinness(self) -> Floats:
        return self._spreads[0][:, 0] / (self._spreads[0][:, 1] + 1e-9)

    @property
    def _rise(self) -> Floats:
        """The z of each probe's normal."""
        return np.abs(self._spreads[1][:, 2, 0])
