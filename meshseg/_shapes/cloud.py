"""The public `Cloud` class."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

import numpy as np

from meshseg._arrays import Points
from meshseg._errors import EmptyInputError, MeshsegError
from meshseg._shapes.exporting import points_to_open3d, points_to_trimesh
from meshseg._shapes.metadata import Metadata
from meshseg._shapes.validation import validate_attributes


@dataclass(frozen=True, eq=False, repr=False)
class Cloud:
    """A point cloud of any dimension with its attributes, in the input's order.

    ``len(cloud)`` is the number of points. Each parameter is also an attribute.

    Parameters
    ----------
    points : (n, d) array-like
        The coordinates, stored as float64. A row with a NaN has no position, as in a depth image.
    point_data : dict of str to array, optional
        Attributes with one row per point. "color" (uint8 RGB or RGBA) and "normal" have their
        usual meanings; other names are passed through.
    viewpoint : (3,) float array, optional
        The position of the sensor.
    metadata : dict, optional
        Other content of the file, such as a LAS header, for writers to restore. Its keys are
        private.

    Raises
    ------
    MeshsegError
        If there are no points, or an array has the wrong shape.

    Examples
    --------
    >>> meshseg.Cloud([[0, 0, 0], [1, 0, 0]], point_data={"intensity": [7, 9]})
    Cloud(2 points in 3-D)
    """

    kind: ClassVar[str] = "cloud"

    points: Points
    _: KW_ONLY
    point_data: dict[str, Any] = field(default_factory=dict)
    viewpoint: Points | None = None
    metadata: Metadata = field(default_factory=Metadata)

    def __post_init__(self) -> None:
        try:
            points = np.ascontiguousarray(self.points, np.float64)
        except (TypeError, ValueError) as error:
            raise MeshsegError("points must be an array of numbers") from error
        if points.ndim != 2 or points.shape[1] == 0:
            raise MeshsegError(f"points must have the shape (n, d), not {points.shape}")
        if len(points) == 0:
            raise EmptyInputError("the cloud has no points")
        object.__setattr__(self, "points", points)
        object.__setattr__(
            self, "point_data", validate_attributes(self.point_data, len(points), "points")
        )

    def __len__(self) -> int:
        """The number of points."""
        return len(self.points)

    def __repr__(self) -> str:
        return f"Cloud({len(self):,} points in {self.points.shape[1]}-D)"

    def to_trimesh(self) -> Any:
        """Convert to a trimesh object.

        Returns
        -------
        trimesh.PointCloud
            A copy with the cloud's colours. Missing coordinates of 1-D and 2-D points are zero.

        Raises
        ------
        MeshsegError
            If the points have more than three dimensions.

        Examples
        --------
        >>> meshseg.Cloud([[1, 2]]).to_trimesh().vertices.tolist()
        [[1.0, 2.0, 0.0]]
        """
        return points_to_trimesh(self.points, self.point_data)

    def to_open3d(self) -> Any:
        """Convert to an Open3D object.

        Returns
        -------
        open3d.geometry.PointCloud
            A copy with the cloud's colours and normals.

        Raises
        ------
        MeshsegError
            If Open3D cannot be imported, or the points have more than three dimensions.

        Examples
        --------
        >>> len(meshseg.Cloud([[1, 2, 3]]).to_open3d().points)
        1
        """
        return points_to_open3d(self.points, self.point_data)
