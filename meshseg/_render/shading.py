"""How much light reaches each pixel: soft shadows for meshes, eye-dome lighting for clouds."""

import numpy as np

from meshseg._arrays import Floats, Ints, unit
from meshseg._geometry.upright import view_axes
from meshseg._render.raster import FAR, draw_triangles
from meshseg._render.scene import Scene, coarse_copy

#: The sky is this many lamps, each with a shadow map this many pixels wide.
_LAMPS = 112
_MAP = 256
#: A mesh with more triangles than this casts its shadows from a coarse copy.
_MOST_CASTERS = 60_000

#: Where the main light stands, as the viewer sees it: up, to the left, in front.
_KEY = unit(np.array([-0.45, 0.65, 0.62], np.float32))


class Sky:
    """Lamps all round a mesh, brightest toward the main light, and the shadows that they cast."""

    def __init__(self, scene: Scene, triangles: Ints, axes: Floats) -> None:
        positions = scene.positions
        if len(triangles) > _MOST_CASTERS:
            vertex, triangles = coarse_copy(positions, triangles, 4 / _MAP)
            positions = positions[vertex]
        self.casters = positions, triangles
        rank = np.arange(_LAMPS) + 0.5
        angles = zip(rank * 137.508, np.degrees(np.arcsin(1 - 1.6 * rank / _LAMPS)))
        self._frames = np.array([view_axes(*pair) for pair in angles], np.float32)
        self._power = 0.35 + np.maximum(self._frames[:, 2] @ (_KEY @ axes), 0) ** 3
        self._frames *= _MAP / 2 - 2  # the outermost pixels of a map stay empty
        self._maps = [
            draw_triangles(positions @ frame.T + (_MAP / 2, _MAP / 2, 0), triangles, _MAP, _MAP)[0]
            for frame in self._frames
        ]

    def openness(self, points: Floats, normals: Floats, lamps: slice) -> tuple[Floats, Floats]:
        """(n,) twice: the light of these lamps that reaches each point, and that could reach it."""
        lifted = np.ascontiguousarray((points + normals * (4 / _MAP)).T, np.float32)
        normals = np.ascontiguousarray(normals.T, np.float32)
        reached, possible = np.zeros((2, len(points)), np.float32)
        for frame, power, depth in zip(self._frames[lamps], self._power[lamps], self._maps[lamps]):
            at = frame @ lifted
            x, y = (at[:2] + np.float32(_MAP / 2 + 0.5)).clip(0, _MAP - 1).astype(np.int32)
            light = np.maximum((frame[2] * np.float32(power / _MAP)) @ normals, 0)
            possible += light
            reached += light * (depth.take(y * _MAP + x) < at[2] + 1)
        return reached, possible


def lit(normals: Floats, openness: Floats) -> tuple[Floats, Floats]:
    """(n,) twice: the light that a matt surface gives back, and its sheen.

    The normals are in the viewer's frame.
    """
    key = np.maximum(normals @ _KEY + 0.15, 0) / 1.15
    ambient = 0.37 + 0.08 * normals[:, 1] + 0.14 * normals[:, 2]
    sheen = np.maximum(normals @ unit(_KEY + np.array([0, 0, 1], np.float32)), 0.5) ** 40
    matt = ambient * (0.2 + 0.8 * openness) + 0.58 * key * (0.15 + 0.85 * openness)
    return matt, 0.09 * sheen * openness


def relief(depth: Floats, radius: float) -> Floats:
    """(height, width): the brightness of dots of this radius, from their depth buffer alone.

    The slope of the smoothed depth stands in for a normal, and a pixel darkens as far as it lies
    behind its surroundings, much as in eye-dome lighting.
    """
    from scipy.ndimage import uniform_filter

    covered = depth > FAR
    layers = np.stack([depth * covered, covered], dtype=np.float32)

    def smoothed(reach: float) -> Floats:
        size = 2 * round(reach) + 1
        total, weight = uniform_filter(layers, (1, size, size))
        return total / np.maximum(weight, 1e-4)

    near = smoothed(2 * radius)
    behind = sum(
        ((around - depth) / reach).clip(0, 1.5)
        for around, reach in ((near, 4 * radius), (smoothed(8 * radius), 8 * radius))
    )
    down, across = (
        uniform_filter(slope.clip(-4, 4), round(2 * radius)) for slope in np.gradient(near)
    )
    facing = (_KEY[2] - across * _KEY[0] + down * _KEY[1]) / np.sqrt(1 + across**2 + down**2)
    return (0.7 + 0.3 * facing.clip(0, 1)) * np.exp(-0.3 * behind)


def floor_shadow(sky: Sky, points: Floats) -> Floats:
    """(n,): from 0 to 1, the shadow at these points of a level floor under the mesh."""
    from scipy.ndimage import gaussian_filter, map_coordinates

    scale = _MAP / 4  # the map reaches twice as far as the mesh
    positions, triangles = sky.casters
    from_below = (positions - (0, points[0, 1], 0))[:, [0, 2, 1]] * (scale, scale, -1)
    clearance = -draw_triangles(from_below + np.array([_MAP, _MAP, 0]) / 2, triangles, _MAP, _MAP)[
        0
    ]
    shadow = sum(
        gaussian_filter((clearance < height) * weight, blur * scale)
        for height, blur, weight in ((0.04, 0.025, 0.35), (0.3, 0.07, 0.3), (2, 0.16, 0.35))
    )
    return map_coordinates(shadow, points[:, [2, 0]].T * scale + _MAP / 2, order=1)
