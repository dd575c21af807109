"""A 3D view for notebooks: one WebGL page that holds its own data, and so needs no network."""

import base64
import html
import json
from importlib.resources import files
from typing import Any

import numpy as np

from meshseg._arrays import Floats
from meshseg._render.figure import Look, figure_of
from meshseg._render.scene import coarse_copy, dot_spacing, sample_of, scene_of, with_normals
from meshseg._segmentation.palette import heat_colors
from meshseg._segmentation.record import Segmentation

#: The most triangles or dots. More would make the notebook's file heavier than about 6 MB.
_MOST = 150_000


def inline_view(result: Segmentation, scalars: Floats | None = None) -> str:
    """An `iframe` element."""
    page = files("meshseg._render").joinpath("inline.html").read_text("utf-8")
    page = page.replace("SHAPE_AS_JSON", json.dumps(_shape(result, scalars)))
    style = "width:100%;height:480px;border:0"
    return f'<iframe style="{style}" srcdoc="{html.escape(page)}"></iframe>'


def _shape(result: Segmentation, scalars: Floats | None) -> dict[str, Any]:
    scene = with_normals(scene_of(result.shape))
    figure = figure_of(
        scene, result, Look(colors=None if scalars is None else heat_colors(scalars))
    )
    vertex, triangles, spacing = np.arange(len(figure.positions)), figure.triangles, 0.0
    if triangles is None:
        vertex = sample_of(vertex, _MOST)
        spacing = dot_spacing(scene) * np.sqrt(len(figure.positions) / len(vertex))
    else:
        step = 1 / 400
        while len(triangles) > _MOST:
            kept, triangles = coarse_copy(figure.positions[vertex], triangles, step)
            vertex, step = vertex[kept], step * 1.4
    normals = figure.normals
    return {
        "caption": f"{result.method or 'your labels'}, k = {result.k}",
        "angles": scene.angles,
        "flat": scene.flat,
        "spacing": spacing,
        "positions": _packed(figure.positions[vertex], "<f4"),
        "colors": _packed(figure.colors[vertex], "u1"),
        "normals": "" if normals is None else _packed(127 * normals[vertex], "i1"),
        "triangles": "" if triangles is None else _packed(triangles, "<u4"),
        "lines": _packed(sample_of(figure.lines, _MOST // 3), "<f4"),
    }


def _packed(rows: Any, kind: str) -> str:
    return base64.b64encode(rows.astype(kind).tobytes()).decode()
