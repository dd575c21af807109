"""The evaluation measures, against their definitions and independent implementations."""

import generated
import numpy as np
import pytest
from sklearn.metrics import rand_score

import meshseg
from meshseg import measures


@pytest.mark.parametrize("seed", range(5))
def test_rand_error_equals_scikit_learn(seed):
    a, b = np.random.default_rng(seed).integers(-1, 4, (2, 50))
    assert measures.rand_error(a, b) == pytest.approx(1 - rand_score(a, b))


def test_hamming_distance_weighs_by_area():
    vertices, quads = generated.grid(4, 1)
    vertices[vertices[:, 0] == 4, 0] = 10  # areas 1, 1, 1, 7
    labels, truth = [0, 0, 1, 1], [0, 0, 0, 1]
    assert measures.hamming_distance(labels, truth) == pytest.approx(1 / 4)
    assert measures.hamming_distance(labels, truth, (vertices, quads)) == pytest.approx(0.1)


@pytest.mark.parametrize("seed", range(3))
def test_consistency_error_equals_its_definition(seed):
    a, b = np.random.default_rng(seed).integers(3, size=(2, 30))
    directions = (a, b), (b, a)
    errors = np.array([[np.mean(y[x == x[i]] != y[i]) for i in range(30)] for x, y in directions])
    assert measures.consistency_error(a, b) == pytest.approx(errors.mean(axis=1).min())
    assert measures.consistency_error(a, b, local=True) == pytest.approx(errors.min(axis=0).mean())
    assert measures.consistency_error(a, 3 * a + b) == 0


def test_cut_discrepancy_is_the_gap_between_borders_in_mean_radii():
    vertices, quads = generated.grid(10, 1)
    centroids = vertices[quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)].mean(axis=1)
    radius = np.linalg.norm(centroids - (5, 0.5, 0), axis=1).mean()
    x = np.arange(10)
    assert measures.cut_discrepancy(x < 3, x < 7, (vertices, quads)) == pytest.approx(4 / radius)
    assert np.isnan(measures.cut_discrepancy(x < 3, 0 * x, (vertices, quads)))


def test_labels_of_different_lengths_are_refused():
    with pytest.raises(meshseg.MeshsegError, match="3 labels with 2"):
        measures.rand_error([0, 1, 2], [0, 1])


def test_the_measures_agree_with_another_implementation_on_a_real_mesh(data):
    arrays = np.load(data / "parts" / "1.npz")
    mesh, (first, *others) = meshseg.load((arrays["vertices"], arrays["faces"])), arrays["human"]
    found = (
        measures.rand_error(first, others),
        measures.hamming_distance(first, others, mesh),
        measures.cut_discrepancy(first, others, mesh),
    )
    # From a separate program, with dense contingency tables and SciPy's Dijkstra.
    assert found == pytest.approx([0.088013, 0.191133, 0.223798], abs=1e-5)


COMPARISONS = [
    measures.rand_error,
    measures.hamming_distance,
    measures.consistency_error,
    measures.variation_of_information,
    measures.classification_error,
    measures.overlap,
]


def test_overlap_is_the_mean_of_each_true_segments_best_match():
    vertices, quads = generated.grid(4, 1)
    vertices[vertices[:, 0] == 4, 0] = 10  # areas 1, 1, 1, 7
    labels, truth = [0, 0, 1, 1], [0, 0, 0, 1]
    assert measures.overlap(labels, truth) == pytest.approx((2 / 3 + 1 / 2) / 2)
    assert measures.overlap(labels, truth, (vertices, quads)) == pytest.approx((2 / 3 + 7 / 8) / 2)
    assert measures.overlap([-1, -1, 5], [0, 0, 1]) == 0.5
    assert measures.overlap([-1, -1, 5], [-1, -1, 5]) == 1


@pytest.mark.parametrize("measure", COMPARISONS)
def test_a_measure_averages_over_annotators_and_leaves_out_ignored_labels(measure):
    labels, *annotations = np.random.default_rng(0).integers(4, size=(4, 60))
    scores = [measure(labels, truth) for truth in annotations]
    assert measure(labels, np.array(annotations)) == pytest.approx(np.mean(scores))
    assert measure(labels, annotations) == pytest.approx(np.mean(scores))
    assert measure(labels, annotations[0].reshape(6, 10)) == scores[0]
    scores = [measure(labels[truth != 0], truth[truth != 0]) for truth in annotations]
    assert measure(labels, annotations, ignore=0) == pytest.approx(np.mean(scores))
    with pytest.raises(meshseg.MeshsegError, match="nothing is left"):
        measure(labels, annotations, ignore=[0, 1, 2, 3])
    with pytest.raises(meshseg.MeshsegError, match="60 labels with 59"):
        measure(labels, [annotations[0], annotations[1][1:]])


def test_cut_discrepancy_skips_the_borders_of_ignored_segments():
    strip, x = generated.grid(10, 1), np.arange(10)
    truth = np.where(x == 9, -1, x < 3)
    assert measures.cut_discrepancy(x < 3, truth, strip) > 0
    assert measures.cut_discrepancy(x < 3, [truth, 0 * x], strip, ignore=-1) == 0
