"""The built-in sample shapes: their geometry, their segments and their copies in assets/."""

from pathlib import Path

import numpy as np
import pytest
import trimesh

import meshseg
from meshseg import _samples as samples
from meshseg._samples.distance_fields import ellipsoid, mesh_union
from meshseg._shapes.attributes import positions
from meshseg.measures import rand_error

ASSETS = Path(__file__).parents[2] / "assets"


def to_trimesh(vertices, faces):
    return trimesh.Trimesh(vertices, faces, process=False)


@pytest.fixture(scope="module")
def shapes():
    return {name: getattr(samples, name)() for name in ("creature", "scan", "bracket")}


def test_two_balls_mesh_to_the_volume_of_their_union_with_edges_along_the_seam():
    balls = [ellipsoid((x, 0, 0), (1, 1, 1)) for x in (-0.62, 0.62)]
    mesh = to_trimesh(*mesh_union(balls, (-1.83, -1.21, -1.21), (1.9, 1.3, 1.3), 0.08))
    lens = 2 * np.pi * 0.38**2 * (3 - 0.38) / 3  # the overlap: two spherical caps of height 0.38
    assert mesh.volume == pytest.approx(8 * np.pi / 3 - lens, rel=0.02)
    x = mesh.triangles[:, :, 0]
    assert not ((x.min(axis=1) < -0.005) & (x.max(axis=1) > 0.005)).any()


def test_the_creature_is_one_closed_surface_of_well_shaped_triangles(shapes):
    mesh = to_trimesh(shapes["creature"].vertices, shapes["creature"].faces)
    assert mesh.is_volume
    assert mesh.euler_number == 2
    assert 10_000 < len(mesh.faces) < 20_000
    assert np.degrees(mesh.face_angles.min()) > 8
    assert np.degrees(mesh.face_adjacency_angles.max()) < 90


def test_the_bracket_is_a_solid_with_three_holes(shapes):
    mesh = to_trimesh(shapes["bracket"].vertices, shapes["bracket"].faces)
    assert mesh.is_volume
    assert mesh.euler_number == 2 - 2 * 3
    assert mesh.extents == pytest.approx((48, 47, 55))


def test_the_parts_of_the_creature_are_found(shapes):
    assert meshseg.segment(shapes["creature"]).k == 10  # body, head, trunk, tail, ears and legs


def test_the_objects_in_the_scan_are_found(shapes):
    truth = np.unique(shapes["scan"].point_data["color"], axis=0, return_inverse=True)[1].ravel()
    result = meshseg.segment(shapes["scan"])
    assert result.k == 7
    assert rand_error(result.labels, truth) < 0.02


@pytest.mark.parametrize("name", ["creature.obj", "scan.ply", "bracket.stl"])
def test_the_files_in_assets_are_the_samples(shapes, name):
    stored, fresh = meshseg.load(ASSETS / name), shapes[Path(name).stem]
    assert len(stored) == len(fresh)
    extent = np.ptp(positions(fresh), axis=0)
    assert np.ptp(positions(stored), axis=0) == pytest.approx(extent, rel=1e-3)
