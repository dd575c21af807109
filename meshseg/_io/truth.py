"""True labels, of which a benchmark's file may hold several for one shape."""

from pathlib import Path

import numpy as np

from meshseg._arrays import Ints
from meshseg._errors import MeshsegError
from meshseg._io.formats import FilePath, extension
from meshseg._io.reading import read_labels, read_shape

#: The arrays of an NPZ file that can hold them.
_NAMES = ("human", "truth", "labels")


def read_truths(path: FilePath) -> Ints:
    """(labellings, elements): from any file of labels, or from an NPZ that also holds the shape."""
    if extension(path) != ".npz":
        return read_labels(path)[None]
    read_shape(path)  # which refuses a damaged file
    with np.load(Path(path)) as arrays:
        for name in _NAMES:
            if name in arrays:
                return np.atleast_2d(arrays[name])
    raise MeshsegError(f"{path}: it has no array called {' or '.join(_NAMES)}")
