"""The Open3D side of the viewer: it passes events to a `Viewer` and draws what that holds.

Open3D's window cannot write text or pick, and it stops orbiting once it reports the mouse. So the
camera is our own, and captions are textured rectangles held just in front of it.
"""

import json
import sys
import tempfile
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import open3d
from PIL import Image

from meshseg._arrays import Floats, Ints
from meshseg._progress import listening
from meshseg._render.camera import FIELD_OF_VIEW, NEAREST
from meshseg._render.figure import Figure, balls
from meshseg._window import captions
from meshseg._window.display import pixels_per_point
from meshseg._window.keys import help_rows, help_text, key_named
from meshseg._window.viewer import Viewer

#: GLFW's key codes. They name places on a US keyboard; 32 to 96 are ASCII.
_NAMES = {code: chr(code).lower() for code in range(32, 97)}
_NAMES |= {61: "+", 334: "+", 333: "-", 321: "1", 322: "2", 323: "3"}  # with the number pad
_NAMES |= {256: "escape", 258: "tab", 259: "delete", 261: "delete"}
_NAMES |= {262: "right", 263: "left", 264: "down", 265: "up", 266: "pageup", 267: "pagedown"}
_PRESS, _REPEAT = 1, 2
_SHIFT, _CONTROL = 1, 2 | 8  # on a Mac, the command key serves as control

#: A press that moves farther than this, in points, is a drag and not a click.
_STEADY = 4
#: The height of letters, in points.
_LETTER = 15
#: Up to this many dots are drawn as balls; Open3D's own dots are squares.
_MOST_BALLS = 3000
#: Lamps, placed right, up and toward the viewer, with their power. Each has a twin opposite,
#: since Open3D lights only one side of a surface.
_LAMPS = (((-4, 6, 7), 0.36), ((1, 1, 9), 0.3))
_DARK = (0.1, 0.1, 0.12)


class Window:
    """Callbacks only note what happened. The work is done in `run`, where errors are Python's."""

    def __init__(self, visualizer: Any, viewer: Viewer) -> None:
        self._visualizer, self._viewer = visualizer, viewer
        self._actions: deque[Callable[[Viewer], str | None]] = deque()
        self._scale = pixels_per_point()
        self._mouse = np.zeros(2)
        self._press: tuple[Floats, int, int] | None = None
        self._dragging = False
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
        viewer = self._viewer
        _say(help_text())
        try:
            is_open = self.refresh(viewer.message)
            _say(captions.status(viewer.editor))
            while (is_open or self._actions) and not viewer.closing:
                if self._actions:
                    self._act(self._actions.popleft())
                else:
                    time.sleep(0.01)
                is_open = self.refresh(viewer.message)
        finally:
            for draft in viewer.editor.close():
                _say(f"Your unsaved labels are in {draft}; see them with --labels {draft}")

    def refresh(self, message: str) -> bool:
        """Draw whatever has changed, and take in events. False once the window is closed."""
        if self._changed("figure", self._viewer.figure):
            self._replace("figure", self._geometries(self._viewer.figure))
        return self._tell(message)

    def _act(self, action: Callable[[Viewer], str | None]) -> None:
        viewer, started = self._viewer, time.monotonic()
        step = viewer.editor.step

        def progress(work: str, done: float | None) -> None:
            if time.monotonic() - started > 0.3:  # a quick action needs no notice
                self._tell(f"{work}..." if done is None else f"{work}: {done:.0%}")

        with listening(progress):
            viewer.do(action)
        if viewer.shooting:
            viewer.do(self._shoot)
        self.refresh(viewer.message)
        if viewer.message:
            _say(viewer.message)
        if viewer.editor.step is not step:
            _say(captions.status(viewer.editor))

    def _shoot(self, viewer: Viewer) -> str:
        viewer.shooting = False
        self._replace("captions", [])
        del self._drawn["captions"]
        pixels = np.asarray(self._visualizer.capture_screen_float_buffer(do_render=True))
        path = viewer.editor.new_path("_screenshot", ".png")
        Image.fromarray((pixels * 255).round().astype(np.uint8)).save(path)
        return f"Saved {path}."

    def _tell(self, message: str) -> bool:
        """Bring the camera and the captions up to date, draw, and take in events."""
        viewer, view = self._viewer, self._visualizer.get_view_control()
        seen = view.convert_to_pinhole_camera_parameters().intrinsic
        if min(seen.width, seen.height) > 0 and (seen.width, seen.height) != viewer.camera.size:
            viewer.camera = replace(viewer.camera, size=(seen.width, seen.height))
        camera = viewer.camera
        words = (message, viewer.legend, viewer.helping, viewer.look, camera.size)
        if written := self._changed("captions", words):
            self._write_captions(message)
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

    def _write_captions(self, message: str) -> None:
        viewer, letter = self._viewer, round(_LETTER * self._scale)
        width, height = viewer.camera.size
        top = captions.bar(captions.status(viewer.editor), "h for help", width, letter)
        bottom = captions.bar(message, viewer.legend, width, letter)
        placed = [(top, 0), (bottom, height - bottom.height)]
        if viewer.helping:
            room = height - top.height - bottom.height
            placed.append((captions.table(help_rows(), room, letter - 2), top.height))
        self._panels = [_panel(image, y) for image, y in placed]
        self._replace("captions", [panel for panel, _ in self._panels])

    def _geometries(self, figure: Figure) -> list[Any]:
        colors, few = figure.colors / 255, len(figure.positions) <= _MOST_BALLS
        radius = float(np.clip(self._viewer.spacing / 3, 0.006, 0.018))
        if figure.triangles is not None:
            body = _mesh(figure.positions, figure.normals, figure.triangles, colors)
        elif few:
            body = _balls(figure.positions, radius, colors)
        else:
            body = open3d.geometry.PointCloud(_vectors(figure.positions))
            body.colors = _vectors(colors)
            if figure.normals is not None:
                body.normals = _vectors(figure.normals)
        ends = np.arange(2 * len(figure.lines), dtype=np.int32).reshape(-1, 2)
        lines = open3d.geometry.LineSet(
            _vectors(figure.lines.reshape(-1, 3)), open3d.utility.Vector2iVector(ends)
        )
        lines.paint_uniform_color((0.78,) * 3 if figure.triangles is None else _DARK)
        size = 1.3 * radius if few else 0.016
        size = max(size, 0.016) * min(1, (40 / (len(figure.marks) + 1)) ** 0.3)
        marks = _balls(figure.marks, size, np.tile(_DARK, (len(figure.marks), 1)))
        return [each for each in (body, lines, marks) if not each.is_empty()]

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
        if key and (action == _PRESS or (action == _REPEAT and key.repeats and not self._actions)):
            self._actions.append(key.action)
        return False

    def _on_button(self, _: Any, button: int, action: int, modifiers: int) -> bool:
        if action == _PRESS:
            self._press, self._dragging = (self._mouse, button, modifiers), False
            return False
        if self._press and not self._dragging and button == 0:
            (x, y), add = self._mouse, bool(self._press[2] & (_SHIFT | _CONTROL))
            self._actions.append(lambda viewer: viewer.click(x, y, add))
        self._press = None
        return False

    def _on_move(self, _: Any, x: float, y: float) -> bool:
        before, self._mouse = self._mouse, np.array([x, y]) * self._scale
        if self._press:
            start, button, modifiers = self._press
            self._dragging |= bool(np.hypot(*(self._mouse - start)) > _STEADY * self._scale)
            if self._dragging:
                camera = self._viewer.camera
                pans = button != 0 or modifiers & (_SHIFT | _CONTROL) or self._viewer.scene.flat
                move = camera.panned if pans else camera.orbited
                self._viewer.camera = move(*(self._mouse - before))
        return False

    def _on_wheel(self, _: Any, sideways: float, steps: float) -> bool:
        self._viewer.camera = self._viewer.camera.zoomed(steps, *self._mouse)
        return False


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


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


def _mesh(positions: Floats, normals: Floats | None, triangles: Ints, colors: Floats) -> Any:
    corners = open3d.utility.Vector3iVector(np.ascontiguousarray(triangles, np.int32))
    mesh = open3d.geometry.TriangleMesh(_vectors(positions), corners)
    mesh.vertex_colors, mesh.vertex_normals = _vectors(colors), _vectors(normals)
    return mesh.compute_triangle_normals(normalized=False)  # without them, a mesh is not lit


def _balls(centers: Floats, radius: float, colors: Floats) -> Any:
    positions, normals, triangles = balls(centers, radius)
    each = len(positions) // max(len(centers), 1)
    return _mesh(positions, normals, triangles, colors.repeat(each, axis=0))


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
