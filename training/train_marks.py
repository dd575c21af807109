"""Train the model behind `select` and `guided`, on simulated users.

DATA holds any of parts/, assets/modelled/, assets/fused/ and scenes/. In each round the users
correct the last round's model, so that it learns from its own mistakes.
"""

import os

if __name__ == "__main__":  # the work is shared among processes, and sums must keep one order
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import logging
import pickle
import tempfile
import zlib
from functools import partial
from pathlib import Path

import numpy as np
from clicking import Pupil, board_of, practise
from fitting import fit
from labelled import FOLDS
from marked_shapes import Source, cases_of, sources_in
from running import each_in_turn, run

from meshseg import MeshsegError
from meshseg._methods.parts.model import Perceptron, save_model
from meshseg._segmentation.marks.model import KIND

HIDDEN, DECAY, EPOCHS = (48, 24), 1e-4, 6

#: The names of the features; then rows, targets and importance.
Lesson = tuple[tuple[str, ...], np.ndarray, np.ndarray, np.ndarray]


def lesson_of(
    source: Source, perceptron: Perceptron | None, turn: int, call: argparse.Namespace, kept: Path
) -> Lesson | None:
    """The examples of one round on one file. Its boards are made once, and kept."""
    logging.getLogger("meshseg").setLevel(logging.ERROR)
    key = zlib.crc32(f"{source.folder} {source.path.stem}".encode())
    if not (path := kept / f"{key}.pickle").exists():
        model = call.parts and call.parts.with_suffix(f".fold{source.fold}.npz")
        cases = cases_of(source, np.random.default_rng([call.seed, key]))
        path.write_bytes(pickle.dumps([board_of(case, model) for case in cases]))
    pupil = Pupil(perceptron, np.random.default_rng([call.seed, key, turn]))
    for board in pickle.loads(path.read_bytes()):
        practise(board, pupil)
    return (pupil.names, *map(np.concatenate, zip(*pupil.examples))) if pupil.examples else None


def trained(lessons: list[Lesson], seed: int) -> Perceptron:
    if not lessons:
        raise MeshsegError("no shape has two parts to learn from")
    names, *columns = zip(*lessons)
    rows, targets, importance = map(np.concatenate, columns)
    importance = np.minimum(importance, np.quantile(importance, 0.995))
    settings = {"hidden": HIDDEN, "decay": DECAY, "epochs": EPOCHS}
    return fit(names[0], rows, targets, seed, importance=importance, **settings)


def train(call: argparse.Namespace) -> None:
    sources, perceptron, lessons = sources_in(call.data)[:: call.every], None, []
    with tempfile.TemporaryDirectory() as kept:
        for turn in range(call.rounds):
            work = partial(lesson_of, perceptron=perceptron, turn=turn, call=call, kept=Path(kept))
            found = zip(sources, each_in_turn(work, sources, call.jobs))
            lessons += [(source.fold, lesson) for source, lesson in found if lesson]
            perceptron = trained([lesson for _, lesson in lessons], call.seed)
    call.output.parent.mkdir(parents=True, exist_ok=True)
    save_model({KIND: perceptron}, call.output)
    print(call.output)
    for fold in range(FOLDS if call.parts else 0):
        path = call.output.with_suffix(f".fold{fold}.npz")
        save_model({KIND: trained([x for own, x in lessons if own != fold], call.seed)}, path)
        print(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA", type=Path)
    parser.add_argument(
        "--parts",
        type=Path,
        help="the output of `train_parts.py --folds`: each shape is then measured by a model that "
        "has not seen it, and NAME.fold0.npz to NAME.fold3.npz are written too",
    )
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use every Nth file")
    run(parser, train)


if __name__ == "__main__":
    main()
