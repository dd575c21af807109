"""From marks to the elements that they stand for, and back to positions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, argmax_by, dot, norm, unique
from meshseg._errors import MeshsegError, UsageError
from meshseg._geometry.neighborhood import tree_of
from meshseg._geometry.sites import finite_points
from meshseg._segmentation.record import Workspace
from meshseg._shapes import ELEMENTS, Cloud, Graph, Mesh, Shape
from meshseg._shapes.subsets import subset
from meshseg._shapes.triangulate import area_vectors, triangles_of

#: A position is far from the shape beyond this share of the diagonal of its box. A coarse export
#: is off by far less, and a file in other units or axes by more.
_FAR = 0.1


@dataclass(frozen=True, eq=False)
class Group:
    """The marks of one part.

    Attributes
    ----------
    title : str
        What a message calls it.
    elements : (m,)
    given : (m,) of lists or None
        The position that stood for each element, if one did.
    """

    title: str
    elements: Ints
    given: list[list[float] | None]

    def positions(self, shape: Shape) -> list[Any]:
        """The marks in the form that outlasts an export: positions, or a graph's indices."""
        if isinstance(shape, Graph) or len(self.elements) == 0:
            return self.elements.tolist()
        own = positions_of(shape, self.elements).tolist()
        return [given or middle for given, middle in zip(self.given, own)]


def group_of(work: Workspace, title: str, marks: Any) -> Group:
    """Find the elements of some marks, and refuse what is no mark."""
    shape, listed = work.seen, _listed(work.seen, title, marks)
    given = [None if _is_index(mark) else _position(shape, mark) for mark in listed]
    for mark in filter(_is_index, listed):
        if not 0 <= mark < len(shape):
            count = f"the {ELEMENTS[shape.kind]} run from 0 to {len(shape) - 1:,}"
            raise MeshsegError(f"the mark {mark} of {title} is out of range: {count}")
    elements = np.array([-1 if at else mark for mark, at in zip(listed, given)], np.int64)
    if positions := [at for at in given if at]:
        finder = work.kept(finder_of)
        found, distances = finder.nearest(np.array(positions))
        if distances[worst := distances.argmax()] > _FAR * finder.size:
            raise MeshsegError(
                f"the mark {_shown(positions[worst])} of {title} is far from the shape: "
                f"{distances[worst]:.3g} away, where the shape is {finder.size:.3g} across"
            )
        elements[elements < 0] = found
    if isinstance(shape, Cloud) and len(lost := elements[~_placed(shape.points[elements])]):
        raise MeshsegError(f"the mark {lost[0]} of {title} is a point with no position")
    return Group(title, elements, given)


def without_clashes(shape: Shape, groups: list[Group]) -> list[Ints]:
    """Each group's elements, none of them in two groups.

    On a coarser export, positions of two groups may fall on one element. It goes to the nearer, as
    long as the other group has marks left.
    """
    elements = np.hstack([group.elements for group in groups])
    owner = np.repeat(np.arange(len(groups)), [len(group.elements) for group in groups])
    distinct, first, place = np.unique(elements, return_index=True, return_inverse=True)
    given, kept = [at for group in groups for at in group.given], np.ones(len(elements), bool)

    def refusal(a: int, b: int) -> UsageError:
        one, other = (groups[each].title for each in sorted(owner[[a, b]]))
        return UsageError(f"{ELEMENTS[shape.kind][:-1]} {elements[a]} is in both {one} and {other}")

    beaten_by = {}
    for clash in unique(place[owner != owner[first][place]]):
        rivals = np.flatnonzero(place == clash)
        best = rivals[0]
        if all(given[each] for each in rivals):
            offsets = [given[each] for each in rivals] - positions_of(shape, distinct[[clash]])
            best = rivals[norm(offsets).argmin()]
        for loser in rivals[owner[rivals] != owner[best]]:
            if not (given[loser] and given[best]) or given[loser] == given[best]:
                raise refusal(loser, best)
            kept[loser], beaten_by[loser] = False, best
    for loser, best in beaten_by.items():
        if not kept[owner == owner[loser]].any():
            raise refusal(loser, best)
    return [elements[kept & (owner == each)] for each in range(len(groups))]


def positions_of(shape: Mesh | Cloud | Graph, elements: Ints) -> Floats:
    """(m, d): each point itself, or the middle of each polygon's largest triangle."""
    if not isinstance(shape, Mesh):
        assert isinstance(shape, Cloud)
        return shape.points[elements].astype(float)
    distinct, place = np.unique(elements, return_inverse=True)
    some = subset(shape, distinct)
    triangles, polygon = triangles_of(some)
    largest = argmax_by(polygon, norm(area_vectors(some.vertices, triangles)), len(some))
    return some.vertices[triangles[largest[place]]].mean(axis=1)


def _listed(shape: Shape, title: str, marks: Any) -> list[Any]:
    """The marks as a list. One mark may stand alone, and a mask stands for its elements."""
    if _is_index(marks) or (isinstance(marks, str) and isinstance(shape, Graph)):
        marks = [marks]
    if isinstance(marks, str | bytes | Mapping) or not np.iterable(marks):
        raise UsageError(f"{title} must be a list of marks, not {marks!r:.60}")
    if isinstance(marks, np.ndarray) and marks.dtype == bool and marks.shape == (len(shape),):
        marks = np.flatnonzero(marks)
    listed = marks.tolist() if isinstance(marks, np.ndarray) else list(marks)
    if isinstance(shape, Graph):
        return _by_index(shape, listed)
    numbers = all(isinstance(each, float | np.floating) or _is_index(each) for each in listed)
    if numbers and len(listed) == _dimensions(shape) and not all(map(_is_index, listed)):
        return [listed]
    return listed


def _by_index(graph: Graph, marks: Iterable[Any]) -> list[Any]:
    """The marks, with each node's name replaced by its index."""
    names = any(isinstance(mark, str) for mark in marks)
    index = {name: place for place, name in enumerate(graph.nodes)} if names else {}
    return [index.get(mark, mark) if isinstance(mark, str) else mark for mark in marks]


def _is_index(mark: Any) -> bool:
    return isinstance(mark, Integral) and not isinstance(mark, bool)


def _dimensions(shape: Mesh | Cloud) -> int:
    return shape.points.shape[1] if isinstance(shape, Cloud) else 3


def _position(shape: Shape, mark: Any) -> list[float]:
    if isinstance(shape, Graph):
        raise UsageError(
            f"a mark on a graph is a node's index or name, and {mark!r:.60} is neither"
        )
    try:
        position = np.asarray(mark, float)
    except (TypeError, ValueError, OverflowError):
        position = np.empty(0)
    if position.shape != (_dimensions(shape),) or not (np.abs(position) < 1e150).all():
        raise UsageError(
            f"a mark is an index or a position of {_dimensions(shape)} numbers, not {mark!r:.60}"
        )
    return position.tolist()


def _placed(points: Floats) -> Any:
    return np.isfinite(points).all(axis=1)


def _shown(position: list[float]) -> str:
    return f"({', '.join(f'{value:.7g}' for value in position)})"


@dataclass(frozen=True, eq=False)
class Finder:
    """Finds the element nearest to a position.

    Attributes
    ----------
    size : float
        The diagonal of the shape's box.
    classes
        For points, or for triangles of about one size: a KD-tree of their middles, the farthest
        that one reaches from its middle, and their numbers.
    mesh : vertices, triangles and the polygon of each; or None for a cloud
    """

    size: float
    classes: list[tuple[Any, float, Ints]]
    mesh: tuple[Floats, Ints, Ints] | None = None

    def nearest(self, positions: Floats) -> tuple[Ints, Floats]:
        """The element for each position (m, d), and how far off it is."""
        bound, found = np.full(len(positions), np.inf), np.zeros(len(positions), np.int64)
        for tree, _, numbers in self.classes:
            distances, near = tree.query(positions)
            found, bound = (
                np.where(distances < bound, numbers[near], found),
                distances.clip(0, bound),
            )
        if self.mesh is None:
            return found, bound
        vertices, triangles, polygon = self.mesh
        for mark, position in enumerate(positions):
            rivals = [
                numbers[tree.query_ball_point(position, bound[mark] + reach)]
                for tree, reach, numbers in self.classes
            ]
            near = np.hstack([found[mark], *rivals])
            distances = _from_triangles(vertices[triangles[near]] - position)
            best = (
                distances <= distances.min() + 1e-9 * self.size
            ).argmax()  # ties: nearest middle
            found[mark], bound[mark] = near[best], distances[best]
        return polygon[found], bound


def finder_of(work: Workspace) -> Finder:
    """The finder for a mesh or a cloud."""
    shape = work.seen
    if isinstance(shape, Cloud):
        placed = finite_points(shape.points)
        tree = tree_of(shape.points[placed])
        return Finder(float(norm(tree.maxes - tree.mins)), [(tree, 0.0, placed)])
    assert isinstance(shape, Mesh)
    triangles, polygon = triangles_of(shape)
    corners = shape.vertices[triangles]
    size = float(norm(np.ptp(corners.reshape(-1, 3), axis=0)))
    middles = (corners[:, 0] + corners[:, 1] + corners[:, 2]) / 3
    corners -= middles[:, None]
    reach = np.sqrt(dot(corners, corners).max(axis=1))
    rank = np.frexp(np.maximum(reach, np.median(reach)))[1] // 2
    members = [np.flatnonzero(rank == each) for each in unique(rank)]
    classes = [(tree_of(middles[own]), float(reach[own].max()), own) for own in members]
    return Finder(size, classes, (shape.vertices, triangles, polygon))


def _from_triangles(corners: Floats) -> Floats:
    """(t,): the distance from the origin to each triangle (t, 3, 3)."""
    sides = np.roll(corners, -1, axis=1) - corners
    along = np.clip(-dot(corners, sides) / np.maximum(dot(sides, sides), 1e-300), 0, 1)
    to_rim = norm(corners + along[..., None] * sides).min(axis=1)
    normals = np.cross(sides[:, 0], sides[:, 1])
    above = (dot(np.cross(corners, sides), normals[:, None]) > 0).all(axis=1)
    heights = np.abs(dot(corners[:, 0], normals)) / np.maximum(norm(normals), 1e-300)
    return np.where(above, heights, to_rim)
