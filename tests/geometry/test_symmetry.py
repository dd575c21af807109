import generated
import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import meshseg
from meshseg._geometry.sampling import sample_evenly
from meshseg._geometry.surface import surface_of
from meshseg._geometry.symmetry import Finder, mirror_planes


def normals_of(vertices, faces):
    surface = surface_of(meshseg.Mesh(vertices, faces)).oriented()
    return np.array(
        [plane.normal for plane in mirror_planes(Finder(sample_evenly(surface, 6000), 0.013))]
    ).reshape(-1, 3)


@pytest.mark.parametrize("seed", range(3))
def test_a_turned_box_has_its_three_planes(seed):
    turn = Rotation.random(random_state=seed).as_matrix()
    vertices, faces = generated.box((1, 2, 3))
    cosines = np.abs(normals_of(vertices @ turn + 5, faces) @ turn.T)
    assert cosines.max(axis=0) == pytest.approx(np.ones(3), abs=1e-4)


@pytest.mark.parametrize("sides", [3, 4, 5])
def test_a_pyramid_has_a_plane_though_its_axes_are_loose(sides):
    turn = Rotation.random(random_state=sides).as_matrix()
    vertices, faces = generated.arrays(trimesh.creation.cone(1, 3, sections=sides))
    normal = normals_of(vertices @ turn, faces)[0] @ turn.T
    image = vertices - 2 * np.outer(vertices @ normal, normal)
    assert np.linalg.norm(image[:, None] - vertices, axis=2).min(axis=1).max() < 0.02


def test_a_small_extra_leaves_the_plane_and_a_twist_does_not():
    vertices, faces = generated.dumbbell(3)
    knob = generated.sphere(2, 0.15, (1.4, 0.95, 0.3))
    assert np.abs(normals_of(*generated.joined((vertices, faces), knob))[:, 0]).max() > 0.999
    x, y, z = generated.sphere(3)[0].T
    twisted = np.stack([3 * x, y + x**2 + 0.4 * x**3, 0.5 * z + x**3 + 0.5 * y**2], axis=1)
    assert len(normals_of(twisted, faces)) == 0
