"""The method `colors`: one segment per base colour, in spite of baked shading and noise.

The shape's colours are sampled and denoised (`sampling`), quantised into shades, and the shades
are merged into base colours (`palette_clustering`). A majority filter then cleans the borders.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Labels, compact_labels, connected_components, majority_vote, mean_by
from meshseg._geometry.sites import Sites, build_sites
from meshseg._methods.colors.palette_clustering import ShadeTree, cluster_shades
from meshseg._methods.colors.sampling import ColorSamples, bilateral_filter, sample_colors
from meshseg._options import Options
from meshseg._partition import Cutter, Partition
from meshseg._progress import report
from meshseg._shapes import Cloud, Mesh

#: The total vote of a site's neighbours, where its own samples total 1. Being under 1, it sways
#: only polygons that carry two colours.
NEIGHBOR_VOTE = 0.9

#: Sweeps of the majority filter. Each updates half of the sites.
FILTER_SWEEPS = 4

#: An island is removed if it has at most this many sites, and is also under `MAX_ISLAND_AREA`.
MAX_ISLAND_SITES = 10

#: The fraction of the shape's area above which an island is kept.
MAX_ISLAND_AREA = 1e-3


def prepare(shape: Mesh | Cloud, options: Options) -> Cutter:
    """Sample the colours, and build the merge tree of their shades."""
    report("Reading colours")
    sites = build_sites(shape, options)
    samples = bilateral_filter(sample_colors(shape, sites), sites)
    return _ColorCutter(sites, samples, cluster_shades(samples, sites))


@dataclass(frozen=True)
class _ColorCutter:
    sites: Sites
    samples: ColorSamples
    tree: ShadeTree

    def cut(self, k: int | None) -> Partition:
        sites, samples, base_color = self.sites, self.samples, self.tree.base_colors(k)
        labels = base_color[self.tree.site_shade]
        if not samples.is_exact:
            clean = _majority_filter(sites, samples, base_color[self.tree.sample_shade])
            clean = _remove_islands(sites, clean)
            # The islands stay if k needs them.
            if k is None or len(compact_labels(clean)[1]) == len(compact_labels(labels)[1]):
                labels = clean
        count = int(labels.max()) + 1
        if samples.filament is not None:
            filaments = majority_vote(labels, samples.filament, sites.mass, count)
            facts = [{"filament": filament} for filament in filaments.tolist()]
        else:
            means = mean_by(labels, samples.site_colors, sites.mass, count).clip(0, 1)
            facts = [{"color": color} for color in np.rint(255 * means).astype(int).tolist()]
        details = {} if k is not None else {"k_rule": "colours that differ by more than shading"}
        return Partition(
            sites.element_labels(labels), None, sites.adjacent_labels(labels), facts, details
        )


def _majority_filter(sites: Sites, samples: ColorSamples, sample_labels: Labels) -> Labels:
    """Give each site the commonest label of its samples; its neighbours break near ties."""
    count, sample_votes = len(sites), 1 / np.bincount(samples.site)[samples.site]
    labels = majority_vote(samples.site, sample_labels, sample_votes, count)
    is_mixed = np.bincount(samples.site, sample_labels != labels[samples.site]) > 0
    a, b = np.vstack([sites.pairs, sites.pairs[:, ::-1]]).T
    a, b, is_voting = a[is_mixed[a]], b[is_mixed[a]], is_mixed[samples.site]
    voters = np.r_[samples.site[is_voting], a]
    weights = np.r_[sample_votes[is_voting], NEIGHBOR_VOTE / np.bincount(a)[a]]
    for sweep in range(FILTER_SWEEPS if len(a) else 0):  # halves, or neighbours would swap labels
        active = is_mixed & (np.random.default_rng(sweep // 2).integers(2, size=count) == sweep % 2)
        ballots = np.r_[sample_labels[is_voting], labels[b]]
        labels[active] = majority_vote(voters, ballots, weights, count)[active]
    return labels


def _remove_islands(sites: Sites, labels: Labels) -> Labels:
    """Give each small connected region the commonest label along its border."""
    region = connected_components(len(sites), sites.pairs, labels)
    is_small = np.bincount(region) <= MAX_ISLAND_SITES
    is_small &= np.bincount(region, sites.mass) < MAX_ISLAND_AREA * sites.mass.sum()
    a, b = sites.pairs[np.not_equal(*labels[sites.pairs.T])].T
    inner, outer = np.r_[a, b], np.r_[b, a]
    leaves = is_small[region[inner]] & ~is_small[region[outer]]  # links that leave an island
    around = majority_vote(
        region[inner[leaves]], labels[outer[leaves]], np.ones(leaves.sum()), len(is_small)
    )
    return np.where(around[region] >= 0, around[region], labels)
