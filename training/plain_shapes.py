"""Generated negative examples: strips, blades, rods, plates, blocks and arcs with a single part."""

import numpy as np
from labelled import Labelled

import meshseg

#: How many of these shapes are added to a training set.
COUNT = 40


def plain_shape(seed: int) -> Labelled:
    """Sweep a random elliptical profile along a line, which may taper and bend."""
    rng = np.random.default_rng(seed)
    sides, rings = rng.choice([2, 4, 4, 6, 8, 24]), rng.choice([2, 12, 40])
    angles = 2 * np.pi * (np.arange(sides) + rng.choice([0, 0.5]) * (sides > 2)) / sides
    profile = np.c_[np.cos(angles), np.sin(angles) * 30 ** -(rng.random() ** 0.7)]
    along, length = np.linspace(0, 1, rings), 200 ** rng.random()
    taper = 1 - rng.choice([0, 0, 0.5, 0.95]) * along ** rng.uniform(1, 6)
    x, y = (taper[:, None, None] * profile).reshape(-1, 2).T
    z = np.repeat(along * length, sides)
    if rings > 2 and length > 8 and rng.random() < 0.4:  # bend the axis into an arc
        radius = length / rng.uniform(0.5, 4)
        y, z = (radius + y) * np.cos(z / radius), (radius + y) * np.sin(z / radius)

    # Edge (a, b) of each ring makes a quad with the next ring. Two sides make an open strip.
    a = np.arange((rings - 1) * sides)[:: 2 if sides == 2 else 1]
    b = a // sides * sides + (a + 1) % sides
    wall = np.c_[a, b, b + sides], np.c_[a, b + sides, a + sides]
    cap = np.c_[np.zeros(sides - 2, int), np.arange(2, sides), np.arange(1, sides - 1)]
    faces = np.vstack([*wall, cap, cap[:, ::-1] + (rings - 1) * sides])
    return Labelled(meshseg.Mesh(np.c_[x, y, z], faces), np.zeros((1, len(faces)), int))
