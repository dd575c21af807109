"""Closes the cuts between the segments of a mesh with caps, keeping the mesh's own polygons.

The caps of adjacent segments pass through the same inner points, so the parts fit together and
their volumes add up to the whole. `cap_forms` builds the caps; this module chooses among them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Points, components_from_pairs, dot, norm, unit
from meshseg._geometry.hole_filling import (
    encloses,
    fan_area_vectors,
    fill_by_ear_clipping,
    fill_planar,
)
from meshseg._progress import log, report
from meshseg._shapes.mesh import Mesh
from meshseg._shapes.subsets import subset
from meshseg._shapes.triangulate import area_vectors, triangles_of
from meshseg._solids import cap_forms as forms
from meshseg._solids.boundary_loops import Loop, find_loop_groups, weld_and_orient
from meshseg._solids.cap_forms import ANCHOR_SETBACK, Cap, Interior, signed_volumes

#: Largest fraction of a cut that may be hidden from its centroid, if a cone is to close it.
_MAX_HIDDEN_FRACTION = 0.03
#: Fraction of the volume that may be inside out. Less comes from tiny segments on flat faces.
_MAX_INVERTED_FRACTION = 1e-3


def cap_segments(mesh: Mesh, labels: Labels, k: int) -> list[Mesh]:
    """Return one mesh per segment: its welded polygons, followed by the triangles of its caps."""
    report("Closing the cuts")
    whole, kept = weld_and_orient(mesh)
    center = whole.vertices.mean(axis=0)
    size = float(np.abs(whole.vertices - center).max())
    triangles, polygon = triangles_of(whole)
    interior = forms.build_interior((whole.vertices - center) / size, triangles)
    groups = find_loop_groups(whole, labels[kept])
    if is_open := any(loop.open_sides for group in groups for loop in group):
        log.warning("the mesh is not closed; only the cuts are capped, and its own holes stay open")
    groups = [[loop for loop in group if loop.open_sides < len(loop.vertices)] for group in groups]
    caps = _cap_simple_cuts(interior, [group for group in groups if _is_simple_cut(group)])
    for group in groups:
        if group and not _is_simple_cut(group):
            caps += _cap_branched_cut(interior, group)
    if caps and not is_open:
        corners = whole.offsets[polygon]
        caps = _fix_inverted(interior, caps, triangles, labels[kept][polygon], corners)
    caps = [replace(cap, inner=cap.inner * size + center) for cap in caps]
    capped, capped_labels = _append_caps(whole, labels[kept], caps)
    members = (np.flatnonzero(capped_labels == label) for label in range(k))
    # A segment that the repair removed entirely keeps its original polygons.
    return [
        subset(capped, own) if len(own) else subset(mesh, np.flatnonzero(labels == label))
        for label, own in enumerate(members)
    ]


def _is_simple_cut(group: list[Loop]) -> bool:
    """Whether the group is just the two sides of one cycle."""
    return len(group) == 2 and set(group[0].vertices) == set(group[1].vertices)


def _cap_simple_cuts(interior: Interior, cuts: list[list[Loop]]) -> list[Cap]:
    """Cap cuts between two segments. A cut through a hollow shape has loops inside other loops."""
    cuts = [sorted(cut, key=lambda loop: loop.label) for cut in cuts]
    labels = [[loop.label for loop in cut] for cut in cuts]
    rims = [interior.points[cut[0].vertices] for cut in cuts]
    area_normals = np.array([fan_area_vectors(rim).sum(axis=0) for rim in rims]).reshape(-1, 3)
    by_area = np.argsort(norm(area_normals)).tolist()
    # Assign each loop that bounds a hole to the smallest loop around it.
    holes: dict[int, list[int]] = {index: [] for index in by_area}
    for rank, hole in enumerate(by_area):
        outward = np.cross(np.roll(rims[hole], -1, axis=0) - rims[hole], area_normals[hole])
        if dot(outward, interior.normals[cuts[hole][0].vertices]).sum() >= 0 or holes[hole]:
            continue  # the material is inside this loop
        for outer in by_area[rank + 1 :]:
            is_opposed = dot(area_normals[outer], area_normals[hole]) < 0
            if labels[outer] == labels[hole] and is_opposed and encloses(rims[outer], rims[hole]):
                holes[outer].append(hole)
                del holes[hole]
                break
    caps = []
    for outer, inside in holes.items():
        loops, opposite = [cuts[index][0] for index in (outer, *inside)], cuts[outer][1]
        # Each cone triangle's projected area; negative where the loop doubles back.
        areas = dot(fan_area_vectors(rims[outer]), area_normals[outer])
        if not inside and -areas[areas < 0].sum() <= _MAX_HIDDEN_FRACTION * areas.sum():
            cap = forms.cone_cap(loops[0], _centroid(interior, loops)[0])
        else:
            anchors = [_shallow_anchors(interior, loop) for loop in loops]
            cap = forms.skirted_cap(loops, np.vstack(anchors), fill_planar(anchors[0], anchors[1:]))
        flipped = cap.triangles[:, ::-1]
        caps += [cap, Cap(opposite.label, opposite.corner, cap.vertices, cap.inner, flipped)]
    return caps


def _centroid(interior: Interior, loops: Sequence[Loop]) -> tuple[Points, Floats]:
    """The loops' centroid by arc length, and the weight of each vertex in it."""
    rims = [interior.points[loop.vertices] for loop in loops]
    side_lengths = [norm(np.roll(rim, -1, axis=0) - rim) for rim in rims]
    weights = np.concatenate([lengths + np.roll(lengths, 1) for lengths in side_lengths]) + 1e-30
    return weights @ np.vstack(rims) / weights.sum(), weights


def _shallow_anchors(interior: Interior, loop: Loop) -> Points:
    """A point just under each vertex of the loop."""
    rim = interior.points[loop.vertices]
    side_length = np.median(norm(np.roll(rim, -1, axis=0) - rim))
    max_depth = min(side_length, 0.02 * np.ptp(rim, axis=0).max())
    depth = np.minimum(0.1 * interior.shape_diameter(loop.vertices), max_depth)
    return rim - depth[:, None] * interior.normals[loop.vertices]


def _cap_branched_cut(interior: Interior, loops: list[Loop]) -> list[Cap]:
    """Cap a cut where three or more segments meet.

    The caps are cones if the centroid sees the whole cut, and otherwise have skirts that reach
    halfway through the shape.
    """
    vertices = np.concatenate([loop.vertices for loop in loops])
    apex, weights = _centroid(interior, loops)
    rays = interior.points[vertices] - apex
    is_visible = interior.cast(np.tile(apex, (len(rays), 1)), unit(rays)) > 0.9 * norm(rays)
    is_visible &= dot(rays, interior.normals[vertices]) > 0
    if weights[~is_visible].sum() <= _MAX_HIDDEN_FRACTION * weights.sum():
        shifts = [0.1 * ANCHOR_SETBACK * (_centroid(interior, [loop])[0] - apex) for loop in loops]
        return [forms.cone_cap(loop, apex + shift) for loop, shift in zip(loops, shifts)]
    distinct, index = np.unique(vertices, return_inverse=True)
    rings = np.split(index, np.cumsum([len(loop.vertices) for loop in loops])[:-1])
    successor = np.concatenate([np.roll(ring, -1) for ring in rings])
    medial = interior.medial_points(distinct, index, successor)
    caps = []
    for loop, ring in zip(loops, rings):
        rim = interior.points[loop.vertices]
        setback = ANCHOR_SETBACK * (0.8 * rim + 0.2 * rim.mean(axis=0) - medial[ring])
        anchors = medial[ring] + setback
        caps.append(forms.skirted_cap([loop], anchors, fill_by_ear_clipping(anchors)))
    return caps if any(loop.open_sides for loop in loops) else forms.close_gap(interior, caps)


def _fix_inverted(
    interior: Interior, caps: list[Cap], triangles: Indices, labels: Labels, corners: Indices
) -> list[Cap]:
    """Switch to shells if these caps turn a part inside out, as on the inner wall of a cup."""
    component = components_from_pairs(
        len(interior.points), triangles[:, :2].ravel(), triangles[:, 1:].ravel()
    )
    is_cut = np.isin(component, [component[cap.vertices[0]] for cap in caps])[triangles[:, 0]]
    triangles, labels, corners = triangles[is_cut], labels[is_cut], corners[is_cut]
    uncapped = np.bincount(labels + 1, signed_volumes(interior.points, triangles))

    def inverted_fraction(candidates: list[Cap]) -> float:
        added = [signed_volumes(cap.points(interior), cap.triangles).sum() for cap in candidates]
        parts = uncapped + np.bincount([cap.label + 1 for cap in candidates], added, len(uncapped))
        return float(np.abs(parts).sum() / (abs(uncapped.sum()) + 1e-30) - 1)

    if inverted_fraction(caps) < _MAX_INVERTED_FRACTION:
        return caps
    best = min(caps, forms.shell_caps(interior, triangles, labels, corners), key=inverted_fraction)
    if inverted_fraction(best) > 10 * _MAX_INVERTED_FRACTION:
        log.warning("some segments enclose no material, so their capped parts are inside out")
    return best


def _append_caps(mesh: Mesh, labels: Labels, caps: list[Cap]) -> tuple[Mesh, Labels]:
    """Add the caps to a mesh and its labels. New attribute rows copy those at the cut."""
    if not caps:
        return mesh, labels
    count, faces = len(mesh.vertices), []
    for cap in caps:
        faces.append(np.r_[cap.vertices, count + np.arange(len(cap.inner))][cap.triangles])
        count += len(cap.inner)
    vertices, new = np.vstack([mesh.vertices, *(cap.inner for cap in caps)]), np.vstack(faces)
    sizes = np.array([len(cap.triangles) for cap in caps])
    offsets = np.r_[mesh.offsets, mesh.offsets[-1] + 3 * np.arange(1, len(new) + 1)]
    # The original vertex, corner and polygon from which each row of attributes is copied.
    copied = np.concatenate([cap.vertices[: len(cap.inner)] for cap in caps])
    vertex = np.r_[: len(mesh.vertices), copied]
    corner = np.r_[: len(mesh.corners), np.repeat([cap.corner for cap in caps], 3 * sizes)]
    polygon = np.searchsorted(mesh.offsets, corner[offsets[:-1]], "right") - 1
    corner_data = {name: rows[corner] for name, rows in mesh.corner_data.items()}
    if "normal" in corner_data:
        normals = unit(area_vectors(vertices, new))
        corner_data["normal"][len(mesh.corners) :] = np.repeat(normals, 3, axis=0)
    capped = replace(
        mesh,
        vertices=vertices,
        corners=np.r_[mesh.corners, new.ravel()],
        offsets=offsets,
        vertex_data={name: rows[vertex] for name, rows in mesh.vertex_data.items()},
        face_data={name: rows[polygon] for name, rows in mesh.face_data.items()},
        corner_data=corner_data,
    )
    return capped, np.r_[labels, np.repeat([cap.label for cap in caps], sizes)]
