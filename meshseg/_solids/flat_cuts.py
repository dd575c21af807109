"""Cuts along planes, where a border runs close to one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, compact, components, norm, unit
from meshseg._geometry.edges import match_sides, side_ends
from meshseg._geometry.neighborhood import tree_of
from meshseg._solids.bodies import Body, frame_of
from meshseg._solids.booleans import Solid, numbered

#: A plane fits a border that strays from it, in the mean, by under this share of its radius.
_WOBBLE = 0.17

#: A flat cut takes at most this share of a segment's area from it.
_MOST_LOST = 0.15

#: The width of the slit that a flat cut leaves, as a share of the model's size.
SLIT = 2e-5


@dataclass(frozen=True, eq=False)
class FlatCut:
    """A thin slab through the solid, and the model's triangles that it leaves on the wrong side."""

    slab: Solid
    number: int
    strays: Ints


def flat_cuts(body: Body, label: int, size: float, numbers: Iterator[int]) -> list[FlatCut]:
    """A cut for each border of the segment that a plane fits."""
    sides = match_sides(body.triangles, len(body.vertices)).mated
    ends = body.labels[sides // 3]
    crossing = (ends.min(axis=1) >= 0) & ((ends[:, 0] == label) != (ends[:, 1] == label))
    own = np.where(ends[:, 0] == label, *sides.T)[crossing]
    start, end = side_ends(body.triangles, own)
    chain = compact(components(len(body.vertices), start, end)[start])[0]
    a, b = body.vertices[start], body.vertices[end]
    cuts, left = [], np.ones(len(a), bool)
    for each in np.argsort(-np.bincount(chain, norm(b - a)))[:40]:
        if left[chain == each].mean() > 0.5:
            found = _cut_along(body, label, a, b, chain == each, size)
            if found is not None:
                slab, strays, covered = found
                cuts.append(FlatCut(numbered(slab, number := next(numbers)), number, strays))
                left &= ~covered
    return cuts


def _cut_along(
    body: Body, label: int, a: Floats, b: Floats, chain: Ints, size: float
) -> tuple[Solid, Ints, Ints] | None:
    """The slab, the strays and the sides that it replaces, for a chain of the sides from a to b."""
    weights, middles = norm(b - a)[chain] + 1e-300, (a + b)[chain] / 2
    center = np.average(middles, axis=0, weights=weights)
    arms = np.vstack([a[chain], b[chain]]) - center
    spreads, axes = np.linalg.eigh(arms.T * np.tile(weights, 2) @ arms / (2 * weights.sum()))
    wobble, radius = np.sqrt(np.abs(spreads[0])), np.sqrt(spreads[1:].sum())
    if not wobble < _WOBBLE * radius or spreads[1] < 4 * spreads[0] + (1e-3 * radius) ** 2:
        return None
    # The segment lies to the left of its sides, so they wind about the way toward it.
    normal = axes[:, 0] * np.sign(np.cross(a - center, b - center)[chain].sum(axis=0) @ axes[:, 0])
    if not normal.any():
        return None
    heights, slit = arms @ normal, SLIT * size
    hair = max(4 * slit, 0.01 * radius)
    for height in (0.0, heights.max() / 2, heights.max() + hair, heights.min() - hair):
        frame = frame_of(unit(normal), center + height * normal)
        reach = np.abs(heights - height).max() + hair
        found = _section(body, frame, a, b, chain, 1.5 * reach + 0.12 * radius, slit)
        if found is None:
            continue
        slab, outline = found
        centers = body.vertices[body.triangles].mean(axis=1)
        above = (centers - frame[:, 3]) @ normal
        wrong = np.flatnonzero((np.abs(above) < reach) & ((above > 0) != (body.labels == label)))
        near = outline.query(centers[wrong], distance_upper_bound=2 * reach + 0.15 * radius)[0]
        wrong = wrong[np.isfinite(near) & (body.labels[wrong] >= 0)]
        if body.areas[wrong].sum() < _MOST_LOST * body.areas[body.labels == label].sum():
            covered = outline.query((a + b) / 2)[0] < 1.5 * reach + 0.12 * radius
            return slab, body.sources[wrong], covered
    return None


def _section(
    body: Body, frame: Floats, a: Floats, b: Floats, chain: Ints, near: float, slit: float
) -> tuple[Solid, Any] | None:
    """The slab over the section that the chain runs round, and a tree of its outline.

    None unless the chain stays near that outline, and the outline near a border or an earlier cut.
    """
    turn = frame[:, :3].T
    section = body.solid.transform(np.c_[turn, -turn @ frame[:, 3]]).slice(0.0)
    border = _dense(a[chain], b[chain], near / 3)
    earlier = body.strewn(np.flatnonzero(body.labels < 0), near / 2, 20_000)[0]
    guides = tree_of(np.vstack([_dense(a, b, near / 3), earlier]))
    for island in sorted(section.decompose(), key=lambda each: -each.area()):
        rings = [
            np.c_[ring, np.ones(len(ring))] @ frame[:, [0, 1, 3]].T for ring in island.to_polygons()
        ]
        outline = np.vstack([_dense(x, np.roll(x, 1, axis=0), near / 3) for x in rings])
        tree = tree_of(outline)
        if tree.query(border)[0].max() < near and guides.query(outline)[0].max() < near:
            slab = island.offset(25 * slit).extrude(slit).translate((0, 0, -slit / 2))
            return slab.transform(frame), tree
    return None


def _dense(a: Floats, b: Floats, spacing: float) -> Floats:
    """Points along the lines from a to b."""
    counts = np.minimum(norm(b - a) / spacing, 200).astype(int) + 1
    line = np.repeat(np.arange(len(a)), counts)
    share = (np.arange(len(line)) - (np.cumsum(counts) - counts)[line]) / counts[line]
    return a[line] + share[:, None] * (b - a)[line]


def parts_it(cut: FlatCut, pieces: list[Body]) -> bool:
    """Whether the two faces of the cut lie on different pieces."""
    return sum((piece.sources == cut.number).any() for piece in pieces) > 1
