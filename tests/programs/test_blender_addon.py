"""The add-on, installed from its zip file into a real Blender."""

import os

import pytest

import meshseg
from meshseg import _samples as samples
from meshseg._cli import main

pytestmark = pytest.mark.parametrize("version", ["5.0", "debian"])

#: Starts every script: it installs the add-on, and imports a model as the active object `obj`.
SETUP = """
import numpy as np
bpy.ops.preferences.addon_install(filepath={zip!r})
bpy.ops.preferences.addon_enable(module="meshseg_blender")
bpy.ops.wm.obj_import(filepath={model!r})
obj = bpy.context.view_layer.objects.active = bpy.context.selected_objects[0]

def describe_corners():
    "The data of every polygon corner in the scene, sorted so that objects do not matter."
    rows = []
    for part in bpy.context.scene.objects:
        mesh, keys = part.data, part.data.shape_keys
        for face in mesh.polygons:
            for loop in face.loop_indices:
                vertex = mesh.vertices[mesh.loops[loop].vertex_index]
                weights = [(part.vertex_groups[g.group].name, g.weight) for g in vertex.groups]
                material = part.material_slots.keys()[face.material_index :][:1]
                morphed = keys and tuple(keys.key_blocks["up"].data[vertex.index].co)
                uv = tuple(mesh.uv_layers[0].data[loop].uv)
                row = tuple(vertex.co), uv, morphed, weights, material, len(face.vertices)
                rows.append(repr(row))
    return sorted(rows)
"""

#: Gives the object UVs, two materials, a vertex group and a shape key.
ADD_ATTRIBUTES = """
mesh = obj.data
mesh.uv_layers.new().data.foreach_set("uv", np.random.rand(2 * len(mesh.loops)))
for name in "ab":
    mesh.materials.append(bpy.data.materials.new(name))
mesh.polygons.foreach_set("material_index", np.arange(len(mesh.polygons)) % 2)
obj.vertex_groups.new(name="bone").add(range(0, len(mesh.vertices), 3), 0.5, "REPLACE")
obj.shape_key_add(name="basis")
obj.shape_key_add(name="up").data.foreach_set("co", np.random.rand(3 * len(mesh.vertices)))
"""


@pytest.fixture
def run(blender, tmp_path, version):
    """A function that runs a script after `SETUP`, and returns its variable `answer`."""
    assert main(["blender-addon", "-o", str(tmp_path / "meshseg.zip")]) == 0
    meshseg.save(samples.creature(), tmp_path / "creature.obj")
    (tmp_path / "scripts").mkdir()
    env = os.environ | {"BLENDER_USER_SCRIPTS": str(tmp_path / "scripts")}

    def run(script, model=tmp_path / "creature.obj"):
        setup = SETUP.format(zip=str(tmp_path / "meshseg.zip"), model=str(model))
        return blender(setup + script, version, env)

    return run


#: Separates five segments, and answers with the object count and whether all data survived.
SEPARATE = """
before = describe_corners()
assert bpy.ops.meshseg.segment(k=5) == bpy.ops.meshseg.separate() == {"FINISHED"}
answer = [len(bpy.context.scene.objects), describe_corners() == before]
"""


def test_spot_becomes_five_objects_with_all_polygons_and_uvs(run, data):
    assert run(SEPARATE, data / "models" / "spot_triangulated.obj") == [5, True]


def test_materials_weights_and_shape_keys_survive_separation(run):
    assert run(ADD_ATTRIBUTES + SEPARATE) == [5, True]


def test_groups_face_sets_materials_colours_and_selection_follow_the_segments(run):
    answer = run("""
def n_values(name):
    return len({item.value for item in obj.data.attributes[name].data})

def select_part():
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="DESELECT")
    bpy.ops.object.mode_set(mode="OBJECT")
    obj.data.polygons[500].select = True
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.meshseg.select_part()
    assert obj.mode == "EDIT"
    bpy.ops.object.mode_set(mode="OBJECT")
    return [face.select for face in obj.data.polygons]

answer = {"part size": sum(select_part())}
bpy.ops.meshseg.segment()
answer["automatic k"] = n_values("segment")
bpy.ops.meshseg.segment(k=4)
bpy.ops.meshseg.show_colors()
for kind in ("VERTEX_GROUPS", "FACE_SETS", "MATERIALS"):
    bpy.ops.meshseg.make(kind=kind)
colors = {tuple(item.color) for item in obj.data.attributes["segment_color"].data}
slots = {face.material_index for face in obj.data.polygons}
answer["counts"] = [len(obj.vertex_groups), n_values(".sculpt_face_set"), len(slots), len(colors)]
labels = [item.value for item in obj.data.attributes["segment"].data]
answer["selected"] = select_part() == [label == labels[500] for label in labels]
""")
    assert answer["automatic k"] == meshseg.segment(samples.creature()).k
    assert answer["part size"] > 300
    assert answer["counts"] == [4] * 4 and answer["selected"]


@pytest.mark.parametrize("path", ["/nowhere/meshseg", "/bin/false"])
def test_a_missing_meshseg_is_reported_with_a_remedy_and_changes_nothing(run, path):
    message, before, after = run(f"""
bpy.context.preferences.addons["meshseg_blender"].preferences.path = {path!r}
answer = ["", obj.data.attributes.keys()]
try:
    bpy.ops.meshseg.segment(k=3)
except RuntimeError as error:
    answer = [str(error), answer[1], obj.data.attributes.keys()]
""")
    assert "give its path in Preferences" in message and before == after


#: Applies an example, makes vertex groups twice beside a rig's own, hides a segment that is marked
#: as a ceiling, and separates the parts.
LIKE = """
from meshseg_blender import meshes
obj.vertex_groups.new(name="head")
assert bpy.ops.meshseg.segment(like=EXAMPLE, vision=False) == {"FINISHED"}
for _ in range(2):
    bpy.ops.meshseg.make(kind="VERTEX_GROUPS")
groups, sizes = sorted(obj.vertex_groups.keys()), np.bincount(meshes.read_labels(obj.data))
meshes.write_names(obj.data, meshes.read_names(obj.data), [None, "ceiling"])
bpy.ops.meshseg.hide_ceiling()
bpy.ops.object.mode_set(mode="OBJECT")
is_hidden = sum(face.hide for face in obj.data.polygons) == int(sizes[1])
bpy.ops.meshseg.separate()
answer = [groups, is_hidden, sorted(x.name.rpartition("_")[2] for x in bpy.context.scene.objects)]
"""


def test_an_example_names_the_groups_and_objects(run, tmp_path):
    example = meshseg.segment(samples.creature(), 2).named({0: "body", 1: "head"})
    (path,) = example.save(tmp_path / "example.ply")
    answer = run(LIKE.replace("EXAMPLE", repr(str(path))))
    assert answer == [["body", "head", "head.001"], True, ["body", "head"]]
