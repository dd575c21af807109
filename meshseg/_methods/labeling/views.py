"""Image features on a surface: render it from all around, and pool DINOv2's tokens per patch.

The pictures are orthographic, untextured and grey, so a scan, a game asset and a print look alike.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Mask, Points, perpendicular, sum_by, unit
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.surface import Surface
from meshseg._geometry.vertex_fans import split_vertex_fans
from meshseg._learning.dinov2 import TOKEN_PIXELS, load_dinov2
from meshseg._methods.labeling.patches import Patches
from meshseg._progress import report
from meshseg._raster import BACKGROUND_DEPTH, rasterize_dots, rasterize_triangles
from meshseg._threads import one_blas_thread, parallel_map


@dataclass(frozen=True)
class ViewSettings:
    """How the pictures are made. Changing any of these calls for training `semantic` again."""

    #: Views, spread over a Fibonacci sphere.
    count: int = 12
    #: Tokens along each side of a picture.
    grid: int = 16
    #: Each pixel averages this many samples across and down, so that thin parts stay visible.
    supersampling: int = 2
    #: The fraction of the picture's side that the shape spans.
    fill: float = 0.96
    #: Of the empty background, the network sees one token in this many along each side. It uses
    #: such tokens as working memory, but does not need them all.
    background_stride: int = 4
    #: Normals are not smoothed across a dihedral angle above this, in radians.
    crease_angle: float = 0.66
    #: Toward the light, in the picture's right, up and toward-the-viewer coordinates.
    light: tuple[float, float, float] = (-0.3, 0.45, 0.84)
    #: A pixel is darkened by up to this fraction if its surroundings are nearer to the viewer.
    occlusion: float = 0.45
    #: The radius of a cloud's dots, in point spacings. Dots must overlap to hide the far side.
    dot_radius: float = 1.1


VIEWS = ViewSettings()

#: Given a function from positions to pixels and the picture's side, it returns a depth buffer, and
#: for each covered pixel its flat index, its patch and its normal.
_Painter = Callable[[Callable[[Points], Points], int], tuple[Floats, Indices, Labels, Points]]


@dataclass(frozen=True, eq=False)
class ImageFeatures:
    """What the network saw of n patches in v views."""

    #: (n, 384): the mean unit token over each patch's visible pixels. A hidden patch has that of
    #: the nearest visible one.
    patches: Floats
    #: (n,): the fraction of the views' pixels that show each patch.
    visibility: Floats
    #: (v, 384): each view's unit class token, which describes the whole picture.
    class_tokens: Floats
    #: (v, 3): the direction toward each view's camera.
    directions: Points


def compute_image_features(patches: Patches, up: Points, count: int = VIEWS.count) -> ImageFeatures:
    """Look at the shape from `count` directions, with the unit vector `up` upward in each view."""
    network, paint, cameras = load_dinov2(), _build_painter(patches), camera_axes(up, count)
    report("Looking at the shape")

    def look(axes: Floats) -> tuple[Floats, Floats, Floats]:
        image, token, patch = render_view(patches, paint, axes)
        is_kept = _choose_tokens(token)
        tokens = unit(network.embed(image, is_kept))
        keys, size = patch * len(tokens) + np.cumsum(is_kept)[token], len(patches) * len(tokens)
        pixels = np.bincount(keys, minlength=size).reshape(len(patches), -1).astype(np.float32)
        return tokens[0], pixels @ tokens, pixels.sum(axis=1)

    with one_blas_thread():  # one view per thread is faster, and independent of the thread count
        class_tokens, sums, pixels = map(np.array, zip(*parallel_map(look, cameras)))
    pixels = pixels.sum(axis=0)
    means = sums.sum(axis=0) / np.maximum(pixels, 1)[:, None]
    is_seen = pixels >= min(VIEWS.supersampling**2, pixels.max())
    if not is_seen.all():
        nearest = build_kdtree(patches.positions[is_seen]).query(patches.positions[~is_seen])[1]
        means[~is_seen] = means[is_seen][nearest]
    return ImageFeatures(means, pixels / max(pixels.sum(), 1), class_tokens, cameras[:, 2])


def camera_axes(up: Points, count: int) -> Floats:
    """(count, 3, 3): the right, up and toward-the-viewer axes of each camera."""
    index = np.arange(count)[:, None]
    height, angle = 1 - (2 * index + 1) / count, index * np.pi * (3 - 5**0.5) + 0.3
    across = perpendicular(up)
    around = np.cos(angle) * across + np.sin(angle) * np.cross(up, across)
    toward = height * up + np.sqrt(1 - height**2) * around
    right = unit(np.cross(up, toward))
    return np.stack([right, np.cross(toward, right), toward], axis=1)


def render_view(patches: Patches, paint: _Painter, axes: Floats) -> tuple[Floats, Indices, Labels]:
    """Return an RGB picture, and the token and the patch of each sample that shows the shape."""
    from scipy.ndimage import uniform_filter

    step = TOKEN_PIXELS * VIEWS.supersampling
    side, screen = VIEWS.grid * step, axes * [[1], [-1], [1]]  # rows of pixels run downward
    low, high = np.quantile(patches.samples.points @ screen.T, [0.0005, 0.9995], axis=0)
    zoom = VIEWS.fill * side / max((high - low)[:2].max(), 1e-9)
    shift = (side - 1) / 2 - zoom * (low + high) / 2
    depth, pixel, patch, normals = paint(lambda points: points @ (zoom * screen.T) + shift, side)

    facing, lit = np.array([axes[2], VIEWS.light @ axes], np.float32) @ normals.T
    shade = 0.2 + 0.65 * np.maximum(np.where(facing < 0, -lit, lit), 0)  # both sides are lit
    # Unsharp masking of the depth shows the step between parallel faces, which shading alone hides.
    covered = (depth > BACKGROUND_DEPTH).astype(np.float32)
    weight, total = (uniform_filter(x, step // 2).take(pixel) for x in (covered, covered * depth))
    shade *= 1 - VIEWS.occlusion * np.clip((total / weight - depth.take(pixel)) / (step / 3), 0, 1)

    image, size = np.ones(side * side, np.float32), side // VIEWS.supersampling
    image[pixel] = shade
    image = np.einsum("aibj->ab", image.reshape(size, side // size, size, -1)) / (side // size) ** 2
    token_of = np.arange(side, dtype=np.int32) // step
    token = np.add.outer(token_of * VIEWS.grid, token_of).take(pixel)
    return np.repeat(image[..., None], 3, axis=2), token, patch


def _choose_tokens(covered: Indices) -> Mask:
    """(grid, grid): the tokens that show the shape, and a sparse lattice of the others."""
    is_kept, stride = np.zeros((VIEWS.grid, VIEWS.grid), bool), VIEWS.background_stride
    is_kept[stride // 2 :: stride, stride // 2 :: stride] = True
    is_kept.put(covered, True)
    return is_kept


def _build_painter(patches: Patches) -> _Painter:
    sites, surfels = patches.cutter.layout.sites, patches.cutter.layout.surfels
    if sites.surface is not None:
        return _mesh_painter(sites.surface, patches.site_patch[sites.site[sites.surface.polygon]])
    spacing = np.sqrt(np.minimum(surfels.mass, 4 * np.median(surfels.mass)))

    def paint(project: Callable[[Points], Points], side: int) -> tuple:
        zoom = np.linalg.norm(project(np.eye(1, 3)) - project(np.zeros((1, 3))))
        radii = np.maximum(VIEWS.dot_radius * zoom * spacing, 1)
        depth, ids = rasterize_dots(project(surfels.positions), radii, side, side)
        site = ids.take(pixel := np.flatnonzero(ids >= 0))
        return depth, pixel, patches.site_patch[site], surfels.normals[site]

    return paint


def _mesh_painter(surface: Surface, triangle_patch: Labels) -> _Painter:
    """Draw triangles with Phong interpolation of normals, which are split at creases."""
    smooth = surface.pair_halfedges[np.abs(surface.dihedral_angles) < VIEWS.crease_angle]
    smooth = smooth[np.not_equal(*surface.triangles.ravel()[smooth].T)]  # wound consistently
    vertex, fans = split_vertex_fans(surface.triangles, smooth)
    weighted = surface.normals * surface.areas[:, None]
    normals = unit(np.sum([sum_by(corner, weighted, len(vertex)) for corner in fans.T], axis=0))
    normals = normals.astype(np.float32)

    def paint(project: Callable[[Points], Points], side: int) -> tuple:
        xyz = project(surface.vertices)
        depth, ids = rasterize_triangles(xyz, surface.triangles, side, side)
        pixel = np.flatnonzero(ids >= 0)
        triangle = ids.take(pixel)
        corners = surface.triangles.take(triangle, axis=0).T
        row, column = np.array(np.divmod(pixel.astype(np.int32), side), np.float32)
        x = np.float32(xyz[:, 0]).take(corners) - column
        y = np.float32(xyz[:, 1]).take(corners) - row
        # A corner's barycentric weight is the area that the pixel spans with the other two.
        weights = np.abs(x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]) + 1e-12
        corner_normals = normals.take(fans.take(triangle, axis=0).T, axis=0)
        blended = np.einsum("cp,cpd->pd", weights, corner_normals)
        return depth, pixel, triangle_patch.take(triangle), unit(blended)

    return paint
