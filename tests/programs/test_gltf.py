"""Rigs in Blender and in Khronos' validator."""

import file_samples as samples
import gltf_samples
import numpy as np
import pytest
from scipy.spatial import KDTree

import meshseg

#: For each file: its names, and the middle of every triangle at rest and halfway through each
#: of the first animations.
IMPORT = """
import numpy
if not hasattr(numpy, "bool"):  # Blender 3.4's importer is older than Debian's numpy
    numpy.bool = bool

def surface():
    graph, middles = bpy.context.evaluated_depsgraph_get(), []
    shapes = {b.custom_shape for o in bpy.data.objects if o.pose for b in o.pose.bones}
    for each in bpy.context.scene.objects:
        if each.type == "MESH" and each not in shapes:
            shown = each.evaluated_get(graph)
            middles += [list(shown.matrix_world @ p.center) for p in shown.data.polygons]
    return middles

def look(path):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=path)
    data = bpy.data
    moving = [each.animation_data for each in (*data.objects, *data.shape_keys)]
    moving = [each for each in moving if each]
    for each in moving:
        each.action = None
    found = {
        "objects": sorted(each.name for each in data.objects),
        "bones": sorted(bone.name for each in data.armatures for bone in each.bones),
        "keys": sorted({block.name for each in data.shape_keys for block in each.key_blocks}),
        "actions": sorted(each.name for each in data.actions),
        "tracks": sorted({track.name for each in moving for track in each.nla_tracks}),
        "materials": sorted(each.name for each in data.materials),
        "surfaces": [surface()],
    }
    for name in found["tracks"][:4]:
        end = 0
        for each in moving:  # Blender does not always notice a track that is no longer muted
            each.use_nla, each.action = False, None
            for strip in (track.strips[0] for track in each.nla_tracks if track.name == name):
                each.action, end = strip.action, max(end, strip.frame_end)
                if hasattr(each, "action_slot"):
                    each.action_slot = strip.action_slot
        bpy.context.scene.frame_set(round(end / 2))
        found["surfaces"].append(surface())
    return found

answer = [look(path) for path in %r]
"""


def gap(a, b):
    """The farthest that a triangle's middle is from one of the other surface, for its size."""
    assert len(a) == len(b)
    return max(KDTree(a).query(b)[0].max(), KDTree(b).query(a)[0].max()) / np.ptp(a, axis=0).max()


def assert_same_rig(blender, gltf_errors, source, folder, version):
    result = meshseg.segment(source, 4, method="kmeans")
    outputs = [*result.save(folder / "whole.glb"), *result.save(folder / "{part}.glb")]
    known = gltf_errors(source)
    assert [gltf_errors(path) - known for path in outputs] == [set()] * len(outputs)
    before, after, *parts = blender(IMPORT % list(map(str, [source, *outputs])), version)
    for names in ("bones", "keys", "tracks", "materials", *["actions"] * (version == "5.0")):
        assert after[names] == before[names], names
    assert set(after["objects"]) >= {*before["objects"], *result.names} - {"Mesh_0"}  # made up
    assert max(map(gap, before["surfaces"], after["surfaces"])) < 1e-5
    assert max(gap(before["surfaces"][0], each) for each in before["surfaces"][1:]) > 1e-3
    assert all(part["bones"] == before["bones"] for part in parts)
    assert gap(before["surfaces"][0], np.vstack([part["surfaces"][0] for part in parts])) < 1e-5


@pytest.mark.parametrize("version", ["5.0", "debian"])
def test_a_generated_rig_moves_as_before(blender, gltf_errors, tmp_path, version):
    source = gltf_samples.rig().save(tmp_path / "rig.gltf")
    assert_same_rig(blender, gltf_errors, source, tmp_path, version)


@pytest.mark.parametrize(
    "name",
    [
        "models/Fox.glb",
        "models/MorphStressTest.gltf",
        "models/kaykit_Knight.glb",
        "formats/milk_draco.glb",
    ],
)
def test_public_rigs_move_as_before(blender, gltf_errors, data, tmp_path, name):
    assert_same_rig(blender, gltf_errors, data / name, tmp_path, "5.0")


@pytest.mark.parametrize("compress", ["draco_compressed", "meshopt_compressed"])
def test_a_compressed_rig_comes_back_valid(gltf_errors, tmp_path, compress):
    source = getattr(gltf_samples, compress)(gltf_samples.rig()).save(tmp_path / "rig.gltf")
    result = samples.halves(meshseg.load(source))
    assert gltf_errors(result.save(tmp_path / "out.glb")[0]) == set()


def test_whatever_is_written_as_gltf_is_valid(gltf_errors, data, tmp_path):
    names = "files/*.glb", "files/*.ply", "faults/*.gltf", "formats/*.glb", "models/chair_B.obj"
    for source in (path for name in names for path in sorted(data.glob(name))):
        shape = meshseg.load(source)
        result = meshseg.Result(shape, np.arange(len(shape)) * 3 // len(shape))
        known = gltf_errors(source) if ".gl" in source.suffix else set()
        for how in ({"keep_scene": False}, {"keep_scene": True, "keep_colors": True}):
            assert gltf_errors(result.save(tmp_path / "out.glb", **how)[0]) <= known, source
