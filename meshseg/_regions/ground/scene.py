"""Heuristics that decide whether a scan has a ground, is the right way up, and is outdoors.

They rest on local PCA at a sample of the occupied voxels, the *probes*. A probe's *scattering* is
its smallest eigenvalue over its middle one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Mask, Points
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._regions.ground.cells import Grid, cell_keys, voxel_keys
from meshseg._regions.ground.terrain import classify_ground, ground_unevenness


@dataclass(frozen=True)
class SceneThresholds:
    """Thresholds for classifying probes and scenes."""

    #: Approximate number of probes.
    probes: int = 3000
    #: Voxels in each probe's neighbourhood.
    neighbors: int = 16
    #: A probe with less scattering lies on a surface.
    smooth: float = 0.1
    #: A probe with more scattering lies in foliage.
    rough: float = 0.25
    #: A unit normal with a smaller z belongs to a wall.
    wall_z: float = 0.3
    #: A unit normal with a larger z belongs to level ground.
    level_z: float = 0.8
    #: A ground has this many times the voxels of an equally thick layer just above it.
    contrast: float = 2.5
    #: An upside-down scan's ground is this many times as uneven as its top.
    inverted_ratio: float = 1.4
    #: Its top also has at least this fraction of the voxels of its ground.
    inverted_ground: float = 0.5
    #: In cells. An upside-down scan's ground is also at least this uneven.
    uneven: float = 0.15
    #: A room has at least this much level surface above its floor, relative to the floor.
    ceiling: float = 0.3
    #: Land has a smaller ratio of height to width. A room or a laden table has a larger one.
    flatness: float = 0.15
    #: In file units, as a last resort. Land in metres or feet is wider; a room in metres is not.
    land_width: float = 20.0
    #: In file units, as a last resort. Land has smaller cells; a table in millimetres does not.
    land_cell: float = 1.5


_LIMITS = SceneThresholds()


@dataclass(frozen=True, eq=False)
class Scene:
    """Valid points (n, 3) and their grid. All fractions count occupied voxels, not points."""

    points: Points
    grid: Grid
    #: (n,) the points that have a later return, if that is known.
    is_penetrated: Mask | None = None

    @cached_property
    def is_outdoors(self) -> bool:
        """Whether the scan is of open land, with z up."""
        is_wide = self._extent[:2].max() * self.grid.cell > _LIMITS.land_width
        if not (is_wide or self.grid.sweep or self.roughness > 0.05) or not self._may_be_land:
            return False
        if self.is_clearly_outdoors or (is_wide and self.grid.sweep):
            return True
        ground_z = self._normal_z[self._is_probe_ground]
        if not is_wide or self.is_upside_down or np.median(ground_z) < 0.85:
            return False
        walls = self._wall_fraction
        is_landscape = self._foliage_fraction > 0.1 or (self._is_flat and walls < 0.25)
        return bool(walls < 0.003 or (is_landscape and self.grid.cell < _LIMITS.land_cell))

    @cached_property
    def is_clearly_outdoors(self) -> bool:
        """Whether geometry alone shows open land: a wide, low sweep, or foliage from above."""
        if not (self.has_outdoor_proportions and self._may_be_land):
            return False
        is_noisy = np.mean(self._scattering[self._is_probe_ground] > _LIMITS.rough) > 0.35
        is_wooded = self._foliage_fraction > max(0.05, 4 * self._wall_fraction) and not is_noisy
        return bool(self.grid.sweep or is_wooded)

    @property
    def has_outdoor_proportions(self) -> bool:
        """False for a sweep too tall to be clearly outdoors. This needs no ground filter."""
        return not self.grid.sweep or self._is_flat

    @cached_property
    def has_ground(self) -> bool:
        """Whether the lowest points form a thin layer that is mostly level."""
        is_thin = self._ground_contrast > _LIMITS.contrast
        return is_thin and self._level_fraction > 0.5 and not self._is_on_its_side

    @cached_property
    def is_upside_down(self) -> bool:
        """Whether the scan has no ceiling, and its top is smoother than its ground."""
        if not (self.unevenness > _LIMITS.uneven and self._ceiling_ratio < _LIMITS.ceiling):
            return False
        inverted = self.points[self._voxels] * (1, 1, -1)
        top = ground_unevenness(inverted, self._coarse_grid)
        if self.unevenness <= _LIMITS.inverted_ratio * top:
            return False
        # The top of a forest is smooth too, but is interpolated between a few treetops.
        top_fraction = classify_ground(inverted, self.grid, None)[0].mean()
        return bool(top_fraction > _LIMITS.inverted_ground * self.ground_fraction)

    @cached_property
    def unevenness(self) -> float:
        """The unevenness of the ground on a coarse grid, in cells."""
        return ground_unevenness(self.points[self._voxels], self._coarse_grid)

    @cached_property
    def ground_fraction(self) -> float:
        """The fraction of the scan that is ground."""
        return float(self.ground[0][self._voxels].mean())

    @cached_property
    def roughness(self) -> float:
        """The fraction of the scan that lies on no surface, which is independent of rotation."""
        return float(np.mean(self._scattering > _LIMITS.rough))

    @cached_property
    def ground(self) -> tuple[Mask, Floats]:
        """Which points (n,) are ground, and their heights (n,) above it in cells."""
        return classify_ground(self.points, self.grid, self.is_penetrated)

    @property
    def _may_be_land(self) -> bool:
        if self._is_on_its_side:
            return False
        has_floor = self._ground_contrast > 0.6 * _LIMITS.contrast and self._level_fraction > 0.35
        return has_floor and self._ceiling_ratio < _LIMITS.ceiling

    @property
    def _is_on_its_side(self) -> bool:
        return self.grid.sweep and bool(self._extent[2] > self._extent[:2].min())

    @property
    def _is_flat(self) -> bool:
        return bool(self._extent[2] < _LIMITS.flatness * self._extent[:2].max())

    @property
    def _coarse_grid(self) -> Grid:
        return replace(self.grid, cell=3 * self.grid.cell, reach=self.grid.reach // 3)

    @property
    def _ground_contrast(self) -> float:
        """The number of voxels in the ground layer, over that in the layer above it."""
        layers = self.ground[1][self._voxels] / self.grid.thickness
        return np.sum(np.abs(layers) < 1) / (1 + np.sum(np.abs(layers - 2) < 1))

    @property
    def _level_fraction(self) -> float:
        """The fraction of the ground probes that are level."""
        ground_z = self._normal_z[self._is_probe_ground]
        return np.sum(ground_z > _LIMITS.level_z) / max(len(ground_z), 1)

    @property
    def _foliage_fraction(self) -> float:
        return float(np.mean((self._scattering > _LIMITS.rough) & ~self._is_probe_ground))

    @property
    def _wall_fraction(self) -> float:
        standing = (self._scattering < _LIMITS.smooth) & ~self._is_probe_ground
        return float(np.mean(standing & (self._normal_z < _LIMITS.wall_z)))

    @cached_property
    def _ceiling_ratio(self) -> float:
        """The number of level probes well above the ground, per ground probe."""
        is_ground, heights = self.ground[0][self._voxels], self.ground[1][self._voxels]
        columns = cell_keys(self._local[:, :2].T / 2)
        is_level = (self._scattering < _LIMITS.smooth) & (self._normal_z > 0.9)
        is_level &= heights[self._probes] > 3
        is_overhead = np.isin(columns[self._probes][is_level], columns[is_ground])
        return is_overhead.sum() / max(self._is_probe_ground.sum(), 1)

    @cached_property
    def _voxels(self) -> Indices:
        """The lowest point of each occupied voxel, a choice that ignores the input order."""
        local = self.grid.to_cells(self.points)
        by_height = np.argsort(local[2])
        return by_height[np.unique(voxel_keys(local)[by_height], return_index=True)[1]]

    @cached_property
    def _local(self) -> Floats:
        return self.grid.to_cells(self.points[self._voxels]).T

    @cached_property
    def _extent(self) -> Floats:
        """(3,): the size of the bounding box in cells, ignoring outliers."""
        return np.ptp(np.quantile(self._local, [0.02, 0.98], axis=0), axis=0)

    @property
    def _probes(self) -> slice:
        return slice(None, None, 1 + len(self._voxels) // _LIMITS.probes)

    @property
    def _is_probe_ground(self) -> Mask:
        return self.ground[0][self._voxels[self._probes]]

    @cached_property
    def _local_pca(self) -> tuple[Floats, Floats]:
        """The eigenvalues (p, 3) and eigenvectors (p, 3, 3) of each probe's neighbourhood."""
        ranks = range(1, min(_LIMITS.neighbors, len(self._local)) + 1)
        knn = self._local[build_kdtree(self._local).query(self._local[self._probes], ranks)[1]]
        knn -= knn.mean(axis=1, keepdims=True)
        return np.linalg.eigh(knn.transpose(0, 2, 1) @ knn)

    @property
    def _scattering(self) -> Floats:
        return self._local_pca[0][:, 0] / (self._local_pca[0][:, 1] + 1e-9)

    @property
    def _normal_z(self) -> Floats:
        """The absolute z component of each probe's normal."""
        return np.abs(self._local_pca[1][:, 2, 0])
