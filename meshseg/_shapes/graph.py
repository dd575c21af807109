"""A graph, as its file or its networkx object holds it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import chain
from numbers import Real
from operator import itemgetter, methodcaller
from typing import Any, ClassVar

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import MeshsegError
from meshseg._shapes.metadata import Metadata


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """Nodes and edges, in the input's order, with all that came with them.

    Attributes
    ----------
    nodes : tuple
        The name of each node.
    edges : (e, 2) int32
        The two ends of each edge, as places in `nodes`. Edges may repeat, and may be loops.
    directed : bool
        Whether an edge leads only from its first end to its second.
    node_data, edge_data : dict of arrays
        One row for each node or edge; None where it lacks the attribute. An edge's `weight`, or
        else a numeric `value`, is its weight.
    metadata : dict
        What else the file held, for the writers to hand back.
    """

    kind: ClassVar[str] = "graph"

    nodes: tuple[Any, ...]
    edges: Ints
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
        """(n, n) scipy CSR matrix: the summed weight of the edges from node i to node j."""
        from scipy.sparse import csr_matrix

        edges, weights = self.edges, self._weights
        weights = np.ones(len(edges)) if weights is None else weights
        if not self.directed:
            back = edges[:, 0] != edges[:, 1]
            edges, weights = np.vstack([edges, edges[back, ::-1]]), np.r_[weights, weights[back]]
        return csr_matrix((weights, tuple(edges.T)), shape=(len(self), len(self)))

    @cached_property
    def _weights(self) -> Floats | None:
        """(e,): 1 for an edge that lacks a weight, NaN if it is no number; None if all lack one."""
        column = self.edge_data.get("weight", self.edge_data.get("value"))
        if column is None:
            return None
        if column.dtype.kind in "iufb" and column.ndim == 1:
            return column.astype(np.float64)
        weights = np.fromiter(map(_as_weight, column), np.float64, len(column))
        return weights if "weight" in self.edge_data or not np.isnan(weights).any() else None


def edge_weights(graph: Graph) -> Floats | None:
    """The weight of each edge, worked out once."""
    return graph._weights


def _as_weight(value: Any) -> float:
    try:
        return 1.0 if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


def as_graph(source: Any) -> Graph:
    """A copy of a networkx graph, or of a scipy sparse matrix."""
    return _from_networkx(source) if hasattr(source, "adjacency") else _from_matrix(source)


def column_of(values: Sequence[Any]) -> Any:
    """(n,): an array of numbers if all the values are numbers, and else of objects."""
    kinds = set(map(type, values))
    if kinds == {bool} or all(issubclass(kind, Real) and kind is not bool for kind in kinds):
        column = np.array(values)
        if column.dtype.kind != "f" or not (np.abs(column) > 2**53).any():
            return column
    return np.fromiter(values, object, len(values))


def columns_of(rows: Sequence[Mapping[Any, Any]]) -> dict[Any, Any]:
    """An array for each attribute that any of the rows has."""
    names = dict.fromkeys(chain.from_iterable(rows))
    return {name: column_of(list(map(methodcaller("get", name), rows))) for name in names}


def places_of(names: Iterable[Any], nodes: Sequence[Any]) -> Ints:
    """The place of each name among the nodes."""
    try:
        return np.fromiter(map(dict(zip(nodes, range(len(nodes)))).__getitem__, names), np.int32)
    except KeyError as error:
        raise MeshsegError(f"an edge ends at {error}, which is not a node") from error


def _from_networkx(graph: Any) -> Graph:
    nodes, directed = tuple(graph), graph.is_directed()
    once: Any = slice(None)
    if graph.is_multigraph():
        triples = list(graph.edges(data=True))
        edges = places_of(chain.from_iterable(map(itemgetter(0, 1), triples)), nodes).reshape(-1, 2)
        rows = list(map(itemgetter(2), triples))
    else:  # the adjacency dicts are read several times faster than the edge view
        around = list(map(dict(graph.adjacency()).__getitem__, nodes))
        tails = np.repeat(np.arange(len(nodes)), np.fromiter(map(len, around), np.int64))
        edges = np.stack([tails, places_of(chain.from_iterable(around), nodes)], axis=1)
        rows = list(chain.from_iterable(map(methodcaller("values"), around)))
        once = once if directed else edges[:, 0] <= edges[:, 1]
    return Graph(
        nodes,
        edges[once],
        directed=directed,
        node_data=columns_of(list(graph.nodes.values())),
        edge_data={name: column[once] for name, column in columns_of(rows).items()},
        metadata={"attributes": dict(graph.graph)},
    )


def _from_matrix(source: Any) -> Graph:
    """A matrix that is symmetric but for rounding is an undirected graph. A zero is no edge."""
    from scipy.sparse import csr_matrix, triu

    if len(source.shape) != 2 or source.shape[0] != source.shape[1]:
        raise MeshsegError(
            f"a graph's matrix must be square, and this has the shape {source.shape}"
        )
    if source.dtype.kind not in "iufb":
        raise MeshsegError("a graph's matrix must hold real numbers")
    matrix = csr_matrix(source, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    mirror = matrix.T.tocsr()
    symmetric = (
        np.array_equal(matrix.indptr, mirror.indptr)
        and np.array_equal(matrix.indices, mirror.indices)
        and np.allclose(matrix.data, mirror.data, rtol=1e-6, atol=0, equal_nan=True)
    )
    entries = triu(matrix) if symmetric else matrix.tocoo()
    return Graph(
        tuple(range(matrix.shape[0])),
        np.stack([entries.row, entries.col], axis=1),
        directed=not symmetric,
        edge_data={"weight": entries.data} if (entries.data != 1).any() else {},
    )
