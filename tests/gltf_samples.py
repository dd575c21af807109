"""glTF files made from the specification, and a reader of them that shares no code with ours."""

import base64
import json

import generated
import numpy as np
from scipy.spatial.transform import Rotation

KINDS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}
WIDTHS = {name: width for width, name in TYPES.items()}


def data_uri(content):
    return "data:application/octet-stream;base64," + base64.b64encode(content).decode()


class Gltf(dict):
    """The JSON, to which data can be added."""

    def __init__(self, **entries):
        super().__init__({"asset": {"version": "2.0"}} | entries)

    def add(self, kind, entry):
        self.setdefault(kind, []).append(entry)
        return len(self[kind]) - 1

    def view(self, content):
        size = {"byteLength": len(content)}
        buffer = self.add("buffers", {"uri": data_uri(content)} | size)
        return self.add("bufferViews", {"buffer": buffer} | size)

    def accessor(self, values, kind="<f4", **more):
        rows = np.asarray(values).astype(kind).reshape(len(values), -1)
        entry = {
            "bufferView": self.view(rows.tobytes()),
            "componentType": next(code for code, each in KINDS.items() if rows.dtype == each),
            "type": TYPES[rows.shape[1]],
            "count": len(rows),
            "min": rows.min(axis=0).tolist(),
            "max": rows.max(axis=0).tolist(),
        }
        return self.add("accessors", entry | more)

    def primitive(self, vertices, faces, **attributes):
        attributes = {"POSITION": self.accessor(vertices)} | attributes
        return {"attributes": attributes, "indices": self.accessor(np.ravel(faces), "<u4")}

    def save(self, path):
        path.write_text(json.dumps(self, ensure_ascii=False), encoding="utf-8")
        return path


def rig():
    """A bent dumbbell with two bones and a morph target that move; a camera, a lamp, a wire."""
    vertices, faces = generated.dumbbell(2)
    file = Gltf(scene=0, scenes=[{"name": "stage", "nodes": [0, 3, 4, 5]}])
    share = np.rint(255 * np.clip(vertices[:, 0] + 0.5, 0, 1))
    weights = np.stack([255 - share, share, 0 * share, 0 * share], axis=1)
    body = file.primitive(
        vertices,
        faces,
        JOINTS_0=file.accessor((weights > 0) * [0, 1, 0, 0], "u1"),
        WEIGHTS_0=file.accessor(weights, "u1", normalized=True),
    )
    moved = np.flatnonzero(vertices[:, 0] > 1.2).astype("<u2")
    swell = np.tile(np.float32([0.5, 0, 0]), (len(moved), 1))
    sparse = {
        "count": len(moved),
        "indices": {"bufferView": file.view(moved.tobytes()), "componentType": 5123},
        "values": {"bufferView": file.view(swell.tobytes())},
    }
    target = {"componentType": 5126, "type": "VEC3", "count": len(vertices), "sparse": sparse}
    target = file.add("accessors", target | {"min": [0, 0, 0], "max": [0.5, 0, 0]})
    body |= {"targets": [{"POSITION": target}], "material": 0}
    wire = file.primitive([[0, 0, 0], [0, 3, 0]], [0, 1]) | {"mode": 1}
    hat = file.primitive(*generated.box(at=(0, 2, 0)))
    file["meshes"] = [
        {"primitives": [body], "weights": [0.25], "extras": {"targetNames": ["swell"]}},
        {"primitives": [wire, hat]},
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
    inverse = file.accessor(np.tile(np.eye(4).ravel(), (2, 1)))
    file["skins"] = [{"joints": [1, 2], "inverseBindMatrices": inverse}]
    times = file.accessor([0, 1])
    outputs = {"bend": (2, "rotation", bend), "breathe": (3, "weights", [0.25, 1])}
    file["animations"] = [
        {
            "name": name,
            "samplers": [{"input": times, "output": file.accessor(values)}],
            "channels": [{"sampler": 0, "target": {"node": node, "path": path}}],
        }
        for name, (node, path, values) in outputs.items()
    ]
    file["cameras"] = [{"type": "perspective", "perspective": {"yfov": 1, "znear": 0.1}}]
    file["extensions"] = {"KHR_lights_punctual": {"lights": [{"type": "point"}]}}
    file["extensionsUsed"] = ["KHR_lights_punctual", "KHR_materials_unlit"]
    return file


def draco_compressed(file):
    """The file with its primitives of triangles compressed, every vertex in its place."""
    import DracoPy

    name = "KHR_draco_mesh_compression"
    for primitive in (each for mesh in file["meshes"] for each in mesh["primitives"]):
        if primitive.get("mode", 4) == 4:
            data = {key: stored(file, index) for key, index in primitive["attributes"].items()}
            points, faces = data.pop("POSITION"), stored(file, primitive["indices"]).reshape(-1, 3)
            others = dict(enumerate(data.values(), 10))
            stream = DracoPy.encode(
                points, faces, 20, preserve_order=True, generic_attributes=others or None
            )
            position = DracoPy.decode(stream).get_attribute_by_type(0)["unique_id"]
            ids = {"POSITION": position} | dict(zip(data, others))
            primitive["extensions"] = {name: {"bufferView": file.view(stream), "attributes": ids}}
            for index in (*primitive["attributes"].values(), primitive["indices"]):
                del file["accessors"][index]["bufferView"]
    file.add("extensionsUsed", name), file.add("extensionsRequired", name)
    return file


def meshopt_compressed(file):
    """The file with the views of all its dense accessors compressed."""
    import meshopt

    name = "EXT_meshopt_compression"
    for index, accessor in enumerate(file["accessors"]):
        if "bufferView" in accessor:
            rows, view = stored(file, index), file["bufferViews"][accessor["bufferView"]]
            mode = "INDICES" if accessor["componentType"] == 5125 else "ATTRIBUTES"
            stream = meshopt.encode_gltf_buffer(rows.ravel() if mode == "INDICES" else rows, mode)
            how = {"count": len(rows), "byteStride": rows[0].nbytes, "mode": mode}
            view["extensions"] = {name: file["bufferViews"][file.view(stream)] | how}
            file["buffers"][view["buffer"]].pop("uri")
            file["buffers"][view["buffer"]]["extensions"] = {name: {"fallback": True}}
    file.add("extensionsUsed", name), file.add("extensionsRequired", name)
    return file


def stored(tree, index):
    """An accessor of a file whose buffers are all in its JSON."""

    def rows(place, count, width, component):
        view, kind = tree["bufferViews"][place["bufferView"]], np.dtype(KINDS[component])
        data = base64.b64decode(tree["buffers"][view["buffer"]]["uri"].split(",")[1])
        start = view.get("byteOffset", 0) + place.get("byteOffset", 0)
        strides = view.get("byteStride", width * kind.itemsize), kind.itemsize
        return np.ndarray((count, width), kind, data, start, strides).copy()

    entry = tree["accessors"][index]
    size, component = (entry["count"], WIDTHS[entry["type"]]), entry["componentType"]
    values = rows(entry, *size, component) if "bufferView" in entry else np.zeros(size)
    if sparse := entry.get("sparse"):
        at = rows(sparse["indices"], sparse["count"], 1, sparse["indices"]["componentType"])
        values[at.ravel()] = rows(sparse["values"], sparse["count"], size[1], component)
    return values


def posed(tree, at_end=False):
    """(t, 3, 3): the scene's triangles, at rest or at the end of all its animations."""
    nodes, triangles = [dict(node) for node in tree["nodes"]], []
    for animation in tree.get("animations", ()) if at_end else ():
        for channel in animation["channels"]:
            if "node" in (target := channel["target"]):
                output = stored(tree, animation["samplers"][channel["sampler"]]["output"])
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
        for primitive in (each for each in mesh["primitives"] if each.get("mode", 4) == 4):
            data = {name: stored(tree, i) for name, i in primitive["attributes"].items()}
            points, matrices = data["POSITION"], world(index)
            weights = node.get("weights", mesh.get("weights", ()))
            for target, weight in zip(primitive.get("targets", ()), weights):
                points = points + weight * stored(tree, target["POSITION"])
            if "skin" in node:
                skin = tree["skins"][node["skin"]]
                inverse = stored(tree, skin["inverseBindMatrices"]).reshape(-1, 4, 4)
                joints = np.array([world(j) @ each.T for j, each in zip(skin["joints"], inverse)])
                matrices = np.einsum(
                    "nj,njab->nab", data["WEIGHTS_0"] / 255, joints[data["JOINTS_0"]]
                )
            points = (matrices @ np.c_[points, np.ones(len(points))][..., None])[:, :3, 0]
            triangles.append(points[stored(tree, primitive["indices"]).reshape(-1, 3)])
    return np.concatenate(triangles)
