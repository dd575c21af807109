"""The table of methods. What differs between them stands here, and nothing branches on a name."""

from dataclasses import dataclass
from importlib import import_module

from meshseg._options import Options
from meshseg._partition import Cutter
from meshseg._shapes import Cloud, Shape


@dataclass(frozen=True)
class Method:
    """The module of the same name has `prepare(shape, options)`. It loads when it is first used.

    Attributes
    ----------
    kinds
        The kinds of shape that it segments, first the one that it was made for.
    any_dimension
        Whether it takes points in other than three dimensions.
    has_tree
        Whether its cuts nest, so that a finer one says where a segment would part.
    finds_k
        Whether shapes have a natural number of its segments.
    takes_k
        Whether it can give any number of segments.
    connected
        Whether each of its segments is one stretch, where k allows.
    weighted
        Whether it heeds a graph's weights.
    fits
        Whether it fits a surface to each segment. Its cutter's `fitted(labels)` does so again.
    in_tiles
        Whether its `prepare` also takes the grid of a survey, of which the shape is a tile.
    guides_marks
        Whether its cutter holds the patches and affinities that selection by marks builds on.
    """

    kinds: tuple[str, ...]
    any_dimension: bool = False
    has_tree: bool = False
    finds_k: bool = True
    takes_k: bool = True
    connected: bool = True
    weighted: bool = True
    fits: bool = False
    in_tiles: bool = False
    guides_marks: bool = False


METHODS = {
    "parts": Method(("mesh", "cloud"), has_tree=True, guides_marks=True),
    "objects": Method(("cloud", "mesh"), has_tree=True, in_tiles=True),
    "surfaces": Method(("mesh", "cloud"), has_tree=True, fits=True),
    "groups": Method(("mesh",), connected=False),
    "colors": Method(("mesh", "cloud"), connected=False),
    "ground": Method(("cloud",), takes_k=False, connected=False, in_tiles=True),
    "trees": Method(("cloud",), takes_k=False, connected=False, in_tiles=True),
    "kmeans": Method(("mesh", "cloud", "graph"), any_dimension=True, finds_k=False),
    "landmark": Method(("graph",), weighted=False),
    "prc": Method(("graph",)),
}


def traits(name: str | None) -> Method:
    """A method's row. Labels from elsewhere have one too."""
    return METHODS.get(str(name), Method(()))


def methods_for(shape: Shape) -> list[str]:
    """The methods that can segment this shape, its default first."""
    able = [name for name, method in METHODS.items() if shape.kind in method.kinds]
    if isinstance(shape, Cloud) and shape.points.shape[1] != 3:
        return [name for name in able if METHODS[name].any_dimension]
    if shape.kind == "graph":
        return able
    return sorted(able, key=lambda name: METHODS[name].kinds[0] != shape.kind)


def prepare(shape: Shape, options: Options, *grid: object) -> Cutter:
    """Do the slow work of the method that the options name."""
    return import_module(f"{__name__}.{options.method}").prepare(shape, options, *grid)
