"""Turns each connected component of any mesh into a watertight solid.

A hole is filled with a fan of triangles around its centroid. A component that is too open or too
thin for that is a *sheet*, and is thickened along its vertex normals instead.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from meshseg._arrays import (
    Indices,
    Points,
    compact_labels,
    components_from_pairs,
    dot,
    mean_by,
    norm,
    sum_by,
    unit,
)
from meshseg._geometry.surface import repair_mesh
from meshseg._geometry.vertex_fans import next_side, split_vertex_fans
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import area_vectors, triangles_of
from meshseg._solids.booleans import Solid, to_solid, turn_inside_out, union

#: A component is a sheet if its hole patches would exceed this fraction of its own area.
_MAX_HOLE_AREA = 0.6
#: It is also a sheet if, once filled, its volume per area is under this many sheet thicknesses.
_MIN_FILLED_THICKNESS = 0.25
#: An inward component is a cavity if this fraction of it is inside the material. A lining may
#: poke through where the model is thin.
_MIN_ENCLOSED_FRACTION = 0.9
#: A void between overlapping components is filled if it is under this fraction of their volume.
_MIN_VOID_FRACTION = 0.01

#: Vertices (v, 3), outward-facing triangles (t, 3), and the input triangle (t,) behind each.
_ClosedSurface = tuple[Points, Indices, Indices]


@dataclass(frozen=True, eq=False)
class ClosedModel:
    """A mesh as solids, which may overlap. Their face IDs index the mesh's triangles."""

    solids: list[Solid]
    #: The union of those.
    whole: Solid
    #: The sealed spaces within that union, without any solids that lie loose in them.
    cavities: list[Solid]
    #: The number of holes that were filled.
    filled: int
    #: The number of sheets that were thickened.
    thickened: int


def close_mesh(mesh: Mesh, thickness: float) -> ClosedModel:
    """Make a solid of each connected component. Sheets get this thickness."""
    original = repair_mesh(Mesh(mesh.vertices, triangles_of(mesh)[0]))
    surface = original.oriented()
    was_flipped = (surface.triangles != original.triangles).any(axis=1)
    # Sides that still run the same way, as on a Möbius strip, are cut apart.
    starts = surface.triangles.ravel()[surface.twin_pairs]
    pairs = surface.twin_pairs[starts[:, 0] != starts[:, 1]]
    vertex, triangles = split_vertex_fans(surface.triangles, pairs)
    vertices = surface.vertices[vertex] * surface.scale + surface.origin
    component = components_from_pairs(len(triangles), *(pairs // 3).T)
    is_open = np.ones(triangles.size, bool)
    is_open[pairs] = False
    open_sides = np.flatnonzero(is_open)
    # Group the triangles and the open sides by component.
    groups = np.split(np.argsort(component, kind="stable"), np.cumsum(np.bincount(component))[:-1])
    owner = component[open_sides // 3]
    ends = np.cumsum(np.bincount(owner, None, component.max()))
    solids, faced_inward, filled, thickened = [], [], 0, 0
    for members, rim in zip(groups, np.split(open_sides[np.argsort(owner)], ends)):
        local, used = compact_labels(triangles[members])
        rim = 3 * np.searchsorted(members, rim // 3) + rim % 3  # now sides of `local`
        patched = _fill_holes(vertices[used], local, rim, thickness)
        filled += len(patched[0]) - len(used) if patched else 0
        thickened += patched is None
        points, faces, parent = patched or _thicken(vertices[used], local, rim, thickness)
        solid = to_solid(points, faces, surface.polygon[members][parent])
        if solid is not None and solid.volume() > 0:
            solids.append(solid)
            faced_inward.append(patched is not None and was_flipped[members].mean() > 0.5)
    solids, cavities = _find_cavities(solids, faced_inward)
    whole = union(solids)
    min_void = _MIN_VOID_FRACTION * whole.volume()
    # Before manifold3d 4, a void is a component of its own, which cutting would lose.
    voids = whole.decompose() if len(solids) > 1 else []
    cavities += [turn_inside_out(void) - whole for void in voids if -void.volume() > min_void]
    return ClosedModel(solids, whole, cavities, filled, thickened)


def _find_cavities(solids: list[Solid], is_inward: list[bool]) -> tuple[list[Solid], list[Solid]]:
    """Divide the components into material and cavities, given which of them faced inward."""
    volumes = np.array([solid.volume() for solid in solids])
    if volumes @ is_inward > volumes.sum() / 2:  # the whole mesh is inside out
        is_inward = [not flag for flag in is_inward]
    material = [solid for solid, flag in zip(solids, is_inward) if not flag]
    outward, cavities = list(material), []
    filled = union(outward) if any(is_inward) else None
    for solid in compress(solids, is_inward):
        volume = solid.volume()
        is_enclosed = (solid ^ filled).volume() > _MIN_ENCLOSED_FRACTION * volume
        # A reversed copy of a component, which makes it two-sided, would leave no wall.
        inside = [x for x in outward if x.volume() < 1.0001 * volume and _lies_in(x, solid)]
        if is_enclosed and all(x.volume() < 0.9999 * volume for x in inside):
            contents = [x for x in inside if (x - solid).is_empty()]
            cavities.append(solid - union(contents) if contents else solid)
        else:
            material.append(solid)
    return material, cavities


def _lies_in(inner: Solid, outer: Solid) -> bool:
    return bool((inner ^ outer).volume() > 0.999 * inner.volume())


def _fill_holes(
    points: Points, triangles: Indices, rim: Indices, thickness: float
) -> _ClosedSurface | None:
    """Put a fan in each hole, given the open sides `rim`. Returns None for a sheet."""
    area, parent = norm(area_vectors(points, triangles)).sum(), np.arange(len(triangles))
    if len(rim):
        start, end = triangles.ravel()[rim], triangles.ravel()[next_side(rim)]
        hole = compact_labels(components_from_pairs(len(points), start, end)[start])[0]
        a, b = points[start], points[end]
        fans = np.stack([end, start, len(points) + hole], axis=1)
        points = np.vstack([points, mean_by(hole, (a + b) / 2, norm(b - a), hole.max() + 1)])
        if norm(area_vectors(points, fans)).sum() > _MAX_HOLE_AREA * area:
            return None
        triangles, parent = np.vstack([triangles, fans]), np.r_[parent, rim // 3]
    volume = dot(points[triangles[:, 0]] - points[0], area_vectors(points, triangles)).sum() / 3
    if abs(volume) <= area * thickness * (_MIN_FILLED_THICKNESS if len(rim) else 1e-4):
        return None
    return points, triangles if volume > 0 else triangles[:, ::-1], parent


def _thicken(points: Points, triangles: Indices, rim: Indices, thickness: float) -> _ClosedSurface:
    """Offset a sheet to both sides, and join the two copies by a wall along `rim`."""
    corner_normals = np.repeat(area_vectors(points, triangles), 3, axis=0)
    normals = unit(sum_by(triangles.ravel(), corner_normals, len(points)))
    if not len(rim):  # closed but flat: its two sides only have to move apart
        return points + normals * thickness / 2, triangles, np.arange(len(triangles))
    a, b, n = triangles.ravel()[rim], triangles.ravel()[next_side(rim)], len(points)
    faces = [triangles, triangles[:, ::-1] + n, np.c_[b, a, a + n], np.c_[b, a + n, b + n]]
    parent = np.r_[np.tile(np.arange(len(triangles)), 2), rim // 3, rim // 3]
    copies = [points + sign * thickness / 2 * normals for sign in (1, -1)]
    return np.vstack(copies), np.vstack(faces), parent
