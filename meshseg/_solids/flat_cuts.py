"""Cuts a solid along planes, where the border of a segment is nearly planar.

A plane is fitted to each connected chain of border edges by principal component analysis. The cut
is a very thin slab that covers only the region of the cross-section that the chain runs around, so
the plane does not also cut other parts of the model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Mask,
    Points,
    compact_labels,
    components_from_pairs,
    norm,
    unit,
)
from meshseg._geometry.edges import halfedge_vertices
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._solids.bodies import Body, axis_frame
from meshseg._solids.booleans import Solid, with_face_id
from meshseg._solids.whiskers import LIMITS, measure_overhangs


@dataclass(frozen=True)
class PlanarCut:
    """When a border is cut by a plane, and how."""

    #: Largest RMS distance of a border from its plane, as a fraction of the border's radius.
    max_deviation: float = 0.17
    #: Largest area that may end up on the wrong side, as a fraction of the segment's area.
    max_misplaced_area: float = 0.15
    #: Thickness of the slab, as a fraction of the model's size. It is far too thin to print.
    kerf: float = 2e-5
    #: Only this many of a segment's longest chains are tried, which bounds the time.
    max_chains: int = 40


CUT = PlanarCut()


@dataclass(frozen=True, eq=False)
class FlatCut:
    """A thin slab to subtract from the solid."""

    slab: Solid
    #: The ID on all faces of the slab.
    face_id: int
    #: The model's triangles that the plane leaves on the wrong side.
    misplaced: Indices

    def separates(self, bodies: list[Body]) -> bool:
        """Whether the two faces of the cut lie on different bodies."""
        return sum((body.face_ids == self.face_id).any() for body in bodies) > 1


def find_flat_cuts(body: Body, label: int, size: float, new_ids: Iterator[int]) -> list[FlatCut]:
    """Return a cut for each border of the segment that a plane fits. `size` is the model's."""
    pairs = body.twin_pairs
    labels = body.labels[pairs // 3]
    is_border = (labels.min(axis=1) >= 0) & ((labels[:, 0] == label) != (labels[:, 1] == label))
    start, end = halfedge_vertices(
        body.triangles, np.where(labels[:, 0] == label, *pairs.T)[is_border]
    )
    chain = compact_labels(components_from_pairs(len(body.vertices), start, end)[start])[0]
    a, b = body.vertices[start], body.vertices[end]
    cuts, is_uncut = [], np.ones(len(a), bool)
    for index in np.argsort(-np.bincount(chain, norm(b - a)))[: CUT.max_chains]:
        chosen = chain == index
        if is_uncut[chosen].mean() > 0.5 and (fit := _fit_slab(body, label, a, b, chosen, size)):
            slab, misplaced, is_covered = fit
            face_id = next(new_ids)
            cuts.append(FlatCut(with_face_id(slab, face_id), face_id, misplaced))
            is_uncut &= ~is_covered
    return cuts


def _fit_slab(
    body: Body, label: int, a: Points, b: Points, chain: Mask, size: float
) -> tuple[Solid, Indices, Mask] | None:
    """Fit a slab to one chain among the border edges that run from `a` to `b` (e, 3).

    Returns the slab, the misplaced model triangles and which border edges the slab replaces; or
    None if no plane fits without leaving whiskers.
    """
    weights, midpoints = norm(b - a)[chain] + 1e-300, (a + b)[chain] / 2
    center = np.average(midpoints, axis=0, weights=weights)
    arms = np.vstack([a[chain], b[chain]]) - center
    variances, axes = np.linalg.eigh(arms.T * np.tile(weights, 2) @ arms / (2 * weights.sum()))
    deviation, radius = np.sqrt(np.abs(variances[0])), np.sqrt(variances[1:].sum())
    is_collinear = variances[1] < 4 * variances[0] + (1e-3 * radius) ** 2
    # The segment lies to the left of its edges, so their winding gives the direction toward it.
    normal = axes[:, 0] * np.sign(np.cross(a - center, b - center)[chain].sum(axis=0) @ axes[:, 0])
    if not deviation < CUT.max_deviation * radius or is_collinear or not normal.any():
        return None
    heights, kerf = arms @ normal, CUT.kerf * size
    margin = max(4 * kerf, 0.01 * radius)
    # The cross-sections are taken parallel to the xy plane of this frame.
    frame = axis_frame(unit(normal), center)
    aligned = body.solid.transform(np.c_[frame[:, :3].T, -frame[:, :3].T @ center])
    # Try the fitted plane, then parallel ones: partway into the segment, and clear of the border.
    best, least_overhang, top = None, LIMITS.max_overhang, heights.max()
    for height in (0.0, top / 2, top + margin, heights.min() - margin, top + 4 * margin):
        frame[:, 3] = center + height * normal
        reach = np.abs(heights - height).max() + margin
        tolerance = 1.5 * reach + 0.12 * radius
        found = _enclosed_region(body, aligned.slice(height), frame, (a, b), chain, tolerance)
        if found is None:
            continue
        region, outline = found
        max_gap = 2 * reach + 0.15 * radius
        near = body.triangles_in(outline.mins - max_gap, outline.maxes + max_gap)
        near = near[body.labels[near] >= 0]
        centroids = body.vertices[body.triangles[near]].mean(axis=1)
        above = (centroids - frame[:, 3]) @ normal
        is_wrong = (np.abs(above) < reach) & ((above > 0) != (body.labels[near] == label))
        gaps = outline.query(centroids[is_wrong], distance_upper_bound=max_gap)[0]
        wrong = near[is_wrong][np.isfinite(gaps)]
        max_area = CUT.max_misplaced_area * body.areas[body.labels == label].sum()
        if body.areas[wrong].sum() >= max_area:
            continue
        if (overhang := _overhang(body, region, frame, size)) < least_overhang:
            slab = region.offset(25 * kerf).extrude(kerf).translate((0, 0, -kerf / 2))
            is_covered = outline.query((a + b) / 2)[0] < tolerance
            best = slab.transform(frame), body.face_ids[wrong], is_covered
            if (least_overhang := overhang) < LIMITS.clean_overhang:
                break
    return best


def _enclosed_region(
    body: Body,
    section: Any,
    frame: Floats,
    edges: tuple[Points, Points],
    chain: Mask,
    tolerance: float,
) -> tuple[Any, Any] | None:
    """Return the region of a section that the chain runs around, and a k-d tree of its outline.

    The cross-section lies in the xy plane of `frame`. The chain must stay within `tolerance` of the
    region's outline, and the outline within that of one of the border `edges` or an earlier cut.
    """
    (a, b), spacing = edges, tolerance / 3
    border = _sample_edges(a[chain], b[chain], spacing)
    for region in sorted(section.decompose(), key=lambda region: -region.area()):
        rings = [np.c_[xy, np.ones(len(xy))] @ frame[:, [0, 1, 3]].T for xy in region.to_polygons()]
        if not rings:  # Manifold 3 decomposes an empty section into one empty region
            continue
        outline = np.vstack([_sample_edges(x, np.roll(x, 1, axis=0), spacing) for x in rings])
        if (tree := build_kdtree(outline)).query(border)[0].max() >= tolerance:
            continue
        near = body.triangles_in(tree.mins - tolerance, tree.maxes + tolerance)
        earlier_cuts = body.sample(near[body.labels[near] < 0], tolerance / 2, 20_000)[0]
        allowed = build_kdtree(np.vstack([_sample_edges(a, b, spacing), earlier_cuts]))
        if allowed.query(outline)[0].max() < tolerance:
            return region, tree
    return None


def _overhang(body: Body, region: Any, frame: Floats, size: float) -> float:
    """The length, per `size`, of the worst whisker of a cut over a region in the frame's plane."""
    plate = Body(region.extrude(CUT.kerf * size).transform(frame), body.model_labels)
    underside = np.flatnonzero(plate.area_normals @ frame[:, 2] < -0.5 * plate.areas)
    sides = measure_overhangs(body, plate, underside, size)
    return float(max(overhangs.max(initial=0) for _, overhangs in sides))


def _sample_edges(a: Points, b: Points, spacing: float) -> Points:
    """Points about `spacing` apart on the line segments from `a` to `b`."""
    counts = np.minimum(norm(b - a) / spacing, 200).astype(int) + 1
    edge = np.repeat(np.arange(len(a)), counts)
    fraction = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]) / counts[edge]
    return a[edge] + fraction[:, None] * (b - a)[edge]
