"""Faint, fixed noise, so that the ties of a symmetric shape are not settled by rounding."""

from functools import cache

import numpy as np

from meshseg._arrays import Floats, Ints, Points, dot
from meshseg._compile import kernel
from meshseg._threads import in_slices

#: Relative size of the fixed noise that settles ties. It is well above the rounding that a change
#: of units or position brings, and well below any detail.
_NOISE = 1e-6

#: The same for noise that follows position: far above rounding, and far below any detail.
_POSITION_NOISE = 1e-4
#: The length of the table of noise, a prime.
_LENGTH = 100_003


def rippled(pairs: Ints, costs: Floats) -> Floats:
    """The costs of links with faint noise, which depends on their ends and not on their order."""
    noise, noisy = 1 + 10 * _noise(), np.empty(len(costs))
    rows = np.ascontiguousarray(pairs, np.int32), np.ascontiguousarray(costs, np.float64), noisy
    in_slices(lambda some: _ripple(noise, *(each[some] for each in rows)), len(costs), 400_000)
    return noisy


@kernel
def _ripple(noise: Floats, pairs: Ints, costs: Floats, noisy: Floats) -> None:
    for link in range(len(costs)):
        a, b = np.uint64(pairs[link, 0]), np.uint64(pairs[link, 1])
        noisy[link] = costs[link] * noise[(a * b + a + b) % np.uint64(_LENGTH)]


def shaken(positions: Floats) -> Floats:
    """The positions with faint noise."""
    return positions + np.resize(_noise()[: positions.size], positions.shape)


def position_noise(positions: Points) -> Floats:
    """(n,): factors near 1 that depend on position alone, so that numbering decides no tie."""
    return 1 + _POSITION_NOISE * np.sin(dot(positions, np.array([41.3, 67.9, 53.1])) + 1)


def warp(points: Points, amplitude: float, frequency: float) -> Points:
    """Displace points (..., 3) by a faint sine wave, so that equal distances come to differ."""
    return points + amplitude * np.sin(frequency * points[..., [1, 2, 0]] + 1)


@cache
def _noise() -> Floats:
    """A long table, repeated, is as good here as fresh numbers, and far quicker."""
    return np.random.default_rng(0).uniform(-_NOISE, _NOISE, _LENGTH)
