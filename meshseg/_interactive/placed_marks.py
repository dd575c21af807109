"""Keeps the marks of a result that was scaled for printing usable on its original input."""

from typing import Any

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._interactive.locating import distance_to_shape
from meshseg._segmentation.record import Workspace

#: Each segment's marks, by its name.
Marks = dict[str, list[Any]]


class PlacedMarks(dict[str, list[Any]]):
    """Marks in one coordinate frame, which also know their positions in a second one."""

    #: (4, 4): the affine map from the marks' frame to the second.
    matrix: Any


def with_second_frame(marks: Marks, matrix: Any) -> Marks:
    """Attach the affine map (4, 4) to the marks' second frame, unless it is None."""
    if matrix is None:
        return marks
    placed = PlacedMarks(marks)
    try:
        placed.matrix = np.array(matrix, float).reshape(4, 4)
    except (TypeError, ValueError) as error:
        raise MeshsegError("the saved placement of the marks is damaged") from error
    return placed


def in_second_frame(marks: Marks) -> Marks:
    """Move the positions to their second frame, if they have one. Indices are unchanged."""
    if not isinstance(marks, PlacedMarks):
        return marks
    linear, offset = marks.matrix[:3, :3], marks.matrix[:3, 3]
    return {
        name: [(linear @ mark + offset).tolist() if _is_position(mark) else mark for mark in own]
        for name, own in marks.items()
    }


def in_best_frame(work: Workspace, marks: Any) -> Any:
    """Return the marks in whichever of their frames puts them nearer to the shape."""
    if not isinstance(marks, PlacedMarks):
        return marks

    def mean_distance(groups: Marks) -> float:
        positions = [mark for own in groups.values() for mark in own if _is_position(mark)]
        return float(distance_to_shape(work, positions).mean()) if positions else 0.0

    return min((marks, in_second_frame(marks)), key=mean_distance)


def _is_position(mark: Any) -> bool:
    return (
        isinstance(mark, list) and len(mark) == 3 and all(isinstance(x, int | float) for x in mark)
    )
