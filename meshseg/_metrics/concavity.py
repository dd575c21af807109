"""The `concavity` metric: shortest paths on a mesh's dual graph, penalised by dihedral angle.

Concave edges cost more than convex ones, so cell borders tend to follow valleys, where people see
parts meet (the minima rule). The idea is that of Katz and Tal, "Hierarchical Mesh Decomposition
using Fuzzy Clustering and Cuts", SIGGRAPH 2003; the penalty function is our own.
"""

from meshseg._errors import MeshsegError
from meshseg._geometry.noise import add_tie_breaking_noise
from meshseg._geometry.sites import Sites, pair_distances
from meshseg._geometry.surfels import dihedral_costs
from meshseg._graphs.network import build_network
from meshseg._metrics.paths import PathMetric


def concavity(sites: Sites) -> PathMetric:
    """Build the metric. A link costs its length plus a penalty for its dihedral angle."""
    if sites.surface is None or sites.positions is None:
        raise MeshsegError(f"the metric concavity needs a mesh, but the input is a {sites.kind}")
    surface = sites.surface.oriented()
    polygons = surface.polygon[surface.pairs]
    pairs = sites.site[polygons]
    # Polygons of small components have no site of their own, so their links are left out.
    is_kept = (sites.element[pairs] == polygons).all(axis=1)
    pairs = pairs[is_kept]
    costs = pair_distances(sites.positions, pairs) + dihedral_costs(
        surface.dihedral_angles[is_kept]
    )
    network = build_network(len(sites), pairs, add_tie_breaking_noise(pairs, costs))
    return PathMetric(network, sites.component, sites.scale)
