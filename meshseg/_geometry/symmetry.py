"""Mirror planes, and the mirror image of each site. Lengths are on a surface of area 1."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, dot, norm, unit
from meshseg._geometry.neighborhood import tree_of
from meshseg._geometry.sampling import SurfaceSamples, systematic_sample

#: A mirrored point lands on the surface if it comes this near, with this cosine between normals.
_NEAR, _ALIGNED = 0.005, 0.8

#: The share of the area that must land; and that which makes a trial plane worth refining.
_LANDED, _PROMISING = 0.9, 0.6

#: Points that try a plane, and those that refine and judge it.
_FEW_PROBES, _PROBES = 48, 400

#: Principal axes whose variances differ by less than this share could point anywhere.
_ROUND = 0.12

#: The length that a unit of difference between normals counts for, which keeps the two sides of a
#: thin plate apart.
_TILT = 0.01


@dataclass(frozen=True, eq=False)
class Plane:
    """The points x with `normal` · x = `offset`."""

    normal: Floats
    offset: float

    def heights(self, points: Floats) -> Floats:
        """(n,): the signed distance of each point."""
        return dot(points, self.normal) - self.offset

    def mirrored(self, points: Floats) -> Floats:
        """(n, 3): the image of each point."""
        return points - 2 * self.heights(points)[:, None] * self.normal

    def turned(self, directions: Floats) -> Floats:
        """(n, 3): the image of each direction."""
        return Plane(self.normal, 0.0).mirrored(directions)


def mirror_planes(finder: "Finder") -> list[Plane]:
    """Up to three mirror planes at right angles, the most exact first. Samples are spread evenly.

    A plane counts if nine tenths of the surface land on the surface when mirrored.
    """
    samples = finder.samples
    middle = samples.points.mean(axis=0)
    trials = [Plane(normal, float(normal @ middle)) for normal in _normals(samples.points - middle)]
    probes = samples[systematic_sample(np.ones(len(samples.points)), _PROBES)]
    few = probes[systematic_sample(np.ones(_PROBES), _FEW_PROBES)]
    promise = np.array([finder.images(few, each, 3 * _NEAR)[1].mean() for each in trials])
    found: list[tuple[float, Plane]] = []
    hopeful = np.argsort(-promise, kind="stable")[: np.count_nonzero(promise >= _PROMISING)]
    for trial in hopeful[:6]:
        if all(abs(trials[trial].normal @ plane.normal) < 0.1 for _, plane in found):
            plane, landed, misfit = _refined(trials[trial], probes, finder)
            if landed >= _LANDED:
                found.append((misfit, plane))
    return [plane for _, plane in sorted(found, key=lambda each: each[0])]


class Finder:
    """Finds where mirrored points land among samples that lie about `spacing` apart."""

    def __init__(self, samples: SurfaceSamples, spacing: float) -> None:
        self.samples, self._reach = samples, 2 * spacing + _NEAR
        self._tree = tree_of(np.hstack([samples.points, _TILT * samples.normals]))

    def images(
        self, probes: SurfaceSamples, plane: Plane, near: float = _NEAR
    ) -> tuple[Ints, Mask]:
        """The sample (n,) nearest to each probe's image, and whether the image lands there."""
        points, normals = plane.mirrored(probes.points), plane.turned(probes.normals)
        reach = self._reach + near + 2 * _TILT
        gaps, found = self._tree.query(
            np.hstack([points, _TILT * normals]), eps=0.5, distance_upper_bound=reach
        )
        found[gaps > reach] = 0
        steps = points - self.samples.points.take(found, axis=0)
        theirs, gaps = self.samples.normals.take(found, axis=0), norm(steps)
        flush = (np.abs(dot(steps, theirs + normals)) < 2 * near) & (gaps < self._reach + near)
        return found, flush & (np.abs(dot(theirs, normals)) > _ALIGNED) | (gaps < near)


def _normals(arms: Floats) -> Floats:
    """(t, 3): the normals worth trying. That of a mirror plane is a principal axis."""
    variances, axes = np.linalg.eigh(arms.T @ arms)
    normals, loose = [*axes.T], np.flatnonzero(variances[:2] > (1 - _ROUND) * variances[1:])
    for low in loose:
        # About the third axis, the strongest harmonic of the outline has its lobes on the planes.
        plane = axes[:, low : low + 2]
        flat, orders = (arms @ plane) @ [1, 1j], np.arange(1, 9)
        powers = np.cumprod(np.tile(flat, (len(orders), 1)), axis=0)
        tilted = powers @ (arms @ np.cross(*plane.T)) / norm(arms).mean()
        moments = np.stack([powers.sum(axis=1), tilted]) / np.abs(powers).sum(axis=1).clip(1e-30)
        kind, best = np.unravel_index(np.abs(moments).argmax(), moments.shape)
        turns = (np.angle(moments[kind, best]) + np.pi * np.arange(best + 1)) / (best + 1)
        normals += [*np.stack([-np.sin(turns), np.cos(turns)], axis=1) @ plane.T]
    return np.array([*np.eye(3), *normals] if len(loose) else normals)


def _refined(plane: Plane, probes: SurfaceSamples, finder: Finder) -> tuple[Plane, float, float]:
    """The plane after point-to-plane ICP; the share of probes that land; their mean misfit."""
    for near in (3 * _NEAR, 2 * _NEAR, _NEAR):
        found, landed = finder.images(probes, plane, near)
        if landed.mean() < _PROMISING or near == _NEAR:
            break
        own, theirs = probes[landed], finder.samples[found[landed]]
        # Between two points of a curved surface, the chord is square to the mean of their normals.
        normals = unit(theirs.normals + plane.turned(own.normals))
        misfits = dot(plane.mirrored(own.points) - theirs.points, normals)
        facing, heights = dot(normals, plane.normal)[:, None], plane.heights(own.points)[:, None]
        by_normal = facing * own.points + heights * normals
        by_normal -= dot(by_normal, plane.normal)[:, None] * plane.normal
        slopes = 2 * np.hstack([by_normal, -facing])
        weighted = slopes.T / (1 + (misfits / (0.2 * near)) ** 2)
        step = np.linalg.solve(weighted @ slopes + 1e-4 * np.eye(4), weighted @ misfits)
        plane = Plane(unit(plane.normal + step[:3]), plane.offset + float(step[3]))
    theirs = finder.samples[found]
    normals = unit(theirs.normals + plane.turned(probes.normals))
    misfits = np.abs(dot(plane.mirrored(probes.points) - theirs.points, normals))
    return plane, float(landed.mean()), float(np.where(landed, misfits, _NEAR).mean())
