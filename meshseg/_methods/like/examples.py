"""Labelled examples in the form that `like` matches against, and the parts that they define."""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Labels, Mask, sum_by
from meshseg._errors import MeshsegError
from meshseg._geometry.sampling import SurfaceSamples, systematic_sample
from meshseg._methods.labeling.inference import average_over_parts
from meshseg._methods.labeling.patches import Patches, sample_patches
from meshseg._methods.like.connectivity import site_regions
from meshseg._methods.like.description import Description, normalize_points

#: A segment counts as connected if its largest region has this fraction of its area. The rest
#: allows for the specks that painting or a transfer of labels leaves.
_CONNECTED_FRACTION = 0.98
#: An example keeps at most this many patches, so that matching is linear in the other shape's.
_MAX_PATCHES = 700


@dataclass(frozen=True)
class Part:
    """What every segment that matches one part of the examples is given."""

    #: None stands for the region that the examples leave in no segment.
    name: str | None
    number: int
    color: tuple[int, ...]
    #: Further facts that its segments inherit, such as the "part" and "side" of `semantic`.
    facts: dict[str, object]
    #: Whether it is one connected region in every example that has it.
    is_connected: bool = True
    #: From 0 to 1: how much of it survives averaging over the likely parts of `parts`.
    cohesion: float = 1.0
    #: The largest fraction of a patch that it covers, which is 1 unless it is tiny.
    coverage: float = 1.0


@dataclass(frozen=True, eq=False)
class Example:
    """One labelled shape of n patches."""

    description: Description
    #: (n, parts): the area of each part on each patch.
    part_areas: Floats
    #: Points that cover its parts evenly, in the description's units. Their `element` is a part.
    samples: SurfaceSamples


@dataclass(frozen=True, eq=False)
class ExampleSet:
    """The value of `Options.like` once its examples have been read and described."""

    examples: list[Example]
    parts: list[Part]
    #: The absolute path of each example, or "<Result>". A saved result stores only these.
    example_sources: list[str]

    @property
    def has_vision(self) -> bool:
        """Whether the examples were described with the image model."""
        return self.examples[0].description.appearance is not None

    @property
    def category(self) -> str | None:
        """The category of `semantic` that every recognised example has, if there is just one."""
        seen = [example.description.appearance for example in self.examples]
        categories = {appearance.category for appearance in seen if appearance} - {None}
        return categories.pop() if len(categories) == 1 else None


def build_example(
    patches: Patches, description: Description, labels: Labels, parts: list[Part]
) -> tuple[Example, list[Part]]:
    """Return the example, and the parts as it updates them.

    `labels` has an index into `parts` for each element of the shape, or -1.
    """
    areas, parts = measure_example(patches, labels, parts)
    layout = patches.cutter.layout
    samples = sample_patches(layout, labels[layout.sites.element])
    if not (is_labelled := samples.element >= 0).any():
        raise MeshsegError("the example's segments have no area")
    points, normals = normalize_points(patches, samples.points), samples.normals.astype(np.float32)
    samples = SurfaceSamples(
        points[is_labelled], normals[is_labelled], samples.element[is_labelled]
    )
    return Example(*thin_patches(description, areas), samples), parts


def part_fractions(areas: Floats) -> Floats:
    """(n, parts): the fraction of each patch that each part covers, given its `areas` there."""
    return areas / (areas.sum(axis=1, keepdims=True) + 1e-30)


def thin_patches(description: Description, part_areas: Floats) -> tuple[Description, Floats]:
    """Draw patches that stand for all. Half of the draws are shared equally among the parts."""
    if len(part_areas) <= _MAX_PATCHES:
        return description, part_areas
    shares = part_areas @ (1 / (part_areas.sum(axis=0) + 1e-30))
    density = description.areas + shares / (shares.sum() + 1e-30)
    kept, draws = np.unique(systematic_sample(density, _MAX_PATCHES), return_counts=True)
    growth = (draws / density[kept]).astype(np.float32)
    growth /= growth @ description.areas[kept]
    thinned = description.subset(kept, description.areas[kept] * growth)
    return thinned, part_areas[kept] * growth[:, None]


def measure_example(
    patches: Patches, labels: Labels, parts: list[Part]
) -> tuple[Floats, list[Part]]:
    """Return the area (n, parts) of each part on each patch, and the updated parts."""
    sites, mass = patches.cutter.layout.sites, patches.cutter.layout.surfels.mass
    own, mass, count = labels[sites.element], mass / mass.sum(), len(parts)
    keys = patches.site_patch.astype(np.int64) * (count + 1) + own + 1
    areas = sum_by(keys, mass, len(patches) * (count + 1)).reshape(len(patches), -1)[:, 1:]
    region, largest = site_regions(patches, own), np.zeros(count + 1)
    np.maximum.at(largest, own + 1, np.bincount(region, mass)[region])
    is_connected = largest[1:] >= _CONNECTED_FRACTION * areas.sum(axis=0)
    return areas.astype(np.float32), update_parts(patches, areas, is_connected, parts)


def update_parts(
    patches: Patches, areas: Floats, is_connected: Mask, parts: list[Part]
) -> list[Part]:
    """Lower each part's traits to those in one example, given that example's `areas` (n, parts)."""
    fractions, totals = part_fractions(areas), areas.sum(axis=0)
    surviving = (areas * average_over_parts(patches, fractions)).sum(axis=0)
    cohesions = surviving / ((areas * fractions).sum(axis=0) + 1e-30)
    return [
        replace(
            part,
            is_connected=part.is_connected and bool(is_connected[index]),
            cohesion=min(part.cohesion, float(cohesions[index])),
            coverage=min(part.coverage, float(fractions[:, index].max())),
        )
        if totals[index]
        else part
        for index, part in enumerate(parts)
    ]
