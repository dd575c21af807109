"""Grows surfaces over the facets that lie on them."""

import math

import numpy as np

from meshseg._arrays import Bools, Floats, Ints
from meshseg._compile import kernel
from meshseg._primitives.forms import SPHERE
from meshseg._regions.surfaces.facets import Facets, Rows

#: Surfaces that grow together may cover the mesh this many times over; the rest get nothing.
_ROOM = 8


def grown(
    facets: Facets,
    kinds: Ints,
    forms: Floats,
    ends: Ints,
    tolerance: float,
    slant: float,
    barred: Bools | None = None,
    claim: bool = False,
) -> Rows:
    """For each surface, the facets that it reaches from the first of its two `ends` (c, 2).

    A facet is on a surface if its corners lie within `tolerance`, and its normal within the angle
    `slant`. A surface gets nothing if an earlier one of its kind took both its ends. With `claim`,
    no facet goes to two.
    """
    members, bounds = np.empty(_ROOM * len(facets) + 1024, np.int64), np.zeros(len(kinds) + 1, int)
    _flood(
        np.array(kinds, np.int64),
        np.array(forms, order="C"),
        np.array(ends, np.int64, order="C"),
        facets.neighbors.bounds,
        facets.neighbors.values,
        facets.corners.bounds,
        facets.corners.values,
        facets.points,
        facets.feet,
        facets.normals,
        float(tolerance),
        math.cos(slant),
        len(kinds) if claim else -1,
        np.full(len(facets), -1) if barred is None else np.where(barred, len(kinds), -1),
        np.full((len(facets), 5), -1),
        members,
        bounds,
    )
    return Rows(bounds, members[: bounds[-1]])


@kernel
def _flood(
    kinds: Ints,
    forms: Floats,
    ends: Ints,
    link_bounds: Ints,
    links: Ints,
    corner_bounds: Ints,
    corners: Ints,
    points: Floats,
    feet: Floats,
    normals: Floats,
    tolerance: float,
    cosine: float,
    claimed: int,
    tried: Ints,
    taken: Ints,
    members: Ints,
    bounds: Ints,
) -> None:
    """Breadth first, with `members` as the queue. Surface c tries facets with `tried` under c."""
    end = 0
    for c in range(len(kinds)):
        kind, facet, head = kinds[c], ends[c, 0], end
        ax, ay, az, turn = forms[c, 3], forms[c, 4], forms[c, 5], forms[c, 7]
        out, up = math.cos(turn), -math.sin(turn)
        link = last = 0
        wanted = taken[facet, kind] < 0 or taken[facet, kind] != taken[ends[c, 1], kind]
        while wanted and end < len(members):
            if tried[facet] < c:
                tried[facet] = c
                for i in range(corner_bounds[facet], corner_bounds[facet + 1] + 1):
                    is_foot = i == corner_bounds[facet + 1]
                    if is_foot:
                        x, y, z = feet[facet, 0], feet[facet, 1], feet[facet, 2]
                    else:
                        x, y, z = (
                            points[corners[i], 0],
                            points[corners[i], 1],
                            points[corners[i], 2],
                        )
                    x, y, z = x - forms[c, 0], y - forms[c, 1], z - forms[c, 2]
                    h = x * ax + y * ay + z * az
                    x, y, z = x - h * ax, y - h * ay, z - h * az
                    r = math.sqrt(x * x + y * y + z * z) + 1e-100
                    reach = r * out + h * up
                    if kind >= SPHERE:
                        reach = math.sqrt((r - turn) * (r - turn) + h * h) + 1e-100
                        out, up = (r - turn) / reach, h / reach
                    if is_foot:
                        nx, ny, nz = normals[facet, 0], normals[facet, 1], normals[facet, 2]
                        along = out * (nx * x + ny * y + nz * z) / r
                        if abs(along + up * (nx * ax + ny * ay + nz * az)) >= cosine:
                            members[end], taken[facet, kind] = facet, c
                            tried[facet] = claimed if claimed > c else c
                            end += 1
                    elif not abs(reach - forms[c, 6]) <= tolerance:
                        break
            while link == last and head < end:
                link, last = link_bounds[members[head]], link_bounds[members[head] + 1]
                head += 1
            if link == last:
                break
            facet = links[link]
            link += 1
        bounds[c + 1] = end
