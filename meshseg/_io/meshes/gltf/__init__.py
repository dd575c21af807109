"""glTF 2.0 and its binary form GLB: the container, and reading. `gltf_builder` does the writing."""

import base64
import json
import struct
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any
from urllib.parse import unquote

import numpy as np

from meshseg._arrays import Floats
from meshseg._errors import MeshsegError
from meshseg._io.meshes.gltf.builder import COMPONENTS, WIDTHS, build
from meshseg._io.meshes.gltf.materials import read_materials
from meshseg._io.meshes.scene import check_placed, placements, strip_triangles
from meshseg._io.paths import extension
from meshseg._io.source import Source, truncated
from meshseg._io.target import Target
from meshseg._io.text import decode
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._shapes.attributes import in_space, joined, joined_clouds, transformed
from meshseg._shapes.materials import Material, Texture, to_srgb
from meshseg._shapes.rows import rows_of
from meshseg._shapes.subsets import subset

_POINTS, _TRIANGLES, _STRIP, _FAN = 0, 4, 5, 6

#: Unused vertices that a primitive may keep, however few it uses.
_SHARED = 10_000

_MEANINGS = {"NORMAL": "normal", "TANGENT": "tangent", "TEXCOORD_0": "uv", "COLOR_0": "color"}


@dataclass(frozen=True, eq=False)
class _Asset:
    """A file's JSON, and the means to follow its references."""

    tree: dict[str, Any]
    binary: bytes
    source: Source

    def item(self, kind: str, index: Any) -> Any:
        items = self.tree.get(kind, ())
        if not isinstance(index, int) or not 0 <= index < len(items):
            raise MeshsegError(f"index {index} is out of range: there are {len(items)} {kind}")
        return items[index]

    @cached_property
    def buffers(self) -> list[bytes]:
        found = []
        for buffer in self.tree.get("buffers", ()):
            content = self.linked(buffer["uri"]) if "uri" in buffer else self.binary
            if content is None:
                raise MeshsegError(f"its data, {buffer['uri']}, is not in its folder")
            found.append(content)
        return found

    def linked(self, uri: str) -> bytes | None:
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2] + "==")
        path = self.source.beside(unquote(uri))
        return None if path is None else path.read_bytes()

    def view(self, index: int) -> memoryview:
        view = self.item("bufferViews", index)
        self.item("buffers", view["buffer"])
        data, start = self.buffers[view["buffer"]], view.get("byteOffset", 0)
        if not 0 <= start <= start + view["byteLength"] <= len(data):
            raise truncated(start + view["byteLength"], len(data), "bytes of data")
        return memoryview(data)[start : start + view["byteLength"]]

    def rows(self, place: dict[str, Any], count: int, width: int, component: int) -> Any:
        kind = np.dtype(COMPONENTS[component])
        data, start = self.view(place["bufferView"]), place.get("byteOffset", 0)
        size = width * kind.itemsize
        stride = max(self.item("bufferViews", place["bufferView"]).get("byteStride") or 0, size)
        if start + (count - 1) * stride + size > len(data):
            raise truncated(count, (len(data) - start) // stride, "rows of an accessor")
        return np.ndarray((count, width), kind, data, start, (stride, kind.itemsize)).copy()

    def array(self, index: int) -> Any:
        """(count, width): an accessor's values."""
        accessor = self.item("accessors", index)
        count, width, component = (
            accessor["count"],
            WIDTHS[accessor["type"]],
            accessor["componentType"],
        )
        if "bufferView" in accessor:
            values = self.rows(accessor, count, width, component)
        elif count > (held := sum(map(len, self.buffers))):
            raise truncated(count, held, "rows of an accessor")
        else:
            values = np.zeros((count, width), COMPONENTS[component])
        if sparse := accessor.get("sparse"):
            at = self.rows(
                sparse["indices"], sparse["count"], 1, sparse["indices"]["componentType"]
            )
            values[at.ravel()] = self.rows(sparse["values"], sparse["count"], width, component)
        if accessor.get("normalized") and values.dtype.kind in "iu":
            return np.maximum(values / np.float32(np.iinfo(values.dtype).max), -1)
        return values


def read(source: Source) -> Shape:
    """Every instance in the scene, in its place: the triangles, or else the points."""
    asset = _asset(source)
    primitives = cache(lambda mesh: _primitives(asset, mesh))
    placed: list[tuple[Any, Floats, int]] = []
    names: list[str] = []
    size = 0
    for index, matrix in _nodes(asset):
        node = asset.item("nodes", index)
        if "mesh" in node:
            copies = _instances(asset, node)
            for shape in primitives(node["mesh"]):
                size += len(copies) * (len(shape) + len(getattr(shape, "vertices", ())))
                check_placed(len(placed) + len(copies), size)
                placed += [(shape, matrix @ each, len(names)) for each in copies]
            name = node.get("name") or asset.item("meshes", node["mesh"]).get("name")
            names.append(str(name or f"node_{index}"))
    meshes = [
        replace(
            transformed(shape, matrix),
            face_data=shape.face_data | {"object": np.full(len(shape), owner, np.int32)},
        )
        for shape, matrix, owner in placed
        if isinstance(shape, Mesh)
    ]
    if meshes:
        return joined(meshes, {"materials": _materials(asset), "names": {"object": names}})
    return joined_clouds([(shape, matrix) for shape, matrix, _ in placed])


def _asset(source: Source) -> _Asset:
    data, chunks = source.data, {b"JSON": source.data}
    if data.startswith(b"glTF"):
        version, length = struct.unpack("<II", data[4:12].ljust(8, b"\xff"))
        if length > len(data):
            raise truncated(length, len(data), "bytes")
        if version != 2:
            raise MeshsegError(f"this is glTF {version}: only glTF 2 can be read")
        at, chunks = 12, {}
        while at + 8 <= length:
            size, kind = struct.unpack_from("<I4s", data, at)
            chunks.setdefault(kind, data[at + 8 : at + 8 + size])
            at += 8 + size
    try:
        tree = dict(json.loads(decode(chunks[b"JSON"].removesuffix(b"\0\0"))))
    except (ValueError, KeyError, TypeError, MeshsegError) as error:
        raise MeshsegError(f"this is not glTF, or its JSON is truncated: {error}") from error
    if not str(tree.get("asset", {}).get("version", "2")).startswith("2"):
        raise MeshsegError(f"this is glTF {tree['asset']['version']}: only glTF 2 can be read")
    for name in tree.get("extensionsRequired", ()):
        if name.endswith("_compression"):
            method = "Draco" if "draco" in name else name.split("_")[1]
            raise MeshsegError(f"it is compressed with {method}: export it without compression")
    return _Asset(tree, chunks.get(b"BIN\0", b""), source)


def _nodes(asset: _Asset) -> list[tuple[int, Floats]]:
    """The nodes of the scene. A file with none is a library, and all that it holds is taken."""

    def placed(indices: Any) -> list[tuple[int, Floats]]:
        return [(index, _matrix(asset.item("nodes", index))) for index in indices]

    tree = asset.tree
    nodes = tree.setdefault("nodes", [{"mesh": i} for i in range(len(tree.get("meshes", ())))])
    inner = {child for node in nodes for child in node.get("children", ())}
    roots = [index for index in range(len(nodes)) if index not in inner]
    if tree.get("scenes"):
        roots = asset.item("scenes", tree.get("scene", 0)).get("nodes") or roots
    return placements(placed(roots), lambda index: placed(nodes[index].get("children", ())))


def _matrix(node: dict[str, Any]) -> Floats:
    if "matrix" in node:
        return np.array(node["matrix"], np.float64).reshape(4, 4).T
    x, y, z, w = np.array(node.get("rotation", (0, 0, 0, 1)), np.float64)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    turn = np.eye(3) + 2 * (w * cross + cross @ cross) / (x * x + y * y + z * z + w * w or 1)
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = turn * node.get("scale", 1), node.get("translation", 0)
    return matrix


def _instances(asset: _Asset, node: dict[str, Any]) -> list[Floats]:
    given = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
    arrays = {name.lower(): asset.array(index) for name, index in given.items()}
    check_placed(max(map(len, arrays.values()), default=0), 0)
    return [_matrix(dict(zip(arrays, row))) for row in zip(*arrays.values())] or [np.eye(4)]


def _primitives(asset: _Asset, mesh: int) -> list[Any]:
    shapes: list[Mesh | Cloud] = []
    for primitive in asset.item("meshes", mesh)["primitives"]:
        mode, attributes = primitive.get("mode", _TRIANGLES), dict(primitive["attributes"])
        if "POSITION" not in attributes or mode not in (_POINTS, _TRIANGLES, _STRIP, _FAN):
            continue
        points = asset.array(attributes.pop("POSITION"))
        data = _attributes(asset, attributes, len(points))
        run = np.arange(len(points))
        if "indices" in primitive:
            run = asset.array(primitive["indices"]).ravel().astype(np.int64)
        if len(run) < (1 if mode == _POINTS else 3):
            continue
        if mode == _POINTS:
            shapes.append(subset(Cloud(points, point_data=data), run))
            continue
        if mode == _FAN:
            run = np.stack([run[1:-1], run[2:], np.full(len(run) - 2, run[0])], axis=1).ravel()
        faces = strip_triangles(run) if mode == _STRIP else run[: len(run) // 3 * 3].reshape(-1, 3)
        if "material" in primitive:
            asset.item("materials", primitive["material"])
        which = np.full(len(faces), primitive.get("material", -1), np.int32)
        face_data = {"material": which} if asset.tree.get("materials") else {}
        try:
            shape = Mesh(points, faces, vertex_data=data, face_data=face_data)
        except MeshsegError as error:
            raise MeshsegError(f"mesh {mesh}: {error}") from error
        # Hundreds of primitives may index one array, and each must not keep a copy of it all.
        shared = len(points) > _SHARED + 10 * len(run)
        shapes.append(subset(shape, np.arange(len(shape))) if shared else shape)
    return shapes


def _attributes(asset: _Asset, attributes: dict[str, int], count: int) -> dict[str, Any]:
    data = {}
    for name, index in attributes.items():
        if not name.startswith(("JOINTS_", "WEIGHTS_")):  # they mean nothing without their skeleton
            rows = asset.array(index)
            if name == "COLOR_0" and rows.dtype.kind == "f":
                rows[:, :3] = to_srgb(rows[:, :3].clip(0, 1))
            key = _MEANINGS.get(name, name.lower().lstrip("_"))
            data[key] = rows[:, 0] if rows.shape[1] == 1 else rows
    data = rows_of(data, count)
    if "uv" in data:  # glTF counts down from the top of the image
        data["uv"] = data["uv"] * [1.0, -1.0] + [0, 1]
    return data


def _materials(asset: _Asset) -> tuple[Material, ...]:
    @cache
    def image(index: int) -> Texture:
        entry = asset.item("images", index)
        if "uri" in entry:
            if not entry["uri"].startswith("data:"):
                return asset.source.texture(unquote(entry["uri"]))
            return Texture("embedded", asset.linked(entry["uri"]))
        return Texture(str(entry.get("name", "embedded")), bytes(asset.view(entry["bufferView"])))

    return read_materials(asset.tree.get("materials", []), asset.item, image)


def write(shape: Shape, result: Segmentation | None, target: Target) -> None:
    """One file that holds everything, textures too."""
    tree, data = build(in_space(shape), result, target.paint)
    tree["buffers"] = [{"byteLength": len(data)}]
    if extension(target.path) == ".gltf":
        encoded = base64.b64encode(data).decode()
        tree["buffers"][0]["uri"] = f"data:application/octet-stream;base64,{encoded}"
        target.write(json.dumps(tree))
        return
    text = json.dumps(tree, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    if (size := 28 + len(text) + len(data)) >= 2**32:
        raise MeshsegError("a GLB file cannot hold over 4 GB")
    header = struct.pack("<4sIII4s", b"glTF", 2, size, len(text), b"JSON")
    target.write(header, text, struct.pack("<I4s", len(data), b"BIN\0"), data)
