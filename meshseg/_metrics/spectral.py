"""Distances from the modes of the Laplacian: commute-time, biharmonic and diffusion.

Each is the root of the sum over the modes of `gain(λ) (φ(a) - φ(b))²`, inside one piece and with
directions ignored. A small shape has all its modes; a large one has its smoothest.
"""

from collections.abc import Callable

import numpy as np

from meshseg._arrays import Floats, Ints, dot
from meshseg._geometry.curve import nested_order
from meshseg._geometry.sites import Sites
from meshseg._metrics.base import Contraction, PairMetric, SiteMetric
from meshseg._metrics.laplacian import (
    by_size,
    conductances,
    dense_modes,
    link_matrix,
    low_modes,
    mutual,
    row_sums,
)
from meshseg._progress import report

#: Up to this many sites, all modes are found: it takes about a second.
_EXACT = 1500

#: A larger shape keeps as many modes as make this many numbers, within these limits; its pieces
#: of up to this many sites are still solved densely.
_ENTRIES, _FEWEST_MODES, _MOST_MODES, _DENSE = 8_000_000, 16, 64, 300

#: Heat flows for the time in which this mode fades by 1/e, which leaves about as many regions.
_DIFFUSION_MODE = 8

#: From λ (pieces, modes) and the pieces' masses (pieces, 1), each mode's factor in the square.
Gain = Callable[[Floats, Floats], Floats]


def commute(sites: Sites) -> SiteMetric:
    """The root of the steps that a random walk expects to take from a site to another and back."""
    return _spectral(sites, lambda values, volume: volume / values, by_degree=True)


def biharmonic(sites: Sites) -> SiteMetric:
    """Lipman, Rustamov and Funkhouser's distance: smooth, and aware of the whole shape."""
    scale = sites.scale if sites.kind == "mesh" else 1.0
    return _spectral(sites, lambda values, _: values**-2.0, by_degree=False, scale=scale)


def diffusion(sites: Sites) -> SiteMetric:
    """Coifman and Lafon's distance: how differently heat spreads from two sites."""

    def gain(values: Floats, volume: Floats) -> Floats:
        return volume * np.exp(-2 * values / values[:, :_DIFFUSION_MODE][:, -1:])

    return _spectral(sites, gain, by_degree=sites.kind != "mesh")


def _spectral(sites: Sites, gain: Gain, *, by_degree: bool, scale: float = 1.0) -> SiteMetric:
    report("Finding the Laplacian's modes")
    links = mutual(link_matrix(sites, conductances(sites)))
    mass = row_sums(links) if by_degree else np.maximum(sites.mass, 1e-3 * sites.mass.mean())
    exact = len(sites) <= _EXACT
    most = _EXACT if exact else int(np.clip(_ENTRIES // len(sites), _FEWEST_MODES, _MOST_MODES))
    coordinates = np.zeros((len(sites), min(most, np.bincount(sites.piece).max())))
    rank = np.argsort(nested_order(sites.order, np.ones(len(sites))))
    for own, block in by_size(links, sites.piece, _EXACT if exact else _DENSE):
        if isinstance(block, np.ndarray):
            values, modes = (each[..., :most] for each in dense_modes(block, mass[own]))
        else:
            values, modes = (
                each[None] for each in low_modes(block, mass[own[0]], rank[own[0]], most)
            )
        factors = np.sqrt(gain(values, mass[own].sum(axis=1, keepdims=True)))
        coordinates[own, : values.shape[1]] = modes * factors[:, None]
    return ModeMetric(coordinates, sites.piece, scale)


class ModeMetric(PairMetric):
    """The distance between rows of many `coordinates` (sites, d), inside each piece.

    Squares come from a matrix product, and are rounded to ten digits of the piece's extent, so that
    equal distances are equal whatever the threads did to the last bits.
    """

    def __init__(self, coordinates: Floats, piece: Ints, scale: float = 1.0) -> None:
        self.coordinates, self.piece, self.scale = coordinates, piece, scale
        self.exact_pairs = min(self.exact_pairs, 2_000_000_000 // coordinates.shape[1])
        self._squares = dot(coordinates, coordinates)
        extent = np.zeros(piece.max() + 1)
        np.maximum.at(extent, piece, self._squares)
        self._step = np.ldexp(1.0, np.frexp(1.2345 * extent)[1] - 35)  # 1.2345: off round numbers

    def between(self, sources: Ints, targets: Ints) -> Floats:
        whole = len(targets) == len(self) and (np.diff(targets) == 1).all()
        ends = self.coordinates if whole else self.coordinates.take(targets, axis=0)
        squares = (-2 * self.coordinates[sources]) @ ends.T
        squares += self._squares[sources, None]
        squares += self._squares[targets]
        step = self._step[self.piece[sources], None]
        squares /= step
        np.abs(np.rint(squares, out=squares), out=squares)
        squares *= step
        if len(self._step) > 1:
            squares[self.piece[sources, None] != self.piece[targets]] = np.inf
        return np.sqrt(squares, out=squares)

    def coarsened(self, contraction: Contraction) -> SiteMetric:
        seeds = contraction.seeds
        return ModeMetric(self.coordinates[seeds], self.piece[seeds], self.scale)
