"""Evaluates a glTF scene's rest pose: node transforms, instancing, morph targets and skinning."""

from typing import Any

import numpy as np

from meshseg._arrays import Array, Floats, Indices, unique, unit
from meshseg._errors import MeshsegError
from meshseg._io.meshes.gltf.asset import Asset, Json
from meshseg._io.meshes.gltf.extensions import INSTANCING
from meshseg._io.meshes.scene import check_scene_size, traverse_scene
from meshseg._shapes.attributes import cofactors

#: Vertex attributes under their glTF names, each of shape (vertices, width).
Attributes = dict[str, Array]

#: The identity as translation, rotation and scale (TRS). The rotation is a quaternion (x, y, z, w).
_IDENTITY = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}

#: Joint matrices count as equal if they move no vertex apart by this fraction of the mesh's size.
_JOINT_TOLERANCE = 1e-5


def world_matrices(asset: Asset) -> tuple[list[tuple[int, Floats]], dict[int, Floats]]:
    """Compute the (4, 4) world matrices of nodes. A file with no scene shows all that it holds.

    Returns
    -------
    scene_nodes : list of (index, matrix)
        The nodes of the scene, depth first.
    all_nodes : dict
        The matrix of every node, since a joint may lie outside the scene. Empty without skins.
    """
    tree = asset.tree
    nodes = tree.setdefault("nodes", [{"mesh": i} for i in range(len(tree.get("meshes", ())))])
    check_scene_size(len(nodes))
    trs = {key: [node.get(key, default) for node in nodes] for key, default in _IDENTITY.items()}
    local = _compose_trs(**trs)
    for index, node in enumerate(nodes):
        if "matrix" in node:  # stored in column-major order
            local[index].T.flat = np.array(node["matrix"], np.float64).reshape(16)

    def with_local(indices: Any) -> list[tuple[int, Floats]]:
        return [(i, local[i]) for i in indices if asset.item("nodes", i) is not None]

    def traverse(roots: Any) -> list[tuple[int, Floats]]:
        return traverse_scene(with_local(roots), lambda i: with_local(nodes[i].get("children", ())))

    children = {child for node in nodes for child in node.get("children", ())}
    roots = [index for index in range(len(nodes)) if index not in children]
    scene = asset.item("scenes", tree.get("scene", 0)) if tree.get("scenes") else {}
    scene_nodes = traverse(scene.get("nodes") or roots)
    return scene_nodes, dict([*traverse(roots), *scene_nodes]) if tree.get("skins") else {}


def _compose_trs(translation: Any, rotation: Any, scale: Any) -> Floats:
    """Build matrices (n, 4, 4) from translations (n, 3), quaternions (n, 4) and scales (n, 3)."""
    x, y, z, w = unit(np.array(rotation, np.float64).reshape(-1, 4)).T
    # R = I + 2 (w K + K K), where K is the cross-product matrix of (x, y, z).
    cross = np.stack([0 * x, -z, y, z, 0 * x, -x, -y, x, 0 * x], axis=1).reshape(-1, 3, 3)
    rotations = np.eye(3) + 2 * (w[:, None, None] * cross + cross @ cross)
    linear = rotations * np.array(scale, np.float64).reshape(-1, 1, 3)
    offsets = np.array(translation, np.float64).reshape(-1, 3)
    matrices = np.tile(np.eye(4), (max(len(linear), len(offsets)), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = linear, offsets
    return matrices


def instance_attributes(node: Json) -> dict[str, int]:
    """Return a node's accessors that have one row per instance; empty if it is not instanced."""
    return node.get("extensions", {}).get(INSTANCING, {}).get("attributes", {})


def instance_matrices(asset: Asset, node: Json, node_matrix: Floats) -> Floats | list[Floats]:
    """Return the (4, 4) world matrix of each instance of a node's mesh."""
    if not (attributes := instance_attributes(node)):
        return [node_matrix]
    arrays = {name.lower(): asset.values(index) for name, index in attributes.items()}
    check_scene_size(count := min(map(len, arrays.values())))
    trs = {key: arrays.get(key, np.tile(row, (count, 1)))[:count] for key, row in _IDENTITY.items()}
    return node_matrix @ _compose_trs(**trs)


def apply_morph_targets(
    asset: Asset, primitive: Json, weights: Any, data: Attributes, used: Indices | slice
) -> Attributes:
    """Add the weighted morph targets to `data`, the attributes of the vertices `used`."""
    data = dict(data)
    for target, weight in zip(primitive.get("targets", ()), weights):
        for name in ("POSITION", "NORMAL") if weight else ():
            if name in target and name in data:
                data[name] = data[name] + weight * asset.values(target[name])[used].astype(float)
    return data


def joint_matrices(asset: Asset, index: int, world: dict[int, Floats]) -> Floats:
    """Return a skin's matrices (j, 4, 4): each joint's world matrix times its inverse bind one."""
    skin = asset.item("skins", index)
    for joint in skin["joints"]:
        asset.item("nodes", joint)  # checks the index
    matrices = np.array([world[joint] for joint in skin["joints"]])
    if "inverseBindMatrices" not in skin:
        return matrices
    inverse_bind = asset.values(skin["inverseBindMatrices"]).reshape(-1, 4, 4)
    if len(inverse_bind) < len(matrices):
        raise MeshsegError(f"skin {index} has fewer inverse bind matrices than joints")
    return matrices @ inverse_bind[: len(matrices)].transpose(0, 2, 1)


def linear_blend_skinning(data: Attributes, joints: Floats) -> tuple[Attributes, Floats]:
    """Deform vertex attributes by the weighted mean of their joint matrices (j, 4, 4).

    Returns the attributes, and a (4, 4) matrix that takes them on to world coordinates. If all
    joints have the same matrix, as in the bind pose, the attributes are returned unchanged.
    """
    sets = [name.removeprefix("JOINTS_") for name in data if name.startswith("JOINTS_")]
    # (vertices, influences): each vertex's joints and their weights.
    ids, weights = (np.hstack([data[f"{key}_{n}"] for n in sets]) for key in ("JOINTS", "WEIGHTS"))
    weights = np.nan_to_num(weights.astype(np.float64), posinf=0).clip(0)
    ids = np.where(weights > 0, ids, 0).astype(np.intp)
    if ids.max() >= len(joints):
        raise MeshsegError(f"joint {ids.max()} is out of range: its skin has {len(joints)}")
    weights[weights.sum(axis=1) == 0, 0] = 1
    weights /= weights.sum(axis=1, keepdims=True)
    points, active = data["POSITION"], joints[unique(ids[weights > 0])]
    size = float(np.abs(points).max())
    for common in (np.eye(4), active[0]):
        displacement = np.abs(active - common) * [size, size, size, 1]
        if displacement.max() <= _JOINT_TOLERANCE * size * np.abs(common[:3, :3]).max():
            return data, common
    # Any reflection is left in the returned matrix, so that the caller reverses the winding.
    mirror = np.diag([-1.0 if np.median(np.linalg.det(active)) < 0 else 1, 1, 1, 1])
    affine = (mirror @ joints)[:, :3]
    # (vertices, 3, 4): each vertex's blended transform.
    blend: Any = sum(affine[i] * weight[:, None, None] for i, weight in zip(ids.T, weights.T))
    linear, data = blend[:, :, :3], dict(data)
    data["POSITION"] = np.einsum("nij,nj->ni", linear, points) + blend[:, :, 3]
    for name in data.keys() & {"NORMAL", "TANGENT"}:
        transform = cofactors(linear) if name == "NORMAL" else linear
        data[name] = data[name].astype(np.float32)
        data[name][:, :3] = unit(np.einsum("nij,nj->ni", transform, data[name][:, :3]))
    return data, mirror
