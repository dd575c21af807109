"""Writes any mesh or cloud as a new glTF scene, with one named node for each segment."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meshseg._arrays import Array, Floats, Indices, Labels, Points, norm, unit
from meshseg._errors import MeshsegError
from meshseg._io.columns import attributes_to_columns, fits_float32
from meshseg._io.losses import report_loss, report_losses_except
from meshseg._io.meshes.gltf.asset import Json
from meshseg._io.meshes.gltf.builder import INDEX_BUFFER, VERTEX_BUFFER, Builder
from meshseg._io.meshes.gltf.extensions import VARIANTS
from meshseg._io.meshes.gltf.materials import add_material
from meshseg._io.meshes.gltf.reading import POINTS
from meshseg._io.target import Target
from meshseg._segmentation.queries.joints import KinematicTree, build_kinematic_tree
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.appearance import point_colors
from meshseg._shapes.attributes import position_data, positions
from meshseg._shapes.baking import bake_textures
from meshseg._shapes.materials import Material, plain_material, to_linear, unit_colors
from meshseg._shapes.polygons import at_corners, group_indices, split_at_seams
from meshseg._shapes.subsets import subset
from meshseg._shapes.triangulate import triangles_of

#: The kinds of appearance that glTF can store, under the names that `losses` gives them.
_STORED_APPEARANCE = ("vertex colors", "face colors", "materials", "textures", "gltf maps", "uv")
#: The kinds of custom attribute that glTF can store.
_STORED_DATA = ("vertex data", "corner data")


def build_flat_scene(shape: Mesh | Cloud, result: Segmentation | None, target: Target) -> Builder:
    """Build a file with a node for each segment; or, without a result, for each named object.

    If segments are painted, each gets a material of its colour, and the shape's own materials are
    kept as the material variant "original". With the option `pivots`, the nodes form a hierarchy.
    """
    builder = Builder({"asset": {"version": "2.0", "generator": "meshseg"}, "scene": 0})
    points, groups = positions(shape), None
    is_finite = np.isfinite(points).all(axis=1)
    if not is_finite.any():
        raise MeshsegError("no point has a position")
    # Positions are float32, so a shape far from the origin is stored relative to its centroid.
    origin = np.zeros(3) if fits_float32(points) else points[is_finite].mean(axis=0).round(3)
    origin, tree = origin if target.pivot is None else target.pivot, None
    if result is not None and result.k and target.options.pivots:
        tree = build_kinematic_tree(result, shape)
        origin = tree.pivots[tree.parents.argmin()]  # the root's
    transform = _node_transform(shape, origin)
    names = shape.metadata.get("names", {}).get("object", [])
    if isinstance(shape, Mesh):
        report_losses_except(shape, *_STORED_APPEARANCE, *_STORED_DATA, "unit")
        shape = bake_textures(shape, native=lambda material: material.gltf, images=False)
        elements, groups = np.arange(len(shape)), shape.face_data.get("object")
    else:
        report_losses_except(shape, *_STORED_APPEARANCE, *_STORED_DATA)
        report_loss(*() if is_finite.all() else ["the points with no position"])
        elements = np.flatnonzero(is_finite)
    if result is not None:
        groups, names = result.labels, result.names
    nodes = {}  # by group
    for group, members in _group_elements(elements, groups if names else None):
        name = names[group] if 0 <= group < len(names) else "unlabelled" if result else "shape"
        tint = None
        if result is not None and target.use_segment_colors:
            tint = segment_material(result, group, name)
        pivot = origin if tree is None or group < 0 else tree.pivots[group]
        primitives = list(_build_primitives(builder, shape, members, pivot, tint))
        mesh = builder.add("meshes", {"name": name, "primitives": primitives})
        nodes[group] = builder.add("nodes", {"name": name, "mesh": mesh})
        if result is not None and result.numbers is not None and group >= 0:
            builder.tree["nodes"][-1]["extras"] = {"segment": int(result.numbers[group])}
    roots = list(nodes.values()) if tree is None else [_nest_nodes(builder, nodes, tree, names)]
    for root in roots:
        builder.tree["nodes"][root] |= transform
    builder.add("scenes", {"nodes": roots})
    if VARIANTS in builder.tree.get("extensionsUsed", ()):
        builder.tree["extensions"] = {VARIANTS: {"variants": [{"name": "original"}]}}
    return builder


def _nest_nodes(
    builder: Builder, nodes: dict[int, int], tree: KinematicTree, names: list[str]
) -> int:
    """Make each label's node a child of its parent's, at its pivot. Return the root's node."""
    for label, name in enumerate(names):
        if label not in nodes:  # none of its points has a position
            nodes[label] = builder.add("nodes", {"name": name})
    root, entries = int(tree.parents.argmin()), builder.tree["nodes"]
    for label, node in nodes.items():
        if label != root:
            parent = root if label < 0 else int(tree.parents[label])
            entries[nodes[parent]].setdefault("children", []).append(node)
            if label >= 0:
                entries[node]["translation"] = (tree.pivots[label] - tree.pivots[parent]).tolist()
    return nodes[root]


def segment_material(result: Segmentation, label: int, name: str) -> Material:
    """Make a plain material in a segment's colour. The label -1 stands for unlabelled elements."""
    return plain_material(name, result.colors_of(np.array(label)))


def _node_transform(shape: Mesh | Cloud, origin: Points) -> Json:
    """Translate back to `origin`, and convert a mesh of known units to metres with y up."""
    transform = {}
    if isinstance(shape, Mesh) and "millimeters" in shape.metadata:
        if (meters := shape.metadata["millimeters"] / 1000) != 1:
            transform["scale"], origin = [meters] * 3, origin * meters
        if shape.metadata.get("up") == "z":
            transform["rotation"] = [-(0.5**0.5), 0, 0, 0.5**0.5]  # -90 degrees about x
            origin = origin[[0, 2, 1]] * [1, 1, -1]
    return transform | ({"translation": origin.tolist()} if origin.any() else {})


def _group_elements(elements: Indices, groups: Labels | None) -> Iterator[tuple[int, Indices]]:
    if groups is None:
        return iter([(-1, elements)])
    return ((group, elements[rows]) for group, rows in group_indices(groups[elements]))


def _build_primitives(
    builder: Builder, shape: Mesh | Cloud, members: Indices, origin: Points, tint: Material | None
) -> Iterator[Json]:
    """Yield one primitive for each of the shape's materials that these elements use."""
    materials = shape.metadata.get("materials", ())
    ids = shape.face_data.get("material") if isinstance(shape, Mesh) and materials else None
    for index, elements in _group_elements(members, ids):
        part, material = subset(shape, elements), materials[index] if index >= 0 else None
        primitive: Json = {"mode": POINTS}
        if isinstance(part, Mesh):
            # glTF has only vertex attributes: move face colours to corners, then split vertices.
            has_material_color = material and (material.color or material.texture)
            if "color" in part.face_data and not has_material_color:
                colors = {} if "color" in part.vertex_data else {"color": at_corners(part, "color")}
                part = replace(part, corner_data=colors | part.corner_data)
            part = split_at_seams(part)
            indices = triangles_of(part)[0].astype("<u4").ravel()
            primitive = {"indices": builder.add_accessor(indices, INDEX_BUFFER)}
        points = (positions(part) - origin).astype("<f4")
        accessors = {"POSITION": builder.add_accessor(points, VERTEX_BUFFER, bounds=True)}
        for name, rows in _vertex_attributes(part, tint).items():
            accessors[name] = builder.add_accessor(rows, VERTEX_BUFFER)
        primitive["attributes"], has_uv = accessors, "TEXCOORD_0" in accessors
        if isinstance(part, Mesh) and (shown := tint or material):
            primitive["material"] = add_material(builder, shown, has_uv)
        if tint and material:
            builder.declare_extension(VARIANTS)
            mapping = {"material": add_material(builder, material, has_uv), "variants": [0]}
            primitive["extensions"] = {VARIANTS: {"mappings": [mapping]}}
        yield primitive


def _vertex_attributes(part: Mesh | Cloud, tint: Material | None) -> dict[str, Array]:
    """Convert vertex data to float32 under glTF's names, in which custom ones start with `_`."""
    data, attributes = dict(position_data(part)), dict[str, Array]()
    if (colors := point_colors(data)) is not None:
        rows = unit_colors(data | {"color": colors}).astype("<f4").clip(0, 1)
        rows[:, :3] = to_linear(rows[:, :3])
        attributes["COLOR_0" if tint is None else "_ORIGINAL_COLOR"] = rows
    if tint and tint.color and isinstance(part, Cloud):
        attributes["COLOR_0"] = np.tile(to_linear(tint.color[:3]).astype("<f4"), (len(part), 1))
    normals, tangents = (_pop_directions(data, name) for name in ("normal", "tangent"))
    if normals is not None:
        attributes |= {"NORMAL": normals} | ({} if tangents is None else {"TANGENT": tangents})
    if "uv" in data:  # glTF's v runs down the image
        attributes["TEXCOORD_0"] = (np.nan_to_num(data.pop("uv")) * [1, -1] + [0, 1]).astype("<f4")
    for name, rows in sorted(data.items(), key=lambda item: not _is_extra_set(*item)):
        if rows.dtype.kind in "iufb" and name not in ("color", "exact_color"):
            columns = {name: rows} if rows[0].size <= 4 else attributes_to_columns({name: rows})
            for key, values in columns.items():
                key = re.sub(r"\W", "_", key.upper(), flags=re.ASCII)
                # TEXCOORD_n and COLOR_n are valid names only if set n - 1 exists.
                previous = f"{key[:-1]}{int(key[-1]) - 1}" if _is_extra_set(name, rows) else None
                if previous not in attributes:
                    key = f"_{key}"
                while key in attributes:
                    key += "_"
                attributes[key] = single = np.nan_to_num(values.astype("<f4"))
                is_narrowed = values.itemsize > 2 and values.dtype != "<f4"
                if is_narrowed and not _is_precise(single, values):
                    report_loss(f"the last digits of {name!r}")
    return attributes


def _is_extra_set(name: str, rows: Array) -> bool:
    """Recognise a further set of texture coordinates or colours, such as "texcoord_1"."""
    widths = {"texcoord": [(2,)], "color": [(3,), (4,)]}.get(name[:-2], [])
    return rows.shape[1:] in widths and rows.dtype.kind == "f" and bool(re.search("_[1-9]$", name))


def _is_precise(single: Floats, values: Array) -> bool:
    """Test that float32 holds whole numbers exactly, and others to a millionth of their range."""
    values = values.astype(np.float64) if values.dtype.kind != "f" else np.nan_to_num(values)
    tolerance = 1e-6 * np.ptp(values) if (values % 1).any() else 0
    return bool(np.abs(single - values).max() <= tolerance or np.ptp(values) == 0)


def _pop_directions(data: dict[str, Array], name: str) -> Points | None:
    """Remove normals or tangents from `data`, and return them with the unit length glTF requires.

    If only some are zero, they stay in `data` as a custom attribute. If all are, they are dropped.
    """
    if name not in data:
        return None
    rows = np.nan_to_num(data[name].astype("<f4"))
    lengths = norm(rows[:, :3])
    if lengths.min() == 0 < lengths.max():
        return None
    del data[name]
    rows[:, :3], rows[:, 3:] = unit(rows[:, :3]), np.where(rows[:, 3:] < 0, -1, 1)
    return rows if lengths.max() > 0 else None
