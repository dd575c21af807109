"""Hands potpourri3d one clean piece at a time.

It gives finite distances between separate pieces, refuses unused vertices and tiny clouds, and
crashes on a source that is out of range.
"""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._graphs.dijkstra import voronoi
from meshseg._metrics.heat_domain import Domain, with_struts

#: potpourri3d fits each point's tangent plane to 30 neighbours; a smaller piece gets path lengths.
_FEWEST_POINTS = 32

#: Heat fades into rounding a few hundred edges from its source. A shape that is longer than this
#: many edges gets a longer flow.
_REACH = 150


class HeatSolver:
    """Distances on a domain. Each piece is factored when a source first falls on it."""

    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._pieces: dict[int, tuple[Ints, Callable[[Ints], Floats] | None]] = {}

    def distances(self, sources: Ints) -> Floats:
        """(nodes,): from the nearest of these nodes of one piece; infinite on other pieces."""
        nodes = self._domain.nodes
        piece = int(nodes.piece[sources[0]])
        if piece not in self._pieces:
            members = np.flatnonzero(nodes.piece == piece)
            self._pieces[piece] = members, _factored(self._domain, members)
        members, solve = self._pieces[piece]
        if solve is not None:
            found = solve(np.searchsorted(members, sources))[: len(members)]
            if np.isfinite(found).all():
                distances = np.full(len(nodes), np.inf)
                distances[members] = np.maximum(found, 0)
                return distances
        return voronoi(nodes.network, sources)[1]


def _factored(domain: Domain, members: Ints) -> Callable[[Ints], Floats] | None:
    """A solver for one piece, or None if it is no surface: a few points, or a line of them."""
    import potpourri3d

    nodes = domain.nodes
    place = np.full(len(nodes), -1)
    place[members] = np.arange(len(members))
    inside = place[nodes.pairs[:, 0]] >= 0
    if len(members) < (_FEWEST_POINTS if domain.triangles is None else 4):
        return None
    positions = np.zeros((len(members), 3))
    positions[:, : domain.positions.shape[1]] = domain.positions[members]
    widths = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    if widths[1] < 1e-4 * widths[0]:
        return None
    length = voronoi(nodes.network, members[:1])[1][members].max() / nodes.lengths[inside].mean()
    flow = max(1.0, (length / _REACH) ** 2)
    try:
        if domain.triangles is None:
            solver = potpourri3d.PointCloudHeatSolver(positions, t_coef=flow)
            solver.compute_distance(0)  # the factoring, and its failure, wait for the first solve
        else:
            triangles = place[domain.triangles[place[domain.triangles[:, 0]] >= 0]]
            mesh = with_struts(positions, triangles, place[nodes.pairs[inside]])
            solver = potpourri3d.MeshHeatMethodDistanceSolver(*mesh, t_coef=flow)
    except (RuntimeError, ValueError):
        return None
    return lambda sources: solver.compute_distance_multisource(sources.tolist())
