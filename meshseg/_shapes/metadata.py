"""The keys of a shape's `metadata`: what a file holds besides geometry and attributes."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypedDict

from meshseg._shapes.materials import Material


class Metadata(TypedDict, total=False):
    """Information that readers pass on to writers.

    The keys are not part of the public interface, but pickles contain them, so never rename one.
    """

    #: The file that was read, then its side files. A save refuses to overwrite any of them.
    files: tuple[Path, ...]
    #: For a shape from a project, the content of its source's files by relative path, input first.
    source_files: dict[str, bytes]
    #: The project that the shape's result was opened from. Saving a project may replace this file.
    project: Path
    #: Descriptions of content that was not loaded. A save that cannot copy it warns about it.
    unread: tuple[str, ...]
    #: Format-specific data that refers to rows by index. It is only valid for the whole shape,
    #: so a subset drops it.
    whole: dict[str, Any]
    #: For a face or point attribute such as "object" or "group", the name of each of its values.
    names: dict[str, Any]
    #: The materials that the face attribute "material" indexes.
    materials: tuple[Material, ...]
    #: Comment lines of a PLY header.
    comments: Sequence[str]

    #: The length of one coordinate unit in millimetres, if the format defines it.
    millimeters: float
    #: The unit's name in a 3MF file.
    unit: str
    #: The up axis that the format defines, such as "y" or "z".
    up: str
    #: The up axis to assume for printing, where the format itself defines none.
    printed_up: str
    #: The slicer that wrote a 3MF project.
    slicer: str
    #: The text of PrusaSlicer's settings in a 3MF project.
    print_settings: str
    #: The colour in each of a printer's slots as #rrggbb, or "" where it is unknown.
    filament_colors: tuple[str, ...]

    #: Whether x and y are longitude and latitude.
    degrees: bool
    #: The length of the unit of x and y in metres, if a coordinate system states it.
    xy_unit: float
    #: The length of the unit of z in units of x and y, or in metres if those are degrees.
    z_unit: float
    #: On a working copy, the transformation that was applied to the input's coordinates.
    frame: Any
    #: The coordinate system as OGC well-known text, for a format other than LAS.
    crs: str
    #: A LAS file's header and records without its points, then one byte for the colour depth.
    las: bytes
    #: The sensor's orientation in a PCD file, as a quaternion (w, x, y, z).
    orientation: Any
    #: The sensor's position in a saved PLY, until the reader moves it to `Cloud.viewpoint`.
    viewpoint: Any
    #: The headings of a table's coordinate columns.
    axes: Sequence[str]

    #: Graph-level attributes of a GML or GraphML file, or of a networkx graph.
    attributes: dict[str, Any]
    #: Whether the graph came from an edge list, which does not say if it is directed.
    edge_list: bool
    #: The names of GraphML keys that hold yEd's drawing data.
    yfiles: set[str]
