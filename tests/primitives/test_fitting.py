"""Tests of primitive fitting, on random samples of known surfaces of revolution."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from meshseg._primitives import KINDS, describe_fit, fit_primitives
from meshseg._primitives.models import distances_and_normals

#: For v in 0..1: a profile's distance from the axis, its height, and its normal's elevation.
PROFILES = {
    "plane": lambda v: (1 + v, 0 * v, np.pi / 2 + 0 * v),
    "cylinder": lambda v: (1.5 + 0 * v, 2 * v - 1, 0 * v),
    "cone": lambda v: ((2 + 2 * v) * np.tan(np.pi / 6), 2 + 2 * v, -np.pi / 6 + 0 * v),
    "sphere": lambda v: (2 * np.cos(1.2 * v), 2 * np.sin(1.2 * v), 1.2 * v),
    "torus": lambda v: (2 + 0.6 * np.cos(2 * v), 0.6 * np.sin(2 * v), 2 * v),
    "other": lambda v: (2 + 0.3 * np.sin(9 * v), 3 * v, np.arctan(-0.9 * np.cos(9 * v))),
}


def fit_one(points, normals, tolerance):
    return fit_primitives(points, normals, [np.arange(len(points))], tolerance)[0]


def sample_primitive(kind, seed, noise=0.0, arc=2 * np.pi, count=600):
    """Return points, outward normals, the axis and the origin of a randomly posed primitive."""
    rng = np.random.default_rng(seed)
    u, (r, z, tilt) = rng.uniform(0, arc, count), PROFILES[kind](rng.random(count))
    points = np.c_[r * np.cos(u), r * np.sin(u), z]
    normals = np.c_[np.cos(tilt) * np.cos(u), np.cos(tilt) * np.sin(u), np.sin(tilt)]
    rotation, shift = Rotation.from_quat(rng.normal(size=4)).as_matrix(), rng.normal(size=3)
    points = points @ rotation.T + shift + rng.normal(0, noise, points.shape)
    normals = normals @ rotation.T + rng.normal(0, 10 * noise, points.shape)
    return points, normals, rotation[:, 2], shift


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("arc", [1.5, 3.2, 2 * np.pi])
@pytest.mark.parametrize("noise", [0, 0.005])
def test_the_kind_is_found_whatever_the_signs_of_the_normals(kind, arc, noise):
    for seed in range(8):
        points, normals, *_ = sample_primitive(kind, seed, noise, arc)
        normals[::3] *= -1
        fit = fit_one(points, normals, 0.01)
        assert KINDS[fit.kind] == kind
        if kind != "other":
            assert fit.error == pytest.approx(noise, rel=0.15, abs=1e-9)
            assert np.sqrt(np.mean(fit.distances(points) ** 2)) == pytest.approx(fit.error)


@pytest.mark.parametrize("kind", KINDS)
def test_facts_are_in_the_units_of_the_file(kind):
    points, normals, axis, shift = sample_primitive(kind, 1)
    origin, fit = np.array([5e5, 4e6, 10]), fit_one(points, normals, 0.01)
    outside = np.sum(distances_and_normals(fit.kind, fit.coeffs, points)[1] * normals)
    facts = describe_fit(fit, points, origin, 10.0, outside)
    center, canonical = shift * 10 + origin, axis * np.sign(axis[np.abs(axis).argmax()])
    expected = {
        "plane": {"normal": axis, "point": points.mean(axis=0) * 10 + origin},
        "cylinder": {"axis": canonical, "point": center, "radius": 15, "length": 20},
        "cone": {"axis": axis, "apex": center, "half_angle": 30},
        "sphere": {"center": center, "radius": 20},
        "torus": {"axis": canonical, "center": center, "major_radius": 20, "minor_radius": 6},
        "other": {},
    }[kind]
    assert json.loads(json.dumps(facts, allow_nan=False)) == facts
    assert facts["kind"] == kind
    assert facts["parameters"].pop("concave", False) is False
    assert facts["parameters"].keys() == expected.keys()
    for name, value in expected.items():
        atol = 0.2 if kind == "cylinder" and name in ("point", "length") else 1e-6
        assert facts["parameters"][name] == pytest.approx(value, abs=atol)


@pytest.mark.parametrize("kind", ["cylinder", "cone", "sphere", "torus"])
def test_a_surface_seen_from_within_is_concave(kind):
    points, normals, *_ = sample_primitive(kind, 2)
    fit = fit_one(points, normals, 0.01)
    outside = -np.sum(distances_and_normals(fit.kind, fit.coeffs, points)[1] * normals)
    assert describe_fit(fit, points, np.zeros(3), 1.0, outside)["parameters"]["concave"] is True
    assert "concave" not in describe_fit(fit, points, np.zeros(3), 1.0)["parameters"]


def test_groups_of_any_size_are_fitted_together():
    sets = [sample_primitive(kind, 3, count=40 + 150 * i) for i, kind in enumerate(KINDS)]
    points, normals = (np.vstack([each[i] for each in sets]) for i in range(2))
    groups = np.split(np.arange(len(points)), np.cumsum([len(each[0]) for each in sets])[:-1])
    fits = fit_primitives(points, normals, groups, 0.01)
    assert tuple(KINDS[fit.kind] for fit in fits) == KINDS


@pytest.mark.parametrize(
    "points", [np.ones((1, 3)), np.ones((9, 3)), np.outer(range(9), [1, 2, 3])]
)
def test_a_point_or_a_line_lies_in_a_plane(points):
    fit = fit_one(points, np.zeros(points.shape), 0.01)
    facts = describe_fit(fit, points.astype(float), np.zeros(3), 1.0)
    assert (facts["kind"], facts["error"]) == ("plane", 0)
