"""Prepares a mesh or a cloud for marks, once, reusing the measurements of the method `parts`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    compact_labels,
    connected_components,
    dot,
    label_pairs,
    mean_by,
    unique,
)
from meshseg._geometry.neighborhood import build_kdtree, spanning_bridges
from meshseg._geometry.sampling import random_points
from meshseg._geometry.sites import mesh_sites
from meshseg._geometry.surface import Surface
from meshseg._geometry.surfels import Surfels, build_surfels, estimate_dihedral_angles
from meshseg._interactive.affinity import PatchAffinity
from meshseg._interactive.levels import Level, coarsen, finest_level
from meshseg._methods import applicable_methods, method_traits, parts, prepare
from meshseg._methods.parts.assembly import CONTACT_DISTANCE
from meshseg._methods.parts.cloud import MAX_POINTS
from meshseg._methods.parts.layout import Layout
from meshseg._options import Options
from meshseg._progress import report
from meshseg._regions.scan import build_scan
from meshseg._regions.voxel_downsampling import downsample
from meshseg._segmentation.record import Workspace
from meshseg._shapes import Cloud

#: Points sampled on the shape to find where its components touch.
_CONTACT_SAMPLES = 20_000
#: Where `parts` has downsampled a cloud, marks use sites with this multiple of `objects`' detail.
_CLOUD_DETAIL = 2.0


@dataclass(frozen=True, eq=False)
class Guide:
    """Everything about a shape that does not depend on the marks."""

    #: (elements,): the site of each element, or -1 for a point with no position.
    site: Labels
    sites: Level
    #: (sites,): the cell of each site.
    cell: Labels
    cells: Level
    #: (sites,): the patch that `parts` put each site in.
    patch: Labels
    #: (3, sites): the connected component, the automatic part, and the segment found by a method
    #: for scans (all 0 if there is none).
    regions: Labels
    affinity: PatchAffinity
    #: Whether a method for scans has supplied the last row of `regions`.
    is_scan: bool

    @cached_property
    def region_areas(self) -> list[Floats]:
        """For each row of `regions`, the area of every region."""
        return [np.bincount(region, self.sites.mass).astype(float) for region in self.regions]


def build_guide(work: Workspace) -> Guide:
    """Measure the shape as `parts` does, unless that is done already, and group it into cells."""
    shape, options = work.working_copy, work.options
    if method_traits(options.method).guides_marks:
        cutter = work.cutter
        assert isinstance(cutter, parts.PartsCutter)
    else:
        cutter = parts.prepare(shape, Options(seed=options.seed))
    report("Preparing for marks")
    layout, starts = cutter.layout, cutter.patch_starts
    site, surfels = _fine_sites(work, layout)
    element = np.empty(len(surfels) + 1, np.int64)  # the last slot absorbs the site -1
    element[site[::-1]] = np.arange(len(site))[::-1]  # each site's first element
    element, component = element[:-1], connected_components(len(surfels), surfels.pairs)
    parts_site, segments = layout.sites.site[element], _scan_segments(work)
    rows = [
        layout.component[parts_site] if isinstance(shape, Cloud) else component,
        cutter.cut(None).labels[element],
        np.zeros_like(component) if segments is None else segments[element] + 1,
    ]
    sites = finest_level(surfels, _find_contacts(surfels, component, layout.sites.surface, site))
    groupings = {int(starts[index]): grouping for index, grouping in cutter.groupings.items()}
    patch, regions = cutter.patch[parts_site], np.array(rows, np.int32)
    affinity = PatchAffinity(groupings, mean_by(patch, surfels.positions, surfels.mass, starts[-1]))
    cell, cells = coarsen(sites, regions)
    return Guide(site, sites, cell, cells, patch, regions, affinity, segments is not None)


def _scan_segments(work: Workspace) -> Labels | None:
    """(elements,): segments by the result's method if it is for scans, or by a cloud's default."""
    if (method := method_traits(work.options.method)).guides_marks:
        return None
    if method.kinds[:1] == ("cloud",):
        return work.cutter.cut(None).labels
    if not isinstance(work.working_copy, Cloud):
        return None
    default = Options(method=applicable_methods(work.working_copy)[0], seed=work.options.seed)
    return prepare(work.working_copy, default).cut(None).labels


def _fine_sites(work: Workspace, layout: Layout) -> tuple[Labels, Surfels]:
    """Return each element's site, and the sites: those of `parts` plus what it dropped."""
    shape, surface = work.working_copy, layout.sites.surface
    if surface is not None and len(layout.sites) < len(unique(surface.polygon)):
        sites, owner = mesh_sites(surface), compact_labels(surface.polygon)[0]
        assert sites.positions is not None
        links = np.flatnonzero(np.not_equal(*owner[surface.pairs].T))
        edges = sites.pairs, surface.pair_lengths[links], surface.dihedral_angles[links]
        normals = surface.normals[surface.representative[sites.element]]
        return sites.site, build_surfels(sites.positions, normals, sites.mass, *edges)
    if not isinstance(shape, Cloud) or len(shape) <= max(MAX_POINTS, 2 * len(layout.sites)):
        return layout.sites.site, layout.surfels
    scan = build_scan(downsample(shape.points, work.options.seed, _CLOUD_DETAIL))
    outward = layout.surfels.normals[layout.sites.site[scan.element]]
    normals = scan.normals * np.where(dot(scan.normals, outward) < 0, -1, 1)[:, None]
    spacing = np.minimum(scan.spacing, 3 * np.median(scan.spacing))  # caps the area of an outlier
    scale = float(np.sqrt(spacing @ spacing))
    positions, widths, pairs = scan.positions * (1.4 / scale), spacing / scale, scan.all_pairs
    edges = (
        pairs,
        0.35 * widths[pairs].mean(axis=1),
        estimate_dihedral_angles(positions, normals, pairs),
    )
    return scan.site, build_surfels(positions, normals, widths**2, *edges)


def _find_contacts(
    surfels: Surfels, component: Labels, surface: Surface | None, site: Labels
) -> Indices:
    """(c, 2): sites where components touch, and across the narrowest gaps that connect them all."""
    if not component.any():
        return np.empty((0, 2), np.int64)
    subsample = np.arange(0, len(surfels), 1 + len(surfels) // _CONTACT_SAMPLES)
    owner = np.union1d(subsample, np.unique(component, return_index=True)[1])  # each point's site
    points = surfels.positions[owner]
    if surface is not None:  # a polygon may be far wider than a gap, so sample inside it too
        counts, rng = (surface.areas * _CONTACT_SAMPLES).astype(int), np.random.default_rng(0)
        triangle = np.repeat(np.arange(len(counts)), counts)
        extra = random_points(surface.vertices, surface.triangles[triangle], rng)
        points, owner = np.vstack([points, extra]), np.r_[owner, site[surface.polygon[triangle]]]
    gaps, near = build_kdtree(points).query(
        points, range(1, 7), distance_upper_bound=CONTACT_DISTANCE
    )
    row, column = np.nonzero(np.isfinite(gaps))
    touching = owner[np.stack([row, near[row, column]], axis=1)]
    touching = touching[np.not_equal(*component[touching].T)]
    objects = connected_components(int(component.max()) + 1, component[touching])[component]
    return label_pairs(*np.vstack([touching, owner[spanning_bridges(points, objects[owner])]]).T)
