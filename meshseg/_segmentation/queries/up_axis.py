"""The up axis that a method has found."""

from meshseg._geometry.upright import axis_along
from meshseg._regions.rooms.detection import WALL
from meshseg._segmentation.queries.standing import support_normal
from meshseg._segmentation.record import Segmentation


def found_up_axis(result: Segmentation) -> str | None:
    """Return the axis, such as "y", that is up in a room or a recognised shape; else None.

    A room's floor overrides the file format's up axis, but the recognition of a shape does not.
    """
    if any(row.get("kind") == WALL for row in result.facts or ()):
        return axis_along(support_normal(result))
    return None if "up" in result.shape.metadata else axis_along(result.details.get("up"))
