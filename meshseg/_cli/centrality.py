"""`meshseg centrality`: computes a centrality score for every element of a shape."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._api import load
from meshseg._arrays import Floats
from meshseg._batch.plan import plan_tasks
from meshseg._cli.messages import printable, progress_bar
from meshseg._cli.segmenting import collect_options
from meshseg._clustering.scores import centrality_scores
from meshseg._errors import UsageError, prefix_errors
from meshseg._io.formats import format_defines
from meshseg._io.paths import stem
from meshseg._io.writing import write_scalars, write_shape
from meshseg._methods.arguments import check_arguments
from meshseg._segmentation.record import from_labels
from meshseg._window import show

#: The number of highest-scoring elements that are printed.
_MAX_LISTED = 10


def run_centrality(args: Namespace) -> int:
    """Print the most central elements, and write or show the scores of all elements."""
    options = replace(collect_options(args), centrality=args.centrality or "closeness")
    check_arguments(None, options)
    task, *other_tasks = plan_tasks([args.file], args.outputs)
    if other_tasks:
        raise UsageError(f"{args.file}: centrality takes one file at a time")
    with progress_bar():
        shape = load(task.input)
        with prefix_errors(task.input):
            scores = centrality_scores(shape, options)
        # Heat maps are drawn on a segmentation, so wrap the shape in one with a single segment.
        single_segment = from_labels(shape, np.zeros(len(shape), int))
        for output in task.outputs:
            if format_defines(output, "encode_scalars"):
                write_scalars(single_segment, scores, output)
            else:
                write_shape(_attach_scores(shape, options.centrality, scores), output)
    print(printable(f"{task.input}: the elements with the highest {options.centrality} score"))
    names = getattr(shape, "nodes", None) or range(len(shape))
    for element in np.argsort(-scores, kind="stable")[:_MAX_LISTED]:
        print(printable(f"  {scores[element]:<12.6g} {names[element]}"))
    if args.view:
        show(single_segment, scalars=scores, name=stem(args.file))
    return 0


def _attach_scores(shape: Any, name: str, scores: Floats) -> Any:
    """Copy the shape with the scores as a new attribute, appending "_" to a name that is taken."""
    field = {"mesh": "face_data", "cloud": "point_data", "graph": "node_data"}[shape.kind]
    attributes = getattr(shape, field)
    while name in attributes:
        name += "_"
    return replace(shape, **{field: attributes | {name: scores}})
