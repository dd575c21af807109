"""Names the faces of a rigged GLB character, each after the bones that weigh most on it."""

import json
import re
import struct

import numpy as np
from entries import Arrays
from scipy.spatial.transform import Rotation

PART_NAMES = ("head", "torso", "arm", "hand", "leg", "foot", "tail")
_PAIRED_PARTS = ("arm", "hand", "leg", "foot")
#: A bone belongs to the first part whose pattern occurs in its name.
_BONE_PATTERNS = (
    ("tail", r"tail"),
    ("torso", r"shoulder|pelvis|clavicle|stomach"),
    ("foot", r"foot|toe|ball|^ffb?[._]|ik(front|back)leg"),
    ("leg", r"leg|thigh|calf|shin"),
    ("hand", r"hand|wrist|palm|fist|finger|thumb|index|middle|ring|pinky"),
    ("arm", r"(?<![a-z])arm|[rel]arm|tarm|elbow"),
    ("head", r"head|neck|ear|eye|mouth|jaw|chin|nose"),
    ("torso", r"torso|body|spine|chest|hip|abdomen|back|belly|root"),
)
_SIDE_PATTERNS = ((1, r"left|[._]l([._\d]|$)"), (2, r"right|[._]r([._\d]|$)"))
#: None, left and right.
_SIDES = 3

_COMPONENT_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


class Glb:
    """The JSON and the binary buffer of a GLB file.

    The package's reader rounds the transforms differently, which would change the pinned checksums.
    """

    def __init__(self, content: bytes) -> None:
        (length,) = struct.unpack_from("<I", content, 12)
        self.json, self.buffer = json.loads(content[20 : 20 + length]), content[28 + length :]
        self.nodes = self.json["nodes"]
        self.parents = {x: i for i, node in enumerate(self.nodes) for x in node.get("children", ())}

    def array(self, index: int) -> np.ndarray:
        """Return the values (n, width) of an accessor."""
        accessor = self.json["accessors"][index]
        view = self.json["bufferViews"][accessor["bufferView"]]
        dtype = np.dtype(_COMPONENT_TYPES[accessor["componentType"]])
        width = _WIDTHS[accessor["type"]]
        start = view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
        strides = view.get("byteStride", dtype.itemsize * width), dtype.itemsize
        return np.ndarray((accessor["count"], width), dtype, self.buffer, start, strides)

    def world_matrix(self, index: int) -> np.ndarray:
        """Return the transform (4, 4) of a node."""
        node, local = self.nodes[index], np.eye(4)
        rotation = Rotation.from_quat(node.get("rotation", (0, 0, 0, 1))).as_matrix()
        local[:3, :3], local[:3, 3] = rotation * node.get("scale", 1), node.get("translation", 0)
        if "matrix" in node:
            local = np.reshape(node["matrix"], (4, 4)).T
        return self.world_matrix(self.parents[index]) @ local if index in self.parents else local


def bone_class(name: str) -> int:
    """Return `_SIDES` * (part + 1) + side for a bone, or 0 if its part is unknown."""
    name = name.lower().replace("mixamorig", "").strip(":_")
    part = next((part for part, pattern in _BONE_PATTERNS if re.search(pattern, name)), None)
    if part is None:
        return 0
    side = next((side for side, pattern in _SIDE_PATTERNS if re.search(pattern, name)), 0)
    return _SIDES * (PART_NAMES.index(part) + 1) + side * (part in _PAIRED_PARTS)


def character(content: bytes) -> Arrays:
    """Return the skinned meshes in the pose of the file's nodes, welded and labelled."""
    glb, vertices, faces, classes = Glb(content), [], [], []
    for node in (node for node in glb.nodes if "skin" in node and "mesh" in node):
        skin = glb.json["skins"][node["skin"]]
        inverse_binds = glb.array(skin["inverseBindMatrices"]).reshape(-1, 4, 4).transpose(0, 2, 1)
        bones = np.array([glb.world_matrix(joint) for joint in skin["joints"]]) @ inverse_binds
        bone_classes = [bone_class(glb.nodes[joint].get("name", "")) for joint in skin["joints"]]
        one_hot = np.eye(_SIDES * (len(PART_NAMES) + 1))[bone_classes]
        for primitive in glb.json["meshes"][node["mesh"]]["primitives"]:
            keys = "POSITION", "JOINTS_0", "WEIGHTS_0"
            points, joints, weights = (glb.array(primitive["attributes"][key]) for key in keys)
            weights = weights / weights.sum(axis=1, keepdims=True).clip(1e-9)
            is_indexed = "indices" in primitive
            corners = glb.array(primitive["indices"]) if is_indexed else np.arange(len(points))
            corners = corners.reshape(-1, 3).astype(int)
            votes = (one_hot[joints] * weights[..., None]).sum(axis=1)  # (vertices, classes)
            classes.append(votes[corners].sum(axis=1).argmax(axis=1))
            faces.append(corners + sum(map(len, vertices)))
            homogeneous = np.c_[points, np.ones(len(points))]
            vertices.append(np.einsum("nj,njab,nb->na", weights, bones[joints], homogeneous)[:, :3])
    welded, index = np.unique(np.vstack(vertices).astype(np.float32), axis=0, return_inverse=True)
    part, side = np.divmod(np.concatenate(classes), _SIDES)
    return {
        "vertices": welded,
        "faces": index.ravel()[np.vstack(faces)].astype(np.int32),
        "truth": (part - 1).astype(np.int8),
        "side": side.astype(np.int8),
        "part_names": np.array(PART_NAMES),
    }


RECIPES = {"character": character}
