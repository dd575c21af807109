"""Matrix Market: a square matrix, whose entry (i, j) is the weight of an edge from i to j."""

import io
import re
from dataclasses import replace

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._io.source import Source, truncated
from meshseg._io.text import decode
from meshseg._shapes import Graph
from meshseg._shapes.graph import as_graph

#: A header may promise this many nodes more than the file has bytes, all of them with no edges.
_SPARE_NODES = 10_000_000


def read(source: Source) -> Graph:
    """The graph, with nodes named from 1 as in the file. It is undirected if it is symmetric."""
    from scipy.sparse import coo_matrix

    text = decode(source.data)
    banner = re.match(r"(?i)\s*%+\s*MatrixMarket\s+matrix\s+(\w+)\s+(\w+)[ \t]*([\w-]*)", text)
    if banner is None:
        raise MeshsegError("a Matrix Market file must begin with %%MatrixMarket matrix")
    layout, field, symmetry = (word.lower() for word in banner.groups())
    if field == "complex" or symmetry == "skew-symmetric":
        raise MeshsegError("a complex or skew-symmetric matrix is not a graph")
    head, _, body = re.sub(r"(?m)^[ \t]*%.*", "", text).strip().partition("\n")
    size, width, *promised = map(int, head.split())
    if size != width or not 0 < size <= len(text) + _SPARE_NODES:
        raise MeshsegError(f"a matrix of {size:,} by {width:,} is not a graph: it must be square")
    mirrored = symmetry in ("symmetric", "hermitian")
    table = np.loadtxt(io.StringIO(body), ndmin=2) if body else np.empty((0, 3))
    count = (size * (size + 1) // 2 if mirrored else size**2) if layout == "array" else promised[0]
    if len(table) < count:
        raise truncated(count, len(table), "entries")
    if len(table) > count:
        raise MeshsegError(f"its header promises {count:,} entries, but it has {len(table):,}")
    if layout == "array":
        columns, rows = np.triu_indices(size) if mirrored else np.divmod(np.arange(count), size)
        values = table[:, 0]
    else:
        if ((table[:, :2] < 1) | (table[:, :2] > size) | (table[:, :2] % 1 != 0)).any():
            raise MeshsegError(f"an entry's row or column is not a whole number from 1 to {size:,}")
        rows, columns = table[:, :2].T.astype(np.int64) - 1
        values = np.ones(count) if field == "pattern" else table[:, 2]
    back = (rows != columns) & mirrored
    ends = np.r_[rows, columns[back]], np.r_[columns, rows[back]]
    graph = as_graph(coo_matrix((np.r_[values, values[back]], ends), shape=(size, size)))
    return replace(graph, nodes=tuple(range(1, size + 1)))
