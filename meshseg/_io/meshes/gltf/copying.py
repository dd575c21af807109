"""Takes an input's accessors, images and primitives into a new file, with their own types."""

import json
import mimetypes
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshseg._arrays import Ints
from meshseg._io.losses import leave_behind
from meshseg._io.meshes.gltf.asset import Asset
from meshseg._io.meshes.gltf.builder import INDICES, VERTICES, Builder
from meshseg._io.meshes.gltf.extensions import KNOWN, VARIANTS, extensions_in
from meshseg._io.meshes.gltf.reading import POINTS, TRIANGLES

#: A primitive's extensions that hold for any part of it. Others may count its vertices.
_DIVISIBLE = (VARIANTS, "KHR_xmp_json_ld", "KHR_gaussian_splatting")


@dataclass(frozen=True)
class Copier:
    """From `asset` to `builder`. With `same_numbers`, every accessor is there already."""

    asset: Asset
    builder: Builder
    same_numbers: bool

    def fork(self) -> "Copier":
        """One that goes on from here, in a file of its own."""
        tree, data, known = vars(self.builder).values()
        lists = {key: list(each) if isinstance(each, list) else each for key, each in tree.items()}
        return Copier(self.asset, Builder(lists, bytearray(data), dict(known)), self.same_numbers)

    def accessor(
        self, index: int, target: int | None = None, rows: Ints | None = None, bounded: bool = False
    ) -> int:
        """An accessor, or some `rows` of it. A `bounded` one states its least and greatest."""
        if rows is None and self.same_numbers:
            return index
        if rows is None and (index, target) in self.builder.known:
            return self.builder.known[index, target]
        entry, values = self.asset.item("accessors", index), self.asset.stored(index)
        kept = {key: entry[key] for key in ("type", "normalized", "name", "extras") if key in entry}
        sparse = target == VERTICES and "bufferView" not in entry
        values = values if rows is None else values[rows]
        copy = self.builder.accessor(values, target, bounded or "min" in entry, sparse, **kept)
        if rows is None:
            self.builder.known[index, target] = copy
        return copy

    def table(self, columns: dict[str, int], target: int | None, rows: Ints | None) -> Any:
        """Named accessors, such as a primitive's attributes."""
        return {
            name: self.accessor(index, target, rows, name == "POSITION")
            for name, index in columns.items()
        }

    def primitive(self, given: dict[str, Any], elements: Ints | None = None) -> dict[str, Any]:
        """A primitive; or only some of its triangles (m, 3) or points (m, 1)."""
        primitive, used = dict(given), None
        if elements is None:
            if "indices" in given:
                primitive["indices"] = self.accessor(given["indices"], INDICES)
        else:
            used, corners = np.unique(elements.ravel(), return_inverse=True)
            indices = corners.astype("<u2" if len(used) < 2**16 - 1 else "<u4")
            primitive["indices"] = self.builder.accessor(indices, INDICES)
            primitive["mode"] = POINTS if elements.shape[1] == 1 else TRIANGLES
            extensions = primitive.pop("extensions", {})
            leave_behind(*(f"the extension {n[:60]}" for n in extensions if n not in _DIVISIBLE))
            if kept := {name: each for name, each in extensions.items() if name in _DIVISIBLE}:
                primitive["extensions"] = kept
        primitive["attributes"] = self.table(given["attributes"], VERTICES, used)
        if "targets" in given:
            primitive["targets"] = [self.table(each, VERTICES, used) for each in given["targets"]]
        return primitive


def without_meshes(asset: Asset) -> Copier:
    """A new file with all that the asset has but for its meshes, to which its nodes still point."""
    tree = {key: each for key, each in asset.tree.items() if key not in ("buffers", "meshes")}
    unknown = set(extensions_in(asset.tree)) - KNOWN - set(_DIVISIBLE)
    copier = Copier(asset, Builder(tree | {"accessors": [], "bufferViews": []}), bool(unknown))
    builder, tree = copier.builder, copier.builder.tree
    if unknown:  # it may refer to any data by number
        for view in asset.tree.get("bufferViews", ()):
            builder.view(asset.span(view), **view)
        tree["accessors"] = list(asset.tree.get("accessors", ()))
    for name in sorted(unknown & tree.get("extensions", {}).keys()):
        if re.search(r'"(mesh(es)?|morphTarget\w*)":', json.dumps(tree["extensions"][name])):
            leave_behind(f"the links from the extension {name[:60]} to the meshes")

    def relinked(entry: dict[str, Any], *keys: str) -> dict[str, Any]:
        return entry | {key: copier.accessor(entry[key]) for key in keys if key in entry}

    tree["skins"] = [relinked(skin, "inverseBindMatrices") for skin in tree.get("skins", ())]
    tree["animations"] = [
        each | {"samplers": [relinked(sampler, "input", "output") for sampler in each["samplers"]]}
        for each in tree.get("animations", ())
    ]
    tree["images"] = [_image(copier, *each) for each in zip(tree.get("images", ()), asset.images)]
    return copier


def _image(copier: Copier, entry: dict[str, Any], texture: Any) -> dict[str, Any]:
    if "bufferView" in entry and copier.same_numbers:
        return entry
    others = {key: value for key, value in entry.items() if key not in ("uri", "bufferView")}
    if not (content := texture.read()):
        leave_behind(f"the texture {texture.name!r}, which is missing")
        return others | {"uri": entry.get("uri", "missing.png")}
    kind = entry.get("mimeType") or mimetypes.guess_type(texture.name)[0]
    return others | copier.builder.image(content, kind)
