"""Features of pairs of patches that rest on the shortest paths along the surface."""

import numpy as np

from meshseg._arrays import Floats, sum_by
from meshseg._graphs.elimination import Elimination
from meshseg._methods.parts.descriptors import Descriptors
from meshseg._methods.parts.pairs import Named, Pairs

#: On an area of 1, the lengths over which folds and thickness are averaged round a patch.
_OF_FOLDS, _OF_THICKNESS = 0.06, 0.15

#: The radii of balls whose area tells a limb from a trunk.
_BALLS = {"small ball": 0.2, "large ball": 0.45}

#: Columns of `Descriptors.folds`, each with a factor that brings it to about 1 in a valley.
_FOLDS = {"concave": (0, 30), "broad": (3, 0.6), "across": (4, 0.6)}


def along_surface(
    descriptors: Descriptors, sweep: Elimination, gaps: Floats, pairs: Pairs, swept: Pairs
) -> Named:
    """Takes the `gaps` (b,) across the borders, and the pairs also in the order of the `sweep`."""
    order, paths = sweep.order, sweep.paths(gaps).astype(np.float32)
    areas = (descriptors.areas / descriptors.areas.sum())[order].astype(np.float32)
    length = swept.of(paths) + 0.01
    yield "path", (path := np.log(length))
    yield "detour", path - np.log(pairs.squared_gap(descriptors.positions) + 1e-4) / 2
    widths = np.exp(descriptors.thickness[descriptors.graph.pairs].mean(axis=1))
    yield "path in widths", np.log(swept.of(sweep.paths(gaps / widths)) + 0.05)

    remote = paths @ areas
    yield from swept.ranked("remoteness", np.log(remote + 0.01))
    yield from swept.ranked("tip", (remote - remote.min()) / (np.ptp(remote) + 1e-3))
    yield "outward", np.abs(np.subtract(*swept.ends(remote))) / length
    for name, radius in _BALLS.items():
        inside = np.clip(20.5 - paths * (20 / radius), 0, 1)  # a soft rim leaves rounding no say
        yield from swept.ranked(name, np.log(inside @ areas + 1e-6))

    def around(values: Floats, reach: float) -> Floats:
        weights = np.exp(np.maximum(paths / -reach, -30)) * areas
        return (weights @ values[order].astype(np.float32)).T / weights.sum(axis=1)

    ends, lengths = descriptors.graph.pairs.ravel(), descriptors.graph.border_lengths.repeat(2)
    columns, factors = map(list, zip(*_FOLDS.values()))
    folds = descriptors.folds[:, columns].repeat(2, axis=0) * factors * lengths[:, None]
    folds = (
        sum_by(ends, folds, len(areas)) / (np.bincount(ends, lengths, len(areas)) + 1e-12)[:, None]
    )
    for name, values in zip(_FOLDS, around(folds, _OF_FOLDS)):
        yield from swept.ranked(f"{name} around", np.arcsinh(values))
    usual = around(descriptors.thickness, _OF_THICKNESS)
    yield from swept.ranked("bulge", descriptors.thickness[order] - usual)
