"""PCA normals from the closed-form eigensolver, against LAPACK."""

import numpy as np
import pytest

from meshseg._geometry.neighborhood import k_nearest_neighbors
from meshseg._geometry.normals import pca_normals


def test_normals_and_roughness_match_lapack():
    points = np.random.default_rng(0).normal(size=(500, 3)) * [1, 1, 0.2]
    neighbors = k_nearest_neighbors(points, 12)[1]
    normals, roughness = pca_normals(points, neighbors)
    local = points[np.c_[np.arange(500), neighbors]]
    local -= local.mean(axis=1, keepdims=True)
    eigenvalues, eigenvectors = np.linalg.eigh(local.transpose(0, 2, 1) @ local)
    assert np.abs((normals * eigenvectors[:, :, 0]).sum(axis=1)) == pytest.approx(1, abs=1e-9)
    assert roughness == pytest.approx(np.sqrt(eigenvalues[:, 0] / eigenvalues[:, 1]), abs=1e-7)


@pytest.mark.parametrize("count", [1, 2, 30])
def test_collinear_points_are_rough_and_get_a_perpendicular_normal(count):
    points = np.arange(count)[:, None] * np.array([1.0, 2.0, 2.0])
    normals, roughness = pca_normals(points, k_nearest_neighbors(points, 12)[1])
    assert np.linalg.norm(normals, axis=1) == pytest.approx(1)
    assert normals @ points[-1] == pytest.approx(0, abs=1e-9)
    assert (roughness == 1).all()
