"""A mesh, a cloud or a graph as sites: its distinct elements, their masses and their links."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Ints,
    Labels,
    Points,
    checked_links,
    compact,
    distinct_rows,
    label_pairs,
    mean_by,
    stretches,
)
from meshseg._compile import kernel
from meshseg._errors import MeshsegError
from meshseg._geometry.curve import curve_order
from meshseg._geometry.graph_links import graph_links
from meshseg._geometry.neighborhood import nearest, nearest_pairs, pairs_within
from meshseg._geometry.noise import rippled, shaken
from meshseg._geometry.surface import Surface, surface_of
from meshseg._graphs.network import Network, network_of
from meshseg._options import Options
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._threads import in_slices

#: How many nearest points each point is joined to, unless the user says.
NEIGHBORS = 8

_Extension = TypeVar("_Extension", bound="Sites")


@dataclass(frozen=True, eq=False)
class Sites:
    """The graph of a shape's distinct elements.

    An algorithm that needs more arrays per site or per edge subclasses it; see `extend`.

    Attributes
    ----------
    kind : "mesh", "cloud" or "graph"
    mass : (s,)
        A polygon's area; the number of points at a position; 1 for a node.
    pairs, lengths : (e, 2), (e,)
        The links: across each edge of a mesh, between near points, or a graph's own.
        A length is the distance from one site to the other.
    site : (elements,)
        The site that stands for each element of the input; -1 for one with no position.
    element : (s,)
        An element for each site.
    positions : (s, d) or None
        Centred; `positions * scale` and `lengths * scale` are in the input's units.
    strengths : (e,) or None
        How strongly each link binds, for a graph with weights or for a graph cut.
    surface : Surface or None
        The working copy of a mesh.
    known_piece : (s,) or None
        The connected components, if the caller has them already.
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
    known_piece: Labels | None = None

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
        return stretches(len(self), self.pairs) if self.known_piece is None else self.known_piece

    @cached_property
    def order(self) -> Ints:
        """The sites along a curve through the shape; with no positions, in a fixed shuffle."""
        if self.positions is None:
            return np.random.default_rng(0).permutation(len(self))
        return curve_order(self.positions, self.mass)

    def extend(self, subclass: type[_Extension], **arrays: Any) -> _Extension:
        """Return these sites as an instance of `subclass`, given the fields that it adds."""
        return subclass(**{item.name: getattr(self, item.name) for item in fields(self)} | arrays)

    def with_edges(self, pairs: Indices, lengths: Floats) -> "Sites":
        """Return the same sites, joined by other edges."""
        return replace(self, pairs=pairs, lengths=lengths, known_piece=None)

    def touching(self, labels: Ints) -> Ints:
        """(p, 2): the pairs of labels (s,) that a link joins."""
        labels = labels.astype(np.int32, copy=False)
        found = in_slices(lambda some: _differing(labels, self.pairs[some]), len(self.pairs), 65536)
        return label_pairs(*np.vstack([np.empty((0, 2), np.int32), *found]).T)

    def element_labels(self, labels: Ints) -> Ints:
        """(elements,): the label of each element's site, or -1."""
        if len(self.site) == len(self) and (self.site[1:] > self.site[:-1]).all():  # the identity
            return labels.astype(np.result_type(labels, np.int32))
        return np.append(labels, np.int32(-1)).take(self.site)


def _differing(labels: Ints, pairs: Ints) -> Ints:
    ends = labels.take(pairs)
    return ends[np.flatnonzero(ends[:, 0] != ends[:, 1])]


def plain_sites(mass: Floats, pairs: Indices, lengths: Floats, **optional: Any) -> Sites:
    """Build sites that are their own elements: a cloud if they have positions, or else a graph."""
    kind, identity = "cloud" if "positions" in optional else "graph", np.arange(len(mass))
    return Sites(kind, mass, pairs, lengths, identity, identity, **optional)


def sites_of(shape: Shape, options: Options) -> Sites:
    """The sites of any shape. Of the options, those that choose the links matter."""
    if isinstance(shape, Mesh):
        return mesh_sites(surface_of(shape))
    if isinstance(shape, Cloud):
        return _cloud_sites(shape, options)
    return plain_sites(np.ones(len(shape)), **graph_links(shape, options)._asdict())


def mesh_sites(surface: Surface) -> Sites:
    """One site for each polygon that the working copy kept."""
    mass, positions, pairs = surface.areas, surface.centers, surface.pairs
    if len(surface.polygon) == len(surface.stand_in) and not surface.has_split_polygons:
        site = element = surface.polygon
    else:
        owner, element = compact(surface.polygon, copy=False)
        site = owner.take(surface.stand_in)
        if len(element) < len(owner):
            positions = mean_by(owner, positions, mass, len(element))
            mass, pairs = np.bincount(owner, mass), owner[pairs]
            pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    lengths = pair_distances(positions, pairs)
    return Sites(
        "mesh", mass, pairs, lengths, site, element, positions, surface.scale, surface=surface
    )


def finite_points(points: Points) -> Indices:
    """Find the points (n, d) that have a position, and raise an error if none has."""
    with np.errstate(invalid="ignore"):  # a weighted sum is far quicker than a test per coordinate
        is_finite = np.isfinite(points @ np.full(points.shape[1], 0.25 / points.shape[1]))
    if not is_finite.any():
        raise MeshsegError("no point has a position: all are NaN or infinite")
    return np.flatnonzero(is_finite)


def distinct_points(points: Points) -> tuple[Indices, Labels]:
    """Return the first point at each position, and each point's place among those, or -1."""
    finite, site = finite_points(points), np.full(len(points), -1, np.int32)
    first, site[finite] = distinct_rows(points.take(finite, axis=0))
    return finite[first], site


def _cloud_sites(cloud: Cloud, options: Options) -> Sites:
    element, site = distinct_points(cloud.points)
    positions = cloud.points.take(element, axis=0)
    sample = slice(None, None, 1 + len(positions) // 10_000)
    positions -= np.median(positions[sample], axis=0)
    scale = float(np.median(np.abs(positions[sample]).max(axis=1)) or np.abs(positions).max() or 1)
    positions /= scale
    if options.epsilon is not None:
        pairs = pairs_within(positions, options.epsilon / scale)
    else:
        pairs = nearest_pairs(nearest(shaken(positions), options.neighbors or NEIGHBORS)[1])
    mass, lengths = np.bincount(site + 1)[1:].astype(float), pair_distances(positions, pairs)
    return Sites("cloud", mass, pairs, lengths, site, element, positions, scale)


def pair_distances(positions: Floats, pairs: Ints) -> Floats:
    """(e,): the straight distance between the sites of each pair."""
    positions = np.ascontiguousarray(positions, np.float64)
    pairs = checked_links(pairs, len(positions))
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


def untied(sites: Sites) -> Sites:
    """The sites with fixed, faint noise on their lengths, so that rounding never decides a tie."""
    if sites.positions is None:
        return sites
    return replace(sites, lengths=rippled(sites.pairs, sites.lengths), known_piece=sites.piece)
