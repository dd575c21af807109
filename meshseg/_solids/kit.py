"""Builds a kit: a result on a new mesh, in which every segment is a closed solid."""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from meshseg._arrays import Labels, Points, distinct_rows, label_pairs, sum_by, unique, unit
from meshseg._errors import MeshsegError
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._options import Options, SaveOptions
from meshseg._progress import log, report
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import object_column
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import triangles_of
from meshseg._solids.bodies import Body
from meshseg._solids.booleans import Solid, inherit_attributes, union
from meshseg._solids.closing import ClosedModel, close_mesh
from meshseg._solids.pins import add_pins, find_joints
from meshseg._solids.plane_cuts import imprint_planes, split_on_planes
from meshseg._solids.sizing import require_mesh

#: Default gap around a pin, in millimetres.
_CLEARANCE = 0.2
#: Thickness given to a sheet, in millimetres.
_SHEET_THICKNESS = 1.0
#: Limit on that thickness as a fraction of the model's size, since the unit may be unknown.
_MAX_SHEET_FRACTION = 0.02
#: A part with a smaller mean thickness, in millimetres, is reported as too thin to print.
_MIN_THICKNESS = 0.5


def build_kit(result: Segmentation, options: SaveOptions) -> Segmentation:
    """Turn each segment into closed solids, in their assembled positions and with its label.

    `details["kit"]` of the new result lists the cuts, their pins, and the repairs that were made.
    """
    result, user_planes = imprint_planes(result)
    mesh, k = require_mesh(result), result.k
    triangles, polygon = triangles_of(mesh)
    labels, new_ids = result.labels[polygon], count(len(polygon))
    size = float(np.ptp(mesh.vertices[unique(triangles)], axis=0).max())
    mm = 1 / mesh.metadata.get("millimeters", 1)  # one millimetre, in the mesh's units
    report("Closing the model")
    model = close_mesh(mesh, min(_SHEET_THICKNESS * mm, _MAX_SHEET_FRACTION * size))
    solids = split_on_planes(union(model.solids), labels, k, size, new_ids, user_planes)
    solids = _carve_hidden(solids, model, labels)
    for name, own in zip(result.names, solids):
        if not own:
            cause = "it is too thin or too small, or lies inside other segments"
            raise MeshsegError(f"{name} cannot be made solid: {cause}; merge it with a neighbour")

    owner = [label for label, own in enumerate(solids) for _ in own]
    bodies = [Body(solid, labels) for own in solids for solid in own]
    joints = [joint for joint in find_joints(bodies, size) if owner[joint.a] != owner[joint.b]]
    cuts: list[dict[str, Any]]
    cuts = [{"between": [owner[x.a], owner[x.b]], "flat": x.is_flat} for x in joints]
    if options.pins:
        report("Placing pins")
        clearance = (_CLEARANCE if options.clearance is None else options.clearance) * mm
        for cut, pin in zip(cuts, add_pins(bodies, joints, size, mm, clearance, new_ids)):
            cut |= pin | ({"pin": owner[pin["pin"]]} if "pin" in pin else {})

    parts = [union([x.solid for x, label in zip(bodies, owner) if label == i]) for i in range(k)]
    limit = _MIN_THICKNESS * mm
    thin = [i for i, part in enumerate(parts) if 2 * part.volume() < limit * part.surface_area()]
    summary = {"cuts": cuts, "thin": thin, "filled": model.filled, "thickened": model.thickened}
    _warn_of_problems(summary, result.names, size / mm)
    shape = _join_parts(mesh, [Body(part.simplify(1e-7 * size), labels) for part in parts], size)
    new_labels = shape.face_data["solid"].astype(np.int64)
    rows = zip(result.facts or [{}] * k, parts)
    facts = object_column([_filament_facts(row) | {"volume": part.volume()} for row, part in rows])
    table = replace(result.table, centers=None, colors=result.colors, facts=facts)
    table = replace(table, planes=None)
    touching = np.vstack([result.neighbors, *([cut["between"]] for cut in cuts)])
    details = {"kit": summary, "carried": True} | _filament_facts(result.details)
    work, pairs = Workspace(shape, Options()), label_pairs(*touching.T)
    return Segmentation(work, new_labels, np.bincount(new_labels), table, pairs, details)


def is_kit(result: Segmentation) -> bool:
    """Whether every segment consists of whole solids, as numbered by the face attribute `solid`."""
    solid = result.shape.face_data.get("solid") if isinstance(result.shape, Mesh) else None
    if solid is None or solid.shape != result.labels.shape or result.labels.min() < 0:
        return False
    _, first, inverse = np.unique(solid, return_index=True, return_inverse=True)
    return bool((result.labels[first][inverse] == result.labels).all())


def _filament_facts(facts: dict[str, Any]) -> dict[str, Any]:
    """The facts that still hold for the kit, and that decide its filaments or place its marks."""
    return {name: facts[name] for name in ("color", "symmetry", "to_input") if name in facts}


def _carve_hidden(
    solids: list[list[Solid]], model: ClosedModel, labels: Labels
) -> list[list[Solid]]:
    """Subtract the cavities, and recover the segments that vanished inside the union."""
    hollows = list(model.cavities)
    hidden = {label: list[Solid]() for label, own in enumerate(solids) if not own}
    for component in [*model.solids, *model.cavities] if hidden else ():
        if (label := int(Body(component, labels).segment_areas(len(solids)).argmax())) in hidden:
            recovered = union([solid for own in hidden.values() for solid in own])
            hidden[label] += [] if (rest := component - recovered).is_empty() else [rest]
            hollows.append(component)
    if hollows:
        hollow = union(hollows)
        solids = [[rest for x in own if (rest := x - hollow).volume() > 0] for own in solids]
    return [hidden.get(label, own) for label, own in enumerate(solids)]


def _warn_of_problems(summary: dict[str, Any], names: list[str], length_mm: float) -> None:
    """Warn of cuts that have no pin and of parts that are too thin."""
    hint = f" (the model is only {length_mm:.3g} mm long: give it a size)" if length_mm < 20 else ""
    pairs_by_reason: dict[str, dict[str, None]] = {}  # the inner dicts are ordered sets
    for cut in summary["cuts"]:
        if "no_pin" in cut:
            a, b = (names[label] for label in cut["between"])
            pairs_by_reason.setdefault(cut["no_pin"], {})[f"{a} and {b}"] = None
    for reason, pairs in pairs_by_reason.items():
        log.warning("there is no pin between %s: %s%s", "; ".join(pairs), reason, hint)
    if thin := ", ".join(names[label] for label in summary["thin"]):
        log.warning("parts under %g mm are too thin to print: %s%s", _MIN_THICKNESS, thin, hint)


def _join_parts(mesh: Mesh, parts: list[Body], size: float) -> Mesh:
    """Make one mesh of the parts. A cut face copies the attributes of a nearby original face."""
    vertices, triangles, parents, offset = [], [], [], 0
    for part in parts:
        parent, is_new = part.face_ids.copy(), part.face_ids >= len(part.model_labels)
        if is_new.all():
            parent[:] = 0
        elif is_new.any():
            centroids = part.vertices[part.triangles].mean(axis=1)
            old = np.flatnonzero(~is_new)[:: len(parent) // 20_000 + 1]
            parent[is_new] = parent[
                old[build_kdtree(centroids[old]).query(centroids[is_new], eps=1)[1]]
            ]
        vertices.append(_separate_vertices(part, size))
        triangles.append(part.triangles + offset)
        parents.append(parent)
        offset += len(part.vertices)
    shape = inherit_attributes(mesh, np.vstack(vertices), np.vstack(triangles), np.hstack(parents))
    shape.face_data["solid"] = np.arange(len(parts), dtype=np.int32).repeat([*map(len, parents)])
    return shape


def _separate_vertices(part: Body, size: float) -> Points:
    """Nudge coincident vertices inward. An STL reader would weld them, and so open the solid."""
    vertices, rng = part.vertices.copy(), np.random.default_rng(0)
    step = max(2e-6 * size, 4 * float(np.spacing(np.float32(np.abs(vertices).max()))))
    # A larger step means that the model is far from the origin. STL is then written as text.
    for _ in range(20 if step < 1e-3 * size else 0):
        cell = distinct_rows(np.rint(vertices.astype(np.float32) / (step / 4)))[1]
        coincident = np.flatnonzero(np.bincount(cell)[cell] > 1)
        if len(coincident) == 0:
            break
        corner_normals = np.repeat(part.area_normals, 3, axis=0)
        inward = -unit(sum_by(part.triangles.ravel(), corner_normals, len(vertices))[coincident])
        vertices[coincident] += step * (inward + rng.uniform(-0.5, 0.5, inward.shape))
    return vertices
