"""The method `parts` on the Princeton benchmark: quality beside its peers, robustness and speed.

Each mesh is cut by a model that saw nothing of its category, or with --known by one that saw
only other meshes of it.
Without --all, one mesh of each category is scored. CGAL needs g++ and Debian's libcgal-dev.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from harness import ROOT, acvd, arguments, best_time, cpu_clock, fold_model, large_mesh, table

import meshseg
from meshseg.measures import consistency_error, cut_discrepancy, hamming_distance, rand_error

sys.path.append(str(ROOT / "training"))

import augmentation
import labelled
from labelled import Labelled

#: A labelled mesh, and the model that has not seen its category.
Case = tuple[Labelled, Path]


def distant_soup(case: Labelled, rng: np.random.Generator) -> Labelled:
    """An inside-out, scaled triangle soup, far from the origin."""
    corners = case.shape.vertices[case.shape.faces[:, ::-1]].reshape(-1, 3)
    vertices = corners * 10 ** rng.uniform(0, 3) + [5e5, 5e6, 100]
    return Labelled(meshseg.Mesh(vertices, np.arange(len(corners)).reshape(-1, 3)), case.truths)


COPIES: dict[str, Callable[[Labelled, np.random.Generator], Labelled]] = {
    "as it is": lambda case, _: case,
    "inside out, moved, scaled, as soup": distant_soup,
    "3% missing in holes": lambda case, rng: augmentation.punch_holes(case, 0.03, rng),
    "decimated to 1,500 faces": lambda case, _: augmentation.decimate(case, 1500),
    "cloud of face centres": lambda case, _: augmentation.centroid_cloud(case),
    "cloud of 10,000 random points": lambda case, rng: augmentation.sample_cloud(
        case, 10_000, 0, 1, rng
    ),
    "cloud of 2,000 random points": lambda case, rng: augmentation.sample_cloud(
        case, 2000, 0, 1, rng
    ),
    "noisy, uneven cloud of 20,000": lambda case, rng: augmentation.sample_cloud(
        case, 20_000, 0.002, 4, rng
    ),
}


def scores(case: Labelled, labels: np.ndarray) -> list[float]:
    """The four measures, each a mean over people, and the number of segments."""
    cuts = [cut_discrepancy(labels, person, case.shape) for person in case.truths]
    return [
        np.mean([rand_error(labels, person) for person in case.truths]),
        np.mean([hamming_distance(labels, person, case.shape) for person in case.truths]),
        np.nan if np.isnan(cuts).all() else np.nanmean(cuts),
        np.mean([consistency_error(labels, person, case.shape) for person in case.truths]),
        len(np.unique(labels)),
    ]


def by_parts(case: Labelled, model: Path | None) -> tuple[np.ndarray, float]:
    work = partial(meshseg.segment, case.shape, method="parts", model=model)
    seconds, result = best_time(work, 1, cpu_clock)
    return result.labels, seconds


def by_kmeans(case: Labelled, _: Path) -> tuple[np.ndarray, float]:
    k = int(np.bincount(case.truths.max(axis=1) + 1).argmax())
    work = partial(meshseg.segment, case.shape, k, method="kmeans")
    seconds, result = best_time(work, 1, cpu_clock)
    return result.labels, seconds


def cgal_runner(program: Path) -> Callable[[Labelled, Path], tuple[np.ndarray, float]] | None:
    """A function that runs the CGAL driver, building it if necessary; None if that fails."""
    if not program.exists():
        program.parent.mkdir(parents=True, exist_ok=True)
        source = Path(__file__).with_name("cgal_peer.cpp")
        build = ["g++", "-O3", "-DNDEBUG", "-std=c++17", source, "-o", program, "-lgmp", "-lmpfr"]
        try:
            subprocess.run(build, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            print("CGAL is left out: it needs g++ and libcgal-dev", file=sys.stderr)
            return None

    def run(case: Labelled, _: Path) -> tuple[np.ndarray, float]:
        with tempfile.TemporaryDirectory() as folder:
            mesh, labels = Path(folder, "mesh.off"), Path(folder, "labels.seg")
            meshseg.save(case.shape, mesh)
            seconds = float(subprocess.check_output([program.resolve(), mesh, labels]))
            return np.loadtxt(labels, int), seconds

    return run


def quality(cases: list[Case], methods: dict[str, Callable]) -> None:
    for method in (by_parts, by_kmeans):
        method(*cases[0])  # compiles
    found = []
    for case, model in cases:  # the methods take turns, so that a change of load hits all alike
        runs = [method(case, model) for method in methods.values()]
        found.append([[*scores(case, labels), seconds] for labels, seconds in runs])
    rows = [[name, *means] for name, means in zip(methods, np.nanmean(found, axis=0).tolist())]
    header = "method", "Rand", "Hamming", "cut", "consistency", "segments", "CPU s", "× parts"
    title = f"{len(cases)} meshes, left out of training"
    table(title, header, [[*row, row[-1] / rows[0][-1]] for row in rows])


def robustness(cases: list[Case]) -> None:
    def error(copy: Callable) -> float:
        errors = []
        for number, (case, model) in enumerate(cases):
            changed = copy(case, np.random.default_rng(number))
            labels = by_parts(changed, model)[0]
            errors.append(np.mean([rand_error(labels, person) for person in changed.truths]))
        return float(np.mean(errors))

    rows = ([name, error(copy)] for name, copy in COPIES.items())
    table(f"Copies of {len(cases)} meshes, left out of training", ["copy", "Rand"], rows)


def time_beside_cgal(cases: list[Labelled], cgal: Callable) -> None:
    """Nothing is scored here, so the shipped model serves."""
    by_parts(cases[0], None)  # compiles
    peer, rows = np.array([cgal(case, None)[1] for case in cases]), []  # it uses one core
    for name, clock in (("elapsed", time.perf_counter), ("CPU", cpu_clock)):
        works = (partial(meshseg.segment, case.shape, method="parts") for case in cases)
        ours = np.array([best_time(work, 1, clock)[0] for work in works])
        rows.append([name, ours.mean(), peer.mean(), peer.sum() / ours.sum(), min(peer / ours)])
    header = "seconds", "parts", "CGAL", "ratio", "least ratio"
    table(f"Mean time on {len(cases)} meshes", header, rows)


def speed(faces: int) -> None:
    mesh = large_mesh(faces)
    meshseg.segment(large_mesh(70_000)).at(3)  # compiles
    ours, result = best_time(lambda: meshseg.segment(mesh), 2)
    peer = best_time(lambda: acvd(*mesh, 400), 2)[0]
    rows = [["parts", ours, ours / peer], ["pyacvd, k = 400", peer, 1.0]]
    for k in (5, 20, 100):
        start = time.perf_counter()
        result.at(k)
        rows.append([f"result.at({k})", time.perf_counter() - start, ""])
    table(f"{len(mesh[1]):,} faces", ["", "seconds", "× pyacvd"], rows)


def main() -> None:
    parser, tables = arguments(__doc__), ("quality", "robustness", "cgal", "speed")
    parser.add_argument("--all", action="store_true", help="score every mesh")
    parser.add_argument("--every", type=int, default=10, metavar="N", help="or else every Nth")
    parser.add_argument("--known", action="store_true", help="leave out meshes, not categories")
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    parser.add_argument(
        "--model",
        type=Path,
        default=ROOT / "build" / "parts.npz",
        help="the output of `train_parts.py --folds`",
    )
    parser.add_argument(
        "--cgal", type=Path, default=ROOT / "build" / "cgal_peer", help="its driver"
    )
    args = parser.parse_args()

    chosen = slice(None, None, 1 if args.all else args.every)
    if set(args.only) != {"speed"}:
        folder = args.data / "parts"
        paths = sorted(labelled.labelled_files(folder), key=lambda path: int(path.stem))
    if {"quality", "robustness"} & set(args.only):
        folds = (
            map(labelled.stratified_fold, paths) if args.known else labelled.category_folds(paths)
        )
        models = [fold_model(args.model, fold) for fold in folds]
        cases = [*zip(map(labelled.read_labelled, paths[chosen]), models[chosen])]
    if "quality" in args.only:
        methods = {"parts": by_parts, "k-means, given k": by_kmeans}
        cgal = cgal_runner(args.cgal)
        quality(cases, methods | ({"CGAL, its defaults": cgal} if cgal else {}))
    if "robustness" in args.only:
        robustness(cases)
    if "cgal" in args.only and (cgal := cgal_runner(args.cgal)):
        time_beside_cgal([*map(labelled.read_labelled, paths[chosen])], cgal)
    if "speed" in args.only:
        speed(1_000_000)


if __name__ == "__main__":
    main()
