"""Where the segments of a mesh end: closed loops of its edges."""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Ints, components, spans, unique
from meshseg._geometry.edges import match_sides
from meshseg._geometry.repair import weld
from meshseg._geometry.surface import surface_of
from meshseg._shapes.mesh import Mesh
from meshseg._shapes.polygons import at_corners
from meshseg._shapes.subsets import subset
from meshseg._shapes.triangulate import triangulate


@dataclass(frozen=True)
class Loop:
    """A rim of one segment that passes no vertex twice, in the winding of the segment's polygons.

    Attributes
    ----------
    corner
        One of the segment's corners on it.
    vertices : (n,)
        Where each of its sides starts.
    open_sides
        How many of them lie on a hole of the mesh itself, and not on a cut.
    """

    label: int
    corner: int
    vertices: Ints
    open_sides: int


def repaired(mesh: Mesh) -> tuple[Mesh, Ints]:
    """The mesh welded, with no doubles and wound one way; and the polygons that are left."""
    surface = surface_of(mesh)
    kept = unique(surface.polygon)
    starts = surface.triangles.ravel()[surface.sides]
    mated = surface.edges.mate[surface.sides[:, 0]] >= 0
    turn = np.zeros(len(mesh), bool)
    if (starts[:, 0] == starts[:, 1])[mated].any():  # if not, a cavity rightly faces inward
        turn[surface.polygon] = (surface.oriented().triangles != surface.triangles).any(axis=1)
    sizes = np.diff(mesh.offsets)
    order = spans(mesh.offsets[:-1], sizes)
    mirrored = np.repeat(mesh.offsets[:-1] + mesh.offsets[1:] - 1, sizes) - order
    order = np.where(np.repeat(turn, sizes), mirrored, order)

    corners = triangulate(mesh)[0]
    vertices = np.nan_to_num((mesh.vertices - surface.origin) / surface.scale, posinf=0, neginf=0)
    triangles, welded = mesh.corners[corners], mesh.corners.copy()
    welded[corners] = weld(vertices, triangles, match_sides(triangles, len(vertices)))[0]
    moved = [name for name in ("uv", "normal") if name in mesh.vertex_data]  # they differ at seams
    corner_data = {name: at_corners(mesh, name)[order] for name in (*mesh.corner_data, *moved)}
    vertex_data = {name: rows for name, rows in mesh.vertex_data.items() if name not in moved}
    whole = replace(mesh, corners=welded[order], vertex_data=vertex_data, corner_data=corner_data)
    return subset(whole, kept), kept


def networks(mesh: Mesh, labels: Ints) -> list[list[Loop]]:
    """All the loops, in groups that hang together."""
    start = mesh.corners.astype(np.int64)
    following = np.arange(1, len(start) + 1)
    following[mesh.offsets[1:] - 1] = mesh.offsets[:-1]
    end, owner = start[following], np.repeat(labels, np.diff(mesh.offsets))
    direction = np.sign(end - start)
    edge = np.unique(np.minimum(start, end) << 32 | np.maximum(start, end), return_inverse=True)[1]
    # A segment's rim is what remains of its polygons' sides once opposite ones cancel.
    own = np.unique(edge * (labels.max() + 2) + owner + 1, return_inverse=True)[1]
    surplus = np.bincount(own, direction).astype(np.int64)[own] * direction
    rim = np.flatnonzero(surplus > 0)
    rim = rim[np.argsort(own[rim], kind="stable")]
    rim = rim[np.arange(len(rim)) - np.searchsorted(own[rim], own[rim]) < surplus[rim]]
    is_open = (np.bincount(edge, direction) != 0)[edge]
    network = components(len(mesh.vertices), start[rim], end[rim])
    groups: dict[int, list[Loop]] = {}
    for corners in _cycles(rim, owner[rim], start[rim], end[rim]):
        first = int(corners[0])
        loop = Loop(int(owner[first]), first, start[corners], int(is_open[corners].sum()))
        groups.setdefault(network[loop.vertices[0]], []).append(loop)
    return list(groups.values())


def _cycles(sides: Ints, owner: Ints, start: Ints, end: Ints) -> list[Ints]:
    """Walk along each segment's sides, and take a loop out wherever the walk meets itself."""
    leaving: dict[tuple[int, int], list[tuple[int, int]]] = {}
    for side, label, a, b in zip(*(each.tolist() for each in (sides, owner, start, end))):
        leaving.setdefault((label, a), []).append((side, b))
    cycles = []
    for label, vertex in leaving:
        walk: list[int] = []
        place = {vertex: 0}
        while leaving[label, vertex]:
            side, vertex = leaving[label, vertex].pop()
            walk.append(side)
            if place.setdefault(vertex, len(walk)) < len(walk):
                cycles.append(np.array(walk[place[vertex] :]))
                del walk[place[vertex] :]
                while len(place) > len(walk) + 1:
                    place.popitem()
    return cycles
