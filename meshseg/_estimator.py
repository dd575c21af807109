"""Centrality k-means in the form of a scikit-learn estimator, with no need of scikit-learn."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from meshseg._api import load, segment
from meshseg._arrays import Ints
from meshseg._errors import UsageError
from meshseg._metrics.protocol import Metric
from meshseg._shapes import Cloud


class CentralityKMeans:
    """Clusters of any form in points of any dimension; also takes all else that `segment` does.

    `n_clusters`, `n_init`, `max_iter` and `random_state` are scikit-learn's names for `k`,
    `restarts`, `max_rounds` and `seed`. The other parameters are those of `segment`.

    Attributes
    ----------
    labels_ : (n,)
    center_indices_ : (k,)
        The most central point of each cluster.
    cluster_centers_ : (k, d)
        Their coordinates, where the input is points.
    n_iter_ : int
    cost_ : float
        The mean distance to the centre, in the metric.
    """

    _estimator_type = "clusterer"

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        metric: str | Metric | None = None,
        centrality: str | Callable[[Any], Any] | None = None,
        seeding: str | None = None,
        epsilon: float | None = None,
        neighbors: int | None = None,
        n_init: int | None = None,
        max_iter: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_clusters, self.metric, self.centrality = n_clusters, metric, centrality
        self.seeding, self.epsilon, self.neighbors = seeding, epsilon, neighbors
        self.n_init, self.max_iter, self.random_state = n_init, max_iter, random_state

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = (f"{n}={v!r}" for n, v in self.get_params().items() if v != defaults[n].default)
        return f"{type(self).__name__}({', '.join(changed)})"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments, by name."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> "CentralityKMeans":
        """Change some of the constructor's arguments."""
        if unknown := sorted(params.keys() - self.get_params().keys()):
            raise UsageError(f"{type(self).__name__} has no parameter {unknown[0]}")
        vars(self).update(params)
        return self

    def fit(self, X: Any, y: Any = None) -> "CentralityKMeans":
        """Cluster the rows of X. `y` is ignored."""
        shape, seed = load(X), self.random_state
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int((seed or np.random).randint(2**31 - 1))
        result = segment(
            shape,
            self.n_clusters,
            method="kmeans",
            metric=self.metric,
            centrality=self.centrality,
            seeding=self.seeding,
            epsilon=self.epsilon,
            neighbors=self.neighbors,
            restarts=self.n_init,
            max_rounds=self.max_iter,
            seed=seed,
        )
        self.labels_, self.center_indices_ = result.labels, result.centers
        self.n_iter_, self.cost_ = result.rounds, result.cost
        if isinstance(shape, Cloud):
            self.cluster_centers_ = shape.points[result.centers]
            self.n_features_in_ = shape.points.shape[1]
        return self

    def fit_predict(self, X: Any, y: Any = None) -> Ints:
        """Cluster the rows of X, and return their labels."""
        return self.fit(X).labels_

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, so it is there to import."""
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type="clusterer", target_tags=TargetTags(required=False))
