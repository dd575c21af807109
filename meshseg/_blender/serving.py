"""The server that segments meshes for the Blender add-on.

Each request is one line of JSON on standard input, with these keys:

    mesh      the path of an .npz file with the arguments of `Mesh`
    method    the name of the segmentation method
    k         optional: the number of segments; 0 or absent lets the method choose
    like      for the method "like": the path of the example, a saved result
    vision    optional: whether that method uses the image model
    include   optional: the indices of faces to use as positive marks
    answer    the path of the .npy file to write

That file receives each face's label or, with `include`, 1 for the faces of the marked part and 0
for the rest. The reply is one line of JSON on standard output. It has the key `protocol`, and
either `error`, or `colors` (8-bit sRGB), `names` and `kinds`, one per segment, and `warnings`.
"""

import json
import logging
import os
import sys
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np

from meshseg._api import segment
from meshseg._errors import as_error
from meshseg._progress import log
from meshseg._result import record_of
from meshseg._shapes import Mesh

#: The version of the protocol. The add-on rejects a server with a different one.
PROTOCOL = 1


def serve() -> None:
    """Answer requests until standard input ends. The last mesh is cached, so a new k is fast."""
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # send anything that a library prints to standard error, away from the replies
    cached_key, warnings = None, BufferingHandler(capacity=1000)
    warnings.setLevel(logging.WARNING)
    log.addHandler(warnings)
    for line in sys.stdin:
        warnings.flush()
        try:
            request = json.loads(line)
            method, k = request["method"], request.get("k") or None
            options = {name: request[name] for name in ("like", "vision") if name in request}
            # The example may have been corrected since the last request, so it is never cached.
            if (request["mesh"], method) != cached_key or options:
                with np.load(request["mesh"]) as arrays:
                    mesh = Mesh(**arrays)
                result = cached = segment(mesh, k, method=method, **options)
                cached_key = request["mesh"], method
                automatic = cached if k is None else None  # the result with the method's own k
            elif k is None and "include" not in request:
                result = automatic = automatic or segment(cached.shape, method=method)
            else:
                result = cached if k is None else cached.at(k)
            labels = result.select(request["include"]) if "include" in request else result.labels
            np.save(request["answer"], labels.astype(np.int32))
            kinds = [row.get("kind") for row in record_of(result).facts or [{}] * result.k]
            reply: dict[str, Any] = {"colors": result.colors.tolist(), "names": result.names}
            reply |= {"kinds": kinds, "warnings": [item.getMessage() for item in warnings.buffer]}
        except Exception as error:
            reply = {"error": str(as_error(error))}
        print(json.dumps(reply | {"protocol": PROTOCOL}), file=replies, flush=True)
