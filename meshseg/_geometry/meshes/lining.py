"""Finds and removes the *lining* of a mesh: a second surface that runs inside the visible one.

Generators that extract an unsigned distance field leave one, and so do Solidify and hollowing for
print. It is either made of components of its own, or joined to the outer surface at the rims of
holes. Both are found by ambient occlusion, from rays at a few thousand samples. Lengths and areas
are on a surface of area 1.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Mask,
    Points,
    compact_labels,
    connected_components,
    dot,
    mean_by,
    sum_by,
)
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.rays import RayCaster, build_ray_caster
from meshseg._geometry.sampling import SurfaceSamples, sample_evenly
from meshseg._geometry.small_components import is_small_component
from meshseg._geometry.surface import Surface, build_surface
from meshseg._geometry.surfels import tangent_frames


@dataclass(frozen=True)
class LiningRules:
    """Thresholds that tell a lining from a part that merely lies behind others."""

    #: Number of surface samples. A component of 0.2% of the area still gets about eight.
    samples: int = 4000
    #: Rays per sample.
    rays: int = 16
    #: Rays start this far above the surface, which is well above the rounding of float32.
    ray_offset: float = 2e-5
    #: A component is hidden if under this fraction of it can be seen from outside.
    max_visible: float = 0.02
    #: The same for a large inward component, which may poke through where the shape is thin.
    max_visible_inward: float = 0.25
    #: A point is visible from behind if over this fraction of the rays from its back side escape.
    #: A few escape even from a cavity, through its holes.
    max_back_exposure: float = 0.1
    #: The area from which a component counts as large.
    large_area: float = 0.05
    #: Greatest thickness of a wall, per root of the lining's area: a sixth of a sphere's radius.
    max_wall: float = 0.05
    #: A lining has a wall behind at least this fraction of its area.
    min_backed: float = 0.8
    #: A component can include its lining only below this volume per area^1.5. A sphere has 0.094.
    max_shell_volume: float = 0.012
    #: It does if this fraction of it is the hidden side of a wall. A whole lining is nearly half.
    min_joined_area: float = 0.3
    #: The inner side of a wall has under this fraction of the outer side's exposure.
    max_exposure_ratio: float = 0.5


RULES = LiningRules()


def outer_surface(surface: Surface) -> Surface:
    """Orient a surface outward, and remove its lining if it has one.

    Each polygon of the lining is then represented by the nearest triangle that remains, so it takes
    the label of the wall that it lies behind.
    """
    oriented = surface.oriented()
    is_lining = _find_lining(oriented, surface)
    if not is_lining.any() or is_lining.all():
        return oriented
    kept = np.flatnonzero(~is_lining)
    triangles, used = compact_labels(oriented.triangles[kept])
    centroid = np.average(oriented.centers[kept], axis=0, weights=oriented.areas[kept])
    size = float(np.sqrt(oriented.areas[kept].sum()))
    frame = oriented.origin + centroid * oriented.scale, size * oriented.scale
    outer = build_surface((oriented.vertices[used] - centroid) / size, triangles, *frame)
    # Samples stand in for large triangles, whose centroids may be far from the lining.
    samples = sample_evenly(outer, 5 * RULES.samples)
    tree = build_kdtree(np.vstack([outer.centers, samples.points]))
    nearest = tree.query((oriented.centers[is_lining] - centroid) / size)[1]
    new_index = np.cumsum(~is_lining) - 1
    new_index[is_lining] = np.r_[np.arange(len(kept)), samples.element][nearest]
    representative = new_index[oriented.representative].astype(np.int32)
    return replace(outer, polygon=oriented.polygon[kept], representative=representative)


def _find_lining(surface: Surface, unoriented: Surface) -> Mask:
    """(t,): flag the lining of an oriented surface. `unoriented` has the input's winding."""
    component = surface.component
    areas = sum_by(component, surface.areas, 0)
    is_shell = _volumes(surface, areas) < RULES.max_shell_volume * areas**1.5
    is_shell &= areas > RULES.large_area
    is_lining = np.zeros(len(component), bool)
    if np.sum(~is_small_component(areas)) == 1 and not is_shell.any():
        return is_lining
    caster = build_ray_caster(surface.vertices, surface.triangles)
    samples = sample_evenly(surface, RULES.samples)
    exposure = _exposure(caster, samples.points, samples.normals)
    if len(areas) > 1:
        was_flipped = (surface.triangles != unoriented.triangles).any(axis=1)
        is_inward = sum_by(component, surface.areas * was_flipped, 0) > areas / 2
        is_lining = _separate_linings(surface, caster, samples, exposure, is_inward)[component]
    for index in np.flatnonzero(is_shell).tolist():
        own = np.flatnonzero((component[samples.element] == index) & ~is_lining[samples.element])
        if len(own) and np.mean(exposure[own] == 0) > RULES.min_joined_area:
            is_lining |= _joined_lining(surface, samples[own], index)
    return is_lining


def _volumes(surface: Surface, areas: Floats) -> Floats:
    """(components,): the volume that each encloses, measured from its centroid."""
    component, count = surface.component, len(areas)
    if count == 1:  # the surface is already centred
        return np.array([surface.areas @ dot(surface.centers, surface.normals) / 3])
    offsets = surface.centers - mean_by(component, surface.centers, surface.areas, count)[component]
    return sum_by(component, surface.areas * dot(offsets, surface.normals), count) / 3


def _exposure(caster: RayCaster, points: Points, normals: Points) -> Floats:
    """(n,): the fraction of cosine-weighted rays that escape from each point."""
    step = np.arange(RULES.rays)
    sine, turn = np.sqrt((step + 0.5) / RULES.rays), step * np.pi * (3 - np.sqrt(5))
    local = np.column_stack([sine * np.cos(turn), sine * np.sin(turn), np.sqrt(1 - sine**2)])
    directions = local @ np.stack([*tangent_frames(normals), normals], axis=1)  # (n, rays, 3)
    origins = np.repeat(points + RULES.ray_offset * normals, RULES.rays, axis=0)
    return np.isinf(caster(origins, directions.reshape(-1, 3))).reshape(-1, RULES.rays).mean(axis=1)


def _separate_linings(
    surface: Surface, caster: RayCaster, samples: SurfaceSamples, exposure: Floats, is_inward: Mask
) -> Mask:
    """(components,): flag those that line others. `is_inward` tells how the input wound them."""
    areas, owner = sum_by(surface.component, surface.areas, 0), surface.component[samples.element]

    def fraction(is_true: Mask) -> Floats:
        return mean_by(owner, is_true.astype(float), np.ones(len(owner)), len(areas))

    # Whatever its winding, a hidden component that follows a wall all round is a lining.
    gaps = caster(samples.points + RULES.ray_offset * samples.normals, samples.normals)
    is_backed = fraction(gaps < RULES.max_wall * np.sqrt(areas[owner])) > RULES.min_backed
    # The inside of a bowl or a sink is an open sheet, which orienting flips to face its wall. So
    # a component that may be a lining is also looked at from behind.
    is_seen = exposure > 0
    is_candidate = (is_backed | is_inward) & (fraction(is_seen) < RULES.max_visible_inward)
    if len(hidden := np.flatnonzero(is_candidate[owner] & ~is_seen)):
        back_exposure = _exposure(caster, samples.points[hidden], -samples.normals[hidden])
        is_seen[hidden] = back_exposure > RULES.max_back_exposure
    visible = fraction(is_seen)
    is_sampled = np.bincount(owner, None, len(areas)) > 0
    is_lining = is_backed & (visible < RULES.max_visible)
    # The winding is evidence only if the outside faces outward, unlike the walls of a room.
    if is_inward.any() and exposure[is_inward[owner]].sum() < 0.75 * exposure.sum():
        limit = np.where(areas > RULES.large_area, RULES.max_visible_inward, RULES.max_visible)
        # A reversed copy of the surface has no wall to hide behind.
        tree = build_kdtree(surface.centers[~is_inward[surface.component]])
        reach = 2 * RULES.ray_offset
        gaps = tree.query(surface.centers[samples.element], distance_upper_bound=reach)[0]
        is_copy = fraction(np.isfinite(gaps)) > RULES.min_backed
        is_lining |= is_inward & is_sampled & ((visible < limit) | is_copy)
    return is_lining


def _joined_lining(surface: Surface, samples: SurfaceSamples, index: int) -> Mask:
    """(t,): flag the inner side of the thin shell `index`, on which the samples lie."""
    is_own, is_lining = surface.component == index, np.zeros(len(surface.areas), bool)
    # The shell must hide it unaided: the back of a cupboard's panel is no lining.
    caster = build_ray_caster(surface.vertices, surface.triangles[is_own])
    exposure = _exposure(caster, samples.points, samples.normals)
    area = surface.areas[is_own].sum()
    starts = samples.points - RULES.ray_offset * samples.normals
    wall = caster(starts, -samples.normals)
    is_thin = wall < RULES.max_wall * np.sqrt(area / 2)
    far_side = starts - np.where(is_thin, wall, 0)[:, None] * samples.normals
    far_exposure = _exposure(caster, far_side, -samples.normals)
    if np.mean(is_thin & (exposure == 0) & (far_exposure > 0)) < RULES.min_joined_area:
        return is_lining
    is_inner = (exposure == 0) | is_thin & (exposure < RULES.max_exposure_ratio * far_exposure)

    # Each triangle copies the nearest sample that faces its way, and so is on its side of the wall.
    weight = 2 * np.sqrt(area / len(starts))
    tree = build_kdtree(np.hstack([samples.points, weight * samples.normals]))
    queries = np.hstack([surface.centers[is_own], weight * surface.normals[is_own]])
    is_lining[is_own] = is_inner[tree.query(queries, eps=0.5)[1]]
    # Crevices of the outside are restored first, and then islands within the lining join it.
    for is_inside in (True, False):
        region = connected_components(len(is_own), surface.pairs, is_lining.astype(np.int32))
        is_small = sum_by(region, surface.areas, 0)[region] < RULES.large_area * area
        is_lining[is_own & is_small & (is_lining == is_inside)] = not is_inside
    return surface.polygon_labels(is_lining.astype(np.int32))[surface.polygon] > 0
