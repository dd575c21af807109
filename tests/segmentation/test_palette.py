"""Segment colours are distinct and stable across edits, and heat maps are monotonic."""

import generated
import numpy as np
import pytest
from scipy.spatial import Delaunay

import meshseg
from meshseg._segmentation.palette import heat_colors, segment_colors


def cielab(colors):
    """Convert to CIELAB, as a check that is independent of the palette's own Oklab."""
    linear = np.where(colors <= 10, colors / 3294.6, ((colors / 255 + 0.055) / 1.055) ** 2.4)
    to_xyz = [[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0178, 0.1095, 0.8728]]
    x, y, z = np.cbrt(to_xyz @ linear.T)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=1)


def min_delta_e(colors, pairs):
    """Return the smallest CIE76 colour difference over the (p, 2) pairs."""
    return np.linalg.norm(np.subtract(*cielab(colors)[pairs.T]), axis=1).min()


@pytest.mark.parametrize("k", [5, 40, 1000])
def test_neighbours_never_look_alike(k):
    triangles = Delaunay(np.random.default_rng(k).random((k, 2))).simplices
    pairs = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    colors = segment_colors(np.arange(k), k, pairs, None)
    assert colors.dtype == np.uint8
    assert min_delta_e(colors, pairs) > 20
    assert np.ptp(colors, axis=1).min() > 40, "grey is for elements in no segment"


def test_a_segment_differs_from_each_of_very_many_neighbours():
    pairs = np.c_[np.zeros(299, int), 1:300]
    assert min_delta_e(segment_colors(np.arange(300), 300, pairs, None), pairs) > 20


def test_a_few_segments_all_differ_even_where_they_do_not_touch():
    colors = segment_colors(np.arange(12), 12, np.empty((0, 2), int), None)
    assert min_delta_e(colors, np.transpose(np.triu_indices(12, 1))) > 20


def test_segments_keep_their_colours_through_a_split_and_a_merge():
    labels = np.repeat([0, 1, 2, 3], [16, 12, 8, 4])
    before = meshseg.Result(meshseg.Mesh(*generated.grid(40, 1)), labels)
    for after, changed in ((before.split(0), 0), (before.merge(2, 3), 3)):
        same = (after.colors[after.labels] == before.colors[labels]).all(axis=1)
        assert same[labels != changed].all()
        assert len(np.unique(after.colors, axis=0)) == after.k


def test_inherited_colours_change_when_similar_ones_become_adjacent():
    old = segment_colors(np.arange(31), 31, np.empty((0, 2), int), None)
    assert (old[0] == old[30]).all()
    new = segment_colors(np.arange(31), 31, np.array([[0, 30]]), (np.arange(31), old))
    assert (new[:30] == old[:30]).all()
    assert min_delta_e(new, np.array([[0, 30]])) > 20


def test_a_heat_map_brightens_with_the_value_and_is_grey_where_there_is_none():
    colors = heat_colors(np.array([-3, 0, 2, 9, np.nan, np.inf]))
    assert (np.diff(cielab(colors[:4])[:, 0]) > 0).all()
    assert (colors[4:] == 128).all()
