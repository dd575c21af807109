"""Solids keep their cavities, have no whiskers or crumbs, and their pins are reported truly."""

import generated
import numpy as np
import pytest
import trimesh
from manifold3d import Manifold, Mesh64

import meshseg
from meshseg._solids.booleans import to_arrays


def solids_of(kit):
    return [
        Manifold(Mesh64(np.array(part.vertices), part.corners.reshape(-1, 3).astype(np.uint64)))
        for part in kit.parts()
    ]


def cube(side, at=(0, 0, 0), inward=False):
    vertices, faces = generated.box((side,) * 3, at)
    return vertices, faces[:, ::-1] if inward else faces


def labelled(solid, edge, label_of):
    vertices, faces, _ = to_arrays(solid.refine_to_length(edge))
    return meshseg.Result((vertices, faces), label_of(*vertices[faces].mean(axis=1).T))


@pytest.mark.parametrize("labels", [None, [0, 1, 2, 3], [0, 0, 1, 1]])
@pytest.mark.parametrize("is_inverted", [False, True])
def test_hollow_cubes_stay_hollow(labels, is_inverted):
    shells = [
        cube(side, (x, 0, 0), (side == 12) != is_inverted) for x in (0, 40) for side in (20, 12)
    ]
    mesh = generated.concatenate(*shells)
    if labels is None and is_inverted:  # the cavities then pass for contents
        labels = [1, 0, 2, 0]
    result = meshseg.Result(mesh, np.repeat(labels, 12)) if labels else meshseg.segment(mesh)
    assert [x.volume() for x in solids_of(result.solids())] == pytest.approx([20**3 - 12**3] * 2)


def test_a_cube_loose_in_a_cavity_stays_and_a_two_sided_cube_is_full():
    rattle = generated.concatenate(cube(20), cube(16, inward=True), cube(10))
    for labels in ([0, 0, 1], [0, 0, 0]):
        parts = solids_of(meshseg.Result(rattle, np.repeat(labels, 12)).solids())
        assert sum(x.volume() for x in parts) == pytest.approx(20**3 - 16**3 + 10**3)
    two_sided = meshseg.Result(generated.concatenate(cube(20), cube(20, inward=True)), [0] * 24)
    assert solids_of(two_sided.solids())[0].volume() == pytest.approx(20**3)


def test_a_socket_does_not_fill_a_cavity():
    bar = Manifold.cube((100, 30, 30), True)
    for x in (-35, 35):
        bar -= Manifold.cube((10, 10, 10), True).translate((x, 0, 0))
    kit = labelled(bar, 10, lambda x, y, z: x > 0).solids(pins=True)
    assert "pin" in kit.details["kit"]["cuts"][0]
    for part in kit.parts():
        assert min(x.volume for x in part.to_trimesh().split()) == pytest.approx(-1000)


def test_a_cut_beside_a_slanted_face_shaves_nothing_off_it():
    block = Manifold.cube((40, 40, 30), True).translate((0, 0, -15))
    # The plane of the leg's border passes just under the top of a low ridge beside the leg.
    ridge = Manifold.cube((18, 3, 1.3)).translate((0, -1.5, -1))
    leg = Manifold.cylinder(71, 6, 6, 24).translate((0, 0, -1))
    model = labelled(block + ridge + leg, 2, lambda x, y, z: (z > 0) & (np.hypot(x, y) < 6.5))
    parts = solids_of(model.solids())
    low, high = np.reshape(max(parts, key=lambda x: x.bounding_box()[5]).bounding_box(), (2, 3))
    assert high[0] < 8.5 and low[2] > -3
    assert sum(x.volume() for x in parts) == pytest.approx((block + ridge + leg).volume(), 1e-3)


def test_crumbs_stay_on_their_neighbours_or_are_left_out(caplog):
    bar, knob = Manifold.cube((100, 20, 20), True), Manifold.sphere(4, 16).translate((-30, 0, 12))
    dust = Manifold.cube((1, 1, 1)).translate((0, 30, 0))
    kit = labelled(bar + knob + dust, 5, lambda x, y, z: (x > 40) | (z > 10.01)).solids()
    parts = solids_of(kit)
    assert [len(x.decompose()) for x in parts] == kit.details["kit"]["pieces"] == [1, 1]
    assert sum(x.volume() for x in parts) == pytest.approx((bar + knob).volume(), 1e-4)
    assert kit.details["kit"]["dropped"] == 1 and "left out" in caplog.text


def test_many_segments_fill_the_model_once_and_keep_their_surface():
    ring = trimesh.creation.torus(35, 15, major_sections=40, minor_sections=16)
    result = meshseg.segment(ring, 21, method="kmeans")
    kit = result.solids()
    parts = solids_of(kit)
    assert sum(x.volume() for x in parts) == pytest.approx(ring.volume, 1e-3)
    for part, center in zip(parts, result.centers):
        inside = ring.triangles_center[center] - 0.5 * ring.face_normals[center]
        assert (part ^ Manifold.cube((0.1,) * 3, True).translate(inside)).volume() > 9e-4


def test_the_reported_cuts_and_pins_are_those_of_the_solids(caplog):
    slab = Manifold.cube((80, 80, 30), True) + Manifold.cube((20,) * 3).translate((50, 0, 0))
    model = labelled(slab, 10, lambda x, y, z: np.where(x > 45, 3, np.where(x < 0, 0, 1 + (y > 0))))
    plain, kit = solids_of(model.solids()), model.solids(pins=True)
    cuts, parts = kit.details["kit"]["cuts"], solids_of(kit)
    assert sorted(sorted(cut["between"]) for cut in cuts) == [[0, 1], [0, 2], [1, 2]]
    for cut in cuts:
        a, b = cut["between"]
        entering = [i for i, j in ((a, b), (b, a)) if (parts[i] ^ plain[j]).volume() > 1]
        assert entering == ([cut["pin"]] if "pin" in cut else [])
    assert sum("pin" in cut for cut in cuts) >= 2 and "no pin on segment_3" in caplog.text
