"""A graph, as its file or its networkx object holds it."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar

from meshseg._arrays import Ints


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """Nodes, in the input's order, and the links between them.

    Attributes
    ----------
    adjacency : (n, n) scipy CSR matrix
        Entry (i, j) is the weight of the link from i to j; symmetric unless `directed`.
    nodes : tuple
        The name of each node.
    directed : bool
    node_data : dict of arrays
        One row a node.
    metadata : dict
        What else the file held, for the writers to hand back.
    """

    kind: ClassVar[str] = "graph"

    adjacency: Any
    _: KW_ONLY
    nodes: tuple[Any, ...] = ()
    directed: bool = False
    node_data: dict[str, Any] = field(default_factory=dict)
    metadata: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        """The number of nodes."""
        return self.adjacency.shape[0]

    def _subset(self, nodes: Ints) -> "Graph":
        """These nodes and the links among them, with their data."""
        return replace(
            self,
            adjacency=self.adjacency[nodes][:, nodes],
            nodes=tuple(map(self.nodes.__getitem__, nodes)),
            node_data={name: rows[nodes] for name, rows in self.node_data.items()},
        )
