"""The outer side of each patch, where a viewpoint or the file's own normals tell it."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, dot, mean_by, unit
from meshseg._regions.scan_patches import Patches

#: A file's normals count as oriented if they agree with this share of the surface's bends.
_ORIENTED = 0.93


def facing_viewpoint(patches: Patches, viewpoint: Any) -> Patches:
    """The patches turned towards a point, which is in the input's units."""
    scan = patches.scan
    eye = (np.asarray(viewpoint, float) - scan.origin) / scan.sites.scale
    return patches.turned(dot(patches.normals, eye - patches.positions))


def facing_normals(patches: Patches, agreements: Floats, normals: Any) -> Patches | None:
    """The patches turned as the points' `normals` are; None if those are missing or unoriented."""
    scan = patches.scan
    if normals is None or np.shape(normals) != (len(scan.sites.site), 3):
        return None
    given = np.asarray(normals)[scan.sites.element].astype(np.float64)
    given = unit(np.where(np.isfinite(given), given, 0))
    patch = scan.sites.mass, len(patches)
    lean = mean_by(patches.graph.patch, dot(given, patches.normals[patches.graph.patch]), *patch)

    # Unoriented normals often agree along a plane, so it is the bends that test them.
    a, b = lean[patches.graph.pairs.T]
    bend = np.sin(patches.angles) + 0.02
    weights = bend * np.abs(agreements) * (np.abs(agreements) > patches.contact / 3)
    agreeing = (a * b * agreements > 0) & (np.minimum(np.abs(a), np.abs(b)) > 0.2)
    return patches.turned(lean) if weights @ agreeing > _ORIENTED * weights.sum() else None
