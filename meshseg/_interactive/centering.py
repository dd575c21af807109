"""Shifts uncertain borders so that each group's marks lie near the centre of their part.

People aim for the centre. For each border, a prior on a shift of its logits is combined with the
likelihood of the marks' depths, and the posterior median is applied. A confident border hardly
moves, so a user who clicks off centre loses little. Lengths and areas are on a shape of area 1.
"""

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, connected_components
from meshseg._graphs.dijkstra import multi_source_dijkstra
from meshseg._interactive.levels import MAX_DISTANCE, Level
from meshseg._learning.mlp import logistic

#: The logit shifts that are tried, spaced more closely near 0.
_SHIFTS = 1.88 * np.sinh(np.linspace(-1.9, 1.9, 13))
#: Scale, in logits, of the logistic prior on the shift.
_PRIOR_SCALE = 1.1
#: A click at the deepest point of its part is this many times as likely as one elsewhere.
_CENTER_ODDS = 200
#: Those odds decay to 1/e when the click's depth falls short of the greatest by this length.
_DEPTH_TOLERANCE = 0.03
#: That length grows by this fraction of the part's depth, as aim is looser in a large part.
_RELATIVE_TOLERANCE = 0.06
#: Only this many borders are tried, the most uncertain first, to bound the time.
_MAX_BORDERS = 12
#: A border is left alone if its expected misclassified area is under this.
_MIN_UNCERTAIN_AREA = 0.002


def center_marks(cells: Level, scores: Floats, marks: list[Indices]) -> Floats:
    """Shift the scores (groups, cells) in place, given each group's marked cells.

    Worth 0.02 ± 0.01 of Rand error on Princeton meshes and on their clouds.
    """
    index = np.arange(len(cells))
    low, high = np.sort(np.argpartition(-scores, 1, axis=0)[:2], axis=0)  # the two best groups
    margin = scores[low, index] - scores[high, index]
    # (cells,): the zone of each border, in which the same two groups are the best.
    border = connected_components(len(cells), cells.pairs, low * len(marks) + high)
    doubt = np.bincount(border, cells.mass * logistic(-np.abs(margin)))
    bin_edges = np.r_[_SHIFTS[0], (_SHIFTS[1:] + _SHIFTS[:-1]) / 2, _SHIFTS[-1]]
    prior = np.diff(np.r_[0, logistic(bin_edges[1:-1] / _PRIOR_SCALE), 1])
    shift, count = np.zeros(len(cells)), min(_MAX_BORDERS, np.sum(doubt >= _MIN_UNCERTAIN_AREA))
    for zone in np.argsort(-doubt)[:count]:
        inside = border == zone
        trials = (np.where(margin + shift + inside * step > 0, low, high) for step in _SHIFTS)
        fits = np.array([_log_likelihood(cells, labels, marks) for labels in trials])
        posterior_cdf = np.r_[0, np.cumsum(prior * np.exp(fits - fits.max()))]
        shift[inside] = np.interp(posterior_cdf[-1] / 2, posterior_cdf, bin_edges)
    scores[low, index] += shift / 2
    scores[high, index] -= shift / 2
    return scores


def _log_likelihood(cells: Level, labels: Labels, marks: list[Indices]) -> float:
    """Return the log-likelihood of the marks, if the parts are `labels` (cells,)."""
    marked, pairs, depths = np.hstack(marks), cells.pairs, np.full(len(cells), MAX_DISTANCE)
    labels[marked] = group = np.repeat(np.arange(len(marks)), [*map(len, marks)])
    boundary = pairs[labels.take(pairs[:, 0]) != labels.take(pairs[:, 1])].ravel()
    multi_source_dijkstra(cells.networks["plain"], boundary, depths, np.zeros(len(cells), np.int32))
    part_depth, mark_depth = np.zeros((2, len(marks)))
    np.maximum.at(part_depth, labels, depths)
    np.maximum.at(mark_depth, group, depths[marked])
    shortfall = (part_depth - mark_depth) / (_DEPTH_TOLERANCE + _RELATIVE_TOLERANCE * part_depth)
    return float(np.log1p(_CENTER_ODDS * np.exp(-shortfall)).sum())
