"""Scene graphs and triangle strips, which the formats made for rendering have in common."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, sum_by, unit
from meshseg._errors import MeshsegError
from meshseg._shapes import Mesh
from meshseg._shapes.attributes import concatenate_meshes
from meshseg._shapes.materials import Material
from meshseg._shapes.polygons import AnyMesh, Polygons
from meshseg._shapes.triangulate import area_vectors, triangles_of

Node = TypeVar("Node", bound=Hashable)

#: The most instances in a scene. A tiny file can instance a mesh exponentially many times.
_MAX_INSTANCES = 200_000
#: The most vertices plus triangles over all instances, which bounds the memory used.
_MAX_ELEMENTS = 100_000_000


class Instance(NamedTuple):
    """One placement of a mesh in a scene."""

    #: The mesh in its local coordinates.
    mesh: Polygons
    #: (4, 4): the transform from local to world coordinates.
    matrix: Floats
    #: The index of the scene's named object that the instance belongs to.
    owner: int
    #: The material of polygons that have none in `face_data["material"]`; -1 for none.
    material: int = -1


def merge_instances(
    instances: Sequence[Instance], names: list[str], materials: Sequence[Material]
) -> Mesh:
    """Concatenate the instances in world coordinates, with the union of their attributes."""
    if not instances:
        raise MeshsegError("the scene holds no polygons")
    meshes, matrices, owners, material_ids = zip(*instances)
    counts = list(map(len, meshes))
    check_scene_size(len(instances), sum(counts) + sum(len(mesh.vertices) for mesh in meshes))
    merged = concatenate_meshes(
        meshes, {"materials": tuple(materials), "names": {"object": names}}, matrices
    )
    if materials:
        default, own = _repeat(material_ids, counts), merged.face_data.get("material")
        merged.face_data["material"] = default if own is None else np.where(own < 0, default, own)
    merged.face_data["object"] = _repeat(owners, counts)
    return merged


def unify_attributes(instances: Sequence[Instance]) -> list[Instance]:
    """Make the instances' attributes compatible, so that concatenation need not pad with zeros.

    Colours, UVs and normals that the meshes store on different kinds of element are moved to the
    corners. If only some meshes have normals, the others get those of their polygons.
    """
    meshes = {id(instance.mesh): instance.mesh for instance in instances}
    for names in (("color", "exact_color"), ("uv",), ("normal",)):
        domains = {_domain(mesh, names[0]) for mesh in meshes.values()}
        if len(domains if "normal" in names else domains - {None}) > 1:
            meshes = {key: move_to_corners(mesh, names) for key, mesh in meshes.items()}
    return [instance._replace(mesh=meshes[id(instance.mesh)]) for instance in instances]


def _domain(mesh: Polygons, name: str) -> str | None:
    tables = {"corner": mesh.corner_data, "vertex": mesh.vertex_data, "face": mesh.face_data}
    return next((domain for domain, data in tables.items() if name in data), None)


def move_to_corners(mesh: AnyMesh, names: Sequence[str]) -> AnyMesh:
    """Move these attributes from vertices and faces to corners. Missing normals are computed."""
    vertex_data, face_data = dict(mesh.vertex_data), dict(mesh.face_data)
    if "normal" in names and _domain(mesh, "normal") is None:
        triangles, polygon = triangles_of(mesh)
        normals = unit(sum_by(polygon, area_vectors(mesh.vertices, triangles), len(mesh)))
        face_data["normal"] = normals.astype(np.float32)
    sizes = np.diff(mesh.offsets)
    moved = {n: face_data.pop(n).repeat(sizes, axis=0) for n in names if n in face_data}
    moved |= {n: vertex_data.pop(n)[mesh.corners] for n in names if n in vertex_data}
    corner_data = moved | mesh.corner_data
    return replace(mesh, vertex_data=vertex_data, face_data=face_data, corner_data=corner_data)


def up_axis_loss(axis: str) -> list[str]:
    """Describe the conversion of a file's up axis to y for a warning, if there was one."""
    return [] if axis == "y" else [f"the up axis {axis}, which is converted to y"]


def _repeat(values: Sequence[int], counts: list[int]) -> Ints:
    if len(set(values)) == 1:  # `np.full` is several times as fast as `repeat`
        return np.full(sum(counts), values[0], np.int32)
    return np.array(values, np.int32).repeat(counts)


def traverse_scene(
    roots: Iterable[tuple[Node, Floats]], children: Callable[[Node], list[tuple[Node, Floats]]]
) -> list[tuple[Node, Floats]]:
    """List every node at or below the roots, depth first, with its (4, 4) world matrix.

    `roots` and `children(node)` pair each node with its matrix relative to its parent. A cycle
    raises `MeshsegError`.
    """
    visited: list[tuple[Node, Floats]] = []
    stack = [(node, matrix, 0) for node, matrix in roots][::-1]
    ancestors: dict[Node, None] = {}  # an ordered set: the path from the root to the current node
    while stack:
        node, matrix, depth = stack.pop()
        while len(ancestors) > depth:
            ancestors.popitem()
        if node in ancestors:
            raise MeshsegError(f"node {node} contains itself")
        visited.append((node, matrix))
        ancestors[node] = None
        stack += [(child, matrix @ local, depth + 1) for child, local in children(node)][::-1]
        check_scene_size(len(visited) + len(stack))
    return visited


def check_scene_size(instances: int, elements: int = 0) -> None:
    """Reject a scene that is too large, before memory is allocated for it."""
    if instances > _MAX_INSTANCES:
        raise MeshsegError(f"the scene has over {_MAX_INSTANCES:,} instances")
    if elements > _MAX_ELEMENTS:
        raise MeshsegError(f"the scene places over {_MAX_ELEMENTS:,} vertices and triangles")


def strip_triangles(strips: Indices) -> Indices:
    """Convert triangle strips (n,), separated by -1, to their non-degenerate triangles (t, 3)."""
    position = np.arange(len(strips))
    last_restart = np.maximum.accumulate(np.where(strips == -1, position, -1))
    # Every second triangle of a strip is flipped, so that all have the same winding.
    is_flipped = ((position - last_restart) % 2 == 0)[:-2]
    a, b, c = strips[:-2], strips[1:-1], strips[2:]
    triangles = np.stack([np.where(is_flipped, b, a), np.where(is_flipped, a, b), c], axis=1)
    return triangles[(triangles != -1).all(axis=1) & (a != b) & (b != c) & (c != a)]
