import generated
import numpy as np
import pytest
import trimesh

from meshseg import Mesh, MeshsegError
from meshseg._geometry.edges import OPEN
from meshseg._geometry.surface import surface_of
from meshseg._shapes.triangulate import area_vectors, polygon_areas, triangulate


def working_copy(vertices, faces):
    return surface_of(Mesh(vertices, faces))


def volume(surface):
    vertices = surface.vertices * surface.scale + surface.origin
    return trimesh.Trimesh(vertices, surface.triangles, process=False).volume


def test_neighbours_and_angles_equal_trimesh():
    vertices, faces = generated.dumbbell(3)
    surface, peer = working_copy(vertices, faces), trimesh.Trimesh(vertices, faces, process=False)
    ours = dict(zip(map(tuple, np.sort(surface.pairs).tolist()), surface.pair_angles))
    signed = np.where(peer.face_adjacency_convex, -1, 1) * peer.face_adjacency_angles
    assert len(ours) == len(signed)
    assert [ours[a, b] for a, b in np.sort(peer.face_adjacency)] == pytest.approx(signed, abs=1e-6)
    assert surface.areas * surface.scale**2 == pytest.approx(peer.area_faces)
    assert surface.centers * surface.scale + surface.origin == pytest.approx(peer.triangles_center)


def test_soup_with_rounding_errors_welds_shut():
    vertices, faces = generated.soup(*generated.sphere(2))
    vertices += np.random.default_rng(0).uniform(-1e-7, 1e-7, vertices.shape)
    surface = working_copy(vertices, faces)
    assert len(surface.vertices) == 162
    assert not (surface.edges.mate == OPEN).any()


@pytest.mark.parametrize("at", [(1, 0, 0), (1, 1, 0), (1, 1, 1)], ids=["face", "edge", "corner"])
@pytest.mark.parametrize("as_soup", [False, True])
@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("inside_out", [False, True])
def test_bodies_that_touch_stay_apart(at, as_soup, mirrored, inside_out):
    vertices, faces = generated.box()
    other = (vertices * (-1, 1, 1) + at, faces[:, ::-1]) if mirrored else (vertices + at, faces)
    vertices, faces = generated.joined((vertices, faces), other)
    mesh = vertices, faces[:, ::-1] if inside_out else faces
    surface = working_copy(*(generated.soup(*mesh) if as_soup else mesh))
    assert surface.piece[surface.stand_in].tolist() == [0] * 12 + [1] * 12


@pytest.mark.parametrize("seed", range(4))
def test_mixed_winding_is_turned_outward(seed):
    vertices, faces = generated.joined(generated.box((1, 2, 3)), generated.box(at=(5, 0, 0)))
    turned = np.random.default_rng(seed).random(len(faces)) < 0.3 * seed + 0.1
    faces[turned] = faces[turned, ::-1]
    assert volume(working_copy(vertices, faces).oriented()) == pytest.approx(7)


def test_doubled_and_void_polygons_get_a_stand_in():
    vertices, faces = generated.sphere(1)
    a, b, _ = faces[9]
    extra = [faces[3], faces[5, ::-1], [a, a, b], [a, b, len(vertices)]]
    vertices = np.vstack([vertices, (vertices[a] + vertices[b]) / 2])
    surface = working_copy(vertices, np.vstack([faces, extra]))
    assert len(surface.triangles) == len(faces)
    assert surface.stand_in[:82].tolist() == [*range(80), 3, 5]
    assert all({a, b} & set(faces[stand_in]) for stand_in in surface.stand_in[82:])


def test_a_two_sided_sheet_is_one_sheet():
    vertices, quads = generated.grid(3, 3)
    faces = np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])
    surface = working_copy(vertices, np.vstack([faces, faces[:, ::-1]]))
    assert surface.stand_in.tolist() == [*range(18)] * 2
    assert not surface.piece.any()


def test_a_fin_belongs_to_its_body():
    vertices, faces = generated.box()
    fin = [*faces[0, :2], 8]
    surface = working_copy(np.vstack([vertices, [3, 4, 5]]), np.vstack([faces, fin]))
    assert not surface.piece.any()
    assert len(surface.non_manifold) == 3


def test_trimming_drops_a_few_fins_but_not_a_shape_made_of_flaps():
    vertices, faces = generated.sphere(2)
    finned = Mesh(
        np.vstack([vertices, 1.2 * vertices[0]]), np.vstack([faces, [*faces[0, :2], 162]])
    )
    trimmed = surface_of(finned, trimmed=True)
    assert np.array_equal(trimmed.triangles, faces)
    assert set(faces[trimmed.stand_in[-1]]) > set(faces[0, :2])
    book = Mesh(np.vstack([np.eye(3), [[0, 0, -1], [1, 1, 1]]]), [[0, 1, 2], [0, 1, 3], [0, 1, 4]])
    assert len(surface_of(book, trimmed=True).triangles) == 3


def test_a_triangle_with_no_area_stays_where_it_closes_a_crack():
    vertices = np.array([[0, 0, 0], [2, 0, 0], [1, 1, 0], [1, -1, 0], [1, 0, 0]], float)
    surface = working_copy(vertices, [[0, 1, 2], [0, 3, 4], [4, 3, 1], [0, 4, 1]])
    assert not surface.piece.any()
    assert surface.normals == pytest.approx(np.tile([0, 0, 1], (4, 1)))


def test_a_mesh_with_no_area_is_refused():
    with pytest.raises(MeshsegError, match="no area"):
        working_copy(np.outer(range(3), [1, 2, 3]), [[0, 1, 2]])


@pytest.mark.parametrize("seed", range(20))
def test_a_concave_polygon_is_covered_once(seed):
    random = np.random.default_rng(seed)
    angles = (np.arange(9) + random.uniform(0, 0.9, 9)) * 2 * np.pi / 9
    x, y = random.uniform(0.2, 1, 9) * np.stack([np.cos(angles), np.sin(angles)])
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    mesh = Mesh(np.stack([x, y, 0 * x], axis=1) @ turn, [[0, 1, 2], list(range(9))])
    shoelace = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    assert polygon_areas(mesh)[1] == pytest.approx(shoelace)


def test_a_polygon_with_a_bridged_hole_leaves_the_hole_open():
    points = [(0, 0), (3, 0), (3, 3), (0, 3), (1, 1), (1, 2), (2, 2), (2, 1)]
    mesh = Mesh(np.c_[points, np.zeros(8)], [[0, 1, 2, 3, 0, 4, 5, 6, 7, 4]])
    corners, _ = triangulate(mesh)
    signed = area_vectors(mesh.vertices, mesh.corners[corners])[:, 2]
    assert signed.min() >= 0
    assert signed.sum() == pytest.approx(8)
