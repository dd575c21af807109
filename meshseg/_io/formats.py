"""The table of file formats, keyed by extension.

Other code asks this table for a format's traits, and does not branch on the extension.
"""

import os
from dataclasses import dataclass, replace
from importlib import import_module
from types import ModuleType

from meshseg._errors import MeshsegError, UsageError
from meshseg._io.paths import FilePath, extension, find_placeholders


@dataclass(frozen=True)
class Format:
    """The traits of a file format, and the module that implements it."""

    #: The module's path within `meshseg._io`. It defines `read(source) -> Shape` if the format is
    #: readable, and `write(shape, result, target)` if it is writable. `result` may be None.
    module: str
    #: The kinds of shape that can be written: "mesh", "cloud" or "graph".
    writable_kinds: tuple[str, ...] = ()
    #: The file signatures, as `reading` names them, that are valid for this extension.
    signatures: tuple[str, ...] = ()
    #: Whether a shape can be read from it.
    is_readable: bool = True
    #: Whether only a result can be written, and not a shape without labels.
    needs_labels: bool = False
    #: Whether a segment in a file of its own gets its segment colour, if it has no colours.
    colors_parts: bool = False
    #: Whether a whole shape is painted in the segments' colours, unless `keep_colors` is set.
    paints_segments: bool = False
    #: Whether a whole result is painted in the segments' colours, in place of the shape's own.
    is_painted: bool = False
    #: Whether a whole result is written as labels alone, without the shape.
    has_only_labels: bool = False
    #: Where labels are read from: "listed" if the module defines `read_labels(source)`, "on shape"
    #: if they are an attribute of the shape, and None if they cannot be read.
    label_source: str | None = None
    #: The optional functions that the module defines: `read_result(source)`, `read_truths(source)`,
    #: `is_shape(source)`, `encode_scalars(result, scalars)` and `write_scenes(result, targets)`.
    #: The last returns whether it wrote each segment within the input's own scene.
    optional_functions: tuple[str, ...] = ()
    #: The number of bytes at the start of a binary file that may hold arbitrary text.
    comment_bytes: int | None = None
    #: Whether it is only an image of a result, so that saving it does not preserve edits.
    is_picture: bool = False
    #: Whether it holds a result together with its unchanged source, so that work can be resumed.
    is_project: bool = False
    #: Whether it identifies segments by a number or a name, and not by colour alone.
    has_numbers: bool = True
    #: Whether it can nest objects, each with its own origin.
    has_hierarchy: bool = False
    #: Whether it can tell a slicer which filament prints each segment, by `assign_filaments`.
    has_filaments: bool = False
    #: Whether it stores point classes, and can be read and written in chunks at any size.
    has_classes: bool = False
    #: Whether its files in a folder of inputs are skipped when they cannot be read, or when a file
    #: of another format has the same stem. Folders often hold such files beside the real inputs.
    skip_if_unreadable: bool = False

    def load(self) -> ModuleType:
        """Import the format's module."""
        return import_module(f"meshseg._io.{self.module}")


_MESH_OR_CLOUD = ("mesh", "cloud")
_ANY_SHAPE = ("mesh", "cloud", "graph")

_PLY = Format(
    "meshes.ply",
    _MESH_OR_CLOUD,
    ("PLY",),
    is_painted=True,
    colors_parts=True,
    label_source="on shape",
)
_GLTF = Format(
    "meshes.gltf",
    _MESH_OR_CLOUD,
    ("GLB",),
    colors_parts=True,
    optional_functions=("write_scenes",),
    has_hierarchy=True,
    is_painted=True,
)
_USD = Format("meshes.usd", signatures=("USD",), skip_if_unreadable=True)
_LAS = Format("clouds.las", _MESH_OR_CLOUD, ("LAS",), label_source="on shape", has_classes=True)
_TABLE = Format("clouds.table", _ANY_SHAPE, label_source="listed")
_NUMPY = Format("clouds.npy", signatures=("NumPy", "ZIP"), label_source="listed")
_RESULT = Format("results", _ANY_SHAPE, is_readable=False, needs_labels=True)

FORMATS = {
    ".ply": replace(_PLY, optional_functions=("read_result",)),
    ".obj": Format("meshes.obj", _MESH_OR_CLOUD, ("OBJ",), colors_parts=True, is_painted=True),
    ".stl": Format(
        "meshes.stl", ("mesh",), ("STL",), comment_bytes=80, has_numbers=False, is_painted=True
    ),
    ".off": Format("meshes.off", _MESH_OR_CLOUD, ("OFF",), has_numbers=False, is_painted=True),
    ".glb": _GLTF,
    ".gltf": _GLTF,
    ".3mf": Format("meshes.threemf", ("mesh",), ("ZIP",), has_filaments=True, is_painted=True),
    ".fbx": Format("meshes.assimp", signatures=("FBX",), skip_if_unreadable=True),
    ".dae": Format("meshes.assimp", skip_if_unreadable=True),
    **dict.fromkeys((".usd", ".usda", ".usdc"), _USD),
    ".usdz": replace(_USD, signatures=("ZIP",)),
    ".e57": Format("clouds.e57", signatures=("E57",), skip_if_unreadable=True),
    ".pcd": Format(
        "clouds.pcd", _MESH_OR_CLOUD, ("PCD",), label_source="on shape", is_painted=True
    ),
    ".las": _LAS,
    ".laz": _LAS,
    ".bin": Format("clouds.sweep", optional_functions=("is_shape",), skip_if_unreadable=True),
    ".csv": replace(_TABLE, optional_functions=("encode_scalars",)),
    ".tsv": _TABLE,
    ".txt": _TABLE,
    ".xyz": Format("clouds.table", _MESH_OR_CLOUD),
    **dict.fromkeys((".pts", ".asc", ".xyzn", ".xyzrgb", ".data"), Format("clouds.table")),
    ".gml": Format("graphs.gml", ("graph",)),
    ".graphml": Format("graphs.graphml", ("graph",)),
    ".mtx": Format("graphs.mtx"),
    **dict.fromkeys((".edges", ".edgelist", ".cites"), Format("graphs.edge_list")),
    ".npy": replace(
        _NUMPY,
        writable_kinds=_ANY_SHAPE,
        optional_functions=("encode_scalars",),
        has_only_labels=True,
    ),
    ".npz": replace(_NUMPY, writable_kinds=_MESH_OR_CLOUD, optional_functions=("read_truths",)),
    ".seg": replace(_RESULT, module="results.seg", label_source="listed", has_only_labels=True),
    ".mseg": Format(
        "project",
        _ANY_SHAPE,
        ("ZIP",),
        needs_labels=True,
        label_source="listed",
        optional_functions=("read_result",),
        is_project=True,
        skip_if_unreadable=True,
    ),
    ".json": replace(_RESULT, module="results.summary"),
    ".png": replace(
        _RESULT,
        module="results.png",
        optional_functions=("encode_scalars",),
        is_picture=True,
        has_numbers=False,
        is_painted=True,
    ),
}
FORMATS |= {
    suffix: replace(FORMATS[suffix], paints_segments=True)
    for suffix in (".ply", ".obj", ".stl", ".off", ".glb", ".gltf", ".3mf", ".pcd")
}


def format_defines(path: FilePath, function: str) -> bool:
    """Return whether the module of the path's format defines this optional function."""
    return extension(path) in FORMATS and function in FORMATS[extension(path)].optional_functions


def is_project(path: FilePath) -> bool:
    """Return whether the path has the extension of a project."""
    return extension(path) in FORMATS and FORMATS[extension(path)].is_project


def is_readable(path: FilePath) -> bool:
    """Return whether a shape can be read from a file with this extension."""
    return extension(path) in FORMATS and FORMATS[extension(path)].is_readable


def input_format(path: FilePath) -> Format:
    """Return the format in which to read the path. Raises `MeshsegError` if there is none."""
    if not is_readable(path):
        known = " ".join(suffix for suffix, traits in FORMATS.items() if traits.is_readable)
        raise MeshsegError(f"cannot read a shape from {_describe(path)}: the formats are {known}")
    return FORMATS[extension(path)]


def check_output(path: FilePath, name: str | None = None) -> None:
    """Raise `UsageError` for an unknown extension or placeholder. `name` is the input's stem."""
    find_placeholders(path, name)
    if os.fspath(path).lower().endswith(".copc.laz"):
        raise UsageError(f"{path}: COPC cannot be written: leave out .copc to get plain LAZ")
    if extension(path) not in FORMATS or not FORMATS[extension(path)].writable_kinds:
        writable = " ".join(suffix for suffix, traits in FORMATS.items() if traits.writable_kinds)
        raise UsageError(f"{path}: cannot write {_describe(path)}: the formats are {writable}")


def _describe(path: FilePath) -> str:
    return f"a {extension(path)} file" if extension(path) else "a file with no extension"
