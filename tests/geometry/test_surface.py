"""Mesh repair (welding, duplicates, fins, orientation) and the triangulation of polygons."""

import generated
import numpy as np
import pytest
import trimesh

from meshseg import Mesh, MeshsegError
from meshseg._geometry.edges import BOUNDARY
from meshseg._geometry.surface import repair_mesh
from meshseg._shapes.triangulate import area_vectors, polygon_areas, triangulate


def repaired(vertices, faces):
    return repair_mesh(Mesh(vertices, faces))


def volume(surface):
    vertices = surface.vertices * surface.scale + surface.origin
    return trimesh.Trimesh(vertices, surface.triangles, process=False).volume


def test_adjacency_and_dihedral_angles_equal_trimesh():
    vertices, faces = generated.dumbbell(3)
    surface, ref = repaired(vertices, faces), trimesh.Trimesh(vertices, faces, process=False)
    ours = dict(zip(map(tuple, np.sort(surface.pairs).tolist()), surface.dihedral_angles))
    signed = np.where(ref.face_adjacency_convex, -1, 1) * ref.face_adjacency_angles
    assert len(ours) == len(signed)
    assert [ours[a, b] for a, b in np.sort(ref.face_adjacency)] == pytest.approx(signed, abs=1e-6)
    assert surface.areas * surface.scale**2 == pytest.approx(ref.area_faces)
    assert surface.centers * surface.scale + surface.origin == pytest.approx(ref.triangles_center)


def test_soup_with_rounding_errors_welds_shut():
    vertices, faces = generated.soup(*generated.sphere(2))
    vertices += np.random.default_rng(0).uniform(-1e-7, 1e-7, vertices.shape)
    surface = repaired(vertices, faces)
    assert len(surface.vertices) == 162
    assert not (surface.edges.twin == BOUNDARY).any()


@pytest.mark.parametrize("at", [(1, 0, 0), (1, 1, 0), (1, 1, 1)], ids=["face", "edge", "corner"])
@pytest.mark.parametrize("as_soup", [False, True])
@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("inside_out", [False, True])
def test_bodies_that_touch_stay_apart(at, as_soup, mirrored, inside_out):
    vertices, faces = generated.box()
    other = (vertices * (-1, 1, 1) + at, faces[:, ::-1]) if mirrored else (vertices + at, faces)
    vertices, faces = generated.concatenate((vertices, faces), other)
    mesh = vertices, faces[:, ::-1] if inside_out else faces
    surface = repaired(*(generated.soup(*mesh) if as_soup else mesh))
    assert surface.component[surface.representative].tolist() == [0] * 12 + [1] * 12


@pytest.mark.parametrize("seed", range(4))
def test_mixed_winding_is_oriented_outward(seed):
    vertices, faces = generated.concatenate(generated.box((1, 2, 3)), generated.box(at=(5, 0, 0)))
    is_flipped = np.random.default_rng(seed).random(len(faces)) < 0.3 * seed + 0.1
    faces[is_flipped] = faces[is_flipped, ::-1]
    assert volume(repaired(vertices, faces).oriented()) == pytest.approx(7)


def test_duplicate_and_degenerate_polygons_get_a_representative():
    vertices, faces = generated.sphere(1)
    a, b, _ = faces[9]
    extra = [faces[3], faces[5, ::-1], [a, a, b], [a, b, len(vertices)]]
    vertices = np.vstack([vertices, (vertices[a] + vertices[b]) / 2])
    surface = repaired(vertices, np.vstack([faces, extra]))
    assert len(surface.triangles) == len(faces)
    assert surface.representative[:82].tolist() == [*range(80), 3, 5]
    assert all({a, b} & set(faces[triangle]) for triangle in surface.representative[82:])


def test_a_two_sided_sheet_is_one_sheet():
    vertices, quads = generated.grid(3, 3)
    faces = np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])
    surface = repaired(vertices, np.vstack([faces, faces[:, ::-1]]))
    assert surface.representative.tolist() == [*range(18)] * 2
    assert not surface.component.any()


def test_a_fin_belongs_to_its_body():
    vertices, faces = generated.box()
    fin = [*faces[0, :2], 8]
    surface = repaired(np.vstack([vertices, [3, 4, 5]]), np.vstack([faces, fin]))
    assert not surface.component.any()
    assert len(surface.non_manifold) == 3


def test_a_few_fins_are_dropped_but_a_shape_made_of_fins_is_kept():
    vertices, faces = generated.sphere(2)
    fin = [*faces[0, :2], len(vertices)]
    finned = Mesh(np.vstack([vertices, 1.2 * vertices[0]]), np.vstack([faces, fin]))
    trimmed = repair_mesh(finned, drop_fins=True)
    assert np.array_equal(trimmed.triangles, faces)
    assert set(faces[trimmed.representative[-1]]) > set(faces[0, :2])
    book = Mesh(np.vstack([np.eye(3), [[0, 0, -1], [1, 1, 1]]]), [[0, 1, 2], [0, 1, 3], [0, 1, 4]])
    assert len(repair_mesh(book, drop_fins=True).triangles) == 3


def test_a_degenerate_triangle_is_kept_where_it_closes_a_crack():
    vertices = np.array([[0, 0, 0], [2, 0, 0], [1, 1, 0], [1, -1, 0], [1, 0, 0]], float)
    surface = repaired(vertices, [[0, 1, 2], [0, 3, 4], [4, 3, 1], [0, 4, 1]])
    assert not surface.component.any()
    assert surface.normals == pytest.approx(np.tile([0, 0, 1], (4, 1)))


def test_a_mesh_with_no_area_is_refused():
    with pytest.raises(MeshsegError, match="no area"):
        repaired(np.outer(range(3), [1, 2, 3]), [[0, 1, 2]])


@pytest.mark.parametrize("seed", range(20))
def test_a_concave_polygon_is_covered_once(seed):
    rng = np.random.default_rng(seed)
    angles = (np.arange(9) + rng.uniform(0, 0.9, 9)) * 2 * np.pi / 9
    x, y = rng.uniform(0.2, 1, 9) * np.stack([np.cos(angles), np.sin(angles)])
    rotation = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    mesh = Mesh(np.stack([x, y, 0 * x], axis=1) @ rotation, [[0, 1, 2], list(range(9))])
    shoelace = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    assert polygon_areas(mesh)[1] == pytest.approx(shoelace)


def test_a_polygon_with_a_bridged_hole_leaves_the_hole_open():
    points = [(0, 0), (3, 0), (3, 3), (0, 3), (1, 1), (1, 2), (2, 2), (2, 1)]
    mesh = Mesh(np.c_[points, np.zeros(8)], [[0, 1, 2, 3, 0, 4, 5, 6, 7, 4]])
    corners, _ = triangulate(mesh)
    signed = area_vectors(mesh.vertices, mesh.corners[corners])[:, 2]
    assert signed.min() >= 0
    assert signed.sum() == pytest.approx(8)
