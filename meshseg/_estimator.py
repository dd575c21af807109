"""A scikit-learn-compatible estimator for centrality k-means. scikit-learn is not required."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from meshseg._api import load, segment
from meshseg._arrays import Labels
from meshseg._errors import UsageError
from meshseg._metrics.protocol import Metric
from meshseg._shapes import Cloud

#: The estimator's parameters that have the same name in `segment`.
_SHARED_OPTIONS = ("metric", "centrality", "seeding", "epsilon", "neighbors")


class CentralityKMeans:
    """Centrality k-means clustering with scikit-learn's estimator interface.

    Distances follow a neighbourhood graph, and each centre is the most central point of its
    cluster, so clusters need not be convex. This wraps ``segment(..., method="kmeans")``.

    Parameters
    ----------
    n_clusters : int, optional
        The number of clusters (`k` in `segment`). By default it is chosen automatically.
    metric : str or Metric, optional
        How distance is measured, as in `segment`.
    centrality : str or callable, optional
        The score that picks each cluster's centre, as in `segment`.
    seeding : {"even", "kmeans++", "uniform"}, optional
        How the initial centres are chosen.
    epsilon : float, optional
        Link all points within this distance of each other.
    neighbors : int, optional
        Link each point to this many nearest neighbours instead.
    n_init : int, optional
        The number of initialisations to try (`restarts` in `segment`).
    max_iter : int, optional
        The iteration limit (`max_rounds` in `segment`).
    random_state : int, numpy.random.RandomState or None, default 0
        The seed, or a generator to draw it from. None uses NumPy's global generator.

    Attributes
    ----------
    labels_ : (n,) int array
        The cluster of each point.
    center_indices_ : (k,) int array
        The index of each cluster's most central point.
    cluster_centers_ : (k, d) float array
        The coordinates of those points. Set only if the input is points.
    n_features_in_ : int
        The dimension d. Set only if the input is points.
    n_iter_ : int
        The number of iterations that were run.
    cost_ : float
        The mean distance from a point to its centre, in the chosen metric.

    Examples
    --------
    >>> points = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8]]
    >>> meshseg.CentralityKMeans(n_clusters=2).fit(points).labels_.tolist()
    [0, 0, 0, 1, 1]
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
        """Return the constructor's arguments.

        Parameters
        ----------
        deep : bool, default True
            Accepted for compatibility with scikit-learn; there are no nested estimators.

        Returns
        -------
        dict
            The value of each parameter, by name.

        Examples
        --------
        >>> meshseg.CentralityKMeans(3).get_params()["n_clusters"]
        3
        """
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> "CentralityKMeans":
        """Change some of the constructor's arguments in place.

        Parameters
        ----------
        **params
            The new values, by parameter name.

        Returns
        -------
        CentralityKMeans
            This estimator.

        Raises
        ------
        UsageError
            If a name is not a parameter of the constructor.

        Examples
        --------
        >>> meshseg.CentralityKMeans().set_params(n_clusters=3)
        CentralityKMeans(n_clusters=3)
        """
        if unknown := sorted(params.keys() - self.get_params().keys()):
            raise UsageError(f"{type(self).__name__} has no parameter {unknown[0]}")
        vars(self).update(params)
        return self

    def fit(self, X: Any, y: Any = None) -> "CentralityKMeans":
        """Cluster the rows of `X`, and set the attributes that end in an underscore.

        Parameters
        ----------
        X : (n, d) array-like, or anything that `segment` accepts
            The points to cluster.
        y : None
            Ignored; accepted for compatibility with scikit-learn.

        Returns
        -------
        CentralityKMeans
            This estimator.

        Raises
        ------
        MeshsegError
            If a parameter is invalid, or `X` has fewer distinct points than `n_clusters`.

        Examples
        --------
        >>> meshseg.CentralityKMeans(1).fit([[0, 0], [1, 0], [2, 0]]).cluster_centers_.tolist()
        [[1.0, 0.0]]
        """
        shape, seed = load(X), self.random_state
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int((seed or np.random).randint(2**31 - 1))
        options = {name: getattr(self, name) for name in _SHARED_OPTIONS}
        options |= {"restarts": self.n_init, "max_rounds": self.max_iter, "seed": seed}
        result = segment(shape, self.n_clusters, method="kmeans", **options)
        self.labels_, self.center_indices_ = result.labels, result.centers
        self.n_iter_, self.cost_ = result.rounds, result.cost
        if isinstance(shape, Cloud):
            self.cluster_centers_ = shape.points[result.centers]
            self.n_features_in_ = shape.points.shape[1]
        return self

    def fit_predict(self, X: Any, y: Any = None) -> Labels:
        """Call `fit`, and return `labels_`.

        Parameters
        ----------
        X : (n, d) array-like, or anything that `segment` accepts
            The points to cluster.
        y : None
            Ignored; accepted for compatibility with scikit-learn.

        Returns
        -------
        (n,) int array
            The cluster of each point, numbered from the largest cluster.

        Examples
        --------
        >>> meshseg.CentralityKMeans(2).fit_predict([[0, 0], [0, 1], [9, 9]]).tolist()
        [0, 0, 1]
        """
        return self.fit(X).labels_

    def __sklearn_tags__(self) -> Any:
        """Return the estimator tags. Only scikit-learn calls this, so the import is safe."""
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type="clusterer", target_tags=TargetTags(required=False))
