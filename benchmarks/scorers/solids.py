"""Scores of parts that are to be printed and put together. They need libigl and rtree."""

from collections.abc import Sequence

import numpy as np
import trimesh
from manifold3d import Error, Manifold, Mesh64, OpType
from scipy.spatial import cKDTree

#: Random points in the bounding box, by which volumes are estimated.
VOLUME_SAMPLES = 200_000
#: Margin round that box, as a fraction of its sides, so that what sticks out is sampled too.
BOX_MARGIN = 0.02
#: Random points that stand for the uncut surface.
SURFACE_SAMPLES = 300_000
#: Random points on a part for each square of side `step`: about 16 within half a step of each.
SAMPLES_PER_SQUARE = 20
#: Bounds the time for a large part.
MAX_PART_SAMPLES = 200_000
#: Degrees between nearby normals over which a cut face counts as crinkled.
CRINKLE_ANGLE = 30
#: Faces this near to another part touch it. This and the next three are fractions of the size.
CONTACT_GAP = 0.01
#: A ray starts this far inside its face, so that it hits a coincident face.
RAY_OFFSET = 1e-5
#: Mean depth by which a moving part may cut into the others over their contact.
MAX_PENETRATION = 1 / 2000
#: Distances along a pull at which the penetration is measured.
PULL_STOPS = (0.005, 0.015, 0.04)
#: Candidate pulls that are spread evenly over the sphere.
SPHERE_DIRECTIONS = 60
#: Candidate pulls that are the normals of the largest faces in contact.
CONTACT_DIRECTIONS = 40
#: The best candidates are tried by Boolean operations, which are slow.
TRIED_DIRECTIONS = 3
#: Radians between consecutive points of a Fibonacci sphere.
GOLDEN_ANGLE = 2.39996


def as_solid(mesh: trimesh.Trimesh) -> Manifold | None:
    """The solid that a mesh bounds; None if the mesh is open or inside out."""
    solid = Manifold(Mesh64(np.array(mesh.vertices, float), np.array(mesh.faces, np.uint64)))
    return solid if solid.status() == Error.NoError and solid.volume() > 0 else None


def misfit(whole: trimesh.Trimesh, parts: Sequence[trimesh.Trimesh]) -> tuple[float, ...]:
    """Fractions of the whole's volume: filled twice or inside out; outside it; and left empty.

    Winding numbers are used, since Boolean operations are unsound on a self-intersecting part.
    """
    from igl import fast_winding_number

    box = whole.bounds + np.outer([-BOX_MARGIN, BOX_MARGIN], whole.extents)
    points = np.random.default_rng(0).uniform(*box, (VOLUME_SAMPLES, 3))
    whole_winding, *windings = (
        np.rint(fast_winding_number(np.array(mesh.vertices), np.array(mesh.faces), points))
        for mesh in (whole, *parts)
    )
    is_inside, fillings = whole_winding > 0, np.maximum(windings, 0).sum(axis=0)
    is_invalid = (fillings > 1) | (np.min(windings, axis=0) < 0)
    masks = is_invalid, (fillings > 0) & ~is_inside, is_inside & (fillings == 0)
    return tuple(mask.sum() / is_inside.sum() for mask in masks)


def crinkle(whole: trimesh.Trimesh, parts: Sequence[trimesh.Trimesh], step: float) -> float:
    """The fraction of the cut faces' area that bends sharply within `step`; 0 for flat cuts."""
    surface = cKDTree(trimesh.sample.sample_surface(whole, SURFACE_SAMPLES, seed=0)[0])
    crinkled_area = cut_area = 0.0
    for part in parts:
        count = int(min(SAMPLES_PER_SQUARE * part.area / step**2, MAX_PART_SAMPLES)) + 1
        points, faces = trimesh.sample.sample_surface(part, count, seed=0)
        is_on_cut = surface.query(points, distance_upper_bound=step)[0] > step / 2
        if is_on_cut.sum() > 1:
            pairs = cKDTree(points[is_on_cut]).query_pairs(step / 2, output_type="ndarray")
            cosines = part.face_normals[faces[is_on_cut]][pairs].prod(axis=1).sum(axis=1)
            crinkled = np.unique(pairs[cosines < np.cos(np.radians(CRINKLE_ANGLE))])
            crinkled_area += part.area * len(crinkled) / count
            cut_area += part.area * is_on_cut.sum() / count
    return crinkled_area / cut_area if cut_area else 0.0


def comes_apart(parts: Sequence[Manifold], size: float) -> bool:
    """Whether the parts can be taken off one at a time, each by a short straight pull."""
    remaining = sorted(parts, key=Manifold.volume)
    while len(remaining) > 1:
        for part in remaining:
            others = [other for other in remaining if other is not part]
            if _is_removable(part, Manifold.batch_boolean(others, OpType.Add), size):
                remaining = others
                break
        else:
            return False
    return True


def _is_removable(part: Manifold, rest: Manifold, size: float) -> bool:
    contact = _contact_area_vectors(part, rest, size)
    allowed_volume = np.linalg.norm(contact, axis=1).sum() * MAX_PENETRATION * size
    return allowed_volume == 0 or any(
        all(
            abs((part.translate(tuple(direction * stop * size)) ^ rest).volume()) <= allowed_volume
            for stop in PULL_STOPS
        )
        for direction in _pull_directions(contact)
    )


def _contact_area_vectors(part: Manifold, rest: Manifold, size: float) -> np.ndarray:
    """The normal times the area of each face of `part` that faces `rest` across a small gap."""
    own, other = (
        trimesh.Trimesh(mesh.vert_properties[:, :3], mesh.tri_verts, process=False)
        for mesh in (part.to_mesh(), rest.to_mesh())
    )
    origins = own.triangles_center - own.face_normals * RAY_OFFSET * size
    hits, faces, _ = other.ray.intersects_location(origins, own.face_normals, multiple_hits=False)
    if len(faces) == 0:
        return np.empty((0, 3))
    touching = faces[np.linalg.norm(hits - origins[faces], axis=1) < CONTACT_GAP * size]
    return own.face_normals[touching] * own.area_faces[touching, None]


def _pull_directions(contact: np.ndarray) -> np.ndarray:
    """The few unit vectors that press least against the contact."""
    index = np.arange(SPHERE_DIRECTIONS)
    azimuth, z = index * GOLDEN_ANGLE, 1 - (2 * index + 1) / SPHERE_DIRECTIONS
    sphere = np.c_[np.cos(azimuth) * np.sqrt(1 - z**2), np.sin(azimuth) * np.sqrt(1 - z**2), z]
    largest = contact[np.argsort(-np.linalg.norm(contact, axis=1))[:CONTACT_DIRECTIONS]]
    directions = np.vstack([-contact.sum(axis=0), -largest, sphere])
    directions = directions[directions.any(axis=1)]  # an enclosed part's contact sums to zero
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    pressure = np.maximum(contact @ directions.T, 0).sum(axis=0)
    return directions[np.argsort(pressure)[:TRIED_DIRECTIONS]]
