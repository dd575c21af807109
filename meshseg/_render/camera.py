"""The window's camera, which circles a target and keeps the shape upright."""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats
from meshseg._geometry.upright import view_axes

#: From the top of the window to its bottom, in degrees.
FIELD_OF_VIEW = 25.0
#: Nothing is drawn nearer than this share of the distance to the target.
NEAREST = 0.1

#: A drag over the window's height turns the shape by this many degrees.
_TURN = 240
#: The limits of `reach`. Nearer in, single precision makes the captions tremble.
_REACH = (0.004, 30.0)


@dataclass(frozen=True, eq=False)
class Camera:
    """`reach` is half the height of what is seen at the target; `size` is in pixels."""

    azimuth: float
    elevation: float
    target: Floats
    reach: float
    size: tuple[int, int]

    @property
    def axes(self) -> Floats:
        """(3, 3): right, up, and from the target toward the camera."""
        return view_axes(self.azimuth, self.elevation)

    @property
    def distance(self) -> float:
        return self.reach / np.tan(np.radians(FIELD_OF_VIEW / 2))

    @property
    def pixel(self) -> float:
        """The width of a pixel at the target."""
        return 2 * self.reach / self.size[1]

    def project(self, points: Floats) -> Floats:
        """(n, 3): x and y in pixels from the top left, and a nearness that is 1 at the target.

        The nearness is 0 for a point that is too near to be drawn, or behind the camera.
        """
        right, up, toward = self.axes @ (points - self.target).T
        away = 1 - toward / self.distance
        nearness = (away > NEAREST) / np.maximum(away, NEAREST)
        x, y = right * nearness / self.pixel, -up * nearness / self.pixel
        return np.stack([x + self.size[0] / 2, y + self.size[1] / 2, nearness], axis=1)

    def unproject(self, pixels: Floats, nearness: Floats | float = 1.0) -> Floats:
        """(n, 3): the points of this nearness that are seen at these (n, 2) pixels."""
        offsets = (pixels - np.divide(self.size, 2)) * (1, -1) * self.pixel / nearness
        ahead = self.distance * (1 - 1 / nearness)
        return self.target + offsets @ self.axes[:2] + ahead * self.axes[2]

    def orbited(self, dx: float, dy: float) -> "Camera":
        turn = _TURN / self.size[1]
        elevation = float(np.clip(self.elevation + dy * turn, -90, 90))
        return replace(self, azimuth=self.azimuth - dx * turn, elevation=elevation)

    def panned(self, dx: float, dy: float) -> "Camera":
        return replace(self, target=self.target + (-dx, dy) @ self.axes[:2] * self.pixel)

    def zoomed(self, steps: float, x: float, y: float) -> "Camera":
        """Nearer by some steps of the wheel, toward the pixel (x, y)."""
        reach = float(np.clip(self.reach * 0.87**steps, *_REACH))
        fixed = self.unproject(np.array([[x, y]]))[0]
        return replace(self, reach=reach, target=fixed + (self.target - fixed) * reach / self.reach)

    def framing(self, points: Floats) -> "Camera":
        """From the same side, with these points in the middle and all in view."""
        seen = self.axes @ points.T
        middle = (seen.min(axis=1) + seen.max(axis=1)) / 2
        right, up, toward = seen - middle[:, None]
        across = np.maximum(np.abs(right) * self.size[1] / self.size[0], np.abs(up))
        reach = (
            1.2 * across + toward * self.reach / self.distance
        ).max()  # 1.2 clears the captions
        return replace(self, target=middle @ self.axes, reach=float(np.clip(reach, *_REACH)))
