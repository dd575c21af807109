"""What only a fresh process can show."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import meshseg


def python(program, **settings):
    return subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, **settings
    )


def test_help_has_examples_and_imports_nothing_heavy():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "meshseg", "segment", "--help"],
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0 and "meshseg segment horse.obj" in ran.stdout
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "meshseg._cli.parser" in imported
    assert not imported & {"numpy", "scipy", "numba", "trimesh", "open3d", "rich"}


def test_the_library_prints_nothing_and_needs_no_open3d(tmp_path):
    ran = python(
        "import sys; sys.modules['open3d'] = None\n"
        "import meshseg; from meshseg import _samples as samples\n"
        "for name in ('creature', 'scan'):\n"
        "    result = meshseg.segment(getattr(samples, name)())\n"
        "    result.save(name + '.ply'), result.save(name + '.png')",
        cwd=tmp_path,
    )
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="the fallback folder is for POSIX")
def test_a_read_only_install_compiles_once_and_says_so(run, tmp_path):
    # Files where the cache's folders belong stop even root, whom permissions would not.
    copy = tmp_path / "site" / "meshseg"
    shutil.copytree(
        Path(meshseg.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__")
    )
    for package in list(copy.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    home = tmp_path / "home"
    home.touch()
    environment = {"PYTHONPATH": str(copy.parent), "HOME": str(home), "TMPDIR": str(tmp_path)}
    line = [sys.executable, "-m", "meshseg", "info", "ball.obj"]
    first, second = (
        subprocess.run(line, capture_output=True, text=True, env=environment) for _ in range(2)
    )
    assert first.returncode == 0 and first.stderr.count("compiling") == 1
    assert (second.stdout, second.stderr) == (first.stdout, "")
    assert any(tmp_path.glob("meshseg-kernels-*/*/*.nbc"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_long_work_shows_a_bar_on_a_terminal():
    import pty

    ours, theirs = pty.openpty()
    program = (
        "import time; from meshseg._cli import messages; from meshseg._progress import report\n"
        "messages._QUIET = 0\n"
        "with messages.progress_bar() as bar:\n"
        "    report('Moving centres', 0.5)\n"
        "    while bar._live is None: time.sleep(0.01)"
    )
    subprocess.run(
        [sys.executable, "-c", program], stderr=theirs, env=os.environ | {"TERM": "xterm"}
    )
    assert b"Moving centres" in os.read(ours, 65536)
    os.close(ours), os.close(theirs)
