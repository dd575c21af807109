"""What each hand-written rule of `parts`, marks and `surfaces` is worth: the score without it.

A cell gives the change of the mean score when the rule is switched off, the standard error of that
change, and in brackets the number of shapes whose score changed. A higher overlap and a lower Rand
error are better. "undone" is the area that a click turns from right to wrong, so less is better.
Each shape is cut by fold models that have not seen it. `surfaces` has no model. Its rules were
chosen on these CAD parts, so altered copies are scored too.
"""

import logging
import sys
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import ablation_rules as rules
import numpy as np
from ablation_rules import Rule, replaced
from harness import ROOT, arguments, fold_model, table
from marks import prepare as prepare_marks
from scorers.clicks import (
    MIN_TARGET_AREA,
    deepest_elements,
    overlap_per_click,
    target_masks,
    undone_fraction,
)
from surfaces import as_text_stl, turned
from surfaces import overlap as face_overlap

import meshseg
from meshseg._geometry.meshes.bisection import bisect_long_edges
from meshseg._geometry.surface import Surface
from meshseg._interactive import model as click_model
from meshseg._interactive.features import MarkedCells, Query
from meshseg._interactive.guide import build_guide
from meshseg._interactive.history import History
from meshseg._interactive.selection import divide_by_marks, select_part
from meshseg._methods.parts.layout import Layout
from meshseg._result import record_of
from meshseg.measures import overlap, rand_error

sys.path.append(str(ROOT / "training"))

from augmentation import decimate, face_geometry, sample_cloud
from click_shapes import FOLDER_METHODS, DataFile, add_details, data_files
from labelled import Labelled

#: Clicks of the simulated user on each part. The score is the mean overlap after each.
CLICKS = 4

#: Segments one shape, with whatever rules are in force, and returns its scores by name.
Trial = Callable[[], dict[str, float]]


@dataclass(frozen=True)
class Study:
    """Some rules, and the shapes on which they are switched off."""

    rules: list[Rule]
    #: For each set of shapes, the functions that each prepare the trial of one shape.
    sets: dict[str, list[Callable[[], Trial]]]
    #: Slow functions that the rules do not affect, which then run once for each shape.
    shared: tuple[str, ...] = ()


def fingerprint(value: Any) -> Any:
    """A key for an argument: the contents of plain data, and the identity of anything else."""
    if isinstance(value, np.ndarray):
        return value.shape, zlib.crc32(np.ascontiguousarray(value))
    if isinstance(value, meshseg.Mesh | meshseg.Cloud):
        return fingerprint(value.vertices if value.kind == "mesh" else value.points)
    if isinstance(value, Surface):
        return fingerprint(value.vertices), fingerprint(value.triangles)
    if isinstance(value, MarkedCells):
        return id(value.level), fingerprint(value.cells)
    if isinstance(value, Query):
        inputs = value.include, value.exclude, value.latest, value.previous.mask
        return value.kind, *map(fingerprint, inputs)
    if isinstance(value, np.random.Generator):
        return None
    return value if isinstance(value, int | float | str | Path) else id(value)


def memoized(function: Callable, results: dict) -> Callable:
    """The function, with its results kept by the fingerprints of its positional arguments."""

    def call(*values: Any) -> Any:
        if (key := (function, *map(fingerprint, values))) not in results:
            if isinstance(result := function(*values), Layout):
                result = replace(result, build_body=cache(result.build_body))
            results[key] = result, values  # the arguments must keep their identities
        result = results[key][0]
        return result.copy() if isinstance(result, np.ndarray) else result

    return call


def ablate(trial: Trial, chosen: Sequence[Rule], shared: Sequence[str]) -> list[dict[str, float]]:
    """The scores of one shape with all rules, and then without each of the `chosen`."""
    sharing = dict.fromkeys(shared, partial(memoized, results={}))
    with replaced(sharing):
        scores = [trial()]
    for rule in chosen:
        with replaced({} if rule.is_upstream else sharing), replaced({rule.target: rule.disable}):
            scores.append(trial())
    return scores


def parts_trial(read: Callable[[], Labelled], model: Path, copy: Callable | None) -> Trial:
    case = copy(read()) if copy else read()

    @partial(memoized, results={})
    def score(labels: np.ndarray) -> dict[str, float]:
        scores = {"overlap": overlap(labels, case.truths, case.shape, ignore=-1)}
        # The overlap alone would reward spurious segments.
        return scores | {"Rand": rand_error(labels, case.truths, ignore=-1), "k": labels.max() + 1}

    return lambda: score(meshseg.segment(case.shape, method="parts", model=model).labels)


def parts_study(args: Any) -> Study:
    def trials(folder: str, copy: Callable | None = None) -> list:
        own = (file for file in data_files(args.data) if file.folder == folder)
        return [partial(parts_trial, x.read, fold_model(args.parts, x.fold), copy) for x in own]

    sets = {
        "Princeton": trials("parts"),
        "coarse": trials("parts", lambda case: decimate(case, 1500))[::4],
        "clouds": trials("parts", lambda case: sampled(case, 0.001, 10_000))[1::8],
        "drawn": trials("assets/modelled"),
        "fused": trials("assets/fused"),
    }
    steps = (
        *("build_layout", "looks_machined", "looks_like_room", "load_experts"),
        *("cutter.classify_components", "cutter.choose_patch_count"),
        *("cutter.describe_patches", "cutter._cut_graph", "cutter.find_mirrors"),
        *("cutter.refine_borders", "cutter.make_connected"),
        *("grouping.pair_features", "model.MLP.logits"),
    )
    return Study(rules.PARTS, sets, tuple(f"_methods.parts.{step}" for step in steps))


def with_details(case: Labelled) -> Labelled:
    """A copy with small bumps and dents, each labelled as a part. The rest is labelled -1."""
    bumpy = add_details(case, np.random.default_rng(0))
    return Labelled(bumpy.shape, np.maximum(bumpy.truths.astype(int) - case.truths.max() - 1, -1))


def marks_trial(
    file: DataFile, args: Any, is_division: bool, copy: Callable | None = None
) -> Trial:
    case = copy(file.read()) if copy else file.read()
    result, graph, person = prepare_marks(file, case, args.parts)
    guide = build_guide(record_of(result).work)
    min_area = 1e-9 if copy is with_details else MIN_TARGET_AREA  # a detail of any size counts
    targets = target_masks(graph, person, min_area)
    unseen = click_model.load(fold_model(args.marks, file.fold))
    predict = memoized(partial(click_model.predict, model=unseen), results={})

    def selections() -> dict[str, float]:
        overlaps, undone = [], []
        for target in targets:
            masks: list[np.ndarray] = []
            overlaps += overlap_per_click(graph, partial(select, History(), masks), target, CLICKS)
            undone += (undone_fraction(graph, target, *pair) for pair in pairwise(masks))
        return {"overlap": float(np.mean(overlaps or [1])), "undone": float(np.mean(undone or [0]))}

    def select(history: History, masks: list[np.ndarray], *marks: list[int]) -> np.ndarray:
        sites = (guide.site[own] for own in marks)
        masks.append(select_part(guide, *sites, predict, history)[guide.site])
        return masks[-1]

    def division() -> dict[str, float]:
        clicks = np.array(deepest_elements(graph, person))
        sites = np.unique(guide.site[clicks[person[clicks] >= 0]])
        labels = divide_by_marks(guide, list(sites[:, None]), predict)[guide.site]
        return {
            "overlap": overlap(labels, person, case.shape, ignore=-1),
            "Rand": rand_error(labels, person, ignore=-1),
        }

    return division if is_division else selections


def marks_study(args: Any, is_division: bool) -> Study:
    copies: dict[str, Callable] = {"clouds": partial(sampled, noise=0.001, count=10_000)}
    if not is_division:
        copies["details"] = with_details
    sets: dict[str, list] = {name: [] for name in (*FOLDER_METHODS, *copies)}
    for file in data_files(args.data)[:: 3 if is_division else 7]:
        sets[file.folder].append(partial(marks_trial, file, args, is_division))
        for name, copy in copies.items() if file.folder == "parts" else ():
            sets[name].append(partial(marks_trial, file, args, is_division, copy))
    return Study((rules.DIVIDE if is_division else rules.SELECT) + rules.LABEL, sets)


def surfaces_trial(path: Path, degrade: Callable[[Labelled], Labelled]) -> Trial:
    part = dict(np.load(path))
    case = degrade(Labelled(meshseg.Mesh(part["vertices"], part["faces"]), part["truth"][None]))
    shape, truth = case.shape, case.truths[0]
    weights = face_geometry(shape)[2] if shape.kind == "mesh" else np.ones(len(shape))

    def trial() -> dict[str, float]:
        result = meshseg.segment(shape, method="surfaces")
        kinds = np.array([*(segment["kind"] for segment in result.segments), "none"])
        is_right = kinds[result.labels] == part["kind"][truth]
        return {
            "overlap": face_overlap(result.labels, truth, weights),
            "kind": float(np.average(is_right, weights=weights)),
        }

    return trial


def rounded(case: Labelled) -> Labelled:
    """Turned, and written as a text STL with six digits."""
    return Labelled(as_text_stl(turned(case.shape, 0)), case.truths)


def rescaled(case: Labelled) -> Labelled:
    """Rounded, and then converted to inches, so that the digits no longer show the rounding."""
    mesh = rounded(case).shape
    return Labelled(meshseg.Mesh(mesh.vertices / 25.4, mesh.faces), case.truths)


def scanned(case: Labelled, noise: float) -> Labelled:
    """Remeshed to edges of under 0.02 on an area of 1, with `noise` as a fraction of that."""
    mesh = case.shape
    edge = 0.02 * np.sqrt(face_geometry(mesh)[2].sum())
    fine = bisect_long_edges(
        mesh.vertices * 1.0, mesh.faces, np.ones(len(mesh), bool), edge, np.inf
    )
    even = decimate(Labelled(meshseg.Mesh(*fine[:2]), case.truths[:, fine[2]]), len(fine[1]))
    offsets = np.random.default_rng(0).normal(0, noise * edge, even.shape.vertices.shape)
    return Labelled(meshseg.Mesh(even.shape.vertices + offsets, even.shape.faces), even.truths)


def sampled(case: Labelled, noise: float, count: int = 20_000) -> Labelled:
    return sample_cloud(case, count, noise, 1, np.random.default_rng(0))


def surfaces_study(
    args: Any, chosen: list[Rule], copies: dict[str, Callable], every: int, *steps: str
) -> Study:
    paths = sorted((args.data / "surfaces").glob("*.npz"))[::every]
    sets = {
        name: [partial(surfaces_trial, x, copy) for x in paths] for name, copy in copies.items()
    }
    return Study(chosen, sets, tuple(f"_methods.surfaces.{step}" for step in steps))


STUDIES: dict[str, Callable[[Any], Study]] = {
    "parts": parts_study,
    "select": partial(marks_study, is_division=False),
    "guided": partial(marks_study, is_division=True),
    "exact": lambda args: surfaces_study(
        args,
        rules.EXACT,
        {"CAD": lambda case: case, "rescaled": rescaled},
        1,
        *("exact.coplanar_facets", "exact.search_exact", "components.find_noisy_surfaces"),
    ),
    "noisy": lambda args: surfaces_study(
        args,
        rules.NOISY,
        {"clean": partial(scanned, noise=0.004), "noisy": partial(scanned, noise=0.03)},
        9,
        "components.looks_like_room",
        *("noisy.denoise", "noisy.estimate_noise", "noisy.search_noisy"),
    ),
    "cloud": lambda args: surfaces_study(
        args,
        rules.CLOUD,
        {"clean": partial(sampled, noise=0), "noisy": partial(sampled, noise=0.001)},
        8,
        *("cloud.downsample", "cloud.build_scan", "cloud.build_supervoxels"),
        *("cloud.orientation_votes", "cloud.orient_consistently"),
        *("cloud._split_planes", "cloud._merge_by_fit", "cloud._merge_freeform"),
    ),
}


def columns(name: str, scores: list[list[dict[str, float]]]) -> Iterator[list[str]]:
    """For each score of a set: its heading, its mean, and its change without each rule."""
    for score in scores[0][0]:
        values = np.array([[run[score] for run in shape] for shape in scores])  # (shapes, runs)
        changes = (values[:, 1:] - values[:, :1]).T
        cells = (
            f"{own.mean():+.4f} ± {own.std() / len(own) ** 0.5:.4f} ({np.count_nonzero(own)})"
            for own in changes
        )
        yield [f"{len(values)} {name}: {score}", f"{values[:, 0].mean():.4f}", *cells]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use every Nth shape")
    parser.add_argument("--rules", nargs="+", metavar="NAME", help="switch off only these")
    parser.add_argument("--parts", type=Path, default=ROOT / "build" / "parts.npz")
    parser.add_argument("--marks", type=Path, default=ROOT / "build" / "marks.npz")
    args = parser.parse_args()
    logging.getLogger("meshseg").setLevel(logging.ERROR)
    for title in args.only:
        study, found = STUDIES[title](args), []
        chosen = [rule for rule in study.rules if not args.rules or rule.name in args.rules]
        for name, trials in study.sets.items():
            scores = [ablate(make(), chosen, study.shared) for make in trials[:: args.every]]
            found += columns(name, scores)
            print(f"done: {title}, {name}", file=sys.stderr)
        header, *rows = zip(["without", "", *(rule.name for rule in chosen)], *found)
        table(f"Rules of {title}", header, rows)


if __name__ == "__main__":
    main()
