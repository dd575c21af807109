"""Cuts a shape into any number of parts, once its pieces have been measured."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, compact, label_pairs
from meshseg._clustering.pieces import connected, grouped
from meshseg._methods.parts.assembly import Assembly, assembly_of
from meshseg._methods.parts.descriptors import PATCHES, descriptors_of
from meshseg._methods.parts.grouping import JOINED, Grouping, chances_of, grouping_of
from meshseg._methods.parts.layout import Layout
from meshseg._methods.parts.model import Perceptron
from meshseg._methods.parts.remesh import MOST_TRIANGLES
from meshseg._methods.parts.surfels import Surfels
from meshseg._partition import Partition
from meshseg._progress import report
from meshseg._regions.graph_cut import Canvas, cut_borders

#: A piece under this share of the shape is not measured, which bounds the time on many pieces.
_MEASURED = 0.01

#: The fewest patches on a piece that is only a little of its figure.
_FEWEST_PATCHES = 120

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
    canvas : Canvas
    coarse : (sites,) and Canvas, or None
        On a large mesh, the cell of each site, and the cells that borders are first drawn on.
    """

    layout: Layout
    assembly: Assembly
    groupings: dict[int, Grouping]
    patch: Ints
    firsts: Ints
    canvas: Canvas
    coarse: tuple[Ints, Canvas] | None
    details: dict[str, Any]

    def cut(self, k: int | None) -> Partition:
        """k parts, or as many as people would make; fewer if the patches run out."""
        layout, pieces = self.layout, len(self.firsts) - 1
        if k is not None and k < pieces:
            surfels = layout.surfels
            labels = grouped(surfels.positions, surfels.areas, layout.piece, k)[layout.piece]
        else:
            labels = self._drawn(self._counts(k))
        if k is None and pieces > 1:
            host = self.assembly.host[layout.piece]
            labels = np.where(host >= 0, labels[host], labels)
        touching = np.vstack([layout.sites.touching(labels), labels[self.assembly.contacts]])
        neighbors = label_pairs(*touching.T)
        return Partition(layout.sites.element_labels(labels), None, neighbors, None, self.details)

    def _counts(self, k: int | None) -> Ints:
        """(pieces,): how many parts each piece gets. A lesser piece needs a surer cut."""
        counts = np.ones(len(self.firsts) - 1, np.int64)
        if not self.groupings:
            return counts
        scores = [
            np.minimum.accumulate(grouping.tree.scores) / self.assembly.share_of_figure[piece]
            for piece, grouping in self.groupings.items()
        ]
        owner, affinities = np.repeat([*self.groupings], [*map(len, scores)]), np.hstack(scores)
        cuts = np.count_nonzero(affinities <= JOINED) if k is None else k - len(counts)
        chosen = np.argsort(affinities.round(7), kind="stable")[:cuts]
        return counts + np.bincount(owner[chosen], minlength=len(counts))

    def _drawn(self, counts: Ints) -> Ints:
        """(sites,): the labels for these numbers of parts, with clean borders."""
        part = np.repeat(np.cumsum(counts) - counts, np.diff(self.firsts)).astype(np.int32)
        for piece, grouping in self.groupings.items():
            part[self.firsts[piece] : self.firsts[piece + 1]] += grouping.cut(counts[piece])
        labels, width = compact(part[self.patch])[0], _WIDTH
        if counts.max() == 1:
            return labels
        if self.coarse is not None:
            cell, canvas = self.coarse
            own = np.empty(canvas.count, np.int32)
            own[cell] = labels
            labels, width = compact(cut_borders(canvas, own, width))[0][cell], _FINE_WIDTH
        return connected(self.layout.sites, cut_borders(self.canvas, labels, width))


def cutter_of(
    layout: Layout, perceptron: Perceptron, seed: int, details: dict[str, Any]
) -> PartsCutter:
    """Measure each piece that may need cutting, and build its merge tree."""
    assembly, surfels, piece = assembly_of(layout), layout.surfels, layout.piece
    patch, cell = np.zeros((2, len(surfels)), np.int32)
    patches, cells = np.ones((2, len(layout.shares)), np.int64)
    measured, groupings = np.flatnonzero(layout.shares > _MEASURED * 0.999).tolist(), {}
    for done, which in enumerate(measured):
        report("Measuring the shape", done / len(measured) if len(measured) > 1 else None)
        body, overlap = layout.body(which)
        count = max(int(PATCHES * assembly.share_of_figure[which] ** 0.5 + 0.37), _FEWEST_PATCHES)
        descriptors = descriptors_of(body, count, seed)
        overlap.carry(descriptors.patch, patch)
        if len(surfels) > MOST_TRIANGLES:
            overlap.carry(np.arange(len(body.surfels)), cell)
        patches[which], cells[which], own = (
            len(descriptors.areas),
            len(body.surfels),
            piece == which,
        )
        mass = np.bincount(patch[own], surfels.areas[own], patches[which])
        groupings[which] = grouping_of(descriptors, chances_of(descriptors, perceptron), mass)
    report("Drawing borders")
    firsts, coarse = np.r_[0, np.cumsum(patches)], None
    zoom = (layout.shares**-0.5)[piece]
    if len(surfels) > MOST_TRIANGLES:
        cell = compact(cell + (np.cumsum(cells) - cells)[piece])[0]
        coarse = cell, _canvas(surfels.gathered(cell), np.bincount(cell, zoom) / np.bincount(cell))
    patch += firsts[piece].astype(np.int32)
    canvas = _canvas(surfels, zoom)
    return PartsCutter(layout, assembly, groupings, patch, firsts, canvas, coarse, details)


def _canvas(surfels: Surfels, zoom: Floats) -> Canvas:
    """What borders cost, with each piece enlarged by `zoom` (sites,) to an area of 1."""
    costs = surfels.lengths * (_FLOOR + np.exp(-_VALLEY * np.maximum(surfels.angles, 0)))
    gaps = surfels.gaps * zoom.take(surfels.pairs[:, 0])
    return Canvas(len(surfels), surfels.pairs, gaps, costs * surfels.pair_ripple)
