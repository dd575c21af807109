"""Divides a solid among the segments of its surface, the smallest first."""

from collections.abc import Iterator

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._progress import report
from meshseg._solids.bodies import Body
from meshseg._solids.booleans import Solid, united
from meshseg._solids.curved_cuts import cutter_for
from meshseg._solids.flat_cuts import flat_cuts, parts_it

#: Under this share of a segment's area is a crumb of it, which is not worth a cut or a piece.
_CRUMB = 0.04


def split(
    whole: Solid, labels: Ints, k: int, size: float, numbers: Iterator[int]
) -> list[list[Solid]]:
    """The solids of each segment. `labels` has one for each of the model's triangles."""
    bodies, found = _pieces(whole, labels), [list[Solid]() for _ in range(k)]
    totals = sum((body.shares(k) for body in bodies), np.full(k, 1e-300))
    for done, label in enumerate(np.argsort(totals, kind="stable").tolist()):
        report("Cutting solids", done / k)
        rest = []
        for body in bodies:
            own, others = _taken(body, label, totals, size, numbers)
            found[label] += [each.solid for each in own]
            rest += others
        bodies = rest
    for body in bodies:  # all that marked its surface has been taken from it
        shares = Body(body.solid, labels).shares(k)
        found[int(shares.argmax() if shares.any() else totals.argmax())].append(body.solid)
    return found


def _pieces(solid: Solid, known: Ints) -> list[Body]:
    """The connected pieces. Pockets of air are filled, and what has no volume is dropped."""
    pieces = solid.decompose()
    least = 1e-9 * max((each.volume() for each in pieces), default=0)
    return [Body(each, known) for each in pieces if each.volume() > least]


def _side(body: Body, label: int, totals: Floats) -> int:
    """1 if the body is the segment's, -1 if it is not, and 0 if it must be cut."""
    shares = body.shares(len(totals))
    matters = shares > _CRUMB * np.minimum(totals, shares.sum())
    if matters[label] and matters.sum() > 1 and shares.max() > _CRUMB * totals[label]:
        return 0
    return 1 if shares[label] > 0 and shares.argmax() == label else -1


def _taken(
    body: Body, label: int, totals: Floats, size: float, numbers: Iterator[int]
) -> tuple[list[Body], list[Body]]:
    """The segment's pieces of the body, and the other pieces, on which it has no area left."""
    pieces = [body]
    if _side(body, label, totals) == 0:
        pieces = _cut_flat(body, label, totals, size, numbers)
    own, others = [], []
    for piece in pieces:
        if (side := _side(piece, label, totals)) == 0:
            inner, outer = _cut_curved(piece, label, totals, next(numbers))
        else:
            inner, outer = ([piece], []) if side > 0 else ([], [piece])
        own += inner
        for each in outer:
            spoilt = each.shares(len(totals))[label] > 0
            known = np.where(each.known == label, -1, each.known) if spoilt else each.known
            others.append(Body(each.solid, known) if spoilt else each)
    return own, others


def _cut_flat(
    body: Body, label: int, totals: Floats, size: float, numbers: Iterator[int]
) -> list[Body]:
    """The pieces that flat cuts leave. A cut that parts nothing is not made."""
    cuts = flat_cuts(body, label, size, numbers)
    while cuts:
        known = body.known.copy()
        known[np.hstack([cut.strays for cut in cuts])] = -1
        pieces = _pieces(body.solid - united([cut.slab for cut in cuts]), known)
        if len(useful := [cut for cut in cuts if parts_it(cut, pieces)]) == len(cuts):
            present = body.shares(len(totals)) > _CRUMB * totals
            left = sum(piece.shares(len(totals)) for piece in pieces)
            return pieces if np.all(left > 0, where=present) else [body]
        cuts = useful
    return [body]


def _cut_curved(
    body: Body, label: int, totals: Floats, number: int
) -> tuple[list[Body], list[Body]]:
    """The segment's pieces and the others. A crumb that the cutter grazed off goes back."""
    k, wanted = len(totals), body.shares(len(totals))[label]
    for fineness in (1, 6):
        cutter = cutter_for(body, label, number, fineness)
        halves = (
            [] if cutter is None else [_pieces(x, body.known) for x in body.solid.split(cutter)]
        )
        if halves and sum(each.shares(k)[label] for each in halves[0]) > 0.6 * wanted:
            break
    if not halves or not halves[0]:
        return [], [body]
    inner, outer = halves
    most = max(inner, key=lambda each: each.shares(k)[label])
    mine = [x is most or 2 * (s := x.shares(k))[label] > s.sum() + _CRUMB * wanted for x in inner]
    later = np.arange(k) != label
    theirs = [(each.shares(k) > _CRUMB * totals)[later].any() for each in outer]
    if outer and not any(theirs):
        theirs[int(np.argmax([each.solid.volume() for each in outer]))] = True
    own = [x for x, kept in zip(inner, mine) if kept] + [x for x, t in zip(outer, theirs) if not t]
    rest = [x for x, t in zip(outer, theirs) if t] + [x for x, kept in zip(inner, mine) if not kept]
    if not all(theirs):
        own = _pieces(united([each.solid for each in own]), body.known)
    if not all(mine):
        rest = _pieces(united([each.solid for each in rest]), body.known)
    return own, rest
