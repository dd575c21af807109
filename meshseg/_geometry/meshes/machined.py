"""A quick guess at whether a mesh is a machined part."""

import numpy as np

from meshseg._geometry.surface import Surface

#: Radians. Neighbours this close are exactly coplanar: CAD makes them so, a sculptor does not.
_COPLANAR = np.radians(0.01)

#: Radians: what counts as a sharp edge, and how near to a right angle counts as one.
_SHARP, _SQUARE = np.radians(50), np.radians(1)

#: A machined part does at least this share of its bending at sharp edges.
_LEAST_SHARP = 0.1

#: The share of coplanar neighbours plus twice the share of bending at right angles. CAD exports
#: reach 0.42 and more; low-polygon characters 0.2, and a lathed teapot 0.35.
_LEAST_EVIDENCE = 0.38


def looks_machined(surface: Surface) -> bool:
    """Whether the mesh is plainly made of exact planes, sharp edges and right angles."""
    angles = np.abs(surface.pair_angles)
    bending = angles * surface.pair_lengths
    total = bending.sum()
    if bending[angles > _SHARP].sum() <= _LEAST_SHARP * total:
        return False
    areas = surface.areas[surface.pairs[:, 0]] + surface.areas[surface.pairs[:, 1]]
    coplanar = areas[angles < _COPLANAR].sum() / areas.sum()
    square = bending[np.abs(angles - np.pi / 2) < _SQUARE].sum() / total
    return bool(coplanar + 2 * square > _LEAST_EVIDENCE)
