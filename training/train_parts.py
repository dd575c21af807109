"""Train the model of the method `parts` on labelled meshes.

DATA holds meshes with labels beside them (horse.obj with horse.seg, and horse.NAME.seg for each
further person), or .npz files with `vertices`, `faces` and `human` (people × faces).
"""

import os

if __name__ == "__main__":  # the work is shared among processes, and sums must keep one order
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from examples import Examples, examples_of
from fitting import fit
from labelled import FOLDS, folds_of, labelled_files

from meshseg import MeshsegError
from meshseg._methods.parts.model import Model, save_model

KINDS = ("mesh", "cloud")

#: The examples of one file, for each kind of shape.
Lesson = dict[str, list[Examples]]


def lesson_of(path: Path, kinds: list[str], seed: int) -> Lesson:
    return {kind: examples_of(path, kind, seed) for kind in kinds}


def trained(lessons: list[Lesson], seed: int) -> Model:
    """A perceptron for each kind. That for clouds also learns from the meshes, which steady it."""
    model = {}
    for kind in lessons[0]:
        sources = dict.fromkeys(["mesh", kind])
        examples = [each for lesson in lessons for name in sources for each in lesson[name]]
        if not examples:
            raise MeshsegError("no mesh has a piece that is large enough to learn from")
        rows = np.vstack([each.rows for each in examples])
        targets = np.hstack([each.targets for each in examples])
        model[kind] = fit(examples[0].names, rows, targets, seed)
    return model


def train(call: argparse.Namespace) -> None:
    paths = [path for folder in call.data for path in labelled_files(folder)]
    folds = folds_of(paths) if call.folds else None
    call.output.parent.mkdir(parents=True, exist_ok=True)
    work = partial(lesson_of, kinds=KINDS[: 1 if call.meshes_only else 2], seed=call.seed)
    if call.jobs == 1:
        lessons = _counted(map(work, paths), len(paths))
    else:
        with ProcessPoolExecutor(call.jobs, get_context("spawn")) as pool:
            lessons = _counted(pool.map(work, paths), len(paths))
    save_model(trained(lessons, call.seed), call.output)
    print(call.output)
    for fold in range(FOLDS if folds else 0):
        others = [lesson for lesson, own in zip(lessons, folds) if own != fold]
        path = call.output.with_suffix(f".fold{fold}.npz")
        save_model(trained(others, call.seed), path)
        print(path)


def _counted(lessons: Iterable[Lesson], count: int) -> list[Lesson]:
    done = []
    for lesson in lessons:
        done.append(lesson)
        if len(done) % 10 == 0 or len(done) == count:
            print(f"measured {len(done)} of {count} meshes", file=sys.stderr)
    return done


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA", type=Path, nargs="+", help="one folder or more")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the model, as .npz")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes to use")
    parser.add_argument("--meshes-only", action="store_true", help="learn nothing about clouds")
    parser.add_argument(
        "--folds",
        action="store_true",
        help="also write NAME.fold0.npz to NAME.fold3.npz, each without some categories",
    )
    call = parser.parse_args()
    if call.seed < 0 or call.jobs < 1:
        parser.error("--seed must be 0 or more, and --jobs 1 or more")
    try:
        train(call)
    except (MeshsegError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
