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
from meshseg._geometry.edges import halfedge_vertices, match_halfedges
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._solids.bodies import Body, axis_frame
from meshseg._solids.booleans import Solid, with_face_id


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
    pairs = match_halfedges(body.triangles, len(body.vertices)).twin_pairs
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
    None if no plane fits.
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
    # Try the fitted plane, then parallel ones: partway into the segment, and clear of the border.
    for height in (0.0, heights.max() / 2, heights.max() + margin, heights.min() - margin):
        frame = axis_frame(unit(normal), center + height * normal)
        reach = np.abs(heights - height).max() + margin
        tolerance = 1.5 * reach + 0.12 * radius
        if (section := _slab_over_section(body, frame, a, b, chain, tolerance, kerf)) is None:
            continue
        slab, outline = section
        centroids = body.vertices[body.triangles].mean(axis=1)
        above = (centroids - frame[:, 3]) @ normal
        wrong = np.flatnonzero((np.abs(above) < reach) & ((above > 0) != (body.labels == label)))
        gaps = outline.query(centroids[wrong], distance_upper_bound=2 * reach + 0.15 * radius)[0]
        wrong = wrong[np.isfinite(gaps) & (body.labels[wrong] >= 0)]
        max_area = CUT.max_misplaced_area * body.areas[body.labels == label].sum()
        if body.areas[wrong].sum() < max_area:
            return slab, body.face_ids[wrong], outline.query((a + b) / 2)[0] < tolerance
    return None


def _slab_over_section(
    body: Body, frame: Floats, a: Points, b: Points, chain: Mask, tolerance: float, kerf: float
) -> tuple[Solid, Any] | None:
    """Return a slab over the region that the chain runs around, and a k-d tree of its outline.

    The cross-section is taken in the xy plane of `frame`. The chain must stay within `tolerance`
    of the region's outline, and the outline within that of some border or earlier cut.
    """
    rotation, spacing = frame[:, :3].T, tolerance / 3
    section = body.solid.transform(np.c_[rotation, -rotation @ frame[:, 3]]).slice(0.0)
    border = _sample_edges(a[chain], b[chain], spacing)
    earlier_cuts = body.sample(np.flatnonzero(body.labels < 0), tolerance / 2, 20_000)[0]
    allowed = build_kdtree(np.vstack([_sample_edges(a, b, spacing), earlier_cuts]))
    for region in sorted(section.decompose(), key=lambda region: -region.area()):
        rings = [np.c_[xy, np.ones(len(xy))] @ frame[:, [0, 1, 3]].T for xy in region.to_polygons()]
        outline = np.vstack([_sample_edges(x, np.roll(x, 1, axis=0), spacing) for x in rings])
        tree = build_kdtree(outline)
        if tree.query(border)[0].max() < tolerance and allowed.query(outline)[0].max() < tolerance:
            slab = region.offset(25 * kerf).extrude(kerf).translate((0, 0, -kerf / 2))
            return slab.transform(frame), tree
    return None


def _sample_edges(a: Points, b: Points, spacing: float) -> Points:
    """Points about `spacing` apart on the line segments from `a` to `b`."""
    counts = np.minimum(norm(b - a) / spacing, 200).astype(int) + 1
    edge = np.repeat(np.arange(len(a)), counts)
    fraction = (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge]) / counts[edge]
    return a[edge] + fraction[:, None] * (b - a)[edge]
