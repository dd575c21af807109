"""PCD version 0.7, the format of the Point Cloud Library (PCL).

A text header lists the fields of a point, and the points follow in one of three encodings: `ascii`,
`binary` or `binary_compressed`. All three are read, and the first two are written. An organised
cloud is a depth image of WIDTH by HEIGHT points, in which pixels with no depth are NaN.
"""

import re
import struct
from itertools import accumulate

import numpy as np

from meshseg._arrays import Array, Floats, Indices, Ints
from meshseg._errors import EmptyInputError, MeshsegError
from meshseg._io.clouds.pcd.lzf import decompress
from meshseg._io.columns import (
    SEGMENT,
    columns_to_attributes,
    fits_float32,
    is_numeric,
    narrow_to_float32,
    pack_records,
    storable_dtype,
    take_positions,
    to_header_token,
    unused_name,
)
from meshseg._io.losses import report_losses_except
from meshseg._io.source import Source, truncation_error
from meshseg._io.target import Target
from meshseg._io.text import decode_text, detect_wide_encoding, format_columns, normalize_text
from meshseg._io.text.words import Words, split_words
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Shape
from meshseg._shapes.attributes import as_3d, position_data, positions

#: The fields that pack a colour into four bytes.
_COLOR_FIELDS = ("rgb", "rgba", "original_rgb", "original_rgba")

#: The positions of red, green, blue and alpha among those four bytes.
_RGBA_BYTES = [2, 1, 0, 3]

#: A field's name, the type of its values, and the number of values per point. A field called "_" is
#: padding.
_Field = tuple[str, np.dtype, int]

#: Each field's name and its (points, values per point) array. Names may repeat.
_FieldValues = list[tuple[str, Array]]


def read(source: Source) -> Cloud:
    """Read all points, including those that are NaN, with every field as an attribute."""
    data = normalize_text(source.data) if detect_wide_encoding(source.data) else source.data
    data_line = re.search(rb"(?i)[\r\n][ \t]*DATA[ \t]+(\w+)[ \t]*(\r\n|\n|\r)", data[:65536])
    if data_line is None:
        raise MeshsegError("this is not a PCD file, or it is truncated: it has no 'DATA' line")
    lines = filter(None, map(str.split, decode_text(data[: data_line.start()]).split("\n")))
    header = {key.upper(): values for key, *values in lines}
    width, height = (int(header.get(key, ["1"])[0]) for key in ("WIDTH", "HEIGHT"))
    count = int(header["POINTS"][0]) if "POINTS" in header else width * height
    if count <= 0:
        raise EmptyInputError("the cloud has no points")
    fields, body, encoding = _parse_fields(header), data[data_line.end() :], data_line[1].lower()
    if encoding == b"ascii":
        # Blank lines replace the header, so that errors give the line numbers of the file.
        text = b"\n" * data.count(b"\n", 0, data_line.end()) + normalize_text(body)
        arrays = _read_ascii(text, fields, count)
    elif encoding in (b"binary", b"binary_compressed"):
        arrays = _read_binary(body, fields, count, is_compressed=encoding != b"binary")
    else:
        raise MeshsegError(f"unknown encoding 'DATA {encoding.decode()}'")
    columns: dict[str, Array] = {}
    colors: dict[str, Array] = {}
    for name, rows in arrays:
        if name.lower() in _COLOR_FIELDS and rows.shape[1] == 1 and rows.itemsize == 4:
            rgba = rows.view(np.uint8)[:, _RGBA_BYTES]
            has_alpha = name.lower().endswith("a") and rgba[:, 3].any()
            colors[unused_name("color", colors)] = rgba[:, : 4 if has_alpha else 3].copy()
        elif name != "_":
            columns[unused_name(name, columns)] = rows[:, 0] if rows.shape[1] == 1 else rows
    # The sensor's position and then its orientation, as a quaternion (w, x, y, z).
    pose = np.array(header.get("VIEWPOINT", [0, 0, 0, 1, 0, 0, 0]), np.float64).reshape(7)
    is_organized = height > 1 and width > 1 and width * height == count
    # Programs also write the origin for an unknown viewpoint, so trust it only in a depth image.
    has_viewpoint = np.isfinite(pose).all() and (is_organized or pose[:3].any())
    return Cloud(
        take_positions(columns),
        point_data=columns_to_attributes(columns) | colors,
        viewpoint=pose[:3] if has_viewpoint else None,
        metadata={"orientation": pose[3:], "whole": {"height": height if is_organized else 1}},
    )


def _parse_fields(header: dict[str, list[str]]) -> list[_Field]:
    """List the header's fields, except those with a COUNT of 0, which take no space."""
    names = header.get("COLUMNS") or header["FIELDS"]
    sizes = header.get("SIZE", ["4"] * len(names))
    kinds = header.get("TYPE", ["F"] * len(names))
    counts = header.get("COUNT", ["1"] * len(names))
    if not len(names) == len(sizes) == len(kinds) == len(counts):
        raise MeshsegError("the header's FIELDS, SIZE, TYPE and COUNT differ in length")
    if set(counts) == {"0"}:  # an old converter wrote 0 for every count of 1
        counts = ["1"] * len(names)
    fields = []
    for name, size, kind, count in zip(names, sizes, map(str.lower, kinds), counts):
        if not re.fullmatch(r"([iu][1248]|f[48]) \d+|[iuf]\d 0", f"{kind}{size} {count}"):
            raise MeshsegError(f"the field {name} has an unknown TYPE, SIZE or COUNT")
        if int(count):
            fields.append((name, np.dtype(f"<{kind}{size}"), int(count)))
    return fields


def _read_ascii(text: bytes, fields: list[_Field], count: int) -> _FieldValues:
    """Parse `count` lines of text. Coordinates keep double precision whatever their SIZE."""
    words = split_words(text)
    if len(words.first_word) < count:
        raise truncation_error(count, len(words.first_word), "points")
    if len(words.first_word) > count:
        raise words.error(words.first_word[count], "the file holds more than its header says")
    if words.counts[0] < sum(width for *_, width in fields):  # text usually omits the padding
        fields = [field for field in fields if field[0] != "_"]
    ends = np.cumsum([width for *_, width in fields])  # where each field ends within a line
    if (is_too_long := words.counts > ends[-1]).any():
        raise words.error(
            words.first_word[is_too_long][0], f"there are more than {ends[-1]} numbers"
        )
    table = words.table(slice(None), 0, int(ends[-1]))
    arrays: list[tuple[str, Array]] = []
    for (name, dtype, width), end in zip(fields, ends):
        rows = table[:, end - width : end]
        cells = words.first_word[:, None] + np.arange(end - width, end)
        if name.lower() in _COLOR_FIELDS and width == 1:
            arrays.append((name, _parse_packed_colors(words, cells, rows, dtype)))
        elif name.lower() in ("x", "y", "z", "_"):
            arrays.append((name, rows))
        else:
            arrays.append((name, _convert_values(words, cells, rows, dtype)))
    return arrays


def _parse_packed_colors(words: Words, cells: Indices, values: Floats, dtype: np.dtype) -> Ints:
    """Recover each colour's bytes, which PCL prints as an integer or a float whatever the TYPE."""
    is_float = (values != np.rint(values)) | (np.abs(values) >= 2**32)
    if dtype.kind == "f":
        is_float |= ~words.are_whole(cells) & (values != 0)
    if is_float.any():
        return values.astype("<f4").view("<u4")
    return values.astype(np.int64).astype("<u4")


def _convert_values(words: Words, cells: Indices, values: Floats, dtype: np.dtype) -> Array:
    """Cast values to their declared type, unless it is an integer type that cannot hold them."""
    if dtype.kind == "f":
        return values.astype(dtype)
    exact = words.long_integers(cells) if np.abs(values).max() >= 2**53 else values
    if exact is None:
        return values
    return exact.astype(dtype) if (exact.astype(dtype) == exact).all() else exact


def _read_binary(
    body: bytes, fields: list[_Field], count: int, is_compressed: bool
) -> _FieldValues:
    """Unpack `count` binary points."""
    *offsets, stride = accumulate((dtype.itemsize * width for _, dtype, width in fields), initial=0)
    if not is_compressed:  # stored point by point
        if count * stride > len(body):
            raise truncation_error(count, len(body) // stride, "points")
        return [
            (name, np.ndarray((count, width), dtype, body, offset, (stride, dtype.itemsize)).copy())
            for (name, dtype, width), offset in zip(fields, offsets)
        ]
    compressed_size, size = struct.unpack("<II", body[:8].ljust(8, b"\xff"))
    if compressed_size > len(body) - 8:
        raise truncation_error(compressed_size, len(body) - 8, "bytes of compressed points")
    if size < count * stride:
        raise truncation_error(count, size // stride, "points")
    if size > count * stride:
        raise MeshsegError("the file holds more than its header says")
    buffer = decompress(body[8 : 8 + compressed_size], size)  # stored field by field
    return [
        (name, np.ndarray((count, width), dtype, buffer, offset * count).copy())
        for (name, dtype, width), offset in zip(fields, offsets)
    ]


def write(shape: Shape, result: Segmentation | None, target: Target) -> None:
    """Write a cloud's points or a mesh's vertices, with the labels in the field "segment".

    The file is binary if float32 holds the coordinates exactly. Otherwise it is text, because some
    readers turn 64-bit coordinates in a binary file into zeros.
    """
    shape = as_3d(shape)
    points, data = narrow_to_float32(positions(shape)), dict(position_data(shape))
    report_losses_except(shape, "vertex colors", "vertex data", "uv")
    fields = dict(zip("xyz", points.T))
    labels = {SEGMENT: result.numbered(result.vertex_labels).astype(np.int32)} if result else {}
    if result is not None and target.use_segment_colors:
        fields["rgb"] = _pack_colors(result.colors_of(result.vertex_labels))
    if (colors := data.pop("color", None)) is not None:
        name = "rgba" if colors.shape[1] == 4 else "rgb"
        fields[f"original_{name}" if "rgb" in fields else name] = _pack_colors(colors)
    if (normals := data.pop("normal", None)) is not None:
        fields |= dict(zip(("normal_x", "normal_y", "normal_z"), normals.astype(np.float32).T))
    for name, rows in data.items():
        if is_numeric(rows):
            fields[unused_name(to_header_token(name), [*fields, *labels])] = rows.astype(
                storable_dtype(rows)
            )
    fields = {name: rows.reshape(len(rows), -1) for name, rows in (fields | labels).items()}
    is_ascii = points.itemsize == 8
    if "rgb" in fields and not is_ascii:  # PCL declares a packed colour as a float
        fields["rgb"] = fields["rgb"].view("<f4")
    sizes = [rows.itemsize for rows in fields.values()]
    if is_ascii and np.isfinite(points).all(axis=1).any() and fits_float32(points):
        sizes[:3] = 4, 4, 4  # PCL's point types need float32; the text still has every digit
    columns = [column for rows in fields.values() for column in rows.T]
    height = shape.metadata.get("whole", {}).get("height", 1)
    eye = shape.viewpoint if isinstance(shape, Cloud) and shape.viewpoint is not None else [0] * 3
    pose = np.r_[eye, shape.metadata.get("orientation", [1, 0, 0, 0])]
    header = {
        "VERSION": ["0.7"],
        "FIELDS": fields,
        "SIZE": sizes,
        "TYPE": [rows.dtype.kind.upper() for rows in fields.values()],
        "COUNT": [rows.shape[1] for rows in fields.values()],
        "WIDTH": [len(points) // height],
        "HEIGHT": [height],
        "VIEWPOINT": [f"{value:.17g}" for value in pose],
        "POINTS": [len(points)],
        "DATA": ["ascii" if is_ascii else "binary"],
    }
    lines = [f"{key} {' '.join(map(str, values))}\n" for key, values in header.items()]
    body = format_columns(columns) if is_ascii else pack_records(columns)
    target.write("# .PCD v0.7 - Point Cloud Data file format\n", *lines, body)


def _pack_colors(colors: Ints) -> Ints:
    """Pack (n, 3) or (n, 4) colours of 8 bits per channel into (n, 1) uint32."""
    channels = np.zeros((len(colors), 4), np.uint8)
    channels[:, _RGBA_BYTES[: colors.shape[1]]] = colors
    return channels.view("<u4")
