"""Boolean operations on meshes, by the manifold3d library.

Every face carries an integer ID, which manifold3d preserves through all operations. The ID says
which input triangle a face came from, so labels, colours and textures can be carried over.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Mask, Points, compact_labels, dot
from meshseg._errors import MeshsegError
from meshseg._geometry.edges import match_halfedges
from meshseg._geometry.repair import weld
from meshseg._shapes import Mesh
from meshseg._shapes.attributes import concatenate_meshes
from meshseg._shapes.polygons import at_corners, at_vertices
from meshseg._shapes.triangulate import triangulate

#: A `manifold3d.Manifold`. The library is imported only when it is needed.
Solid = Any

#: Suffix of face attributes that describe regions within one triangle, such as a slicer's paint.
#: They are cleared if the triangle is cut.
DETAIL_SUFFIX = "_detail"


def weld_triangles(vertices: Points, triangles: Indices) -> tuple[Indices, Mask]:
    """Weld seams. Returns the triangles (t, 3), and which (t,) keep three distinct vertices."""
    triangles, used = compact_labels(triangles)
    triangles = used[weld(vertices[used], triangles, match_halfedges(triangles, len(used)))[0]]
    return triangles, np.asarray((triangles != np.roll(triangles, 1, axis=1)).all(axis=1))


def to_solid(vertices: Points, triangles: Indices, face_ids: Indices | int) -> Solid | None:
    """Build a solid with these non-negative face IDs; None if the triangles enclose nothing."""
    from manifold3d import Error, Manifold, Mesh64

    triangles, used = compact_labels(triangles)
    ids = np.full(len(triangles), face_ids, np.uint64)
    solid = Manifold(Mesh64(vertices[used], triangles.astype(np.uint64), face_id=ids))
    return solid if solid.status() == Error.NoError and not solid.is_empty() else None


def to_arrays(solid: Solid) -> tuple[Points, Indices, Indices]:
    """Return a solid's vertices (v, 3), triangles (t, 3) and face IDs (t,)."""
    mesh = solid.to_mesh64()
    triangles = np.array(mesh.tri_verts, np.int32).reshape(-1, 3)
    return np.array(mesh.vert_properties)[:, :3], triangles, np.array(mesh.face_id, np.int64)


def with_face_id(solid: Solid, face_id: int) -> Solid:
    """Return a copy of the solid with this ID on every face."""
    return to_solid(*to_arrays(solid)[:2], face_id)


def union(solids: Sequence[Solid]) -> Solid:
    """Return the Boolean union of the solids."""
    from manifold3d import Manifold, OpType

    return Manifold.batch_boolean(list(solids), OpType.Add)


def turn_inside_out(solid: Solid) -> Solid:
    """Return the solid that fills a void, which is a component of negative volume."""
    vertices, triangles, face_ids = to_arrays(solid)
    return to_solid(vertices, triangles[:, ::-1], face_ids)


def connected_solids(solid: Solid) -> list[Solid]:
    """Return the connected components that have a volume. Each keeps its cavities."""
    parts = solid.decompose()
    min_volume = 1e-9 * max((part.volume() for part in parts), default=0)
    shells = [part for part in parts if part.volume() > min_volume]
    for void in (turn_inside_out(part) for part in parts if part.volume() < -min_volume):
        # A smaller shell is either elsewhere, or loose inside the cavity.
        shells = [shell - void if (void - shell).is_empty() else shell for shell in shells]
    return shells


def subtract_mesh(mesh: Mesh, tool: Mesh) -> Mesh | None:
    """Return the Boolean difference `mesh - tool`, or None if nothing is left.

    Both meshes must be closed, unless their bounding boxes are disjoint.
    """
    (low, high), (start, end) = ((x.vertices.min(0), x.vertices.max(0)) for x in (mesh, tool))
    if (low >= end).any() or (high <= start).any():
        return mesh
    solids, first_id = [], 0
    for operand in (mesh, tool):
        triangles, is_valid = weld_triangles(
            operand.vertices, operand.corners[triangulate(operand)[0]]
        )
        face_ids = first_id + np.flatnonzero(is_valid)
        solids.append(to_solid(operand.vertices, triangles[is_valid], face_ids))
        first_id += len(is_valid)
    if solids[0] is None or solids[1] is None:
        raise MeshsegError("only closed meshes can be subtracted")
    difference = solids[0] - solids[1]
    if difference.is_empty():
        return None
    if difference.volume() >= solids[0].volume() * (1 - 1e-12):
        return mesh
    return inherit_attributes(
        concatenate_meshes([mesh, tool], mesh.metadata), *to_arrays(difference)
    )


def inherit_attributes(mesh: Mesh, vertices: Points, triangles: Indices, parents: Indices) -> Mesh:
    """Build a mesh whose triangles take their attributes from the triangles `parents` of `mesh`.

    Face attributes are copied. Colours and texture coordinates are interpolated.
    """
    corners, polygon = (rows[parents] for rows in triangulate(mesh))
    face_data = {name: rows[polygon] for name, rows in mesh.face_data.items()}
    names = [*mesh.vertex_data, *mesh.corner_data]
    corner_data = {x: at_corners(mesh, x) for x in names if x == "color" or x.startswith("uv")}
    details = [name for name in face_data if name.endswith(DETAIL_SUFFIX)]
    if corner_data or details:
        weights = _barycentric(mesh.vertices[mesh.corners[corners]], vertices[triangles])
        # Rotate each triangle to start at the corner nearest its parent's first. The weights of
        # an uncut triangle are then the identity matrix, whose trace is 3.
        rotation = (weights[:, :, :1].argmax(axis=1) + np.arange(3)) % 3
        triangles = np.take_along_axis(triangles, rotation, axis=1)
        weights = np.take_along_axis(weights, rotation[..., None], axis=1)
        for name in details:
            face_data[name] = face_data[name] * (np.einsum("tii->t", weights) > 2.999)
        for name, rows in corner_data.items():
            blend = weights @ rows[corners].reshape(len(corners), 3, -1)
            blend = np.rint(blend) if rows.dtype.kind in "iu" else blend
            corner_data[name] = blend.reshape(triangles.size, -1).astype(rows.dtype)
    metadata = mesh.metadata | {"whole": {}}
    new = Mesh(vertices, triangles, face_data=face_data, corner_data=corner_data, metadata=metadata)
    if "color" in mesh.vertex_data and (vertex_colors := at_vertices(new, "color")) is not None:
        new.vertex_data["color"] = vertex_colors
        del new.corner_data["color"]
    return new


def _barycentric(triangles: Points, points: Points) -> Floats:
    """(t, p, 3): clamped barycentric coordinates of points (t, p, 3) in triangles (t, 3, 3)."""
    opposite = np.roll(triangles, -2, axis=1) - np.roll(triangles, -1, axis=1)
    inward = np.cross(np.cross(opposite[:, 0], opposite[:, 1])[:, None], opposite)
    # (t, p, 3): each point's scaled height above the side that is opposite each corner.
    heights = (points - triangles[:, :1]) @ inward.transpose(0, 2, 1)
    heights[:, :, 0] += dot(triangles[:, 0] - triangles[:, 1], inward[:, 0])[:, None]
    heights = np.maximum(heights, 0) + 1e-300
    return heights / heights.sum(axis=2, keepdims=True)
