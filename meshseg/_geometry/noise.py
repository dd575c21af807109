"""Faint, fixed noise, so that the ties of a symmetric shape are not settled by rounding."""

from functools import cache

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._threads import in_slices

#: Relative size of the fixed noise that settles ties. It is well above the rounding that a change
#: of units or position brings, and well below any detail.
_NOISE = 1e-6


def rippled(pairs: Ints, costs: Floats) -> Floats:
    """The costs of links with faint noise, which depends on their ends and not on their order."""
    noise, noisy = 1 + 10 * _noise(), np.empty(len(costs))

    def ripple(some: slice) -> None:
        a, b = pairs[some].astype(np.intp).T
        key = a * b + a + b
        key -= key // len(noise) * len(noise)  # numpy divides several times faster than it takes %
        np.multiply(costs[some], noise.take(key), out=noisy[some])

    in_slices(ripple, len(costs), 32768)
    return noisy


def shaken(positions: Floats) -> Floats:
    """The positions with faint noise."""
    return positions + np.resize(_noise()[: positions.size], positions.shape)


@cache
def _noise() -> Floats:
    """A long table, repeated, is as good here as fresh numbers, and far quicker."""
    return np.random.default_rng(0).uniform(-_NOISE, _NOISE, 100_003)
