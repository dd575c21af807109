"""What differs on Windows. `.ci/wine` runs these, with all other tests, on Windows Python."""

import os
import re
import subprocess
import sys
from pathlib import Path

import generated
import numpy as np
import pytest
from platforms import IS_WINE, on_windows

import meshseg
from meshseg._cli import main
from meshseg._cli.parser import _EXAMPLES
from meshseg._io.memory import memory_limit
from meshseg._shapes import open3d_advice

ROOT = Path(__file__).parents[1]


@on_windows
def test_the_memory_limit_is_the_physical_memory(monkeypatch):
    psutil = pytest.importorskip("psutil")
    monkeypatch.delenv("MESHSEG_MEMORY", raising=False)
    assert memory_limit() == pytest.approx(psutil.virtual_memory().total, rel=0.01)


@pytest.mark.skipif(not IS_WINE, reason="checks the set-up of .ci/wine")
def test_the_temporary_folder_has_a_name_that_is_not_ascii(tmp_path):
    assert not str(tmp_path).isascii()


@pytest.mark.parametrize("platform", ["linux", "win32", "darwin"])
def test_only_linux_is_advised_to_use_apt(monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    advice = [open3d_advice.opengl_advice(), open3d_advice.panel_advice()]
    advice.append(open3d_advice.import_advice(ImportError("DLL load failed")))
    assert ["apt install" in each for each in advice] == [platform == "linux"] * 3


def test_every_documented_command_suits_powershell_and_cmd():
    pages = [path.read_text("utf-8") for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))]
    text = "\n".join([*pages, *_EXAMPLES.values()])
    commands = re.findall(r"(?m)(?:^ *|`)(meshseg (?:segment|export|view|demo) [^`\n]*)", text)
    arguments = [re.sub(r'"[^"]*"| # .*|  .*', "", command) for command in commands]
    assert len(commands) > 40
    assert [line for line in arguments if re.search(r"[{}'&@$\\]", line)] == []


def test_braces_that_powershell_has_replaced_are_explained(capsys):
    received = "segment a.obj -o out/ -encodedCommand bgBhAG0AZQA= .ply -inputFormat xml"
    assert main(received.split()) == 2
    assert "put the path in quotes" in capsys.readouterr().err


def test_a_closed_pipe_ends_the_command_quietly(tmp_path):
    (path,) = meshseg.save(generated.box(), tmp_path / "box.obj")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "meshseg", "info", path]
    process = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert process.returncode == 1
    assert [line for line in process.stderr.splitlines() if "compiling" not in line] == []


@on_windows
def test_parts_do_not_replace_an_input_whose_name_differs_in_case(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("box.stl", "BOX_1.stl"):
        meshseg.save(generated.box(), name)
    assert main(["segment", "box.stl", "BOX_1.stl", "-k", "2", "-o", "{name}_{part}.stl"]) == 2
    assert "never overwritten" in capsys.readouterr().err


@on_windows
def test_a_replaced_part_whose_name_differs_in_case_is_not_called_old(tmp_path, caplog):
    result = meshseg.Result(meshseg.load(generated.sphere(1)), np.arange(80) // 40)
    result.named({0: "Head"}).save(tmp_path / "{part_name}.stl")
    result.named({0: "head"}).save(tmp_path / "{part_name}.stl")
    assert "earlier run" not in caplog.text
