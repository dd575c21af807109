"""The meshseg add-on. It uses only Blender's own modules, and runs meshseg as a subprocess."""

import bpy

from . import client, operators, panel

bl_info = {
    "name": "meshseg",
    "description": "Segment a mesh into its parts",
    "blender": (3, 4, 0),
    "version": (1, 0, 0),
    "location": "3D Viewport > Sidebar > meshseg",
    "category": "Mesh",
}

_CLASSES = (*operators.CLASSES, *panel.CLASSES)


def register() -> None:
    """Add the operators, the panel and its settings. Blender calls this to enable the add-on."""
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.WindowManager.meshseg = bpy.props.PointerProperty(type=panel.Settings)


def unregister() -> None:
    """Stop the server, and remove all that `register` added."""
    client.stop_server()
    del bpy.types.WindowManager.meshseg
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
