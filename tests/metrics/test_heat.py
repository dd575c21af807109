"""The heat metric, against exact geodesic distances and on degenerate input."""

import generated
import numpy as np
import pytest

import meshseg
from meshseg._geometry.sites import build_sites
from meshseg._metrics import build_metric
from meshseg._options import Options


def build(shape):
    """Return the sites of a shape and the heat metric on them."""
    sites = build_sites(meshseg.load(shape), Options())
    return sites, build_metric(sites, "heat")


@pytest.mark.parametrize(
    "shape",
    [generated.sphere(3), generated.sphere(6), generated.sphere(4)[0]],
    ids=["mesh", "decimated mesh", "cloud"],
)
def test_heat_is_within_two_percent_of_the_great_circle(shape):
    sites, metric = build(shape)
    points = sites.positions - np.average(sites.positions, axis=0, weights=sites.mass)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    sources = np.array([0, 77, 500])
    exact = np.arccos(np.clip(points[sources] @ points.T, -1, 1))
    errors = np.abs(metric.distances_from(sources) * metric.scale - exact)
    assert np.mean(errors[exact > 1e-3] / exact[exact > 1e-3]) < 0.02


def test_heat_reaches_the_far_end_of_a_long_strip():
    _, metric = build(generated.grid(1500, 2))
    assert metric.distances_from(np.array([0]))[0, -1] * metric.scale == pytest.approx(1499, 0.02)


@pytest.mark.parametrize("size", [(5, 2), (3, 3), (12, 3)])
def test_heat_is_accurate_on_a_coarse_mesh(size):
    sites, metric = build(generated.grid(*size))
    euclidean = np.linalg.norm(sites.positions[:, None] - sites.positions, axis=2)
    geodesic = metric.distances_from(np.arange(len(sites)))
    assert geodesic.mean(axis=1) == pytest.approx(euclidean.mean(axis=1), rel=0.06)


def test_heat_does_not_pass_between_components():
    mesh = generated.concatenate(generated.sphere(2), generated.sphere(2, at=(2.1, 0, 0)))
    row = build(mesh)[1].distances_from(np.array([0]))[0]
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
def test_heat_accepts_input_that_potpourri3d_rejects(shape):
    result = meshseg.segment(shape, 2, metric="heat")
    assert result.sizes[1] >= len(result.labels) / 4
