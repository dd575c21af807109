"""Train the model behind `select` and `guided`, with simulated users.

DATA holds any of parts/, assets/modelled/, assets/fused/ and scenes/. In each round the users
correct the previous round's model, and a new model is fitted to the examples of all rounds.
"""

import os

if __name__ == "__main__":  # one BLAS thread per process also keeps the sums reproducible
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import logging
import pickle
import tempfile
import zlib
from functools import partial
from pathlib import Path

import numpy as np
from click_shapes import DataFile, click_shapes, data_files
from click_simulation import RecordingPredictor, prepare_shape, simulate_users
from labelled import FOLDS
from mlp_training import fit_ensemble, fit_mlp
from script_support import parallel_map, run

from meshseg import MeshsegError
from meshseg._interactive.model import QUERY_KINDS
from meshseg._learning.model_files import Model, save_model

#: The trainer and the L2 penalty for a first mark, a correction and a guided segmentation.
#: Corrections have one right answer. The others are partly taste, and gain from an ensemble.
TRAINERS = ((fit_ensemble, 2e-4), (fit_mlp, 1e-4), (fit_ensemble, 3e-4))

#: The features' names, then each example's kind of query, features, target and weight.
Examples = tuple[tuple[str, ...], np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def collect_examples(
    file: DataFile, model: Model | None, round_index: int, args: argparse.Namespace, cache: Path
) -> Examples | None:
    """Simulate one round on one file. Its prepared shapes are cached between rounds."""
    logging.getLogger("meshseg").setLevel(logging.ERROR)
    key = zlib.crc32(f"{file.folder} {file.path.stem}".encode())
    if not (path := cache / f"{key}.pickle").exists():
        parts_model = args.parts and args.parts.with_suffix(f".fold{file.fold}.npz")
        shapes = click_shapes(file, np.random.default_rng([args.seed, key]))
        path.write_bytes(pickle.dumps([prepare_shape(shape, parts_model) for shape in shapes]))
    predictor = RecordingPredictor(model, np.random.default_rng([args.seed, key, round_index]))
    for shape in pickle.loads(path.read_bytes()):
        simulate_users(shape, predictor)
    columns = [np.concatenate(column) for column in zip(*predictor.examples)]
    return (predictor.names, *columns) if columns else None


def fit_model(examples: list[Examples], seed: int) -> Model:
    """Fit one network for each kind of query."""
    model = {}
    for index, (kind, (fit, decay)) in enumerate(zip(QUERY_KINDS, TRAINERS)):
        own = [[column[kinds == index] for column in columns] for _, kinds, *columns in examples]
        if not any(len(rows) for rows, *_ in own):
            raise MeshsegError("no shape has two parts to learn from")
        rows, targets, weights = map(np.concatenate, zip(*own))
        weights, names = np.minimum(weights, np.quantile(weights, 0.995)), examples[0][0]
        model[kind] = fit(names, rows, targets, seed, weights=weights, decay=decay, epochs=6)
    return model


def train(args: argparse.Namespace) -> None:
    files, model, collected = data_files(args.data)[:: args.every], None, []
    with tempfile.TemporaryDirectory() as cache:
        collect = partial(collect_examples, args=args, cache=Path(cache))
        for index in range(args.rounds):
            new = parallel_map(partial(collect, model=model, round_index=index), files, args.jobs)
            collected += [(file.fold, examples) for file, examples in zip(files, new) if examples]
            model = fit_model([examples for _, examples in collected], args.seed)
    args.output.parent.mkdir(parents=True, exist_ok=True)
    save_model(model, args.output)
    print(args.output)
    for fold in range(FOLDS, 2 * FOLDS) if args.parts else ():
        path = args.output.with_suffix(f".fold{fold}.npz")
        save_model(fit_model([x for own, x in collected if own != fold], args.seed), path)
        print(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA", type=Path)
    parser.add_argument(
        "--parts",
        type=Path,
        help="the output of `train_parts.py --folds`: each shape is then described by a model that "
        "has not seen it, and NAME.fold4.npz to NAME.fold7.npz are written too",
    )
    parser.add_argument("--rounds", type=int, default=3, help="rounds of simulation and fitting")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use every Nth file")
    run(parser, train)
