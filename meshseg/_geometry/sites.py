"""The adjacency graph of a mesh, a point cloud or a graph.

A *site* is a distinct element of the input: a polygon, a point or a node. A *link* joins two
adjacent sites. For a mesh this is the dual graph, and for a cloud the k-NN graph or the ε-graph.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Points,
    checked_links,
    compact_labels,
    connected_components,
    distinct_rows,
    label_pairs,
    mean_by,
    sum_by,
)
from meshseg._compile import kernel
from meshseg._errors import MeshsegError
from meshseg._geometry.graph_links import graph_links
from meshseg._geometry.morton_order import morton_argsort
from meshseg._geometry.neighborhood import k_nearest_neighbors, knn_links, radius_links
from meshseg._geometry.noise import add_tie_breaking_noise, jitter_positions
from meshseg._geometry.surface import Surface, repair_mesh
from meshseg._graphs.network import Network, build_network
from meshseg._options import Options
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._threads import map_slices

#: Default k of a cloud's k-NN graph.
DEFAULT_NEIGHBORS = 8

_Extension = TypeVar("_Extension", bound="Sites")


@dataclass(frozen=True, eq=False)
class Sites:
    """The adjacency graph of a shape's distinct elements, with s sites and e links.

    An algorithm that needs more arrays per site or per link subclasses it; see `extend`.

    Attributes
    ----------
    kind : {"mesh", "cloud", "graph"}
    mass : (s,)
        A polygon's area, the number of points at a position, or 1 for a node.
    pairs, lengths : (e, 2), (e,)
        The two sites of each link, and the distance between them.
    site : (elements,)
        The site that represents each input element; -1 for an element with no position.
    element : (s,)
        One input element for each site.
    positions : (s, d) or None
        Centred coordinates.
    scale : float
        `positions * scale` and `lengths * scale` are in the input's units.
    directed : bool
        Whether a link leads only from its first site to its second.
    strengths : (e,) or None
        The weight of each link in a weighted graph, or its pairwise cost in a graph cut.
    surface : Surface or None
        The repaired mesh that the sites come from.
    known_component : (s,) or None
        The connected components, if the caller has them already.
    """

    kind: str
    mass: Floats
    pairs: Indices
    lengths: Floats
    site: Indices
    element: Indices
    positions: Points | None = None
    scale: float = 1.0
    directed: bool = False
    strengths: Floats | None = None
    surface: Surface | None = None
    known_component: Labels | None = None

    def __len__(self) -> int:
        return len(self.mass)

    @cached_property
    def network(self) -> Network:
        """The links in CSR form, with their lengths as costs."""
        return build_network(len(self), self.pairs, self.lengths, self.directed)

    @cached_property
    def undirected(self) -> Network:
        """The same as `network`, but with directions ignored."""
        return build_network(len(self), self.pairs, self.lengths) if self.directed else self.network

    @cached_property
    def component(self) -> Labels:
        """(s,): the connected component of each site."""
        return (
            connected_components(len(self), self.pairs)
            if self.known_component is None
            else self.known_component
        )

    @cached_property
    def order(self) -> Indices:
        """(s,): the sites in Morton order, or in a fixed shuffle if they have no positions."""
        if self.positions is None:
            return np.random.default_rng(0).permutation(len(self))
        return morton_argsort(self.positions, self.mass)

    def extend(self, subclass: type[_Extension], **arrays: Any) -> _Extension:
        """Return these sites as an instance of `subclass`, given the fields that it adds."""
        return subclass(**{item.name: getattr(self, item.name) for item in fields(self)} | arrays)

    def with_links(self, pairs: Indices, lengths: Floats) -> "Sites":
        """Return the same sites with different links."""
        return replace(self, pairs=pairs, lengths=lengths, known_component=None)

    def adjacent_labels(self, labels: Labels) -> Labels:
        """Return the distinct pairs (p, 2) of different `labels` (s,) that a link joins."""
        labels, pairs = labels.astype(np.int32, copy=False), self.pairs
        found = map_slices(lambda at: _crossing_labels(labels, pairs[at]), len(pairs), 65536)
        return label_pairs(*np.vstack([np.empty((0, 2), np.int32), *found]).T)

    def element_labels(self, labels: Labels) -> Labels:
        """Map `labels` (s,) to the input elements. An element with no site gets -1."""
        if len(self.site) == len(self) and (self.site[1:] > self.site[:-1]).all():  # the identity
            return labels.astype(np.result_type(labels, np.int32))
        return np.append(labels, np.int32(-1)).take(self.site)


def _crossing_labels(labels: Labels, pairs: Indices) -> Labels:
    ends = labels.take(pairs)
    return ends[np.flatnonzero(ends[:, 0] != ends[:, 1])]


def plain_sites(mass: Floats, pairs: Indices, lengths: Floats, **optional: Any) -> Sites:
    """Build sites that are their own elements: a cloud if they have positions, or else a graph."""
    kind, identity = "cloud" if "positions" in optional else "graph", np.arange(len(mass))
    return Sites(kind, mass, pairs, lengths, identity, identity, **optional)


def build_sites(shape: Shape, options: Options) -> Sites:
    """Build the adjacency graph of any shape. Only the options that choose links are read."""
    if isinstance(shape, Mesh):
        return mesh_sites(repair_mesh(shape))
    if isinstance(shape, Cloud):
        return _cloud_sites(shape, options)
    return plain_sites(np.ones(len(shape)), **graph_links(shape, options)._asdict())


def mesh_sites(surface: Surface) -> Sites:
    """Build the dual graph, with one site for each polygon that survived repair."""
    mass, positions, pairs = surface.areas, surface.centers, surface.pairs
    if len(surface.polygon) == len(surface.representative) and not surface.has_split_polygons:
        site = element = surface.polygon
    else:
        owner, element = compact_labels(surface.polygon, copy=False)
        site = owner.take(surface.representative)
        if len(element) < len(owner):
            # Merge the triangles of each polygon, and drop the links between them.
            positions = mean_by(owner, positions, mass, len(element))
            mass, pairs = sum_by(owner, mass, len(element)), owner[pairs]
            pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    lengths, scale = pair_distances(positions, pairs), surface.scale
    return Sites("mesh", mass, pairs, lengths, site, element, positions, scale, surface=surface)


def finite_points(points: Points) -> Indices:
    """Find the points (n, d) that have a position, and raise an error if none has."""
    with np.errstate(invalid="ignore"):  # a weighted sum is far quicker than a test per coordinate
        is_finite = np.isfinite(points @ np.full(points.shape[1], 0.25 / points.shape[1]))
    if not is_finite.any():
        raise MeshsegError("no point has a position: all are NaN or infinite")
    return np.flatnonzero(is_finite)


def distinct_points(points: Points) -> tuple[Indices, Labels]:
    """Return the first point at each position, and each point's index among those, or -1."""
    finite, site = finite_points(points), np.full(len(points), -1, np.int32)
    first, site[finite] = distinct_rows(points.take(finite, axis=0))
    return finite[first], site


def _cloud_sites(cloud: Cloud, options: Options) -> Sites:
    """Merge coincident points, normalise them robustly, and link near neighbours."""
    element, site = distinct_points(cloud.points)
    positions = cloud.points.take(element, axis=0)
    sample = slice(None, None, 1 + len(positions) // 10_000)
    positions -= np.median(positions[sample], axis=0)
    scale = float(np.median(np.abs(positions[sample]).max(axis=1)) or np.abs(positions).max() or 1)
    positions /= scale
    if options.epsilon is not None:
        pairs = radius_links(positions, options.epsilon / scale)
    else:
        pairs = knn_links(
            k_nearest_neighbors(
                jitter_positions(positions), options.neighbors or DEFAULT_NEIGHBORS
            )[1]
        )
    mass, lengths = np.bincount(site + 1)[1:].astype(float), pair_distances(positions, pairs)
    return Sites("cloud", mass, pairs, lengths, site, element, positions, scale)


def pair_distances(positions: Points, pairs: Indices) -> Floats:
    """(e,): compute the Euclidean distance between the two sites of each pair."""
    positions = np.ascontiguousarray(positions, np.float64)
    pairs = checked_links(pairs, len(positions))
    distances = np.empty(len(pairs))
    map_slices(lambda at: _fill_lengths(positions, pairs[at], distances[at]), len(pairs), 400_000)
    return distances


@kernel
def _fill_lengths(positions: Points, pairs: Indices, distances: Floats) -> None:
    """Fill `distances` (e,) with the lengths of the links (e, 2) between `positions` (s, d)."""
    for link in range(len(pairs)):
        total = 0.0
        for axis in range(positions.shape[1]):
            delta = positions[pairs[link, 0], axis] - positions[pairs[link, 1], axis]
            total += delta * delta
        distances[link] = math.sqrt(total)


def break_length_ties(sites: Sites) -> Sites:
    """Add tie-breaking noise to the link lengths, so that rounding never decides a tie."""
    if sites.positions is None:
        return sites
    return replace(
        sites,
        lengths=add_tie_breaking_noise(sites.pairs, sites.lengths),
        known_component=sites.component,
    )
