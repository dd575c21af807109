"""Makes the segmentation of a mirror-symmetric shape symmetric, by reflecting one half's labels."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meshseg._arrays import (
    Indices,
    Labels,
    Mask,
    compact_labels,
    connected_components,
    majority_vote,
    unique,
)
from meshseg._geometry.sampling import SurfaceSamples, sample_evenly, systematic_sample
from meshseg._geometry.surfels import Surfels
from meshseg._geometry.symmetry import MirrorMatcher, Plane, find_mirror_planes
from meshseg._graphs.dijkstra import extend_labels
from meshseg._methods.parts.layout import Layout

#: Points that represent the surface in the search for mirror planes.
_SAMPLES = 6000
#: A reflected site has an image if it lands this near the surface, on a shape of area 1.
_IMAGE_TOLERANCE = 0.012
#: A part straddles the plane, and is joined to its image, if this fraction of it maps onto itself.
_SELF_OVERLAP = 0.15
#: After reflection, a region under this fraction of its component may go to its neighbours. Worth
#: 0.4 fewer segments on a fused asset, at the same overlap.
_SMALL_REGION_AREA = 0.0025
#: So does a region under this fraction of the part that it came from. Worth 0.3 ± 0.2 fewer
#: segments on an asset as drawn, at the same overlap.
_MIN_PART_FRACTION = 0.05


@dataclass(frozen=True, eq=False)
class Mirror:
    """A mirror plane of some sites, which are the shape's own or else its cells."""

    plane: Plane
    #: Finds the site nearest to a reflected point.
    finder: MirrorMatcher
    surfels: Surfels
    #: (sites,): the connected component of each.
    component: Labels
    #: Cache of `_find_images`, by its argument.
    _images: dict[bool, tuple[Indices, Indices]] = field(default_factory=dict)

    @cached_property
    def is_above(self) -> Mask:
        """(sites,): whether each lies on the positive side of the plane."""
        return self.plane.signed_distances(self.surfels.positions) > 1e-6

    def reflect_labels(self, labels: Labels, from_above: bool, is_split: Mask) -> Labels:
        """Copy the labels (sites,) of one side to the other.

        `is_split` (components,) marks those with several parts. Any other component stays whole,
        unless its image is split.
        """
        targets, images = self._images.get(from_above) or self._find_images(from_above)
        areas, count, component = self.surfels.mass, labels.max() + 1, self.component
        has_image = (images >= 0) & (is_split[component[targets]] | is_split[component[images]])
        mass = np.bincount(labels, areas)
        # A part that mostly has no image, such as a sword in one hand, keeps its label.
        is_asymmetric = np.bincount(labels[targets], areas[targets] * ~has_image, count) > mass / 2
        is_free = ~is_asymmetric[labels[targets]] & (is_split[component[targets]] | has_image)
        moved, source = targets[is_free & has_image], labels[images[is_free & has_image]]
        overlap = np.bincount(source, areas[moved] * (source == labels[moved]), count)
        new = labels.copy()  # the image of part i becomes part count + i, unless it straddles
        new[targets[is_free]] = -1
        new[moved] = np.where((2 * overlap > _SELF_OVERLAP * mass)[source], source, count + source)

        # Unlabelled sites and small regions take the label of the nearest valid region.
        region = connected_components(len(new), self.surfels.pairs, new)
        sizes, part_area = np.bincount(region, areas)[region], mass[new % count]
        small_area = _SMALL_REGION_AREA * np.bincount(component, areas)[component]
        is_valid = (new >= 0) & (sizes > np.minimum(small_area, 0.3 * part_area))
        is_valid &= sizes > _MIN_PART_FRACTION * part_area
        region = np.where(is_valid, region, region.max() + 1 + component).astype(np.int32)
        extend_labels(self.surfels.network, is_valid, region)
        return compact_labels(region)[0]

    def describe(self, layout: Layout) -> dict[str, list[float]]:
        """Return a point on the plane and its normal, in the input's coordinates."""
        normal = self.plane.normal * np.sign(self.plane.normal[np.abs(self.plane.normal).argmax()])
        point = layout.to_input_units(self.plane.normal * self.plane.offset)
        return {"point": point.tolist(), "normal": (normal.round(6) + 0.0).tolist()}

    def _find_images(self, from_above: bool) -> tuple[Indices, Indices]:
        """Return the receiving sites, and the image of each in its twin component, or -1."""
        sites = np.flatnonzero(self.is_above != from_above)
        queries = SurfaceSamples(self.surfels.positions[sites], self.surfels.normals[sites], sites)
        sample, has_image = self.finder.match(queries, self.plane, _IMAGE_TOLERANCE)
        images, component = self.finder.samples.element[sample], self.component[sites]
        if self.component.any():
            weights = self.surfels.mass[sites] * has_image
            twin = majority_vote(
                component, self.component[images], weights, self.component.max() + 1
            )
            has_image &= twin[component] == self.component[images]
        return self._images.setdefault(from_above, (sites, np.where(has_image, images, -1)))


def find_mirrors(layout: Layout, cell: Labels, cells: Surfels) -> list[Mirror]:
    """Find the mirror planes, the most exact last. `cell` (sites,) maps sites to the `cells`."""
    if (surface := layout.sites.surface) is not None:
        samples = sample_evenly(surface, _SAMPLES)
        site = layout.sites.site[surface.polygon[samples.element]]
    else:
        site = unique(systematic_sample(layout.surfels.mass, _SAMPLES))
        samples = SurfaceSamples(layout.surfels.positions[site], layout.surfels.normals[site], site)
    if len(site) < 100:
        return []
    finder = MirrorMatcher(
        SurfaceSamples(samples.points, samples.normals, cell[site]), len(site) ** -0.5
    )
    component = np.empty(len(cells), np.int32)
    component[cell] = layout.component
    return [Mirror(plane, finder, cells, component) for plane in find_mirror_planes(finder)[::-1]]
