"""The method `parts`: cuts a shape where a person would.

layout → body → patch descriptors → features of pairs → model → grouping → cutter
"""

from meshseg._geometry.meshes.machined import looks_machined
from meshseg._methods.parts.cloud import cloud_layout
from meshseg._methods.parts.cutter import PartsCutter, cutter_of
from meshseg._methods.parts.layout import Layout, mesh_layout
from meshseg._methods.parts.model import load_experts
from meshseg._options import Options
from meshseg._progress import report
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._threads import one_blas_thread

_MACHINED = "This looks like a machined part: --method surfaces finds its planes and cylinders."

#: A machined part has this share of its area in one piece.
_ALONE = 0.75


def prepare(shape: Shape, options: Options) -> PartsCutter:
    """Do the slow work, after which any number of parts is quick."""
    experts = load_experts(options.model, shape.kind)
    report("Preparing the surface")
    layout = layout_of(shape)
    surface = layout.sites.surface
    alone = layout.shares.max() > _ALONE  # furniture is as square, but is built of many pieces
    details = {"hint": _MACHINED} if surface and alone and looks_machined(surface) else {}
    with one_blas_thread():
        return cutter_of(layout, experts, options, details)


def layout_of(shape: Shape) -> Layout:
    """The sites and pieces of a mesh or a cloud."""
    if isinstance(shape, Mesh):
        return mesh_layout(shape)
    assert isinstance(shape, Cloud)
    return cloud_layout(shape)
