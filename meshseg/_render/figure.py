"""What to draw for a result in a given look, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, mean_by
from meshseg._geometry.edges import side_ends
from meshseg._render.scene import Scene
from meshseg._segmentation.record import Segmentation

#: An exploded view moves each segment out by this share of its distance from the middle.
_EXPLODE = 0.6
#: While some segments are selected, the others keep this share of their colour.
_FADED = 0.3
#: For each level of a colour, the level that it fades to.
PALER = (np.arange(256) * _FADED + 235 * (1 - _FADED)).astype(np.uint8)
#: Lines stand this far off the surface, in scene units, so that it does not hide them.
_LIFT = 0.0012


@dataclass(frozen=True, eq=False)
class Look:
    """How a result is shown. `colors`, one an element, replace those of the segments.

    What is not selected is pale if anything is selected, or with `faded`.
    """

    selected: tuple[int, ...] = ()
    hidden: frozenset[int] = frozenset()
    colors: Ints | None = None
    exploded: bool = False
    centers: bool = False
    borders: bool = False
    wireframe: bool = False
    faded: bool = False


@dataclass(frozen=True, eq=False)
class Figure:
    """Coloured triangles or dots, with lines and marks.

    Attributes
    ----------
    positions, colors, normals : (v, 3)
        Triangles of different colours share no vertex, which keeps borders crisp.
    triangles : (t, 3) or None
    labels : (t,), or (v,) for dots
    framed : (v,) bool
    lines : (l, 2, 3)
        The ends of borders, of wires or of a graph's links.
    marks : (c, 3)
        The centres of segments.
    kept, pale : like `labels`
        Which of the scene's triangles or dots each is, and whether it is faded.
    vertices : (v,)
        Which of the scene's vertices each is.
    """

    positions: Floats
    colors: Ints
    normals: Floats | None
    triangles: Ints | None
    labels: Ints
    framed: Mask
    lines: Floats
    marks: Floats
    kept: Ints
    pale: Mask
    vertices: Ints


def figure_of(scene: Scene, result: Segmentation, look: Look) -> Figure:
    """The arrays to draw."""
    labels = result.labels[scene.element]
    shown = _unlisted(look.hidden, result.k)[labels]
    colors = result.colored(labels) if look.colors is None else look.colors[scene.element]
    pale = np.zeros(len(labels), bool)
    if look.selected or look.faded:
        pale = _unlisted(look.selected, result.k)[labels]
        colors = np.where(pale[:, None], PALER[colors], colors)

    shifts = np.zeros((result.k + 1, 3))  # the last row serves the label -1
    if look.exploded:
        owners = np.where(labels < 0, result.k, labels)
        shifts[:-1] = (
            _EXPLODE * mean_by(owners, scene.middles, np.ones(len(labels)), len(shifts))[:-1]
        )

    marks = np.empty((0, 3))
    if look.centers:
        at = np.searchsorted(scene.element, result.centers).clip(max=len(labels) - 1)
        marks = (scene.middles[at] + shifts[:-1])[_unlisted(look.hidden, result.k)[:-1]]

    kept = np.flatnonzero(shown)
    if scene.triangles is None:
        links = scene.links[shown[scene.links].all(axis=1)]
        lines = scene.positions[links] + shifts[labels[links]] - (0, 0, _LIFT)
        vertex, owner, triangles = kept, kept, None
    else:
        lines = _mesh_lines(scene, scene.triangles, labels, shown, shifts, look)
        keys = labels << 24 | colors @ np.array([1, 1 << 8, 1 << 16])
        vertex, owner, triangles = _unshared(scene.triangles, kept, keys, len(scene.positions))
    positions = scene.positions.take(vertex, axis=0)
    if look.exploded:
        positions += shifts[labels[owner]]
    normals = None if scene.normals is None else scene.normals.take(vertex, axis=0)
    colors = colors.take(owner, axis=0)
    drawn = positions, colors, normals, triangles, labels[kept], scene.framed[vertex]
    return Figure(*drawn, lines, marks, kept, pale[kept], vertex)


def balls(centers: Floats, radius: float) -> tuple[Floats, Floats, Ints]:
    """The positions, normals and triangles of a small sphere round each of the (n, 3) centres."""
    ring, step = np.divmod(np.arange(7 * 10), 10)  # from pole to pole, and round each ring
    down, turn = ring * np.pi / 6, step * np.pi / 5
    ball = np.stack([np.sin(down) * np.cos(turn), np.cos(down), np.sin(down) * np.sin(turn)], 1)
    a, b = np.arange(60), (10 * ring + (step + 1) % 10)[:60]
    firsts = len(ball) * np.arange(len(centers))[:, None, None]
    triangles = firsts + np.c_[a, b, a + 10, b, b + 10, a + 10]
    positions = (centers[:, None] + radius * ball).reshape(-1, 3)
    return positions, np.tile(ball, (len(centers), 1)), triangles.reshape(-1, 3)


def _unlisted(labels: tuple[int, ...] | frozenset[int], k: int) -> Mask:
    """(k + 1,): True but for these labels; the last entry serves -1."""
    marks = np.ones(k + 1, bool)
    marks[list(labels)] = False
    return marks


def _unshared(triangles: Ints, kept: Ints, keys: Ints, count: int) -> tuple[Ints, Ints, Ints]:
    """The kept triangles, with a vertex of its own for each corner whose key is not its vertex's.

    Returns the original of each vertex, a triangle that uses it, and the triangles.
    """
    triangles = triangles.take(kept, axis=0)
    owner = np.full(count, -1)
    for column in triangles.T:
        owner[column] = kept
    odd = np.flatnonzero(keys[owner][triangles] != keys[kept, None])
    used = np.flatnonzero(owner >= 0)
    vertex = np.r_[used, triangles.ravel()[odd]]
    corners = (np.cumsum(owner >= 0, dtype=np.int32) - np.int32(1))[triangles.ravel()]
    corners[odd] = np.arange(len(used), len(vertex))
    return vertex, np.r_[owner[used], kept[odd // 3]], corners.reshape(-1, 3)


def _mesh_lines(
    scene: Scene, triangles: Ints, labels: Ints, shown: Mask, shifts: Floats, look: Look
) -> Floats:
    """(l, 2, 3): the borders, or all edges of polygons, on both faces of the surface."""
    if not (look.borders or look.wireframe or look.selected):
        return np.empty((0, 2, 3))
    a, b = scene.sides.T // 3
    wanted = np.full(3 * len(triangles), look.wireframe)  # a rim is in no pair
    border = labels[a] != labels[b]
    wanted[scene.sides[:, 1]] = border
    wanted[scene.sides[:, 0]] = border | look.wireframe & (scene.element[a] != scene.element[b])
    sides = np.flatnonzero(wanted)
    sides = sides[shown[sides // 3]]
    if not (look.borders or look.wireframe):
        sides = sides[np.isin(labels[sides // 3], look.selected)]
    ends = np.stack(side_ends(triangles, sides), axis=1)
    lines = scene.positions[ends] + shifts[labels[sides // 3], None]
    lift = _LIFT * np.asarray(scene.normals)[ends]
    return np.concatenate([lines + lift, lines - lift])
