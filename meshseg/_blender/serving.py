"""The server that segments meshes for the Blender add-on.

Each request is one line of JSON on standard input, with these keys:

    mesh      the path of an .npz file with the arguments of `Mesh`
    method    the name of the segmentation method
    k         optional: the number of segments; 0 or absent lets the method choose
    include   optional: the indices of faces to use as positive marks
    answer    the path of the .npy file to write

That file receives each face's label or, with `include`, 1 for the faces of the marked part and 0
for the rest. The reply is one line of JSON on standard output. It has the key `protocol`, and
either `colors` (8-bit sRGB, one per segment) or `error`.
"""

import json
import os
import sys
from typing import Any

import numpy as np

from meshseg._api import segment
from meshseg._errors import as_error
from meshseg._shapes import Mesh

#: The version of the protocol. The add-on rejects a server with a different one.
PROTOCOL = 1


def serve() -> None:
    """Answer requests until standard input ends. The last mesh is cached, so a new k is fast."""
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # send anything that a library prints to standard error, away from the replies
    cached_key = None
    for line in sys.stdin:
        try:
            request = json.loads(line)
            method, k = request["method"], request.get("k") or None
            if (request["mesh"], method) != cached_key:
                with np.load(request["mesh"]) as arrays:
                    mesh = Mesh(**arrays)
                result = cached = segment(mesh, k, method=method)
                cached_key = request["mesh"], method
                automatic = cached if k is None else None  # the result with the method's own k
            elif k is None and "include" not in request:
                result = automatic = automatic or segment(cached.shape, method=method)
            else:
                result = cached if k is None else cached.at(k)
            labels = result.select(request["include"]) if "include" in request else result.labels
            np.save(request["answer"], labels.astype(np.int32))
            reply: dict[str, Any] = {"colors": result.colors.tolist()}
        except Exception as error:
            reply = {"error": str(as_error(error))}
        print(json.dumps(reply | {"protocol": PROTOCOL}), file=replies, flush=True)
