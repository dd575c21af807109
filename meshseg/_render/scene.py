"""A shape made ready to draw: upright, centred, about one unit in radius, with its normals."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, components, norm, sum_by, unit
from meshseg._errors import MeshsegError
from meshseg._geometry import upright
from meshseg._geometry.neighborhood import nearest, tree_of
from meshseg._geometry.normals import pca_normals
from meshseg._geometry.surface import Surface, surface_of
from meshseg._options import check_choice
from meshseg._render.layout import layout
from meshseg._shapes import Graph, Mesh, Shape
from meshseg._threads import thread_count

#: Faces that meet at more than this angle, in radians, are shaded apart.
_CREASE = np.radians(38)
#: Guesses about the whole shape rest on this many of its points.
_SAMPLE = 20_000


@dataclass(frozen=True, eq=False)
class Scene:
    """Triangles or dots, with x to the right, y up and z to the front.

    Attributes
    ----------
    positions : (v, 3)
    element : (t,), or (v,) where there are no triangles
        The element of the shape that each triangle or dot shows.
    framed : (v,) bool
        False for strays, which a view need not hold.
    up : the axis of the shape that is y here
    angles : the azimuth and elevation to look from, in degrees
    triangles : (t, 3) or None
        They share a vertex only where the surface is smooth.
    normals : (v, 3) or None
    sides : (e, 2)
        For each pair of neighbouring triangles, the side (3 * triangle + corner) of either.
    links : (l, 2)
        The dots that a graph joins.
    flat : whether this is a plane figure, which needs no shading
    originals : (v, 3) or None
        Where a mesh's vertices are in its own coordinates.
    """

    positions: Floats
    element: Ints
    framed: Mask
    up: str
    angles: tuple[float, float]
    triangles: Ints | None = None
    normals: Floats | None = None
    sides: Ints = field(default_factory=lambda: np.empty((0, 2), np.int32))
    links: Ints = field(default_factory=lambda: np.empty((0, 2), np.int32))
    flat: bool = False
    originals: Floats | None = None

    @cached_property
    def middles(self) -> Floats:
        """The middle of each triangle or dot."""
        if self.triangles is None:
            return self.positions
        return np.mean([self.positions.take(column, axis=0) for column in self.triangles.T], axis=0)


def scene_of(shape: Shape, up: str | None = None) -> Scene:
    """The scene of any shape. `up` is an axis such as "z" or "-y"; else the file's, or a guess."""
    if isinstance(shape, Graph):
        return replace(_cloud_scene(layout(shape), None), links=shape.edges)
    if up is not None:
        up = up.lower().removeprefix("+") if isinstance(up, str) else up
        check_choice("up axis", up, upright.FRAMES)
    elif shape.metadata.get("up") in upright.FRAMES:
        up = shape.metadata["up"]
    return _mesh_scene(shape, up) if isinstance(shape, Mesh) else _cloud_scene(shape.points, up)


def sample_of(rows: Floats, count: int = _SAMPLE) -> Floats:
    """At most `count` of the rows, the same ones each time."""
    if len(rows) <= count:
        return rows
    return rows[np.random.default_rng(0).choice(len(rows), count, replace=False)]


def dot_spacing(scene: Scene) -> float:
    """The usual distance between neighbouring dots, taking them to lie on a surface."""
    points = scene.positions[scene.framed]
    sample = np.unique(sample_of(points), axis=0)
    if len(sample) < 2:
        return 1.0
    rank = min(4, len(sample) - 1)
    gaps = tree_of(sample).query(sample_of(sample, 2000), [rank + 1])[0]
    return float(np.percentile(gaps, 65) * np.sqrt(min(1, _SAMPLE / len(points))))


def with_normals(scene: Scene) -> Scene:
    """The scene with normals for its dots, if they are many enough to form surfaces."""
    if scene.normals is not None or scene.flat or len(scene.positions) < 500:
        return scene
    sample = sample_of(scene.positions, 10 * _SAMPLE)
    normals = pca_normals(sample, nearest(sample, 16)[1])[0]
    if len(sample) < len(scene.positions):
        normals = normals[tree_of(sample).query(scene.positions, eps=2, workers=thread_count())[1]]
    return replace(scene, normals=normals)


def coarse_copy(positions: Floats, triangles: Ints, step: float) -> tuple[Ints, Ints]:
    """A mesh with its vertices merged on a grid: the vertices kept, and the new triangles."""
    cells = ((positions.clip(-2, 2) + 2) / step).astype(np.int64) @ (1, 1 << 20, 1 << 40)
    _, vertex, merged = np.unique(cells, return_index=True, return_inverse=True)
    a, b, c = (triangles := merged.astype(np.int32)[triangles]).T
    return vertex, triangles[(a != b) & (b != c) & (c != a)]


def _mesh_scene(mesh: Mesh, up: str | None) -> Scene:
    surface = surface_of(mesh).oriented()
    rng = np.random.default_rng(0)
    picked = rng.choice(len(surface.areas), _SAMPLE, p=surface.areas / surface.areas.sum())
    corners = surface.vertices[surface.triangles[picked]]
    sample = np.einsum("ij,ijk->ik", rng.dirichlet(np.ones(3), _SAMPLE), corners)
    kept = _near(sample, sample, 1.0)
    sample, picked = sample[kept], picked[kept]
    up = up or upright.mesh_up(sample * surface.scale + surface.origin, surface.normals[picked])
    frame = np.array(upright.FRAMES[up], float).T

    vertex, triangles, normals = _split_at_creases(surface)
    positions = surface.vertices[vertex]
    framed = _near(positions, sample, 1.0)
    return Scene(
        _fitted(positions @ frame, framed),
        surface.polygon,
        framed,
        up,
        upright.best_angles(sample @ frame, up),
        triangles,
        normals @ frame,
        surface.sides,
        originals=positions * surface.scale + surface.origin,
    )


def _cloud_scene(points: Floats, up: str | None) -> Scene:
    element = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(element) == 0:
        raise MeshsegError("there is nothing to draw: no point has a position")
    dimensions = points.shape[1]
    points = points[element] / (np.abs(points[element]).max() or 1)
    if dimensions > 3:  # the three directions of most spread
        points -= points.mean(axis=0)
        points = points @ np.linalg.svd(sample_of(points, 2000), full_matrices=False)[2][:3].T
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    framed = _near(points, sample_of(points), 0.5)
    sample = sample_of(points[framed])
    guessed = up is None
    up = up or (upright.cloud_up(sample) if dimensions == 3 else "y")
    frame = np.array(upright.FRAMES[up], float).T
    if dimensions != 3:
        angles = (0.0, 0.0)
    elif guessed and up == "-y":  # look as the camera did, or what it missed shows as holes
        frame = upright.levelled(pca_normals(sample, nearest(sample, 16)[1])[0]).T
        angles = (0.0, float(np.degrees(np.arcsin(-frame[2, 1]))))
    else:
        angles = upright.best_angles(sample @ frame, up)
    return Scene(_fitted(points @ frame, framed), element, framed, up, angles, flat=dimensions < 3)


def _near(points: Floats, sample: Floats, slack: float) -> Mask:
    """Which points lie within `slack` times its size of the box of 98% of the sample."""
    low, high = np.percentile(sample, [1, 99], axis=0, method="nearest")
    margin = slack * (high - low).max() or np.inf
    return ((points >= low - margin) & (points <= high + margin)).all(axis=1)


def _fitted(positions: Floats, framed: Mask) -> Floats:
    """The positions moved and scaled so that the framed ones just fit in the unit ball."""
    inside = positions[framed]
    middle = (inside.min(axis=0) + inside.max(axis=0)) / 2
    return (positions - middle) / (norm(inside - middle).max() or 1)


def _split_at_creases(surface: Surface) -> tuple[Ints, Ints, Floats]:
    """A vertex for each smooth fan of corners: its original, the new triangles, and its normal."""
    corners = surface.triangles.ravel()
    smooth = np.abs(surface.pair_angles) < _CREASE
    a, b = surface.sides[smooth].T
    a, b = (side[corners[a] != corners[b]] for side in (a, b))  # wound alike
    after_a, after_b = (side + np.where(side % 3 == 2, -2, 1).astype(side.dtype) for side in (a, b))
    fan = components(len(corners), np.r_[a, after_a], np.r_[after_b, b])
    vertex = np.empty(fan.max() + 1, np.int32)
    vertex[fan] = corners
    triangles = fan.reshape(-1, 3)
    weighted = surface.normals * surface.areas[:, None]  # so a plane stays flat beside a fillet
    normals = np.sum([sum_by(column, weighted, len(vertex)) for column in triangles.T], axis=0)
    return vertex, triangles, unit(normals)
