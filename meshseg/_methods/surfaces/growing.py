"""Grows surfaces over the facets that lie on them."""

import math

import numpy as np

from meshseg._arrays import Floats, Ints, Mask
from meshseg._compile import kernel
from meshseg._methods.surfaces.facets import PROBE_GAP, Facets, Rows
from meshseg._primitives.forms import unpacked

#: Surfaces that grow together may cover the mesh this many times over; the rest get nothing.
_ROOM = 8

#: The columns of the kernel's marks. The first five say who last took a facet, for each kind.
_TRIED = 5

#: Keeps rounding from making a squared distance from the axis negative.
_OVER_ONE = 1 + 4e-15


def grown(
    facets: Facets,
    kinds: Ints,
    forms: Floats,
    ends: Ints,
    tolerance: float,
    slant: float,
    barred: Mask | None = None,
    claim: bool = False,
) -> Rows:
    """For each surface, the facets that it reaches from the first of its two `ends` (c, 2).

    A facet is on a surface if its corners lie within `tolerance`, and its normal within the angle
    `slant`. A surface gets nothing if an earlier one of its kind took both its ends. With `claim`,
    no facet goes to two.
    """
    count, links, (starts, probes) = len(kinds), facets.neighbors, facets.probes
    marks = np.full((len(facets), _TRIED + 1), -1, np.int64)
    if barred is not None:
        marks[barred, _TRIED] = count
    # A job is a kind, two ends, the mark that its facets get, and room for where its row stops.
    jobs = np.zeros((count, 5), np.int64)
    jobs[:, 0], jobs[:, 1:3], jobs[:, 3] = kinds, ends, count if claim else np.arange(count)
    rows = np.stack([links.bounds, starts], axis=1).astype(np.int64, copy=False)
    members = np.empty(_ROOM * len(facets) + 1024, np.int64)
    limits = float(tolerance) ** 2, (PROBE_GAP * math.cos(slant)) ** 2 + 1e-300
    _flood(unpacked(kinds, forms), jobs, rows, links.values, probes, *limits, marks, members)
    bounds = np.append(0, jobs[:, 4])
    return Rows(bounds, members[: bounds[-1]])


@kernel
def _flood(
    forms: Floats,
    jobs: Ints,
    rows: Ints,
    links: Ints,
    probes: Floats,
    tolerance: float,
    rise: float,
    marks: Ints,
    members: Ints,
) -> None:
    """Breadth first, with `members` as the queue. Both limits are squared.

    A facet's last two probes must differ by `rise`. Each branch here adds to the compile time.
    """
    end = 0
    for c in range(len(jobs)):
        kind = jobs[c, 0]
        facet = jobs[c, 1]
        head = end
        link = last = 0
        mark = marks[facet, kind]
        room = len(members) * ((mark < 0) | (mark != marks[jobs[c, 2], kind]))
        while end < room:
            probe = rows[facet, 1]
            stop = rows[facet + 1, 1] * (marks[facet, _TRIED] < c)
            miss = before = 0.0
            while (probe < stop) & ((miss * miss <= tolerance) | (probe + 1 == stop)):
                marks[facet, _TRIED] = c
                x = probes[probe, 0] - forms[c, 0]
                y = probes[probe, 1] - forms[c, 1]
                z = probes[probe, 2] - forms[c, 2]
                h = x * forms[c, 3] + y * forms[c, 4] + z * forms[c, 5]
                r = math.sqrt((x * x + y * y + z * z) * _OVER_ONE - h * h)
                x = r - forms[c, 7]
                y = r * forms[c, 8] + h * forms[c, 9] + math.sqrt(x * x + h * h) * forms[c, 10]
                before = miss
                miss = y - forms[c, 6]
                probe += 1
            if (probe == stop) & ((miss - before) * (miss - before) >= rise):
                members[end] = facet
                marks[facet, kind] = c
                marks[facet, _TRIED] = jobs[c, 3]
                end += 1
            if link == last:
                if head == end:
                    break
                facet = members[head]
                link = rows[facet, 0]
                last = rows[facet + 1, 0]
                head += 1
            if link < last:
                facet = links[link]
                link += 1
        jobs[c, 4] = end
