"""The method `semantic`: accuracy on shapes left out of training, and speed beside `parts`.

Each shape is named by fold models that saw no copy of it or of its family. Characters are turned
at random about the vertical, and scored on five groups of parts, since rigs disagree on the rest.
"""

import logging
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from harness import ROOT, arguments, best_time, peak_memory, table
from held_out import FoldModels, add_model_arguments
from scipy.spatial.transform import Rotation
from scorers.names import body_groups, name_accuracy, side_accuracy

import meshseg

sys.path.append(str(ROOT / "training"))

from augmentation import face_geometry
from named_shapes import NO_CATEGORY, read_named


def score(path: Path, models: FoldModels) -> tuple[str, list[float]]:
    """The true category; and whether it was found, the accuracy of names and of sides, and k."""
    shape, sides = read_named(path), np.load(path).get("side")
    mesh, is_character = shape.labelled.shape, sides is not None
    angle = np.random.default_rng(len(mesh)).uniform(0, 2 * np.pi) * is_character
    turned = Rotation.from_rotvec([0, angle, 0]).apply(mesh.vertices), mesh.faces
    with models.parts_without(path):
        unseen = models.semantic_without(shape.family)
        result = meshseg.segment(turned, method="semantic", model=unseen)

    def per_face(key: str) -> np.ndarray:
        return np.array([segment.get(key) or "" for segment in result.segments])[result.labels]

    areas, names_right, sides_right = face_geometry(mesh)[2], np.nan, np.nan
    if shape.category != NO_CATEGORY:
        names = np.array([*(name.split("|")[0] for name in shape.part_names), ""])
        found, truth = per_face("part"), names[shape.labelled.truths[0]]
        if is_character:
            found, truth = body_groups(found), body_groups(truth)
        names_right = name_accuracy(found, truth, areas)
    if is_character:
        sides_right = side_accuracy(per_face("side"), np.array(["", "left", "right"])[sides], areas)
    is_recognised = (result.details["category"] or NO_CATEGORY) == shape.category
    return shape.category, [is_recognised, names_right, sides_right, result.k]


def accuracy(title: str, paths: list[Path], models: FoldModels) -> None:
    groups = defaultdict(list)
    for category, row in (score(path, models) for path in paths):
        groups[category].append(row)
    rows = []
    for name, scores in [*sorted(groups.items()), ("all", [x for y in groups.values() for x in y])]:
        found, names, sides, k = np.ma.masked_invalid(np.array(scores, float)).T
        rows.append([name, len(k), found.mean(), names.mean(), names.min(), sides.mean(), k.max()])
    header = "", "shapes", "category", "names", "worst", "sides", "greatest k"
    table(title, header, rows)


def speed(data: Path) -> None:
    spot = meshseg.load(data / "models" / "spot_triangulated.obj")
    ours, peer = (
        best_time(lambda name=name: meshseg.segment(spot, method=name), 4)[0]
        for name in ("semantic", "parts")
    )
    program = (
        "import harness, meshseg; meshseg.segment(harness.large_mesh(10**6), category='chair')"
    )
    header = "Spot, s", "by parts, s", "ratio", "GB for a million faces"
    table("Speed and memory", header, [(ours, peer, ours / peer, peak_memory(program))])


def main() -> None:
    parser = arguments(__doc__)
    sets = "named", "characters", "surfaces", "vocabulary", "speed"
    parser.add_argument("--only", nargs="+", choices=sets, default=sets)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="score every Nth shape")
    add_model_arguments(parser)
    args = parser.parse_args()
    logging.getLogger("meshseg").setLevel(logging.ERROR)
    for name in args.only:
        if name == "speed":
            speed(args.data)
        else:
            paths = sorted((args.data / name).glob("*.npz"))[:: args.every]
            accuracy(name, paths, FoldModels(args.model, args.parts))


if __name__ == "__main__":
    main()
