"""Train the model of the method `parts` on labelled meshes.

DATA holds meshes with labels beside them (horse.obj with horse.seg, and horse.NAME.seg for each
further person), or .npz files with `vertices`, `faces` and `human` (people × faces). One with
`truth` (faces) in place of `human` is an asset, whose parts are its artist's objects.
"""

import os

if __name__ == "__main__":  # the work is shared among processes, and sums must keep one order
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
from functools import partial
from pathlib import Path

import plain_shapes
from examples import measured
from labelled import FOLDS, folds_of, is_asset, labelled_files, mixed_fold_of
from lessons import Lesson, lesson_of, trained
from running import each_in_turn, run

from meshseg import MeshsegError
from meshseg._methods.parts.model import save_model

KINDS = ("mesh", "cloud")


def lessons_of(source: Path | int, kinds: tuple[str, ...], seed: int) -> list[Lesson]:
    return [lesson_of(piece, seed) for piece in measured(source, kinds, seed)]


def train(call: argparse.Namespace) -> None:
    paths = [path for folder in call.data for path in labelled_files(folder)]
    folds = [*zip(folds_of(paths), map(mixed_fold_of, paths))] if call.folds else []
    kinds = KINDS[: 1 if call.meshes_only else 2]
    plain = range(plain_shapes.COUNT if len({*map(is_asset, paths)}) > 1 else 0)
    work = partial(lessons_of, kinds=kinds, seed=call.seed)
    found = each_in_turn(work, [*paths, *plain], call.jobs)
    call.output.parent.mkdir(parents=True, exist_ok=True)
    for fold in (None, *reversed(range(2 * FOLDS if folds else 0))):
        left_out = {place for place, own in enumerate(folds) if fold in own}
        lessons = [each for place, own in enumerate(found) if place not in left_out for each in own]
        if not any(each.source != "plain" for each in lessons):
            raise MeshsegError("no mesh has a piece that is large enough to learn from")
        path = call.output if fold is None else call.output.with_suffix(f".fold{fold}.npz")
        save_model(trained(lessons, kinds, call.seed), path)
        print(path)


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
