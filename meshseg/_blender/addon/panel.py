"""The panel in the sidebar, and the preferences."""

from typing import Any, cast

import bpy
from bpy.props import EnumProperty, IntProperty, StringProperty

from . import meshes
from .operators import METHODS


def _cut_again(settings: Any, context: Any) -> None:
    """Another k takes effect at once, as soon as the last has."""
    thing, window = context.active_object, context.window
    if (
        Settings.quiet
        or thing is None
        or thing.type != "MESH"
        or not meshes.is_segmented(thing.data)
    ):
        return

    def run() -> None:
        with bpy.context.temp_override(window=window):
            if bpy.ops.meshseg.segment.poll():
                bpy.ops.meshseg.segment(
                    "INVOKE_DEFAULT", True, k=settings.k, method=settings.method
                )

    if Settings.waiting is not None and bpy.app.timers.is_registered(Settings.waiting):
        bpy.app.timers.unregister(Settings.waiting)
    Settings.waiting = run
    bpy.app.timers.register(run, first_interval=0.1)


class Settings(bpy.types.PropertyGroup):
    quiet, waiting = False, cast(Any, None)  # no annotation: Blender would take it for a property

    k: IntProperty(name="Segments", min=1, soft_max=50, default=6, update=_cut_again)
    method: EnumProperty(name="Method", items=METHODS)

    def show(self, k: int) -> None:
        """Set k without cutting again, unless the user is still changing it."""
        if Settings.waiting is None or not bpy.app.timers.is_registered(Settings.waiting):
            Settings.quiet = True
            self.k = k
            Settings.quiet = False


class Preferences(bpy.types.AddonPreferences):
    bl_idname = __package__

    path: StringProperty(
        name="meshseg",
        description="The meshseg command, or the Python that has it. Empty: it is sought",
        subtype="FILE_PATH",
    )

    def draw(self, context: Any) -> None:
        self.layout.prop(self, "path")


class Panel(bpy.types.Panel):
    bl_idname, bl_label, bl_category = "VIEW3D_PT_meshseg", "meshseg", "meshseg"
    bl_space_type, bl_region_type = "VIEW_3D", "UI"

    def draw(self, context: Any) -> None:
        layout, settings, thing = self.layout, context.window_manager.meshseg, context.active_object
        is_mesh = thing is not None and thing.type == "MESH"
        layout.prop(settings, "method", text="")
        asked = layout.operator("meshseg.segment")
        asked.k, asked.method = 0, settings.method
        row = layout.row()
        row.enabled = is_mesh and meshes.is_segmented(thing.data)
        row.prop(settings, "k")
        shown = is_mesh and meshes.COLOR in thing.data.attributes
        layout.operator("meshseg.show_colors", depress=shown).shown = not shown
        if context.mode == "EDIT_MESH":
            layout.operator("meshseg.select_part")
        column = layout.column(align=True)
        column.label(text="Make")
        for kind in ("VERTEX_GROUPS", "FACE_SETS", "MATERIALS"):
            column.operator("meshseg.make", text=kind.replace("_", " ").title()).kind = kind
        column.operator("meshseg.separate", text="Separate Objects")


CLASSES = (Settings, Preferences, Panel)
