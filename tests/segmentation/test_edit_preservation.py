"""Edits stay as they are when k changes."""

import generated
import networkx as nx
import numpy as np
import pytest

import meshseg
from meshseg import _samples as samples
from meshseg._result import record_of, result_of
from meshseg._segmentation.edits import reassigned


def members(result, label):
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
    other = split.at(k, keep_edits=True)
    assert other.k == k and other.labels.min() == 0
    assert kept <= {members(other, label) for label in range(k)}
    assert members(other, other.names.index("tip")) == members(creature, 7)
    assert kept <= {members(other.at(7, keep_edits=True), label) for label in range(7)}
    assert "tip" not in split.at(k).names


def test_a_brushed_border_leaves_no_sliver_behind(creature):
    """All of a limb but its rim goes to the body, so the rim is not worth a segment."""
    limb = np.flatnonzero(creature.labels == 3)
    brushed = result_of(reassigned(record_of(creature), limb[: len(limb) * 19 // 20], 0))
    other = brushed.at(8, keep_edits=True)
    assert members(other, 0) == members(brushed, 0)
    assert other.k == 8
    rim = np.bincount(other.labels[limb[len(limb) * 19 // 20 :]], minlength=8)
    assert (rim < other.sizes / 2).all()


@pytest.mark.parametrize("shape", [generated.dumbbell(2), nx.barbell_graph(9, 2)])
def test_k_means_cuts_only_the_rest(shape):
    result = meshseg.segment(shape, 2, method="kmeans").named({1: "mine"})
    other = result.at(4, keep_edits=True)
    assert other.k == 4 and members(other, other.names.index("mine")) == members(result, 1)


def test_a_k_that_the_edits_rule_out_is_refused(creature):
    with pytest.raises(meshseg.MeshsegError, match="at least 3 segments, not 2"):
        creature.named({0: "a", 1: "b"}).at(2, keep_edits=True)


def test_edits_are_remembered_in_a_saved_result(creature, tmp_path):
    merged = creature.merge(1, 2)
    again = meshseg.load_result(merged.save(tmp_path / "a.ply")[0]).at(3, keep_edits=True)
    assert members(creature, 1) | members(creature, 2) in {members(again, x) for x in range(3)}
