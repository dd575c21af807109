"""The patches of `parts`, joined into one graph that spans all of a shape's components.

Positions, lengths and areas are on a centred copy of the shape whose area is 1.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Mask,
    Points,
    argmax_by,
    compact_labels,
    distinct_rows,
    mean_by,
    sum_by,
    unit,
)
from meshseg._geometry.neighborhood import build_kdtree, spanning_bridges
from meshseg._geometry.sampling import SurfaceSamples, sample_evenly, systematic_sample
from meshseg._geometry.sites import pair_distances
from meshseg._graphs.region_graph import build_region_graph
from meshseg._methods import parts
from meshseg._methods.parts.assembly import CONTACT_DISTANCE
from meshseg._methods.parts.cutter import PartsCutter
from meshseg._methods.parts.grouping import Grouping
from meshseg._methods.parts.layout import Layout
from meshseg._options import Options
from meshseg._shapes import Shape

#: Points spread evenly over the shape, to find where components touch and to frame pictures.
_SAMPLE_COUNT = 12_000
#: Components too small for `parts` to measure share a patch within voxels of this side, which
#: bounds the number of patches on a shape made of countless loose triangles.
_VOXEL_SIZE = 0.03
#: The cost of a unit length of label border across a contact; 1 is a border on a flat surface.
_CONTACT_COST = 0.25


@dataclass(frozen=True, eq=False)
class Patches:
    """The n patches of a shape, and the b links between them."""

    cutter: PartsCutter
    #: (sites,): the patch of each of the cutter's sites.
    site_patch: Labels
    #: (n,): areas, which sum to 1.
    areas: Floats
    #: (n, 3): centroids.
    positions: Points
    #: (n, 3): unit mean normals.
    normals: Points
    #: (n,): the connected component that each lies on.
    component: Labels
    #: (b, 2): patches that share a border, or that touch across components. They form a connected
    #: graph, because the shortest gaps between separate objects are linked too.
    pairs: Indices
    #: (b,): the cost of separating each pair, which is low along concave creases.
    cut_costs: Floats
    #: (b,): whether the link only bridges a gap.
    is_gap: Mask
    #: Points that cover the shape evenly. Their `element` is a patch.
    samples: SurfaceSamples
    #: For each component that `parts` measured: its grouping, its patches here, and the index of
    #: each in that grouping.
    groupings: list[tuple[Grouping, Indices, Indices]]

    def __len__(self) -> int:
        return len(self.areas)

    @property
    def touching(self) -> Indices:
        """The `pairs` that really touch."""
        return self.pairs[~self.is_gap]


def build_patches(shape: Shape, options: Options) -> Patches:
    """Run the preprocessing of `parts` on a mesh or a cloud, and link its patches."""
    cutter = parts.prepare(shape, Options(seed=options.seed, symmetry=options.symmetry))
    layout, surfels, starts = cutter.layout, cutter.cut_graph, cutter.patch_starts
    assert surfels.strengths is not None
    patch, original = compact_labels(_merge_small_components(cutter)[cutter.patch])
    count, component = len(original), np.searchsorted(starts, original, "right") - 1
    areas = sum_by(patch, surfels.mass, count)
    positions = mean_by(patch, surfels.positions, surfels.mass, count)
    normals = unit(sum_by(patch, surfels.normals * surfels.mass[:, None], count))

    samples = sample_patches(layout, patch)
    borders = build_region_graph(patch, surfels.pairs, surfels.strengths)
    contacts, widths, is_gap = _find_contacts(samples, positions, component)
    pairs = np.vstack([borders.pairs, contacts])
    costs = np.r_[borders.border_lengths, _CONTACT_COST * widths]
    is_gap = np.r_[np.zeros(len(borders.pairs), bool), is_gap]

    members = {index: np.flatnonzero(component == index) for index in cutter.groupings}
    groupings: list[tuple[Grouping, Indices, Indices]] = [
        (cutter.groupings[i], own, original[own] - starts[i]) for i, own in members.items()
    ]
    geometry = areas / areas.sum(), positions, normals, component
    return Patches(cutter, patch, *geometry, pairs, costs, is_gap, samples, groupings)


def _merge_small_components(cutter: PartsCutter) -> Labels:
    """Map each of the cutter's patches to itself, or to the largest small one in its voxel."""
    layout, starts = cutter.layout, cutter.patch_starts
    target, areas = np.arange(starts[-1]), layout.area_fractions
    small = np.setdiff1d(np.flatnonzero(areas < _VOXEL_SIZE**2), list(cutter.groupings))
    if len(small):
        surfels = layout.surfels
        centroids = mean_by(layout.component, surfels.positions, surfels.mass, len(areas))[small]
        # A sparse shape is far wider than its area suggests, so its voxels grow with its extent.
        size = max(_VOXEL_SIZE, np.ptp(centroids, axis=0).max() / 14)
        first, voxel = distinct_rows(np.floor(centroids / size + 0.382))
        target[starts[small]] = starts[small[argmax_by(voxel, areas[small], len(first))[voxel]]]
    return target


def sample_patches(layout: Layout, patch: Labels) -> SurfaceSamples:
    """Points spread evenly over the shape, whose `element` is their site's entry in `patch`."""
    if (surface := layout.sites.surface) is None:
        site = systematic_sample(layout.surfels.mass, _SAMPLE_COUNT)
        points, normals = layout.surfels.positions[site], layout.surfels.normals[site]
    else:
        samples = sample_evenly(surface, _SAMPLE_COUNT)
        points, normals = samples.points, samples.normals
        site = layout.sites.site[surface.polygon[samples.element]]
    return SurfaceSamples(points, normals, patch[site])


def _find_contacts(
    samples: SurfaceSamples, centroids: Points, component: Labels
) -> tuple[Indices, Floats, Mask]:
    """Return the pairs of patches (c, 2) that join components, their widths, and which are gaps."""
    component = compact_labels(component)[0]
    if not component.any():
        return np.empty((0, 2), np.int64), np.empty(0), np.empty(0, bool)
    points = np.vstack([samples.points, centroids])  # so that every patch has a point
    owner = np.r_[samples.element, np.arange(len(centroids))]
    near = build_kdtree(points).query(points, range(2, 10), distance_upper_bound=CONTACT_DISTANCE)
    row, column = np.nonzero(np.isfinite(near[0]))
    links = np.stack([row, near[1][row, column]], axis=1)
    links = links[np.not_equal(*component[owner[links]].T)]
    bridges = spanning_bridges(points, component[owner])
    is_near = np.r_[np.ones(len(links)), pair_distances(points, bridges) < 2 * CONTACT_DISTANCE]
    graph = build_region_graph(owner, np.vstack([links, bridges]), is_near)
    # About eight links of neighbouring samples cross each sample spacing of a contact line.
    widths = graph.border_lengths / 8 / _SAMPLE_COUNT**0.5
    return graph.pairs, widths, widths == 0
