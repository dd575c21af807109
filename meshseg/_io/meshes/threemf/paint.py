"""Decodes and encodes what slicers paint on triangles: filaments, seams, supports and fuzzy skin.

A slicer subdivides a triangle recursively, and gives each leaf a state, such as a filament's
number. The triangle's *code* is that tree in pre-order, as hexadecimal digits read from the right:

- A digit's low two bits are the number of sides that are split at their midpoints.
- If any are, its high two bits are the corner that the sides are counted from, and the children's
  codes follow.
- If none is, its high two bits are the state. The value 3 means that more digits extend it.

`face_data[layer]` holds the state that covers most of each triangle. A triangle with several states
also keeps its whole code: `face_data[layer + DETAIL]` is an index into the list of that name in
`metadata["names"]`, whose first entry is empty.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Array, Indices, Ints
from meshseg._errors import MeshsegError
from meshseg._shapes import Mesh
from meshseg._solids.booleans import DETAIL_SUFFIX

#: The XML attribute of each kind of paint: in PrusaSlicer, and in Bambu Studio and OrcaSlicer.
PAINT_LAYERS = {
    "filament": ("mmu_segmentation", "paint_color"),
    "seam": ("custom_seam", "paint_seam"),
    "support": ("custom_supports", "paint_supports"),
    "fuzzy_skin": ("fuzzy_skin", "paint_fuzzy_skin"),
}
#: The XML namespace of PrusaSlicer's attributes.
PRUSA_NAMESPACE = "http://schemas.slic3r.org/3mf/2017/06"

#: The deepest subdivision. A slicer's finest brush needs about 20 levels on a 1 m triangle.
_MAX_DEPTH = 100

#: A sub-triangle's three corners, as points of the complex plane.
_Triangle = tuple[complex, ...]
#: The undivided triangle.
_ROOT: _Triangle = (0, 1, 1j)


class PaintTable:
    """Numbers the codes of one file's multi-state triangles, in the order of first appearance."""

    def __init__(self) -> None:
        self._ids = {layer: {"": 0} for layer in PAINT_LAYERS}

    def decode(self, layer: str, codes: list[str], faces: Indices, count: int) -> dict[str, Ints]:
        """Build the face data for `count` triangles, of which `faces` have these codes."""
        summaries = {code: self._summarize(layer, code) for code in dict.fromkeys(codes)}
        table = np.zeros((2, count), np.int32)  # the dominant states, and the ids of the codes
        table[:, faces] = np.array(list(map(summaries.get, codes))).T
        return (
            {layer: table[0], layer + DETAIL_SUFFIX: table[1]}
            if table[1].any()
            else {layer: table[0]}
        )

    def reverse_winding(self, mesh: Mesh) -> Mesh:
        """Update the codes of a mesh whose corners have been reversed, so its paint stays put."""
        data = dict(mesh.face_data)
        for layer, ids in self._ids.items():
            if layer + DETAIL_SUFFIX in data:
                codes = list(ids)
                used, inverse = np.unique(data[layer + DETAIL_SUFFIX], return_inverse=True)
                new_ids = [i and ids.setdefault(_reverse_code(codes[i]), len(ids)) for i in used]
                data[layer + DETAIL_SUFFIX] = np.array(new_ids, np.int32)[inverse]
        return replace(mesh, face_data=data)

    def code_lists(self) -> dict[str, list[str]]:
        """Return each layer's codes in the order of their ids, for `metadata["names"]`."""
        return {
            layer + DETAIL_SUFFIX: list(ids) for layer, ids in self._ids.items() if len(ids) > 1
        }

    def _summarize(self, layer: str, code: str) -> tuple[int, int]:
        """Return the state with the most area, and the code's id (0 if it has only one state)."""
        areas = defaultdict[int, float](float)
        for (a, b, c), node in _parse_code(code).items():
            if isinstance(node, int):
                areas[node] += abs(((b - a).conjugate() * (c - a)).imag)  # the 2D cross product
        ids = self._ids[layer]
        code_id = ids.setdefault(code, len(ids)) if len(areas) > 1 else 0
        return max(areas, key=areas.__getitem__), code_id


def paint_attributes(mesh: Mesh, for_bambu: bool) -> Array | None:
    """Format each polygon's paint as XML attributes (polygons,); None if nothing is painted."""
    texts = None
    for layer, (prusa, bambu) in PAINT_LAYERS.items():
        states = mesh.face_data.get(layer)
        if states is None or states.ndim != 1 or states.dtype.kind not in "iu":
            continue
        # `codes` lists the single states and then the subdivided codes; `index` points into it.
        used, index = np.unique(states, return_inverse=True)
        codes = [_encode_state(state) if 0 < state < 256 else "" for state in used.tolist()]
        subdivided = mesh.metadata.get("names", {}).get(layer + DETAIL_SUFFIX, ())
        code_ids = mesh.face_data.get(layer + DETAIL_SUFFIX, 0 * index)
        is_subdivided = (code_ids > 0) & (code_ids < len(subdivided))
        index = np.where(is_subdivided, len(codes) + code_ids, index)
        codes += [code if code.isalnum() else "" for code in subdivided]
        template = f' slic3rpe:{prusa}="{{0}}"' + (f' {bambu}="{{0}}"' if for_bambu else "")
        column = np.array([code and template.format(code) for code in codes], object)[index]
        texts = column if texts is None else texts + column
    return texts if texts is not None and texts.any() else None


def _encode_state(state: int) -> str:
    """Return the code of a triangle that has one state all over."""
    if state < 3:
        return f"{4 * state:X}"
    return f"{(state - 3) % 15:X}{'F' * ((state - 3) // 15)}C"


def _decode_extended_state(digits: Iterator[int]) -> int:
    """Read a state of 3 or more: each F adds 15, and any other digit adds itself and ends it."""
    state = 3
    while (digit := next(digits)) == 15:
        state += 15
    return state + digit


def _subdivide(triangle: _Triangle, sides: int, first: int) -> list[_Triangle]:
    """Split `sides` sides, counted from corner `first`. Children are in the order of the code."""
    a, b, c = (triangle[(first + step) % 3] for step in range(3))
    ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
    if sides == 1:
        return [(bc, c, a), (a, b, bc)]
    if sides == 2:
        return [(b, c, ca), (ab, b, ca), (a, ab, ca)]
    return [(ab, bc, ca), (bc, c, ca), (ab, b, bc), (a, ab, ca)]


def _parse_code(code: str) -> dict[frozenset[complex], Any]:
    """Map each sub-triangle's corners to its state, or to (sides split, first corner)."""
    tree: dict[frozenset[complex], Any] = {}
    digits = (int(digit, 16) for digit in reversed(code or "0"))
    stack = [(_ROOT, 0)]
    try:
        while stack:
            triangle, depth = stack.pop()
            high_bits, sides = divmod(next(digits), 4)
            if depth > _MAX_DEPTH:
                raise MeshsegError(f"a triangle's paint is divided over {_MAX_DEPTH} times")
            if sides == 0:
                state = high_bits if high_bits < 3 else _decode_extended_state(digits)
                tree[frozenset(triangle)] = state
                continue
            tree[frozenset(triangle)] = sides, triangle[high_bits % 3]
            if sides == 2:  # this has no mirror image, so record it as two splits of one side
                a, b, c = (triangle[(high_bits + step) % 3] for step in range(3))
                tree[frozenset(triangle)] = 1, b
                tree[frozenset((a, b, (c + a) / 2))] = 1, (c + a) / 2
            stack += [(child, depth + 1) for child in _subdivide(triangle, sides, high_bits)[::-1]]
    except (StopIteration, ValueError):
        raise MeshsegError(f"a triangle's paint is damaged: {code[:20]!r}") from None
    # Very deep sub-triangles can collapse through rounding.
    return {corners: node for corners, node in tree.items() if len(corners) == 3}


def _reverse_code(code: str) -> str:
    """Encode the same pattern for the triangle with its corners in the opposite order."""
    tree, digits, stack = _parse_code(code), [], [_ROOT[::-1]]
    while stack:
        triangle = stack.pop()
        node = tree.get(frozenset(triangle), 0)
        if isinstance(node, int):
            digits.append(_encode_state(node))
        else:
            sides, corner = node
            first = triangle.index(corner) if sides == 1 else 0
            digits.append(f"{4 * first + sides:X}")
            stack += _subdivide(triangle, sides, first)[::-1]
    return "".join(reversed(digits))
