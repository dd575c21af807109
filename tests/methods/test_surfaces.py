"""Tests of the method `surfaces` on CAD exports, noisy meshes and degenerate input."""

import json
import subprocess
import sys
from collections import Counter

import generated
import machined_parts as parts
import numpy as np
import pytest
import trimesh

import meshseg
from meshseg import _samples as samples
from meshseg._geometry.meshes.machined import looks_machined
from meshseg._geometry.surface import repair_mesh


def surfaces(vertices, faces, k=None):
    return meshseg.segment((vertices, faces), k, method="surfaces")


def kinds(result):
    return Counter(segment["kind"] for segment in result.segments)


def six_digits(vertices):
    """Round to six significant digits, as an ASCII STL file does."""
    return np.array([float(f"{x:.6g}") for x in vertices.ravel()]).reshape(-1, 3)


@pytest.mark.parametrize(("steps", "arc_steps"), [(12, 3), (32, 6), (90, 16)])
@pytest.mark.parametrize("rounding", [np.float64, np.float32, six_digits])
def test_a_revolved_part_has_its_faces_and_dimensions(steps, arc_steps, rounding):
    vertices, triangles, face = parts.knob(steps, arc_steps)
    vertices, rotation, shift = parts.move_randomly(vertices, steps)
    result = surfaces(rounding(vertices), triangles)
    assert generated.same_partition(result.labels, face)
    for number, (kind, sizes) in enumerate(parts.KNOB):
        segment = result.segments[result.labels[face == number][0]]
        found = segment["parameters"]
        assert segment["kind"] == kind
        assert segment["error"] < 1e-4
        assert {name: found[name] for name in sizes} == pytest.approx(sizes, rel=1e-3)
        if kind != "sphere":
            axis = found["normal" if kind == "plane" else "axis"]
            assert np.linalg.norm(np.cross(axis, rotation[:, 2])) < 1e-3
        position = found.get("point") or found.get("center") or found["apex"]
        assert np.linalg.norm(np.cross(position - shift, rotation[:, 2])) < 3e-3


@pytest.mark.parametrize("steps", [3, 4, 9, 40])
def test_tangent_fillets_are_separated_from_their_planes(steps):
    vertices, triangles, face = parts.plate(steps)
    result = surfaces(parts.move_randomly(vertices, steps)[0].astype(np.float32), triangles)
    radii = [s["parameters"]["radius"] for s in result.segments if s["kind"] == "cylinder"]
    assert generated.same_partition(result.labels, face)
    assert sorted(radii) == pytest.approx([2, 3, 4, 5], rel=1e-3)


def test_an_elbow_with_short_legs_is_not_taken_for_a_spline():
    vertices, triangles, face = parts.elbow(leg=5)
    result = surfaces(vertices, triangles)
    assert kinds(result) == {"cylinder": 2, "torus": 1}
    assert generated.same_partition(result.labels, face)


def test_a_short_arc_of_two_facets_has_its_radius():
    arc = parts.arc((0, 0), 10, -12, 12, 2)
    curves = [[(0, 0), arc[0]], arc, [arc[-1], (0, 0)]]
    found = surfaces(*parts.extrude(curves, 3)[:2]).segments
    assert [s["parameters"]["radius"] for s in found if s["kind"] != "plane"] == pytest.approx([10])


def test_the_normals_of_planes_point_out_whatever_the_winding():
    vertices, triangles = generated.box((1, 2, 3))
    for segment in surfaces(vertices, triangles[:, ::-1]).segments:
        found = segment["parameters"]
        assert np.multiply(found["normal"], (0.5, 1, 1.5)) == pytest.approx(found["point"])


def test_the_flat_of_a_shaft_is_a_plane():
    round_side = parts.arc((0, 0), 5, 25, 335, 31)
    vertices, triangles, face = parts.extrude([round_side, round_side[[-1, 0]]], 20)
    assert generated.same_partition(surfaces(vertices, triangles).labels, face)


@pytest.mark.parametrize(
    ("sides", "expected"), [(6, {"plane": 8}), (10, {"plane": 2, "cylinder": 1})]
)
def test_a_nut_has_flats_and_a_coarse_pin_is_round(sides, expected):
    assert kinds(surfaces(*parts.extrude([parts.arc((0, 0), 4, 0, 360, sides)], 3)[:2])) == expected


def test_chamfered_corners_are_not_taken_for_a_cylinder():
    angles = np.radians(np.add.outer(np.arange(0, 360, 60), (-2, 2)).ravel())
    ring = 5 * np.c_[np.cos(angles), np.sin(angles)]
    sides = [ring[[i, (i + 1) % 12]] for i in range(12)]
    assert kinds(surfaces(*parts.extrude(sides, 4)[:2])) == {"plane": 14}


def test_a_cylinder_cut_after_meshing_is_still_one():
    can = trimesh.creation.cylinder(5, 20, sections=24)
    for normal, at in (((1, 0.2, 0.9), (-2, 0, -6)), ((0.3, -1, -0.8), (0, 1, 7))):
        plane = np.array(normal), np.array(at)
        sliced = trimesh.intersections.slice_faces_plane(can.vertices, can.faces, *plane)
        can = trimesh.Trimesh(*sliced[:2])
    walls = np.abs(can.face_normals[:, 2]) < 1e-6
    result = surfaces(can.vertices, can.faces)
    assert len(set(result.labels[walls])) == 1
    assert result.segments[result.labels[walls][0]]["parameters"]["radius"] == pytest.approx(5)


@pytest.mark.parametrize("rings", [20, 60, 150])
def test_a_spline_is_one_face_of_no_kind(rings):
    t = np.linspace(0, 1, rings)
    wave = np.c_[6 + 2 * np.sin(5 * t), 20 * t]
    vertices, triangles, face = parts.revolve([[(0, 0), wave[0]], wave, [wave[-1], (0, 20)]], 40)
    result = surfaces(vertices.astype(np.float32), triangles)
    assert generated.same_partition(result.labels, face)
    spline = result.segments[0]
    assert (spline["kind"], spline["parameters"], spline["error"]) == ("other", {}, None)


@pytest.mark.parametrize(
    ("shape", "kind"),
    [(trimesh.creation.icosphere(3), "sphere"), (trimesh.creation.torus(3, 1), "torus")],
)
def test_a_shape_with_no_edge_is_one_surface(shape, kind):
    assert kinds(surfaces(shape.vertices, shape.faces)) == {kind: 1}


def test_the_sample_bracket_has_its_holes():
    result = meshseg.segment(samples.bracket(), method="surfaces")
    bores = [s["parameters"] for s in result.segments if s["kind"] == "cylinder"]
    radii = sorted(found["radius"] for found in bores if found["concave"])
    assert radii == pytest.approx([3.5, 3.5, 5, 7.5], rel=1e-3)
    assert "other" not in kinds(result)
    assert json.loads(json.dumps(result.segments, allow_nan=False)) == result.segments


@pytest.mark.parametrize(("noise", "subdivisions"), [(0, 0), (0.03, 0), (0.08, 0), (0.05, 2)])
def test_a_scanned_can_is_two_planes_and_a_cylinder(noise, subdivisions):
    vertices, triangles, face = parts.scanned_can(noise, subdivisions)
    result = surfaces(vertices, triangles)
    assert kinds(result) == {"plane": 2, "cylinder": 1}
    assert result.segments[0]["parameters"]["radius"] == pytest.approx(10, rel=2e-3)
    assert np.mean((result.labels == 0) == (face == 1)) > 0.99


def test_an_organic_shape_is_a_few_regions():
    result = meshseg.segment(samples.creature(), method="surfaces")
    assert result.k <= 25
    assert result.segments[0]["kind"] == "other"


def test_every_k_is_exact_connected_and_nested():
    vertices, triangles, _ = parts.knob(16, 4)
    result, before = surfaces(vertices, triangles), np.zeros(len(triangles), int)
    for k in range(1, 12):
        labels = result.at(k).labels
        assert labels.max() + 1 == k
        assert generated.count_extra_components(vertices, triangles, labels) == 0
        assert k > 9 or len(np.unique(np.c_[labels, before], axis=0)) == k
        before = labels


def test_the_smoothest_borders_merge_first():
    vertices, triangles, face = parts.plate()
    result = surfaces(vertices, triangles, 3)
    assert generated.same_partition(result.labels, np.maximum(face, 7))
    assert kinds(result) == {"other": 1, "plane": 2}


def test_components_separate_first_and_small_ones_get_no_segment():
    boxes = [generated.box(at=(x, 0, 0)) for x in (0, 1.5, 9)]
    vertices, triangles = generated.concatenate(*boxes, generated.box((0.005,) * 3, (9.6, 0, 0)))
    result = surfaces(vertices, triangles)
    assert result.k == 18
    assert generated.same_partition(result.at(3).labels, np.repeat([0, 1, 2, 2], 12))
    assert generated.same_partition(result.at(2).labels, np.repeat([0, 0, 1, 1], 12))
    assert result.at(1).k == 1


def test_quads_and_larger_polygons_get_one_label_each():
    ring = parts.arc((0, 0), 2, 0, 345, 23)
    vertices = np.vstack([np.c_[ring, np.full(24, z)] for z in (0, 5)])
    walls = [[i, (i + 1) % 24, (i + 1) % 24 + 24, i + 24] for i in range(24)]
    mesh = meshseg.Mesh(vertices, [list(range(23, -1, -1)), *walls, list(range(24, 48))])
    result = meshseg.segment(mesh, method="surfaces")
    assert generated.same_partition(result.labels, np.r_[0, np.ones(24), 2])
    assert result.segments[0]["parameters"]["radius"] == pytest.approx(2)


@pytest.mark.parametrize("rounding", [np.float32, six_digits])
def test_units_and_position_change_nothing(rounding):
    vertices, triangles, _ = parts.knob()
    vertices = rounding(parts.move_randomly(vertices, 1)[0] + 90).astype(float)
    here, there = (surfaces(x, triangles) for x in (vertices, vertices / 25.4 + (5e5, 4e6, 0)))
    for k in (9, 4):
        assert np.array_equal(here.at(k).labels, there.at(k).labels)
    assert here.k == there.k == 9


def test_a_fin_leaves_the_other_faces_as_they_are():
    vertices, triangles, face = parts.knob()
    a, b = triangles[face == 2][0, :2]
    vertices = np.vstack([vertices, vertices[a] * 1.2])
    labels = surfaces(vertices, np.vstack([triangles, [a, b, len(vertices) - 1]])).labels
    assert generated.same_partition(labels[:-1], face)


def test_flipped_duplicate_and_degenerate_faces_change_nothing():
    vertices, triangles, face = parts.knob()
    triangles[::7] = triangles[::7, ::-1]
    messy = np.vstack([triangles, triangles[::50], triangles[::90, [0, 0, 1]]])
    labels = surfaces(*generated.soup(vertices, messy)).labels
    assert generated.same_partition(labels[: len(face)], face)


@pytest.mark.parametrize(
    ("vertices", "faces", "k"),
    [
        (np.eye(3), [[0, 1, 2]], 1),
        (np.eye(3) * 1e-4, [[0, 1, 2], [0, 1, 2]], 1),
        (np.eye(4)[:, :3], [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]], 4),
        (*generated.grid(1, 1), 1),
        (*generated.grid(70, 70), 1),
    ],
)
def test_tiny_and_flat_meshes_are_planes(vertices, faces, k):
    assert kinds(surfaces(vertices, np.array(faces))) == {"plane": k}


@pytest.mark.parametrize("seed", range(12))
def test_random_triangles_give_valid_labels_and_facts(seed):
    rng = np.random.default_rng(seed)
    if seed % 2:
        vertices = rng.normal(size=(4 + 9 * seed, 3))
        faces = rng.integers(len(vertices), size=(20 * seed, 3))
    else:
        vertices, faces = generated.grid(2 + 3 * seed, 3)
        vertices[:, 2] = rng.normal(0, 0.2, len(vertices))
    result = surfaces(vertices, faces)
    assert np.array_equal(np.unique(result.labels), np.arange(result.k))
    assert [result.at(k).k for k in (1, 2, 5)] == [1, 2, 5]
    json.dumps(result.segments, allow_nan=False)


def test_other_methods_do_not_import_the_fitting_code():
    program = (
        "import sys, meshseg, trimesh; meshseg.segment(trimesh.creation.box(), 2, method='kmeans');"
        "sys.exit(any('_primitives' in name or '.surfaces' in name for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_only_machined_shapes_look_machined():
    assert looks_machined(repair_mesh(samples.bracket()))
    assert not looks_machined(repair_mesh(samples.creature()))
    assert not looks_machined(repair_mesh(meshseg.Mesh(*generated.grid(1, 1))))


@pytest.mark.parametrize(
    "name", ["fc_nema-17-stepper-motor-40mm", "fc_futaba3003-horn-bolt", "thor_gripperarm"]
)
def test_real_parts_get_their_cad_faces(data, name):
    part = np.load(data / "surfaces" / f"{name}.npz")
    labels = surfaces(part["vertices"], part["faces"]).labels
    assert generated.same_partition(labels, part["truth"])


def test_the_fandisk_has_no_small_regions(data):
    result = meshseg.segment(data / "models" / "fandisk.obj", method="surfaces")
    assert 20 <= result.k <= 27
    assert result.sizes.min() > 30


@pytest.mark.parametrize(("sections", "height"), [(256, 3), (1024, 10)])
def test_a_finely_meshed_cone_is_a_cone_and_a_plane(sections, height):
    result = meshseg.segment(trimesh.creation.cone(1, height, sections=sections), method="surfaces")
    assert sorted(row["kind"] for row in result.segments) == ["cone", "plane"]


@pytest.mark.parametrize("make", ["icosahedron", "icosphere", "capsule"])
def test_a_component_has_the_same_surfaces_among_any_number_of_others(make):
    shape = getattr(trimesh.creation, make)()

    def kinds(count):
        row = [(shape.vertices + np.array([5 * i, 0, 0]), shape.faces) for i in range(count)]
        found = meshseg.segment(generated.concatenate(*row), method="surfaces").segments
        return sorted(each["kind"] for each in found)

    count = 1000 if make == "icosahedron" else 12
    assert kinds(count) == sorted(kinds(1) * count)
