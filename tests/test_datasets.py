"""The builder of the public data, on small generated repositories that stand in for GitHub."""

import importlib
import io
import shutil
import subprocess
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import trimesh

pytestmark = pytest.mark.skipif(shutil.which("git") is None, reason="git is not installed")

OFF = b"OFF\n4 2 0\n0 0 0\n1 0 0\n0 1 0\n0 0 2\n3 0 1 2\n3 0 3 1\n"
MESH = {
    "vertices": np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 2)], np.float32),
    "faces": np.array([(0, 1, 2), (0, 3, 1)], np.int32),
    "human": np.array([(0, 0), (0, 1)], np.uint8),
    "k": np.array(2, np.int64),
}


@pytest.fixture
def load(monkeypatch):
    """Imports a module of the folder `datasets`."""
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[1] / "datasets")
    return importlib.import_module


def git(folder, *arguments):
    command = ["git", "-C", folder, "-c", "user.name=a", "-c", "user.email=a@example.com"]
    return subprocess.run([*command, *arguments], check=True, capture_output=True, text=True).stdout


def commit(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    git(folder, "init")
    git(folder, "-c", "core.autocrlf=false", "add", ".")
    git(folder, "-c", "commit.gpgsign=false", "commit", "-m", "Add files")
    return git(folder, "rev-parse", "HEAD").strip()


@pytest.fixture
def build(load, tmp_path, monkeypatch):
    """The script, with a catalogue of three files whose repository has since changed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GIT_CONFIG_COUNT", "1")
    monkeypatch.setenv("GIT_CONFIG_KEY_0", f"url.{(tmp_path / 'hub').as_uri()}/.insteadOf")
    monkeypatch.setenv("GIT_CONFIG_VALUE_0", "https://github.com/")
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("inner/a.txt", "zipped")
    files = {"1.off": OFF, "counts": b"2\n7\n", "seg/b": b"0\n1\n", "seg/a": b"0\n0\n"}
    files |= {"a b.zip": archive.getvalue(), "held out": b"unopened"}
    pinned = commit(tmp_path / "hub/owner/name", files)
    commit(tmp_path / "hub/owner/name", {"1.off": b"changed since"})

    script, entries, copy = load("build"), load("entries"), load("recipes.copies").copy

    def entry(file, recipe, *paths, repository="owner/name"):
        sources = tuple(entries.Source(repository, pinned, path) for path in paths)
        return entries.Entry(file, recipe, sources, "CC0")

    recipe = load("recipes.princeton").part_entries()[0].recipe
    sets = {
        "meshes": [entry("meshes/1.npz", recipe, "1.off", "counts", "seg/")],
        "texts": [entry("texts/a.txt", copy, "a b.zip!inner/a.txt")],
        "derived": [entry("derived/a.txt", bytes.upper, "texts/a.txt", repository=".")],
    }
    catalog = [script.DataSet(name, "By nobody.", each.copy) for name, each in sets.items()]
    pins = {"meshes/1.npz": script.checksum(MESH), "texts/a.txt": script.checksum(b"zipped")}
    monkeypatch.setattr(script, "DATA_SETS", catalog)
    monkeypatch.setattr(script, "pinned_checksums", lambda: pins)
    return script


def test_sets_are_built_from_the_pinned_commit_and_nothing_else_is_downloaded(build, capsys):
    assert build.main(["data"]) == 0
    with np.load("data/meshes/1.npz") as built:
        assert all(np.array_equal(built[name], array) for name, array in MESH.items())
    assert Path("data/derived/a.txt").read_text() == "ZIPPED"
    assert capsys.readouterr().out.count("By nobody.\n  Terms: CC0") == 3
    objects = git("data/.sources/owner/name", "cat-file", "--batch-all-objects", "--batch-check")
    assert objects.count("blob") == 5


def test_only_builds_what_is_named_and_what_that_is_made_from(build, capsys):
    assert build.main(["data", "--only", "derived/"]) == 0
    assert {path.name for path in Path("data").iterdir()} == {".sources", "derived", "texts"}
    assert build.main(["data", "--only", "mesh"]) == 1
    assert "the sets are meshes, texts, derived" in capsys.readouterr().err


def test_a_second_run_repairs_damage_without_the_network_and_keeps_the_rest(build):
    assert build.main(["data"]) == 0
    Path("hub").rename("gone")
    mesh, text = Path("data/meshes/1.npz"), Path("data/texts/a.txt")
    mesh.write_bytes(mesh.read_bytes()[:300])
    written = text.stat().st_mtime_ns
    assert build.main(["data"]) == 0
    assert build.file_checksum(mesh) == build.checksum(MESH)
    assert text.stat().st_mtime_ns == written


def test_a_failed_download_is_one_line_for_each_set_and_can_be_resumed(build, capsys):
    Path("hub").rename("gone")
    assert build.main(["data", "--only", "meshes", "texts"]) == 1
    first, second = capsys.readouterr().err.splitlines()
    assert first.startswith("error: meshes/1.npz: owner/name: git: ")
    assert second.startswith("error: texts/a.txt: ")
    Path("gone").rename("hub")
    assert build.main(["data"]) == 0


@pytest.mark.parametrize(
    ("is_exact", "faces", "is_kept"), [(True, 2, False), (False, 2, True), (False, 3, False)]
)
def test_a_result_that_differs_from_its_pin_is_refused_or_reported(
    build, capsys, is_exact, faces, is_kept
):
    build.DATA_SETS[0] = replace(build.DATA_SETS[0], is_exact=is_exact)
    build.pinned_checksums()["meshes/1.npz"] = build.Checksum(faces, "another")
    assert build.main(["data", "--only", "meshes"]) == (0 if is_kept else 1)
    assert Path("data/meshes/1.npz").exists() == is_kept
    out, err = capsys.readouterr()
    assert "not exactly as pinned" in out if is_kept else "does not match" in err


def test_every_source_is_pinned_and_every_file_has_a_checksum(load):
    sets = load("catalog").DATA_SETS
    files = [entry.file for each in sets for entry in each.entries()]
    assert sorted(files) == sorted(load("checksums").pinned_checksums())
    for source in (x for each in sets for entry in each.entries() for x in entry.sources):
        assert "/" not in source.repository or len(source.commit) == 40
        assert source.repository != "." or source.path in files


def test_a_part_of_furniture_is_a_connected_piece_of_one_object(load):
    lines, box = [], trimesh.creation.box()
    groups = [("seat", 0), ("seat_cloth", 1), ("legs", 2), ("legs", 4)]
    for index, (name, x) in enumerate(groups):
        lines += [f"g {name}", *(f"v {a + x} {b} {c}" for a, b, c in box.vertices)]
        lines += [f"f {a} {b} {c}" for a, b, c in box.faces + 1 + 8 * index]
    arrays = load("recipes.furniture").modelled("\n".join(lines).encode())
    assert arrays["truth"].tolist() == np.repeat([0, 0, 1, 2], 12).tolist()
