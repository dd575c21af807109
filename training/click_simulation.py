"""A simulated user, who clicks on parts and corrects the model, and the examples that this yields.

As in iterative training for interactive image segmentation, each further click goes where the
current model is wrong, so the next model is trained on the errors that it has to correct.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from click_shapes import ClickShape
from numpy.random import Generator

from meshseg._arrays import majority_vote
from meshseg._graphs.dijkstra import multi_source_dijkstra
from meshseg._interactive.features import Query, cell_features
from meshseg._interactive.guide import Guide, build_guide
from meshseg._interactive.history import History
from meshseg._interactive.levels import Level
from meshseg._interactive.model import QUERY_KINDS, clipped_logits
from meshseg._interactive.selection import divide_by_marks, select_part
from meshseg._learning.model_files import Model
from meshseg._options import Options
from meshseg._segmentation.record import Workspace

#: Parts selected per shape and round, by the kind of shape. Other kinds get two.
PARTS_PER_SHAPE = {"parts": 5, "details": 4, "scenes": 3}


@dataclass(frozen=True)
class Simulation:
    """How the simulated users behave, and how their examples are weighted."""

    #: Extra parts, per selected part, that get only a first click: it is cheap and the hardest.
    first_click_trials: int = 2
    #: The intersection over union at which a user is satisfied.
    target_overlap: float = 0.97
    #: The most marks that a user spends on one part.
    max_marks: int = 10
    #: The probability of giving up after each mark.
    quit_probability: float = 0.15
    #: The fraction of users who aim at the very middle of a region.
    precise_fraction: float = 0.7
    #: The fraction of users who draw strokes rather than click.
    stroke_fraction: float = 0.1
    #: The weight of the overlap with a synthetic detail, relative to that with a real part.
    detail_weight: float = 0.4
    #: The weight of the Rand error of a guided segmentation, relative to the overlap.
    rand_weight: float = 30
    #: Cells kept as training examples from each prediction.
    examples_per_query: int = 100


SIMULATION = Simulation()


@dataclass(frozen=True)
class PreparedShape:
    """A `ClickShape` that is ready for marks, with its ground truth (segmentations, sites)."""

    kind: str
    guide: Guide
    truths: np.ndarray
    detail_count: int


def prepare_shape(shape: ClickShape, parts_model: object = None) -> PreparedShape:
    """Prepare a shape for marks. For speed, its cells replace its sites unless it has details."""
    options = Options(method=shape.method, model=parts_model)
    guide = build_guide(Workspace(shape.labelled.shape, options))
    site = guide.site
    if not shape.detail_count:
        site, centers, identity = guide.cell[site], guide.cells.element, np.arange(len(guide.cells))
        cells = replace(guide.cells, element=identity)
        guide = replace(guide, patch=guide.patch[centers], regions=guide.regions[:, centers])
        guide = replace(guide, site=identity, sites=cells, cell=identity, cells=cells)
    ones, count = np.ones(len(site)), len(guide.sites)
    truths = [majority_vote(site, labels + 1, ones, count) - 1 for labels in shape.labelled.truths]
    return PreparedShape(shape.kind, guide, np.array(truths, np.int16), shape.detail_count)


@dataclass
class RecordingPredictor:
    """Predicts each cell's logit, and records training examples as it does.

    In the first round there is no model, and kernel regression on the marks takes its place.
    """

    model: Model | None
    rng: Generator
    #: (sites,): the mask of the part being selected, or the labels of the whole segmentation.
    truth: np.ndarray = field(default_factory=lambda: np.empty(0))
    is_detail: bool = False
    names: tuple[str, ...] = ()
    #: For each prediction: the examples' query kinds, features, targets and weights.
    examples: list[tuple[np.ndarray, ...]] = field(default_factory=list)

    def __call__(self, query: Query) -> np.ndarray:
        features = cell_features(query)
        if self.model is None:
            threshold = features["unopposed"] * (0.6 - 0.3 * features["in part"])
            logits = 8 * (features["regression 0.3"] - threshold)
        else:
            logits = clipped_logits(self.model[query.kind], features)
        self._record(query, features, logits)
        return logits

    def _record(self, query: Query, features: dict, logits: np.ndarray) -> None:
        """Importance-sample cells, mostly where the prediction is uncertain or wrong.

        A cell's weight approximates its effect on the intersection over union: its area divided by
        the union of prediction and truth. Dividing by the truth alone would bias the model toward
        small selections, but details need that bias in order to be found at all.
        """
        level, count = query.include.level, SIMULATION.examples_per_query
        areas, target, pair_mass = level.mass, self.truth[level.element], 0
        if query.kind == "division":
            labels = target + 1
            marked = np.bincount(labels[query.include.cells]).argmax()
            part_areas = np.bincount(labels, areas)
            target, pair_mass = labels == marked, part_areas[labels] + part_areas[marked]
        size, union = areas[target].sum() + 1e-6, areas[target | (logits > 0)].sum() + 1e-6
        intersection = areas[target & (logits > 0)].sum()
        effect = areas / union * (0.5 + 0.5 * intersection / union) ** ~target
        effect += SIMULATION.rand_weight * areas * pair_mass
        if self.is_detail:
            discount = np.minimum(size / np.exp(features["in valley ball"]), 1) ** ~target
            effect = SIMULATION.detail_weight * areas / size * discount

        odds = effect * (0.05 + 1 / (1 + np.exp(np.where(target, logits, -logits) / 2 - 1)))
        drawn = self.rng.choice(len(odds), count, p=odds / odds.sum())
        weights = effect[drawn] * odds.sum() / odds[drawn] / count
        rows = np.stack([values[drawn] for values in features.values()], axis=1)
        self.names, kinds = tuple(features), np.full(count, QUERY_KINDS.index(query.kind), np.int8)
        self.examples.append((kinds, rows, target[drawn].astype(np.float32), weights))


def simulate_users(shape: PreparedShape, predictor: RecordingPredictor) -> None:
    """Select some parts one at a time, then guide a whole segmentation with a mark per part."""
    rng, guide = predictor.rng, shape.guide
    count, last_real = PARTS_PER_SHAPE.get(shape.kind, 2), shape.truths.max() - shape.detail_count
    for trial in range(count * (1 + SIMULATION.first_click_trials * (not shape.detail_count))):
        labels = rng.choice(shape.truths)
        parts, areas = _part_areas(guide.sites, labels)
        odds = np.where(parts > last_real, 3, np.where(areas < 0.01, 0.3, 1) * (areas < 0.99))
        if odds.any():
            part = rng.choice(parts, p=odds / odds.sum())
            predictor.truth, predictor.is_detail = labels == part, part > last_real
            _simulate_selection(guide, predictor, SIMULATION.max_marks if trial < count else 1)
    predictor.is_detail = False
    for _ in range(2 if shape.kind == "parts" else 1):
        predictor.truth = rng.choice(shape.truths)
        _simulate_guided(guide, predictor)


def _part_areas(sites: Level, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The labels that occur, and the fraction of the area that each has."""
    areas = np.bincount(labels + 1, sites.mass)[1:]
    return np.flatnonzero(areas), areas[areas > 0]


def _simulate_selection(guide: Guide, predictor: RecordingPredictor, max_marks: int) -> None:
    target, areas, rng = predictor.truth, guide.sites.mass, predictor.rng
    marks = [np.empty(0, int)] * 2  # included and excluded sites
    selection, user, history = np.zeros_like(target), _User(guide.sites, rng), History()
    for _ in range(max_marks):
        is_wrong = selection != target
        is_wrong[np.hstack(marks)] = False
        if not is_wrong.any():
            return
        mark = user.mark(is_wrong * (1 + target), is_wrong)
        side = int(not target[mark[0]])
        marks[side] = np.r_[marks[side], mark]
        if len(marks[1]) == 0 and not target.all() and rng.random() < 0.1:
            marks[1] = user.mark(target * 1, ~target, anywhere=True)  # an unprompted exclusion
        selection = select_part(guide, *marks, predictor, history)
        overlap = areas[selection & target].sum() / areas[selection | target].sum()
        if overlap > SIMULATION.target_overlap or rng.random() < SIMULATION.quit_probability:
            return


def _simulate_guided(guide: Guide, predictor: RecordingPredictor) -> None:
    labels, user = predictor.truth, _User(guide.sites, predictor.rng)
    parts = _part_areas(guide.sites, labels)[0]
    if not 1 < len(parts) <= 25:
        return
    marks = [user.mark(labels, labels == part) for part in parts]
    predicted = parts[divide_by_marks(guide, marks, predictor)]
    if predictor.rng.random() < 0.3:  # some users add up to three corrections
        for _ in range(3):
            is_wrong = (predicted != labels) & (labels >= 0)
            if is_wrong.any():
                mark = user.mark(is_wrong * (1 + labels), is_wrong)
                group = np.searchsorted(parts, labels[mark[0]])
                marks[group], predicted[mark] = np.union1d(marks[group], mark), labels[mark]
        divide_by_marks(guide, marks, predictor)


class _User:
    """One style of marking: in the very middle or anywhere well inside, by clicks or by strokes."""

    def __init__(self, sites: Level, rng: Generator) -> None:
        self.sites, self.rng = sites, rng
        fractions = SIMULATION.precise_fraction, SIMULATION.stroke_fraction
        self.is_precise, self.draws_strokes = rng.random(2) < fractions

    def mark(self, regions: np.ndarray, allowed: np.ndarray, anywhere: bool = False) -> np.ndarray:
        """The sites of one click or stroke, which lie on `allowed` sites of a single region."""
        links, areas, network = self.sites.pairs, self.sites.mass, self.sites.network
        border = np.unique(links[np.not_equal(*regions[links].T)])
        depths = self._distances(border, np.sqrt(areas[allowed].sum()) / 2 + 0.3)
        if self.is_precise and not anywhere:
            start = np.where(allowed, depths * self.rng.uniform(0.97, 1, len(depths)), -1).argmax()
        else:
            start = self._draw(allowed * areas * (depths + 1e-3) ** (2 - 2 * anywhere))
        if not self.draws_strokes:
            return np.array([start])

        # A stroke follows the shortest path to another site that is deep inside the region.
        is_inside, distances = regions == regions[start], self._distances(np.array([start]), 0.4)
        path = [self._draw(is_inside * areas * (depths + 1e-3) ** 2 * (distances < 0.4))]
        while distances[path[-1]] > 0:
            neighbors = network.heads[network.starts[path[-1]] : network.starts[path[-1] + 1]]
            path.append(neighbors[distances[neighbors].argmin()])
        path = np.array(path[:: -self.rng.integers(1, 4)])
        return path[is_inside[path] & allowed[path]]

    def _distances(self, sources: np.ndarray, limit: float) -> np.ndarray:
        distances = np.full(len(self.sites), limit)
        if len(sources):
            multi_source_dijkstra(
                self.sites.network, sources, distances, np.zeros(len(distances), np.int32)
            )
        return distances

    def _draw(self, odds: np.ndarray) -> int:
        return int(self.rng.choice(len(odds), p=odds / odds.sum()))
