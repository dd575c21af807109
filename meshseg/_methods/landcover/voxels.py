"""Downsamples the points above the ground to voxels, and gives each voxel its neighbourhoods.

A voxel has three: its nearest neighbours in space, its planar region, and the pixels around it in
plan. The fixed voxel size makes dense surveys look alike. All lengths here are in metres.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Mask, Points, components_from_pairs, sum_by
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.normals import pca_normals
from meshseg._regions.ground.cells import voxel_keys
from meshseg._regions.ground.detection import Terrain
from meshseg._regions.ground.raster import rasterize
from meshseg._regions.ground.survey import Survey
from meshseg._threads import thread_count


@dataclass(frozen=True)
class Scales:
    """The sizes of the neighbourhoods. The model must be trained again if one changes."""

    #: In metres. The side of a voxel.
    voxel: float = 0.6
    #: Nearest neighbours of each voxel.
    neighbors: int = 9
    #: In metres. The smallest side of a pixel.
    min_pixel: float = 1.0
    #: In cells of the ground grid. A pixel is at least this wide, so that few are empty.
    pixel_cells: float = 1.4
    #: In pixels. The overlap of the rasters of a large scan, which exceeds the widest window.
    margin: int = 16
    #: Two voxels of a planar region have normals whose cosine is above this (15°).
    coplanar_cosine: float = 0.966
    #: Each lies within this fraction of their neighbourhoods' radius of the other's plane.
    coplanar_offset: float = 0.12
    #: Neither is rougher than this, as `pca_normals` measures it.
    max_roughness: float = 0.3


_SCALES = Scales()
#: A scan with fewer voxels has no neighbourhoods to describe.
MIN_VOXELS = _SCALES.neighbors + 1


@dataclass(frozen=True, eq=False)
class _PlanPart:
    """One of the overlapping rasters that cover a scan."""

    #: The voxels in the raster, the flat pixel of each, and whether it is outside the margin.
    voxels: Indices
    pixel: Indices
    is_own: Mask
    #: Which pixels hold a ground point.
    has_ground: Mask


@dataclass(frozen=True, eq=False)
class Plan:
    """The voxels seen from above."""

    parts: list[_PlanPart]
    count: int

    def mean(self, values: Floats, side: int) -> Floats:
        """(v,): average the voxels' values (v,) in a window of `side` pixels around each voxel."""

        def average(part: _PlanPart) -> Floats:
            totals = _bin(part, values[part.voxels]), _bin(part, None)
            return _box_mean(totals[0], side) / np.maximum(_box_mean(totals[1], side), 1e-6)

        return self._sample(average)

    def maximum(self, values: Floats, side: int) -> Floats:
        """(v,): find the largest of the voxels' values in such a window."""
        from scipy.ndimage import maximum_filter

        def largest(part: _PlanPart) -> Floats:
            maxima = np.full(part.has_ground.size, -np.inf, np.float32)
            np.maximum.at(maxima, part.pixel, values[part.voxels].astype(np.float32))
            return maximum_filter(maxima.reshape(part.has_ground.shape), side)

        return self._sample(largest)

    def ground_cover(self, side: int) -> Floats:
        """(v,): find the fraction of such a window's non-empty pixels that hold ground."""

        def cover(part: _PlanPart) -> Floats:
            occupied = _box_mean(part.has_ground | (_bin(part, None) > 0), side)
            return _box_mean(part.has_ground, side) / np.maximum(occupied, 1e-6)

        return self._sample(cover)

    def _sample(self, build_raster: Callable[[_PlanPart], Floats]) -> Floats:
        values = np.empty(self.count, np.float32)
        for part in self.parts:
            values[part.voxels[part.is_own]] = build_raster(part).take(part.pixel[part.is_own])
        return values


def _bin(part: _PlanPart, values: Floats | None) -> Floats:
    sums: Any = np.bincount(part.pixel, values, part.has_ground.size)
    return sums.reshape(part.has_ground.shape)


def _box_mean(raster: Floats | Mask, side: int) -> Floats:
    from scipy.ndimage import uniform_filter

    return uniform_filter(raster.astype(np.float32), side, mode="constant")


@dataclass(frozen=True, eq=False)
class Voxels:
    """The occupied voxels above the ground. Each array has a row per voxel, unless it says so."""

    #: (r,) the points above the ground, and the voxel of each.
    raised: Indices
    voxel: Labels
    #: The mean height of its points above the ground.
    heights: Floats
    #: The fractions of its points whose pulse had several returns, and a later return.
    multiple: Floats
    penetrated: Floats
    #: The cell size of the ground grid, which is about the spacing of the points.
    cell: float
    #: Measures of the local surface, by name.
    shape: dict[str, Floats]
    #: A sparse matrix (v, v) that averages over each voxel and its nearest neighbours.
    smoothing: Any
    #: Its planar region.
    region: Labels
    plan: Plan

    def region_mean(self, values: Floats) -> Floats:
        """(v,): average the values (v,) over each voxel's planar region."""
        return (np.bincount(self.region, values) / np.bincount(self.region))[self.region]


def build_voxels(survey: Survey, terrain: Terrain) -> Voxels | None:
    """Voxelise the points above the ground; None if there are fewer than `MIN_VOXELS` voxels."""
    from scipy.sparse import csr_array

    grid = terrain.grid
    cell = grid.cell / grid.meter
    raised = np.flatnonzero(~terrain.is_ground & ~np.isnan(terrain.heights))
    local = grid.to_cells(survey.points.take(raised, axis=0)) * cell
    keys, voxel = np.unique(voxel_keys(local / _SCALES.voxel), return_inverse=True)
    if (count := len(keys)) < MIN_VOXELS:
        return None
    sizes = np.bincount(voxel)
    centroids = sum_by(voxel, local.T, count) / sizes[:, None]
    heights, multiple, penetrated = (
        (np.bincount(voxel, values[raised]) / sizes).astype(np.float32)
        for values in (terrain.heights * cell, survey.is_multiple, survey.is_penetrated)
    )
    # Renumber the voxels in the tree's order, so that neighbours are close in memory.
    order = build_kdtree(centroids).indices
    centroids, voxel = centroids[order], np.argsort(order)[voxel]
    distances, near = build_kdtree(centroids).query(centroids, MIN_VOXELS, workers=thread_count())
    weights = np.full(near.size, 1 / MIN_VOXELS, np.float32)
    smoothing = csr_array(
        (weights, near.ravel(), np.arange(count + 1) * MIN_VOXELS), (count, count)
    )
    shape, region = _describe_surface(centroids, near[:, 1:], distances.mean(axis=1))

    pixel = max(_SCALES.min_pixel, _SCALES.pixel_cells * cell)
    ground = grid.to_cells(survey.points.compress(terrain.is_ground, axis=0)) * cell
    plan = _build_plan(np.hstack([centroids.T, ground]) / pixel, count)
    columns = heights[order], multiple[order], penetrated[order]
    return Voxels(raised, voxel, *columns, cell, shape, smoothing, region, plan)


def _describe_surface(
    centroids: Points, near: Indices, radii: Floats
) -> tuple[dict[str, Floats], Labels]:
    """Measure each voxel's surface against its neighbours (v, k), and grow the planar regions."""
    normals, roughness = pca_normals(centroids, near)
    normals = np.ascontiguousarray((normals * np.copysign(1, normals[:, 2:])).T, np.float32)
    near = np.ascontiguousarray(near.T)
    # Each of these has a row per neighbour, and a column per voxel.
    steps = [(axis.take(near) - axis).astype(np.float32) for axis in centroids.T.copy()]
    cosines = np.abs(np.sum([axis.take(near) * axis for axis in normals], axis=0))
    offsets = np.sum([step * axis for step, axis in zip(steps, normals)], axis=0)
    is_smooth = roughness < _SCALES.max_roughness
    is_flush = np.abs(offsets) < _SCALES.coplanar_offset * radii
    is_coplanar = is_flush & (cosines > _SCALES.coplanar_cosine) & is_smooth & is_smooth.take(near)
    region = components_from_pairs(len(radii), np.nonzero(is_coplanar)[1], near[is_coplanar])

    sizes = np.bincount(region)
    mean_normals = sum_by(region, normals.T, len(sizes)) / sizes[:, None]
    shape = {
        "radius": np.log(radii + 0.01),
        "level": normals[2],
        "roughness": roughness,
        "log_roughness": np.log(roughness + 0.01),
        "offset": np.log(np.abs(offsets).min(axis=0) + np.abs(offsets).mean(axis=0) + 0.005),
        "convexity": -offsets.mean(axis=0) / (radii + 0.01),
        "agreement": cosines.mean(axis=0),
        "flush": is_flush.mean(axis=0),
        "coplanar": is_coplanar.mean(axis=0),
        "same_height": (np.abs(steps[2]) < 0.15).mean(axis=0),
        "rise": steps[2].mean(axis=0) / (radii + 0.01),
        # Sizes are capped, so that a region which a tile cuts off looks the same in both tiles.
        "region_size": np.log(np.minimum(sizes, 500))[region],
        "region_area": np.log(np.minimum(np.bincount(region, radii**2), 300) + 0.1)[region],
        "region_bend": np.sqrt(np.abs(1 - np.square(mean_normals).sum(axis=1)))[region],
    }
    return {name: values.astype(np.float32) for name, values in shape.items()}, region


def _build_plan(local: Floats, count: int) -> Plan:
    """Rasterise points (3, n), given in pixels: first `count` voxels, and then the ground."""
    parts = []
    for members, own, raster in rasterize(local, _SCALES.margin):
        ids = np.arange(local.shape[1])[members]
        is_voxel, is_own = ids < count, np.zeros(len(ids), bool)
        is_own[own] = True
        has_ground = raster.total(~is_voxel) > 0
        parts.append(_PlanPart(ids[is_voxel], raster.cell[is_voxel], is_own[is_voxel], has_ground))
    return Plan(parts, count)
