"""Moves the borders that the model is unsure of, so that clicks lie in the middle of their parts.

People aim there. One who does not loses little: a border moves only as far as the model's doubt.
"""

import numpy as np

from meshseg._arrays import Floats, Ints, stretches
from meshseg._graphs.dijkstra import spread
from meshseg._interactive.levels import FAR, Level
from meshseg._learning.mlp import logistic

#: The changes of logit that are tried, closer near 0; and the scale of their logistic prior.
_SHIFTS, _DOUBT = 1.88 * np.sinh(np.linspace(-1.9, 1.9, 13)), 1.1

#: A click at the deepest spot of its part is so many times as likely as one elsewhere. That fades
#: as it falls short of the depth by this length, on an area of 1, plus this share.
_ODDS, _SLACK, _SLACK_OF_DEPTH = 200, 0.03, 0.06

#: So many borders are tried, and only those with this much area in doubt.
_MOST, _LEAST_DOUBT = 12, 0.002


def centered(cells: Level, scores: Floats, marks: list[Ints]) -> Floats:
    """The scores (groups, cells), changed in place along each border, given each group's cells."""
    each = np.arange(len(cells))
    low, high = np.sort(np.argpartition(-scores, 1, axis=0)[:2], axis=0)
    lead = scores[low, each] - scores[high, each]
    border = stretches(len(cells), cells.pairs, low * len(marks) + high)
    doubt = np.bincount(border, cells.mass * logistic(-np.abs(lead)))
    edges = np.r_[_SHIFTS[0], (_SHIFTS[1:] + _SHIFTS[:-1]) / 2, _SHIFTS[-1]]
    prior = np.diff(np.r_[0, logistic(edges[1:-1] / _DOUBT), 1])
    shift = np.zeros(len(cells))
    for chosen in np.argsort(-doubt)[: min(_MOST, np.count_nonzero(doubt >= _LEAST_DOUBT))]:
        own = border == chosen
        tries = (np.where(lead + shift + own * more > 0, low, high) for more in _SHIFTS)
        fits = np.array([_fit(cells, labels, marks) for labels in tries])
        odds = np.r_[0, np.cumsum(prior * np.exp(fits - fits.max()))]
        shift[own] = np.interp(odds[-1] / 2, odds, edges)
    scores[low, each] += shift / 2
    scores[high, each] -= shift / 2
    return scores


def _fit(cells: Level, labels: Ints, marks: list[Ints]) -> float:
    """The log of how likely these marks are, if the parts are the labels (cells,)."""
    marked, sizes = np.hstack(marks), [*map(len, marks)]
    labels[marked] = group = np.repeat(np.arange(len(marks)), sizes)
    pairs, depths = cells.pairs, np.full(len(cells), FAR)
    rim = pairs[labels.take(pairs[:, 0]) != labels.take(pairs[:, 1])].ravel()
    spread(cells.networks["plain"], rim, depths, np.zeros(len(cells), np.int32))
    deepest, reached = np.zeros((2, len(marks)))
    np.maximum.at(deepest, labels, depths)
    np.maximum.at(reached, group, depths[marked])
    short = (deepest - reached) / (_SLACK + _SLACK_OF_DEPTH * deepest)
    return float(np.log1p(_ODDS * np.exp(-short)).sum())
