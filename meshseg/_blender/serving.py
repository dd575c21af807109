"""The process behind the add-on. It keeps the last result, so that another k comes at once.

A request is a line of JSON with a `mesh`, which is the path of an .npz file; a `method`; and a `k`,
or the faces to `include`. The answer is a line of JSON, and the labels in the file `answer`.
"""

import json
import os
import sys
from typing import Any

import numpy as np

from meshseg._api import segment
from meshseg._errors import as_error
from meshseg._result import Result
from meshseg._shapes import Mesh

#: The add-on refuses a process that speaks another version.
PROTOCOL = 1


def serve() -> None:
    """Answer requests until the input ends."""
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    known: tuple[Any, Result] | None = None
    for line in sys.stdin:
        try:
            request = json.loads(line)
            key, k = (request["mesh"], request["method"]), request.get("k") or None
            if known is None or known[0] != key:
                with np.load(request["mesh"]) as arrays:
                    mesh = Mesh(**arrays)
                known = key, segment(mesh, k, method=request["method"])
                result, natural = known[1], known[1] if k is None else None
            elif k is None and "include" not in request:
                result = natural = natural or segment(known[1].shape, method=request["method"])
            else:
                result = known[1] if k is None else known[1].at(k)
            labels = result.select(request["include"]) if "include" in request else result.labels
            np.save(request["answer"], labels.astype(np.int32))
            answer: dict[str, Any] = {"colors": result.colors.tolist()}
        except Exception as error:
            answer = {"error": str(as_error(error))}
        print(json.dumps(answer | {"protocol": PROTOCOL}), file=answers, flush=True)
