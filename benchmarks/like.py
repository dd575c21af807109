"""`like`: names carried from examples to the Labeled PSB, to characters and through animations."""

import logging
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from harness import arguments, table
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import meshseg
from meshseg._io.meshes.gltf import pose
from meshseg._io.meshes.gltf.asset import read_asset
from meshseg._io.source import open_source
from meshseg._methods.labeling.patches import build_patches
from meshseg._methods.like import transfer_parts
from meshseg._methods.like.confidence import measure_dissimilarity
from meshseg._methods.like.description import describe
from meshseg._methods.like.examples import Example, ExampleSet, Part, measure_example
from meshseg._options import Options

#: One character of each pack in data/characters that stands on two legs.
HUMANOIDS = "men-casual women-formal knight-knightcharacter platformer-character mech-mike"
#: The part that each bone of the fox moves, by the first of these words that is in its name.
FOX_PARTS = {
    **dict.fromkeys(["LeftUpperArm", "LeftForeArm", "LeftHand"], "leg.front.L"),
    **dict.fromkeys(["RightUpperArm", "RightForeArm", "RightHand"], "leg.front.R"),
    **dict.fromkeys(["LeftLeg", "LeftFoot"], "leg.back.L"),
    **dict.fromkeys(["RightLeg", "RightFoot"], "leg.back.R"),
    **{"Head": "head", "Tail": "tail", "": "torso"},
}


class Described:
    """A labelled mesh whose features are computed once, to serve as an example and as a target."""

    def __init__(self, data: dict[str, Any], vision: bool) -> None:
        self.data, mesh = data, meshseg.Mesh(data["vertices"].astype(float), data["faces"])
        self.patches = build_patches(mesh, Options())
        self.description = describe(self.patches, vision)

    def label(self, examples: list["Described"], vision: bool, roles: bool) -> tuple[Any, dict]:
        """Return the published name of each face, and the details of the match."""
        names = self.data["published_names"]
        parts, measured = [Part(name, i, (0, 0, 0), {}) for i, name in enumerate(names)], []
        for example in examples:
            areas, parts = measure_example(
                example.patches, example.data["truth"].astype(int), parts
            )
            measured.append(Example(example.features(vision, roles), areas))
        result = transfer_parts(
            self.patches, self.features(vision, roles), ExampleSet(measured, parts, [])
        )
        return names[result.labels], result.details

    def features(self, vision: bool, roles: bool) -> Any:
        """The description, without the image model or without the parts that `semantic` sees."""
        seen = self.description.appearance if vision else None
        return replace(
            self.description, appearance=seen if roles or not seen else replace(seen, roles=None)
        )


def labeled_psb(data: Path, size: int) -> None:
    """Each shape is labelled from the next one of its set, or the next three."""
    from naming import face_areas, name_accuracy

    paths = defaultdict(list)
    for path in sorted((data / "named").glob("*.npz"), key=lambda path: int(path.stem)):
        paths[str(np.load(path)["set"])].append(path)
    runs = {
        "one example": (1, True, False),
        "three examples": (3, True, False),
        "one example, `vision=False`": (1, False, False),
        "one example, with the parts of `semantic`": (1, True, True),
    }
    outcomes, previous = defaultdict(list), []
    for members in paths.values():
        files = [{**np.load(x), **np.load(data / "parts" / x.name)} for x in members[:size]]
        shapes = [Described(file, True) for file in files]
        for i, shape in enumerate(shapes):
            truth = shape.data["published_names"][shape.data["truth"]]
            for title, (count, vision, roles) in runs.items():
                examples = [shapes[(i + 1 + j) % len(shapes)] for j in range(count)]
                names, details = shape.label(examples, vision, roles)
                own = shape.features(vision, roles)
                strangers = [x.features(vision, roles) for x in previous[:count]]
                is_flagged = all(measure_dissimilarity(own, x) > 1 for x in strangers)
                accuracy = name_accuracy(names, truth, face_areas(shape.data))
                flags = "warning" in details, is_flagged if strangers else np.nan
                outcomes[title].append((accuracy, details["confidence"], *flags))
        previous = shapes
    rows = []
    for title, values in outcomes.items():
        accuracy, confidence, *flags = np.array(values, float).T
        least = accuracy[confidence <= np.quantile(confidence, 0.2)].mean()
        rows.append([title, accuracy.mean(), least, *(f"{np.nanmean(x):.0%}" for x in flags)])
    header = [
        "",
        "name accuracy",
        "on the least certain fifth",
        "warned",
        "warned, from another set",
    ]
    table(f"Labeled PSB, {size} shapes of each set", header, rows)


def named_result(vertices: Any, faces: Any, names: Any) -> meshseg.Result:
    """A result with a segment for each of the faces' names. An empty name is in no segment."""
    distinct, labels = np.unique(names, return_inverse=True)
    result = meshseg.Result((vertices, faces), np.where(names == "", -1, labels))
    return result.named({row["label"]: str(distinct[row["given"]]) for row in result.segments})


def characters(paths: list[Path]) -> None:
    """Each humanoid, turned and scaled, is labelled from the one before it."""
    from naming import body_accuracy, side_accuracy

    files, rng, rows = [dict(np.load(path)) for path in paths], np.random.default_rng(0), []
    for vision in (True, False):
        scores = []
        for source, target in zip(files[-1:] + files, files):
            names = np.char.add(
                source["part_names"][source["truth"]],
                np.array(["", ".left", ".right"])[source["side"]],
            )
            example = named_result(
                source["vertices"], source["faces"], np.where(source["truth"] < 0, "", names)
            )
            turn = Rotation.from_euler("y", rng.uniform(0, 2 * np.pi))
            vertices = turn.apply(target["vertices"].astype(float)) * 10 ** rng.uniform(-1, 1)
            result = meshseg.segment((vertices, target["faces"]), like=example, vision=vision)
            parts, _, sides = np.char.partition(np.array([*result.names, ""])[result.labels], ".").T
            scores.append((body_accuracy(parts, target), side_accuracy(sides, target)))
        rows.append([f"`vision={vision}`", *np.mean(scores, axis=0)])
    table(f"{len(files)} humanoids", ["", "body accuracy", "side accuracy"], rows)


def fox_frame(path: Path, animation: int, phase: float, face_count: int) -> tuple[Any, Any, Any]:
    """The vertices, faces and faces' names of one pose, subdivided and then decimated."""
    from open3d import geometry, utility

    with open_source(path) as source:
        asset = read_asset(source)
    tree, clip = asset.tree, asset.tree["animations"][animation]
    for channel in clip["channels"]:
        keys = asset.values(clip["samplers"][channel["sampler"]]["output"])
        target = channel["target"]
        tree["nodes"][target["node"]][target["path"]] = keys[int(phase * len(keys))].tolist()
    attributes = tree["meshes"][0]["primitives"][0]["attributes"]
    points, joints, weights = (
        asset.values(attributes[x]) for x in ("POSITION", "JOINTS_0", "WEIGHTS_0")
    )
    matrices = pose.joint_matrices(asset, 0, pose.world_matrices(asset)[1])[joints.astype(int)]
    points = np.einsum("vk,vkij,vj->vi", weights, matrices, np.c_[points, np.ones(len(points))])[
        :, :3
    ]
    bones = [tree["nodes"][index]["name"] for index in tree["skins"][0]["joints"]]
    names, part = np.unique(
        [next(FOX_PARTS[x] for x in FOX_PARTS if x in bone) for bone in bones], return_inverse=True
    )
    votes = np.einsum("vk,vkp->vp", weights, np.eye(len(names))[part[joints.astype(int)]])
    face_names = names[votes.reshape(-1, 3, len(names)).sum(axis=1).argmax(axis=1)]

    faces = np.arange(len(points)).reshape(-1, 3)
    mesh = geometry.TriangleMesh(
        utility.Vector3dVector(points.copy()), utility.Vector3iVector(faces)
    )
    fine = mesh.remove_duplicated_vertices().subdivide_midpoint(2)  # 16 faces in a row for each
    coarse = fine.simplify_quadric_decimation(face_count)
    old, new = (np.array(x.vertices)[np.array(x.triangles)].mean(axis=1) for x in (fine, coarse))
    return (
        np.array(coarse.vertices),
        np.array(coarse.triangles),
        face_names[cKDTree(old).query(new)[1] // 16],
    )


def fox(path: Path) -> None:
    """The first frame is the example for three frames of each animation."""
    from naming import face_areas, name_accuracy

    example, rows = named_result(*fox_frame(path, 0, 0, 4000)), []
    poses = [(animation, phase) for animation in range(3) for phase in (0.15, 0.45, 0.8)]
    frames = [fox_frame(path, *x, 500 + 300 * i) for i, x in enumerate(poses)]
    for vision in (True, False):
        scores = []
        for vertices, faces, truth in frames:
            result = meshseg.segment((vertices, faces), like=example, vision=vision)
            areas = face_areas({"vertices": vertices, "faces": faces})
            scores.append(name_accuracy(np.array(result.names)[result.labels], truth, areas))
        rows.append([f"`vision={vision}`", np.mean(scores), min(scores)])
    table("Frames of the fox, named from its bones", ["", "mean", "worst frame"], rows)


def speed(data: Path) -> None:
    """CPU time for each further shape, when the example has been described already."""
    first, *shapes = (
        meshseg.load(data / "models" / f"{x}.obj")
        for x in ("cat", "spot_triangulated", "beast", "human_man")
    )
    example, rows = meshseg.segment(first, method="semantic"), []
    runs = {"`semantic`": {"method": "semantic"}, "`like`": {"like": example}}
    for title, options in (
        runs | {"`like`, `vision=False`": {"like": example, "vision": False}}
    ).items():
        meshseg.segment(first, **options)
        start = time.process_time()
        for shape in shapes:
            meshseg.segment(shape, **options)
        rows.append([title, (time.process_time() - start) / len(shapes)])
    table("Each further shape", ["method", "CPU seconds"], rows)


def main() -> None:
    parser = arguments(__doc__, scorers=True)
    sections = ["psb", "characters", "fox", "speed"]
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    parser.add_argument("--size", type=int, default=10, help="shapes of each set, at least 4")
    parser.add_argument("--humanoids", nargs="+", type=Path, help="other files of characters")
    args = parser.parse_args()
    logging.getLogger("meshseg").setLevel(logging.ERROR)
    if "psb" in args.only:
        labeled_psb(args.data, args.size)
    if "characters" in args.only:
        characters(
            args.humanoids or [args.data / "characters" / f"{x}.npz" for x in HUMANOIDS.split()]
        )
    if "fox" in args.only:
        fox(args.data / "models" / "Fox.glb")
    if "speed" in args.only:
        speed(args.data)


if __name__ == "__main__":
    main()
