"""Synthetic scans with known segments. Each `density` is in points per unit area."""

import numpy as np


def rectangle(rng, corner, u, v, density):
    """Sample the parallelogram spanned by `u` and `v` at `corner`."""
    u, v = np.array(u, float), np.array(v, float)
    count = int(density * np.linalg.norm(np.cross(u, v)))
    return np.add(corner, rng.random((count, 1)) * u + rng.random((count, 1)) * v)


def box_faces(rng, corner, size, density):
    """Sample each face of a box: the bottom, the top, and then the four sides."""
    x, y, z = np.diag(size)
    return [
        rectangle(rng, np.add(corner, shift * w), u, v, density)
        for u, v, w in ((x, y, z), (y, z, x), (z, x, y))
        for shift in (0, 1)
    ]


def tube(rng, base, radius, height, density):
    """Sample a vertical cylinder without caps."""
    count = int(density * 2 * np.pi * radius * height)
    azimuth, up = 2 * np.pi * rng.random(count), height * rng.random(count)
    return np.add(base, np.c_[radius * np.cos(azimuth), radius * np.sin(azimuth), up])


def disc(rng, center, radius, density):
    """Sample a horizontal disc."""
    points = rectangle(rng, (-radius, -radius, 0), (2 * radius, 0, 0), (0, 2 * radius, 0), density)
    return points[np.linalg.norm(points, axis=1) < radius] + center


def ball(rng, center, radius, density):
    """Sample a sphere."""
    points = rng.normal(size=(int(density * 4 * np.pi * radius**2), 3))
    return radius * points / np.linalg.norm(points, axis=1, keepdims=True) + center


def table(seed=0, density=9000):
    """Return a point set each for a table and for the box, can and ball on it."""
    rng = np.random.default_rng(seed)
    top = rectangle(rng, (-0.7, -0.5, 0), (1.4, 0, 0), (0, 1, 0), density)
    under_box = (np.abs(top[:, :2] - (-0.35, 0)) < 0.15).all(axis=1)
    top = top[~under_box & (np.linalg.norm(top - (0.1, 0.2, 0), axis=1) > 0.12)]
    box = np.vstack(box_faces(rng, (-0.5, -0.15, 0), (0.3, 0.3, 0.25), density)[1:])
    side = tube(rng, (0.1, 0.2, 0), 0.12, 0.3, density)
    lid = disc(rng, (0.1, 0.2, 0.3), 0.12, density)
    dome = ball(rng, (0.4, -0.2, 0.08), 0.15, density)
    top = top[np.linalg.norm(top - (0.4, -0.2, 0.08), axis=1) > 0.15]
    return [top, box, np.vstack([side, lid]), dome[dome[:, 2] > 0]]


def stack_sets(sets, noise=0.0):
    """Concatenate point sets and add Gaussian noise; also return each point's true label."""
    points = np.vstack(sets)
    points += np.random.default_rng(1).normal(size=points.shape) * noise
    return points, np.repeat(np.arange(len(sets)), [len(each) for each in sets])


def best_ious(labels, truth):
    """Return each true segment's intersection over union (IoU) with its best match."""
    found = [labels == label for label in range(labels.max() + 1)]
    expected = [truth == label for label in range(truth.max() + 1)]
    return np.array([max((a & b).sum() / (a | b).sum() for b in found) for a in expected])


def sweep(boxes, beams=16, tilt=(-15, 15), steps=1200, height=1.7, far=60, noise=0.005):
    """Simulate one turn of a spinning lidar over flat ground with boxes, given as (low, high)."""
    pitches, azimuths = np.radians(np.linspace(*tilt, beams)), np.arange(steps) * 2 * np.pi / steps
    up, azimuth = (grid.ravel() for grid in np.meshgrid(pitches, azimuths))
    rays = np.c_[np.cos(azimuth + 1e-4), np.sin(azimuth + 1e-4), np.tan(up + 1e-6)]
    hits = [np.where(rays[:, 2] < 0, -height / rays[:, 2], np.inf)]
    for box in boxes:
        # Ray-box intersection by the slab method.
        enter, leave = np.sort(np.subtract(box, (0, 0, height))[:, None] / rays, axis=0)
        enter, leave = enter.max(axis=1), leave.min(axis=1)
        is_hit = (enter < leave) & (leave > 0)
        hits.append(np.where(is_hit, np.where(enter > 0, enter, leave), np.inf))
    ranges, truth = np.min(hits, axis=0), np.argmin(hits, axis=0)
    ranges += np.random.default_rng(0).normal(0, noise, len(ranges))
    return (rays * ranges[:, None])[ranges < far], truth[ranges < far]


def village(density=4, houses=((20, 20, 12), (60, 25, 16), (30, 65, 10)), trees=6, noise=0.03):
    """Simulate an aerial survey, 90 m wide, of hills, roofs at (x, y, width) and conifers."""
    rng = np.random.default_rng(0)
    points = rectangle(rng, (0, 0, 0), (90, 0, 0), (0, 90, 0), density)
    x, y, z = points.T
    truth, z[:] = np.zeros(len(points), int), ground_height(x, y)
    for label, (a, b, width) in enumerate(houses, 1):
        roof = np.maximum(abs(x - a), abs(y - b)) < width / 2
        truth[roof], z[roof] = (
            label,
            (ground_height(a, b) + 6 + 0.3 * (width / 2 - abs(x - a)))[roof],
        )
    for label, (a, b, height) in enumerate(CONIFERS[:trees], len(houses) + 1):
        distance = np.hypot(x - a, y - b)
        top = ground_height(a, b) + height - 2.5 * distance - rng.exponential(0.4, len(x))
        crown = (distance < height / 5) & (rng.random(len(x)) < 0.85) & (top > z)
        truth[crown], z[crown] = label, top[crown]
    return points + rng.normal(0, noise, points.shape), truth


def ground_height(x, y):
    """The height of the ground in `village`."""
    return 1.5 * np.sin(x / 15) + 0.08 * y


#: The x, y and height of each tree. A crown's width is 0.4 of the height, so the last three touch.
CONIFERS = [(8, 45, 15), (45, 48, 18), (80, 8, 14), (65, 70, 20), (71, 70, 18), (68, 76, 19)]
