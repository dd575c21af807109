"""The patch graph and the inference that `semantic` and `like` share. They need no image model."""

from dataclasses import replace
from itertools import product

import generated
import numpy as np
import pytest

import meshseg
from meshseg._arrays import connected_components
from meshseg._methods.labeling.inference import absorb_regions, expand_labels
from meshseg._methods.labeling.patches import build_patches
from meshseg._methods.semantic.instances import find_instances
from meshseg._methods.semantic.vocabulary import ANATOMIES, segment_color
from meshseg._options import Options

FRAME = np.array([0.0, 1, 0]), np.array([0.0, 0, 1])


def patches_of(*meshes):
    return build_patches(meshseg.load(generated.concatenate(*meshes)), Options(symmetry=False))


@pytest.fixture(scope="module")
def balls():
    """Two balls that touch, and a third that stands apart."""
    return patches_of(*(generated.sphere(2, at=(x, 0, 0)) for x in (0, 1.9, 6)))


def test_touching_components_are_linked_and_gaps_are_bridged(balls):
    assert connected_components(len(balls), balls.pairs).max() == 0
    objects = connected_components(len(balls), balls.touching)
    assert generated.same_partition(objects, balls.component == 2)


def test_loose_triangles_get_a_bounded_number_of_patches():
    vertices, faces = generated.soup(*generated.sphere(4))
    shrunk = 0.3 * vertices + 0.7 * vertices[faces].mean(axis=1).repeat(3, axis=0)
    assert 100 < len(patches_of((shrunk, faces))) < len(faces) / 3


@pytest.mark.parametrize("seed", range(5))
def test_two_labels_reach_the_least_energy_that_brute_force_finds(balls, seed):
    rng, pairs = np.random.default_rng(seed), np.c_[np.triu_indices(8, 1)]
    areas, costs = rng.dirichlet(np.ones(8)), rng.random(len(pairs)) ** 4
    graph, odds = (
        replace(balls, areas=areas, pairs=pairs, cut_costs=costs),
        rng.dirichlet([1, 1], 8),
    )

    def energy(labels):
        unary = -areas @ np.log(odds[range(8), labels] + 1e-3)
        return unary + 0.05 * costs @ np.not_equal(*labels[pairs].T)

    least = min(energy(np.array(labels)) for labels in product((0, 1), repeat=8))
    assert energy(expand_labels(graph, odds, 0.05)) == pytest.approx(least, rel=0.01)


def test_an_island_joins_what_it_touches_and_a_loose_one_the_nearest(balls):
    scores = np.full((len(balls), 2), 0.5)
    labels = absorb_regions(balls, balls.component, balls.component < 2, scores)
    assert np.array_equal(labels, np.minimum(balls.component, 1))


def instances_of(category, *blocks):
    """The name of each (part, extents, position) box of a shape."""
    patches = patches_of(*(generated.box(extents, at) for _, extents, at in blocks))
    parts = sorted({part for part, _, _ in blocks})
    part = np.array([parts.index(part) for part, _, _ in blocks])[patches.component]
    scores = np.eye(len(parts))[part]
    labels, instances = find_instances(patches, parts, part, scores, ANATOMIES[category], FRAME)
    first = np.unique(patches.component, return_index=True)[1]
    return [instances[label].name for label in labels[first]]


def test_left_is_the_characters_own_and_a_hand_follows_its_arm_across_the_middle():
    names = instances_of(
        "humanoid",
        ("torso", (2, 3, 1), (0, 0, 0)),
        ("arm", (0.5, 0.5, 3), (1.2, 1, 1)),
        ("hand", (2, 0.3, 0.3), (0, 1, 2.4)),
        ("arm", (3, 0.5, 0.5), (-2.4, 1, 0)),
        ("head", (1, 1, 1), (0, 1.9, 0)),
        ("head", (0.4, 0.4, 0.4), (0, -1.6, 0)),  # a mistake, which joins the torso
    )
    assert names == ["torso", "arm.L", "hand.L", "arm.R", "head", "torso"]


def test_a_quadruped_has_front_and_back_legs():
    legs = [("leg", (0.4, 2, 0.4), (x, -1.4, z)) for z in (1.5, -1.5) for x in (0.6, -0.6)]
    names = instances_of("quadruped", ("torso", (2, 1, 4), (0, 0, 0)), *legs)
    assert names == ["torso", "leg.front.L", "leg.front.R", "leg.back.L", "leg.back.R"]


def test_drawers_that_touch_are_numbered_from_the_top():
    drawers = [("drawer", (1.8, 0.99, 0.2), (0, y, 1)) for y in (-1, 0, 1)]
    names = instances_of("cabinet", ("body", (2, 3.2, 2), (0, 0, 0)), *drawers)
    assert names == ["body", "drawer.3", "drawer.2", "drawer.1"]


def test_instances_differ_in_colour():
    names = ["leg.L", "leg.R", "leg.back.L", "leg.back.R", "leg.2", "leg.3", "leg.4"]
    assert len({tuple(segment_color("leg", name)) for name in names}) == len(names)
