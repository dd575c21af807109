"""Makes the parts of a symmetric shape symmetric: the better half is copied to the other."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import Ints, Mask, compact, stretches, unique, vote
from meshseg._geometry.sampling import SurfaceSamples, sample_evenly, systematic_sample
from meshseg._geometry.surfels import Surfels
from meshseg._geometry.symmetry import Finder, Plane, mirror_planes
from meshseg._graphs.dijkstra import extend_labels
from meshseg._methods.parts.layout import Layout

#: Points that stand for the surface.
_SAMPLES = 6000

#: An image counts if it comes this near to the surface.
_LANDS = 0.012

#: A part and its image are one if this share of it lay on its own image already.
_ONE = 0.15

#: A stretch under this share of its piece, or of the part that it was, goes to its neighbours.
_SLIVER, _OF_PART = 0.0025, 0.05


@dataclass(frozen=True, eq=False)
class Mirror:
    """A mirror plane of some sites, which are the shape's own or its cells. `piece` is (sites,)."""

    plane: Plane
    finder: Finder
    surfels: Surfels
    piece: Ints

    @cached_property
    def above(self) -> Mask:
        """(sites,): which side each is on."""
        return self.plane.heights(self.surfels.positions) > 1e-6

    def symmetric(self, labels: Ints, copied: bool, cut: Mask) -> Ints:
        """The labels (sites,), with those of the side `above == copied` on the other side too.

        A piece that is not `cut` (pieces,) stays whole if its image is not either.
        """
        targets, images = self._from_above if copied else self._from_below
        areas, count = self.surfels.mass, labels.max() + 1
        landed = (images >= 0) & (cut[self.piece[targets]] | cut[self.piece[images]])
        mass = np.bincount(labels, areas)
        # What has no image, such as a sword in one hand, stays.
        lone = np.bincount(labels[targets], areas[targets] * ~landed, count) > mass / 2
        free = ~lone[labels[targets]] & (cut[self.piece[targets]] | landed)
        moved, source = targets[free & landed], labels[images[free & landed]]
        on_itself = np.bincount(source, areas[moved] * (source == labels[moved]), count)
        new = labels.copy()
        new[targets[free]] = -1
        new[moved] = np.where((2 * on_itself > _ONE * mass)[source], source, count + source)

        stretch = stretches(len(new), self.surfels.pairs, new)
        sizes = np.bincount(stretch, areas)[stretch]
        whole = np.bincount(self.piece, areas)[self.piece]
        sound = (new >= 0) & (sizes > np.minimum(_SLIVER * whole, 0.3 * mass[new % count]))
        sound &= sizes > _OF_PART * mass[new % count]
        stretch = np.where(sound, stretch, stretch.max() + 1 + self.piece).astype(np.int32)
        extend_labels(self.surfels.network, sound, stretch)
        return compact(stretch)[0]

    def described(self, layout: Layout) -> dict[str, Any]:
        """The plane in the file's units."""
        normal = self.plane.normal * np.sign(self.plane.normal[np.abs(self.plane.normal).argmax()])
        point = layout.placed(self.plane.normal * self.plane.offset)
        return {"point": point.tolist(), "normal": (normal.round(6) + 0.0).tolist()}

    @cached_property
    def _from_above(self) -> tuple[Ints, Ints]:
        return self._images(np.flatnonzero(~self.above))

    @cached_property
    def _from_below(self) -> tuple[Ints, Ints]:
        return self._images(np.flatnonzero(self.above))

    def _images(self, sites: Ints) -> tuple[Ints, Ints]:
        """The sites, and for each the one at its image in the twin of its piece, or -1."""
        own = SurfaceSamples(self.surfels.positions[sites], self.surfels.normals[sites], sites)
        found, landed = self.finder.images(own, self.plane, _LANDS)
        images, piece = self.finder.samples.element[found], self.piece[sites]
        if self.piece.any():
            weights = self.surfels.mass[sites] * landed
            twin = vote(piece, self.piece[images], weights, self.piece.max() + 1)
            landed &= twin[piece] == self.piece[images]
        return sites, np.where(landed, images, -1)


def mirrors_of(layout: Layout, cell: Ints, cells: Surfels) -> list[Mirror]:
    """The mirror planes, the most exact last. `cell` (sites,) is each site's among the `cells`."""
    if (surface := layout.sites.surface) is not None:
        samples = sample_evenly(surface, _SAMPLES)
        site = layout.sites.site[surface.polygon[samples.element]]
    else:
        site = unique(systematic_sample(layout.surfels.mass, _SAMPLES))
        samples = SurfaceSamples(layout.surfels.positions[site], layout.surfels.normals[site], site)
    if len(site) < 100:
        return []
    finder = Finder(SurfaceSamples(samples.points, samples.normals, cell[site]), len(site) ** -0.5)
    piece = np.empty(len(cells), np.int32)
    piece[cell] = layout.piece
    return [Mirror(plane, finder, cells, piece) for plane in mirror_planes(finder)[::-1]]
