"""Tests on the public collection of small inputs that readers and methods often get wrong."""

import tracemalloc
import zipfile

import laspy
import numpy as np
import pytest
import trimesh

import meshseg
from meshseg._shapes.appearance import polygon_colors


@pytest.fixture
def faults(data, tmp_path, monkeypatch):
    """Return the collection's folder, and run the test in a temporary directory."""
    monkeypatch.chdir(tmp_path)
    return data / "faults"


def save_two_parts(path, suffix):
    """Segment a file into two parts, save each, and return their paths."""
    return meshseg.segment(path, 2).save(f"{{part}}.{suffix}")


def test_a_skinned_mesh_ignores_its_node_transform(faults):
    assert np.ptp(meshseg.load(faults / "skinned.gltf").vertices, axis=0).max() > 3.9


@pytest.mark.parametrize("suffix", ["obj", "ply", "glb", "3mf", "off"])
@pytest.mark.parametrize("name", ["texture_transform.gltf", "vertex_colors.ply"])
def test_a_part_looks_the_same_in_every_format(faults, name, suffix):
    result = meshseg.segment(faults / name, 2)
    result.save(f"{{part}}.{suffix}")
    for label, part in enumerate(result.parts()):
        saved_color = polygon_colors(meshseg.load(f"{label}.{suffix}")).mean(axis=0)
        assert np.abs(polygon_colors(part).mean(axis=0) - saved_color).max() < 2


def test_parts_of_gaussian_splats_get_no_extra_properties(faults):
    for path in save_two_parts(faults / "splats.ply", "ply"):
        assert path.read_bytes().split(b"end_header")[0].count(b"property float") == 62
        assert b"uchar" not in path.read_bytes()[:2000].split(b"end_header")[0]


def test_slicer_projects_keep_their_volume_paint_and_unit(faults):
    volume = meshseg.load(faults / "bambu_modifier.3mf").to_trimesh().volume
    assert volume == pytest.approx(4317, 1e-3)
    paths = save_two_parts(faults / "painted.3mf", "3mf")
    models = [zipfile.ZipFile(path).read("3D/3dmodel.model") for path in paths]
    assert sum(model.count(b"mmu_segmentation=") for model in models) == 208
    meshseg.segment(faults / "inch.3mf", 2).save("saved.ply")
    for result in (meshseg.segment(faults / "inch.3mf", 2), meshseg.load_result("saved.ply")):
        assert trimesh.load(result.save("a.stl")[0]).extents.max() == pytest.approx(101.6, 1e-3)


@pytest.mark.parametrize("name", ["flat_shaded.glb", "collapsed.obj"])
def test_a_saved_3mf_is_watertight_and_has_no_degenerate_triangles(faults, name):
    faces = meshseg.load(meshseg.segment(faults / name).save("a.3mf")[0]).faces
    assert (faces != np.roll(faces, 1, axis=1)).all()
    assert trimesh.Trimesh(np.zeros((faces.max() + 1, 3)), faces, process=False).is_watertight


@pytest.mark.parametrize(("name", "cause"), [("beams.3mf", "beam"), ("false_size.3mf", "declares")])
def test_a_rejection_names_the_cause_and_uses_little_memory(faults, name, cause):
    meshseg.load(faults / "inch.3mf")  # so that imports are not counted
    tracemalloc.start()
    with pytest.raises(meshseg.MeshsegError, match=cause):
        meshseg.load(faults / name)
    meshseg.load(faults / "deep_chain.gltf")
    assert tracemalloc.get_traced_memory()[1] < 30e6, tracemalloc.stop()
    tracemalloc.stop()


def test_survey_files_keep_their_flags_no_data_values_and_fields(faults):
    result = meshseg.segment(faults / "withheld.laz")
    reread = laspy.read(result.save("a.laz")[0])
    assert np.array_equal(reread.segment == -1, np.array(reread.withheld) > 0)
    meshseg.segment(faults / "no_data.laz").save("b.laz")
    descriptors = laspy.read("b.laz").header.vlrs.get("ExtraBytesVlr")[0].extra_bytes_structs
    assert descriptors[0].no_data[0] == 2147483647
    assert meshseg.load(faults / "ouster.csv").points.shape[1] == 3
    colors = meshseg.load(faults / "float_rgb.pcd").point_data["color"]
    assert colors[0, :3].tolist() == [128, 128, 224]
    assert len(meshseg.load(faults / "empty_padding.pcd")) == 50


@pytest.mark.parametrize(
    ("name", "k"),
    [("degrees.laz", 4), ("cracked.glb", 3), ("ball_on_floor.xyz", 2), ("sixteen_beams.laz", 5)],
)
def test_the_automatic_number_of_segments_is_correct(faults, name, k):
    assert meshseg.segment(faults / name).k == k


def test_hair_cards_do_not_become_segments(faults):
    assert meshseg.segment(faults / "hair.obj", 3).table()["length"].min() > 0.8
