"""NumPy's NPY and NPZ formats, as `numpy.lib.format` specifies them.

Arrays are parsed here rather than by `np.load`, so that their declared sizes are checked before
memory is allocated. Pickled arrays are rejected.
"""

import io
import math
import re
import tokenize
import zipfile

import numpy as np
from numpy.lib.format import read_array_header_1_0, read_array_header_2_0, read_magic

from meshseg._arrays import Array, Floats, Labels, norm
from meshseg._errors import MeshsegError
from meshseg._io.archive import build_zip, read_zip_members
from meshseg._io.columns import (
    SEGMENT,
    columns_to_attributes,
    is_numeric,
    take_positions,
    to_header_token,
    unused_name,
)
from meshseg._io.losses import report_losses_except
from meshseg._io.paths import extension
from meshseg._io.source import Source, truncation_error
from meshseg._io.target import Target
from meshseg._progress import log
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Graph, Mesh, Shape
from meshseg._shapes.attributes import position_data, positions
from meshseg._shapes.interop import as_shape
from meshseg._shapes.validation import copy_attributes

#: The names under which an NPZ may hold positions, in order of preference.
_POINT_KEYS = ("vertices", "points", "verts", "xyz", "pos", "positions", "coords", "v", "x", "data")

#: The same for faces of equal size. Faces of mixed sizes are stored as "corners" and "offsets".
_FACE_KEYS = ("faces", "triangles", "tris", "f")

#: The most columns of a scan: a position, a colour, a normal and a few scalars.
_MAX_SCAN_COLUMNS = 12


def read(source: Source) -> Shape:
    """Read a cloud from an NPY; or a mesh, a cloud or a SciPy sparse matrix from an NPZ.

    Other arrays in an NPZ become attributes if they have a row per vertex, face or corner.
    """
    arrays = _read_arrays(source.data)
    if "format" in arrays and "shape" in arrays:
        return _read_sparse_graph(source.data)
    key_of = {key.lower(): key for key in arrays}
    if {"x", "y", "z"} <= key_of.keys():
        points = take_positions(arrays)
        return Cloud(points, point_data=columns_to_attributes(copy_attributes(arrays, len(points))))
    point_keys = [key_of[name] for name in _POINT_KEYS if name in key_of]
    matrix_keys = [key for key, array in arrays.items() if array.ndim > 1 or len(arrays) == 1]
    if not point_keys and len(matrix_keys) != 1:
        raise MeshsegError(f"no array is named 'vertices' or 'points': it has {', '.join(arrays)}")
    points = arrays.pop((point_keys or matrix_keys)[0])
    faces = [arrays.pop(key_of[name]) for name in (*_FACE_KEYS, "corners") if name in key_of]
    offsets = arrays.pop("offsets") if "corners" in key_of else np.empty(0, np.int64)
    singular = {"colors": "color", "normals": "normal"}
    arrays = {singular.get(key, key): array for key, array in arrays.items()}
    if not faces or faces[0].size == 0:
        cloud = _array_to_cloud(points)
        if _has_attribute_columns(cloud.points):
            log.warning(
                f"{source.path}: all {cloud.points.shape[1]} columns are read as coordinates, but "
                "they look like x, y and z with attributes: if so, save only array[:, :3]"
            )
        cloud.point_data.update(copy_attributes(arrays, len(cloud)))
        return cloud
    polygons = {"corners": faces[0], "offsets": offsets} if len(offsets) else {"faces": faces[0]}
    mesh = Mesh(_require_real(points), **polygons)
    # Each remaining array goes to the first table whose prefix and row count it matches.
    for prefix, data, count in (
        ("corner_", mesh.corner_data, len(mesh.corners)),
        ("face_", mesh.face_data, len(mesh)),
        ("", mesh.vertex_data, len(points)),
        ("", mesh.face_data, len(mesh)),
    ):
        for key in list(arrays):
            if key.startswith(prefix) and arrays[key].shape[:1] == (count,):
                data.update(copy_attributes({key.removeprefix(prefix): arrays.pop(key)}, count))
    return mesh


def _array_to_cloud(array: Array) -> Cloud:
    if names := array.dtype.names:  # a structured array
        columns = {name: array[name].reshape(-1, *array.dtype[name].shape) for name in names}
        return Cloud(take_positions(columns), point_data=columns_to_attributes(columns))
    if array.ndim == 3 and array.shape[2] == 3:  # a depth image, or a batch of one cloud
        array = array.reshape(-1, 3)
    return Cloud(_require_real(array[:, None] if array.ndim == 1 else array))


def _has_attribute_columns(points: Floats) -> bool:
    """Guess whether the columns after the third are colours, normals, intensities or labels."""
    if not 3 < points.shape[1] <= _MAX_SCAN_COLUMNS:
        return False
    sample = points[:: len(points) // 1000 + 1]
    if len(sample := sample[np.isfinite(sample).all(axis=1)]) == 0:
        return False
    triples = (sample[:, i : i + 3] for i in range(3, sample.shape[1] - 2))
    if any((np.abs(norm(rows) - 1) < 0.02).mean() > 0.9 for rows in triples):  # normals
        return True
    # Otherwise the other columns must be restricted in a way that the coordinates are not.
    is_whole, is_unsigned = (sample % 1 == 0).all(axis=0), (sample >= 0).all(axis=0)
    is_fraction = is_unsigned & (sample <= 1).all(axis=0)
    is_byte = is_unsigned & is_whole & (sample <= 255).all(axis=0)
    traits = np.array([is_whole, is_unsigned, is_fraction, is_byte])  # (traits, columns)
    is_attribute = (traits[:, 3:6] & ~traits[:, :3].all(axis=1, keepdims=True)).any(axis=0)
    return bool(is_attribute.all())


def _require_real(array: Array) -> Array:
    if not is_numeric(array):
        raise MeshsegError(f"positions must be real numbers, not {array.dtype}")
    return array


def _read_sparse_graph(data: bytes) -> Shape:
    from scipy.sparse import load_npz

    matrix = load_npz(io.BytesIO(data))
    if hasattr(matrix, "check_format"):
        matrix.check_format()
    if max(matrix.shape) > 100 * len(data):
        raise MeshsegError(f"the file is too small to hold a matrix of {matrix.shape[0]:,} rows")
    return as_shape(matrix)


def read_labels(source: Source) -> Labels:
    """Read the array that is named as labels, or else the only array."""
    arrays = _read_arrays(source.data)
    keys = [key for key in (SEGMENT, "labels", "label", "truth") if key in arrays]
    if not keys and len(arrays) != 1:
        raise MeshsegError(f"no array is named 'labels': it has {', '.join(arrays)}")
    labels = arrays[(keys or list(arrays))[0]]
    is_integral = is_numeric(labels) and (labels.dtype.kind != "f" or (labels % 1 == 0).all())
    if not is_integral or labels.size not in labels.shape:
        raise MeshsegError("labels must be one row of whole numbers")
    return labels.ravel().astype(np.int64)


def read_truths(source: Source) -> Labels:
    """Read a benchmark's ground truth, which has one row per labelling if there are several."""
    arrays, keys = _read_arrays(source.data), ("human", "truth", "labels", SEGMENT)
    for key in keys:
        if key in arrays:
            return arrays[key]
    raise MeshsegError(f"it has no array called {' or '.join(keys)}")


def _read_arrays(data: bytes) -> dict[str, Array]:
    """Return an NPZ's arrays by name, or an NPY's single array under the name "points"."""
    if not data.startswith(b"PK"):
        return {"points": parse_npy(data)}
    files = read_zip_members(data, lambda name: name.endswith(".npy"))
    return {name.removesuffix(".npy"): parse_npy(content) for name, content in files.items()}


def parse_npy(data: bytes) -> Array:
    """Parse an NPY file. Its header is checked before memory is allocated."""
    if not data.startswith(b"\x93NUMPY"):
        raise MeshsegError("this is not a NumPy file")
    stream = io.BytesIO(data)
    read_header = read_array_header_1_0 if read_magic(stream) == (1, 0) else read_array_header_2_0
    try:
        shape, is_fortran_order, dtype = read_header(stream)
    except tokenize.TokenError as error:
        raise MeshsegError("the array's header is damaged") from error
    if dtype.hasobject:
        raise MeshsegError("it holds pickled Python objects, which are not safe to load")
    if min(shape, default=0) < 0 or dtype.itemsize == 0:
        raise MeshsegError("the array's header is damaged")
    count, available = math.prod(shape), (len(data) - stream.tell()) // dtype.itemsize
    if count > available:
        raise truncation_error(count, available, "values")
    values = np.frombuffer(data, dtype, count, stream.tell())
    return values.reshape(shape, order="F" if is_fortran_order else "C").copy()


def write(shape: Shape, result: Segmentation | None, target: Target) -> None:
    """Write an NPY of the labels, or of the positions if there is no result; or an NPZ of all."""
    if extension(target.path) == ".npy" and result is not None:
        target.write(_encode_npy(result.numbered(result.labels)))
    elif isinstance(shape, Graph):
        raise MeshsegError("a graph has no positions to write")
    elif extension(target.path) == ".npy":
        report_losses_except(shape)
        target.write(_encode_npy(positions(shape)))
    else:
        target.write(_encode_npz(shape, result))


def _encode_npz(shape: Mesh | Cloud, result: Segmentation | None) -> bytes:
    attributes = ("vertex data", "vertex text", "face data", "corner data")
    report_losses_except(shape, "vertex colors", "face colors", "uv", *attributes)
    arrays: dict[str, Array] = {"points": positions(shape)}
    tables = {"": position_data(shape)}  # by the prefix of their arrays' names
    if isinstance(shape, Mesh):
        ragged: dict[str, Array] = {"corners": shape.corners, "offsets": shape.offsets}
        is_uniform = np.ptp(np.diff(shape.offsets)) == 0
        polygons = {"faces": np.asarray(shape.faces)} if is_uniform else ragged
        arrays = {"vertices": shape.vertices, **polygons}
        tables |= {"face_": shape.face_data, "corner_": shape.corner_data}
    if result is not None:
        arrays[SEGMENT] = result.numbered(result.labels)
    for prefix, data in tables.items():
        for name, rows in data.items():
            key = unused_name(
                re.sub(r"\W", "_", to_header_token(prefix + name)), [*arrays, *_FACE_KEYS]
            )
            arrays[key] = rows.astype(str) if rows.dtype.hasobject else rows
    files = {f"{key}.npy": _encode_npy(array) for key, array in arrays.items()}
    return build_zip(files, zipfile.ZIP_STORED)


def encode_scalars(result: Segmentation, scalars: Floats) -> bytes:
    """Encode one number per element as an NPY file."""
    return _encode_npy(scalars)


def _encode_npy(array: Array) -> bytes:
    np.save(stream := io.BytesIO(), array, allow_pickle=False)
    return stream.getvalue()
