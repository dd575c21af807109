"""The script that turns the tables of part names into training meshes."""

import importlib
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import trimesh


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[1] / "training")
    return importlib.import_module("build_vocabulary")


def box_shape(script):
    return script.index_triangles(trimesh.creation.box().triangles, np.full(12, "box"))


def part_areas(arrays):
    areas = trimesh.triangles.area(arrays["vertices"][arrays["faces"]])
    return np.bincount(arrays["truth"], areas)


@pytest.mark.parametrize(("cut", "area"), [("y<0.25", 2.0), ("w>0.5", 4.0), ("y<0.25&x>0.5", 1.0)])
def test_a_cut_divides_a_cube_exactly_and_leaves_it_closed(script, cut, area):
    arrays = script.label_shape(box_shape(script), f"top=* leg={cut}", "table", ["leg", "top"])
    assert part_areas(arrays) == pytest.approx([area, 6 - area])
    assert trimesh.Trimesh(arrays["vertices"], arrays["faces"], process=False).is_volume


def test_a_rule_that_selects_nothing_is_refused(script):
    with pytest.raises(ValueError, match="leg=3 selects no face"):
        script.apply_rules(box_shape(script), "leg=3", ["leg"])


@pytest.mark.parametrize("condition", ["1", "iron", "Y>0.7"])
def test_a_row_is_read_from_its_commit_turned_and_named(script, tmp_path, monkeypatch, condition):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    scene = trimesh.Scene()
    scene.add_geometry(trimesh.creation.box(bounds=[[0, 0, 0], [4, 1, 1]]), geom_name="Wood")
    scene.add_geometry(trimesh.creation.box(bounds=[[4, 0, 0], [5, 1, 1]]), geom_name="Iron")
    (tmp_path / "tools").mkdir()
    scene.export(tmp_path / "tools/axe.glb")
    git = ["git", "-C", tmp_path / "tools", "-c", "user.name=a", "-c", "user.email=a@example.org"]
    for command in ("init -q", "add .", "commit -qm axe"):
        subprocess.run([*git, *command.split()], check=True)
    (tmp_path / "tools/axe.glb").unlink()
    (tmp_path / "sources.tsv").write_text("source\trepository\tcommit\nkit\towner/tools\tHEAD\n")
    monkeypatch.setattr(script, "TABLES", tmp_path)
    row = {"source": "kit", "path": "axe.glb", "rotation": "z90"}
    shape = script.read_shape(row, tmp_path, tmp_path)
    arrays = script.label_shape(shape, f"handle=* head={condition}", "axe", ["head", "handle"])
    assert part_areas(arrays) == pytest.approx([6 / 25, 18 / 25])
    assert arrays["vertices"][arrays["faces"][arrays["truth"] == 0], 1].min() == pytest.approx(0.3)


def test_the_tables_use_only_their_own_parts_and_known_sources(script):
    sources = {row["source"] for row in script.read_table(script.TABLES / "sources.tsv")}
    for entry in script.read_table(script.TABLES / "parts.tsv"):
        rows = script.read_table(script.TABLES / f"{entry['category']}.tsv")
        used = {rule.split("=")[0] for row in rows for rule in row["rules"].split()}
        assert used <= {*entry["parts"].split(), "unknown", "delete"}
        assert {row["source"] for row in rows} <= {*sources, "assets"}
        assert len({row["name"] for row in rows}) == len(rows) > 0
