"""The hand-written rules of `parts`, marks and `surfaces`, and how to switch each one off."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from math import inf
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

from meshseg._methods.surfaces.candidates import EMPTY


@dataclass(frozen=True)
class Rule:
    """A rule, and the replacement for one object of the package that disables it."""

    name: str
    #: The object's dotted name, below `meshseg`.
    target: str
    #: Returns the replacement, given the object.
    disable: Callable[[Any], Any]
    #: Whether the rule acts within a step whose result the other rules can share.
    is_upstream: bool = False


@contextmanager
def replaced(changes: dict[str, Callable[[Any], Any]]) -> Iterator[None]:
    """Replace each object that is named, below `meshseg`, by a function of it."""
    with ExitStack() as stack:
        for target, change in changes.items():
            owner, name = f"meshseg.{target}".rsplit(".", 1)
            old = getattr(resolve_name(owner), name)
            stack.enter_context(patch.object(resolve_name(owner), name, change(old)))
        yield


def becomes(value: Any) -> Callable[[Any], Any]:
    return lambda _: value


def with_fields(**fields: Any) -> Callable[[Any], Any]:
    return lambda old: replace(old, **fields)


def returns_argument(index: int) -> Callable[[Any], Any]:
    return becomes(lambda *arguments: arguments[index])


def with_argument(index: int, value: Any) -> Callable[[Any], Any]:
    """The function, with one positional argument overridden in the calls that pass it."""

    def override(arguments: tuple) -> list:
        return [value if at == index else each for at, each in enumerate(arguments)]

    return lambda old: lambda *arguments, **keywords: old(*override(arguments), **keywords)


def rules(package: str, *rows: tuple, is_upstream: bool = False) -> list[Rule]:
    """Rules from rows of a name, a target within the package, and its replacement."""
    return [Rule(name, f"{package}.{target}", how, is_upstream) for name, target, how in rows]


PARTS = rules(
    "_methods.parts",
    ("gate bias", "model._GATE_BIAS", becomes(0.0)),
    ("blend of the experts", "model._MAN_MADE_WEIGHT", becomes(1.0)),
    ("man-made bias", "model._MAN_MADE_BIAS", becomes(0.0)),
    ("collars", "grouping.average_linkage", with_argument(4, 0.0)),
    ("collars and tiny regions", "grouping.average_linkage", with_argument(3, None)),
    ("no penalty for collars", "grouping.RANKING", with_fields(collar_boost=inf)),
    ("small organic parts", "grouping.RANKING", with_fields(small_region_penalty=0.0)),
    ("fittings", "grouping.RANKING", with_fields(smaller_slope=0.0, union_slope=0.0)),
    ("greedy moves", "grouping._move_greedily", returns_argument(0)),
    ("small components stay whole", "cutter.TUNING", with_fields(fraction_exponent=0.0)),
    ("assemblies stay whole", "cutter.TUNING", with_fields(assembly_affinity_boost=1.0)),
    ("mirroring", "cutter.find_mirrors", becomes(lambda *_: [])),
    ("mirror the better half", "grouping.Grouping.quality", becomes(lambda *_: 0.0)),
    ("small mirrored regions", "mirroring._SMALL_REGION_AREA", becomes(0.0)),
    ("fragments of mirrored parts", "mirroring._MIN_PART_FRACTION", becomes(0.0)),
    ("slivers", "cutter.TUNING", with_fields(sliver_polygons=0)),
    ("graph cut", "cutter.refine_borders", returns_argument(1)),
)

SELECT = rules(
    "_interactive",
    ("inertia", "history._INERTIA", becomes(0.0)),
    ("a click adds a whole part", "selection.TUNING", with_fields(click_depth=inf)),
    ("a stroke adds a whole part", "selection.TUNING", with_fields(stroke_length=1e9)),
)
DIVIDE = rules("_interactive", ("marks are centres", "selection.center_marks", returns_argument(1)))
LABEL = rules(
    "_interactive",
    ("logit around a mark", "selection.TUNING", with_fields(mark_radius_cells=1e-9)),
)

EXACT = rules(
    "_methods.surfaces.exact",
    ("chords", "corrections.drop_chords", returns_argument(1)),
    ("strong chords", "corrections._FIX", with_fields(strong_chord=inf)),
    ("near fits", "corrections.merge_near_fits", returns_argument(2)),
    ("enclosed regions", "corrections._FIX", with_fields(enclosed=inf)),
    ("islands", "corrections.merge_islands", returns_argument(1)),
    ("spline rings", "drop_spline_rings", returns_argument(2)),
    ("tangent blends", "rings._RING", with_fields(tangent_angle=0.0)),
    ("inexact rings", "rings._RING", with_fields(min_error=inf, max_error=inf)),
    ("narrow rings", "rings._RING", with_fields(narrow=0)),
    ("planes of many corners", "freeform._RULES", with_fields(many_corners=10**9)),
    ("twin facets", "freeform._RULES", with_fields(twin_ratio=0.0)),
    ("strips", "freeform._RULES", with_fields(angle_ratio=0.0)),
    ("rows along creases", "freeform._RULES", with_fields(row_fraction=inf)),
    ("machined quota", "_CAD", lambda old: replace(old, exact_machined=old.exact_slender)),
    ("uneven planes", "rounding._QUARTILE_GAIN", becomes(0)),
) + rules(
    "_methods.surfaces.exact",
    ("bent facets", "coplanar._split_curved", returns_argument(1)),
    ("fans", "search._find_fans", becomes(lambda *_: EMPTY)),
    ("seeds of similar area", "search._SEARCH", with_fields(area_biases=(0.5, 0.5))),
    ("seeds on rings", "search._SEARCH", with_fields(ring_ratio=1.0)),
    ("loose tolerances", "search._SEARCH", with_fields(loose_tolerances=())),
    ("four even steps", "evidence._EVEN_RATIO", becomes(0.0)),
    is_upstream=True,
)

NOISY = rules(
    "_methods.surfaces.noisy",
    ("growth into free facets", "_FIT", with_fields(machined_growth=0.0)),
    ("organic error", "_FIT", with_fields(organic_error=inf)),
    ("thin primitives", "_FIT", with_fields(min_thin_size=0)),
    ("seams", "_FIT", with_fields(seam_size=0)),
    ("rows side by side", "merging._merge_rows", returns_argument(1)),
    ("pairs on one primitive", "merging._MAX_ROUNDS", becomes(0)),
    ("straight borders", "border_refinement._POTTS", becomes(0.0)),
    ("fits without borders", "border_refinement._MIN_INTERIOR", becomes(inf)),
)

CLOUD = rules(
    "_methods.surfaces",
    ("planes split off", "cloud._split_planes", returns_argument(1)),
    ("merging by fit", "cloud._merge_by_fit", returns_argument(1)),
    ("freeform merging", "cloud._merge_freeform", returns_argument(1)),
    ("snapped borders", "cloud._MERGE", with_fields(snap_rounds=0)),
    ("curved strips", "cloud._merge_strips", returns_argument(1)),
    ("tangent primitives", "cloud._MERGE", with_fields(max_searches=0)),
) + rules(
    "_methods.surfaces",
    ("sagging planes", "cloud_fits._PLANE_ASPECT", becomes(0.0)),
    is_upstream=True,
)
