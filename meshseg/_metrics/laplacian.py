"""The graph Laplacian of a shape's links, and its lowest eigenpairs (modes)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import dijkstra

from meshseg._arrays import Floats, Indices, Ints, Labels, sum_by
from meshseg._geometry.sites import Sites

#: Conductances are clipped to within this factor of their median, or rounding would swamp the
#: low modes.
_MAX_CONDUCTANCE_RATIO = 1e6

#: Most groups in the coarse problem that gives the first guess at a large component's modes.
_MAX_GROUPS = 700

#: Range of the number of smoothing steps, which is otherwise about a group's width in links.
_SMOOTHING_STEP_RANGE = (20, 40)

#: Most entries of dense Laplacians held at once (32 MB).
_BLOCK_SIZE = 4_000_000


def conductances(sites: Sites) -> Floats:
    """Return the (links,) weights of the Laplacian.

    On a mesh, a weight is the two polygons' area over the squared length, as in a finite-volume
    scheme. On a cloud it decays with distance, so that a gap is a bottleneck. On a graph it is the
    link's strength.
    """
    if len(sites.pairs) == 0 or (sites.kind == "graph" and sites.strengths is None):
        return np.ones(len(sites.pairs))
    if sites.strengths is not None:
        weights = sites.strengths
    elif sites.kind == "mesh":
        areas = sites.mass[sites.pairs].sum(axis=1)
        weights = areas / (sites.lengths**2 + 1e-3 * areas + 1e-300)
    else:
        weights = 1 / (1 + (sites.lengths / (np.median(sites.lengths) or 1)) ** 2)
    median = np.median(weights) or 1.0
    return np.clip(weights, median / _MAX_CONDUCTANCE_RATIO, median * _MAX_CONDUCTANCE_RATIO)


def adjacency_matrix(sites: Sites, weights: Floats | None = None) -> Any:
    """Return the (sites, sites) CSR matrix of link weights, which default to the strengths.

    A directed link leads from its row to its column, which is the direction towards a centre.
    """
    if weights is None:
        weights = np.ones(len(sites.pairs)) if sites.strengths is None else sites.strengths
    matrix = csr_matrix((weights, tuple(sites.pairs.T[::-1])), shape=(len(sites), len(sites)))
    return matrix if sites.directed else matrix.maximum(matrix.T)


def symmetrize(adjacency: Any) -> Any:
    """Drop directions and self-loops. Of two opposite links, the stronger is kept."""
    symmetric = adjacency.maximum(adjacency.T).tocsr()
    return symmetric - diags(symmetric.diagonal(), format="csr")


def row_sums(matrix: Any) -> Floats:
    """Return the (n,) row sums of a sparse matrix: the weighted degrees of an adjacency matrix."""
    return np.asarray(matrix.sum(axis=1)).ravel()


def batch_components(links: Any, component: Labels, dense_limit: int) -> Iterator[tuple[Ints, Any]]:
    """Yield the components of two or more sites, in batches of equal size.

    A batch is its sites (components, size) and their dense Laplacians (components, size, size). A
    component of over `dense_limit` sites comes alone, with its block of the CSR matrix `links`.
    """
    sizes = np.bincount(component)[component]
    order = np.lexsort((component, sizes))
    links, sizes = links[order][:, order], sizes[order]  # now block diagonal, by ascending size
    for size, first, count in zip(*np.unique(sizes, return_index=True, return_counts=True)):
        step = size * (1 if size > dense_limit else max(1, _BLOCK_SIZE // size**2))
        for start in range(first, first + count if size > 1 else first, step):
            batch = slice(start, min(start + step, first + count))
            members, block = order[batch].reshape(-1, size), links[batch, batch]
            if size <= dense_limit:
                entries = (diags(row_sums(block)) - block).tocoo()
                block = np.zeros((len(members), size, size))
                block.reshape(-1, size)[entries.row, entries.col % size] = entries.data
            yield members, block


def dense_modes(laplacians: Floats, mass: Floats) -> tuple[Floats, Floats]:
    """Solve L φ = λ M φ for Laplacians (..., n, n) and diagonal masses (..., n).

    Returns ascending λ (..., n - 1) and M-orthonormal φ (..., n, n - 1), without the constant mode.
    """
    root = np.sqrt(mass)[..., None]
    values, vectors = np.linalg.eigh(laplacians / root / root.swapaxes(-1, -2))
    return np.maximum(values, 1e-15 * values[..., -1:])[..., 1:], vectors[..., 1:] / root


def approximate_modes(links: Any, mass: Floats, rank: Indices, count: int) -> tuple[Floats, Floats]:
    """Approximate the first `count` of `dense_modes` for one large component.

    This is a two-level method. The modes of a few hundred groups, grown from the sites of lowest
    `rank` (sites,), are smoothed at full size and recombined by Rayleigh-Ritz. No sparse matrix is
    factored, so time and memory are linear.
    """
    size, degrees = len(mass), row_sums(links)
    seeds = np.argsort(rank, kind="stable")[: min(_MAX_GROUPS, max(size // 4, 2 * count))]
    hops, _, nearest = dijkstra(links, True, seeds, True, unweighted=True, min_only=True)
    group = np.unique(nearest, return_inverse=True)[1]
    prolongation = csr_matrix((np.ones(size), group, np.arange(size + 1)))
    laplacian = diags(degrees, format="csr") - links
    coarse = (prolongation.T @ laplacian @ prolongation).toarray()
    # (sites, count): the coarse modes, constant on each group until they are smoothed.
    basis = dense_modes(coarse, sum_by(group, mass, len(coarse)))[1][:, :count][group]
    steps = int(np.clip(4 * hops.mean(), *_SMOOTHING_STEP_RANGE))
    basis = _chebyshev_smooth(links, degrees, basis, steps)
    basis -= mass @ basis / mass.sum()
    # `basis @ whitening` is M-orthonormal, without the directions that smoothing has collapsed.
    variances, axes = np.linalg.eigh(basis.T @ (basis * mass[:, None]))
    is_kept = variances > 1e-9 * variances[-1]
    whitening = axes[:, is_kept] / np.sqrt(variances[is_kept])
    values, rotation = np.linalg.eigh(whitening.T @ (basis.T @ (laplacian @ basis)) @ whitening)
    return np.maximum(values, 1e-15 * values[-1]), basis @ (whitening @ rotation)


def _chebyshev_smooth(links: Any, degrees: Floats, basis: Floats, steps: int) -> Floats:
    """Apply a Chebyshev polynomial of the random-walk matrix, which damps high frequencies."""
    # Low modes grow 200 times relative to high ones. Much more would collapse the basis.
    shift = np.tanh(3 / steps) ** 2
    doubled_walk = diags(2 / (1 - shift) / degrees) @ (links + diags(shift * degrees))
    previous, basis = basis, doubled_walk @ basis / 2
    for _ in range(steps - 1):
        following = doubled_walk @ basis
        following -= previous
        previous, basis = basis, following
    return basis
