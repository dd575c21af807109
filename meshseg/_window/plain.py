"""The plain window, which needs only OpenGL. It has keys and captions, but no panel.

It is built on Open3D's legacy `Visualizer`, which can neither draw text nor pick, and which stops
orbiting once mouse callbacks are registered. So meshseg controls the camera itself, and draws the
captions as textured quads just beyond the near clipping plane.
"""

import json
import tempfile
import time
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import open3d
from PIL import Image

from meshseg._arrays import Array, Points
from meshseg._render.camera import FIELD_OF_VIEW, NEAR_PLANE
from meshseg._render.draw_items import DrawItem, Lines
from meshseg._window import captions
from meshseg._window.display import pixels_per_point
from meshseg._window.keys import find_key_binding, help_rows
from meshseg._window.mouse import MouseHandler
from meshseg._window.session import Session, Snapshot

#: The name of each GLFW key code. Codes are positions on a US keyboard: 32 to 96 are ASCII, and
#: 321 to 335 are on the number pad.
_KEY_NAMES = {code: chr(code).lower() for code in range(32, 97)}
_KEY_NAMES |= {61: "+", 334: "+", 333: "-", 321: "1", 322: "2", 323: "3", 335: "enter"}
_KEY_NAMES |= {256: "escape", 257: "enter", 258: "tab", 259: "delete", 261: "delete"}
_KEY_NAMES |= {262: "right", 263: "left", 264: "down", 265: "up", 266: "pageup", 267: "pagedown"}
#: GLFW's action code for a key or button that goes down.
_GLFW_PRESS = 1
#: GLFW's action code for a key that is held down.
_GLFW_REPEAT = 2
#: GLFW's modifier bit for Shift.
_GLFW_SHIFT = 1
#: GLFW's modifier bits for Control and for Super, which is the Command key of a Mac.
_GLFW_CONTROL = 2 | 8

#: Font size of the captions, in points.
_FONT_SIZE = 15
#: The position (right, up, toward the viewer) and the diffuse power of each light. Each one is
#: mirrored through the origin, since Open3D lights only one side of a surface.
_LIGHTS = (((-4, 6, 7), 0.36), ((1, 1, 9), 0.3))


class PlainWindow:
    """Passes input to a session, which must have a shape, and draws that session's snapshots."""

    def __init__(self, visualizer: Any, session: Session) -> None:
        self._visualizer, self._session = visualizer, session
        self._scale = pixels_per_point()
        self._mouse = MouseHandler(session, self._scale)
        #: The Open3D geometries in each layer.
        self._layers: dict[str, list[Any]] = {}
        #: The state from which each layer, and the camera, was last updated.
        self._drawn_state: dict[str, Any] = {}
        #: Each caption's quad, with the (4, 2) pixel positions of its corners.
        self._caption_quads: list[tuple[Any, Points]] = []

        # Open3D scales its zoom and places its lights by the bounding box of the first geometry.
        unit_box = open3d.geometry.AxisAlignedBoundingBox((-1, -1, -1), (1, 1, 1))
        visualizer.add_geometry(unit_box)
        visualizer.remove_geometry(unit_box, reset_bounding_box=False)
        view, options = visualizer.get_view_control(), visualizer.get_render_option()
        view.change_field_of_view((FIELD_OF_VIEW - view.get_field_of_view()) / 5)  # steps of 5°
        _set_lights(options)
        options.mesh_show_back_face = True
        options.mesh_shade_option = open3d.visualization.MeshShadeOption.Color  # smooth shading
        for code, name in _KEY_NAMES.items():
            visualizer.register_key_action_callback(code, partial(self._on_key, name))
        visualizer.register_mouse_button_callback(self._on_button)
        visualizer.register_mouse_move_callback(self._on_move)
        visualizer.register_mouse_scroll_callback(self._on_scroll)

    def run(self) -> None:
        """Run the event loop until the window is closed."""
        while self.refresh():
            time.sleep(0.01)

    def refresh(self) -> bool:
        """Draw whatever has changed and process events. Return False once the window is closed."""
        snapshot = self._session.snapshot
        assert snapshot is not None
        for name, layer in (("shape", snapshot.shape_layer), ("preview", snapshot.preview_layer)):
            if self._record_change(name, layer):
                self._replace_layer(name, [_to_open3d(batch) for batch in layer])
        if snapshot.bench.wants_screenshot:
            self._take_screenshot(snapshot)
        return self._draw_and_poll(snapshot) and not snapshot.bench.closing

    def _take_screenshot(self, snapshot: Snapshot) -> None:
        """Capture the view without its captions, and queue the saving of the image."""
        self._draw_and_poll(snapshot)
        self._replace_layer("captions", [])
        del self._drawn_state["captions"]  # so that the next frame restores them
        pixels = np.asarray(self._visualizer.capture_screen_float_buffer(do_render=True))
        snapshot.bench.wants_screenshot = False
        self._session.submit(lambda bench: bench.save_screenshot((pixels * 255).round()))

    def _draw_and_poll(self, snapshot: Snapshot) -> bool:
        """Update the camera and captions, draw, and process events. Return False once closed."""
        bench, view = snapshot.bench, self._visualizer.get_view_control()
        intrinsics = view.convert_to_pinhole_camera_parameters().intrinsic
        size = intrinsics.width, intrinsics.height
        if min(size) > 0 and size != bench.camera.size:
            bench.camera = replace(bench.camera, size=size)
        camera, progress = bench.camera, self._session.progress
        message = captions.format_progress(*progress) if progress else self._session.message
        caption_state = (message, snapshot.status, bench.legend, bench.wants_help, camera.size)
        if has_new_captions := self._record_change("captions", caption_state):
            self._rebuild_captions(snapshot, message)
        if self._record_change("camera", camera) or has_new_captions:
            _, up, front = camera.axes
            view.set_lookat(camera.target)
            view.set_front(front)
            view.set_up(up)
            view.set_front(front)  # again, since each call makes the other axis orthogonal
            view.set_zoom(camera.half_height / 2)
            view.set_constant_z_near(NEAR_PLANE * camera.distance)
            view.set_constant_z_far(camera.distance + 100)
            self._visualizer.get_render_option().point_size = bench.dot_size
            for quad, corners in self._caption_quads:  # keep them just beyond the near plane
                quad.vertices = _to_vectors(camera.unproject(corners, 0.99 / NEAR_PLANE))
                self._visualizer.update_geometry(quad)
            self._visualizer.update_renderer()
        return self._visualizer.poll_events()

    def _rebuild_captions(self, snapshot: Snapshot, message: str) -> None:
        """Put the status at the top, the message at the bottom, and any help between them."""
        bench, font_size = snapshot.bench, round(_FONT_SIZE * self._scale)
        width, height = bench.camera.size
        header = captions.draw_bar(snapshot.status, "h for help", width, font_size)
        footer = captions.draw_bar(message, bench.legend, width, font_size)
        self._caption_quads = [_make_quad(header, 0), _make_quad(footer, height - footer.height)]
        if bench.wants_help:
            free_height = height - header.height - footer.height
            table = captions.draw_key_table(help_rows(), free_height, font_size - 2)
            self._caption_quads.append(_make_quad(table, header.height))
        self._replace_layer("captions", [quad for quad, _ in self._caption_quads])

    def _record_change(self, name: str, state: Any) -> bool:
        """Store `state` under `name`, and return whether it differs from the one before."""
        has_changed = self._drawn_state.get(name) != state
        self._drawn_state[name] = state
        return has_changed

    def _replace_layer(self, name: str, geometries: list[Any]) -> None:
        for geometry in self._layers.get(name, []):
            self._visualizer.remove_geometry(geometry, reset_bounding_box=False)
        for geometry in geometries:
            self._visualizer.add_geometry(geometry, reset_bounding_box=False)
        self._layers[name] = geometries

    # The callbacks return False, since True would make Open3D upload all geometry again.

    def _on_key(self, name: str, _: Any, action: int, modifiers: int) -> bool:
        binding = find_key_binding(f"ctrl+{name}" if modifiers & _GLFW_CONTROL else name)
        is_idle_repeat = action == _GLFW_REPEAT and not self._session.is_busy
        if binding and (action == _GLFW_PRESS or (is_idle_repeat and binding.can_repeat)):
            self._session.submit(binding.action)
        return False

    def _on_button(self, _: Any, button: int, action: int, modifiers: int) -> bool:
        if action == _GLFW_PRESS:
            self._mouse.press(button == 0, bool(modifiers & (_GLFW_SHIFT | _GLFW_CONTROL)))
        else:
            self._mouse.release()
        return False

    def _on_move(self, _: Any, x: float, y: float) -> bool:
        self._mouse.move(x * self._scale, y * self._scale)
        return False

    def _on_scroll(self, _: Any, horizontal: float, vertical: float) -> bool:
        self._mouse.scroll(vertical)
        return False


def _set_lights(options: Any) -> None:
    """Replace Open3D's lighting, which is glossy and black at grazing angles, with a soft one."""
    # The lights can be set only through a JSON file, which is ignored unless it is complete.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "lights.json"
        options.save_to_json(str(path))
        settings = json.loads(path.read_text())
        settings["light_ambient_color"] = [0.46] * 3
        for index, ((position, power), sign) in enumerate(product(_LIGHTS, (1, -1))):
            settings[f"light{index}_position"] = [sign * value for value in position]
            settings[f"light{index}_diffuse_power"] = power
            settings[f"light{index}_specular_power"] = power / 6
        path.write_text(json.dumps(settings))
        options.load_from_json(str(path))


def _to_vectors(rows: Any) -> Any:
    """Wrap (n, 3) rows for Open3D, which copies float64 in bulk but other types row by row."""
    return open3d.utility.Vector3dVector(np.ascontiguousarray(rows, np.float64))


def _to_mesh(positions: Points, triangles: Array) -> Any:
    indices = open3d.utility.Vector3iVector(np.ascontiguousarray(triangles, np.int32))
    return open3d.geometry.TriangleMesh(_to_vectors(positions), indices)


def _set_texture(mesh: Any, pixels: Array, corner_uvs: Points) -> None:
    """Texture a whole mesh with one image. `corner_uvs` has shape (3 * triangles, 2)."""
    mesh.textures = [open3d.geometry.Image(np.ascontiguousarray(pixels))]
    mesh.triangle_uvs = open3d.utility.Vector2dVector(corner_uvs)
    mesh.triangle_material_ids = open3d.utility.IntVector(np.zeros(len(mesh.triangles), np.int32))


def _to_open3d(batch: DrawItem | Lines) -> Any:
    """Convert a batch of geometry to a legacy Open3D line set, point cloud or mesh."""
    if isinstance(batch, Lines):
        pairs = np.arange(2 * len(batch.ends), dtype=np.int32).reshape(-1, 2)
        points = _to_vectors(batch.ends.reshape(-1, 3))
        lines = open3d.geometry.LineSet(points, open3d.utility.Vector2iVector(pairs))
        lines.colors = _to_vectors(np.broadcast_to(batch.colors, (len(pairs), 3)) / 255)
        return lines
    colors = _to_vectors(batch.colors / 255)
    if batch.triangles is None:
        cloud = open3d.geometry.PointCloud(_to_vectors(batch.positions))
        cloud.colors = colors
        if batch.normals is not None:
            cloud.normals = _to_vectors(batch.normals)
        return cloud
    mesh = _to_mesh(batch.positions, batch.triangles)
    mesh.vertex_colors, mesh.vertex_normals = colors, _to_vectors(batch.normals)
    if batch.uv is not None and batch.image is not None:
        _set_texture(mesh, batch.image[::-1], batch.uv[batch.triangles.ravel()] + 0.0)
    return mesh.compute_triangle_normals(normalized=False)  # a mesh without them is not lit


def _make_quad(image: Image.Image, top: int) -> tuple[Any, Points]:
    """Return a quad textured with `image`, and the (4, 2) pixels where its corners belong."""
    unit_square = np.array([(0, 0), (0, 1), (1, 1), (1, 0)], float)
    triangles = np.array([(0, 1, 2), (0, 2, 3)])
    quad = _to_mesh(np.zeros((4, 3)), triangles)  # it is positioned whenever the camera moves
    _set_texture(quad, np.array(image), unit_square[triangles.ravel()])
    return quad, unit_square * image.size + (0, top)
