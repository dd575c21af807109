"""Covers a body with patches, and measures each patch and each border."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Bools, Floats, Ints, dot, norm, sum_by, unit
from meshseg._regions.parts.skin import Body, Skin, tangents
from meshseg._regions.patches import PatchGraph, farthest_seeds, grow_patches, patch_graph

#: Patches on a whole shape. Their best grouping is far better than any model's, so more gain nothing.
PATCHES = 400

#: The radii at which curvature is measured, on an area of 1, and the sweeps that smooth for each.
_SCALES = ((0.008, 6), (0.02, 20))

#: Rays a patch; and the cosines of the cones that they fill, inward and outward.
_RAYS, _INWARD, _OUTWARD = 24, 0.707, 0.2

#: A patch looks out from this far under the surface, or from this share of its thickness if less.
_DEPTH, _DEPTH_OF_THICKNESS = 0.006, 0.3


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known of the patches of one body.

    Attributes
    ----------
    patch : (sites,)
    areas : (n,)
    positions, normals : (n, 3)
    thickness : (n,)
        The log of the distance through the body.
    unevenness : (n,)
        How much the logs of its rays' lengths differ.
    shelter : (n,)
        How closely other surfaces stand over the patch, from 0 to 1.
    sees : (n, n)
        Whether the line between two patches stays inside the body.
    pairs : (b, 2)
        The patches that touch.
    lengths : (b,)
    folds : (b, 7)
        Means along each border: of the angle, its concave part and its convex part; of the most
        concave curvature at two scales; of the curvature across the border at the same two.
    """

    patch: Ints
    areas: Floats
    positions: Floats
    normals: Floats
    thickness: Floats
    unevenness: Floats
    shelter: Floats
    sees: Bools
    pairs: Ints
    lengths: Floats
    folds: Floats


def survey_of(body: Body, count: int, seed: int) -> Survey:
    """Make up to `count` patches and measure them. The seed picks where the first one lies."""
    skin = body.skin
    network, eye = skin.network(), np.random.default_rng(seed).normal(0, 0.1, 3)
    first = int(norm(skin.positions - eye).argmax())
    patch, centers = grow_patches(network, farthest_seeds(network, first, count))
    graph = patch_graph(patch, skin.pairs)
    smooth = _smoothed_normals(skin)
    inward, outward = _ray_lengths(body, graph, smooth[0])
    thickness, unevenness = _thickness(inward, graph)
    depth = np.minimum(_DEPTH, _DEPTH_OF_THICKNESS * np.exp(thickness)) + body.slack
    return Survey(
        patch,
        np.bincount(patch, skin.areas),
        skin.positions[centers],
        smooth[1][centers],
        thickness,
        unevenness,
        np.exp(-outward / 0.1).mean(axis=1),
        _visibility(body, skin.positions[centers] - depth[:, None] * smooth[0][centers]),
        graph.pairs,
        graph.border_sum(skin.lengths) + 1e-9,
        _folds(skin, graph, smooth),
    )


def _smoothed_normals(skin: Skin) -> list[Floats]:
    """The normals at each scale r: damped Jacobi sweeps on (A + r² L / 4) n′ = A n."""
    from scipy.sparse import csr_matrix

    ends = np.vstack([skin.pairs, skin.pairs[:, ::-1]])
    weights = np.tile(np.minimum(skin.lengths / skin.gaps, 10), 2)
    links = csr_matrix((weights, tuple(ends.T)), shape=(len(skin), len(skin)))
    degree = np.bincount(ends[:, 0], weights, len(skin))
    smooth, normals = [], skin.normals
    for radius, sweeps in _SCALES:
        share = 0.85 / (skin.areas + radius**2 / 4 * degree)
        own, others = (share * skin.areas)[:, None] * skin.normals, links.copy()
        others.data *= np.repeat(share * radius**2 / 4, np.diff(links.indptr))
        for _ in range(sweeps):
            normals = others @ normals + own + 0.15 * normals
        smooth.append(unit(normals))
    return smooth


def _folds(skin: Skin, graph: PatchGraph, smooth: list[Floats]) -> Floats:
    """(b, 7): `Survey.folds`."""
    a, b = skin.pairs.T
    steps = skin.positions.take(b, axis=0) - skin.positions.take(a, axis=0)
    columns = [skin.angles, np.maximum(skin.angles, 0), np.maximum(-skin.angles, 0)]
    across = []
    for normals in smooth:
        turns = normals.take(a, axis=0) - normals.take(b, axis=0)
        concave = _most_concave(skin, normals, steps, turns)
        columns.append((concave[a] + concave[b]) / 2)
        across.append(dot(turns, steps) / (skin.gaps**2 + 1e-7))
    return graph.border_mean(np.stack(columns + across, axis=1), skin.lengths + 1e-12)


def _most_concave(skin: Skin, normals: Floats, steps: Floats, turns: Floats) -> Floats:
    """(sites,): the greater principal curvature or 0, from the turn of the normal at each step."""
    frames, sums = tangents(normals), np.zeros((7, len(skin)))
    for end in skin.pairs.T:
        axes = [axis.take(end, axis=0) for axis in frames]
        x, y, p, q = (dot(vectors, axis) for vectors in (steps, turns) for axis in axes)
        for row, values in zip(sums, (x * x, x * y, y * y, p * x, p * y, q * x, q * y)):
            row += np.bincount(end, values, len(skin))
    xx, xy, yy, px, py, qx, qy = sums
    ridge = 0.01 * (xx + yy) + 1e-9  # steadies a fit whose steps all run one way
    xx, yy = xx + ridge, yy + ridge
    first, second = px * yy - py * xy, qy * xx - qx * xy
    mixed = py * xx - px * xy + qx * yy - qy * xy
    greatest = (first + second + np.sqrt((first - second) ** 2 + mixed**2)) / 2
    return np.maximum(greatest / (xx * yy - xy * xy), 0)


def _ray_lengths(body: Body, graph: PatchGraph, normals: Floats) -> tuple[Floats, Floats]:
    """(n, rays) twice: how far rays go from sites all over each patch, inward and outward."""
    skin, steps = body.skin, np.arange(_RAYS)
    order = np.argsort(graph.patch + 0.5 + 1e3 * (skin.ripple - 1))
    total = np.cumsum(skin.areas[order])
    areas = np.bincount(graph.patch, skin.areas)
    marks = np.cumsum(areas)[:, None] - areas[:, None] * ((steps * 7 % _RAYS + 0.382) / _RAYS)
    sites = order[np.minimum(np.searchsorted(total, marks), len(order) - 1)].ravel()
    normals = normals[sites]
    u, v = tangents(normals)
    spin = np.tile(steps * 2.39996, graph.count)[:, None]  # the golden angle
    sideways, lengths = np.cos(spin) * u + np.sin(spin) * v, []
    for sign, cone in ((-1, _INWARD), (1, _OUTWARD)):
        cosine = np.tile(1 - (1 - cone) * (steps + 0.5) / _RAYS, graph.count)[:, None]
        directions = sign * cosine * normals + np.sqrt(1 - cosine**2) * sideways
        origins = skin.positions[sites] + sign * body.slack * skin.normals[sites]
        lengths.append(body.cast(origins, directions).reshape(-1, _RAYS) + np.float64(body.slack))
    return lengths[0], lengths[1]


def _thickness(lengths: Floats, graph: PatchGraph) -> tuple[Floats, Floats]:
    """The median of the logs of each patch's hits, smoothed; and the gap between their quartiles."""
    hits, logs = np.isfinite(lengths).sum(axis=1), np.log(np.sort(lengths, axis=1))
    low, middle, high = (logs[np.arange(len(hits)), hits * quarter // 4] for quarter in (1, 2, 3))
    missed = hits == 0
    low[missed] = high[missed] = 0
    middle[missed] = np.log(_DEPTH) if missed.all() else np.median(middle[~missed])
    ends, others = graph.pairs.ravel(), graph.pairs[:, ::-1].ravel()
    degree = np.maximum(np.bincount(ends, minlength=graph.count), 1)
    for _ in range(2):
        middle = (middle + sum_by(ends, middle[others], graph.count) / degree) / 2
    return middle, high - low


def _visibility(body: Body, eyes: Floats) -> Bools:
    """(n, n): whether nothing stands between two of these points."""
    eyes = eyes.astype(np.float32)
    a, b = np.triu_indices(len(eyes), 1)
    origins = eyes.take(a, axis=0)
    lines = eyes.take(b, axis=0) - origins + np.float32(1e-9)
    lengths, sees = norm(lines), np.eye(len(eyes), dtype=bool)
    sees[a, b] = body.cast(origins, lines / lengths[:, None]) >= lengths
    return sees | sees.T
