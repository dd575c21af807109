"""The recipe that turns the tables of part names into training meshes."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest
import trimesh


@pytest.fixture
def recipe(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[1] / "datasets")
    return importlib.import_module("recipes.vocabulary")


def box_shape(recipe):
    return recipe.index_triangles(trimesh.creation.box().triangles, np.full(12, "box"))


def part_areas(arrays):
    areas = trimesh.triangles.area(arrays["vertices"][arrays["faces"]])
    return np.bincount(arrays["truth"], areas)


@pytest.mark.parametrize(("cut", "area"), [("y<0.25", 2.0), ("w>0.5", 4.0), ("y<0.25&x>0.5", 1.0)])
def test_a_cut_divides_a_cube_exactly_and_leaves_it_closed(recipe, cut, area):
    arrays = recipe.label_shape(box_shape(recipe), f"top=* leg={cut}", "table", ["leg", "top"])
    assert part_areas(arrays) == pytest.approx([area, 6 - area])
    assert trimesh.Trimesh(arrays["vertices"], arrays["faces"], process=False).is_volume


def test_a_rule_that_selects_nothing_is_refused(recipe):
    with pytest.raises(ValueError, match="leg=3 selects no face"):
        recipe.apply_rules(box_shape(recipe), "leg=3", ["leg"])


@pytest.mark.parametrize("condition", ["1", "iron", "Y>0.7"])
def test_a_row_is_turned_and_named(recipe, condition):
    pytest.importorskip("trimesh", "4.6", reason="the extra datasets needs a newer trimesh")
    scene = trimesh.Scene()
    scene.add_geometry(trimesh.creation.box(bounds=[[0, 0, 0], [4, 1, 1]]), geom_name="Wood")
    scene.add_geometry(trimesh.creation.box(bounds=[[4, 0, 0], [5, 1, 1]]), geom_name="Iron")
    rules = f"handle=* head={condition}"
    row = {"path": "axe.glb", "rotation": "z90", "rules": rules, "family": "1"}
    arrays = recipe.convert(row, "axe", ["head", "handle"], scene.export(file_type="glb"))
    assert part_areas(arrays) == pytest.approx([6 / 25, 18 / 25])
    assert arrays["vertices"][arrays["faces"][arrays["truth"] == 0], 1].min() == pytest.approx(0.3)


def test_a_compressed_model_is_refused_without_its_decoder(recipe, monkeypatch):
    monkeypatch.setitem(sys.modules, "DracoPy", None)
    with pytest.raises(ImportError, match="DracoPy"):
        recipe.read_triangles(b'{"extensionsUsed": ["KHR_draco_mesh_compression"]}', ".glb")


def test_the_tables_use_only_their_own_parts_and_known_sources(recipe):
    sources = {row["source"] for row in recipe.read_table(recipe.TABLES / "sources.tsv")}
    for entry in recipe.read_table(recipe.TABLES / "parts.tsv"):
        rows = recipe.read_table(recipe.TABLES / f"{entry['category']}.tsv")
        used = {rule.split("=")[0] for row in rows for rule in row["rules"].split()}
        assert used <= {*entry["parts"].split(), "unknown", "delete"}
        assert {row["source"] for row in rows} <= {*sources, "assets"}
        assert len({row["name"] for row in rows}) == len(rows) > 0
