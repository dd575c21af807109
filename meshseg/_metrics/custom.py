"""The adapter for a user-defined `Metric`."""

import numpy as np

from meshseg._arrays import Floats, Indices
from meshseg._errors import UsageError
from meshseg._geometry.sites import Sites
from meshseg._metrics.base import PairMetric
from meshseg._metrics.protocol import Metric


class CustomMetric(PairMetric):
    """Translates sites to the input's element indices, and validates what the user returns."""

    def __init__(self, metric: Metric, sites: Sites) -> None:
        self._metric, self._element = metric, sites.element
        self.component = (
            np.zeros(len(sites), np.int32) if sites.kind == "cloud" else sites.component
        )

    def between(self, sources: Indices, targets: Indices) -> Floats:
        returned = self._metric.distances(self._element[sources], self._element[targets])
        distances, expected = np.asarray(returned, float), (len(sources), len(targets))
        if distances.shape != expected:
            raise UsageError(f"the metric's distances have shape {distances.shape}, not {expected}")
        if not (distances >= 0).all():
            raise UsageError("the metric's distances must be 0 or more, and not NaN")
        return np.where(self.component[sources, None] == self.component[targets], distances, np.inf)
