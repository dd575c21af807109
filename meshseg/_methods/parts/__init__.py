"""The method `parts`: learned segmentation into the parts that a person would name.

Each connected component is remeshed (`layout`, `remesh`, `cloud`) and oversegmented into a few
hundred patches (`descriptors`). MLPs (`model`) predict an affinity for every pair of patches from
geometric `features`. Average linkage turns the affinities into a dendrogram (`grouping`), which
`cutter` cuts at any k, makes symmetric (`mirroring`) and refines with graph cuts.
"""

from meshseg._geometry.meshes.machined import looks_machined
from meshseg._methods.parts.cloud import cloud_layout
from meshseg._methods.parts.cutter import PartsCutter, build_cutter
from meshseg._methods.parts.layout import Layout, mesh_layout
from meshseg._methods.parts.model import load_experts
from meshseg._options import Options
from meshseg._progress import report
from meshseg._regions.rooms.detection import looks_like_room
from meshseg._shapes import Cloud, Mesh, Shape
from meshseg._threads import one_blas_thread

#: Stored in `details["hint"]` when the mesh looks like a CAD part.
_HINT = "This looks like a machined part: --method surfaces finds its planes and cylinders."
#: Stored there when it looks like a room.
_ROOM_HINT = "This looks like a room: --method objects finds its floor, walls and furniture."
#: Area fraction that a machined part has in its largest component. Furniture has as many planes
#: and right angles, but is built of many components.
_MIN_MACHINED_FRACTION = 0.75


def prepare(shape: Shape, options: Options) -> PartsCutter:
    """Do the work that does not depend on k, after which any number of parts is quick to cut."""
    experts = load_experts(options.model, shape.kind)
    report("Preparing the surface")
    with one_blas_thread():  # idle BLAS threads spin, and would slow our own
        layout = build_layout(shape)
        return build_cutter(layout, experts, options, _suggest_method(layout))


def _suggest_method(layout: Layout) -> dict[str, str]:
    """The details that point to another method, for a shape that it suits better."""
    if layout.unoriented and looks_like_room(layout.unoriented):
        return {"hint": _ROOM_HINT}
    surface, is_single = layout.sites.surface, layout.area_fractions.max() > _MIN_MACHINED_FRACTION
    return {"hint": _HINT} if surface and is_single and looks_machined(surface) else {}


def build_layout(shape: Shape) -> Layout:
    """Find the sites and the connected components of a mesh or a cloud."""
    assert isinstance(shape, Mesh | Cloud)
    return mesh_layout(shape) if isinstance(shape, Mesh) else cloud_layout(shape)
