"""Reads and writes Blender's mesh data. Every function here requires object mode.

`obj` is a Blender object and `mesh` is its data. A *loop* is Blender's term for a polygon corner.
"""

import json
from typing import Any

import bpy
import numpy as np

#: The integer face attribute that holds the labels.
LABEL_ATTRIBUTE = "segment"
#: The corner attribute that shows the segments' colours.
COLOR_ATTRIBUTE = "segment_color"
#: The corner attribute that carries custom normals through `separate`.
_NORMAL_ATTRIBUTE = "meshseg_normal"
#: The mesh's custom property with the linear RGBA colours of the segments, as a flat list.
_PALETTE_PROPERTY = "meshseg_colors"
#: The mesh's custom property with the names and kinds of the segments, as JSON.
_NAMES_PROPERTY = "meshseg_names"
#: The mesh's custom property with the names of the vertex groups that the add-on made, as JSON.
_GROUPS_PROPERTY = "meshseg_groups"
#: The mesh's custom property with the name of the colour attribute that was active before ours.
_PREVIOUS_COLOR_PROPERTY = "meshseg_colors_before"


def read_property(collection: Any, name: str, dtype: Any = np.int32, width: int = 1) -> Any:
    """Read one property of every item of a collection, as an (n,) or (n, width) array."""
    values = np.empty(len(collection) * width, dtype)
    collection.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def read_geometry(obj: Any) -> dict[str, Any]:
    """Return the arguments of `meshseg.Mesh` for an object, with its scale but no modifiers."""
    mesh, scale = obj.data, np.abs(obj.matrix_world.to_scale())
    vertices = read_property(mesh.vertices, "co", np.float32, 3) * scale
    corners = read_property(mesh.loops, "vertex_index")[_ordered_loops(mesh)]
    offsets = np.r_[0, np.cumsum(read_property(mesh.polygons, "loop_total"))]
    return {"vertices": vertices, "corners": corners, "offsets": offsets}


def is_segmented(mesh: Any) -> bool:
    """Whether the mesh has a valid label attribute."""
    attribute = mesh.attributes.get(LABEL_ATTRIBUTE)
    return attribute is not None and (attribute.domain, attribute.data_type) == ("FACE", "INT")


def read_labels(mesh: Any) -> Any:
    """Return each face's label. Faces that are in no segment are counted to segment 0."""
    return read_property(mesh.attributes[LABEL_ATTRIBUTE].data, "value").clip(0)


def write_labels(mesh: Any, labels: Any, colors: Any) -> None:
    """Store each face's label, and the (k, 3) sRGB colours of the segments, from 0 to 1."""
    _write_attribute(mesh, LABEL_ATTRIBUTE, labels)
    linear = np.where(colors <= 0.04045, colors / 12.92, ((colors + 0.055) / 1.055) ** 2.4)
    mesh[_PALETTE_PROPERTY] = np.c_[linear, np.ones(len(linear))].ravel().tolist()
    if COLOR_ATTRIBUTE in mesh.attributes:
        show_colors(mesh, True)


def write_names(mesh: Any, names: list[str], kinds: list[str | None]) -> None:
    """Store each segment's name, and its kind, such as "ceiling"."""
    mesh[_NAMES_PROPERTY] = json.dumps({"names": names, "kinds": kinds})


def read_names(mesh: Any) -> list[str]:
    """Return the name of each label; `segment_N` where none is stored."""
    names = json.loads(mesh.get(_NAMES_PROPERTY, "{}")).get("names", [])
    return names + [f"segment_{label}" for label in range(len(names), read_labels(mesh).max() + 1)]


def ceiling_labels(mesh: Any) -> list[int]:
    """Return the labels of the segments whose kind is "ceiling"."""
    kinds = json.loads(mesh.get(_NAMES_PROPERTY, "{}")).get("kinds", [])
    return [label for label, kind in enumerate(kinds) if kind == "ceiling"]


def show_colors(mesh: Any, is_shown: bool) -> None:
    """Add and activate the segments' colour attribute, or remove it and restore the previous."""
    if is_shown:
        active = mesh.color_attributes.active_color
        if active is not None and active.name != COLOR_ATTRIBUTE:
            mesh[_PREVIOUS_COLOR_PROPERTY] = active.name
        colors = np.empty((len(mesh.loops), 4))
        colors[_ordered_loops(mesh)] = _per_corner(mesh, _read_palette(mesh)[read_labels(mesh)])
        _write_attribute(mesh, COLOR_ATTRIBUTE, colors, "BYTE_COLOR", "CORNER")
    else:
        _remove_attribute(mesh, COLOR_ATTRIBUTE)
    name = COLOR_ATTRIBUTE if is_shown else mesh.pop(_PREVIOUS_COLOR_PROPERTY, "")
    if name in mesh.color_attributes:
        mesh.color_attributes.active_color = mesh.color_attributes[name]


def make_vertex_groups(obj: Any) -> None:
    """Replace the segments' vertex groups. A vertex on a border is in the groups on each side.

    A rig's group of the same name, such as `head`, stays; Blender then numbers the new one.
    """
    earlier = json.loads(obj.data.get(_GROUPS_PROPERTY, "[]"))
    names = read_names(obj.data)
    created = []
    for group in list(obj.vertex_groups):
        is_default = group.name.startswith("segment_") and group.name.rpartition("_")[2].isdecimal()
        if is_default or group.name in earlier:
            obj.vertex_groups.remove(group)
    labels, corners = read_labels(obj.data), read_geometry(obj)["corners"]
    corner_labels = _per_corner(obj.data, labels)
    for label in np.unique(labels):
        group = obj.vertex_groups.new(name=names[label])
        group.add(np.unique(corners[corner_labels == label]).tolist(), 1.0, "REPLACE")
        created.append(group.name)
    obj.data[_GROUPS_PROPERTY] = json.dumps(created)


def make_face_sets(obj: Any) -> None:
    """Turn the segments into sculpt mode's face sets, which are numbered from 1."""
    _write_attribute(obj.data, ".sculpt_face_set", read_labels(obj.data) + 1)


def make_materials(obj: Any) -> None:
    """Give each segment its own copy of the materials that it uses, or else one in its colour."""
    mesh, palette, names = obj.data, _read_palette(obj.data), read_names(obj.data)
    old_materials = [slot.material for slot in obj.material_slots]
    # One new material for each distinct pair of a label and an old material slot.
    pairs = np.stack([read_labels(mesh), read_property(mesh.polygons, "material_index")], axis=1)
    pairs, pair_of_face = np.unique(pairs, axis=0, return_inverse=True)
    for label, slot in pairs.tolist():
        if slot < len(old_materials) and old_materials[slot] is not None:
            material = old_materials[slot].copy()
            material.name = f"{old_materials[slot].name}_{names[label]}"
        else:
            material = bpy.data.materials.new(names[label])
            for node in material.node_tree.nodes if material.node_tree else ():
                if node.type == "BSDF_PRINCIPLED":
                    node.inputs["Base Color"].default_value = palette[label]
        material.diffuse_color = palette[label]
        mesh.materials.append(material)
    new_slots = len(old_materials) + pair_of_face.ravel()
    mesh.polygons.foreach_set("material_index", new_slots.astype(np.int32))
    mesh.update()


def separate(context: Any, obj: Any) -> list[Any]:
    """Split an object into one object per segment, and return them.

    The original object becomes the first segment, so that references to it stay valid. Blender's
    own Separate operator does the splitting, since it preserves every kind of data.
    """
    if obj.data.users > 1:  # leave the other instances of the mesh as they are
        obj.data = obj.data.copy()
    name, labels, parts = obj.name, np.unique(read_labels(obj.data)).tolist(), [obj]
    names = read_names(obj.data)
    show_colors(obj.data, False)
    _store_custom_normals(obj.data)
    for other in context.selected_objects:
        other.select_set(False)
    for label in labels[1:]:
        obj.select_set(True)
        select_faces(obj.data, read_labels(obj.data) == label)
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.separate(type="SELECTED")
        bpy.ops.object.mode_set(mode="OBJECT")
        parts += [other for other in context.selected_objects if other != obj]
        parts[-1].select_set(False)
    for part, label in zip(parts, labels):
        part.name = part.data.name = f"{name}_{names[label]}"
        part.select_set(True)
        _restore_custom_normals(part.data)
    return parts


def select_faces(mesh: Any, face_mask: Any) -> None:
    """Select and reveal these faces with their edges and vertices, and deselect the rest."""
    loops = _ordered_loops(mesh)[_per_corner(mesh, face_mask)]
    for collection, index_name in ((mesh.vertices, "vertex_index"), (mesh.edges, "edge_index")):
        mask = np.zeros(len(collection), bool)
        mask[read_property(mesh.loops, index_name)[loops]] = True
        collection.foreach_set("select", mask)
        collection.foreach_set("hide", read_property(collection, "hide", bool) & ~mask)
    mesh.polygons.foreach_set("select", face_mask)
    mesh.polygons.foreach_set("hide", read_property(mesh.polygons, "hide", bool) & ~face_mask)


def _ordered_loops(mesh: Any) -> Any:
    """The loops' indices in polygon order. Old versions of Blender may store them in another."""
    sizes = read_property(mesh.polygons, "loop_total")
    shifts = read_property(mesh.polygons, "loop_start") - np.cumsum(sizes) + sizes
    return np.arange(sizes.sum()) + np.repeat(shifts, sizes)


def _per_corner(mesh: Any, face_values: Any) -> Any:
    """Repeat each face's value for all of its corners, in polygon order."""
    return face_values.repeat(read_property(mesh.polygons, "loop_total"), axis=0)


def _read_palette(mesh: Any) -> Any:
    """The (k, 4) linear RGBA colours of the segments; grey if none are stored."""
    colors = np.reshape(list(mesh.get(_PALETTE_PROPERTY, (0.5, 0.5, 0.5, 1))), (-1, 4))
    return np.resize(colors, (read_labels(mesh).max() + 1, 4))


def _write_attribute(
    mesh: Any, name: str, values: Any, data_type: str = "INT", domain: str = "FACE"
) -> None:
    """Create an attribute, replacing any of the same name."""
    _remove_attribute(mesh, name)
    key = {"INT": "value", "FLOAT_VECTOR": "vector"}.get(data_type, "color")
    values = np.ascontiguousarray(values, np.int32 if data_type == "INT" else np.float32)
    mesh.attributes.new(name, data_type, domain).data.foreach_set(key, values.ravel())
    mesh.update()


def _remove_attribute(mesh: Any, name: str) -> None:
    if name in mesh.attributes:
        mesh.attributes.remove(mesh.attributes[name])


def _store_custom_normals(mesh: Any) -> None:
    """Copy custom normals to an attribute, as Blender encodes them relative to adjacent faces."""
    if mesh.has_custom_normals:
        if hasattr(mesh, "calc_normals_split"):  # only old versions need it
            mesh.calc_normals_split()
        normals = read_property(mesh.loops, "normal", np.float32, 3)
        _write_attribute(mesh, _NORMAL_ATTRIBUTE, normals, "FLOAT_VECTOR", "CORNER")


def _restore_custom_normals(mesh: Any) -> None:
    if _NORMAL_ATTRIBUTE in mesh.attributes:
        normals = read_property(mesh.attributes[_NORMAL_ATTRIBUTE].data, "vector", np.float32, 3)
        _remove_attribute(mesh, _NORMAL_ATTRIBUTE)
        mesh.normals_split_custom_set(normals.tolist())
