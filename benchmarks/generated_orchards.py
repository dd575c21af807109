"""Generates aerial scans of orchards, with known numbers of trees. Units are metres; z is up."""

import numpy as np

#: The trees along and across the rows.
COLUMNS, ROWS = 6, 4


def scan_orchard(seed: int) -> np.ndarray:
    """Return the points of `COLUMNS` * `ROWS` trees on a slope.

    The seed draws the density, the size and spacing of the trees, and how deeply pulses enter their
    crowns. Crowns are round, flat, conical or lobed in turn.
    """
    rng = np.random.default_rng(seed)
    density, radius = np.exp(rng.uniform(np.log([5, 1.2]), np.log([60, 3.5])))
    spacing = radius * rng.uniform([2, 2.4], [2.8, 3.2])
    extent = spacing * (COLUMNS + 1, ROWS + 1)
    plan = rng.random((int(density * extent.prod()), 2)) * extent
    heights, depth = np.zeros(len(plan)), rng.uniform(0.05, 0.35)
    for place in np.ndindex(COLUMNS, ROWS):
        center = (np.add(place, 1) + rng.normal(0, 0.03, 2)) * spacing
        size = radius * rng.uniform(0.8, 1.1)
        offsets = (plan - center) @ (1, 1j) / size
        ids = np.flatnonzero((np.abs(offsets) < 1) & (rng.random(len(plan)) < 0.85))
        out, dome = np.abs(offsets[ids]), np.sqrt(1 - np.abs(offsets[ids]) ** 2)
        lobes = 0.2 * out * np.sin(rng.integers(3, 6) * np.angle(offsets[ids]) + rng.uniform(0, 7))
        top = (dome, 0.4 * dome, 1.6 * (1 - out), 0.6 * dome + lobes)[seed % 4]
        crown = 1 + size * (0.5 + top - np.minimum(rng.exponential(depth, len(ids)), 0.5 + top))
        heights[ids] = np.maximum(heights[ids], crown)
    return np.c_[plan, heights + plan @ rng.normal(0, 0.04, 2) + rng.normal(0, 0.02, len(plan))]
