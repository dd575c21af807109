"""A graph's links: the rules for weights, directions, loops and repeated edges."""

from functools import partial
from typing import NamedTuple

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._errors import MeshsegError
from meshseg._options import Options, check_choice
from meshseg._shapes.graph import Graph, edge_weights

WEIGHTS = ("strength", "length", "ignore")
DIRECTIONS = ("inward", "outward", "both")

#: Lengths and strengths are kept within this factor of the usual one, so that their sums, cubes
#: and inverses stay finite.
_RANGE = 1e30


class Links(NamedTuple):
    """The fields of `Sites` with these names."""

    pairs: Ints
    lengths: Floats
    scale: float
    directed: bool
    strengths: Floats | None


def graph_links(graph: Graph, options: Options) -> Links:
    """One link, in sorted order, for each pair that edges join.

    Repeated edges add their strengths, and the shortest gives the length. A directed link leads
    away from the centre, so for the default, "inward", it is the edge reversed.
    """
    weights, direction = options.weights or WEIGHTS[0], options.direction or DIRECTIONS[0]
    check_choice("weights", weights, WEIGHTS)
    check_choice("direction", direction, DIRECTIONS)
    # An edge list does not say whether it is directed: asking for a direction says so.
    directed = graph.directed or bool(options.direction and graph.metadata.get("edge_list"))
    edges, lengths, strengths, scale = _weighted(graph, weights)
    tails, heads = edges.T if direction == "outward" else edges.T[::-1]
    # VoteRank's near ties turn on the order of a sum, and networkx sums in the edges' own order.
    merge = partial(_merged, sort=options.centrality != "voterank")
    pairs, lengths, strengths = merge(tails, heads, lengths, strengths, directed, np.add)
    if directed and direction == "both":
        directed = False
        tails, heads = pairs.T
        pairs, lengths, strengths = merge(tails, heads, lengths, strengths, directed, np.maximum)
    plain = weights == "ignore" or (strengths == 1).all()
    return Links(pairs, lengths, scale, directed, None if plain else strengths)


def _weighted(graph: Graph, weights: str) -> tuple[Ints, Floats, Floats, float]:
    """The edges that count, their lengths and strengths, and the unit of those lengths."""
    edges, values = graph.edges, None if weights == "ignore" else edge_weights(graph)
    if values is None:
        return edges, np.ones(len(edges)), np.ones(len(edges)), 1.0
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        a, b = (graph.nodes[end] for end in edges[bad.argmax()])
        raise MeshsegError(
            f"the edge from {a!r} to {b!r} has the weight {values[bad][0]:g}: a weight must be a "
            'finite number of 0 or more, unless weights is "ignore"'
        )
    positive = values > 0
    if not positive.any():
        edges = edges if weights == "length" else edges[:0]
        return edges, np.zeros(len(edges)), np.ones(len(edges)), 1.0
    usual = float(np.median(values[positive]))
    relative = np.clip(values / usual, 1 / _RANGE, _RANGE)
    # Rounded to twelve digits, lengths are the same in any unit, and so are the ties between paths.
    mantissa, exponent = np.frexp(relative if weights == "length" else 1 / relative)
    lengths = np.ldexp(np.round(mantissa * 2.0**40), exponent - 40)
    if weights == "strength":
        return edges[positive], lengths[positive], (usual * relative)[positive], 1 / usual
    strengths = 1 / (usual * np.maximum(relative, relative[positive].min()))
    return edges, lengths * positive, strengths, usual


def _merged(
    tails: Ints,
    heads: Ints,
    lengths: Floats,
    strengths: Floats,
    directed: bool,
    join: np.ufunc,
    *,
    sort: bool,
) -> tuple[Ints, Floats, Floats]:
    if not directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    keys = tails.astype(np.int64) << 32 | heads
    order = np.argsort(keys)
    keys = keys[order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    pairs = np.stack([keys[first] >> 32, keys[first] & 0xFFFFFFFF], axis=1).astype(np.int32)
    lengths = np.minimum.reduceat(lengths[order], first)
    strengths = join.reduceat(strengths[order], first)
    turn = slice(None) if sort else np.argsort(np.minimum.reduceat(order, first))
    return pairs[turn], lengths[turn], strengths[turn]
