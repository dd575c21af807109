from pathlib import Path

import numpy as np
import pytest
import trimesh

import meshseg
from meshseg import _samples as samples
from meshseg._samples.distance_fields import egg, union_mesh
from meshseg._shapes.attributes import positions
from meshseg.measures import rand_error

ASSETS = Path(__file__).parents[2] / "assets"


def solid(vertices, faces):
    return trimesh.Trimesh(vertices, faces, process=False)


@pytest.fixture(scope="module")
def made():
    return {name: getattr(samples, name)() for name in ("creature", "scan", "bracket")}


def test_two_balls_mesh_to_the_volume_of_their_union_with_edges_along_the_seam():
    balls = [egg((x, 0, 0), (1, 1, 1)) for x in (-0.62, 0.62)]
    mesh = solid(*union_mesh(balls, (-1.83, -1.21, -1.21), (1.9, 1.3, 1.3), 0.08))
    lens = 2 * np.pi * 0.38**2 * (3 - 0.38) / 3
    assert mesh.volume == pytest.approx(8 * np.pi / 3 - lens, rel=0.02)
    across = mesh.triangles[:, :, 0]
    assert not ((across.min(axis=1) < -0.005) & (across.max(axis=1) > 0.005)).any()


def test_the_creature_is_one_closed_and_even_surface(made):
    mesh = solid(made["creature"].vertices, made["creature"].faces)
    assert mesh.is_volume
    assert mesh.euler_number == 2
    assert 10_000 < len(mesh.faces) < 20_000
    assert np.degrees(mesh.face_angles.min()) > 8
    assert np.degrees(mesh.face_adjacency_angles.max()) < 90


def test_the_bracket_is_a_solid_with_three_holes(made):
    mesh = solid(made["bracket"].vertices, made["bracket"].faces)
    assert mesh.is_volume
    assert mesh.euler_number == 2 - 2 * 3
    assert mesh.extents == pytest.approx((48, 47, 55))


def test_the_parts_of_the_creature_are_found(made):
    assert meshseg.segment(made["creature"]).k == 10  # body, head, trunk, tail, ears and legs


def test_the_things_in_the_scan_are_found(made):
    truth = np.unique(made["scan"].point_data["color"], axis=0, return_inverse=True)[1].ravel()
    result = meshseg.segment(made["scan"])
    assert result.k == 7
    assert rand_error(result.labels, truth) < 0.02


@pytest.mark.parametrize("name", ["creature.obj", "scan.ply", "bracket.stl"])
def test_the_files_in_assets_are_the_samples(made, name):
    stored, fresh = meshseg.load(ASSETS / name), made[Path(name).stem]
    assert len(stored) == len(fresh)
    assert np.ptp(positions(stored), axis=0) == pytest.approx(
        np.ptp(positions(fresh), axis=0), 1e-3
    )
