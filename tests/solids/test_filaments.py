"""Filaments follow colours, the user's own spools, or the model's paint."""

import json

import generated
import numpy as np
import pytest
from manifold3d import Manifold

import meshseg
from meshseg._cli import main
from meshseg._solids.booleans import to_arrays

RED, DARK_RED, ORANGE, BLUE = (220, 30, 30), (140, 20, 20), (240, 120, 20), (30, 60, 200)


def striped_bar(*colors):
    """A bar from x = 0 to 120 with stripes of equal width, and each polygon's stripe."""
    vertices, faces, _ = to_arrays(Manifold.cube((120, 30, 30)).refine(12))
    stripe = (vertices[faces][:, :, 0].mean(axis=1) * len(colors) / 120.001).astype(int)
    return meshseg.Mesh(vertices, faces, face_data={"color": np.uint8(colors)[stripe]})


def slots_along(path, count):
    """The filaments that print the top of each stripe, read back from a file."""
    mesh = meshseg.load(path)
    x, _, z = mesh.vertices[mesh.corners.reshape(-1, 3)].mean(axis=1).T
    paint, base = (mesh.face_data.get(name, 0 * x) for name in ("filament", "extruder"))
    slots, stripe = np.where(paint > 0, paint, np.maximum(base, 1)), x * count // 120
    is_top = (z > 29.99) & (mesh.to_trimesh().area_faces > 1e-3)
    found = [set(slots[(stripe == i) & is_top].tolist()) for i in range(count)]
    assert all(len(own) <= 1 for own in found)
    return [own.pop() if own else None for own in found]


def test_a_shadow_shares_a_filament_before_another_hue_does(tmp_path):
    result = meshseg.segment(striped_bar(RED, DARK_RED, ORANGE, BLUE), 4, method="colors")
    a, b, c, d = slots_along(result.save(tmp_path / "a.3mf", filaments=3)[0], 4)
    assert a == b == 1 and {c, d} == {2, 3}


def test_one_shade_takes_one_slot_even_if_others_are_free(tmp_path):
    result = meshseg.segment(striped_bar(RED, BLUE, (208, 34, 28)), 3, method="colors")
    assert slots_along(result.save(tmp_path / "a.3mf", filaments=4)[0], 3) == [1, 2, 1]


def test_the_summary_names_the_users_colour_for_each_slot(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    meshseg.save(striped_bar(RED, BLUE, DARK_RED), "a.ply")
    command = "segment a.ply --method colors --filament-colors white,0000ff,#d02020 -o b.3mf"
    assert main(command.split()) == 0 and slots_along("b.3mf", 3) == [3, 2, 3]
    text = capsys.readouterr().out
    assert "slot 2    #0000ff (blue)" in text and "slot 3    #d02020 (red)" in text
    assert "slot 1" not in text and main([*command.split(), "--json"]) == 0
    slots = json.loads(capsys.readouterr().out)["print"]["slots"]
    assert [(x["slot"], len(x["segments"])) for x in slots] == [(2, 1), (3, 2)]


def test_an_edited_result_keeps_its_filaments(tmp_path):
    result = meshseg.segment(striped_bar(RED, BLUE, ORANGE), method="colors").split(0)
    (path,) = result.save(tmp_path / "a.3mf", filament_colors=[ORANGE, "blue", "red"])
    assert result.k == 4 and slots_along(path, 3) == [3, 2, 1]


def test_a_kit_keeps_the_colours_and_then_the_paint_of_its_model(tmp_path):
    def kit_of(mesh):
        x = mesh.vertices[mesh.corners.reshape(-1, 3)][:, :, 0].mean(axis=1)
        return meshseg.Result(mesh, x > 60).solids(pins=True)

    bar, spools = striped_bar(RED, BLUE, ORANGE), ["blue", "orange", "red"]
    kit_of(bar).save(tmp_path / "kit.3mf", keep_colors=True, filament_colors=spools)
    assert slots_along(tmp_path / "kit.3mf", 3) == [3, 1, 2]
    files = kit_of(bar).save(tmp_path / "{part}.3mf", keep_colors=True, filament_colors=spools)
    assert {tuple(slots_along(path, 3)) for path in files} == {(3, 1, None), (None, 1, 2)}

    meshseg.segment(bar, method="colors").save(tmp_path / "painted.3mf", filament_colors=spools)
    kit = kit_of(meshseg.load(tmp_path / "painted.3mf"))
    for options, expected in (
        ({}, [3, 1, 2]),
        ({"keep_colors": True, "filaments": 4}, [3, 1, 2]),
        ({"keep_colors": True, "filament_colors": ["red", "blue"]}, [1, 2, 1]),
    ):
        assert slots_along(kit.save(tmp_path / "b.3mf", **options)[0], 3) == expected


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.3mf", {"filament_colors": ["#12"]}, "not a colour"),
        ("a.3mf", {"filament_colors": [(300, 0, 0)]}, "not a colour"),
        ("a.3mf", {"filament_colors": []}, "1 to 255"),
        ("a.3mf", {"filament_colors": ["red"], "filaments": 2}, "filaments is 2"),
        ("a.stl", {"filament_colors": ["red"]}, "only .3mf"),
    ],
)
def test_bad_filament_colours_are_refused(tmp_path, name, options, message):
    with pytest.raises(meshseg.MeshsegError, match=message):
        meshseg.Result(generated.box(), [0] * 12).save(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
