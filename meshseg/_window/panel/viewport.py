"""The panel window's 3D view, which draws snapshots with Open3D's Filament renderer."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import open3d
from open3d.visualization import gui, rendering

from meshseg._arrays import Array
from meshseg._render.camera import FIELD_OF_VIEW, NEAR_PLANE, Camera
from meshseg._render.draw_items import DrawItem, Layer, Lines
from meshseg._shapes.materials import to_linear
from meshseg._window.mouse import MouseHandler
from meshseg._window.session import Session, Snapshot

#: Intensity of the directional light, in lux.
_SUN_INTENSITY = 52_000
#: Direction toward that light, as (right, up, toward the viewer), so that it follows the camera.
_SUN_DIRECTION = np.array([-0.35, 0.5, 0.8])
#: Intensity of the ambient light, in lux.
_AMBIENT_INTENSITY = 31_000

#: The linear intensity, which the renderer expects, of each 8-bit sRGB level.
_SRGB_TO_LINEAR = to_linear(np.arange(256) / 255).astype(np.float32)


class Viewport:
    """The 3D view in `widget`. As in the plain window, meshseg controls the camera itself."""

    def __init__(self, window: Any, session: Session) -> None:
        self._mouse = MouseHandler(session, window.scaling)
        #: Each layer that is in the scene, with the names of its geometries.
        self._layers: dict[str, tuple[Layer, list[str]]] = {}
        #: The shader of each point cloud in the scene, by name. Zooming changes their dot size.
        self._cloud_shaders: dict[str, str] = {}
        self._camera: Camera | None = None
        self.widget = gui.SceneWidget()
        self.widget.scene = scene = rendering.Open3DScene(window.renderer)
        self.widget.set_on_mouse(self._on_mouse)
        self.widget.enable_scene_caching(True)  # so that using the panel does not redraw the shape
        scene.set_lighting(scene.LightingProfile.NO_SHADOWS, (0, 0, -1))
        scene.set_background((1, 1, 1, 1))
        scene.scene.set_indirect_light_intensity(_AMBIENT_INTENSITY)
        grading = rendering.ColorGrading
        scene.view.set_color_grading(grading(grading.Quality.MEDIUM, grading.ToneMapping.LINEAR))
        scene.view.set_ambient_occlusion(False)
        scene.downsample_threshold = 2**40  # or Open3D would show a thinned copy while orbiting

    def show(self, snapshot: Snapshot) -> bool:
        """Make the view reflect a snapshot, and return whether anything changed."""
        bench, size = snapshot.bench, (self.widget.frame.width, self.widget.frame.height)
        if min(size) > 0 and size != bench.camera.size:
            is_new_view = self._camera is None or bench.camera.target is not self._camera.target
            bench.camera = replace(bench.camera, size=size)
            if is_new_view:
                bench.zoom_to_fit()
        has_changed = self._replace_layer("shape", snapshot.shape_layer, bench.dot_size)
        has_changed |= self._replace_layer("preview", snapshot.preview_layer, bench.dot_size)
        if (camera := bench.camera) is not self._camera:
            self._set_camera(camera, bench.dot_size)
        elif not has_changed:
            return False
        self.widget.force_redraw()
        return True

    def capture(self, on_rendered: Callable[[Array], None]) -> None:
        """Render the view, and pass its (height, width, 3) pixels to a callback when ready."""
        self.widget.scene.scene.render_to_image(lambda image: on_rendered(np.array(image)))

    def _set_camera(self, camera: Camera, dot_size: float) -> None:
        scene, (width, height) = self.widget.scene, camera.size
        near, far = NEAR_PLANE * camera.distance, camera.distance + 100
        vertical = rendering.Camera.FovType.Vertical
        scene.camera.set_projection(FIELD_OF_VIEW, width / height, near, far, vertical)
        _, up, front = camera.axes
        scene.camera.look_at(camera.target, camera.target + camera.distance * front, up)
        scene.scene.set_sun_light(-_SUN_DIRECTION @ camera.axes, (1, 1, 1), _SUN_INTENSITY)
        if self._camera is None or self._camera.half_height != camera.half_height:
            for name, shader in self._cloud_shaders.items():
                scene.modify_geometry_material(name, _make_material(shader, dot_size))
        self._camera = camera

    def _replace_layer(self, layer_name: str, layer: Layer, dot_size: float) -> bool:
        """Upload a layer unless it is already in the scene, and return whether it was new."""
        old_layer, old_names = self._layers.get(layer_name, ((), []))
        if layer is old_layer:
            return False
        for name in old_names:
            self.widget.scene.remove_geometry(name)
            self._cloud_shaders.pop(name, None)
        names = [f"{layer_name}/{index}" for index in range(len(layer))]
        for name, batch in zip(names, layer):
            geometry, material = _to_open3d(batch, dot_size)
            self.widget.scene.add_geometry(name, geometry, material, False)  # no thinned copy
            if isinstance(geometry, open3d.t.geometry.PointCloud):
                self._cloud_shaders[name] = material.shader
        self._layers[layer_name] = layer, names
        return True

    def _on_mouse(self, event: Any) -> Any:
        self._mouse.move(event.x - self.widget.frame.x, event.y - self.widget.frame.y)
        if event.type == gui.MouseEvent.Type.BUTTON_DOWN:
            modifiers = gui.KeyModifier.SHIFT, gui.KeyModifier.CTRL
            has_shift = any(map(event.is_modifier_down, modifiers))
            self._mouse.press(event.is_button_down(gui.MouseButton.LEFT), has_shift)
        elif event.type == gui.MouseEvent.Type.BUTTON_UP:
            self._mouse.release()
        elif event.type == gui.MouseEvent.Type.WHEEL:
            self._mouse.scroll(event.wheel_dy)
        return gui.Widget.EventCallbackResult.CONSUMED


def _make_material(shader: str, dot_size: float = 1.0) -> Any:
    """A matte white material, which vertex colours and textures tint."""
    material = rendering.MaterialRecord()
    material.shader, material.point_size = shader, dot_size
    material.base_color, material.base_roughness = (1, 1, 1, 1), 0.75
    material.base_reflectance = 0.2
    return material


def _to_tensor(array: Array, dtype: type = np.float32) -> Any:
    return open3d.core.Tensor.from_numpy(np.require(array, dtype, ["C", "W"]))


def _to_open3d(batch: DrawItem | Lines, dot_size: float) -> tuple[Any, Any]:
    """Convert a batch of geometry to a tensor-based Open3D geometry and its material."""
    if isinstance(batch, Lines):
        pairs = _to_tensor(np.arange(2 * len(batch.ends)).reshape(-1, 2), np.int32)
        material = _make_material("unlitLine")
        material.line_width = batch.width
        lines = open3d.t.geometry.LineSet(_to_tensor(batch.ends.reshape(-1, 3)), pairs)
        colors = np.broadcast_to(batch.colors, (len(batch.ends), 3))
        lines.line.colors = _to_tensor(_SRGB_TO_LINEAR[colors])
        return lines, material
    material = _make_material("defaultUnlit" if batch.normals is None else "defaultLit", dot_size)
    positions = _to_tensor(batch.positions)
    if batch.triangles is None:
        geometry = open3d.t.geometry.PointCloud(positions)
        attributes = geometry.point
    else:
        geometry = open3d.t.geometry.TriangleMesh(positions, _to_tensor(batch.triangles, np.int32))
        attributes = geometry.vertex
    attributes.colors = _to_tensor(_SRGB_TO_LINEAR[batch.colors])
    if batch.normals is not None:
        attributes.normals = _to_tensor(batch.normals)
    if batch.uv is not None and batch.image is not None:
        attributes.texture_uvs = _to_tensor(batch.uv)
        material.albedo_img = open3d.geometry.Image(np.ascontiguousarray(batch.image))
    return geometry, material
