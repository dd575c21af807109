"""The method `like`: the parts of one or more labelled examples, found on another shape."""

from dataclasses import dataclass

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._methods.labeling.inference import average_over_parts, expand_labels
from meshseg._methods.labeling.patches import build_patches
from meshseg._methods.like.connectivity import remove_site_islands
from meshseg._methods.like.description import describe
from meshseg._methods.like.examples import ExampleSet
from meshseg._methods.like.transport import transport
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._shapes import Shape


@dataclass(frozen=True, eq=False)
class LikeCutter:
    """The examples decide the number of segments, so there is only one cut."""

    partition: Partition

    def cut(self, k: int | None) -> Partition:
        """Return the parts that were found."""
        return self.partition


def prepare(shape: Shape, options: Options) -> LikeCutter:
    """Match the shape with the examples in `options.like`, and label it."""
    if not isinstance(examples := options.like, ExampleSet):
        raise MeshsegError("a saved result does not hold its examples: pass them to segment again")
    patches, parts = build_patches(shape, options), examples.parts
    own, scores = describe(patches, options.vision), np.zeros((len(patches), len(parts)))
    for example in examples.examples:
        other, areas = example.description, example.part_areas.sum(axis=1)
        cost = np.square(own.geometry[:, None] - other.geometry).mean(axis=2) / 2
        if own.image is not None and other.image is not None:
            cost = (cost + 1 - own.image @ other.image.T) / 2
        plan = transport(cost, own.areas, areas / areas.sum(), 0.04, 0.1)
        scores += plan @ (example.part_areas / (areas[:, None] + 1e-30)) / len(examples.examples)
    scores = (scores + average_over_parts(patches, scores)) / 2
    labels = expand_labels(patches, scores, 0.01)
    areas = np.bincount(labels, patches.areas, len(parts))
    confidences = (patches.areas @ (scores * np.eye(len(parts))[labels])) / (areas + 1e-30)
    site_labels = patches.cutter.refine_site_labels(labels[patches.site_patch])
    site_labels = remove_site_islands(
        patches, site_labels, np.array([p.is_connected for p in parts])
    )
    final = np.array([-1 if part.name is None else i for i, part in enumerate(parts)])
    facts = [
        part.facts | {"given": part.number, "confidence": round(confidence, 3)}
        for part, confidence in zip(parts, confidences.tolist())
    ]
    elements = patches.cutter.layout.sites.element_labels(final[site_labels])
    names, colors = [part.name for part in parts], np.array([part.color for part in parts])
    numbers = {part.name: part.number for part in parts if part.name is not None}
    details = {"confidence": round(float(areas @ confidences), 3), "numbers": numbers}
    return LikeCutter(Partition(elements, facts=facts, details=details, names=names, colors=colors))
