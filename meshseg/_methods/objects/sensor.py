"""The outer side of each patch, where a viewpoint or the file's own normals tell it."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, dot, mean_by, unit
from meshseg._methods.objects.sides import facing_out
from meshseg._regions.supervoxels import Patches
from meshseg._shapes import Cloud

#: What a file says is believed if it keeps to one side of the surface at this share of the bends.
_COHERENT = 0.96


def toward(patches: Patches, viewpoint: Any) -> Floats:
    """(p,): the cosine between each normal and the way to a point in the input's units."""
    scan = patches.scan
    eye = (np.asarray(viewpoint, float) - scan.origin) / scan.scale
    return dot(patches.normals, unit(eye - patches.positions))


def told_by_file(patches: Patches, agreements: Floats, cloud: Cloud) -> Floats | None:
    """(p,): positive where a normal points outward, by the cloud's normals or else its viewpoint.

    Files carry normals that are zero or unoriented, and viewpoints that stayed behind when the
    points were moved. So each is tested against the surface, and None says that neither passed.
    """
    claims = []
    normals, sites = cloud.point_data.get("normal"), patches.scan
    if normals is not None and np.shape(normals) == cloud.points.shape:
        given = np.asarray(normals)[sites.element].astype(np.float64)
        patch = patches.graph.region
        lean = dot(unit(np.where(np.isfinite(given), given, 0)), patches.normals[patch])
        claims.append(mean_by(patch, lean, sites.mass, len(patches)))
    if cloud.viewpoint is not None:
        sides = toward(patches, cloud.viewpoint)
        # The origin is also what files say by default, and may lie right behind the scene.
        if np.any(cloud.viewpoint) or _mostly_outward(patches, agreements, sides):
            claims.append(sides)
    return next(
        (each for each in claims if _coherence(patches, agreements, each) > _COHERENT), None
    )


def _mostly_outward(patches: Patches, agreements: Floats, sides: Floats) -> bool:
    """Whether `sides` (p,) mostly agree with what the shape of the scene suggests."""
    guess = dot(facing_out(patches, agreements).normals, patches.normals)
    return bool(patches.mass @ np.sign(guess * sides) > 0)


def _coherence(patches: Patches, agreements: Floats, sides: Floats) -> float:
    """The share of the clear borders across which `sides` (p,) keep to one side of the surface.

    Bends count most, since unoriented normals often agree all over a plane.
    """
    a, b = sides[patches.graph.pairs.T]
    clear = np.abs(agreements) > patches.contact / 2
    weights = (np.sin(patches.angles) + 0.02) * np.abs(agreements) * clear
    return float(weights @ (a * b * agreements > 0) / max(weights.sum(), 1e-12))
