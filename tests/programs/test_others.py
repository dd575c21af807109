"""Saved files open in PrusaSlicer, MeshLab and CloudCompare, and Blender's exports load."""

import re
import subprocess

import laspy
import numpy as np
import pytest
import scenes

import meshseg
from meshseg._shapes.appearance import polygon_colors


@pytest.mark.parametrize("solids", [False, True])
def test_prusaslicer_prints_spot_with_exactly_four_tools(data, tmp_path, solids):
    model = meshseg.segment(data / "models" / "spot_triangulated.obj", 6).sized(50)
    (model.solids() if solids else model).save(tmp_path / "a.3mf", filaments=4)
    printer = "--nozzle-diameter 0.4,0.4,0.4,0.4,0.4 --layer-height 0.3 --center 100,100"
    subprocess.run(f"prusa-slicer -g {printer} a.3mf -o a.gcode".split(), cwd=tmp_path, check=True)
    tool_changes = re.findall(r"(?m)^T\d+", (tmp_path / "a.gcode").read_text())
    assert set(tool_changes) == {"T0", "T1", "T2", "T3"}


@pytest.mark.parametrize("name", ["chair_B.obj", "kaykit_Knight.glb", "spot_triangulated.obj"])
def test_meshlab_opens_every_ply(data, tmp_path, name):
    result = meshseg.segment(data / "models" / name, 2)
    files = [*result.save(tmp_path / "a.ply"), *result.save(tmp_path / "b.ply", keep_colors=True)]
    converted = tmp_path / "converted.stl"
    for path in [*files, *result.save(tmp_path / "{part}.ply")]:
        if path.suffix == ".ply":
            converted.unlink(missing_ok=True)
            command = ["xvfb-run", "-a", "meshlabserver", "-i", path, "-o", converted]
            subprocess.run(command, capture_output=True)
            assert len(meshseg.load(converted)) == len(meshseg.load(path).to_trimesh().faces), path


def test_cloudcompare_filters_the_ground_by_its_label(tmp_path):
    points, truth = scenes.village()
    result = meshseg.segment(points, method="ground")
    classes = np.array(laspy.read(result.save(tmp_path / "a.las", classify=True)[0]).classification)
    assert (classes == 2).sum() == result.sizes[0]  # 2 is the LAS class for ground
    result.save(tmp_path / "a.ply")
    command = "xvfb-run -a CloudCompare -SILENT -AUTO_SAVE OFF -O a.ply -FILTER_SF -0.5 0.5"
    command += " -C_EXPORT_FMT ASC -SAVE_CLOUDS FILE b.asc"
    subprocess.run(command.split(), cwd=tmp_path, capture_output=True)
    assert len(meshseg.load(tmp_path / "b.asc")) == pytest.approx((truth == 0).sum(), rel=0.01)


#: Exports a textured cube, and a mirrored instance of it, to `FOLDER` as glTF, FBX and USD.
EXPORT_SCENE = """
bpy.ops.mesh.primitive_cube_add(location=(1, 2, 3), rotation=(0, 0, 0.5), scale=(1, 2, 0.5))
cube = bpy.context.object
cube.name = "crate"
image = bpy.data.images.new("blue", 2, 2)
image.pixels[:] = [0, 0.5, 1, 1] * 4
image.filepath_raw, image.file_format = FOLDER + "/blue.png", "PNG"
image.save()
material = bpy.data.materials.new("paint")
material.use_nodes = True
nodes, links = material.node_tree.nodes, material.node_tree.links
texture = nodes.new("ShaderNodeTexImage")
texture.image = bpy.data.images.load(FOLDER + "/blue.png")
links.new(texture.outputs[0], nodes["Principled BSDF"].inputs["Base Color"])
cube.data.materials.append(material)
twin = bpy.data.objects.new("twin", cube.data)
twin.parent, twin.location, twin.scale = cube, (4, 0, 0), (1, -1, 2)
bpy.context.scene.collection.objects.link(twin)
bpy.ops.export_scene.gltf(filepath=FOLDER + "/a.glb")
bpy.ops.export_scene.fbx(filepath=FOLDER + "/a.fbx")
packing = {"path_mode": "COPY", "embed_textures": True}
bpy.ops.export_scene.fbx(filepath=FOLDER + "/inner/packed.fbx", **packing)
for extension in ("usdc", "usdz"):
    bpy.ops.wm.usd_export(filepath=FOLDER + "/a." + extension)
answer = None
"""


def test_blenders_fbx_and_usd_exports_load_like_its_gltf_export(blender, tmp_path):
    (tmp_path / "inner").mkdir()
    blender(f"FOLDER = {str(tmp_path)!r}{EXPORT_SCENE}")
    expected = meshseg.load(tmp_path / "a.glb").to_trimesh()
    for name in ("a.fbx", "inner/packed.fbx", "a.usdc", "a.usdz"):
        mesh = meshseg.load(tmp_path / name)
        assert mesh.to_trimesh().bounds == pytest.approx(expected.bounds, abs=1e-4), name
        assert mesh.to_trimesh().volume == pytest.approx(expected.volume, 1e-4), name
        assert mesh.metadata["names"]["object"] in (["crate", "twin"], ["twin", "crate"]), name
        assert np.abs(polygon_colors(mesh) - [0, 128, 255]).max() <= 1, name
