"""The 3D view that a result shows in a notebook."""

import base64
import html
import json
import re
import subprocess
import sys
from dataclasses import replace

import generated
import numpy as np
import pytest

import meshseg
from meshseg._render import inline
from meshseg._result import record_of


def decode_arrays(page):
    """The positions, colours and triangles that are embedded in the page."""
    shape = json.loads(re.search(r"const shape = (.*);", html.unescape(page))[1])
    dtypes = {"positions": "<f4", "colors": "u1", "triangles": "<u4"}
    return [
        np.frombuffer(base64.b64decode(shape[name]), dtype).reshape(-1, 3)
        for name, dtype in dtypes.items()
    ]


def split_sphere(subdivisions):
    vertices, faces = generated.sphere(subdivisions)
    return meshseg.Result(meshseg.Mesh(vertices, faces), vertices[faces, 0].mean(axis=1) > 0.3)


def test_the_page_holds_the_coloured_mesh_and_fetches_nothing():
    result = split_sphere(2)
    page = inline.inline_view(record_of(result))
    positions, colors, triangles = decode_arrays(page)
    assert np.linalg.norm(positions, axis=1) == pytest.approx(1, abs=1e-5)
    assert (colors[triangles] == result.colors[result.labels, None]).all()
    assert not re.search(r"https?:|src=|import |fetch\(", html.unescape(page))


def test_a_recognised_shape_stands_on_the_axis_that_the_method_found():
    vertices, faces = generated.sphere(2)
    result = meshseg.Result(meshseg.Mesh(vertices * (3, 1, 1), faces), np.zeros(len(faces), int))
    page = inline.inline_view(replace(record_of(result), details={"up": [1, 0, 0]}))
    assert np.ptp(decode_arrays(page)[0], axis=0).argmax() == 1


def test_large_shapes_are_simplified(monkeypatch):
    monkeypatch.setattr(inline, "_MAX_PRIMITIVES", 1000)
    result = split_sphere(4)
    positions, _, triangles = decode_arrays(inline.inline_view(record_of(result)))
    assert 300 < len(triangles) <= 1000
    assert triangles.max() < len(positions)
    cloud = meshseg.Result(meshseg.Cloud(result.shape.vertices), result.vertex_labels)
    assert len(decode_arrays(inline.inline_view(record_of(cloud)))[0]) == 1000


def test_in_a_notebook_a_result_is_a_picture_and_show_is_a_3d_view():
    nbclient = pytest.importorskip("nbclient")
    from nbformat.v4 import new_code_cell, new_notebook

    setup = "import meshseg; result = meshseg.Result(meshseg.Cloud([[0, 0], [1, 1]]), [0, 1])"
    notebook = new_notebook(cells=[new_code_cell(f"{setup}\nresult.show()\nresult")])
    view, picture = nbclient.execute(notebook).cells[0].outputs
    assert view.data["text/html"].startswith("<iframe")
    assert base64.b64decode(picture.data["image/png"]).startswith(b"\x89PNG")


def test_colours_need_no_heavy_import():
    program = "import sys, meshseg._segmentation.palette; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"open3d", "PIL", "numba", "scipy"} & set(loaded)
