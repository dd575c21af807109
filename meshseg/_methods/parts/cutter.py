"""Cuts a shape into any number of parts, once its pieces have been measured."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, compact, label_pairs, mean_by, unique
from meshseg._clustering.pieces import connected, grouped
from meshseg._geometry.surfels import Surfels
from meshseg._methods.parts.assembly import Assembly, assembly_of
from meshseg._methods.parts.descriptors import descriptors_of, patches_for
from meshseg._methods.parts.grouping import JOINED, Grouping, chances_of, grouping_of
from meshseg._methods.parts.layout import Layout
from meshseg._methods.parts.mirroring import Mirror, mirrors_of
from meshseg._methods.parts.model import Experts
from meshseg._methods.parts.remesh import MOST_TRIANGLES
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._progress import report
from meshseg._regions.graph_cut import cut_borders

#: A piece under this share of the shape is not measured, which bounds the time on many pieces.
_MEASURED = 0.01

#: The fewest patches on a piece that is only a little of its figure.
_FEWEST_PATCHES = 120

#: A piece's affinities are divided by its share of its figure to this power. Setting a trimming
#: apart ranks with a cut of the second affinity.
_WHOLENESS, _SET_APART = 2.0, 0.7

#: An artist who built a prop of this many pieces has said what its parts are. The affinities within
#: each rise by up to this factor.
_MANY, _BUILT = 4, 12.0

#: How far a border may move on a piece of area 1: about a patch, and then about a cell.
_WIDTH, _FINE_WIDTH = 0.05, 0.008

#: A border costs its length on a flat or a ridge, and down to this share of it in a valley, by
#: this factor of e for each radian.
_FLOOR, _VALLEY = 0.1, 7.0


@dataclass(frozen=True, eq=False)
class PartsCutter:
    """The slow work on one shape.

    Attributes
    ----------
    groupings : one for each measured piece, by its number
    patch : (sites,)
    firsts : (pieces + 1,)
        Where each piece's patches begin. One that was not measured is one patch.
    canvas : Surfels
    coarse : (sites,) and Surfels, or None
        On a large mesh, the cell of each site, and the cells that borders are first drawn on.
    mirrors
        On those cells, or else on the sites.
    """

    layout: Layout
    assembly: Assembly
    groupings: dict[int, Grouping]
    patch: Ints
    firsts: Ints
    canvas: Surfels
    coarse: tuple[Ints, Surfels] | None
    mirrors: list[Mirror]
    details: dict[str, Any]

    def cut(self, k: int | None) -> Partition:
        """k parts, or as many as people would make; fewer if the patches run out."""
        layout, details, kept = self.layout, self.details, self.assembly.is_part
        if k is not None and k < kept.sum():
            labels = self._grouped(k)
        else:
            labels, kept, symmetric = self._rough(k)
            labels = self._drawn(labels)
            details = details | (
                {"symmetry": self.mirrors[-1].described(layout)} if symmetric else {}
            )
        if not kept.all():
            host = self.assembly.hosts(layout.piece, kept)[layout.piece]
            labels = np.where(host >= 0, labels[host], labels)
        touching = np.vstack([layout.sites.touching(labels), labels[self.assembly.contacts]])
        neighbors = label_pairs(*touching.T)
        return Partition(layout.sites.element_labels(labels), None, neighbors, None, details)

    def _grouped(self, k: int) -> Ints:
        """(sites,): the pieces that are parts, in k groups."""
        surfels, own = self.layout.surfels, self.assembly.is_part[self.layout.piece]
        piece, labels = compact(self.layout.piece[own])[0], np.zeros(len(own), np.int32)
        labels[own] = grouped(surfels.positions[own], surfels.mass[own], piece, k)[piece]
        return labels

    @cached_property
    def _steps(self) -> tuple[Ints, Mask, int]:
        """What each further part takes: a piece, and whether to cut it or else to set it apart;
        and how many of these steps people would take. A lesser piece needs a surer cut.
        """
        assembly, shares = self.assembly, self.layout.shares
        spare = np.flatnonzero(~assembly.is_part & ~assembly.is_card)
        owners, scores = [spare], [_SET_APART - shares[spare]]
        built = np.interp(assembly.is_part.sum(), (1, _MANY), (1, _BUILT))
        for piece, grouping in self.groupings.items():
            surest = np.minimum.accumulate(grouping.tree.scores)[::-1]
            owners.append(np.full(len(surest), piece))
            scores.append(
                surest / assembly.share_of_figure[piece] ** _WHOLENESS * built**grouping.made
            )
        affinities = np.hstack(scores)
        order = np.argsort(affinities.round(7), kind="stable")
        return np.hstack(owners)[order], order >= len(spare), int(np.sum(affinities <= JOINED))

    def _rough(self, k: int | None) -> tuple[Ints, Mask, bool]:
        """Labels of the cells; which pieces have labels of their own; and whether it is symmetric.

        Mirroring changes the number of parts, so the cuts near k are tried for one that gives k.
        """
        usual, parts = self._steps[2], self.assembly.is_part.sum()
        wanted = usual if k is None else k - parts
        tries = [usual] if k is None else [usual, *(wanted + by for by in (0, 1, -1, 2, -2, 3, 4))]
        for steps in dict.fromkeys(tries) if self.mirrors else ():
            if steps >= 0 and abs(steps - wanted) <= max(4, wanted):
                part, counts, kept = self._after(steps)
                labels = self._mirrored(part, counts > 1)
                if k is None or len(unique(labels[kept[self.mirrors[0].piece]])) == k:
                    return labels, kept, True
        part, _, kept = self._after(wanted)
        return compact(part[self._cell_patch])[0], kept, False

    def _after(self, steps: int) -> tuple[Ints, Ints, Mask]:
        """Each patch's part; each piece's number of parts; and which pieces stand apart."""
        owners, cuts, kept = self._steps[0][:steps], self._steps[1][:steps], self.assembly.is_part
        counts = 1 + np.bincount(owners[cuts], minlength=len(kept))
        part = np.repeat(np.cumsum(counts) - counts, np.diff(self.firsts)).astype(np.int32)
        for piece, grouping in self.groupings.items():
            part[self.firsts[piece] : self.firsts[piece + 1]] += grouping.cut(counts[piece])
        return part, counts, kept | np.isin(np.arange(len(kept)), owners)

    @cached_property
    def _cell_patch(self) -> Ints:
        if self.coarse is None:
            return self.patch
        patch = np.empty(len(self.coarse[1]), np.int32)
        patch[self.coarse[0]] = self.patch
        return patch

    def _mirrored(self, part: Ints, cut: Mask) -> Ints:
        """(cells,): the labels, with the better half on both sides."""
        labels, patch = compact(part[self._cell_patch])[0], self._cell_patch
        for mirror in self.mirrors if cut.any() else ():
            above, lead = mean_by(patch, mirror.above, mirror.surfels.mass, len(part)), 0.0
            own = np.zeros(len(part), np.int32)
            own[patch] = labels
            for piece, grouping in self.groupings.items():
                some = slice(self.firsts[piece], self.firsts[piece + 1])
                halves = grouping.mass * above[some], grouping.mass * (1 - above[some])
                upper, lower = (grouping.worth(own[some], half) for half in halves)
                lead += self.layout.shares[piece] ** 2 * (upper - lower)
            labels = mirror.symmetric(labels, lead > 0, cut)
        return labels

    def _drawn(self, labels: Ints) -> Ints:
        """(sites,): the labels of the cells, with clean borders."""
        width = _WIDTH
        if self.coarse is not None:
            cell, canvas = self.coarse
            labels, width = compact(cut_borders(canvas, labels, width))[0][cell], _FINE_WIDTH
        return connected(self.layout.sites, cut_borders(self.canvas, labels, width))


def cutter_of(
    layout: Layout, experts: Experts, options: Options, details: dict[str, Any]
) -> PartsCutter:
    """Measure each piece that may need cutting, and build its merge tree."""
    assembly, surfels, piece = assembly_of(layout), layout.surfels, layout.piece
    patch, cell = np.zeros((2, len(surfels)), np.int32)
    patches, cells = np.ones((2, len(layout.shares)), np.int64)
    wanted = (layout.shares > _MEASURED * 0.999) & assembly.is_part & ~assembly.is_card
    measured, groupings = np.flatnonzero(wanted).tolist(), {}
    for done, which in enumerate(measured):
        report("Measuring the shape", done / len(measured) if len(measured) > 1 else None)
        body, overlap = layout.body(which)
        share = float(assembly.share_of_figure[which])
        count = int(patches_for(body) * share**0.5 + 0.37)
        descriptors = descriptors_of(body, max(count, _FEWEST_PATCHES), options.seed)
        overlap.carry(descriptors.graph.region, patch)
        if len(surfels) > MOST_TRIANGLES:
            overlap.carry(np.arange(len(body.surfels)), cell)
        patches[which], cells[which] = len(descriptors.areas), len(body.surfels)
        own = piece == which
        mass = np.bincount(patch[own], surfels.mass[own], patches[which])
        polygons = np.bincount(patch[own], minlength=patches[which])
        chances, made = chances_of(descriptors, experts, share)
        groupings[which] = grouping_of(descriptors, chances, made, mass, polygons)
    report("Drawing borders")
    firsts, coarse = np.r_[0, np.cumsum(patches)], None
    zoom = (layout.shares**-0.5)[piece]
    patch += firsts[piece].astype(np.int32)
    canvas = rough = _canvas(surfels, zoom)
    if len(surfels) > MOST_TRIANGLES:
        cell = compact(cell + (np.cumsum(cells) - cells)[piece])[0]
        surfels = surfels.gathered(cell)
        coarse = cell, rough = cell, _canvas(surfels, np.bincount(cell, zoom) / np.bincount(cell))
    else:
        cell = np.arange(len(surfels), dtype=np.int32)
    mirrors = mirrors_of(layout, cell, rough) if options.symmetry else []
    return PartsCutter(layout, assembly, groupings, patch, firsts, canvas, coarse, mirrors, details)


def _canvas(surfels: Surfels, zoom: Floats) -> Surfels:
    """What borders cost, with each piece enlarged by `zoom` (sites,) to an area of 1."""
    costs = surfels.border_lengths * (_FLOOR + np.exp(-_VALLEY * np.maximum(surfels.angles, 0)))
    gaps = surfels.lengths * zoom.take(surfels.pairs[:, 0])
    return replace(surfels, lengths=gaps, strengths=costs * surfels.pair_ripple)
