"""The add-on's sidebar panel, its settings, and the preferences."""

from typing import Any, cast

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty

from . import meshes
from .operators import MAKE_KINDS, METHODS


def _is_mesh(obj: Any) -> bool:
    return obj is not None and obj.type == "MESH"


def _is_update_pending() -> bool:
    return Settings.timer is not None and bpy.app.timers.is_registered(Settings.timer)


def _on_k_changed(settings: Any, context: Any) -> None:
    """Segment again once k has stayed the same for 0.1 s."""
    obj, window = context.active_object, context.window
    if settings.method == "like":  # the example decides the segments
        return
    if Settings.is_muted or not (_is_mesh(obj) and meshes.is_segmented(obj.data)):
        return

    def resegment() -> None:
        with bpy.context.temp_override(window=window):
            if (operator := bpy.ops.meshseg.segment).poll():
                # The positional True makes the call an undo step.
                operator("INVOKE_DEFAULT", True, k=settings.k, method=settings.method)

    if _is_update_pending():
        bpy.app.timers.unregister(Settings.timer)
    Settings.timer = resegment
    bpy.app.timers.register(resegment, first_interval=0.1)


class Settings(bpy.types.PropertyGroup):
    """The values in the panel, which are stored as `WindowManager.meshseg`."""

    # These two have no annotations, since Blender would take them for properties.
    #: Whether `_on_k_changed` ignores changes.
    is_muted = False
    #: The callback that `_on_k_changed` last scheduled.
    timer = cast(Any, None)

    k: IntProperty(name="Segments", min=1, soft_max=50, default=6, update=_on_k_changed)
    method: EnumProperty(name="Method", items=METHODS)
    like: StringProperty(
        name="Example", description="A saved result or a project", subtype="FILE_PATH"
    )
    vision: BoolProperty(
        name="Image Model", description="More accurate. It is downloaded once", default=True
    )

    def display_k(self, k: int) -> None:
        """Set k without segmenting again, unless the user is still changing it."""
        if not _is_update_pending():
            Settings.is_muted = True
            self.k = k
            Settings.is_muted = False


class Preferences(bpy.types.AddonPreferences):
    """The add-on's entry in Blender's preferences."""

    bl_idname = __package__

    path: StringProperty(
        name="meshseg",
        description="The meshseg command, or a Python with meshseg. Leave empty to search for it",
        subtype="FILE_PATH",
    )

    def draw(self, context: Any) -> None:
        self.layout.prop(self, "path")


class Panel(bpy.types.Panel):
    """Segment the active mesh with meshseg"""

    bl_idname, bl_label, bl_category = "VIEW3D_PT_meshseg", "meshseg", "meshseg"
    bl_space_type, bl_region_type = "VIEW_3D", "UI"

    def draw(self, context: Any) -> None:
        layout, settings, obj = self.layout, context.window_manager.meshseg, context.active_object
        layout.prop(settings, "method", text="")
        if has_example := settings.method == "like":
            layout.prop(settings, "like", text="")
            layout.prop(settings, "vision")
        segment_button = layout.operator("meshseg.segment")
        segment_button.k, segment_button.method = 0, settings.method
        segment_button.like = settings.like if has_example else ""
        segment_button.vision = settings.vision
        row = layout.row()
        row.enabled = _is_mesh(obj) and meshes.is_segmented(obj.data) and not has_example
        row.prop(settings, "k")
        has_colors = _is_mesh(obj) and meshes.COLOR_ATTRIBUTE in obj.data.attributes
        layout.operator("meshseg.show_colors", depress=has_colors).shown = not has_colors
        if _is_mesh(obj) and meshes.ceiling_labels(obj.data):
            layout.operator("meshseg.hide_ceiling")
        if context.mode == "EDIT_MESH":
            layout.operator("meshseg.select_part")
        column = layout.column(align=True)
        column.label(text="Make")
        for kind, text, _ in MAKE_KINDS:
            column.operator("meshseg.make", text=text).kind = kind
        column.operator("meshseg.separate", text="Separate Objects")


CLASSES = (Settings, Preferences, Panel)
