"""Which options the window offers, and the values that they can take."""

from meshseg._centrality import CENTRALITIES
from meshseg._clustering.seeding import SEEDINGS
from meshseg._geometry.graph_links import DIRECTIONS, WEIGHTS
from meshseg._io.formats import FORMATS, format_defines
from meshseg._io.paths import FilePath, extension
from meshseg._methods.prc.discards import DISCARD_RULES
from meshseg._methods.prc.rankings import RANKINGS
from meshseg._metrics import METRICS
from meshseg._options import Options, SaveOptions, describe_options
from meshseg._segmentation.facts import is_support
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Mesh
from meshseg._shapes.attributes import has_own_colors
from meshseg._solids.filaments import has_slicer_paint

#: The valid values of each option that takes one of a fixed set of names.
CHOICES = {
    "metric": list(METRICS),
    "centrality": list(CENTRALITIES),
    "seeding": list(SEEDINGS),
    "weights": list(WEIGHTS),
    "direction": list(DIRECTIONS),
    "ranking": list(RANKINGS),
    "discard": list(DISCARD_RULES),
}

#: `method` and `like` have their own controls, and `centers` and `mass` refer to elements by index.
_HIDDEN_OPTIONS = ("method", "like", "centers", "mass")
#: The kind of shape that an option requires, for those that do not apply to every kind.
_SHAPE_KIND = {"epsilon": "cloud", "neighbors": "cloud", "weights": "graph", "direction": "graph"}


def applicable_options(result: Segmentation) -> list[str]:
    """Return the names of the options that affect this result's method and kind of shape."""
    return [
        name
        for name, option in describe_options(Options).items()
        if name not in _HIDDEN_OPTIONS
        and result.method is not None
        and (not option.methods or result.method in option.methods)
        and _SHAPE_KIND.get(name) in (None, result.shape.kind)
    ]


def applicable_save_options(result: Segmentation, path: FilePath) -> list[str]:
    """Return the names of the save options that affect this result in this output."""
    if (output := FORMATS.get(extension(path))) is None:
        return []
    shape, is_per_segment = result.shape, "{part" in str(path)
    facts = () if result.table.facts is None else result.table.facts
    is_whole_shape = not (output.needs_labels or is_per_segment or output.label_source == "listed")
    is_mesh = shape.kind == "mesh" and (is_whole_shape or is_per_segment)
    is_gltf_input = any(
        format_defines(file, "write_scenes") for file in shape.metadata.get("files", ())
    )
    has_colors = shape.kind != "graph" and has_own_colors(shape)
    is_painted = isinstance(shape, Mesh) and has_slicer_paint(shape)
    applies = {
        "keep_colors": (has_colors and is_whole_shape and output.paints_segments)
        or (output.has_filaments and (has_colors or is_painted)),
        "cap": is_mesh and is_per_segment,
        "numbers": output.is_picture,
        "keep_scene": is_gltf_input and format_defines(path, "write_scenes"),
        "pivots": is_mesh and output.has_hierarchy,
        "keep_numbers": (output.has_numbers or is_per_segment)
        and not output.is_project
        and any("given" in row for row in facts),
        "classify": output.has_classes and not is_per_segment and any(map(is_support, facts)),
        "filaments": output.has_filaments,
        "filament_colors": output.has_filaments,
        **dict.fromkeys(("size", "solids", "pins", "clearance"), is_mesh),
    }
    return [name for name in describe_options(SaveOptions) if applies.get(name)]
