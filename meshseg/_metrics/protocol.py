"""The public protocol for user-defined metrics."""

from typing import Protocol, runtime_checkable

from meshseg._arrays import Floats, Indices


@runtime_checkable
class Metric(Protocol):
    """A user-defined distance between the elements of a shape: its polygons, points or nodes.

    Pass any object with a `distances` method to `meshseg.kmeans`, or as ``metric=`` to
    `meshseg.segment` or `meshseg.centrality`. It need not inherit from this class.

    Notes
    -----
    Distances are requested in blocks, and never for all pairs of a large shape at once. On a mesh
    or a graph, elements of different connected components count as infinitely far apart, whatever
    the metric returns. Answers are cached, so they must not change during a call.

    If the object also has a method ``voronoi(centers)``, it is used to assign the elements to
    cells. Like that of the adapters in `meshseg.metrics`, it takes (k,) indices and returns two
    arrays over all elements: each one's label from 0 to k - 1, or -1, and its distance.

    Examples
    --------
    >>> import numpy as np
    >>> import meshseg
    >>> class Manhattan:
    ...     def __init__(self, points):
    ...         self.points = points
    ...
    ...     def distances(self, sources, targets):
    ...         return abs(self.points[sources, None] - self.points[targets]).sum(axis=2)
    >>> points = np.array([[0.0, 0], [0, 1], [1, 0], [9, 9], [9, 8]])
    >>> meshseg.segment(points, 2, metric=Manhattan(points)).labels.tolist()
    [0, 0, 0, 1, 1]
    """

    def distances(self, sources: Indices, targets: Indices) -> Floats:
        """Return the distance from each source element to each target element.

        Parameters
        ----------
        sources : (m,) array of int
            Indices of polygons, points or nodes, in the input's order.
        targets : (n,) array of int
            Indices of the same kind.

        Returns
        -------
        (m, n) array of float
            Non-negative distances, with ``inf`` for an unreachable target. A negative value, a NaN
            or another shape makes the calling function raise `UsageError`.
        """
