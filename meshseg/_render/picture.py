"""Renders a segmentation to an image on the CPU, with no display and no graphics card.

The projection is orthographic. Meshes get smooth shading, ambient occlusion and a floor shadow,
and clouds are drawn as dots that are shaded from the depth buffer. Graphs go to `draw_graph`.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from meshseg._arrays import Array, Floats, Indices, Ints, Labels, Points, argmax_by, unit
from meshseg._errors import UsageError
from meshseg._geometry.upright import view_axes
from meshseg._options import check_count, parse_hidden
from meshseg._raster import SUPERSAMPLING, rasterize_dots, rasterize_triangles
from meshseg._render.graph_drawing import draw_graph
from meshseg._render.hiding import hidden_segments, without_elements
from meshseg._render.own_colors import tint_samples
from meshseg._render.scene import Scene, build_scene, dot_spacing
from meshseg._render.shading import SkyLight, floor_shadow, shade_depth_buffer, shade_surface
from meshseg._segmentation.palette import checked_scalars, heat_colors
from meshseg._segmentation.queries.up_axis import found_up_axis
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph
from meshseg._shapes.attributes import has_own_colors

#: The fraction of the picture's width or height that the shape fills.
_FILL_FRACTION = 0.88
#: Maximum width or height, in pixels. A square of this size needs about 3 GB of memory.
_MAX_SIDE = 4096
#: Font size of the captions, as a fraction of the picture's shorter side.
_FONT_FRACTION = 1 / 40
#: Minimum font size, in pixels.
_MIN_FONT_SIZE = 10
#: Captions are truncated to this many characters.
_MAX_CAPTION_LENGTH = 24
#: Offsets (right, down) of a caption from its segment, in font sizes. The first free one is used.
_OFFSETS = ((0, 0), (0, -1.3), (0, 1.3), (1.8, 0), (-1.8, 0), (1.8, -1.3), (-1.8, 1.3), (0, -2.6))


@dataclass(frozen=True)
class _Projection:
    """An orthographic projection from the scene to the supersampled image."""

    #: (3, 3): the directions right, up, and toward the viewer.
    axes: Floats
    #: (3,): samples per scene unit along each. The second is negative, since y points down.
    scale: Floats
    #: (3,): the image position of the scene's origin.
    shift: Floats
    #: The image's width and height, in samples.
    size: tuple[int, int]

    def project(self, points: Points) -> Points:
        return points @ self.axes.T * self.scale + self.shift

    def unproject(self, x: Array, y: Array, depth: Floats) -> Points:
        inverse = (self.axes / self.scale[:, None]).astype(np.float32)
        points = np.stack([x, y, depth], axis=1, dtype=np.float32)
        return (points - self.shift.astype(np.float32)) @ inverse


def render(
    result: Segmentation,
    *,
    size: tuple[int, int] = (1000, 750),
    azimuth: float | None = None,
    elevation: float | None = None,
    up: str | None = None,
    scalars: Any = None,
    numbers: bool = False,
    hide: Any = None,
    keep_colors: bool = False,
) -> Image.Image:
    """Render an RGB picture on a white background. `Result.render` documents the parameters.

    With `keep_colors`, a shape that has colours of its own is drawn in those.
    """
    _check_view(size, azimuth, elevation)
    if scalars is not None:
        scalars = checked_scalars(scalars, len(result.shape))
    words = parse_hidden(hide)
    if isinstance(result.shape, Graph):
        if words:
            raise UsageError("hide applies to meshes and clouds, not to a graph")
        return draw_graph(result, size, scalars)
    scene = build_scene(result.shape, found_up_axis(result) if up is None else up)
    if words:
        is_hidden = np.append(hidden_segments(result, words), False)
        scene = without_elements(scene, is_hidden[result.labels])
    colors = result.colors_of(result.labels) if scalars is None else heat_colors(scalars)
    azimuth = scene.angles[0] if azimuth is None else azimuth
    elevation = scene.angles[1] if elevation is None else elevation
    view = _fit_projection(scene, view_axes(azimuth, elevation), size)
    draw = _render_cloud if scene.triangles is None else _render_mesh
    if keep_colors and has_own_colors(result.shape):
        samples, ids = draw(scene, np.full((len(scene.element), 3), 255, np.uint8), view)
        tint_samples(
            samples, ids, result.shape, result.labels, scene, view.project(scene.positions)
        )
    else:
        samples, ids = draw(scene, colors[scene.element], view)
    image = Image.fromarray(samples).reduce(SUPERSAMPLING)
    if numbers:
        labels = np.append(result.labels[scene.element], -1)
        _draw_captions(image, result, labels[ids[::SUPERSAMPLING, ::SUPERSAMPLING]])
    return image


def _check_view(size: Any, azimuth: Any, elevation: Any) -> None:
    if np.shape(size) != (2,):
        raise UsageError(f"size must be a width and a height in pixels, not {size!r}")
    for side in size:
        check_count("a picture's width or height", side, minimum=1)
    if max(size) > _MAX_SIDE:
        raise UsageError(f"a picture can be at most {_MAX_SIDE} pixels wide or high")
    for name, angle in (("azimuth", azimuth), ("elevation", elevation)):
        if angle is not None and not (isinstance(angle, Real) and np.isfinite(float(angle))):
            raise UsageError(f"{name} must be a number of degrees, not {angle!r}")


def _fit_projection(scene: Scene, axes: Floats, size: tuple[int, int]) -> _Projection:
    """Centre the scene, without its outliers, and scale it to fill a picture of `size` pixels."""
    width, height = int(size[0]) * SUPERSAMPLING, int(size[1]) * SUPERSAMPLING
    in_view = axes @ scene.positions[scene.is_inlier].T
    low, high = in_view.min(axis=1), in_view.max(axis=1)
    zoom = _FILL_FRACTION * ((width, height) / np.maximum(high - low, 1e-3)[:2]).min()
    scale = zoom * np.array([1, -1, 1])
    shift = np.array([width - 1, height - 1, 0]) / 2 - scale * (low + high) / 2
    return _Projection(axes, scale, shift, (width, height))


def _render_cloud(scene: Scene, colors: Ints, view: _Projection) -> tuple[Ints, Indices]:
    """Return the RGB samples (height, width, 3) and the ID buffer of a scene of dots."""
    radius = dot_spacing(scene) * view.scale[0] * (0.5 if scene.is_flat else 0.8)
    max_radius = max(min(view.size) / 130, 1.5)
    radius = float(np.clip(radius, max(max_radius / 8, 1), max_radius))
    # A scan gets sparser with range, so enlarge the dots where a 64^3 grid has few per voxel.
    voxels = (scene.positions.clip(-1, 0.999) * 32 + 32).astype(np.int64) @ (1, 64, 64**2)
    local_spacing = 1 / (32 * np.sqrt(np.bincount(voxels)[voxels]))
    radii = np.maximum(radius, np.minimum(local_spacing * view.scale[0] * 0.6, max_radius / 3))
    depth, ids = rasterize_dots(view.project(scene.positions), radii, *view.size)
    samples, is_covered = np.full((*ids.shape, 3), 255, np.uint8), ids >= 0
    brightness = 1 if scene.is_flat else shade_depth_buffer(depth, max(radius, 2))[is_covered, None]
    samples[is_covered] = colors.take(ids[is_covered], axis=0) * brightness
    return samples, ids


def _render_mesh(scene: Scene, colors: Ints, view: _Projection) -> tuple[Ints, Indices]:
    """Return the RGB samples (height, width, 3) and the ID buffer of a scene of triangles."""
    assert scene.triangles is not None
    projected, n = view.project(scene.positions), SUPERSAMPLING
    depth, ids = rasterize_triangles(projected, scene.triangles, *view.size)
    sky = SkyLight(scene.positions, scene.triangles, view.axes)
    samples = _render_floor(scene, sky, view)

    # Interleaved sampling: each of a pixel's n^2 samples tests a different subset of the lights.
    # `light` sums, per pixel, the light received and the light that would be without occlusion.
    light, passes = np.zeros((2, *ids[::n, ::n].shape), np.float32), []
    for subsample in range(n**2):
        dy, dx = divmod(subsample, n)
        row, column = np.nonzero(ids[dy::n, dx::n] >= 0)
        y, x = row * n + dy, column * n + dx
        normals = _smooth_normals(scene, projected, scene.triangles.take(ids[y, x], axis=0), x, y)
        points = view.unproject(x, y, depth[y, x])
        light[:, row, column] += sky.irradiance(points, normals, slice(subsample, None, n**2))
        passes.append((y, x, normals @ view.axes.T.astype(np.float32)))
    visibility = (light[0] + 1e-3) / (light[1] + 1e-3)
    for y, x, normals in passes:
        diffuse, specular = shade_surface(normals, visibility[y // n, x // n])
        albedo = (colors.take(ids[y, x], axis=0) / np.float32(255)) ** 2  # with a gamma of 2
        samples[y, x] = 255 * np.sqrt(np.minimum(albedo * diffuse[:, None] + specular[:, None], 1))
    return samples, ids


def _smooth_normals(scene: Scene, xyz: Points, triangles: Indices, x: Ints, y: Ints) -> Points:
    """Interpolate the normal of each triangle (n, 3) at its sample (x, y), facing the viewer."""
    ax, bx, cx = xyz[:, 0].astype(np.float32).take(triangles.T) - x.astype(np.float32)
    ay, by, cy = xyz[:, 1].astype(np.float32).take(triangles.T) - y.astype(np.float32)
    # Unnormalised barycentric weights. They are negative on a back face, which flips its normal.
    weights = np.stack([by * cx - bx * cy, cy * ax - cx * ay, ay * bx - ax * by])
    normals = np.asarray(scene.normals, np.float32).take(triangles.T, axis=0)
    return unit(np.einsum("ij,ijk->jk", weights, normals))


def _render_floor(scene: Scene, sky: SkyLight, view: _Projection) -> Ints:
    """Return the background (height, width, 3): white, with the mesh's shadow on the floor."""
    toward, (width, height) = view.axes[2], view.size
    if toward[1] < 0.05:  # the floor is seen edge-on or from below
        return np.full((height, width, 3), 255, np.uint8)
    # The shadow is soft, so it is computed on a coarse grid of rays and then enlarged.
    columns, rows = (max(2, round(side * 250 / max(view.size))) for side in view.size)
    v, u = (np.mgrid[:rows, :columns].reshape(2, -1) + 0.5) / [[rows], [columns]]
    points = view.unproject(u * width, v * height, np.zeros_like(v))
    floor_height = scene.positions[scene.is_inlier, 1].min()
    points += np.outer((floor_height - points[:, 1]) / toward[1], toward)
    edge_distance = np.minimum(np.minimum(u, 1 - u), np.minimum(v, 1 - v))
    fade = np.clip((edge_distance - 0.01) * 14, 0, 1)  # keeps the picture's edges white
    shadow = floor_shadow(sky, points) * fade
    coarse = Image.fromarray((255.5 - 100 * shadow).astype(np.uint8).reshape(rows, columns))
    return np.array(coarse.resize(view.size, Image.Resampling.BILINEAR).convert("RGB"))


def _draw_captions(image: Image.Image, result: Segmentation, labels: Labels) -> None:
    """Write each segment's name or number at its pixel farthest from any border.

    `labels` (height, width) holds the segment at each pixel, or -1. Segments with more visible
    area are captioned first, and a caption for which no free position remains is left out.
    """
    from scipy.ndimage import distance_transform_edt

    padded = np.pad(labels, 1, constant_values=-1)
    neighbors = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    is_interior = np.all([labels == neighbor for neighbor in neighbors], axis=0) & (labels >= 0)
    border_distance = distance_transform_edt(is_interior)
    anchors = argmax_by(labels.ravel() + 1, border_distance.ravel(), result.k + 1)[1:]
    areas = np.bincount(labels.ravel() + 1, minlength=result.k + 1)[1:]
    font_size = max(_MIN_FONT_SIZE, round(_FONT_FRACTION * min(image.size)))
    pen, font, names = ImageDraw.Draw(image), ImageFont.load_default(font_size), result.given_names
    is_occupied = np.zeros(labels.shape, bool)
    for label in np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)].tolist():
        text = " ".join(str(names[label] or label).split())[:_MAX_CAPTION_LENGTH]
        row, column = divmod(int(anchors[label]), labels.shape[1])
        half_width, half_height = int(font.getlength(text) / 2) + 3, font_size // 2 + 1
        for dx, dy in _OFFSETS:
            x = max(half_width, min(column + round(dx * font_size), image.width - half_width))
            y = max(half_height, min(row + round(dy * font_size), image.height - half_height))
            box = is_occupied[y - half_height : y + half_height, x - half_width : x + half_width]
            if not box.any():
                box[:] = True
                if dx or dy:  # a displaced caption gets a leader line
                    pen.line((column, row, x, y), "black")
                    pen.ellipse((column - 1, row - 1, column + 1, row + 1), "black")
                pen.text((x, y), text, "black", font, "mm", stroke_width=2, stroke_fill="white")
                break
