"""A point cloud, as its file holds it."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._shapes.exporting import points_to_open3d, points_to_trimesh
from meshseg._shapes.metadata import Metadata
from meshseg._shapes.rows import checked_rows


@dataclass(frozen=True, eq=False, repr=False)
class Cloud:
    """Points of any dimension, in the input's order, with all that came with them.

    Attributes
    ----------
    points : (n, d) float64
        A row with a NaN has no position, as in a depth image.
    point_data : dict of arrays
        One row a point. `color` (uint8, RGB or RGBA) and `normal` have those meanings; other names
        are the file's own.
    viewpoint : (3,) float64 or None
        Where the sensor stood, if the file says.
    metadata : dict
        What else the file held, such as a LAS header, for the writers to hand back.
        What is under `whole` refers to rows by number, so a part leaves it out.
    """

    kind: ClassVar[str] = "cloud"

    points: Floats
    _: KW_ONLY
    point_data: dict[str, Any] = field(default_factory=dict)
    viewpoint: Floats | None = None
    metadata: Metadata = field(default_factory=Metadata)

    def __post_init__(self) -> None:
        try:
            points = np.ascontiguousarray(self.points, np.float64)
        except (TypeError, ValueError) as error:
            raise MeshsegError("points must be an array of numbers") from error
        if points.ndim != 2 or points.shape[1] == 0:
            raise MeshsegError(f"points must have the shape (n, d), not {points.shape}")
        if len(points) == 0:
            raise MeshsegError("the cloud has no points")
        object.__setattr__(self, "points", points)
        object.__setattr__(self, "point_data", checked_rows(self.point_data, len(points), "points"))

    def __len__(self) -> int:
        """The number of points."""
        return len(self.points)

    def __repr__(self) -> str:
        return f"Cloud({len(self):,} points in {self.points.shape[1]}-D)"

    def to_trimesh(self) -> Any:
        """A `trimesh.PointCloud`."""
        return points_to_trimesh(self.points, self.point_data)

    def to_open3d(self) -> Any:
        """An Open3D `PointCloud`."""
        return points_to_open3d(self.points, self.point_data)
