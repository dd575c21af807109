"""The table of file formats. What differs between them stands here."""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from meshseg._errors import MeshsegError, UsageError
from meshseg._io.paths import FilePath, extension, placeholders

_SPATIAL = ("mesh", "cloud")
_ALL = (*_SPATIAL, "graph")


@dataclass(frozen=True)
class Format:
    """A module of this package, imported only when it is used.

    Attributes
    ----------
    module
        It has `read(source: Source) -> Shape` if `reads`; and if it writes,
        `write(shape, result: Segmentation | None, target: Target) -> None`.
    writes
        The kinds of shape that it can hold.
    needs_labels
        Whether it holds a result only, and not a bare shape.
    tinted
        Whether a part with no colours of its own is given its segment's.
    labels
        Where labels are read from: "listed" if the module has `read_labels(source)`, "on shape" if
        they are among the shape's data, and None if it keeps none that we can read.
    also
        What else the module has, of `read_result(source)`, `read_truths(source)`,
        `encode_scalars(result, scalars)` and `write_scenes(result, targets)`, which says whether
        it wrote each segment within the input's own scene.
    signatures
        The kinds of content, as `reading` tells them by their first bytes, that it reads.
    free_header
        How many bytes at the start of a binary file may hold any text.
    picture
        Whether it only shows a result, so that saving it keeps no edit.
    filaments
        Whether it can tell a slicer which filament prints what.
    classes
        Whether it has classes of points, and `chunks` to read and write any size.
    guest
        Whether folders of inputs held its files before it could be read. In a folder, such a file
        gives way to another of its name, and is passed over if it cannot be read.
    """

    module: str
    reads: bool = True
    writes: tuple[str, ...] = ()
    needs_labels: bool = False
    tinted: bool = False
    labels: str | None = None
    also: tuple[str, ...] = ()
    signatures: tuple[str, ...] = ()
    free_header: int | None = None
    picture: bool = False
    filaments: bool = False
    classes: bool = False
    guest: bool = False

    def load(self) -> Any:
        """The module."""
        return import_module(f"meshseg._io.{self.module}")


_GLTF = Format(
    "meshes.gltf", writes=_SPATIAL, tinted=True, also=("write_scenes",), signatures=("GLB",)
)
_LAS = Format("clouds.las", writes=_SPATIAL, labels="on shape", signatures=("LAS",), classes=True)
_TABLE = Format("clouds.table", writes=_ALL, labels="listed")
_NUMPY = Format("clouds.npy", labels="listed", signatures=("NumPy", "ZIP"))
_RESULT = Format("results", reads=False, writes=_ALL, needs_labels=True)

FORMATS = {
    ".ply": Format(
        "meshes.ply",
        writes=_SPATIAL,
        tinted=True,
        labels="on shape",
        also=("read_result",),
        signatures=("PLY",),
    ),
    ".obj": Format("meshes.obj", writes=_SPATIAL, tinted=True, signatures=("OBJ",)),
    ".stl": Format("meshes.stl", writes=("mesh",), signatures=("STL",), free_header=80),
    ".off": Format("meshes.off", writes=_SPATIAL, signatures=("OFF",)),
    ".glb": _GLTF,
    ".gltf": _GLTF,
    ".3mf": Format("meshes.threemf", writes=("mesh",), signatures=("ZIP",), filaments=True),
    ".fbx": Format("meshes.assimp", signatures=("FBX",), guest=True),
    ".dae": Format("meshes.assimp", guest=True),
    **dict.fromkeys(
        (".usd", ".usda", ".usdc"), Format("meshes.usd", signatures=("USD",), guest=True)
    ),
    ".usdz": Format("meshes.usd", signatures=("ZIP",), guest=True),
    ".e57": Format("clouds.e57", signatures=("E57",), guest=True),
    ".pcd": Format("clouds.pcd", writes=_SPATIAL, labels="on shape", signatures=("PCD",)),
    ".las": _LAS,
    ".laz": _LAS,
    ".bin": Format("clouds.sweep", also=("is_shape",), guest=True),
    ".csv": replace(_TABLE, also=("encode_scalars",)),
    ".tsv": _TABLE,
    ".txt": _TABLE,
    ".xyz": Format("clouds.table", writes=_SPATIAL),
    **dict.fromkeys((".pts", ".asc", ".xyzn", ".xyzrgb", ".data"), Format("clouds.table")),
    ".gml": Format("graphs.gml", writes=("graph",)),
    ".graphml": Format("graphs.graphml", writes=("graph",)),
    ".mtx": Format("graphs.mtx"),
    **dict.fromkeys((".edges", ".edgelist", ".cites"), Format("graphs.edge_list")),
    ".npy": replace(_NUMPY, writes=_ALL, also=("encode_scalars",)),
    ".npz": replace(_NUMPY, writes=_SPATIAL, also=("read_truths",)),
    ".seg": replace(_RESULT, module="results.seg", labels="listed"),
    ".json": replace(_RESULT, module="results.summary"),
    ".png": replace(_RESULT, module="results.png", also=("encode_scalars",), picture=True),
}


def offers(path: FilePath, function: str) -> bool:
    """Whether the path's format has one of the functions that `Format.also` lists."""
    return extension(path) in FORMATS and function in FORMATS[extension(path)].also


def is_readable(path: FilePath) -> bool:
    """Whether the extension is that of a shape which can be read."""
    return extension(path) in FORMATS and FORMATS[extension(path)].reads


def input_format(path: FilePath) -> Format:
    """The format to read this path in."""
    if not is_readable(path):
        known = " ".join(name for name, each in FORMATS.items() if each.reads)
        raise MeshsegError(f"{_unknown(path, 'read a shape from')}: the formats are {known}")
    return FORMATS[extension(path)]


def check_output(path: FilePath, name: str | None = None) -> None:
    """Refuse a path with an unknown extension or placeholder. `name` is the input's."""
    placeholders(path, name)
    if extension(path) not in FORMATS or not FORMATS[extension(path)].writes:
        known = " ".join(name for name, each in FORMATS.items() if each.writes)
        raise UsageError(f"{path}: {_unknown(path, 'write')}: the formats are {known}")


def _unknown(path: FilePath, verb: str) -> str:
    found = extension(path)
    return f"cannot {verb} {f'a {found} file' if found else 'a file with no extension'}"
