"""3MF: the core, colours and textures, the production extension, and slicers' projects."""

from meshseg._io.meshes.threemf.reading import read
from meshseg._io.meshes.threemf.writing import write

__all__ = ["read", "write"]
