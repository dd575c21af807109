"""Halfedge matching, against a plain dictionary of edges."""

from collections import defaultdict

import numpy as np
import pytest

from meshseg._geometry import edges


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_halfedge_matching_equals_a_dictionary_lookup(seed, threads, monkeypatch):
    monkeypatch.setattr(edges, "_MIN_JOB_SIZE", 1)
    monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
    triangles = np.random.default_rng(seed).integers(20, size=(90, 3))
    ends = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2)
    on_edge = defaultdict(list)
    for halfedge, pair in enumerate(ends.tolist()):
        on_edge[frozenset(pair)].append(halfedge)

    found = edges.match_halfedges(triangles, 20)
    for group in on_edge.values():
        twins = {1: [edges.BOUNDARY], 2: group[::-1]}.get(
            len(group), [edges.NON_MANIFOLD] * len(group)
        )
        assert found.twin[group].tolist() == twins
        assert found.first[group].tolist() == [group[0]] * len(group)
    assert found.twin_pairs.tolist() == sorted(
        group for group in on_edge.values() if len(group) == 2
    )
