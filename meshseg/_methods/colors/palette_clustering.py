"""Quantise colours into shades by k-means, then merge the shades of each base colour.

The agglomeration rests on the Retinex assumption (Land and McCann, "Lightness and Retinex Theory",
JOSA 1971): lighting scales a colour without changing its chromaticity, and varies gradually. So two
shades have one base colour if their chromaticities agree and no sharp step in lightness separates
them on the surface.
"""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Array, Floats, Labels, compact_labels, mean_by, norm
from meshseg._geometry.sites import Sites
from meshseg._methods.colors.sampling import ColorSamples
from meshseg._shapes.materials import to_linear
from meshseg._shapes.oklab import oklab


@dataclass(frozen=True)
class PaletteSettings:
    """Tuned values of the quantisation and the merging. "Value" is HSV's, from 0 to 1."""

    #: The most shades that shaded or noisy colours are quantised into.
    max_shades: int = 48
    #: The same for exact colours, where every colour should get its own shade.
    max_exact_shades: int = 256
    #: k-means is fitted on at most this many sites, for speed.
    fitted_sites: int = 20_000
    #: Lloyd iterations.
    iterations: int = 8
    #: Chroma is divided by at least this value, because the hue of near black is mostly noise.
    min_value: float = 0.2
    #: Added to the value before its logarithm is taken, for the same reason.
    log_offset: float = 0.1
    #: The distance at which base colours differ: about a sixth of the value in one channel.
    min_distance: float = 0.13
    #: The same for exact colours, which need only differ visibly.
    min_exact_distance: float = 0.02
    #: The fraction of the noise that remains between shades after filtering.
    residual_noise: float = 0.5
    #: The weight of a difference in log value that is a sharp step on the surface.
    step_weight: float = 0.5
    #: Its weight when the change is gradual, as shading is.
    gradient_weight: float = 0.17
    #: Shades on less than this fraction of the area merge more readily.
    small_area: float = 0.05
    #: Their cost is scaled by their area, relative to `small_area`, to this power.
    small_area_exponent: float = 0.3
    #: A cluster may be a fringe if more than this fraction of its links lead out of it.
    fringe_link_fraction: float = 0.3
    #: It lies between two colours if the way through it is under this times the direct way.
    fringe_detour: float = 1.2


SETTINGS = PaletteSettings()


@dataclass(frozen=True)
class ShadeTree:
    """The shade of each site and sample, and the dendrogram of the shades."""

    site_shade: Labels
    sample_shade: Labels
    #: (shades, shades): row i holds each shade's cluster after i merges.
    levels: Labels
    #: The number of base colours found.
    natural_k: int

    def base_colors(self, k: int | None) -> Labels:
        """Each shade's cluster, when there are at most k clusters."""
        return compact_labels(self.levels[max(len(self.levels) - (k or self.natural_k), 0)])[0]


def cluster_shades(samples: ColorSamples, sites: Sites) -> ShadeTree:
    """Quantise the colours, and merge the shades."""
    coordinates = _color_coordinates(samples.site_colors)
    centers = _quantize(coordinates, sites.mass, samples.is_exact)
    shade, used = compact_labels(_nearest(coordinates, centers))
    sample_shade = _nearest(_color_coordinates(samples.colors), centers[used])

    # For each pair of shades: the links between them, and those links' total step in log value.
    count, (a, b) = len(used), sites.pairs.T
    keys = shade[a].astype(np.int64) * count + shade[b]
    jumps = np.abs(coordinates[a, 0] - coordinates[b, 0])
    links, steps = (np.bincount(keys, x, count**2).reshape(count, count) for x in (None, jumps))
    links, steps = links + links.T, steps + steps.T
    areas = np.bincount(shade, sites.mass) / sites.mass.sum()
    colors = mean_by(shade, samples.site_colors, sites.mass, count)
    levels, natural_k = _merge_shades(centers[used], colors, areas, links, steps, samples)
    return ShadeTree(shade, sample_shade, levels, natural_k)


def _color_coordinates(colors: Floats) -> Floats:
    """(n, 3): the weighted log value, and chromaticity as a vector of HSV's saturation and hue."""
    red, green, blue = colors.T
    value = np.maximum(np.maximum(red, green), blue)
    chroma = np.stack([(red - green) / 2**0.5, (red + green - 2 * blue) / 6**0.5])
    lightness = SETTINGS.step_weight * np.log(value + SETTINGS.log_offset)
    return np.column_stack([lightness, *chroma / np.maximum(value, SETTINGS.min_value)])


def _nearest(coordinates: Floats, centers: Floats) -> Labels:
    from scipy.cluster.vq import vq

    return vq(coordinates, centers, check_finite=False)[0]


def _quantize(coordinates: Floats, mass: Floats, is_exact: bool) -> Floats:
    """k-means centres from farthest-point seeds, so that a rare colour gets its own shade."""
    subset = np.random.default_rng(0).permutation(len(coordinates))[: SETTINGS.fitted_sites]
    pool = coordinates if is_exact else coordinates[subset]
    max_shades = SETTINGS.max_exact_shades if is_exact else SETTINGS.max_shades
    distances = np.full(len(pool), np.inf)
    seeds: list[Floats] = []
    while len(seeds) < max_shades and distances.max() > 1e-3:
        seeds.append(pool[distances.argmax()])
        distances = np.minimum(distances, norm(pool - seeds[-1]))
    centers = np.array(seeds)
    for _ in range(SETTINGS.iterations if distances.max() > 1e-3 else 0):
        shade, used = compact_labels(_nearest(coordinates[subset], centers))
        centers = mean_by(shade, coordinates[subset], mass[subset], len(used))
    return centers


def _merge_shades(
    centers: Floats,
    colors: Floats,
    areas: Floats,
    links: Array,
    steps: Array,
    samples: ColorSamples,
) -> tuple[Labels, int]:
    """Merge the closest clusters until one is left, overwriting the arrays.

    Returns the `levels` and `natural_k` of a `ShadeTree`.
    """
    count, is_exact = len(centers), samples.is_exact
    threshold = SETTINGS.min_exact_distance if is_exact else SETTINGS.min_distance
    gaps = np.abs(centers[:, None, 0] - centers[:, 0])  # single-linkage distance in log value
    levels, natural_k, is_alive = [np.arange(count)], 0, np.ones(count, bool)
    for remaining in range(count, 1, -1):
        alive, block = np.flatnonzero(is_alive), np.ix_(is_alive, is_alive)
        step = np.where(links[block] > 0, steps[block] / np.maximum(links[block], 1), gaps[block])
        distances = _shade_distances(centers[alive], colors[alive], step, samples)
        smaller_areas = np.minimum.outer(areas[alive], areas[alive])
        weights = (smaller_areas / SETTINGS.small_area) ** SETTINGS.small_area_exponent
        costs = distances if is_exact else distances * np.minimum(weights, 1)
        if not natural_k and costs.min() > threshold:
            fringe = None if is_exact else _find_fringe(colors[alive], areas[alive], links[block])
            if fringe is None:
                natural_k = remaining
            else:
                costs[fringe] = -1
        if natural_k:  # past the base colours, merge those that look most alike
            lab = oklab(to_linear(colors[alive])) * (0.6, 1, 1)
            costs = norm(lab[:, None] - lab) * weights + np.diag(np.full(remaining, np.inf))

        a, b = alive[list(np.unravel_index(costs.argmin(), costs.shape))]
        for rows in (centers, colors):
            rows[a] = np.average(rows[[a, b]], axis=0, weights=areas[[a, b]])
        for table, combine in ((links, np.add), (steps, np.add), (gaps, np.minimum)):
            table[a] = combine(table[a], table[b])
            table[:, a] = combine(table[:, a], table[:, b])
        areas[a], is_alive[b] = areas[a] + areas[b], False
        levels.append(np.where(levels[-1] == b, a, levels[-1]))
    return np.array(levels), natural_k or 1


def _shade_distances(
    centers: Floats, colors: Floats, step: Floats, samples: ColorSamples
) -> Floats:
    """Pairwise distances, less noise and gradual shading. `step` is the mean step across links."""
    offsets = centers[:, None] - centers
    lightness = np.abs(offsets[..., 0])
    step = np.clip(step, lightness * SETTINGS.gradient_weight / SETTINGS.step_weight, lightness)
    values = np.maximum(colors.max(axis=1), SETTINGS.min_value)
    noise = SETTINGS.residual_noise * samples.noise / values
    squared_chroma = np.maximum(
        norm(offsets[..., 1:]) ** 2 - np.maximum.outer(noise, noise) ** 2, 0
    )
    distances = np.hypot(np.sqrt(squared_chroma), lightness if samples.is_exact else step)
    np.fill_diagonal(distances, np.inf)
    return distances


def _find_fringe(colors: Floats, areas: Floats, links: Floats) -> tuple[int, int] | None:
    """Find a thin cluster that is only the blend of two larger ones, and the nearer of those."""
    distances = norm(colors[:, None] - colors)
    is_thin = np.diag(links) < (1 - SETTINGS.fringe_link_fraction) * links.sum(axis=1)
    for fringe in np.flatnonzero(is_thin)[np.argsort(areas[is_thin])].tolist():
        larger = np.flatnonzero(areas > 2 * areas[fringe])
        to_larger, direct = distances[fringe, larger], distances[np.ix_(larger, larger)]
        is_end = (to_larger[:, None] + to_larger < SETTINGS.fringe_detour * direct).any(axis=1)
        if is_end.any():
            return fringe, int(larger[is_end][to_larger[is_end].argmin()])
    return None
