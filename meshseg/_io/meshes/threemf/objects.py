"""One mesh object of a model file, with its colours, textures and paint."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, unique
from meshseg._errors import MeshsegError
from meshseg._io.meshes.threemf.package import Model, Package
from meshseg._io.meshes.threemf.paint import LAYERS, Codes
from meshseg._io.text.words import Words, split
from meshseg._shapes import Mesh
from meshseg._shapes.materials import Material, Texture, TextureMapping


@dataclass
class Gathered:
    """What the objects of one file add to as they are read."""

    package: Package
    codes: Codes = field(default_factory=Codes)
    materials: dict[str, Material] = field(default_factory=dict)
    left_out: Counter[str] = field(default_factory=Counter)
    bambu_paint: bool = False


class _Rows:
    """A run of empty elements, whose attributes are read a column at a time."""

    def __init__(self, block: bytes) -> None:
        self.words: Words = split(block, b"<>/=\"':", comments=False)
        opens = self.words.codes[self.words.starts - 1] == ord("<")
        self._row, self.count = np.cumsum(opens) - 1, int(opens.sum())
        self._heads = self.words.heads(np.arange(len(opens)), 4)[:-1]

    def numbers(self, *names: str, needed: bool = True) -> Floats:
        """(elements, names); NaN where an element lacks one."""
        table = np.full((self.count, len(names)), np.nan)
        for column, name in enumerate(names):
            at = np.flatnonzero(self._heads == name.encode())
            if needed and len(at) != self.count:
                raise MeshsegError(f"a vertex or a triangle lacks its '{name}'")
            table[self._row[at], column] = self.words.numbers(at + 1)
        return table

    def texts(self, name: str) -> tuple[Ints, list[str]]:
        """The elements in which an attribute of a long name has a value, and the values."""
        words = self.words
        at = np.flatnonzero(self._heads == name[:4].encode())
        at = at[words.heads(at, len(name) + 1) == name.encode()]
        closes = np.isin(words.codes[words.ends[at + 1]], list(b"\"'"))  # else the next attribute
        at = at[closes] + 1
        spans = map(slice, words.starts[at].tolist(), words.ends[at].tolist())
        return self._row[at], list(map(bytes.decode, map(words.text.__getitem__, spans)))


def mesh_of(element: Any, model: Model, gathered: Gathered) -> Mesh | None:
    """The object's triangles, with colours on their corners; None if it has none."""
    if element.find("{*}mesh/{*}beamlattice") is not None:
        gathered.left_out["beam lattice"] += 1
    places = [element.findtext(f"{{*}}mesh/{{*}}{name}") for name in ("vertices", "triangles")]
    if not all(places) or not model.blocks[int(places[1])].strip():
        return None
    try:
        vertices = _Rows(model.blocks[int(places[0])]).numbers("x", "y", "z")
        rows = _Rows(model.blocks[int(places[1])])
        mesh = Mesh(vertices, rows.numbers("v1", "v2", "v3"))
        for layer, (prusa, bambu) in LAYERS.items():
            painted, codes = max(rows.texts(prusa), rows.texts(bambu), key=lambda x: len(x[0]))
            if codes:
                mesh.face_data.update(gathered.codes.data(layer, codes, painted, len(mesh)))
                gathered.bambu_paint |= bambu.encode() in rows.words.text
        if element.get("pid") or b"pid" in rows.words.text:
            _add_looks(mesh, *_properties(element, rows), model, gathered)
    except MeshsegError as error:
        raise MeshsegError(f"object {element.get('id')}: {error}") from error
    return mesh


def _properties(element: Any, rows: _Rows) -> tuple[Ints, Ints]:
    """Each triangle's group of properties, and (t, 3) its corners' entries in that."""
    given = rows.numbers("pid", "p1", "p2", "p3", needed=False)
    usual = [float(element.get("pid", -1)), float(element.get("pindex", 0))]
    given[:, :2] = np.where(np.isnan(given[:, :2]), usual, given[:, :2])
    table = np.where(np.isnan(given), given[:, 1:2], given).astype(np.int64)
    return table[:, 0], table[:, 1:]


def _add_looks(mesh: Mesh, groups: Ints, entries: Ints, model: Model, gathered: Gathered) -> None:
    for number in unique(groups):
        chosen = np.flatnonzero(groups == number)
        corners = (3 * chosen[:, None] + np.arange(3)).ravel()
        for group, index in _layers(model, str(number), entries[chosen].ravel()):
            if (palette := _palette(group, model)) is not None:
                colors = mesh.corner_data.setdefault("color", np.full((3 * len(mesh), 4), 255, "B"))
                colors[corners] = palette.take(index, axis=0, mode="clip")
            elif group.get("texid") in model.resources:
                places = np.array([[each.attrib["u"], each.attrib["v"]] for each in group], float)
                uv = mesh.corner_data.setdefault("uv", np.zeros((3 * len(mesh), 2)))
                uv[corners] = places.take(index, axis=0, mode="clip")
                which = mesh.face_data.setdefault("material", np.full(len(mesh), -1, np.int32))
                which[chosen] = _material(model.resources[group.get("texid")], gathered)
                if "color" in mesh.corner_data:  # the layer below does not tint it
                    mesh.corner_data["color"][corners] = 255


def _layers(model: Model, number: str, index: Ints) -> list[tuple[Any, Ints]]:
    """The groups that one stands for, lowest first, with these entries' places in each."""
    group = model.resources.get(number)
    if group is None or len(group) == 0:
        return []
    if not group.get("pids"):
        return [(group, index)]
    numbers = group.get("pids").split()
    padded = [[*each.get("pindices", "").split(), *"0" * len(numbers)] for each in group]
    table = np.array([row[: len(numbers)] for row in padded], np.int64)
    layers = zip(map(model.resources.get, numbers), table.take(index, axis=0, mode="clip").T)
    return [(each, places) for each, places in layers if each is not None and len(each)]


def _palette(group: Any, model: Model) -> Any:
    """(entries, 4) uint8 of colours, base materials or mixtures of those; else None."""
    bases = model.resources.get(group.get("matid")) if group.get("matindices") else group
    codes = [
        x.get("displaycolor") or x.get("color") or "" for x in ([] if bases is None else bases)
    ]
    if not codes or not all(re.fullmatch(r"#([0-9a-fA-F]{2}){3,4}", code) for code in codes):
        return None
    colors = np.frombuffer(bytes.fromhex("".join(f"{code}FF"[1:9] for code in codes)), np.uint8)
    colors = colors.reshape(-1, 4)
    if bases is group:
        return colors
    used = np.array(group.get("matindices").split(), np.int64)
    shares = [[*each.get("values", "").split(), *"0" * len(used)][: len(used)] for each in group]
    weights = np.array(shares, float) + 1e-9
    mixed = weights @ colors.take(used, axis=0, mode="clip") / weights.sum(axis=1, keepdims=True)
    return np.rint(mixed).astype(np.uint8)


def _material(texture: Any, gathered: Gathered) -> int:
    path = texture.get("path", "")
    if path not in gathered.materials:
        name = path.rpartition("/")[2]
        image = Texture(name, gathered.package.image(path))
        tiles = (texture.get(f"tilestyle{axis}") for axis in "uv")
        wrap = tuple({"mirror": "mirror", "clamp": "clamp"}.get(each, "repeat") for each in tiles)
        gathered.materials[path] = Material(
            name.rpartition(".")[0] or name, texture=image, mapping=TextureMapping(wrap=wrap)
        )
    return [*gathered.materials].index(path)
