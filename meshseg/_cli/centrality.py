"""`meshseg centrality`."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._api import load
from meshseg._arrays import Floats
from meshseg._batch.plan import plan
from meshseg._cli.messages import printable, progress_bar
from meshseg._cli.segmenting import options_of
from meshseg._clustering.scores import scores_of
from meshseg._errors import UsageError, naming
from meshseg._io.formats import offers
from meshseg._io.paths import stem
from meshseg._io.writing import write_scalars, write_shape
from meshseg._methods.calling import check_call
from meshseg._segmentation.record import from_labels
from meshseg._window import show

#: How many of the most central elements are printed.
_LISTED = 10


def centrality(call: Namespace) -> int:
    """Score every element, print the most central, and write or show all."""
    options = replace(options_of(call), centrality=call.centrality or "closeness")
    check_call(None, options)
    tasks = plan([call.file], call.outputs)
    if len(tasks) > 1:
        raise UsageError(f"{call.file}: centrality takes one file at a time")
    with progress_bar():
        shape = load(tasks[0].input)
        with naming(tasks[0].input):
            scores = scores_of(shape, options)
        whole = from_labels(shape, np.zeros(len(shape), int))
        for output in tasks[0].outputs:
            if offers(output, "encode_scalars"):
                write_scalars(whole, scores, output)
            else:
                write_shape(_carrying(shape, options.centrality, scores), output)
    print(printable(f"{tasks[0].input}: highest {options.centrality}"))
    names = getattr(shape, "nodes", None) or range(len(shape))
    for element in np.argsort(-scores, kind="stable")[:_LISTED]:
        print(printable(f"  {scores[element]:<12.6g} {names[element]}"))
    if call.view:
        show(whole, scalars=scores, name=stem(call.file))
    return 0


def _carrying(shape: Any, name: str, scores: Floats) -> Any:
    """The shape with the scores as one more attribute of its elements."""
    field = {"mesh": "face_data", "cloud": "point_data", "graph": "node_data"}[shape.kind]
    data = getattr(shape, field)
    while name in data:
        name += "_"
    return replace(shape, **{field: data | {name: scores}})
