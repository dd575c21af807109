"""The operators. Each is one step to undo, and one that fails leaves the scene as it was."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, ClassVar

import bpy
import numpy as np
from bpy.props import BoolProperty, EnumProperty, IntProperty

from . import link, meshes

METHODS = [
    ("parts", "Parts", "Cut where a person would"),
    ("surfaces", "Surfaces", "Planes, cylinders and other faces of a machined part"),
    ("objects", "Objects", "The things in a scanned scene"),
    ("kmeans", "Even patches", "Patches of about one size"),
]

_MAKERS = {
    "VERTEX_GROUPS": meshes.make_vertex_groups,
    "FACE_SETS": meshes.make_face_sets,
    "MATERIALS": meshes.make_materials,
}

_WORKER = ThreadPoolExecutor(1)


@contextmanager
def _in_object_mode(thing: Any) -> Iterator[None]:
    before = thing.mode
    if before != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    try:
        yield
    finally:
        if before != "OBJECT":
            bpy.ops.object.mode_set(mode=before)


def _show_in_views(context: Any, shown: bool) -> None:
    for area in context.screen.areas if context.screen else ():
        if area.type == "VIEW_3D":
            shading = area.spaces.active.shading
            if shown or shading.color_type == "VERTEX":
                shading.color_type = "VERTEX" if shown else "MATERIAL"


class _OnMesh:
    bl_options: ClassVar[set[str]] = {"REGISTER", "UNDO"}
    needs_segments = True

    @classmethod
    def poll(cls: Any, context: Any) -> bool:
        thing = context.active_object
        if thing is None or thing.type != "MESH" or thing.data.library is not None:
            cls.poll_message_set("The active object must be a mesh of this file")
            return False
        cls.poll_message_set("Segment the object first")
        return not cls.needs_segments or meshes.is_segmented(thing.data)


class _Asking(_OnMesh):
    """Asks meshseg: a script waits for the answer, and the panel goes on in the meantime."""

    needs_segments = False

    def execute(self: Any, context: Any) -> set[str]:
        return self._finish(context, self._begin(context), False)

    def invoke(self: Any, context: Any, event: Any) -> set[str]:
        self._work = self._begin(context)
        self._timer = context.window_manager.event_timer_add(0.05, window=context.window)
        context.window_manager.modal_handler_add(self)
        context.workspace.status_text_set("meshseg is at work. Esc cancels.")
        return {"RUNNING_MODAL"}

    def modal(self: Any, context: Any, event: Any) -> set[str]:
        if event.type != "ESC" and not self._work[2].done():
            return {"PASS_THROUGH"}
        self.cancel(context)
        return {"CANCELLED"} if event.type == "ESC" else self._finish(context, self._work, True)

    def cancel(self: Any, context: Any) -> None:
        context.window_manager.event_timer_remove(self._timer)
        context.workspace.status_text_set(None)
        if not self._work[2].done():
            link.stop()

    def _begin(self: Any, context: Any) -> tuple[str, Any, Any]:
        """The object's name, its arrays, and the future answer."""
        thing = context.active_object
        with _in_object_mode(thing):
            arrays, request = meshes.arrays_of(thing), self._request(thing.data)
        given = bpy.path.abspath(context.preferences.addons[__package__].preferences.path)

        def work() -> Any:
            return link.ask(link.command_for(given), arrays, **request)

        return thing.name, arrays, _WORKER.submit(work)

    def _finish(self: Any, context: Any, work: tuple[str, Any, Any], from_panel: bool) -> set[str]:
        (name, arrays, future), thing = work, context.active_object
        try:
            labels, colors = future.result()
            if thing is None or thing.name != name:
                raise link.Failure(f"{name} is no longer the active object: try again")
            with _in_object_mode(thing):
                if not np.array_equal(meshes.arrays_of(thing)["corners"], arrays["corners"]):
                    raise link.Failure(f"{name} was changed in the meantime: try again")
                self._apply(context, thing.data, labels, colors, from_panel)
        except link.Failure as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}


class Segment(_Asking, bpy.types.Operator):
    """Cut the active object into segments, which go into a face attribute"""

    bl_idname, bl_label = "meshseg.segment", "Segment"

    k: IntProperty(name="Segments", description="0 lets meshseg choose", min=0, soft_max=50)
    method: EnumProperty(name="Method", items=METHODS)

    def _request(self, mesh: Any) -> dict[str, Any]:
        return {"k": self.k, "method": self.method}

    def _apply(self, context: Any, mesh: Any, labels: Any, colors: Any, from_panel: bool) -> None:
        first = not meshes.is_segmented(mesh)
        meshes.set_labels(mesh, labels, colors)
        if from_panel and first:
            meshes.show_colors(mesh, True)
            _show_in_views(context, True)
        if from_panel:
            context.window_manager.meshseg.show(len(colors))
        self.report({"INFO"}, f"{len(colors)} segments")


class SelectPart(_Asking, bpy.types.Operator):
    """Select the segments under the selected faces, or else the part that those mean"""

    bl_idname, bl_label = "meshseg.select_part", "Select Part"

    def execute(self, context: Any) -> set[str]:
        return self._from_segments(context) or super().execute(context)

    def invoke(self, context: Any, event: Any) -> set[str]:
        return self._from_segments(context) or super().invoke(context, event)

    def _from_segments(self, context: Any) -> set[str]:
        with _in_object_mode(context.active_object):
            mesh = context.active_object.data
            if not (chosen := meshes.column(mesh.polygons, "select", bool)).any():
                self.report({"ERROR"}, "Select a face first, in edit mode")
                return {"CANCELLED"}
            if not meshes.is_segmented(mesh):
                return set()
            labels = meshes.labels_of(mesh)
            meshes.select_faces(mesh, np.isin(labels, labels[chosen]))
        return {"FINISHED"}

    def _request(self, mesh: Any) -> dict[str, Any]:
        chosen = np.flatnonzero(meshes.column(mesh.polygons, "select", bool))
        return {"method": "parts", "include": chosen.tolist()}

    def _apply(self, context: Any, mesh: Any, labels: Any, colors: Any, from_panel: bool) -> None:
        meshes.select_faces(mesh, labels > 0)


class ShowColors(_OnMesh, bpy.types.Operator):
    """Show the segments by a colour attribute of their own, or take that away"""

    bl_idname, bl_label = "meshseg.show_colors", "Show Colors"

    shown: BoolProperty(name="Shown", default=True)

    def execute(self, context: Any) -> set[str]:
        with _in_object_mode(context.active_object):
            meshes.show_colors(context.active_object.data, self.shown)
        _show_in_views(context, self.shown)
        return {"FINISHED"}


class Make(_OnMesh, bpy.types.Operator):
    """Make one of these for each segment"""

    bl_idname, bl_label = "meshseg.make", "Make from Segments"

    kind: EnumProperty(name="Kind", items=[(x, x.replace("_", " ").title(), "") for x in _MAKERS])

    def execute(self, context: Any) -> set[str]:
        with _in_object_mode(context.active_object):
            _MAKERS[self.kind](context.active_object)
        return {"FINISHED"}


class Separate(_OnMesh, bpy.types.Operator):
    """Make an object of each segment, in place of the original"""

    bl_idname, bl_label = "meshseg.separate", "Separate"

    def execute(self, context: Any) -> set[str]:
        bpy.ops.object.mode_set(mode="OBJECT")
        self.report({"INFO"}, f"{len(meshes.separate(context, context.active_object))} objects")
        return {"FINISHED"}


CLASSES = (Segment, SelectPart, ShowColors, Make, Separate)
