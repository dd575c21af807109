"""How a result is shown: its scene, the colours on it, and the camera."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._clustering.labelled import distances_to
from meshseg._errors import MeshsegError
from meshseg._geometry.upright import FRAMES
from meshseg._progress import report
from meshseg._render.attributes import own_colors, scalar_names, scalars_named
from meshseg._render.camera import Camera
from meshseg._render.figure import Figure, Look, figure_of
from meshseg._render.picking import Picker
from meshseg._render.pieces import Layer, pieces_of
from meshseg._render.scene import dot_spacing, scene_of, with_normals
from meshseg._render.skin import Skin, skin_of
from meshseg._segmentation.palette import heat_colors
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.attributes import has_own_colors
from meshseg._window import captions
from meshseg._window.display import SIZE
from meshseg._window.editor import Editor

_OWN, _DISTANCE, _GIVEN = "the shape's own colours", "distance to the centre", "your scalars"


class Stage:
    """Nothing here changes the result. `painting` is one of `paintings`; None is the segments."""

    def __init__(self, editor: Editor, scalars: Floats | None = None) -> None:
        self.editor, self._scalars = editor, scalars
        shape = self.result.shape
        self.scene = with_normals(scene_of(shape))
        self.spacing = dot_spacing(self.scene) if self.scene.triangles is None else 0.0
        own = [_OWN] if isinstance(shape, Mesh | Cloud) and has_own_colors(shape) else []
        given = [] if scalars is None else [_GIVEN]
        self.paintings = [None, *own, *given, _DISTANCE, *scalar_names(shape)]
        self.look, self.legend = Look(), ""
        self.painting: str | None = None
        self._skin: Skin | None = None
        self._drawn: tuple[Look, Figure, Layer] | None = None
        self._picker: Picker | None = None
        self.paint_with(None if scalars is None else _GIVEN)
        self.camera = Camera(0, 0, np.zeros(3), 1, SIZE)
        self.reset_view()

    @property
    def result(self) -> Segmentation:
        return self.editor.result

    @property
    def figure(self) -> Figure:
        """The same object until there is something new to draw."""
        return self._drawing()[1]

    @property
    def pieces(self) -> Layer:
        """The figure, ready for the graphics card."""
        return self._drawing()[2]

    @property
    def dot_size(self) -> float:
        """The width of a dot, in pixels."""
        return float(np.clip(self.spacing / self.camera.pixel, 2, self.camera.size[1] / 60))

    def picker(self, camera: Camera) -> Picker:
        """What this camera sees of the figure that was last drawn."""
        figure, known = (self._drawn or self._drawing())[1], self._picker
        if known is None or known.figure is not figure or known.camera is not camera:
            known = self._picker = Picker(figure, self.scene.element, camera, self.dot_size)
        return known

    def toggle(self, name: str) -> None:
        """Turn one of the switches of `Look` on or off."""
        if name in ("borders", "wireframe") and self.scene.triangles is None:
            raise MeshsegError(f"only a mesh has {name} to show")
        switch: dict[str, Any] = {name: not getattr(self.look, name)}
        self.look = replace(self.look, **switch)
        if name == "exploded":
            self.frame()

    def toggle_own_colors(self) -> None:
        if _OWN not in self.paintings:
            raise MeshsegError("the shape has no colours of its own")
        self.paint_with(None if self.painting == _OWN else _OWN)

    def next_heat_map(self) -> None:
        maps = [each for each in self.paintings if each != _OWN]
        self.paint_with(after(maps, None if self.painting == _OWN else self.painting)[0])

    def paint_with(self, name: str | None) -> None:
        result, shape = self.result, self.result.shape
        colors, legend, borders = None, name or "", self.look.borders
        if name == _OWN and isinstance(shape, Mesh):
            borders = True  # nothing else would show the segments
        elif name == _OWN:
            colors = own_colors(shape)
        elif name is not None:
            if name == _GIVEN and self._scalars is not None:
                values = self._scalars
            elif name == _DISTANCE:
                values = distances_to(result.work.sites, result.labels, result.centers)
            else:
                values = scalars_named(shape, name)
            colors, legend = heat_colors(values), captions.legend(name, values)
        self.painting, self.legend = name, legend
        self.look = replace(self.look, colors=colors, borders=borders)

    def repaint(self) -> None:
        """Bring a painting that depends on the segments up to date."""
        if self.painting == _DISTANCE:
            self.paint_with(_DISTANCE)

    def next_up(self) -> str:
        if self.scene.flat:
            raise MeshsegError("a plane figure has no other side up")
        up = after(list(FRAMES), self.scene.up)[0]
        self.scene = with_normals(scene_of(self.result.shape, up))
        self._skin = self._drawn = None
        self.reset_view()
        return f"The {up} axis is up."

    def reset_view(self) -> None:
        azimuth, elevation = self.scene.angles
        self.camera = replace(self.camera, azimuth=azimuth, elevation=elevation)
        self.frame()

    def frame(self) -> None:
        """Bring all that is shown into view."""
        figure = self.figure
        if figure.framed.any():
            self.camera = self.camera.framing(figure.positions[figure.framed])

    def _drawing(self) -> tuple[Look, Figure, Layer]:
        if self._drawn is None or self._drawn[0] is not self.look:
            shape, skin = self.result.shape, None
            if self.painting == _OWN and isinstance(shape, Mesh):
                if self._skin is None:
                    report("Reading the colours")
                skin = self._skin = self._skin or skin_of(shape, self.scene)
            figure = figure_of(skin.scene if skin else self.scene, self.result, self.look)
            self._drawn = self.look, figure, pieces_of(figure, self.spacing, skin)
        return self._drawn


def after(choices: Sequence[Any], now: Any) -> list[Any]:
    """The choices in a ring, from the one after `now`."""
    start = choices.index(now) + 1 if now in choices else 0
    return [*choices[start:], *choices[:start]]
