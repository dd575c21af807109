"""From a mesh's surfaces to segments, for any k."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import Ints, argmax_by, compact, components, label_pairs
from meshseg._clustering.pieces import grouped
from meshseg._geometry.dust import hosts, is_dust
from meshseg._geometry.surface import Surface, build_surface, surface_of
from meshseg._graphs.merge_tree import MergeTree, agglomerate
from meshseg._graphs.region_graph import RegionGraph
from meshseg._methods.surfaces.describing import described
from meshseg._methods.surfaces.facets import edges_of
from meshseg._methods.surfaces.found import Found
from meshseg._methods.surfaces.pieces import surfaces_of
from meshseg._partition import Partition
from meshseg._primitives.facts import unfitted
from meshseg._primitives.forms import OTHER
from meshseg._progress import report
from meshseg._shapes import Mesh

#: Radians. Of joins that are equally smooth within about this, the smallest surface's comes first.
_TIE = 0.01


def mesh_cutter(mesh: Mesh, seed: int) -> "Surfaces":
    """Find the surfaces of a mesh."""
    report("Fitting surfaces")
    whole = surface_of(mesh, trimmed=True).oriented()
    surface = _without_dust(whole)
    found = surfaces_of(surface, mesh.vertices, seed)

    # A polygon is never split, and a segment is one stretch.
    region = surface.polygon_labels(found.region)[surface.polygon]
    a, b = surface.pairs.T
    same = region[a] == region[b]
    kin = np.flatnonzero(surface.polygon[1:] == surface.polygon[:-1])
    leaf = components(len(region), np.r_[a[same], kin], np.r_[b[same], kin + 1])
    source = np.empty(leaf.max() + 1, np.int64)
    source[leaf] = region
    return Surfaces(surface, found.taken(leaf, source), edges_of(surface).between(leaf))


@dataclass(frozen=True, eq=False)
class Surfaces:
    """The surfaces of a mesh, as the leaves of a merge tree."""

    surface: Surface
    leaves: Found
    borders: RegionGraph

    def cut(self, k: int | None) -> Partition:
        """The surfaces, or k groups of them if they are more."""
        leaves, count = self.leaves, len(self.leaves.kinds)
        group = np.arange(count) if k is None or k >= count else self._groups(k)
        labels, sizes = group[leaves.region], np.bincount(group)
        leaf = np.empty(len(sizes), np.int64)
        leaf[group] = np.arange(count)
        kinds = np.where(sizes == 1, leaves.kinds[leaf], OTHER)
        return Partition(
            labels[self.surface.stand_in],
            neighbors=label_pairs(*group[self.borders.pairs].T),
            facts=described(
                self.surface, labels, kinds, leaves.forms[leaf], leaves.tolerances[leaf]
            ),
        )

    def fitted(self, labels: Ints) -> list[dict[str, Any]]:
        """Facts for any labels of the polygons. What lies within one surface keeps its kind."""
        surface, leaves, own = self.surface, self.leaves, labels[self.surface.polygon]
        facts = [unfitted() for _ in range(labels.max() + 1)]
        wanted = own >= 0
        if not wanted.any():
            return facts
        own, used = compact(own)
        first, last = (
            argmax_by(own + 1, sign * leaves.region, len(used) + 1)[1:] for sign in (1, -1)
        )
        leaf = leaves.region[first]
        kinds = np.where(leaf == leaves.region[last], leaves.kinds[leaf], OTHER)
        found = described(surface, own, kinds, leaves.forms[leaf], leaves.tolerances[leaf])
        for label, row in zip(used.tolist(), found):
            facts[label] = row
        return facts

    def _groups(self, k: int) -> Ints:
        piece = self._tree.cut(1)
        if k > piece.max():
            return self._tree.cut(k)
        return grouped(self.surface.centers, self.surface.areas, piece[self.leaves.region], k)[
            piece
        ]

    @cached_property
    def _tree(self) -> MergeTree:
        areas, borders = np.bincount(self.leaves.region, self.surface.areas), self.borders
        smaller = areas[borders.pairs].min(axis=1)
        luck = np.random.default_rng(0).random(len(smaller))  # so that rounding settles no tie
        roughness = borders.angles + _TIE * (smaller**0.25 + 0.1 * luck)
        return agglomerate(len(areas), borders.pairs, -roughness, borders.border_lengths)


def _without_dust(surface: Surface) -> Surface:
    """The working copy less its specks, whose polygons stand with the nearest triangle left."""
    dust = is_dust(np.bincount(surface.piece, surface.areas))[surface.piece]
    if not dust.any():
        return surface
    place = hosts(surface.centers, surface.piece, dust)
    triangles, used = compact(surface.triangles[~dust])
    rest = build_surface(surface.vertices[used], triangles, surface.origin, surface.scale)
    return replace(rest, polygon=surface.polygon[~dust], stand_in=place[surface.stand_in])
