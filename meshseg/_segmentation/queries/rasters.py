"""Terrain, surface and canopy height rasters of a scan that has a ground.

A raster is computed in square windows, each from the points in and around it. A cloud in memory and
a mosaic on disk therefore go through the same code, and differ only in how they read a rectangle.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, Points
from meshseg._errors import MeshsegError
from meshseg._regions.ground.cells import Grid, has_position
from meshseg._regions.ground.raster import inpaint, octagon_filter, rasterize
from meshseg._regions.ground.survey import read_survey
from meshseg._regions.ground.terrain import heights_above
from meshseg._segmentation.heights import ground_grid, ground_mask
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud
from meshseg._shapes.working_copy import Frame

#: The digital terrain model, the digital surface model and the canopy height model.
RASTER_KINDS = ("dtm", "dsm", "chm")
#: In pixels. The side of a GeoTIFF's tiles, with which large windows line up.
TILE_SIDE = 256
#: The frame of a cloud whose working copy has the file's own coordinates.
FILE_FRAME = Frame((0, 0, 0), (1, 1, 1), False)

#: In cells and in pixels. The largest side of a window, which bounds the memory.
_WINDOW_SIDE = 1024
#: In cells. The default pixel is the first round size above this, so that few pixels are empty.
_MIN_DEFAULT_PIXEL = 1.5
#: The round sizes, times a power of ten.
_ROUND_SIZES = (1, 2, 2.5, 5, 10)
#: In cells. Gaps in the scan of up to this radius are interpolated, and wider ones have no data.
_MAX_GAP_RADIUS = 32
#: In pixels. A window's surface is interpolated with this margin, so that windows agree.
_PIXEL_MARGIN = 8
#: A larger raster comes from a stray point or from a resolution in the wrong unit.
_MAX_PIXELS = 2**34
#: Likewise for a raster with this many pixels per point, unless it fits in one window.
_MAX_PIXELS_PER_POINT = 5000


@dataclass(frozen=True, eq=False)
class RasterSource:
    """A scan with a ground. Its points are in the units of its working copy, and exclude noise."""

    #: Reads the points (n, 3) with `low <= (x, y) < high`, and which of them (n,) are ground.
    read: Callable[[Points, Points], tuple[Points, Mask]]
    #: (2, 2): the minimum and the maximum x and y that the raster must cover.
    bounds: Points
    #: The number of points within those bounds.
    count: int
    grid: Grid
    frame: Frame


@dataclass(frozen=True, eq=False)
class PixelGrid:
    """Pixels whose edges lie at multiples of their size, so that neighbouring rasters line up."""

    #: (2,): a pixel's width and height, in the file's coordinates.
    size: Floats
    #: (2,): the south-west corner, in pixels from the file's origin.
    start: Ints
    #: (2,): the number of pixels along x and y.
    counts: Ints


def raster_source(record: Segmentation) -> RasterSource | None:
    """Wrap a result's cloud; None if the result has no ground."""
    cloud, on_ground = record.work.working_copy, ground_mask(record)
    if on_ground is None or not isinstance(cloud, Cloud):
        return None
    points = read_survey(cloud).points
    order = np.flatnonzero(has_position(points))
    order = order[np.argsort(points[order, 0])]
    points, is_ground = points[order], on_ground[order]
    x = points[:, 0].copy()

    def read(low: Points, high: Points) -> tuple[Points, Mask]:
        strip = slice(*np.searchsorted(x, [low[0], high[0]]))
        is_inside = (points[strip, 1] >= low[1]) & (points[strip, 1] < high[1])
        return points[strip][is_inside], is_ground[strip][is_inside]

    bounds = np.array([points[:, :2].min(axis=0), points[:, :2].max(axis=0)])
    frame = cloud.metadata.get("frame", FILE_FRAME)
    return RasterSource(read, bounds, len(points), ground_grid(record), frame)


def choose_pixels(source: RasterSource, resolution: float | None) -> PixelGrid:
    """Cover the source with pixels of side `resolution`, in working units, or of a round size."""
    if resolution is None:
        smallest = _MIN_DEFAULT_PIXEL * source.grid.cell
        sizes = np.multiply(_ROUND_SIZES, 10 ** np.floor(np.log10(smallest)))
        resolution = float(sizes[sizes >= smallest][0])
    scales, origin = source.frame.scales[:2], source.frame.origin[:2]
    size = resolution / np.array(scales, float)
    low, high = (source.bounds / scales + origin) / size
    counts = np.maximum(np.ceil(high) - np.floor(low), 1)
    if not counts.prod() <= np.clip(
        _MAX_PIXELS_PER_POINT * source.count, _WINDOW_SIDE**2, _MAX_PIXELS
    ):
        raise MeshsegError(
            f"a resolution of {resolution:g} gives {counts[0]:,.0f} by {counts[1]:,.0f} pixels for "
            f"{source.count:,} points: choose a larger one, or remove stray points"
        )
    return PixelGrid(size, np.floor(low).astype(np.int64), counts.astype(np.int64))


def compute_windows(
    source: RasterSource, pixels: PixelGrid
) -> Iterator[tuple[int, int, dict[str, Floats]]]:
    """Yield the first row and column of each window that has data, and its rasters by kind.

    Rows run from north to south. Heights are in the file's unit of z, with NaN for no data.
    """
    step = pixels.size * source.frame.scales[:2]  # a pixel in working units
    corner = (pixels.start * pixels.size - source.frame.origin[:2]) * source.frame.scales[:2]
    side = int(np.clip(_WINDOW_SIDE * source.grid.cell / step[0], 1, _WINDOW_SIDE))
    side = side // TILE_SIDE * TILE_SIDE or side
    width, height = pixels.counts.tolist()
    margin = int(min(_PIXEL_MARGIN, source.grid.margin / step[0]))
    for row, column in product(range(0, height, side), range(0, width, side)):
        shape = np.array([min(side, width - column), min(side, height - row)])
        low = corner + step * (np.array([column, height - row - shape[1]]) - margin)
        if rasters := _compute_window(source, low, step, shape + 2 * margin):
            inner = slice(margin, margin + shape[0]), slice(margin, margin + shape[1])
            z_unit = source.frame.z_scale
            yield row, column, {kind: x[inner].T[::-1] / z_unit for kind, x in rasters.items()}


def _compute_window(
    source: RasterSource, low: Points, step: Floats, shape: Ints
) -> dict[str, Floats]:
    """Compute the rasters, indexed by x and then y, whose south-west corner is `low`."""
    grid = source.grid
    points, is_ground = source.read(low - grid.margin, low + step * shape + grid.margin)
    if not is_ground.any():
        return {}
    centers = low + step * (np.indices(tuple(shape)).reshape(2, -1).T + 0.5)
    # A probe at each pixel's centre, at a known height, reveals the height of the terrain there.
    level = float(np.median(points[is_ground, 2]))
    probed = np.vstack([points, np.c_[centers, np.full(len(centers), level)]])
    heights = heights_above(probed, np.r_[is_ground, np.zeros(len(centers), bool)], grid)
    terrain = (level - heights[len(points) :]).reshape(shape)

    index = np.floor((points[:, :2] - low) / step).astype(np.intp)
    is_inside = ((index >= 0) & (index < shape)).all(axis=1)
    surface = np.full(terrain.size, -np.inf)
    np.maximum.at(surface, index[is_inside] @ [shape[1], 1], points[is_inside, 2])
    surface = surface.reshape(shape)
    is_hit = np.isfinite(surface) & np.isfinite(terrain)
    # On a slope, bare ground reaches above the pixel's centre. That is no canopy.
    tallest = np.zeros(terrain.size)
    objects = np.where(is_ground, 0, heights[: len(points)])[is_inside]
    np.fmax.at(tallest, index[is_inside] @ [shape[1], 1], objects)
    canopy = inpaint(tallest.reshape(shape).astype(np.float32), is_hit)
    surface = np.where(is_hit, np.maximum(surface, terrain), terrain + canopy)

    has_data = is_hit | _is_covered(probed, len(points), grid).reshape(shape)
    has_data &= np.isfinite(terrain)
    rasters = zip(RASTER_KINDS, (terrain, surface, canopy))
    return {kind: np.where(has_data, values, np.nan) for kind, values in rasters}


def _is_covered(probed: Points, count: int, grid: Grid) -> Mask:
    """Flag the probes, which follow `count` points, that lie in those points' closing."""
    is_point, is_covered = np.arange(len(probed)) < count, np.zeros(len(probed), bool)
    for members, own, raster in rasterize(grid.to_cells(probed), 2 * _MAX_GAP_RADIUS):
        closed = octagon_filter(raster.total(is_point[members]), _MAX_GAP_RADIUS + 1, np.maximum)
        closed = octagon_filter(closed, _MAX_GAP_RADIUS - 1, np.minimum)
        targets = members if isinstance(members, slice) else members[own]
        is_covered[targets] = closed.take(raster.cell[own]) > 0
    return is_covered[count:]
