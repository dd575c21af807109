"""Builds the JSON and the data of a glTF file, with a named node for each segment."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from meshseg._arrays import Ints, norm, unit
from meshseg._errors import MeshsegError
from meshseg._io.columns import fits_single, spread
from meshseg._io.target import image_suffix
from meshseg._progress import log
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.attributes import position_data, positions
from meshseg._shapes.materials import Material, Texture, to_linear, unit_colors
from meshseg._shapes.polygons import at_corners, split_at_seams
from meshseg._shapes.subsets import subset
from meshseg._shapes.triangulate import triangles_of

COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}

_VERTICES, _INDICES = 34962, 34963
_VARIANTS = "KHR_materials_variants"


@dataclass(frozen=True)
class _Builder:
    """A file as it grows. `known` has the index of each material and image added so far."""

    tree: dict[str, Any] = field(default_factory=dict)
    data: bytearray = field(default_factory=bytearray)
    known: dict[Any, int | None] = field(default_factory=dict)

    def add(self, kind: str, entry: Any) -> int:
        self.tree.setdefault(kind, []).append(entry)
        return len(self.tree[kind]) - 1

    def uses(self, name: str) -> None:
        if name not in self.tree.get("extensionsUsed", ()):
            self.add("extensionsUsed", name)

    def view(self, content: bytes, **more: int) -> int:
        place = {"buffer": 0, "byteOffset": len(self.data), "byteLength": len(content)}
        self.data.extend(content + bytes(-len(content) % 4))
        return self.add("bufferViews", place | more)

    def accessor(self, rows: Any, target: int = _VERTICES, **more: Any) -> int:
        rows = rows.reshape(len(rows), -1)
        entry = {
            "bufferView": self.view(rows.tobytes(), target=target),
            "componentType": next(code for code, kind in COMPONENTS.items() if rows.dtype == kind),
            "type": next(name for name, width in WIDTHS.items() if width == rows.shape[1]),
            "count": len(rows),
        }
        return self.add("accessors", entry | more)

    def material(self, material: Material) -> int | None:
        if material not in self.known:
            self.known[material] = self.add(
                "materials", self._linked(material.gltf or _plain(material))
            )
        return self.known[material]

    def _linked(self, entry: dict[str, Any]) -> dict[str, Any]:
        """Part of a material, with its textures added to the file; missing ones are left out."""
        linked = {}
        for key, value in entry.items():
            if isinstance(value, dict):
                value = self._linked(value)
                for name in value if key == "extensions" else ():
                    self.uses(name)
                if isinstance(value.get("index"), tuple):
                    texture, sampler = value["index"]
                    if (source := self._image(texture)) is None:
                        continue
                    sampled = {"sampler": self.add("samplers", sampler)} if sampler else {}
                    value["index"] = self.add("textures", {"source": source} | sampled)
            linked[key] = value
        return linked

    def _image(self, texture: Texture) -> int | None:
        if texture not in self.known:
            self.known[texture] = None
            if content := _as_png_or_jpeg(texture):
                kind = "image/png" if image_suffix(content) == ".png" else "image/jpeg"
                entry = {"bufferView": self.view(content), "mimeType": kind}
                self.known[texture] = self.add("images", entry)
        return self.known[texture]


def _as_png_or_jpeg(texture: Texture) -> bytes | None:
    content = texture.read() or b""
    if image_suffix(content) in (".png", ".jpg"):
        return content
    from PIL import Image

    try:
        encoded = io.BytesIO()
        Image.open(io.BytesIO(content)).convert("RGBA").save(encoded, "PNG")
    except (OSError, ValueError, Image.DecompressionBombError):
        log.warning("the texture %r is missing or unreadable, and is left out", texture.name)
        return None
    return encoded.getvalue()


def _plain(material: Material) -> dict[str, Any]:
    base: dict[str, Any] = {"metallicFactor": 0, "roughnessFactor": 0.7}
    if material.texture:  # an MTL's colour does not tint its texture in most programs
        base["baseColorTexture"] = {"index": (material.texture, {})}
    elif material.color:
        base["baseColorFactor"] = [
            *to_linear(material.color[:3]).round(6).tolist(),
            material.color[3],
        ]
    entry = {"name": material.name, "pbrMetallicRoughness": base, "doubleSided": True}
    return entry | ({"alphaMode": "BLEND"} if material.color and material.color[3] < 1 else {})


def build(
    shape: Mesh | Cloud, result: Segmentation | None, paint: bool
) -> tuple[dict[str, Any], bytes]:
    """The JSON without its buffer, and the buffer. Where segments' colours hide the shape's own
    materials, those stay in the file as a variant."""
    builder = _Builder({"asset": {"version": "2.0", "generator": "meshseg"}, "scene": 0})
    points = positions(shape)
    placed = np.isfinite(points).all(axis=1)
    if not placed.any():
        raise MeshsegError("no point has a position")
    # Positions are float32, so those far from the origin are stored from their middle.
    origin = np.zeros(3) if fits_single(points) else points[placed].mean(axis=0).round(3)
    names = shape.metadata.get("names", {}).get("object", [])
    groups = shape.face_data.get("object") if isinstance(shape, Mesh) else None
    if result is not None:
        groups, names = result.labels, [f"segment_{label}" for label in range(result.k)]
    elements = np.flatnonzero(placed) if isinstance(shape, Cloud) else np.arange(len(shape))
    for group, members in _grouped(elements, groups if names else None):
        name = names[group] if 0 <= group < len(names) else "unlabelled" if result else "shape"
        color = result.colored(np.array([group]))[0] if result and paint else None
        primitives = list(_primitives(builder, shape, members, origin, name, color))
        node = {
            "name": name,
            "mesh": builder.add("meshes", {"name": name, "primitives": primitives}),
        }
        builder.add("nodes", node | ({"translation": origin.tolist()} if origin.any() else {}))
    builder.add("scenes", {"nodes": list(range(len(builder.tree["nodes"])))})
    if _VARIANTS in builder.tree.get("extensionsUsed", ()):
        builder.tree["extensions"] = {_VARIANTS: {"variants": [{"name": "original"}]}}
    return builder.tree, bytes(builder.data)


def _grouped(elements: Ints, groups: Any) -> Iterator[tuple[int, Ints]]:
    if groups is None:
        return iter([(-1, elements)])
    elements = elements[np.argsort(groups[elements], kind="stable")]
    numbers, starts = np.unique(groups[elements], return_index=True)
    return zip(numbers.tolist(), np.split(elements, starts[1:]))


def _primitives(
    builder: _Builder, shape: Mesh | Cloud, members: Ints, origin: Any, name: str, color: Any
) -> Iterator[dict[str, Any]]:
    """One for each of the shape's own materials among these elements."""
    materials = shape.metadata.get("materials", ())
    which = shape.face_data.get("material") if isinstance(shape, Mesh) and materials else None
    ours = None if color is None else Material(name, (*(color / 255).tolist(), 1.0))
    for number, elements in _grouped(members, which):
        part = subset(shape, elements)
        primitive: dict[str, Any] = {"mode": 0}
        if isinstance(part, Mesh):
            if "color" in part.face_data and not materials:
                colors = {"color": at_corners(part, "color")}
                part = replace(part, corner_data=part.corner_data | colors)
            part = split_at_seams(part)
            primitive = {
                "indices": builder.accessor(triangles_of(part)[0].astype("<u4").ravel(), _INDICES)
            }
        points = (positions(part) - origin).astype("<f4")
        bounds = {"min": points.min(axis=0).tolist(), "max": points.max(axis=0).tolist()}
        primitive["attributes"] = {"POSITION": builder.accessor(points, **bounds)}
        for key, rows in _attributes(part, color).items():
            more: dict[str, Any] = {"normalized": True} if rows.dtype.kind == "u" else {}
            primitive["attributes"][key] = builder.accessor(rows, **more)
        own = materials[number] if number >= 0 else None
        if own and "TEXCOORD_0" not in primitive["attributes"] and own.gltf is None:
            own = replace(own, texture=None)
        if isinstance(part, Mesh) and (shown := ours or own):
            primitive["material"] = builder.material(shown)
        if ours and own:
            builder.uses(_VARIANTS)
            mapping = {"material": builder.material(own), "variants": [0]}
            primitive["extensions"] = {_VARIANTS: {"mappings": [mapping]}}
        yield primitive


def _attributes(part: Mesh | Cloud, color: Any) -> dict[str, Any]:
    """The vertices' data under glTF's names, where a name of one's own begins with `_`."""
    data, found = dict(position_data(part)), {}
    if "color" in data:
        rows = unit_colors(data).astype("<f4").clip(0, 1)
        rows[:, :3] = to_linear(rows[:, :3])
        found["COLOR_0" if color is None else "_ORIGINAL_COLOR"] = rows
    if color is not None and isinstance(part, Cloud):
        found["COLOR_0"] = np.tile(to_linear(color / 255).astype("<f4"), (len(part), 1))
    if "normal" in data and norm(data["normal"].astype("<f4")).min() > 0:
        found["NORMAL"] = unit(data.pop("normal").astype("<f4"))
        if "tangent" in data:
            found["TANGENT"] = data.pop("tangent").astype("<f4")
    if "uv" in data:
        found["TEXCOORD_0"] = (np.nan_to_num(data.pop("uv")) * [1, -1] + [0, 1]).astype("<f4")
    for name, rows in data.items():
        if rows.dtype.kind in "iufb" and name not in ("color", "exact_color"):
            columns = {name: rows} if rows[0].size <= 4 else spread({name: rows})
            for key, values in columns.items():
                key = re.sub(r"\W", "_", key.upper(), flags=re.ASCII)
                standard = re.fullmatch(r"(TEXCOORD|COLOR)_[1-9]", key) and values.ndim == 2
                found.setdefault(
                    key if standard else f"_{key}", np.nan_to_num(values.astype("<f4"))
                )
    return found
