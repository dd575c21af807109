"""The method `semantic`: accuracy on shapes left out of training, and speed beside `parts`.

Each shape is named by the fold model that saw no copy of it or of its family. Characters are turned
at random about the vertical, and scored on five groups of parts, since rigs disagree on the rest.
"""

import logging
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from harness import ROOT, arguments, best_time, fold_model, peak_memory, table
from scipy.spatial.transform import Rotation

import meshseg

sys.path.append(str(ROOT / "training"))

from augmentation import face_geometry
from named_shapes import BODY_GROUPS, FOLDS, NO_CATEGORY, fold_of, read_named


def score(path: Path, model: Path) -> tuple[str, list[float]]:
    """The true category; and whether it was found, the accuracy of names and of sides, and k."""
    shape, sides = read_named(path), np.load(path).get("side")
    mesh, truth, is_character = shape.labelled.shape, shape.labelled.truths[0], sides is not None
    angle = np.random.default_rng(len(mesh)).uniform(0, 2 * np.pi) * is_character
    turned = Rotation.from_rotvec([0, angle, 0]).apply(mesh.vertices), mesh.faces
    unseen = fold_model(model, fold_of(shape.family, FOLDS))
    result = meshseg.segment(turned, method="semantic", model=unseen)
    row = [(result.details["category"] or NO_CATEGORY) == shape.category, np.nan, np.nan, result.k]
    areas, groups = face_geometry(mesh)[2], BODY_GROUPS if is_character else {}
    if shape.category != NO_CATEGORY:
        found = [segment.get("part", "") for segment in result.segments]
        true = [name.split("|")[0] for name in shape.part_names]
        found, true = (np.array([groups.get(x, x) for x in names]) for names in (found, true))
        row[1] = np.average(found[result.labels] == true[truth], weights=areas * (truth >= 0))
    if is_character:
        codes = {None: 0, "left": 1, "right": 2}
        found = np.array([codes[segment.get("side")] for segment in result.segments])[result.labels]
        given = areas * (sides > 0) * (found > 0)
        is_enough = given.sum() >= areas[sides > 0].sum() / 2
        row[2] = np.average(found == sides, weights=given) if is_enough else 0
    return shape.category, row


def accuracy(title: str, paths: list[Path], model: Path) -> None:
    groups = defaultdict(list)
    for category, row in (score(path, model) for path in paths):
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
    parser.add_argument("--model", type=Path, default=ROOT / "build" / "semantic.npz")
    args = parser.parse_args()
    logging.getLogger("meshseg").setLevel(logging.ERROR)
    for name in args.only:
        if name == "speed":
            speed(args.data)
        else:
            accuracy(name, sorted((args.data / name).glob("*.npz"))[:: args.every], args.model)


if __name__ == "__main__":
    main()
