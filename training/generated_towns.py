"""Simulated aerial scans of towns, with ASPRS classes, for training the land cover model.

They supply what a few real surveys lack: other roof forms, tree shapes, densities, scan patterns
and noise, and photogrammetric surfaces. Pulses are vertical, and lengths are in metres.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates
from scipy.spatial import cKDTree

OTHER, GROUND, VEGETATION, BUILDING = 1, 2, 5, 6

#: Pulses in one scan.
PULSES = 24_000
#: The most returns that a pulse has within foliage.
FOLIAGE_RETURNS = 3

Scan = dict[str, np.ndarray]


@dataclass
class Canvas:
    """What each pulse meets: a hard surface, and any foliage above it, by height over the land."""

    rng: np.random.Generator
    side: float
    xy: np.ndarray
    tree: cKDTree
    hard: np.ndarray
    classes: np.ndarray
    crown_top: np.ndarray
    crown_base: np.ndarray
    #: Rows of x, y, height and class: points on walls, poles and wires.
    extras: list[np.ndarray]

    def near(self, center: np.ndarray, radius: float, yaw: float = 0) -> tuple[np.ndarray, ...]:
        """The pulses near a position, and their coordinates in a frame that is turned by `yaw`."""
        ids = np.array(self.tree.query_ball_point(center, radius), int)
        return ids, *((self.xy[ids] - center) @ rotation(yaw)).T

    def cover(self, ids: np.ndarray, heights: np.ndarray, kind: int) -> None:
        """Raise the hard surface."""
        is_higher = heights > self.hard[ids]
        self.hard[ids[is_higher]], self.classes[ids[is_higher]] = heights[is_higher], kind

    def is_free(self, center: np.ndarray) -> bool:
        """Whether no building stands at a position."""
        return self.classes[self.tree.query(center)[1]] != BUILDING

    def positions(self, per_hectare: float) -> np.ndarray:
        """Random positions at this density."""
        return self.rng.random((self.rng.poisson(per_hectare * self.side**2 / 1e4), 2)) * self.side


def rotation(yaw: float) -> np.ndarray:
    return np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]])


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def smooth_noise(rng: np.random.Generator, xy: np.ndarray, length: float) -> np.ndarray:
    """A random field of unit variance and this correlation length, at the positions (n, 2)."""
    field = gaussian_filter(rng.normal(size=(96, 96)), 1.5, mode="wrap")
    return map_coordinates(field / field.std(), xy.T * 1.5 / length, order=1, mode="grid-wrap")


def generate_town(seed: int) -> Scan:
    """Simulate one scan. Every fourth is photogrammetric."""
    rng = np.random.default_rng(seed)
    is_photogrammetric = seed % 4 == 3
    density = log_uniform(rng, 2, 16) if is_photogrammetric else log_uniform(rng, 0.15, 16)
    side = (PULSES / density) ** 0.5
    xy = _scan_pattern(rng, side, density)
    hard, top, base = np.zeros((3, len(xy)))
    canvas = Canvas(rng, side, xy, cKDTree(xy), hard, np.full(len(xy), GROUND), top, base, [])
    wall_density = density * rng.choice([0, 0.02, 0.08, 0.25])
    size = log_uniform(rng, 6, rng.choice([11, 26]))
    for center in canvas.positions(rng.uniform(0.08, 0.3) * 1e4 / (1.8 * size**2)):
        _add_building(canvas, center, size * log_uniform(rng, 0.6, 1.6), wall_density)
    for center in canvas.positions(rng.uniform(0, 6)):
        _add_wing(canvas, center, rng.uniform(2.5, 6, 2), rng.uniform(2.1, 3), rng.uniform(0, 7), 0)
    _add_clutter(canvas, density)
    _add_plants(canvas)
    rows = _photograph(canvas) if is_photogrammetric else _fire_pulses(canvas)
    rows = np.vstack([rows, *(np.c_[x, np.ones((len(x), 2))] for x in canvas.extras)])
    points = rows[:, :3]
    points[:, 2] += rng.exponential(0.04) * points[:, 0]
    points[:, 2] += rng.exponential(0.5) * smooth_noise(rng, points[:, :2], 30)
    points += rng.normal(0, log_uniform(rng, 0.01, 0.08), points.shape)
    names = "classification", "return_number", "number_of_returns"
    return {"points": points} | dict(zip(names, rows[:, 3:].T.astype(np.uint8)))


def _scan_pattern(rng: np.random.Generator, side: float, density: float) -> np.ndarray:
    """Random positions, or jittered scan lines that are further apart than their pulses."""
    if rng.random() < 0.5:
        xy = rng.random((PULSES, 2)) * side
        is_overlap = xy[:, 0] > rng.uniform(-0.5, 0.6) * side  # of two flight strips
        return xy[is_overlap | (rng.random(PULSES) < 0.45)]
    steps = density**-0.5 * log_uniform(rng, 1, 1.8) ** np.array([1, -1])
    xy = np.stack(np.meshgrid(*(np.arange(-side, side, step) for step in steps)), -1).reshape(-1, 2)
    xy = (xy + rng.normal(0, rng.uniform(0, 0.3), xy.shape) * steps) @ rotation(rng.uniform(0, 7))
    return xy[(np.abs(xy) < side / 2).all(axis=1)] + side / 2


def _add_building(canvas: Canvas, center: np.ndarray, width: float, wall_density: float) -> None:
    rng = canvas.rng
    yaw, eaves = rng.uniform(0, 7), log_uniform(rng, 2.3, rng.choice([3.5, 7, 12, 35]))
    size = np.array([width * rng.uniform(1, 2.4), width])
    _add_wing(canvas, center, size, eaves, yaw, wall_density)
    for _ in range(rng.integers(3)):
        offset = rotation(yaw) @ (rng.uniform(-0.55, 0.55, 2) * size)
        wing, height = size * rng.uniform(0.3, 0.7, 2), max(2.3, eaves * rng.uniform(0.4, 1.1))
        _add_wing(canvas, center + offset, wing, height, yaw + np.pi / 2, wall_density)


def _add_wing(
    canvas: Canvas, center: np.ndarray, size: np.ndarray, eaves: float, yaw: float, walls: float
) -> None:
    """Add a box with a roof, dormers and chimneys, and `walls` points per square metre of wall."""
    rng = canvas.rng
    ids, u, v = canvas.near(center, np.hypot(*size) / 2, yaw)
    is_inside = (np.abs(u) < size[0] / 2) & (np.abs(v) < size[1] / 2)
    ids, u, v = ids[is_inside], u[is_inside], v[is_inside]
    from_end, from_side = size[0] / 2 - np.abs(u), size[1] / 2 - np.abs(v)
    pitch, bay = min(rng.uniform(0.2, 1.4), 14 / size[1]), rng.uniform(4, 9)
    roofs = (
        0 * u,  # flat
        rng.uniform(0.2, 1) * (np.minimum(from_end, from_side) < 0.4),  # with a parapet
        pitch * from_side,  # gable, which is the commonest
        pitch * from_side,
        pitch * np.minimum(from_end, from_side),  # hip
        np.minimum(2 * np.minimum(from_end, from_side), 2.5 + 0.2 * from_side),  # mansard
        0.3 * pitch * (v + size[1] / 2),  # shed
        0.3 * pitch * size[1] * (1 - (2 * v / size[1]) ** 2),  # barrel
        0.5 * pitch * np.abs(u % bay - bay / 2),  # ridge and furrow
    )
    heights = eaves + roofs[rng.integers(len(roofs))]
    for _ in range(rng.poisson(size.prod() * rng.uniform(0, 0.04))):
        (a, b), half = rng.uniform(-0.45, 0.45, 2) * size, rng.uniform(0.3, 1.5, 2)
        if (is_on := (np.abs(u - a) < half[0]) & (np.abs(v - b) < half[1])).any():
            heights[is_on] = heights[is_on].max() + rng.uniform(0, 1.5)
    canvas.cover(ids, heights + rng.normal(0, rng.exponential(0.015), len(ids)), BUILDING)
    count = rng.poisson(walls * eaves * size.sum())
    outline = rng.uniform(-0.5, 0.5, (count, 2))
    outline[np.arange(count), rng.integers(2, size=count)] = rng.choice([-0.5, 0.5])
    xy = center + (outline * (size - rng.uniform(0, 1))) @ rotation(yaw).T
    rows = np.c_[xy, rng.uniform(0.3, eaves, count), np.full(count, BUILDING)]
    canvas.extras.append(rows[((xy > 0) & (xy < canvas.side)).all(axis=1)])


def _add_clutter(canvas: Canvas, density: float) -> None:
    """Add cars, vans, fences, poles and wires."""
    rng = canvas.rng
    for center in filter(canvas.is_free, canvas.positions(rng.uniform(3, 40))):
        car, van, fence = (2.2, 0.9, 1.5), (2.8, 1.0, 2.2), (rng.uniform(3, 10), 0.12, 1.6)
        length, width, height = (car, car, car, van, fence)[rng.integers(5)]
        ids, u, v = canvas.near(center, length + width, rng.uniform(0, 7))
        heights = height * np.clip(1.5 - np.abs(u / length + 0.15), 0.6, 1) - 0.2 * (v / width) ** 4
        is_inside = (np.abs(u) < length) & (np.abs(v) < width)
        canvas.cover(ids[is_inside], heights[is_inside], OTHER)
    for center in canvas.positions(2):
        count, height = rng.poisson(2 * density**0.5), rng.uniform(5, 14)
        pole = np.c_[np.tile(center, (count, 1)), rng.uniform(0.5, height, count)]
        along = rng.uniform(0, 40, rng.poisson(20 * density**0.5 * (rng.random() < 0.4)))
        wire = np.c_[center + np.outer(along, rotation(rng.uniform(0, 7))[0]), along * 0 + height]
        wire[:, 2] -= along * (40 - along) / 400
        rows = np.vstack(
            [pole, wire[((wire[:, :2] > 0) & (wire[:, :2] < canvas.side)).all(axis=1)]]
        )
        canvas.extras.append(np.c_[rows, np.full(len(rows), OTHER)])


def _add_plants(canvas: Canvas) -> None:
    """Add single trees, a wood, shrubs and clipped hedges."""
    rng = canvas.rng
    lumps = rng.uniform(0, 0.6) * smooth_noise(rng, canvas.xy, rng.uniform(0.5, 1.5))
    tallest = log_uniform(rng, 5, 32)

    def grow(ids: np.ndarray, top: np.ndarray, base: float) -> None:
        is_higher = top > np.maximum(canvas.crown_top[ids], canvas.hard[ids] + 0.2)
        canvas.crown_top[ids[is_higher]], canvas.crown_base[ids[is_higher]] = top[is_higher], base

    wood = canvas.positions(min(300, 3e4 / tallest**2))
    wood = wood[smooth_noise(rng, wood, 25) > rng.uniform(0.5, 2)]
    trees = np.vstack([wood, canvas.positions(rng.uniform(8, 40))])
    shrubs = canvas.positions(rng.uniform(0, 30))
    for centers, limit in ((trees, tallest), (shrubs, 3)):
        for center in filter(canvas.is_free, centers):
            height, is_conifer = limit * rng.uniform(0.4, 1), rng.random() < 0.3
            radius = 0.6 + height * (
                rng.uniform(0.12, 0.25) if is_conifer else rng.uniform(0.2, 0.45)
            )
            ids, u, v = canvas.near(center, radius)
            out, base = np.minimum(np.hypot(u, v) / radius, 1), height * rng.uniform(0.15, 0.6)
            profile = 1 - out if is_conifer else np.sqrt(1 - out**2)
            grow(
                ids, base + (height - base) * profile + lumps[ids] * min(1, height / 10), 0.7 * base
            )
    for center in filter(canvas.is_free, canvas.positions(rng.uniform(0, 8))):
        ids, _, v = canvas.near(center, rng.uniform(3, 12), rng.uniform(0, 7))
        ids = ids[np.abs(v) < rng.uniform(0.4, 1.1)]
        grow(ids, rng.uniform(1, 3) + 0.2 * lumps[ids], 0.3)


def _fire_pulses(canvas: Canvas) -> np.ndarray:
    """Rows of x, y, height, class, return number and number of returns."""
    rng, count = canvas.rng, len(canvas.xy)
    depth, transmission = log_uniform(rng, 0.12, 2), rng.uniform(0.05, 0.75)
    gaps = rng.exponential(depth, (count, FOLIAGE_RETURNS)) + (np.arange(FOLIAGE_RETURNS) > 0)
    foliage = canvas.crown_top[:, None] - np.cumsum(gaps, axis=1)
    is_hit = foliage > np.maximum(canvas.crown_base, canvas.hard + 0.2)[:, None]
    # A pulse goes on after each return with this probability.
    goes_on = np.cumprod(~is_hit | (rng.random(is_hit.shape) < transmission), axis=1) > 0
    is_return = np.c_[is_hit[:, 0], is_hit[:, 1:] & goes_on[:, :-1], goes_on[:, -1]]
    heights = np.c_[foliage, canvas.hard]
    classes = np.c_[np.full(foliage.shape, VEGETATION), canvas.classes]
    # A pulse that grazes an edge returns from both the edge and what lies below it.
    beside = canvas.tree.query(canvas.xy + rng.normal(0, 0.15, (count, 2)))[1]
    is_split = (canvas.hard[beside] > canvas.hard + 2) & ~is_hit[:, 0]
    heights[is_split, 0] = canvas.hard[beside[is_split]]
    classes[is_split, 0], is_return[is_split, 0] = canvas.classes[beside[is_split]], True
    pulse, numbers = np.nonzero(is_return)[0], np.cumsum(is_return, axis=1)
    columns = heights[is_return], classes[is_return], numbers[is_return], numbers[pulse, -1]
    return np.column_stack([canvas.xy[pulse], *columns])


def _photograph(canvas: Canvas) -> np.ndarray:
    """Such rows for the top surface alone, with the blur and the waves of image matching."""
    rng = canvas.rng
    heights = np.maximum(canvas.hard, canvas.crown_top)
    classes = np.where(canvas.crown_top > canvas.hard, VEGETATION, canvas.classes)
    near = canvas.tree.query(canvas.xy, rng.integers(2, 8))[1]
    is_alike = np.abs(heights[near] - heights[:, None]) < rng.choice([1, 3, 30])
    heights = (heights[near] * is_alike).sum(axis=1) / is_alike.sum(axis=1)
    heights += rng.uniform(0, 0.06) * smooth_noise(rng, canvas.xy, 1)
    return np.c_[canvas.xy, heights, classes, np.ones((len(heights), 2))]
