"""Stitching of meshes that look closed but have T-junctions or cracks."""

import generated
import numpy as np
import pytest
import trimesh

import meshseg
from meshseg._geometry.edges import BOUNDARY
from meshseg._geometry.surface import repair_mesh


def cube_with_t_junctions(seed):
    """Each face of a cube is a grid of its own, so that every edge has T-junctions."""
    rng, faces = np.random.default_rng(seed), []
    for axis in range(3):
        for level in (0, 1):
            u, v = (np.r_[0, np.sort(rng.random(rng.integers(0, 9))), 1] for _ in range(2))
            grid = np.stack([*np.meshgrid(u, v), np.full((len(v), len(u)), level)], axis=2)
            index = np.arange(grid.size // 3).reshape(len(v), len(u))
            corners = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
            quads = np.stack(corners, 2).reshape(-1, 4)
            points = np.roll(grid.reshape(-1, 3), axis, 1)
            faces.append((points, quads if level else quads[:, ::-1]))
    vertices, quads = generated.concatenate(*faces)
    rotation = trimesh.transformations.random_rotation_matrix(rng.random(3))[:3, :3]
    return meshseg.Mesh(np.float32(vertices @ rotation), quads)


@pytest.mark.parametrize("seed", range(8))
def test_t_junctions_are_closed(seed):
    surface = repair_mesh(cube_with_t_junctions(seed))
    assert not (surface.edges.twin == BOUNDARY).any() and not surface.component.any()
    assert surface.scale**2 == pytest.approx(6, rel=1e-3)


def test_one_long_edge_meets_a_thousand_short_ones():
    x = np.linspace(0, 1, 1001)
    fan = np.c_[np.arange(1000), np.full(1000, 1001), np.arange(1, 1001)]
    above = np.vstack([np.c_[x, 0 * x, 0 * x], [0.5, 1, 0]]), fan
    below = np.array([[0, 0, 0], [1, 0, 0], [0.5, -1, 0]]), np.array([[0, 1, 2]])
    assert (
        repair_mesh(meshseg.Mesh(*generated.concatenate(above, below))).edges.twin == BOUNDARY
    ).sum() == 4


@pytest.mark.parametrize("bits", [12, 14, 16])
def test_separately_quantised_chunks_become_one_surface(bits):
    vertices, faces = generated.sphere(3)
    octant, chunks = (vertices[faces].mean(axis=1) > 0.1) @ (1, 2, 4), []
    for chunk in range(8):
        chunk_faces = faces[octant == chunk]
        corners = vertices[chunk_faces]
        low, step = corners.min(axis=(0, 1)), np.ptp(corners, axis=(0, 1)) / 2**bits
        chunks.append((low + np.round((vertices - low) / step) * step, chunk_faces))
    surface = repair_mesh(meshseg.Mesh(*generated.concatenate(*chunks)))
    assert not (surface.edges.twin == BOUNDARY).any() and len(surface.triangles) == len(faces)


@pytest.mark.parametrize("shift", [(0, 0, 1e-4), (1.01, 0, 0)])
def test_overlapping_or_visibly_separate_sheets_are_not_joined(shift):
    square = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float), np.array([[0, 1, 2, 3]])
    mesh = meshseg.Mesh(*generated.concatenate(square, (square[0] + shift, square[1])))
    assert repair_mesh(mesh).component.max() == 1
