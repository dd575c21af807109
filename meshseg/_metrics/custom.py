"""Wraps a user-defined `Metric`: validates its answers, and avoids asking for them twice.

A geodesic metric pays for each source, whatever the number of targets, and k-means returns to the
same sources round after round. So a source's distances to all sites are requested once, and kept.
"""

from collections import OrderedDict
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Labels
from meshseg._errors import UsageError
from meshseg._geometry.sites import Sites
from meshseg._graphs.dijkstra import CellMembers
from meshseg._metrics.base import BLOCK_SIZE, Contraction, PairMetric, SiteMetric
from meshseg._metrics.protocol import Metric

#: Most distances that are kept for one level of a shape (320 MB).
_CACHE_SIZE = 40_000_000


class CustomMetric(PairMetric):
    """A user's metric on the sites that stand for `element` (sites,), of `n_elements` in all."""

    def __init__(self, metric: Metric, element: Indices, component: Labels, n_elements: int):
        self._metric, self._element, self._n_elements = metric, element, n_elements
        self.component = component
        self._rows: OrderedDict[int, Floats] = OrderedDict()  # least recently used first
        self._max_rows = _CACHE_SIZE // len(element)

    def between(self, sources: Indices, targets: Indices) -> Floats:
        if len(targets) == len(self):
            self._fetch_rows(sources)
        distances = np.empty((len(sources), len(targets)))
        is_known = np.array([source in self._rows for source in sources.tolist()], bool)
        for row in np.flatnonzero(is_known):
            distances[row] = self._rows[int(sources[row])][targets]
        if not is_known.all():
            distances[~is_known] = self._request(sources[~is_known], targets)
        return distances

    def within(self, members: CellMembers, sources: Indices) -> Floats:
        self._fetch_rows(sources[sources >= 0])
        return super().within(members, sources)

    def voronoi(self, centers: Indices) -> tuple[Labels, Floats]:
        if not _has_voronoi(self._metric):
            return super().voronoi(centers)
        returned = self._metric.voronoi(self._element[centers])  # type: ignore[attr-defined]
        cells = _validate_cells(returned, len(centers), self._n_elements)
        labels, distance = cells[0][self._element], cells[1][self._element]
        distance[labels < 0] = np.inf
        labels = np.maximum(labels, 0).astype(np.int32)
        is_foreign = self.component[centers[labels]] != self.component
        if np.isfinite(distance[is_foreign]).any():  # a cell must not span components
            return super().voronoi(centers)
        labels[centers], distance[centers] = np.arange(len(centers)), 0
        return labels, distance

    def coarsen(self, contraction: Contraction) -> SiteMetric:
        element, component = self._element[contraction.seeds], self.component[contraction.seeds]
        return CustomMetric(self._metric, element, component, self._n_elements)

    def _fetch_rows(self, sources: Indices) -> None:
        """Cache the distances from `sources` to all sites, unless they would evict each other."""
        wanted = dict.fromkeys(sources.tolist())
        if len(wanted) > self._max_rows:
            return
        for source in wanted.keys() & self._rows.keys():
            self._rows.move_to_end(source)
        missing = np.array([source for source in wanted if source not in self._rows], np.int64)
        while len(self._rows) + len(missing) > self._max_rows:
            self._rows.popitem(last=False)
        step = max(1, BLOCK_SIZE // self._n_elements)  # the metric may compute every target
        for start in range(0, len(missing), step):
            batch = missing[start : start + step]
            rows = self._request(batch, np.arange(len(self)))
            self._rows.update(zip(batch.tolist(), map(np.copy, rows)))

    def _request(self, sources: Indices, targets: Indices) -> Floats:
        distances = request_distances(self._metric, self._element[sources], self._element[targets])
        return np.where(self.component[sources, None] == self.component[targets], distances, np.inf)


class RestrictedMetric:
    """A user's metric on some of the elements that it was written for, numbered from 0."""

    def __init__(self, metric: Metric, elements: Indices) -> None:
        self._metric, self._elements = metric, elements

    def distances(self, sources: Indices, targets: Indices) -> Floats:
        return self._metric.distances(self._elements[sources], self._elements[targets])


def wrap_metric(metric: Metric, sites: Sites) -> CustomMetric:
    """Wrap a user's metric. It keeps a mesh's or graph's components apart, but not a cloud's."""
    component = np.zeros(len(sites), np.int32) if sites.kind == "cloud" else sites.component
    return CustomMetric(metric, sites.element, component, len(sites.site))


def request_distances(metric: Metric, sources: Indices, targets: Indices) -> Floats:
    """Call a user's metric on element indices, and raise `UsageError` if its answer is invalid."""
    returned = metric.distances(sources, targets)
    return _validate_distances(returned, (len(sources), len(targets)), "distances")


def _has_voronoi(metric: Any) -> bool:
    """Return whether the metric has a `voronoi` that no override of `distances` has outdated."""
    for owner in (metric, *type(metric).__mro__):
        members = getattr(owner, "__dict__", {})
        if "voronoi" in members or ("distances" in members and owner is not metric):
            return "voronoi" in members and callable(metric.voronoi)
    return False


def _validate_distances(returned: Any, shape: tuple[int, ...], name: str) -> Floats:
    try:
        distances = np.asarray(returned, float)
    except (TypeError, ValueError) as error:
        raise UsageError(f"the metric's {name} must be an array of numbers") from error
    if distances.shape != shape:
        raise UsageError(f"the metric's {name} have shape {distances.shape}, not {shape}")
    if not (distances >= 0).all():
        raise UsageError(f"the metric's {name} must be 0 or more, and not NaN")
    return distances


def _validate_cells(returned: Any, k: int, count: int) -> tuple[Labels, Floats]:
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        raise UsageError("the metric's voronoi must return the pair (labels, distances)")
    labels = np.asarray(returned[0])
    is_valid = labels.shape == (count,) and labels.dtype.kind in "iu"
    if not is_valid or labels.min() < -1 or labels.max() >= k:
        raise UsageError(f"the metric's voronoi must return {count:,} labels from -1 to {k - 1}")
    return labels, _validate_distances(returned[1], (count,), "voronoi distances")
