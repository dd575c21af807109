"""Turns an asset that Draco or meshopt compressed into a plain one, in place."""

from typing import Any

import numpy as np

from meshseg._arrays import unit
from meshseg._errors import MeshsegError
from meshseg._extras import check_installed
from meshseg._io.isolation import isolated
from meshseg._io.meshes.decoders import decode_draco, decode_meshopt
from meshseg._io.meshes.gltf.asset import CODES, COMPONENTS, WIDTHS, Asset
from meshseg._io.meshes.gltf.extensions import DRACO, MESHOPT
from meshseg._io.meshes.scene import check_placed
from meshseg._io.source import check_unpacked


def decompress(asset: Asset) -> None:
    """Where the file also has its data plain, that is used, and no library is needed."""
    _meshopt(asset)
    _draco(asset)
    for key in ("extensionsUsed", "extensionsRequired"):
        if key in asset.tree:
            asset.tree[key] = [name for name in asset.tree[key] if name not in (DRACO, *MESHOPT)]


def _taken(entry: dict[str, Any], name: str) -> Any:
    """Remove an extension from an entry, and return it or None."""
    found = entry["extensions"].pop(name, None)
    if not entry["extensions"]:
        del entry["extensions"]
    return found


def _added(asset: Asset, kind: str, entry: dict[str, Any]) -> int:
    asset.tree.setdefault(kind, []).append(entry)
    return len(asset.tree[kind]) - 1


def _place_of(asset: Asset, content: Any) -> dict[str, int]:
    asset.buffers.append(np.ascontiguousarray(content).ravel().view(np.uint8))
    size = {"byteLength": content.nbytes}
    return {"buffer": _added(asset, "buffers", size), "byteOffset": 0} | size


def _accessor(asset: Asset, rows: Any, like: dict[str, Any]) -> int:
    view = _added(asset, "bufferViews", _place_of(asset, rows))
    entry = {"bufferView": view, "componentType": CODES[rows.dtype], "count": len(rows)}
    entry |= {"normalized": True} if like.get("normalized") and rows.dtype.kind != "f" else {}
    return _added(asset, "accessors", entry | {"type": like["type"]})


def _meshopt(asset: Asset) -> None:
    packed = []
    for view in asset.tree.get("bufferViews", ()):
        for name in MESHOPT if "extensions" in view else ():
            if name in view.get("extensions", ()):
                how = _taken(view, name)
                asset.item("buffers", view["buffer"])
                data = asset.buffers[view["buffer"]]
                packed += [(view, how)] if isinstance(data, str) or len(data) == 0 else []
    if not packed:
        return
    check_installed("meshopt", "gltf", "meshopt compression")
    size = sum(abs(how["count"] * how["byteStride"]) for _, how in packed)
    check_unpacked(size, sum(map(len, asset.buffers)))
    streams = [(asset.span(how).tobytes(), how) for _, how in packed]
    for (view, _), content in zip(packed, isolated(decode_meshopt, streams)):
        view |= _place_of(asset, content)


def _draco(asset: Asset) -> None:
    packed, declared = [], 0
    for primitive in asset.primitives():
        if DRACO in primitive.get("extensions", ()):
            how = _taken(primitive, DRACO)
            indices = [primitive["indices"]] if "indices" in primitive else []
            used = [
                asset.item("accessors", i) for i in (*primitive["attributes"].values(), *indices)
            ]
            if not all("bufferView" in each for each in used):
                packed.append((primitive, how))
                declared += sum(abs(each["count"]) * WIDTHS[each["type"]] for each in used)
    if not packed:
        return
    check_installed("DracoPy", "gltf", "Draco compression")
    check_placed(0, declared // 8)  # a vertex or a triangle is about that many numbers
    views = list(dict.fromkeys(how["bufferView"] for _, how in packed))
    streams = [asset.view(index).tobytes() for index in views]
    decoded = dict(zip(views, isolated(decode_draco, streams, 4 * declared)))
    for primitive, how in packed:
        faces, columns = decoded[how["bufferView"]]
        if faces is not None and len(faces):
            corners = np.asarray(faces, "<u4").reshape(-1, 1)
            primitive |= {"indices": _accessor(asset, corners, {"type": "SCALAR"}), "mode": 4}
        if not columns.keys() >= set(how["attributes"].values()):
            raise MeshsegError("its Draco data is damaged: an attribute is missing")
        given = {n: i for n, i in how["attributes"].items() if n in primitive["attributes"]}
        for name, rows in _tidied({name: columns[i] for name, i in given.items()}).items():
            like = asset.item("accessors", primitive["attributes"][name])
            if rows.shape[1:] != (WIDTHS[like["type"]],):
                raise MeshsegError(f"its Draco data is damaged: {name} is no {like['type']}")
            fractions = rows.dtype.kind == "f" and like.get("normalized")
            rows = rows.astype("<f4" if fractions else COMPONENTS[like["componentType"]])
            primitive["attributes"][name] = _accessor(asset, rows, like)


def _tidied(data: dict[str, Any]) -> dict[str, Any]:
    """Draco rounds; but glTF wants directions of length 1, and weights that add up to 1."""
    floats = {name: rows.copy() for name, rows in data.items() if rows.dtype.kind == "f"}
    total = sum(rows.sum(axis=1) for name, rows in floats.items() if name.startswith("WEIGHTS_"))
    for name, rows in floats.items():
        if name in ("NORMAL", "TANGENT"):
            rows[:, :3], rows[:, 3:] = unit(rows[:, :3]), np.where(rows[:, 3:] < 0, -1, 1)
        elif name.startswith("WEIGHTS_"):
            rows /= np.where(total > 0, total, 1)[:, None]
        elif name.startswith("COLOR_"):
            rows.clip(0, 1, out=rows)
    return data | floats
