"""An interactive 3D view for notebooks.

The view is one WebGL page, `inline.html`, with the geometry embedded, so it needs no network.
"""

import base64
import html
import json
from importlib.resources import files
from typing import Any

import numpy as np

from meshseg._arrays import Array, Floats, Indices
from meshseg._render.drawable import DisplayStyle, build_drawable
from meshseg._render.scene import (
    build_scene,
    cluster_vertices,
    dot_spacing,
    subsample,
    with_normals,
)
from meshseg._segmentation.palette import heat_colors
from meshseg._segmentation.queries.up_axis import found_up_axis
from meshseg._segmentation.record import Segmentation

#: Maximum number of triangles or dots. More would add over about 6 MB to the notebook's file.
_MAX_PRIMITIVES = 150_000


def inline_view(result: Segmentation, scalars: Floats | None = None) -> str:
    """Return an HTML `iframe` that shows the segments, or `scalars` (elements,) as a heat map."""
    page = files("meshseg._render").joinpath("inline.html").read_text("utf-8")
    page = page.replace("SHAPE_AS_JSON", json.dumps(_build_page_data(result, scalars)))
    style = "width:100%;height:480px;border:0"
    return f'<iframe style="{style}" srcdoc="{html.escape(page)}"></iframe>'


def _build_page_data(result: Segmentation, scalars: Floats | None) -> dict[str, Any]:
    """Build the page's `shape` object, with the geometry reduced to `_MAX_PRIMITIVES`."""
    scene = with_normals(build_scene(result.shape, found_up_axis(result)))
    style = DisplayStyle(colors=None if scalars is None else heat_colors(scalars))
    drawable = build_drawable(scene, result, style)
    positions, normals, triangles = drawable.positions, drawable.normals, drawable.triangles
    vertices: Indices = np.arange(len(positions))
    spacing, cell_size = 0.0, 1 / 400
    if triangles is None:
        vertices = subsample(vertices, _MAX_PRIMITIVES)
        spacing = dot_spacing(scene) * np.sqrt(len(positions) / len(vertices))
    while triangles is not None and len(triangles) > _MAX_PRIMITIVES:
        representatives, triangles = cluster_vertices(positions[vertices], triangles, cell_size)
        vertices, cell_size = vertices[representatives], cell_size * 1.4
    return {
        "caption": f"{result.method or 'your labels'}, k = {result.k}",
        "angles": scene.angles,
        "flat": scene.is_flat,
        "spacing": spacing,
        "positions": _to_base64(positions[vertices], "<f4"),
        "colors": _to_base64(drawable.colors[vertices], "u1"),
        "normals": "" if normals is None else _to_base64(127 * normals[vertices], "i1"),
        "triangles": "" if triangles is None else _to_base64(triangles, "<u4"),
        "lines": _to_base64(subsample(drawable.lines, _MAX_PRIMITIVES // 3), "<f4"),
    }


def _to_base64(array: Array, dtype: str) -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode()
