"""Flattens a glTF scene into one mesh or point cloud in world coordinates."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from meshseg._arrays import Array, Floats, Indices
from meshseg._errors import MeshsegError
from meshseg._io.meshes.gltf import extensions, pose
from meshseg._io.meshes.gltf.asset import Asset, Json
from meshseg._io.meshes.gltf.materials import read_materials
from meshseg._io.meshes.scene import Instance, check_scene_size, merge_instances, strip_triangles
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.attributes import concatenate_clouds
from meshseg._shapes.materials import color_data, to_srgb
from meshseg._shapes.metadata import Metadata
from meshseg._shapes.polygons import Polygons
from meshseg._shapes.validation import validate_attributes

#: The `mode` of a primitive of points. The codes are OpenGL's.
POINTS = 0
#: The modes of separate lines, line loops and line strips.
_LINE_MODES = (1, 2, 3)
#: The mode of separate triangles, which is the default.
TRIANGLES = 4
#: The mode of a triangle strip.
_TRIANGLE_STRIP = 5
#: The mode of a triangle fan.
_TRIANGLE_FAN = 6

#: The unused vertices that any primitive may keep. Hundreds may index one shared array.
_MAX_UNUSED_VERTICES = 10_000
#: The number of colours converted at a time, so that they stay in the processor's cache.
_COLOR_BATCH_SIZE = 2**13

#: meshseg's names for glTF's standard attributes.
_DATA_NAMES = {"NORMAL": "normal", "TANGENT": "tangent", "TEXCOORD_0": "uv", "COLOR_0": "color"}


class Draw(NamedTuple):
    """One primitive as one node draws it. A shape's elements run by draw, then by instance."""

    #: The node's index.
    node: int
    #: The primitive's index within the node's mesh.
    primitive: int
    #: The primitive after morphing and skinning, as `Polygons` or as a `Cloud`.
    geometry: Any
    #: The (4, 4) world matrix of each instance.
    matrices: Any


def build_shape(asset: Asset, draws: list[Draw]) -> Mesh | Cloud:
    """Merge the draws into one shape, whose metadata keeps the asset for `scene_writing`."""
    fields = dict(vars(asset))  # a copy: Python 3.13.0 mishandles a dict that outlives its object
    metadata: Metadata = {"millimeters": 1000.0, "up": "y", "whole": {"gltf": fields}}
    is_cloud = not draws or isinstance(draws[0].geometry, Cloud)
    if unread := list(_unread_features(asset, is_cloud)):
        listing = " and ".join(filter(None, [", ".join(unread[:-1]), unread[-1]]))
        metadata["unread"] = (f"the {listing}, which only a glTF with its scene kept can hold",)
    if is_cloud:
        cloud = concatenate_clouds(
            [(draw.geometry, each) for draw in draws for each in draw.matrices]
        )
        cloud.metadata.update(metadata)
        return cloud
    instances, names, previous = [], list[str](), (-1, 0)
    for index, primitive, geometry, matrices in draws:
        node = asset.tree["nodes"][index]
        mesh = asset.tree["meshes"][node["mesh"]]
        if index != previous[0] or primitive <= previous[1]:  # each visit to a node is one object
            names.append(str(node.get("name") or mesh.get("name") or f"node_{index}"))
        previous, material = (index, primitive), mesh["primitives"][primitive].get("material", -1)
        instances += [Instance(geometry, matrix, len(names) - 1, material) for matrix in matrices]
    merged = merge_instances(instances, names, read_materials(asset))
    merged.metadata.update(metadata)
    return merged


def list_draws(asset: Asset) -> list[Draw]:
    """List the scene's triangle primitives, depth first; or, if it has none, those of points."""
    nodes, world = pose.world_matrices(asset)
    surfaces = _list_draws(asset, nodes, world, (TRIANGLES, _TRIANGLE_STRIP, _TRIANGLE_FAN))
    return surfaces or _list_draws(asset, nodes, world, (POINTS,))


def _list_draws(
    asset: Asset, nodes: list[tuple[int, Floats]], world: dict[int, Floats], modes: tuple[int, ...]
) -> list[Draw]:
    draws, instance_count, element_count = [], 0, 0
    posed, joints = dict[Any, Any](), dict[Any, Any]({None: None})  # caches, by pose and by skin
    for index, matrix in nodes:
        if "mesh" not in (node := asset.tree["nodes"][index]):
            continue
        mesh, skin = asset.item("meshes", node["mesh"]), node.get("skin")
        weights = tuple(node.get("weights") or mesh.get("weights") or ())
        if skin not in joints:
            joints[skin] = pose.joint_matrices(asset, skin, world)
        matrices = pose.instance_matrices(asset, node, matrix)
        for number, primitive in enumerate(mesh["primitives"]):
            if primitive.get("mode", TRIANGLES) not in modes:
                continue
            if (key := (node["mesh"], number, skin, weights)) not in posed:
                try:
                    posed[key] = _pose_primitive(asset, primitive, weights, joints[skin])
                except MeshsegError as error:
                    raise MeshsegError(f"mesh {node['mesh']}: {error}") from error
            geometry, skin_matrix = posed[key]
            if geometry is not None:
                instance_count += len(matrices)
                vertex_count = len(getattr(geometry, "vertices", ()))
                element_count += len(matrices) * (len(geometry) + vertex_count)
                check_scene_size(instance_count, element_count)
                # A skinned mesh follows only its joints, and ignores its node's transform.
                placements = matrices if skin_matrix is None else [skin_matrix]
                draws.append(Draw(index, number, geometry, placements))
    return draws


def read_elements(asset: Asset, primitive: Json) -> Indices:
    """Return the vertex indices of a primitive's triangles (m, 3) or points (m, 1)."""
    count = asset.item("accessors", primitive["attributes"]["POSITION"])["count"]
    mode, is_indexed = primitive.get("mode", TRIANGLES), "indices" in primitive
    indices = asset.raw_values(primitive["indices"]).ravel() if is_indexed else np.arange(count)
    if indices.dtype.kind != "u":
        indices = indices.astype(np.uint32)
    if len(indices) and (largest := indices.max()) >= count:
        raise MeshsegError(f"vertex index {largest} is out of range: there are {count} vertices")
    if mode == POINTS:
        return indices[:, None]
    if mode == TRIANGLES or len(indices) < 3:
        return indices[: len(indices) // 3 * 3].reshape(-1, 3)
    if mode == _TRIANGLE_STRIP:
        return strip_triangles(indices.astype(np.int64))
    return np.stack([indices[1:-1], indices[2:], np.full(len(indices) - 2, indices[0])], axis=1)


def _pose_primitive(
    asset: Asset, primitive: Json, weights: tuple[float, ...], joints: Floats | None
) -> tuple[Polygons | Cloud | None, Floats | None]:
    """Return the posed geometry (None if empty), and its world matrix (None unless skinned)."""
    attributes = primitive["attributes"]
    if "POSITION" not in attributes:
        return None, None
    count, width = asset.raw_values(attributes["POSITION"]).shape
    if width != 3:
        raise MeshsegError("its positions must have three coordinates")
    if len(elements := read_elements(asset, primitive)) == 0:
        return None, None
    if "material" in primitive:
        asset.item("materials", primitive["material"])
    corners, matrix = elements.ravel(), None
    used: Indices | slice = slice(None)  # the vertices to keep
    if elements.shape[1] == 1:
        used = corners
    elif count > _MAX_UNUSED_VERTICES + 10 * len(corners):
        used, corners = np.unique(corners, return_inverse=True)
    data = {
        name: rows[used]
        for name, index in attributes.items()
        if len(rows := (asset.raw_values if name == "COLOR_0" else asset.values)(index)) == count
    }
    if any(weights):
        data = pose.apply_morph_targets(asset, primitive, weights, data, used)
    if joints is not None and {"JOINTS_0", "WEIGHTS_0"} <= data.keys():
        data, matrix = pose.linear_blend_skinning(data, joints)
    points = data.pop("POSITION")
    data = _convert_attributes(data, len(points))
    if elements.shape[1] == 1:
        return Cloud(points, point_data=data), matrix
    offsets: Any = range(0, len(corners) + 1, 3)  # `merge_instances` needs only their number
    return Polygons(points, corners, offsets, data, {}, {}, {}), matrix


def _convert_attributes(attributes: dict[str, Array], count: int) -> dict[str, Array]:
    """Convert vertex attributes from glTF's names and conventions to meshseg's."""
    data: dict[str, Array] = {}
    for name, rows in attributes.items():
        if name == "COLOR_0" and rows.shape[1] in (3, 4):
            data |= _convert_colors(rows)
        elif not name.startswith(("JOINTS_", "WEIGHTS_")):  # they mean nothing without the skin
            key = _DATA_NAMES.get(name) or name.lower().lstrip("_")
            data[key] = rows[:, 0] if rows.shape[1] == 1 else rows
    data = validate_attributes(data, count, "vertices")
    if "uv" in data:  # glTF's v runs down the image
        data["uv"] = data["uv"].astype(np.float64)
        data["uv"][:, 1] = 1 - data["uv"][:, 1]
    return data


def _convert_colors(rows: Array) -> dict[str, Array]:
    """Convert linear colours (n, 3 or 4) to sRGB. Large 8-bit arrays use a lookup table."""
    if rows.dtype != np.uint8 or len(rows) < _COLOR_BATCH_SIZE:
        exact = np.nan_to_num(rows / (1 if rows.dtype.kind == "f" else np.iinfo(rows.dtype).max))
        exact[:, :3] = to_srgb(exact[:, :3])
        return color_data(exact.clip(0, 1), 1)
    tables = color_data(to_srgb(np.arange(256) / 255), 1)
    data = {name: np.empty(rows.shape, table.dtype) for name, table in tables.items()}
    for start in range(0, len(rows), _COLOR_BATCH_SIZE):
        batch = rows[start : start + _COLOR_BATCH_SIZE].astype(np.intp)
        for name, table in tables.items():
            table.take(batch, out=data[name][start : start + _COLOR_BATCH_SIZE], mode="wrap")
    # Alpha is linear in both conventions.
    data["color"][:, 3:], data["exact_color"][:, 3:] = rows[:, 3:], rows[:, 3:] / np.float32(255)
    return data


def rig_features(asset: Asset) -> list[str]:
    """List which of a skin, morph targets and animations the asset has."""
    features = {
        "skin": asset.tree.get("skins"),
        "morph targets": any(primitive.get("targets") for primitive in asset.primitives()),
        "animations": asset.tree.get("animations"),
    }
    return [name for name, is_present in features.items() if is_present]


def _unread_features(asset: Asset, is_cloud: bool) -> Iterator[str]:
    """Name what the asset holds and the flattened shape does not."""
    tree, modes = asset.tree, {each.get("mode", TRIANGLES) for each in asset.primitives()}
    used = list(dict.fromkeys(map(str, tree.get("extensionsUsed", ()))))
    yield from rig_features(asset)
    features = {
        "cameras": tree.get("cameras"),
        "lights": extensions.LIGHTS in used,
        "lines": modes.intersection(_LINE_MODES),
        "loose points": POINTS in modes and not is_cloud,
        "other scenes": len(tree.get("scenes", ())) > 1,
        "material variants": extensions.VARIANTS in used,
        "custom properties": any(node.get("extras") for node in tree["nodes"]),
    }
    yield from (name for name, is_present in features.items() if is_present)
    reported = {extensions.LIGHTS, extensions.VARIANTS, extensions.ANIMATION_POINTER}
    others = [name for name in used if name not in extensions.KEPT_WHEN_FLATTENED | reported]
    yield from (f"extension {name[:60]}" for name in others[:6])
