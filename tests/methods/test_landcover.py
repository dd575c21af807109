"""The ground in hard scenes, a survey's own attributes, `trees` beside roofs, and `landcover`."""

import laspy
import numpy as np
import pytest
import scenes
from surveys import ORIGIN, hamlet, kinds, scattered, write_las

import meshseg


@pytest.mark.parametrize("slope, canopy_depth", [(0.03, 20), (0.4, 20), (0.1, 0.3)])
def test_the_ground_holds_under_a_closed_canopy(slope, canopy_depth):
    rng, xy = scattered(1.6, 70, 70)
    is_ground = rng.random(len(xy)) < 0.06
    heights = np.where(is_ground, 0, 22 - canopy_depth * rng.random(len(xy)))
    result = meshseg.segment(np.c_[xy, heights + slope * xy[:, 0]], method="ground")
    assert (kinds(result)[is_ground] == "ground").mean() > 0.97
    assert (np.abs(result.heights() - heights) < 0.5).mean() > 0.98


def test_low_outliers_under_open_ground_are_not_a_second_ground():
    rng, xy = scattered(2, 60, 60)
    depths = rng.uniform(5, 40, len(xy)) * (rng.random(len(xy)) < 0.01)
    result = meshseg.segment(np.c_[xy, -depths], method="ground")
    assert np.array_equal(kinds(result) == "ground", depths == 0)


@pytest.mark.parametrize("center, height", [((90, 75), 9), ((90, 75), 4), ((140, 75), 9)])
def test_a_very_wide_roof_is_not_ground(center, height):
    _, xy = scattered(0.8, 180, 150)
    is_roof = (np.abs(xy - center) < (50, 40)).all(axis=1)
    result = meshseg.segment(np.c_[xy, height * is_roof + 0.005 * xy[:, 0]], method="ground")
    assert np.array_equal(kinds(result) == "ground", ~is_roof)


def test_the_land_above_a_cliff_is_ground():
    _, xy = scattered(0.5, 200, 120)
    result = meshseg.segment(np.c_[xy, 9.0 * (xy[:, 0] > 100)], method="ground")
    assert (kinds(result) == "ground")[np.abs(xy[:, 0] - 100) > 4].all()


def test_a_point_with_a_later_return_is_not_ground():
    rng, xy = scattered(2, 30, 30)
    is_grass = rng.random(len(xy)) < 0.2
    points, returns = np.c_[xy, 0.1 * is_grass], {"ReturnNumber": np.ones(len(xy))}
    cloud = meshseg.Cloud(points, point_data=returns | {"NumberOfReturns": 1 + is_grass})
    assert np.array_equal(kinds(meshseg.segment(cloud, method="ground")) == "ground", ~is_grass)
    # If no point is a last return, the numbers are meaningless.
    cloud = meshseg.Cloud(points, point_data=returns | {"NumberOfReturns": np.full(len(xy), 2)})
    assert (kinds(meshseg.segment(cloud, method="ground")) == "ground").all()


def test_trees_leaves_out_roofs_and_noise():
    points, _ = scenes.village(density=3)
    rng = np.random.default_rng(0)
    noise = np.vstack([rng.normal((50, 10, z), (2, 2, 0.2), (100, 3)) for z in (-6, 60)])
    classes = np.repeat([1, 7, 18], [len(points), 100, 100])
    cloud = meshseg.Cloud(np.vstack([points, noise]), point_data={"classification": classes})
    result = meshseg.segment(cloud, method="trees")
    heights = sorted(row["height"] for row in result.segments[1:])
    assert heights == pytest.approx(sorted(height for *_, height in scenes.CONIFERS), abs=1.8)
    assert (result.labels[classes > 1] == -1).all()


@pytest.mark.parametrize("density, radius", [(60, 1.5), (20, 3)])
def test_each_tree_of_a_densely_scanned_orchard_counts_once(density, radius):
    spacing = 2.6 * radius
    rng, xy = scattered(density, 4 * spacing, 3 * spacing)
    out = np.hypot(*(xy % spacing - spacing / 2).T) / radius
    crown = radius * (1.4 + np.sqrt(np.maximum(1 - out**2, 0)) - rng.exponential(0.2, len(xy)))
    heights = np.maximum(crown, 0) * (out < 1) * (rng.random(len(xy)) < 0.8)
    assert meshseg.segment(np.c_[xy, heights], method="trees").k == 1 + 12


def test_a_lobed_crown_is_one_tree_and_crowns_that_touch_are_two():
    rng, xy = scattered(25, 20, 24)
    offsets = (xy % (5, 8) - (2.5, 4)) @ (1, 1j) / 2.6  # they overlap along the rows
    out = np.abs(offsets)
    crown = 3.5 - out**2 + 0.5 * out * np.sin(3 * np.angle(offsets) + 1)
    heights = (crown - rng.exponential(0.3, len(xy))) * (out < 1) * (rng.random(len(xy)) < 0.8)
    assert meshseg.segment(np.c_[xy, heights], method="trees").k == 1 + 12


@pytest.mark.parametrize("scale", [1, 100])
def test_landcover_finds_each_house_and_the_vegetation(scale):
    points, truth = hamlet()
    result = meshseg.segment(points * scale, method="landcover")
    expected = np.select([truth == 0, truth < 4], ["ground", "building"], "vegetation")
    assert (kinds(result) == expected).mean() > 0.99
    assert scenes.best_ious(result.labels, np.minimum(truth, 4)).min() > 0.95
    assert [row["kind"] for row in result.segments].count("building") == 3


@pytest.mark.parametrize("method", ["ground", "landcover"])
def test_classify_keeps_water_rails_roads_bridges_and_noise(tmp_path, method):
    points, truth = hamlet()
    classes = np.resize([0, 2, 6, 5, 1, 1, 1, 1, 1, 1, 7, 9, 10, 11, 17, 18, 64], len(points))
    classes[(truth > 0) & (classes > 6)] = 1
    source = write_las(tmp_path / "a.las", points + ORIGIN, classification=classes)
    meshseg.segment(source, method=method).save(tmp_path / "b.las", classify=True)
    written, is_own = np.array(laspy.read(tmp_path / "b.las").classification), classes > 6
    assert np.array_equal(written[is_own], classes[is_own])
    objects = np.where(truth < 4, 6, 5) if method == "landcover" else classes - (classes == 2)
    assert (written == np.where(truth == 0, 2, objects))[~is_own].mean() > 0.99


def test_vegetation_is_classed_by_its_height(tmp_path):
    rng, xy = scattered(12, 24, 24)
    is_bush = (np.hypot(*(xy - 12).T) < 4) & (rng.random(len(xy)) < 0.8)
    heights = is_bush * rng.uniform(0.25, 5, len(xy))
    meshseg.segment(np.c_[xy, heights], method="landcover").save(tmp_path / "a.las", classify=True)
    written = np.array(laspy.read(tmp_path / "a.las").classification)
    for number, low, high in [(3, 0.3, 0.45), (4, 0.55, 1.95), (5, 2.05, 5)]:
        assert (written[(heights > low) & (heights < high)] == number).mean() > 0.8


@pytest.mark.parametrize("count", [1, 5, 400])
def test_landcover_of_bare_ground_is_one_segment(count):
    points = np.c_[scattered(1, 20, 20)[1][:count], np.zeros(count)]
    assert [row["kind"] for row in meshseg.segment(points, method="landcover").segments] == [
        "ground"
    ]
