"""Breadth-first region growing: each primitive collects the connected facets that lie on it."""

import math

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Mask
from meshseg._compile import kernel
from meshseg._methods.surfaces.facets import PROBE_OFFSET, Facets
from meshseg._methods.surfaces.ragged import Ragged
from meshseg._primitives.models import kernel_table

#: The output buffer's size, in multiples of the facet count. Once it is full, the remaining
#: primitives get no facets.
_CAPACITY = 8

#: The column of `marks` that holds the last primitive to test a facet. Columns 0 to 4 hold the last
#: primitive of each kind to accept it.
_VISITED = 5

#: A factor that keeps rounding from making a squared distance from the axis negative.
_OVER_ONE = 1 + 4e-15


def grow_regions(
    facets: Facets,
    kinds: Ints,
    coeffs: Floats,
    ends: Indices,
    tolerance: float,
    max_angle: float,
    blocked: Mask | None = None,
    exclusive: bool = False,
) -> Ragged:
    """Return, for each primitive, the inlier facets connected to the first of its `ends` (c, 2).

    A facet is an inlier if it is not `blocked` (f,), its corners lie within `tolerance`, and its
    normal is within `max_angle` radians of the primitive's. A primitive is skipped as a duplicate
    if an earlier one of its kind accepted both its ends. If `exclusive`, no facet is given out
    twice.
    """
    count, links, (starts, probes) = len(kinds), facets.neighbors, facets.probes
    marks = np.full((len(facets), _VISITED + 1), -1, np.int64)
    if blocked is not None:
        marks[blocked, _VISITED] = count
    # One row per primitive; `_flood_fill` describes the columns.
    jobs = np.zeros((count, 5), np.int64)
    jobs[:, 0], jobs[:, 1:3], jobs[:, 3] = kinds, ends, count if exclusive else np.arange(count)
    rows = np.stack([links.bounds, starts], axis=1).astype(np.int64, copy=False)
    members, table = np.empty(_CAPACITY * len(facets) + 1024, np.int64), kernel_table(kinds, coeffs)
    limits = float(tolerance) ** 2, (PROBE_OFFSET * math.cos(max_angle)) ** 2 + 1e-300
    _flood_fill(table, jobs, rows, links.values, probes, *limits, marks, members)
    bounds = np.append(0, jobs[:, 4])
    return Ragged(bounds, members[: bounds[-1]])


@kernel
def _flood_fill(
    table: Floats,
    jobs: Ints,
    rows: Indices,
    links: Indices,
    probes: Floats,
    tolerance: float,
    min_rise: float,
    marks: Ints,
    members: Indices,
) -> None:
    """Grow each primitive breadth first, using the output `members` as the queue.

    table : (c, 11), from `kernel_table`.
    jobs : (c, 5): kind, start facet, end facet, the `_VISITED` mark for accepted facets, and
    (output) the end of the primitive's run in `members`.
    rows : (f + 1, 2), where each facet's run starts in `links` (neighbours) and in `probes`.
    tolerance : the squared distance limit for corners.
    min_rise : the least squared difference between the distances of a facet's last two probes.
    marks : (f, 6); see `_VISITED`.

    Conditions are written as arithmetic, because each branch adds to the compile time.
    """
    end = 0
    for c in range(len(jobs)):
        kind = jobs[c, 0]
        facet = jobs[c, 1]
        head = end
        link = last = 0
        mark = marks[facet, kind]
        # The capacity is 0 for a duplicate, which skips the loop.
        capacity = len(members) * ((mark < 0) | (mark != marks[jobs[c, 2], kind]))
        while end < capacity:
            probe = rows[facet, 1]
            # There are no probes to test if the facet is visited or blocked.
            stop = rows[facet + 1, 1] * (marks[facet, _VISITED] < c)
            dist = previous = 0.0
            while (probe < stop) & ((dist * dist <= tolerance) | (probe + 1 == stop)):
                marks[facet, _VISITED] = c
                x = probes[probe, 0] - table[c, 0]
                y = probes[probe, 1] - table[c, 1]
                z = probes[probe, 2] - table[c, 2]
                h = x * table[c, 3] + y * table[c, 4] + z * table[c, 5]
                r = math.sqrt((x * x + y * y + z * z) * _OVER_ONE - h * h)
                x = r - table[c, 7]
                y = r * table[c, 8] + h * table[c, 9] + math.sqrt(x * x + h * h) * table[c, 10]
                previous = dist
                dist = y - table[c, 6]
                probe += 1
            if (probe == stop) & ((dist - previous) * (dist - previous) >= min_rise):
                members[end] = facet
                marks[facet, kind] = c
                marks[facet, _VISITED] = jobs[c, 3]
                end += 1
            # Move to the next neighbour, or else to the next facet in the queue.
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
