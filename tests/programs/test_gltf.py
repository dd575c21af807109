"""Rigged glTF files that meshseg writes, checked in Blender and in the Khronos validator."""

import file_samples as samples
import gltf_samples
import numpy as np
import pytest
from scipy.spatial import KDTree

import meshseg

#: Uncompressed animated models among the public data.
PUBLIC_RIGS = ["models/Fox.glb", "models/MorphStressTest.gltf", "models/kaykit_Knight.glb"]

#: Imports a list of files. For each, it answers with the names of its data and with its "poses":
#: the centroid of every triangle at rest, and halfway through each of the first four animations.
INSPECT_FILES = """
import numpy
if not hasattr(numpy, "bool"):  # Blender 3.4's importer is older than Debian's numpy
    numpy.bool = bool

def posed_centroids():
    graph, centroids = bpy.context.evaluated_depsgraph_get(), []
    bone_shapes = {b.custom_shape for obj in bpy.data.objects if obj.pose for b in obj.pose.bones}
    for obj in bpy.context.scene.objects:
        if obj.type == "MESH" and obj not in bone_shapes:
            posed = obj.evaluated_get(graph)
            centroids += [list(posed.matrix_world @ face.center) for face in posed.data.polygons]
    return centroids

def inspect(path):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=path)
    data = bpy.data
    owners = *data.objects, *data.shape_keys
    animations = [owner.animation_data for owner in owners if owner.animation_data]
    for animation in animations:
        animation.action = None
    summary = {
        "objects": sorted(data.objects.keys()),
        "bones": sorted(bone.name for armature in data.armatures for bone in armature.bones),
        "keys": sorted({block.name for key in data.shape_keys for block in key.key_blocks}),
        "actions": sorted(data.actions.keys()),
        "tracks": sorted({track.name for anim in animations for track in anim.nla_tracks}),
        "materials": sorted(data.materials.keys()),
        "poses": [posed_centroids()],
    }
    for name in summary["tracks"][:4]:
        last_frame = 0
        for animation in animations:  # set the action, as Blender may miss an unmuted track
            animation.use_nla, animation.action = False, None
            for strip in (track.strips[0] for track in animation.nla_tracks if track.name == name):
                animation.action, last_frame = strip.action, max(last_frame, strip.frame_end)
                if hasattr(animation, "action_slot"):
                    animation.action_slot = strip.action_slot
        bpy.context.scene.frame_set(round(last_frame / 2))
        summary["poses"].append(posed_centroids())
    return summary

answer = [inspect(path) for path in %r]
"""


def hausdorff(a, b):
    """The Hausdorff distance between two equally large point sets, relative to their extent."""
    assert len(a) == len(b)
    return max(KDTree(a).query(b)[0].max(), KDTree(b).query(a)[0].max()) / np.ptp(a, axis=0).max()


def assert_same_rig(blender, gltf_errors, source, folder, version):
    """Segment a file, and check that the whole and its parts are valid and move as it does."""
    result = meshseg.segment(source, 4, method="kmeans")
    outputs = [*result.save(folder / "whole.glb"), *result.save(folder / "{part}.glb")]
    source_errors = gltf_errors(source)
    assert [gltf_errors(path) - source_errors for path in outputs] == [set()] * len(outputs)
    before, after, *parts = blender(INSPECT_FILES % list(map(str, [source, *outputs])), version)
    for key in ("bones", "keys", "tracks", "materials", *["actions"] * (version == "5.0")):
        assert after[key] == before[key], key
    # "Mesh_0" is the name that Blender invents for an unnamed mesh.
    assert set(after["objects"]) >= {*before["objects"], *result.names} - {"Mesh_0"}
    assert max(map(hausdorff, before["poses"], after["poses"])) < 1e-5
    rest_pose, *animated_poses = before["poses"]
    assert max(hausdorff(rest_pose, pose) for pose in animated_poses) > 1e-3
    assert all(part["bones"] == before["bones"] for part in parts)
    assert hausdorff(rest_pose, np.vstack([part["poses"][0] for part in parts])) < 1e-5


@pytest.mark.parametrize("version", ["5.0", "debian"])
def test_a_generated_rig_moves_as_before(blender, gltf_errors, tmp_path, version):
    source = gltf_samples.rig().save(tmp_path / "rig.gltf")
    assert_same_rig(blender, gltf_errors, source, tmp_path, version)


@pytest.mark.parametrize("name", [*PUBLIC_RIGS, "formats/milk_draco.glb"])
def test_public_rigs_move_as_before(blender, gltf_errors, data, tmp_path, name):
    assert_same_rig(blender, gltf_errors, data / name, tmp_path, "5.0")


@pytest.mark.parametrize("compress", ["draco_compressed", "meshopt_compressed"])
def test_a_compressed_rig_is_saved_as_valid_gltf(gltf_errors, tmp_path, compress):
    source = getattr(gltf_samples, compress)(gltf_samples.rig()).save(tmp_path / "rig.gltf")
    result = samples.halves(meshseg.load(source))
    assert gltf_errors(result.save(tmp_path / "out.glb")[0]) == set()


def test_saving_as_gltf_introduces_no_validation_errors(gltf_errors, data, tmp_path):
    globs = "files/*.glb", "files/*.ply", "faults/*.gltf", "formats/*.glb", "models/chair_B.obj"
    for source in (path for pattern in globs for path in sorted(data.glob(pattern))):
        shape = meshseg.load(source)
        result = meshseg.Result(shape, np.arange(len(shape)) * 3 // len(shape))
        source_errors = gltf_errors(source) if ".gl" in source.suffix else set()
        for options in ({"keep_scene": False}, {"keep_scene": True, "keep_colors": True}):
            output = result.save(tmp_path / "out.glb", **options)[0]
            assert gltf_errors(output) <= source_errors, source
