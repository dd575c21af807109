"""Mirror plane detection on shapes whose symmetries are known."""

import generated
import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import meshseg
from meshseg._geometry.sampling import sample_evenly
from meshseg._geometry.surface import repair_mesh
from meshseg._geometry.symmetry import MirrorMatcher, find_mirror_planes


def mirror_normals(vertices, faces):
    surface = repair_mesh(meshseg.Mesh(vertices, faces)).oriented()
    planes = find_mirror_planes(MirrorMatcher(sample_evenly(surface, 6000), 0.013))
    return np.array([plane.normal for plane in planes]).reshape(-1, 3)


@pytest.mark.parametrize("seed", range(3))
def test_a_rotated_box_has_its_three_planes(seed):
    rotation = Rotation.random(random_state=seed).as_matrix()
    vertices, faces = generated.box((1, 2, 3))
    cosines = np.abs(mirror_normals(vertices @ rotation + 5, faces) @ rotation.T)
    assert cosines.max(axis=0) == pytest.approx(np.ones(3), abs=1e-4)


@pytest.mark.parametrize("sides", [3, 4, 5])
def test_a_pyramid_has_a_plane_though_its_principal_axes_are_ambiguous(sides):
    rotation = Rotation.random(random_state=sides).as_matrix()
    vertices, faces = generated.arrays(trimesh.creation.cone(1, 3, sections=sides))
    normal = mirror_normals(vertices @ rotation, faces)[0] @ rotation.T
    image = vertices - 2 * np.outer(vertices @ normal, normal)
    assert np.linalg.norm(image[:, None] - vertices, axis=2).min(axis=1).max() < 0.02


def test_symmetry_survives_a_small_knob_but_not_a_twist():
    vertices, faces = generated.dumbbell(3)
    knob = generated.sphere(2, 0.15, (1.4, 0.95, 0.3))
    assert (
        np.abs(mirror_normals(*generated.concatenate((vertices, faces), knob))[:, 0]).max() > 0.999
    )
    x, y, z = generated.sphere(3)[0].T
    twisted = np.stack([3 * x, y + x**2 + 0.4 * x**3, 0.5 * z + x**3 + 0.5 * y**2], axis=1)
    assert len(mirror_normals(twisted, faces)) == 0
