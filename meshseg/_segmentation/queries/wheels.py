"""Recognises a wheel by its circular outline, and finds its axle.

The outline is described by its support function h(θ), the extent of the projected vertices in each
direction. For a circle with centre c and radius r, h(θ) = r + c · (cos θ, sin θ), which is linear
in c and r. Spokes, treads and holes have no effect on it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meshseg._arrays import Floats, Points, perpendicular, unit


@dataclass(frozen=True)
class WheelSettings:
    """What a segment must look like to count as a wheel."""

    #: Directions in which the outline is measured.
    direction_count: int = 120
    #: Largest RMS deviation of the outline from a circle, over its radius. A hexagon has 0.042, a
    #: pentagon 0.062 and a square 0.097.
    max_deviation: float = 0.05
    #: The same for a segment that is named as a wheel, part of which may be hidden in the body.
    max_named_deviation: float = 0.15
    #: Largest width over diameter of an unnamed wheel. A ball has 1.
    max_width: float = 0.8
    #: A deviation counts against an axis this much less than its width does, in a near tie.
    width_penalty: float = 0.02
    #: Directions in which the outline falls this fraction short of the circle are cut off, and are
    #: left out of the next fit.
    max_shortfall: float = 0.04
    #: The number of those fits.
    refits: int = 8
    #: The most vertices that are projected. More would not change the outline visibly.
    max_vertices: int = 20_000


SETTINGS = WheelSettings()


class Wheel(NamedTuple):
    """The cylinder that encloses a wheel."""

    center: Points
    #: A unit vector along the axle.
    axis: Points
    radius: float
    #: The extent along the axle, over the diameter.
    width: float
    #: The RMS distance of the outline from a circle, over the radius.
    deviation: float


def find_wheel(samples: Points, vertices: Points, is_named: bool) -> Wheel | None:
    """Fit a wheel to a segment's uniform samples (n, 3) and vertices (v, 3); None if it is none."""
    centroid = samples.mean(axis=0)
    offsets = vertices[:: len(vertices) // SETTINGS.max_vertices + 1] - centroid
    if len(offsets) < 5 or not np.ptp(offsets, axis=0).any():
        return None
    # An axis of symmetry is a principal axis. Those of the vertices are free of sampling noise,
    # and those of the samples do not depend on the tessellation.
    axes = [
        x for points in (offsets, samples - centroid) for x in np.linalg.eigh(np.cov(points.T))[1].T
    ]
    wheels = [_fit_cylinder(offsets, axis) for axis in axes]
    wheel = min(wheels, key=lambda x: x.deviation + SETTINGS.width_penalty * min(x.width, 1))
    if is_named:
        is_wheel = wheel.deviation <= SETTINGS.max_named_deviation
    else:
        is_wheel = wheel.deviation <= SETTINGS.max_deviation and wheel.width <= SETTINGS.max_width
    return wheel._replace(center=wheel.center + centroid) if is_wheel else None


def _fit_cylinder(points: Points, axis: Points) -> Wheel:
    """Fit a circle to the outline of the points as seen along a unit axis."""
    first = unit(perpendicular(axis[None]))[0]
    basis = np.array([first, np.cross(axis, first)])
    angles = np.linspace(0, 2 * np.pi, SETTINGS.direction_count, endpoint=False)
    design = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(angles))])
    support: Floats = (design[:, :2] @ basis @ points.T).max(axis=1)
    circle = np.linalg.lstsq(design, support, rcond=None)[0]  # x, y and the radius
    if not circle[2] > 0:
        return Wheel(np.zeros(3), axis, 0, np.inf, np.inf)
    deviation = float(np.std(support - design @ circle) / circle[2])
    for _ in range(SETTINGS.refits):
        is_whole = support - design @ circle > -SETTINGS.max_shortfall * circle[2]
        circle = np.linalg.lstsq(design[is_whole], support[is_whole], rcond=None)[0]
    heights, radius = points @ axis, float(circle[2])
    center = circle[:2] @ basis + (heights.min() + heights.max()) / 2 * axis
    return Wheel(center, axis, radius, float(np.ptp(heights)) / (2 * radius), deviation)
