"""A simulated user, who always clicks on the element that is deepest inside what is wrong."""

from collections.abc import Callable

import numpy as np

from scorers.element_graph import ElementGraph

#: Area fraction under which a part, or all that is not the part, is too small to click on.
MIN_TARGET_AREA = 0.01


def target_masks(
    graph: ElementGraph, truth: np.ndarray, min_area: float = MIN_TARGET_AREA
) -> list[np.ndarray]:
    """A mask for each true part that is worth selecting. The label -1 is no part."""
    fractions = np.bincount(truth + 1, graph.areas)[1:] / graph.areas.sum()
    is_target = (fractions >= min_area) & (fractions < 1 - min_area)
    return [truth == part for part in np.flatnonzero(is_target)]


def deepest_elements(graph: ElementGraph, truth: np.ndarray) -> list[int]:
    """The element of each true part that is farthest from its border."""
    depths = graph.border_distances(truth)
    return [int(np.where(truth == part, depths, -1).argmax()) for part in np.unique(truth)]


def overlap_per_click(
    graph: ElementGraph,
    select: Callable[[list[int], list[int]], np.ndarray],
    target: np.ndarray,
    clicks: int = 10,
) -> list[float]:
    """The intersection over union, by area, of the selection and the target after each click.

    `select(include, exclude)` takes the elements that were clicked on, and returns a mask.
    """
    include: list[int] = []
    exclude: list[int] = []
    selected, overlaps = np.zeros_like(target), []
    for _ in range(clicks):
        is_wrong = selected != target
        is_wrong[include + exclude] = False
        if is_wrong.any():
            errors = is_wrong * (1 + target)  # 0 right, 1 wrongly selected, 2 missed
            element = int(np.where(is_wrong, graph.border_distances(errors), -1).argmax())
            (include if target[element] else exclude).append(element)
            selected = np.asarray(select(include.copy(), exclude.copy()), bool)
        overlaps.append(graph.areas[selected & target].sum() / graph.areas[selected | target].sum())
    return overlaps


def undone_fraction(
    graph: ElementGraph, target: np.ndarray, before: np.ndarray, after: np.ndarray
) -> float:
    """The area that was right before a click and is wrong after it, over the masks' union."""
    is_undone = (before == target) & (after != target)
    return float(graph.areas[is_undone].sum() / graph.areas[target | before | after].sum())
