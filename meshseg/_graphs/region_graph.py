"""The region adjacency graph: which regions of a labelled graph touch, and along which links."""

from dataclasses import dataclass, field

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Mask, mean_by, sum_by


@dataclass(frozen=True, eq=False)
class RegionGraph:
    """Regions, such as patches or facets, and the borders between them.

    Attributes
    ----------
    count : int
        The number of regions.
    pairs : (b, 2)
        The two regions at each border.
    border_lengths : (b,)
        The length of each border, or the number of links across it if they have no geometry.
    angles : (b,)
        The mean dihedral angle along each border, in radians. Empty if the links have none.
    region : (sites,)
        The region of each site of the finer graph. This field and the next two are filled by
        `build_region_graph`, and are empty otherwise.
    crossing, border : (c,)
        The links of the finer graph that cross a border, and the border that each crosses.
    """

    count: int
    pairs: Indices
    border_lengths: Floats
    angles: Floats
    region: Labels = field(default_factory=lambda: np.empty(0, int))
    crossing: Indices = field(default_factory=lambda: np.empty(0, int))
    border: Indices = field(default_factory=lambda: np.empty(0, int))

    def border_sum(self, values: Floats) -> Floats:
        """(b,) or (b, d): sum a value per link of the finer graph along each border."""
        return sum_by(self.border, values[self.crossing], len(self.pairs))

    def border_mean(self, values: Floats, weights: Floats) -> Floats:
        """(b,) or (b, d): average a value per link of the finer graph along each border."""
        return mean_by(self.border, values[self.crossing], weights[self.crossing], len(self.pairs))

    def contract(self, region: Labels) -> "RegionGraph":
        """Build the graph of larger regions, given the one that each of these regions is in."""
        return build_region_graph(region, self.pairs, self.border_lengths, self.angles)

    def select_borders(self, is_kept: Mask) -> "RegionGraph":
        """Keep the borders where `is_kept` (b,) is true."""
        lengths, angles = self.border_lengths[is_kept], self.angles[is_kept]
        return RegionGraph(self.count, self.pairs[is_kept], lengths, angles)

    def select_regions(self, is_kept: Mask) -> "RegionGraph":
        """Keep the borders between the regions where `is_kept` (count,) is true."""
        return self.select_borders(is_kept[self.pairs[:, 0]] & is_kept[self.pairs[:, 1]])

    def bidirectional(self) -> "RegionGraph":
        """List each border twice, once from either side."""
        lengths, angles = np.tile(self.border_lengths, 2), np.tile(self.angles, 2)
        return RegionGraph(self.count, np.r_[self.pairs, self.pairs[:, ::-1]], lengths, angles)

    def perimeters(self) -> Floats:
        """(count,): the total length of each region's borders."""
        return sum_by(self.pairs.ravel(), np.repeat(self.border_lengths, 2), self.count)


def build_region_graph(
    region: Labels, links: Indices, widths: Floats | None = None, angles: Floats | None = None
) -> RegionGraph:
    """Contract a graph to its regions. The pairs are sorted, with the lower region first.

    Parameters
    ----------
    region : (sites,)
        The region of each site.
    links : (e, 2)
        The pairs of neighbouring sites.
    widths : (e,), optional
        The length of border that each link stands for; 1 by default.
    angles : (e,), optional
        The dihedral angle at each link.
    """
    a, b = region[links].T
    crossing = np.flatnonzero(a != b)
    a, b, count = a[crossing].astype(np.int64), b[crossing], int(region.max()) + 1
    keys, border = np.unique(np.minimum(a, b) * count + np.maximum(a, b), return_inverse=True)
    widths = np.ones(len(crossing)) if widths is None else widths[crossing]
    means = np.empty(0) if angles is None else mean_by(border, angles[crossing], widths, len(keys))
    pairs, lengths = np.stack(np.divmod(keys, count), axis=1), sum_by(border, widths, len(keys))
    return RegionGraph(count, pairs, lengths, means, region, crossing, border)
