"""Removes *crumbs*: small loose pieces of a part, which would be printed and glued on their own.

A crumb that was cut off stays on the body that it was cut from. One that floats in the model, and
so could not be attached to anything, is left out.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Points, unit
from meshseg._solids.bodies import Body
from meshseg._solids.booleans import connected_solids
from meshseg._solids.flat_cuts import CUT


@dataclass(frozen=True)
class CrumbLimits:
    """What counts as a crumb. The largest piece of a part never does."""

    #: A piece under this fraction of its part's largest volume is not worth a joint of its own.
    max_fraction: float = 0.1
    #: A floating piece is left out only under this fraction of that volume.
    max_floating_fraction: float = 0.01
    #: It must also be smaller than a cube with this side, as a fraction of the model's size.
    max_floating_side: float = 0.03
    #: The same for a cut piece of a colour, since a spot or an eye is worth its own filament.
    max_spot_side: float = 0.01


LIMITS = CrumbLimits()


def remove_crumbs(
    bodies: list[Body], owner: list[int], size: float, keep_spots: bool
) -> tuple[list[Body], list[int], int]:
    """Return the remaining bodies, the segment of each, and the number of crumbs left out.

    `owner` holds each body's segment. `keep_spots` says that the segments are colours.
    """
    volumes, largest = np.array([body.solid.volume() for body in bodies]), np.zeros(max(owner) + 1)
    np.maximum.at(largest, owner, volumes)
    remaining, dropped = dict(enumerate(bodies)), 0
    for index in np.argsort(volumes, kind="stable").tolist():
        volume = remaining[index].solid.volume()
        fraction, side = volume / largest[owner[index]], np.cbrt(volume) / size
        if fraction >= LIMITS.max_fraction or (keep_spots and side > LIMITS.max_spot_side):
            continue
        if _attach(index, remaining, size):
            del remaining[index]
        elif fraction < LIMITS.max_floating_fraction and side < LIMITS.max_floating_side:
            del remaining[index]
            dropped += 1
    return list(remaining.values()), [owner[index] for index in remaining], dropped


def _attach(index: int, bodies: dict[int, Body], size: float) -> bool:
    """Unite a body with the neighbour that it shares the most of a cut with, if there is one."""
    crumb, contacts = bodies[index], []
    for face_id in crumb.cut_ids:
        # The crumb moves just far enough to close the gap of a flat cut.
        shift: Points = unit(crumb.area_normals[crumb.face_ids == face_id].sum(axis=0))
        moved = crumb.solid.translate(2 * CUT.kerf * size * shift)
        for other, body in bodies.items():
            if other != index and face_id in body.cut_ids:
                contacts.append(((moved ^ body.solid).volume(), other, moved))
    for overlap, other, moved in sorted(contacts, key=lambda contact: -contact[0]):
        if overlap > 0 and len(joined := connected_solids(bodies[other].solid + moved)) == 1:
            bodies[other] = Body(joined[0], crumb.model_labels)
            return True
    return False
