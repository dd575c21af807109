"""The outlines of buildings in plan, as GeoJSON features.

A building's points are rasterised along its own axes and closed by a square, which keeps corners
square. The outline of that mask is simplified by the algorithm of Douglas and Peucker, "Algorithms
for the Reduction of the Number of Points Required to Represent a Digitized Line or its Caricature",
The Canadian Cartographer, 1973.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Mask, Points, components_from_pairs, norm
from meshseg._regions.ground.cells import BUILDING, Grid, cell_keys
from meshseg._segmentation.heights import ground_grid, heights
from meshseg._segmentation.queries.rasters import FILE_FRAME
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud
from meshseg._shapes.working_copy import Frame

#: A GeoJSON feature.
Feature = dict[str, Any]


@dataclass(frozen=True)
class OutlineParameters:
    """The tuned values of the outlines. A *spacing* is the distance between a roof's points."""

    #: In metres. The smallest spacing that is assumed, which bridges the gaps between scan lines.
    min_spacing: float = 0.3
    #: Pixels per spacing.
    subdivision: int = 2
    #: In pixels. The side of the closing's square, which almost always holds a point of the roof.
    closing: int = 9
    #: In square spacings. A smaller hole is a gap in the scan, not a courtyard.
    min_hole: float = 60.0
    #: In pixels. The outline stays within this distance of the mask.
    tolerance: float = 2.5
    #: In degrees. The step of the search for a building's axes.
    angle_step: float = 1.0
    #: The most pixels along a side of the mask. A longer building gets larger pixels.
    max_side: int = 4000


_OUTLINE = OutlineParameters()


def find_footprints(record: Segmentation) -> list[Feature]:
    """Outline each segment of the kind `building`, in the order of their labels."""
    cloud, rows = record.work.working_copy, record.facts or ()
    buildings = [label for label, row in enumerate(rows) if row.get("kind") == BUILDING]
    if not buildings or not isinstance(cloud, Cloud):
        return []
    above_ground = heights(record)
    above_ground = np.full(len(cloud), np.nan) if above_ground is None else above_ground
    is_used = np.isin(record.labels, buildings) & np.isfinite(cloud.points).all(axis=1)
    groups = group_by_label(
        record.labels[is_used], np.c_[cloud.points[:, :2], above_ground][is_used]
    )
    grid, frame = ground_grid(record), cloud.metadata.get("frame", FILE_FRAME)
    return [build_feature(label, points, grid, frame) for label, points in groups.items()]


def group_by_label(labels: Labels, rows: Floats) -> dict[int, Floats]:
    """Collect the rows of each label, in ascending order of the labels."""
    order = np.argsort(labels, kind="stable")
    distinct, starts = np.unique(labels[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(rows[order], starts[1:])))


def build_feature(label: int, points: Points, grid: Grid, frame: Frame) -> Feature:
    """Outline one building, given rows (n, 3) of x, y and height above ground in working units."""
    polygons = trace_footprint(points[:, :2], max(grid.cell, _OUTLINE.min_spacing * grid.meter))
    area = sum(_signed_area(ring) for rings in polygons for ring in rings)
    # Coordinates are rounded to about a thousandth of the spacing of the points.
    digits = 3 - int(np.floor(np.log10(grid.cell / max(frame.scales[:2]))))
    coordinates = [
        [frame.invert(np.r_[x, x[:1]]).round(digits).tolist() for x in rings] for rings in polygons
    ]
    geometry: dict[str, Any] = {"type": "MultiPolygon", "coordinates": coordinates}
    if len(coordinates) == 1:
        geometry = {"type": "Polygon", "coordinates": coordinates[0]}
    top = float(np.fmax.reduce(points[:, 2])) / frame.z_scale
    properties: Feature = {"label": label, "area": float(f"{area:.6g}"), "points": len(points)}
    properties["height"] = float(f"{top:.5g}") if np.isfinite(top) else None
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def trace_footprint(xy: Points, spacing: float) -> list[list[Points]]:
    """Outline points (n, 2). Each polygon is an anticlockwise ring, then clockwise holes."""
    from scipy import ndimage

    center = xy.mean(axis=0)
    axes = _find_axes((xy - center) / spacing)
    local = (xy - center) @ axes.T
    pixel = max(spacing / _OUTLINE.subdivision, np.ptp(local, axis=0).max() / _OUTLINE.max_side)
    low = local.min(axis=0) - (_OUTLINE.closing + 0.5) * pixel
    index = ((local - low) / pixel).astype(np.intp)
    mask = np.zeros(index.max(axis=0) + _OUTLINE.closing + 1, bool)
    mask[tuple(index.T)] = True
    mask = ndimage.minimum_filter(ndimage.maximum_filter(mask, _OUTLINE.closing), _OUTLINE.closing)
    # The true edge lies beyond the outermost points, by a fraction of their spacing.
    mask, low = ndimage.maximum_filter(mask, 2), low + pixel / 2
    gap = ndimage.label(~_fill_diagonals(mask))[0]
    is_filled = np.bincount(gap.ravel()) < _OUTLINE.min_hole * _OUTLINE.subdivision**2
    is_filled[0], is_filled[gap[0, 0]] = True, False
    piece, _ = ndimage.label(is_filled[gap])

    rings, owners = _trace_rings(piece)
    tolerance = _OUTLINE.tolerance
    while _has_crossing(simple := [_simplify(ring, tolerance) for ring in rings]):
        tolerance = tolerance / 2 if tolerance > 0.5 else 0  # the mask's own outline has none
    polygons: dict[int, list[Points]] = {}
    for i in np.argsort([-_signed_area(ring) for ring in rings], kind="stable"):
        polygons.setdefault(owners[i], []).append((low + pixel * simple[i]) @ axes + center)
    return list(polygons.values())


def _find_axes(xy: Points) -> Floats:
    """(2, 2): find the axes, as rows, along which the outline of points (n, 2) is straightest.

    The points are given in spacings. Along the right axes, the profile of their density has the
    sharpest steps.
    """
    xy = xy[np.unique(cell_keys(xy.T), return_index=True)[1]]
    xy = xy[:: 1 + len(xy) // 20_000]
    angles = np.radians(np.arange(0, 180, _OUTLINE.angle_step))
    along = np.c_[np.cos(angles), np.sin(angles)] @ xy.T
    # A step is measured between runs of bins, so that scan lines do not count as steps.
    run = _OUTLINE.closing
    bins = ((along - along.min(axis=1, keepdims=True)) * _OUTLINE.subdivision).astype(np.intp)
    length = int(bins.max()) + 4 * run + 1
    bins += 2 * run + length * np.arange(len(angles))[:, None]
    sums = np.bincount(bins.ravel(), minlength=length * len(angles)).reshape(-1, length).cumsum(1)
    steps = sums[:, 2 * run :] - 2 * sums[:, run:-run] + sums[:, : -2 * run]
    sharpness = np.square(steps, dtype=float).sum(axis=1).reshape(2, -1).sum(axis=0)
    cosine, sine = np.cos(angles[sharpness.argmax()]), np.sin(angles[sharpness.argmax()])
    return np.array([[cosine, sine], [-sine, cosine]])


def _fill_diagonals(mask: Mask) -> Mask:
    """Add pixels until no two touch only at a corner, where an outline would touch itself."""
    mask = mask.copy()
    while True:
        a, b, c, d = mask[:-1, :-1], mask[1:, :-1], mask[:-1, 1:], mask[1:, 1:]
        if not (is_diagonal := (a == d) & (b == c) & (a != b)).any():
            return mask
        a |= is_diagonal
        b |= is_diagonal


def _trace_rings(piece: Labels) -> tuple[list[Points], list[int]]:
    """Return the corners of each ring, with the mask on its left, and the piece that it bounds."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import depth_first_order

    # For each side of a pixel: the direction of the neighbour, and the two ends of the edge.
    sides = [((0, -1), (0, 0), (1, 0)), ((1, 0), (1, 0), (1, 1))]
    sides += [((0, 1), (1, 1), (0, 1)), ((-1, 0), (0, 1), (0, 0))]
    edges = []
    for (di, dj), tail, head in sides:
        pixels = np.argwhere((piece > 0) & (np.roll(piece, (-di, -dj), (0, 1)) == 0))
        edges.append(np.c_[pixels + tail, pixels + head, piece[tuple(pixels.T)]])
    tails, heads, owners = np.split(np.vstack(edges), [2, 4], axis=1)
    order, count = np.argsort(cell_keys(tails.T)), len(tails)
    successor = order[np.searchsorted(cell_keys(tails.T)[order], cell_keys(heads.T))]
    graph = csr_array((np.ones(count), (np.arange(count), successor)), (count, count))
    ring = components_from_pairs(count, np.arange(count), successor)
    firsts = np.unique(ring, return_index=True)[1]
    rings = [tails[depth_first_order(graph, i, return_predecessors=False)] for i in firsts]
    is_corner = [_cross(x - np.roll(x, 1, 0), np.roll(x, -1, 0) - x) != 0 for x in rings]
    return [x[kept].astype(float) for x, kept in zip(rings, is_corner)], owners[firsts, 0].tolist()


def _simplify(ring: Points, tolerance: float) -> Points:
    """Simplify a ring. All its spans are split at once in each round."""
    if tolerance == 0:
        return ring
    ring = np.roll(ring, -int(norm(ring - ring.mean(axis=0)).argmax()), axis=0)
    closed = np.r_[ring, ring[:1]]
    kept: Indices = np.array([0, norm(ring - ring[0]).argmax(), len(ring)])
    while True:
        span = np.searchsorted(kept, np.arange(len(ring)), "right") - 1
        start, chord = closed[kept[span]], closed[kept[span + 1]] - closed[kept[span]]
        along = np.clip(((ring - start) * chord).sum(axis=1) / np.square(chord).sum(axis=1), 0, 1)
        distances = norm(ring - start - along[:, None] * chord)
        farthest = np.lexsort((distances, span))[kept[1:] - 1]
        # The first two spans are always split, so that a small building keeps four corners.
        is_split = distances[farthest] > (tolerance if len(kept) > 3 else 0)
        if not is_split.any():
            return ring[kept[:-1]]
        kept = np.sort(np.r_[kept, farthest[is_split]])


def _has_crossing(rings: list[Points]) -> bool:
    """Whether two edges of the rings meet, other than consecutive ones at their common corner."""
    starts, ends = np.vstack(rings), np.vstack([np.roll(ring, -1, axis=0) for ring in rings])
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)
    is_near = np.ones((len(starts), len(starts)), bool)
    for axis in (0, 1):
        is_near &= low[:, None, axis] <= high[:, axis]
    i, j = np.nonzero(np.triu(is_near & is_near.T, 1))
    is_met = ~((starts[i] == ends[j]).all(axis=1) | (starts[j] == ends[i]).all(axis=1))
    for a, b in ((i, j), (j, i)):
        sides = [_cross(ends[a] - starts[a], corners[b] - starts[a]) for corners in (starts, ends)]
        is_met &= sides[0] * sides[1] <= 0
    return bool(is_met.any())


def _cross(a: Points, b: Points) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _signed_area(ring: Points) -> float:
    ring = ring - ring[0]
    return float(_cross(ring, np.roll(ring, -1, axis=0)).sum() / 2)
