"""`like`: names carried from examples to the Labeled PSB, to characters and through animations.

`like` consults the models of `semantic` and `parts`, so each shape that was in their training data
is described by fold models that saw no copy of it or of its family.
"""

import logging
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from itertools import permutations, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from harness import ROOT, arguments, table
from held_out import FoldModels, add_model_arguments
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from scorers.names import body_groups, name_accuracy, side_accuracy

import meshseg
from meshseg._io.meshes.gltf import pose
from meshseg._io.meshes.gltf.asset import read_asset
from meshseg._io.source import open_source
from meshseg._methods.labeling.patches import build_patches
from meshseg._methods.like import transfer_parts
from meshseg._methods.like.confidence import measure_dissimilarity
from meshseg._methods.like.description import Description, describe
from meshseg._methods.like.examples import ExampleSet, Part, build_example
from meshseg._methods.semantic.model import load_model
from meshseg._options import Options

sys.path += [str(ROOT / "training"), str(ROOT / "datasets")]

from augmentation import face_geometry
from named_shapes import read_named
from recipes.characters import character

#: The default; the same as if `semantic` knew no category; and `vision=False`.
MODES = "default", "category unknown", "`vision=False`"
#: Characters that stand on two legs, from each pack of data/characters.
HUMANOIDS = (
    "men-casual women-witch knight-knightcharacter platformer-character cyberpunk-character "
    "mech-mike mech-stan"
)
#: The part that each bone of the fox moves, by the first of these words that is in its name.
FOX_PARTS = {
    **dict.fromkeys(["LeftUpperArm", "LeftForeArm", "LeftHand"], "leg.front.L"),
    **dict.fromkeys(["RightUpperArm", "RightForeArm", "RightHand"], "leg.front.R"),
    **dict.fromkeys(["LeftLeg", "LeftFoot"], "leg.back.L"),
    **dict.fromkeys(["RightLeg", "RightFoot"], "leg.back.R"),
    "Head": "head",
    "Tail": "tail",
    "": "torso",
}


class Labelled:
    """A mesh with a name for each face, described once to serve as an example and as a target."""

    def __init__(self, path: Path, models: FoldModels, motion: Any = None) -> None:
        shape, data = read_named(path), np.load(path)
        mesh, truth = shape.labelled.shape, data["truth"]
        if "side" in data:
            sides = np.array(["", ".L", ".R"])[data["side"]]
            self.names = np.where(truth < 0, "", np.char.add(data["part_names"][truth], sides))
        else:
            self.names = data["published_names"][truth]
        mesh = mesh if motion is None else meshseg.Mesh(mesh.vertices @ motion, mesh.faces)
        with models.parts_without(path):
            self.areas, self.patches = face_geometry(mesh)[2], build_patches(mesh, Options())
        self._model = load_model(models.semantic_without(shape.family))
        self._description = describe(self.patches, True, None, self._model)

    def describe(self, mode: str, category: str | None = None) -> Description:
        """The description in one of `MODES`, given the examples' category."""
        seen = self._description.appearance
        if mode == "default":
            is_same = category in (None, seen.category)
            return (
                self._description
                if is_same
                else describe(self.patches, True, category, self._model)
            )
        unknown = replace(seen, category=None, frame=0 * seen.frame, roles={})
        return replace(self._description, appearance=unknown if mode == MODES[1] else None)

    def label(self, sources: list["Labelled"], mode: str) -> tuple[np.ndarray, dict[str, Any]]:
        """Return the name that each face gets from the sources, and the details of the match."""
        names, examples = np.setdiff1d(np.hstack([x.names for x in sources]), [""]), []
        parts = [Part(name, number, (0, 0, 0), {}) for number, name in enumerate(names)]
        for source in sources:
            labels = np.where(source.names == "", -1, np.searchsorted(names, source.names))
            example, parts = build_example(source.patches, source.describe(mode), labels, parts)
            examples.append(example)
        given = ExampleSet(examples, parts, [])
        result = transfer_parts(self.patches, self.describe(mode, given.category), given)
        return names[result.labels], result.details


def labeled_psb(data: Path, models: FoldModels, size: int) -> None:
    """Each shape is labelled from the next one of its set, or the next three."""
    paths = defaultdict(list)
    for path in sorted((data / "named").glob("*.npz"), key=lambda path: int(path.stem)):
        paths[str(np.load(path)["set"])].append(path)
    runs = [(mode, 1) for mode in MODES] + [("default", 3)]
    outcomes, by_set, previous = defaultdict(list), [], []
    for title, members in paths.items():
        shapes = [Labelled(path, models) for path in members[:size]]
        for mode, count in runs:
            for i, shape in enumerate(shapes):
                names, details = shape.label((2 * shapes)[i + 1 : i + 1 + count], mode)
                accuracy = np.average(names == shape.names, weights=shape.areas)
                strangers = [x.describe(mode) for x in previous[i : i + 1]]
                unlike = [measure_dissimilarity(shape.describe(mode), x) > 1 for x in strangers]
                flags = "warning" in details, unlike[0] if unlike else np.nan
                outcomes[mode, count].append((accuracy, details["confidence"], *flags))
        by_set.append([title, *(np.mean(outcomes[run][-len(shapes) :], axis=0)[0] for run in runs)])
        previous = shapes
    table("Labeled PSB, by set", ["set", *(f"{mode}, {count}" for mode, count in runs)], by_set)
    rows = []
    for run, values in outcomes.items():
        accuracy, confidence, *flags = np.array(values, float).T
        least = accuracy[confidence <= np.quantile(confidence, 0.2)].mean()
        rows.append([*run, accuracy.mean(), least, *(f"{np.nanmean(x):.0%}" for x in flags)])
    header = "", "examples", "names", "least certain fifth", "warned", "warned, from another set"
    table(f"Labeled PSB, {size} shapes of each set", header, rows)


def score_character(found: np.ndarray, shape: Labelled) -> tuple[float, float]:
    """The area with the right body group, and of the limbs that got a side, with the right one."""
    (part, _, side), (true_part, _, true_side) = (
        np.char.partition(names, ".").T for names in (found, shape.names)
    )
    body = name_accuracy(body_groups(part), body_groups(true_part), shape.areas)
    return body, side_accuracy(side, true_side, shape.areas)


def characters(data: Path, models: FoldModels) -> None:
    """Each humanoid, turned about the vertical and scaled, is labelled from each of the others."""
    rng, shapes, rows = np.random.default_rng(0), [], []
    with tempfile.TemporaryDirectory() as folder:
        knight = Path(folder, "kaykit.npz")  # the only one that is not by Quaternius
        np.savez(knight, **character((data / "models" / "kaykit_Knight.glb").read_bytes()))
        for path in [*(data / "characters" / f"{name}.npz" for name in HUMANOIDS.split()), knight]:
            turn = Rotation.from_euler("y", rng.uniform(0, 2 * np.pi)).as_matrix()
            shapes.append(Labelled(path, models, turn * 10 ** rng.uniform(-1, 1)))
    pairs = list(permutations(shapes, 2))
    selections = {
        "all pairs": slice(None),
        "from the casual man": [a is shapes[0] for a, _ in pairs],
        "to KayKit's knight": [b is shapes[-1] for _, b in pairs],
    }
    for mode in MODES:
        scores = np.array([score_character(b.label([a], mode)[0], b) for a, b in pairs])
        rows += [[mode, title, *scores[x].mean(axis=0)] for title, x in selections.items()]
    table(f"{len(shapes)} humanoids", ["", "pairs", "body groups", "sides"], rows)


class Frame(NamedTuple):
    """One pose of the fox."""

    #: The subdivided mesh, whose faces correspond in all poses, and their parts by the bones.
    fine: meshseg.Mesh
    bone_names: np.ndarray
    #: The decimated mesh, and the nearest fine face to each of its own.
    mesh: meshseg.Mesh
    origin: np.ndarray


def fox_frame(path: Path, animation: int, phase: float, face_count: int) -> Frame:
    """Pose the fox, subdivide it, and then decimate it."""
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
    homogeneous = np.c_[points, np.ones(len(points))]
    points = np.einsum("vk,vkij,vj->vi", weights, matrices, homogeneous)[:, :3]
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
    fine, coarse = (
        meshseg.Mesh(np.array(x.vertices), np.array(x.triangles)) for x in (fine, coarse)
    )
    origin = cKDTree(face_geometry(fine)[0]).query(face_geometry(coarse)[0])[1]
    return Frame(fine, np.repeat(face_names, 16), coarse, origin)


def fox(path: Path) -> None:
    """The first frame is the example for three frames of each animation."""
    first, rows = fox_frame(path, 0, 0, 4000), []
    poses = [(animation, phase) for animation in range(3) for phase in (0.15, 0.45, 0.8)]
    frames = [fox_frame(path, *x, 500 + 300 * i) for i, x in enumerate(poses)]
    labellings = {
        "its bones": np.unique(first.bone_names, return_inverse=True)[1],
        "`parts`": meshseg.segment(first.fine).labels,
    }
    for (title, truth), vision in product(labellings.items(), (True, False)):
        example, scores = meshseg.Result(first.mesh, truth[first.origin]), []
        for frame in frames:
            result = meshseg.segment(frame.mesh, like=example, vision=vision)
            found = np.array([row["given"] for row in result.segments])[result.labels]
            areas = face_geometry(frame.mesh)[2]
            scores.append(np.average(found == truth[frame.origin], weights=areas))
        rows.append([title, example.k, vision, np.mean(scores), min(scores)])
    table("Frames of the fox", ["labelled by", "parts", "vision", "mean", "worst frame"], rows)


def speed(data: Path) -> None:
    """The time for each further shape, when the example has been described already."""
    names = "cat", "spot_triangulated", "beast", "human_man"
    first, *shapes = (meshseg.load(data / "models" / f"{name}.obj") for name in names)
    example, rows = meshseg.segment(first, method="semantic"), []
    runs = {
        "`semantic`": {"method": "semantic"},
        "`like`": {"like": example},
        "`like`, `vision=False`": {"like": example, "vision": False},
    }
    for title, options in runs.items():
        meshseg.segment(first, **options)
        start = np.array([time.perf_counter(), time.process_time()])
        for shape in shapes:
            meshseg.segment(shape, **options)
        rows.append([title, *([time.perf_counter(), time.process_time()] - start) / len(shapes)])
    table("Each further shape", ["method", "seconds", "CPU seconds"], rows)


def main() -> None:
    parser = arguments(__doc__)
    sections = "psb", "characters", "fox", "speed"
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    parser.add_argument("--size", type=int, choices=range(4, 11), default=10, help="shapes per set")
    add_model_arguments(parser)
    args = parser.parse_args()
    models = FoldModels(args.model, args.parts)
    logging.getLogger("meshseg").setLevel(logging.ERROR)
    if "psb" in args.only:
        labeled_psb(args.data, models, args.size)
    if "characters" in args.only:
        characters(args.data, models)
    if "fox" in args.only:
        fox(args.data / "models" / "Fox.glb")
    if "speed" in args.only:
        speed(args.data)


if __name__ == "__main__":
    main()
