"""Open3D is required exactly where it has a wheel, and nothing but the window needs it."""

import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]


def required_names(system, machine, python, glibc="", is_free_threaded=False):
    """The packages that pip would install, if it built meshseg on such a platform."""
    requirements = runpy.run_path(str(ROOT / "setup.py"))["requirements"]
    libc = ("glibc" if glibc else "", glibc)
    requirements.__globals__.update(
        sys=SimpleNamespace(platform=system, version_info=tuple(map(int, python.split(".")))),
        platform=SimpleNamespace(machine=lambda: machine, libc_ver=lambda: libc),
        sysconfig=SimpleNamespace(get_config_var=lambda _: is_free_threaded),
    )
    values = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    parsed = map(Requirement, requirements())
    return {each.name for each in parsed if not each.marker or each.marker.evaluate(values)}


@pytest.mark.parametrize(
    ("platform", "expected"),
    [
        (("linux", "x86_64", "3.12", "2.31"), {"open3d", "embreex"}),
        (("linux", "x86_64", "3.14", "2.35"), {"open3d", "embreex"}),
        (("linux", "x86_64", "3.12", "2.28"), {"embreex"}),
        (("linux", "x86_64", "3.13", "2.34"), {"embreex"}),
        (("linux", "x86_64", "3.14", "2.39", True), {"embreex"}),
        (("linux", "x86_64", "3.15", "2.39"), {"embreex"}),
        (("linux", "aarch64", "3.10", "2.35"), {"open3d"}),
        (("linux", "aarch64", "3.10", "2.34"), set()),
        (("linux", "aarch64", "3.12"), set()),
        (("linux", "ppc64le", "3.12", "2.39"), set()),
        (("darwin", "arm64", "3.14"), {"open3d", "embreex"}),
        (("darwin", "x86_64", "3.12"), {"open3d", "embreex"}),
        (("darwin", "x86_64", "3.13"), {"embreex"}),
        (("win32", "AMD64", "3.10"), {"open3d", "embreex"}),
        (("win32", "ARM64", "3.13"), set()),
    ],
)
def test_a_library_is_required_only_where_it_has_a_wheel(platform, expected, monkeypatch):
    monkeypatch.delenv("MESHSEG_SLIM", raising=False)
    assert required_names(*platform) & {"open3d", "embreex"} == expected


def test_a_slim_install_leaves_out_only_open3d(monkeypatch):
    monkeypatch.setenv("MESHSEG_SLIM", "0")
    full = required_names("win32", "AMD64", "3.12")
    monkeypatch.setenv("MESHSEG_SLIM", "1")
    assert full - required_names("win32", "AMD64", "3.12") == {"open3d"}


@pytest.mark.slow
def test_parts_solids_and_pictures_need_neither_open3d_nor_embree(tmp_path):
    program = """
import sys
sys.modules["open3d"] = sys.modules["embreex"] = None
import meshseg
result = meshseg.segment(sys.argv[1], 4)
result.solids().save("kit.3mf")
result.save("parts.png")
"""
    command = [sys.executable, "-c", program, ROOT / "assets" / "creature.obj"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["kit.3mf", "parts.png"]
