"""The adapter for a user's own metric."""

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import UsageError
from meshseg._geometry.sites import Sites
from meshseg._metrics.base import PairMetric
from meshseg._metrics.protocol import Metric


class CustomMetric(PairMetric):
    """Asks the user's object in the input's own indices, and checks what it answers."""

    def __init__(self, metric: Metric, sites: Sites) -> None:
        self._metric, self._element = metric, sites.element
        self.piece = np.zeros(len(sites), np.int32) if sites.kind == "cloud" else sites.piece

    def between(self, sources: Ints, targets: Ints) -> Floats:
        answer = self._metric.distances(self._element[sources], self._element[targets])
        distances, wanted = np.asarray(answer, float), (len(sources), len(targets))
        if distances.shape != wanted:
            raise UsageError(
                f"the metric's distances has the shape {distances.shape}, not {wanted}"
            )
        if not (distances >= 0).all():
            raise UsageError("the metric's distances must be 0 or more, and not NaN")
        return np.where(self.piece[sources, None] == self.piece[targets], distances, np.inf)
