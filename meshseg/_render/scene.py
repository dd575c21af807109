"""Prepares a shape for drawing: upright, centred, scaled to the unit ball, and with normals.

Large meshes can be simplified by vertex clustering (J. Rossignac and P. Borrel, "Multi-resolution
3D approximations for rendering complex scenes", Modeling in Computer Graphics, 1993). Here each
cell is represented by its first vertex, with no weighting.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from meshseg._arrays import Array, Indices, Mask, Points, norm, sum_by, unit
from meshseg._errors import MeshsegError
from meshseg._geometry import upright
from meshseg._geometry.neighborhood import build_kdtree, k_nearest_neighbors
from meshseg._geometry.normals import pca_normals
from meshseg._geometry.sampling import sample_randomly
from meshseg._geometry.surface import repair_mesh
from meshseg._geometry.vertex_fans import split_vertex_fans
from meshseg._options import check_choice
from meshseg._render.layout import layout_graph
from meshseg._shapes import Graph, Mesh, Shape
from meshseg._shapes.working_copy import choose_frame
from meshseg._threads import thread_count

#: Edges with a larger dihedral angle, in radians, are creases: normals are not smoothed across.
_CREASE_ANGLE = np.radians(38)
#: Number of sample points from which the up axis, the view and the extent are estimated.
_SAMPLE_COUNT = 20_000


@dataclass(frozen=True, eq=False)
class Scene:
    """A shape as primitives (triangles or dots), with x to the right, y up and z to the front."""

    #: (v, 3).
    positions: Points
    #: (primitives,): the element of the shape that each one shows, in ascending order.
    element: Indices
    #: (v,): False for outliers, which the camera need not keep in view.
    is_inlier: Mask
    #: The axis of the shape that became y, such as "z" or "-y".
    up: str
    #: The default azimuth and elevation, in degrees.
    angles: tuple[float, float]
    #: (t, 3), or None for dots. Triangles share a vertex only where the surface is smooth.
    triangles: Indices | None = None
    #: (v, 3). Dots have none until `with_normals` estimates them.
    normals: Points | None = None
    #: (e, 2): for each pair of adjacent triangles, their shared sides, as 3 * triangle + corner.
    side_pairs: Indices = field(default_factory=lambda: np.empty((0, 2), np.int32))
    #: (e, 2): the pairs of dots that a graph's edges join.
    graph_edges: Indices = field(default_factory=lambda: np.empty((0, 2), np.int32))
    #: Whether the shape has fewer than three dimensions, and so is not shaded.
    is_flat: bool = False
    #: (v, 3): a mesh's vertices in the input's coordinates.
    input_positions: Points | None = None

    @cached_property
    def centroids(self) -> Points:
        """(primitives, 3): the centroid of each triangle or dot."""
        if self.triangles is None:
            return self.positions
        return np.mean([self.positions.take(column, axis=0) for column in self.triangles.T], axis=0)


def build_scene(shape: Shape, up: str | None = None) -> Scene:
    """Build the scene of a mesh, cloud or graph.

    `up` is an axis such as "z" or "-y". By default it is the file format's, or else it is guessed.
    """
    if isinstance(shape, Graph):
        return replace(_cloud_scene(layout_graph(shape), None), graph_edges=shape.edges)
    if up is not None:
        up = up.lower().removeprefix("+") if isinstance(up, str) else up
        check_choice("up axis", up, upright.FRAMES)
    elif shape.metadata.get("up") in upright.FRAMES:
        up = shape.metadata["up"]
    if isinstance(shape, Mesh):
        return _mesh_scene(shape, up)
    frame = choose_frame(shape)  # degrees and feet are drawn to scale
    return _cloud_scene(shape.points if frame is None else frame.apply(shape.points), up)


def subsample(rows: Array, max_count: int = _SAMPLE_COUNT) -> Array:
    """Return a random subset of at most `max_count` rows, which is the same on every call."""
    if len(rows) <= max_count:
        return rows
    return rows[np.random.default_rng(0).choice(len(rows), max_count, replace=False)]


def dot_spacing(scene: Scene) -> float:
    """Estimate the typical distance between neighbouring dots, assuming they lie on a surface."""
    points = scene.positions[scene.is_inlier]
    sample = np.unique(subsample(points), axis=0)
    if len(sample) < 2:
        return 1.0
    rank = min(4, len(sample) - 1)
    distances = build_kdtree(sample).query(subsample(sample, 2000), [rank + 1])[0]
    # On a surface, spacing varies with the inverse square root of the number of points.
    return float(np.percentile(distances, 65) * np.sqrt(min(1, _SAMPLE_COUNT / len(points))))


def with_normals(scene: Scene) -> Scene:
    """Add PCA normals to a scene of dots, if it has enough of them to form surfaces."""
    if scene.normals is not None or scene.is_flat or len(scene.positions) < 500:
        return scene
    sample = subsample(scene.positions, 10 * _SAMPLE_COUNT)
    normals = pca_normals(sample, k_nearest_neighbors(sample, 16)[1])[0]
    if len(sample) < len(scene.positions):  # copy the normal of an approximately nearest sample
        normals = normals[
            build_kdtree(sample).query(scene.positions, eps=2, workers=thread_count())[1]
        ]
    return replace(scene, normals=normals)


def cluster_vertices(positions: Points, triangles: Indices, step: float) -> tuple[Indices, Indices]:
    """Simplify a mesh in scene units by merging the vertices in each cell of a grid of this step.

    Returns one representative vertex per cell, and the remaining triangles, which index those.
    """
    cells = ((positions.clip(-2, 2) + 2) / step).astype(np.int64) @ (1, 1 << 20, 1 << 40)
    _, representatives, cluster = np.unique(cells, return_index=True, return_inverse=True)
    a, b, c = (triangles := cluster.astype(np.int32)[triangles]).T
    return representatives, triangles[(a != b) & (b != c) & (c != a)]


def _mesh_scene(mesh: Mesh, up: str | None) -> Scene:
    surface = repair_mesh(mesh).oriented()
    rng = np.random.default_rng(0)
    sample, faces = sample_randomly(
        surface.vertices, surface.triangles, surface.areas, _SAMPLE_COUNT, rng
    )
    is_inlier = _find_inliers(sample, sample, 1.0)
    sample, sample_normals = sample[is_inlier], surface.normals[faces[is_inlier]]
    up = up or upright.guess_mesh_up(sample * surface.scale + surface.origin, sample_normals)
    rotation = np.array(upright.FRAMES[up], float).T

    # Split the vertices at creases. Weighting normals by area keeps a plane flat beside a fillet.
    smooth_pairs = surface.pair_halfedges[np.abs(surface.dihedral_angles) < _CREASE_ANGLE]
    a, b = surface.triangles.ravel()[smooth_pairs].T  # equal if the two are wound inconsistently
    vertex, triangles = split_vertex_fans(surface.triangles, smooth_pairs[a != b])
    weighted = surface.normals * surface.areas[:, None]
    normals = np.sum([sum_by(column, weighted, len(vertex)) for column in triangles.T], axis=0)
    positions = surface.vertices[vertex]
    is_inlier = _find_inliers(positions, sample, 1.0)
    return Scene(
        positions=_fit_to_unit_ball(positions @ rotation, is_inlier),
        element=surface.polygon,
        is_inlier=is_inlier,
        up=up,
        angles=upright.choose_view_angles(sample @ rotation, up),
        triangles=triangles,
        normals=unit(normals) @ rotation,
        side_pairs=surface.pair_halfedges,
        input_positions=positions * surface.scale + surface.origin,
    )


def _cloud_scene(points: Points, up: str | None) -> Scene:
    element = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(element) == 0:
        raise MeshsegError("there is nothing to draw: no point has finite coordinates")
    dimensions = points.shape[1]
    points = points[element] / (np.abs(points[element]).max() or 1)
    if dimensions > 3:  # project onto the first three principal components
        points -= points.mean(axis=0)
        points = points @ np.linalg.svd(subsample(points, 2000), full_matrices=False)[2][:3].T
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    is_inlier = _find_inliers(points, subsample(points), 0.5)
    sample, is_up_guessed = subsample(points[is_inlier]), up is None
    up = up or (upright.guess_cloud_up(sample) if dimensions == 3 else "y")
    rotation = np.array(upright.FRAMES[up], float).T
    if dimensions != 3:
        angles = (0.0, 0.0)
    elif is_up_guessed and up == "-y":
        # View a depth image from its camera's direction, or occluded areas would show as holes.
        rotation = upright.level_camera_frame(
            pca_normals(sample, k_nearest_neighbors(sample, 16)[1])[0]
        ).T
        angles = (0.0, float(np.degrees(np.arcsin(-rotation[2, 1]))))
    else:
        angles = upright.choose_view_angles(sample @ rotation, up)
    positions = _fit_to_unit_ball(points @ rotation, is_inlier)
    return Scene(positions, element, is_inlier, up, angles, is_flat=dimensions < 3)


def _find_inliers(points: Points, sample: Points, relative_margin: float) -> Mask:
    """Which points lie in the sample's 1st-to-99th percentile box, enlarged by this margin."""
    low, high = np.percentile(sample, [1, 99], axis=0, method="nearest")
    margin = relative_margin * (high - low).max() or np.inf
    return ((points >= low - margin) & (points <= high + margin)).all(axis=1)


def _fit_to_unit_ball(positions: Points, is_inlier: Mask) -> Points:
    """Translate and scale the positions so that the inliers just fit in the unit ball."""
    inliers = positions[is_inlier]
    center = (inliers.min(axis=0) + inliers.max(axis=0)) / 2
    return (positions - center) / (norm(inliers - center).max() or 1)
