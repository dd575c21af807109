"""`cap=True`: each part must be watertight, and the parts' volumes must add up to the whole."""

import file_samples as samples
import generated
import numpy as np
import pytest
import trimesh

import meshseg


def save_capped(folder, mesh, labels, suffix="stl"):
    """Save one save_capped file per segment, and return the parts as trimesh reads them."""
    result = meshseg.Result(meshseg.load(mesh), labels)
    result.save(folder / f"{{part}}.{suffix}", cap=True)
    parts = [trimesh.load(folder / f"{i}.{suffix}", force="mesh") for i in range(result.k)]
    return [trimesh.Trimesh(part.vertices, part.faces) for part in parts]


def assert_solids(parts, volume):
    assert all(part.is_watertight and part.is_winding_consistent for part in parts)
    assert min(part.volume for part in parts) > 0
    assert sum(part.volume for part in parts) == pytest.approx(volume, rel=0.002)


def centroids(vertices, faces):
    return vertices[faces].mean(axis=1)


def tube():
    mesh = trimesh.creation.annulus(0.8, 1, 2, sections=24).subdivide().subdivide()
    return generated.arrays(mesh)


@pytest.mark.parametrize("suffix", ["stl", "obj", "ply", "glb", "3mf"])
def test_two_halves_are_solids_of_equal_volume(tmp_path, suffix):
    mesh = generated.dumbbell(3)
    parts = save_capped(tmp_path, mesh, centroids(*mesh)[:, 0] > 0, suffix)
    assert_solids(parts, trimesh.Trimesh(*mesh).volume)
    assert parts[0].volume == pytest.approx(parts[1].volume, rel=0.02)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", ["ball", "ring", "tube"])
def test_random_voronoi_cells_of_a_closed_mesh_are_solids_that_add_up(tmp_path, shape, seed):
    ring = generated.arrays(trimesh.creation.torus(1, 0.3, 32, 12))
    mesh = {"ball": generated.sphere(2), "ring": ring, "tube": tube()}[shape]
    points = centroids(*mesh)
    centers = points[np.random.default_rng(seed).choice(len(points), 3 + 2 * seed, replace=False)]
    labels = np.linalg.norm(points[:, None] - centers, axis=2).argmin(axis=1)
    assert_solids(save_capped(tmp_path, mesh, labels), trimesh.Trimesh(*mesh).volume)


def test_the_cut_through_a_tube_is_a_ring_and_leaves_the_bore_open(tmp_path):
    mesh = tube()
    whole = trimesh.Trimesh(*mesh)
    parts = save_capped(tmp_path, mesh, centroids(*mesh)[:, 2] > 0)
    assert_solids(parts, whole.volume)
    assert [part.euler_number for part in parts] == [0, 0]
    assert sum(part.area for part in parts) - whole.area == pytest.approx(whole.volume, rel=1e-3)


def test_the_wall_of_a_bore_becomes_a_sleeve_and_not_a_plug_turned_inside_out(tmp_path):
    mesh = tube()
    inner = np.linalg.norm(centroids(*mesh)[:, :2], axis=1) < 0.801
    assert_solids(save_capped(tmp_path, mesh, inner), trimesh.Trimesh(*mesh).volume)


def test_segments_that_touch_themselves_at_vertices_are_watertight(tmp_path):
    mesh = generated.sphere(1)
    labels = np.random.default_rng(0).integers(0, 3, len(mesh[1]))
    assert_solids(save_capped(tmp_path, mesh, labels), trimesh.Trimesh(*mesh).volume)


def test_seams_flipped_and_duplicate_faces_and_large_coordinates_are_handled(tmp_path):
    vertices, faces = generated.sphere(2)
    volume = trimesh.Trimesh(vertices, faces).volume
    faces[::7] = faces[::7, ::-1]
    mesh = generated.soup(vertices + samples.UTM, np.vstack([faces, faces[:3]]))
    parts = save_capped(tmp_path, mesh, centroids(*mesh)[:, 2] > samples.UTM[2] + 0.3)
    assert_solids([part.apply_translation(-samples.UTM) for part in parts], volume)


def test_a_closed_part_gets_no_cap_and_quads_stay_quads(tmp_path):
    corners = np.array(np.meshgrid(*[[0.0, 1]] * 3, indexing="ij")).reshape(3, 8).T
    quads = np.array(
        [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
    )
    mesh = meshseg.load(generated.concatenate((corners, quads), (corners + 2, quads)))
    meshseg.Result(mesh, [0] * 6 + [1, 2, 1, 2, 1, 2]).save(tmp_path / "{part}.obj", cap=True)
    sizes = [np.diff(meshseg.load(tmp_path / f"{i}.obj").offsets).tolist() for i in (0, 1)]
    assert sizes == [[4] * 6, [4] * 3 + [3] * 6]


def test_an_open_mesh_keeps_its_own_holes_with_a_warning(tmp_path, caplog):
    vertices, faces = generated.sphere(2)
    mesh = vertices, faces[centroids(vertices, faces)[:, 2] < 0.8]
    parts = save_capped(tmp_path, mesh, centroids(*mesh)[:, 2] > -0.3)
    assert [part.is_watertight for part in parts] == [False, True] and "not closed" in caplog.text


def test_capping_needs_one_file_per_segment(tmp_path):
    with pytest.raises(meshseg.UsageError, match="part"):
        samples.halves(samples.ball()).save(tmp_path / "a.stl", cap=True)
