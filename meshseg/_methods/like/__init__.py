"""The method `like`: the parts of one or more labelled examples, found on another shape.

Both shapes are divided into patches, and each patch is described by image features and geometry
(`description`). After a rigid `alignment` and a `deformation`, optimal `transport` carries the
examples' labels over (`matching`). They are cleaned into `regions`, whose borders then move into
creases. Another pose of the example's own surface takes its labels by `registration` instead.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Labels, mean_by
from meshseg._errors import MeshsegError
from meshseg._methods.labeling.patches import Patches, build_patches
from meshseg._methods.like.confidence import estimate_confidences, measure_dissimilarity
from meshseg._methods.like.connectivity import remove_site_islands
from meshseg._methods.like.description import Description, describe
from meshseg._methods.like.examples import ExampleSet, Part
from meshseg._methods.like.matching import match_examples
from meshseg._methods.like.regions import label_patches, smooth_scores
from meshseg._methods.like.registration import copy_labels
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._progress import log, report
from meshseg._shapes import Shape

_UNLIKE_WARNING = "the shape is unlike every example, so its parts may be wrong"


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
    if options.vision and not examples.has_vision:
        raise MeshsegError("the examples were described without vision: give them again")
    patches = build_patches(shape, options)
    description = describe(patches, options.vision, examples.category)
    report("Matching the examples")
    partition = transfer_parts(patches, description, examples)
    if "warning" in partition.details:
        files = shape.metadata.get("files")
        log.warning("%s%s", f"{files[0].name}: " if files else "", partition.details["warning"])
    return LikeCutter(partition)


def transfer_parts(patches: Patches, description: Description, examples: ExampleSet) -> Partition:
    """Label a described shape. The labels index `examples.parts`."""
    parts, match = examples.parts, match_examples(description, examples.examples)
    if (labels := copy_labels(patches, match)) is None:
        scores = smooth_scores(patches, match.scores, parts)
        labels = label_patches(patches, match.scores, scores, parts)[patches.site_patch]
        labels = patches.cutter.refine_site_labels(labels)
    labels = remove_site_islands(patches, labels, np.array([x.is_connected for x in parts]))

    dissimilarity = min(
        measure_dissimilarity(description, x.description) for x in examples.examples
    )
    # A part that is smaller than a patch can never have all of a patch's probability.
    probabilities = np.minimum(match.scores / [part.coverage for part in parts], 1)
    certainty = estimate_confidences(
        probabilities[patches.site_patch, labels], match.costs[patches.site_patch], dissimilarity
    )
    partition = _build_partition(patches, labels, parts, certainty)
    if dissimilarity > 1:
        partition.details["warning"] = _UNLIKE_WARNING
    return partition


def _build_partition(
    patches: Patches, labels: Labels, parts: list[Part], certainty: Floats
) -> Partition:
    """Name and colour the `labels` of the sites, and average their `certainty`."""
    layout = patches.cutter.layout
    confidences = mean_by(labels, certainty, layout.surfels.mass, len(parts)).tolist()
    facts = [
        part.facts | {"given": part.number, "confidence": round(confidence, 3)}
        for part, confidence in zip(parts, confidences)
    ]
    details: dict[str, Any] = {
        "confidence": round(float(np.average(certainty, weights=layout.surfels.mass)), 3),
        "numbers": {part.name: part.number for part in parts if part.name is not None},
    }
    final = np.array([-1 if part.name is None else index for index, part in enumerate(parts)])
    elements = layout.sites.element_labels(final[labels])
    names, colors = [part.name for part in parts], np.array([part.color for part in parts])
    return Partition(elements, facts=facts, details=details, names=names, colors=colors)
