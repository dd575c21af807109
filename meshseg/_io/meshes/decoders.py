"""Calls the native libraries Draco, meshopt and Assimp.

These functions run in a child process (see `isolation`). This module therefore imports little,
and returns only plain data that can be pickled.
"""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Array
from meshseg._errors import MeshsegError
from meshseg._extras import require

#: The bytes that a decoder may allocate for any file.
_BASE_MEMORY = 2**29
#: The further bytes that it may allocate for each byte of data that the file declares.
_MEMORY_PER_BYTE = 30


def decode_draco(streams: list[bytes], declared_size: int) -> list[tuple[Any, dict[int, Array]]]:
    """Decode each stream to its triangles (None for points) and its attributes by unique id."""
    draco, decoded = require("DracoPy", "gltf", "Draco compression"), []
    _limit_memory(declared_size)
    for stream in streams:
        try:
            mesh = draco.decode(stream)
            attributes = {each["unique_id"]: np.asarray(each["data"]) for each in mesh.attributes}
            decoded.append((getattr(mesh, "faces", None), attributes))
        except Exception as error:
            raise MeshsegError(f"its Draco data is damaged: {error}") from error
    return decoded


def decode_meshopt(streams: list[tuple[bytes, dict[str, Any]]]) -> list[Array]:
    """Decode each stream to uint8. It is paired with the glTF extension's JSON for it."""
    decode = require("meshopt", "gltf", "meshopt compression").decode_gltf_buffer
    try:
        arrays = [
            decode(stream, entry["count"], entry["byteStride"], entry["mode"], entry.get("filter"))
            for stream, entry in streams
        ]
    except Exception as error:
        raise MeshsegError(f"its meshopt data is damaged: {error}") from error
    return [array.ravel().view(np.uint8) for array in arrays]


def import_with_assimp(path: Path) -> tuple[list[Any], list[Any], list[Any]]:
    """Import a scene as three lists of dicts: its nodes (root first), meshes and materials."""
    assimp = require("assimp_py", "assimp", "reading this file")
    _limit_memory(10 * path.stat().st_size)
    os.chdir(path.parent)  # on Windows, the binding cannot open a path that is not ASCII
    flags = assimp.Process_Triangulate | assimp.Process_GlobalScale
    try:
        scene = assimp.import_file(path.name, flags)
    except (RuntimeError, ValueError) as error:
        cause = str(error).replace(path.name, "it").removeprefix("Error importing file: ")
        raise MeshsegError(f"the file is damaged, or has no polygons: {cause}") from error
    queue, nodes = [scene.root_node], []
    for node in queue:  # breadth first, so a node's index is its position in the queue
        matrices = [np.array(n.transformation, float).reshape(4, 4) for n in (node, *node.children)]
        matrix, children = matrices[0], list(enumerate(matrices[1:], len(queue)))
        ids = [] if node.mesh_indices is None else list(node.mesh_indices)
        nodes.append({"name": node.name, "matrix": matrix, "meshes": ids, "children": children})
        queue += node.children
    return nodes, list(map(_mesh_arrays, scene.meshes)), list(map(dict, scene.materials))


def _mesh_arrays(mesh: Any) -> dict[str, Any]:
    """Copy an Assimp mesh's flat buffers to arrays with one row per vertex."""
    buffers = {"vertices": mesh.vertices, "normal": mesh.normals}
    buffers.update([*zip(("uv", "uv_1"), mesh.texcoords or ()), *zip(["color"], mesh.colors or ())])
    shape = mesh.num_vertices, -1
    arrays = {name: np.array(b).reshape(shape) for name, b in buffers.items() if b is not None}
    arrays |= {name: arrays[name][:, :2] for name in ("uv", "uv_1") if name in arrays}
    indices = np.array(() if mesh.indices is None else mesh.indices, np.int64)
    return arrays | {"indices": indices, "material": mesh.material_index}


def _limit_memory(declared_size: int) -> None:
    """Cap the address space, since decoders trust the sizes in headers. Works only on Linux."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
        limit = used + _BASE_MEMORY + _MEMORY_PER_BYTE * declared_size
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
