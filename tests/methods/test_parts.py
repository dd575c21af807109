"""The method `parts` from end to end, on generated meshes and clouds with known parts."""

from dataclasses import replace

import generated
import numpy as np
import pytest
from scipy.spatial import cKDTree

import meshseg
from meshseg import _samples as samples
from meshseg._geometry.symmetry import Plane
from meshseg._methods.parts import build_layout, cloud, remesh
from meshseg._result import record_of
from meshseg.measures import rand_error


@pytest.fixture(scope="module")
def creature():
    return meshseg.segment(samples.creature())


def centroids(vertices, faces):
    return vertices[faces].mean(axis=1)


def is_cut_at_waist(labels, points):
    """Whether the labels separate the two halves of a dumbbell, ignoring the waist itself."""
    is_off_waist = np.abs(points[:, 0]) > 0.35
    return generated.same_partition(labels[is_off_waist], points[is_off_waist, 0] > 0)


def quad_dumbbell(rings=30, around=16):
    """Return the vertices and quads of a dumbbell with open ends."""
    x, angle = np.meshgrid(np.linspace(-0.98, 0.98, rings), np.arange(around), indexing="ij")
    radius, angle = np.sqrt(1 - x**2) * (0.25 + 1.5 * np.abs(x)), 2 * np.pi * angle / around
    vertices = np.stack([2 * x, radius * np.cos(angle), radius * np.sin(angle)], -1).reshape(-1, 3)
    # Vertex b follows vertex a around their ring.
    a = np.arange((rings - 1) * around)
    b = a // around * around + (a + 1) % around
    return vertices, np.stack([a, b, b + around, a + around], axis=1)


@pytest.mark.parametrize("subdivisions", [2, 3])
def test_a_dumbbell_is_cut_at_its_waist(subdivisions):
    mesh = generated.dumbbell(subdivisions)
    result = meshseg.segment(mesh)
    assert result.method == "parts" and is_cut_at_waist(result.labels, centroids(*mesh))
    assert result.segments[0]["neighbors"] == [1] and "hint" not in result.details


def test_quads_are_cut_along_one_ring_of_edges():
    labels = meshseg.segment(quad_dumbbell(), 2).labels.reshape(29, 16)
    assert (labels == labels[:, :1]).all()
    assert np.flatnonzero(np.diff(labels[:, 0])).tolist() in ([13], [14])


@pytest.mark.parametrize("mesh", [generated.sphere(), generated.box(), generated.grid(6, 6)])
def test_a_plain_shape_is_one_part(mesh):
    assert meshseg.segment(mesh).k == 1


def test_a_machined_part_gets_a_hint():
    assert "--method surfaces" in meshseg.segment(samples.bracket()).details["hint"]


def test_the_creature_has_its_limbs_and_no_small_regions(creature):
    areas = np.array([row["area"] for row in creature.segments])
    assert 9 <= creature.k <= 12 and areas.min() > 0.005 * areas.sum()
    assert (
        generated.count_extra_components(
            creature.shape.vertices, creature.shape.faces, creature.labels
        )
        == 0
    )


def test_asking_for_the_chosen_k_changes_nothing(creature):
    assert np.array_equal(creature.at(creature.k).labels, creature.labels)


def test_neither_winding_welding_nor_numbering_matters(creature):
    order = np.random.default_rng(0).permutation(len(creature.shape))
    vertices, faces = generated.soup(creature.shape.vertices, creature.shape.faces[order, ::-1])
    assert rand_error(meshseg.segment((vertices * 25.4, faces)), creature.labels[order]) < 1e-3


def test_holes_barely_change_the_parts(creature):
    vertices, faces = creature.shape.vertices, creature.shape.faces
    points = centroids(vertices, faces)
    # Remove the 3% of the faces that are nearest to a few scattered points.
    gaps = np.linalg.norm(points[:, None] - points[::1500], axis=2).min(axis=1)
    kept = gaps > np.quantile(gaps, 0.03)
    assert rand_error(meshseg.segment((vertices, faces[kept])), creature.labels[kept]) < 0.03


def test_a_large_mesh_is_contracted_into_cells_and_still_cut(monkeypatch):
    monkeypatch.setattr(remesh, "MAX_TRIANGLES", 8000)
    monkeypatch.setattr("meshseg._methods.parts.cutter.MAX_TRIANGLES", 8000)
    monkeypatch.setattr(remesh, "_CELLS", 4000)
    mesh = generated.dumbbell(5)
    result = meshseg.segment(mesh)
    assert record_of(result).work.cutter.coarse is not None
    assert is_cut_at_waist(result.labels, centroids(*mesh))
    assert generated.count_extra_components(*mesh, result.at(25).labels) == 0


def test_a_small_component_joins_the_nearest_part_but_a_knob_is_a_part():
    knob = generated.concatenate(generated.dumbbell(3), generated.sphere(1, 0.1, (2.05, 0, 0)))
    assert meshseg.segment(knob).sizes[-1] == 80
    stud = generated.sphere(1, 0.04, (2.02, 0, 0))
    mesh = generated.concatenate(generated.dumbbell(3), stud)
    result = meshseg.segment(mesh)
    assert is_cut_at_waist(result.labels, centroids(*mesh))
    assert is_cut_at_waist(result.at(2).labels, centroids(*mesh))  # it does not count toward k


def test_the_components_of_a_table_stay_whole_unless_k_asks_for_more():
    top = generated.box((4, 3, 0.2), (0, 0, 2.1))
    legs = [generated.box((0.3, 0.3, 2), (x, y, 1)) for x in (-1.8, 1.8) for y in (-1.3, 1.3)]
    result = meshseg.segment(generated.concatenate(top, *legs))
    assert generated.same_partition(result.labels, np.arange(60) // 12)  # 12 triangles per box
    assert result.at(7).k == 7


def test_a_shape_of_small_components_has_them_as_its_parts():
    boxes = [generated.box(at=(2 * (i % 12), 2 * (i // 12), 0)) for i in range(120)]
    result = meshseg.segment(generated.concatenate(*boxes))
    assert generated.same_partition(result.labels, np.arange(1440) // 12)
    assert result.at(125).k == 125


def test_two_separate_objects_are_each_cut():
    vertices, faces = generated.dumbbell(3)
    both = generated.concatenate((vertices, faces), (0.7 * vertices + 9, faces))
    labels = meshseg.segment(both).labels
    assert labels.max() == 3
    assert all(is_cut_at_waist(half, centroids(vertices, faces)) for half in np.split(labels, 2))


def test_remeshing_fills_holes_and_bisects_long_edges():
    vertices, faces = generated.box((4, 1, 1))
    body, overlap = build_layout(meshseg.Mesh(vertices, faces[1:])).build_body(0)
    assert (np.bincount(body.surfels.pairs.ravel()) == 3).all()  # no boundary edges
    assert body.surfels.border_lengths.max() < 0.031
    assert overlap.area.sum() == pytest.approx(1, rel=1e-3) and body.surfels.mass.sum() > 1.01


@pytest.mark.parametrize("noise", [0, 0.008])
def test_a_cloud_of_a_dumbbell_is_cut_at_its_waist(noise):
    points = centroids(*generated.dumbbell(4))
    points += np.random.default_rng(0).normal(0, noise, points.shape)
    outliers = [[0, 3, 0], [1, 0, -4], [np.nan] * 3]
    labels = meshseg.segment(np.vstack([points, outliers]), method="parts").labels
    assert is_cut_at_waist(labels[:-3], points) and labels[-3:-1].min() >= 0 and labels[-1] == -1


def test_a_cloud_of_scan_lines_does_not_fall_into_rings():
    points = quad_dumbbell(rings=24, around=300)[0]
    assert is_cut_at_waist(meshseg.segment(points, method="parts").labels, points)


def test_a_large_cloud_is_downsampled(monkeypatch):
    monkeypatch.setattr(cloud, "MAX_POINTS", 1000)
    points = centroids(*generated.dumbbell(4))
    assert is_cut_at_waist(meshseg.segment(points, method="parts").labels, points)


def test_the_normals_of_a_cloud_point_out_of_each_component():
    ball = generated.sphere(3)[0]
    layout = build_layout(meshseg.Cloud(np.vstack([ball, ball + 3])))
    assert generated.same_partition(layout.component, np.arange(2 * len(ball)) >= len(ball))
    assert (layout.surfels.normals * np.vstack([ball, ball])).sum(axis=1).min() > 0.99


def test_a_real_asset_of_many_components_gets_a_handful_of_parts(data):
    assert 8 <= meshseg.segment(data / "models" / "kaykit_Knight.glb").k <= 40


def test_a_flat_strip_is_one_part():
    x, y = np.divmod(np.arange(802), 2)
    a = 2 * np.arange(400)
    strip = np.c_[x / 4, y, 0 * x], np.r_[np.c_[a, a + 2, a + 1], np.c_[a + 1, a + 2, a + 3]]
    assert meshseg.segment(strip).k == 1


def test_hair_cards_join_their_part_and_do_not_count_toward_k():
    rng, mesh = np.random.default_rng(0), generated.dumbbell(3)
    roots = mesh[0][rng.choice(np.flatnonzero(mesh[0][:, 0] > 1.5), 40)]
    card = np.array([[0, 0, 0], [0, 0.05, 0], [0.5, 0, 0.1]])
    hairy = generated.concatenate(
        mesh, *((root + card + 0.01, np.array([[0, 1, 2]])) for root in roots)
    )
    assert is_cut_at_waist(meshseg.segment(hairy, 2).labels, centroids(*hairy))


def test_a_symmetric_shape_gets_symmetric_parts(creature):
    plane = creature.details["symmetry"]
    points = centroids(creature.shape.vertices, creature.shape.faces)
    assert plane["normal"] == pytest.approx([1, 0, 0], abs=0.01) and abs(plane["point"][0]) < 0.01
    image = cKDTree(points).query(points * (-1, 1, 1))[1]
    for k in (6, 8, 14):
        labels = creature.at(k).labels
        assert rand_error(labels, labels[image]) < 0.01, k
    assert "symmetry" not in meshseg.segment(creature.shape, symmetry=False).details


def test_the_parts_do_not_depend_on_the_sign_of_the_mirror_plane(creature):
    cutter = record_of(creature).work.cutter
    mirrors = [
        replace(mirror, plane=Plane(-mirror.plane.normal, -mirror.plane.offset), _images={})
        for mirror in cutter.mirrors
    ]
    flipped = replace(cutter, mirrors=mirrors)
    for k in (None, 14, 24):
        assert rand_error(cutter.cut(k).labels, flipped.cut(k).labels) < 1e-3, k
