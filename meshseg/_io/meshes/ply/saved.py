"""Stores a segmentation result in a PLY file and restores it, as docs/formats.md specifies.

The labels and segment colours are ordinary properties, so other programs can show them. Everything
else is a JSON object, called the header here, which is spread over the PLY file's comments. It
records how the result was made, and the layout: which properties hold each of the user's
attributes. Files of every earlier version must keep opening.
"""

import base64
import json
import os
import re
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from meshseg._arrays import Array, Labels, Points
from meshseg._errors import MeshsegError
from meshseg._io.columns import (
    SEGMENT,
    axis_names,
    column_names,
    narrow_to_float32,
    to_header_token,
    unused_name,
)
from meshseg._io.meshes.ply.parsing import Elements, Lists, Properties
from meshseg._io.meshes.ply.serializing import to_ply_type
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._partition import Partition
from meshseg._segmentation import json_state
from meshseg._segmentation.numbering import with_numbers
from meshseg._segmentation.record import Segmentation, Workspace, from_labels, from_partition
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.attributes import position_data
from meshseg._shapes.materials import Material, Texture, TextureMapping
from meshseg._shapes.metadata import Metadata

#: The JSON object in a saved result's comments.
Header = dict[str, Any]

#: The format version. Raise it only for a change that an older meshseg would misread; new keys
#: need no new version.
VERSION = 1

#: Prefixed to the lists "texcoord" and "color" unless all faces are triangles, because MeshLab
#: refuses a file in which other polygons have lists with those names.
POLYGON_PREFIX = "corner_"

#: What each comment that holds part of the JSON begins with.
_JSON_PREFIX = "meshseg json "

#: Characters of JSON in one comment. MeshLab reads header lines of up to 512, and Open3D of 1024.
_JSON_LINE_LENGTH = 200

#: Bytes in the largest LAS header that is stored. A coordinate system takes a few thousand; a
#: larger header holds waveforms or a spatial index.
_MAX_LAS_HEADER_SIZE = 2**16

#: The metadata about units and the up axis, which is copied to the header, and each value's type.
_SCALAR_METADATA = {
    "millimeters": float,
    "up": str,
    "unit": str,
    "printed_up": str,
    "degrees": bool,
    "z_unit": float,
    "crs": str,
}

#: The properties that hold the segment colours.
_RGB = ("red", "green", "blue")

#: The property that holds the labels, if "segment" holds the numbers of `keep_numbers`.
_OWN_LABEL = "meshseg_label"

#: The properties that saving adds, and that reading therefore drops.
_ADDED_PROPERTIES = (*_RGB, SEGMENT, _OWN_LABEL, "scalar_label", "quality", "texnumber")


def label_properties(result: Segmentation, paint: bool) -> Elements:
    """Build the properties that hold the labels, and with `paint` the segment colours.

    The labels are repeated as "quality" for MeshLab, and as "scalar_label" for CloudCompare.
    """
    shape = result.shape
    assert isinstance(shape, Mesh | Cloud)
    labels = {"vertex": result.vertex_labels}
    if isinstance(shape, Mesh):
        labels["face"] = result.labels
    elements: Elements = {
        name: dict(zip(_RGB, result.colors_of(labels[name]).T)) if paint else {} for name in labels
    }
    labeled = elements["face" if isinstance(shape, Mesh) else "vertex"]
    labeled[SEGMENT] = result.numbered(result.labels).astype(np.int32)
    if "quality" not in (shape.face_data if isinstance(shape, Mesh) else position_data(shape)):
        labeled["quality"] = labeled[SEGMENT].astype(np.float32)
    elements["vertex"]["scalar_label"] = result.numbered(result.vertex_labels).astype(np.float32)
    if result.numbers is not None:
        labeled[_OWN_LABEL] = result.labels.astype(np.int32)
    return elements


def store_data(
    data: dict[str, Array], table: str, elements: Elements, hidden: list[str]
) -> list[dict[str, Any]]:
    """Add the user's attributes to `elements`, under property names that are not yet taken.

    Parameters
    ----------
    data : dict of arrays
        The attributes by name.
    table : {"vertex", "face", "corner"}
        What their rows belong to. Corner attributes become list properties of the faces.
    elements : dict
        The file's elements, which are modified.
    hidden : list of str
        Attributes to rename even if their names are free, so that other programs ignore them.

    Returns
    -------
    list of dict
        The layout for `restore_data`: each attribute's name, shape, type and property names.
    """
    properties, layout = elements["face" if table == "corner" else table], []
    for name, rows in data.items():
        rows = np.asarray(rows)
        entry: dict[str, Any] = {"name": name, "shape": rows.shape[1:]}
        if rows.dtype.kind not in "iufb":  # text is stored as indices into a list in the header
            texts, indices = np.unique(rows.astype(str), return_inverse=True)
            entry["texts"], rows = texts.tolist(), indices.reshape(rows.shape)
        entry |= {"type": rows.dtype.name, "properties": []}
        values = to_ply_type(rows).reshape(len(rows), -1)
        if table == "corner":
            face_sizes = properties["vertex_indices"].sizes
            # MeshLab reads texture coordinates only as float32.
            values = values.astype(np.float32) if name == "uv" else values
            values = narrow_to_float32(values) if values.dtype.kind == "f" else values
            key = "texcoord" if name == "uv" else name
            if key in ("texcoord", "color") and (face_sizes != 3).any():
                key = POLYGON_PREFIX + key
            columns = {key: Lists(values.ravel(), face_sizes * values.shape[1])}
        else:
            columns = dict(zip(column_names(name, rows), values.T))
        for key, column in columns.items():
            key = unused_name(
                to_header_token(key), [*properties, *(columns if name in hidden else ())]
            )
            properties[key] = column
            entry["properties"].append(key)
        layout.append(entry)
    return layout


def format_header(result: Segmentation, layout: dict[str, Any], target: Target) -> list[str]:
    """Return the comments that hold the version and the header. `layout` is keyed by table."""
    shape = result.shape
    metadata: dict[str, Any] = dict(shape.metadata)
    header = json_state.state_of(result) | {
        "data": layout,
        "names": metadata.get("names", {}),
        "materials": [_store_material(item, target) for item in metadata.get("materials", ())],
    }
    header |= {key: metadata[key] for key in _SCALAR_METADATA if key in metadata}
    if result.numbers is not None:
        header["numbers"] = result.numbers
    if isinstance(shape, Cloud):
        header |= {"dimensions": shape.points.shape[1], "viewpoint": shape.viewpoint}
        if 0 < len(metadata.get("las", b"")) <= _MAX_LAS_HEADER_SIZE:
            header["las"] = base64.b64encode(metadata["las"]).decode()
    text = json.dumps(header, separators=(",", ":"), default=json_state.to_json_value)
    # Escape spaces, which editors trim from line ends, and one character in each of "end_header"
    # and "TextureFile", which some readers act on wherever they occur.
    unsafe = r"(?i) |(?<=end)_(?=header)|(?<=texture)f(?=ile)"
    text = re.sub(unsafe, lambda match: f"\\u{ord(match[0]):04x}", text)
    lines = (text[i : i + _JSON_LINE_LENGTH] for i in range(0, len(text), _JSON_LINE_LENGTH))
    return [f"meshseg result {VERSION}", *(_JSON_PREFIX + line for line in lines)]


def _store_material(material: Material, target: Target) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "name": material.name,
        "color": material.color,
        "texture": _store_texture(material.texture, target),
        "mtl": [(statement, _store_texture(image, target)) for statement, image in material.mtl],
    }
    if material.texture:
        entry |= {"mapping": astuple(material.mapping), "tints": material.tints}
    return entry


def _store_texture(texture: Texture | None, target: Target) -> str | None:
    """Return a file name for the texture. Unless segments are painted, it is copied there."""
    if texture is None:
        return None
    if not target.use_segment_colors and (content := texture.read()):
        return target.add_texture(texture.name, content)
    folder = target.path.parent.resolve()
    if isinstance(texture.content, Path) and texture.content.is_relative_to(folder):
        return os.path.relpath(texture.content, folder)
    return texture.name


def labeled_element(elements: Elements) -> Properties:
    """Return the element that holds the labels: a mesh's faces, or a cloud's vertices."""
    return elements.get("face") or elements.get("vertex", {})


def parse_header(comments: list[str], elements: Elements) -> Header | None:
    """Parse the header. Return None if the file is not a saved result, or has lost its labels."""
    matches = (re.match(r"meshseg result (\d+)", line) for line in comments)
    version = next((int(match[1]) for match in matches if match), None)
    if version is not None and version > VERSION:
        cause = f"this result has format version {version}, and this meshseg reads up to {VERSION}"
        raise MeshsegError(f"{cause}: upgrade meshseg")
    if version is None or SEGMENT not in labeled_element(elements):
        return None
    lines = [line for line in comments if line.startswith(_JSON_PREFIX)]
    try:
        return dict(json.loads("".join(line.removeprefix(_JSON_PREFIX).strip() for line in lines)))
    except ValueError as error:
        raise MeshsegError(f"the 'meshseg json' comments are damaged: {error}") from error


def restore_data(header: Header, table: str, properties: Properties) -> dict[str, Array]:
    """Invert `store_data` for one table. Properties that another program added are kept too."""
    data = {}
    for entry in header["data"].get(table, ()):
        if all(name in properties for name in entry["properties"]):
            rows = np.stack([properties.pop(name) for name in entry["properties"]], axis=1)
            if np.dtype(entry["type"]).kind not in "iufb":
                raise MeshsegError(f"{entry['type']!r} is not a numeric type")
            rows = rows.reshape(len(rows), *entry["shape"]).astype(entry["type"], copy=False)
            data[entry["name"]] = np.array(entry["texts"])[rows] if "texts" in entry else rows
    foreign_names = [name for name in properties if name not in _ADDED_PROPERTIES]
    return data | {unused_name(name, data): properties[name] for name in foreign_names}


def restore_metadata(header: Header, source: Source) -> Metadata:
    """Restore the materials, group names and units, and a cloud's viewpoint and LAS header."""
    materials = tuple(_restore_material(entry, source) for entry in header["materials"])
    metadata: dict[str, Any] = {"materials": materials, "names": dict(header["names"])}
    metadata |= {key: kind(header[key]) for key, kind in _SCALAR_METADATA.items() if key in header}
    if header.get("viewpoint") is not None:
        metadata["viewpoint"] = np.array(header["viewpoint"], np.float64).reshape(3)
    if "las" in header:
        metadata["las"] = base64.b64decode(header["las"])
    return cast(Metadata, metadata)


def _restore_material(entry: dict[str, Any], source: Source) -> Material:
    def find_texture(name: str | None) -> Texture | None:
        return None if name is None else source.find_texture(name)

    mapping = TextureMapping()
    if "mapping" in entry:
        uv_name, matrix, wrap = entry["mapping"]
        if len(matrix) != 6 or len(wrap) != 2:
            raise MeshsegError("a texture's mapping is damaged")
        mapping = TextureMapping(str(uv_name), tuple(map(float, matrix)), tuple(map(str, wrap)))
    color = entry["color"] and tuple(map(float, entry["color"]))
    texture, tints = find_texture(entry["texture"]), bool(entry.get("tints"))
    mtl = tuple((str(statement), find_texture(name)) for statement, name in entry["mtl"])
    return Material(str(entry["name"]), color, texture, mtl, mapping=mapping, tints=tints)


def restore_points(header: Header, points: Points, properties: Properties) -> Points:
    """Restore the points' original dimension. Axes beyond z are removed from `properties`."""
    dimension = min(header.get("dimensions", 3), len(properties) + 3)
    extra_axes = [properties.pop(name) for name in axis_names(dimension)[3:]]
    return np.column_stack([points, *extra_axes])[:, :dimension]


def restore_result(shape: Mesh | Cloud, header: Header, labeled: Properties) -> Segmentation:
    """Rebuild the result. The header's per-segment data is used only if it fits the labels."""
    labels = labeled[SEGMENT].astype(np.int64)
    if "numbers" in header:
        return _restore_numbered(shape, header, labels, labeled.get(_OWN_LABEL))
    if labels.min() < -1 or labels.max() >= max(len(labels), 2**20):
        raise MeshsegError(f"the property '{SEGMENT}' holds numbers that are not labels")
    if json_state.fits_labels(header, labels):
        return json_state.from_state(shape, labels, header)
    # Another program has deleted or relabelled elements, and kept the comments.
    workspace = Workspace(shape, json_state.options_of(header))
    return from_partition(workspace, Partition(labels, details={"edited": True}))


def _restore_numbered(
    shape: Mesh | Cloud, header: Header, written: Labels, labels: Array | None
) -> Segmentation:
    """Rebuild a result whose property "segment" holds the `written` numbers of `keep_numbers`."""
    numbers = np.array(header["numbers"], np.int64)
    if labels is not None and labels.min() >= -1 and labels.max() < len(numbers):
        labels = labels.astype(np.int64)
        is_intact = np.array_equal(np.append(numbers, -1)[labels], written)
        if is_intact and json_state.fits_labels(header, labels):
            return replace(json_state.from_state(shape, labels, header), numbers=numbers)
    # Another program has changed the file, so only the numbers can be trusted.
    result = from_labels(shape, written, remember=True)
    return with_numbers(replace(result, details={"edited": True, "keep_numbers": True}), None)
