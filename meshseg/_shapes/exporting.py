"""Conversion of shapes to trimesh and Open3D objects, optionally with replacement colours."""

import io
from typing import Any

import numpy as np

from meshseg._arrays import Ints, Points, unique
from meshseg._errors import MeshsegError
from meshseg._shapes.appearance import decode_texture
from meshseg._shapes.open3d_advice import import_advice
from meshseg._shapes.polygons import Polygons, at_corners, at_vertices, split_at_seams
from meshseg._shapes.triangulate import triangles_of, triangulate


def pad_to_3d(points: Points) -> Points:
    """Return an (n, 3) copy, padding 1-D and 2-D points with zeros."""
    if points.shape[1] > 3:
        raise MeshsegError(f"points in {points.shape[1]}-D have no position in space")
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def points_to_trimesh(points: Points, data: dict[str, Any]) -> Any:
    """Build a `trimesh.PointCloud`, coloured by `data["color"]` if that exists."""
    import trimesh

    colors = data["color"].copy() if "color" in data else None
    return trimesh.PointCloud(pad_to_3d(points), colors)


def mesh_to_trimesh(shape: Polygons, element_colors: Ints | None = None) -> Any:
    """Build a `trimesh.Trimesh`. Per-polygon `element_colors` replace the mesh's own appearance."""
    import trimesh

    visual = None
    if element_colors is None and (image := _single_texture_image(shape)) is not None:
        shape = split_at_seams(shape)  # trimesh has one UV per vertex
        visual = trimesh.visual.TextureVisuals(shape.vertex_data["uv"].copy(), image=image)
    triangles, polygon = triangles_of(shape)
    colors = shape.face_data.get("color") if element_colors is None else element_colors
    if visual is None and colors is not None:
        visual = trimesh.visual.ColorVisuals(face_colors=colors[polygon])
    elif visual is None and "color" in shape.vertex_data:
        visual = trimesh.visual.ColorVisuals(vertex_colors=shape.vertex_data["color"].copy())
    return trimesh.Trimesh(
        shape.vertices.copy(),
        triangles,
        visual=visual,
        vertex_attributes={name: rows.copy() for name, rows in shape.vertex_data.items()},
        face_attributes={name: rows[polygon] for name, rows in shape.face_data.items()},
        process=False,
    )


def _single_texture_image(mesh: Polygons) -> Any:
    """Return the Pillow image if every polygon has the same texture, else None."""
    from PIL import Image

    materials = mesh.metadata.get("materials", ())
    used = unique(mesh.face_data["material"]) if materials else ()
    textures = {materials[index].texture if index >= 0 else None for index in used}
    if len(textures) != 1 or at_corners(mesh, "uv") is None or (texture := textures.pop()) is None:
        return None
    try:
        return Image.open(io.BytesIO(texture.read() or b""))
    except OSError:  # an encoding that Pillow lacks, such as EXR
        return None if (image := decode_texture(texture)) is None else Image.fromarray(image)


def import_open3d() -> Any:
    """Import `open3d`, or raise an error that says how to install it."""
    try:
        import open3d
    except (ImportError, OSError) as error:
        cause = f"Open3D cannot be imported ({error})"
        raise MeshsegError(f"{cause}: {import_advice(error)}") from error
    return open3d


def _open3d_vectors(rows: Any) -> Any:
    return import_open3d().utility.Vector3dVector(np.array(rows, np.float64, order="C"))


def points_to_open3d(points: Points, data: dict[str, Any]) -> Any:
    """Build a legacy (non-tensor) Open3D `PointCloud` with the colours and normals in `data`."""
    positions = _open3d_vectors(pad_to_3d(points))
    cloud = import_open3d().geometry.PointCloud(positions)
    if "color" in data:
        cloud.colors = _open3d_vectors(data["color"][:, :3] / 255)
    if "normal" in data:
        cloud.normals = _open3d_vectors(data["normal"])
    return cloud


def mesh_to_open3d(shape: Polygons, vertex_colors: Ints | None = None) -> Any:
    """Build a legacy Open3D `TriangleMesh`. `vertex_colors` replace the mesh's own colours."""
    open3d, corners = import_open3d(), triangulate(shape)[0]
    triangles = open3d.utility.Vector3iVector(shape.corners[corners])
    mesh = open3d.geometry.TriangleMesh(_open3d_vectors(shape.vertices), triangles)
    colors = shape.vertex_data.get("color") if vertex_colors is None else vertex_colors
    if colors is not None:
        mesh.vertex_colors = _open3d_vectors(colors[:, :3] / 255)
    if (normals := at_vertices(shape, "normal")) is not None:
        mesh.vertex_normals = _open3d_vectors(normals)
    if (uv := at_corners(shape, "uv")) is not None:
        mesh.triangle_uvs = open3d.utility.Vector2dVector(uv[corners.ravel()].astype(np.float64))
    return mesh
