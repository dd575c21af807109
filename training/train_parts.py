"""Train the model of the method `parts` on labelled meshes.

DATA holds meshes with labels beside them (horse.obj with horse.seg, and horse.NAME.seg for each
further person), or .npz files with `vertices`, `faces` and `human` (people × faces). One with
`truth` (faces) in place of `human` is an asset, whose parts are its artist's objects.
"""

import os

if __name__ == "__main__":  # the work is shared among processes, and sums must keep one order
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import pickle
import tempfile
from functools import partial
from itertools import zip_longest
from pathlib import Path

import plain_shapes
from examples import measured
from labelled import FOLDS, folds_of, is_asset, labelled_files, mixed_fold_of
from lessons import lesson_of, trained
from running import each_in_turn, run

from meshseg import MeshsegError
from meshseg._learning.model_files import save_model

KINDS = ("mesh", "cloud")

#: Models that are fitted at once. Each holds all of its lessons, which may be some gigabytes.
AT_ONCE = 2


def study(job: tuple[Path | int, Path], kinds: tuple[str, ...], seed: int) -> None:
    """Keep the lessons of a source in a file, which any process can read."""
    lessons = [lesson_of(piece, seed) for piece in measured(job[0], kinds, seed)]
    job[1].write_bytes(pickle.dumps(lessons))


def learn(job: tuple[list[Path], Path], kinds: tuple[str, ...], seed: int) -> None:
    """Write the model of the lessons in some files."""
    lessons = [each for path in job[0] for each in pickle.loads(path.read_bytes())]
    if not any(each.source != "plain" for each in lessons):
        raise MeshsegError("no mesh has a piece that is large enough to learn from")
    save_model(trained(lessons, kinds, seed), job[1])
    print(job[1], flush=True)


def train(call: argparse.Namespace) -> None:
    paths = [path for folder in call.data for path in labelled_files(folder)]
    folds = [*zip(folds_of(paths), map(mixed_fold_of, paths))] if call.folds else []
    settings = {"kinds": KINDS[: 1 if call.meshes_only else 2], "seed": call.seed}
    sources = [*paths, *range(plain_shapes.COUNT if len({*map(is_asset, paths)}) > 1 else 0)]
    call.output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        kept = [Path(folder, str(place)) for place in range(len(sources))]
        each_in_turn(partial(study, **settings), [*zip(sources, kept)], call.jobs)
        models = [(kept, call.output)]
        for fold in reversed(range(2 * FOLDS if folds else 0)):
            seen = [path for path, own in zip_longest(kept, folds, fillvalue=()) if fold not in own]
            models.append((seen, call.output.with_suffix(f".fold{fold}.npz")))
        each_in_turn(
            partial(learn, **settings), models, min(call.jobs, AT_ONCE, len(models)), "models"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA", type=Path, nargs="+", help="one folder or more")
    parser.add_argument("--meshes-only", action="store_true", help="learn nothing about clouds")
    parser.add_argument(
        "--folds",
        action="store_true",
        help="also write NAME.fold0.npz to NAME.fold3.npz, each without some categories, and "
        "NAME.fold4.npz to NAME.fold7.npz, each without a quarter of every category",
    )
    run(parser, train)


if __name__ == "__main__":
    main()
