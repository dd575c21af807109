"""The public `Graph` class, and conversion from networkx graphs and sparse matrices."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import chain
from numbers import Real
from operator import itemgetter, methodcaller
from typing import Any, ClassVar

import numpy as np

from meshseg._arrays import Array, Floats, Indices
from meshseg._errors import MeshsegError
from meshseg._shapes.metadata import Metadata


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A graph with its attributes, in the input's order.

    ``len(graph)`` is the number of nodes. Each parameter is also an attribute. Use `load` to
    convert a networkx graph or a SciPy sparse matrix.

    Parameters
    ----------
    nodes : sequence of hashable
        The distinct name of each node, stored as a tuple.
    edges : (e, 2) int array-like
        The ends of each edge, as indices into `nodes`. Parallel edges and self-loops are allowed.
    directed : bool, default False
        Whether an edge leads only from its first node to its second.
    node_data, edge_data : dict of str to array, optional
        Attributes with one row per node or edge, holding None for a missing value. The edge
        attribute "weight", or else a numeric "value", gives the edge weights.
    metadata : dict, optional
        Other content of the file, for writers to restore. Its keys are private.

    Raises
    ------
    MeshsegError
        If there are no nodes, a name is repeated, an index is out of range, or an array has the
        wrong shape.

    Examples
    --------
    >>> meshseg.Graph(("a", "b"), [[0, 1]], edge_data={"weight": [2]}).adjacency.toarray().tolist()
    [[0.0, 2.0], [2.0, 0.0]]
    """

    kind: ClassVar[str] = "graph"

    nodes: tuple[Any, ...]
    edges: Indices
    _: KW_ONLY
    directed: bool = False
    node_data: dict[str, Any] = field(default_factory=dict)
    edge_data: dict[str, Any] = field(default_factory=dict)
    metadata: Metadata = field(default_factory=Metadata)

    def __post_init__(self) -> None:
        nodes, edges = tuple(self.nodes), np.asarray(self.edges)
        if len(nodes) == 0:
            raise MeshsegError("the graph has no nodes")
        if len(set(nodes)) < len(nodes):
            raise MeshsegError("two nodes have the same name")
        if edges.size and (edges.ndim != 2 or edges.shape[1] != 2 or edges.dtype.kind not in "iu"):
            raise MeshsegError("edges must be pairs of whole numbers: the indices of nodes")
        if edges.size and (edges.min() < 0 or edges.max() >= len(nodes)):
            raise MeshsegError(f"an edge ends outside the {len(nodes):,} nodes")
        object.__setattr__(self, "nodes", nodes)
        object.__setattr__(self, "edges", np.ascontiguousarray(edges, np.int32).reshape(-1, 2))
        for table, count in (("node_data", len(nodes)), ("edge_data", len(self.edges))):
            data = {name: np.asarray(rows) for name, rows in getattr(self, table).items()}
            if any(rows.shape[:1] != (count,) for rows in data.values()):
                raise MeshsegError(f"each array of {table} must have {count:,} rows")
            object.__setattr__(self, table, data)

    def __len__(self) -> int:
        """The number of nodes."""
        return len(self.nodes)

    def __repr__(self) -> str:
        edges = "directed edges" if self.directed else "edges"
        return f"Graph({len(self):,} nodes, {len(self.edges):,} {edges})"

    @cached_property
    def adjacency(self) -> Any:
        """An (n, n) SciPy CSR matrix of the summed weights of the edges from node i to node j."""
        from scipy.sparse import csr_matrix

        edges, weights = self.edges, self._weights
        weights = np.ones(len(edges)) if weights is None else weights
        if not self.directed:
            not_loop = edges[:, 0] != edges[:, 1]
            edges = np.vstack([edges, edges[not_loop, ::-1]])
            weights = np.r_[weights, weights[not_loop]]
        return csr_matrix((weights, tuple(edges.T)), shape=(len(self), len(self)))

    @cached_property
    def _weights(self) -> Floats | None:
        """The cached value of `edge_weights`."""
        column = self.edge_data.get("weight", self.edge_data.get("value"))
        if column is None:
            return None
        if column.dtype.kind in "iufb" and column.ndim == 1:
            return column.astype(np.float64)
        weights = np.fromiter(map(_as_weight, column), np.float64, len(column))
        return weights if "weight" in self.edge_data or not np.isnan(weights).any() else None


def edge_weights(graph: Graph) -> Floats | None:
    """Return (e,) weights: 1 where missing, NaN where not numeric; None for an unweighted graph."""
    return graph._weights


def _as_weight(value: Any) -> float:
    try:
        return 1.0 if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def as_graph(source: Any) -> Graph:
    """Copy a networkx graph or a SciPy sparse matrix into a `Graph`."""
    return _from_networkx(source) if hasattr(source, "adjacency") else _from_matrix(source)


def column_of(values: Sequence[Any]) -> Array:
    """Pack values into an (n,) array: numeric if that loses no precision, else of objects."""
    types = set(map(type, values))
    if types == {bool} or all(issubclass(kind, Real) and kind is not bool for kind in types):
        column = np.array(values)
        if column.dtype.kind != "f" or not (np.abs(column) > 2**53).any():
            return column
    return np.fromiter(values, object, len(values))


def columns_of(rows: Sequence[Mapping[Any, Any]]) -> dict[Any, Any]:
    """Convert one dict per row to one array per key, with None where a row lacks the key."""
    names = dict.fromkeys(chain.from_iterable(rows))
    return {name: column_of(list(map(methodcaller("get", name), rows))) for name in names}


def node_indices(names: Iterable[Any], nodes: Sequence[Any]) -> Indices:
    """Return the index in `nodes` of each name."""
    try:
        return np.fromiter(map(dict(zip(nodes, range(len(nodes)))).__getitem__, names), np.int32)
    except KeyError as error:
        raise MeshsegError(f"an edge ends at {error}, which is not a node") from error


def _from_networkx(graph: Any) -> Graph:
    nodes, directed = tuple(graph), graph.is_directed()
    unique_edges: Any = slice(None)
    if graph.is_multigraph():
        triples = list(graph.edges(data=True))
        edges = node_indices(chain.from_iterable(map(itemgetter(0, 1), triples)), nodes).reshape(
            -1, 2
        )
        rows = list(map(itemgetter(2), triples))
    else:  # the adjacency dicts are read several times faster than the edge view
        neighbors = list(map(dict(graph.adjacency()).__getitem__, nodes))
        tails = np.repeat(np.arange(len(nodes)), np.fromiter(map(len, neighbors), np.int64))
        edges = np.stack([tails, node_indices(chain.from_iterable(neighbors), nodes)], axis=1)
        rows = list(chain.from_iterable(map(methodcaller("values"), neighbors)))
        unique_edges = unique_edges if directed else edges[:, 0] <= edges[:, 1]
    return Graph(
        nodes,
        edges[unique_edges],
        directed=directed,
        node_data=columns_of(list(graph.nodes.values())),
        edge_data={name: column[unique_edges] for name, column in columns_of(rows).items()},
        metadata={"attributes": dict(graph.graph)},
    )


def _from_matrix(source: Any) -> Graph:
    """Convert an adjacency matrix. It is undirected if symmetric up to rounding; 0 is no edge."""
    from scipy.sparse import csr_matrix, triu

    if len(source.shape) != 2 or source.shape[0] != source.shape[1]:
        raise MeshsegError(f"a graph's matrix must be square, but its shape is {source.shape}")
    if source.dtype.kind not in "iufb":
        raise MeshsegError("a graph's matrix must hold real numbers")
    matrix = csr_matrix(source, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    transpose = matrix.T.tocsr()
    is_symmetric = (
        np.array_equal(matrix.indptr, transpose.indptr)
        and np.array_equal(matrix.indices, transpose.indices)
        and np.allclose(matrix.data, transpose.data, rtol=1e-6, atol=0, equal_nan=True)
    )
    entries = triu(matrix) if is_symmetric else matrix.tocoo()
    return Graph(
        tuple(range(matrix.shape[0])),
        np.stack([entries.row, entries.col], axis=1),
        directed=not is_symmetric,
        edge_data={"weight": entries.data} if (entries.data != 1).any() else {},
    )
