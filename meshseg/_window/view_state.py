"""How a result is displayed: its colouring, the camera, and the cached geometry to draw."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from meshseg._arrays import Floats
from meshseg._clustering.segments import distances_to_centers
from meshseg._errors import MeshsegError
from meshseg._geometry.upright import FRAMES
from meshseg._progress import report
from meshseg._render.appearance import Appearance, build_appearance
from meshseg._render.attributes import get_scalars, input_colors, scalar_names
from meshseg._render.camera import Camera
from meshseg._render.draw_items import Layer, build_draw_items
from meshseg._render.drawable import DisplayStyle, Drawable, build_drawable
from meshseg._render.picking import Picker
from meshseg._render.scene import build_scene, dot_spacing, with_normals
from meshseg._segmentation.palette import heat_colors
from meshseg._segmentation.queries.up_axis import found_up_axis
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.attributes import has_own_colors
from meshseg._window.captions import format_legend
from meshseg._window.display import PLAIN_WINDOW_SIZE
from meshseg._window.editor import Editor

#: The colouring by the colours and textures of the input.
_ORIGINAL = "the original colours"
#: The heat map of each element's distance to the centre of its segment.
_DISTANCE = "distance to the centre"
#: The heat map of the values that were passed to `show`.
_SCALARS = "your scalars"


class _Drawing(NamedTuple):
    """The geometry that was built for one look."""

    look: DisplayStyle
    figure: Drawable
    layer: Layer


class ViewState:
    """The display settings of the window. No method of this class changes the result.

    Attributes
    ----------
    scene : Scene
        The shape as upright triangles or dots.
    look : Look
        The selection, the hidden segments and the display switches. Assigning a new object
        invalidates the cached geometry.
    colorings : list of str or None
        The available colourings. None colours by segment; most others are heat maps.
    coloring : str or None
        The current one of `colorings`.
    legend : str
        The caption of the current colouring.
    """

    def __init__(self, editor: Editor, scalars: Floats | None = None) -> None:
        self.editor, self._scalars = editor, scalars
        shape = self.result.shape
        self.scene = with_normals(build_scene(shape, found_up_axis(self.result)))
        self.spacing = dot_spacing(self.scene) if self.scene.triangles is None else 0.0
        original = [_ORIGINAL] if isinstance(shape, Mesh | Cloud) and has_own_colors(shape) else []
        supplied = [] if scalars is None else [_SCALARS]
        self.colorings = [None, *original, *supplied, _DISTANCE, *scalar_names(shape)]
        self.look, self.legend = DisplayStyle(), ""
        self.coloring: str | None = None
        self._appearance: Appearance | None = None
        self._drawing: _Drawing | None = None
        self._picker: Picker | None = None
        self.set_coloring(None if scalars is None else _SCALARS)
        self.camera = Camera(0, 0, np.zeros(3), 1, PLAIN_WINDOW_SIZE)
        self.reset_view()

    @property
    def result(self) -> Segmentation:
        """The editor's current result."""
        return self.editor.result

    @property
    def figure(self) -> Drawable:
        """The visible triangles or dots. It stays the same object until the look changes."""
        return self._update_drawing().figure

    @property
    def shape_layer(self) -> Layer:
        """`figure` as batches of geometry for the graphics card."""
        return self._update_drawing().layer

    @property
    def dot_size(self) -> float:
        """The width of a dot in pixels, from 2 to a sixtieth of the view's height."""
        return float(np.clip(self.spacing / self.camera.pixel_size, 2, self.camera.size[1] / 60))

    def picker(self, camera: Camera) -> Picker:
        """Return a cached picker for the geometry that was last drawn, as `camera` sees it."""
        figure, picker = (self._drawing or self._update_drawing()).figure, self._picker
        if picker is None or picker.drawable is not figure or picker.camera is not camera:
            picker = self._picker = Picker(figure, self.scene.element, camera, self.dot_size)
        return picker

    def toggle(self, switch: str) -> None:
        """Invert the Boolean field of `look` that has this name."""
        if switch in ("borders", "wireframe") and self.scene.triangles is None:
            raise MeshsegError(f"{switch} can be shown only on a mesh")
        change: dict[str, Any] = {switch: not getattr(self.look, switch)}
        self.look = replace(self.look, **change)
        if switch == "exploded":
            self.zoom_to_fit()

    def toggle_original_colors(self) -> None:
        """Switch between the colours of the input and those of the segments."""
        if _ORIGINAL not in self.colorings:
            raise MeshsegError("the shape has no colours of its own")
        self.set_coloring(None if self.coloring == _ORIGINAL else _ORIGINAL)

    def next_heat_map(self) -> None:
        """Show the next heat map, or the segments after the last one."""
        cycle = [name for name in self.colorings if name != _ORIGINAL]
        current = None if self.coloring == _ORIGINAL else self.coloring
        self.set_coloring(cycle_after(cycle, current)[0])

    def set_coloring(self, name: str | None) -> None:
        """Colour the shape by one of `colorings`."""
        result, shape = self.result, self.result.shape
        colors, legend, has_borders = None, name or "", self.look.borders
        if name == _ORIGINAL and isinstance(shape, Mesh):
            has_borders = True  # nothing else would show the segments
        elif name == _ORIGINAL:
            colors = input_colors(shape)
        elif name is not None:
            if name == _SCALARS and self._scalars is not None:
                values = self._scalars
            elif name == _DISTANCE:
                values = distances_to_centers(result.work.sites, result.labels, result.centers)
            else:
                values = get_scalars(shape, name)
            colors, legend = heat_colors(values), format_legend(name, values)
        self.coloring, self.legend = name, legend
        self.look = replace(self.look, colors=colors, borders=has_borders)

    def refresh_coloring(self) -> None:
        """Recompute the colouring if it depends on the segments."""
        if self.coloring == _DISTANCE:
            self.set_coloring(_DISTANCE)

    def next_up_axis(self) -> str:
        """Turn the shape so that its next axis points up."""
        if self.scene.is_flat:
            raise MeshsegError("a flat drawing has no other up axis")
        up = cycle_after(list(FRAMES), self.scene.up)[0]
        self.scene = with_normals(build_scene(self.result.shape, up))
        self._appearance = self._drawing = None
        self.reset_view()
        return f"The {up} axis is up."

    def reset_view(self) -> None:
        """Restore the default viewing direction, and zoom to fit."""
        azimuth, elevation = self.scene.angles
        self.camera = replace(self.camera, azimuth=azimuth, elevation=elevation)
        self.zoom_to_fit()

    def zoom_to_fit(self) -> None:
        """Move the camera so that everything visible, except outliers, is in view."""
        figure = self.figure
        if figure.is_inlier.any():
            self.camera = self.camera.framing(figure.positions[figure.is_inlier])

    def _update_drawing(self) -> _Drawing:
        """Return the geometry for the current look, and build it first if it is out of date."""
        if self._drawing is None or self._drawing.look is not self.look:
            shape, appearance = self.result.shape, None
            if self.coloring == _ORIGINAL and isinstance(shape, Mesh):
                if self._appearance is None:
                    report("Reading the colours")
                    self._appearance = build_appearance(shape, self.scene)
                appearance = self._appearance
            scene = appearance.scene if appearance else self.scene
            look = self.look
            if appearance and look.wireframe:  # its edges are shades of the colours below them
                look = replace(look, colors=input_colors(shape))
            figure = build_drawable(scene, self.result, look)
            self._drawing = _Drawing(
                self.look, figure, build_draw_items(figure, self.spacing, appearance)
            )
        return self._drawing


def cycle_after(choices: Sequence[Any], current: Any) -> list[Any]:
    """Rotate `choices` so that they start just after `current`, if it is among them."""
    start = choices.index(current) + 1 if current in choices else 0
    return [*choices[start:], *choices[:start]]
