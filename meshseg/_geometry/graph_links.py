"""Converts an input graph's edges to links, handling weights, directions and parallel edges."""

from functools import partial
from typing import NamedTuple

import numpy as np

from meshseg._arrays import Floats, Indices
from meshseg._errors import MeshsegError
from meshseg._options import Options, check_choice
from meshseg._shapes.graph import Graph, edge_weights

WEIGHTS = ("strength", "length", "ignore")
DIRECTIONS = ("inward", "outward", "both")

#: Weights are clipped to within this factor of the median, so that their sums, cubes and inverses
#: stay finite.
_MAX_WEIGHT_RATIO = 1e30


class Links(NamedTuple):
    """The links of a graph. Each field has the same meaning as in `Sites`."""

    pairs: Indices
    lengths: Floats
    scale: float
    directed: bool
    strengths: Floats | None


def graph_links(graph: Graph, options: Options) -> Links:
    """Build one link for each pair of nodes that edges join.

    Parallel edges add their strengths, and the shortest gives the length. A directed link leads
    away from a cell's centre, so for the default direction, "inward", it is the edge reversed.
    """
    weights, direction = options.weights or WEIGHTS[0], options.direction or DIRECTIONS[0]
    check_choice("weights", weights, WEIGHTS)
    check_choice("direction", direction, DIRECTIONS)
    # An edge list does not record whether it is directed; requesting a direction implies it.
    directed = graph.directed or bool(options.direction and graph.metadata.get("edge_list"))
    edges, lengths, strengths, scale = _convert_weights(graph, weights)
    ends = edges.T if direction == "outward" else edges.T[::-1]
    # Near ties in VoteRank depend on the summation order, so keep the edge order as networkx does.
    merge = partial(_merge_parallel, sort=options.centrality != "voterank")
    pairs, lengths, strengths = merge(ends, lengths, strengths, directed, np.add)
    if directed and direction == "both":
        directed = False
        pairs, lengths, strengths = merge(pairs.T, lengths, strengths, directed, np.maximum)
    is_unweighted = weights == "ignore" or (strengths == 1).all()
    return Links(pairs, lengths, scale, directed, None if is_unweighted else strengths)


def _convert_weights(graph: Graph, weights: str) -> tuple[Indices, Floats, Floats, float]:
    """Return the edges that count, their lengths and strengths, and the unit of the lengths."""
    edges, raw = graph.edges, None if weights == "ignore" else edge_weights(graph)
    if raw is None:
        return edges, np.ones(len(edges)), np.ones(len(edges)), 1.0
    is_invalid = ~(np.isfinite(raw) & (raw >= 0))
    if is_invalid.any():
        a, b = (graph.nodes[end] for end in edges[is_invalid.argmax()])
        raise MeshsegError(
            f"the edge from {a!r} to {b!r} has the weight {raw[is_invalid][0]:g}: a weight must be "
            'a finite number of 0 or more, unless weights is "ignore"'
        )
    nonzero = raw > 0
    if not nonzero.any():
        edges = edges if weights == "length" else edges[:0]
        return edges, np.zeros(len(edges)), np.ones(len(edges)), 1.0
    median = float(np.median(raw[nonzero]))
    relative = np.clip(raw / median, 1 / _MAX_WEIGHT_RATIO, _MAX_WEIGHT_RATIO)
    # Rounding to about twelve digits makes the lengths, and so ties between paths, independent of
    # the unit.
    mantissa, exponent = np.frexp(relative if weights == "length" else 1 / relative)
    lengths = np.ldexp(np.round(mantissa * 2.0**40), exponent - 40)
    if weights == "strength":
        return (edges[nonzero], lengths[nonzero], (median * relative)[nonzero], 1 / median)
    strengths = 1 / (median * np.maximum(relative, relative[nonzero].min()))
    return edges, lengths * nonzero, strengths, median


def _merge_parallel(
    ends: Indices, lengths: Floats, strengths: Floats, directed: bool, combine: np.ufunc, sort: bool
) -> tuple[Indices, Floats, Floats]:
    """Merge parallel edges. The result is sorted, or else in order of first occurrence."""
    tails, heads = ends if directed else (np.minimum(*ends), np.maximum(*ends))
    keys = tails.astype(np.int64) << 32 | heads
    order = np.argsort(keys)
    keys = keys[order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    pairs = np.stack([keys[first] >> 32, keys[first] & 0xFFFFFFFF], axis=1).astype(np.int32)
    lengths = np.minimum.reduceat(lengths[order], first)
    strengths = combine.reduceat(strengths[order], first)
    output = slice(None) if sort else np.argsort(np.minimum.reduceat(order, first))
    return pairs[output], lengths[output], strengths[output]
