"""Any shape as a glTF scene with a named node for each segment, and nothing above those."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, norm, unit
from meshseg._errors import MeshsegError
from meshseg._io.columns import fits_single, spread
from meshseg._io.losses import leave_all_but, leave_behind
from meshseg._io.meshes.gltf.builder import INDICES, VERTICES, Builder
from meshseg._io.meshes.gltf.extensions import VARIANTS
from meshseg._io.meshes.gltf.materials import add_material
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.appearance import point_colors
from meshseg._shapes.attributes import position_data, positions
from meshseg._shapes.baking import baked
from meshseg._shapes.materials import Material, plain_material, to_linear, unit_colors
from meshseg._shapes.polygons import at_corners, grouped, split_at_seams
from meshseg._shapes.subsets import subset
from meshseg._shapes.triangulate import triangles_of

_CARRIED = ("vertex colors", "face colors", "materials", "textures", "gltf maps", "uv")
_CARRIED_DATA = ("vertex data", "corner data")


def flattened(shape: Mesh | Cloud, result: Segmentation | None, paint: bool) -> Builder:
    """Where segments' colours hide the shape's own materials, those stay as a variant."""
    builder = Builder({"asset": {"version": "2.0", "generator": "meshseg"}, "scene": 0})
    points, groups = positions(shape), None
    placed = np.isfinite(points).all(axis=1)
    if not placed.any():
        raise MeshsegError("no point has a position")
    # Positions are float32, so those far from the origin are stored from their middle.
    origin = np.zeros(3) if fits_single(points) else points[placed].mean(axis=0).round(3)
    placement, names = _placement(shape, origin), shape.metadata.get("names", {}).get("object", [])
    if isinstance(shape, Mesh):
        leave_all_but(shape, *_CARRIED, *_CARRIED_DATA, "unit")
        shape = baked(shape, native=lambda material: material.gltf, images=False)
        elements, groups = np.arange(len(shape)), shape.face_data.get("object")
    else:
        leave_all_but(shape, *_CARRIED, *_CARRIED_DATA)
        leave_behind(*() if placed.all() else ["the points with no position"])
        elements = np.flatnonzero(placed)
    if result is not None:
        groups, names = result.labels, result.names
    for group, members in _grouped(elements, groups if names else None):
        name = names[group] if 0 <= group < len(names) else "unlabelled" if result else "shape"
        ours = segment_material(result, group, name) if result and paint else None
        primitives = list(_primitives(builder, shape, members, origin, ours))
        mesh = builder.add("meshes", {"name": name, "primitives": primitives})
        builder.add("nodes", {"name": name, "mesh": mesh} | placement)
    builder.add("scenes", {"nodes": list(range(len(builder.tree["nodes"])))})
    if VARIANTS in builder.tree.get("extensionsUsed", ()):
        builder.tree["extensions"] = {VARIANTS: {"variants": [{"name": "original"}]}}
    return builder


def segment_material(result: Segmentation, label: int, name: str) -> Material:
    """That of one segment, or of what is in none."""
    return plain_material(name, result.colored(np.array(label)))


def _placement(shape: Mesh | Cloud, origin: Floats) -> dict[str, Any]:
    """A node's transform. A mesh of a known unit is brought to glTF's metres, with y up."""
    placement = {}
    if isinstance(shape, Mesh) and "millimeters" in shape.metadata:
        if (metres := shape.metadata["millimeters"] / 1000) != 1:
            placement["scale"], origin = [metres] * 3, origin * metres
        if shape.metadata.get("up") == "z":
            placement["rotation"] = [-(0.5**0.5), 0, 0, 0.5**0.5]
            origin = origin[[0, 2, 1]] * [1, 1, -1]
    return placement | ({"translation": origin.tolist()} if origin.any() else {})


def _grouped(elements: Ints, groups: Any) -> Iterator[tuple[int, Ints]]:
    if groups is None:
        return iter([(-1, elements)])
    return ((number, elements[rows]) for number, rows in grouped(groups[elements]))


def _primitives(
    builder: Builder, shape: Mesh | Cloud, members: Ints, origin: Floats, ours: Material | None
) -> Iterator[dict[str, Any]]:
    """One for each of the shape's own materials among these elements."""
    materials = shape.metadata.get("materials", ())
    which = shape.face_data.get("material") if isinstance(shape, Mesh) and materials else None
    for number, elements in _grouped(members, which):
        part, own = subset(shape, elements), materials[number] if number >= 0 else None
        primitive: dict[str, Any] = {"mode": 0}
        if isinstance(part, Mesh):
            if "color" in part.face_data and not (own and (own.color or own.texture)):
                colors = {} if "color" in part.vertex_data else {"color": at_corners(part, "color")}
                part = replace(part, corner_data=colors | part.corner_data)
            part = split_at_seams(part)
            indices = triangles_of(part)[0].astype("<u4").ravel()
            primitive = {"indices": builder.accessor(indices, INDICES)}
        points = (positions(part) - origin).astype("<f4")
        primitive["attributes"] = {"POSITION": builder.accessor(points, VERTICES, bounded=True)}
        for key, rows in _attributes(part, ours).items():
            primitive["attributes"][key] = builder.accessor(rows, VERTICES)
        textured = "TEXCOORD_0" in primitive["attributes"]
        if isinstance(part, Mesh) and (shown := ours or own):
            primitive["material"] = add_material(builder, shown, textured)
        if ours and own:
            builder.uses(VARIANTS)
            mapping = {"material": add_material(builder, own, textured), "variants": [0]}
            primitive["extensions"] = {VARIANTS: {"mappings": [mapping]}}
        yield primitive


def _attributes(part: Mesh | Cloud, ours: Material | None) -> dict[str, Any]:
    """The vertices' data under glTF's names, where a name of one's own begins with `_`."""
    data, found = dict(position_data(part)), {}
    if (colors := point_colors(data)) is not None:
        rows = unit_colors(data | {"color": colors}).astype("<f4").clip(0, 1)
        rows[:, :3] = to_linear(rows[:, :3])
        found["COLOR_0" if ours is None else "_ORIGINAL_COLOR"] = rows
    if ours and ours.color and isinstance(part, Cloud):
        found["COLOR_0"] = np.tile(to_linear(ours.color[:3]).astype("<f4"), (len(part), 1))
    normals, tangents = (_directions(data, name) for name in ("normal", "tangent"))
    if normals is not None:
        found |= {"NORMAL": normals} | ({} if tangents is None else {"TANGENT": tangents})
    if "uv" in data:
        found["TEXCOORD_0"] = (np.nan_to_num(data.pop("uv")) * [1, -1] + [0, 1]).astype("<f4")
    for name, rows in sorted(data.items(), key=lambda each: not _is_further_set(*each)):
        if rows.dtype.kind in "iufb" and name not in ("color", "exact_color"):
            columns = {name: rows} if rows[0].size <= 4 else spread({name: rows})
            for key, values in columns.items():
                key = re.sub(r"\W", "_", key.upper(), flags=re.ASCII)
                follows = _is_further_set(name, rows) and f"{key[:-1]}{int(key[-1]) - 1}" in found
                key, single = key if follows else f"_{key}", np.nan_to_num(values.astype("<f4"))
                while key in found:
                    key += "_"
                found[key] = single
                if values.itemsize > 2 and values.dtype != "<f4" and not _holds(single, values):
                    leave_behind(f"the last digits of {name!r}")
    return found


def _is_further_set(name: str, rows: Any) -> bool:
    widths = {"texcoord": [(2,)], "color": [(3,), (4,)]}.get(name[:-2], [])
    return rows.shape[1:] in widths and rows.dtype.kind == "f" and bool(re.search("_[1-9]$", name))


def _holds(single: Floats, values: Any) -> bool:
    """Whether float32 has whole numbers exactly, and others to a millionth of their range."""
    values = values.astype(np.float64) if values.dtype.kind != "f" else np.nan_to_num(values)
    error = np.abs(single - values).max()
    return bool(
        error <= (1e-6 * np.ptp(values) if (values % 1).any() else 0) or np.ptp(values) == 0
    )


def _directions(data: dict[str, Any], name: str) -> Any:
    """Remove and return normals or tangents, if each has a length. All zeros are simply removed."""
    if name not in data:
        return None
    rows = np.nan_to_num(data[name].astype("<f4"))
    lengths = norm(rows[:, :3])
    if lengths.min() == 0 < lengths.max():
        return None
    del data[name]
    rows[:, :3], rows[:, 3:] = unit(rows[:, :3]), np.where(rows[:, 3:] < 0, -1, 1)
    return rows if lengths.max() > 0 else None
