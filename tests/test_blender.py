"""The add-on's side of things that needs no Blender. tests/programs has the rest."""

import ast
import importlib.util
import sys
import zipfile

import generated
import numpy as np
import pytest

import meshseg
from meshseg._cli import main


@pytest.fixture
def link(tmp_path):
    assert main(["blender-addon", "-o", str(tmp_path / "a.zip")]) == 0
    zipfile.ZipFile(tmp_path / "a.zip").extractall(tmp_path)
    for path in (tmp_path / "meshseg_blender").glob("*.py"):
        ast.parse(path.read_text(), feature_version=(3, 10))
    found = importlib.util.spec_from_file_location("link", tmp_path / "meshseg_blender" / "link.py")
    found.loader.exec_module(module := importlib.util.module_from_spec(found))
    yield module
    module.stop()


def test_the_addon_finds_meshseg_and_gets_its_labels(link):
    mesh, command = meshseg.Mesh(*generated.dumbbell(3)), link.command_for("")
    arrays = {name: getattr(mesh, name) for name in ("vertices", "corners", "offsets")}
    assert command[0] == sys.executable
    for k in (4, 0, 2):
        labels, colors = link.ask(command, arrays, method="parts", k=k)
        assert np.array_equal(labels, meshseg.segment(mesh, k or None).labels)
        assert len(colors) == labels.max() + 1
    with pytest.raises(link.Failure, match="is more than the 1,280 polygons"):
        link.ask(command, arrays, method="parts", k=5000)
