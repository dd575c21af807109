"""A kit: a result on a new mesh, in which each segment is a closed solid."""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, distinct_rows, label_pairs, sum_by, unique, unit
from meshseg._errors import MeshsegError
from meshseg._geometry.neighborhood import tree_of
from meshseg._options import Options, SaveOptions
from meshseg._progress import log, report
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import column_of
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import triangles_of
from meshseg._solids.bodies import Body
from meshseg._solids.booleans import Solid, dressed, united
from meshseg._solids.closing import Closed, closed
from meshseg._solids.pins import joints_of, pinned
from meshseg._solids.sizing import mesh_in
from meshseg._solids.splitting import split

#: Millimetres: the gap round a pin; the thickness that a sheet gets; and that of a part too thin.
_CLEARANCE, _SHEET, _THIN = 0.2, 1.0, 0.5

#: A sheet is never thicker than this share of the model, which may be in another unit.
_SHEET_OF_SIZE = 0.02


def kit_of(result: Segmentation, options: SaveOptions) -> Segmentation:
    """Each segment as closed solids, in their places. The labels keep their meaning."""
    mesh, k = mesh_in(result), result.k
    triangles, polygon = triangles_of(mesh)
    labels, numbers = result.labels[polygon], count(len(polygon))
    size = float(np.ptp(mesh.vertices[unique(triangles)], axis=0).max())
    millimeter = 1 / mesh.metadata.get("millimeters", 1)
    report("Closing the model")
    model = closed(mesh, min(_SHEET * millimeter, _SHEET_OF_SIZE * size))
    solids = _with_hidden(split(united(model.pieces), labels, k, size, numbers), model, labels)
    for name, own in zip(result.names, solids):
        if not own:
            cause = "it is too thin or too small, or lies within the others"
            raise MeshsegError(f"{name} cannot be made solid: {cause}; merge it with a neighbour")
    label = [i for i, own in enumerate(solids) for _ in own]
    bodies = [Body(solid, labels) for own in solids for solid in own]
    joints = [each for each in joints_of(bodies, size) if label[each.a] != label[each.b]]
    cuts: list[dict[str, Any]] = [
        {"between": [label[x.a], label[x.b]], "flat": x.flat} for x in joints
    ]
    if options.pins:
        report("Placing pins")
        gap = (_CLEARANCE if options.clearance is None else options.clearance) * millimeter
        for cut, pin in zip(cuts, pinned(bodies, joints, size, millimeter, gap, numbers)):
            cut |= pin | ({"pin": label[pin["pin"]]} if "pin" in pin else {})
    parts = [united([x.solid for x, own in zip(bodies, label) if own == i]) for i in range(k)]
    thin = [
        i for i, x in enumerate(parts) if 2 * x.volume() < _THIN * millimeter * x.surface_area()
    ]
    told = {"cuts": cuts, "thin": thin, "filled": model.filled, "thickened": model.thickened}
    _warn(told, result.names, size / millimeter)
    shape, part_of = _as_mesh(
        mesh, [Body(part.simplify(1e-7 * size), labels) for part in parts], size
    )
    facts = column_of(
        [_kept(row) | {"volume": x.volume()} for row, x in zip(result.facts or [{}] * k, parts)]
    )
    table = replace(result.table, centers=None, colors=result.colors, facts=facts, marks=None)
    touching = np.vstack([result.neighbors, *([cut["between"]] for cut in cuts)])
    details = {"kit": told, "carried": True} | _kept(result.details)
    work, pairs = Workspace(shape, Options()), label_pairs(*touching.T)
    return Segmentation(work, part_of, np.bincount(part_of), table, pairs, details)


def _kept(facts: dict[str, Any]) -> dict[str, Any]:
    """What still holds of a segment or a run, and decides the filaments."""
    return {name: facts[name] for name in ("color", "symmetry") if name in facts}


def _with_hidden(solids: list[list[Solid]], model: Closed, labels: Ints) -> list[list[Solid]]:
    """The solids less the cavities. A segment that lay inside the others is taken out of them."""
    hollows = list(model.cavities)
    missing = {label: list[Solid]() for label, own in enumerate(solids) if not own}
    for piece in [*model.pieces, *model.cavities] if missing else ():
        if (label := int(Body(piece, labels).shares(len(solids)).argmax())) in missing:
            taken = united([each for own in missing.values() for each in own])
            missing[label] += [] if (rest := piece - taken).is_empty() else [rest]
            hollows.append(piece)
    if hollows:
        hollow = united(hollows)
        solids = [[x for each in own if (x := each - hollow).volume() > 0] for own in solids]
    return [missing.get(label, own) for label, own in enumerate(solids)]


def _warn(told: dict[str, Any], names: list[str], longest: float) -> None:
    cure = f" (the model is {longest:.3g} mm long: give it a size)" if longest < 20 else ""
    reasons: dict[str, dict[str, None]] = {}
    for cut in told["cuts"]:
        if "no_pin" in cut:
            a, b = (names[label] for label in cut["between"])
            reasons.setdefault(cut["no_pin"], {})[f"{a} and {b}"] = None
    for reason, pairs in reasons.items():
        log.warning("no pin between %s: %s%s", "; ".join(pairs), reason, cure)
    if told["thin"]:
        thin = ", ".join(names[label] for label in told["thin"])
        log.warning("too thin to print, at under %g mm: %s%s", _THIN, thin, cure)


def _as_mesh(mesh: Mesh, parts: list[Body], size: float) -> tuple[Mesh, Ints]:
    """The parts as one mesh, and its labels. A cut looks like the nearest of the part's surface."""
    vertices, triangles, sources, start = [], [], [], 0
    for part in parts:
        own, made = part.sources.copy(), part.sources >= len(part.known)
        if made.all():
            own[:] = 0
        elif made.any():
            centers = part.vertices[part.triangles].mean(axis=1)
            outer = np.flatnonzero(~made)[:: len(own) // 20_000 + 1]
            own[made] = own[outer[tree_of(centers[outer]).query(centers[made], eps=1)[1]]]
        vertices.append(_apart(part, size))
        triangles.append(part.triangles + start)
        sources.append(own)
        start += len(part.vertices)
    shape = dressed(mesh, np.vstack(vertices), np.vstack(triangles), np.hstack(sources))
    shape.face_data["solid"] = np.repeat(
        np.arange(len(parts), dtype=np.int32), [*map(len, sources)]
    )
    return shape, shape.face_data["solid"].astype(np.int64)


def _apart(part: Body, size: float) -> Floats:
    """The vertices, no two of which a reader of STL would weld: that would open the solid."""
    vertices, rng = part.vertices.copy(), np.random.default_rng(0)
    step = max(2e-6 * size, 4 * float(np.spacing(np.float32(np.abs(vertices).max()))))
    for _ in range(20 if step < 1e-3 * size else 0):  # so far out, STL is written as text
        place = distinct_rows(np.rint(vertices.astype(np.float32) / (step / 4)))[1]
        twins = np.flatnonzero(np.bincount(place)[place] > 1)
        if len(twins) == 0:
            break
        corners = np.repeat(part.spanned, 3, axis=0)
        inward = -unit(sum_by(part.triangles.ravel(), corners, len(vertices))[twins])
        vertices[twins] += step * (inward + rng.uniform(-0.5, 0.5, inward.shape))
    return vertices


def is_kit(result: Segmentation) -> bool:
    """Whether every segment is made of whole solids, which the face data `solid` numbers."""
    solid = result.shape.face_data.get("solid") if isinstance(result.shape, Mesh) else None
    if solid is None or solid.shape != result.labels.shape or result.labels.min() < 0:
        return False
    _, first, place = np.unique(solid, return_index=True, return_inverse=True)
    return bool((result.labels[first][place] == result.labels).all())
