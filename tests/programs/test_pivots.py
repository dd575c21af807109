"""In Blender, a model saved with `pivots` is assembled, and its parts turn about their joints."""

import jointed
import numpy as np
import pytest
from scipy.spatial import KDTree

#: Imports a file and turns one object by 90 degrees about the file's y axis. It answers with every
#: object's parent, and its vertices before and after, in the file's axes.
TURN_ONE_PART = """
import math, numpy
if not hasattr(numpy, "bool"):  # Blender 3.4's importer is older than Debian's numpy
    numpy.bool = bool
bpy.ops.import_scene.gltf(filepath=%r)

def pose():
    bpy.context.view_layer.update()
    world = {o.name: [o.matrix_world @ v.co for v in o.data.vertices] for o in bpy.data.objects}
    return {name: [(p.x, p.z, -p.y) for p in points] for name, points in world.items()}

before, part = pose(), bpy.data.objects[%r]
part.rotation_mode, part.rotation_euler = "XYZ", (0, 0, math.pi / 2)
answer = [{o.name: o.parent and o.parent.name for o in bpy.data.objects}, before, pose()]
"""
QUARTER_TURN = np.array([[0, 0, 1], [0, 1, 0], [-1, 0, 0]])


@pytest.mark.parametrize("version", ["5.0", "debian"])
def test_a_limb_turns_about_its_joint_and_takes_its_children(
    blender, gltf_errors, tmp_path, version
):
    result = jointed.arm()
    (path,) = result.save(tmp_path / "arm.glb", pivots=True)
    assert gltf_errors(path) == set()
    parents, before, after = blender(TURN_ONE_PART % (str(path), "forearm"), version)
    assert parents == {"body": None, "head": "body", "forearm": "body", "hand": "forearm"}
    for name, part in zip(result.names, result.parts()):
        assert KDTree(before[name]).query(part.vertices)[0].max() < 1e-5
        expected = np.array(before[name])
        if name in ("forearm", "hand"):
            expected = (expected - [0, 0, 3]) @ QUARTER_TURN.T + [0, 0, 3]
        assert np.abs(after[name] - expected).max() < 1e-5


def test_a_wheel_spins_in_place(blender, tmp_path):
    (path,) = jointed.car().save(tmp_path / "car.glb", pivots=True)
    _, before, after = blender(TURN_ONE_PART % (str(path), "segment_0"))
    start, end = np.array(before["segment_0"]), np.array(after["segment_0"])
    assert np.abs(end - start).max() > 0.5 and KDTree(start).query(end)[0].max() < 1e-3
