"""Train the model of the method `semantic` on shapes with named parts.

Each DATA folder, or a folder below it, holds any of:

- results that you named and saved as .ply or .mseg, with y up and the front toward +z. The folder's
  name is their category, and `arm.L` and `arm.R` are both the part `arm`.
- .npz files with `vertices`, `faces`, `truth` (an index into `part_names` for each face) and
  `category`. One with no `part_names` is an example of a shape that must not be named.
"""

import os

if __name__ == "__main__":  # one BLAS thread per process also keeps the sums reproducible
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import pickle
import tempfile
from functools import partial
from pathlib import Path

from named_shapes import FOLDS, NO_CATEGORY, fold_of, read_named
from script_support import parallel_map, run
from semantic_examples import CHARACTERS, cache_example
from semantic_fitting import fit_model

from meshseg import MeshsegError
from meshseg._methods.semantic.model import save_model

#: Characters vary most, so those that can be re-posed get this many times the copies.
CHARACTER_FACTOR = 3

#: Generated shapes, which are added to data that has humanoids and quadrupeds.
GENERATED_COUNT = 264


def list_copies(paths: list[Path], copies: int) -> list[tuple[Path | int, int]]:
    """Choose the copies to make: more of a character, and no more than two of an unnamed shape."""
    jobs, categories = [], set()
    for path in paths:
        shape = read_named(path)
        count = min(copies, 2) if shape.category == NO_CATEGORY else copies
        if shape.category in CHARACTERS:
            count *= CHARACTER_FACTOR if shape.is_aligned else 2
        jobs += [(path, copy) for copy in range(count)]
        categories.add(shape.category)
    if not categories - {NO_CATEGORY}:
        raise MeshsegError("no .ply, .mseg or .npz file with named parts was found")
    has_characters = categories >= set(CHARACTERS)
    return jobs + [(seed, 2) for seed in range(GENERATED_COUNT * has_characters)]


def fit_and_save(job: tuple[int | None, Path], caches: list[Path], seed: int) -> None:
    """Fit a model to the cached examples that are not in one fold, and save it."""
    fold, output = job
    examples = [pickle.loads(cache.read_bytes()) for cache in caches]
    save_model(fit_model([x for x in examples if fold_of(x.family, FOLDS) != fold], seed), output)
    print(output, flush=True)


def train(args: argparse.Namespace) -> None:
    files = (path for folder in args.data for path in sorted(folder.rglob("*")))
    copies = list_copies([x for x in files if x.suffix in (".npz", ".ply", ".mseg")], args.copies)
    args.output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        (cache := args.cache or Path(scratch)).mkdir(parents=True, exist_ok=True)
        make = partial(cache_example, cache=cache, seed=args.seed)
        caches, jobs = parallel_map(make, copies, args.jobs, "copies"), [(None, args.output)]
        jobs += [(i, args.output.with_suffix(f".fold{i}.npz")) for i in range(FOLDS * args.folds)]
        fit = partial(fit_and_save, caches=caches, seed=args.seed)
        parallel_map(fit, jobs, min(args.jobs, len(jobs)), "models")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", metavar="DATA", type=Path, nargs="+", help="one or more folders")
    parser.add_argument("--copies", type=int, default=2, help="copies of each shape (default: 2)")
    parser.add_argument("--cache", type=Path, help="keep the copies' features in this folder")
    parser.add_argument(
        "--folds", action="store_true", help="also write NAME.fold0.npz to NAME.fold3.npz"
    )
    run(parser, train)
