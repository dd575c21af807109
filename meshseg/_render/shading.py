"""Lighting for the software renderer.

Meshes get ambient occlusion from many directional lights, each with a shadow map [1], and
Blinn-Phong shading from one key light. Clouds are shaded in screen space from the depth buffer,
in the manner of eye-dome lighting, but with box filters instead of individual neighbour samples.

References
----------
[1] L. Williams, "Casting Curved Shadows on Curved Surfaces", SIGGRAPH, 1978.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Points, unit
from meshseg._geometry.upright import view_axes
from meshseg._raster import BACKGROUND_DEPTH, rasterize_triangles
from meshseg._render.scene import cluster_vertices

#: Number of directional lights that approximate the sky.
_LIGHT_COUNT = 112
#: Width and height of each shadow map, in texels.
_MAP_SIZE = 256
#: A mesh with more triangles than this casts its shadows from a simplified copy.
_MAX_OCCLUDER_TRIANGLES = 60_000
#: Direction toward the key light in view space: to the left, up and in front.
_KEY_LIGHT = unit(np.array([-0.45, 0.65, 0.62], np.float32))


class SkyLight:
    """Directional lights around a mesh, brightest toward the key light, with their shadow maps.

    The mesh must fit in the unit ball. `axes` (3, 3) are the camera's, as from `view_axes`.
    """

    def __init__(self, positions: Points, triangles: Indices, axes: Floats) -> None:
        if len(triangles) > _MAX_OCCLUDER_TRIANGLES:
            representatives, triangles = cluster_vertices(positions, triangles, 4 / _MAP_SIZE)
            positions = positions[representatives]
        self.occluder = positions, triangles
        # A Fibonacci spiral, in steps of the golden angle, over the upper 80% of the sphere.
        index = np.arange(_LIGHT_COUNT) + 0.5
        angles = zip(index * 137.508, np.degrees(np.arcsin(1 - 1.6 * index / _LIGHT_COUNT)))
        self._frames = np.array([view_axes(*pair) for pair in angles], np.float32)
        self._powers = 0.35 + np.maximum(self._frames[:, 2] @ (_KEY_LIGHT @ axes), 0) ** 3
        self._frames *= _MAP_SIZE / 2 - 2  # to texels, leaving the outermost ones empty
        self._maps = [_render_shadow_map(positions @ frame.T, triangles) for frame in self._frames]

    def irradiance(self, points: Points, normals: Points, lights: slice) -> tuple[Floats, Floats]:
        """Sum a subset of the lights at surface points (n, 3), with shadows and without."""
        # Offsetting the points along their normals prevents self-shadowing.
        points = np.ascontiguousarray((points + normals * (4 / _MAP_SIZE)).T, np.float32)
        normals = np.ascontiguousarray(normals.T, np.float32)
        shadowed, unshadowed = np.zeros((2, points.shape[1]), np.float32)
        for i in range(_LIGHT_COUNT)[lights]:
            frame, center = self._frames[i], np.float32(_MAP_SIZE / 2 + 0.5)
            in_map = frame @ points
            x, y = (in_map[:2] + center).clip(0, _MAP_SIZE - 1).astype(np.int32)
            light = np.maximum((frame[2] * np.float32(self._powers[i] / _MAP_SIZE)) @ normals, 0)
            unshadowed += light
            shadowed += light * (self._maps[i].take(y * _MAP_SIZE + x) < in_map[2] + 1)
        return shadowed, unshadowed


def shade_surface(normals: Points, visibility: Floats) -> tuple[Floats, Floats]:
    """Return the diffuse and the specular intensity (n,) of surface points.

    `normals` (n, 3) are in view space. `visibility` (n,) is the unoccluded fraction of the sky.
    """
    key = np.maximum(normals @ _KEY_LIGHT + 0.15, 0) / 1.15  # wraps slightly past the terminator
    ambient = 0.37 + 0.08 * normals[:, 1] + 0.14 * normals[:, 2]
    half_vector = unit(_KEY_LIGHT + np.array([0, 0, 1], np.float32))
    diffuse = ambient * (0.2 + 0.8 * visibility) + 0.58 * key * (0.15 + 0.85 * visibility)
    return diffuse, 0.09 * np.maximum(normals @ half_vector, 0.5) ** 40 * visibility


def shade_depth_buffer(depth: Floats, radius: float) -> Floats:
    """Return the brightness (height, width) of dots of this radius, from their depth alone.

    The gradient of the smoothed depth serves as a normal, and each pixel is darkened according to
    how far it lies behind its surroundings, at two scales.
    """
    from scipy.ndimage import uniform_filter

    is_covered = depth > BACKGROUND_DEPTH
    channels = np.stack([depth * is_covered, is_covered], dtype=np.float32)

    def mean_depth(half_width: float) -> Floats:
        """The mean over the covered pixels in a square window around each pixel."""
        size = 2 * round(half_width) + 1
        total, weight = uniform_filter(channels, (1, size, size))
        return total / np.maximum(weight, 1e-4)

    fine, coarse = mean_depth(2 * radius), mean_depth(8 * radius)
    occlusion = ((fine - depth) / (4 * radius)).clip(0, 1.5)
    occlusion = occlusion + ((coarse - depth) / (8 * radius)).clip(0, 1.5)
    dy, dx = (uniform_filter(slope.clip(-4, 4), round(2 * radius)) for slope in np.gradient(fine))
    cosine = (_KEY_LIGHT[2] - dx * _KEY_LIGHT[0] + dy * _KEY_LIGHT[1]) / np.sqrt(1 + dx**2 + dy**2)
    return (0.7 + 0.3 * cosine.clip(0, 1)) * np.exp(-0.3 * occlusion)


def floor_shadow(sky: SkyLight, points: Points) -> Floats:
    """Return the soft shadow, from 0 to 1, at points (n, 3) of a horizontal floor."""
    from scipy.ndimage import gaussian_filter, map_coordinates

    scale = _MAP_SIZE / 4  # the map extends twice as far as the mesh
    positions, triangles = sky.occluder
    from_below = (positions - (0, points[0, 1], 0))[:, [0, 2, 1]] * (scale, scale, -1)
    clearance = -_render_shadow_map(from_below, triangles)  # the mesh's height above each texel
    # Parts closer to the floor cast a sharper shadow.
    shadow = 0
    for height, blur, weight in ((0.04, 0.025, 0.35), (0.3, 0.07, 0.3), (2, 0.16, 0.35)):
        shadow += gaussian_filter((clearance < height) * weight, blur * scale)
    return map_coordinates(shadow, points[:, [2, 0]].T * scale + _MAP_SIZE / 2, order=1)


def _render_shadow_map(positions: Points, triangles: Indices) -> Floats:
    """The depth buffer of a mesh whose positions are in texels from the centre of the map."""
    center = _MAP_SIZE / 2, _MAP_SIZE / 2, 0
    return rasterize_triangles(positions + center, triangles, _MAP_SIZE, _MAP_SIZE)[0]
