"""Decodes the Draco and meshopt compression extensions, turning an asset into a plain one."""

import numpy as np

from meshseg._arrays import Array, unit
from meshseg._errors import MeshsegError
from meshseg._extras import check_installed
from meshseg._io.isolation import run_isolated
from meshseg._io.meshes.decoders import decode_draco, decode_meshopt
from meshseg._io.meshes.gltf.asset import COMPONENT_TYPES, DTYPES, WIDTHS, Asset, Json, append_entry
from meshseg._io.meshes.gltf.extensions import DRACO, MESHOPT
from meshseg._io.meshes.scene import check_scene_size
from meshseg._io.source import check_unpacked


def decompress(asset: Asset) -> None:
    """Decompress in place. Uncompressed fallback data is preferred, since it needs no library."""
    _decompress_meshopt(asset)
    _decompress_draco(asset)
    for key in ("extensionsUsed", "extensionsRequired"):
        if key in asset.tree:
            asset.tree[key] = [name for name in asset.tree[key] if name not in (DRACO, *MESHOPT)]


def _pop_extension(entry: Json, name: str) -> Json:
    extension = entry["extensions"].pop(name)
    if not entry["extensions"]:
        del entry["extensions"]
    return extension


def _add_buffer(asset: Asset, content: Array) -> Json:
    """Add an array as a new buffer, and return a buffer view of all of it."""
    asset.buffers.append(np.ascontiguousarray(content).ravel().view(np.uint8))
    size = {"byteLength": content.nbytes}
    return {"buffer": append_entry(asset.tree, "buffers", size), "byteOffset": 0} | size


def _add_accessor(asset: Asset, rows: Array, declared: Json) -> int:
    """Add decoded rows as an accessor of the type that the file declared for them."""
    view = append_entry(asset.tree, "bufferViews", _add_buffer(asset, rows))
    entry = {"bufferView": view, "componentType": COMPONENT_TYPES[rows.dtype], "count": len(rows)}
    entry |= {"normalized": True} if declared.get("normalized") and rows.dtype.kind != "f" else {}
    return append_entry(asset.tree, "accessors", entry | {"type": declared["type"]})


def _decompress_meshopt(asset: Asset) -> None:
    """meshopt compresses buffer views: point each one at a new buffer of decoded bytes."""
    compressed = []
    for view in asset.tree.get("bufferViews", ()):
        for name in MESHOPT if "extensions" in view else ():
            if name in view.get("extensions", ()):
                encoding = _pop_extension(view, name)
                asset.item("buffers", view["buffer"])
                fallback = asset.buffers[view["buffer"]]
                if isinstance(fallback, str) or len(fallback) == 0:
                    compressed.append((view, encoding))
    if not compressed:
        return
    check_installed("meshopt", "gltf", "meshopt compression")
    size = sum(abs(encoding["count"] * encoding["byteStride"]) for _, encoding in compressed)
    check_unpacked(size, sum(map(len, asset.buffers)))
    streams = [(asset.slice_buffer(encoding).tobytes(), encoding) for _, encoding in compressed]
    for (view, _), content in zip(compressed, run_isolated(decode_meshopt, streams)):
        view |= _add_buffer(asset, content)


def _decompress_draco(asset: Asset) -> None:
    """Draco compresses whole primitives: give each one new accessors of decoded data."""
    compressed, value_count = [], 0
    for primitive in asset.primitives():
        if DRACO in primitive.get("extensions", ()):
            encoding = _pop_extension(primitive, DRACO)
            indices = [primitive["indices"]] if "indices" in primitive else []
            references = [*primitive["attributes"].values(), *indices]
            used = [asset.item("accessors", index) for index in references]
            if not all("bufferView" in accessor for accessor in used):
                compressed.append((primitive, encoding))
                value_count += sum(abs(each["count"]) * WIDTHS[each["type"]] for each in used)
    if not compressed:
        return
    check_installed("DracoPy", "gltf", "Draco compression")
    check_scene_size(0, value_count // 8)  # a vertex or a triangle has about eight values
    views = list(dict.fromkeys(encoding["bufferView"] for _, encoding in compressed))
    streams = [asset.view_bytes(index).tobytes() for index in views]
    decoded = dict(zip(views, run_isolated(decode_draco, streams, 4 * value_count)))
    for primitive, encoding in compressed:
        faces, by_id = decoded[encoding["bufferView"]]
        if faces is not None and len(faces):
            corners = np.asarray(faces, "<u4").reshape(-1, 1)
            primitive |= {"indices": _add_accessor(asset, corners, {"type": "SCALAR"}), "mode": 4}
        ids, accessors = encoding["attributes"], primitive["attributes"]
        if not by_id.keys() >= set(ids.values()):
            raise MeshsegError("its Draco data is damaged: an attribute is missing")
        attributes = {name: by_id[i] for name, i in ids.items() if name in accessors}
        for name, rows in _renormalize(attributes).items():
            declared = asset.item("accessors", accessors[name])
            if rows.shape[1:] != (WIDTHS[declared["type"]],):
                raise MeshsegError(f"its Draco data is damaged: {name} is not a {declared['type']}")
            is_fraction = rows.dtype.kind == "f" and declared.get("normalized")
            rows = rows.astype("<f4" if is_fraction else DTYPES[declared["componentType"]])
            accessors[name] = _add_accessor(asset, rows, declared)


def _renormalize(attributes: dict[str, Array]) -> dict[str, Array]:
    """Restore what quantisation breaks: unit directions, weights that sum to 1, colour ranges."""
    floats = {name: rows.copy() for name, rows in attributes.items() if rows.dtype.kind == "f"}
    total = sum(rows.sum(axis=1) for name, rows in floats.items() if name.startswith("WEIGHTS_"))
    for name, rows in floats.items():
        if name in ("NORMAL", "TANGENT"):  # a tangent's fourth component is its handedness
            rows[:, :3], rows[:, 3:] = unit(rows[:, :3]), np.where(rows[:, 3:] < 0, -1, 1)
        elif name.startswith("WEIGHTS_"):
            rows /= np.where(total > 0, total, 1)[:, None]
        elif name.startswith("COLOR_"):
            rows.clip(0, 1, out=rows)
    return attributes | floats
