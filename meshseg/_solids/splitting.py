"""Divides a solid's volume among the segments of its surface.

Segments are cut off one at a time, the smallest first. Flat cuts are tried first, since a part can
be printed standing on one. Whatever they leave attached is separated by a curved cut. Each cut
takes time in proportion to its body, so a body with many segments is first halved recursively.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from meshseg._arrays import Floats, Indices, Labels
from meshseg._progress import report
from meshseg._solids.bodies import Body
from meshseg._solids.booleans import Solid, union, with_face_id
from meshseg._solids.curved_cuts import build_cutter, voxel_budget
from meshseg._solids.flat_cuts import find_flat_cuts
from meshseg._solids.segment_groups import bisect_segments
from meshseg._solids.whiskers import LIMITS, cover_whiskers, measure_overhangs

#: A region under this fraction of its segment's area is not worth a cut or a solid of its own.
_MIN_AREA_FRACTION = 0.04
#: A model with at most this many segments is never halved, which gives it more flat cuts.
_MAX_UNHALVED_SEGMENTS = 20
#: Otherwise bodies are halved until they have at most this many.
_MAX_SEGMENTS = 8
#: Halving must leave at least this fraction of each segment's area on the segment's own side.
_MIN_KEPT_FRACTION = 0.8


@dataclass(frozen=True, eq=False)
class _Job:
    """What all the cuts of one model share."""

    #: (k,): each segment's area on the whole model.
    totals: Floats
    #: The model's length.
    size: float
    #: Supplies an unused face ID for each cut.
    new_ids: Iterator[int]
    #: The number of voxels for a curved cut.
    voxels: float


def split_solid(
    whole: Solid, labels: Labels, k: int, size: float, new_ids: Iterator[int]
) -> list[list[Solid]]:
    """Return the solids of each segment. `labels` has one entry per triangle of the model."""
    bodies, solids = _decompose(whole, labels), [list[Solid]() for _ in range(k)]
    totals = sum((body.segment_areas(k) for body in bodies), np.full(k, 1e-300))
    job = _Job(totals, size, new_ids, voxel_budget(1, k))
    report("Cutting solids", 0)
    if k > _MAX_UNHALVED_SEGMENTS:
        bodies = [half for body in bodies for half in _halve_recursively(body, job)]
    for done, label in enumerate(np.argsort(totals, kind="stable").tolist()):
        report("Cutting solids", done / k)
        remaining = []
        for body in bodies:
            is_present = label in body.present_labels
            own, others = _cut_off_segment(body, label, job) if is_present else ([], [body])
            solids[label] += [part.solid for part in own]
            remaining += others
        bodies = remaining
    for body in bodies:  # a leftover goes to the segment that originally covered most of it
        areas = Body(body.solid, labels).segment_areas(k)
        solids[int(areas.argmax() if areas.any() else totals.argmax())].append(body.solid)
    return solids


def _decompose(solid: Solid, model_labels: Labels) -> list[Body]:
    """The connected components that have a volume. Before manifold3d 4, voids are filled."""
    parts = solid.decompose()
    volumes = [part.volume() for part in parts]
    min_volume = 1e-9 * max(volumes, default=0)
    return [Body(x, model_labels) for x, volume in zip(parts, volumes) if volume > min_volume]


def _halve_recursively(body: Body, job: _Job) -> list[Body]:
    """Cut a body between groups of its segments, until no piece has many."""
    segments = _significant_segments(body, job)
    if len(segments) <= _MAX_SEGMENTS:
        return [body]
    parts = _cut_off_group(body, bisect_segments(body, segments), job)
    if any(len(_significant_segments(part, job)) >= len(segments) for part in parts):
        return [body]
    return [half for part in parts for half in _halve_recursively(part, job)]


def _significant_segments(body: Body, job: _Job) -> Indices:
    return np.flatnonzero(body.segment_areas(len(job.totals)) > _MIN_AREA_FRACTION * job.totals)


def _cut_off_group(body: Body, group: Indices, job: _Job) -> list[Body]:
    """Cut off a group as if it were one segment, unless that would divide any of its members."""
    k, labels = len(job.totals), body.model_labels
    areas, is_member = body.segment_areas(k), np.isin(np.arange(k), group)
    segments = _significant_segments(body, job)
    grouped = body.relabelled(np.where(labels < 0, -1, is_member[labels]))
    totals = grouped.segment_areas(2) + 1e-300
    group_job = replace(job, totals=totals, voxels=voxel_budget(len(group), k))

    def spares_segments(parts: list[Body]) -> bool:
        kept = np.zeros(k)
        for part in parts:
            side = part.segment_areas(2).argmax()
            is_mixed = _needs_cut(part, 1, totals)  # a curved cut is still to come
            kept += part.relabelled(labels).segment_areas(k) * (is_mixed | (is_member == side))
        return bool((kept >= _MIN_KEPT_FRACTION * areas)[segments].all())

    parts = _apply_flat_cuts(grouped, 1, group_job)
    halves = []
    for part in parts if spares_segments(parts) else [grouped]:
        sides = _separate(part, 1, group_job)
        for is_inner, side in zip((True, False), sides):
            for half in side:
                # A segment's fringe on the wrong side is forgotten; a larger piece is cut later.
                is_fringe = half.relabelled(labels).segment_areas(k) < areas / 3
                is_erased = is_fringe & (is_member != is_inner)
                halves.append(half.relabelled(np.where(is_erased[labels], -1, labels)))
    return halves


def _needs_cut(body: Body, label: int, totals: Floats) -> bool:
    """Whether both this segment and another cover a significant area of the body."""
    areas = body.segment_areas(len(totals))
    is_significant = areas > _MIN_AREA_FRACTION * np.minimum(totals, areas.sum())
    is_large = areas.max() > _MIN_AREA_FRACTION * totals[label]
    return bool(is_significant[label] and is_significant.sum() > 1 and is_large)


def _cut_off_segment(body: Body, label: int, job: _Job) -> tuple[list[Body], list[Body]]:
    """Return the segment's parts of the body, and the other parts with its label erased."""
    parts, own, others = [body], [], []
    if _needs_cut(body, label, job.totals):
        parts = _apply_flat_cuts(body, label, job)
    for part in parts:
        inner, outer = _separate(part, label, job)
        own += inner
        for rest in outer:
            if label in rest.present_labels:
                rest = rest.relabelled(np.where(rest.model_labels == label, -1, rest.model_labels))
            others.append(rest)
    return own, others


def _separate(body: Body, label: int, job: _Job) -> tuple[list[Body], list[Body]]:
    """Return the segment's parts of the body and the others, by a curved cut if one is needed."""
    if _needs_cut(body, label, job.totals):
        return _apply_curved_cut(body, label, job)
    areas = body.segment_areas(len(job.totals))
    return ([body], []) if areas[label] > 0 and areas.argmax() == label else ([], [body])


def _apply_flat_cuts(body: Body, label: int, job: _Job) -> list[Body]:
    """Make the flat cuts that separate something, unless they would erase a whole segment."""
    cuts, totals = find_flat_cuts(body, label, job.size, job.new_ids), job.totals
    while cuts:
        model_labels = body.model_labels.copy()
        model_labels[np.hstack([cut.misplaced for cut in cuts])] = -1
        parts = _decompose(body.solid - union([cut.slab for cut in cuts]), model_labels)
        if len(useful := [cut for cut in cuts if cut.separates(parts)]) == len(cuts):
            was_present = body.segment_areas(len(totals)) > _MIN_AREA_FRACTION * totals
            areas = sum(part.segment_areas(len(totals)) for part in parts)
            return parts if np.all(areas > 0, where=was_present) else [body]
        cuts = useful
    return [body]


def _split_cleanly(body: Body, cutter: Solid, face_id: int, size: float) -> tuple[Solid, Solid]:
    """Return what is inside and outside the cutter. A whisker goes to the side that it lies on."""
    inside, outside = body.solid.split(cutter)
    cut = Body(inside, body.model_labels)
    sides = measure_overhangs(body, cut, np.flatnonzero(cut.face_ids == face_id), size)
    inner, outer = (points[overhangs > LIMITS.max_overhang] for points, overhangs in sides)
    if len(inner):
        cutter -= with_face_id(cover_whiskers(inner, size), face_id)
    if len(outer):
        cutter += with_face_id(cover_whiskers(outer, size), face_id)
    return body.solid.split(cutter) if len(inner) or len(outer) else (inside, outside)


def _apply_curved_cut(body: Body, label: int, job: _Job) -> tuple[list[Body], list[Body]]:
    """Return the segment's parts and the others. Fragments that the cutter grazed off go back."""
    totals, face_id = job.totals, next(job.new_ids)
    k, area = len(totals), body.segment_areas(len(totals))[label]
    for refinement in (1, 6):  # use a finer grid if the coarse one misses much of the segment
        cutter = build_cutter(body, label, face_id, job.voxels, job.size, refinement)
        halves = () if cutter is None else _split_cleanly(body, cutter, face_id, job.size)
        inner, outer = [_decompose(half, body.model_labels) for half in halves] or ([], [])
        if sum(part.segment_areas(k)[label] for part in inner) > 0.6 * area:
            break
    if not inner:
        return [], [body]
    # An inner part stays if it is the main one, or if it is mostly covered by the segment.
    areas = [part.segment_areas(k) for part in inner]
    inner_stays = np.array([2 * x[label] > x.sum() + _MIN_AREA_FRACTION * area for x in areas])
    inner_stays[np.argmax([x[label] for x in areas])] = True
    # An outer part stays if it holds a significant area of another segment, or else the largest.
    is_other = np.arange(k) != label
    significant = [part.segment_areas(k) > _MIN_AREA_FRACTION * totals for part in outer]
    outer_stays = np.array([row[is_other].any() for row in significant], bool)
    if outer and not outer_stays.any():
        outer_stays[np.argmax([part.solid.volume() for part in outer])] = True
    own = [*compress(inner, inner_stays), *compress(outer, ~outer_stays)]
    rest = [*compress(outer, outer_stays), *compress(inner, ~inner_stays)]
    if not outer_stays.all():
        own = _decompose(union([part.solid for part in own]), body.model_labels)
    if not inner_stays.all():
        rest = _decompose(union([part.solid for part in rest]), body.model_labels)
    return own, rest
