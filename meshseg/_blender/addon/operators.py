"""The add-on's operators. Each is one undo step, and one that fails leaves the scene unchanged.

Blender shows an operator's docstring as its tooltip, and adds the full stop itself.
"""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, ClassVar

import bpy
import numpy as np
from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty

from . import client, meshes

#: The segmentation methods, as Blender's (identifier, name, tooltip) enum items.
METHODS = [
    ("parts", "Parts", "The parts that a person would distinguish"),
    ("surfaces", "Surfaces", "Planes, cylinders and other faces of a machined part"),
    ("objects", "Objects", "The objects in a scanned scene"),
    ("kmeans", "Even patches", "Patches of roughly equal size"),
    ("semantic", "Named parts", "Parts with names such as arm.L. Downloads an image model once"),
    ("like", "Like an example", "The parts of a result that you saved, with their names"),
]

#: The function behind each `kind` of the operator `Make`.
_MAKERS = {
    "VERTEX_GROUPS": meshes.make_vertex_groups,
    "FACE_SETS": meshes.make_face_sets,
    "MATERIALS": meshes.make_materials,
}
#: Those kinds, as enum items.
MAKE_KINDS = [(kind, kind.replace("_", " ").title(), "") for kind in _MAKERS]

#: The thread that waits for the server, so that Blender stays responsive.
_WORKER = ThreadPoolExecutor(1)


@contextmanager
def _object_mode(obj: Any) -> Iterator[None]:
    """Switch to object mode for the duration of the block."""
    previous_mode = obj.mode
    if previous_mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        if previous_mode != "OBJECT":
            bpy.ops.object.mode_set(mode=previous_mode)


def _set_viewport_colors(context: Any, is_shown: bool) -> None:
    """Make every 3D viewport show colour attributes, or return it to material colours."""
    for area in context.screen.areas if context.screen else ():
        if area.type == "VIEW_3D":
            shading = area.spaces.active.shading
            if is_shown or shading.color_type == "VERTEX":
                shading.color_type = "VERTEX" if is_shown else "MATERIAL"


class _MeshOperator:
    """A mixin for operators on the active mesh object."""

    bl_options: ClassVar[set[str]] = {"REGISTER", "UNDO"}
    needs_segments = True

    @classmethod
    def poll(cls: Any, context: Any) -> bool:
        obj = context.active_object
        if obj is None or obj.type != "MESH" or obj.data.library is not None:
            cls.poll_message_set("The active object must be a local mesh, not a linked one")
            return False
        cls.poll_message_set("Segment the object first")
        return not cls.needs_segments or meshes.is_segmented(obj.data)


class _ServerOperator(_MeshOperator):
    """A mixin for operators that send a request to the server.

    From a script (`execute`) the operator blocks until the reply arrives. From the interface
    (`invoke`) it is modal, and polls for the reply on a timer. A subclass defines `_build_request`,
    which returns the request's fields, and `_apply`, which stores the reply in the mesh.
    """

    needs_segments = False

    def execute(self: Any, context: Any) -> set[str]:
        self._submit(context)
        return self._finish(context, is_modal=False)

    def invoke(self: Any, context: Any, event: Any) -> set[str]:
        self._submit(context)
        self._timer = context.window_manager.event_timer_add(0.05, window=context.window)
        context.window_manager.modal_handler_add(self)
        context.workspace.status_text_set("meshseg is running. Press Esc to cancel.")
        return {"RUNNING_MODAL"}

    def modal(self: Any, context: Any, event: Any) -> set[str]:
        if event.type != "ESC" and not self._future.done():
            return {"PASS_THROUGH"}
        self.cancel(context)  # this removes the timer, also when the reply has arrived
        return {"CANCELLED"} if event.type == "ESC" else self._finish(context, is_modal=True)

    def cancel(self: Any, context: Any) -> None:
        context.window_manager.event_timer_remove(self._timer)
        context.workspace.status_text_set(None)
        if not self._future.done():
            client.stop_server()

    def _submit(self: Any, context: Any) -> None:
        """Send the request from the worker thread, and remember which mesh it describes."""
        obj = context.active_object
        with _object_mode(obj):
            arrays, request = meshes.read_geometry(obj), self._build_request(obj.data)
        configured = bpy.path.abspath(context.preferences.addons[__package__].preferences.path)
        self._object_name, self._corners = obj.name, arrays["corners"]
        self._future = _WORKER.submit(
            lambda: client.request_labels(client.find_command(configured), arrays, **request)
        )

    def _finish(self: Any, context: Any, is_modal: bool) -> set[str]:
        """Wait for the reply, and apply it unless the object has changed since the request."""
        obj, name = context.active_object, self._object_name
        try:
            labels, reply = self._future.result()
            if obj is None or obj.name != name:
                raise client.AddonError(f"{name} is no longer the active object: try again")
            with _object_mode(obj):
                if not np.array_equal(meshes.read_geometry(obj)["corners"], self._corners):
                    raise client.AddonError(f"{name} was changed in the meantime: try again")
                self._apply(context, obj.data, labels, reply, is_modal)
        except client.AddonError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        for warning in reply["warnings"]:
            self.report({"WARNING"}, warning)
        return {"FINISHED"}


class Segment(_ServerOperator, bpy.types.Operator):
    """Segment the active object, and store the labels in a face attribute"""

    bl_idname, bl_label = "meshseg.segment", "Segment"

    k: IntProperty(name="Segments", description="0 lets meshseg choose", min=0, soft_max=50)
    method: EnumProperty(name="Method", items=METHODS)
    like: StringProperty(
        name="Example", description="A saved result or a project", options={"SKIP_SAVE"}
    )
    vision: BoolProperty(name="Image Model", default=True)

    def _build_request(self, mesh: Any) -> dict[str, Any]:
        if self.like or self.method == "like":
            example = bpy.path.abspath(self.like) if self.like else None
            example = example and os.path.abspath(example)
            return {"k": self.k, "method": "like", "like": example, "vision": self.vision}
        return {"k": self.k, "method": self.method}

    def _apply(self, context: Any, mesh: Any, labels: Any, reply: Any, is_modal: bool) -> None:
        is_first_time = not meshes.is_segmented(mesh)
        colors = np.array(reply["colors"]) / 255
        meshes.write_labels(mesh, labels, colors)
        meshes.write_names(mesh, reply["names"], reply["kinds"])
        if is_modal and is_first_time:
            meshes.show_colors(mesh, True)
            _set_viewport_colors(context, True)
        if is_modal:
            context.window_manager.meshseg.display_k(len(colors))
        self.report({"INFO"}, f"{len(colors)} segments")


class SelectPart(_ServerOperator, bpy.types.Operator):
    """Extend the selected faces to their segments or, on an unsegmented mesh, to their part"""

    bl_idname, bl_label = "meshseg.select_part", "Select Part"

    def execute(self, context: Any) -> set[str]:
        return self._select_segments(context) or super().execute(context)

    def invoke(self, context: Any, event: Any) -> set[str]:
        return self._select_segments(context) or super().invoke(context, event)

    def _select_segments(self, context: Any) -> set[str]:
        """Select by the stored labels. An empty status means that the server is needed."""
        with _object_mode(context.active_object):
            mesh = context.active_object.data
            if not (is_selected := meshes.read_property(mesh.polygons, "select", bool)).any():
                self.report({"ERROR"}, "Select a face first, in edit mode")
                return {"CANCELLED"}
            if not meshes.is_segmented(mesh):
                return set()
            labels = meshes.read_labels(mesh)
            meshes.select_faces(mesh, np.isin(labels, labels[is_selected]))
        return {"FINISHED"}

    def _build_request(self, mesh: Any) -> dict[str, Any]:
        selected = np.flatnonzero(meshes.read_property(mesh.polygons, "select", bool))
        return {"method": "parts", "include": selected.tolist()}

    def _apply(self, context: Any, mesh: Any, labels: Any, reply: Any, is_modal: bool) -> None:
        meshes.select_faces(mesh, labels > 0)


class ShowColors(_MeshOperator, bpy.types.Operator):
    """Add or remove the color attribute that shows the segments"""

    bl_idname, bl_label = "meshseg.show_colors", "Show Colors"

    shown: BoolProperty(name="Shown", default=True)

    def execute(self, context: Any) -> set[str]:
        with _object_mode(context.active_object):
            meshes.show_colors(context.active_object.data, self.shown)
        _set_viewport_colors(context, self.shown)
        return {"FINISHED"}


class HideCeiling(_MeshOperator, bpy.types.Operator):
    """Hide the ceiling's faces in edit mode. Alt+H reveals them"""

    bl_idname, bl_label = "meshseg.hide_ceiling", "Hide Ceiling"

    def execute(self, context: Any) -> set[str]:
        obj = context.active_object
        if not (ceiling := meshes.ceiling_labels(obj.data)):
            self.report({"ERROR"}, "No segment is a ceiling: segment a room with Objects")
            return {"CANCELLED"}
        bpy.ops.object.mode_set(mode="OBJECT")
        context.tool_settings.mesh_select_mode = False, False, True
        meshes.select_faces(obj.data, np.isin(meshes.read_labels(obj.data), ceiling))
        bpy.ops.object.mode_set(mode="EDIT")  # Blender hides faces only in this mode
        bpy.ops.mesh.hide(unselected=False)
        return {"FINISHED"}


class Make(_MeshOperator, bpy.types.Operator):
    """Create a vertex group, a face set or a material for each segment"""

    bl_idname, bl_label = "meshseg.make", "Make from Segments"

    kind: EnumProperty(name="Kind", items=MAKE_KINDS)

    def execute(self, context: Any) -> set[str]:
        with _object_mode(context.active_object):
            _MAKERS[self.kind](context.active_object)
        return {"FINISHED"}


class Separate(_MeshOperator, bpy.types.Operator):
    """Split the active object into one object per segment"""

    bl_idname, bl_label = "meshseg.separate", "Separate"

    def execute(self, context: Any) -> set[str]:
        bpy.ops.object.mode_set(mode="OBJECT")
        self.report({"INFO"}, f"{len(meshes.separate(context, context.active_object))} objects")
        return {"FINISHED"}


CLASSES = (Segment, SelectPart, ShowColors, HideCeiling, Make, Separate)
