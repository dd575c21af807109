"""Planning a batch: which files are inputs, and which outputs are refused as unsafe."""

import os
import shutil
import subprocess
import sys
from itertools import combinations, product
from pathlib import Path

import generated
import numpy as np
import pytest
from PIL import Image

import meshseg
from meshseg._batch.part_files import find_overlapping_patterns
from meshseg._batch.plan import plan_tasks
from meshseg._cli import main

#: Flags for a fast segmentation.
KMEANS = ["--method", "kmeans", "-k", "2"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_meshes(*paths):
    """Write an OBJ file of two triangles at each path."""
    for path in paths:
        Path(path).parent.mkdir(exist_ok=True, parents=True)
        Path(path).write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 1\nf 1 2 3\nf 2 4 3\n")


def test_recursive_mirrors_subfolders_and_skips_the_output_folder():
    write_meshes("in/a.obj", "in/x/a.obj", "in/x/y/b.obj")
    for _ in range(2):
        assert main(["segment", "in", "--recursive", "-o", "in/out/{name}.obj", *KMEANS]) == 0
    written = sorted(path.as_posix() for path in Path("in/out").rglob("*.obj"))
    assert written == ["in/out/a.obj", "in/out/x/a.obj", "in/out/x/y/b.obj"]


@pytest.mark.parametrize("output", ["in/{name}_{part}.stl", "in/{name}_cut.obj", "in/{name}.ply"])
def test_a_second_run_has_the_inputs_of_the_first(output):
    write_meshes("in/a.obj", "in/b.obj")
    assert main(["segment", "in", "-o", output, *KMEANS]) == 0
    inputs = [Path(task.input).as_posix() for task in plan_tasks(["in"], [output])]
    assert inputs == ["in/a.obj", "in/b.obj"]


def test_parts_that_could_get_the_same_name_are_refused():
    write_meshes("in/scan1.obj", "in/scan11.obj", "in/1scan1.obj")
    for pattern in ("{name}{part}.stl", "{part}{name}.stl"):
        with pytest.raises(meshseg.UsageError, match="could get the same file name"):
            plan_tasks(["in"], [pattern])
    assert len(plan_tasks(["in"], ["{name}_{part}.stl"])) == 3


@pytest.mark.parametrize("output", ["in/{name}_cut.obj", "in/{name}.png"])
def test_no_input_loses_its_materials_or_textures(output):
    write_meshes("in/a.obj", "in/b.obj")
    Path("in/b.obj").write_text("mtllib a_cut.mtl\nusemtl m\n" + Path("in/a.obj").read_text())
    Path("in/a_cut.mtl").write_text("newmtl m\nmap_Kd a.png\n")
    Image.new("RGB", (2, 2)).save("in/a.png")
    with pytest.raises(meshseg.UsageError, match=r"which in.b\.obj needs"):
        plan_tasks(["in"], [output])


def test_planning_lists_a_folder_once(monkeypatch):
    write_meshes(*(f"in/{i}.obj" for i in range(50)))
    listed, original = [], os.listdir
    monkeypatch.setattr(os, "listdir", lambda path: listed.append(path) or original(path))
    assert len(plan_tasks(["in"], ["in/{name}_{part}.stl"])) == 50
    assert [Path(folder).name for folder in listed] == ["in"]


def test_a_folder_skips_unreadable_files_of_ambiguous_formats(capsys):
    write_meshes("in/a.obj")
    sweep = np.random.default_rng(0).uniform([-9, -9, -2, 0], [9, 9, 2, 1], (300, 4)).astype("<f4")
    for name in ("a.bin", "kitti.bin"):
        sweep.tofile(f"in/{name}")
    np.c_[sweep, np.arange(300) % 32].astype("<f4").tofile("in/top.pcd.bin")
    Path("in/buffer.bin").write_bytes(bytes(range(256)) * 5)
    Path("in/broken.fbx").write_bytes(b"no scene")
    assert main(["segment", "in", "-o", "out/{name}.seg", *KMEANS]) == 0
    assert sorted(os.listdir("out")) == ["a.seg", "kitti.seg", "top.pcd.seg"]
    assert f"skipped {Path('in/broken.fbx')}" in capsys.readouterr().err
    assert np.array_equal(meshseg.load("in/top.pcd.bin").points, sweep[:, :3])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows forbids line breaks in names")
@pytest.mark.parametrize("extension", ["obj", "ply", "glb", "gltf", "3mf", "stl", "off"])
def test_a_line_break_in_a_name_does_not_corrupt_the_output(extension):
    write_meshes("a\nv 9 9 9\nb.obj")
    assert main(["segment", "a\nv 9 9 9\nb.obj", "-o", f"out/{{name}}.{extension}", *KMEANS]) == 0
    loaded = meshseg.load(f"out/a\nv 9 9 9\nb.{extension}")
    assert len(loaded) == 2 and loaded.vertices.max() == 1


def test_sigterm_leaves_no_half_written_file():
    meshseg.save(generated.box(), "box.obj")
    program = (
        "import signal, sys; from meshseg._cli import main; from meshseg._io import target;"
        "real, kill = target.Staging.open_temporary, lambda: signal.raise_signal(signal.SIGTERM);"
        "target.Staging.open_temporary = lambda *x: (real(*x), kill())[0];"
        "sys.exit(main())"
    )
    command = [sys.executable, "-c", program, "segment", "box.obj", "-o", "out/a.ply", *KMEANS]
    assert subprocess.run(command, capture_output=True).returncode == 143
    assert os.listdir() == ["box.obj"]


def write_grouped(path, *groups):
    """Write an OBJ file with one triangle in each of the named groups."""
    Path(path).parent.mkdir(exist_ok=True)
    blocks = (f"g {x}\nv {i} 0 0\nv {i} 1 0\nv {i} 0 1\nf -3 -2 -1\n" for i, x in enumerate(groups))
    Path(path).write_text("".join(blocks))


@pytest.mark.parametrize(
    "flags",
    [
        "--marks m.json -o m.json",
        "--marks m.json -o {part_name}.json",
        "--marks m.json -o new/../m.json",
        "--marks m.json -o new/../{part_name}.json",
        "--onto b.csv --holes b.csv -o x.seg",
        "--onto b.csv --table b.csv -o x.seg",
    ],
)
@pytest.mark.parametrize("command", ["segment a.obj", "demo"])
def test_no_file_that_a_flag_reads_is_overwritten(command, flags, capsys):
    write_meshes("a.obj")
    contents = {"m.json": '{"m": [0], "n": [1]}', "b.csv": "0,0,0\n1,1,1\n"}
    for name, text in contents.items():
        Path(name).write_text(text)
    assert main([*command.split(), *flags.split()]) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert {name: Path(name).read_text() for name in contents} == contents


def test_an_input_is_not_replaced_by_way_of_a_folder_that_does_not_exist_yet():
    write_meshes("a.obj")
    before = Path("a.obj").read_bytes()
    with pytest.raises(meshseg.MeshsegError, match="never overwritten"):
        meshseg.save(meshseg.load("a.obj"), "new/../a.obj")
    assert Path("a.obj").read_bytes() == before and not Path("new").exists()


@pytest.mark.parametrize("flags", [KMEANS, ["--method", "groups"]])
@pytest.mark.parametrize("folder", ["in", "out"])
def test_a_part_name_does_not_match_another_input_or_its_parts(flags, folder, capsys):
    write_grouped("in/a.obj", "x", "y")
    write_grouped("in/a_b.obj", "x", "y")
    output = ["-o", folder + "/{name}_{part_name}.obj", "--skip-existing", *flags]
    assert main(["segment", "in/a_b.obj", *output]) == 0
    assert main(["segment", "in/a.obj", "in/a_b.obj", *output]) == 0
    names = ("segment_0", "segment_1") if flags == KMEANS else "xy"
    assert all(Path(f"{folder}/{stem}_{x}.obj").exists() for stem in ("a", "a_b") for x in names)
    printed = capsys.readouterr()
    assert "1 done, 1 skipped" in printed.out and "old files" not in printed.err


def test_a_part_is_refused_only_if_its_name_is_that_of_an_input(capsys):
    write_grouped("in/a.obj", "b", "c")
    write_grouped("in/a_b.obj", "x", "y")
    original = Path("in/a_b.obj").read_text()
    assert main(["segment", "in", "-o", "in/{name}_{part_name}.obj", "--method", "groups"]) == 1
    assert Path("in/a_b.obj").read_text() == original and Path("in/a_b_x.obj").exists()


@pytest.mark.parametrize(
    ("other", "part", "flags"),
    [
        ("a_b", "b_x", "-o out/{name}_{part_name}.obj"),
        ("a_b", "b_x", "-o out/{name}_{part_name}.obj --jobs 2"),
        ("a_b", "b_x", "-o out/{name}_{part_name}.obj --skip-existing"),
        ("b_a", "x_b", "-o out/{part_name}_{name}.obj"),
        ("a_b", "b_x", "-o out/{name}_{part_name}/mesh.obj"),
        ("a_b", "b", "-o out/{name}_{part_name}.obj -o out/{name}.obj"),
    ],
)
def test_a_part_never_replaces_the_output_of_another_input(other, part, flags, capsys):
    def contents():
        return {path: path.read_bytes() for path in Path("out").rglob("*.*")}

    write_grouped("in/a.obj", "c", part)
    write_grouped(f"in/{other}.obj", "x", "y")
    arguments = [*flags.split(), "--method", "groups"]
    assert main(["segment", f"in/{other}.obj", *arguments]) == 0
    expected = contents()
    if "--skip-existing" not in flags:
        shutil.rmtree("out")
    assert main(["segment", "in", *arguments]) == 1
    assert f"was already written for {Path('in', other)}.obj" in capsys.readouterr().err
    assert contents() == expected


def test_overlapping_patterns_include_every_pair_that_can_name_one_file():
    ends = ["", "a", "b", "ab", "ba"]
    outputs = [f"{x}{{part_name}}{y}" for x in ends for y in ends] + ["aab", "bbb"]
    names = ["".join(letters) for n in (1, 2, 3) for letters in product("ab", repeat=n)]
    files = {output: {output.format(part_name=name) for name in names} for output in outputs}
    expected = {frozenset((x, y)) for x, y in combinations(outputs, 2) if files[x] & files[y]}
    assert set(map(frozenset, find_overlapping_patterns(outputs))) >= expected
    assert not list(find_overlapping_patterns([f"{x}_{{part_name}}.stl" for x in (1, 11, 12)]))
