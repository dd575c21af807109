"""A metric on the input's own elements: what a public adapter holds.

A `SiteMetric` measures between the distinct sites of a normalised working copy, and trusts its
arguments. This module validates the user's indices and positions, and translates them to sites.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Points, distinct_rows, unique
from meshseg._errors import UsageError
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.sites import Sites, build_sites
from meshseg._metrics import build_metric
from meshseg._metrics.base import SiteMetric
from meshseg._metrics.links import bridge_cloud
from meshseg._metrics.vertices import vertex_sites
from meshseg._options import Options
from meshseg._shapes import ELEMENTS, Cloud, Graph, Mesh, Shape
from meshseg._shapes.graph import edge_weights
from meshseg._shapes.working_copy import working_shape


@dataclass(frozen=True, eq=False)
class ElementMetric:
    """The definition of a metric on a shape. What is slow to build is cached on first use."""

    shape: Shape
    #: The name of the metric, and the options that choose the links.
    options: Options
    #: Whether the elements are a mesh's vertices instead of its polygons.
    is_on_vertices: bool = False
    #: (e,) Lengths that replace those of `edges`, in the input's units.
    given_lengths: Floats | None = None

    def __len__(self) -> int:
        if isinstance(self.shape, Mesh) and self.is_on_vertices:
            return len(self.shape.vertices)
        return len(self.shape)

    @property
    def noun(self) -> str:
        """What the elements are called in a message."""
        return "vertices" if self.is_on_vertices else ELEMENTS[self.shape.kind]

    @cached_property
    def working_copy(self) -> Shape:
        """The shape as `segment` would see it."""
        return working_shape(self.shape)

    @cached_property
    def sites(self) -> Sites:
        """The distinct elements, and the links that paths follow."""
        shape, lengths = self.working_copy, self.given_lengths
        if lengths is None:
            return self._own_sites
        if len(lengths) != (count := len(self.edges)):
            raise UsageError(f"lengths has {len(lengths):,} values, but there are {count:,} edges")
        if isinstance(shape, Graph):
            weighted = replace(shape, edge_data={"weight": lengths})
            return build_sites(weighted, replace(self.options, weights="length"))
        sites = self._own_sites
        return sites.with_links(sites.site[self.edges], lengths / sites.scale)

    @cached_property
    def metric(self) -> SiteMetric:
        """The metric on `sites`, at full resolution."""
        return build_metric(self.sites, self.options.metric, is_exact=True)

    @cached_property
    def edges(self) -> Indices:
        """(e, 2) A graph's own edges, or else each pair of linked elements once."""
        if isinstance(self.shape, Graph):
            return self.shape.edges.astype(np.int64)
        return self._own_sites.element[self._own_sites.pairs[self._distinct_links]].astype(np.int64)

    @cached_property
    def lengths(self) -> Floats:
        """(e,) The length of each of `edges`, in the input's units."""
        if self.given_lengths is not None:
            return self.given_lengths
        if not isinstance(self.shape, Graph):
            return self.sites.lengths[self._distinct_links] * self.sites.scale
        weights = None if self.options.weights == "ignore" else edge_weights(self.shape)
        if weights is None:
            return np.ones(len(self.edges))
        with np.errstate(divide="ignore"):  # an edge of no strength is infinitely long
            return weights if self.options.weights == "length" else 1 / weights

    @cached_property
    def positions(self) -> Points:
        """(n, d) The position of each element in the input's units; NaN if it has none."""
        if isinstance(self.shape, Graph):
            raise UsageError("a graph's nodes have no positions: give their indices")
        if isinstance(self.shape, Cloud):
            return self.shape.points
        if self.is_on_vertices:
            return self.shape.vertices
        sites = self.sites
        assert sites.positions is not None and sites.surface is not None
        return sites.positions[sites.site] * sites.scale + sites.surface.origin

    def resolve(self, given: Any, name: str) -> Indices:
        """Convert the argument `name`, which holds indices or positions, to element indices."""
        try:
            values = np.asarray(given)
        except ValueError:  # a list that mixes indices and positions
            if len(given) == 1:
                raise UsageError(f"{name} must be indices or positions") from None
            return np.concatenate([self.resolve([item], name) for item in given])
        is_real = values.dtype.kind in "iuf"
        if not is_real or values.size == 0 or (values.ndim < 2 and values.dtype.kind != "f"):
            return check_indices(np.atleast_1d(values), len(self), name)
        values, dimension = np.atleast_2d(values), self.positions.shape[1]
        if values.shape[1:] != (dimension,) or not np.isfinite(values).all():
            raise UsageError(
                f"{name} must be whole numbers, or finite positions of the shape (m, {dimension})"
            )
        gaps, nearest = self.nearest(values, 1)
        if np.isinf(gaps).any():
            raise UsageError(f"{name} has a position that is too far away to measure")
        return nearest[:, 0]

    def nearest(self, points: Points, count: int) -> tuple[Floats, Indices]:
        """Return the (m, count) distances and indices of the elements nearest to finite points."""
        gaps, site = self._tree.query(points, range(1, min(count, len(self.sites)) + 1))
        return gaps, self.sites.element.take(site, mode="clip").astype(np.int64)

    @cached_property
    def _tree(self) -> Any:
        return build_kdtree(self.positions[self.sites.element])

    @cached_property
    def _own_sites(self) -> Sites:
        shape, options = self.working_copy, self.options
        if isinstance(shape, Mesh) and self.is_on_vertices:
            return bridge_cloud(vertex_sites(shape), options, options.metric)
        return bridge_cloud(build_sites(shape, options), options, options.metric)

    @cached_property
    def _distinct_links(self) -> Indices:
        """Two polygons can share several edges, and then have as many links."""
        return distinct_rows(np.sort(self._own_sites.pairs, axis=1))[0]


def check_indices(given: Any, count: int, name: str) -> Indices:
    """Return a list of indices into `count` elements as an array, or raise `UsageError`."""
    try:
        indices = np.asarray(given)
    except ValueError:
        raise UsageError(f"{name} must be a list of element indices") from None
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise UsageError(f"{name} must be a list of element indices")
    if len(outside := indices[(indices < 0) | (indices >= count)] if indices.size else indices):
        raise UsageError(f"{name} must be from 0 to {count - 1}, not {outside[0]}")
    return indices.astype(np.int64)


def check_centers(centers: Indices) -> None:
    """Raise `UsageError` unless there is a centre, and none is repeated."""
    if len(centers) == 0 or len(unique(centers)) < len(centers):
        raise UsageError("centers must be one or more elements that are all different")


def as_amounts(given: Any, name: str) -> Floats:
    """Copy a list of finite, non-negative numbers to an array, or raise `UsageError`."""
    try:
        if np.iscomplexobj(values := np.asarray(given)):
            raise TypeError
        values = values.astype(np.float64)
    except (TypeError, ValueError):
        raise UsageError(f"{name} must be a list of real numbers") from None
    if values.ndim != 1:
        raise UsageError(f"{name} must be a list of numbers, not of the shape {values.shape}")
    if len(invalid := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))):
        found = f"{name}[{invalid[0]}] is {values[invalid[0]]:g}"
        raise UsageError(f"{name} must be finite and not negative, but {found}")
    return values
