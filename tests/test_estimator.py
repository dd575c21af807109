"""`CentralityKMeans` follows scikit-learn's conventions without depending on it."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from generated import same_partition
from scipy.spatial.distance import cdist
from sklearn.base import clone, is_clusterer
from sklearn.datasets import make_circles
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_clustering, check_estimator

from meshseg import CentralityKMeans, UsageError


def test_it_finds_rings_in_a_pipeline():
    points, truth = make_circles(400, noise=0.03, factor=0.4, random_state=0)
    pipeline = make_pipeline(StandardScaler(), CentralityKMeans(2))
    assert same_partition(pipeline.fit_predict(points), truth)
    assert is_clusterer(pipeline[-1])


def test_fit_sets_labels_centres_and_cost():
    points = np.array([[0.0], [1], [2], [10], [11], [12], [13], [14]])
    fitted = CentralityKMeans(2, metric="euclidean", random_state=None).fit(points)
    assert fitted.labels_.tolist() == [1, 1, 1, 0, 0, 0, 0, 0]
    assert fitted.cluster_centers_.tolist() == [[12], [1]]
    assert fitted.cost_ == pytest.approx(1, abs=1e-4)


@pytest.mark.filterwarnings("ignore")
def test_it_passes_scikit_learns_checks_except_the_one_that_kmeans_fails():
    outcomes = check_estimator(CentralityKMeans(3, n_init=1), on_fail=None)
    failed = {each["check_name"] for each in outcomes if each["status"] == "failed"}
    assert failed <= {f"check_sample_weight_equivalence_on_{x}_data" for x in ("dense", "sparse")}
    check_clustering("CentralityKMeans", CentralityKMeans(n_init=2))


def test_new_points_join_the_ring_that_they_lie_on():
    points, truth = make_circles(600, noise=0.03, factor=0.4, random_state=0)
    fitted = CentralityKMeans(2).fit(points[:400])
    assert same_partition(np.r_[fitted.labels_, fitted.predict(points[400:])], truth)
    assert fitted.transform(points).argmin(axis=1).tolist() == fitted.predict(points).tolist()
    assert fitted.score(points[:400]) == pytest.approx(-400 * fitted.cost_, rel=1e-3)
    assert fitted.predict([[np.nan, 0]]).tolist() == [-1]


def test_weights_move_the_centre_and_count_in_the_score():
    points, weights = np.array([[0.0], [1], [2], [9]]), [1, 1, 1, 10]
    fitted = CentralityKMeans(1, metric="euclidean").fit(points, sample_weight=weights)
    assert fitted.transform(points + 0.5) == pytest.approx(cdist(points + 0.5, [[9]]))
    assert fitted.score(points, sample_weight=[2, 1, 1, 1]) == -33


def test_a_sparse_matrix_is_a_graph():
    matrix = nx.to_scipy_sparse_array(nx.path_graph(5))
    assert CentralityKMeans(1).fit_transform(matrix).ravel().tolist() == [2, 1, 0, 1, 2]


def test_parameters_survive_cloning():
    estimator = clone(CentralityKMeans(3, centrality="harmonic").set_params(n_init=2))
    assert repr(estimator) == "CentralityKMeans(n_clusters=3, centrality='harmonic', n_init=2)"
    with pytest.raises(UsageError, match="no parameter clusters"):
        estimator.set_params(clusters=2)


def test_it_needs_no_scikit_learn():
    program = (
        "import sys; sys.modules['sklearn'] = None; import meshseg; "
        "print(meshseg.CentralityKMeans(2).fit_predict([[0], [1], [9]]))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[0 0 1]\n"
