"""Draco, meshopt and Assimp. These run in a child process, so this file imports little."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._extras import require

#: What decoding may take: bytes in any case, and bytes for each one that the file declares.
_FREE_MEMORY, _MEMORY_PER_BYTE = 2**29, 30


def decode_draco(streams: Sequence[bytes], declared: int) -> list[tuple[Any, dict[int, Any]]]:
    """Of each stream: its triangles or None, and its attributes by their ids."""
    draco, decoded = require("DracoPy", "gltf", "Draco compression"), []
    _limit_memory(declared)
    for stream in streams:
        try:
            mesh = draco.decode(stream)
            attributes = {each["unique_id"]: np.asarray(each["data"]) for each in mesh.attributes}
            decoded.append((getattr(mesh, "faces", None), attributes))
        except Exception as error:
            raise MeshsegError(f"its Draco data is damaged: {error}") from error
    return decoded


def decode_meshopt(streams: Sequence[tuple[bytes, dict[str, Any]]]) -> list[Any]:
    """The bytes of each stream, which comes with the extension's description of it."""
    decode = require("meshopt", "gltf", "meshopt compression").decode_gltf_buffer
    try:
        rows = [
            decode(stream, how["count"], how["byteStride"], how["mode"], how.get("filter"))
            for stream, how in streams
        ]
    except Exception as error:
        raise MeshsegError(f"its meshopt data is damaged: {error}") from error
    return [each.ravel().view(np.uint8) for each in rows]


def import_with_assimp(path: str) -> tuple[list[Any], list[Any], list[Any]]:
    """A scene's nodes, the root first; its meshes; and its materials. All are plain dicts."""
    assimp = require("assimp_py", "assimp", "reading this file")
    _limit_memory(10 * os.path.getsize(path))
    try:
        scene = assimp.import_file(path, assimp.Process_Triangulate | assimp.Process_GlobalScale)
    except (RuntimeError, ValueError) as error:
        cause = str(error).replace(path, "it").removeprefix("Error importing file: ")
        raise MeshsegError(f"the file is damaged, or has no polygons: {cause}") from error
    waiting, nodes = [scene.root_node], []
    for node in waiting:
        matrices = [np.array(x.transformation, float).reshape(4, 4) for x in (node, *node.children)]
        below = list(enumerate(matrices[1:], len(waiting)))
        own = [] if node.mesh_indices is None else list(node.mesh_indices)
        nodes.append({"name": node.name, "matrix": matrices[0], "meshes": own, "children": below})
        waiting += node.children
    meshes = []
    for mesh in scene.meshes:
        flat = {"vertices": mesh.vertices, "normal": mesh.normals}
        flat |= dict(zip(("uv", "uv_1"), mesh.texcoords or ())) | dict(
            zip(["color"], mesh.colors or ())
        )
        rows = {
            k: np.array(x).reshape(mesh.num_vertices, -1) for k, x in flat.items() if x is not None
        }
        rows |= {name: rows[name][:, :2] for name in ("uv", "uv_1") if name in rows}
        indices = np.array(() if mesh.indices is None else mesh.indices, np.int64)
        meshes.append(rows | {"indices": indices, "material": mesh.material_index})
    return nodes, meshes, [dict(each) for each in scene.materials]


def _limit_memory(declared: int) -> None:
    """They allocate on the word of a file's headers. Only Linux says how much is in use."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
        limit = used + _FREE_MEMORY + _MEMORY_PER_BYTE * declared
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
