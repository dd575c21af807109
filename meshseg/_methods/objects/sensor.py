"""Finds the outer side of each patch from a viewpoint or from the file's normals."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, dot, mean_by, unit
from meshseg._methods.objects.orientation import orient_outward
from meshseg._regions.supervoxels import Supervoxels
from meshseg._shapes import Cloud

#: The file's orientation is trusted if it is consistent across this fraction of the borders.
_MIN_CONSISTENCY = 0.96


def sides_from_viewpoint(patches: Supervoxels, viewpoint: Any) -> Floats:
    """Return the cosine (p,) between each normal and the direction to a point in file units."""
    scan = patches.scan
    eye = (np.asarray(viewpoint, float) - scan.origin) / scan.scale
    return dot(patches.normals, unit(eye - patches.positions))


def sides_from_file(patches: Supervoxels, agreements: Floats, cloud: Cloud) -> Floats | None:
    """Return values (p,) that are positive where a normal points outward; None if unknown.

    The cloud's normals are tried first, then its viewpoint. Files often have zero or unoriented
    normals, or a viewpoint that was not moved with the points, so each is tested for consistency.
    """
    cues = []
    normals, sites = cloud.point_data.get("normal"), patches.scan
    if normals is not None and np.shape(normals) == cloud.points.shape:
        given = np.asarray(normals)[sites.element].astype(np.float64)
        patch = patches.graph.region
        cosines = dot(unit(np.where(np.isfinite(given), given, 0)), patches.normals[patch])
        cues.append(mean_by(patch, cosines, sites.mass, len(patches)))
    if cloud.viewpoint is not None:
        sides = sides_from_viewpoint(patches, cloud.viewpoint)
        # The origin is also the default viewpoint of files, and may lie behind the scene.
        if np.any(cloud.viewpoint) or _agrees_with_shape(patches, agreements, sides):
            cues.append(sides)
    return next((x for x in cues if _consistency(patches, agreements, x) > _MIN_CONSISTENCY), None)


def _agrees_with_shape(patches: Supervoxels, agreements: Floats, sides: Floats) -> bool:
    """Return whether `sides` (p,) mostly agree with the orientation estimated from the shape."""
    estimate = dot(orient_outward(patches, agreements).normals, patches.normals)
    return bool(patches.mass @ np.sign(estimate * sides) > 0)


def _consistency(patches: Supervoxels, agreements: Floats, sides: Floats) -> float:
    """Return the fraction of unambiguous borders across which `sides` (p,) are consistent.

    Borders are weighted by their angle, since unoriented normals often agree across a whole plane.
    """
    a, b = sides[patches.graph.pairs.T]
    clear = np.abs(agreements) > patches.link_counts / 2
    weights = (np.sin(patches.angles) + 0.02) * np.abs(agreements) * clear
    return float(weights @ (a * b * agreements > 0) / max(weights.sum(), 1e-12))
