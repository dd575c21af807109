"""Builds a dendrogram for each component, and cuts them into any number of parts.

The possible splits of all components are ranked in one list, so k is divided among the components.
The result is made symmetric if the shape is, and graph cuts move its borders into concave creases.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Ints,
    Labels,
    Mask,
    compact_labels,
    connected_components,
    label_pairs,
    majority_vote,
    mean_by,
    unique,
)
from meshseg._clustering.connectivity import group_components, make_connected
from meshseg._geometry.surfels import Surfels
from meshseg._graphs.dijkstra import extend_labels
from meshseg._methods.parts.assembly import Assembly, classify_components
from meshseg._methods.parts.descriptors import choose_patch_count, describe_patches
from meshseg._methods.parts.grouping import SAME_PART, Grouping, group_patches, predict_affinity
from meshseg._methods.parts.layout import Layout
from meshseg._methods.parts.mirroring import Mirror, find_mirrors
from meshseg._methods.parts.model import Experts
from meshseg._methods.parts.remesh import MAX_TRIANGLES
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._progress import report
from meshseg._regions.graph_cut import refine_borders


@dataclass(frozen=True)
class CutTuning:
    """Tuned values for ranking splits and refining borders. Lengths are on an area of 1."""

    #: A component under this area fraction stays whole, which bounds the time on many components.
    min_measured_area: float = 0.01
    #: Fewest patches on a component, however little of its object it is.
    min_patches: int = 120
    #: Affinities are divided by the component's fraction of its object to this power, so that
    #: smaller components need higher confidence to be split. Worth 0.041 of overlap on assets as
    #: drawn.
    fraction_exponent: float = 2.0
    #: Giving a small component a label of its own ranks like a split of this affinity.
    detach_affinity: float = 0.7
    #: An artist who built a man-made shape from this many components has already chosen its parts.
    assembly_size: int = 4
    #: Factor on the affinities within the components of such a shape. Worth 0.014 of overlap on
    #: assets as drawn.
    assembly_affinity_boost: float = 12.0
    #: A part with fewer polygons is a sliver, which only the facets of a coarse mesh set apart. The
    #: rule moves no score, but the waist of a coarse dumbbell needs it.
    sliver_polygons: int = 5
    #: A sliver also has under this fraction of its component's area.
    sliver_area: float = 0.01
    #: How far a graph cut may move a border: about the width of a patch.
    band_width: float = 0.05
    #: The same for the second pass on a large mesh: about the width of a cell.
    fine_band_width: float = 0.008
    #: Cost of a unit length of border in the deepest crease. On a flat surface it costs 1 more.
    min_border_cost: float = 0.1
    #: Exponential decay of the rest of that cost, per radian of concave dihedral angle.
    concavity_decay: float = 7.0


TUNING = CutTuning()


@dataclass(frozen=True, eq=False)
class PartsCutter:
    """Everything about one shape that does not depend on k."""

    layout: Layout
    assembly: Assembly
    #: The dendrogram of each measured component, by the component's index.
    groupings: dict[int, Grouping]
    #: (sites,): the patch of each site, numbered across all components.
    patch: Labels
    #: (components + 1,): where each component's patches start. An unmeasured one is one patch.
    patch_starts: Ints
    #: The sites, with the graph cut's pairwise costs as their `strengths`.
    cut_graph: Surfels
    #: On a large mesh, each site's cell (sites,) and the cut graph of the cells, on which borders
    #: are refined first. If this is None, the sites serve as the cells.
    coarse: tuple[Labels, Surfels] | None
    #: The mirror planes, which act on the cells.
    mirrors: list[Mirror]
    details: dict[str, Any]

    def cut(self, k: int | None) -> Partition:
        """Cut into k parts (fewer if the patches run out), or with None as many as people would."""
        layout, details, is_kept = self.layout, self.details, self.assembly.is_part
        if k is not None and k < is_kept.sum():
            labels = self._cluster_components(k)
        else:
            labels, is_kept, is_symmetric = self._label_cells(k)
            labels = self._refine_borders(labels)
            if k is None:
                labels = self._absorb_slivers(labels)
            if is_symmetric:
                details = details | {"symmetry": self.mirrors[-1].describe(layout)}
        if not is_kept.all():
            host = self.assembly.host_sites(layout.component, is_kept)[layout.component]
            labels = np.where(host >= 0, labels[host], labels)
        touching = np.vstack([layout.sites.adjacent_labels(labels), labels[self.assembly.contacts]])
        neighbors = label_pairs(*touching.T)
        return Partition(layout.sites.element_labels(labels), None, neighbors, None, details)

    def refine_site_labels(self, labels: Labels) -> Labels:
        """Move the borders of any site `labels` into creases. A label may have several regions."""
        graph = self.cut_graph
        if self.coarse is not None:
            cell, graph = self.coarse
            labels = majority_vote(cell, labels, self.cut_graph.mass, len(graph))
        region = connected_components(len(graph), graph.pairs, labels)
        site_region = region if self.coarse is None else region[self.coarse[0]]
        refined = self._refine_borders(region)
        # The regions were renumbered, so each takes the label of the old one that it overlaps most.
        old = majority_vote(refined, site_region, self.cut_graph.mass, int(refined.max()) + 1)
        return labels[np.unique(region, return_index=True)[1]][old][refined]

    def _cluster_components(self, k: int) -> Labels:
        """(sites,): the components that are parts, clustered by position into k groups."""
        surfels, own = self.layout.surfels, self.assembly.is_part[self.layout.component]
        component = compact_labels(self.layout.component[own])[0]
        group = group_components(surfels.positions[own], surfels.mass[own], component, k)
        labels = np.zeros(len(own), np.int32)
        labels[own] = group[component]
        return labels

    @cached_property
    def _ranked_steps(self) -> tuple[Labels, Mask, int]:
        """Rank the steps that each add one part, most confident first.

        Returns each step's component, whether the step splits it (or else detaches it from its
        host), and the number of steps that are taken when k is not given.
        """
        assembly = self.assembly
        small = np.flatnonzero(~assembly.is_part & ~assembly.is_card)
        owners, scores = [small], [TUNING.detach_affinity - self.layout.area_fractions[small]]
        ramp = (1, TUNING.assembly_size), (1, TUNING.assembly_affinity_boost)
        boost = np.interp(assembly.is_part.sum(), *ramp)
        for index, grouping in self.groupings.items():
            ascending = np.minimum.accumulate(grouping.tree.scores)[::-1]
            owners.append(np.full(len(ascending), index))
            weight = assembly.object_fraction[index] ** TUNING.fraction_exponent
            scores.append(ascending / weight * boost**grouping.man_made_probability)
        affinity = np.hstack(scores)
        order = np.argsort(affinity.round(7), kind="stable")
        return np.hstack(owners)[order], order >= len(small), int(np.sum(affinity <= SAME_PART))

    def _label_cells(self, k: int | None) -> tuple[Labels, Mask, bool]:
        """Return the cells' labels, which components keep their own, and whether it is symmetric.

        Mirroring changes the number of parts, so nearby step counts are tried for one that gives k.
        """
        default = self._ranked_steps[2]
        wanted = default if k is None else k - self.assembly.is_part.sum()
        nearby = [] if k is None else [wanted + offset for offset in (0, 1, -1, 2, -2, 3, 4)]
        for steps in dict.fromkeys([default, *nearby]) if self.mirrors else ():
            if steps >= 0 and abs(steps - wanted) <= max(4, wanted):
                part, counts, is_kept = self._take_steps(steps)
                labels = self._symmetrize(part, counts > 1)
                if k is None or len(unique(labels[is_kept[self.mirrors[0].component]])) == k:
                    return labels, is_kept, True
        part, _, is_kept = self._take_steps(wanted)
        return compact_labels(part[self._cell_patch])[0], is_kept, False

    def _take_steps(self, steps: int) -> tuple[Labels, Ints, Mask]:
        """Return each patch's part, each component's part count, and which have their own label."""
        (owners, is_split, _), starts = self._ranked_steps, self.patch_starts
        counts = 1 + np.bincount(owners[:steps][is_split[:steps]], minlength=len(starts) - 1)
        part = np.repeat(np.cumsum(counts) - counts, np.diff(starts)).astype(np.int32)
        for index, grouping in self.groupings.items():
            part[starts[index] : starts[index + 1]] += grouping.cut(counts[index])
        return part, counts, self.assembly.is_part | np.isin(np.arange(len(counts)), owners[:steps])

    @cached_property
    def _cell_patch(self) -> Labels:
        """(cells,): the patch of each cell."""
        if self.coarse is None:
            return self.patch
        patch = np.empty(len(self.coarse[1]), np.int32)
        patch[self.coarse[0]] = self.patch
        return patch

    def _symmetrize(self, part: Labels, is_split: Mask) -> Labels:
        """(cells,): the labels, with the better half copied across each mirror plane.

        This buys symmetry and not accuracy: it costs up to 0.003 of overlap. The choice of half
        moves no score, but the result would otherwise depend on the arbitrary sign of the plane.
        """
        labels, patch = compact_labels(part[self._cell_patch])[0], self._cell_patch
        for mirror in self.mirrors if is_split.any() else ():
            above = mean_by(patch, mirror.is_above.astype(float), mirror.surfels.mass, len(part))
            patch_labels, margin = np.zeros(len(part), np.int32), 0.0
            patch_labels[patch] = labels
            for index, grouping in self.groupings.items():
                own = slice(self.patch_starts[index], self.patch_starts[index + 1])
                halves = grouping.mass * above[own], grouping.mass * (1 - above[own])
                upper, lower = (grouping.quality(patch_labels[own], half) for half in halves)
                margin += self.layout.area_fractions[index] ** 2 * (upper - lower)
            labels = mirror.reflect_labels(labels, margin > 0, is_split)
        return labels

    def _refine_borders(self, labels: Labels) -> Labels:
        """(sites,): the cells' labels after graph cuts, with every part connected.

        The graph cuts are worth 0.008 of overlap and 0.003 of Rand error on Princeton meshes.
        """
        width = TUNING.band_width
        if self.coarse is not None:
            cell, cells = self.coarse
            labels = compact_labels(refine_borders(cells, labels, width))[0][cell]
            width = TUNING.fine_band_width
        return make_connected(self.layout.sites, refine_borders(self.cut_graph, labels, width))

    def _absorb_slivers(self, labels: Labels) -> Labels:
        """(sites,): the labels, with each sliver given to the nearest parts of its component.

        This is the last step, since mirroring can break a ring of a few polygons into slivers.
        """
        layout = self.layout
        has_few = np.bincount(labels) < TUNING.sliver_polygons
        if not has_few.any():
            return labels
        part_areas = np.bincount(labels, layout.sites.mass)[labels]
        component_areas = np.bincount(layout.component, layout.sites.mass)[layout.component]
        is_sliver = has_few[labels] & (part_areas < TUNING.sliver_area * component_areas)
        extend_labels(layout.sites.undirected, ~is_sliver, labels)
        return labels


def build_cutter(layout: Layout, experts: Experts, options: Options, details: dict) -> PartsCutter:
    """Measure each component that may need splitting, and build its dendrogram."""
    assembly, surfels, component = classify_components(layout), layout.surfels, layout.component
    patch, cell = np.zeros((2, len(surfels)), np.int32)
    patch_counts, cell_counts = np.ones((2, len(layout.area_fractions)), np.int64)
    is_large = layout.area_fractions > TUNING.min_measured_area * 0.999
    measured, groupings = np.flatnonzero(is_large & assembly.is_part & ~assembly.is_card), {}
    for done, index in enumerate(measured.tolist()):
        report("Measuring the shape", done / len(measured) if len(measured) > 1 else None)
        (body, overlap), fraction = layout.build_body(index), float(assembly.object_fraction[index])
        count = max(int(choose_patch_count(body) * fraction**0.5 + 0.37), TUNING.min_patches)
        patches = describe_patches(body, count, options.seed)
        overlap.transfer(patches.graph.region, patch)
        if len(surfels) > MAX_TRIANGLES:
            overlap.transfer(np.arange(len(body.surfels)), cell)
        patch_counts[index], cell_counts[index] = len(patches.areas), len(body.surfels)
        own = component == index
        mass = np.bincount(patch[own], surfels.mass[own], patch_counts[index]).astype(float)
        affinity, man_made = predict_affinity(patches, experts, fraction)
        groupings[index] = group_patches(patches, affinity, man_made, mass)
    report("Drawing borders")
    starts, zoom = np.r_[0, np.cumsum(patch_counts)], (layout.area_fractions**-0.5)[component]
    patch += starts[component].astype(np.int32)
    graph = cells = _cut_graph(surfels, zoom)
    if len(surfels) > MAX_TRIANGLES:
        cell[:] = compact_labels(cell + (np.cumsum(cell_counts) - cell_counts)[component])[0]
        cells = _cut_graph(surfels.coarsen(cell), np.bincount(cell, zoom) / np.bincount(cell))
    else:
        cell = np.arange(len(surfels), dtype=np.int32)
    coarse = None if cells is graph else (cell, cells)
    mirrors = find_mirrors(layout, cell, cells) if options.symmetry else []
    return PartsCutter(layout, assembly, groupings, patch, starts, graph, coarse, mirrors, details)


def _cut_graph(surfels: Surfels, zoom: Floats) -> Surfels:
    """Attach the pairwise costs, and enlarge each component by `zoom` (sites,) to an area of 1."""
    decay = np.exp(-TUNING.concavity_decay * np.maximum(surfels.angles, 0))
    costs = surfels.border_lengths * (TUNING.min_border_cost + decay) * surfels.link_noise
    lengths = surfels.lengths * zoom.take(surfels.pairs[:, 0])
    return replace(surfels, lengths=lengths, strengths=costs)
