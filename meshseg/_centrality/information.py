"""Information centrality: the inverse of the summed electrical resistance to the rest of the cell.

With unit masses this is networkx's `information_centrality`. Directions are ignored. Where a cell
is in several parts, each one's scores are scaled by the square of its share, as for closeness.
"""

from typing import Any

import numpy as np
from scipy.linalg import cho_factor, lapack
from scipy.sparse.csgraph import connected_components

from meshseg._arrays import Floats, Ints, dot
from meshseg._centrality.cells import Cells
from meshseg._metrics.laplacian import by_size, conductances, low_modes, mutual, row_sums

#: Up to this many sites, a cell's Laplacian is inverted: for final scores, and in the loop.
_EXACT, _EXACT_IN_LOOP = 3000, 1200

#: A larger cell's resistances come from this many smooth modes, and each site's own links.
_MODES = 24


def information(cells: Cells) -> Floats:
    """The score of each member."""
    links = mutual(cells.subgraphs(conductances(cells.space.sites)))
    part = connected_components(links, directed=False)[1]
    scores = np.zeros(len(part))
    others = cells.total(cells.mass) * (1 - 1 / cells.members.sizes)
    for own, block in by_size(links, part, _EXACT if cells.pivots is None else _EXACT_IN_LOOP):
        mass = cells.mass[own]
        if isinstance(block, np.ndarray):
            resistance = _exact(block, mass)
        else:
            resistance = _estimate(block, mass[0], own[0])
        reached = (mass.sum(axis=1) - mass.mean(axis=1))[:, None]
        scores[own] = (reached / others[cells.cell[own]]) ** 2 / resistance
    return scores


def _exact(laplacians: Floats, mass: Floats) -> Floats:
    """(parts, size): the resistance to all other sites, weighted by their mass.

    With G the inverse of L + c m mᵀ, R(a, b) = G(a, a) + G(b, b) - 2 G(a, b), and G m is constant.
    """
    whole = mass.sum(axis=1, keepdims=True)
    share = mass / whole
    level = np.einsum("pii->p", laplacians)[:, None]
    laplacians += (level * share)[:, :, None] * share[:, None]
    if mass.shape[1] < 100:
        diagonal = np.einsum("pii->pi", np.linalg.inv(laplacians))
    else:
        diagonal = np.stack([_inverse_diagonal(each) for each in laplacians])
    return whole * (diagonal + dot(diagonal, share)[:, None] - 2 / level)


def _inverse_diagonal(matrix: Floats) -> Floats:
    factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)[0]
    inverse = np.triu(lapack.dtrtri(factor, overwrite_c=True)[0])
    return dot(inverse, inverse)


def _estimate(links: Any, mass: Floats, rank: Ints) -> Floats:
    """The same for one large part. For the rough modes, 1 / λ is taken as 1 + (1 - λ)²."""
    degrees = row_sums(links)
    values, modes = low_modes(links, degrees, rank, _MODES)
    returning = links.power(2) @ (1 / degrees) / degrees  # the chance of two steps there and back
    rough = (1 + returning) / degrees - modes**2 @ (1 + (1 - values) ** 2) - 2 / degrees.sum()
    modes -= mass @ modes / mass.sum()
    diagonal = modes**2 @ (1 / values) + np.maximum(rough, 0)
    return mass.sum() * diagonal + mass @ diagonal
