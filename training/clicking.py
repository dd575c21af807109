"""A simulated user who marks parts and corrects the answers, and what the model learns of it."""

from dataclasses import dataclass, field, replace

import numpy as np
from marked_shapes import Case

from meshseg._arrays import vote
from meshseg._graphs.dijkstra import spread
from meshseg._interactive.features import Question, features_of
from meshseg._interactive.guide import Guide, guide_of
from meshseg._interactive.history import History
from meshseg._interactive.levels import Level
from meshseg._interactive.model import KINDS, logits_of
from meshseg._interactive.selection import divided, selected
from meshseg._learning.model_files import Model
from meshseg._options import Options
from meshseg._segmentation.record import Workspace

#: Parts selected on each kind of shape in a round, and on any other kind.
PARTS = {"parts": 5, "details": 4, "scenes": 3, "": 2}

#: For each of those, so many more get a first mark alone, which is cheap and the hardest to answer.
GLANCES = 2

#: The user stops at this overlap or after so many marks, and gives up before with this chance each.
CONTENT, MOST_MARKS, IMPATIENCE = 0.97, 10, 0.15

#: The shares of users who aim for the very middle of a region, and who draw strokes.
CAREFUL, STROKING = 0.7, 0.1

#: What the overlap with a generated detail is worth, beside that with a real part.
DETAIL_WORTH = 0.4

#: What a unit of Rand error is worth in a division, beside a unit of overlap.
RAND_WORTH = 30

#: Cells kept as examples from one answer.
ROWS = 100


@dataclass(frozen=True)
class Board:
    """A shape ready for marks, and each person's labels (people, sites)."""

    kind: str
    guide: Guide
    people: np.ndarray
    details: int


def board_of(case: Case, parts_model: object = None) -> Board:
    """Unless it has details, the shape's cells stand for its sites, which is far quicker."""
    options = Options(method=case.method, model=parts_model)
    guide, people = guide_of(Workspace(case.labelled.shape, options)), case.labelled.people
    site = guide.site
    if not case.details:
        site, own, each = guide.cell[site], guide.cells.element, np.arange(len(guide.cells))
        cells = replace(guide.cells, element=each)
        known = {"patch": guide.patch[own], "regions": guide.regions[:, own]}
        guide = replace(guide, site=each, sites=cells, cell=each, cells=cells, **known)
    votes = [vote(site, labels + 1, np.ones(len(site)), len(guide.sites)) - 1 for labels in people]
    return Board(case.kind, guide, np.array(votes, np.int16), case.details)


@dataclass
class Pupil:
    """Answers with a model, or else by kernel regression, and keeps examples as it does."""

    model: Model | None
    random: np.random.Generator
    truth: np.ndarray = field(default_factory=lambda: np.empty(0))
    on_detail: bool = False
    names: tuple[str, ...] = ()
    examples: list[tuple[np.ndarray, ...]] = field(default_factory=list)

    def __call__(self, question: Question) -> np.ndarray:
        features = features_of(question)
        if self.model is None:
            alone = features["unopposed"]
            logits = 8 * (features["regression 0.3"] - alone * (0.6 - 0.3 * features["in part"]))
        else:
            logits = logits_of(self.model[question.kind], features)
        self._keep(question, features, logits)
        return logits

    def _keep(self, question: Question, features: dict, logits: np.ndarray) -> None:
        """Draw cells, most where the answer is unsure or wrong, each with its worth in overlap.

        That is its area over the union of the answer and the truth. Over the truth alone, the model
        would always guess small; but it has to be so for a detail, or that would never be found.
        """
        level, kind = question.include.level, question.kind
        areas, wanted, pairs = level.mass, self.truth[level.element], 0
        if kind == "division":
            labels = wanted + 1
            shares, own = np.bincount(labels, areas), np.bincount(labels[question.include.cells])
            wanted, pairs = labels == own.argmax(), shares[labels] + shares[own.argmax()]
        size, union = areas[wanted].sum() + 1e-6, areas[wanted | (logits > 0)].sum() + 1e-6
        worth = areas / union * (0.5 + 0.5 * areas[wanted & (logits > 0)].sum() / union) ** ~wanted
        worth += RAND_WORTH * areas * pairs
        if self.on_detail:
            lesser = np.minimum(size / np.exp(features["in valley ball"]), 1) ** ~wanted
            worth = DETAIL_WORTH * areas / size * lesser
        odds = worth * (0.05 + 1 / (1 + np.exp(np.where(wanted, logits, -logits) / 2 - 1)))
        drawn = self.random.choice(len(odds), ROWS, p=odds / odds.sum())
        importance = worth[drawn] * odds.sum() / odds[drawn] / ROWS
        rows = np.stack([values[drawn] for values in features.values()], axis=1)
        self.names = tuple(features)
        kinds = np.full(ROWS, KINDS.index(kind), np.int8)
        self.examples.append((kinds, rows, wanted[drawn].astype(np.float32), importance))


def practise(board: Board, pupil: Pupil) -> None:
    """Select some parts, and divide the whole by a mark or more on each."""
    random, guide = pupil.random, board.guide
    count = PARTS.get(board.kind, PARTS[""])
    for turn in range(count * (1 + GLANCES * (not board.details))):
        labels = random.choice(board.people)
        parts, shares = _parts(guide.sites, labels)
        odds = np.where(shares < 0.01, 0.3, 1) * (shares < 0.99)
        if board.details:
            odds = np.where(parts > board.people.max() - board.details, 3, odds)
        if odds.any():
            part = random.choice(parts, p=odds / odds.sum())
            pupil.truth, pupil.on_detail = labels == part, part > board.people.max() - board.details
            _select(guide, pupil, MOST_MARKS if turn < count else 1)
    pupil.on_detail = False
    for _ in range(1 + (board.kind == "parts")):
        pupil.truth = random.choice(board.people)
        _divide(guide, pupil)


def _parts(sites: Level, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shares = np.bincount(labels + 1, sites.mass)[1:]
    return np.flatnonzero(shares), shares[shares > 0]


def _select(guide: Guide, pupil: Pupil, most: int) -> None:
    target, areas, random = pupil.truth, guide.sites.mass, pupil.random
    marks, chosen, user = [np.empty(0, int)] * 2, np.zeros_like(target), _User(guide.sites, random)
    history = History()
    for _ in range(most):
        wrong = chosen != target
        wrong[np.hstack(marks)] = False
        if not wrong.any():
            return
        mark = user.mark(wrong * (1 + target), wrong)
        side = int(not target[mark[0]])
        marks[side] = np.r_[marks[side], mark]
        if len(marks[1]) == 0 and not target.all() and random.random() < 0.1:  # before any answer
            marks[1] = user.mark(target * 1, ~target, anywhere=True)
        chosen = selected(guide, *marks, pupil, history)
        overlap = areas[chosen & target].sum() / areas[chosen | target].sum()
        if overlap > CONTENT or random.random() < IMPATIENCE:
            return


def _divide(guide: Guide, pupil: Pupil) -> None:
    labels, user = pupil.truth, _User(guide.sites, pupil.random)
    parts = _parts(guide.sites, labels)[0]
    if not 1 < len(parts) <= 25:
        return
    marks = [user.mark(labels, labels == part) for part in parts]
    found = parts[divided(guide, marks, pupil)]
    if pupil.random.random() < 0.3:
        for _ in range(3):
            wrong = (found != labels) & (labels >= 0)
            if wrong.any():
                mark = user.mark(wrong * (1 + labels), wrong)
                group = np.searchsorted(parts, labels[mark[0]])
                marks[group], found[mark] = np.union1d(marks[group], mark), labels[mark]
        divided(guide, marks, pupil)


class _User:
    """One way of marking: in the very middle or anywhere well inside, by clicks or by strokes."""

    def __init__(self, sites: Level, random: np.random.Generator) -> None:
        self.sites, self.random = sites, random
        self.careful, self.stroking = random.random(2) < [CAREFUL, STROKING]

    def mark(self, regions: np.ndarray, allowed: np.ndarray, anywhere: bool = False) -> np.ndarray:
        """The sites of one click or stroke, on an allowed site and inside one of the regions."""
        surfels = self.sites
        rim = np.unique(surfels.pairs[np.not_equal(*regions[surfels.pairs].T)])
        depths = self._distances(rim, np.sqrt(surfels.mass[allowed].sum()) / 2 + 0.3)
        if self.careful and not anywhere:
            start = np.where(
                allowed, depths * self.random.uniform(0.97, 1, len(depths)), -1
            ).argmax()
        else:
            start = self._drawn(allowed * surfels.mass * (depths + 1e-3) ** (2 - 2 * anywhere))
        if not self.stroking:
            return np.array([start])
        own, network = regions == regions[start], self.sites.network
        distances = self._distances(np.array([start]), 0.4)
        odds = own * surfels.mass * (depths + 1e-3) ** 2 * (distances < 0.4)
        path = [self._drawn(odds)]
        while distances[path[-1]] > 0:
            around = network.heads[network.starts[path[-1]] : network.starts[path[-1] + 1]]
            path.append(around[distances[around].argmin()])
        path = np.array(path[:: -self.random.integers(1, 4)])
        return path[own[path] & allowed[path]]

    def _distances(self, sources: np.ndarray, most: float) -> np.ndarray:
        distances = np.full(len(self.sites), most)
        if len(sources):
            spread(self.sites.network, sources, distances, np.zeros(len(distances), np.int32))
        return distances

    def _drawn(self, odds: np.ndarray) -> int:
        return int(self.random.choice(len(odds), p=odds / odds.sum()))
