"""`meshseg score`."""

import json
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np

from meshseg import measures
from meshseg._api import load, naming
from meshseg._io.formats import offers
from meshseg._io.reading import is_result, read_labels, read_truths
from meshseg._shapes import Mesh


def score(call: Namespace) -> int:
    """Print each measure, averaged over the true labellings."""
    labels = read_labels(call.labels)
    carriers = [p for p in (call.labels, *call.truth) if is_result(p) or offers(p, "read_truths")]
    source = call.shape or next(iter(carriers), None)
    shape = None if source is None else load(source)
    wanted: dict[str, Any] = {
        "rand_error": measures.rand_error,
        "hamming_distance": partial(measures.hamming_distance, shape=shape),
        "cut_discrepancy": partial(measures.cut_discrepancy, shape=shape),
        "global_consistency_error": partial(measures.consistency_error, shape=shape),
        "local_consistency_error": partial(measures.consistency_error, shape=shape, local=True),
    }
    if not isinstance(shape, Mesh):
        wanted["cut_discrepancy"] = lambda labels, truth: np.nan
    rows = []
    for path in call.truth:
        truths = read_truths(path)
        with naming(f"{call.labels} and {path}"):
            rows += [[measure(labels, truth) for measure in wanted.values()] for truth in truths]
    known = [column[np.isfinite(column)] for column in np.transpose(rows)]
    scores = {name: float(x.mean()) if len(x) else None for name, x in zip(wanted, known)}
    if call.json:
        print(json.dumps(scores))
        return 0
    reason = "a labelling has no border" if isinstance(shape, Mesh) else "needs a mesh, by --shape"
    for name, value in scores.items():
        print(
            f"{name.replace('_', ' '):<25} {f'none: {reason}' if value is None else f'{value:.4f}'}"
        )
    if shape is None:
        print("With no --shape, every element counts alike, whatever its area.")
    return 0
