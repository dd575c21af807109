"""Applies the options for 3D printing to a result before it is written."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import norm, unit
from meshseg._geometry.sampling import sample_randomly
from meshseg._geometry.upright import FRAMES, guess_mesh_up
from meshseg._options import SaveOptions, check_positive
from meshseg._progress import log
from meshseg._segmentation.queries.up_axis import found_up_axis
from meshseg._segmentation.record import Segmentation
from meshseg._shapes.triangulate import area_vectors, triangles_of
from meshseg._solids.filaments import describe_slots, plan_filaments
from meshseg._solids.kit import build_kit
from meshseg._solids.sizing import place_on_bed, require_mesh

#: Number of surface samples from which the up axis is guessed.
_SAMPLE_COUNT = 20_000


def scale_for_printing(result: Segmentation, size: float) -> Segmentation:
    """Return the result with z up, standing on z = 0, with a longest side of `size` millimetres."""
    check_positive("size", size)
    right, up, front = np.array(FRAMES[_up_axis(result)], float)
    return place_on_bed(result, float(size), np.stack([right, -front, up]) + 0.0)  # no -0.0


def apply_print_options(result: Segmentation, options: SaveOptions) -> Segmentation:
    """Scale the result and turn it into solids, as far as the options ask for that."""
    result = scale_for_printing(result, options.size) if options.size else result
    if options.clearance is not None and not options.pins:
        log.warning("the clearance has no effect without pins")
    return build_kit(result, options) if options.solids else result


class PrintVersions:
    """The printable versions of one result. Outputs that share this object share their solids."""

    def __init__(self, result: Segmentation) -> None:
        self.result = result
        self._versions: dict[tuple[Any, ...], Segmentation] = {}

    def prepare(self, options: SaveOptions) -> tuple[Segmentation, SaveOptions]:
        """Return the result with the geometric options applied, and the options that remain."""
        key = options.size, options.solids, options.pins, options.clearance
        if key not in self._versions:
            self._versions[key] = apply_print_options(self.result, options)
        remaining = replace(options, size=None, solids=False, pins=False, clearance=None)
        return self._versions[key], remaining

    def describe(self, options: SaveOptions) -> dict[str, Any]:
        """Return the `print` entry of the JSON report; empty if the options ask for nothing."""
        if not (options.size or options.solids or options.filament_count):
            return {}
        printable = self.prepare(options)[0]
        mesh = require_mesh(printable)
        extent = np.array([np.ptp(axis[mesh.corners]) for axis in mesh.vertices.T])
        entry: dict[str, Any] = {"names": printable.names}
        entry["millimeters"] = (extent * mesh.metadata.get("millimeters", 1)).tolist()
        if options.filament_count:
            plan = plan_filaments(printable, options)
            entry |= {
                "filaments": plan.main_slots.tolist(),
                "slots": describe_slots(printable, plan),
            }
        return entry | (printable.details["kit"] if options.solids else {})


def _up_axis(result: Segmentation) -> str:
    """The file format's up axis, or the one that the method found, or the guess of pictures."""
    mesh = require_mesh(result)
    if (declared := mesh.metadata.get("up", mesh.metadata.get("printed_up"))) in FRAMES:
        return str(declared)
    if found := found_up_axis(result):
        return found
    triangles, rng = triangles_of(mesh)[0], np.random.default_rng(0)
    area_normals = area_vectors(mesh.vertices, triangles)
    if not (areas := norm(area_normals)).sum() > 0:
        return "z"
    points, faces = sample_randomly(mesh.vertices, triangles, areas, _SAMPLE_COUNT, rng)
    return guess_mesh_up(points, unit(area_normals[faces]))
