"""Reads and writes 3MF, the 3D Manufacturing Format.

This covers the core specification, the extensions for materials, production and triangle sets,
and the parts, paint and settings in projects of PrusaSlicer, Bambu Studio and OrcaSlicer.
"""

from meshseg._io.meshes.threemf.reading import read
from meshseg._io.meshes.threemf.writing import assign_filaments, write

__all__ = ["assign_filaments", "read", "write"]
