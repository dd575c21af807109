"""Draco and meshopt streams. These run in a child process, so this file imports little."""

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


def _limit_memory(declared: int) -> None:
    """Draco allocates on the word of its own headers. Only Linux says how much is in use."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
        limit = used + _FREE_MEMORY + _MEMORY_PER_BYTE * declared
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
