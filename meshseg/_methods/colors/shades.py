"""Quantises the colours into shades, and joins the shades that are one paint.

Light scales a colour and leaves its chromaticity, and it changes gradually. So shades are one paint
if their chromaticity agrees and no sharp step in lightness lies between them on the surface.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, compact, mean_by, norm
from meshseg._geometry.sites import Sites
from meshseg._methods.colors.sampling import Samples
from meshseg._shapes.materials import to_linear
from meshseg._shapes.oklab import oklab

#: How many shades there are at most, and on how many sites k-means finds them, in how many rounds.
_SHADES, _FLAT_SHADES, _FITTED, _ROUNDS = 48, 256, 20_000, 8

#: The hue of a near black is mostly noise. So saturation is a share of the value or of the first
#: number, and the second is added to the value before its logarithm is taken.
_DARK, _FLARE = 0.2, 0.1

#: Paints differ by at least this in chromaticity: a sixth of the value in one channel. Exact
#: colours need only differ visibly.
_APART, _FLAT_APART = 0.13, 0.02

#: The share of the noise that is left between shades after smoothing.
_LEFT = 0.5

#: What a difference in log value counts for: as a sharp step, and as a gradual change.
_STEP, _GRADUAL = 0.5, 0.17

#: A paint on less than this share of the shape must differ more, by this power of its share.
_SMALL, _POWER = 0.05, 0.3

#: A paint is a fringe between two others if more than this share of its links lead out of it, and
#: the way from one to the other through it is under the second number times the direct one.
_THIN, _DETOUR = 0.3, 1.2


@dataclass(frozen=True)
class Shades:
    """The shade of each site and sample, and the order in which shades join.

    Attributes
    ----------
    levels : (count, count)
        Row i has the paint of each shade after i joins.
    natural
        The number of paints.
    """

    of_site: Ints
    of_sample: Ints
    levels: Ints
    natural: int

    def paints(self, k: int | None) -> Ints:
        """(count,): each shade's paint, of at most k."""
        return compact(self.levels[max(len(self.levels) - (k or self.natural), 0)])[0]


def shades_of(samples: Samples, sites: Sites) -> Shades:
    """Find the shades, and join them."""
    places = _placed(samples.of_site)
    middles = _quantised(places, sites.mass, _FLAT_SHADES if samples.flat else _SHADES)
    of_site, used = compact(_nearest(places, middles))
    of_sample = _nearest(_placed(samples.colors), middles[used])
    count, (a, b) = len(used), sites.pairs.T
    keys, jumps = (
        of_site[a].astype(np.int64) * count + of_site[b],
        np.abs(places[a, 0] - places[b, 0]),
    )
    links, steps = (np.bincount(keys, x, count**2).reshape(count, count) for x in (None, jumps))
    share = np.bincount(of_site, sites.mass) / sites.mass.sum()
    colors = mean_by(of_site, samples.of_site, sites.mass, count)
    levels, natural = _joined(
        middles[used], colors, share, links + links.T, steps + steps.T, samples
    )
    return Shades(of_site, of_sample, levels, natural)


def _placed(colors: Floats) -> Floats:
    """(n, 3): log value as a step counts, and chromaticity: HSV's saturation, toward its hue."""
    red, green, blue = colors.T
    value = np.maximum(np.maximum(red, green), blue)
    chroma = np.stack([(red - green) / 2**0.5, (red + green - 2 * blue) / 6**0.5])
    return np.column_stack([_STEP * np.log(value + _FLARE), *chroma / np.maximum(value, _DARK)])


def _nearest(places: Floats, middles: Floats) -> Ints:
    from scipy.cluster.vq import vq

    return vq(places, middles, check_finite=False)[0]


def _quantised(places: Floats, mass: Floats, most: int) -> Floats:
    """k-means from far-apart seeds, so that a small patch of a colour gets a shade of its own."""
    some = np.random.default_rng(0).permutation(len(places))[:_FITTED]
    pool = places if most == _FLAT_SHADES else places[some]
    gaps = np.full(len(pool), np.inf)
    seeds: list[Floats] = []
    while len(seeds) < most and gaps.max() > 1e-3:
        seeds.append(pool[gaps.argmax()])
        gaps = np.minimum(gaps, norm(pool - seeds[-1]))
    middles = np.array(seeds)
    for _ in range(_ROUNDS if gaps.max() > 1e-3 else 0):
        shade, used = compact(_nearest(places[some], middles))
        middles = mean_by(shade, places[some], mass[some], len(used))
    return middles


def _joined(
    places: Floats, colors: Floats, share: Floats, links: Floats, steps: Floats, samples: Samples
) -> tuple[Ints, int]:
    """`Shades.levels` and `natural`, from the links between shades and their steps in lightness."""
    count, flat = len(places), samples.flat
    places, colors, share = places.copy(), colors.copy(), share.copy()
    gaps = np.abs(places[:, None, 0] - places[:, 0])  # between the two nearest shades
    levels, natural, alive = [np.arange(count)], 0, np.ones(count, bool)
    for left in range(count, 1, -1):
        at, both = np.flatnonzero(alive), np.ix_(alive, alive)
        offsets = places[at, None] - places[at]
        step = np.where(links[both] > 0, steps[both] / np.maximum(links[both], 1), gaps[both])
        step = np.clip(step, (dark := np.abs(offsets[..., 0])) * _GRADUAL / _STEP, dark)
        blur = _LEFT * samples.noise / np.maximum(colors[at].max(axis=1), _DARK)
        hue = np.sqrt(
            np.maximum(norm(offsets[..., 1:]) ** 2 - np.maximum.outer(blur, blur) ** 2, 0)
        )
        apart = np.hypot(hue, dark if flat else step)
        np.fill_diagonal(apart, np.inf)
        weight = (np.minimum.outer(share[at], share[at]) / _SMALL) ** _POWER
        costs = apart if flat else apart * np.minimum(weight, 1)
        if not natural and costs.min() > (_FLAT_APART if flat else _APART):
            fringe = None if flat else _fringe(colors[at], share[at], links[both])
            if fringe is None:
                natural = left
            else:
                costs[fringe] = -1
        if natural:  # too few colours are wanted: spoil the least
            seen = oklab(to_linear(colors[at])) * (0.6, 1, 1)
            costs = norm(seen[:, None] - seen) * weight + np.diag(np.full(left, np.inf))
        a, b = at[list(np.unravel_index(costs.argmin(), costs.shape))]
        for rows in (places, colors):
            rows[a] = np.average(rows[[a, b]], axis=0, weights=share[[a, b]])
        for table, join in ((links, np.add), (steps, np.add), (gaps, np.minimum)):
            table[a] = join(table[a], table[b])
            table[:, a] = join(table[:, a], table[:, b])
        share[a], alive[b] = share[a] + share[b], False
        levels.append(np.where(levels[-1] == b, a, levels[-1]))
    return np.array(levels), natural or 1


def _fringe(colors: Floats, share: Floats, links: Floats) -> tuple[int, int] | None:
    """A paint that is only the blur between two others, and the nearer of those."""
    apart = norm(colors[:, None] - colors)
    thin = np.diag(links) < (1 - _THIN) * links.sum(axis=1)
    for own in np.flatnonzero(thin)[np.argsort(share[thin])].tolist():
        larger = np.flatnonzero(share > 2 * share[own])
        way = apart[own, larger]
        between = (way[:, None] + way < _DETOUR * apart[np.ix_(larger, larger)]).any(axis=1)
        if between.any():
            return own, int(larger[between][way[between].argmin()])
    return None
