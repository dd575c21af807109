"""A glTF scene as one shape."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import MeshsegError
from meshseg._io.meshes.gltf import pose
from meshseg._io.meshes.gltf.asset import Asset
from meshseg._io.meshes.gltf.extensions import FLATTENED, LIGHTS, POINTER, VARIANTS
from meshseg._io.meshes.gltf.materials import read_materials
from meshseg._io.meshes.scene import Placed, assembled, check_placed, strip_triangles
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.attributes import joined_clouds
from meshseg._shapes.materials import color_data, to_srgb
from meshseg._shapes.polygons import Polygons
from meshseg._shapes.rows import checked_rows

POINTS, TRIANGLES, _STRIP, _FAN = 0, 4, 5, 6
_LINES = (1, 2, 3)

#: Unused vertices that a primitive may keep, however few it uses.
_SHARED = 10_000

#: Colours that are looked up at a time, so that they stay in the processor's cache.
_BLOCK = 2**13

_MEANINGS = {"NORMAL": "normal", "TANGENT": "tangent", "TEXCOORD_0": "uv", "COLOR_0": "color"}


class Drawn(NamedTuple):
    """A primitive of a node's mesh, by their numbers; and the matrix of each copy of it.

    The shape's elements are those of each copy of each of these, in turn.
    """

    node: int
    primitive: int
    piece: Any
    matrices: Any


def shape_of(asset: Asset, drawn: list[Drawn]) -> Mesh | Cloud:
    """All that is drawn, in its place."""
    fields = dict(vars(asset))  # a copy: Python 3.13.0 mishandles a dict that outlives its object
    metadata: dict[str, Any] = {"millimeters": 1000.0, "up": "y", "whole": {"gltf": fields}}
    as_points = not drawn or isinstance(drawn[0].piece, Cloud)
    if unread := list(_unread(asset, as_points)):
        things = " and ".join(filter(None, [", ".join(unread[:-1]), unread[-1]]))
        metadata["unread"] = (f"the {things}, which only a glTF with its scene kept can hold",)
    if as_points:
        cloud = joined_clouds([(each.piece, matrix) for each in drawn for matrix in each.matrices])
        cloud.metadata.update(metadata)
        return cloud
    placed, names, last = [], list[str](), (-1, 0)
    for index, number, piece, matrices in drawn:
        node = asset.tree["nodes"][index]
        mesh = asset.tree["meshes"][node["mesh"]]
        if index != last[0] or number <= last[1]:
            names.append(str(node.get("name") or mesh.get("name") or f"node_{index}"))
        last, material = (index, number), mesh["primitives"][number].get("material", -1)
        placed += [Placed(piece, matrix, len(names) - 1, material) for matrix in matrices]
    return assembled(placed, names, read_materials(asset), **metadata)


def drawn_in(asset: Asset) -> list[Drawn]:
    """The triangles of the scene, depth first; or else its points."""
    nodes, world = pose.placed_nodes(asset)
    return _drawn(asset, nodes, world, (TRIANGLES, _STRIP, _FAN)) or _drawn(
        asset, nodes, world, (POINTS,)
    )


def _drawn(
    asset: Asset, nodes: list[tuple[int, Floats]], world: dict[int, Floats], modes: tuple[int, ...]
) -> list[Drawn]:
    drawn, pieces, skins, count, size = [], dict[Any, Any](), dict[Any, Any]({None: None}), 0, 0
    for index, matrix in nodes:
        if "mesh" not in (node := asset.tree["nodes"][index]):
            continue
        mesh, skin = asset.item("meshes", node["mesh"]), node.get("skin")
        weights = tuple(node.get("weights") or mesh.get("weights") or ())
        if skin not in skins:
            skins[skin] = pose.joint_matrices(asset, skin, world)
        copies = pose.instances(asset, node, matrix)
        for number, primitive in enumerate(mesh["primitives"]):
            if primitive.get("mode", TRIANGLES) not in modes:
                continue
            if (key := (node["mesh"], number, skin, weights)) not in pieces:
                try:
                    pieces[key] = _piece(asset, primitive, weights, skins[skin])
                except MeshsegError as error:
                    raise MeshsegError(f"mesh {node['mesh']}: {error}") from error
            piece, bound = pieces[key]
            if piece is not None:
                count += len(copies)
                size += len(copies) * (len(piece) + len(getattr(piece, "vertices", ())))
                check_placed(count, size)
                # A skinned mesh follows its joints alone, wherever its node is.
                drawn.append(Drawn(index, number, piece, copies if bound is None else [bound]))
    return drawn


def elements_of(asset: Asset, primitive: dict[str, Any]) -> Ints:
    """(m, 3) or (m, 1): the vertices of a primitive's triangles or points."""
    count = asset.item("accessors", primitive["attributes"]["POSITION"])["count"]
    mode = primitive.get("mode", TRIANGLES)
    run = asset.stored(primitive["indices"]).ravel() if "indices" in primitive else np.arange(count)
    if run.dtype.kind != "u":
        run = run.astype(np.uint32)
    if len(run) and (last := run.max()) >= count:
        raise MeshsegError(f"vertex index {last} is out of range: there are {count} vertices")
    if mode == POINTS:
        return run[:, None]
    if mode == TRIANGLES or len(run) < 3:
        return run[: len(run) // 3 * 3].reshape(-1, 3)
    if mode == _STRIP:
        return strip_triangles(run.astype(np.int64))
    return np.stack([run[1:-1], run[2:], np.full(len(run) - 2, run[0])], axis=1)


def _piece(asset: Asset, primitive: dict[str, Any], weights: Any, joints: Any) -> tuple[Any, Any]:
    """A primitive in its pose, or None if it is empty; and its matrix if a skin decides that."""
    attributes = primitive["attributes"]
    if "POSITION" not in attributes:
        return None, None
    count, width = asset.stored(attributes["POSITION"]).shape
    if width != 3:
        raise MeshsegError("its positions must have three coordinates")
    if len(elements := elements_of(asset, primitive)) == 0:
        return None, None
    if "material" in primitive:
        asset.item("materials", primitive["material"])
    corners, bound = elements.ravel(), None
    used: Any = slice(None)
    if elements.shape[1] == 1:
        used = corners
    elif count > _SHARED + 10 * len(corners):  # hundreds of primitives may index one array
        used, corners = np.unique(corners, return_inverse=True)
    data = {
        name: rows[used]
        for name, index in attributes.items()
        if len(rows := (asset.stored if name == "COLOR_0" else asset.array)(index)) == count
    }
    if any(weights):
        data = pose.morphed(asset, primitive, weights, data, used)
    if joints is not None and {"JOINTS_0", "WEIGHTS_0"} <= data.keys():
        data, bound = pose.skinned(data, joints)
    points = data.pop("POSITION")
    if elements.shape[1] == 1:
        return Cloud(points, point_data=_as_ours(data, len(points))), bound
    offsets: Any = range(0, len(corners) + 1, 3)  # `assembled` only counts those of triangles
    return Polygons(points, corners, offsets, _as_ours(data, len(points)), {}, {}, {}), bound


def _as_ours(attributes: dict[str, Any], count: int) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for name, rows in attributes.items():
        if name == "COLOR_0" and rows.shape[1] in (3, 4):
            data |= _colors(rows)
        elif not name.startswith(("JOINTS_", "WEIGHTS_")):  # they mean nothing without the skin
            key = _MEANINGS.get(name) or name.lower().lstrip("_")
            data[key] = rows[:, 0] if rows.shape[1] == 1 else rows
    data = checked_rows(data, count, "vertices")
    if "uv" in data:  # glTF counts down from the top of the image
        data["uv"] = data["uv"].astype(np.float64)
        data["uv"][:, 1] = 1 - data["uv"][:, 1]
    return data


def _colors(rows: Any) -> dict[str, Any]:
    """Linear colours as sRGB."""
    if rows.dtype != np.uint8 or len(rows) < _BLOCK:
        exact = np.nan_to_num(rows / (1 if rows.dtype.kind == "f" else np.iinfo(rows.dtype).max))
        exact[:, :3] = to_srgb(exact[:, :3])
        return color_data(exact.clip(0, 1), 1)
    levels = color_data(to_srgb(np.arange(256) / 255), 1)
    data = {name: np.empty(rows.shape, table.dtype) for name, table in levels.items()}
    for start in range(0, len(rows), _BLOCK):
        block = rows[start : start + _BLOCK].astype(np.intp)
        for name, table in levels.items():
            table.take(block, out=data[name][start : start + _BLOCK], mode="wrap")
    data["color"][:, 3:], data["exact_color"][:, 3:] = rows[:, 3:], rows[:, 3:] / np.float32(255)
    return data


def is_rigged(asset: Asset) -> bool:
    """Whether the file has a skin, morph targets or an animation."""
    return any(_rig(asset))


def _rig(asset: Asset) -> Iterator[str]:
    if asset.tree.get("skins"):
        yield "skin"
    if any(each.get("targets") for each in asset.primitives()):
        yield "morph targets"
    if asset.tree.get("animations"):
        yield "animations"


def _unread(asset: Asset, as_points: bool) -> Iterator[str]:
    """What the file holds that the shape does not."""
    tree, modes = asset.tree, {each.get("mode", TRIANGLES) for each in asset.primitives()}
    used = list(dict.fromkeys(map(str, tree.get("extensionsUsed", ()))))
    yield from _rig(asset)
    held = {
        "cameras": tree.get("cameras"),
        "lights": LIGHTS in used,
        "lines": modes.intersection(_LINES),
        "loose points": POINTS in modes and not as_points,
        "other scenes": len(tree.get("scenes", ())) > 1,
        "material variants": VARIANTS in used,
        "custom properties": any(node.get("extras") for node in tree["nodes"]),
    }
    yield from (name for name, there in held.items() if there)
    others = [name for name in used if name not in (*FLATTENED, LIGHTS, VARIANTS, POINTER)]
    yield from (f"extension {name[:60]}" for name in others[:6])
