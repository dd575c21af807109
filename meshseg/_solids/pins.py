"""Adds pins and sockets to the cuts between solids, so that the kit can still be assembled.

The directions come from assembly by disassembly: bodies are removed one at a time, and all pins
that hold a body when it is removed are parallel. Each pin's position and size are estimated from
distances to the surrounding surface, and then verified by Boolean operations.

Lengths are in the mesh's units, of which `mm` make one millimetre. `size` is the model's length.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Labels, Points, label_pairs, norm, unique, unit
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._solids.bodies import Body, axis_frame
from meshseg._solids.booleans import Solid, connected_solids, with_face_id


@dataclass(frozen=True)
class PinDesign:
    """The proportions of pins and sockets."""

    #: Smallest radius, in millimetres. A thinner pin would break.
    min_radius: float = 0.7
    #: Smallest thickness of the wall around a socket, in millimetres.
    wall: float = 0.8
    #: Largest radius, as a fraction of the distance from the pin's axis to the edge of the cut.
    max_cut_fraction: float = 0.5
    #: Largest radius, as a fraction of the model's size.
    max_size_fraction: float = 0.06
    #: Lengths to try, in radii: the preferred one, and the shortest that still holds.
    aspect_ratios: tuple[float, ...] = (2.2, 1.4)
    #: Distance from the axis to the flat side that stops the pin from turning, in radii.
    flat_offset: float = 0.65
    #: Smallest cosine between a cut's normal and the sliding direction that allows a pin.
    min_cosine: float = 0.55


PIN = PinDesign()

#: Two bodies that share no more samples of a cut than this only meet along an edge.
_MIN_JOINT_SAMPLES = 12


@dataclass(frozen=True, eq=False)
class Joint:
    """The region of one cut on which the bodies with indices `a` and `b` touch."""

    a: int
    b: int
    #: The ID on the cut's faces.
    face_id: int
    #: (n, 3): samples of the region, on body `a`.
    points: Points
    #: (n, 3): their normals, which point out of body `a`.
    normals: Points
    area: float

    def normal_from(self, body: int) -> Points:
        """Return the mean normal, pointing out of this one of the two bodies."""
        return self.normals.mean(axis=0) * (1 if body == self.a else -1)

    @property
    def is_flat(self) -> bool:
        """Whether the normals nearly agree."""
        return bool(norm(self.normals.mean(axis=0)) > 0.98)


def find_joints(bodies: list[Body], size: float) -> list[Joint]:
    """Find the regions where two bodies touch, by comparing samples of each cut's two sides."""
    joints = []
    for face_id in sorted({face_id for body in bodies for face_id in body.cut_ids}):
        touching = [index for index, body in enumerate(bodies) if face_id in body.cut_ids]
        faces = [np.flatnonzero(bodies[index].face_ids == face_id) for index in touching]
        areas = [bodies[index].areas[own].sum() for index, own in zip(touching, faces)]
        # This spacing gives a cut between about 400 and 6000 samples.
        total = sum(areas)
        spacing = max(min(size / 400, np.sqrt(total / 400)), np.sqrt(total / 6000), 1e-9 * size)
        samples = [bodies[i].sample(own, spacing, 150_000) for i, own in zip(touching, faces)]
        points = np.vstack([points for points, _ in samples])
        normals = unit(np.vstack([bodies[i].area_normals[x[1]] for i, x in zip(touching, samples)]))
        owner = np.repeat(np.arange(len(touching)), [len(face) for _, face in samples])
        opposite = _opposite_bodies(points, normals, owner, spacing)
        for i, j in label_pairs(owner, opposite).tolist():
            is_shared = (owner == i) & (opposite == j)
            if min(is_shared.sum(), np.sum((owner == j) & (opposite == i))) > _MIN_JOINT_SAMPLES:
                region = points[is_shared], normals[is_shared]
                area = areas[i] * is_shared.sum() / np.sum(owner == i)
                joints.append(Joint(touching[i], touching[j], face_id, *region, area))
    return joints


def _opposite_bodies(points: Points, normals: Points, owner: Labels, spacing: float) -> Labels:
    """(n,): the owner of the nearest sample that faces each sample of a cut, or -1.

    Bodies that lie side by side on one side of the cut do not face each other.
    """
    tree = build_kdtree(np.hstack([points, -2 * spacing * normals]))
    queries = np.hstack([points, 2 * spacing * normals])
    nearest = tree.query(queries, distance_upper_bound=2 * spacing)[1]
    return np.append(owner, -1)[nearest]


def add_pins(
    bodies: list[Body],
    joints: list[Joint],
    size: float,
    mm: float,
    clearance: float,
    ids: Iterator[int],
) -> list[dict[str, Any]]:
    """Add a pin to each joint that allows one, replacing items of `bodies`. `ids` are face IDs.

    Returns JSON values for each joint: its pin's body, axis and size in millimetres, or the reason
    why it has none.
    """
    outcomes: list[dict[str, Any]] = [{} for _ in joints]
    for index, axis in _sliding_directions(joints):
        if axis is None:
            outcomes[index] = {"no_pin": "with one, the parts could not be put together"}
            continue
        pins, has_room = _propose_pins(bodies, joints[index], axis, size, mm, clearance)
        for pin in pins[:6]:
            if pin.fits(bodies, clearance, PIN.wall * mm) and pin.add_to(bodies, clearance, ids):
                sizes = {"diameter": 2 * pin.radius / mm, "length": pin.length / mm}
                outcomes[index] = {"pin": pin.male, "axis": pin.axis.tolist()} | sizes
                break
        else:
            too_small = "the cut is too small or narrow for one"
            too_thin = "the parts are too thin or uneven there for a socket"
            outcomes[index] = {"no_pin": too_thin if has_room else too_small}
    return outcomes


def _sliding_directions(joints: list[Joint]) -> Iterator[tuple[int, Points | None]]:
    """Yield each joint's index and its pin's axis from `a` to `b`; None if that is too oblique."""
    remaining = set(range(len(joints)))
    while remaining:
        candidates = []
        for body in unique([(joints[i].a, joints[i].b) for i in remaining]).tolist():
            own = sorted(i for i in remaining if body in (joints[i].a, joints[i].b))
            normals = np.array([joints[i].normal_from(body) for i in own])
            axis = unit(normals.sum(axis=0))
            for step in range(2, 30 if len(own) > 1 else 2):  # maximise the smallest cosine
                axis = unit(axis + normals[(normals @ axis).argmin()] / step)
            # A body that has only one neighbour is removed first.
            degree = len(label_pairs(*np.array([(joints[i].a, joints[i].b) for i in own]).T))
            candidates.append(((normals @ axis).min() + (degree == 1), body, own, axis))
        _, body, own, axis = max(candidates, key=lambda candidate: candidate[0])
        for i in own:
            is_aligned = joints[i].normal_from(body) @ axis > PIN.min_cosine
            yield i, axis * (1 if body == joints[i].a else -1) if is_aligned else None
        remaining -= set(own)


@dataclass(frozen=True, eq=False)
class _Pin:
    """A cylinder with one flat side."""

    #: The index of the body that carries the pin.
    male: int
    #: The index of the body that gets the socket.
    female: int
    #: (3,): where the axis crosses the cut.
    base: Points
    #: (3,): the direction into the socket.
    axis: Points
    radius: float
    #: The distance from the base to the tip.
    length: float
    #: How far the pin extends behind the base, so that it stays attached on an uneven cut.
    root: float

    def solid(self, offset: float, start: float, chamfer: float = 0.0) -> Solid:
        """Build the pin from the height `start` to its tip, enlarged all round by `offset`."""
        from manifold3d import Manifold

        angles = np.linspace(np.arccos(PIN.flat_offset), 2 * np.pi - np.arccos(PIN.flat_offset), 19)
        rings = []
        for height, taper in ((start, 0), (self.length - chamfer, 0), (self.length, -chamfer)):
            ring = (self.radius + 1.02 * offset + taper) * np.c_[np.cos(angles), np.sin(angles)]
            ring[[0, -1], 0] = PIN.flat_offset * self.radius + offset + taper
            rings.append(np.c_[ring, np.full(len(ring), height + offset * (height > 0))])
        return Manifold.hull_points(np.vstack(rings)).transform(axis_frame(self.axis, self.base))

    def fits(self, bodies: list[Body], clearance: float, wall: float) -> bool:
        """Whether the socket's wall lies in the female body, and the whole pin in the two."""
        male, female = bodies[self.male].solid, bodies[self.female].solid
        walled_socket = self.solid(clearance + 0.9 * wall, self.root)
        if (walled_socket - female).volume() > 2e-3 * walled_socket.volume():
            return False
        pin = self.solid(0, -self.root)
        return bool((pin - female - male).volume() < 5e-3 * pin.volume())

    def add_to(self, bodies: list[Body], clearance: float, ids: Iterator[int]) -> bool:
        """Give the two bodies the pin and the socket, unless either would end up in pieces."""
        male, female, face_id = bodies[self.male], bodies[self.female], next(ids)
        pin = with_face_id(self.solid(0, -self.root, 0.25 * self.radius), face_id)
        socket = with_face_id(self.solid(clearance + 1e-4 * self.radius, -1.5 * self.root), face_id)
        changed = []
        for solid in (male.solid + pin, female.solid - socket):
            *chips, main = sorted(connected_solids(solid), key=lambda piece: piece.volume())
            if sum(chip.volume() for chip in chips) > 0.05 * pin.volume():
                return False
            changed.append(Body(main, male.model_labels))
        bodies[self.male], bodies[self.female] = changed
        return True


def _propose_pins(
    bodies: list[Body], joint: Joint, axis: Points, size: float, mm: float, clearance: float
) -> tuple[list[_Pin], bool]:
    """Return pins that appear to fit, the best first, and whether the joint is wide enough."""
    surfaces = {}  # for both bodies, a k-d tree of the nearby surface apart from the joint
    reach = np.ptp(joint.points, axis=0).max() + 4 * PIN.max_size_fraction * size
    center, spacing = joint.points.mean(axis=0), np.sqrt(joint.area) / 14
    own_points, max_gap = build_kdtree(joint.points), 3 * np.sqrt(joint.area / len(joint.points))
    for index in (joint.a, joint.b):
        body = bodies[index]
        faces = body.triangles_in(center - reach, center + reach)
        points, face = body.sample(faces, spacing, 30_000)
        # The rest of the cut, which other bodies touch, also limits the pin.
        is_on_cut = body.face_ids[face] == joint.face_id
        gaps = own_points.query(points[is_on_cut], distance_upper_bound=max_gap)[0]
        surfaces[index] = build_kdtree(np.r_[points[~is_on_cut], points[is_on_cut][np.isinf(gaps)]])
    # Keep the eighth of the positions that are farthest from the edge of the cut.
    bases = joint.points[:: len(joint.points) // 300 + 1]
    edge_distance = np.minimum(*(tree.query(bases)[0] for tree in surfaces.values()))
    farthest = np.argsort(-edge_distance)[: max(len(bases) // 8, 1)]
    bases, edge_distance = bases[farthest], edge_distance[farthest]
    margin, min_radius, scored = clearance + PIN.wall * mm, PIN.min_radius * mm, []
    max_radii = np.minimum(PIN.max_cut_fraction * edge_distance, PIN.max_size_fraction * size)
    for male, female, direction in ((joint.a, joint.b, axis), (joint.b, joint.a, -axis)):
        # A socket is better in the smaller body, which can then be printed standing on its cut.
        bonus = 1.25 if bodies[female].solid.volume() < bodies[male].solid.volume() else 1
        for aspect in PIN.aspect_ratios:
            radii = np.minimum(max_radii.clip(min_radius), edge_distance - 0.3 * margin)
            for depth in (0.5, 1.0, 1.0):  # shrink to fit at the middle, the tip and the new tip
                probes = bases + (depth * aspect * radii.clip(min_radius))[:, None] * direction
                radii = np.minimum(radii, surfaces[female].query(probes)[0] - 1.1 * margin)
            best = int((radii + 0.1 * edge_distance).argmax())
            for radius in (radii[best], 0.7 * radii[best]):
                if radius >= min_radius * 0.999:
                    root = _root_depth(joint.points - bases[best], direction, radius, margin)
                    length = max(aspect * radius, 2 * root)
                    pin = _Pin(male, female, bases[best], direction, radius, length, root)
                    scored.append((bonus * radius * aspect**0.5, pin))
    has_room = bool(edge_distance.max() >= min_radius + margin)
    return [pin for _, pin in sorted(scored, key=lambda item: -item[0])], has_room


def _root_depth(offsets: Points, axis: Points, radius: float, margin: float) -> float:
    """How far a pin must extend behind its base, given the cut's samples relative to that base."""
    heights = offsets @ axis
    is_under_pin = norm(offsets - heights[:, None] * axis) < radius + margin
    return np.abs(heights[is_under_pin & (np.abs(heights) < 2 * radius)]).max() + radius / 4
