"""Train the model of the method `landcover` on classified surveys and on generated towns.

    python training/train_landcover.py DATA/towns --forests DATA/outdoors/forest -o model.npz

A town is an .npz file with `points`, in metres, and their ASPRS `classification`, `return_number`
and `number_of_returns`. A forest needs only `points`. Each survey is also thinned, stretched and
reduced to its top surface, and every example is shown with and without its return numbers.
`--cross-validate` first prints each town's building IoU by a model that has not seen that town.
"""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from generated_towns import BUILDING, OTHER, VEGETATION, Scan, generate_town, log_uniform, rotation
from mlp_training import fit_mlp
from scipy.spatial import cKDTree
from script_support import parallel_map, run

from meshseg import Cloud, MeshsegError
from meshseg._learning.mlp import MLP, logistic
from meshseg._learning.model_files import Model, save_model
from meshseg._methods.landcover.classifier import classify_cover
from meshseg._methods.landcover.features import context_features, local_features
from meshseg._methods.landcover.voxels import Voxels, build_voxels
from meshseg._regions.ground.detection import Terrain, build_scene
from meshseg._regions.ground.survey import Survey, read_survey
from meshseg._threads import one_blas_thread

#: Variants of each town, of which the first is the town itself.
TOWN_VARIANTS = 20
#: Variants of each forest.
FOREST_VARIANTS = 2
#: The generated towns.
GENERATED_TOWNS = 80
#: The most points in a variant. A larger one is cropped.
MAX_POINTS = 70_000
#: Voxels drawn from each example.
ROWS = 3000
#: The weight of a generated town's or a forest's example, against a real town's.
MINOR_WEIGHT = 0.5
#: The size of each network, and the length of its training.
FITTING = {"hidden": (48, 24), "decay": 1e-4, "epochs": 4}


@dataclass(frozen=True)
class Example:
    """The voxels of one scan, and the labels of a sample of them."""

    #: The town's file, or None for a forest or a generated town.
    town: Path | None
    voxels: Voxels
    rows: np.ndarray
    #: For each row: the fractions of its points that are building, vegetation and known other.
    targets: np.ndarray


def read_scan(path: Path) -> Scan:
    scan = dict(np.load(path))
    ones = np.ones(len(scan["points"]), np.uint8)
    defaults = {
        "classification": VEGETATION * ones,
        "return_number": ones,
        "number_of_returns": ones,
    }
    scan = {name: scan.get(name, default) for name, default in defaults.items()} | {
        "points": scan["points"] - scan["points"].min(axis=0)
    }
    if not np.isin(scan["classification"], (3, 4, 5)).any():  # its class 1 includes the vegetation
        scan["classification"] = np.where(
            scan["classification"] == OTHER, 0, scan["classification"]
        )
    return scan


def augment(scan: Scan, variant: int, rng: np.random.Generator) -> Scan:
    """Imitate another survey of another place."""

    def take(ids: np.ndarray) -> Scan:
        return {name: values[ids] for name, values in scan.items()}

    points = scan["points"]
    occupied = len(np.unique(points[:, :2] // 4 @ [1, 1e6]))
    density = len(points) / (16 * occupied)
    if variant % 4 == 3 and density > 4:  # photogrammetry: the top surface, smoothed
        cells = points[:, :2] // rng.uniform(0.3, 0.7) @ [1, 1e6]
        by_height = np.argsort(-points[:, 2])
        scan = take(by_height[np.unique(cells[by_height], return_index=True)[1]])
        points, ones = scan["points"], np.ones(len(scan["points"]), np.uint8)
        near = points[cKDTree(points).query(points, rng.integers(2, 8))[1]]
        scan |= {"points": near.mean(axis=1), "return_number": ones, "number_of_returns": ones}
    elif variant:
        if variant % 4 == 2:  # an older sensor, with only first and last returns
            number = scan["return_number"]
            scan = take((number == 1) | (number == scan["number_of_returns"]) & (variant % 8 == 2))
        fraction = log_uniform(rng, min(0.25 / density, 0.6), 1)
        scan = take(rng.random(len(scan["points"])) < fraction)
    points = scan["points"]
    distances = np.abs(points[:, :2] - points[rng.integers(len(points)), :2]).max(axis=1)
    scan = take(np.argsort(distances)[:MAX_POINTS])
    if variant:
        points = scan["points"] * np.exp(rng.normal(0, 0.15, 3))
        points[:, :2] = points[:, :2] @ rotation(rng.uniform(0, 7))
        scan["points"] = points + rng.normal(0, rng.exponential(0.02), points.shape)
    return scan


def filter_ground(scan: Scan, has_returns: bool = True) -> tuple[Survey, Terrain]:
    """Find the ground as the method does, without a look at the classes."""
    names = ("return_number", "number_of_returns") if has_returns else ()
    survey = read_survey(Cloud(scan["points"], point_data={name: scan[name] for name in names}))
    scene = build_scene(survey.points, survey)
    return survey, Terrain(scene.grid, *scene.ground, {})


def build_examples(job: tuple[Path | None, bool, int, int]) -> list[Example]:
    """Make one variant of a file or one generated town, with and without its return numbers."""
    path, is_town, variant, seed = job
    rng = np.random.default_rng(seed)
    scan = generate_town(seed) if path is None else augment(read_scan(path), variant, rng)
    if seed % 11 == 10:  # a file in feet that does not say so
        scan["points"] = scan["points"] / 0.3048
    if (voxels := build_voxels(*filter_ground(scan))) is None:
        return []
    classes = scan["classification"][voxels.raised]
    kinds = classes == BUILDING, np.isin(classes, (3, 4, 5)), classes == OTHER
    sizes = np.bincount(voxels.voxel)
    targets = np.stack([np.bincount(voxels.voxel, kind) / sizes for kind in kinds], axis=1)
    versions = [voxels]
    if voxels.multiple.any():
        versions.append(
            replace(voxels, multiple=0 * voxels.multiple, penetrated=0 * voxels.multiple)
        )
    # Voxels are drawn by their number of points, since the points are what is scored.
    samples = [rng.choice(len(sizes), ROWS, p=sizes / sizes.sum()) for _ in versions]
    town = path if is_town else None
    return [Example(town, x, rows, targets[rows]) for x, rows in zip(versions, samples)]


def fit_model(examples: list[Example], seed: int) -> Model:
    """Fit the first stage, and then the two networks that also see its output."""
    building, vegetation, other = np.vstack([x.targets for x in examples]).astype(np.float32).T
    weights = np.repeat([1 if x.town else MINOR_WEIGHT for x in examples], ROWS)

    def fit(tables: list[dict], targets: np.ndarray, weights: np.ndarray, **changes: object) -> MLP:
        rows = np.vstack(
            [np.column_stack([*table.values()]).astype(np.float32) for table in tables]
        )
        return fit_mlp(tuple(tables[0]), rows, targets, seed, weights=weights, **FITTING | changes)

    def sample(example: Example, local: MLP | None = None) -> dict[str, np.ndarray]:
        features = local_features(example.voxels)
        if local is not None:
            features |= context_features(example.voxels, logistic(local.logits(features)))
        return {name: values[example.rows] for name, values in features.items()}

    local = fit([sample(x) for x in examples], building, weights)
    tables, known = [sample(x, local) for x in examples], vegetation + other
    is_plant = vegetation / np.maximum(known, 1e-6)
    return {
        "local": local,
        "building": fit(tables, building, weights),
        "vegetation": fit(tables, is_plant, weights * known, hidden=(24, 12), epochs=2),
    }


def building_iou(scan: Scan, model: Model, has_returns: bool) -> float:
    found = classify_cover(*filter_ground(scan, has_returns), model)[0] >= 0
    truth = scan["classification"] == BUILDING
    return (found & truth).sum() / max((found | truth).sum(), 1)


def train(args: argparse.Namespace) -> None:
    towns = sorted(args.towns.glob("*.npz"))
    if not towns:
        raise MeshsegError(f"{args.towns}: the folder has no .npz files")
    forests = sorted(args.forests.glob("*.npz")) if args.forests else []
    sources = [(path, True, i) for path in towns for i in range(TOWN_VARIANTS)]
    sources += [(path, False, i) for path in forests for i in range(FOREST_VARIANTS)]
    sources += [(None, False, 0)] * args.generated
    jobs = [(*source, 10_000 * args.seed + i) for i, source in enumerate(sources)]
    examples = [x for some in parallel_map(build_examples, jobs, args.jobs, "scans") for x in some]
    with one_blas_thread():
        for town in towns if args.cross_validate else ():
            model = fit_model([x for x in examples if x.town != town], args.seed)
            scores = [building_iou(read_scan(town), model, x) for x in (True, False)]
            print(f"{town.stem}: {scores[0]:.3f}, and {scores[1]:.3f} without return numbers")
        save_model(fit_model(examples, args.seed), args.output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("towns", type=Path, help="a folder of classified surveys")
    parser.add_argument("--forests", type=Path, help="a folder of scans with no buildings")
    parser.add_argument("--generated", type=int, default=GENERATED_TOWNS, help="towns to simulate")
    parser.add_argument("--cross-validate", action="store_true", help="leave out each town in turn")
    run(parser, train)
