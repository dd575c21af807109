"""The colours on each site, with the noise taken off."""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Ints, dot, mean_by, norm, spans, sum_by, unique
from meshseg._errors import MeshsegError
from meshseg._geometry.sampling import even_barycentrics
from meshseg._geometry.sites import Sites
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.appearance import colors_at, point_colors, texel_counts, used_materials
from meshseg._shapes.attributes import has_own_colors
from meshseg._shapes.triangulate import triangulate

#: A triangle gets a sample for each of its texels, up to the first number; and all together about
#: the second at most. A share of a colour is then known to a few per cent.
_ON_TRIANGLE, _IN_ALL = 256, 600_000

#: A shape with no more colours than this was painted with exactly those.
_FLAT_COLORS = 12

#: Noise is smoothed between neighbours that differ by under this many times the median difference,
#: and at most by the second number, in sRGB from 0 to 1. Fewer sites than the third show no noise.
_OF_NOISE, _WIDEST, _FEWEST = 1.1, 0.25, 200
#: Noise gets a pass for each level of 255 in that median, up to this many.
_PASSES = 10


@dataclass(frozen=True)
class Samples:
    """sRGB colours from 0 to 1.

    Attributes
    ----------
    site, colors : (n,), (n, 3)
        Every site has at least one.
    of_site : (s, 3)
        The colour of most of each site.
    flat
        Whether the colours are exact, with no shading or noise.
    filament : (s,) or None
        A slicer's paint, if the colours only stand for that.
    noise
        How much neighbours differed before they were smoothed.
    """

    site: Ints
    colors: Floats
    of_site: Floats
    flat: bool
    filament: Ints | None = None
    noise: float = 0


def samples_of(shape: Mesh | Cloud, sites: Sites) -> Samples:
    """From a slicer's paint, or else from all that colours the shape."""
    each = np.arange(len(sites))
    if isinstance(shape, Cloud):
        if (own := point_colors(shape.point_data)) is None:
            raise MeshsegError("the points have no colours")
        colors = own[sites.element, :3] / 255
        return Samples(each, colors, colors, _are_few(colors))
    if np.ptp(painted := shape.face_data.get("filament", np.zeros(1))) > 0:
        filament = painted[sites.element].astype(np.int64)
        colors = 0.2 + 0.4 * (filament[:, None] // (1, 3, 9) % 3)
        return Samples(each, colors, colors, True, filament)
    if not has_own_colors(shape):
        raise MeshsegError("the mesh has no colours, textures, materials or paint")
    corners, polygon = triangulate(shape)
    site = sites.site[polygon]
    own = sites.element[site] == polygon  # not a double
    corners, site = corners[own], site[own]
    texels = texel_counts(shape, corners)
    blended = "color" in shape.vertex_data or "color" in shape.corner_data
    counts = np.minimum(texels, _ON_TRIANGLE)
    counts = np.maximum(counts * min(1, _IN_ALL / (counts.sum() + 1)), 3 if blended else 1)
    counts = counts.astype(np.int64)
    triangle = np.repeat(np.arange(len(counts)), counts)
    places = even_barycentrics(spans(np.zeros_like(counts), counts))
    if blended:  # a blend of two corners' colours is not on the shape
        bare = np.flatnonzero(texels[triangle] == 0)
        places[bare] = np.eye(3)[bare % 3]
    site, colors = site[triangle], colors_at(shape, corners[triangle], places)
    plain = not any(each.texture for each in used_materials(shape).values())
    plain &= not blended and "color" not in shape.face_data
    return Samples(
        site, colors, _modes(site, colors), plain or (len(site) == len(sites) and _are_few(colors))
    )


def denoised(samples: Samples, sites: Sites) -> Samples:
    """The samples after a bilateral filter on their sites."""
    if samples.flat or len(sites) < _FEWEST or len(sites.pairs) == 0:
        return samples
    (a, b), colors = sites.pairs.T, samples.of_site
    off = norm(samples.colors - colors[samples.site])
    noise = float(np.median(norm(colors[a] - colors[b])))
    noise = float(np.clip(np.median(off), noise, 2 * noise))  # neighbours share noisy vertices
    for done in range(min(int(255 * noise), _PASSES)):
        reach = min(_OF_NOISE * noise, _WIDEST) / (1 + done)  # what is left of it shrinks
        steps = colors[b] - colors[a]
        trust = np.exp(-0.5 * dot(steps, steps) / reach**2)
        steps *= trust[:, None]
        total = 1 + np.bincount(a, trust, len(sites)) + np.bincount(b, trust, len(sites))
        colors = (
            colors + (sum_by(a, steps, len(sites)) - sum_by(b, steps, len(sites))) / total[:, None]
        )
    alike = off <= 3 * np.quantile(off, 0.75)  # the others are of another colour on the polygon
    kept = np.where(alike[:, None], colors[samples.site], samples.colors)
    return replace(samples, colors=kept, of_site=colors, noise=noise)


def _modes(site: Ints, colors: Floats) -> Floats:
    """(s, 3): the mode of each site's colours, by mean shift. A plain mean would mix them."""
    count = int(site.max()) + 1
    middle = mean_by(site, colors, np.ones(len(site)), count)
    if len(site) > count:
        noise = np.clip(2 * np.median(norm(colors - middle[site])), 0.03, _WIDEST)
        for _ in range(6):
            trust = (norm(colors - middle[site]) ** 2 + noise**2) ** -1.5
            middle = mean_by(site, colors, trust, count)
    return middle


def _are_few(colors: Floats) -> bool:
    return len(unique(np.rint(255 * colors) @ (65536, 256, 1))) <= _FLAT_COLORS
