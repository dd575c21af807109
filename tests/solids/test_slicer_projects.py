"""3MF projects: copied parts, and print settings that are kept or named in a warning."""

import json
import zipfile

import generated
import pytest

import meshseg


def write_project(path, parts, files=None, setting=""):
    """Write a cube of side 10, placed once for each (name, subtype, extruder, x) in `parts`."""
    vertices, faces = generated.box((10, 10, 10))
    points = "".join('<vertex x="{}" y="{}" z="{}"/>'.format(*row) for row in vertices)
    triangles = "".join('<triangle v1="{}" v2="{}" v3="{}"/>'.format(*row) for row in faces)
    placed = (f'<component objectid="1" transform="1 0 0 0 1 0 0 0 1 {p[3]} 0 0"/>' for p in parts)
    model = (
        '<model xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02"><resources>'
        f'<object id="1"><mesh><vertices>{points}</vertices><triangles>{triangles}</triangles>'
        f'</mesh></object><object id="2"><components>{"".join(placed)}</components></object>'
        '</resources><build><item objectid="2"/></build></model>'
    )
    listed = "".join(
        f'<part id="1" subtype="{kind}_part"><metadata key="name" value="{name}"/>'
        f'<metadata key="extruder" value="{extruder}"/>{setting}</part>'
        for name, kind, extruder, _ in parts
    )
    config = f'<config><object id="2">{listed}</object></config>'
    contents = {"3D/3dmodel.model": model, "Metadata/model_settings.config": config}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (contents | (files or {})).items():
            archive.writestr(name, text)
    return path


def test_copies_of_a_part_keep_their_own_names_filaments_and_roles(tmp_path):
    parts = [("left", "normal", 2, 0), ("hole", "negative", 1, 7), ("right", "normal", 3, 30)]
    result = meshseg.segment(write_project(tmp_path / "a.3mf", parts), method="groups")
    found = {
        name: (set(part.face_data["extruder"].tolist()), round(part.to_trimesh().volume))
        for name, part in zip(result.names, result.parts())
    }
    assert found == {"left": ({2}, 700), "right": ({3}, 1000)}


def test_settings_that_are_not_copied_are_named(tmp_path, caplog):
    settings = json.dumps({"filament_colour": ["#FF0000", "#00FF00FF"], "layer_height": "0.12"})
    files = {"Metadata/project_settings.config": settings, "Metadata/layer_heights_profile.txt": ""}
    override = '<metadata key="wall_loops" value="5"/>'
    mesh = meshseg.load(write_project(tmp_path / "a.3mf", [("a", "normal", 2, 0)], files, override))
    meshseg.save(mesh, tmp_path / "b.3mf")
    for loss in ("print settings of Bambu", "single objects", "variable layer heights"):
        assert loss in caplog.text
    assert "filament colours" not in caplog.text
    meshseg.save(kept := meshseg.load(tmp_path / "b.3mf"), tmp_path / "c.stl")
    assert kept.metadata["filament_colors"] == ("#ff0000", "#00ff00")
    assert "filament colours" in caplog.text


@pytest.mark.parametrize("colors", [None, ["white", "black"]])
def test_prusaslicers_settings_are_copied_with_the_new_colours(tmp_path, caplog, colors):
    text = '; extruder_colour = "";#0000FF\n; filament_colour = #FF0000;#FF0000\n; perimeters = 5\n'
    name = "Metadata/Slic3r_PE.config"
    source = write_project(tmp_path / "a.3mf", [("a", "normal", 1, 0)], {name: text})
    meshseg.Result(source, [0, 1] * 6).save(tmp_path / "b.3mf", filament_colors=colors)
    with zipfile.ZipFile(tmp_path / "b.3mf") as archive:
        expected = text.replace('"";#0000FF', "#FFFFFF;#000000") if colors else text
        assert archive.read(name).decode() == expected and not caplog.text
