"""NumPy's NPY and NPZ. Nothing is ever unpickled."""

import io
import math
import tokenize
import zipfile
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import MeshsegError
from meshseg._io.archive import members, zipped
from meshseg._io.columns import SEGMENT, as_word, gathered, take_positions, unused
from meshseg._io.losses import leave_all_but
from meshseg._io.paths import extension
from meshseg._io.source import Source, truncated
from meshseg._io.target import Target
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Graph, Mesh, Shape
from meshseg._shapes.attributes import position_data, positions
from meshseg._shapes.interop import as_shape
from meshseg._shapes.rows import rows_of

_POSITIONS = ("vertices", "points", "verts", "xyz", "pos", "positions", "coords", "v", "x", "data")
_FACES = ("faces", "triangles", "tris", "f")


def read(source: Source) -> Shape:
    """An array of points; or from an NPZ, vertices and faces, points, or a sparse matrix."""
    arrays = _arrays(source.data)
    if "format" in arrays and "shape" in arrays:
        return _graph(source.data)
    spelled = {name.lower(): name for name in arrays}
    if {"x", "y", "z"} <= spelled.keys():
        points = take_positions(arrays)
        return Cloud(points, point_data=gathered(rows_of(arrays, len(points))))
    tables = [name for name, rows in arrays.items() if rows.ndim > 1 or len(arrays) == 1]
    names = [spelled[name] for name in _POSITIONS if name in spelled]
    if not names and len(tables) != 1:
        raise MeshsegError(f"no array is named 'vertices' or 'points': it has {', '.join(arrays)}")
    points = arrays.pop((names or tables)[0])
    faces = [arrays.pop(spelled[name]) for name in (*_FACES, "corners") if name in spelled]
    offsets = arrays.pop("offsets") if "corners" in spelled else np.empty(0, np.int64)
    arrays = {{"colors": "color", "normals": "normal"}.get(n, n): a for n, a in arrays.items()}
    if not faces or faces[0].size == 0:
        cloud = _cloud(points)
        cloud.point_data.update(rows_of(arrays, len(cloud)))
        return cloud
    polygons = {"corners": faces[0], "offsets": offsets} if len(offsets) else {"faces": faces[0]}
    mesh = Mesh(_real(points), **polygons)
    for prefix, data, count in (
        ("corner_", mesh.corner_data, len(mesh.corners)),
        ("face_", mesh.face_data, len(mesh)),
        ("", mesh.vertex_data, len(points)),
        ("", mesh.face_data, len(mesh)),
    ):
        for name in [n for n, rows in arrays.items() if rows.shape[:1] == (count,)]:
            if name.startswith(prefix):
                data.update(rows_of({name.removeprefix(prefix): arrays.pop(name)}, count))
    return mesh


def _cloud(array: Any) -> Cloud:
    if array.dtype.names:
        columns = {
            name: array[name].reshape(-1, *array.dtype[name].shape) for name in array.dtype.names
        }
        return Cloud(take_positions(columns), point_data=gathered(columns))
    if array.ndim == 3 and array.shape[2] == 3:  # a depth image, or a batch of one
        array = array.reshape(-1, 3)
    return Cloud(_real(array[:, None] if array.ndim == 1 else array))


def _real(array: Any) -> Any:
    if array.dtype.kind not in "iufb":
        raise MeshsegError(f"positions must be real numbers, not {array.dtype}")
    return array


def _graph(data: bytes) -> Shape:
    from scipy.sparse import load_npz

    matrix = load_npz(io.BytesIO(data))
    if hasattr(matrix, "check_format"):
        matrix.check_format()
    if max(matrix.shape) > 100 * len(data):
        raise MeshsegError(f"a matrix of {matrix.shape[0]:,} rows cannot be in so small a file")
    return as_shape(matrix)


def read_labels(source: Source) -> Ints:
    """The one array, or the one with a name for labels."""
    arrays = _arrays(source.data)
    names = [name for name in (SEGMENT, "labels", "label", "truth") if name in arrays]
    if not names and len(arrays) != 1:
        raise MeshsegError(f"no array is named 'labels': it has {', '.join(arrays)}")
    labels = arrays[(names or list(arrays))[0]]
    whole = labels.dtype.kind in "iub" or (labels.dtype.kind == "f" and (labels % 1 == 0).all())
    if not whole or labels.size not in labels.shape:
        raise MeshsegError("labels must be one row of whole numbers")
    return labels.ravel().astype(np.int64)


def read_truths(source: Source) -> Ints:
    """A benchmark's true labels, which may be several people's, a row each."""
    arrays, names = _arrays(source.data), ("human", "truth", "labels", SEGMENT)
    for name in names:
        if name in arrays:
            return arrays[name]
    raise MeshsegError(f"it has no array called {' or '.join(names)}")


def _arrays(data: bytes) -> dict[str, Any]:
    if not data.startswith(b"PK"):
        return {"points": _array(data)}
    found = members(data, lambda name: name.endswith(".npy"))
    return {name[:-4]: _array(content) for name, content in found.items()}


def _array(data: bytes) -> Any:
    if not data.startswith(b"\x93NUMPY"):
        raise MeshsegError("this is not a NumPy file")
    stream, layout = io.BytesIO(data), np.lib.format
    old = layout.read_magic(stream) == (1, 0)
    try:
        shape, by_column, kind = (
            layout.read_array_header_1_0 if old else layout.read_array_header_2_0
        )(stream)
    except tokenize.TokenError as error:
        raise MeshsegError("the array's header is damaged") from error
    if kind.hasobject:
        raise MeshsegError("it holds pickled Python objects, which are not safe to load")
    if min(shape, default=0) < 0 or kind.itemsize == 0:
        raise MeshsegError("the array's header is damaged")
    count, held = math.prod(shape), (len(data) - stream.tell()) // kind.itemsize
    if count > held:
        raise truncated(count, held, "values")
    values = np.frombuffer(data, kind, count, stream.tell())
    return values.reshape(shape, order="F" if by_column else "C").copy()


def write(shape: Shape, result: Segmentation | None, target: Target) -> None:
    """NPY holds a result's labels or a bare shape's positions. NPZ holds both, and the data."""
    if extension(target.path) == ".npy" and result is not None:
        target.write(_encoded(result.labels))
        return
    if isinstance(shape, Graph):
        raise MeshsegError("a graph has no positions to write")
    if extension(target.path) == ".npy":
        leave_all_but(shape)
        target.write(_encoded(positions(shape)))
        return
    tabled = ("vertex colors", "face colors", "vertex data", "vertex text", "face data")
    leave_all_but(shape, *tabled, "corner data", "uv")
    arrays: dict[str, Any] = {"points": positions(shape)}
    tables = {"": position_data(shape)}
    if isinstance(shape, Mesh):
        ragged = {"corners": shape.corners, "offsets": shape.offsets}
        uniform = np.ptp(np.diff(shape.offsets)) == 0
        arrays = {"vertices": shape.vertices} | ({"faces": shape.faces} if uniform else ragged)
        tables |= {"face_": shape.face_data, "corner_": shape.corner_data}
    if result is not None:
        arrays[SEGMENT] = result.labels
    for prefix, data in tables.items():
        for name, rows in data.items():
            key = "".join(each if each.isalnum() else "_" for each in as_word(prefix + name))
            arrays[unused(key, [*arrays, *_FACES])] = (
                rows.astype(str) if rows.dtype.hasobject else rows
            )
    target.write(
        zipped({f"{name}.npy": _encoded(rows) for name, rows in arrays.items()}, zipfile.ZIP_STORED)
    )


def encode_scalars(result: Segmentation, scalars: Floats) -> bytes:
    """A number for each element."""
    return _encoded(scalars)


def _encoded(array: Any) -> bytes:
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=False)
    return stream.getvalue()
