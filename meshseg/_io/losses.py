"""Warnings about content that is lost when a file is read or written.

Everything in an input is either carried to the output or named in a warning, and each file gets at
most one such warning. Readers and writers call `report_loss` for each loss, and `collect_losses`
logs them together. Content that a reader lists in `metadata["unread"]` is reported only when the
shape is saved, because some outputs can copy it from the input.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from meshseg._io.columns import is_numeric
from meshseg._progress import log
from meshseg._shapes import Cloud, Graph, Mesh, Shape
from meshseg._shapes.appearance import used_materials
from meshseg._shapes.attributes import position_data
from meshseg._shapes.materials import extra_texture_maps

#: The number of names that a message lists. Any others are only counted.
_MAX_LISTED_NAMES = 6

#: Attributes that are reported as colours, texture coordinates or materials, or that are not
#: reported because segments replace them.
_SPECIAL = {"color", "exact_color", "uv", "tangent", "material", "object", "group", "smoothing"}

#: Names of units, by their length in millimetres.
_UNIT_NAMES = {0.001: "micron", 10: "centimetre", 25.4: "inch", 304.8: "foot"}

#: The losses so far of the file that is being read or written, or None outside `collect_losses`.
_losses: ContextVar[list[str] | None] = ContextVar("losses", default=None)


def report_loss(*descriptions: str) -> None:
    """Add noun phrases, such as "the bones", to the warning about the current file."""
    if (losses := _losses.get()) is not None:
        losses.extend(descriptions)
    elif descriptions:
        log.warning("not preserved: %s", "; ".join(descriptions))


@contextmanager
def collect_losses(path: object, heading: str) -> Iterator[None]:
    """If the block succeeds, log its distinct losses in one line, after the path and heading."""
    losses: list[str] = []
    token = _losses.set(losses)
    try:
        yield
    finally:
        _losses.reset(token)
    if losses:
        log.warning("%s: %s: %s", path, heading, "; ".join(dict.fromkeys(losses)))


def report_losses_except(shape: Shape, *carried: str) -> None:
    """Report as lost everything in the shape that the output format cannot store.

    Parameters
    ----------
    shape : Mesh, Cloud or Graph
        The shape that is being written. A cloud's points count as vertices, and nothing is
        reported for a graph.
    *carried : str
        The kinds of content that the format stores, out of:

        - "vertex colors", "face colors", "materials", "textures", "uv", "unit" and "unread";
        - "crs", for a coordinate system that did not come from a LAS file;
        - "vertex data", "vertex text", "face data" and "corner data", for other attributes;
        - "mtl maps" and "gltf maps", for texture maps other than the base colour;
        - "obj" and "ply", for the additional elements of those formats.
    """
    if not isinstance(shape, Graph):
        report_loss(*(text for kind, text in _list_contents(shape) if kind not in carried))


def quote_names(names: Iterable[str]) -> str:
    """Quote and join names from a file for a message, shortening long names and long lists."""
    names = list(names)
    text = ", ".join(repr(name[:40]) for name in names[:_MAX_LISTED_NAMES])
    unlisted = len(names) - _MAX_LISTED_NAMES
    return f"{text} and {unlisted} more" if unlisted > 0 else text


def _list_contents(shape: Mesh | Cloud) -> Iterator[tuple[str, str]]:
    """Yield the kind and a description of everything in the shape besides its geometry."""
    yield from (("unread", text) for text in shape.metadata.get("unread", ()))
    if "crs" in shape.metadata:
        yield "crs", "the coordinate system"
    tables, skipped = {"vertex": position_data(shape)}, _SPECIAL
    if isinstance(shape, Mesh):
        tables |= {"face": shape.face_data, "corner": shape.corner_data}
        skipped = skipped | {"normal"}  # every program can recompute a mesh's normals
        if materials := used_materials(shape).values():
            yield "materials", "the materials"
        if any(material.texture for material in materials):
            yield "textures", "the textures"
        for origin in ("mtl", "gltf"):
            from_origin = [material for material in materials if getattr(material, origin)]
            if maps := {name for material in from_origin for name in extra_texture_maps(material)}:
                yield f"{origin} maps", f"the maps {quote_names(sorted(maps))}"
    for domain, data in tables.items():
        if "color" in data:
            yield "face colors" if domain == "face" else "vertex colors", "the colours"
        if "uv" in data:
            yield "uv", "the texture coordinates"
        custom = [name for name in data if name not in skipped]
        textual = [name for name in custom if domain == "vertex" and not is_numeric(data[name])]
        numeric = [name for name in custom if name not in textual]
        noun = domain if isinstance(shape, Mesh) else "point"
        for kind, names in ((f"{domain} data", numeric), (f"{domain} text", textual)):
            if names:
                yield kind, f"the {noun} data {quote_names(names)}"
    elements = shape.metadata.get("whole", {})
    if elements.get("obj"):
        yield "obj", "the lines and loose points"
    if elements.get("ply"):
        yield "ply", f"the elements {quote_names(elements['ply'])}"
    # A format with no unit is assumed to be in millimetres or metres, so those two are not lost.
    if not np.isclose(unit := shape.metadata.get("millimeters", 1), [1, 1000]).any():
        yield "unit", f"the unit ({_UNIT_NAMES.get(round(unit, 3), f'{unit:g} mm')})"
