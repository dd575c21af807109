"""What the options for printing make of a result before it is written."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from meshseg._arrays import norm, unit
from meshseg._geometry.upright import FRAMES, mesh_up
from meshseg._options import SaveOptions, check_positive
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import area_vectors, triangles_of
from meshseg._solids.filaments import filaments_of
from meshseg._solids.kit import kit_of
from meshseg._solids.sizing import mesh_in, resized

#: Places on a mesh from which its up axis is guessed.
_SAMPLE = 20_000

#: What was last made of each result, so that several outputs and the report share one kit.
_made: WeakKeyDictionary[Segmentation, tuple[Any, Segmentation]] = WeakKeyDictionary()


def sized(result: Segmentation, size: float) -> Segmentation:
    """The result in millimetres, with z up, standing on z = 0, and with this longest side."""
    check_positive("size", size)
    right, up, front = np.array(FRAMES[_up(mesh_in(result))], float)
    return resized(result, float(size), np.stack([right, -front, up]) + 0.0)


def for_printing(result: Segmentation, options: SaveOptions) -> Segmentation:
    """The result at its size, and as solids, as far as the options ask for those."""
    wanted = options.size, options.solids, options.pins, options.clearance
    if not any(wanted):
        return result
    if result not in _made or _made[result][0] != wanted:
        made = sized(result, options.size) if options.size else result
        _made[result] = wanted, kit_of(made, options) if options.solids else made
    return _made[result][1]


def print_report(result: Segmentation, options: SaveOptions) -> dict[str, Any]:
    """What the options made, as JSON values; empty if they ask for nothing."""
    made = for_printing(result, options)
    if made is result and not options.filaments:
        return {}
    mesh = mesh_in(made)
    extent = [np.ptp(axis[mesh.corners]) for axis in mesh.vertices.T]
    told: dict[str, Any] = {"names": made.names}
    told["millimeters"] = (np.array(extent) * mesh.metadata.get("millimeters", 1)).tolist()
    if options.filaments:
        told["filaments"] = filaments_of(made, options.filaments).tolist()
    return told | (made.details["kit"] if options.solids else {})


def _up(mesh: Mesh) -> str:
    """The format's own up axis, or else the guess that pictures make."""
    if (said := mesh.metadata.get("up", mesh.metadata.get("printed_up"))) in FRAMES:
        return str(said)
    triangles, rng = triangles_of(mesh)[0], np.random.default_rng(0)
    spanned = area_vectors(mesh.vertices, triangles)
    if not (areas := norm(spanned)).sum() > 0:
        return "z"
    picked = rng.choice(len(areas), _SAMPLE, p=areas / areas.sum())
    corners = mesh.vertices[triangles[picked]]
    places = np.einsum("ij,ijk->ik", rng.dirichlet(np.ones(3), _SAMPLE), corners)
    return mesh_up(places, unit(spanned[picked]))
