"""Shapes that nobody would cut: strips, blades, rods, plates, blocks and rings."""

import numpy as np
from labelled import Labelled

import meshseg

COUNT = 40


def plain_shape(number: int) -> Labelled:
    """One of `COUNT`: an outline swept along a line, which may taper and bend."""
    random = np.random.default_rng(number)
    corners, rings = random.choice([2, 4, 4, 6, 8, 24]), random.choice([2, 12, 40])
    turns = 2 * np.pi * (np.arange(corners) + random.choice([0, 0.5]) * (corners > 2)) / corners
    outline = np.c_[np.cos(turns), np.sin(turns) * 30 ** -(random.random() ** 0.7)]
    along, length = np.linspace(0, 1, rings), 200 ** random.random()
    scales = 1 - random.choice([0, 0, 0.5, 0.95]) * along ** random.uniform(1, 6)
    x, y = (scales[:, None, None] * outline).reshape(-1, 2).T
    z = np.repeat(along * length, corners)
    if rings > 2 and length > 8 and random.random() < 0.4:
        radius = length / random.uniform(0.5, 4)
        y, z = (radius + y) * np.cos(z / radius), (radius + y) * np.sin(z / radius)
    a = np.arange((rings - 1) * corners)[:: 2 if corners == 2 else 1]
    b = a // corners * corners + (a + 1) % corners
    fan = np.c_[np.zeros(corners - 2, int), np.arange(2, corners), np.arange(1, corners - 1)]
    sides = np.c_[a, b, b + corners], np.c_[a, b + corners, a + corners]
    faces = np.vstack([*sides, fan, fan[:, ::-1] + (rings - 1) * corners])
    return Labelled(meshseg.Mesh(np.c_[x, y, z], faces), np.zeros((1, len(faces)), int))
