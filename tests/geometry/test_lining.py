"""A second surface inside a mesh takes the labels of the outside, and adds no parts."""

import generated
import numpy as np
import pytest
import trimesh

import meshseg
from meshseg import _samples as samples
from meshseg._geometry.meshes.lining import outer_surface
from meshseg._geometry.surface import repair_mesh


def lined(vertices, faces, wall, kind="inward"):
    """Add an offset copy. If `kind` is "joined", both have a hole, and a rim connects them."""
    inner = vertices - wall * trimesh.Trimesh(vertices, faces, process=False).vertex_normals
    rim, n = np.empty((0, 3), int), len(vertices)
    if kind == "joined":
        lowest = vertices[vertices[:, 1].argmin()]
        faces = faces[np.linalg.norm(vertices[faces[:, 0]] - lowest, axis=1) > 0.1]
        sides = trimesh.geometry.faces_to_edges(faces)
        a, b = sides[trimesh.grouping.group_rows(np.sort(sides), require_count=1)].T
        rim = np.r_[np.c_[b, a, a + n], np.c_[b, a + n, b + n]]
    copy = faces if kind == "outward" else faces[:, ::-1]
    return (np.vstack([vertices, inner]), np.vstack([faces, copy + n, rim])), len(faces)


def kept_polygons(mesh):
    return outer_surface(repair_mesh(meshseg.load(mesh))).polygon


@pytest.mark.parametrize("kind", ["inward", "joined"])
def test_a_lined_creature_has_the_parts_of_its_outside(kind):
    creature = meshseg.load(samples.creature())
    vertices, faces = creature.vertices, creature.corners.reshape(-1, 3)
    mesh, count = lined(vertices, faces, 0.004 * np.ptp(vertices), kind)
    result, plain = meshseg.segment(mesh), meshseg.segment((vertices, mesh[1][:count]))
    outside, inside = result.labels[:count], result.labels[count : 2 * count]
    assert result.k == plain.k and np.mean(outside == inside) > 0.97
    agreeing = sum(np.bincount(outside[plain.labels == i]).max() for i in range(plain.k))
    assert agreeing > 0.95 * count


@pytest.mark.parametrize(("wall", "kind"), [(0.5, "inward"), (0, "inward"), (0.03, "outward")])
def test_thick_coincident_and_reoriented_linings_are_removed(wall, kind):
    mesh, count = lined(*generated.sphere(2), wall, kind)
    assert kept_polygons(mesh).tolist() == list(range(count))


def test_contents_mirrored_parts_and_the_inside_of_a_cup_are_no_lining():
    (corners, walls), (points, ball) = generated.box((4, 4, 4)), generated.sphere(2)
    profile = [(0, 0), (1, 0), (1, 2), (0.95, 2), (0.95, 0.05), (0, 0.05)]
    for mesh in (
        generated.concatenate((corners, walls), (points, ball)),  # a ball in a box
        generated.concatenate((corners, walls[:, ::-1]), (points, ball)),  # in a room
        generated.concatenate((corners, walls), (points + 2, ball[:, ::-1])),
        generated.arrays(trimesh.creation.revolve(profile)),
    ):
        assert len(kept_polygons(mesh)) == len(mesh[1])


def test_the_inside_of_a_bowl_is_no_lining_though_it_is_a_sheet_of_its_own():
    vertices, faces = generated.sphere(3)
    lower = faces[vertices[faces, 1].mean(axis=1) < 0]
    bowl = generated.concatenate((vertices, lower), (0.95 * vertices, lower[:, ::-1]))
    assert len(kept_polygons(bowl)) == 2 * len(lower)
