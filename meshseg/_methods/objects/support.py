"""Finds the supporting plane of an indoor scan: the table or floor, however much is occluded."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshseg import _arrays
from meshseg._arrays import (
    Floats,
    Labels,
    Mask,
    argmax_by,
    compact_labels,
    connected_components,
    dot,
    mean_by,
    norm,
    unit,
)
from meshseg._geometry.neighborhood import build_kdtree, spanning_bridges
from meshseg._regions.ground.cells import SUPPORT
from meshseg._regions.supervoxels import Supervoxels


@dataclass(frozen=True)
class SupportRules:
    """The thresholds for finding the supporting plane."""

    #: The number of segments, largest first, that are tested.
    max_planes: int = 10
    #: The smallest fraction of the scan in such a segment.
    min_mass: float = 0.02
    #: The least cosine between the normals of a plane and of a patch in it.
    min_cos: float = 0.95
    #: The largest distance of that patch from the plane, in point spacings.
    distance: float = 1.0
    #: Its increase per unit of distance from the plane's centroid, to allow for sensor warp.
    warp: float = 0.012
    #: The cap on the distance in spacings, as a fraction of the scan's width.
    max_distance: float = 0.03
    #: A distant part of the plane with this fraction of the main part's mass is another table.
    table_mass: float = 0.5
    #: A segment belongs to the plane if this fraction of it lies in the plane.
    inlier_mass: float = 0.6
    #: An object stands on the plane within this many spacings. Its base is often occluded.
    gap: float = 6.0
    #: How far outside the plane's convex hull an object may stand, in hull widths.
    margin: float = 0.15
    #: The largest angle, in radians, within a plane that is searched for overhangs.
    smooth_angle: float = 0.15
    #: The smallest fraction of the scan in that plane.
    base_mass: float = 0.15
    #: The fraction of an overhanging object that must lie directly above it.
    overhang: float = 0.3
    #: A plane that faces up the z axis is this many times as likely to be the support.
    up_prior: float = 3.0
    #: A slab or a plinth is thinner than this fraction of its width.
    slab_thickness: float = 0.35
    #: The smallest fraction of a slab in its two faces.
    slab_faces: float = 0.5
    #: A pile of segments that floats above the support is a speck below this fraction of the rest.
    speck: float = 0.03


_RULES = SupportRules()


@dataclass(frozen=True, eq=False)
class Support:
    """A supporting plane, with masks (p,) of its own patches, those above it, and walls nearby."""

    point: Floats
    normal: Floats
    mask: Mask
    above: Mask
    backdrop: Mask

    def merge(self, patches: Supervoxels, labels: Labels) -> tuple[Labels, Labels]:
        """Return labels with the whole support as 0, and links (t, 2) between separated parts."""
        united = compact_labels(np.where(self.mask, 0, np.where(labels < 0, -1, labels + 1)))[0]
        part, links = patches.connected_regions(united), []
        for label in {0, *united[np.isin(labels, labels[self.mask]) & (united > 0)].tolist()}:
            ids = np.flatnonzero(united == label)
            links.append(
                ids[spanning_bridges(patches.positions[ids], compact_labels(part[ids])[0])]
            )
        return united, np.vstack(links)

    def facts(self, patches: Supervoxels, labels: Labels) -> list[dict[str, Any]]:
        """Return the facts of each segment, given the labels from `merge`."""
        point = self.point * patches.scan.scale + patches.scan.origin
        plane = {"normal": self.normal.tolist(), "point": point.tolist()}
        things = ({"on": 0} if x else {} for x in self._standing(patches, labels)[1:])
        return [{"kind": SUPPORT, "parameters": plane}, *things]

    def _standing(self, patches: Supervoxels, labels: Labels) -> Mask:
        """Mark the segments above the support, and their overhanging parts, but not specks."""
        count, heights = labels.max() + 1, (patches.positions - self.point) @ self.normal

        def mostly(is_true: Mask) -> Mask:
            return mean_by(labels + 1, is_true * 1.0, patches.mass, count + 1)[1:] > 0.5

        is_above, mass = mostly(self.above), np.bincount(labels + 1, patches.mass)[1:]
        is_part = is_above | mostly((heights > 0) & ~self.backdrop)
        is_part[0] = False
        pairs = labels[patches.graph.pairs]
        pile = connected_components(count, pairs[np.append(is_part, False)[pairs].all(axis=1)])
        is_low = (heights < 2 * _RULES.gap * patches.spacing) & (labels > 0)
        is_solid = np.bincount(pile, mass) > _RULES.speck * (mass @ is_above)
        is_solid[pile[labels[is_low]]] = True
        return is_part & (is_solid & (np.bincount(pile, is_above) > 0))[pile]


def find_support(patches: Supervoxels, labels: Labels) -> Support | None:
    """Return the plane on which most objects stand; None if nothing stands on any."""
    # Each unlabelled patch becomes a segment of its own.
    segment = np.where(labels < 0, labels.max() + 1 + np.cumsum(labels < 0), labels)
    mass, planes = np.bincount(segment, patches.mass), list[tuple[Floats, Floats, Mask]]()
    taken, slabs = np.zeros(len(labels), bool), list[tuple[Floats, Floats, Mask]]()
    count = min(_RULES.max_planes, np.sum(mass > _RULES.min_mass * mass.sum()))
    for label in np.argsort(-mass, kind="stable")[:count]:
        if taken[segment == label].any():
            continue
        if plane := _fit_plane(patches, segment, label, taken):
            planes.append(plane)
            taken |= plane[2]
        else:
            slabs += _fit_slab(patches, segment == label)
    best, found = 0.0, None
    for index, (point, normal, mask) in enumerate(planes + slabs):
        is_slab = index >= len(planes)
        heights = (patches.positions - point) @ normal / patches.spacing
        outside = _hull_distance(patches, mask, normal)
        # Other large planes, such as walls, are not objects, unless they are well within this one.
        backdrop = mask.copy()
        for _, _, other in planes:
            is_wide = patches.mass[other].sum() > patches.mass[mask].sum() / 3
            backdrop |= other & is_wide & (outside[other].max() > -_RULES.margin / 2)
        nearby = (outside < _RULES.margin) & ~backdrop & (labels >= 0)
        for side in (1,) if is_slab else (1, -1):
            above = nearby & (side * heights > _max_distance(patches) / patches.spacing)
            fraction = np.bincount(segment, patches.mass * above, len(mass)) / mass.clip(1e-30)
            base = side * heights[argmax_by(segment, -side * heights, len(mass))]
            # A soft count of the segments whose lowest point is near the plane.
            weights = fraction * (base > -_RULES.gap) / (1 + (base / _RULES.gap) ** 4)
            standing = np.sqrt(mass) @ weights
            facing = side * patches.mass[mask] @ patches.normals[mask] @ normal > 0
            score = standing * patches.mass[mask].sum() ** 0.5 * (1 if facing or is_slab else 0.3)
            score *= _RULES.up_prior if side * normal[2] > 0.95 else 1
            if score > best and standing > 2:
                best, found = score, Support(point, side * normal, mask, above, backdrop)
    if found is None:
        return None
    return replace(found, point=_top_of(patches, found), mask=_trim_plane(patches, labels, found))


def _top_of(patches: Supervoxels, support: Support) -> Floats:
    """Return a point on the upper face. Both faces of a thin slab of a mesh fit one plane."""
    cosines = support.mask * (patches.normals @ support.normal)
    is_up, is_down = cosines > _RULES.min_cos, cosines < -_RULES.min_cos
    if patches.scan.kind != "mesh" or not (is_up.any() and is_down.any()):
        return support.point
    return np.average(patches.positions[is_up], axis=0, weights=patches.mass[is_up])


def _fit_plane(
    patches: Supervoxels, segment: Labels, label: int, taken: Mask
) -> tuple[Floats, Floats, Mask] | None:
    """If the segment is planar, return a point, the normal and all coplanar segments' patches."""
    positions, mask = patches.positions, segment == label
    mass = np.bincount(segment, patches.mass).clip(1e-30)
    scatter = (patches.normals[mask].T * patches.mass[mask]) @ patches.normals[mask]
    normal = np.linalg.eigh(scatter)[1][:, 2]
    inliers = mask & (np.abs(patches.normals @ normal) > _RULES.min_cos)
    for _ in range(4):
        if not inliers.any():
            return None
        weights = patches.mass[inliers]
        point = np.average(positions[inliers], axis=0, weights=weights)
        offsets = positions - point
        variances, axes = np.linalg.eigh((offsets[inliers].T * weights) @ offsets[inliers])
        if inliers.sum() > 8 and variances[1] > 100 * variances[0]:
            normal = axes[:, 0]
        near = np.abs(offsets @ normal) < _max_distance(patches) + _RULES.warp * norm(offsets)
        near &= ~taken
        level = np.abs(patches.normals @ normal) > _RULES.min_cos
        small = mass[segment] < 40  # a tiny segment has no reliable normal
        inlier_mass = np.bincount(segment, patches.mass * (near & (level | small)))
        coplanar = inlier_mass > _RULES.inlier_mass * mass
        inliers = coplanar[segment] & near & level
    return (point, normal, coplanar[segment]) if coplanar[label] else None


def _fit_slab(patches: Supervoxels, mask: Mask) -> list[tuple[Floats, Floats, Mask]]:
    """If these patches are a flat solid, return a point and the outward normal of each face."""
    positions, normals, mass = patches.positions[mask], patches.normals[mask], patches.mass[mask]
    axis = np.linalg.eigh((normals.T * mass) @ normals)[1][:, 2]
    faces = [side * normals @ axis > _RULES.min_cos for side in (1, -1)]
    if mass @ (faces[0] | faces[1]) < _RULES.slab_faces * mass.sum():
        return []
    outline = _outline(patches, mask)
    width = np.ptp(outline @ _arrays.perpendicular(axis))
    if np.ptp(outline @ axis) > _RULES.slab_thickness * width:
        return []
    return [
        (mass[face] @ positions[face] / mass[face].sum(), unit(mass[face] @ normals[face]), mask)
        for face in faces
        if face.any()
    ]


def _outline(patches: Supervoxels, mask: Mask) -> Floats:
    """Return points (n, 3) that span these patches. A patch of a mesh may be a whole floor."""
    if (surface := patches.scan.surface) is None:
        return patches.positions[mask]
    is_inside = mask[patches.graph.region[patches.scan.site[surface.polygon]]]
    return surface.vertices[_arrays.unique(surface.triangles[is_inside])]


def _max_distance(patches: Supervoxels) -> Floats:
    """Return each patch's distance limit (p,), capped for meshes with huge triangles."""
    width = np.ptp(patches.positions, axis=0).max()
    return np.minimum(_RULES.distance * patches.spacing, _RULES.max_distance * width)


def _trim_plane(patches: Supervoxels, labels: Labels, support: Support) -> Mask:
    """Drop other tables and distant outliers from the support, and add patches lost to objects."""
    point, normal, mask = support.point, support.normal, support.mask
    labelled = np.flatnonzero(mask & (labels >= 0))
    part = compact_labels(patches.connected_regions(mask.astype(int))[labelled])[0]
    points, mass = patches.positions[labelled], np.bincount(part, patches.mass[labelled])
    offsets = points - mean_by(part, points, patches.mass[labelled], len(mass))[part]
    widths = np.sqrt(12 * mean_by(part, dot(offsets, offsets), patches.mass[labelled], len(mass)))
    main = mass.argmax()
    for other in np.flatnonzero(mass > _RULES.table_mass * mass[main]):
        gap = build_kdtree(points[part == main]).query(points[part == other])[0].min()
        if gap > min(widths[main], widths[other]) + _RULES.gap * patches.spacing[labelled].max():
            mask = mask.copy()
            mask[labelled[part == other]] = False
    outside = _hull_distance(patches, mask & (labels >= 0), normal)
    mask = mask & ((labels >= 0) | (outside < 2 * _RULES.margin))
    if patches.scan.kind == "cloud":
        inliers = np.abs((patches.positions - point) @ normal) < _max_distance(patches)
        facing = np.sign(patches.mass[mask] @ patches.normals[mask] @ normal) * normal
        inliers &= patches.normals @ facing > _RULES.min_cos
        mask |= inliers & (outside < _RULES.margin) & (labels >= 0)
    return mask


def _hull_distance(patches: Supervoxels, mask: Mask, normal: Floats) -> Floats:
    """Return how far (p,) each patch lies outside the convex hull of `mask`, in hull widths."""
    from scipy.spatial import ConvexHull, QhullError

    across = _arrays.perpendicular(normal)
    basis = np.stack([across, np.cross(normal, across)], axis=1)
    xy = patches.positions @ basis
    try:
        hull = ConvexHull(_outline(patches, mask) @ basis)
    except QhullError:
        return np.full(len(xy), np.inf)
    return (xy @ hull.equations[:, :2].T + hull.equations[:, 2]).max(axis=1) / hull.volume**0.5


def split_overhangs(patches: Supervoxels, labels: Labels) -> Labels:
    """Split objects, such as a ball, off a plane that they meet at a tangent.

    There is no concave crease at such a contact, so the object was merged with the plane.
    """
    pairs, sites = patches.graph.pairs, patches.scan.positions
    inside = np.equal(*labels[pairs.T])
    smooth = connected_components(
        len(labels), pairs[inside & (patches.angles < _RULES.smooth_angle)]
    )
    mass = np.bincount(smooth, patches.mass)
    for base in np.argsort(-mass)[: np.count_nonzero(mass > _RULES.base_mass * mass.sum())]:
        if (plane := _fit_plane(patches, smooth, base, smooth != base)) is None:
            continue
        point, normal, mask = plane
        level = np.abs((patches.positions - point) @ normal) < _max_distance(patches)
        rest = (labels == labels[mask][0]) & ~mask & ~level
        part = patches.connected_regions(rest)
        outer = np.bincount(part, _hull_distance(patches, mask, normal) > -_RULES.margin / 2) > 0
        if not (rest := rest & ~outer[part]).any():
            continue
        # An overhang is a part whose projection onto the plane lands on the plane's own sites.
        feet = patches.positions - np.outer((patches.positions - point) @ normal, normal)
        plane_sites = sites[(mask | level)[patches.graph.region]]
        under = build_kdtree(plane_sites).query(feet)[0] < patches.spacing
        overhang = rest & (mean_by(part, under, patches.mass, len(outer)) > _RULES.overhang)[part]
        labels = compact_labels(np.where(overhang, labels.max() + 1 + part, labels))[0]
    return labels
