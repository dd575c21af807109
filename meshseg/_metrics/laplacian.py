"""The Laplacian of a shape's links, and its smoothest modes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import dijkstra

from meshseg._arrays import Floats, Ints
from meshseg._geometry.sites import Sites

#: No conductance is further than this factor from the usual one, or modes would drown in rounding.
_RANGE = 1e6

#: The modes of a large piece start from those of this many groups of its sites.
_GROUPS = 700

#: Smoothing steps: this many at least, and otherwise as many as a group is links across.
_FEWEST_STEPS, _MOST_STEPS = 20, 40

#: The most entries of dense matrices held at once.
_BLOCK = 4_000_000


def conductances(sites: Sites) -> Floats:
    """(links,): how freely each link carries a current, or heat.

    On a mesh it is the shared area over the squared length, as in a finite-volume scheme. Between
    points it fades with distance, so that a gap is a bottleneck. On a graph it is the strength.
    """
    if len(sites.pairs) == 0 or (sites.kind == "graph" and sites.strengths is None):
        return np.ones(len(sites.pairs))
    if sites.strengths is not None:
        values = sites.strengths
    elif sites.kind == "mesh":
        areas = sites.mass[sites.pairs].sum(axis=1)
        values = areas / (sites.lengths**2 + 1e-3 * areas + 1e-300)
    else:
        values = 1 / (1 + (sites.lengths / (np.median(sites.lengths) or 1)) ** 2)
    usual = np.median(values) or 1.0
    return np.clip(values, usual / _RANGE, usual * _RANGE)


def link_matrix(sites: Sites, values: Floats | None = None) -> Any:
    """(sites, sites) CSR: each link's value, by default its strength; a row leads to the centre."""
    if values is None:
        values = np.ones(len(sites.pairs)) if sites.strengths is None else sites.strengths
    matrix = csr_matrix((values, tuple(sites.pairs.T[::-1])), shape=(len(sites), len(sites)))
    return matrix if sites.directed else matrix.maximum(matrix.T)


def mutual(matrix: Any) -> Any:
    """The links with no directions and no loops; of two opposite links, the stronger."""
    both = matrix.maximum(matrix.T).tocsr()
    return both - diags(both.diagonal(), format="csr")


def row_sums(matrix: Any) -> Floats:
    """(n,): the degrees, if the matrix holds links."""
    return np.asarray(matrix.sum(axis=1)).ravel()


def by_size(links: Any, piece: Ints, dense: int) -> Iterator[tuple[Ints, Any]]:
    """The pieces of two or more sites, in batches of one size.

    Each batch gives its sites (pieces, size), and their Laplacians (pieces, size, size). A piece of
    more than `dense` sites comes alone, with its CSR matrix of links instead.
    """
    sizes = np.bincount(piece)[piece]
    order = np.lexsort((piece, sizes))
    links, sizes = links[order][:, order], sizes[order]
    for size, first, count in zip(*np.unique(sizes, return_index=True, return_counts=True)):
        step = size * (1 if size > dense else max(1, _BLOCK // size**2))
        for start in range(first, first + count if size > 1 else first, step):
            batch = slice(start, min(start + step, first + count))
            own, block = order[batch].reshape(-1, size), links[batch, batch]
            if size <= dense:
                entries = (diags(row_sums(block)) - block).tocoo()
                block = np.zeros((len(own), size, size))
                block.reshape(-1, size)[entries.row, entries.col % size] = entries.data
            yield own, block


def dense_modes(laplacians: Floats, mass: Floats) -> tuple[Floats, Floats]:
    """The solutions of L φ = λ M φ but the constant one, for (..., n, n) and a mass (..., n).

    Returns λ (..., n - 1), ascending, and φ (..., n, n - 1), each with the sum of M φ² equal to 1.
    """
    root = np.sqrt(mass)[..., None]
    values, vectors = np.linalg.eigh(laplacians / root / root.swapaxes(-1, -2))
    return np.maximum(values, 1e-15 * values[..., -1:])[..., 1:], vectors[..., 1:] / root


def low_modes(links: Any, mass: Floats, rank: Ints, count: int) -> tuple[Floats, Floats]:
    """Approximately the first `count` of `dense_modes`, for one large piece.

    The modes of a few hundred groups, round the sites of lowest `rank`, are smoothed on the whole
    piece and then recombined (Rayleigh-Ritz). Nothing is factored, so time and memory are linear.
    """
    size, degrees = len(mass), row_sums(links)
    seeds = np.argsort(rank, kind="stable")[: min(_GROUPS, max(size // 4, 2 * count))]
    hops, _, nearest = dijkstra(links, True, seeds, True, unweighted=True, min_only=True)
    group = np.unique(nearest, return_inverse=True)[1]
    gather = csr_matrix((np.ones(size), group, np.arange(size + 1)))
    laplacian = diags(degrees, format="csr") - links
    coarse = (gather.T @ laplacian @ gather).toarray()
    basis = dense_modes(coarse, np.bincount(group, mass))[1][:, :count][group]
    steps = int(np.clip(4 * hops.mean(), _FEWEST_STEPS, _MOST_STEPS))
    basis = _smoothed(links, degrees, basis, steps)
    basis -= mass @ basis / mass.sum()
    spread, axes = np.linalg.eigh(basis.T @ (basis * mass[:, None]))
    kept = spread > 1e-9 * spread[-1]
    whiten = axes[:, kept] / np.sqrt(spread[kept])
    values, turn = np.linalg.eigh(whiten.T @ (basis.T @ (laplacian @ basis)) @ whiten)
    return np.maximum(values, 1e-15 * values[-1]), basis @ (whiten @ turn)


def _smoothed(links: Any, degrees: Floats, basis: Floats, steps: int) -> Floats:
    """A Chebyshev polynomial of the random walk, which damps the steps between the groups."""
    # The smoothest modes grow 200 times beside the rough ones; much more, and the basis collapses.
    shift = np.tanh(3 / steps) ** 2
    twice = diags(2 / (1 - shift) / degrees) @ (links + diags(shift * degrees))
    before, basis = basis, twice @ basis / 2
    for _ in range(steps - 1):
        after = twice @ basis
        after -= before
        before, basis = basis, after
    return basis
