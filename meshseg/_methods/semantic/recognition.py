"""Recognises a shape's category, and finds its up and its front.

The first pictures assume that y is up. If the shape turns out to lie another way, it is pictured
again upright, because the image model knows upright objects best.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Points, perpendicular, unit
from meshseg._methods.labeling.patches import Patches
from meshseg._methods.labeling.views import VIEWS, compute_image_features
from meshseg._methods.semantic.model import Frame, SemanticModel, load_model, softmax
from meshseg._methods.semantic.observation import Observation, observe


@dataclass(frozen=True)
class RecognitionSettings:
    """Thresholds for the category and the frame."""

    #: A shape whose likeliest category has a lower probability than this is not recognised.
    min_probability: float = 0.4
    #: A shape that some category fits at least this well is worth a second look, upright.
    second_look_probability: float = 0.05
    #: The pictures count as upright if their up is within this cosine of the shape's.
    upright_cosine: float = 0.7
    #: Most models stand along an axis, so an up within this cosine of one is snapped to it.
    up_snap_cosine: float = 0.88
    #: The same for the front, which more often points anywhere.
    front_snap_cosine: float = 0.985
    #: A mirror plane separates left from right if its normal is within this cosine of sideways.
    mirror_cosine: float = 0.75


SETTINGS = RecognitionSettings()


@dataclass(frozen=True, eq=False)
class Recognition:
    """What a shape is and how it stands. The first three fields are None if it is unknown."""

    category: str | None
    #: Unit vectors. A cup has an up but no front.
    up: Points | None
    front: Points | None
    #: The classifier's probability of `category`, or of the likeliest one if that is None.
    probability: float
    #: The features from the last pictures, which are upright if `up` is known.
    observation: Observation


def recognize(
    patches: Patches,
    model: SemanticModel | None = None,
    category: str | None = None,
    view_count: int = VIEWS.count,
) -> Recognition:
    """Recognise the shape with `model`, or the shipped one. A given `category` is not doubted."""
    model, view_up = model or load_model(), np.array([0.0, 1, 0])
    names, seen = [*model.categories], observe(patches, view_up, view_count)

    def choose(logits: Floats) -> tuple[str, float, bool]:
        """The best category, its probability, and whether that beats "none"."""
        *known, unknown = softmax(logits).tolist()
        best = int(np.argmax(known)) if category is None else names.index(category)
        return names[best], known[best], known[best] > max(unknown, SETTINGS.min_probability)

    logits = model.category_logits(seen)
    best, probability, is_sure = choose(logits)
    if category or probability > SETTINGS.second_look_probability:
        up = _regularize(model.categories[best].estimate_frame(seen), patches)[0]
        if up is not None and up @ view_up < SETTINGS.upright_cosine:
            seen = replace(seen, image=compute_image_features(patches, up, view_count))
            best, probability, is_sure = choose((logits + model.category_logits(seen)) / 2)
    if not (category or is_sure):
        return Recognition(None, None, None, probability, seen)
    frame = _regularize(model.categories[best].estimate_frame(seen), patches)
    return Recognition(best, *frame, probability, seen)


def _regularize(frame: Frame, patches: Patches) -> Frame:
    """Snap the frame to the shape's mirror plane and to the axes, and make it orthogonal."""
    up, front = frame
    if up is None or front is None:
        return _snap(up, SETTINGS.up_snap_cosine), _snap(front, SETTINGS.up_snap_cosine)
    left = unit(np.cross(up, front))
    normals = [mirror.plane.normal for mirror in patches.cutter.mirrors]
    normal = max(normals, key=lambda x: abs(x @ left), default=np.zeros(3))
    if abs(normal @ left) > SETTINGS.mirror_cosine:
        up, front = (unit(x - normal * (x @ normal)) for x in (up, front))
    up = _snap(up, SETTINGS.up_snap_cosine)
    assert up is not None
    for _ in range(2):  # snapping may have tilted the front
        front = unit(front - up * (front @ up) + 1e-9 * perpendicular(up))
        front = _snap(front, SETTINGS.front_snap_cosine)
        assert front is not None
    return up, front


def _snap(direction: Points | None, cosine: float) -> Points | None:
    if direction is None or not (is_axis := np.abs(direction) > cosine).any():
        return direction
    return np.sign(direction) * is_axis + 0.0
