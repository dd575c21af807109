"""Runs potpourri3d's heat solvers on one connected component at a time.

Called directly, potpourri3d gives finite distances between separate components, rejects unused
vertices and tiny clouds, and crashes on a source that is out of range. Where it cannot solve, we
fall back on Dijkstra's algorithm.
"""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Points, components_from_pairs, norm, perpendicular
from meshseg._graphs.dijkstra import graph_voronoi
from meshseg._metrics.heat_domain import Domain

#: Smallest cloud to solve on. potpourri3d fits each point's tangent plane to 30 neighbours.
_MIN_POINTS = 32

#: Heat underflows a few hundred edges from its source. A component that is longer than this many
#: edges gets a longer diffusion time.
_MAX_REACH = 150


class HeatSolver:
    """Geodesic distances on a domain. A component is factored when a source first falls on it."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._factored: dict[int, tuple[Indices, Any]] = {}  # each component's nodes and solver

    def distances(self, sources: Indices) -> Floats:
        """Return (nodes,) distances from the nearest of `sources`, which are in one component."""
        nodes = self.domain.nodes
        component = int(nodes.component[sources[0]])
        if component not in self._factored:
            members: Indices = np.flatnonzero(nodes.component == component)
            self._factored[component] = members, _factor(self.domain, members)
        members, solver = self._factored[component]
        if solver is not None:
            local_sources = np.searchsorted(members, sources).tolist()
            solution = solver.compute_distance_multisource(local_sources)[: len(members)]
            if np.isfinite(solution).all():
                distances = np.full(len(nodes), np.inf)
                distances[members] = np.maximum(solution, 0)
                return distances
        return graph_voronoi(nodes.network, sources)[1]


def _factor(domain: Domain, members: Indices) -> Any:
    """Return a potpourri3d solver for one component, or None if it is tiny or collinear."""
    import potpourri3d

    if len(members) < (_MIN_POINTS if domain.triangles is None else 4):
        return None
    nodes, local = domain.nodes, np.full(len(domain.nodes), -1)
    local[members] = np.arange(len(members))
    is_inside = local[nodes.pairs[:, 0]] >= 0
    positions = np.zeros((len(members), 3))
    positions[:, : domain.positions.shape[1]] = domain.positions[members]
    extents = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    if extents[1] < 1e-4 * extents[0]:
        return None
    reach = (
        graph_voronoi(nodes.network, members[:1])[1][members].max()
        / nodes.lengths[is_inside].mean()
    )
    time = max(1.0, (reach / _MAX_REACH) ** 2)
    try:
        if domain.triangles is not None:
            triangles = local[domain.triangles[local[domain.triangles[:, 0]] >= 0]]
            mesh = _bridge_gaps(positions, triangles, local[nodes.pairs[is_inside]])
            return potpourri3d.MeshHeatMethodDistanceSolver(*mesh, t_coef=time)
        solver = potpourri3d.PointCloudHeatSolver(positions, t_coef=time)
        solver.compute_distance(0)  # it factors lazily, so a failure shows only at the first solve
    except (RuntimeError, ValueError):
        return None
    return solver


def _bridge_gaps(positions: Points, triangles: Indices, links: Indices) -> tuple[Points, Indices]:
    """Add a narrow triangle on each link between nodes that the triangles do not connect.

    Decimation shrinks a slender limb to a chain of nodes, and heat must still pass along it.
    """
    label = components_from_pairs(
        len(positions), triangles[:, [0, 1]].ravel(), triangles[:, [1, 2]].ravel()
    )
    links = links[label[links[:, 0]] != label[links[:, 1]]]
    start, end = positions[links[:, 0]], positions[links[:, 1]]
    apexes = (start + end) / 2 + 0.3 * norm(end - start)[:, None] * perpendicular(end - start)
    bridges = np.column_stack([links, len(positions) + np.arange(len(links))])
    return np.vstack([positions, apexes]), np.vstack([triangles, bridges])
