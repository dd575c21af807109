"""PCD, the format of the Point Cloud Library: text, binary and compressed."""

import re
import struct
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import MeshsegError
from meshseg._io.clouds.pcd.lzf import decompress
from meshseg._io.columns import (
    SEGMENT,
    as_records,
    as_word,
    fits_single,
    gathered,
    narrowed,
    take_positions,
    unused,
)
from meshseg._io.losses import leave_all_but
from meshseg._io.source import Source, truncated
from meshseg._io.target import Target
from meshseg._io.text import clean, decode, format_columns, wide_encoding
from meshseg._io.text.words import Words, split
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Shape
from meshseg._shapes.attributes import in_space, position_data, positions

#: The fields that hold a colour in four bytes: blue, green, red, alpha.
_PACKED = ("rgb", "rgba", "original_rgb", "original_rgba")

#: A name, the type of its numbers, and how many of them a point has.
_Field = tuple[str, np.dtype[Any], int]


def read(source: Source) -> Cloud:
    """The points, NaN ones too, with every field."""
    data = clean(source.data) if wide_encoding(source.data) else source.data
    end = re.search(rb"(?i)[\r\n][ \t]*DATA[ \t]+(\w+)[ \t]*(\r\n|\n|\r)", data[:65536])
    if end is None:
        raise MeshsegError("this is not a PCD file, or it is truncated: it has no 'DATA' line")
    lines = filter(None, map(str.split, decode(data[: end.start()]).split("\n")))
    header = {key.upper(): values for key, *values in lines}
    width, height = (int(header.get(key, ["1"])[0]) for key in ("WIDTH", "HEIGHT"))
    count = int(header["POINTS"][0]) if "POINTS" in header else width * height
    if count <= 0:
        raise MeshsegError("the cloud has no points")
    fields, body, encoding = _fields(header), data[end.end() :], end[1].lower()
    if encoding == b"ascii":
        arrays = _from_text(b"\n" * data.count(10, 0, end.end()) + clean(body), fields, count)
    elif encoding in (b"binary", b"binary_compressed"):
        arrays = _from_bytes(body, fields, count, packed=encoding != b"binary")
    else:
        raise MeshsegError(f"unknown encoding 'DATA {encoding.decode()}'")
    columns: dict[str, Any] = {}
    colors: dict[str, Any] = {}
    for (name, _, size), rows in zip(fields, arrays):
        if name.lower() in _PACKED and size == 1 and rows.itemsize == 4:
            channels = rows.view(np.uint8)[:, [2, 1, 0, 3]]
            has_alpha = name.lower().endswith("a") and channels[:, 3].any()
            colors[unused("color", colors)] = channels[:, : 4 if has_alpha else 3].copy()
        elif name != "_":  # padding
            columns[unused(name, columns)] = rows[:, 0] if size == 1 else rows
    points = take_positions(columns)
    pose = np.array(header.get("VIEWPOINT", [0, 0, 0, 1, 0, 0, 0]), np.float64).reshape(7)
    organised = height > 1 and width > 1 and width * height == count
    # The origin is also what is written when nobody knows; only a depth image surely has it.
    known = np.isfinite(pose).all() and (organised or pose[:3].any())
    return Cloud(
        points,
        point_data=gathered(columns) | colors,
        viewpoint=pose[:3] if known else None,
        metadata={"orientation": pose[3:], "whole": {"height": height if organised else 1}},
    )


def _fields(header: dict[str, list[str]]) -> list[_Field]:
    names = header.get("COLUMNS") or header["FIELDS"]
    sizes, kinds, counts = (
        header.get(key, [usual] * len(names))
        for key, usual in (("SIZE", "4"), ("TYPE", "F"), ("COUNT", "1"))
    )
    if not len(names) == len(sizes) == len(kinds) == len(counts):
        raise MeshsegError("the header's FIELDS, SIZE, TYPE and COUNT differ in length")
    if set(counts) == {"0"}:  # as an old converter wrote 1
        counts = ["1"] * len(names)
    fields = []
    for name, size, kind, count in zip(names, sizes, map(str.lower, kinds), counts):
        if not re.fullmatch(r"([iu][1248]|f[48]) \d+|[iuf]\d 0", f"{kind}{size} {count}"):
            raise MeshsegError(f"the field {name} has an unknown TYPE, SIZE or COUNT")
        if int(count):
            fields.append((name, np.dtype(f"<{kind}{size}"), int(count)))
    return fields


def _from_text(text: bytes, fields: list[_Field], count: int) -> list[Any]:
    words = split(text)
    if len(words.first) < count:
        raise truncated(count, len(words.first), "points")
    if len(words.first) > count:
        raise words.error(words.first[count], "the file holds more than its header says")
    if words.counts[0] < sum(size for *_, size in fields):  # padding is mostly left out of text
        fields[:] = [each for each in fields if each[0] != "_"]
    ends = np.cumsum([size for *_, size in fields])
    if (long := words.counts > ends[-1]).any():
        raise words.error(words.first[long][0], f"there are more than {ends[-1]} numbers")
    table = words.table(slice(None), 0, int(ends[-1]))
    arrays = []
    for (name, kind, size), end, rows in zip(fields, ends, np.split(table, ends[:-1], axis=1)):
        index = words.first[:, None] + np.arange(end - size, end)
        if name.lower() in _PACKED and size == 1:
            rows = _color_bits(words, index, rows, kind)
        elif name.lower() not in ("x", "y", "z", "_"):
            rows = rows.astype(kind) if kind.kind == "f" else _whole(words, index, rows, kind)
        arrays.append(rows)
    return arrays


def _color_bits(words: Words, index: Ints, values: Floats, kind: np.dtype[Any]) -> Any:
    """PCL prints a colour's four bytes as an integer or as a float, whatever type it declares."""
    floats = (values != np.rint(values)) | (np.abs(values) >= 2**32)
    if kind.kind == "f":
        floats |= ~words.are_whole(index) & (values != 0)
    if floats.any():
        return values.astype("<f4").view("<u4")
    return values.astype(np.int64).astype("<u4")


def _whole(words: Words, index: Ints, values: Floats, kind: np.dtype[Any]) -> Any:
    """Integers with all their digits; or floats, if they are not what the header declares."""
    exact = words.long_integers(index) if np.abs(values).max() >= 2**53 else values
    if exact is None or not (exact.astype(kind) == exact).all():
        return values if exact is None else exact
    return exact.astype(kind)


def _from_bytes(body: bytes, fields: list[_Field], count: int, packed: bool) -> list[Any]:
    """Plain data is point after point; compressed data is field after field."""
    starts = [0]
    for _, kind, size in fields:
        starts.append(starts[-1] + kind.itemsize * size)
    stride = starts[-1]
    if not packed:
        if count * stride > len(body):
            raise truncated(count, len(body) // stride, "points")
        return [
            np.ndarray((count, size), kind, body, start, (stride, kind.itemsize)).copy()
            for (_, kind, size), start in zip(fields, starts)
        ]
    packed_size, whole_size = struct.unpack("<II", body[:8].ljust(8, b"\xff"))
    if packed_size > len(body) - 8:
        raise truncated(packed_size, len(body) - 8, "bytes of compressed points")
    if whole_size < count * stride:
        raise truncated(count, whole_size // stride, "points")
    if whole_size > count * stride:
        raise MeshsegError("the file holds more than its header says")
    whole = decompress(body[8 : 8 + packed_size], whole_size)
    return [
        np.ndarray((count, size), kind, whole, start * count).copy()
        for (_, kind, size), start in zip(fields, starts)
    ]


def write(given: Shape, result: Segmentation | None, target: Target) -> None:
    """The points, or a mesh's vertices. Binary, or text for coordinates that need 64 bits,
    which some readers take for zeros in a binary file."""
    shape = in_space(given)
    points, data = narrowed(positions(shape)), dict(position_data(shape))
    leave_all_but(shape, "vertex colors", "vertex data", "uv")
    fields, ours = dict(zip("xyz", points.T)), {}
    if result is not None:
        ours[SEGMENT] = result.vertex_labels.astype(np.int32)
        if target.paint:
            fields["rgb"] = _packed(result.colored(result.vertex_labels))
    if (colors := data.pop("color", None)) is not None:
        name = "rgba" if colors.shape[1] == 4 else "rgb"
        fields[f"original_{name}" if "rgb" in fields else name] = _packed(colors)
    if "normal" in data:
        normals = data.pop("normal").astype(np.float32)
        fields |= dict(zip(("normal_x", "normal_y", "normal_z"), normals.T))
    for name, rows in data.items():
        if rows.dtype.kind in "iufb":
            rows = rows.astype({"b1": "u1", "f2": "f4"}.get(rows.dtype.str[1:], rows.dtype))
            fields[unused(as_word(name), [*fields, *ours])] = rows
    fields = {name: rows.reshape(len(rows), -1) for name, rows in (fields | ours).items()}
    as_text = points.itemsize == 8
    if "rgb" in fields and not as_text:  # PCL's own convention
        fields["rgb"] = fields["rgb"].view("<f4")
    sizes = [rows.itemsize for rows in fields.values()]
    if as_text and np.isfinite(points).all(axis=1).any() and fits_single(points):
        sizes[:3] = 4, 4, 4  # which PCL's point types need; the text still has every digit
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
        "VIEWPOINT": [f"{each:.17g}" for each in pose],
        "POINTS": [len(points)],
        "DATA": ["ascii" if as_text else "binary"],
    }
    lines = [f"{key} {' '.join(map(str, values))}\n" for key, values in header.items()]
    body = format_columns(columns) if as_text else as_records(columns)
    target.write("# .PCD v0.7 - Point Cloud Data file format\n", *lines, body)


def _packed(colors: Any) -> Any:
    channels = np.zeros((len(colors), 4), np.uint8)
    channels[:, [2, 1, 0, 3][: colors.shape[1]]] = colors
    return channels.view("<u4")
