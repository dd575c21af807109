"""Generates scans of furnished rooms, with the faults of a hand-held depth camera.

The floor sags, the walls bow, there is noise, and only what a few cameras see is kept. Rooms may be
L-shaped, have doors, windows and pictures, and usually have no ceiling. Units are metres; z is up.
"""

from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

#: The true labels of the floor and the ceiling. The walls follow them.
FLOOR, CEILING, FIRST_WALL = 0, 1, 2

#: The true label of the first piece of furniture.
FIRST_THING = 20

#: The furniture of the data folder's `assets/fused`, with its height in metres.
FURNITURE = {
    "blendswapcc0-armchair": 0.85,
    "blendswapcc0-couch": 0.8,
    "blendswapcc0-refrigerator": 1.8,
    "blendswapcc0-shelves": 1.9,
    "blendswapccby-bedsideTable": 0.55,
    "blendswapccby-biurko3": 0.78,
    "blendswapccby-couch3": 0.8,
    "blendswapccby-juniorBed": 0.7,
    "blendswapccby-kitchenIsland": 0.9,
    "blendswapccby-suitcase": 0.6,
    "katorlegaz-full-bookcase": 2.0,
    "katorlegaz-residential-trashcan": 0.6,
    "scopia-bathroom_vanity": 0.9,
    "scopia-beige_sofa": 0.8,
    "scopia-clothes_washing_machine": 0.85,
}
_TABLE = "scopia-wooden_office_pear_table_rect"
_CHAIRS = ("blendswapcc0-oakChair", "blendswapcc0-chairWithCushion")

#: Points per square metre, before occlusion.
_DENSITY = 2500


def _rectangle(rng, corner, u, v) -> np.ndarray:
    count = int(_DENSITY * np.linalg.norm(np.cross(u, v)))
    return np.add(corner, rng.random((count, 1)) * u + rng.random((count, 1)) * v)


def _cupboard(rng, size) -> np.ndarray:
    """The top and the sides of a box that stands on the origin."""
    x, y, z = np.diag(size)
    faces = (z, x, y), (0 * x, y, z), (x, y, z), (0 * x, x, z), (y, x, z)
    return np.vstack([_rectangle(rng, *face) for face in faces]) - (x + y) / 2


def _asset(rng, data: Path, name: str, height: float) -> np.ndarray:
    """Points on a piece of furniture that stands on the origin, with its back toward -y."""
    file = np.load(data / "assets" / "fused" / f"{name}.npz")
    vertices = file["vertices"][:, [0, 2, 1]].astype(float)
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    vertices = (vertices - [*(low + high)[:2] / 2, low[2]]) * height / (high - low)[2]
    a, b, c = corners = vertices[file["faces"].T]
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    face = rng.choice(len(areas), int(_DENSITY * areas.sum()), p=areas / areas.sum())
    return np.einsum("nc,cnd->nd", rng.dirichlet(np.ones(3), len(face)), corners[:, face])


def _placed(points: np.ndarray, angle: float, position) -> np.ndarray:
    plan = (points[:, 0] + 1j * points[:, 1]) * np.exp(1j * angle) + complex(*position)
    return np.c_[plan.real, plan.imag, points[:, 2]]


def _is_inside(points: np.ndarray, outline: np.ndarray) -> np.ndarray:
    """Whether each point is within the rectangle, and outside the notch of an L."""
    in_box = ((points[:, :2] >= 0) & (points[:, :2] <= outline.max(axis=0))).all(axis=1)
    return in_box & ~((points[:, :2] > outline[3]).all(axis=1) & (len(outline) == 6))


def _furnish(rng, data: Path, outline: np.ndarray) -> list[np.ndarray]:
    """A table with chairs pushed under it, and other furniture, most of it against the walls."""
    center, angle = outline[3 if len(outline) == 6 else 2] * 0.55, rng.uniform(0, np.pi)
    table, chair = _asset(rng, data, _TABLE, 0.75), rng.choice(_CHAIRS)
    things = [table]
    for side in (0, np.pi, np.pi / 2)[: rng.integers(1, 4)]:
        reach = table[:, int(side != np.pi / 2)].max() + rng.uniform(0, 0.35)
        seat = _placed(_asset(rng, data, chair, 0.9), rng.normal(0, 0.2), (0, -reach))
        things.append(_placed(seat, side, (0, 0)))
    things = [_placed(thing, angle, center) for thing in things]
    things = [thing for thing in things if _is_inside(thing, outline).all()]
    for name in rng.choice([*FURNITURE, "", "", ""], 14, replace=False):
        size = rng.uniform(0.5, 1.8), rng.uniform(0.35, 0.65), rng.uniform(0.8, 2.1)
        thing = _asset(rng, data, name, FURNITURE[name]) if name else _cupboard(rng, size)
        taken = cKDTree(np.vstack([[-9, -9], *(other[::20, :2] for other in things)]))
        for wall in rng.integers(len(outline), size=6):
            start, along = outline[wall], outline[(wall + 1) % len(outline)] - outline[wall]
            gap, turn = (rng.uniform(0.02, 0.1), 0) if rng.random() < 0.8 else (0.6, rng.normal())
            shift = rng.random() * np.linalg.norm(along), gap - thing[:, 1].min()
            moved = _placed(_placed(thing, turn, shift), np.arctan2(*along[::-1]), start)
            if _is_inside(moved, outline).all() and taken.query(moved[::20, :2])[0].min() > 0.04:
                things.append(moved)
                break
    return things


def _wall(rng, start, end, height: float) -> tuple[np.ndarray, np.ndarray]:
    """A wall's points, and which of them are a door or a picture. It may have a window instead."""
    length = np.linalg.norm(end - start)
    points = _rectangle(rng, (0, 0, 0), (length, 0, 0), (0, 0, height))
    kind, middle = rng.integers(4), rng.uniform(0.2, 0.8) * length
    low, high, depth = ((0, 2, -0.08), (1.2, 1.8, 0.04), (0.9, 2, 0), (0, 0, 0))[kind]
    is_fitting = (abs(points[:, 0] - middle) < 0.45) & (low < points[:, 2]) & (points[:, 2] < high)
    points[is_fitting, 1] = depth
    is_kept = ~is_fitting | (depth != 0)
    return _placed(points, np.arctan2(*(end - start)[::-1]), start)[is_kept], is_fitting[is_kept]


def _is_seen(points: np.ndarray, camera: np.ndarray, max_pitch: float) -> np.ndarray:
    """Visibility by a depth buffer over azimuth and elevation."""
    offsets = points - camera
    ranges = np.linalg.norm(offsets, axis=1)
    pitch, azimuth = np.arcsin(offsets[:, 2] / ranges), np.arctan2(offsets[:, 1], offsets[:, 0])
    pixel = ((pitch + 2) * 40).astype(int) * 300 + ((azimuth + 4) * 40).astype(int)
    nearest = np.full(pixel.max() + 1, np.inf)
    np.minimum.at(nearest, pixel, ranges)
    return (ranges < 1.04 * nearest[pixel] + 0.04) & (pitch < max_pitch) & (ranges < 4.5)


def scan_room(
    data: Path, seed: int, noise: float = 0.02, count: int = 50_000
) -> tuple[np.ndarray, np.ndarray]:
    """Return the points of a scanned room and their true labels. Every fourth has a ceiling."""
    rng = np.random.default_rng(seed)
    x, y, height = rng.uniform(3.5, 8), rng.uniform(3, 6), rng.uniform(2.4, 3)
    a, b = rng.uniform(0.55, 0.8, 2) * (x, y)
    corner = [(x, b), (a, b), (a, y)] if seed % 3 == 1 else [(x, y)]
    outline = np.array([(0, 0), (x, 0), *corner, (0, y)])
    floor = _rectangle(rng, (0, 0, 0), (x, 0, 0), (0, y, 0))
    floor = floor[_is_inside(floor, outline)]
    sets, things = {FLOOR: floor}, _furnish(rng, data, outline)
    if has_ceiling := seed % 4 == 3:
        sets[CEILING] = np.add(floor, (0, 0, height))
    for label, ends in enumerate(zip(outline, np.roll(outline, -1, axis=0)), FIRST_WALL):
        wall, is_fitting = _wall(rng, *ends, height)
        things.append(wall[is_fitting])
        if rng.random() > 0.12:  # some walls were never scanned
            sets[label] = wall[~is_fitting]
    sets |= dict(enumerate(things, FIRST_THING))
    points = np.vstack(list(sets.values()))
    truth = np.repeat(list(sets), [len(each) for each in sets.values()])

    spots = rng.permutation(floor)[:200]
    clearance = cKDTree(points[truth > CEILING][::10, :2]).query(spots[:, :2])[0]
    cameras = spots[np.argsort(clearance < 0.35, kind="stable")[: rng.integers(3, 8)]]
    pitches = rng.uniform(0, 0.3, len(cameras)) + has_ceiling
    views = [_is_seen(points, np.add(at, (0, 0, 1.5)), top) for at, top in zip(cameras, pitches)]
    kept = rng.permutation(np.flatnonzero(np.any(views, axis=0)))[:count]
    points, truth = points[kept] - (x / 2, y / 2, 0), truth[kept]

    points[:, 2] += rng.uniform(0.03, 0.1) * ((2 * points[:, :2] / (x, y)) ** 2).sum(axis=1) / 2
    points[:, 2] += points[:, :2] @ rng.normal(0, 0.01, 2)
    for _ in range(3):  # drift
        points += rng.normal(0, 0.01, 3) * np.sin(points @ rng.normal(0, 1.2, (3, 1)) + seed)
    points += rng.normal(0, noise, points.shape)
    return _placed(points, rng.uniform(0, 7) * (seed % 2), (0, 0)), truth
