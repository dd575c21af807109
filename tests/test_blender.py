"""Tests of the add-on that need no Blender. The rest are in tests/programs."""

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
def client(tmp_path):
    """The add-on's `client` module, imported from a freshly written zip file."""
    assert main(["blender-addon", "-o", str(tmp_path / "a.zip")]) == 0
    zipfile.ZipFile(tmp_path / "a.zip").extractall(tmp_path)
    package = tmp_path / "meshseg_blender"
    for path in package.glob("*.py"):
        ast.parse(path.read_text(), feature_version=(3, 10))  # the Python of Blender 3.4
    spec = importlib.util.spec_from_file_location("client", package / "client.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    yield module
    module.stop_server()


def test_the_addon_finds_meshseg_and_gets_its_labels(client):
    mesh, command = meshseg.Mesh(*generated.dumbbell(3)), client.find_command("")
    arrays = {name: getattr(mesh, name) for name in ("vertices", "corners", "offsets")}
    assert command[0] == sys.executable
    for k in (4, 0, 2):
        labels, reply = client.request_labels(command, arrays, method="parts", k=k)
        assert np.array_equal(labels, meshseg.segment(mesh, k or None).labels)
        assert len(reply["colors"]) == len(reply["names"]) == labels.max() + 1
    with pytest.raises(client.AddonError, match="is more than the 1,280 polygons"):
        client.request_labels(command, arrays, method="parts", k=5000)
