"""Sampling a shape's colours, and denoising them with a bilateral filter on its adjacency graph.

Tomasi and Manduchi, "Bilateral Filtering for Gray and Color Images", ICCV 1998. Here the range
kernel's width follows the measured noise. All colours are sRGB, from 0 to 1.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Ints,
    concatenated_ranges,
    dot,
    mean_by,
    norm,
    sum_by,
    unique,
)
from meshseg._errors import MeshsegError
from meshseg._geometry.sampling import even_barycentrics
from meshseg._geometry.sites import Sites
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.appearance import (
    colors_at,
    point_colors,
    texel_counts,
    used_materials,
    warn_of_unusable_textures,
)
from meshseg._shapes.attributes import has_own_colors
from meshseg._shapes.triangulate import triangulate


@dataclass(frozen=True)
class SamplingSettings:
    """How densely colours are sampled, and how strongly they are filtered."""

    #: A triangle gets one sample per texel, up to this many: enough to measure a colour's fraction
    #: of it to a few per cent.
    max_per_triangle: int = 256
    #: The approximate limit on the number of samples of a mesh, which bounds the time.
    max_samples: int = 600_000
    #: A shape with at most this many distinct colours was painted with exactly those.
    max_exact_colors: int = 12
    #: The range kernel's standard deviation, as a multiple of the noise.
    range_per_noise: float = 1.1
    #: Its upper limit, as a colour distance, so that different colours never blend.
    max_range: float = 0.25
    #: Shapes with fewer sites are not filtered, because their noise cannot be estimated.
    min_filtered_sites: int = 200
    #: The filter makes one pass per 8-bit level of noise, up to this many.
    max_passes: int = 10


SETTINGS = SamplingSettings()


@dataclass(frozen=True)
class ColorSamples:
    """Colours sampled on a shape. Every site has at least one sample."""

    #: (samples,): the site that each sample lies on.
    site: Indices
    #: (samples, 3)
    colors: Floats
    #: (sites, 3): the dominant colour of each site.
    site_colors: Floats
    #: Whether the colours are free of shading and noise.
    is_exact: bool
    #: (sites,): a slicer's filament numbers, if the colours are only stand-ins for them.
    filament: Ints | None = None
    #: The typical colour distance between neighbours before filtering.
    noise: float = 0


def sample_colors(shape: Mesh | Cloud, sites: Sites) -> ColorSamples:
    """Sample a slicer's paint if there is any, or else the textures, materials and colours."""
    all_sites = np.arange(len(sites))
    if isinstance(shape, Cloud):
        if (rgba := point_colors(shape.point_data)) is None:
            raise MeshsegError("the points have no colours")
        colors = rgba[sites.element, :3] / 255
        return ColorSamples(all_sites, colors, colors, _has_few_colors(colors))
    if np.ptp(paint := shape.face_data.get("filament", np.zeros(1))) > 0:
        filament = paint[sites.element].astype(np.int64)
        colors = 0.2 + 0.4 * (filament[:, None] // (1, 3, 9) % 3)  # distinct, from base-3 digits
        return ColorSamples(all_sites, colors, colors, True, filament)
    if not has_own_colors(shape):
        raise MeshsegError("the mesh has no colours, textures, materials or paint")
    warn_of_unusable_textures(shape)
    return _sample_triangles(shape, sites)


def _sample_triangles(mesh: Mesh, sites: Sites) -> ColorSamples:
    corners, polygon = triangulate(mesh)
    is_original = sites.element[sites.site[polygon]] == polygon  # not a duplicate polygon
    corners, site = corners[is_original], sites.site[polygon[is_original]]
    texels = texel_counts(mesh, corners)
    is_interpolated = "color" in mesh.vertex_data or "color" in mesh.corner_data
    counts = np.minimum(texels, SETTINGS.max_per_triangle)
    scale = min(1, SETTINGS.max_samples / (counts.sum() + 1))
    counts = np.maximum(counts * scale, 3 if is_interpolated else 1).astype(np.int64)
    triangle = np.repeat(np.arange(len(counts)), counts)
    barycentrics = even_barycentrics(concatenated_ranges(np.zeros_like(counts), counts))
    if is_interpolated:  # sample at the corners: a blend of two colours is not a base colour
        untextured = np.flatnonzero(texels[triangle] == 0)
        barycentrics[untextured] = np.eye(3)[untextured % 3]
    site, colors = site[triangle], colors_at(mesh, corners[triangle], barycentrics)
    has_texture = any(material.texture for material in used_materials(mesh).values())
    has_only_materials = not (has_texture or is_interpolated or "color" in mesh.face_data)
    is_exact = has_only_materials or (len(site) == len(sites) and _has_few_colors(colors))
    return ColorSamples(site, colors, _dominant_colors(site, colors), is_exact)


def bilateral_filter(samples: ColorSamples, sites: Sites) -> ColorSamples:
    """Average each site's colour with those of its neighbours that are within the noise of it."""
    count = len(sites)
    if samples.is_exact or count < SETTINGS.min_filtered_sites or len(sites.pairs) == 0:
        return samples
    (a, b), colors = sites.pairs.T, samples.site_colors
    deviations = norm(samples.colors - colors[samples.site])
    noise = float(np.median(norm(colors[a] - colors[b])))
    noise = float(np.clip(np.median(deviations), noise, 2 * noise))  # neighbours share vertices
    for index in range(min(int(255 * noise), SETTINGS.max_passes)):
        sigma = min(SETTINGS.range_per_noise * noise, SETTINGS.max_range) / (1 + index)
        steps = colors[b] - colors[a]
        weights = np.exp(-0.5 * dot(steps, steps) / sigma**2)
        steps *= weights[:, None]
        totals = 1 + np.bincount(a, weights, count) + np.bincount(b, weights, count)
        colors = colors + (sum_by(a, steps, count) - sum_by(b, steps, count)) / totals[:, None]

    # Outliers belong to a second colour on the same polygon, and keep their own values.
    is_inlier = deviations <= 3 * np.quantile(deviations, 0.75)
    filtered = np.where(is_inlier[:, None], colors[samples.site], samples.colors)
    return replace(samples, colors=filtered, site_colors=colors, noise=noise)


def _dominant_colors(site: Indices, colors: Floats) -> Floats:
    """The mode of each site's samples, by mean shift. Their mean would mix two colours."""
    count = int(site.max()) + 1
    modes = mean_by(site, colors, np.ones(len(site)), count)
    if len(site) > count:
        bandwidth = np.clip(2 * np.median(norm(colors - modes[site])), 0.03, SETTINGS.max_range)
        for _ in range(6):
            weights = (norm(colors - modes[site]) ** 2 + bandwidth**2) ** -1.5
            modes = mean_by(site, colors, weights, count)
    return modes


def _has_few_colors(colors: Floats) -> bool:
    return len(unique(np.rint(255 * colors) @ (65536, 256, 1))) <= SETTINGS.max_exact_colors
