"""Deterministic tie-breaking noise, so that rounding does not decide ties on symmetric shapes."""

from functools import cache

import numpy as np

from meshseg._arrays import Floats, Indices, Points, dot
from meshseg._compile import kernel
from meshseg._threads import map_slices

#: Relative size of the tabulated noise. It is well above the rounding error that a change of units
#: or position causes, and well below any geometric detail.
_AMPLITUDE = 1e-6
#: Relative size of the position-dependent noise, chosen in the same way.
_POSITION_AMPLITUDE = 1e-4
#: Entries in the noise table. A prime spreads the hashed links evenly.
_TABLE_SIZE = 100_003


def add_tie_breaking_noise(pairs: Indices, costs: Floats) -> Floats:
    """Perturb the costs (e,) of links (e, 2) by factors that depend only on each link's ends."""
    noise, noisy = 1 + 10 * _noise_table(), np.empty(len(costs))
    pairs, costs = np.ascontiguousarray(pairs, np.int32), np.ascontiguousarray(costs, np.float64)
    map_slices(lambda at: _perturb(noise, pairs[at], costs[at], noisy[at]), len(costs), 400_000)
    return noisy


@kernel
def _perturb(noise: Floats, pairs: Indices, costs: Floats, noisy: Floats) -> None:
    """Fill `noisy` (e,) with each cost times the `noise` entry at a symmetric hash of its ends."""
    for link in range(len(costs)):
        a, b = np.uint64(pairs[link, 0]), np.uint64(pairs[link, 1])
        noisy[link] = costs[link] * noise[(a * b + a + b) % np.uint64(_TABLE_SIZE)]


def jitter_positions(positions: Points) -> Points:
    """Add tie-breaking noise to positions (n, d) of about unit scale."""
    return positions + np.resize(_noise_table()[: positions.size], positions.shape)


def position_noise(positions: Points) -> Floats:
    """(n,): factors near 1 that depend on position alone, so that numbering decides no tie."""
    return 1 + _POSITION_AMPLITUDE * np.sin(dot(positions, np.array([41.3, 67.9, 53.1])) + 1)


def warp(points: Points, amplitude: float, frequency: float) -> Points:
    """Displace points (..., 3) by a faint sine wave, so that equal distances come to differ."""
    return points + amplitude * np.sin(frequency * points[..., [1, 2, 0]] + 1)


@cache
def _noise_table() -> Floats:
    """Tabulate the noise. Repeating a long table is much faster than drawing fresh numbers."""
    return np.random.default_rng(0).uniform(-_AMPLITUDE, _AMPLITUDE, _TABLE_SIZE)
