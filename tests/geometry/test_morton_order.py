"""The Morton order, whose keys need 64 bits also where NumPy's default integer has 32."""

import numpy as np

from meshseg._geometry.morton_order import morton_argsort


def test_the_octants_are_visited_in_z_order():
    corners = np.array([[x, y, z] for z in (-1.0, 1) for y in (-1, 1) for x in (-1, 1)])
    shuffled = np.random.default_rng(0).permutation(corners)
    assert np.array_equal(shuffled[morton_argsort(shuffled, np.ones(8))], corners)
