import subprocess
import sys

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
    assert measures.hamming_distance([0, 0, 1, 1], [0, 0, 0, 1]) == pytest.approx(1 / 4)
    assert measures.hamming_distance(
        [0, 0, 1, 1], [0, 0, 0, 1], (vertices, quads)
    ) == pytest.approx(0.1)


@pytest.mark.parametrize("seed", range(3))
def test_consistency_error_equals_its_definition(seed):
    a, b = np.random.default_rng(seed).integers(3, size=(2, 30))
    errors = np.array(
        [[np.mean(y[x == x[i]] != y[i]) for i in range(30)] for x, y in ((a, b), (b, a))]
    )
    assert measures.consistency_error(a, b) == pytest.approx(errors.mean(axis=1).min())
    assert measures.consistency_error(a, b, local=True) == pytest.approx(errors.min(axis=0).mean())
    assert measures.consistency_error(a, 3 * a + b) == 0


def test_cut_discrepancy_is_the_gap_between_borders_in_mean_radii():
    vertices, quads = generated.grid(10, 1)
    triangles = vertices[quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)].mean(axis=1)
    radius = np.linalg.norm(triangles - (5, 0.5, 0), axis=1).mean()
    x = np.arange(10)
    assert measures.cut_discrepancy(x < 3, x < 7, (vertices, quads)) == pytest.approx(4 / radius)
    assert np.isnan(measures.cut_discrepancy(x < 3, 0 * x, (vertices, quads)))


def test_labels_of_different_lengths_are_refused():
    with pytest.raises(meshseg.MeshsegError, match="3 labels with 2"):
        measures.rand_error([0, 1, 2], [0, 1])


def test_the_measures_agree_with_the_benchmarks_scorer(data, tmp_path):
    (tmp_path / "1.npz").symlink_to(data / "parts" / "1.npz")
    arrays = np.load(tmp_path / "1.npz")
    mesh = meshseg.load((arrays["vertices"], arrays["faces"]))
    result = meshseg.segment(mesh, 6, method="kmeans")
    result.save(tmp_path / "1.seg")
    scorer = [sys.executable, data.parent / "tools" / "score.py", "parts", tmp_path, tmp_path]
    if not scorer[1].exists():
        pytest.skip("the scorer is not here")
    expected = [float(word) for word in subprocess.check_output(scorer, text=True).split()[-5::2]]
    found = [
        (
            measures.rand_error(result, truth),
            measures.hamming_distance(result, truth, mesh),
            measures.cut_discrepancy(result, truth, mesh),
        )
        for truth in arrays["human"]
    ]
    assert np.nanmean(found, axis=0) == pytest.approx(expected, abs=1e-4)
