"""Closes the cuts between the parts of a mesh, so that each is a solid and they fit together.

Neighbours' caps run through the same inner points, so their volumes add up to the whole.
"""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Ints, components, dot, norm, unit
from meshseg._geometry.hole_filling import encloses, fill_by_ear_cutting, fill_planar, wedges
from meshseg._progress import log, report
from meshseg._shapes.mesh import Mesh
from meshseg._shapes.subsets import subset
from meshseg._shapes.triangulate import area_vectors, triangles_of
from meshseg._solids.boundary_loops import Loop, networks, repaired
from meshseg._solids.cap_forms import (
    CLEARANCE,
    Cap,
    Solid,
    cone,
    mirrored,
    shells,
    skirted,
    solid_of,
    volumes,
    without_core,
)

#: The share of a cut that may be hidden from its middle, if a cone to there is to close it.
_HIDDEN = 0.03

#: The share of the volume that parts may have inside out: less is a sliver on a flat face.
_INVERTED = 1e-3


def capped_parts(mesh: Mesh, labels: Ints, k: int) -> list[Mesh]:
    """Each segment's polygons, welded, and after them the triangles that close its cuts."""
    report("Closing the cuts")
    whole, kept = repaired(mesh)
    middle = whole.vertices.mean(axis=0)
    size = float(np.abs(whole.vertices - middle).max())
    triangles, polygon = triangles_of(whole)
    solid = solid_of((whole.vertices - middle) / size, triangles)
    groups = networks(whole, labels[kept])
    if is_open := any(loop.open_sides for group in groups for loop in group):
        log.warning("the mesh is not closed, and capping closes only the cuts")
    groups = [[loop for loop in each if loop.open_sides < len(loop.vertices)] for each in groups]
    caps = _plain_caps(solid, [group for group in groups if _is_plain(group)])
    for group in groups:
        if group and not _is_plain(group):
            caps += _branched_caps(solid, group)
    if caps and not is_open:
        caps = _right_way_out(solid, caps, triangles, labels[kept][polygon], whole.offsets[polygon])
    caps = [replace(cap, inner=cap.inner * size + middle) for cap in caps]
    closed, owner = _with_caps(whole, labels[kept], caps)
    members = (np.flatnonzero(owner == label) for label in range(k))
    return [
        subset(closed, each) if len(each) else subset(mesh, np.flatnonzero(labels == label))
        for label, each in enumerate(members)
    ]


def _is_plain(group: list[Loop]) -> bool:
    """Whether these are the two sides of one loop."""
    return len(group) == 2 and set(group[0].vertices) == set(group[1].vertices)


def _plain_caps(solid: Solid, pairs: list[list[Loop]]) -> list[Cap]:
    """Caps for cuts between two parts. The cut through a hollow shape has loops within loops."""
    pairs = [sorted(pair, key=lambda loop: loop.label) for pair in pairs]
    rims = [solid.points[pair[0].vertices] for pair in pairs]
    spanned = np.array([wedges(rim).sum(axis=0) for rim in rims]).reshape(-1, 3)
    order = np.argsort(norm(spanned)).tolist()
    holes: dict[int, list[int]] = {number: [] for number in order}
    for place, hole in enumerate(order):
        sides = np.roll(rims[hole], -1, axis=0) - rims[hole]
        away = np.cross(sides, spanned[hole])
        if dot(away, solid.normals[pairs[hole][0].vertices]).sum() >= 0 or holes[hole]:
            continue  # the material is inside this loop
        for outer in order[place + 1 :]:
            alike = [each.label for each in pairs[outer]] == [each.label for each in pairs[hole]]
            if (
                alike
                and dot(spanned[outer], spanned[hole]) < 0
                and encloses(rims[outer], rims[hole])
            ):
                holes[outer].append(hole)
                del holes[hole]
                break
    caps = []
    for outer, inside in holes.items():
        near, far = zip(*(pairs[number] for number in (outer, *inside)))
        facing = dot(wedges(rims[outer]), spanned[outer])
        if not inside and -facing[facing < 0].sum() <= _HIDDEN * facing.sum():
            cap = cone(near[0], _middle(solid, near)[0])
        else:
            anchors = [_just_under(solid, loop) for loop in near]
            cap = skirted(near, np.vstack(anchors), fill_planar(anchors[0], anchors[1:]))
        caps += [cap, mirrored(cap, far)]
    return caps


def _middle(solid: Solid, loops: tuple[Loop, ...]) -> tuple[Floats, Floats]:
    """The centroid of the loops' length, and the length that each vertex stands for."""
    rims = [solid.points[loop.vertices] for loop in loops]
    sides = [norm(np.roll(rim, -1, axis=0) - rim) for rim in rims]
    lengths = np.concatenate([each + np.roll(each, 1) for each in sides]) + 1e-30
    return lengths @ np.vstack(rims) / lengths.sum(), lengths


def _just_under(solid: Solid, loop: Loop) -> Floats:
    rim = solid.points[loop.vertices]
    side = np.median(norm(np.roll(rim, -1, axis=0) - rim))
    depth = np.minimum(
        0.1 * solid.thickness(loop.vertices), min(side, 0.02 * np.ptp(rim, axis=0).max())
    )
    return rim - depth[:, None] * solid.normals[loop.vertices]


def _branched_caps(solid: Solid, loops: list[Loop]) -> list[Cap]:
    """Caps where three or more parts meet: cones to one point if that sees the whole cut, and
    else skirts down to half the shape's thickness."""
    vertices = np.concatenate([loop.vertices for loop in loops])
    apex, lengths = _middle(solid, tuple(loops))
    arms = solid.points[vertices] - apex
    seen = solid.cast(np.tile(apex, (len(arms), 1)), unit(arms)) > 0.9 * norm(arms)
    seen &= dot(arms, solid.normals[vertices]) > 0
    if lengths[~seen].sum() <= _HIDDEN * lengths.sum():
        own = [_middle(solid, (loop,))[0] for loop in loops]
        return [cone(loop, apex + 0.1 * CLEARANCE * (at - apex)) for loop, at in zip(loops, own)]
    distinct, place = np.unique(vertices, return_inverse=True)
    places = np.split(place, np.cumsum([len(loop.vertices) for loop in loops])[:-1])
    onward = np.concatenate([np.roll(each, -1) for each in places])
    deep = solid.halfway(distinct, place, onward)
    caps = []
    for loop, each in zip(loops, places):
        rim = solid.points[loop.vertices]
        anchors = deep[each] + CLEARANCE * (0.8 * rim + 0.2 * rim.mean(axis=0) - deep[each])
        caps.append(skirted((loop,), anchors, fill_by_ear_cutting(anchors)))
    return caps if any(loop.open_sides for loop in loops) else without_core(solid, caps)


def _right_way_out(
    solid: Solid, caps: list[Cap], triangles: Ints, labels: Ints, corners: Ints
) -> list[Cap]:
    """These caps; or shells, if these turn a part inside out, as on the inner wall of a cup."""
    piece = components(len(solid.points), triangles[:, :2].ravel(), triangles[:, 1:].ravel())
    cut = np.isin(piece, [piece[cap.vertices[0]] for cap in caps])[triangles[:, 0]]
    uncapped = np.bincount(labels[cut] + 1, volumes(solid.points, triangles[cut]))

    def inverted(choice: list[Cap]) -> float:
        added = [volumes(cap.points(solid), cap.triangles).sum() for cap in choice]
        parts = uncapped + np.bincount([cap.label + 1 for cap in choice], added, len(uncapped))
        return float(np.abs(parts).sum() / (abs(uncapped.sum()) + 1e-30) - 1)

    if inverted(caps) < _INVERTED:
        return caps
    best = min(caps, shells(solid, triangles[cut], labels[cut], corners[cut]), key=inverted)
    if inverted(best) > 10 * _INVERTED:
        log.warning("some segments enclose no material, so their capped parts are inside out")
    return best


def _with_caps(mesh: Mesh, labels: Ints, caps: list[Cap]) -> tuple[Mesh, Ints]:
    """The mesh with all caps, and its labels. New rows of data copy those at the cut."""
    if not caps:
        return mesh, labels
    count, triangles, like_vertex, like_corner, owners = len(mesh.vertices), [], [], [], []
    for cap in caps:
        triangles.append(np.r_[cap.vertices, count + np.arange(len(cap.inner))][cap.triangles])
        like_vertex.append(cap.vertices[: len(cap.inner)])
        like_corner.append(np.full(cap.triangles.size, cap.corner))
        owners.append(np.full(len(cap.triangles), cap.label))
        count += len(cap.inner)
    vertices, new = np.vstack([mesh.vertices, *(cap.inner for cap in caps)]), np.vstack(triangles)
    vertex = np.concatenate([np.arange(len(mesh.vertices)), *like_vertex])
    corner = np.concatenate([np.arange(len(mesh.corners)), *like_corner])
    offsets = np.r_[mesh.offsets, mesh.offsets[-1] + 3 * np.arange(1, len(new) + 1)]
    polygon = np.searchsorted(mesh.offsets, corner[offsets[:-1]], "right") - 1
    corner_data = {name: rows[corner] for name, rows in mesh.corner_data.items()}
    if "normal" in corner_data:
        flat = unit(area_vectors(vertices, new))
        corner_data["normal"][len(mesh.corners) :] = np.repeat(flat, 3, axis=0)
    closed = replace(
        mesh,
        vertices=vertices,
        corners=np.r_[mesh.corners, new.ravel()],
        offsets=offsets,
        vertex_data={name: rows[vertex] for name, rows in mesh.vertex_data.items()},
        face_data={name: rows[polygon] for name, rows in mesh.face_data.items()},
        corner_data=corner_data,
    )
    return closed, np.concatenate([labels, *owners])
