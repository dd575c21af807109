"""Scans whose right answer is known, as a list of point sets: one for each true segment."""

import numpy as np


def rectangle(rng, corner, u, v, density):
    u, v = np.array(u, float), np.array(v, float)
    count = int(density * np.linalg.norm(np.cross(u, v)))
    return np.add(corner, rng.random((count, 1)) * u + rng.random((count, 1)) * v)


def box_faces(rng, corner, size, density):
    """The bottom, the top, and then the four sides."""
    x, y, z = np.diag(size)
    return [
        rectangle(rng, np.add(corner, shift * w), u, v, density)
        for u, v, w in ((x, y, z), (y, z, x), (z, x, y))
        for shift in (0, 1)
    ]


def tube(rng, foot, radius, height, density):
    count = int(density * 2 * np.pi * radius * height)
    turn, up = 2 * np.pi * rng.random(count), height * rng.random(count)
    return np.add(foot, np.c_[radius * np.cos(turn), radius * np.sin(turn), up])


def disc(rng, center, radius, density):
    points = rectangle(rng, (-radius, -radius, 0), (2 * radius, 0, 0), (0, 2 * radius, 0), density)
    return points[np.linalg.norm(points, axis=1) < radius] + center


def ball(rng, center, radius, density):
    points = rng.normal(size=(int(density * 4 * np.pi * radius**2), 3))
    return radius * points / np.linalg.norm(points, axis=1, keepdims=True) + center


def table(seed=0, density=9000):
    """A table, and on it a box, a can and a ball."""
    rng = np.random.default_rng(seed)
    top = rectangle(rng, (-0.7, -0.5, 0), (1.4, 0, 0), (0, 1, 0), density)
    under_box = (np.abs(top[:, :2] - (-0.35, 0)) < 0.15).all(axis=1)
    top = top[~under_box & (np.linalg.norm(top - (0.1, 0.2, 0), axis=1) > 0.12)]
    box = np.vstack(box_faces(rng, (-0.5, -0.15, 0), (0.3, 0.3, 0.25), density)[1:])
    side, lid = (
        tube(rng, (0.1, 0.2, 0), 0.12, 0.3, density),
        disc(rng, (0.1, 0.2, 0.3), 0.12, density),
    )
    dome = ball(rng, (0.4, -0.2, 0.08), 0.15, density)
    top = top[np.linalg.norm(top - (0.4, -0.2, 0.08), axis=1) > 0.15]
    return [top, box, np.vstack([side, lid]), dome[dome[:, 2] > 0]]


def stacked(sets, noise=0.0):
    """The points of all sets, and the set that each came from."""
    points = np.vstack(sets)
    points += np.random.default_rng(1).normal(size=points.shape) * noise
    return points, np.repeat(np.arange(len(sets)), [len(each) for each in sets])


def overlaps(labels, truth):
    """For each true segment, its intersection over union with the found one most like it."""
    found = [labels == label for label in range(labels.max() + 1)]
    wanted = [truth == label for label in range(truth.max() + 1)]
    return np.array([max((a & b).sum() / (a | b).sum() for b in found) for a in wanted])
