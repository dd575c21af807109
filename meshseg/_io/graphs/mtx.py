"""Reads a graph's adjacency matrix in NIST's Matrix Market exchange format.

Entry (i, j) is the weight of the edge from node i to node j. Both the sparse "coordinate" layout
and the dense "array" layout are supported.
"""

import io
import re
from dataclasses import replace

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._io.source import Source, truncation_error
from meshseg._io.text import decode_text
from meshseg._shapes import Graph
from meshseg._shapes.graph import as_graph

#: How many more nodes a header may declare than the file has characters. Isolated nodes take no
#: space in the file, so this limits what a false header can allocate.
_MAX_EXTRA_NODES = 10_000_000


def read(source: Source) -> Graph:
    """Read a graph whose nodes are numbered from 1. A symmetric matrix is an undirected graph."""
    from scipy.sparse import coo_matrix

    text = decode_text(source.data)
    banner = re.match(r"(?i)\s*%+\s*MatrixMarket\s+matrix\s+(\w+)\s+(\w+)[ \t]*([\w-]*)", text)
    if banner is None:
        raise MeshsegError("a Matrix Market file must begin with %%MatrixMarket matrix")
    layout, field, symmetry = (word.lower() for word in banner.groups())
    if field == "complex" or symmetry == "skew-symmetric":
        raise MeshsegError("a complex or skew-symmetric matrix is not a graph")
    size_line, _, body = re.sub(r"(?m)^[ \t]*%.*", "", text).strip().partition("\n")
    size, width, *sparse_count = map(int, size_line.split())
    if size != width or not 0 < size <= len(text) + _MAX_EXTRA_NODES:
        raise MeshsegError(f"a matrix of {size:,} by {width:,} is not a graph: it must be square")

    is_symmetric = symmetry in ("symmetric", "hermitian")  # only the lower triangle is stored
    table = np.loadtxt(io.StringIO(body), ndmin=2) if body else np.empty((0, 3))
    dense_count = size * (size + 1) // 2 if is_symmetric else size**2
    count = dense_count if layout == "array" else sparse_count[0]
    if len(table) < count:
        raise truncation_error(count, len(table), "entries")
    if len(table) > count:
        raise MeshsegError(f"its header declares {count:,} entries, but it has {len(table):,}")
    if layout == "array":  # in column-major order
        columns, rows = np.triu_indices(size) if is_symmetric else np.divmod(np.arange(count), size)
        values = table[:, 0]
    else:
        if ((table[:, :2] < 1) | (table[:, :2] > size) | (table[:, :2] % 1 != 0)).any():
            raise MeshsegError(f"an entry's row or column is not a whole number from 1 to {size:,}")
        rows, columns = table[:, :2].T.astype(np.int64) - 1
        values = np.ones(count) if field == "pattern" else table[:, 2]
    is_mirrored = (rows != columns) & is_symmetric
    indices = np.r_[rows, columns[is_mirrored]], np.r_[columns, rows[is_mirrored]]
    graph = as_graph(coo_matrix((np.r_[values, values[is_mirrored]], indices), shape=(size, size)))
    return replace(graph, nodes=tuple(range(1, size + 1)))
