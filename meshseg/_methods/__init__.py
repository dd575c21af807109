"""The table of segmentation methods.

Other code looks up a method's traits here instead of branching on its name. Each method is a module
of this package with a function `prepare(shape, options)`, and is imported on first use.
"""

from dataclasses import dataclass, replace
from importlib import import_module

from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._shapes import Cloud, Shape


@dataclass(frozen=True)
class Method:
    """What a method accepts, and what it guarantees."""

    #: The kinds of shape that it segments, starting with the one that it was designed for.
    kinds: tuple[str, ...]
    #: It accepts points in any number of dimensions, not only three.
    any_dimension: bool = False
    #: Its cuts come from a merge tree and so nest: a finer cut shows where a segment would split.
    has_tree: bool = False
    #: A shape has a natural number of its segments.
    finds_k: bool = True
    #: It can produce any requested number of segments.
    takes_k: bool = True
    #: Each of its segments is connected, where k allows.
    is_connected: bool = True
    #: It uses a graph's edge weights.
    uses_weights: bool = True
    #: It fits a surface to each segment, and its cutter can fit them again for edited labels.
    fits_surfaces: bool = False
    #: It can process a survey tile by tile: its `prepare` also accepts the survey's grid.
    supports_tiles: bool = False
    #: It finds the ground of an outdoor scan.
    finds_ground: bool = False
    #: It finds the table or floor of an indoor scan, and what stands on it.
    finds_support: bool = False
    #: It gives every point of an outdoor scan a kind of land cover, with a segment per building.
    finds_buildings: bool = False
    #: Its cutter holds the patches and affinities that selection by marks builds on.
    guides_marks: bool = False
    #: It never names a segment, so the files of `{part_name}` are known in advance.
    has_default_names: bool = False
    #: Its segments have the fact "given", which is by default saved in place of their labels.
    keeps_numbers: bool = False
    #: It cannot run without the option `like`.
    needs_examples: bool = False
    #: What the command suggests if the method chooses many segments.
    hint_if_many: str | None = None


_OUTDOOR = Method(
    ("cloud",),
    takes_k=False,
    is_connected=False,
    supports_tiles=True,
    finds_ground=True,
    has_default_names=True,
)

METHODS = {
    "parts": Method(
        ("mesh", "cloud"),
        has_tree=True,
        guides_marks=True,
        has_default_names=True,
        hint_if_many=(
            "For fewer segments, with names such as head, arm.L or seat, try --method semantic."
        ),
    ),
    "semantic": Method(("mesh", "cloud"), has_tree=True),
    "objects": Method(
        ("cloud", "mesh"),
        has_tree=True,
        finds_support=True,
        supports_tiles=True,
        finds_ground=True,
        has_default_names=True,
    ),
    "surfaces": Method(
        ("mesh", "cloud"), has_tree=True, fits_surfaces=True, has_default_names=True
    ),
    "groups": Method(("mesh",), is_connected=False),
    "colors": Method(("mesh", "cloud"), is_connected=False, has_default_names=True),
    "like": Method(
        ("mesh", "cloud"),
        takes_k=False,
        is_connected=False,
        keeps_numbers=True,
        needs_examples=True,
    ),
    "ground": _OUTDOOR,
    "trees": _OUTDOOR,
    "landcover": replace(_OUTDOOR, finds_buildings=True),
    "kmeans": Method(
        ("mesh", "cloud", "graph"), any_dimension=True, finds_k=False, has_default_names=True
    ),
    "landmark": Method(("graph",), uses_weights=False, has_default_names=True),
    "prc": Method(("graph",), has_default_names=True),
}


def method_traits(name: str | None) -> Method:
    """Return a method's traits, or the defaults for labels that no known method produced."""
    return METHODS.get(str(name), Method(()))


def applicable_methods(shape: Shape, has_examples: bool = False) -> list[str]:
    """Return the names of the methods that can segment `shape`, with the default first."""
    names = [name for name, method in METHODS.items() if shape.kind in method.kinds]
    names = [name for name in names if has_examples or not METHODS[name].needs_examples]
    if isinstance(shape, Cloud) and shape.points.shape[1] != 3:
        return [name for name in names if METHODS[name].any_dimension]
    if shape.kind == "graph":
        return names
    return sorted(names, key=lambda name: METHODS[name].kinds[0] != shape.kind)


def prepare(shape: Shape, options: Options, *grid: object) -> Cutter:
    """Do the work of `options.method` that does not depend on k, and return its cutter."""
    return import_module(f"{__name__}.{options.method}").prepare(shape, options, *grid)
