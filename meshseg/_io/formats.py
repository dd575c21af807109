"""The table of file formats, keyed by extension.

Other code asks this table for a format's traits, and does not branch on the extension.
"""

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
    writes: tuple[str, ...] = ()
    #: The file signatures, as `reading` names them, that are valid for this extension.
    signatures: tuple[str, ...] = ()
    #: Whether a shape can be read from it.
    reads: bool = True
    #: Whether only a result can be written, and not a shape without labels.
    needs_labels: bool = False
    #: Whether a segment in a file of its own gets its segment colour, if it has no colours.
    colors_parts: bool = False
    #: Where labels are read from: "listed" if the module defines `read_labels(source)`, "on shape"
    #: if they are an attribute of the shape, and None if they cannot be read.
    labels: str | None = None
    #: The optional functions that the module defines: `read_result(source)`, `read_truths(source)`,
    #: `is_shape(source)`, `encode_scalars(result, scalars)` and `write_scenes(result, targets)`.
    #: The last returns whether it wrote each segment within the input's own scene.
    also: tuple[str, ...] = ()
    #: The number of bytes at the start of a binary file that may hold arbitrary text.
    comment_bytes: int | None = None
    #: Whether it is only an image of a result, so that saving it does not preserve edits.
    picture: bool = False
    #: Whether it can tell a slicer which filament prints each segment.
    has_filaments: bool = False
    #: Whether it stores point classes, and can be read and written in chunks at any size.
    classes: bool = False
    #: Whether its files in a folder of inputs are skipped when they cannot be read, or when a file
    #: of another format has the same stem. Folders often hold such files beside the real inputs.
    guest: bool = False

    def load(self) -> ModuleType:
        """Import the format's module."""
        return import_module(f"meshseg._io.{self.module}")


_MESH_OR_CLOUD = ("mesh", "cloud")
_ANY_SHAPE = ("mesh", "cloud", "graph")

_PLY = Format("meshes.ply", _MESH_OR_CLOUD, ("PLY",), colors_parts=True, labels="on shape")
_GLTF = Format("meshes.gltf", _MESH_OR_CLOUD, ("GLB",), colors_parts=True, also=("write_scenes",))
_USD = Format("meshes.usd", signatures=("USD",), guest=True)
_LAS = Format("clouds.las", _MESH_OR_CLOUD, ("LAS",), labels="on shape", classes=True)
_TABLE = Format("clouds.table", _ANY_SHAPE, labels="listed")
_NUMPY = Format("clouds.npy", signatures=("NumPy", "ZIP"), labels="listed")
_RESULT = Format("results", _ANY_SHAPE, reads=False, needs_labels=True)

FORMATS = {
    ".ply": replace(_PLY, also=("read_result",)),
    ".obj": Format("meshes.obj", _MESH_OR_CLOUD, ("OBJ",), colors_parts=True),
    ".stl": Format("meshes.stl", ("mesh",), ("STL",), comment_bytes=80),
    ".off": Format("meshes.off", _MESH_OR_CLOUD, ("OFF",)),
    ".glb": _GLTF,
    ".gltf": _GLTF,
    ".3mf": Format("meshes.threemf", ("mesh",), ("ZIP",), has_filaments=True),
    ".fbx": Format("meshes.assimp", signatures=("FBX",), guest=True),
    ".dae": Format("meshes.assimp", guest=True),
    **dict.fromkeys((".usd", ".usda", ".usdc"), _USD),
    ".usdz": replace(_USD, signatures=("ZIP",)),
    ".e57": Format("clouds.e57", signatures=("E57",), guest=True),
    ".pcd": Format("clouds.pcd", _MESH_OR_CLOUD, ("PCD",), labels="on shape"),
    ".las": _LAS,
    ".laz": _LAS,
    ".bin": Format("clouds.sweep", also=("is_shape",), guest=True),
    ".csv": replace(_TABLE, also=("encode_scalars",)),
    ".tsv": _TABLE,
    ".txt": _TABLE,
    ".xyz": Format("clouds.table", _MESH_OR_CLOUD),
    **dict.fromkeys((".pts", ".asc", ".xyzn", ".xyzrgb", ".data"), Format("clouds.table")),
    ".gml": Format("graphs.gml", ("graph",)),
    ".graphml": Format("graphs.graphml", ("graph",)),
    ".mtx": Format("graphs.mtx"),
    **dict.fromkeys((".edges", ".edgelist", ".cites"), Format("graphs.edge_list")),
    ".npy": replace(_NUMPY, writes=_ANY_SHAPE, also=("encode_scalars",)),
    ".npz": replace(_NUMPY, writes=_MESH_OR_CLOUD, also=("read_truths",)),
    ".seg": replace(_RESULT, module="results.seg", labels="listed"),
    ".json": replace(_RESULT, module="results.summary"),
    ".png": replace(_RESULT, module="results.png", also=("encode_scalars",), picture=True),
}


def offers(path: FilePath, function: str) -> bool:
    """Return whether the module of the path's format defines this optional function."""
    return extension(path) in FORMATS and function in FORMATS[extension(path)].also


def is_readable(path: FilePath) -> bool:
    """Return whether a shape can be read from a file with this extension."""
    return extension(path) in FORMATS and FORMATS[extension(path)].reads


def input_format(path: FilePath) -> Format:
    """Return the format in which to read the path. Raises `MeshsegError` if there is none."""
    if not is_readable(path):
        known = " ".join(suffix for suffix, traits in FORMATS.items() if traits.reads)
        raise MeshsegError(f"cannot read a shape from {_describe(path)}: the formats are {known}")
    return FORMATS[extension(path)]


def check_output(path: FilePath, name: str | None = None) -> None:
    """Raise `UsageError` for an unknown extension or placeholder. `name` is the input's stem."""
    find_placeholders(path, name)
    if extension(path) not in FORMATS or not FORMATS[extension(path)].writes:
        writable = " ".join(suffix for suffix, traits in FORMATS.items() if traits.writes)
        raise UsageError(f"{path}: cannot write {_describe(path)}: the formats are {writable}")


def _describe(path: FilePath) -> str:
    return f"a {extension(path)} file" if extension(path) else "a file with no extension"
