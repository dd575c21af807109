import os
import subprocess
import sys
from pathlib import Path

import generated
import numpy as np
import pytest
from PIL import Image

import meshseg
from meshseg._batch.plan import plan
from meshseg._cli import main

QUICK = ["--method", "kmeans", "-k", "2"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def boxes(*paths):
    for path in paths:
        Path(path).parent.mkdir(exist_ok=True, parents=True)
        Path(path).write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nv 1 1 1\nf 1 2 3\nf 2 4 3\n")


def test_recursive_keeps_the_folders_and_stays_out_of_its_own():
    boxes("in/a.obj", "in/x/a.obj", "in/x/y/b.obj")
    for _ in range(2):
        assert main(["segment", "in", "--recursive", "-o", "in/out/{name}.obj", *QUICK]) == 0
    found = sorted(path.as_posix() for path in Path("in/out").rglob("*.obj"))
    assert found == ["in/out/a.obj", "in/out/x/a.obj", "in/out/x/y/b.obj"]


@pytest.mark.parametrize("output", ["in/{name}_{part}.stl", "in/{name}_cut.obj", "in/{name}.ply"])
def test_a_second_run_has_the_inputs_of_the_first(output):
    boxes("in/a.obj", "in/b.obj")
    assert main(["segment", "in", "-o", output, *QUICK]) == 0
    assert [task.input for task in plan(["in"], [output])] == ["in/a.obj", "in/b.obj"]


def test_parts_that_could_get_one_name_are_refused():
    boxes("in/scan1.obj", "in/scan11.obj", "in/1scan1.obj")
    for pattern in ("{name}{part}.stl", "{part}{name}.stl"):
        with pytest.raises(meshseg.UsageError, match="could get one name"):
            plan(["in"], [pattern])
    assert len(plan(["in"], ["{name}_{part}.stl"])) == 3


@pytest.mark.parametrize("output", ["in/{name}_cut.obj", "in/{name}.png"])
def test_no_input_loses_its_materials_or_textures(output):
    boxes("in/a.obj", "in/b.obj")
    Path("in/b.obj").write_text("mtllib a_cut.mtl\nusemtl m\n" + Path("in/a.obj").read_text())
    Path("in/a_cut.mtl").write_text("newmtl m\nmap_Kd a.png\n")
    Image.new("RGB", (2, 2)).save("in/a.png")
    with pytest.raises(meshseg.UsageError, match=r"which in/b\.obj needs"):
        plan(["in"], [output])


def test_planning_lists_a_folder_once(monkeypatch):
    boxes(*(f"in/{i}.obj" for i in range(50)))
    listed, plain = [], os.listdir
    monkeypatch.setattr(os, "listdir", lambda path: listed.append(path) or plain(path))
    assert len(plan(["in"], ["in/{name}_{part}.stl"])) == 50 and listed == ["in"]


def test_a_folder_passes_over_what_only_looks_like_a_new_format(capsys):
    boxes("in/a.obj")
    sweep = np.random.default_rng(0).uniform([-9, -9, -2, 0], [9, 9, 2, 1], (300, 4)).astype("<f4")
    for name in ("a.bin", "kitti.bin"):
        sweep.tofile(f"in/{name}")
    np.c_[sweep, np.arange(300) % 32].astype("<f4").tofile("in/top.pcd.bin")
    Path("in/buffer.bin").write_bytes(bytes(range(256)) * 5)
    Path("in/broken.fbx").write_bytes(b"no scene")
    assert main(["segment", "in", "-o", "out/{name}.seg", *QUICK]) == 0
    assert sorted(os.listdir("out")) == ["a.seg", "kitti.seg", "top.pcd.seg"]
    assert "passed over in/broken.fbx" in capsys.readouterr().err
    assert np.array_equal(meshseg.load("in/top.pcd.bin").points, sweep[:, :3])


@pytest.mark.skipif(sys.platform == "win32", reason="it allows no such name")
@pytest.mark.parametrize("ending", ["obj", "ply", "glb", "gltf", "3mf", "stl", "off"])
def test_a_line_break_in_a_name_stays_text(ending):
    boxes("a\nv 9 9 9\nb.obj")
    assert main(["segment", "a\nv 9 9 9\nb.obj", "-o", f"out/{{name}}.{ending}", *QUICK]) == 0
    back = meshseg.load(f"out/a\nv 9 9 9\nb.{ending}")
    assert len(back) == 2 and back.vertices.max() == 1


def test_sigterm_leaves_no_half_written_file():
    meshseg.save(generated.box(), "box.obj")
    program = (
        "import os, signal, sys; from meshseg._cli import main; from meshseg._io import target;"
        "plain = target.Staging.opened;"
        "target.Staging.opened = lambda *x: (plain(*x), os.kill(os.getpid(), signal.SIGTERM))[0];"
        "sys.exit(main())"
    )
    call = [sys.executable, "-c", program, "segment", "box.obj", "-o", "out/a.ply", *QUICK]
    assert subprocess.run(call, capture_output=True).returncode == 143
    assert os.listdir() == ["box.obj"]
