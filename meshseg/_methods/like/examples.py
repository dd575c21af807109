"""Labelled examples in the form that `like` matches against, and the parts that they define."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Labels, Mask, sum_by
from meshseg._methods.labeling.patches import Patches
from meshseg._methods.like.connectivity import site_regions
from meshseg._methods.like.description import Description

#: A segment counts as connected if its largest region has this fraction of its area. The rest
#: allows for the specks that painting or a transfer of labels leaves.
_CONNECTED_FRACTION = 0.98


@dataclass(frozen=True)
class Part:
    """What every segment that matches one part of the examples is given."""

    #: None stands for the region that the examples leave in no segment.
    name: str | None
    number: int
    color: tuple[int, ...]
    #: Whether it is one connected region in every example that has it.
    is_connected: bool
    #: Further facts that its segments inherit, such as the "part" and "side" of `semantic`.
    facts: dict[str, object]


@dataclass(frozen=True, eq=False)
class Example:
    """One labelled shape of n patches."""

    description: Description
    #: (n, parts): the area of each part on each patch.
    part_areas: Floats


@dataclass(frozen=True, eq=False)
class ExampleSet:
    """The value of `Options.like` once its examples have been read and described."""

    examples: list[Example]
    parts: list[Part]
    #: The absolute path of each example, or "<Result>". A saved result stores only these.
    example_sources: list[str]


def measure_parts(patches: Patches, labels: Labels, count: int) -> tuple[Floats, Mask]:
    """Return the area (n, count) of each label on each patch, and whether each is connected.

    `labels` has one entry per element of the shape, and -1 where it is in no part.
    """
    sites, mass = patches.cutter.layout.sites, patches.cutter.layout.surfels.mass
    own, mass = labels[sites.element], mass / mass.sum()
    keys = patches.site_patch.astype(np.int64) * (count + 1) + own + 1
    areas = sum_by(keys, mass, len(patches) * (count + 1)).reshape(len(patches), -1)[:, 1:]
    region, largest = site_regions(patches, own), np.zeros(count + 1)
    np.maximum.at(largest, own + 1, np.bincount(region, mass)[region])
    return areas, largest[1:] >= _CONNECTED_FRACTION * areas.sum(axis=0)
