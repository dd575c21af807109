"""The add-on, installed from its zip into a real Blender."""

import os

import pytest

import meshseg
from meshseg import _samples as samples
from meshseg._cli import main

pytestmark = pytest.mark.parametrize("version", ["5.0", "debian"])

START = """
import numpy as np
bpy.ops.preferences.addon_install(filepath={zip!r})
bpy.ops.preferences.addon_enable(module="meshseg_blender")
bpy.ops.wm.obj_import(filepath={model!r})
thing = bpy.context.view_layer.objects.active = bpy.context.selected_objects[0]

def corners():
    "All that each corner of the scene has, in an order of its own."
    rows = []
    for each in bpy.context.scene.objects:
        mesh, keys = each.data, each.data.shape_keys
        for face in mesh.polygons:
            for loop in face.loop_indices:
                vertex = mesh.vertices[mesh.loops[loop].vertex_index]
                named = [(each.vertex_groups[x.group].name, x.weight) for x in vertex.groups]
                material = each.material_slots.keys()[face.material_index :][:1]
                moved = keys and tuple(keys.key_blocks["up"].data[vertex.index].co)
                uv = tuple(mesh.uv_layers[0].data[loop].uv)
                row = tuple(vertex.co), uv, moved, named, material, len(face.vertices)
                rows.append(repr(row))
    return sorted(rows)
"""

DRESSED = """
mesh = thing.data
mesh.uv_layers.new().data.foreach_set("uv", np.random.rand(2 * len(mesh.loops)))
for name in "ab":
    mesh.materials.append(bpy.data.materials.new(name))
mesh.polygons.foreach_set("material_index", np.arange(len(mesh.polygons)) % 2)
thing.vertex_groups.new(name="bone").add(range(0, len(mesh.vertices), 3), 0.5, "REPLACE")
thing.shape_key_add(name="basis")
thing.shape_key_add(name="up").data.foreach_set("co", np.random.rand(3 * len(mesh.vertices)))
"""


@pytest.fixture
def run(blender, tmp_path, version):
    assert main(["blender-addon", "-o", str(tmp_path / "meshseg.zip")]) == 0
    meshseg.save(samples.creature(), tmp_path / "creature.obj")
    (tmp_path / "scripts").mkdir()
    own = os.environ | {"BLENDER_USER_SCRIPTS": str(tmp_path / "scripts")}

    def run(script, model=tmp_path / "creature.obj"):
        start = START.format(zip=str(tmp_path / "meshseg.zip"), model=str(model))
        return blender(start + script, version, own)

    return run


SEPARATE = """
before = corners()
assert bpy.ops.meshseg.segment(k=5) == bpy.ops.meshseg.separate() == {"FINISHED"}
answer = [len(bpy.context.scene.objects), corners() == before]
"""


def test_spot_becomes_five_objects_with_all_polygons_and_uvs(run, data):
    assert run(SEPARATE, data / "models" / "spot_triangulated.obj") == [5, True]


def test_materials_weights_and_shape_keys_survive(run):
    assert run(DRESSED + SEPARATE) == [5, True]


def test_groups_face_sets_materials_colours_and_selection(run):
    answer = run("""
def count(name):
    return len({each.value for each in thing.data.attributes[name].data})

def selected():
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="DESELECT")
    bpy.ops.object.mode_set(mode="OBJECT")
    thing.data.polygons[500].select = True
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.meshseg.select_part()
    assert thing.mode == "EDIT"
    bpy.ops.object.mode_set(mode="OBJECT")
    return [each.select for each in thing.data.polygons]

answer = {"by a click": sum(selected())}
bpy.ops.meshseg.segment()
answer["chosen"] = count("segment")
bpy.ops.meshseg.segment(k=4)
bpy.ops.meshseg.show_colors()
for kind in ("VERTEX_GROUPS", "FACE_SETS", "MATERIALS"):
    bpy.ops.meshseg.make(kind=kind)
colors = {tuple(each.color) for each in thing.data.attributes["segment_color"].data}
used = {each.material_index for each in thing.data.polygons}
answer["made"] = [len(thing.vertex_groups), count(".sculpt_face_set"), len(used), len(colors)]
labels = [each.value for each in thing.data.attributes["segment"].data]
answer["selected"] = selected() == [label == labels[500] for label in labels]
""")
    assert answer["chosen"] == meshseg.segment(samples.creature()).k and answer["by a click"] > 300
    assert answer["made"] == [4] * 4 and answer["selected"]


@pytest.mark.parametrize("path", ["/nowhere/meshseg", "/bin/false"])
def test_with_no_meshseg_it_says_what_to_do_and_changes_nothing(run, path):
    said, before, after = run(f"""
bpy.context.preferences.addons["meshseg_blender"].preferences.path = {path!r}
answer = ["", thing.data.attributes.keys()]
try:
    bpy.ops.meshseg.segment(k=3)
except RuntimeError as error:
    answer = [str(error), answer[1], thing.data.attributes.keys()]
""")
    assert "give its path in Preferences" in said and before == after
