"""Solids for manifold3d, whose faces remember the triangle that they came from."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, compact, dot
from meshseg._errors import MeshsegError
from meshseg._geometry.edges import match_sides
from meshseg._geometry.repair import weld
from meshseg._shapes import Mesh
from meshseg._shapes.attributes import joined
from meshseg._shapes.polygons import at_corners, at_vertices
from meshseg._shapes.triangulate import triangulate

#: A `manifold3d.Manifold`.
Solid = Any

#: Face data whose name ends so describes places within one triangle, and is lost if that is cut.
DETAIL = "_detail"


def welded(vertices: Floats, triangles: Ints) -> tuple[Ints, Mask]:
    """The triangles with their seams closed, and which of them still have three vertices."""
    triangles, used = compact(triangles)
    triangles = used[weld(vertices[used], triangles, match_sides(triangles, len(used)))[0]]
    return triangles, np.asarray((triangles != np.roll(triangles, 1, axis=1)).all(axis=1))


def solid_of(vertices: Floats, triangles: Ints, sources: Ints | int) -> Solid | None:
    """The solid, with a number (0 or more) on each face; None if the triangles close none."""
    from manifold3d import Error, Manifold, Mesh64

    triangles, used = compact(triangles)
    numbers = np.full(len(triangles), sources, np.uint64)
    solid = Manifold(Mesh64(vertices[used], triangles.astype(np.uint64), face_id=numbers))
    return solid if solid.status() == Error.NoError and not solid.is_empty() else None


def arrays_of(solid: Solid) -> tuple[Floats, Ints, Ints]:
    """Vertices, triangles, and the number that each triangle's face was given."""
    mesh = solid.to_mesh64()
    triangles = np.array(mesh.tri_verts, np.int32).reshape(-1, 3)
    return np.array(mesh.vert_properties)[:, :3], triangles, np.array(mesh.face_id, np.int64)


def numbered(solid: Solid, number: int) -> Solid:
    """The solid with this number on every face."""
    return solid_of(*arrays_of(solid)[:2], number)


def united(solids: Sequence[Solid]) -> Solid:
    """All that is in any of them."""
    from manifold3d import Manifold, OpType

    return Manifold.batch_boolean(list(solids), OpType.Add)


def subtracted(mesh: Mesh, hollow: Mesh) -> Mesh | None:
    """The mesh less the hollow; None if nothing is left. Both must be closed where they meet."""
    (low, high), (start, end) = ((x.vertices.min(0), x.vertices.max(0)) for x in (mesh, hollow))
    if (low >= end).any() or (high <= start).any():
        return mesh
    solids, count = [], 0
    for each in (mesh, hollow):
        triangles, sound = welded(each.vertices, each.corners[triangulate(each)[0]])
        solids.append(solid_of(each.vertices, triangles[sound], count + np.flatnonzero(sound)))
        count += len(sound)
    if solids[0] is None or solids[1] is None:
        raise MeshsegError("only closed meshes can be subtracted")
    rest = solids[0] - solids[1]
    if rest.is_empty():
        return None
    if rest.volume() >= solids[0].volume() * (1 - 1e-12):
        return mesh
    return dressed(joined([mesh, hollow], mesh.metadata), *arrays_of(rest))


def dressed(mesh: Mesh, vertices: Floats, triangles: Ints, sources: Ints) -> Mesh:
    """New triangles, with the face data, colours and texture of the mesh's triangles `sources`."""
    corners, polygon = (rows[sources] for rows in triangulate(mesh))
    face_data = {name: rows[polygon] for name, rows in mesh.face_data.items()}
    looks = {
        name: at_corners(mesh, name)
        for name in (*mesh.vertex_data, *mesh.corner_data)
        if name == "color" or name.startswith("uv")
    }
    details = [name for name in face_data if name.endswith(DETAIL)]
    if looks or details:
        weights = _barycentric(mesh.vertices[mesh.corners[corners]], vertices[triangles])
        turn = (weights[:, :, :1].argmax(axis=1) + np.arange(3)) % 3  # to start as the source does
        triangles = np.take_along_axis(triangles, turn, axis=1)
        weights = np.take_along_axis(weights, turn[..., None], axis=1)
        for name in details:
            face_data[name] = face_data[name] * (np.einsum("tii->t", weights) > 2.999)
        for name, rows in looks.items():
            mixed = (weights @ rows[corners].reshape(len(corners), 3, -1)).reshape(
                triangles.size, -1
            )
            looks[name] = (np.rint(mixed) if rows.dtype.kind in "iu" else mixed).astype(rows.dtype)
    metadata: dict[str, Any] = mesh.metadata | {"whole": {}}
    new = Mesh(vertices, triangles, face_data=face_data, corner_data=looks, metadata=metadata)
    if "color" in mesh.vertex_data and (merged := at_vertices(new, "color")) is not None:
        new.vertex_data["color"] = merged
        del new.corner_data["color"]
    return new


def _barycentric(triangles: Floats, points: Floats) -> Floats:
    """(t, p, 3): the weights of the corners (t, 3, 3) at or near each of the points (t, p, 3)."""
    opposite = np.roll(triangles, -2, axis=1) - np.roll(triangles, -1, axis=1)
    inward = np.cross(np.cross(opposite[:, 0], opposite[:, 1])[:, None], opposite)
    heights = (points - triangles[:, :1]) @ inward.transpose(0, 2, 1)
    heights[:, :, 0] += dot(triangles[:, 0] - triangles[:, 1], inward[:, 0])[:, None]
    heights = np.maximum(heights, 0) + 1e-300
    return heights / heights.sum(axis=2, keepdims=True)
