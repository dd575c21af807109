"""Behaviour that needs a new process to test: imports, the kernel cache and the progress bar."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import meshseg


def run_python(*arguments, **settings):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **settings)


def test_help_has_examples_and_imports_nothing_heavy():
    process = run_python("-X", "importtime", "-m", "meshseg", "segment", "--help")
    assert process.returncode == 0 and "meshseg segment horse.obj" in process.stdout
    imported = {line.split("|")[-1].strip() for line in process.stderr.splitlines()}
    assert "meshseg._cli.parser" in imported
    assert not imported & {"numpy", "scipy", "numba", "trimesh", "open3d", "rich"}


def test_the_library_prints_nothing_and_needs_no_open3d(tmp_path):
    program = (
        "import sys; sys.modules['open3d'] = None\n"
        "import meshseg; from meshseg import _samples as samples\n"
        "for name in ('creature', 'scan'):\n"
        "    result = meshseg.segment(getattr(samples, name)())\n"
        "    result.save(name + '.ply'), result.save(name + '.png')"
    )
    process = run_python("-c", program, cwd=tmp_path)
    assert (process.returncode, process.stdout, process.stderr) == (0, "", "")
    assert len(list(tmp_path.iterdir())) == 4


def test_the_command_runs_without_a_console(run, monkeypatch):
    """Under `pythonw`, the standard streams are None."""
    for command, status in [("segment ball.obj --method kmeans -k 2 -o a.seg", 0), ("info no", 1)]:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", None)
            patch.setattr(sys, "stderr", None)
            assert run(command)[0] == status
    assert set(Path("a.seg").read_text().split()) == {"0", "1"}


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="the fallback folder is for POSIX")
def test_a_read_only_install_compiles_once_and_says_so(run, tmp_path):
    # Permissions do not stop root, so plain files take the place of the cache folders instead.
    copy = tmp_path / "site" / "meshseg"
    source = Path(meshseg.__file__).parent
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for package in list(copy.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    home = tmp_path / "home"
    home.touch()
    environment = {"PYTHONPATH": str(copy.parent), "HOME": str(home), "TMPDIR": str(tmp_path)}
    first = run_python("-m", "meshseg", "info", "ball.obj", env=environment)
    second = run_python("-m", "meshseg", "info", "ball.obj", env=environment)
    assert first.returncode == 0 and first.stderr.count("compiling") == 1
    assert (second.stdout, second.stderr) == (first.stdout, "")
    assert any(tmp_path.glob("meshseg-kernels-*/*/*.nbc"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_long_work_shows_a_bar_on_a_terminal():
    import pty

    reader, terminal = pty.openpty()
    program = (
        "import time; from meshseg._cli import messages; from meshseg._progress import report\n"
        "messages._BAR_DELAY = 0\n"
        "with messages.progress_bar() as bar:\n"
        "    report('Moving centres', 0.5)\n"
        "    while bar._live is None: time.sleep(0.01)"
    )
    environment = os.environ | {"TERM": "xterm"}
    subprocess.run([sys.executable, "-c", program], stderr=terminal, env=environment)
    assert b"Moving centres" in os.read(reader, 65536)
    os.close(reader), os.close(terminal)
