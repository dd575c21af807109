"""Recognises a shape's category, and finds its up and its front.

The first pictures assume that y is up. If the shape turns out to lie another way, it is pictured
again upright, because the image model knows upright objects best.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Points, dot, perpendicular, unit
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._methods.labeling.patches import Patches
from meshseg._methods.labeling.views import VIEWS, compute_image_features
from meshseg._methods.semantic.model import Frame, SemanticModel, load_model, softmax
from meshseg._methods.semantic.observation import Observation, observe


@dataclass(frozen=True)
class RecognitionSettings:
    """Thresholds for the category and the frame."""

    #: A shape whose likeliest category has a lower probability than this is not recognised.
    min_probability: float = 0.3
    #: A shape that some category fits at least this well is worth a second look, upright.
    second_look_probability: float = 0.05
    #: Under this probability, a shape that is lying down is also pictured with z and with x upward.
    sure_probability: float = 0.85
    #: The pictures count as upright if their up is within this cosine of the shape's.
    upright_cosine: float = 0.7
    #: The weight of the pictures' own up beside the estimated one, if they surely look upright.
    first_up_prior: float = 0.8
    #: The same once the more upright pictures have been chosen.
    final_up_prior: float = 2.0
    #: Most models stand along an axis, so an up within this cosine of one is snapped to it.
    up_snap_cosine: float = 0.88
    #: The same for the front, which more often points anywhere.
    front_snap_cosine: float = 0.995
    #: The front may turn by this many radians toward a plane of approximate symmetry. The estimate
    #: nearly always tells front from back, but is often 30° off.
    max_turn: float = 0.96
    #: The number of evenly spaced turns that are tried.
    turn_count: int = 37
    #: One surface sample in this many is mirrored to test each of them.
    probe_stride: int = 30
    #: A mirrored point counts as unmatched if it is this far from the surface, whose area is 1.
    mirror_tolerance: float = 0.04
    #: The cost of turning the front by a right angle, in units of that tolerance.
    turn_cost: float = 0.25
    #: An exact mirror plane is adopted if its normal is within this cosine of sideways.
    mirror_cosine: float = 0.9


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
    #: The features from the most upright pictures.
    observation: Observation


def recognize(
    patches: Patches,
    model: SemanticModel | None = None,
    category: str | None = None,
    view_count: int = VIEWS.count,
) -> Recognition:
    """Recognise the shape with `model`, or the shipped one. A given `category` is not doubted."""
    model, y_up = model or load_model(), np.array([0.0, 1, 0])
    looks = _Looks(patches, model, [(y_up, observe(patches, y_up, view_count))])
    best, probability, unknown = looks.classify(category)
    is_doubtful = SETTINGS.second_look_probability < probability < SETTINGS.sure_probability
    if category is None and is_doubtful and model.upright_probability(looks.most_upright[1]) < 0.5:
        looks.add(np.array([0.0, 0, 1]), view_count)
        looks.add(np.array([1.0, 0, 0]), view_count)
        best, probability, unknown = looks.classify(category)
    if category or probability > SETTINGS.second_look_probability:
        up, view_up = looks.estimate_frame(best, SETTINGS.first_up_prior)[0], looks.most_upright[0]
        if up is not None and (cosine := float(up @ view_up)) < SETTINGS.upright_cosine:
            looks.add(_snap(unit(up - view_up * max(cosine, 0) / 2), SETTINGS.up_snap_cosine))
            best, probability, unknown = looks.classify(category)
    seen = looks.most_upright[1]
    if category is None and probability <= max(unknown, SETTINGS.min_probability):
        return Recognition(None, None, None, probability, seen)
    frame = _regularize(*looks.estimate_frame(best, SETTINGS.final_up_prior), patches)
    return Recognition(best, *frame, probability, seen)


@dataclass(frozen=True, eq=False)
class _Looks:
    """The sets of pictures taken of one shape, each with the direction that was upward in it."""

    patches: Patches
    model: SemanticModel
    taken: list[tuple[Points, Observation]]

    def add(self, up: Points, view_count: int = VIEWS.count) -> None:
        if not any(np.array_equal(up, earlier) for earlier, _ in self.taken):
            image = compute_image_features(self.patches, up, view_count)
            self.taken.append((up, replace(self.taken[0][1], image=image)))

    @property
    def most_upright(self) -> tuple[Points, Observation]:
        return max(self.taken, key=lambda look: self.model.upright_probability(look[1]))

    def classify(self, category: str | None) -> tuple[str, float, float]:
        """The likeliest or the given category, its probability, and the probability of none.

        All pictures vote on the category. Only the most upright ones decide whether there is one,
        since a known shape that lies on its side often looks unknown.
        """
        model, names = self.model, [*self.model.categories]
        logits = np.mean([model.category_logits(seen) for _, seen in self.taken], axis=0)
        unknown = float(softmax(model.category_logits(self.most_upright[1]))[-1])
        known = softmax(logits[:-1]) * (1 - unknown)
        best = int(known.argmax()) if category is None else names.index(category)
        return names[best], float(known[best]), unknown

    def estimate_frame(self, category: str, prior: float) -> Frame:
        """The frame, with its up drawn toward the pictures' own as far as they look upright."""
        view_up, seen = self.most_upright
        up, front = self.model.categories[category].estimate_frame(seen)
        pull = prior * self.model.upright_probability(seen) * view_up
        return None if up is None else unit(up + pull), front


def _regularize(up: Points | None, front: Points | None, patches: Patches) -> Frame:
    """Make the frame orthogonal, and align it with the shape's symmetry and with the axes."""
    if up is None or front is None:
        up, front = (x if x is None else _snap(x, SETTINGS.up_snap_cosine) for x in (up, front))
        return up, front
    up = _snap(up, SETTINGS.up_snap_cosine)
    front = _turn_to_symmetry(patches, up, _orthogonal_to(up, front))
    for mirror in patches.cutter.mirrors:
        if abs(mirror.plane.normal @ np.cross(up, front)) > SETTINGS.mirror_cosine:
            up, front = (_orthogonal_to(mirror.plane.normal, x) for x in (up, front))
    up = _snap(up, SETTINGS.front_snap_cosine)
    return up, _orthogonal_to(up, _snap(_orthogonal_to(up, front), SETTINGS.front_snap_cosine))


def _turn_to_symmetry(patches: Patches, up: Points, front: Points) -> Points:
    """Turn the front about `up` until it lies in the best nearby plane of symmetry."""
    points = patches.samples.points - patches.samples.points.mean(axis=0)
    angles = SETTINGS.max_turn * np.linspace(-1, 1, SETTINGS.turn_count)[:, None]
    fronts = np.cos(angles) * front + np.sin(angles) * np.cross(up, front)
    normals, probes = np.cross(up, fronts)[:, None], points[:: SETTINGS.probe_stride]
    images = probes - 2 * dot(probes, normals)[..., None] * normals  # (angles, probes, 3)
    gaps = build_kdtree(points).query(images, distance_upper_bound=SETTINGS.mirror_tolerance)[0]
    asymmetry = np.minimum(gaps / SETTINGS.mirror_tolerance, 1).mean(axis=1)
    return fronts[np.argmin(asymmetry + SETTINGS.turn_cost * (1 - fronts @ front))]


def _orthogonal_to(normal: Points, direction: Points) -> Points:
    return unit(direction - normal * (direction @ normal) + 1e-9 * perpendicular(normal))


def _snap(direction: Points, cosine: float) -> Points:
    is_axis = np.abs(direction) > cosine
    return np.sign(direction) * is_axis + 0.0 if is_axis.any() else direction
