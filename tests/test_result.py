"""`Result`: numbering, derived properties, edits and pickling."""

import pickle

import generated
import numpy as np
import pytest

import meshseg
from meshseg import Mesh, MeshsegError, Result, UsageError


@pytest.fixture
def strip():
    """Seven quads in a row, the last one unlabelled, plus an unused vertex and a NaN vertex."""
    vertices, quads = generated.grid(7, 1)
    vertices = np.vstack([vertices, [[-5, 0, 0], [np.nan] * 3]])
    return Result(Mesh(vertices, quads, face_data={"id": np.arange(7)}), [9, 9, 4, 4, 4, 4, -3])


def test_labels_from_elsewhere_are_sorted_by_size(strip):
    assert strip.labels.tolist() == [1, 1, 0, 0, 0, 0, -1]
    assert (strip.k, strip.sizes.tolist(), strip.method) == (2, [4, 2], None)


def test_a_vertex_takes_the_label_of_its_polygons_or_of_the_nearest_vertex(strip):
    assert strip.vertex_labels[[0, 2, 6, 10, 14, 16, 17]].tolist() == [1, 1, 0, 0, -1, 1, -1]


def test_segments_are_described_in_the_files_units(strip):
    first = strip.segments[0]
    assert first["center"] in (3, 4)
    assert first["position"] == [first["center"] + 0.5, 0.5, 0]
    assert first["bounds"] == [[2, 0, 0], [6, 1, 0]]
    assert (first["size"], first["area"], first["neighbors"]) == (4, 4, [1])


def test_parts_keep_their_polygons_and_data(strip):
    large, small = strip.parts()
    assert large.face_data["id"].tolist() == [2, 3, 4, 5]
    assert np.array_equal(small.vertices[small.faces], strip.shape.vertices[strip.shape.faces[:2]])
    assert len(small.vertices) == 6


def test_merge_and_split_give_new_results(strip):
    assert strip.merge(0, 1).labels.tolist() == [0] * 6 + [-1]
    split = strip.split(0)
    assert split.k == 3 and split.labels[-1] == -1
    assert len(set(split.labels[2:6])) == 2 and split.labels[0] == split.labels[1]
    assert strip.labels.tolist() == [1, 1, 0, 0, 0, 0, -1]


def test_invalid_edits_name_their_cause(strip):
    with pytest.raises(UsageError, match="no segment 2"):
        strip.merge(0, 2)
    with pytest.raises(UsageError, match="itself"):
        strip.merge(1, 1)
    with pytest.raises(MeshsegError, match="only one element"):
        strip.split(1).split(2)
    with pytest.raises(MeshsegError, match="3 labels for 7 polygons"):
        Result(strip.shape, [0, 1, 2])


@pytest.mark.parametrize("method", ["parts", "objects", "surfaces", "kmeans"])
def test_split_changes_one_segment_and_keeps_all_connected(method):
    mesh = generated.dumbbell(3)
    before = meshseg.segment(mesh, 3, method=method)
    after = before.split(1)
    inside = before.labels == 1
    assert after.k == 4 and len(set(after.labels[inside])) == 2
    assert generated.same_partition(before.labels[~inside], after.labels[~inside])
    assert generated.count_extra_components(*mesh, after.labels) == 0


def test_splitting_a_merged_pair_finds_the_old_border():
    result = meshseg.segment(generated.dumbbell(3), 2, method="parts")
    assert generated.same_partition(result.merge(0, 1).split(0).labels, result.labels)


def test_a_pickled_result_can_still_be_cut_again():
    result = meshseg.segment(generated.sphere(2), 3, metric="heat")
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy.at(5).labels, result.at(5).labels)


def test_changing_the_input_afterwards_leaves_the_result_alone():
    vertices, faces = generated.box()
    result = meshseg.segment((vertices, faces), 2, method="kmeans")
    vertices[:], faces[:] = 0, 0
    assert np.ptp(result.shape.vertices) == 1 and result.shape.corners.max() == 7


def test_at_forgets_the_centres_that_were_given_for_another_k():
    result = meshseg.segment(generated.sphere(2), centers=np.array([0, 100]))
    assert result.at(3).k == 3 and "centers" not in result.at(3).options


def test_a_saved_result_says_that_it_lacks_the_users_own_centrality(tmp_path):
    def degree(graph):
        return dict(graph.degree)

    (path,) = meshseg.segment(generated.sphere(1), 2, centrality=degree).save(tmp_path / "a.ply")
    with pytest.raises(MeshsegError, match="cannot hold the centrality <degree>"):
        meshseg.load_result(path).at(3)
