"""Validates marks and resolves them to elements, and converts elements back to positions.

A mark is an element's index, a position that stands for the nearest element, or a node's name.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Points, argmax_by, dot, norm, unique
from meshseg._errors import MeshsegError, UsageError
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.sites import finite_points
from meshseg._progress import log
from meshseg._segmentation.record import Workspace
from meshseg._shapes import ELEMENTS, Cloud, Graph, Mesh, Shape
from meshseg._shapes.subsets import subset
from meshseg._shapes.triangulate import area_vectors, triangles_of
from meshseg._shapes.working_copy import in_working_units

#: A position is refused if it is further from the shape than this fraction of the bounding box's
#: diagonal. A coarse export is off by far less, and a file in other units or axes by more.
_MAX_OFFSET = 0.1
#: Positions are taken to come from another shape if their mean distance exceeds this fraction of
#: the diagonal. Decimation to 300 triangles moves a surface by about half as much.
_MAX_MEAN_OFFSET = 0.007
#: A position between a cloud's points may be as far from the nearest as that is from this many.
_SPACING_NEIGHBORS = 4
_OTHER_SHAPE_ADVICE = "to carry parts over from another shape, use --like"


@dataclass(frozen=True, eq=False)
class MarkGroup:
    """The m marks of one part."""

    #: What error messages call the group.
    title: str
    #: (m,): the element of each mark.
    elements: Indices
    #: The position that the user gave for each mark, or None if it was an index.
    given: list[list[float] | None]

    def to_portable(self, shape: Shape) -> list[Any]:
        """Return the marks in a form that survives re-export: positions, or a graph's indices."""
        if isinstance(shape, Graph) or len(self.elements) == 0:
            return self.elements.tolist()
        centers = _element_positions(shape, self.elements).tolist()
        return [given or center for given, center in zip(self.given, centers)]


def locate_marks(work: Workspace, title: str, marks: Any) -> MarkGroup:
    """Find the element of each mark. An invalid mark raises an error that names `title`."""
    shape, marks = work.working_copy, _as_list(work.working_copy, title, marks)
    given = [None if _is_index(mark) else _parse_position(shape, mark) for mark in marks]
    for mark in filter(_is_index, marks):
        if not 0 <= mark < len(shape):
            limits = f"the {ELEMENTS[shape.kind]} run from 0 to {len(shape) - 1:,}"
            raise MeshsegError(f"the mark {mark} of {title} is out of range: {limits}")
    elements = np.array([-1 if at else mark for mark, at in zip(marks, given)], np.int64)
    if positions := [at for at in given if at]:
        locator = work.cached(_build_locator)
        elements[elements < 0], distances = locator.nearest(in_working_units(shape, positions))
        if distances[worst := distances.argmax()] > _MAX_OFFSET * locator.diagonal:
            shown = ", ".join(f"{value:.7g}" for value in positions[worst])
            raise MeshsegError(
                f"the mark ({shown}) of {title} is far from the shape: it is "
                f"{distances[worst]:.3g} away, and the shape is {locator.diagonal:.3g} across; "
                + _OTHER_SHAPE_ADVICE
            )
    if isinstance(shape, Cloud):
        missing = elements[~np.isfinite(shape.points[elements]).all(axis=1)]
        if len(missing):
            raise MeshsegError(f"the mark {missing[0]} of {title} is a point with no position")
    return MarkGroup(title, elements, given)


def distance_to_shape(work: Workspace, positions: list[list[float]]) -> Floats:
    """(m,): the distance of positions from the shape, as a multiple of the most that is allowed."""
    shape = work.working_copy
    points = [_parse_position(shape, position) for position in positions]
    locator = work.cached(_build_locator)
    distances = locator.nearest(in_working_units(shape, points))[1]
    return distances / (_MAX_OFFSET * locator.diagonal or np.finfo(float).tiny)


def warn_if_from_another_shape(work: Workspace, groups: list[MarkGroup]) -> None:
    """Warn if the groups' positions miss the surface by more than a new export would explain."""
    positions = [at for group in groups for at in group.given if at]
    if len(positions) < 2:
        return
    shape, locator = work.working_copy, work.cached(_build_locator)
    elements, offsets = locator.nearest(in_working_units(shape, positions))
    if isinstance(shape, Cloud):
        tree = locator.buckets[0][0]
        offsets -= tree.query(shape.points[elements], [_SPACING_NEIGHBORS + 1])[0][:, 0]
    if (mean := np.maximum(offsets, 0).mean()) > _MAX_MEAN_OFFSET * locator.diagonal:
        log.warning(
            "the marks miss the surface by %.1f%% of its size on average, so they may belong to a "
            "different shape; %s",
            100 * mean / locator.diagonal,
            _OTHER_SHAPE_ADVICE,
        )


def resolve_conflicts(shape: Shape, groups: list[MarkGroup]) -> list[Indices]:
    """Return each group's elements, such that no element is in two groups.

    On a coarser export, positions of two groups may fall on one element. It goes to the nearer
    position, provided that the other group has marks left. Any other conflict is an error.
    """
    elements = np.hstack([group.elements for group in groups])
    owner = np.repeat(np.arange(len(groups)), [len(group.elements) for group in groups])
    distinct, first, inverse = np.unique(elements, return_index=True, return_inverse=True)
    given, is_kept = [at for group in groups for at in group.given], np.ones(len(elements), bool)

    def conflict(a: int, b: int) -> UsageError:
        one, other = (groups[index].title for index in sorted(owner[[a, b]]))
        return UsageError(f"{ELEMENTS[shape.kind][:-1]} {elements[a]} is in both {one} and {other}")

    beaten_by = {}
    for contested in unique(inverse[owner != owner[first][inverse]]):
        rivals = np.flatnonzero(inverse == contested)
        winner, positions = rivals[0], [given[rival] for rival in rivals]
        if all(positions):
            offsets = np.array(positions) - _element_positions(shape, distinct[[contested]])
            winner = rivals[norm(offsets).argmin()]
        for loser in rivals[owner[rivals] != owner[winner]]:
            if not (given[loser] and given[winner]) or given[loser] == given[winner]:
                raise conflict(loser, winner)
            is_kept[loser], beaten_by[loser] = False, winner
    for loser, winner in beaten_by.items():
        if not is_kept[owner == owner[loser]].any():
            raise conflict(loser, winner)
    return [elements[is_kept & (owner == index)] for index in range(len(groups))]


def _element_positions(shape: Shape, elements: Indices) -> Points:
    """(m, d): each point itself, or the centroid of each polygon's largest triangle."""
    if not isinstance(shape, Mesh):
        assert isinstance(shape, Cloud)
        return shape.points[elements].astype(float)
    distinct, inverse = np.unique(elements, return_inverse=True)
    triangles, polygon = triangles_of(mesh := subset(shape, distinct))
    largest = argmax_by(polygon, norm(area_vectors(mesh.vertices, triangles)), len(mesh))
    return mesh.vertices[triangles[largest[inverse]]].mean(axis=1)


def _as_list(shape: Shape, title: str, marks: Any) -> list[Any]:
    """Normalise a lone mark, a mask or an iterable to a list, with node names made indices."""
    if _is_index(marks) or (isinstance(marks, str) and isinstance(shape, Graph)):
        marks = [marks]
    if isinstance(marks, str | bytes | Mapping) or not np.iterable(marks):
        raise UsageError(f"{title} must be a list of marks, not {marks!r:.60}")
    if isinstance(marks, np.ndarray) and marks.dtype == bool and marks.shape == (len(shape),):
        marks = np.flatnonzero(marks)
    marks = marks.tolist() if isinstance(marks, np.ndarray) else list(marks)
    if isinstance(shape, Graph):
        has_names = any(isinstance(mark, str) for mark in marks)
        index = {name: number for number, name in enumerate(shape.nodes)} if has_names else {}
        return [index.get(mark, mark) if isinstance(mark, str) else mark for mark in marks]
    # Numbers with a float among them, as many as there are dimensions, are one position.
    is_numeric = all(isinstance(mark, float | np.floating) or _is_index(mark) for mark in marks)
    is_position = is_numeric and len(marks) == _dimensions(shape) and not all(map(_is_index, marks))
    return [marks] if is_position else marks


def _is_index(mark: Any) -> bool:
    return isinstance(mark, Integral) and not isinstance(mark, bool)


def _dimensions(shape: Mesh | Cloud) -> int:
    return shape.points.shape[1] if isinstance(shape, Cloud) else 3


def _parse_position(shape: Shape, mark: Any) -> list[float]:
    if isinstance(shape, Graph):
        raise UsageError(f"a mark on a graph must be a node's index or name, not {mark!r:.60}")
    try:
        position = np.asarray(mark, float)
    except (TypeError, ValueError, OverflowError):
        position = np.empty(0)
    if position.shape != (size := _dimensions(shape),) or not (np.abs(position) < 1e150).all():
        raise UsageError(f"a mark is an index or a position of {size} numbers, not {mark!r:.60}")
    return position.tolist()


@dataclass(frozen=True, eq=False)
class _Locator:
    """Answers exact nearest-element queries on a mesh or a cloud."""

    #: The length of the bounding box's diagonal.
    diagonal: float
    #: For all points, or for each class of triangles of similar size: a KD-tree of their centroids,
    #: their largest bounding radius, and their indices. Classes keep the search radii tight.
    buckets: Sequence[tuple[Any, float, Indices]]
    #: The vertices, the triangles and each triangle's polygon; None for a cloud.
    mesh: tuple[Points, Indices, Indices] | None = None

    def nearest(self, positions: Points) -> tuple[Indices, Floats]:
        """Return the element (m,) nearest to each position (m, d), and its distance (m,)."""
        bound, best = np.full(len(positions), np.inf), np.zeros(len(positions), np.int64)
        for tree, _, indices in self.buckets:
            distances, hit = tree.query(positions)
            best, bound = np.where(distances < bound, indices[hit], best), distances.clip(0, bound)
        if self.mesh is None:
            return best, bound
        # The nearest centroid bounds the distance. Test every triangle that might be nearer.
        vertices, triangles, polygon = self.mesh
        for i, point in enumerate(positions):
            balls = [ids[kd.query_ball_point(point, bound[i] + r)] for kd, r, ids in self.buckets]
            candidates = np.hstack([best[i], *balls])  # so the nearest centroid wins a tie
            distances = _distance_to_origin(vertices[triangles[candidates]] - point)
            winner = (distances <= distances.min() + 1e-9 * self.diagonal).argmax()
            best[i], bound[i] = candidates[winner], distances[winner]
        return polygon[best], bound


def _build_locator(work: Workspace) -> _Locator:
    if isinstance(shape := work.working_copy, Cloud):
        finite = finite_points(shape.points)
        tree = build_kdtree(shape.points[finite])
        return _Locator(float(norm(tree.maxes - tree.mins)), [(tree, 0.0, finite)])
    assert isinstance(shape, Mesh)
    triangles, polygon = triangles_of(shape)
    corners = shape.vertices[triangles]
    diagonal = float(norm(np.ptp(corners.reshape(-1, 3), axis=0)))
    centroids = (corners[:, 0] + corners[:, 1] + corners[:, 2]) / 3
    corners -= centroids[:, None]
    radii = np.sqrt(dot(corners, corners).max(axis=1))
    size_class = np.frexp(np.maximum(radii, np.median(radii)))[1] // 2  # by powers of 4
    members = [np.flatnonzero(size_class == each) for each in unique(size_class)]
    buckets = [(build_kdtree(centroids[own]), float(radii[own].max()), own) for own in members]
    return _Locator(diagonal, buckets, (shape.vertices, triangles, polygon))


def _distance_to_origin(corners: Points) -> Floats:
    """(t,): the distance from the origin to each triangle (t, 3, 3)."""
    sides = np.roll(corners, -1, axis=1) - corners
    along = np.clip(-dot(corners, sides) / np.maximum(dot(sides, sides), 1e-300), 0, 1)
    to_sides = norm(corners + along[..., None] * sides).min(axis=1)
    normals = np.cross(sides[:, 0], sides[:, 1])
    is_over_face = (dot(np.cross(corners, sides), normals[:, None]) > 0).all(axis=1)
    to_plane = np.abs(dot(corners[:, 0], normals)) / np.maximum(norm(normals), 1e-300)
    return np.where(is_over_face, to_plane, to_sides)
