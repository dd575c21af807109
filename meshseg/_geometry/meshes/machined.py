"""A fast heuristic that recognises machined (CAD) parts by their dihedral angles.

*Bending* is the absolute dihedral angle times the edge length.
"""

import numpy as np

from meshseg._geometry.surface import Surface

#: Radians. Faces this close are exactly coplanar, which is common in CAD and rare in sculpting.
_COPLANAR_ANGLE = np.radians(0.01)
#: Radians. An edge with a larger dihedral angle is sharp.
_SHARP_ANGLE = np.radians(50)
#: Radians. A dihedral angle this close to 90° is a right angle.
_RIGHT_ANGLE_TOLERANCE = np.radians(1)
#: A machined part has more than this fraction of its bending at sharp edges.
_MIN_SHARP_FRACTION = 0.1
#: Threshold on the fraction of coplanar neighbours plus twice the fraction of bending at right
#: angles. CAD exports score 0.42 or more, low-polygon characters 0.2, and a lathed teapot 0.35.
_MIN_SCORE = 0.38


def looks_machined(surface: Surface) -> bool:
    """Test whether the mesh clearly consists of exact planes, sharp edges and right angles."""
    angles = np.abs(surface.dihedral_angles)
    bending = angles * surface.pair_lengths
    total = bending.sum()
    if bending[angles > _SHARP_ANGLE].sum() <= _MIN_SHARP_FRACTION * total:
        return False
    areas = surface.areas[surface.pairs[:, 0]] + surface.areas[surface.pairs[:, 1]]
    coplanar = areas[angles < _COPLANAR_ANGLE].sum() / areas.sum()
    right_angled = bending[np.abs(angles - np.pi / 2) < _RIGHT_ANGLE_TOLERANCE].sum() / total
    return bool(coplanar + 2 * right_angled > _MIN_SCORE)
