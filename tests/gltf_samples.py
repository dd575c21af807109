"""glTF files built from the specification, and a reference reader independent of meshseg's."""

import base64
import json

import generated
import numpy as np
from scipy.spatial.transform import Rotation

#: The dtype of each `componentType` of an accessor.
DTYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
#: The accessor `type` for each number of components.
TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}
#: The number of components in each accessor `type`.
WIDTHS = {name: width for width, name in TYPES.items()}
#: The `mode` of a primitive of triangles, which is the default.
TRIANGLE_MODE = 4


class Gltf(dict):
    """A glTF document with its buffers in data URIs. Methods that add an entry return its index."""

    def __init__(self, **entries):
        super().__init__({"asset": {"version": "2.0"}} | entries)

    def add(self, kind, entry):
        self.setdefault(kind, []).append(entry)
        return len(self[kind]) - 1

    def add_view(self, content):
        uri = "data:application/octet-stream;base64," + base64.b64encode(content).decode()
        buffer = self.add("buffers", {"uri": uri, "byteLength": len(content)})
        return self.add("bufferViews", {"buffer": buffer, "byteLength": len(content)})

    def add_accessor(self, values, dtype="<f4", **fields):
        rows = np.asarray(values).astype(dtype).reshape(len(values), -1)
        entry = {
            "bufferView": self.add_view(rows.tobytes()),
            "componentType": next(code for code in DTYPES if rows.dtype == DTYPES[code]),
            "type": TYPES[rows.shape[1]],
            "count": len(rows),
            "min": rows.min(axis=0).tolist(),
            "max": rows.max(axis=0).tolist(),
        }
        return self.add("accessors", entry | fields)

    def make_primitive(self, vertices, faces, **attributes):
        """Add the data of a primitive, and return its JSON."""
        attributes = {"POSITION": self.add_accessor(vertices)} | attributes
        return {"attributes": attributes, "indices": self.add_accessor(np.ravel(faces), "<u4")}

    def save(self, path):
        path.write_text(json.dumps(self, ensure_ascii=False), encoding="utf-8")
        return path


def rig():
    """Build a scene with all that flattening loses.

    It has a bent dumbbell with two joints and a sparse morph target, both animated; a mirrored box
    and a line attached to one joint; a camera; and a light.
    """
    vertices, faces = generated.dumbbell(2)
    file = Gltf(scene=0, scenes=[{"name": "stage", "nodes": [0, 3, 4, 5]}])
    knee_weight = np.rint(255 * np.clip(vertices[:, 0] + 0.5, 0, 1))
    weights = np.c_[255 - knee_weight, knee_weight, np.zeros((len(vertices), 2))]
    joint_data = file.add_accessor((weights > 0) * [0, 1, 0, 0], "u1")
    weight_data = file.add_accessor(weights, "u1", normalized=True)
    body = file.make_primitive(vertices, faces, JOINTS_0=joint_data, WEIGHTS_0=weight_data)
    moved = np.flatnonzero(vertices[:, 0] > 1.2).astype("<u2")
    offsets = np.tile(np.float32([0.5, 0, 0]), (len(moved), 1))
    sparse = {
        "count": len(moved),
        "indices": {"bufferView": file.add_view(moved.tobytes()), "componentType": 5123},
        "values": {"bufferView": file.add_view(offsets.tobytes())},
    }
    target = {"componentType": 5126, "type": "VEC3", "count": len(vertices), "sparse": sparse}
    target = file.add("accessors", target | {"min": [0, 0, 0], "max": [0.5, 0, 0]})
    body |= {"targets": [{"POSITION": target}], "material": 0}
    line = file.make_primitive([[0, 0, 0], [0, 3, 0]], [0, 1]) | {"mode": 1}
    hat = file.make_primitive(*generated.box(at=(0, 2, 0)))
    file["meshes"] = [
        {"primitives": [body], "weights": [0.25], "extras": {"targetNames": ["swell"]}},
        {"primitives": [line, hat]},
    ]
    file["materials"] = [{"name": "fur", "extensions": {"KHR_materials_unlit": {}}}]
    bend = Rotation.from_euler("z", [[20], [90]], degrees=True).as_quat()
    file["nodes"] = [
        {"name": "armature", "children": [1], "translation": [0, 0, 1]},
        {"name": "hip", "children": [2]},
        {"name": "knee", "rotation": bend[0].tolist(), "children": [6]},
        {"name": "body", "mesh": 0, "skin": 0, "scale": [0.01] * 3, "extras": {"by": "me"}},
        {"name": "eye", "camera": 0},
        {"name": "lamp", "extensions": {"KHR_lights_punctual": {"light": 0}}},
        {"name": "hat", "mesh": 1, "scale": [-1, 1, 1]},
    ]
    inverse_bind = file.add_accessor(np.tile(np.eye(4).ravel(), (2, 1)))
    file["skins"] = [{"joints": [1, 2], "inverseBindMatrices": inverse_bind}]
    times = file.add_accessor([0, 1])
    keyframes = {"bend": (2, "rotation", bend), "breathe": (3, "weights", [0.25, 1])}
    file["animations"] = [
        {
            "name": name,
            "samplers": [{"input": times, "output": file.add_accessor(values)}],
            "channels": [{"sampler": 0, "target": {"node": node, "path": path}}],
        }
        for name, (node, path, values) in keyframes.items()
    ]
    file["cameras"] = [{"type": "perspective", "perspective": {"yfov": 1, "znear": 0.1}}]
    file["extensions"] = {"KHR_lights_punctual": {"lights": [{"type": "point"}]}}
    file["extensionsUsed"] = ["KHR_lights_punctual", "KHR_materials_unlit"]
    return file


def triangle_primitives(mesh):
    return [each for each in mesh["primitives"] if each.get("mode", TRIANGLE_MODE) == TRIANGLE_MODE]


def draco_compressed(file):
    """Compress the file's triangle primitives with Draco, keeping the order of the vertices."""
    import DracoPy

    name = "KHR_draco_mesh_compression"
    for primitive in (each for mesh in file["meshes"] for each in triangle_primitives(mesh)):
        data = {key: read_accessor(file, index) for key, index in primitive["attributes"].items()}
        points, faces = data.pop("POSITION"), read_accessor(file, primitive["indices"])
        by_id = dict(enumerate(data.values(), 10))
        options = {"preserve_order": True, "generic_attributes": by_id or None}
        stream = DracoPy.encode(points, faces.reshape(-1, 3), 20, **options)
        position_id = DracoPy.decode(stream).get_attribute_by_type(0)["unique_id"]
        ids = {"POSITION": position_id} | dict(zip(data, by_id))
        primitive["extensions"] = {name: {"bufferView": file.add_view(stream), "attributes": ids}}
        for index in (*primitive["attributes"].values(), primitive["indices"]):
            del file["accessors"][index]["bufferView"]
    file.add("extensionsUsed", name), file.add("extensionsRequired", name)
    return file


def meshopt_compressed(file):
    """Compress the buffer views of all dense accessors with meshopt, leaving no fallback data."""
    import meshopt

    name = "EXT_meshopt_compression"
    for index, accessor in enumerate(file["accessors"]):
        if "bufferView" in accessor:
            rows, view = read_accessor(file, index), file["bufferViews"][accessor["bufferView"]]
            mode = "INDICES" if accessor["componentType"] == 5125 else "ATTRIBUTES"
            stream = meshopt.encode_gltf_buffer(rows.ravel() if mode == "INDICES" else rows, mode)
            encoding = {"count": len(rows), "byteStride": rows[0].nbytes, "mode": mode}
            view["extensions"] = {name: file["bufferViews"][file.add_view(stream)] | encoding}
            file["buffers"][view["buffer"]].pop("uri")
            file["buffers"][view["buffer"]]["extensions"] = {name: {"fallback": True}}
    file.add("extensionsUsed", name), file.add("extensionsRequired", name)
    return file


def read_accessor(tree, index):
    """Read an accessor (count, width) from a document whose buffers are all data URIs."""

    def read_rows(entry, count, width, component):
        view, dtype = tree["bufferViews"][entry["bufferView"]], np.dtype(DTYPES[component])
        data = base64.b64decode(tree["buffers"][view["buffer"]]["uri"].split(",")[1])
        start = view.get("byteOffset", 0) + entry.get("byteOffset", 0)
        strides = view.get("byteStride", width * dtype.itemsize), dtype.itemsize
        return np.ndarray((count, width), dtype, data, start, strides).copy()

    entry = tree["accessors"][index]
    shape, component = (entry["count"], WIDTHS[entry["type"]]), entry["componentType"]
    values = read_rows(entry, *shape, component) if "bufferView" in entry else np.zeros(shape)
    if sparse := entry.get("sparse"):
        rows = read_rows(sparse["indices"], sparse["count"], 1, sparse["indices"]["componentType"])
        values[rows.ravel()] = read_rows(sparse["values"], sparse["count"], shape[1], component)
    return values


def posed_triangles(tree, at_end=False):
    """Compute the scene's triangles (t, 3, 3), at rest or at the end of all its animations."""
    nodes, triangles = [dict(node) for node in tree["nodes"]], []
    for animation in tree.get("animations", ()) if at_end else ():
        for channel in animation["channels"]:
            if "node" in (target := channel["target"]):
                output = read_accessor(tree, animation["samplers"][channel["sampler"]]["output"])
                nodes[target["node"]][target["path"]] = output[-1]
    parents = {child: i for i, node in enumerate(nodes) for child in node.get("children", ())}

    def world(index):
        node, matrix = nodes[index], np.eye(4)
        matrix[:3, :3] = Rotation.from_quat(node.get("rotation", [0, 0, 0, 1])).as_matrix()
        matrix[:3, :3] *= node.get("scale", 1)
        matrix[:3, 3] = node.get("translation", 0)
        return world(parents[index]) @ matrix if index in parents else matrix

    for index, node in enumerate(nodes):
        mesh = tree["meshes"][node["mesh"]] if "mesh" in node else {"primitives": []}
        for primitive in triangle_primitives(mesh):
            data = {name: read_accessor(tree, i) for name, i in primitive["attributes"].items()}
            points, matrices = data["POSITION"], world(index)
            weights = node.get("weights", mesh.get("weights", ()))
            for target, weight in zip(primitive.get("targets", ()), weights):
                points = points + weight * read_accessor(tree, target["POSITION"])
            if "skin" in node:  # linear blend skinning gives each vertex its own matrix
                skin = tree["skins"][node["skin"]]
                inverse_bind = read_accessor(tree, skin["inverseBindMatrices"]).reshape(-1, 4, 4)
                joints = np.array([world(j) @ m.T for j, m in zip(skin["joints"], inverse_bind)])
                influences = joints[data["JOINTS_0"]]
                matrices = np.einsum("nj,njab->nab", data["WEIGHTS_0"] / 255, influences)
            points = (matrices @ np.c_[points, np.ones(len(points))][..., None])[:, :3, 0]
            triangles.append(points[read_accessor(tree, primitive["indices"]).reshape(-1, 3)])
    return np.concatenate(triangles)
