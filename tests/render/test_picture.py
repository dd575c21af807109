"""`Result.render`: shading, framing, the up axis and unusual shapes."""

import generated
import numpy as np
import pytest

import meshseg
from meshseg import _samples as samples
from meshseg._render.scene import build_scene

#: Width and height of the test pictures, in pixels.
SIZE = (120, 90)


def render(shape, labels=None, **keywords):
    """(height, width, 3): the pixels of a shape, which by default is one segment."""
    result = meshseg.Result(shape, np.zeros(len(shape), int) if labels is None else labels)
    return np.array(result.render(**{"size": SIZE} | keywords)).astype(int)


def foreground(pixels):
    """Which pixels are coloured, unlike the white background and grey lines."""
    return np.ptp(pixels, axis=2) > 30


def two_balls(at):
    """A ball of label 0, which is orange, at the origin; and a blue one of label 1 at `at`."""
    balls = generated.concatenate(generated.sphere(2), generated.sphere(2, at=at))
    return meshseg.Mesh(*balls), np.repeat([0, 1], 320)


def color_centroids(pixels):
    """The mean row and column of the orange pixels, and of the blue ones."""
    red_minus_blue = pixels[..., 0] - pixels[..., 2]
    return [np.argwhere(side * red_minus_blue > 30).mean(axis=0) for side in (1, -1)]


def test_a_ball_is_a_shaded_disc_in_the_middle_with_a_smooth_rim():
    pixels = render(meshseg.Mesh(*generated.sphere(3)), elevation=0)
    assert pixels.shape == (90, 120, 3)
    disc = np.argwhere(foreground(pixels))
    assert disc.mean(axis=0) == pytest.approx((44.5, 59.5), abs=0.5)
    assert len(disc) == pytest.approx(np.pi * (0.88 * 45) ** 2, rel=0.04)
    assert pixels[25, 45, 0] > pixels[70, 75, 0] + 40, "light comes from the upper left"
    assert ((pixels[..., 2] > 100) & (pixels[..., 2] < 230)).sum() > 80, "the rim is blended"
    assert (pixels[0] == 255).all()


def test_the_faces_of_a_box_are_flat_and_shaded_differently():
    pixels = render(meshseg.Mesh(*generated.box()), azimuth=45, elevation=35, up="y")
    faces = [pixels[row : row + 8, at : at + 8, 0] for row, at in ((20, 56), (50, 38), (50, 74))]
    assert max(np.ptp(face) for face in faces) <= 4
    assert np.diff(sorted(face.mean() for face in faces)).min() > 8


@pytest.mark.parametrize("up", ["x", "y", "z", "-x", "-y", "-z"])
def test_the_axis_named_as_up_points_up(up):
    at = 3 * np.eye(3)["xyz".index(up[-1])] * (-1 if up[0] == "-" else 1)
    orange, blue = color_centroids(render(*two_balls(at), up=up))
    assert blue[0] < orange[0] - 30


def test_the_nearer_segment_hides_the_farther_and_nothing_is_mirrored():
    shape, labels = two_balls((3, 0, 0))
    orange, blue = color_centroids(render(shape, labels, up="z", azimuth=0, elevation=0))
    assert orange[1] < blue[1]
    red, _, blue = render(shape, labels, up="z", azimuth=90, elevation=0)[45, 60]
    assert blue > red


def test_units_position_winding_and_welding_do_not_change_the_picture():
    vertices, faces = generated.dumbbell(3)
    reference = render(meshseg.Mesh(vertices, faces), up="z")
    faces[::3] = faces[::3, ::-1]
    messy = meshseg.Mesh(*generated.soup(1000 * vertices + (5e5, 4e6, 300), faces))
    assert np.abs(render(messy, up="z") - reference).mean() < 0.5


def test_outliers_and_nan_do_not_spoil_the_framing_of_a_cloud():
    points = generated.sphere(4)[0]
    reference = render(meshseg.Cloud(points), up="z")
    messy = render(meshseg.Cloud(np.vstack([points, [[1e6, 0, 0], [np.nan] * 3]])), up="z")
    assert foreground(reference).mean() > 0.3
    assert (foreground(messy) != foreground(reference)).mean() < 0.02


@pytest.mark.parametrize("dimensions", [1, 2, 3, 10])
def test_points_of_any_dimension_show_their_clusters_apart(dimensions):
    labels = np.repeat([0, 1], 100)
    points = np.random.default_rng(0).normal(size=(200, dimensions))
    points[:, 0] += 20 * labels
    orange, blue = color_centroids(render(meshseg.Cloud(points), labels))
    assert abs(orange[1] - blue[1]) > 50


@pytest.mark.parametrize(
    "shape",
    [
        meshseg.Cloud([[1.0, 2, 3]]),
        meshseg.Cloud(np.zeros((5, 3))),
        meshseg.Cloud(np.outer(np.arange(30), (1, 1, 1))),
        meshseg.Cloud(np.eye(2, 6)),
        meshseg.Mesh(np.eye(3), [[0, 1, 2]]),
        meshseg.Mesh(*generated.grid(3, 2)),
    ],
    ids=repr,
)
def test_tiny_and_flat_shapes_are_visible(shape):
    assert foreground(render(shape)).any()
    assert render(shape, size=(1, 1)).shape == (1, 1, 3)


def test_scalars_are_drawn_from_violet_to_yellow():
    shape, labels = two_balls((3, 0, 0))
    pixels = render(shape, up="z", azimuth=0, elevation=0, scalars=labels)
    assert pixels[45, 28].argmin() == 1, "violet lacks green"
    assert pixels[45, 92].argmin() == 2, "yellow lacks blue"


@pytest.mark.parametrize(
    "invalid",
    [{"size": 100}, {"size": (0, 9)}, {"size": (9, 10**5)}, {"up": "w"}, {"azimuth": np.nan}]
    + [{"scalars": values} for values in ([1, 2], "abc")],
    ids=str,
)
def test_invalid_keywords_are_refused(invalid):
    with pytest.raises(meshseg.UsageError):
        render(meshseg.Mesh(*generated.box()), **invalid)


def test_the_up_axis_is_guessed_for_organic_shapes_cad_parts_terrain_and_depth_images():
    creature, bracket = samples.creature(), samples.bracket()
    x, y = np.random.default_rng(0).uniform(0, 200, (2, 3000))
    land = np.c_[x, y, 300 + 9 * np.sin(x / 30)]
    shapes = {
        "y": [creature, meshseg.Mesh(creature.vertices + 7, creature.faces)],
        "z": [
            meshseg.Mesh(creature.vertices[:, [2, 0, 1]], creature.faces),
            meshseg.Mesh(bracket.vertices + 7, bracket.faces),
            meshseg.Cloud(land + np.array([5e5, 4e6, 0])),
            meshseg.Cloud(land - np.array([100, 100, 0])),
        ],
    }
    for up, examples in shapes.items():
        assert [build_scene(shape).up for shape in examples] == [up] * len(examples)
    scene = build_scene(samples.scan())
    assert scene.up == "-y"
    assert np.ptp(np.percentile(scene.positions[:, 1], [5, 60])) < 0.01, "the table is level"
