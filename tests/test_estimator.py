"""`CentralityKMeans` follows scikit-learn's conventions without depending on it."""

import subprocess
import sys

import numpy as np
import pytest
from generated import same_partition
from sklearn.base import clone, is_clusterer
from sklearn.datasets import make_circles
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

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
