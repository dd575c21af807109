"""With `pivots`, a glTF file is a hierarchy whose origins are the joints. trimesh reads it here."""

import json

import generated
import gltf_samples
import jointed
import numpy as np
import pytest
import trimesh
from scipy.spatial import KDTree

import meshseg


def hierarchy(result, folder):
    """Save with pivots, check that nothing moved, and return the parents and origins by name."""
    scene = trimesh.load(result.save(folder / "pivots.glb", pivots=True)[0], process=False)
    plain = trimesh.load(result.save(folder / "plain.glb", keep_scene=False)[0], process=False)
    a, b = (np.vstack([part.vertices for part in each.dump()]) for each in (scene, plain))
    assert len(a) == len(b) and KDTree(a).query(b)[0].max() < 1e-5 * np.ptp(b)
    parents = {name: scene.graph.transforms.parents[name] for name in result.names}
    return parents, {name: scene.graph[name][0][:3, 3] for name in result.names}


@pytest.mark.parametrize("is_soup", [False, True])
def test_a_chain_hangs_from_the_body_with_each_origin_at_its_border(tmp_path, is_soup):
    result = jointed.arm()
    if is_soup:
        soup = generated.soup(result.shape.vertices, result.shape.faces)
        result = meshseg.Result(soup, result.labels).named(dict(enumerate(result.names)))
    parents, origins = hierarchy(result, tmp_path)
    assert parents == {"body": "world", "head": "body", "forearm": "body", "hand": "forearm"}
    for name, height in {"hand": 1, "forearm": 3, "head": 4}.items():
        assert origins[name] == pytest.approx([0, 0, height], abs=1e-6)


@pytest.mark.parametrize("sections", [7, 8, 32])
@pytest.mark.parametrize("prefix", ["wheel.", "part"])
def test_a_wheel_turns_on_its_axle_however_the_car_lies(tmp_path, sections, prefix):
    car, turn = jointed.car(sections), trimesh.transformations.euler_matrix(0.3, 1, 2)[:3, :3]
    labels = np.array([row["given"] for row in car.segments])[car.labels]
    turned = meshseg.Result((car.shape.vertices @ turn.T + 100, car.shape.faces), labels)
    names = ["shell", *(f"{prefix}{i}" for i in range(4))]
    parents, origins = hierarchy(jointed.named(turned, names), tmp_path)
    assert [parents[name] for name in names] == ["world", *["shell"] * 4]
    errors = (np.array([origins[name] for name in names[1:]]) - 100) @ turn - jointed.WHEELS
    assert np.abs(errors[:, [0, 2]]).max() < 0.004 and np.abs(errors[:, 1]).max() <= 0.151


def test_loose_parts_join_where_they_touch_and_a_large_head_is_not_the_root(tmp_path):
    def box(extents, at):
        return trimesh.creation.box(extents).apply_translation(at)

    head = trimesh.creation.icosphere(2, 1).apply_translation([0, 0, 1.6])
    limbs = [box([1, 0.2, 0.2], [x, 0, 0.2]) for x in (-1, 1, 2)]
    result = jointed.assembled([box([1, 0.6, 1.4], [0, 0, 0]), head, *limbs])
    parents, origins = hierarchy(jointed.named(result, "abcde"), tmp_path)
    assert parents == {"a": "world", "b": "a", "c": "a", "d": "a", "e": "d"}
    expected = [[0, 0, 0.7], [-0.5, 0, 0.2], [0.5, 0, 0.2], [1.5, 0, 0.2]]
    assert np.array([origins[name] for name in "bcde"]) == pytest.approx(
        np.array(expected), abs=0.06
    )


def test_units_unlabelled_faces_clouds_and_rigs_stay_in_place(tmp_path, caplog):
    arm = jointed.arm()
    assert hierarchy(arm.sized(90), tmp_path)[0]["hand"] == "forearm"
    hierarchy(meshseg.Result(arm.shape, arm.labels - 1), tmp_path)
    hierarchy(meshseg.Result(arm.shape, arm.labels * 0), tmp_path)
    hierarchy(meshseg.Result(arm.shape.vertices, arm.vertex_labels), tmp_path)
    rig = meshseg.load(gltf_samples.rig().save(tmp_path / "rig.gltf"))
    result = meshseg.Result(rig, np.arange(len(rig)) * 2 // len(rig))
    tree = json.loads(result.save(tmp_path / "a.gltf", pivots=True)[0].read_text())
    assert len(tree["scenes"][0]["nodes"]) == 1 and "animations" in caplog.text


def test_a_file_of_one_part_has_its_origin_at_the_joint(tmp_path):
    jointed.arm().save(tmp_path / "{part_name}.gltf", pivots=True, cap=True)
    (node,) = json.loads((tmp_path / "forearm.gltf").read_text())["nodes"]
    assert node["translation"] == pytest.approx([0, 0, 3], abs=1e-6)
    heights = meshseg.load(tmp_path / "forearm.gltf").vertices[:, 2]
    assert (heights.min(), heights.max()) == pytest.approx((1, 3), abs=1e-5)


def test_pivots_are_refused_where_they_cannot_act(tmp_path):
    with pytest.raises(meshseg.UsageError, match=r"only \.glb"):
        jointed.arm().save(tmp_path / "a.obj", pivots=True)
    with pytest.raises(meshseg.UsageError, match="not both"):
        jointed.arm().save(tmp_path / "a.glb", pivots=True, keep_scene=True)


def test_a_mudguard_that_lies_on_a_wheel_hangs_from_the_body(tmp_path):
    parts = [part.to_trimesh() for part in jointed.car().parts()]
    body, wheel = max(parts, key=lambda part: part.area), parts[0]
    x, y, _ = wheel.centroid
    guard = trimesh.creation.box([0.8, 0.3, 0.02]).apply_translation([x, 1.05 * y, -0.15])
    result = jointed.named(jointed.assembled([body, wheel, guard]), "abc")
    assert hierarchy(result, tmp_path)[0] == {"a": "world", "b": "a", "c": "a"}
