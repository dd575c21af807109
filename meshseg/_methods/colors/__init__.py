"""The method `colors`: regions of one colour, whatever shading and noise lie on it."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, compact, mean_by, stretches, vote
from meshseg._geometry.sites import Sites, sites_of
from meshseg._methods.colors.sampling import Samples, denoised, samples_of
from meshseg._methods.colors.shades import Shades, shades_of
from meshseg._options import Options
from meshseg._partition import Cutter, Partition
from meshseg._progress import report
from meshseg._shapes import Cloud, Mesh

#: All of a site's neighbours together weigh this much against all of its own samples. Under 1, so
#: that only a polygon with two colours on it goes with them.
_NEIGHBORS, _SWEEPS = 0.9, 4

#: An island of at most so many sites, and under this share of the shape, is a speck.
_SPECK_SITES, _SPECK_SHARE = 10, 1e-3


def prepare(shape: Mesh | Cloud, options: Options) -> Cutter:
    """Sample the colours, and join their shades."""
    report("Reading colours")
    sites = sites_of(shape, options)
    samples = denoised(samples_of(shape, sites), sites)
    return _Cutter(sites, samples, shades_of(samples, sites))


@dataclass(frozen=True)
class _Cutter:
    sites: Sites
    samples: Samples
    shades: Shades

    def cut(self, k: int | None) -> Partition:
        sites, samples = self.sites, self.samples
        paint = self.shades.paints(k)
        labels = paint[self.shades.of_site]
        if not samples.flat:
            clean = _despeckled(sites, _smoothed(sites, samples, paint[self.shades.of_sample]))
            whole = k is None or len(compact(clean)[1]) == len(compact(labels)[1])
            labels = clean if whole else labels
        count = int(labels.max()) + 1
        colors = np.rint(255 * mean_by(labels, samples.of_site, sites.mass, count).clip(0, 1))
        facts = [{"color": each} for each in colors.astype(int).tolist()]
        if samples.filament is not None:
            most = vote(labels, samples.filament, sites.mass, count)
            facts = [{"filament": each} for each in most.tolist()]
        details = {} if k is not None else {"k_rule": "colours that differ by more than shading"}
        return Partition(sites.element_labels(labels), None, sites.touching(labels), facts, details)


def _smoothed(sites: Sites, samples: Samples, paint: Ints) -> Ints:
    """The paint of most of each site's samples; a near tie goes to the shorter border."""
    own: Floats = 1 / np.bincount(samples.site)[samples.site]
    labels = vote(samples.site, paint, own, len(sites))
    a, b = np.vstack([sites.pairs, sites.pairs[:, ::-1]]).T
    mixed = np.bincount(samples.site, paint != labels[samples.site]) > 0
    a, b, voting = a[mixed[a]], b[mixed[a]], mixed[samples.site]
    voters = np.r_[samples.site[voting], a]
    weights = np.r_[own[voting], _NEIGHBORS / np.bincount(a)[a]]
    for sweep in range(_SWEEPS if len(a) else 0):  # half at a time, or neighbours would swap
        turn = mixed & (np.random.default_rng(sweep // 2).integers(2, size=len(sites)) == sweep % 2)
        labels[turn] = vote(voters, np.r_[paint[voting], labels[b]], weights, len(sites))[turn]
    return labels


def _despeckled(sites: Sites, labels: Ints) -> Ints:
    """The labels with each speck given to what lies round it."""
    a, b = sites.pairs.T
    a, b = sites.pairs[labels[a] != labels[b]].T
    island = stretches(len(sites), sites.pairs, labels)
    speck = np.bincount(island) <= _SPECK_SITES
    speck &= np.bincount(island, sites.mass) < _SPECK_SHARE * sites.mass.sum()
    inner, outer = np.r_[a, b], np.r_[b, a]
    shore = speck[island[inner]] & ~speck[island[outer]]
    round_it = vote(island[inner[shore]], labels[outer[shore]], np.ones(shore.sum()), len(speck))
    return np.where(round_it[island] >= 0, round_it[island], labels)
