"""The method `semantic`: segments with names, such as `head`, `arm.L` and `seat`.

Linear classifiers on frozen DINOv2 features recognise the shape's category, up and front
(`recognition`), and then each patch's part (`model`). Graph cuts make the labels coherent, each
part is divided into its `instances`, and the `cutter` moves their borders into creases.
"""

from dataclasses import replace
from typing import Any

from meshseg._arrays import Points
from meshseg._methods.labeling.inference import (
    average_over_parts,
    average_with_mirror_image,
    expand_labels,
)
from meshseg._methods.labeling.patches import Patches, build_patches
from meshseg._methods.semantic.cutter import SemanticCutter
from meshseg._methods.semantic.instances import find_instances
from meshseg._methods.semantic.model import CategoryModel, load_model
from meshseg._methods.semantic.recognition import Recognition, recognize
from meshseg._methods.semantic.vocabulary import ANATOMIES, Anatomy
from meshseg._options import Options, check_choice
from meshseg._partition import Cutter
from meshseg._progress import log, report
from meshseg._shapes import Shape

#: The weight of a patch's likely part, against the patch's own evidence, in its probabilities.
PART_AVERAGING = 0.3
#: The cost of a unit length of border on a flat surface, in units of area × log probability.
SMOOTHNESS = 0.006

_UNKNOWN_WARNING = "the shape's category was not recognised, so it has the unnamed cut of parts"
_UNKNOWN_HINT = "Say what the shape is with --category, or give a labelled example with --like."


def prepare(shape: Shape, options: Options) -> Cutter:
    """Recognise the shape and name its parts. An unknown shape gets the cutter of `parts`."""
    model = load_model(options.model)
    if options.category is not None:
        check_choice("category", options.category, sorted(model.categories))
    patches = build_patches(shape, options)
    recognition = recognize(patches, model, options.category)
    if recognition.category is not None:
        report("Naming the parts")
        return name_parts(patches, recognition, model.categories[recognition.category])
    log.warning(_UNKNOWN_WARNING)
    details = {"warning": _UNKNOWN_WARNING, "hint": _UNKNOWN_HINT} | patches.cutter.details
    return replace(patches.cutter, details=details | _describe(recognition))


def name_parts(patches: Patches, recognition: Recognition, model: CategoryModel) -> SemanticCutter:
    """Label the patches of a recognised shape."""
    frame, parts = (recognition.up, recognition.front), model.parts.tolist()
    scores = model.predict_parts(recognition.observation, frame)
    scores += PART_AVERAGING * (average_over_parts(patches, scores) - scores)
    scores = average_with_mirror_image(patches, scores)
    part = expand_labels(patches, scores, SMOOTHNESS)
    anatomy = ANATOMIES.get(str(recognition.category), Anatomy())
    labels, instances = find_instances(patches, parts, part, scores, anatomy, frame)
    columns = [parts.index(instance.part) for instance in instances]
    confidence = scores[:, columns][range(len(patches)), labels]
    return SemanticCutter(patches, labels, instances, confidence, _describe(recognition))


def _describe(recognition: Recognition) -> dict[str, Any]:
    def to_json(direction: Points | None) -> list[float] | None:
        return None if direction is None else (direction.astype(float).round(4) + 0.0).tolist()

    up, front = to_json(recognition.up), to_json(recognition.front)
    return {"category": recognition.category, "up": up, "front": front}
