"""What marks need to know of a shape, worked out once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints, compact, dot, label_pairs, mean_by, stretches, unique
from meshseg._geometry.neighborhood import bridges, tree_of
from meshseg._geometry.sampling import random_points
from meshseg._geometry.sites import mesh_sites
from meshseg._geometry.surface import Surface
from meshseg._geometry.surfels import Surfels, build_surfels, fold_angles
from meshseg._interactive.kinship import Kinship
from meshseg._interactive.levels import Level, coarsened, finest
from meshseg._methods import methods_for, parts, prepare, traits
from meshseg._methods.parts.cutter import PartsCutter
from meshseg._methods.parts.layout import Layout
from meshseg._options import Options
from meshseg._progress import report
from meshseg._regions.scan import scan_of
from meshseg._regions.voxel_downsampling import downsample
from meshseg._segmentation.record import Workspace
from meshseg._shapes import Cloud

#: Pieces touch if they come this near, on an area of 1; and the points strewn to find out.
_TOUCH, _STREWN = 0.015, 20_000

#: `parts` thins a cloud of more points than this. Marks work on sites of their own there, with
#: this much more detail than `objects` has.
_THINNED, _DETAIL = 60_000, 2.0


@dataclass(frozen=True, eq=False)
class Guide:
    """A mesh or a cloud, ready for marks.

    Attributes
    ----------
    site : (elements,)
        -1 for a point with no position.
    sites, cells : Level
    cell : (sites,)
    patch : (sites,)
        The patch of `parts`.
    regions : (3, sites)
        The piece, the part that `parts` finds, and the segment that a method for scans finds.
    kinship : Kinship
    scanned : bool
        Whether a method for scans has given its segments.
    """

    site: Ints
    sites: Level
    cell: Ints
    cells: Level
    patch: Ints
    regions: Ints
    kinship: Kinship
    scanned: bool

    @cached_property
    def shares(self) -> list[Floats]:
        """For each kind of region, the area of every one."""
        return [np.bincount(region, self.sites.mass) for region in self.regions]


def guide_of(work: Workspace) -> Guide:
    """Measure the shape as `parts` does, unless that is done already, and gather it into cells."""
    shape, options = work.seen, work.options
    if traits(options.method).guides_marks:
        cutter = work.cutter
        assert isinstance(cutter, PartsCutter)
    else:
        cutter = parts.prepare(shape, Options(seed=options.seed, model=options.model))
    report("Preparing for marks")
    layout = cutter.layout
    site, surfels = _finer(work, layout)
    element = np.empty(len(surfels) + 1, np.int64)
    element[site[::-1]] = np.arange(len(site))[::-1]
    element, stretch = element[:-1], stretches(len(surfels), surfels.pairs)
    coarse, segments = layout.sites.site[element], _scan_segments(work)
    kinds = [
        layout.component[coarse] if isinstance(shape, Cloud) else stretch,
        cutter.cut(None).labels[element],
        np.zeros_like(stretch) if segments is None else segments[element] + 1,
    ]
    contacts = _contacts(surfels, stretch, layout.sites.surface, site)
    sites, regions = finest(surfels, contacts), np.array(kinds, np.int32)
    groupings = {int(cutter.patch_starts[piece]): each for piece, each in cutter.groupings.items()}
    patch = cutter.patch[coarse]
    middles = mean_by(patch, surfels.positions, surfels.mass, int(cutter.patch_starts[-1]))
    known = patch, regions, Kinship(groupings, middles), segments is not None
    cell, cells = coarsened(sites, regions)
    return Guide(site, sites, cell, cells, *known)


def _scan_segments(work: Workspace) -> Ints | None:
    """(elements,): the segments by the result's method or else the shape's own, if for scans."""
    options = work.options
    if traits(options.method).guides_marks:
        return None
    if traits(options.method).kinds[:1] == ("cloud",):
        return work.cutter.cut(None).labels
    if not isinstance(work.seen, Cloud):
        return None
    usual = Options(method=methods_for(work.seen)[0], seed=options.seed)
    return prepare(work.seen, usual).cut(None).labels


def _finer(work: Workspace, layout: Layout) -> tuple[Ints, Surfels]:
    """Each element's site, and the sites: those of `parts`, with what it left out or thinned."""
    shape, surface = work.seen, layout.sites.surface
    if surface is not None and len(layout.sites) < len(unique(surface.polygon)):
        sites, owner = mesh_sites(surface), compact(surface.polygon)[0]
        assert sites.positions is not None
        links = np.flatnonzero(np.not_equal(*owner[surface.pairs].T))
        folds = sites.pairs, surface.pair_lengths[links], surface.pair_angles[links]
        normals = surface.normals[surface.stand_in[sites.element]]
        return sites.site, build_surfels(sites.positions, normals, sites.mass, *folds)
    if not isinstance(shape, Cloud) or len(shape) <= max(_THINNED, 2 * len(layout.sites)):
        return layout.sites.site, layout.surfels
    scan = scan_of(downsample(shape.points, work.options.seed, _DETAIL))
    outward = layout.surfels.normals[layout.sites.site[scan.element]]
    normals = scan.normals * np.where(dot(scan.normals, outward) < 0, -1, 1)[:, None]
    spacing = np.minimum(scan.spacing, 3 * np.median(scan.spacing))  # strays stand for no more
    scale = float(np.sqrt(spacing @ spacing))
    positions, widths, pairs = scan.positions * (1.4 / scale), spacing / scale, scan.all_pairs
    folds = pairs, 0.35 * widths[pairs].mean(axis=1), fold_angles(positions, normals, pairs)
    return scan.site, build_surfels(positions, normals, widths**2, *folds)


def _contacts(surfels: Surfels, stretch: Ints, surface: Surface | None, site: Ints) -> Ints:
    """(c, 2): sites where stretches touch, and across the least gaps that join them all."""
    if not stretch.any():
        return np.empty((0, 2), np.int64)
    owner = np.union1d(
        np.arange(0, len(surfels), 1 + len(surfels) // _STREWN),
        np.unique(stretch, return_index=True)[1],
    )
    points = surfels.positions[owner]
    if surface is not None:  # a polygon may be far wider than a gap
        triangle = np.repeat(np.arange(len(surface.areas)), (surface.areas * _STREWN).astype(int))
        rng = np.random.default_rng(0)
        strewn = random_points(surface.vertices, surface.triangles[triangle], rng)
        points, owner = np.vstack([points, strewn]), np.r_[owner, site[surface.polygon[triangle]]]
    distances, near = tree_of(points).query(points, range(1, 7), distance_upper_bound=_TOUCH)
    row, column = np.nonzero(np.isfinite(distances))
    touching = owner[np.stack([row, near[row, column]], axis=1)]
    touching = touching[np.not_equal(*stretch[touching].T)]
    figure = stretches(int(stretch.max()) + 1, stretch[touching])[stretch]
    return label_pairs(*np.vstack([touching, owner[bridges(points, figure[owner])]]).T)
