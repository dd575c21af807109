"""Pair features that rest on geodesic distances, approximated by paths in the patch graph.

"remoteness" is the average geodesic distance of Hilaga, Shinagawa, Kohmura and Kunii, "Topology
Matching for Fully Automatic Similarity Estimation of 3D Shapes", SIGGRAPH 2001.
"""

import numpy as np

from meshseg._arrays import Floats, sum_by
from meshseg._graphs.elimination import AllPairsSolver
from meshseg._methods.parts.descriptors import Descriptors
from meshseg._methods.parts.pairs import Features, Pairs

#: Decay length, on an area of 1, of the average of the bending around a patch.
_BENDING_RADIUS = 0.06
#: The same for the shape diameter. A patch that exceeds this average lies on a bulge.
_DIAMETER_RADIUS = 0.15
#: Radii of the geodesic balls whose area tells a limb from a trunk.
_BALL_RADII = {"small ball": 0.2, "large ball": 0.45}
#: Columns of the patches' `bending`, each with a factor that makes it about 1 in a concave crease.
_BENDING_COLUMNS = {"concave": (0, 30), "broad": (3, 0.6), "across": (4, 0.6)}


def geodesic_features(
    patches: Descriptors, solver: AllPairsSolver, gaps: Floats, pairs: Pairs, permuted: Pairs
) -> Features:
    """Yield the features, given the distances `gaps` (b,) between adjacent patches.

    The solver's tables are in its elimination order, and `permuted` holds the pairs in that order.
    """
    order = solver.order
    geodesic = solver.shortest_paths(gaps).astype(np.float32)
    graph = patches.graph
    areas = (patches.areas / patches.areas.sum())[order].astype(np.float32)
    length = permuted.lookup(geodesic) + 0.01
    yield "path", (log_length := np.log(length))
    yield "detour", log_length - np.log(pairs.squared_distance(patches.positions) + 1e-4) / 2
    diameters = np.exp(patches.log_diameter[graph.pairs].mean(axis=1))
    yield "path in widths", np.log(permuted.lookup(solver.shortest_paths(gaps / diameters)) + 0.05)

    average = geodesic @ areas  # (n,): the average geodesic distance, which peaks at tips
    yield from permuted.min_max("remoteness", np.log(average + 0.01))
    yield from permuted.min_max("tip", (average - average.min()) / (np.ptp(average) + 1e-3))
    yield "outward", np.abs(np.subtract(*permuted.ends(average))) / length
    for name, radius in _BALL_RADII.items():
        inside = np.clip(20.5 - geodesic * (20 / radius), 0, 1)  # a soft rim is robust to rounding
        yield from permuted.min_max(name, np.log(inside @ areas + 1e-6))

    def local_mean(values: Floats, radius: float) -> Floats:
        weights = np.exp(np.maximum(geodesic / -radius, -30)) * areas
        return (weights @ values[order].astype(np.float32)).T / weights.sum(axis=1)

    ends, lengths = graph.pairs.ravel(), graph.border_lengths.repeat(2)
    columns, factors = map(list, zip(*_BENDING_COLUMNS.values()))
    bending = patches.bending[:, columns].repeat(2, axis=0) * factors * lengths[:, None]
    perimeters = np.bincount(ends, lengths, len(areas)) + 1e-12
    bending = sum_by(ends, bending, len(areas)) / perimeters[:, None]  # (n, 3): along each rim
    for name, values in zip(_BENDING_COLUMNS, local_mean(bending, _BENDING_RADIUS)):
        yield from permuted.min_max(f"{name} around", np.arcsinh(values))
    bulge = patches.log_diameter[order] - local_mean(patches.log_diameter, _DIAMETER_RADIUS)
    yield from permuted.min_max("bulge", bulge)
