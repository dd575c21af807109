"""Decides whether a scan is of a room, which way is up, and where its floor and ceiling are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Labels, Mask, Points, dot, perpendicular
from meshseg._geometry.surface import Surface
from meshseg._regions.rooms.samples import QUICK_SAMPLES, Samples, sample_surface
from meshseg._regions.rooms.sheets import FITTING, Sheet, fit_plane, fit_sheet
from meshseg._regions.rooms.walls import Wall, find_walls

#: The kinds of the segments of a room's walls and ceiling. Its floor is the support.
WALL = "wall"
CEILING = "ceiling"

#: The height of every scan, in nominal metres.
NOMINAL_HEIGHT = 2.5

#: The directions that may be up, each with the bonus that its score gets for being usual.
UP_PRIORS = (((0, 0, 1), 0.3), ((0, 1, 0), 0.25), ((0, -1, 0), -0.1), ((0, 0, -1), -0.2))


@dataclass(frozen=True)
class RoomRules:
    """The thresholds for recognizing a room. Lengths are in nominal metres."""

    #: Fewer samples cannot show a room.
    min_samples: int = 500
    #: The least cosines between up and a level normal, in the rounds that refine up.
    level_cosines: tuple[float, ...] = (0.9, 0.96, 0.96)
    #: The fraction of the area at either end that does not count toward the scan's extent.
    outliers: float = 0.005
    #: Samples farther than this many extents from the scan's middle are ignored.
    max_extents: float = 1.0
    #: The width of the bins of the histogram of heights. A layer is three bins thick.
    bin: float = 0.04
    #: The floor is within this distance of the scan's bottom, and the ceiling of its top.
    search_depth: float = 0.7
    #: The floor is the lowest layer with this fraction of the largest one's area, such as a bed's.
    min_layer: float = 0.25
    #: A layer with this fraction of the area of the one below it is the upper face of a slab.
    slab_area: float = 0.85
    #: The greatest thickness of that slab.
    slab_thickness: float = 0.35
    #: The smallest fraction of the scan on the floor.
    min_floor: float = 0.03
    #: The least cosine between up and a triangle of the floor, which may be noisy and tilted.
    min_floor_cosine: float = 0.7
    #: The smallest area of a ceiling, relative to the floor's.
    min_ceiling: float = 0.03
    #: The side of the cells in which the floor is tested for being open to above.
    open_cell: float = 0.15
    #: The fraction of the floor that must be open. The bottom of a solid object is not.
    min_open: float = 0.2
    #: The least length of the outer walls, relative to the side of a square of the floor's size.
    min_wall_length: float = 0.9
    #: The least area of the walls, relative to the floor's.
    min_wall_area: float = 0.15
    #: The least width of the floor. A narrower box is a cupboard.
    min_width: float = 1.0
    #: A wall reaches this far beyond its last sample, into the corner.
    wall_margin: float = 0.15
    #: A furnished room has this fraction of its area in things that stand in it.
    min_furniture: float = 0.02
    #: A mesh looks like a room if this fraction of its structure faces inward. In furniture that is
    #: built from solid panels, half does.
    min_inward: float = 0.85


_RULES = RoomRules()


@dataclass(frozen=True, eq=False)
class Room:
    """The floor, walls and ceiling of a scan, in a frame with z up and the floor near z = 0.

    Files give no reliable unit, so the frame is scaled to make the scan `NOMINAL_HEIGHT` tall. Its
    unit is called the nominal metre. The *structure* is numbered: the floor is 0, the walls follow,
    and the ceiling is last.

    Attributes
    ----------
    origin, axes, meter : (3,), (3, 3), float
        The frame, in the coordinates of the samples. The rows of `axes` are its x, y and z.
    floor_area, furnished_fraction : float
        The floor's area in the frame, and the fraction of the scan that is not structure.
    """

    origin: Floats
    axes: Floats
    meter: float
    floor: Sheet
    walls: list[Wall]
    ceiling: list[Sheet]
    floor_area: float
    furnished_fraction: float = 0.0

    @property
    def faces(self) -> list[list[Sheet]]:
        """The sheets of each part of the structure. A ceiling that was not scanned has none."""
        return [[self.floor], *(wall.faces for wall in self.walls), self.ceiling]

    @property
    def is_furnished(self) -> bool:
        return self.furnished_fraction > _RULES.min_furniture

    def to_frame(self, points: Points) -> Points:
        """Convert points (n, 3) from the coordinates of the samples."""
        return (points - self.origin) @ self.axes.T / self.meter

    def classify(self, points: Points, normals: Points, reach: float = 1.0) -> Labels:
        """Return the part of the structure (n,) that each point lies on, or -1.

        A `reach` above 1 widens the tolerances by that factor.
        """
        points, normals = self.to_frame(points), normals @ self.axes.T
        labels, lowest = np.full(len(points), -1), np.full(len(points), np.inf)
        for label, sheets in enumerate(self.faces):
            ids = np.arange(len(points))
            if 0 < label <= len(self.walls):
                stretch = self.walls[label - 1].stretch
                ids = ids[np.abs(stretch.locate(points)[1]) < 2 * _RULES.slab_thickness]
                ids = ids[stretch.overhang(points[ids]) < _RULES.wall_margin]
            for sheet in sheets:
                misfit = sheet.misfit(points[ids], normals[ids]) / reach
                # In a corner, a point goes to the sheet that it is parallel to.
                cost = misfit - np.abs(normals[ids] @ sheet.normal)
                is_better = (misfit < 1) & (cost < lowest[ids])
                labels[ids[is_better]], lowest[ids[is_better]] = label, cost[is_better]
        return labels


def looks_like_room(surface: Surface) -> bool:
    """Return whether a mesh is of a room that faces inward. It must have the file's winding."""
    if _is_one_solid(surface):
        return False
    step = 1 + len(surface.areas) // (4 * QUICK_SAMPLES)
    faces = Samples(surface.centers, surface.normals, surface.areas)[::step]
    if not any(_may_have_floor(faces, np.array(up)) for up, _ in UP_PRIORS):
        return False
    if (room := find_room(sample_surface(surface, QUICK_SAMPLES))) is None:
        return False
    structure = room.classify(faces.points, faces.normals)
    return inward_fraction(room, structure, faces.normals, faces.areas) > _RULES.min_inward


def _is_one_solid(surface: Surface) -> bool:
    """Whether the mesh is closed, connected and faces outward, as no scan of a room does."""
    if 2 * len(surface.pairs) != 3 * len(surface.triangles) or surface.component.any():
        return False
    return bool(surface.areas @ dot(surface.normals, surface.centers) > 0)


def _may_have_floor(faces: Samples, up: Floats) -> bool:
    """Whether enough of the lowest third faces up. This spares most objects the search."""
    is_up = faces.normals @ up > _RULES.min_floor_cosine
    heights = faces.points @ up
    bottom, top = faces.quantile(heights, [_RULES.outliers, 1 - _RULES.outliers])
    is_low = heights < bottom + (top - bottom) / 3
    return bool(faces.areas @ (is_up & is_low) > _RULES.min_floor * faces.area)


def inward_fraction(room: Room, structure: Labels, normals: Points, weights: Floats) -> float:
    """Return the fraction of the structure whose oriented `normals` (n, 3) face into the room."""
    inward = np.array([sheets[0].normal if sheets else (0, 0, -1) for sheets in room.faces])
    is_inward = np.einsum("ij,ij->i", normals, (inward @ room.axes)[structure]) > 0
    return float(weights @ (is_inward & (structure >= 0)) / (weights @ (structure >= 0) + 1e-30))


def find_room(
    samples: Samples, priors: Sequence[tuple[Sequence[float], float]] = UP_PRIORS
) -> Room | None:
    """Find the structure of a room; None if the scan has no floor with walls around it."""
    if len(samples) < _RULES.min_samples:
        return None
    low, high = np.quantile(samples.points, [0.02, 0.98], axis=0)
    distances = np.abs(samples.points - (low + high) / 2).max(axis=1)
    samples = samples[distances < _RULES.max_extents * (high - low).max()]
    frames = [(_level_frame(samples, np.array(up, float)), prior) for up, prior in priors]
    found = [(_upright_score(frame[3]) + prior, frame) for frame, prior in frames if frame]
    if not found:
        return None
    origin, axes, meter, local = max(found, key=lambda pair: pair[0])[1]

    floor = _fit_layer(local, 0.0, 1)
    on_floor = local[floor.misfit(local.points, local.normals) < 1]
    if len(on_floor) == 0 or _open_fraction(local, on_floor) < _RULES.min_open:
        return None
    top = float(local.quantile(local.points[:, 2], 1 - _RULES.outliers))
    ceiling = _find_ceiling(local, top, on_floor.area)
    walls = find_walls(local, on_floor, ceiling[0].point[2] if ceiling else top, bool(ceiling))
    room = Room(origin, axes, meter, floor, walls, ceiling, on_floor.area)
    if not any(wall.stretch.is_bounding for wall in walls):
        return None
    structure = room.classify(samples.points, samples.normals)
    wall_area = local.areas @ ((structure > 0) & (structure <= len(walls)))
    length = sum(wall.stretch.length for wall in walls if wall.stretch.is_outer)
    sides = _plan_sides(on_floor)
    is_enclosed = length > _RULES.min_wall_length * np.sqrt(sides.prod())
    is_enclosed &= wall_area > _RULES.min_wall_area * on_floor.area
    if not is_enclosed or sides.min() < _RULES.min_width:
        return None
    furnished = float(local.areas @ (structure < 0) / local.area)
    return Room(origin, axes, meter, floor, walls, ceiling, on_floor.area, furnished)


def _level_frame(samples: Samples, up: Floats) -> tuple[Floats, Floats, float, Samples] | None:
    """Return the frame of the floor that is about normal to `up`, and the samples in that frame."""
    for cosine in _RULES.level_cosines:
        level = samples[np.abs(samples.normals @ up) > cosine]
        if level.area <= _RULES.min_floor * samples.area:
            return None
        axis = np.linalg.eigh((level.normals.T * level.areas) @ level.normals)[1][:, 2]
        up = axis * np.sign(axis @ up)
    bottom, top = samples.quantile(samples.points @ up, [_RULES.outliers, 1 - _RULES.outliers])
    if top - bottom < 1e-3 * np.sqrt(samples.area):
        return None
    heights = (level.points @ up - bottom) / (top - bottom) * NOMINAL_HEIGHT
    height = _lowest_layer(heights, level.areas)
    layer = level[np.abs(heights - height) < 2 * _RULES.bin]
    if layer.area <= _RULES.min_floor * samples.area:
        return None
    origin, up = fit_plane(layer, up)
    across = perpendicular(up)
    axes = np.stack([across, np.cross(up, across), up])
    points = (samples.points - origin) @ axes.T
    meter = float(samples.quantile(points[:, 2], 1 - _RULES.outliers)) / NOMINAL_HEIGHT
    if meter < 1e-3 * np.sqrt(samples.area):
        return None
    local = Samples(points / meter, samples.normals @ axes.T, samples.areas / meter**2)
    return origin, axes, meter, local


def _lowest_layer(heights: Floats, areas: Floats) -> float:
    """Return the height of the lowest large layer of level samples, above the scan's bottom."""
    edges = np.arange(-3.5 * _RULES.bin, _RULES.search_depth, _RULES.bin)
    counts = np.histogram(heights, edges, weights=areas)[0]
    layers = np.convolve(counts, [0.9, 1, 0.9], "same")
    first = int(np.argmax(layers >= _RULES.min_layer * layers.max()))
    window = layers[first : first + int(_RULES.slab_thickness / _RULES.bin) + 2]
    is_peak = (window >= np.r_[window[1:], 0]) & (window >= np.r_[0, window[:-1]])
    lowest = window[is_peak.argmax()]
    # The top of a slab has the area of its underside. A much larger layer is the floor itself only
    # if it is very near, and otherwise a low bed.
    is_slab = (window >= _RULES.slab_area * lowest) & (window * _RULES.slab_area <= lowest)
    is_slab |= (window > lowest) & (np.arange(len(window)) < 5)
    return float(edges[first + np.flatnonzero(is_peak & is_slab)[-1]] + _RULES.bin / 2)


def _upright_score(local: Samples) -> float:
    """Score a frame by how much more its floor is like a floor than like a wall or a ceiling."""
    heights, is_level = local.points[:, 2] / NOMINAL_HEIGHT, _is_level(local)
    bottom, top = (local.areas @ (is_level & (np.abs(heights - end) < 0.1)) for end in (0, 1))
    # Furniture is what lies away from the sides of the bounding box. Most of it is low.
    vertical = local[np.abs(local.normals[:, 2]) < 0.3]
    yaw = np.angle(vertical.areas @ (vertical.normals[:, :2] @ (1, 1j)) ** 4) / 4
    plan = local.points[:, :2] @ (1, 1j) * np.exp(-1j * yaw)
    is_inner, sides = np.abs(heights - 0.5) < 0.42, []
    for axis in (plan.real, plan.imag):
        low, high = local.quantile(axis, [0.01, 0.99])
        is_inner &= (axis > low + 0.2) & (axis < high - 0.2)
        sides.append(high - low)
    weights = local.areas * is_inner * (1 + is_level)
    lowness = weights @ (1 - 2 * heights) / (weights.sum() + 0.02 * local.area)
    openness = (bottom - top) / (bottom + top + 1e-30)
    squatness = np.clip(np.log(min(sides) / NOMINAL_HEIGHT + 1e-9), -1, 0.3)
    return float(2 * lowness + 0.4 * openness + squatness)


def _is_level(local: Samples) -> Mask:
    return np.abs(local.normals[:, 2]) > FITTING.min_cos


def _fit_layer(local: Samples, height: float, side: int) -> Sheet:
    """Fit a sheet to the level samples about this height, facing up if `side` is 1."""
    offsets = np.abs(local.points[:, 2] - height) + ~_is_level(local)
    is_near = offsets <= offsets.min() + _RULES.slab_thickness
    is_seed = offsets[is_near] <= offsets.min() + 2 * _RULES.bin
    return fit_sheet(local[is_near], is_seed, np.array([0.0, 0.0, side]))


def _find_ceiling(local: Samples, top: float, floor_area: float) -> list[Sheet]:
    """Return the highest large layer, unless the walls rise above it, as above a wardrobe."""
    level = local[_is_level(local)]
    height = top - _lowest_layer(top - level.points[:, 2], level.areas)
    area = level.areas @ (np.abs(level.points[:, 2] - height) < 2 * _RULES.bin)
    above = local.areas @ (~_is_level(local) & (local.points[:, 2] > height + 3 * _RULES.bin))
    if area < _RULES.min_ceiling * floor_area or above > area / 2:
        return []
    return [_fit_layer(local, height, -1)]


def _open_fraction(local: Samples, floor: Samples) -> float:
    """Return the fraction of the floor that has nothing above it but a ceiling."""
    cover = local.points[np.abs(local.points[:, 2] / NOMINAL_HEIGHT - 0.45) < 0.35]
    covered, own = (
        np.floor(points[:, :2] / _RULES.open_cell) @ (1, 2**20) for points in (cover, floor.points)
    )
    return float(floor.areas @ ~np.isin(own, covered) / floor.area)


def _plan_sides(floor: Samples) -> Floats:
    """Return the sides (2,) of the rectangle that has the floor's second moments."""
    offsets = floor.points[:, :2] - floor.areas @ floor.points[:, :2] / floor.area
    return np.sqrt(
        12 * np.abs(np.linalg.eigvalsh((offsets.T * floor.areas) @ offsets / floor.area))
    )
