"""Halfedge matching, against a plain dictionary of edges."""

from collections import defaultdict

import numpy as np
import pytest

from meshseg._geometry import edges


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_halfedge_matching_equals_a_dictionary_lookup(seed, threads, monkeypatch):
    monkeypatch.setattr(edges, "_MIN_VERTICES_PER_THREAD", 1)
    monkeypatch.setenv("NUMBA_NUM_THREADS", str(threads))
    triangles = np.random.default_rng(seed).integers(20, size=(90, 3))
    ends = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2)
    on_edge = defaultdict(list)
    for halfedge, pair in enumerate(ends.tolist()):
        on_edge[frozenset(pair)].append(halfedge)

    found = edges.match_sides(triangles, 20)
    for halfedges in on_edge.values():
        twins = {1: [edges.OPEN], 2: halfedges[::-1]}.get(
            len(halfedges), [edges.CROWDED] * len(halfedges)
        )
        assert found.mate[halfedges].tolist() == twins
        assert found.first[halfedges].tolist() == [halfedges[0]] * len(halfedges)
    assert found.mated.tolist() == sorted(
        halfedges for halfedges in on_edge.values() if len(halfedges) == 2
    )
