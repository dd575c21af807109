"""Finds the boundary loops of a mesh's segments, after repairing the mesh's connectivity."""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Indices, Labels, components_from_pairs, concatenated_ranges, unique
from meshseg._geometry.edges import match_halfedges
from meshseg._geometry.repair import weld
from meshseg._geometry.surface import repair_mesh
from meshseg._shapes.mesh import Mesh
from meshseg._shapes.polygons import at_corners
from meshseg._shapes.subsets import subset
from meshseg._shapes.triangulate import triangulate


@dataclass(frozen=True)
class Loop:
    """A simple cycle on the boundary of one segment, wound like the segment's polygons."""

    label: int
    #: One of the segment's polygon corners on the loop. A cap copies its attributes from there.
    corner: int
    #: (n,): the first vertex of each side.
    vertices: Indices
    #: The number of sides that border a hole of the mesh, and not another segment.
    open_sides: int


def weld_and_orient(mesh: Mesh) -> tuple[Mesh, Indices]:
    """Weld seams, drop duplicate polygons and make the winding consistent.

    Returns the repaired mesh and the original index of each of its polygons.
    """
    surface = repair_mesh(mesh)
    kept = unique(surface.polygon)
    starts = surface.triangles.ravel()[surface.pair_halfedges]
    is_manifold = surface.edges.twin[surface.pair_halfedges[:, 0]] >= 0
    is_flipped = np.zeros(len(mesh), bool)
    # A consistent winding is left alone, because a cavity rightly faces inward.
    if (starts[:, 0] == starts[:, 1])[is_manifold].any():
        is_flipped[surface.polygon] = (surface.oriented().triangles != surface.triangles).any(1)
    sizes = np.diff(mesh.offsets)
    order = concatenated_ranges(mesh.offsets[:-1], sizes)
    reverse_order = np.repeat(mesh.offsets[:-1] + mesh.offsets[1:] - 1, sizes) - order
    order = np.where(np.repeat(is_flipped, sizes), reverse_order, order)

    corners = triangulate(mesh)[0]
    vertices = np.nan_to_num((mesh.vertices - surface.origin) / surface.scale, posinf=0, neginf=0)
    triangles, welded = mesh.corners[corners], mesh.corners.copy()
    welded[corners] = weld(vertices, triangles, match_halfedges(triangles, len(vertices)))[0]
    # Texture coordinates and normals differ across a seam, so they move to the corners.
    moved = [name for name in ("uv", "normal") if name in mesh.vertex_data]
    corner_data = {name: at_corners(mesh, name)[order] for name in (*mesh.corner_data, *moved)}
    vertex_data = {name: rows for name, rows in mesh.vertex_data.items() if name not in moved}
    whole = replace(mesh, corners=welded[order], vertex_data=vertex_data, corner_data=corner_data)
    return subset(whole, kept), kept


def find_loop_groups(mesh: Mesh, labels: Labels) -> list[list[Loop]]:
    """Return the boundary loops of all segments, grouped by the connected component they form."""
    start = mesh.corners.astype(np.int64)
    next_corner = np.arange(1, len(start) + 1)
    next_corner[mesh.offsets[1:] - 1] = mesh.offsets[:-1]
    end, label = start[next_corner], np.repeat(labels, np.diff(mesh.offsets))
    direction = np.sign(end - start)
    edge = np.unique(np.minimum(start, end) << 32 | np.maximum(start, end), return_inverse=True)[1]
    # A segment's boundary is what remains of its sides once opposite ones cancel. `key` numbers
    # the pairs (edge, segment), and `surplus` counts the uncancelled sides in a side's direction.
    key = np.unique(edge * (labels.max() + 2) + label + 1, return_inverse=True)[1]
    surplus = np.bincount(key, direction).astype(np.int64)[key] * direction
    sides = np.flatnonzero(surplus > 0)
    sides = sides[np.argsort(key[sides], kind="stable")]
    sides = sides[np.arange(len(sides)) - np.searchsorted(key[sides], key[sides]) < surplus[sides]]
    is_open = (np.bincount(edge, direction) != 0)[edge]
    component = components_from_pairs(len(mesh.vertices), start[sides], end[sides])
    groups: dict[int, list[Loop]] = {}
    for cycle in _simple_cycles(sides, label[sides], start[sides], end[sides]):
        loop = Loop(int(label[cycle[0]]), int(cycle[0]), start[cycle], int(is_open[cycle].sum()))
        groups.setdefault(component[loop.vertices[0]], []).append(loop)
    return list(groups.values())


def _simple_cycles(sides: Indices, labels: Labels, start: Indices, end: Indices) -> list[Indices]:
    """Walk along each segment's sides, and split off a cycle wherever the walk meets itself."""
    outgoing: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for side, label, a, b in zip(*(column.tolist() for column in (sides, labels, start, end))):
        outgoing.setdefault((label, a), []).append((side, b))
    cycles = []
    for label, vertex in outgoing:
        walk: list[int] = []
        position = {vertex: 0}  # of each visited vertex, along the walk
        while outgoing[label, vertex]:
            side, vertex = outgoing[label, vertex].pop()
            walk.append(side)
            if position.setdefault(vertex, len(walk)) < len(walk):
                cycles.append(np.array(walk[position[vertex] :]))
                del walk[position[vertex] :]
                while len(position) > len(walk) + 1:
                    position.popitem()
    return cycles
