"""Whatever a file holds is carried to the output, or one warning says what was left behind.

A reader or a writer calls `leave_behind` as often as it likes. What a reader puts in
`metadata["unread"]` is told only once the shape is saved, since some way of saving carries it.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from meshseg._progress import log
from meshseg._shapes import Graph, Mesh, Shape
from meshseg._shapes.appearance import used_materials
from meshseg._shapes.attributes import position_data
from meshseg._shapes.materials import further_maps

#: Names in one list, after which the rest are only counted.
_NAMED = 6

#: Data that is told under another heading; or not at all, since segments stand in its place.
_NOT_DATA = {"color", "exact_color", "uv", "tangent", "material", "object", "group", "smoothing"}

#: By their millimetres. A format with no unit is taken to be in millimetres or metres.
_UNITS = {0.001: "micron", 10: "centimetre", 25.4: "inch", 304.8: "foot"}

_left: ContextVar[dict[str, None] | None] = ContextVar("left", default=None)


def leave_behind(*things: str) -> None:
    """Add phrases such as "the bones" to the warning about the file at hand. Repeats count once."""
    if (left := _left.get()) is not None:
        left.update(dict.fromkeys(things))
    elif things:
        log.warning("left behind: %s", "; ".join(things))


@contextmanager
def one_warning(path: object) -> Iterator[None]:
    """If the block succeeds, say in one line what it left behind."""
    left: dict[str, None] = {}
    token = _left.set(left)
    try:
        yield
    finally:
        _left.reset(token)
    if left:
        log.warning("%s: left behind: %s", path, "; ".join(left))


def leave_all_but(shape: Shape, *carried: str) -> None:
    """For a writer: leave behind what the shape holds, but for the kinds that the format carries.

    The kinds are "vertex colors", "face colors", "materials", "textures", "uv", "unit", "unread";
    "vertex data", "vertex text", "face data" and "corner data", which are the file's own columns;
    "mtl maps" and "gltf maps", for images other than the colour's; and "obj" and "ply", for those
    formats' further elements. A point counts as a vertex.
    """
    if not isinstance(shape, Graph):
        leave_behind(*(thing for kind, thing in _held(shape) if kind not in carried))


def listed(names: Iterable[str]) -> str:
    """Some names from a file, fit for a message."""
    names = list(names)
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(repr(name[:40]) for name in names[:_NAMED]) + more


def _held(shape: Shape) -> Iterator[tuple[str, str]]:
    """The kind and the description of each thing that is more than the bare geometry."""
    assert not isinstance(shape, Graph)
    yield from (("unread", thing) for thing in shape.metadata.get("unread", ()))
    tables, told = {"vertex": position_data(shape)}, _NOT_DATA
    if isinstance(shape, Mesh):
        tables |= {"face": shape.face_data, "corner": shape.corner_data}
        told = told | {"normal"}  # every program works out a mesh's normals
        if materials := used_materials(shape).values():
            yield "materials", "the materials"
        if any(material.texture for material in materials):
            yield "textures", "the textures"
        for kind in ("mtl", "gltf"):
            maps = {
                name for each in materials if getattr(each, kind) for name in further_maps(each)
            }
            if maps:
                yield f"{kind} maps", f"the maps {listed(sorted(maps))}"
    for table, data in tables.items():
        if "color" in data:
            yield "face colors" if table == "face" else "vertex colors", "the colours"
        if "uv" in data:
            yield "uv", "the texture coordinates"
        own = [name for name in data if name not in told]
        texts = [name for name in own if table == "vertex" and data[name].dtype.kind not in "iufb"]
        numbers = [name for name in own if name not in texts]
        for kind, names in ((f"{table} data", numbers), (f"{table} text", texts)):
            if names:
                yield kind, f"the data {listed(names)}"
    whole = shape.metadata.get("whole", {})
    if whole.get("obj"):
        yield "obj", "the lines and loose points"
    if whole.get("ply"):
        yield "ply", f"the elements {listed(whole['ply'])}"
    if not np.isclose(unit := shape.metadata.get("millimeters", 1), [1, 1000]).any():
        yield "unit", f"the unit ({_UNITS.get(round(unit, 3), f'{unit:g} mm')})"
