"""Covers a body with patches, and measures each patch and each border."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, dot, mean_by, norm, sum_by
from meshseg._geometry.rays import Caster, caster_of
from meshseg._geometry.surfels import Body, Surfels, tangents
from meshseg._graphs.dijkstra import farthest_cells, voronoi
from meshseg._graphs.network import Network
from meshseg._graphs.region_graph import RegionGraph, build_region_graph
from meshseg._methods.parts.curvature import conductances, most_concave, smoothed_normals
from meshseg._regions.patches import middle_sites
from meshseg._threads import in_slices, side_by_side

#: Patches on a smooth shape, and at most. Time grows with their square.
_PATCHES, _MOST_PATCHES = 230, 650

#: A crease is a fold beyond this angle. Each unit of its length times its radians gets further
#: patches: so many at first, and so many more beyond what a figure has.
_CREASE, _PER_CREASE, _PER_MORE, _OF_FIGURE = 0.5, 20, 30, 2.5

#: Inward rays a patch, and the cosine of the cone that they fill.
_RAYS, _CONE = 16, 0.707

#: A patch looks out from this far under the surface, or from this share of its thickness if less.
_DEPTH, _DEPTH_OF_THICKNESS = 0.006, 0.3

#: Lines of sight that a thread tests at a time.
_LINES = 7000


@dataclass(frozen=True, eq=False)
class Descriptors:
    """What is known of the patches of one body.

    Attributes
    ----------
    graph : RegionGraph
        The patch of each site, and the borders between patches.
    areas : (n,)
    positions, normals : (n, 3)
    thickness : (n,)
        The log of the distance through the body.
    sees : (n, n)
        Whether the line between two patches stays inside the body.
    folds : (b, 5)
        Means along each border: of the concave and of the convex part of the angle; of the most
        concave curvature at two scales; of the curvature across the border at the broader.
    facings : (n, 3)
        The mean normal, which is of length 1 only on a flat patch.
    """

    graph: RegionGraph
    areas: Floats
    positions: Floats
    normals: Floats
    thickness: Floats
    sees: Mask
    folds: Floats
    facings: Floats


def patches_for(body: Body) -> int:
    """How many patches a whole shape needs: more if it has many creases, as furniture does."""
    beyond = np.maximum(np.abs(body.surfels.angles) - _CREASE, 0)
    creases = float(dot(body.surfels.border_lengths, beyond))
    more = _PER_CREASE * creases + _PER_MORE * max(creases - _OF_FIGURE, 0)
    return min(_PATCHES + 10 * int(more / 10 + 0.37), _MOST_PATCHES)


def descriptors_of(body: Body, count: int, seed: int) -> Descriptors:
    """Make up to `count` patches and measure them. The seed picks where the first one lies."""
    surfels = body.surfels
    network, eye = surfels.concavity_network(), np.random.default_rng(seed).normal(0, 0.1, 3)
    first = int(norm(surfels.positions - eye).argmax())
    # Embree holds the interpreter while it takes in the triangles, and the kernel does not need it.
    patch, cast = side_by_side(
        partial(farthest_cells, network, first, count), partial(caster_of, *body.solid)
    )
    links = conductances(surfels)
    smooth, (centers, graph) = side_by_side(
        partial(smoothed_normals, surfels, links), partial(_relaxed, surfels, network, patch)
    )
    lengths, folds = side_by_side(
        partial(_ray_lengths, body, cast, graph, smooth[0]),
        partial(_folds, surfels, links, graph, smooth),
    )
    patch, thickness = graph.region, _thickness(lengths, graph)
    depth = np.clip(_DEPTH_OF_THICKNESS * np.exp(thickness), body.slack[centers], _DEPTH)
    return Descriptors(
        replace(graph, border_lengths=graph.border_lengths + 1e-9),
        np.bincount(patch, surfels.mass),
        surfels.positions[centers],
        smooth[1][centers],
        thickness,
        _visibility(cast, surfels.positions[centers] - depth[:, None] * smooth[0][centers]),
        folds,
        mean_by(patch, surfels.normals, surfels.mass, graph.count),
    )


def _relaxed(surfels: Surfels, network: Network, cell: Ints) -> tuple[Ints, RegionGraph]:
    """The centres and the graph of the patches, after one round of k-means."""
    patch = voronoi(network, middle_sites(cell, surfels.positions, surfels.mass))[0]
    graph = build_region_graph(patch, surfels.pairs, surfels.border_lengths)
    return middle_sites(patch, surfels.positions, surfels.mass), graph


def _folds(surfels: Surfels, links: Network, graph: RegionGraph, smooth: list[Floats]) -> Floats:
    """(b, 5): `Descriptors.folds`."""
    a, b = surfels.pairs[graph.crossing].T
    angles = surfels.angles[graph.crossing]
    columns = [np.maximum(angles, 0), np.maximum(-angles, 0)]
    on_border = np.zeros(len(surfels), bool)
    on_border[a] = on_border[b] = True
    columns += [(each[a] + each[b]) / 2 for each in most_concave(surfels, links, on_border, smooth)]
    step, turn = surfels.positions[b] - surfels.positions[a], smooth[-1][a] - smooth[-1][b]
    columns.append(dot(turn, step) / (dot(step, step) + 1e-7))
    weights = surfels.border_lengths[graph.crossing] + 1e-12
    return mean_by(graph.border, np.stack(columns, axis=1), weights, len(graph.pairs))


def _ray_lengths(body: Body, cast: Caster, graph: RegionGraph, normals: Floats) -> Floats:
    """(n, rays): how far inward rays go from sites all over each patch."""
    surfels, steps = body.surfels, np.arange(_RAYS)
    order = np.argsort(graph.region + 0.5 + 1e3 * (surfels.ripple - 1))
    total = np.cumsum(surfels.mass[order])
    areas = np.bincount(graph.region, surfels.mass)
    marks = np.cumsum(areas)[:, None] - areas[:, None] * ((steps * 7 % _RAYS + 0.382) / _RAYS)
    sites = order[np.minimum(np.searchsorted(total, marks), len(order) - 1)].ravel()
    normals, slack = normals[sites], body.slack[sites]
    u, v = tangents(normals)
    spin = np.tile(steps * 2.39996, graph.count)[:, None]  # the golden angle
    cosine = np.tile(1 - (1 - _CONE) * (steps + 0.5) / _RAYS, graph.count)[:, None]
    aims = np.sqrt(1 - cosine**2) * (np.cos(spin) * u + np.sin(spin) * v) - cosine * normals
    origins = surfels.positions[sites] - slack[:, None] * surfels.normals[sites]
    return (cast(origins, aims) + slack).reshape(-1, _RAYS)


def _thickness(lengths: Floats, graph: RegionGraph) -> Floats:
    """(n,): the log of the median of each patch's hits, smoothed over its neighbours."""
    hits = np.isfinite(lengths).sum(axis=1)
    middle, missed = np.log(np.sort(lengths, axis=1)[np.arange(len(hits)), hits // 2]), hits == 0
    middle[missed] = np.log(_DEPTH) if missed.all() else np.median(middle[~missed])
    ends, others = graph.pairs.ravel(), graph.pairs[:, ::-1].ravel()
    degree = np.maximum(np.bincount(ends, minlength=graph.count), 1)
    for _ in range(2):
        middle = (middle + sum_by(ends, middle[others], graph.count) / degree) / 2
    return middle


def _visibility(cast: Caster, eyes: Floats) -> Mask:
    """(n, n): whether nothing stands between two of these points."""
    eyes, (a, b) = eyes.astype(np.float32), np.triu_indices(len(eyes), 1)
    sees = np.eye(len(eyes), dtype=bool)

    def look(some: slice) -> None:
        origins = eyes.take(a[some], axis=0)
        lines = eyes.take(b[some], axis=0) - origins + np.float32(1e-9)
        lengths = norm(lines)
        sees[a[some], b[some]] = cast.clear(origins, lines / lengths[:, None], lengths)

    in_slices(look, len(a), _LINES)
    return sees | sees.T
