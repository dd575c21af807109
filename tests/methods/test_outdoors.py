"""The `ground`, `trees` and `objects` methods on synthetic scans with known labels."""

import generated
import numpy as np
import pytest
import scenes
from scipy.spatial.transform import Rotation

import meshseg

#: The lower and upper corner of each box in a simulated lidar sweep, in metres.
BOXES = [((5, 2, 0), (9, 4, 1.6)), ((-8, 4, 0), (-6, 8, 1.5)), ((3, -9, 0), (6, -7, 2.5))]


@pytest.fixture(scope="module")
def village():
    return scenes.village()


def ground_mask(result):
    is_ground = [row.get("kind") == "ground" for row in result.segments]
    return np.array([*is_ground, False])[result.labels]  # The label -1 picks the last entry.


@pytest.mark.parametrize("scale", [1, 3.28, 1000])
def test_ground_and_heights_are_correct_in_any_unit(village, scale):
    points, truth = village
    result = meshseg.segment(points * scale + (5e5, 4e6, 0), method="ground")
    assert result.k == 2 and (ground_mask(result) != (truth == 0)).mean() < 0.01
    expected = points[:, 2] - scenes.ground_height(*points.T[:2])
    assert np.abs(result.heights() / scale - expected).mean() < 0.1


def test_touching_crowns_are_separate_trees():
    result = meshseg.segment(scenes.village(houses=())[0], method="trees")
    trees = sorted(
        (*row["position"][:2], row["height"], row["crown_width"]) for row in result.segments[1:]
    )
    expected = [(x, y, height, 0.4 * height) for x, y, height in sorted(scenes.CONIFERS)]
    assert np.array(trees) == pytest.approx(np.array(expected), abs=1.6)


@pytest.mark.parametrize("beams", [16, 64, 128])
def test_a_lidar_sweep_splits_into_ground_and_boxes(beams):
    points, truth = scenes.sweep(BOXES, beams)
    result = meshseg.segment(points)
    assert scenes.best_ious(result.labels, truth).min() > 0.8
    assert result.sizes[4:].sum() <= (30 if beams == 128 else 0)  # a beam grazes a far edge
    assert [row.get("on") for row in result.segments[:4]] == [None, 0, 0, 0]


def test_a_scan_that_is_not_z_up_or_has_no_ground_gets_a_warning(village, caplog):
    meshseg.segment(village[0][:, [0, 2, 1]], method="ground")
    meshseg.segment(np.random.default_rng(0).normal(size=(5000, 3)), method="trees")
    assert "height along y" in caplog.messages[0] and "no ground" in caplog.messages[1]


def test_an_inverted_survey_is_called_upside_down_and_an_upright_forest_is_not(data, caplog):
    meshseg.segment(np.load(data / "outdoors" / "forest" / "teak43.npz")["points"], method="ground")
    assert not caplog.messages
    points = np.load(data / "outdoors" / "terrain" / "samp71.npz")["points"]
    meshseg.segment(points * (1, 1, -1), method="ground")
    assert "upside down" in caplog.text


def test_objects_finds_the_up_axis_of_a_rotated_sweep(caplog):
    points, truth = scenes.sweep(BOXES, 32)
    result = meshseg.segment(Rotation.from_euler("x", -90, degrees=True).apply(points))
    assert (ground_mask(result) != (truth == 0)).mean() < 0.03 and "z is not up" in caplog.text


def floor(rng):
    return scenes.rectangle(rng, (-1, -1, 0), (2, 0, 0), (0, 2, 0), 1200)


def test_a_ball_that_lies_on_a_floor_is_an_object():
    ground, ball = floor(np.random.default_rng(0)), generated.sphere(4, 0.4, (0, 0, 0.4))[0]
    result = meshseg.segment(np.vstack([ground, ball]))
    truth = np.repeat([0, 1], [len(ground), len(ball)])
    assert result.k == 2 and scenes.best_ious(result.labels, truth).min() > 0.9


def test_ten_frames_give_the_objects_of_one():
    rng, dome = np.random.default_rng(0), generated.sphere(3, 0.25)[0]
    frame = np.vstack([floor(rng), *(dome[dome[:, 2] > 0] + (x, 0, 0) for x in (-0.5, 0.5))])
    frames = np.vstack(frame + rng.normal(0, 3e-4, (10, *frame.shape)))
    one, ten = meshseg.segment(frame), meshseg.segment(frames)
    assert one.k == ten.k == 3 and meshseg.measures.rand_error(ten, np.tile(one.labels, 10)) < 0.02


@pytest.mark.parametrize("outdoors", [False, True])
def test_cuts_nest_for_every_k(village, outdoors):
    result = meshseg.segment(village[0] if outdoors else floor(np.random.default_rng(0)))
    coarse = result.at(1)
    for k in (2, 5, 40, 130, 131, 200, 700, 1500):
        fine = result.at(k)
        # Each fine segment lies in exactly one coarse segment.
        pairs = np.unique(np.c_[fine.labels, coarse.labels][fine.labels >= 0], axis=0)
        assert fine.k == k == len(pairs)
        coarse = fine
