"""A scikit-learn-compatible estimator for centrality k-means. scikit-learn is not required."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from meshseg._api import load, segment
from meshseg._arrays import Floats, Indices, Labels, Mask, Points, norm
from meshseg._clustering.mass import check_mass
from meshseg._errors import MeshsegError, UsageError
from meshseg._metrics.adapter import MetricAdapter, is_same_geometry, resolve_adapter, unwrap
from meshseg._metrics.custom import request_distances
from meshseg._metrics.elements import ElementMetric
from meshseg._metrics.out_of_sample import link_new_points
from meshseg._metrics.protocol import Metric
from meshseg._options import Options
from meshseg._shapes import Cloud, Graph, Shape
from meshseg._shapes.working_copy import working_shape

#: The estimator's parameters that have the same name in `segment`.
_SHARED_OPTIONS = ("metric", "centrality", "seeding", "epsilon", "neighbors", "balanced")


class _NotNumericError(UsageError, TypeError):
    """The samples hold an object that is no number. scikit-learn expects a `TypeError`."""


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
    balanced : bool, default False
        Make connected clusters of equal total weight.
    n_init : int, optional
        The number of initialisations to try (`restarts` in `segment`).
    max_iter : int, optional
        The iteration limit (`max_rounds` in `segment`).
    random_state : int, numpy.random.RandomState or None, default 0
        The seed, or a generator to draw it from. None uses NumPy's global generator.

    Attributes
    ----------
    labels_ : (n,) int array
        The cluster of each point; -1 for a point with a NaN.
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
    balanced = False  # for estimators that were pickled before it was a parameter

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        metric: str | Metric | None = None,
        centrality: str | Callable[[Any], Any] | None = None,
        seeding: str | None = None,
        epsilon: float | None = None,
        neighbors: int | None = None,
        balanced: bool = False,
        n_init: int | None = None,
        max_iter: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_clusters, self.metric, self.centrality = n_clusters, metric, centrality
        self.seeding, self.epsilon, self.neighbors = seeding, epsilon, neighbors
        self.n_init, self.max_iter, self.random_state = n_init, max_iter, random_state
        self.balanced = balanced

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

    def fit(self, X: Any, y: Any = None, *, sample_weight: Any = None) -> "CentralityKMeans":
        """Cluster the rows of `X`, and set the attributes that end in an underscore.

        Parameters
        ----------
        X : (n, d) array-like, or anything that `segment` accepts
            The points to cluster.
        y : None
            Ignored; accepted for compatibility with scikit-learn.
        sample_weight : (n,) float array-like, optional
            The weight of each point (`mass` in `segment`).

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
        shape, seed = _load_samples(X), self.random_state
        if seed is None or isinstance(seed, np.random.RandomState):
            seed = int((seed or np.random).randint(2**31 - 1))
        options = {name: getattr(self, name) for name in _SHARED_OPTIONS}
        options |= {"restarts": self.n_init, "max_rounds": self.max_iter, "seed": seed}
        mass = None if sample_weight is None else _check_weights(sample_weight, len(shape))
        result = segment(shape, self.n_clusters, method="kmeans", mass=mass, **options)
        self._fitted_metric = self._define_metric(shape)
        for name in ("cluster_centers_", "n_features_in_"):  # of an earlier fit
            vars(self).pop(name, None)
        self.labels_, self.center_indices_ = result.labels, result.centers
        self.n_iter_, self.cost_ = result.rounds, result.cost
        if isinstance(shape, Cloud):
            self.cluster_centers_ = shape.points[result.centers]
            self.n_features_in_ = shape.points.shape[1]
        return self

    def fit_predict(self, X: Any, y: Any = None, *, sample_weight: Any = None) -> Labels:
        """Call `fit`, and return `labels_`.

        Parameters
        ----------
        X : (n, d) array-like, or anything that `segment` accepts
            The points to cluster.
        y : None
            Ignored; accepted for compatibility with scikit-learn.
        sample_weight : (n,) float array-like, optional
            The weight of each point (`mass` in `segment`).

        Returns
        -------
        (n,) int array
            The cluster of each point, numbered from the largest cluster.

        Examples
        --------
        >>> meshseg.CentralityKMeans(2).fit_predict([[0, 0], [0, 1], [9, 9]]).tolist()
        [0, 0, 1]
        """
        return self.fit(X, sample_weight=sample_weight).labels_

    def fit_transform(self, X: Any, y: Any = None, *, sample_weight: Any = None) -> Floats:
        """Call `fit`, and then `transform` on the same points.

        Parameters
        ----------
        X : (n, d) array-like, or anything that `segment` accepts
            The points to cluster.
        y : None
            Ignored; accepted for compatibility with scikit-learn.
        sample_weight : (n,) float array-like, optional
            The weight of each point (`mass` in `segment`).

        Returns
        -------
        (n, k) float array
            The distance of each point from each centre.

        Examples
        --------
        >>> meshseg.CentralityKMeans(2).fit_transform([[0, 0], [0, 1], [9, 9]]).shape
        (3, 2)
        """
        shape = _load_samples(X)
        return self.fit(shape, sample_weight=sample_weight).transform(shape)

    def predict(self, X: Any) -> Labels:
        """Assign points to the fitted clusters.

        A fitted point keeps its label. A new point joins the cluster of its nearest centre, as
        `transform` measures it; after a balanced fit, that of the nearest fitted point.

        Parameters
        ----------
        X : (m, d) array-like, or the mesh or graph that was fitted
            The points to assign.

        Returns
        -------
        (m,) int array
            The cluster of each point; -1 for a point with a NaN.

        Raises
        ------
        ValueError
            If the estimator is not fitted, or `X` has another number of columns.

        Examples
        --------
        >>> fitted = meshseg.CentralityKMeans(2).fit([[0, 0], [0, 1], [1, 0], [9, 9], [9, 8]])
        >>> fitted.predict([[8, 8], [1, 1]]).tolist()
        [1, 0]
        """
        core, points = self._core(), self._new_points(X)
        if points is None:
            return self.labels_.copy()
        labels, is_finite = np.full(len(points), -1), _is_finite(points)
        gaps, nearest = core.nearest(points[is_finite], 1)
        labels[is_finite] = self.labels_[nearest[:, 0]]
        if not self.balanced and len(new := np.flatnonzero(is_finite)[gaps[:, 0] > 0]):
            distances = self._distances(points[new])
            is_reached = np.isfinite(distances).any(axis=1)
            labels[new[is_reached]] = distances[is_reached].argmin(axis=1)
        return labels

    def transform(self, X: Any) -> Floats:
        """Return the distances of points from the centres, in the fitted metric.

        Under "density" and "edge", a new point is linked to its nearest fitted points. "euclidean"
        is exact. Under any other metric, a new point stands for the nearest fitted point.

        Parameters
        ----------
        X : (m, d) array-like, or the mesh or graph that was fitted
            The points to measure.

        Returns
        -------
        (m, k) float array
            The distances: ``inf`` where there is no path, and NaN for a point with a NaN.

        Raises
        ------
        ValueError
            If the estimator is not fitted, or `X` has another number of columns.

        Examples
        --------
        >>> fitted = meshseg.CentralityKMeans(1, metric="euclidean").fit([[-1, 0], [0, 0], [1, 0]])
        >>> fitted.transform([[3, 4]]).tolist()
        [[5.0]]
        """
        core, points = self._core(), self._new_points(X)
        if points is None:
            return self._from_centers(np.arange(len(core)))
        distances = np.full((len(points), len(self.center_indices_)), np.nan)
        if (is_finite := _is_finite(points)).any():
            distances[is_finite] = self._distances(points[is_finite])
        return distances

    def score(self, X: Any, y: Any = None, *, sample_weight: Any = None) -> float:
        """Return minus the weighted sum of the distances from points to their nearest centres.

        Parameters
        ----------
        X : (m, d) array-like, or the mesh or graph that was fitted
            The points to measure. Those with a NaN, or with no path to a centre, are left out.
        y : None
            Ignored; accepted for compatibility with scikit-learn.
        sample_weight : (m,) float array-like, optional
            The weight of each point; 1 by default.

        Returns
        -------
        float
            Higher is better. Unlike in `KMeans`, the distances are not squared.

        Examples
        --------
        >>> points = [[0], [1], [3]]
        >>> meshseg.CentralityKMeans(1, metric="euclidean").fit(points).score(points)
        -3.0
        """
        nearest = self.transform(X).min(axis=1)
        nearest[~np.isfinite(nearest)] = 0
        weights = 1 if sample_weight is None else _check_weights(sample_weight, len(nearest))
        return -float(np.sum(weights * nearest))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the names of the columns of `transform`, for pipelines.

        Parameters
        ----------
        input_features : None
            Ignored; accepted for compatibility with scikit-learn.

        Returns
        -------
        (k,) array of str
            The lower-case class name, followed by each cluster's label.

        Examples
        --------
        >>> meshseg.CentralityKMeans(1).fit([[0], [1]]).get_feature_names_out().tolist()
        ['centralitykmeans0']
        """
        self._core()
        prefix = type(self).__name__.lower()
        return np.array([f"{prefix}{label}" for label in range(len(self.center_indices_))], object)

    def __sklearn_tags__(self) -> Any:
        """Return the estimator tags. Only scikit-learn calls this, so the import is safe."""
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        return Tags(
            estimator_type="clusterer",
            target_tags=TargetTags(required=False),
            transformer_tags=TransformerTags(),
            input_tags=InputTags(allow_nan=True),
        )

    def _define_metric(self, shape: Shape) -> MetricAdapter:
        """Return the metric that `segment` used. Nothing is built until a distance is needed."""
        metric = self.metric
        if metric is None:
            metric = "density" if isinstance(shape, Cloud) else "edge"
        given = Options(metric=metric, epsilon=self.epsilon, neighbors=self.neighbors)
        options, own_sites = resolve_adapter(working_shape(shape), given)
        return MetricAdapter(ElementMetric(shape, options if own_sites is None else given))

    def _core(self) -> ElementMetric:
        """Return the fitted metric, or raise an error (scikit-learn's, if it is installed)."""
        if (core := unwrap(getattr(self, "_fitted_metric", None))) is not None:
            return core
        message = f"this {type(self).__name__} is not fitted yet: call fit first"
        try:
            from sklearn.exceptions import NotFittedError
        except ImportError:
            raise UsageError(message) from None
        raise NotFittedError(message)

    def _new_points(self, X: Any) -> Points | None:
        """Validate the argument of `predict`. Returns None if it is the fitted mesh or graph."""
        core, shape = self._core(), _load_samples(X)
        if not isinstance(shape, Cloud) and is_same_geometry(shape, core.shape):
            return None
        if not isinstance(shape, Cloud) or isinstance(core.shape, Graph):
            accepted = "" if isinstance(core.shape, Graph) else "points, or "
            raise UsageError(f"X must be {accepted}the {core.shape.kind} that was fitted")
        if (given := shape.points.shape[1]) != (expected := core.positions.shape[1]):
            name = type(self).__name__
            raise UsageError(
                f"X has {given} features, but {name} is expecting {expected} features as input"
            )
        return shape.points

    def _distances(self, points: Points) -> Floats:
        """Return the (m, k) distances of finite points from the centres."""
        core = self._core()
        if core.options.metric == "euclidean":
            return np.stack([norm(points - x) for x in core.positions[self.center_indices_]], 1)
        elements, costs = link_new_points(core, points)
        distinct, index = np.unique(elements.ravel(), return_inverse=True)
        known, distances = self._from_centers(distinct), np.full((1, 1), np.inf)
        for column, cost in zip(index.reshape(elements.shape).T, costs.T):
            distances = np.minimum(distances, known[column] + cost[:, None])
        return distances

    def _from_centers(self, elements: Indices) -> Floats:
        """Return the (m, k) distances of fitted elements from the centres."""
        metric = self._core().options.metric
        metric = self._fitted_metric if isinstance(metric, str) else metric
        return request_distances(metric, self.center_indices_, elements).T


def _is_finite(points: Points) -> Mask:
    return np.asarray(np.isfinite(points).all(axis=1))


def _check_weights(sample_weight: Any, count: int) -> Floats:
    weights = np.full(count, sample_weight) if np.isscalar(sample_weight) else sample_weight
    return check_mass(weights, count, "samples", "sample_weight")


def _load_samples(X: Any) -> Shape:
    """Load `X`. A bad array is reported in the words that scikit-learn's users and checks know."""
    if hasattr(X, "__array__") and not isinstance(X, np.ndarray):  # such as a data frame
        X = np.asarray(X)
    try:
        return load(X)
    except MeshsegError as error:
        if hasattr(X, "tocsr"):
            raise UsageError(f"a sparse matrix is read as a graph: {error}") from error
        if not isinstance(X, np.ndarray | list):
            raise
        raise _explain_bad_array(X) or UsageError(str(error)) from error


def _explain_bad_array(X: Any) -> UsageError | None:
    try:
        if np.iscomplexobj(X):
            return UsageError("Complex data not supported")
        array = np.asarray(X, np.float64)
    except TypeError as error:
        return _NotNumericError(str(error))
    except ValueError:
        return None
    if array.ndim < 2:
        advice = "Reshape your data with X.reshape(-1, 1) or X.reshape(1, -1)"
        return UsageError(f"X must have the shape (n, d), not {array.shape}. {advice}")
    if array.shape[1] == 0:
        found = f"0 feature(s) (shape={array.shape})"
        return UsageError(f"X has {found} while a minimum of 1 is required.")
    return None
