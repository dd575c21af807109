"""Where a glTF scene has its vertices while no animation plays: nodes, morph targets and skins."""

from typing import Any

import numpy as np

from meshseg._arrays import Floats, unique, unit
from meshseg._errors import MeshsegError
from meshseg._io.meshes.gltf.asset import Asset
from meshseg._io.meshes.gltf.extensions import INSTANCING
from meshseg._io.meshes.scene import check_placed, placements
from meshseg._shapes.attributes import cofactors

_AT_REST = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}

#: Joints that move no vertex by more than this share of the mesh's size differ by rounding alone.
_ROUNDING = 1e-5


def placed_nodes(asset: Asset) -> tuple[list[tuple[int, Floats]], dict[int, Floats]]:
    """The nodes of the scene with their matrices in the world; and those of all joints.

    A file with no scene is a library, and all that it holds is taken.
    """
    tree = asset.tree
    nodes = tree.setdefault("nodes", [{"mesh": i} for i in range(len(tree.get("meshes", ())))])
    check_placed(len(nodes), 0)
    local = _matrices(**{key: [n.get(key, rest) for n in nodes] for key, rest in _AT_REST.items()})
    for index, node in enumerate(nodes):
        if "matrix" in node:
            local[index].T.flat = np.array(node["matrix"], np.float64).reshape(16)

    def placed(indices: Any) -> list[tuple[int, Floats]]:
        return [
            (index, local[index]) for index in indices if asset.item("nodes", index) is not None
        ]

    def below(roots: Any) -> list[tuple[int, Floats]]:
        return placements(placed(roots), lambda index: placed(nodes[index].get("children", ())))

    inner = {child for node in nodes for child in node.get("children", ())}
    roots = [index for index in range(len(nodes)) if index not in inner]
    scene = asset.item("scenes", tree.get("scene", 0)) if tree.get("scenes") else {}
    shown = below(scene.get("nodes") or roots)
    return shown, dict([*below(roots), *shown]) if tree.get("skins") else {}


def _matrices(translation: Any, rotation: Any, scale: Any) -> Floats:
    """(n, 4, 4), from n of each or one for all."""
    x, y, z, w = unit(np.array(rotation, np.float64).reshape(-1, 4)).T
    cross = np.stack([0 * x, -z, y, z, 0 * x, -x, -y, x, 0 * x], axis=1).reshape(-1, 3, 3)
    turn = np.eye(3) + 2 * (w[:, None, None] * cross + cross @ cross)
    linear = turn * np.array(scale, np.float64).reshape(-1, 1, 3)
    shift = np.array(translation, np.float64).reshape(-1, 3)
    matrices = np.tile(np.eye(4), (max(len(linear), len(shift)), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = linear, shift
    return matrices


def instancing(node: dict[str, Any]) -> dict[str, int]:
    """The accessors with a row for each copy of the node's mesh, if it has several."""
    return node.get("extensions", {}).get(INSTANCING, {}).get("attributes", {})


def instances(asset: Asset, node: dict[str, Any], matrix: Floats) -> Any:
    """The matrix in the world of each copy of the node's mesh."""
    if not (given := instancing(node)):
        return [matrix]
    arrays = {name.lower(): asset.array(index) for name, index in given.items()}
    check_placed(count := min(map(len, arrays.values())), 0)
    rows = {
        key: arrays.get(key, np.tile(rest, (count, 1)))[:count] for key, rest in _AT_REST.items()
    }
    return matrix @ _matrices(**rows)


def morphed(
    asset: Asset, primitive: dict[str, Any], weights: Any, data: dict[str, Any], used: Any
) -> dict[str, Any]:
    """The attributes of the `used` vertices, with their morph targets at these weights."""
    data = dict(data)
    for target, weight in zip(primitive.get("targets", ()), weights):
        for name in ("POSITION", "NORMAL") if weight else ():
            if name in target and name in data:
                data[name] = data[name] + weight * asset.array(target[name])[used].astype(float)
    return data


def joint_matrices(asset: Asset, index: int, world: dict[int, Floats]) -> Floats:
    """(j, 4, 4): where each joint of a skin takes the vertices that it holds."""
    skin = asset.item("skins", index)
    for joint in skin["joints"]:
        asset.item("nodes", joint)
    matrices = np.array([world[joint] for joint in skin["joints"]])
    if "inverseBindMatrices" not in skin:
        return matrices
    inverse = asset.array(skin["inverseBindMatrices"]).reshape(-1, 4, 4)
    if len(inverse) < len(matrices):
        raise MeshsegError(f"skin {index} has fewer inverse bind matrices than joints")
    return matrices @ inverse[: len(matrices)].transpose(0, 2, 1)


def skinned(data: dict[str, Any], joints: Floats) -> tuple[dict[str, Any], Floats]:
    """The attributes under their joints, and a matrix that then puts them in the world."""
    sets = [name[7:] for name in data if name.startswith("JOINTS_")]
    which, weights = (np.hstack([data[f"{of}_{n}"] for n in sets]) for of in ("JOINTS", "WEIGHTS"))
    weights = np.nan_to_num(weights.astype(np.float64), posinf=0).clip(0)
    which = np.where(weights > 0, which, 0).astype(np.intp)
    if which.max() >= len(joints):
        raise MeshsegError(f"joint {which.max()} is out of range: its skin has {len(joints)}")
    weights[weights.sum(axis=1) == 0, 0] = 1
    weights /= weights.sum(axis=1, keepdims=True)
    points, holding = data["POSITION"], joints[unique(which[weights > 0])]
    size = float(np.abs(points).max())
    for common in (np.eye(4), holding[0]):  # the pose that it was bound in, as is usual
        apart = np.abs(holding - common) * [size, size, size, 1]
        if apart.max() <= _ROUNDING * size * np.abs(common[:3, :3]).max():
            return data, common
    # The mirror stays in the matrix, so that the triangles are rewound.
    mirror = np.diag([-1.0 if np.median(np.linalg.det(holding)) < 0 else 1, 1, 1, 1])
    rows = (mirror @ joints)[:, :3]
    blend: Any = sum(rows[joint] * share[:, None, None] for joint, share in zip(which.T, weights.T))
    linear, data = blend[:, :, :3], dict(data)
    data["POSITION"] = np.einsum("nij,nj->ni", linear, points) + blend[:, :, 3]
    for name in data.keys() & {"NORMAL", "TANGENT"}:
        turn = cofactors(linear) if name == "NORMAL" else linear
        data[name] = data[name].astype(np.float32)
        data[name][:, :3] = unit(np.einsum("nij,nj->ni", turn, data[name][:, :3]))
    return data, mirror
