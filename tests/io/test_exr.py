"""EXR textures are used if OpenEXR is installed, and otherwise named in a warning."""

import sys

import numpy as np
import pytest
from file_samples import loaded
from optional import import_or_skip

import meshseg
from meshseg._shapes.appearance import polygon_colors


def textured_triangle(folder):
    (folder / "a.mtl").write_text("newmtl m\nKd 0.6 0.6 0.6\nmap_Kd atlas.exr\n")
    geometry = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0.5 0.9\nusemtl m\nf 1/1 2/1 3/1\n"
    return loaded(folder, "a.obj", "mtllib a.mtl\n" + geometry)


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_an_exr_texture_is_converted_to_srgb(tmp_path, dtype):
    openexr = import_or_skip("OpenEXR")
    pixels = np.array([[[7, 0.2158605, -1]], [[0, 0, 1]]], dtype)  # orange above blue
    header = {"compression": openexr.PIZ_COMPRESSION, "type": openexr.scanlineimage}
    openexr.File(header, {"RGB": pixels}).write(str(tmp_path / "atlas.exr"))
    mesh = textured_triangle(tmp_path)
    for each in (mesh, meshseg.load(*meshseg.save(mesh, tmp_path / "a.glb"))):
        assert polygon_colors(each).tolist() == [[255, 128, 0]]


@pytest.mark.parametrize(
    ("content", "cause"), [(b"v/1\x01", ".[exr]"), (b"?", "decoded"), (None, "not found")]
)
def test_colors_warns_of_a_texture_that_it_cannot_use(
    tmp_path, monkeypatch, caplog, content, cause
):
    monkeypatch.setitem(sys.modules, "OpenEXR", None)
    if content:
        (tmp_path / "atlas.exr").write_bytes(content)
    meshseg.segment(textured_triangle(tmp_path), method="colors")
    assert "'atlas.exr'" in caplog.text and cause in caplog.text
