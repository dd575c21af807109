"""Reads and writes 3MF, the 3D Manufacturing Format.

This covers the core specification, the extensions for materials, production and triangle sets,
and the parts and paint in projects of PrusaSlicer, Bambu Studio and OrcaSlicer.
"""

from meshseg._io.meshes.threemf.reading import read
from meshseg._io.meshes.threemf.writing import write

__all__ = ["read", "write"]
