"""A mesh, a cloud or a graph as sites: its distinct elements, their masses and their links."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from meshseg._arrays import (
    Bools,
    Floats,
    Ints,
    argmax_by,
    checked_links,
    compact,
    components,
    distinct_rows,
    label_pairs,
    mean_by,
)
from meshseg._compile import kernel
from meshseg._errors import MeshsegError
from meshseg._options import Options
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.curve import curve_order
from meshseg._shapes.neighborhood import bridges, nearest, nearest_pairs, pairs_within, tree_of
from meshseg._shapes.network import Network, network_of
from meshseg._shapes.surface import Surface, surface_of
from meshseg._threads import in_slices, in_threads

#: How many nearest points each point is joined to, unless the user says.
NEIGHBORS = 8

#: Pieces of a mesh are dust while together under this share of its area, and each under this
#: share of its largest piece.
_DUST, _DUST_OF_LARGEST = 1e-3, 1e-2

#: A piece of a cloud under this share of its points is an accident of sampling.
_CLUMP = 0.01

#: Relative size of the fixed noise that settles ties. It is well above the rounding that a change
#: of units or position brings, and well below any detail.
_NOISE = 1e-6


@dataclass(frozen=True, eq=False)
class Sites:
    """What a metric measures between.

    Attributes
    ----------
    kind : "mesh", "cloud" or "graph"
    mass : (s,)
        A polygon's area; the number of points at a position; 1 for a node.
    pairs, lengths : (e, 2), (e,)
        The links: across each edge of a mesh, between near points, or a graph's own.
    site : (elements,)
        The site that stands for each element of the input; -1 for one with no position.
    element : (s,)
        An element for each site.
    positions : (s, d) or None
        Centred; `positions * scale` and `lengths * scale` are in the input's units.
    strengths : (e,) or None
        How strongly each link binds, for a graph with weights.
    surface : Surface or None
        The working copy of a mesh.
    """

    kind: str
    mass: Floats
    pairs: Ints
    lengths: Floats
    site: Ints
    element: Ints
    positions: Floats | None = None
    scale: float = 1.0
    directed: bool = False
    strengths: Floats | None = None
    surface: Surface | None = None

    def __len__(self) -> int:
        return len(self.mass)

    @cached_property
    def network(self) -> Network:
        """The links, with their lengths as costs."""
        return network_of(len(self), self.pairs, self.lengths, self.directed)

    @cached_property
    def undirected(self) -> Network:
        """The same, with directions ignored."""
        return network_of(len(self), self.pairs, self.lengths) if self.directed else self.network

    @cached_property
    def piece(self) -> Ints:
        """(s,): the connected piece of each site."""
        return components(len(self), *self.pairs.T)

    @cached_property
    def order(self) -> Ints:
        """The sites along a curve through the shape; with no positions, in a fixed shuffle."""
        if self.positions is None:
            return np.random.default_rng(0).permutation(len(self))
        return curve_order(self.positions, self.mass)

    def touching(self, labels: Ints) -> Ints:
        """(p, 2): the pairs of labels (s,) that a link joins."""
        labels = labels.astype(np.int32, copy=False)
        found = in_slices(lambda some: _differing(labels, self.pairs[some]), len(self.pairs), 65536)
        return label_pairs(*np.vstack([np.empty((0, 2), np.int32), *found]).T)

    def element_labels(self, labels: Ints) -> Ints:
        """(elements,): the label of each element's site, or -1."""
        return np.append(labels, np.int32(-1)).take(self.site)


def _differing(labels: Ints, pairs: Ints) -> Ints:
    ends = labels.take(pairs)
    return ends[np.flatnonzero(ends[:, 0] != ends[:, 1])]


def sites_of(shape: Shape, options: Options) -> Sites:
    """The sites of any shape. Of the options, those that choose the links matter."""
    if isinstance(shape, Mesh):
        return mesh_sites(surface_of(shape))
    if isinstance(shape, Cloud):
        return _cloud_sites(shape, options)
    from meshseg._shapes.graph_sites import graph_sites

    return graph_sites(shape, options)


def mesh_sites(surface: Surface) -> Sites:
    """One site for each polygon that the working copy kept."""
    owner, element = compact(surface.polygon)
    mass, positions, pairs = surface.areas, surface.centers, surface.pairs
    if len(element) < len(owner):
        positions = mean_by(owner, positions, mass, len(element))
        mass, pairs = np.bincount(owner, mass), owner[pairs]
        pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    lengths, site = pair_distances(positions, pairs), owner.take(surface.stand_in)
    return Sites(
        "mesh", mass, pairs, lengths, site, element, positions, surface.scale, surface=surface
    )


def _cloud_sites(cloud: Cloud, options: Options) -> Sites:
    placed = np.flatnonzero(np.isfinite(cloud.points).all(axis=1))
    if len(placed) == 0:
        raise MeshsegError("no point has a position: all are NaN or infinite")
    first, place = distinct_rows(cloud.points.take(placed, axis=0))
    site = np.full(len(cloud), -1, np.int32)
    site[placed] = place
    positions = cloud.points.take(placed[first], axis=0)
    sample = slice(None, None, 1 + len(positions) // 10_000)
    positions -= np.median(positions[sample], axis=0)
    scale = float(np.median(np.abs(positions[sample]).max(axis=1)) or np.abs(positions).max() or 1)
    positions /= scale
    if options.epsilon is not None:
        pairs = pairs_within(positions, options.epsilon / scale)
    else:
        pairs = nearest_pairs(nearest(shaken(positions), options.neighbors or NEIGHBORS)[1])
    mass, lengths = np.bincount(place).astype(float), pair_distances(positions, pairs)
    return Sites("cloud", mass, pairs, lengths, site, placed[first], positions, scale)


def pair_distances(positions: Floats, pairs: Ints) -> Floats:
    """(e,): the straight distance between the sites of each pair."""
    positions, pairs = (
        np.ascontiguousarray(positions, np.float64),
        checked_links(pairs, len(positions)),
    )
    distances = np.empty(len(pairs))
    in_slices(lambda some: _measure(positions, pairs[some], distances[some]), len(pairs), 400_000)
    return distances


@kernel
def _measure(positions: Floats, pairs: Ints, distances: Floats) -> None:
    for link in range(len(pairs)):
        total = 0.0
        for axis in range(positions.shape[1]):
            gap = positions[pairs[link, 0], axis] - positions[pairs[link, 1], axis]
            total += gap * gap
        distances[link] = math.sqrt(total)


def is_dust(areas: Floats) -> Bools:
    """Which of a mesh's pieces, given their areas, are too small to deserve a segment."""
    order = np.argsort(areas, kind="stable")
    dust = np.empty(len(areas), bool)
    dust[order] = np.cumsum(areas[order]) < _DUST * areas.sum()
    return dust & (areas < _DUST_OF_LARGEST * areas.max())


def without_dust(sites: Sites) -> Sites:
    """A mesh's sites, with each speck of dust handed whole to the real shape's nearest site."""
    if not sites.piece.any():
        return sites
    return without_pieces(sites, is_dust(np.bincount(sites.piece, sites.mass)))


def without_pieces(sites: Sites, unwanted: Bools) -> Sites:
    """The sites with each `unwanted` (pieces,) piece handed whole to the nearest other site."""
    if sites.positions is None or not unwanted.any():
        return sites
    dust = unwanted[sites.piece]
    real, new = np.flatnonzero(~dust), hosts(sites.positions, sites.piece, dust)
    links = ~dust[sites.pairs[:, 0]]
    return replace(
        sites,
        mass=sites.mass[real],
        pairs=new[sites.pairs[links]],
        lengths=sites.lengths[links],
        site=np.append(new, np.int32(-1))[sites.site],
        element=sites.element[real],
        positions=sites.positions[real],
    )


def hosts(positions: Floats, piece: Ints, leaving: Bools) -> Ints:
    """Each site's place among those that stay; for a piece that leaves, that of the nearest."""
    gap, host = tree_of(positions[~leaving]).query(positions[leaving])
    place, speck = np.cumsum(~leaving, dtype=np.int32) - 1, piece[leaving]
    place[leaving] = host[argmax_by(speck, -gap, speck.max() + 1)[speck]]
    return place


def bridged(sites: Sites, *, only_clumps: bool) -> Sites:
    """A cloud's sites with the shortest links added that join its pieces, or only its clumps."""
    if sites.positions is None or sites.piece.max() == 0:
        return sites
    added = bridges(sites.positions, sites.piece)
    if only_clumps:
        mass = np.bincount(sites.piece, sites.mass)
        added = added[join_pieces(mass, sites.piece[added], _CLUMP * mass.sum())]
    lengths = np.r_[sites.lengths, pair_distances(sites.positions, added)]
    return replace(sites, pairs=np.vstack([sites.pairs, added]), lengths=lengths)


def join_pieces(mass: Floats, gaps: Ints, least: float) -> Bools:
    """Which gaps (g, 2) between pieces to close, in order, so that all groups reach a mass."""
    leader, total = list(range(len(mass))), mass.tolist()
    closed = np.zeros(len(gaps), bool)
    for gap, (a, b) in enumerate(gaps.tolist()):
        while leader[a] != a:
            a = leader[a]
        while leader[b] != b:
            b = leader[b]
        small, large = (a, b) if total[a] < total[b] else (b, a)
        if total[small] < least:
            leader[small], closed[gap] = large, True
            total[large] += total[small]
    return closed


def untied(sites: Sites) -> Sites:
    """The sites with fixed, faint noise on their lengths, so that rounding never decides a tie."""
    if sites.positions is None:
        return sites
    changed = replace(sites, lengths=rippled(sites.pairs, sites.lengths))
    vars(changed)["piece"] = sites.piece
    if len(sites) > 100_000:
        in_threads(partial(getattr, changed), ("network", "order"))
    return changed


def rippled(pairs: Ints, costs: Floats) -> Floats:
    """The costs of links with faint noise, which depends on their ends and not on their order."""
    noise, noisy = 1 + 10 * _noise(), np.empty(len(costs))

    def ripple(some: slice) -> None:
        a, b = pairs[some].astype(np.intp).T
        noisy[some] = costs[some] * noise.take((a * b + a + b) % len(noise))

    in_slices(ripple, len(costs), 32768)
    return noisy


def shaken(positions: Floats) -> Floats:
    """The positions with faint noise."""
    return positions + np.resize(_noise()[: positions.size], positions.shape)


@cache
def _noise() -> Floats:
    """A long table, repeated, is as good here as fresh numbers, and far quicker."""
    return np.random.default_rng(0).uniform(-_NOISE, _NOISE, 100_003)
