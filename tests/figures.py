"""Generated people and mugs whose parts are known, in any pose and proportions."""

import numpy as np

import meshseg
from meshseg._samples import distance_fields as sdf


def person(arm_drop=0.0, girth=1.0, spacing=0.05):
    """A named result: one surface that stands along y and faces +z, so that its left is +x."""
    nose = sdf.ellipsoid((0, 1.68, 0.2), (0.06, 0.06, 0.1))
    solids = {
        "torso": sdf.ellipsoid((0, 1.1, 0), (0.27 * girth, 0.44, 0.18 * girth)),
        "head": sdf.smooth_union(0.01, sdf.ellipsoid((0, 1.69, 0.03), (0.18, 0.2, 0.19)), nose),
    }
    for side, x in (("L", 1), ("R", -1)):
        hand = 0.15 + 0.75 * np.cos(arm_drop), 1.35 - 0.75 * np.sin(arm_drop)
        arm = [(0.15 * x, 1.35, 0, 0.085), (hand[0] * x, hand[1], 0.1, 0.07)]
        leg = [(0.13 * x, 0.8, 0, 0.11), (0.22 * x, 0.08, 0, 0.09), (0.22 * x, 0.07, 0.28, 0.07)]
        solids |= {f"arm.{side}": sdf.tube(np.array(arm)), f"leg.{side}": sdf.tube(np.array(leg))}
    return _mesh(solids, (-1.11, -0.11, -0.41), (1.1, 2, 0.5), spacing)


def mug(height=1.0, has_handle=True):
    """A named result: a solid cylinder, with a thin handle that has about 6% of the area."""
    solids = {"body": sdf.cylinder((0, 0, 0), 0.5, height, 0.08)}
    if has_handle:
        turn = np.linspace(-1.7, 1.7, 9)
        arc = np.c_[0.5 + 0.27 * np.cos(turn), 0.24 * np.sin(turn), 0 * turn, 0.06 + 0 * turn]
        solids["handle"] = sdf.tube(arc)
    return _mesh(solids, (-0.61, -0.91, -0.61), (1, 0.9, 0.6), 0.055)


def face_names(result):
    """The name of each element's segment, or "" where it has none."""
    return np.array([*result.names, ""])[result.labels]


def _mesh(solids, low, high, spacing):
    vertices, faces = sdf.mesh_union(list(solids.values()), low, high, spacing)
    centroids, names = vertices[faces].mean(axis=1), list(solids)
    labels = np.argmin([solid(centroids.T) for solid in solids.values()], axis=0)
    result = meshseg.Result((vertices, faces), labels)
    return result.named({row["label"]: names[row["given"]] for row in result.segments})
