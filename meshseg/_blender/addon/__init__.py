"""meshseg in Blender. It needs nothing but what Blender has, and calls the installed meshseg."""

import bpy

from . import link, operators, panel

bl_info = {
    "name": "meshseg",
    "description": "Cut a mesh into its parts",
    "blender": (3, 4, 0),
    "version": (1, 0, 0),
    "location": "3D Viewport > Sidebar > meshseg",
    "category": "Mesh",
}

_CLASSES = (*operators.CLASSES, *panel.CLASSES)


def register() -> None:
    for each in _CLASSES:
        bpy.utils.register_class(each)
    bpy.types.WindowManager.meshseg = bpy.props.PointerProperty(type=panel.Settings)


def unregister() -> None:
    link.stop()
    del bpy.types.WindowManager.meshseg
    for each in reversed(_CLASSES):
        bpy.utils.unregister_class(each)
