"""Reads and writes the data of Blender's meshes, in object mode."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np

SEGMENT, COLOR = "segment", "segment_color"

#: Custom properties of a mesh: the segments' colours, and the colours that showed before ours.
_PALETTE, _BEFORE = "meshseg_colors", "meshseg_colors_before"


def column(items: Any, name: str, kind: Any = np.int32, width: int = 1) -> Any:
    """One property of every item of a collection."""
    values = np.empty(len(items) * width, kind)
    items.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def arrays_of(thing: Any) -> dict[str, Any]:
    """An object's own polygons, with its scale, as `meshseg.Mesh` takes them."""
    mesh, sizes = thing.data, column(thing.data.polygons, "loop_total")
    return {
        "vertices": column(mesh.vertices, "co", np.float32, 3)
        * np.abs(thing.matrix_world.to_scale()),
        "corners": column(mesh.loops, "vertex_index")[_loops(mesh)],
        "offsets": np.r_[0, np.cumsum(sizes)],
    }


def _loops(mesh: Any) -> Any:
    """The loops, polygon after polygon, which an old Blender does not promise."""
    sizes, starts = column(mesh.polygons, "loop_total"), column(mesh.polygons, "loop_start")
    return np.arange(sizes.sum()) + np.repeat(starts - np.cumsum(sizes) + sizes, sizes)


def is_segmented(mesh: Any) -> bool:
    found = mesh.attributes.get(SEGMENT)
    return found is not None and (found.domain, found.data_type) == ("FACE", "INT")


def labels_of(mesh: Any) -> Any:
    return column(mesh.attributes[SEGMENT].data, "value").clip(0)


def put(mesh: Any, name: str, values: Any, kind: str = "INT", domain: str = "FACE") -> None:
    """Give the mesh this attribute, in place of any of its name."""
    drop(mesh, name)
    key = {"INT": "value", "FLOAT_VECTOR": "vector"}.get(kind, "color")
    values = np.ascontiguousarray(values, np.int32 if kind == "INT" else np.float32)
    mesh.attributes.new(name, kind, domain).data.foreach_set(key, values.ravel())
    mesh.update()


def drop(mesh: Any, name: str) -> None:
    if name in mesh.attributes:
        mesh.attributes.remove(mesh.attributes[name])


def set_labels(mesh: Any, labels: Any, colors: Any) -> None:
    """Store a segmentation, with its sRGB colours."""
    put(mesh, SEGMENT, labels)
    linear = np.where(colors <= 0.04045, colors / 12.92, ((colors + 0.055) / 1.055) ** 2.4)
    mesh[_PALETTE] = np.c_[linear, np.ones(len(linear))].ravel().tolist()
    if COLOR in mesh.attributes:
        show_colors(mesh, True)


def palette_of(mesh: Any) -> Any:
    """(k, 4): linear colours."""
    known = np.reshape(list(mesh.get(_PALETTE, (0.5, 0.5, 0.5, 1))), (-1, 4))
    return np.resize(known, (labels_of(mesh).max() + 1, 4))


def show_colors(mesh: Any, shown: bool) -> None:
    """Add or remove our colour attribute. The mesh's own stay."""
    if shown:
        active = mesh.color_attributes.active_color
        if active is not None and active.name != COLOR:
            mesh[_BEFORE] = active.name
        colors = np.empty((len(mesh.loops), 4))
        colors[_loops(mesh)] = palette_of(mesh)[labels_of(mesh)].repeat(
            column(mesh.polygons, "loop_total"), axis=0
        )
        put(mesh, COLOR, colors, "BYTE_COLOR", "CORNER")
    else:
        drop(mesh, COLOR)
    if (wanted := COLOR if shown else mesh.pop(_BEFORE, "")) in mesh.color_attributes:
        mesh.color_attributes.active_color = mesh.color_attributes[wanted]


def make_vertex_groups(thing: Any) -> None:
    """A group for each segment; a vertex on a border is in both."""
    mesh, labels = thing.data, labels_of(thing.data)
    for group in [each for each in thing.vertex_groups if _is_ours(each.name)]:
        thing.vertex_groups.remove(group)
    owner, corners = labels.repeat(column(mesh.polygons, "loop_total")), arrays_of(thing)["corners"]
    for label in np.unique(labels):
        group = thing.vertex_groups.new(name=f"{SEGMENT}_{label}")
        group.add(np.unique(corners[owner == label]).tolist(), 1.0, "REPLACE")


def _is_ours(name: str) -> bool:
    return name.startswith(f"{SEGMENT}_") and name.rpartition("_")[2].isdecimal()


def make_face_sets(thing: Any) -> None:
    put(thing.data, ".sculpt_face_set", labels_of(thing.data) + 1)


def make_materials(thing: Any) -> None:
    """A material for each segment: a copy of the one that it had, or else one of its colour."""
    mesh, palette = thing.data, palette_of(thing.data)
    pairs = np.stack([labels_of(mesh), column(mesh.polygons, "material_index")], axis=1)
    pairs, place = np.unique(pairs, axis=0, return_inverse=True)
    old, first = [slot.material for slot in thing.material_slots], len(thing.material_slots)
    for label, index in pairs.tolist():
        if index < len(old) and old[index] is not None:
            material = old[index].copy()
            material.name = f"{old[index].name}_{SEGMENT}_{label}"
        else:
            material = bpy.data.materials.new(f"{SEGMENT}_{label}")
            for node in material.node_tree.nodes if material.node_tree else ():
                if node.type == "BSDF_PRINCIPLED":
                    node.inputs["Base Color"].default_value = palette[label]
        material.diffuse_color = palette[label]
        mesh.materials.append(material)
    mesh.polygons.foreach_set("material_index", (first + place.ravel()).astype(np.int32))
    mesh.update()


def separate(context: Any, thing: Any) -> list[Any]:
    """An object for each segment. The original becomes the first, so what refers to it still does.

    Blender's own operator does the parting, since that keeps every kind of data.
    """
    if thing.data.users > 1:
        thing.data = thing.data.copy()
    name, labels, pieces = thing.name, np.unique(labels_of(thing.data)).tolist(), [thing]
    show_colors(thing.data, False)
    _note_normals(thing.data)
    for other in context.selected_objects:
        other.select_set(False)
    for label in labels[1:]:
        thing.select_set(True)
        select_faces(thing.data, labels_of(thing.data) == label)
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.separate(type="SELECTED")
        bpy.ops.object.mode_set(mode="OBJECT")
        pieces += [each for each in context.selected_objects if each != thing]
        pieces[-1].select_set(False)
    for piece, label in zip(pieces, labels):
        piece.name = piece.data.name = f"{name}_{SEGMENT}_{label}"
        piece.select_set(True)
        _restore_normals(piece.data)
    return pieces


def select_faces(mesh: Any, chosen: Any) -> None:
    """Select these faces with their edges and vertices, and nothing else."""
    loops = _loops(mesh)[chosen.repeat(column(mesh.polygons, "loop_total"))]
    for items, name in ((mesh.vertices, "vertex_index"), (mesh.edges, "edge_index")):
        own = np.zeros(len(items), bool)
        own[column(mesh.loops, name)[loops]] = True
        items.foreach_set("select", own)
        items.foreach_set("hide", column(items, "hide", bool) & ~own)
    mesh.polygons.foreach_set("select", chosen)
    mesh.polygons.foreach_set("hide", column(mesh.polygons, "hide", bool) & ~chosen)


def _note_normals(mesh: Any) -> None:
    """Custom normals are stored relative to their neighbours, which parting takes away."""
    if mesh.has_custom_normals:
        if hasattr(mesh, "calc_normals_split"):
            mesh.calc_normals_split()
        put(
            mesh,
            "meshseg_normal",
            column(mesh.loops, "normal", np.float32, 3),
            "FLOAT_VECTOR",
            "CORNER",
        )


def _restore_normals(mesh: Any) -> None:
    if "meshseg_normal" in mesh.attributes:
        normals = column(mesh.attributes["meshseg_normal"].data, "vector", np.float32, 3)
        drop(mesh, "meshseg_normal")
        mesh.normals_split_custom_set(normals.tolist())
