"""Pictures of results, made with no display and no graphics card."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from meshseg._arrays import Floats, Ints, argmax_by, unit
from meshseg._errors import UsageError
from meshseg._geometry.upright import view_axes
from meshseg._options import check_count
from meshseg._render.drawing import draw_graph
from meshseg._render.raster import draw_dots, draw_triangles
from meshseg._render.scene import Scene, dot_spacing, scene_of
from meshseg._render.shading import Sky, floor_shadow, lit, relief
from meshseg._segmentation.palette import checked_scalars, heat_colors
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph

#: Each pixel is the mean of this many samples, across and down.
_SAMPLES = 2
#: The share of the picture's width or height that the shape fills.
_FILL = 0.88
#: The longest side, in pixels. A square of this size needs about 3 GB.
_LARGEST = 4096
#: Letters are this share of the picture's shorter side, and no fewer pixels than this.
_LETTER, _SMALLEST = 1 / 40, 10
#: A longer name is cut short.
_LONGEST = 24
#: Where a text is tried, in its own heights from its segment, until it covers no other.
_PLACES = ((0, 0), (0, -1.3), (0, 1.3), (1.8, 0), (-1.8, 0), (1.8, -1.3), (-1.8, 1.3), (0, -2.6))


@dataclass(frozen=True)
class _Camera:
    """A parallel projection onto `width` by `height` samples."""

    axes: Floats
    scale: Floats
    shift: Floats
    width: int
    height: int

    def project(self, points: Floats) -> Floats:
        return points @ self.axes.T * self.scale + self.shift

    def unproject(self, x: Floats, y: Floats, depth: Floats) -> Floats:
        back = (self.axes / self.scale[:, None]).astype(np.float32)
        at = np.stack([x, y, depth], axis=1, dtype=np.float32)
        return (at - self.shift.astype(np.float32)) @ back


def render(
    result: Segmentation,
    *,
    size: tuple[int, int] = (1000, 750),
    azimuth: float | None = None,
    elevation: float | None = None,
    up: str | None = None,
    scalars: Any = None,
    numbers: bool = False,
) -> Image.Image:
    """An RGB picture on white. `Result.render` describes the keywords."""
    _check(size, azimuth, elevation)
    if scalars is not None:
        scalars = checked_scalars(scalars, len(result.shape))
    if isinstance(result.shape, Graph):
        return draw_graph(result, size, scalars)
    scene = scene_of(result.shape, up)
    colors = result.colored(result.labels) if scalars is None else heat_colors(scalars)
    axes = view_axes(
        scene.angles[0] if azimuth is None else azimuth,
        scene.angles[1] if elevation is None else elevation,
    )
    camera = _framing(scene, axes, int(size[0]) * _SAMPLES, int(size[1]) * _SAMPLES)
    if scene.triangles is None:
        samples, shown = _paint_dots(scene, colors[scene.element], camera)
    else:
        samples, shown = _paint_mesh(scene, scene.triangles, colors[scene.element], camera)
    picture = Image.fromarray(samples).reduce(_SAMPLES)
    if numbers:
        labels = np.append(result.labels[scene.element], -1)
        _write_numbers(picture, result, labels[shown[::_SAMPLES, ::_SAMPLES]])
    return picture


def _check(size: Any, azimuth: Any, elevation: Any) -> None:
    if np.shape(size) != (2,):
        raise UsageError(f"size must be a width and a height in pixels, not {size!r}")
    for side in size:
        check_count("a picture's width or height", side, least=1)
    if max(size) > _LARGEST:
        raise UsageError(f"a picture can be at most {_LARGEST} pixels wide or high")
    for name, angle in (("azimuth", azimuth), ("elevation", elevation)):
        if angle is not None and not (isinstance(angle, Real) and np.isfinite(float(angle))):
            raise UsageError(f"{name} must be a number of degrees, not {angle!r}")


def _framing(scene: Scene, axes: Floats, width: int, height: int) -> _Camera:
    seen = axes @ scene.positions[scene.framed].T
    low, high = seen.min(axis=1), seen.max(axis=1)
    zoom = _FILL * ((width, height) / np.maximum(high - low, 1e-3)[:2]).min()
    scale = zoom * np.array([1, -1, 1])
    shift = np.array([width - 1, height - 1, 0]) / 2 - scale * (low + high) / 2
    return _Camera(axes, scale, shift, width, height)


def _paint_dots(scene: Scene, colors: Ints, camera: _Camera) -> tuple[Ints, Ints]:
    """(height, width, 3) uint8, and the dot at each sample or -1."""
    spacing = dot_spacing(scene) * camera.scale[0]
    largest = max(min(camera.width, camera.height) / 130, 1.5)
    radius = float(np.clip(spacing * (0.5 if scene.flat else 0.8), max(largest / 8, 1), largest))
    radii = np.maximum(radius, np.minimum(_gaps(scene) * camera.scale[0] * 0.6, largest / 3))
    depth, shown = draw_dots(camera.project(scene.positions), radii, camera.width, camera.height)
    samples = np.full((*shown.shape, 3), 255, np.uint8)
    covered = shown >= 0
    light = 1 if scene.flat else relief(depth, max(radius, 2))[covered, None]
    samples[covered] = colors.take(shown[covered], axis=0) * light
    return samples, shown


def _gaps(scene: Scene) -> Floats:
    """A rough spacing at each dot, from the count in its cell: a scan thins out with range."""
    cells = (scene.positions.clip(-1, 0.999) * 32 + 32).astype(np.int64) @ (1, 64, 64**2)
    return 1 / (32 * np.sqrt(np.bincount(cells)[cells]))


def _paint_mesh(scene: Scene, triangles: Ints, colors: Ints, camera: _Camera) -> tuple[Ints, Ints]:
    """(height, width, 3) uint8, and the triangle at each sample or -1."""
    at = camera.project(scene.positions)
    depth, shown = draw_triangles(at, triangles, camera.width, camera.height)
    sky = Sky(scene, triangles, camera.axes)
    samples = _floor(scene, sky, camera)

    # Each sample of a pixel takes its own share of the lamps; together they see the whole sky.
    passes = []
    light = np.zeros((2, camera.height // _SAMPLES, camera.width // _SAMPLES), np.float32)
    for turn in range(_SAMPLES**2):
        down, across = divmod(turn, _SAMPLES)
        row, column = np.nonzero(shown[down::_SAMPLES, across::_SAMPLES] >= 0)
        y, x = row * _SAMPLES + down, column * _SAMPLES + across
        normals = _normals_at(scene, at, triangles, shown[y, x], x, y)
        points = camera.unproject(x, y, depth[y, x])
        light[:, row, column] += sky.openness(points, normals, slice(turn, None, _SAMPLES**2))
        passes.append((y, x, normals @ camera.axes.T.astype(np.float32)))
    openness = (light[0] + 1e-3) / (light[1] + 1e-3)
    for y, x, normals in passes:
        matt, sheen = lit(normals, openness[y // _SAMPLES, x // _SAMPLES])
        base = colors.take(shown[y, x], axis=0) / np.float32(255)
        samples[y, x] = 255 * np.sqrt(np.minimum(base**2 * matt[:, None] + sheen[:, None], 1))
    return samples, shown


def _normals_at(scene: Scene, at: Floats, triangles: Ints, shown: Ints, x: Ints, y: Ints) -> Floats:
    """(n, 3): the smooth normal at each sample, on the side of the surface that is seen."""
    corners = triangles.take(shown, axis=0).T
    (ax, bx, cx), (ay, by, cy) = (
        at[:, axis].astype(np.float32).take(corners) - pixel.astype(np.float32)
        for axis, pixel in enumerate((x, y))
    )
    # With y down, these areas are positive on a front face and negative on a back face.
    weights = np.stack([by * cx - bx * cy, cy * ax - cx * ay, ay * bx - ax * by])
    normals = np.asarray(scene.normals, np.float32).take(corners, axis=0)
    return unit(np.einsum("ij,ijk->jk", weights, normals))


def _floor(scene: Scene, sky: Sky, camera: _Camera) -> Ints:
    """(height, width, 3) uint8: white, with the mesh's soft shadow where the floor is in view."""
    toward = camera.axes[2]
    if toward[1] < 0.05:
        return np.full((camera.height, camera.width, 3), 255, np.uint8)
    columns, rows = (
        max(2, round(side * 250 / max(camera.width, camera.height)))
        for side in (camera.width, camera.height)
    )
    down, across = (np.mgrid[:rows, :columns].reshape(2, -1) + 0.5) / [[rows], [columns]]
    points = camera.unproject(across * camera.width, down * camera.height, np.zeros_like(down))
    level = scene.positions[scene.framed, 1].min()
    points += np.outer((level - points[:, 1]) / toward[1], toward)
    margin = np.minimum(np.minimum(across, 1 - across), np.minimum(down, 1 - down))
    fade = np.clip((margin - 0.01) * 14, 0, 1)  # the picture's rim stays white
    shadow = floor_shadow(sky, points) * fade
    small = Image.fromarray((255.5 - 100 * shadow).astype(np.uint8).reshape(rows, columns))
    return np.array(
        small.resize((camera.width, camera.height), Image.Resampling.BILINEAR).convert("RGB")
    )


def _write_numbers(picture: Image.Image, result: Segmentation, seen: Ints) -> None:
    """Write in the widest part of each segment. `seen` (height, width) has a label a pixel, or -1.

    The segments that show most come first, and one for which there is no room is passed over.
    """
    from scipy.ndimage import distance_transform_edt

    padded = np.pad(seen, 1, constant_values=-1)
    around = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    room = distance_transform_edt(np.all([seen == each for each in around], axis=0) & (seen >= 0))
    places = argmax_by(seen.ravel() + 1, room.ravel(), result.k + 1)[1:]
    areas = np.bincount(seen.ravel() + 1, minlength=result.k + 1)[1:]
    letter = max(_SMALLEST, round(_LETTER * min(picture.size)))
    pen, font, names = ImageDraw.Draw(picture), ImageFont.load_default(letter), result.given_names
    taken = np.zeros(seen.shape, bool)
    for label in np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)].tolist():
        text = " ".join(str(names[label] or label).split())[:_LONGEST]
        row, column = divmod(int(places[label]), seen.shape[1])
        wide, high = int(font.getlength(text) / 2) + 3, letter // 2 + 1
        for right, down in _PLACES:
            x = max(wide, min(column + round(right * letter), picture.width - wide))
            y = max(high, min(row + round(down * letter), picture.height - high))
            box = taken[y - high : y + high, x - wide : x + wide]
            if not box.any():
                box[:] = True
                if right or down:
                    pen.line((column, row, x, y), "black")
                    pen.ellipse((column - 1, row - 1, column + 1, row + 1), "black")
                pen.text((x, y), text, "black", font, "mm", stroke_width=2, stroke_fill="white")
                break
