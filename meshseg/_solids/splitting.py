"""Divides a solid's volume among the segments of its surface.

Segments are cut off one at a time, the smallest first. Flat cuts are tried first, since a part can
be printed standing on one. Whatever they leave attached is separated by a curved cut.

Throughout, `totals` (k,) is each segment's area on the whole model, `size` is the model's length,
and `new_ids` supplies an unused face ID for each cut.
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from meshseg._arrays import Floats, Labels
from meshseg._progress import report
from meshseg._solids.bodies import Body
from meshseg._solids.booleans import Solid, union
from meshseg._solids.curved_cuts import build_cutter
from meshseg._solids.flat_cuts import find_flat_cuts

#: A region under this fraction of its segment's area is not worth a cut or a solid of its own.
_MIN_AREA_FRACTION = 0.04


def split_solid(
    whole: Solid, labels: Labels, k: int, size: float, new_ids: Iterator[int]
) -> list[list[Solid]]:
    """Return the solids of each segment. `labels` has one entry per triangle of the model."""
    bodies, solids = _decompose(whole, labels), [list[Solid]() for _ in range(k)]
    totals = sum((body.segment_areas(k) for body in bodies), np.full(k, 1e-300))
    for done, label in enumerate(np.argsort(totals, kind="stable").tolist()):
        report("Cutting solids", done / k)
        remaining = []
        for body in bodies:
            own, others = _cut_off_segment(body, label, totals, size, new_ids)
            solids[label] += [part.solid for part in own]
            remaining += others
        bodies = remaining
    for body in bodies:  # a leftover goes to the segment that originally covered most of it
        areas = Body(body.solid, labels).segment_areas(k)
        solids[int(areas.argmax() if areas.any() else totals.argmax())].append(body.solid)
    return solids


def _decompose(solid: Solid, model_labels: Labels) -> list[Body]:
    """The connected components. Voids are filled, and components with no volume are dropped."""
    parts = solid.decompose()
    min_volume = 1e-9 * max((part.volume() for part in parts), default=0)
    return [Body(part, model_labels) for part in parts if part.volume() > min_volume]


def _needs_cut(body: Body, label: int, totals: Floats) -> bool:
    """Whether both this segment and another cover a significant area of the body."""
    areas = body.segment_areas(len(totals))
    is_significant = areas > _MIN_AREA_FRACTION * np.minimum(totals, areas.sum())
    is_large = areas.max() > _MIN_AREA_FRACTION * totals[label]
    return bool(is_significant[label] and is_significant.sum() > 1 and is_large)


def _cut_off_segment(
    body: Body, label: int, totals: Floats, size: float, new_ids: Iterator[int]
) -> tuple[list[Body], list[Body]]:
    """Return the segment's parts of the body, and the other parts with its label erased."""
    parts, own, others = [body], [], []
    if _needs_cut(body, label, totals):
        parts = _apply_flat_cuts(body, label, totals, size, new_ids)
    for part in parts:
        if _needs_cut(part, label, totals):
            inner, outer = _apply_curved_cut(part, label, totals, next(new_ids))
        else:
            areas = part.segment_areas(len(totals))
            is_own = areas[label] > 0 and areas.argmax() == label
            inner, outer = ([part], []) if is_own else ([], [part])
        own += inner
        for rest in outer:
            if rest.segment_areas(len(totals))[label] > 0:
                rest = Body(rest.solid, np.where(rest.model_labels == label, -1, rest.model_labels))
            others.append(rest)
    return own, others


def _apply_flat_cuts(
    body: Body, label: int, totals: Floats, size: float, new_ids: Iterator[int]
) -> list[Body]:
    """Make the flat cuts that separate something, unless they would erase a whole segment."""
    cuts = find_flat_cuts(body, label, size, new_ids)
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


def _apply_curved_cut(
    body: Body, label: int, totals: Floats, face_id: int
) -> tuple[list[Body], list[Body]]:
    """Return the segment's parts and the others. Fragments that the cutter grazed off go back."""
    k, area = len(totals), body.segment_areas(len(totals))[label]
    for refinement in (1, 6):  # use a finer grid if the coarse one misses much of the segment
        cutter = build_cutter(body, label, face_id, refinement)
        halves = () if cutter is None else body.solid.split(cutter)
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
