"""The public collection of small inputs that readers and methods commonly get wrong."""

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
    monkeypatch.chdir(tmp_path)
    return data / "faults"


def parts_of(path, ending, k=2, **options):
    return meshseg.segment(path, k, **options).save(f"{{part}}.{ending}")[:: 1 + (ending == "obj")]


def test_a_skinned_mesh_ignores_its_node(faults):
    assert np.ptp(meshseg.load(faults / "skinned.gltf").vertices, axis=0).max() > 3.9


@pytest.mark.parametrize("ending", ["obj", "ply", "glb", "3mf", "off"])
@pytest.mark.parametrize("name", ["texture_transform.gltf", "vertex_colors.ply"])
def test_a_part_looks_the_same_in_every_format(faults, name, ending):
    result = meshseg.segment(faults / name, 2)
    result.save(f"{{part}}.{ending}")
    for label, part in enumerate(result.parts()):
        seen = (polygon_colors(x).mean(axis=0) for x in (part, meshseg.load(f"{label}.{ending}")))
        assert np.abs(np.subtract(*seen)).max() < 2


def test_the_parts_of_a_splat_gain_nothing(faults):
    for path in parts_of(faults / "splats.ply", "ply"):
        assert path.read_bytes().split(b"end_header")[0].count(b"property float") == 62
        assert b"uchar" not in path.read_bytes()[:2000].split(b"end_header")[0]


def test_slicers_projects(faults):
    assert meshseg.load(faults / "bambu_modifier.3mf").to_trimesh().volume == pytest.approx(
        4317, 1e-3
    )
    models = (
        zipfile.ZipFile(x).read("3D/3dmodel.model") for x in parts_of(faults / "painted.3mf", "3mf")
    )
    assert sum(model.count(b"mmu_segmentation=") for model in models) == 208
    meshseg.segment(faults / "inch.3mf", 2).save("saved.ply")
    for result in (meshseg.segment(faults / "inch.3mf", 2), meshseg.load_result("saved.ply")):
        assert trimesh.load(result.save("a.stl")[0]).extents.max() == pytest.approx(101.6, 1e-3)


@pytest.mark.parametrize("name", ["flat_shaded.glb", "collapsed.obj"])
def test_a_3mf_is_welded_and_sound(faults, name):
    faces = meshseg.load(meshseg.segment(faults / name).save("a.3mf")[0]).faces
    assert (faces != np.roll(faces, 1, axis=1)).all()
    assert trimesh.Trimesh(np.zeros((faces.max() + 1, 3)), faces, process=False).is_watertight


@pytest.mark.parametrize(("name", "cause"), [("beams.3mf", "beam"), ("false_size.3mf", "declares")])
def test_refusals_name_the_cause_and_spend_little(faults, name, cause):
    meshseg.load(faults / "inch.3mf")
    tracemalloc.start()
    with pytest.raises(meshseg.MeshsegError, match=cause):
        meshseg.load(faults / name)
    meshseg.load(faults / "deep_chain.gltf")
    assert tracemalloc.get_traced_memory()[1] < 30e6, tracemalloc.stop()
    tracemalloc.stop()


def test_survey_files(faults):
    result = meshseg.segment(faults / "withheld.laz")
    back = laspy.read(result.save("a.laz")[0])
    assert np.array_equal(back.segment == -1, np.array(back.withheld) > 0)
    meshseg.segment(faults / "no_data.laz").save("b.laz")
    described = laspy.read("b.laz").header.vlrs.get("ExtraBytesVlr")[0].extra_bytes_structs
    assert described[0].no_data[0] == 2147483647
    assert meshseg.load(faults / "ouster.csv").points.shape[1] == 3
    assert meshseg.load(faults / "float_rgb.pcd").point_data["color"][0, :3].tolist() == [
        128,
        128,
        224,
    ]
    assert len(meshseg.load(faults / "empty_padding.pcd")) == 50


@pytest.mark.parametrize(
    ("name", "k"),
    [("degrees.laz", 4), ("cracked.glb", 3), ("ball_on_floor.xyz", 2), ("sixteen_beams.laz", 5)],
)
def test_the_number_of_segments(faults, name, k):
    assert meshseg.segment(faults / name).k == k


def test_hair_cards_use_up_no_segment(faults):
    assert meshseg.segment(faults / "hair.obj", 3).table()["length"].min() > 0.8
