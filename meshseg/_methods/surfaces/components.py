"""Dispatches each connected component of a mesh to the polyhedral, exact or noisy search.

Each component is normalized to unit area, so its surfaces do not depend on the other components.
"""

from dataclasses import replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Mask,
    argmax_by,
    compact_labels,
    connected_components,
    mean_by,
)
from meshseg._geometry.surface import Surface, build_surface
from meshseg._methods.surfaces.exact import NEAR_FIT_ERROR, find_cad_faces, min_exact_fraction
from meshseg._methods.surfaces.exact.coplanar import SMOOTH_ANGLE
from meshseg._methods.surfaces.exact.rounding import estimate_tolerance, rounding_step
from meshseg._methods.surfaces.noisy import find_noisy_surfaces
from meshseg._methods.surfaces.regions import Regions
from meshseg._methods.surfaces.scanned_rooms import find_room_surfaces
from meshseg._primitives.models import PLANE, POINT, SHAPE, SIZE, TORUS, plane_coeffs
from meshseg._regions.rooms.detection import looks_like_room

#: The largest dihedral angle, in radians, within one face of a polyhedron.
_FLAT_ANGLE = np.radians(0.01)

#: Noisy components with fewer triangles cannot show their own noise, and are searched together.
_MIN_SCAN_TRIANGLES = 300

#: Fewer triangles than this are no evidence of a curved surface.
_MIN_CURVED_TRIANGLES = 6

#: A room is a scan, and not a model, if this fraction of its area is neither polyhedral nor exact.
_MIN_SCANNED_AREA = 0.5


def find_regions(
    surface: Surface, unoriented: Surface, file_vertices: Floats, seed: int
) -> Regions:
    """Find the regions of all components.

    `unoriented` has the file's winding, and `file_vertices` (n, 3) reveal the file's rounding.
    """
    step, found = rounding_step(file_vertices, surface.scale), list[tuple[Indices, Regions]]()
    todo = ~_is_polyhedron(surface)
    if not todo.all():
        found.append((np.flatnonzero(~todo), _flat_faces(surface, ~todo)))

    # Batching CAD components by tolerance, rounded to half octaves, is far faster than a loop.
    batches: dict[float, list[tuple[Indices, float]]] = {}
    for ids in _components(surface, todo):
        part = _normalize(surface, ids, as_one=False)[0]
        if (quota := min_exact_fraction(part)) is not None:
            tolerance = 2 ** (np.ceil(2 * np.log2(estimate_tolerance(part, step))) / 2 - 0.25)
            batches.setdefault(tolerance, []).append((ids, quota))
    for tolerance, batch in batches.items():
        ids, quotas = np.concatenate([x for x, _ in batch]), np.array([x for _, x in batch])
        parts, means, scales = _normalize(surface, ids, as_one=False)
        faces, is_cad = find_cad_faces(parts, tolerance, quotas, np.random.default_rng(seed))
        faces = _denormalize(faces, parts.component, means, scales)
        found.append((ids[is_cad], replace(faces, region=faces.region[is_cad])))
        todo[ids[is_cad]] = False

    if surface.areas @ todo > _MIN_SCANNED_AREA and looks_like_room(unoriented):
        found.append(
            (np.flatnonzero(todo), find_room_surfaces(surface, np.flatnonzero(todo), seed))
        )
        todo[:] = False
    is_small = todo & (np.bincount(surface.component) < _MIN_SCAN_TRIANGLES)[surface.component]
    small_batch = [np.flatnonzero(is_small)] if is_small.any() else []
    for ids in [*_components(surface, todo & ~is_small), *small_batch]:
        part, means, scales = _normalize(surface, ids, as_one=True)
        faces = find_noisy_surfaces(part, np.random.default_rng(seed))
        found.append((ids, _denormalize(faces, np.zeros(len(ids), int), means, scales)))

    # Concatenate the results, with consecutive region numbers.
    region, count = np.empty(len(todo), np.int64), 0
    for ids, faces in found:
        region[ids], count = count + faces.region, count + len(faces.kinds)
    rows = ((faces.kinds, faces.coeffs, faces.tolerances) for _, faces in found)
    return Regions(region, *map(np.concatenate, zip(*rows)))


def _is_polyhedron(surface: Surface) -> Mask:
    """Mark the triangles (t,) of components that are tiny or have only flat and sharp edges."""
    angles, label = np.abs(surface.dihedral_angles), surface.component
    smooth = surface.pairs[(angles > _FLAT_ANGLE) & (angles < SMOOTH_ANGLE), 0]
    counts = np.bincount(label)
    has_smooth = np.bincount(label[smooth], minlength=len(counts)) > 0
    return (~has_smooth | (counts < _MIN_CURVED_TRIANGLES))[label]


def _flat_faces(surface: Surface, selected: Mask) -> Regions:
    """Return the planar faces of the selected triangles, each in its largest triangle's plane."""
    flat = surface.pairs[np.abs(surface.dihedral_angles) <= _FLAT_ANGLE]
    region = compact_labels(connected_components(len(selected), flat)[selected])[0]
    largest = np.flatnonzero(selected)[argmax_by(region, surface.areas[selected], region.max() + 1)]
    scales = np.sqrt(np.bincount(surface.component, surface.areas))[surface.component[largest]]
    coeffs = plane_coeffs(surface.centers[largest], surface.normals[largest])
    return Regions(region, np.full(len(coeffs), PLANE), coeffs, NEAR_FIT_ERROR * scales)


def _components(surface: Surface, selected: Mask) -> list[Indices]:
    """Return the selected triangles of each connected component."""
    ids = np.flatnonzero(selected)
    ids = ids[np.argsort(surface.component[ids], kind="stable")]
    return np.split(ids, np.flatnonzero(np.diff(surface.component[ids])) + 1) if len(ids) else []


def _normalize(surface: Surface, ids: Indices, as_one: bool) -> tuple[Surface, Floats, Floats]:
    """Extract triangles, and give each component (or all `as_one`) unit area about the origin.

    Also returns each component's former centroid (c, 3) and scale (c,).
    """
    is_new = np.diff(surface.component[ids], prepend=surface.component[ids[0]]) != 0
    label = np.cumsum(is_new, dtype=np.int64)
    label *= not as_one
    if len(ids) == len(surface.triangles) and not label.any():
        return surface, np.zeros((1, 3)), np.ones(1)
    scales = np.sqrt(np.bincount(label, surface.areas[ids]))
    means = mean_by(label, surface.centers[ids], surface.areas[ids], len(scales))
    keys, corners = np.unique(label[:, None] << 32 | surface.triangles[ids], return_inverse=True)
    vertices = (surface.vertices[keys & 0xFFFFFFFF] - means[keys >> 32]) / scales[keys >> 32, None]
    triangles = corners.reshape(-1, 3).astype(np.int32)
    normalized = build_surface(vertices, triangles, surface.origin, surface.scale * scales[0])
    return replace(normalized, known_component=None if as_one else label), means, scales


def _denormalize(found: Regions, label: Labels, means: Floats, scales: Floats) -> Regions:
    """Undo `_normalize`, given the component (t,) of each triangle."""
    owner, coeffs = np.zeros(len(found.kinds), np.int64), found.coeffs.copy()
    owner[found.region] = label
    coeffs[:, POINT] = coeffs[:, POINT] * scales[owner, None] + means[owner]
    coeffs[:, SIZE] *= scales[owner]
    coeffs[:, SHAPE] *= np.where(found.kinds == TORUS, scales[owner], 1)
    return replace(found, coeffs=coeffs, tolerances=found.tolerances * scales[owner])
