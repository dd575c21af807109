"""Pins and sockets on the cuts between solids, in an order that lets the kit be put together."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, label_pairs, norm, unique, unit
from meshseg._geometry.neighborhood import tree_of
from meshseg._solids.bodies import Body, frame_of
from meshseg._solids.booleans import Solid, numbered

#: Millimetres: the least radius of a pin, and the least wall round a socket.
_THINNEST, _WALL = 0.7, 0.8

#: A pin's radius is at most this share of the room on its cut, and of the model's size.
_OF_ROOM, _OF_SIZE = 0.5, 0.06

#: A pin's length in radii, from the best to the least that holds.
_LENGTHS = (2.2, 1.4)

#: The flat that keeps a pin from turning stands this share of its radius from the axis.
_FLAT = 0.65

#: The cosine between a cut's normal and the way that a part slides on, below which it gets no pin.
_SQUARE = 0.55


@dataclass(frozen=True, eq=False)
class Joint:
    """Where solids a and b touch: the number on the cut's faces, and points and normals on a's."""

    a: int
    b: int
    number: int
    points: Floats
    normals: Floats
    area: float

    def away_from(self, solid: int) -> Floats:
        """The mean normal, out of this one of the two."""
        return self.normals.mean(axis=0) * (1 if solid == self.a else -1)

    @property
    def flat(self) -> bool:
        return bool(norm(self.normals.mean(axis=0)) > 0.98)


def joints_of(bodies: list[Body], size: float) -> list[Joint]:
    """The stretches of cut that two solids share."""
    first, spacing, joints = len(bodies[0].known), size / 400, []
    cuts = [set(unique(body.sources[body.sources >= first]).tolist()) for body in bodies]
    for number in sorted(set().union(*cuts)):
        holders = [solid for solid, own in enumerate(cuts) if number in own]
        faces = [np.flatnonzero(bodies[solid].sources == number) for solid in holders]
        total = sum(bodies[solid].areas[own].sum() for solid, own in zip(holders, faces))
        step = max(min(spacing, np.sqrt(total / 400)), np.sqrt(total / 6000), 1e-9 * size)
        strewn = [bodies[solid].strewn(own, step) for solid, own in zip(holders, faces)]
        trees = [tree_of(points) for points, _ in strewn]
        for i, j in zip(*np.triu_indices(len(holders), 1)):
            (points, face), a = strewn[i], holders[i]
            near = np.isfinite(trees[j].query(points, distance_upper_bound=1.5 * step)[0])
            if near.sum() > 12:
                normals = unit(bodies[a].spanned[face[near]])
                area = bodies[a].areas[faces[i]].sum() * near.mean()
                joints.append(Joint(a, holders[j], number, points[near], normals, area))
    return joints


def pinned(
    bodies: list[Body],
    joints: list[Joint],
    size: float,
    millimeter: float,
    clearance: float,
    numbers: Iterator[int],
) -> list[dict[str, Any]]:
    """Give the joints their pins, changing `bodies` in place; and say of each joint what it got."""
    told: list[dict[str, Any]] = [{} for _ in joints]
    for place, axis in _slides(joints):
        joint = joints[place]
        if axis is None:
            told[place] = {"no_pin": "with one, the parts could not be put together"}
            continue
        for pin in _candidates(bodies, joint, axis, size, millimeter, clearance)[:6]:
            if pin.fits(bodies, clearance, _WALL * millimeter):
                pin.add(bodies, clearance, next(numbers))
                sizes = {"diameter": 2 * pin.radius / millimeter, "length": pin.length / millimeter}
                told[place] = {"pin": pin.owner, "axis": pin.axis.tolist()} | sizes
                break
        else:
            told[place] = {"no_pin": "the cut is too small for one"}
    return told


def _slides(joints: list[Joint]) -> Iterator[tuple[int, Floats | None]]:
    """Each joint, with the way from its a to its b that the one slides onto the other.

    Solids are taken off one at a time, and all that still hold one share a direction.
    """
    left = set(range(len(joints)))
    while left:
        options = []
        for solid in unique([(joints[i].a, joints[i].b) for i in left]).tolist():
            own = sorted(i for i in left if solid in (joints[i].a, joints[i].b))
            normals = np.array([joints[i].away_from(solid) for i in own])
            way = unit(normals.sum(axis=0))
            for round_number in range(2, 30 if len(own) > 1 else 2):  # toward the best worst cosine
                way = unit(way + normals[(normals @ way).argmin()] / round_number)
            neighbors = len(label_pairs(*np.array([(joints[i].a, joints[i].b) for i in own]).T))
            options.append(((normals @ way).min() + (neighbors == 1), solid, own, way))
        _, solid, own, way = max(options, key=lambda option: option[0])
        for i in own:
            square = joints[i].away_from(solid) @ way > _SQUARE
            yield i, way * (1 if solid == joints[i].a else -1) if square else None
        left -= set(own)


@dataclass(frozen=True, eq=False)
class _Pin:
    """It stands on `owner` at `foot`, reaches `length` into `other`, and begins `root` before."""

    owner: int
    other: int
    foot: Floats
    axis: Floats
    radius: float
    length: float
    root: float

    def shape(self, grown: float, start: float, chamfer: float = 0.0) -> Solid:
        """A round prism with one flat side, `grown` larger all round."""
        from manifold3d import Manifold

        angles = np.linspace(np.arccos(_FLAT), 2 * np.pi - np.arccos(_FLAT), 19)
        rings = []
        for height, more in ((start, 0), (self.length - chamfer, 0), (self.length, -chamfer)):
            ring = (self.radius + 1.02 * grown + more) * np.c_[np.cos(angles), np.sin(angles)]
            ring[[0, -1], 0] = _FLAT * self.radius + grown + more
            rings.append(np.c_[ring, np.full(len(ring), height + grown * (height > 0))])
        return Manifold.hull_points(np.vstack(rings)).transform(frame_of(self.axis, self.foot))

    def fits(self, bodies: list[Body], clearance: float, wall: float) -> bool:
        """Whether the pin's root and the socket's wall lie in the two solids."""
        owner, other = bodies[self.owner].solid, bodies[self.other].solid
        walled = self.shape(clearance + 0.9 * wall, self.root)
        if (walled - other).volume() > 2e-3 * walled.volume():
            return False
        pin = self.shape(0, -self.root)
        return bool((pin - other - owner).volume() < 5e-3 * pin.volume())

    def add(self, bodies: list[Body], clearance: float, number: int) -> None:
        owner, other = bodies[self.owner], bodies[self.other]
        pin = numbered(self.shape(0, -self.root, 0.25 * self.radius), number)
        socket = numbered(self.shape(clearance + 1e-4 * self.radius, -1.5 * self.root), number)
        bodies[self.owner] = Body(owner.solid + pin, owner.known)
        hollowed = max((other.solid - socket).decompose(), key=lambda each: each.volume())
        bodies[self.other] = Body(hollowed, other.known)


def _candidates(
    bodies: list[Body], joint: Joint, axis: Floats, size: float, millimeter: float, clearance: float
) -> list[_Pin]:
    """Pins that seem to have room, the best first. A socket is better in the smaller solid, which
    can then be printed standing on its cut.
    """
    room = {}
    for solid in (joint.a, joint.b):
        body, reach = bodies[solid], np.ptp(joint.points, axis=0).max() + 4 * _OF_SIZE * size
        near = norm(body.vertices - joint.points.mean(axis=0))[body.triangles].min(axis=1) < reach
        faces = np.flatnonzero(
            (near | (body.areas > joint.area / 50)) & (body.sources != joint.number)
        )
        room[solid] = tree_of(body.strewn(faces, np.sqrt(joint.area) / 14, 30_000)[0])
    feet = joint.points[:: len(joint.points) // 300 + 1]
    on_cut = np.minimum(*(tree.query(feet)[0] for tree in room.values()))
    best: Ints = np.argsort(-on_cut)[: max(len(feet) // 8, 1)]
    feet, on_cut = feet[best], on_cut[best]
    around, found = clearance + _WALL * millimeter, []
    widest = np.minimum(_OF_ROOM * on_cut, _OF_SIZE * size).clip(_THINNEST * millimeter)
    for owner, other, way in ((joint.a, joint.b, axis), (joint.b, joint.a, -axis)):
        bonus = 1.25 if bodies[other].solid.volume() < bodies[owner].solid.volume() else 1
        for lengths in _LENGTHS:
            radii = np.minimum(widest, on_cut - 0.3 * around)
            for depth in (0.5, 1.0, 1.0):
                tips = feet + (depth * lengths * radii.clip(_THINNEST * millimeter))[:, None] * way
                radii = np.minimum(radii, room[other].query(tips)[0] - 1.1 * around)
            at = int((radii + 0.1 * on_cut).argmax())
            for radius in (radii[at], 0.7 * radii[at]):
                if radius >= _THINNEST * millimeter * 0.999:
                    arms = joint.points - feet[at]
                    heights = arms @ way
                    under = norm(arms - heights[:, None] * way) < radius + around
                    root = (
                        np.abs(heights[under & (np.abs(heights) < 2 * radius)]).max() + radius / 4
                    )
                    pin = _Pin(
                        owner, other, feet[at], way, radius, max(lengths * radius, 2 * root), root
                    )
                    found.append((bonus * radius * lengths**0.5, pin))
    return [pin for _, pin in sorted(found, key=lambda each: -each[0])]
