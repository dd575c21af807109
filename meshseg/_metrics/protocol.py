"""What k-means asks of a user's own metric."""

from typing import Protocol, runtime_checkable

from meshseg._arrays import Floats, Ints


@runtime_checkable
class Metric(Protocol):
    """Distances between the elements of a shape: its polygons, points or nodes, by index.

    Examples
    --------
    >>> class Manhattan:
    ...     def __init__(self, points):
    ...         self.points = points
    ...
    ...     def distances(self, sources, targets):
    ...         return abs(self.points[sources, None] - self.points[targets]).sum(axis=2)
    """

    def distances(self, sources: Ints, targets: Ints) -> Floats:
        """(len(sources), len(targets)): from each source to each target; `inf` if cut off."""
