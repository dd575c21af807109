"""The windows' perspective turntable camera, which orbits a target and keeps the y axis up."""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Points
from meshseg._geometry.upright import view_axes

#: Vertical field of view, in degrees.
FIELD_OF_VIEW = 25.0
#: Distance of the near clipping plane, as a fraction of the distance to the target.
NEAR_PLANE = 0.1

#: Rotation caused by a drag over the full height of the window, in degrees.
_DEGREES_PER_DRAG = 240
#: Range of `half_height`, in scene units. Any closer, single precision makes the captions jitter.
_ZOOM_LIMITS = (0.004, 30.0)


@dataclass(frozen=True, eq=False)
class Camera:
    """An immutable view of a scene. Each movement returns a new camera."""

    #: Rotation about the up axis, in degrees.
    azimuth: float
    #: Angle above the horizon, in degrees.
    elevation: float
    #: (3,): the point at the centre of the view.
    target: Points
    #: Half the height of the view at the target's depth, in scene units. It sets the zoom.
    half_height: float
    #: Width and height of the viewport, in pixels.
    size: tuple[int, int]

    @property
    def axes(self) -> Floats:
        """(3, 3): the directions right, up, and from the target toward the camera."""
        return view_axes(self.azimuth, self.elevation)

    @property
    def distance(self) -> float:
        """The distance from the camera to the target."""
        return self.half_height / np.tan(np.radians(FIELD_OF_VIEW / 2))

    @property
    def pixel_size(self) -> float:
        """The width of a pixel at the target's depth, in scene units."""
        return 2 * self.half_height / self.size[1]

    def project(self, points: Points) -> Points:
        """Map points (n, 3) to x and y in pixels from the top left, and inverse depth.

        The inverse depth is 1 at the target, and 0 for points that the near plane clips.
        """
        right, up, toward = self.axes @ (points - self.target).T
        depth = 1 - toward / self.distance
        inverse_depth = (depth > NEAR_PLANE) / np.maximum(depth, NEAR_PLANE)
        x, y = right * inverse_depth / self.pixel_size, -up * inverse_depth / self.pixel_size
        return np.stack([x + self.size[0] / 2, y + self.size[1] / 2, inverse_depth], axis=1)

    def unproject(self, pixels: Floats, inverse_depth: Floats | float = 1.0) -> Points:
        """Invert `project`: map pixels (n, 2) at an inverse depth, (n, 1) or scalar, to points."""
        offsets = (pixels - np.divide(self.size, 2)) * (1, -1) * self.pixel_size / inverse_depth
        toward = self.distance * (1 - 1 / inverse_depth)
        return self.target + offsets @ self.axes[:2] + toward * self.axes[2]

    def orbited(self, dx: float, dy: float) -> "Camera":
        """Rotate about the target, for a drag of (dx, dy) pixels."""
        per_pixel = _DEGREES_PER_DRAG / self.size[1]
        elevation = float(np.clip(self.elevation + dy * per_pixel, -90, 90))
        return replace(self, azimuth=self.azimuth - dx * per_pixel, elevation=elevation)

    def panned(self, dx: float, dy: float) -> "Camera":
        """Move the target in the view plane, for a drag of (dx, dy) pixels."""
        return replace(self, target=self.target + (-dx, dy) @ self.axes[:2] * self.pixel_size)

    def zoomed(self, steps: float, x: float, y: float) -> "Camera":
        """Zoom in by steps of the mouse wheel, keeping the pixel (x, y) fixed."""
        height = float(np.clip(self.half_height * 0.87**steps, *_ZOOM_LIMITS))
        pivot = self.unproject(np.array([[x, y]]))[0]
        target = pivot + (self.target - pivot) * height / self.half_height
        return Camera(self.azimuth, self.elevation, target, height, self.size)

    def framing(self, points: Points) -> "Camera":
        """Centre the points (n, 3) and zoom to fit them, keeping the viewing direction."""
        in_view = self.axes @ points.T
        center = (in_view.min(axis=1) + in_view.max(axis=1)) / 2
        right, up, toward = in_view - center[:, None]
        lateral = np.maximum(np.abs(right) * self.size[1] / self.size[0], np.abs(up))
        # The half height that each point needs. The margin of 20% clears the captions.
        heights = 1.2 * lateral + toward * self.half_height / self.distance
        height = float(np.clip(heights.max(), *_ZOOM_LIMITS))
        return Camera(self.azimuth, self.elevation, center @ self.axes, height, self.size)
