"""Conversion of arrays and other libraries' objects to shapes, without importing the libraries."""

import io
import sys
from collections.abc import Sized
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError, UsageError
from meshseg._shapes import Cloud, Graph, Mesh, Shape
from meshseg._shapes.attributes import concatenate_clouds, concatenate_meshes, transform_mesh
from meshseg._shapes.graph import as_graph
from meshseg._shapes.materials import Material, Texture, color_data
from meshseg._shapes.metadata import Metadata
from meshseg._shapes.validation import copy_attributes

#: For each vector attribute, the triples of fields in a structured array that can hold it.
_VECTOR_FIELDS = {
    "color": ("red green blue", "r g b"),
    "normal": ("nx ny nz", "normal_x normal_y normal_z"),
}


def as_shape(source: Any) -> Shape:
    """Copy any supported in-memory object into a shape. A shape is returned as it is."""
    if isinstance(source, Mesh | Cloud | Graph):
        return source
    libraries = {kind.__module__.partition(".")[0] for kind in type(source).__mro__}
    sparse = sys.modules.get("scipy.sparse")
    if "networkx" in libraries or (sparse is not None and sparse.issparse(source)):
        return as_graph(source)
    if "trimesh" in libraries and not isinstance(source, np.ndarray):
        return _from_scene(source) if hasattr(source, "graph") else _from_trimesh(source)
    if "open3d" in libraries:
        return _from_open3d(source)
    if _is_vertices_and_faces(source):
        vertices, faces = source
        if isinstance(faces, Sized) and len(faces) == 0:
            return Cloud(_as_floats(vertices))
        if hasattr(faces, "__array__") and (faces := np.asarray(faces)).dtype == np.int32:
            faces = faces.copy()  # any other type is copied as it is converted
        return Mesh(_as_floats(vertices), faces)
    if not isinstance(source, list | tuple) and not hasattr(source, "__array__"):
        raise _not_a_shape_error(source)
    if getattr(getattr(source, "dtype", None), "names", None):
        return _from_records(source.ravel())
    points = _as_floats(source)
    return Cloud(points.reshape(-1, 3) if points.ndim == 3 and points.shape[2] == 3 else points)


def _from_records(records: Any) -> Cloud:
    """Convert a structured array: x, y and z are positions, and other fields are attributes."""
    names = {name.lower(): name for name in sorted(records.dtype.names)}  # LAS has both X and x
    if not {"x", "y", "z"} <= set(names):
        raise MeshsegError(f"a record array needs the fields x, y and z, not {', '.join(names)}")
    points = np.column_stack([_as_floats(records[names.pop(axis)]) for axis in "xyz"])
    data: dict[str, Any] = {}
    for attribute, triples in _VECTOR_FIELDS.items():
        for fields in map(str.split, triples):
            if set(fields) <= set(names):
                rows = np.column_stack([records[names.pop(name)] for name in fields])
                data |= color_data(rows) if attribute == "color" else {attribute: rows}
    remaining = [name for name in records.dtype.names if name in names.values()]
    data |= {name: np.array(records[name]) for name in remaining}
    return Cloud(points, point_data=copy_attributes(data, len(points)))


def _not_a_shape_error(source: Any) -> UsageError:
    return UsageError(
        f"a {type(source).__name__} is not a shape: give a path, a mesh, (vertices, faces), "
        "an (n, d) array of points or a graph"
    )


def _is_vertices_and_faces(source: Any) -> bool:
    """Tell a `(vertices, faces)` pair from a list of two points."""
    try:
        return isinstance(source, tuple | list) and len(source) == 2 and len(source[0][0]) > 0
    except (TypeError, LookupError):
        return False


def _as_floats(rows: Any) -> Floats:
    """Copy to a float64 array, with NaN for masked entries."""
    try:
        if np.iscomplexobj(rows):
            raise TypeError
        return np.ma.filled(np.ma.array(rows, np.float64, copy=True, subok=False), np.nan)
    except (TypeError, ValueError) as error:
        raise MeshsegError("positions must be rows of real numbers, all of one length") from error


def _from_trimesh(source: Any) -> Mesh | Cloud:
    if not hasattr(source, "vertices") or hasattr(source, "entities"):
        raise _not_a_shape_error(source)
    vertices, visual = np.array(source.vertices), source.visual
    data = copy_attributes(getattr(source, "vertex_attributes", {}), len(vertices))
    if getattr(visual, "kind", None) == "vertex":
        data |= copy_attributes({"color": visual.vertex_colors}, len(vertices))
    if len(getattr(source, "faces", ())) == 0:
        return Cloud(vertices, point_data=data)
    face_data, metadata = copy_attributes(source.face_attributes, len(source.faces)), Metadata()
    if visual.kind == "face":
        face_data["color"] = np.array(visual.face_colors)
    elif visual.kind == "texture":
        data |= copy_attributes({"uv": visual.uv}, len(vertices))
        face_data["material"] = np.zeros(len(source.faces), np.int32)
        metadata["materials"] = (_from_trimesh_material(visual.material),)
    faces = np.array(source.faces)
    return Mesh(vertices, faces, vertex_data=data, face_data=face_data, metadata=metadata)


def _from_trimesh_material(source: Any) -> Material:
    image = getattr(source, "baseColorTexture", None) or getattr(source, "image", None)
    color = getattr(source, "baseColorFactor", getattr(source, "diffuse", None))
    texture = None
    if image is not None:
        encoded = io.BytesIO()
        image.convert("RGBA").save(encoded, "PNG", compress_level=1)
        texture = Texture("texture.png", encoded.getvalue())
    rgba = None if color is None else tuple((np.asarray(color) / 255).tolist())
    return Material(getattr(source, "name", None) or "material", rgba, texture)


def _from_scene(scene: Any) -> Mesh | Cloud:
    """Flatten a trimesh scene: all its mesh instances, or its clouds if it has no mesh."""
    shapes = {
        name: _from_trimesh(geometry)
        for name, geometry in scene.geometry.items()
        if len(getattr(geometry, "vertices", ())) and not hasattr(geometry, "entities")
    }
    materials: list[Material] = []
    for shape in shapes.values():
        if isinstance(shape, Mesh) and "materials" in shape.metadata:
            shape.face_data["material"][:] = len(materials)
            materials += shape.metadata["materials"]
    instances = [scene.graph[node] for node in scene.graph.nodes_geometry]
    placed = [(shapes[name], np.array(matrix)) for matrix, name in instances if name in shapes]
    meshes = [transform_mesh(shape, matrix) for shape, matrix in placed if isinstance(shape, Mesh)]
    if meshes:
        return concatenate_meshes(meshes, {"materials": tuple(materials)})
    return concatenate_clouds(
        [(shape, matrix) for shape, matrix in placed if isinstance(shape, Cloud)]
    )


def _from_open3d(source: Any) -> Mesh | Cloud:
    if type(source).__name__ == "Tensor":
        return Cloud(_as_floats(source.cpu().numpy()))
    if type(source).__name__ == "Vector3dVector":
        return Cloud(np.array(source))
    if not {"TriangleMesh", "PointCloud"} & {kind.__name__ for kind in type(source).__mro__}:
        raise _not_a_shape_error(source)
    if hasattr(source, "to_legacy"):  # the tensor API
        maps = (source.vertex, source.triangle) if hasattr(source, "vertex") else (source.point, {})
        point_arrays, face_arrays = map(_tensor_arrays, maps)
    elif hasattr(source, "points"):
        members = {"positions": "points", "colors": "colors", "normals": "normals"}
        point_arrays, face_arrays = _legacy_arrays(source, **members), {}
    else:
        members = {"positions": "vertices", "colors": "vertex_colors", "normals": "vertex_normals"}
        point_arrays = _legacy_arrays(source, **members)
        face_arrays = _legacy_arrays(source, indices="triangles", texture_uvs="triangle_uvs")
    points = point_arrays.pop("positions", np.empty((0, 3)))
    faces = face_arrays.pop("indices", np.empty(0))
    uv = face_arrays.pop("texture_uvs", None)
    data = _from_open3d_attributes(point_arrays, len(points))
    face_data = _from_open3d_attributes(face_arrays, len(faces))
    if len(faces) == 0:
        return Cloud(points, point_data=data)
    corner_data = {} if uv is None else copy_attributes({"uv": uv.reshape(-1, 2)}, 3 * len(faces))
    return Mesh(points, faces, vertex_data=data, face_data=face_data, corner_data=corner_data)


def _from_open3d_attributes(arrays: dict[str, Any], count: int) -> dict[str, Any]:
    names = {"colors": "color", "normals": "normal"}
    return copy_attributes({names.get(name, name): rows for name, rows in arrays.items()}, count)


def _tensor_arrays(tensors: Any) -> dict[str, Any]:
    return {name: np.array(rows.cpu().numpy()) for name, rows in tensors.items()}


def _legacy_arrays(source: Any, **members: str) -> dict[str, Any]:
    """Copy the non-empty members of a legacy Open3D object, under the tensor API's names."""
    arrays = {name: np.array(getattr(source, member)) for name, member in members.items()}
    return {name: rows for name, rows in arrays.items() if len(rows)}
