"""Copies a segment to the other side of the shape's plane of symmetry."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Labels, Mask, Points, connected_components, majority_vote, norm
from meshseg._errors import MeshsegError
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.sampling import sample_evenly
from meshseg._geometry.sites import Sites
from meshseg._geometry.symmetry import Plane, find_approximate_planes, snap_to_vertices
from meshseg._segmentation import edits, smoothing
from meshseg._segmentation.names import make_unique
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import object_column

#: Points that represent the surface. Their spacing limits the accuracy on a coarse mesh.
_SAMPLE_COUNT = 60_000
#: A reflected site has an image if it lands within this many RMS radii of the shape, plus the
#: spacing of the samples.
_IMAGE_TOLERANCE = 0.1
#: Least fraction of a segment's area that must have an image.
_MIN_IMAGE_FRACTION = 0.3
#: A copy is smoothed unless this fraction of its sites are exact images. In a symmetric mesh of
#: quads with arbitrary diagonals, half of the triangles are.
_MIN_EXACT_FRACTION = 0.2
#: The two sides in a name: a whole word, a part of camelCase, or a lone letter as in "arm.L".
_SIDE = re.compile(r"(?<![A-Za-z])(left|right|LEFT|RIGHT|[lrLR])(?![A-Za-z])|(Left|Right)(?![a-z])")
#: Each of those with its opposite.
_OPPOSITE = {
    case(a): case(b)
    for pair in (("left", "right"), ("l", "r"))
    for a, b in (pair, pair[::-1])
    for case in (str.lower, str.upper, str.title)
}


@dataclass(frozen=True, eq=False)
class _Symmetry:
    """The mirror planes of a shape, in the coordinates of its sites."""

    planes: list[Plane]
    #: A k-d tree of points on the shape, and the site (n,) of each.
    tree: Any
    site: Labels
    #: How far from the nearest of those points a reflected point may land.
    tolerance: float

    def find_images(self, points: Points, plane: Plane) -> tuple[Labels, Mask]:
        """Return the site at the image of each point, or -1, and whether it matches exactly."""
        gaps, found = self.tree.query(
            plane.reflect_points(points), distance_upper_bound=self.tolerance
        )
        return np.append(self.site, -1)[found], gaps < 1e-3 * self.tolerance


def mirror(record: Segmentation, a: int) -> tuple[Segmentation, int]:
    """Make the mirror image of segment a into a segment. Also returns that segment's label."""
    a, work = edits.check_label(record, a), record.work
    sites = work.sites
    try:
        plane, image, is_exact = _choose_plane(record, a)
    except MeshsegError as error:
        raise MeshsegError(f"cannot mirror segment {a}: {error}") from error
    old = record.labels[sites.element]
    reflected = np.append(old, -1)[image]  # the label at each site's mirror image
    is_copy = (reflected == a) & (old != a)
    # A segment that straddles the plane is completed, and any other gets a twin.
    is_straddling = sites.mass @ is_copy < 0.5 * (sites.mass @ (reflected == a))
    if not is_copy.any():
        raise MeshsegError(f"cannot mirror segment {a}: it is its own mirror image")
    is_copy |= _find_overhangs(sites, old, is_copy, image < 0)
    if is_exact[is_copy].mean() < _MIN_EXACT_FRACTION:
        graph = work.cached(smoothing.build_border_graph)
        is_inside = is_copy | (old == a) & is_straddling
        smoothed = smoothing.smooth_outline(graph, is_inside, old != a, is_copy) & (old != a)
        is_copy = smoothed if smoothed.any() else is_copy
    twin, new = a if is_straddling else record.k, old.copy()
    replaced = -1 if is_straddling else _retire_old_twin(new, reflected, is_copy, sites.mass)
    new[is_copy] = twin
    labels = smoothing.with_site_changes(sites, record.labels, old, new)
    labels = smoothing.absorb_leftovers(work, record.labels, labels, twin)
    replaced = -1 if (labels == replaced).any() else replaced
    is_moved = labels != record.labels
    affected = np.union1d(record.labels[is_moved], labels[is_moved])
    rows = np.r_[np.arange(record.k), replaced]
    table = record.table.after_edit(rows, [a, twin], affected)
    if not is_straddling and (names := _names_with_twin(record, a, replaced)):
        table = replace(table, names=object_column(names))
    if table.planes is not None and table.planes[a]:
        planes = table.planes.copy()
        kept = planes[a] if is_straddling else []
        planes[twin] = kept + _reflect_planes(work, planes[a], plane)
        table = replace(table, planes=planes)
    result = edits.from_edit(record, labels, table)
    return result, int(result.labels[np.argmax(labels == twin)])


def _find_symmetry(work: Workspace) -> _Symmetry:
    sites = work.sites
    if sites.positions is None or sites.positions.shape[1] != 3:
        raise MeshsegError("only a mesh or a 3-D cloud has a plane of symmetry")
    points, site = sites.positions, np.arange(len(sites))
    even = points[np.random.default_rng(0).permutation(len(points))[:_SAMPLE_COUNT]]
    if sites.surface is not None:
        samples = sample_evenly(sites.surface, _SAMPLE_COUNT)
        even, points = samples.points, np.vstack([points, samples.points])
        site = np.r_[site, sites.site[sites.surface.polygon[samples.element]]]
    tree = build_kdtree(points)
    spacing = float(np.median(tree.query(even[:: len(even) // 500 + 1], [2])[0]))
    radius = float(np.sqrt(np.mean(norm(even - even.mean(axis=0)) ** 2)))
    tolerance = _IMAGE_TOLERANCE * radius + min(spacing, _IMAGE_TOLERANCE * radius)
    planes = find_approximate_planes(even, tree, tolerance)
    if sites.surface is not None:
        planes = [snap_to_vertices(plane, sites.surface.vertices) for plane in planes]
    return _Symmetry(planes, tree, site, tolerance)


def _choose_plane(record: Segmentation, a: int) -> tuple[Plane, Labels, Mask]:
    """Return the mirror plane, each site's image or -1, and whether each image is exact.

    Of several planes, the first that takes the segment off itself is used. The one that the method
    reported comes first, or else the one that faces along x, as a character's usually does.
    """
    symmetry, sites = record.work.cached(_find_symmetry), record.work.sites
    assert sites.positions is not None
    if not symmetry.planes:
        raise MeshsegError("the shape has no plane of symmetry")
    preferred = (record.details.get("symmetry") or {}).get("normal", (1, 0, 0))
    planes = sorted(symmetry.planes, key=lambda plane: -abs(plane.normal @ preferred))
    is_member = record.labels[sites.element] == a
    points, areas = sites.positions[is_member], sites.mass[is_member]
    is_member = np.append(is_member, True)  # so that a site with no image does not count as moved
    moved = [areas @ ~is_member[symmetry.find_images(points, plane)[0]] for plane in planes]
    plane = planes[int(np.argmax(np.array(moved) > areas.sum() / 2))]
    if areas @ (symmetry.find_images(points, plane)[0] >= 0) <= _MIN_IMAGE_FRACTION * areas.sum():
        raise MeshsegError("the shape has nothing like it on the other side")
    return plane, *symmetry.find_images(sites.positions, plane)


def _find_overhangs(sites: Sites, labels: Labels, is_copy: Mask, has_no_image: Mask) -> Mask:
    """The regions with no image that only the copy holds on, such as the tip of a longer ear."""
    region = connected_components(len(sites), sites.pairs, np.where(has_no_image, labels, -2))
    inner, outer = np.vstack([sites.pairs, sites.pairs[:, ::-1]]).T
    is_exit = has_no_image[inner] & ~has_no_image[outer] & (labels[inner] == labels[outer])
    votes = np.bincount(region[inner[is_exit]], is_copy[outer[is_exit]] - 0.75, len(sites))
    is_small = np.bincount(region, sites.mass)[region] < sites.mass @ is_copy
    return has_no_image & is_small & (votes[region] > 0)


def _retire_old_twin(labels: Labels, reflected: Labels, is_copy: Mask, areas: Floats) -> int:
    """Find the segment that the copy mostly covers, or -1, and hand its rest on, in `labels`.

    If a hand was shortened, the rest of the other hand goes to the counterpart of the forearm.
    """
    count = int(labels.max()) + 1
    covered, total = (np.bincount(labels + 1, areas * w, count + 1)[1:] for w in (is_copy, 1))
    old_twin = int(covered.argmax())
    if 2 * covered[old_twin] <= total[old_twin]:
        return -1
    is_known = ~is_copy & (labels >= 0) & (reflected >= 0)
    counterpart = majority_vote(reflected[is_known], labels[is_known], areas[is_known], count)
    is_rest = is_known & (labels == old_twin)
    labels[is_rest] = counterpart[reflected[is_rest]]
    return old_twin


def _names_with_twin(record: Segmentation, a: int, replaced: int) -> list[str | None] | None:
    """Return the names with that of the twin appended, or None if no segment has a name."""
    names = record.given_names
    own = names[a]
    twin_name = None if replaced < 0 else names[replaced]
    if own is not None and (opposite := _SIDE.sub(lambda side: _OPPOSITE[side[0]], own)) != own:
        twin_name = opposite
    elif own is not None and twin_name is None:
        twin_name = make_unique([*names, f"{own}_mirrored"])[-1]
    return [*(None if x == twin_name else x for x in names), twin_name] if any(names) else None


def _reflect_planes(work: Workspace, stored: list[Any], plane: Plane) -> list[Any]:
    """Reflect a segment's plane cuts, which are in the input's coordinates."""
    surface = work.sites.surface
    assert surface is not None
    offset = float(plane.offset * surface.scale + plane.normal @ surface.origin)
    in_input = Plane(plane.normal, offset)
    points, normals = np.array(stored).transpose(1, 0, 2)
    reflected = in_input.reflect_points(points), in_input.reflect_directions(normals)
    return np.stack(reflected, axis=1).tolist()
