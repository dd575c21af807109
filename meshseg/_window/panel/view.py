"""The 3D view: it draws a session's frames, and passes the mouse on."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import open3d
from open3d.visualization import gui, rendering

from meshseg._arrays import Floats
from meshseg._render.camera import FIELD_OF_VIEW, NEAREST, Camera
from meshseg._render.pieces import Layer, Lines, Piece
from meshseg._shapes.materials import to_linear
from meshseg._window.pointer import Pointer
from meshseg._window.session import Frame, Session

#: Lux of the lamp, which stands right of the viewer, up and toward them; and of the sky.
_LAMP, _TO_LAMP, _SKY = 52_000, np.array([-0.35, 0.5, 0.8]), 31_000

_LINEAR = to_linear(np.arange(256) / 255).astype(np.float32)


class View:
    """`widget` goes into the window. The camera is our own, as in the plain window."""

    def __init__(self, window: Any, session: Session) -> None:
        self._pointer = Pointer(session, window.scaling)
        self._shown: dict[str, tuple[Layer, list[str]]] = {}
        self._camera: Camera | None = None
        self._dots: list[str] = []
        self.widget = gui.SceneWidget()
        self.widget.scene = scene = rendering.Open3DScene(window.renderer)
        self.widget.set_on_mouse(self._on_mouse)
        self.widget.enable_scene_caching(True)  # so that using the panel does not draw the shape
        scene.set_lighting(scene.LightingProfile.NO_SHADOWS, (0, 0, -1))
        scene.set_background((1, 1, 1, 1))
        scene.scene.set_indirect_light_intensity(_SKY)
        grading = rendering.ColorGrading
        scene.view.set_color_grading(grading(grading.Quality.MEDIUM, grading.ToneMapping.LINEAR))
        scene.view.set_ambient_occlusion(False)
        scene.downsample_threshold = 2**40  # a thinned copy would show while the view turns

    def show(self, frame: Frame) -> bool:
        """Bring the view up to date, and say whether anything was new."""
        bench, size = frame.bench, (self.widget.frame.width, self.widget.frame.height)
        if min(size) > 0 and size != bench.camera.size:
            first = self._camera is None or bench.camera.target is not self._camera.target
            bench.camera = replace(bench.camera, size=size)
            if first:
                bench.frame()
        layers = ("pieces", frame.pieces), ("overlay", frame.overlay)
        new = [self._replace(name, layer, bench.dot_size) for name, layer in layers]
        if (camera := bench.camera) is not self._camera:
            self._look_through(camera, bench.dot_size)
        elif not any(new):
            return False
        self.widget.force_redraw()
        return True

    def capture(self, then: Callable[[Floats], None]) -> None:
        """Have the view's pixels passed on, once they are drawn."""
        self.widget.scene.scene.render_to_image(lambda image: then(np.array(image)))

    def _look_through(self, camera: Camera, dot_size: float) -> None:
        scene, (width, height) = self.widget.scene, camera.size
        near, far = NEAREST * camera.distance, camera.distance + 100
        scene.camera.set_projection(
            FIELD_OF_VIEW, width / height, near, far, rendering.Camera.FovType.Vertical
        )
        eye = camera.target + camera.distance * camera.axes[2]
        scene.camera.look_at(camera.target, eye, camera.axes[1])
        scene.scene.set_sun_light(-_TO_LAMP @ camera.axes, (1, 1, 1), _LAMP)
        if self._camera is None or self._camera.reach != camera.reach:
            for name in self._dots:  # it begins with its shader's
                scene.modify_geometry_material(name, _material(name.split("/")[0], dot_size))
        self._camera = camera

    def _replace(self, key: str, layer: Layer, dot_size: float) -> bool:
        scene, (before, names) = self.widget.scene, self._shown.get(key, ((), []))
        if layer is before:
            return False
        for name in names:
            scene.remove_geometry(name)
        self._dots, names = [each for each in self._dots if each not in names], []
        for number, piece in enumerate(layer):
            geometry, material = _geometry(piece, dot_size)
            names.append(f"{material.shader}/{key}/{number}")
            scene.add_geometry(names[-1], geometry, material, False)
            self._dots += names[-1:] * isinstance(geometry, open3d.t.geometry.PointCloud)
        self._shown[key] = layer, names
        return True

    def _on_mouse(self, event: Any) -> Any:
        kinds, pointer = gui.MouseEvent.Type, self._pointer
        pointer.move(event.x - self.widget.frame.x, event.y - self.widget.frame.y)
        if event.type == kinds.BUTTON_DOWN:
            keys = gui.KeyModifier.SHIFT, gui.KeyModifier.CTRL
            left = event.is_button_down(gui.MouseButton.LEFT)
            pointer.down(left, any(map(event.is_modifier_down, keys)))
        elif event.type == kinds.BUTTON_UP:
            pointer.up()
        elif event.type == kinds.WHEEL:
            pointer.wheel(-event.wheel_dy)
        return gui.Widget.EventCallbackResult.CONSUMED


def _material(shader: str, dot_size: float = 1.0) -> Any:
    material = rendering.MaterialRecord()
    material.shader, material.point_size, material.line_width = shader, dot_size, 1.5
    material.base_color, material.base_roughness = (1, 1, 1, 1), 0.75
    material.base_reflectance = 0.2
    return material


def _tensor(rows: Any, kind: Any = np.float32) -> Any:
    return open3d.core.Tensor.from_numpy(np.require(rows, kind, ["C", "W"]))


def _geometry(piece: Piece | Lines, dot_size: float) -> tuple[Any, Any]:
    made = open3d.t.geometry
    if isinstance(piece, Lines):
        ends = _tensor(np.arange(2 * len(piece.ends)).reshape(-1, 2), np.int32)
        material = _material("unlitLine")
        material.base_color = (*_LINEAR[list(piece.color)], 1)
        return made.LineSet(_tensor(piece.ends.reshape(-1, 3)), ends), material
    material = _material("defaultUnlit" if piece.normals is None else "defaultLit", dot_size)
    if piece.triangles is None:
        geometry = made.PointCloud(_tensor(piece.positions))
        own = geometry.point
    else:
        geometry = made.TriangleMesh(_tensor(piece.positions), _tensor(piece.triangles, np.int32))
        own = geometry.vertex
    own.colors = _tensor(_LINEAR[piece.colors])
    if piece.normals is not None:
        own.normals = _tensor(piece.normals)
    if piece.uv is not None and piece.image is not None:
        own.texture_uvs = _tensor(piece.uv)
        material.albedo_img = open3d.geometry.Image(np.ascontiguousarray(piece.image))
    return geometry, material
