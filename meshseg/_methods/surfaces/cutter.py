"""Turns the surfaces of a mesh into k segments, by average-linkage merging of smooth borders."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import Labels, argmax_by, compact_labels, components_from_pairs, label_pairs
from meshseg._clustering.connectivity import group_components
from meshseg._geometry.small_components import is_small_component, map_to_kept_sites
from meshseg._geometry.surface import Surface, build_surface, repair_mesh
from meshseg._graphs.merge_tree import MergeTree, agglomerate
from meshseg._graphs.region_graph import RegionGraph
from meshseg._methods.surfaces.components import find_regions
from meshseg._methods.surfaces.facets import triangle_graph
from meshseg._methods.surfaces.regions import Regions
from meshseg._methods.surfaces.segment_facts import segment_facts
from meshseg._partition import Partition
from meshseg._primitives.facts import unfitted_facts
from meshseg._primitives.models import OTHER
from meshseg._progress import report
from meshseg._shapes import Mesh

#: Among borders whose dihedral angles are within about this many radians, that of the smallest
#: surface is merged first.
_TIE_ANGLE = 0.01


def mesh_cutter(mesh: Mesh, seed: int) -> "SurfaceCutter":
    """Find the surfaces of a mesh, and return their cutter."""
    report("Fitting surfaces")
    unoriented = repair_mesh(mesh, drop_fins=True)
    surface = _drop_small_components(unoriented.oriented())
    found = find_regions(surface, unoriented, mesh.vertices, seed)

    # The leaves are the connected components of the regions, and never split a polygon.
    region = surface.polygon_labels(found.region)[surface.polygon]
    a, b = surface.pairs.T
    same = region[a] == region[b]
    siblings = np.flatnonzero(surface.polygon[1:] == surface.polygon[:-1])
    leaf = components_from_pairs(
        len(region), np.r_[a[same], siblings], np.r_[b[same], siblings + 1]
    )
    rows = np.empty(leaf.max() + 1, np.int64)
    rows[leaf] = region
    return SurfaceCutter(surface, found.relabel(leaf, rows), triangle_graph(surface).contract(leaf))


@dataclass(frozen=True, eq=False)
class SurfaceCutter:
    """A cutter whose merge tree has the surfaces of a mesh as its leaves."""

    surface: Surface
    leaves: Regions
    borders: RegionGraph

    def cut(self, k: int | None) -> Partition:
        """Return the surfaces, merged into k groups if there are more than k."""
        leaves, count = self.leaves, len(self.leaves.kinds)
        group = np.arange(count) if k is None or k >= count else self._groups(k)
        labels, sizes = group[leaves.region], np.bincount(group)
        leaf = np.empty(len(sizes), np.int64)
        leaf[group] = np.arange(count)
        kinds, coeffs = np.where(sizes == 1, leaves.kinds[leaf], OTHER), leaves.coeffs[leaf]
        facts = segment_facts(self.surface, labels, kinds, coeffs, leaves.tolerances[leaf])
        neighbors = label_pairs(*group[self.borders.pairs].T)
        return Partition(labels[self.surface.representative], neighbors=neighbors, facts=facts)

    def fitted(self, labels: Labels) -> list[dict[str, Any]]:
        """Return facts for any polygon labels. A segment inside one surface keeps its primitive."""
        surface, leaves, segment = self.surface, self.leaves, labels[self.surface.polygon]
        facts = [unfitted_facts() for _ in range(labels.max() + 1)]
        if not (segment >= 0).any():
            return facts
        (segment, used), order = compact_labels(segment), leaves.region.astype(float)
        # For each segment, a triangle in its highest and one in its lowest leaf.
        high, low = (argmax_by(segment + 1, x, len(used) + 1)[1:] for x in (order, -order))
        leaf = leaves.region[high]
        kinds = np.where(leaf == leaves.region[low], leaves.kinds[leaf], OTHER)
        found = segment_facts(surface, segment, kinds, leaves.coeffs[leaf], leaves.tolerances[leaf])
        for label, row in zip(used.tolist(), found):
            facts[label] = row
        return facts

    def _groups(self, k: int) -> Labels:
        """Return the group of each leaf. Whole components are grouped if there are k or more."""
        component = self._tree.cut(1)
        if k > component.max():
            return self._tree.cut(k)
        surface = self.surface
        group = group_components(surface.centers, surface.areas, component[self.leaves.region], k)
        return group[component]

    @cached_property
    def _tree(self) -> MergeTree:
        areas, borders = np.bincount(self.leaves.region, self.surface.areas), self.borders
        smaller = areas[borders.pairs].min(axis=1)
        jitter = np.random.default_rng(0).random(len(smaller))  # keeps rounding from breaking ties
        cost = borders.angles + _TIE_ANGLE * (smaller**0.25 + 0.1 * jitter)
        return agglomerate(len(areas), borders.pairs, -cost, borders.border_lengths)


def _drop_small_components(surface: Surface) -> Surface:
    """Remove small components, and map their polygons to the nearest remaining triangle."""
    areas = np.bincount(surface.component, surface.areas).astype(float)
    is_small = is_small_component(areas)[surface.component]
    if not is_small.any():
        return surface
    nearest = map_to_kept_sites(surface.centers, surface.component, is_small)
    triangles, used = compact_labels(surface.triangles[~is_small])
    rest = build_surface(surface.vertices[used], triangles, surface.origin, surface.scale)
    return replace(
        rest, polygon=surface.polygon[~is_small], representative=nearest[surface.representative]
    )
