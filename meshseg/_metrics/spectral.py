"""Spectral metrics: the commute-time, biharmonic and diffusion distances.

Each squared distance is the sum of `filter(λ) (φ(a) - φ(b))²` over the eigenpairs (modes) of the
graph Laplacian, within one connected component and with directions ignored. A small shape uses all
its modes, and a large one approximations of the lowest.

Lipman, Rustamov and Funkhouser, "Biharmonic Distance", ACM Transactions on Graphics, 2010.
Coifman and Lafon, "Diffusion Maps", Applied and Computational Harmonic Analysis, 2006.
"""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, dot
from meshseg._geometry.morton_order import progressive_order
from meshseg._geometry.sites import Sites
from meshseg._metrics import laplacian
from meshseg._metrics.base import Contraction, PairMetric, SiteMetric
from meshseg._progress import report

#: Up to this many sites, all modes are computed, which takes about a second.
_MAX_EXACT_SITES = 1500

#: In a larger shape, components of up to this many sites are still solved densely.
_MAX_DENSE_SITES = 300

#: Target for modes times sites in a larger shape (64 MB).
_TARGET_ENTRIES = 8_000_000

#: Range of the number of modes in a larger shape.
_MODE_COUNT_RANGE = (16, 64)

#: The diffusion time is that in which this mode decays to 1/e. It leaves about as many regions.
_DIFFUSION_MODE = 8

#: Maps λ (components, modes) and the components' masses (components, 1) to each mode's weight.
SpectralFilter = Callable[[Floats, Floats], Floats]


def commute(sites: Sites) -> SiteMetric:
    """Build the square root of the expected steps of a random walk from a to b and back."""
    return _embed(sites, lambda values, volume: volume / values, by_degree=True)


def biharmonic(sites: Sites) -> SiteMetric:
    """Build the biharmonic distance, which is smooth and depends on the whole shape."""
    scale = sites.scale if sites.kind == "mesh" else 1.0
    return _embed(sites, lambda values, _: values**-2.0, by_degree=False, scale=scale)


def diffusion(sites: Sites) -> SiteMetric:
    """Build the diffusion distance, which compares the heat kernels of two sites."""

    def heat_filter(values: Floats, volume: Floats) -> Floats:
        return volume * np.exp(-2 * values / values[:, :_DIFFUSION_MODE][:, -1:])

    return _embed(sites, heat_filter, by_degree=sites.kind != "mesh")


def _embed(sites: Sites, weigh: SpectralFilter, *, by_degree: bool, scale: float = 1) -> SiteMetric:
    """Embed the sites by their filtered modes. `by_degree` takes the degrees as the mass matrix."""
    report("Computing the Laplacian's eigenvectors")
    links = laplacian.symmetrize(laplacian.adjacency_matrix(sites, laplacian.conductances(sites)))
    min_mass = 1e-3 * sites.mass.mean()
    mass = laplacian.row_sums(links) if by_degree else np.maximum(sites.mass, min_mass)
    n_modes = dense_limit = _MAX_EXACT_SITES
    if len(sites) > _MAX_EXACT_SITES:
        n_modes = int(np.clip(_TARGET_ENTRIES // len(sites), *_MODE_COUNT_RANGE))
        dense_limit = _MAX_DENSE_SITES
    coordinates = np.zeros((len(sites), min(n_modes, np.bincount(sites.component).max())))
    rank = np.argsort(progressive_order(sites.order, np.ones(len(sites))))
    for batch, block in laplacian.batch_components(links, sites.component, dense_limit):
        if isinstance(block, np.ndarray):
            values, modes = (x[..., :n_modes] for x in laplacian.dense_modes(block, mass[batch]))
        else:
            eigenpairs = laplacian.approximate_modes(block, mass[batch[0]], rank[batch[0]], n_modes)
            values, modes = (x[None] for x in eigenpairs)
        # `values` is (components, modes), and `modes` is (components, size, modes).
        factors = np.sqrt(weigh(values, mass[batch].sum(axis=1, keepdims=True)))
        coordinates[batch, : values.shape[1]] = modes * factors[:, None]
    return EmbeddingMetric(coordinates, sites.component, float(scale))


class EmbeddingMetric(PairMetric):
    """Euclidean distance in a high-dimensional embedding (sites, d), within each component.

    Squared distances come from a matrix product. They are rounded to about ten digits of the
    component's extent, so that ties do not depend on how BLAS threads round the last bits.
    """

    def __init__(self, coordinates: Floats, component: Labels, scale: float = 1.0) -> None:
        self.coordinates, self.component, self.scale = coordinates, component, scale
        self.max_exact_pairs = min(self.max_exact_pairs, 2_000_000_000 // coordinates.shape[1])
        self._squared_norms = dot(coordinates, coordinates)
        extent = np.zeros(component.max() + 1)
        np.maximum.at(extent, component, self._squared_norms)
        # (components,): a power of two. The odd factor keeps round extents off an exponent change.
        self._quantum = np.ldexp(1.0, np.frexp(1.2345 * extent)[1] - 35)

    def between(self, sources: Indices, targets: Indices) -> Floats:
        is_every_site = len(targets) == len(self) and (np.diff(targets) == 1).all()
        ends = self.coordinates if is_every_site else self.coordinates.take(targets, axis=0)
        squares = (-2 * self.coordinates[sources]) @ ends.T
        squares += self._squared_norms[sources, None]
        squares += self._squared_norms[targets]
        quantum = self._quantum[self.component[sources], None]
        squares /= quantum
        np.abs(np.rint(squares, out=squares), out=squares)
        squares *= quantum
        if len(self._quantum) > 1:
            squares[self.component[sources, None] != self.component[targets]] = np.inf
        return np.sqrt(squares, out=squares)

    def coarsen(self, contraction: Contraction) -> SiteMetric:
        seeds = contraction.seeds
        return EmbeddingMetric(self.coordinates[seeds], self.component[seeds], self.scale)
