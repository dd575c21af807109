"""Edited segments are preserved when k changes with `keep_edits=True`."""

import generated
import networkx as nx
import numpy as np
import pytest

import meshseg
from meshseg import _samples as samples
from meshseg._result import record_of, result_of
from meshseg._segmentation.edits import relabel


def members(result, label):
    """Return the set of elements in a segment."""
    return frozenset(np.flatnonzero(result.labels == label).tolist())


@pytest.fixture(scope="module")
def creature():
    return meshseg.segment(samples.creature(), 8)


@pytest.mark.parametrize("k", [5, 6, 9, 14, 60])
def test_merged_split_and_named_segments_stay(creature, k):
    merged = creature.named({7: "tip"}).merge(0, creature.segments[0]["neighbors"][0])
    split = merged.split(2)
    halves = np.unique(split.labels[merged.labels == 2])
    kept = {members(split, x) for x in (0, *halves, split.names.index("tip"))}
    recut = split.at(k, keep_edits=True)
    assert recut.k == k and recut.labels.min() == 0
    assert kept <= {members(recut, label) for label in range(k)}
    assert members(recut, recut.names.index("tip")) == members(creature, 7)
    assert kept <= {members(recut.at(7, keep_edits=True), label) for label in range(7)}
    assert "tip" not in split.at(k).names


def test_a_brushed_border_leaves_no_small_region_behind(creature):
    """Once 95% of a limb is brushed into the body, the rest is too small to be a segment."""
    limb = np.flatnonzero(creature.labels == 3)
    labels = creature.labels.copy()
    labels[limb[: len(limb) * 19 // 20]] = 0
    brushed = result_of(relabel(record_of(creature), labels, 0))
    recut = brushed.at(8, keep_edits=True)
    assert members(recut, 0) == members(brushed, 0)
    assert recut.k == 8
    rim = np.bincount(recut.labels[limb[len(limb) * 19 // 20 :]], minlength=8)
    assert (rim < recut.sizes / 2).all()


@pytest.mark.parametrize("shape", [generated.dumbbell(2), nx.barbell_graph(9, 2)])
def test_k_means_cuts_only_the_rest(shape):
    result = meshseg.segment(shape, 2, method="kmeans").named({1: "mine"})
    recut = result.at(4, keep_edits=True)
    assert recut.k == 4 and members(recut, recut.names.index("mine")) == members(result, 1)


def test_a_k_that_the_edits_rule_out_is_refused(creature):
    with pytest.raises(meshseg.MeshsegError, match="at least 3 segments, not 2"):
        creature.named({0: "a", 1: "b"}).at(2, keep_edits=True)


def test_edits_are_remembered_in_a_saved_result(creature, tmp_path):
    merged = creature.merge(1, 2)
    reloaded = meshseg.load_result(merged.save(tmp_path / "a.ply")[0]).at(3, keep_edits=True)
    assert members(creature, 1) | members(creature, 2) in {members(reloaded, x) for x in range(3)}
