import generated
import numpy as np
import pytest

import meshseg
from meshseg._geometry.sites import sites_of
from meshseg._metrics import metric_of
from meshseg._options import Options


@pytest.mark.parametrize(
    "shape",
    [generated.sphere(3), generated.sphere(6), generated.sphere(4)[0]],
    ids=["mesh", "thinned mesh", "cloud"],
)
def test_heat_is_within_two_percent_of_the_great_circle(shape):
    sites = sites_of(meshseg.load(shape), Options())
    points = sites.positions - np.average(sites.positions, axis=0, weights=sites.mass)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    metric, sources = metric_of(sites, "heat"), np.array([0, 77, 500])
    true = np.arccos(np.clip(points[sources] @ points.T, -1, 1))
    apart = true > 1e-3
    found = metric.rows(sources) * metric.scale
    assert np.mean(np.abs(found - true)[apart] / true[apart]) < 0.02


def test_heat_reaches_the_far_end_of_a_long_strip():
    metric = metric_of(sites_of(meshseg.load(generated.grid(1500, 2)), Options()), "heat")
    assert metric.rows(np.array([0]))[0, -1] * metric.scale == pytest.approx(1499, rel=0.02)


@pytest.mark.parametrize("size", [(5, 2), (3, 3), (12, 3)])
def test_heat_is_right_on_a_coarse_mesh(size):
    sites = sites_of(meshseg.load(generated.grid(*size)), Options())
    straight = np.linalg.norm(sites.positions[:, None] - sites.positions, axis=2)
    found = metric_of(sites, "heat").rows(np.arange(len(sites)))
    assert found.mean(axis=1) == pytest.approx(straight.mean(axis=1), rel=0.06)


def test_heat_does_not_pass_between_pieces():
    mesh = generated.joined(generated.sphere(2), generated.sphere(2, at=(2.1, 0, 0)))
    row = metric_of(sites_of(meshseg.load(mesh), Options()), "heat").rows(np.array([0]))[0]
    assert np.isfinite(row).tolist() == [True] * 320 + [False] * 320


@pytest.mark.parametrize(
    "shape",
    [
        (np.vstack([generated.box()[0], np.ones((5, 3))]), generated.box()[1]),
        np.random.default_rng(0).random((12, 3)),
        np.repeat(generated.sphere(2)[0], 40, axis=0),
        np.outer(np.arange(100), [1.0, 2, 3]),
        np.random.default_rng(0).random((200, 2)),
    ],
    ids=["unused vertices", "few points", "duplicates", "a line", "a plane"],
)
def test_heat_takes_what_potpourri3d_refuses(shape):
    result = meshseg.segment(shape, 2, metric="heat")
    assert result.sizes[1] >= len(result.labels) / 4
