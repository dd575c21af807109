"""What makes a PLY file a saved result, as docs/formats.md specifies. Old files always open."""

import base64
import json
import os
import re
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import MeshsegError, UsageError
from meshseg._io.columns import SEGMENT, as_word, axis_names, column_names, narrowed, unused
from meshseg._io.meshes.ply.parsing import Elements, Lists
from meshseg._io.meshes.ply.serializing import storable
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._segmentation.record import Segmentation, Workspace, from_partition
from meshseg._segmentation.table import columns_from_json, json_columns
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.attributes import position_data
from meshseg._shapes.materials import Material, Texture, TextureMapping

#: Raise it only for a change that an older meshseg would misread. New keys need no new version.
VERSION = 1

#: Characters of JSON in a comment. MeshLab reads header lines of up to 512, and Open3D of 1024.
_LINE = 200

#: Bytes. A coordinate system takes a few thousand; more than this is waveforms or an index.
_LARGEST_LAS_HEADER = 2**16

#: What a file said of its units and of the axis that is up.
_PLAIN_METADATA = {
    "millimeters": float,
    "up": str,
    "unit": str,
    "printed_up": str,
    "degrees": bool,
    "z_unit": float,
}

#: MeshLab refuses a file in which anything but triangles has the lists `texcoord` or `color`.
OF_POLYGONS = "corner_"

_RGB = ("red", "green", "blue")
_OURS = (*_RGB, SEGMENT, "scalar_label", "quality", "texnumber")


def our_properties(result: Segmentation, paint: bool) -> Elements:
    """The labels and colours, under the names that other programs look for."""
    shape = result.shape
    assert isinstance(shape, Mesh | Cloud)
    labels = {"vertex": result.vertex_labels}
    if isinstance(shape, Mesh):
        labels["face"] = result.labels
    ours = {
        name: dict(zip(_RGB, result.colored(each).T)) if paint else {}
        for name, each in labels.items()
    }
    labelled = ours[list(labels)[-1]]
    labelled[SEGMENT] = result.labels.astype(np.int32)
    if "quality" not in (shape.face_data if isinstance(shape, Mesh) else position_data(shape)):
        labelled["quality"] = result.labels.astype(np.float32)
    ours["vertex"]["scalar_label"] = result.vertex_labels.astype(np.float32)
    return ours


def store(
    data: dict[str, Any], table: str, elements: Elements, ours: Any, textured: bool
) -> list[dict[str, Any]]:
    """Add the user's data to the elements, clear of our names. Returns how to get it back."""
    properties, layout = elements["face" if table == "corner" else table], []
    for name, rows in data.items():
        rows = np.asarray(rows)
        entry: dict[str, Any] = {"name": name, "shape": rows.shape[1:]}
        if rows.dtype.kind not in "iufb":
            texts, codes = np.unique(rows.astype(str), return_inverse=True)
            entry["texts"], rows = texts.tolist(), codes.reshape(rows.shape)
        entry["type"] = rows.dtype.name
        stored = storable(rows).reshape(len(rows), -1)
        if table == "corner":
            # MeshLab reads these lists only as floats.
            values = stored.astype(np.float32) if name == "uv" else stored
            values = narrowed(values) if values.dtype.kind == "f" else values
            column = Lists(values.ravel(), properties["vertex_indices"].sizes * stored.shape[1])
            own = "texcoord" if name == "uv" else name
            if own in ("texcoord", "color") and (properties["vertex_indices"].sizes != 3).any():
                own = OF_POLYGONS + own
            columns = {own: column}
        else:
            columns = dict(zip(column_names(name, rows), stored.T))
        # Alpha would dim our colours. For a texture, readers drop them and split the vertices.
        hidden = "red" in ours and (name == "color" or (name == "uv" and textured))
        entry["properties"] = []
        for key, column in columns.items():
            key = unused(as_word(key), [*properties, *(columns if hidden else ())])
            properties[key] = column
            entry["properties"].append(key)
        layout.append(entry)
    return layout


def storable_properties(properties: dict[str, Any]) -> dict[str, Any]:
    """An element that was read, made fit to write."""
    return {
        as_word(name): Lists(storable(each.values), each.sizes)
        if isinstance(each, Lists)
        else storable(each)
        for name, each in properties.items()
    }


def header_lines(result: Segmentation, layout: dict[str, Any], target: Target) -> list[str]:
    """The comments that say how the result was made, and where the user's data is."""
    shape = result.shape
    header = {
        "method": result.method,
        "k": result.k,
        "options": result.options.as_json(),
        "details": result.details,
        "centers": result.table.centers,
        "neighbors": result.touching,
        "facts": result.facts,
        "colors": result.colors.tobytes().hex(),
        "data": layout,
        "names": shape.metadata.get("names", {}),
        "materials": [_plain(each, target) for each in shape.metadata.get("materials", ())],
    }
    header |= {key: shape.metadata[key] for key in _PLAIN_METADATA if key in shape.metadata}
    if columns := json_columns(result.table):
        header["segments"] = columns
    if isinstance(shape, Cloud):
        header |= {"dimensions": shape.points.shape[1], "viewpoint": shape.viewpoint}
        if 0 < len(shape.metadata.get("las", b"")) <= _LARGEST_LAS_HEADER:
            header["las"] = base64.b64encode(shape.metadata["las"]).decode()
    text = json.dumps(header, separators=(",", ":"), default=lambda each: np.asarray(each).tolist())
    # Some readers act on these words wherever they stand, and editors trim the ends of lines.
    text = re.sub(
        r"(?i) |(?<=end)_(?=header)|(?<=texture)f(?=ile)", lambda m: f"\\u{ord(m[0]):04x}", text
    )
    chunks = (text[start : start + _LINE] for start in range(0, len(text), _LINE))
    return [f"meshseg result {VERSION}", *(f"meshseg json {chunk}" for chunk in chunks)]


def _plain(material: Material, target: Target) -> dict[str, Any]:
    def name(texture: Texture | None) -> str | None:
        if texture is None:
            return None
        if not target.paint and (content := texture.read()):
            return target.image(texture.name, content)
        if isinstance(texture.content, Path):
            folder = target.path.parent.resolve()
            if texture.content.is_relative_to(folder):
                return os.path.relpath(texture.content, folder)
        return texture.name

    return {
        "name": material.name,
        "color": material.color,
        "texture": name(material.texture),
        "mtl": [(statement, name(texture)) for statement, texture in material.mtl],
    } | (
        {"mapping": astuple(material.mapping), "tints": material.tints} if material.texture else {}
    )


def labelled(elements: Elements) -> dict[str, Any]:
    """The element that has a label a row."""
    return elements.get("face") or elements.get("vertex", {})


def header_of(comments: list[str], elements: Elements) -> dict[str, Any] | None:
    """What `header_lines` wrote; None for a file from elsewhere, or that has lost its labels."""
    versions = [int(m[1]) for each in comments if (m := re.match(r"meshseg result (\d+)", each))]
    if not versions:
        return None
    if versions[0] > VERSION:
        raise MeshsegError(
            f"this result has format version {versions[0]}, and this meshseg reads up to "
            f"{VERSION}: upgrade meshseg"
        )
    if SEGMENT not in labelled(elements):
        return None
    chunks = [each[13:].strip() for each in comments if each.startswith("meshseg json ")]
    try:
        return dict(json.loads("".join(chunks)))
    except ValueError as error:
        raise MeshsegError(f"the 'meshseg json' comments are damaged: {error}") from error


def data_of(header: dict[str, Any], tables: Elements) -> list[dict[str, Any]]:
    """The user's data in each table, under its own names and types; and any added since."""
    found = []
    for table, properties in tables.items():
        data = {}
        for entry in header["data"].get(table, ()):
            if all(name in properties for name in entry["properties"]):
                rows = np.stack([properties.pop(name) for name in entry["properties"]], axis=1)
                if np.dtype(entry["type"]).kind not in "iufb":
                    raise MeshsegError(f"{entry['type']!r} is not a type of number")
                rows = rows.reshape(len(rows), *entry["shape"]).astype(entry["type"], copy=False)
                data[entry["name"]] = np.array(entry["texts"])[rows] if "texts" in entry else rows
        added = {name: rows for name, rows in properties.items() if name not in _OURS}
        found.append(data | {unused(name, data): rows for name, rows in added.items()})
    if "material" in found[1] and header["materials"]:
        which = found[1]["material"]
        found[1]["material"] = np.where(
            (which >= 0) & (which < len(header["materials"])), which, -1
        )
    return found


def _mapping(uv: Any, matrix: Any, wrap: Any) -> TextureMapping:
    if len(matrix) != 6 or len(wrap) != 2:
        raise MeshsegError("a texture's mapping is damaged")
    return TextureMapping(str(uv), tuple(map(float, matrix)), tuple(map(str, wrap)))


def metadata_of(header: dict[str, Any], source: Source) -> dict[str, Any]:
    """The shape's materials and names, and a cloud's viewpoint and LAS header."""

    def texture(name: str | None) -> Texture | None:
        return None if name is None else source.texture(name)

    materials = tuple(
        Material(
            str(each["name"]),
            each["color"] and tuple(map(float, each["color"])),
            texture(each["texture"]),
            tuple((str(statement), texture(name)) for statement, name in each["mtl"]),
            mapping=_mapping(*each["mapping"]) if "mapping" in each else TextureMapping(),
            tints=bool(each.get("tints")),
        )
        for each in header["materials"]
    )
    metadata: dict[str, Any] = {"materials": materials, "names": dict(header["names"])}
    metadata |= {key: kind(header[key]) for key, kind in _PLAIN_METADATA.items() if key in header}
    if header.get("viewpoint") is not None:
        metadata["viewpoint"] = np.array(header["viewpoint"], np.float64).reshape(3)
    if "las" in header:
        metadata["las"] = base64.b64decode(header["las"])
    return metadata


def points_of(header: dict[str, Any], points: Floats, on_vertices: dict[str, Any]) -> Floats:
    """The points in as many dimensions as they had. Further axes leave `on_vertices`."""
    count = min(header.get("dimensions", 3), len(on_vertices) + 3)
    return np.column_stack([points, *(on_vertices.pop(x) for x in axis_names(count)[3:])])[
        :, :count
    ]


def result_of(shape: Mesh | Cloud, header: dict[str, Any], labels: Ints) -> Segmentation:
    """The record, with what the header says of its segments if that still applies."""
    labels, k = labels.astype(np.int64), header["k"]
    if labels.min() < -1 or labels.max() >= max(len(labels), 2**20):
        raise MeshsegError(f"the property '{SEGMENT}' holds numbers that are not labels")
    known = {each.name for each in fields(Options)}
    try:
        options = Options(**{n: value for n, value in header["options"].items() if n in known})
    except UsageError as error:
        raise MeshsegError(f"the saved options are damaged: {error}") from error
    sizes = np.bincount(labels + 1)[1:]
    centers, neighbors = (
        None if header[name] is None else np.array(header[name], np.int64)
        for name in ("centers", "neighbors")
    )
    # Another program may have deleted or relabelled elements, and kept the comments.
    # Labels that were carried from another copy of the shape keep its order.
    stale = len(sizes) != k or ((np.diff(sizes) > 0).any() and "carried" not in header["details"])
    if centers is not None and not stale:
        inside = ((centers >= 0) & (centers < len(labels))).all()
        stale = not (inside and np.array_equal(labels[centers], np.arange(k)))
    work = Workspace(shape, options)
    if stale:
        return from_partition(work, Partition(labels, details={"edited": True}))
    colors = np.frombuffer(bytes.fromhex(header["colors"]), np.uint8).reshape(k, 3).copy()
    facts = header["facts"] and [dict(header["facts"][label]) for label in range(k)]
    neighbors = None if neighbors is None else np.clip(neighbors.reshape(-1, 2), -1, k)
    partition = Partition(labels, centers, neighbors, facts, dict(header["details"]))
    columns = columns_from_json(header.get("segments", {}), k)
    return from_partition(work, partition, colors=colors, **columns)
