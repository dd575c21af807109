"""Builds a kit: a result on a new mesh, in which every segment is a closed solid."""

from dataclasses import replace
from itertools import compress, count
from typing import Any

import numpy as np

from meshseg._arrays import Labels, Points, distinct_rows, label_pairs, sum_by, unique, unit
from meshseg._errors import MeshsegError
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._options import Options, SaveOptions
from meshseg._progress import log, report
from meshseg._segmentation.facts import identity_facts
from meshseg._segmentation.numbering import numbering_details
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import object_column
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import triangles_of
from meshseg._solids.bodies import Body
from meshseg._solids.booleans import Solid, connected_solids, inherit_attributes, union
from meshseg._solids.closing import ClosedModel, close_mesh
from meshseg._solids.crumbs import remove_crumbs
from meshseg._solids.pins import Joint, add_pins, find_joints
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
#: The key in a kit's `metadata["whole"]` of a mask (polygons,) of the faces of cuts and pins.
CUT_FACES = "cut_faces"


def build_kit(result: Segmentation, options: SaveOptions) -> Segmentation:
    """Turn each segment into closed solids, in their assembled positions and with its label.

    `details["kit"]` of the new result lists the cuts, their pins, and the repairs that were made.
    """
    result, user_planes = imprint_planes(result)
    mesh, k = require_mesh(result), result.k
    if k == 0:
        raise MeshsegError("the result has no segments to make solids of")
    triangles, polygon = triangles_of(mesh)
    labels, new_ids = result.labels[polygon], count(len(polygon))
    size = float(np.ptp(mesh.vertices[unique(triangles)], axis=0).max())
    mm = 1 / mesh.metadata.get("millimeters", 1)  # one millimetre, in the mesh's units
    report("Closing the model")
    model = close_mesh(mesh, min(_SHEET_THICKNESS * mm, _MAX_SHEET_FRACTION * size))
    solids = split_on_planes(model.whole, labels, k, size, new_ids, user_planes)
    solids = _carve_hidden(solids, model, labels)
    result, solids = _without_cavity_walls(result, solids, model, labels)
    k, pieces = result.k, [connected_solids(union(own)) for own in solids]
    for name, own in zip(result.names, pieces):
        if not own:
            cause = "it is too thin or too small, or lies inside other segments"
            raise MeshsegError(f"{name} cannot be made solid: {cause}; merge it with a neighbour")

    owner = [label for label, own in enumerate(pieces) for _ in own]
    bodies = [Body(solid, labels) for own in pieces for solid in own]
    is_paint = any("color" in row or "filament" in row for row in result.facts or ())
    bodies, owner, dropped = remove_crumbs(bodies, owner, size, keep_spots=is_paint)
    joints = [joint for joint in find_joints(bodies, size) if owner[joint.a] != owner[joint.b]]
    cuts: list[dict[str, Any]]
    cuts = [{"between": [owner[x.a], owner[x.b]], "flat": x.is_flat} for x in joints]
    if options.pins:
        report("Placing pins")
        clearance = (_CLEARANCE if options.clearance is None else options.clearance) * mm
        for cut, pin in zip(cuts, add_pins(bodies, joints, size, mm, clearance, new_ids)):
            cut |= pin | ({"pin": owner[pin["pin"]]} if "pin" in pin else {})
        _warn_of_missing_pins(cuts, joints, owner, result.names, size / mm)

    parts = [union([x.solid for x, label in zip(bodies, owner) if label == i]) for i in range(k)]
    limit = _MIN_THICKNESS * mm
    thin = [i for i, part in enumerate(parts) if 2 * part.volume() < limit * part.surface_area()]
    summary = {"cuts": cuts, "thin": thin, "filled": model.filled, "thickened": model.thickened}
    summary |= {"pieces": np.bincount(owner).tolist(), "dropped": dropped}
    _warn_of_problems(summary, result.names, size / mm, is_paint)
    shape = _join_parts(mesh, [Body(part.simplify(1e-7 * size), labels) for part in parts], size)
    new_labels = shape.face_data["solid"].astype(np.int64)
    rows = zip(result.facts or [{}] * k, parts)
    facts = object_column([identity_facts(row) | {"volume": part.volume()} for row, part in rows])
    table = replace(result.table, centers=None, colors=result.colors, facts=facts)
    table = replace(table, planes=None)
    touching = np.vstack([result.neighbors, *([cut["between"]] for cut in cuts)])
    details = {"kit": summary, "carried": True} | _kept_details(result.details)
    details |= numbering_details(result)
    work, pairs = Workspace(shape, Options()), label_pairs(*touching.T)
    return Segmentation(work, new_labels, np.bincount(new_labels), table, pairs, details)


def is_kit(result: Segmentation) -> bool:
    """Whether every segment consists of whole solids, as numbered by the face attribute `solid`."""
    solid = result.shape.face_data.get("solid") if isinstance(result.shape, Mesh) else None
    if solid is None or solid.shape != result.labels.shape or result.labels.min() < 0:
        return False
    _, first, inverse = np.unique(solid, return_index=True, return_inverse=True)
    return bool((result.labels[first][inverse] == result.labels).all())


def _kept_details(details: dict[str, Any]) -> dict[str, Any]:
    """The details that still hold for the kit, and that decide its filaments or place its marks."""
    names = ("symmetry", "to_input")
    return {name: details[name] for name in names if name in details}


def _carve_hidden(
    solids: list[list[Solid]], model: ClosedModel, labels: Labels
) -> list[list[Solid]]:
    """Subtract the cavities, and recover the segments that vanished inside the union."""
    hollow = union(model.cavities)
    hollows = [hollow] if model.cavities else []
    hidden = {label: list[Solid]() for label, own in enumerate(solids) if not own}
    for component in model.solids if hidden else ():
        if (label := int(Body(component, labels).segment_areas(len(solids)).argmax())) in hidden:
            recovered = union([hollow, *(solid for own in hidden.values() for solid in own)])
            hidden[label] += [] if (rest := component - recovered).is_empty() else [rest]
            hollows.append(component)
    if hollows:
        hollow = union(hollows)
        solids = [[rest for x in own if (rest := x - hollow).volume() > 0] for own in solids]
    return [hidden.get(label, own) for label, own in enumerate(solids)]


def _without_cavity_walls(
    result: Segmentation, solids: list[list[Solid]], model: ClosedModel, labels: Labels
) -> tuple[Segmentation, list[list[Solid]]]:
    """Remove the segments that have no solid because they are only the wall of a cavity."""
    is_wall = np.zeros(result.k, bool)
    for cavity in model.cavities:
        is_wall |= Body(cavity, labels).segment_areas(result.k) > 0
    is_wall &= [not own for own in solids]
    if not is_wall.any():
        return result, solids
    names = ", ".join(compress(result.names, is_wall))
    log.warning("the wall of a cavity stays with the solid around it, and is no part: %s", names)
    kept = np.flatnonzero(~is_wall)
    new = np.full(result.k + 1, -1)
    new[kept] = np.arange(len(kept))
    table = replace(result.table, colors=result.colors, facts=object_column(result.facts))
    touching = label_pairs(*new[result.neighbors].T)
    fields = new[result.labels], result.sizes[kept], table.take(kept), touching, result.details
    return Segmentation(result.work, *fields), [solids[label] for label in kept]


def _size_hint(length_mm: float) -> str:
    return f" (the model is only {length_mm:.3g} mm long: give it a size)" if length_mm < 20 else ""


def _warn_of_missing_pins(
    cuts: list[dict[str, Any]], joints: list[Joint], owner: list[int], names: list[str], mm: float
) -> None:
    """Warn of touching bodies that no pin joins, and of parts without a cut. `mm` is the size."""
    pinned = {(joint.a, joint.b) for joint, cut in zip(joints, cuts) if "pin" in cut}
    pinned_parts = {frozenset(cut["between"]) for cut in cuts if "pin" in cut}
    pairs_by_reason: dict[str, dict[str, None]] = {}  # the inner dicts are ordered sets
    for joint, cut in zip(joints, cuts):
        if (joint.a, joint.b) not in pinned:
            pinned.add((joint.a, joint.b))  # so that each pair is named once
            pair = " and ".join(names[label] for label in cut["between"])
            pair = f"some pieces of {pair}" if frozenset(cut["between"]) in pinned_parts else pair
            pairs_by_reason.setdefault(cut["no_pin"], {})[pair] = None
    for reason, pairs in pairs_by_reason.items():
        log.warning("there is no pin between %s: %s%s", "; ".join(pairs), reason, _size_hint(mm))
    uncut = set(owner) - {label for cut in cuts for label in cut["between"]}
    if listing := ", ".join(names[label] for label in sorted(uncut)):
        log.warning("there is no pin on %s: no cut joins it to another part", listing)


def _warn_of_problems(summary: dict[str, Any], names: list[str], mm: float, is_paint: bool) -> None:
    """Warn of parts that are too thin or in pieces, and of crumbs. `mm` is the model's size."""
    if thin := ", ".join(names[label] for label in summary["thin"]):
        limit = _MIN_THICKNESS
        log.warning("parts under %g mm are too thin to print: %s%s", limit, thin, _size_hint(mm))
    counts = [f"{name} ({n})" for name, n in zip(names, summary["pieces"]) if n > 1]
    if counts and not is_paint:  # a colour is expected to come in pieces
        log.warning("some parts consist of separate pieces: %s", ", ".join(counts))
    if summary["dropped"]:
        log.warning("tiny pieces that touch nothing were left out: %d", summary["dropped"])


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
    is_cut = np.hstack([part.face_ids >= len(part.model_labels) for part in parts])
    shape.metadata["whole"] = {CUT_FACES: is_cut}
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
