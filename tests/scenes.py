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


def sweep(boxes, beams=16, tilt=(-15, 15), steps=1200, height=1.7, far=60, noise=0.005):
    """One turn of a spinning sensor at the origin, over flat ground with (low, high) boxes."""
    up, turn = np.meshgrid(
        np.radians(np.linspace(*tilt, beams)), np.arange(steps) * 2 * np.pi / steps
    )
    rays = np.c_[
        np.cos(turn.ravel() + 1e-4), np.sin(turn.ravel() + 1e-4), np.tan(up.ravel() + 1e-6)
    ]
    hits = [np.where(rays[:, 2] < 0, -height / rays[:, 2], np.inf)]
    for box in boxes:
        near, away = np.sort(np.subtract(box, (0, 0, height))[:, None] / rays, axis=0)
        near, away = near.max(axis=1), away.min(axis=1)
        hits.append(np.where((near < away) & (away > 0), np.where(near > 0, near, away), np.inf))
    reach, truth = np.min(hits, axis=0), np.argmin(hits, axis=0)
    reach += np.random.default_rng(0).normal(0, noise, len(reach))
    return (rays * reach[:, None])[reach < far], truth[reach < far]


def village(density=4, houses=((20, 20, 12), (60, 25, 16), (30, 65, 10)), trees=6, noise=0.03):
    """Rolling land 90 m wide, seen from above: the ground, roofs at (x, y, width), and conifers."""
    rng = np.random.default_rng(0)
    points = rectangle(rng, (0, 0, 0), (90, 0, 0), (0, 90, 0), density)
    x, y, z = points.T
    truth, z[:] = np.zeros(len(points), int), land(x, y)
    for label, (a, b, width) in enumerate(houses, 1):
        roof = np.maximum(abs(x - a), abs(y - b)) < width / 2
        truth[roof], z[roof] = label, (land(a, b) + 6 + 0.3 * (width / 2 - abs(x - a)))[roof]
    for label, (a, b, height) in enumerate(CONIFERS[:trees], len(houses) + 1):
        reach = np.hypot(x - a, y - b)
        top = land(a, b) + height - 2.5 * reach - rng.exponential(0.4, len(x))
        crown = (reach < height / 5) & (rng.random(len(x)) < 0.85) & (top > z)
        truth[crown], z[crown] = label, top[crown]
    return points + rng.normal(0, noise, points.shape), truth


def land(x, y):
    return 1.5 * np.sin(x / 15) + 0.08 * y


#: x, y and height. A crown is two fifths of the height wide, so the last three touch.
CONIFERS = [(8, 45, 15), (45, 48, 18), (80, 8, 14), (65, 70, 20), (71, 70, 18), (68, 76, 19)]
