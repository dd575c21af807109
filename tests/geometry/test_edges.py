from collections import defaultdict

import numpy as np
import pytest

from meshseg._geometry import edges


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_sides_are_matched_as_a_dictionary_matches_them(seed, threads, monkeypatch):
    monkeypatch.setattr(edges, "_THREADED", 1)
    monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
    triangles = np.random.default_rng(seed).integers(20, size=(90, 3))
    ends = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2)
    on_edge = defaultdict(list)
    for side, pair in enumerate(ends.tolist()):
        on_edge[frozenset(pair)].append(side)

    found = edges.match_sides(triangles, 20)
    for sides in on_edge.values():
        mates = {1: [edges.OPEN], 2: sides[::-1]}.get(len(sides), [edges.CROWDED] * len(sides))
        assert found.mate[sides].tolist() == mates
        assert found.first[sides].tolist() == [sides[0]] * len(sides)
    assert found.mated.tolist() == sorted(sides for sides in on_edge.values() if len(sides) == 2)
