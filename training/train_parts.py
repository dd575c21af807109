"""Train the model of the method `parts` on labelled meshes.

DATA holds meshes with label files beside them (horse.obj with horse.seg, and horse.NAME.seg for
each further person), or .npz files with `vertices`, `faces` and `human` (people × faces). An .npz
file with `truth` (one label per face) instead of `human` is an asset, whose parts are the objects
that its artist modelled.
"""

import os

if __name__ == "__main__":  # one BLAS thread per process also keeps the sums reproducible
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import pickle
import tempfile
from functools import partial
from itertools import zip_longest
from pathlib import Path

import plain_shapes
from labelled import FOLDS, category_folds, is_asset, labelled_files, stratified_fold
from pair_training import fit_model, sample_pairs
from patch_examples import patch_examples
from script_support import parallel_map, run

from meshseg import MeshsegError
from meshseg._learning.model_files import save_model

#: Models fitted at the same time. Each holds all of its pairs, which may take some gigabytes.
MAX_PARALLEL_FITS = 2


def cache_pairs(job: tuple[Path | int, Path], kinds: tuple[str, ...], seed: int) -> None:
    """Write the training pairs of one shape to a cache file that any process can read."""
    source, cache = job
    sets = [sample_pairs(example, seed) for example in patch_examples(source, kinds, seed)]
    cache.write_bytes(pickle.dumps(sets))


def fit_and_save(job: tuple[list[Path], Path], kinds: tuple[str, ...], seed: int) -> None:
    """Fit a model to the pairs in some cache files, and save it."""
    caches, output = job
    sets = [pairs for cache in caches for pairs in pickle.loads(cache.read_bytes())]
    if all(pairs.origin == "plain" for pairs in sets):
        raise MeshsegError("no mesh has a connected component large enough to learn from")
    save_model(fit_model(sets, kinds, seed), output)
    print(output, flush=True)


def train(args: argparse.Namespace) -> None:
    paths = [path for folder in args.data for path in labelled_files(folder)]
    folds = [*zip(category_folds(paths), map(stratified_fold, paths))] if args.folds else []
    settings = {"kinds": ("mesh",) if args.meshes_only else ("mesh", "cloud"), "seed": args.seed}
    has_two_experts = len({*map(is_asset, paths)}) > 1
    sources = [*paths, *range(plain_shapes.COUNT if has_two_experts else 0)]
    args.output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        caches = [Path(folder, str(index)) for index in range(len(sources))]
        parallel_map(partial(cache_pairs, **settings), [*zip(sources, caches)], args.jobs)
        jobs = [(caches, args.output)]
        for fold in reversed(range(2 * FOLDS if folds else 0)):
            seen = [x for x, own in zip_longest(caches, folds, fillvalue=()) if fold not in own]
            jobs.append((seen, args.output.with_suffix(f".fold{fold}.npz")))
        processes = min(args.jobs, MAX_PARALLEL_FITS, len(jobs))
        parallel_map(partial(fit_and_save, **settings), jobs, processes, "models")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA", type=Path, nargs="+", help="one or more folders")
    parser.add_argument("--meshes-only", action="store_true", help="train no network for clouds")
    parser.add_argument(
        "--folds",
        action="store_true",
        help="also write NAME.fold0.npz to NAME.fold3.npz, each without some categories, and "
        "NAME.fold4.npz to NAME.fold7.npz, each without a quarter of every category",
    )
    run(parser, train)
