"""Reads one mesh object of a 3MF model, with its colours, textures and slicer paint."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, unique
from meshseg._errors import MeshsegError
from meshseg._io.meshes.threemf.package import Model, Package
from meshseg._io.meshes.threemf.paint import PAINT_LAYERS, PaintTable
from meshseg._io.text.words import Words, split_words
from meshseg._shapes import Mesh
from meshseg._shapes.materials import Material, Texture, TextureMapping


@dataclass
class ReadContext:
    """The state that all objects of one file share, and add to as they are read."""

    package: Package
    paint: PaintTable = field(default_factory=PaintTable)
    #: One material for each texture in use, by its path in the archive.
    materials: dict[str, Material] = field(default_factory=dict)
    #: The number of objects of each kind that the mesh does not keep, for the warning.
    omitted: Counter[str] = field(default_factory=Counter)
    #: Whether any paint uses the attribute names of Bambu Studio and OrcaSlicer.
    has_bambu_paint: bool = False


class _ElementTable:
    """A vectorised parser for a run of empty XML elements, such as `<vertex x="1" ... />`."""

    def __init__(self, block: bytes) -> None:
        # The words are tag names, attribute names and values. A value follows its name.
        self.words: Words = split_words(block, b"<>/=\"':", comments=False)
        is_tag = self.words.codes[self.words.starts - 1] == ord("<")
        self._element_of_word, self.count = np.cumsum(is_tag) - 1, int(is_tag.sum())
        self._prefixes = self.words.prefixes(np.arange(len(is_tag)), 4)[:-1]

    def numbers(self, *names: str, is_required: bool = True) -> Floats:
        """Parse attributes of up to three letters as (elements, names), with NaN where absent."""
        table = np.full((self.count, len(names)), np.nan)
        for column, name in enumerate(names):
            keys = np.flatnonzero(self._prefixes == name.encode())
            if is_required and len(keys) != self.count:
                raise MeshsegError(f"a vertex or a triangle lacks its '{name}'")
            table[self._element_of_word[keys], column] = self.words.numbers(keys + 1)
        return table

    def texts(self, name: str) -> tuple[Indices, list[str]]:
        """Find an attribute of four or more letters: the elements that set it, and its values."""
        words = self.words
        keys = np.flatnonzero(self._prefixes == name[:4].encode())
        keys = keys[words.prefixes(keys, len(name) + 1) == name.encode()]
        # After an empty value, the next word is another name, which no quotation mark ends.
        has_value = np.isin(words.codes[words.ends[keys + 1]], list(b"\"'"))
        values = keys[has_value] + 1
        slices = map(slice, words.starts[values].tolist(), words.ends[values].tolist())
        texts = list(map(bytes.decode, map(words.text.__getitem__, slices)))
        return self._element_of_word[values], texts


def read_object(element: Any, model: Model, context: ReadContext) -> Mesh | None:
    """Read an <object> as a mesh with colours on its corners; None if it has no triangles."""
    if element.find("{*}mesh/{*}beamlattice") is not None:
        context.omitted["beam lattice"] += 1
    block_ids = [element.findtext(f"{{*}}mesh/{{*}}{name}") for name in ("vertices", "triangles")]
    if not all(block_ids) or not model.blocks[int(block_ids[1])].strip():
        return None
    try:
        vertices = _ElementTable(model.blocks[int(block_ids[0])]).numbers("x", "y", "z")
        triangles = _ElementTable(model.blocks[int(block_ids[1])])
        mesh = Mesh(vertices, triangles.numbers("v1", "v2", "v3"))
        for layer, (prusa, bambu) in PAINT_LAYERS.items():
            # Use whichever slicer's attribute covers more triangles.
            faces, codes = max(map(triangles.texts, (prusa, bambu)), key=lambda pair: len(pair[0]))
            if codes:
                mesh.face_data.update(context.paint.decode(layer, codes, faces, len(mesh)))
                context.has_bambu_paint |= bambu.encode() in triangles.words.text
        if element.get("pid") or b"pid" in triangles.words.text:
            _apply_properties(mesh, *_property_indices(element, triangles), model, context)
    except MeshsegError as error:
        raise MeshsegError(f"object {element.get('id')}: {error}") from error
    return mesh


def _property_indices(element: Any, triangles: _ElementTable) -> tuple[Ints, Indices]:
    """Return each triangle's property group id (t,), and its corners' entries in that (t, 3)."""
    table = triangles.numbers("pid", "p1", "p2", "p3", is_required=False)
    # `pid` and `p1` default to the object's values; `p2` and `p3` default to `p1`.
    defaults = [float(element.get("pid", -1)), float(element.get("pindex", 0))]
    table[:, :2] = np.where(np.isnan(table[:, :2]), defaults, table[:, :2])
    indices = np.where(np.isnan(table), table[:, 1:2], table).astype(np.int64)
    return indices[:, 0], indices[:, 1:]


def _apply_properties(
    mesh: Mesh, group_ids: Ints, entries: Indices, model: Model, context: ReadContext
) -> None:
    """Set the mesh's corner colours, texture coordinates and materials in place."""
    for group_id in unique(group_ids):
        faces = np.flatnonzero(group_ids == group_id)
        corners = (3 * faces[:, None] + np.arange(3)).ravel()
        for group, index in _property_layers(model, str(group_id), entries[faces].ravel()):
            if (palette := _read_palette(group, model)) is not None:
                colors = mesh.corner_data.setdefault("color", np.full((3 * len(mesh), 4), 255, "B"))
                colors[corners] = palette.take(index, axis=0, mode="clip")
            elif group.get("texid") in model.resources:
                coords = np.array([[each.attrib["u"], each.attrib["v"]] for each in group], float)
                uv = mesh.corner_data.setdefault("uv", np.zeros((3 * len(mesh), 2)))
                uv[corners] = coords.take(index, axis=0, mode="clip")
                material = mesh.face_data.setdefault("material", np.full(len(mesh), -1, np.int32))
                material[faces] = _texture_material(model.resources[group.get("texid")], context)
                if "color" in mesh.corner_data:  # a texture hides the colour layer below it
                    mesh.corner_data["color"][corners] = 255


def _property_layers(model: Model, group_id: str, index: Indices) -> list[tuple[Any, Indices]]:
    """Expand <multiproperties> into its groups, bottom first, and map `index` into each of them."""
    group = model.resources.get(group_id)
    if group is None or len(group) == 0:
        return []
    if not group.get("pids"):
        return [(group, index)]
    ids = group.get("pids").split()
    table = np.array(_padded_rows(group, "pindices", len(ids)), np.int64)
    layers = zip(map(model.resources.get, ids), table.take(index, axis=0, mode="clip").T)
    return [(layer, entries) for layer, entries in layers if layer is not None and len(layer)]


def _padded_rows(group: Any, attribute: str, width: int) -> list[list[str]]:
    """Split an attribute of each child into exactly `width` words, padding with zeros."""
    return [[*child.get(attribute, "").split(), *"0" * width][:width] for child in group]


def _read_palette(group: Any, model: Model) -> Ints | None:
    """Read colours, base materials or composite materials as RGBA (entries, 4); otherwise None."""
    bases = model.resources.get(group.get("matid")) if group.get("matindices") else group
    entries = [] if bases is None else bases
    codes = [entry.get("displaycolor") or entry.get("color") or "" for entry in entries]
    if not codes or not all(re.fullmatch(r"#([0-9a-fA-F]{2}){3,4}", code) for code in codes):
        return None
    rgba = bytes.fromhex("".join(f"{code}FF"[1:9] for code in codes))
    colors = np.frombuffer(rgba, np.uint8).reshape(-1, 4)
    if bases is group:
        return colors
    # A composite is a weighted mean of base materials. If all its weights are zero, they are equal.
    used = np.array(group.get("matindices").split(), np.int64)
    weights = np.array(_padded_rows(group, "values", len(used)), float) + 1e-9
    mixed = weights @ colors.take(used, axis=0, mode="clip") / weights.sum(axis=1, keepdims=True)
    return np.rint(mixed).astype(np.uint8)


def _texture_material(texture: Any, context: ReadContext) -> int:
    """Return the index of the material for a <texture2d>, creating it on first use."""
    path = texture.get("path", "")
    if path not in context.materials:
        file = path.rpartition("/")[2]
        name, image = file.rpartition(".")[0] or file, Texture(file, context.package.image(path))
        styles = (texture.get(f"tilestyle{axis}") for axis in "uv")
        wrap = tuple(style if style in ("mirror", "clamp") else "repeat" for style in styles)
        context.materials[path] = Material(name, texture=image, mapping=TextureMapping(wrap=wrap))
    return [*context.materials].index(path)
