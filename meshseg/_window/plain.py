"""The plain window, which needs only OpenGL: it has keys and captions, and no panel.

Open3D's window cannot write text or pick, and it stops orbiting once it reports the mouse. So the
camera is our own, and captions are textured rectangles held just in front of it.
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

from meshseg._arrays import Floats
from meshseg._render.camera import FIELD_OF_VIEW, NEAREST
from meshseg._render.pieces import Lines, Piece
from meshseg._window import captions
from meshseg._window.display import pixels_per_point
from meshseg._window.keys import help_rows, key_named
from meshseg._window.pointer import Pointer
from meshseg._window.session import Frame, Session

#: GLFW's key codes. They name places on a US keyboard; 32 to 96 are ASCII.
_NAMES = {code: chr(code).lower() for code in range(32, 97)}
_NAMES |= {61: "+", 334: "+", 333: "-", 321: "1", 322: "2", 323: "3"}  # with the number pad
_NAMES |= {256: "escape", 257: "enter", 335: "enter", 258: "tab", 259: "delete", 261: "delete"}
_NAMES |= {262: "right", 263: "left", 264: "down", 265: "up", 266: "pageup", 267: "pagedown"}
_PRESS, _REPEAT = 1, 2
_SHIFT, _CONTROL = 1, 2 | 8  # on a Mac, the command key serves as control

#: The height of letters, in points.
_LETTER = 15
#: Lamps, placed right, up and toward the viewer, with their power. Each has a twin opposite,
#: since Open3D lights only one side of a surface.
_LAMPS = (((-4, 6, 7), 0.36), ((1, 1, 9), 0.3))


class PlainWindow:
    """It passes events to a session that has a shape, and draws that one's frames."""

    def __init__(self, visualizer: Any, session: Session) -> None:
        self._visualizer, self._session = visualizer, session
        self._scale = pixels_per_point()
        self._pointer = Pointer(session, self._scale)
        self._layers: dict[str, list[Any]] = {}
        self._drawn: dict[str, Any] = {}
        self._panels: list[tuple[Any, Floats]] = []

        # Open3D measures its zoom and places its lamps by the box of the first geometry.
        unit_box = open3d.geometry.AxisAlignedBoundingBox((-1, -1, -1), (1, 1, 1))
        visualizer.add_geometry(unit_box)
        visualizer.remove_geometry(unit_box, reset_bounding_box=False)
        view, option = visualizer.get_view_control(), visualizer.get_render_option()
        view.change_field_of_view((FIELD_OF_VIEW - view.get_field_of_view()) / 5)  # steps of 5°
        _set_lamps(option)
        option.mesh_show_back_face = True
        option.mesh_shade_option = open3d.visualization.MeshShadeOption.Color  # that is, smooth
        for code in _NAMES:
            visualizer.register_key_action_callback(code, partial(self._on_key, _NAMES[code]))
        visualizer.register_mouse_button_callback(self._on_button)
        visualizer.register_mouse_move_callback(self._on_move)
        visualizer.register_mouse_scroll_callback(self._on_wheel)

    def run(self) -> None:
        """Serve the user until the window is closed."""
        while self.refresh():
            time.sleep(0.01)

    def refresh(self) -> bool:
        """Draw whatever has changed, and take in events. False once the window is closed."""
        frame = self._session.frame
        assert frame is not None
        for name, layer in (("pieces", frame.pieces), ("overlay", frame.overlay)):
            if self._changed(name, layer):
                self._replace(name, [*map(_geometry, layer)])
        if frame.bench.shooting:
            self._shoot(frame)
        return self._tell(frame) and not frame.bench.closing

    def _shoot(self, frame: Frame) -> None:
        self._tell(frame)
        self._replace("captions", [])
        del self._drawn["captions"]
        pixels = np.asarray(self._visualizer.capture_screen_float_buffer(do_render=True))
        frame.bench.shooting = False
        self._session.ask(lambda bench: bench.save_screenshot((pixels * 255).round()))

    def _tell(self, frame: Frame) -> bool:
        """Bring the camera and the captions up to date, draw, and take in events."""
        viewer, view = frame.bench, self._visualizer.get_view_control()
        seen = view.convert_to_pinhole_camera_parameters().intrinsic
        if min(seen.width, seen.height) > 0 and (seen.width, seen.height) != viewer.camera.size:
            viewer.camera = replace(viewer.camera, size=(seen.width, seen.height))
        camera, progress = viewer.camera, self._session.progress
        message = captions.progress(*progress) if progress else self._session.message
        words = (message, frame.status, viewer.legend, viewer.helping, camera.size)
        if written := self._changed("captions", words):
            self._write_captions(frame, message)
        if self._changed("camera", camera) or written:
            view.set_lookat(camera.target)
            view.set_front(camera.axes[2])
            view.set_up(camera.axes[1])
            view.set_front(camera.axes[2])  # each call squares the other axis to its own
            view.set_zoom(camera.reach / 2)
            view.set_constant_z_near(NEAREST * camera.distance)
            view.set_constant_z_far(camera.distance + 100)
            self._visualizer.get_render_option().point_size = viewer.dot_size
            for panel, corners in self._panels:
                panel.vertices = _vectors(camera.unproject(corners, 0.99 / NEAREST))
                self._visualizer.update_geometry(panel)
            self._visualizer.update_renderer()
        return self._visualizer.poll_events()

    def _write_captions(self, frame: Frame, message: str) -> None:
        viewer, letter = frame.bench, round(_LETTER * self._scale)
        width, height = viewer.camera.size
        top = captions.bar(frame.status, "h for help", width, letter)
        bottom = captions.bar(message, viewer.legend, width, letter)
        placed = [(top, 0), (bottom, height - bottom.height)]
        if viewer.helping:
            room = height - top.height - bottom.height
            placed.append((captions.table(help_rows(), room, letter - 2), top.height))
        self._panels = [_panel(image, y) for image, y in placed]
        self._replace("captions", [panel for panel, _ in self._panels])

    def _changed(self, name: str, state: Any) -> bool:
        changed = self._drawn.get(name) != state
        self._drawn[name] = state
        return changed

    def _replace(self, layer: str, geometries: list[Any]) -> None:
        for geometry in self._layers.get(layer, []):
            self._visualizer.remove_geometry(geometry, reset_bounding_box=False)
        for geometry in geometries:
            self._visualizer.add_geometry(geometry, reset_bounding_box=False)
        self._layers[layer] = geometries

    # A callback's answer says whether Open3D should upload all geometry again.

    def _on_key(self, name: str, _: Any, action: int, modifiers: int) -> bool:
        key = key_named(f"ctrl+{name}" if modifiers & _CONTROL else name)
        again = action == _REPEAT and not self._session.busy
        if key and (action == _PRESS or (again and key.repeats)):
            self._session.ask(key.action)
        return False

    def _on_button(self, _: Any, button: int, action: int, modifiers: int) -> bool:
        if action == _PRESS:
            self._pointer.down(button == 0, bool(modifiers & (_SHIFT | _CONTROL)))
        else:
            self._pointer.up()
        return False

    def _on_move(self, _: Any, x: float, y: float) -> bool:
        self._pointer.move(x * self._scale, y * self._scale)
        return False

    def _on_wheel(self, _: Any, sideways: float, steps: float) -> bool:
        self._pointer.wheel(steps)
        return False


def _set_lamps(option: Any) -> None:
    """Soft light in place of Open3D's, which is glossy and black at a slant. Only JSON sets it."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "lamps.json"
        option.save_to_json(str(path))
        settings = json.loads(path.read_text())  # a file that lacks a setting is ignored
        settings["light_ambient_color"] = [0.46] * 3
        for number, ((place, power), side) in enumerate(product(_LAMPS, (1, -1))):
            settings[f"light{number}_position"] = [side * value for value in place]
            settings[f"light{number}_diffuse_power"] = power
            settings[f"light{number}_specular_power"] = power / 6
        path.write_text(json.dumps(settings))
        option.load_from_json(str(path))


def _vectors(rows: Any) -> Any:
    """Open3D copies float64 rows in one go, and any others one by one."""
    return open3d.utility.Vector3dVector(np.ascontiguousarray(rows, np.float64))


def _geometry(piece: Piece | Lines) -> Any:
    if isinstance(piece, Lines):
        ends = np.arange(2 * len(piece.ends), dtype=np.int32).reshape(-1, 2)
        points = _vectors(piece.ends.reshape(-1, 3))
        lines = open3d.geometry.LineSet(points, open3d.utility.Vector2iVector(ends))
        return lines.paint_uniform_color(np.divide(piece.color, 255))
    positions, colors = _vectors(piece.positions), _vectors(piece.colors / 255)
    if piece.triangles is None:
        cloud = open3d.geometry.PointCloud(positions)
        cloud.colors = colors
        if piece.normals is not None:
            cloud.normals = _vectors(piece.normals)
        return cloud
    corners = open3d.utility.Vector3iVector(np.ascontiguousarray(piece.triangles, np.int32))
    mesh = open3d.geometry.TriangleMesh(positions, corners)
    mesh.vertex_colors, mesh.vertex_normals = colors, _vectors(piece.normals)
    if piece.uv is not None and piece.image is not None:
        mesh.textures = [open3d.geometry.Image(np.ascontiguousarray(piece.image[::-1]))]
        mesh.triangle_uvs = open3d.utility.Vector2dVector(piece.uv[piece.triangles.ravel()] + 0.0)
        mesh.triangle_material_ids = open3d.utility.IntVector(np.zeros(len(corners), np.int32))
    return mesh.compute_triangle_normals(normalized=False)  # without them, a mesh is not lit


def _panel(image: Image.Image, top: int) -> tuple[Any, Floats]:
    """A rectangle that shows the image, and the pixels of the window where its corners belong."""
    square = np.array([(0, 0), (0, 1), (1, 1), (1, 0)], float)
    halves = np.array([(0, 1, 2), (0, 2, 3)], np.int32)
    panel = open3d.geometry.TriangleMesh(
        _vectors(np.zeros((4, 3))), open3d.utility.Vector3iVector(halves)
    )
    panel.textures = [open3d.geometry.Image(np.array(image))]
    panel.triangle_uvs = open3d.utility.Vector2dVector(square[halves.ravel()])
    panel.triangle_material_ids = open3d.utility.IntVector([0, 0])
    return panel, square * image.size + (0, top)
