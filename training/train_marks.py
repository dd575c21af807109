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
from fitting import committee, fit
from labelled import FOLDS
from marked_shapes import Source, cases_of, sources_in
from running import each_in_turn, run

from meshseg import MeshsegError
from meshseg._interactive.model import KINDS
from meshseg._learning.model_files import Model, save_model

#: For each kind of question. Corrections have one right answer, and need the least restraint.
DECAYS, EPOCHS = dict(zip(KINDS, (2e-4, 1e-4, 3e-4))), 6

#: Answers that are partly taste gain by a committee.
TASTE = "opening", "division"

#: The names of the features; then each row's kind, the rows, targets and importance.
Lesson = tuple[tuple[str, ...], np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def lesson_of(
    source: Source, model: Model | None, turn: int, call: argparse.Namespace, kept: Path
) -> Lesson | None:
    """The examples of one round on one file. Its boards are made once, and kept."""
    logging.getLogger("meshseg").setLevel(logging.ERROR)
    key = zlib.crc32(f"{source.folder} {source.path.stem}".encode())
    if not (path := kept / f"{key}.pickle").exists():
        parts = call.parts and call.parts.with_suffix(f".fold{source.fold}.npz")
        cases = cases_of(source, np.random.default_rng([call.seed, key]))
        path.write_bytes(pickle.dumps([board_of(case, parts) for case in cases]))
    pupil = Pupil(model, np.random.default_rng([call.seed, key, turn]))
    for board in pickle.loads(path.read_bytes()):
        practise(board, pupil)
    return (pupil.names, *map(np.concatenate, zip(*pupil.examples))) if pupil.examples else None


def trained(lessons: list[Lesson], seed: int) -> Model:
    """A perceptron for each kind of question."""
    model = {}
    for number, kind in enumerate(KINDS):
        own = [[column[kinds == number] for column in rest] for _, kinds, *rest in lessons]
        if not any(len(rows) for rows, *_ in own):
            raise MeshsegError("no shape has two parts to learn from")
        rows, targets, importance = map(np.concatenate, zip(*own))
        importance = np.minimum(importance, np.quantile(importance, 0.995))
        settings = {"importance": importance, "decay": DECAYS[kind], "epochs": EPOCHS}
        learn = committee if kind in TASTE else fit
        model[kind] = learn(lessons[0][0], rows, targets, seed, **settings)
    return model


def train(call: argparse.Namespace) -> None:
    sources, model, lessons = sources_in(call.data)[:: call.every], None, []
    with tempfile.TemporaryDirectory() as kept:
        for turn in range(call.rounds):
            work = partial(lesson_of, model=model, turn=turn, call=call, kept=Path(kept))
            found = zip(sources, each_in_turn(work, sources, call.jobs))
            lessons += [(source.fold, lesson) for source, lesson in found if lesson]
            model = trained([lesson for _, lesson in lessons], call.seed)
    call.output.parent.mkdir(parents=True, exist_ok=True)
    save_model(model, call.output)
    print(call.output)
    for fold in range(FOLDS, 2 * FOLDS) if call.parts else ():
        path = call.output.with_suffix(f".fold{fold}.npz")
        save_model(trained([x for own, x in lessons if own != fold], call.seed), path)
        print(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA", type=Path)
    parser.add_argument(
        "--parts",
        type=Path,
        help="the output of `train_parts.py --folds`: each shape is then measured by a model that "
        "has not seen it, and NAME.fold4.npz to NAME.fold7.npz are written too",
    )
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use every Nth file")
    run(parser, train)


if __name__ == "__main__":
    main()
