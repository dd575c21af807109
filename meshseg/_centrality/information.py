"""Information centrality: the inverse of the summed effective resistance to the rest of the cell.

Stephenson and Zelen, "Rethinking Centrality: Methods and Examples", Social Networks, 1989. It is
also called current-flow closeness. With unit masses this equals networkx's
`information_centrality`. Directions are ignored. If a cell has several components, each one's
scores are scaled by the square of its mass fraction, as for closeness.
"""

from typing import Any

import numpy as np
from scipy.linalg import cho_factor, lapack
from scipy.sparse.csgraph import connected_components

from meshseg._arrays import Floats, Indices, dot
from meshseg._centrality.cells import Cells
from meshseg._metrics import laplacian

#: Largest component, in sites, whose Laplacian is inverted when exact scores are requested.
_MAX_EXACT_SITES = 3000

#: The same limit inside the k-means loop, which inverts again in every round.
_MAX_LOOP_SITES = 1200

#: Number of low modes from which a larger component's resistances are estimated.
_MODE_COUNT = 24


def information(cells: Cells) -> Floats:
    """Return the (members,) scores."""
    links = laplacian.symmetrize(cells.adjacency(laplacian.conductances(cells.space.sites)))
    component = connected_components(links, directed=False)[1]
    scores = np.zeros(len(component))
    other_mass = cells.sum(cells.mass) * (1 - 1 / cells.members.sizes)
    dense_limit = _MAX_EXACT_SITES if cells.pivots is None else _MAX_LOOP_SITES
    for batch, block in laplacian.batch_components(links, component, dense_limit):
        mass = cells.mass[batch]
        if isinstance(block, np.ndarray):
            resistance = _exact_resistance(block, mass)
        else:
            resistance = _estimate_resistance(block, mass[0], batch[0])
        reached_mass = (mass.sum(axis=1) - mass.mean(axis=1))[:, None]
        scores[batch] = (reached_mass / other_mass[cells.cell[batch]]) ** 2 / resistance
    return scores


def _exact_resistance(laplacians: Floats, mass: Floats) -> Floats:
    """Return (components, size) mass-weighted sums of the resistance to all other sites.

    Let m be the mass fractions, c the trace of L, and G the inverse of L + c m mᵀ. Then
    R(a, b) = G(a, a) + G(b, b) - 2 G(a, b) and G m = 1 / c, so only G's diagonal is needed.
    """
    total_mass = mass.sum(axis=1, keepdims=True)
    fraction = mass / total_mass
    trace = np.einsum("pii->p", laplacians)[:, None]
    laplacians += (trace * fraction)[:, :, None] * fraction[:, None]
    if mass.shape[1] < 100:
        diagonal = np.einsum("pii->pi", np.linalg.inv(laplacians))
    else:
        diagonal = np.stack([_inverse_diagonal(matrix) for matrix in laplacians])
    return total_mass * (diagonal + dot(diagonal, fraction)[:, None] - 2 / trace)


def _inverse_diagonal(matrix: Floats) -> Floats:
    """Return the diagonal of a positive definite matrix's inverse, overwriting the matrix."""
    factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)[0]
    inverse_factor = np.triu(lapack.dtrtri(factor, overwrite_c=True)[0])
    return dot(inverse_factor, inverse_factor)


def _estimate_resistance(links: Any, mass: Floats, rank: Indices) -> Floats:
    """Estimate `_exact_resistance` for one large component, from its low modes.

    For the other modes, 1 / λ is replaced by 1 + (1 - λ)², whose sum needs only a site's own links.
    """
    degrees = laplacian.row_sums(links)
    values, modes = laplacian.approximate_modes(links, degrees, rank, _MODE_COUNT)
    p_return = links.power(2) @ (1 / degrees) / degrees  # of a random walk, after two steps
    high_modes = (1 + p_return) / degrees - modes**2 @ (1 + (1 - values) ** 2) - 2 / degrees.sum()
    modes -= mass @ modes / mass.sum()
    diagonal = modes**2 @ (1 / values) + np.maximum(high_modes, 0)
    return mass.sum() * diagonal + mass @ diagonal
