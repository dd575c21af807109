"""What slicers paint on triangles: filaments, seams, supports and fuzzy skin.

A triangle's code is a tree in hexadecimal digits, read from the right. A digit's low two bits say
how many sides are halved, and its high two from which corner they are counted; the children follow,
last first. With no side halved the high bits are the state, and 3 there says that more follow.

A mesh holds the state that covers most of each triangle as `face_data[layer]`. A triangle of
several states also has its whole code, as `face_data[layer + DETAIL]`: an index into the list of
that name in `metadata["names"]`, whose first entry is empty.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Ints
from meshseg._errors import MeshsegError
from meshseg._shapes import Mesh
from meshseg._solids.booleans import DETAIL

#: Each layer's attribute in PrusaSlicer, and in Bambu Studio and OrcaSlicer.
LAYERS = {
    "filament": ("mmu_segmentation", "paint_color"),
    "seam": ("custom_seam", "paint_seam"),
    "support": ("custom_supports", "paint_supports"),
    "fuzzy_skin": ("fuzzy_skin", "paint_fuzzy_skin"),
}
NAMESPACE = "http://schemas.slic3r.org/3mf/2017/06"

#: Halvings of one triangle. A slicer's finest brush needs about twenty on a triangle of a metre.
_DEEPEST = 100

#: Three corners, as points in the plane of the whole triangle.
_Corners = tuple[complex, ...]
_WHOLE: _Corners = (0, 1, 1j)


class Codes:
    """The codes of one file's divided triangles, numbered as they are met."""

    def __init__(self) -> None:
        self._numbers = {layer: {"": 0} for layer in LAYERS}

    def data(self, layer: str, codes: list[str], rows: Ints, count: int) -> dict[str, Ints]:
        """The face data of `count` triangles, of which these rows have these codes."""
        known = {code: self._entry(layer, code) for code in dict.fromkeys(codes)}
        table = np.zeros((2, count), np.int32)
        table[:, rows] = np.array(list(map(known.get, codes))).T
        return {layer: table[0], layer + DETAIL: table[1]} if table[1].any() else {layer: table[0]}

    def mirrored(self, mesh: Mesh) -> Mesh:
        """The mesh with its codes made right again, after its corners were put in reverse."""
        data = dict(mesh.face_data)
        for layer, numbers in self._numbers.items():
            if layer + DETAIL in data:
                codes, (used, place) = [*numbers], np.unique(data[layer + DETAIL], False, True)
                new = [x and numbers.setdefault(_reversed(codes[x]), len(numbers)) for x in used]
                data[layer + DETAIL] = np.array(new, np.int32)[place]
        return replace(mesh, face_data=data)

    def names(self) -> dict[str, list[str]]:
        """The lists for `metadata["names"]`."""
        return {layer + DETAIL: [*each] for layer, each in self._numbers.items() if len(each) > 1}

    def _entry(self, layer: str, code: str) -> tuple[int, int]:
        areas = Counter[int]()
        for corners, node in _tree(code).items():
            if isinstance(node, int):
                a, b, c = corners
                areas[node] += abs(((b - a).conjugate() * (c - a)).imag)  # type: ignore[assignment]
        numbers = self._numbers[layer]
        detail = numbers.setdefault(code, len(numbers)) if len(areas) > 1 else 0
        return areas.most_common(1)[0][0], detail


def code_of(state: int) -> str:
    """The code of a triangle that has one state all over."""
    if state < 3:
        return f"{4 * state:X}"
    return f"{(state - 3) % 15:X}{'F' * ((state - 3) // 15)}C"


def attributes(mesh: Mesh, for_bambu: bool) -> Any:
    """For each polygon, the text of its attributes; None if nothing is painted."""
    texts = None
    for layer, (prusa, bambu) in LAYERS.items():
        states = mesh.face_data.get(layer)
        if states is None or states.ndim != 1 or states.dtype.kind not in "iu":
            continue
        used, place = np.unique(states, return_inverse=True)
        codes = [code_of(state) if 0 < state < 256 else "" for state in used.tolist()]
        details = mesh.metadata.get("names", {}).get(layer + DETAIL, ())
        detail = mesh.face_data.get(layer + DETAIL, 0 * place)
        place = np.where((detail > 0) & (detail < len(details)), len(codes) + detail, place)
        codes += [code if code.isalnum() else "" for code in details]
        template = f' slic3rpe:{prusa}="{{0}}"' + (f' {bambu}="{{0}}"' if for_bambu else "")
        column = np.array([code and template.format(code) for code in codes], object)[place]
        texts = column if texts is None else texts + column
    return texts if texts is not None and texts.any() else None


def _children(corners: _Corners, sides: int, first: int) -> list[_Corners]:
    """In the order in which their codes follow."""
    a, b, c = (corners[(first + step) % 3] for step in range(3))
    ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
    if sides == 1:
        return [(bc, c, a), (a, b, bc)]
    if sides == 2:
        return [(b, c, ca), (ab, b, ca), (a, ab, ca)]
    return [(ab, bc, ca), (bc, c, ca), (ab, b, bc), (a, ab, ca)]


def _tree(code: str) -> dict[frozenset[complex], Any]:
    """By each triangle's corners: its state, or the sides that are halved and the first corner."""
    tree: dict[frozenset[complex], Any] = {}
    digits = (int(each, 16) for each in reversed(code or "0"))
    waiting = [(_WHOLE, 0)]
    try:
        while waiting:
            corners, depth = waiting.pop()
            high, sides = divmod(next(digits), 4)
            if depth > _DEEPEST:
                raise MeshsegError(f"a triangle's paint is divided over {_DEEPEST} times")
            if sides == 0:
                tree[frozenset(corners)] = high if high < 3 else _long_state(digits)
                continue
            tree[frozenset(corners)] = sides, corners[high % 3]
            if sides == 2:  # as two halvings of one side, which have a mirror image
                a, b, c = (corners[(high + step) % 3] for step in range(3))
                tree[frozenset(corners)] = 1, b
                tree[frozenset((a, b, (c + a) / 2))] = 1, (c + a) / 2
            waiting += [(each, depth + 1) for each in _children(corners, sides, high)[::-1]]
    except (StopIteration, ValueError):
        raise MeshsegError(f"a triangle's paint is damaged: {code[:20]!r}") from None
    return {corners: node for corners, node in tree.items() if len(corners) == 3}


def _long_state(digits: Iterator[int]) -> int:
    state = 3
    while (digit := next(digits)) == 15:
        state += 15
    return state + digit


def _reversed(code: str) -> str:
    """The same picture, for the triangle with its corners in the opposite order."""
    tree, digits, waiting = _tree(code), [], [_WHOLE[::-1]]
    while waiting:
        corners = waiting.pop()
        node = tree.get(frozenset(corners), 0)
        if isinstance(node, int):
            digits.append(code_of(node))
        else:
            first = corners.index(node[1]) if node[0] == 1 else 0
            digits.append(f"{4 * first + node[0]:X}")
            waiting += _children(corners, node[0], first)[::-1]
    return "".join(reversed(digits))
