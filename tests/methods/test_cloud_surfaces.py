"""Tests of the method `surfaces` on synthetic point clouds."""

import generated
import numpy as np
import pytest
import scenes
import trimesh

import meshseg


def surfaces(points, k=None):
    return meshseg.segment(points, k, method="surfaces")


@pytest.mark.parametrize("noise", [0, 0.003, 0.01])
def test_a_noisy_wall_is_one_plane_with_the_noise_as_its_error(noise):
    wall = scenes.rectangle(np.random.default_rng(0), (0, 7, 0), (3, 0, 0), (0, 0, 2), 2500)
    (segment,) = surfaces(scenes.stack_sets([wall], noise)[0]).segments
    assert segment["kind"] == "plane"
    assert segment["parameters"]["normal"] == pytest.approx([0, 1, 0], abs=2e-3)
    assert segment["error"] == pytest.approx(noise, rel=0.15, abs=1e-9)


@pytest.mark.parametrize(("radius", "noise"), [(50, 0), (50, 1.5), (20, 0.5), (200, 2)])
def test_a_pipe_is_one_cylinder_in_the_units_of_the_file(radius, noise):
    pipe = scenes.tube(np.random.default_rng(0), (5e5, 4e6, 0), radius, 500, 0.04)
    (segment,) = surfaces(scenes.stack_sets([pipe], noise)[0]).segments
    assert segment["kind"] == "cylinder"
    assert segment["parameters"]["radius"] == pytest.approx(radius, abs=1e-6 + noise / 5)
    assert segment["parameters"]["axis"] == pytest.approx([0, 0, 1], abs=2e-3)
    assert segment["parameters"]["length"] == pytest.approx(500, rel=0.03)


@pytest.mark.parametrize("noise", [0, 0.001])
def test_each_face_on_a_table_gets_its_kind(noise):
    result = surfaces(scenes.stack_sets(scenes.table(), noise)[0])
    kinds = sorted(segment["kind"] for segment in result.segments)
    assert kinds == ["cylinder", *["plane"] * 7, "sphere"]
    radii = {s["kind"]: s["parameters"]["radius"] for s in result.segments if s["kind"] != "plane"}
    assert radii == pytest.approx({"cylinder": 0.12, "sphere": 0.15}, rel=1e-3 + 2 * noise)


def roof_and_wall():
    rng = np.random.default_rng(0)
    slopes = [scenes.rectangle(rng, (0, 0, 5), (10, 0, 0), (0, y, -1.2), 50) for y in (4, -4)]
    wall = scenes.rectangle(rng, (0, 4, 3.8), (10, 0, 0), (0, 0, -3.8), 50)
    return scenes.stack_sets([*slopes, wall], noise=0.01)


def test_a_shallow_roof_is_two_planes_with_a_straight_ridge():
    points, truth = roof_and_wall()
    result = surfaces(points)
    assert result.k == 3
    assert scenes.best_ious(result.labels, truth).min() > 0.96


def test_the_smoothest_border_merges_first_and_the_union_has_no_kind():
    points, truth = roof_and_wall()
    result = surfaces(points, 2)
    assert scenes.best_ious(result.labels, truth // 2).min() > 0.96
    assert [segment["kind"] for segment in result.segments] == ["other", "plane"]


def test_a_wide_fillet_is_separated_from_its_planes():
    rng = np.random.default_rng(0)
    fillet = scenes.tube(rng, (0, 0, 0), 1, 2, 1500)
    sets = [
        scenes.rectangle(rng, (1, 0, 0), (0, -2, 0), (0, 0, 2), 1500),
        scenes.rectangle(rng, (0, 1, 0), (-2, 0, 0), (0, 0, 2), 1500),
        fillet[(fillet[:, :2] > 0).all(axis=1)],
    ]
    points, truth = scenes.stack_sets(sets)
    result = surfaces(points)
    assert sorted(segment["kind"] for segment in result.segments) == ["cylinder", "plane", "plane"]
    assert scenes.best_ious(result.labels, truth).min() > 0.85


def test_an_organic_shape_is_a_few_smooth_regions():
    dumbbell = trimesh.Trimesh(*generated.dumbbell())
    points = trimesh.sample.sample_surface(dumbbell, 20_000, seed=0)[0]
    assert surfaces(points).k <= 8


@pytest.mark.parametrize(("degrees", "visible"), [(90, 2.0), (45, 1.1)])
def test_a_pipe_bend_is_a_torus_between_two_cylinders(degrees, visible):
    rng, angle = np.random.default_rng(0), np.radians(degrees)
    along = rng.uniform(-0.7, 0.3 * angle + 0.7, 6000)
    around = rng.uniform(0, visible, 6000) * np.pi
    turn = np.clip(along / 0.3, 0, angle)
    plan = (along - 0.3 * turn + 1j * (0.3 + 0.1 * np.cos(around))) * np.exp(-1j * turn)
    points = np.c_[plan.real, plan.imag, 0.1 * np.sin(around)] + rng.normal(0, 5e-4, (6000, 3))
    result = surfaces(points)
    assert [row["kind"] for row in result.segments] == ["cylinder", "cylinder", "torus"]
    bend = result.segments[2]["parameters"]
    assert (bend["major_radius"], bend["minor_radius"]) == pytest.approx((0.3, 0.1), rel=0.02)
    assert scenes.best_ious(result.labels, np.digitize(along, [0, 0.3 * angle])).min() > 0.85
