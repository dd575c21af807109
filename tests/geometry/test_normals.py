import numpy as np
import pytest

from meshseg._geometry.neighborhood import nearest
from meshseg._geometry.normals import pca_normals


def test_normals_and_roughness_match_lapack():
    points = np.random.default_rng(0).normal(size=(500, 3)) * [1, 1, 0.2]
    found = nearest(points, 12)[1]
    normals, roughness = pca_normals(points, found)
    around = points[np.c_[np.arange(500), found]]
    around -= around.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(around.transpose(0, 2, 1) @ around)
    assert np.abs((normals * vectors[:, :, 0]).sum(axis=1)) == pytest.approx(1, abs=1e-9)
    assert roughness == pytest.approx(np.sqrt(values[:, 0] / values[:, 1]), abs=1e-7)


@pytest.mark.parametrize("count", [1, 2, 30])
def test_points_on_a_line_are_rough_and_get_a_normal_across_it(count):
    points = np.arange(count)[:, None] * np.array([1.0, 2.0, 2.0])
    normals, roughness = pca_normals(points, nearest(points, 12)[1])
    assert np.linalg.norm(normals, axis=1) == pytest.approx(1)
    assert normals @ points[-1] == pytest.approx(0, abs=1e-9)
    assert (roughness == 1).all()
