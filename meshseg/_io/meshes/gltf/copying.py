"""Copies an input's accessors, images and primitives to a new glTF file, keeping their dtypes."""

import json
import mimetypes
import re
from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Indices
from meshseg._io.losses import report_loss
from meshseg._io.meshes.gltf.asset import Asset, Json
from meshseg._io.meshes.gltf.builder import INDEX_BUFFER, VERTEX_BUFFER, Builder
from meshseg._io.meshes.gltf.extensions import SUPPORTED, VARIANTS, find_extensions
from meshseg._io.meshes.gltf.reading import POINTS, TRIANGLES
from meshseg._shapes.materials import Texture

#: Extensions of a primitive that stay valid on a subset of it. Others may index its vertices.
_SPLITTABLE = (VARIANTS, "KHR_xmp_json_ld", "KHR_gaussian_splatting")


@dataclass(frozen=True)
class Copier:
    """Copies data from `asset` to `builder` on demand."""

    asset: Asset
    builder: Builder
    #: Whether the builder already has every accessor and buffer view, at its original index.
    has_all_data: bool

    def fork(self) -> "Copier":
        """Start an independent file with all that has been copied so far."""
        tree, data, cache = vars(self.builder).values()
        tree = {key: list(each) if isinstance(each, list) else each for key, each in tree.items()}
        return replace(self, builder=Builder(tree, bytearray(data), dict(cache)))

    def copy_accessor(
        self, index: int, target: int | None, rows: Indices | None = None, bounds: bool = False
    ) -> int:
        """Copy an accessor, or only some `rows` of it, and return its new index."""
        if rows is None and self.has_all_data:
            return index
        if rows is None and (index, target) in self.builder.cache:
            return self.builder.cache[index, target]
        entry, values = self.asset.item("accessors", index), self.asset.raw_values(index)
        kept = {key: entry[key] for key in ("type", "normalized", "name", "extras") if key in entry}
        sparse = target == VERTEX_BUFFER and "bufferView" not in entry
        values = values if rows is None else values[rows]
        copy = self.builder.add_accessor(values, target, bounds or "min" in entry, sparse, **kept)
        if rows is None:
            self.builder.cache[index, target] = copy
        return copy

    def copy_attributes(self, attributes: Json, target: int | None, rows: Indices | None) -> Json:
        """Copy a mapping from attribute names to accessors."""
        return {
            name: self.copy_accessor(index, target, rows, bounds=name == "POSITION")
            for name, index in attributes.items()
        }

    def copy_primitive(self, original: Json, elements: Indices | None) -> Json:
        """Copy a primitive; or only the given triangles (m, 3) or points (m, 1) of it."""
        primitive, used = dict(original), None
        if elements is None:
            if "indices" in original:
                primitive["indices"] = self.copy_accessor(original["indices"], INDEX_BUFFER)
        else:
            used, corners = np.unique(elements.ravel(), return_inverse=True)
            # glTF reserves the largest index of each type for primitive restart.
            indices = corners.astype("<u2" if len(used) < 2**16 - 1 else "<u4")
            primitive["indices"] = self.builder.add_accessor(indices, INDEX_BUFFER)
            primitive["mode"] = POINTS if elements.shape[1] == 1 else TRIANGLES
            extensions = primitive.pop("extensions", {})
            report_loss(*(f"the extension {n[:60]}" for n in extensions if n not in _SPLITTABLE))
            if kept := {name: each for name, each in extensions.items() if name in _SPLITTABLE}:
                primitive["extensions"] = kept
        primitive["attributes"] = self.copy_attributes(original["attributes"], VERTEX_BUFFER, used)
        if "targets" in original:
            morphs = original["targets"]
            primitive["targets"] = [self.copy_attributes(m, VERTEX_BUFFER, used) for m in morphs]
        return primitive


def copy_all_but_meshes(asset: Asset) -> Copier:
    """Start a file with everything but the meshes. The caller must update the nodes' `mesh`."""
    tree = {key: each for key, each in asset.tree.items() if key not in ("buffers", "meshes")}
    tree |= {"accessors": [], "bufferViews": []}
    unknown = set(find_extensions(asset.tree)) - SUPPORTED - set(_SPLITTABLE)
    copier = Copier(asset, Builder(tree), has_all_data=bool(unknown))
    if unknown:  # an unknown extension may refer to any accessor or view by its index
        for view in asset.tree.get("bufferViews", ()):
            copier.builder.add_view(asset.slice_buffer(view), **view)
        tree["accessors"] = list(asset.tree.get("accessors", ()))
    for name in sorted(unknown & tree.get("extensions", {}).keys()):
        if re.search(r'"(mesh(es)?|morphTarget\w*)":', json.dumps(tree["extensions"][name])):
            report_loss(f"the links from the extension {name[:60]} to the meshes")

    def relink(entry: Json, *keys: str) -> Json:
        return entry | {key: copier.copy_accessor(entry[key], None) for key in keys if key in entry}

    tree["skins"] = [relink(skin, "inverseBindMatrices") for skin in tree.get("skins", ())]
    tree["animations"] = [
        each | {"samplers": [relink(sampler, "input", "output") for sampler in each["samplers"]]}
        for each in tree.get("animations", ())
    ]
    images = zip(tree.get("images", ()), asset.images)
    tree["images"] = [_copy_image(copier, entry, texture) for entry, texture in images]
    return copier


def _copy_image(copier: Copier, entry: Json, texture: Texture) -> Json:
    if "bufferView" in entry and copier.has_all_data:
        return entry
    fields = {key: value for key, value in entry.items() if key not in ("uri", "bufferView")}
    if not (content := texture.read()):
        report_loss(f"the texture {texture.name!r}, which is missing")
        return fields | {"uri": entry.get("uri", "missing.png")}
    mime_type = entry.get("mimeType") or mimetypes.guess_type(texture.name)[0]
    return fields | copier.builder.embed_image(content, mime_type)
