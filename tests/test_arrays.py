"""The array helpers, against NumPy, networkx and cases worked out by hand."""

import networkx as nx
import numpy as np
import pytest
from generated import same_partition

from meshseg._arrays import (
    argmax_by,
    compact_labels,
    components_from_pairs,
    concatenated_ranges,
    connected_components,
    distinct_rows,
    isin_sorted,
    label_pairs,
    majority_vote,
    unique,
)


@pytest.mark.parametrize("seed", range(10))
def test_components_equal_networkx(seed):
    links = np.random.default_rng(seed).integers(60, size=(50, 2))
    graph = nx.empty_graph(60)
    graph.add_edges_from(links.tolist())
    expected = np.empty(60, int)
    for number, nodes in enumerate(sorted(nx.connected_components(graph), key=min)):
        expected[list(nodes)] = number
    assert components_from_pairs(60, *links.T).tolist() == expected.tolist()


def test_components_end_where_the_label_changes():
    path = np.array([[0, 1], [1, 2], [2, 3], [3, 4]])
    assert connected_components(6, path, np.array([7, 7, -1, 7, 7, 7])).tolist() == [
        0,
        0,
        1,
        2,
        2,
        3,
    ]


@pytest.mark.parametrize("count", [0, 1, 200])
def test_sets_by_sorting_equal_numpy(count):
    values, others = np.random.default_rng(count).integers(-40, 40, (2, count)) << 33
    assert np.array_equal(unique(values), np.unique(values))
    for candidates in (others, others[:0]):
        assert np.array_equal(isin_sorted(values, candidates), np.isin(values, candidates))


@pytest.mark.parametrize("end", [-1, 3])
def test_a_link_outside_the_nodes_never_reaches_a_kernel(end):
    with pytest.raises(IndexError):
        components_from_pairs(3, np.array([0]), np.array([end]))


@pytest.mark.parametrize("seed", range(5))
def test_distinct_rows_equal_numpy(seed):
    rows = np.random.default_rng(seed).integers(-2, 3, (300, 3)) * np.array([1.0, -1.0, 0.5])
    rows[::2] += 0.0  # 0.0 beside -0.0
    first, position = distinct_rows(rows)
    _, expected, inverse = np.unique(rows + 0.0, axis=0, return_index=True, return_inverse=True)
    assert first.tolist() == sorted(expected)
    assert same_partition(position, inverse.ravel())
    assert np.array_equal(rows[first][position], rows)


def test_group_operations_on_small_examples():
    group = np.array([0, 0, 2, 2, 2])
    assert argmax_by(group, np.array([1, 5, 7, 7, 3]), 3).tolist() == [1, -1, 2]
    labels, weights = np.array([4, 1, 0, 3, 3]), np.array([1, 2, 3, 2, 2])
    assert majority_vote(group, labels, weights, 3).tolist() == [1, -1, 3]
    assert [x.tolist() for x in compact_labels(np.array([5, -1, 2, 5]))] == [[1, -1, 0, 1], [2, 5]]
    assert concatenated_ranges(np.array([7, 0, 2]), np.array([2, 0, 3])).tolist() == [7, 8, 2, 3, 4]
    assert label_pairs(np.array([2, 1, 1, -1]), np.array([1, 2, 1, 0])).tolist() == [[1, 2]]
