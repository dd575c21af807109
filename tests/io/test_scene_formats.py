"""Formats that are read through optional libraries: FBX, COLLADA, USD, E57 and compressed glTF.

The tests in tests/programs cover the same formats as Blender exports them.
"""

import sys

import gltf_samples
import numpy as np
import pytest
from optional import import_or_skip
from PIL import Image

import meshseg
from meshseg._shapes.appearance import polygon_colors

#: The number of elements in each public file.
COUNTS = {"chair_B.fbx": 384, "tripo_carrot.fbx": 49_998, "duck.dae": 4212, "milk.usdz": 3624}
COUNTS |= {"milk_draco.glb": 3624, "truck_meshopt.glb": 946, "pump.e57": 155_201}
#: The module that each of those files needs, by extension.
MODULES = {"fbx": "assimp_py", "dae": "assimp_py", "usdz": "pxr", "e57": "pye57", "glb": "meshopt"}

#: Two instances of a quad with a diagonal line, in centimetres with z up.
COLLADA = """<?xml version="1.0"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.01"/><up_axis>Z_UP</up_axis></asset>
<library_geometries><geometry id="g"><mesh>
<source id="p"><float_array id="a" count="12">0 0 0 100 0 0 100 0 200 0 0 200</float_array>
<technique_common><accessor source="#a" count="4" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<lines count="1"><input semantic="VERTEX" source="#v" offset="0"/><p>0 2</p></lines>
<polylist count="1"><input semantic="VERTEX" source="#v" offset="0"/><vcount>4</vcount>
<p>0 1 2 3</p></polylist></mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="s">
<node id="left" name="left"><instance_geometry url="#g"/></node>
<node id="right" name="right"><translate>300 0 0</translate><instance_geometry url="#g"/></node>
</visual_scene></library_visual_scenes><scene><instance_visual_scene url="#s"/></scene></COLLADA>
"""

#: The same quad as an orange USD prim.
QUAD = """def Mesh "quad" {
    int[] faceVertexCounts = [4]
    int[] faceVertexIndices = [0, 1, 2, 3]
    point3f[] points = [(0, 0, 0), (100, 0, 0), (100, 0, 200), (0, 0, 200)]
    color3f[] primvars:displayColor = [(1, 0.2158605, 0)]
}"""

#: The same two instances, a hidden cube, and two references to a file outside the folder.
USDA = """#usda 1.0
( metersPerUnit = 0.01
  upAxis = "Z" )
def Xform "left" ( references = @./quad.usda@</model> ) {}
def Xform "right" ( instanceable = true
                    references = @quad.usda@</model> ) {
    double3 xformOp:translate = (300, 0, 0)
    uniform token[] xformOpOrder = ["xformOp:translate"]
}
def Xform "outside" ( references = @../secret.usda@</model> ) {}
def Xform "absolute" ( references = @%s@</model> ) {}
def Cube "hidden" { token visibility = "invisible"
}
"""


def is_two_panels(mesh):
    """Check for the two named instances of the quad, converted to metres with y up."""
    bounds = np.array([mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)])
    has_names = mesh.metadata["names"]["object"] == ["left", "right"]
    return has_names and np.allclose(bounds, [[0, 0, 0], [4, 2, 0]], atol=1e-6)


@pytest.mark.parametrize("name", COUNTS)
def test_public_files_have_the_expected_element_counts_and_are_segmented(data, name):
    import_or_skip(MODULES[name.split(".")[1]])
    result = meshseg.segment(data / "formats" / name)
    assert len(result.labels) == COUNTS[name] and result.k > 1


@pytest.mark.parametrize(("codec", "module"), [("draco", "DracoPy"), ("meshopt", "meshopt")])
def test_a_compressed_rig_has_the_triangles_of_the_plain_one(tmp_path, codec, module):
    import_or_skip(module)
    compressed = getattr(gltf_samples, f"{codec}_compressed")(gltf_samples.rig())
    found = meshseg.load(compressed.save(tmp_path / "compressed.gltf"))
    expected = meshseg.load(gltf_samples.rig().save(tmp_path / "plain.gltf"))
    assert found.vertices[found.faces] == pytest.approx(expected.vertices[expected.faces], abs=1e-4)


@pytest.mark.parametrize("name", ["chair_B.fbx", "duck.dae", "milk.usdz", "pump.e57"])
def test_a_truncated_file_is_rejected_in_one_line(data, tmp_path, name):
    import_or_skip(MODULES[name.split(".")[1]])
    content = (data / "formats" / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) // 2])
    with pytest.raises(meshseg.MeshsegError, match=f"^[^\n]*{name}: [^\n]*$"):
        meshseg.load(tmp_path / name)


def test_collada_is_converted_to_metres_with_y_up_and_reports_losses(tmp_path, caplog):
    import_or_skip("assimp_py")
    (tmp_path / "a.dae").write_text(COLLADA)
    mesh = meshseg.load(tmp_path / "a.dae")
    assert is_two_panels(mesh) and (len(mesh), len(mesh.vertices)) == (4, 8)
    (warning,) = caplog.messages
    assert "the lines" in warning and "the quads" in warning


def test_usd_keeps_quads_and_instances_and_reads_nothing_outside_its_folder(tmp_path, caplog):
    import_or_skip("pxr")
    (tmp_path / "in").mkdir()
    for path in ("in/quad.usda", "secret.usda"):
        (tmp_path / path).write_text(f'#usda 1.0\ndef Xform "model" {{\n{QUAD}\n}}\n')
    (tmp_path / "in/a.usda").write_text(USDA % (tmp_path / "secret.usda").as_posix(), "utf-8")
    mesh = meshseg.load(tmp_path / "in/a.usda")
    assert is_two_panels(mesh) and mesh.faces.shape == (2, 4)
    assert polygon_colors(mesh).tolist() == [[255, 128, 0]] * 2
    assert "secret.usda" in caplog.messages[0]


def test_a_point_instancer_and_implicit_solids_are_placed(tmp_path):
    import_or_skip("pxr")
    (tmp_path / "a.usda").write_text("""#usda 1.0
( metersPerUnit = 1 )
def PointInstancer "row" {
    rel prototypes = </row/rod>
    int[] protoIndices = [0, 0]
    point3f[] positions = [(0, 0, 0), (0, 10, 0)]
    def Cylinder "rod" { double height = 6
                         uniform token axis = "X"
    }
}""")
    assert np.ptp(meshseg.load(tmp_path / "a.usda").vertices, axis=0) == pytest.approx([6, 12, 2])


def test_each_scan_of_an_e57_is_transformed_by_its_pose(tmp_path):
    pye57 = import_or_skip("pye57")
    points = np.array([[1.0, 0, 0], [0, 2, 0], [0, 0, 3]])
    data = dict(zip(("cartesianX", "cartesianY", "cartesianZ"), points.T.copy()))
    data |= {f"color{name}": np.array([9, 99, 255], np.uint8) for name in ("Red", "Green", "Blue")}
    data["cartesianInvalidState"] = np.array([0, 0, 2], np.int8)
    with pye57.E57(str(tmp_path / "a.e57"), "w") as file:
        file.write_scan_raw(data)
        quarter_turn = np.sqrt([0.5, 0, 0, 0.5])
        file.write_scan_raw(data, rotation=quarter_turn, translation=np.array([10.0, 0, 0]))
    cloud = meshseg.load(tmp_path / "a.e57")
    expected = np.array([*points[:2], [10, 1, 0], [8, 0, 0]])
    assert cloud.points[[0, 1, 3, 4]] == pytest.approx(expected)
    assert np.isnan(cloud.points[[2, 5]]).all()  # the points that are marked as invalid
    assert cloud.point_data["color"][1].tolist() == [99] * 3
    assert cloud.point_data["scan"].tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [("fbx", "assimp_py", "assimp"), ("usda", "pxr", "usd"), ("e57", "pye57", "e57")],
)
def test_a_missing_library_gives_its_install_command(tmp_path, monkeypatch, suffix, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / f"a.{suffix}").write_text("anything")
    with pytest.raises(meshseg.MeshsegError, match=rf'pip install "\.\[{extra}\]"'):
        meshseg.load(tmp_path / f"a.{suffix}")


def test_a_texture_is_found_despite_other_spaces_and_unicode_normalization(tmp_path):
    Image.new("RGB", (1, 1), "blue").save(tmp_path / "cafe\u0301\u202fa.png")
    (tmp_path / "a.mtl").write_text("newmtl m\nmap_Kd caf\u00e9 a.png\n", encoding="utf-8")
    geometry = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nusemtl m\nf 1/1 2/1 3/1\n"
    (tmp_path / "a.obj").write_text("mtllib a.mtl\n" + geometry)
    assert polygon_colors(meshseg.load(tmp_path / "a.obj")).tolist() == [[0, 0, 255]]
