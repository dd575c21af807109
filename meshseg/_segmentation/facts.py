"""Decides which facts about a segment, and which details of a run, outlast an edit.

A fact either says what a segment is, or measures it. The first sort follows the segment as its name
does. A measurement is discarded when the segment gains or loses elements.
"""

from typing import Any

import numpy as np

from meshseg._arrays import Labels, majority_vote
from meshseg._regions.ground.cells import GROUND, SUPPORT

#: What a method knows about one segment, as JSON values.
Facts = dict[str, Any]

#: Facts that identify a part. In a merge they come from the segment that supplies the name.
_PART_FACTS = ("part", "side", "confidence", "given")
#: Facts that hold for every element of a segment, and so for any piece that is carved from it.
_PAINT_FACTS = ("color", "filament")
#: Every fact that says what a segment is. Any other is taken to be a measurement.
_LASTING_FACTS = ("kind", "on", *_PART_FACTS, *_PAINT_FACTS)
#: Details that describe the shape or the data set, rather than one particular cut.
_LASTING_DETAILS = ("to_input", "symmetry", "category", "up", "front", "numbers", "keep_numbers")


def is_support(facts: Facts) -> bool:
    """Return whether these facts describe the ground or a supporting surface."""
    return facts.get("kind") in (GROUND, SUPPORT)


def identity_facts(facts: Facts) -> Facts:
    """Return the facts that say what a segment is, without any measurement."""
    is_fit = "error" in facts  # then "kind" names the fitted primitive, and is a measurement
    names = [name for name in facts if name in _LASTING_FACTS and not (is_fit and name == "kind")]
    return {name: facts[name] for name in names}


def facts_after_edit(facts: Facts, has_name: bool = True) -> Facts:
    """Return the facts that hold after an edit. A supporting surface also keeps its plane.

    When a segment is divided, `has_name` is true only for the piece that inherits its name. The
    number "given" goes with the name, so that the pieces stay apart in a file of such numbers.
    """
    kept = facts if is_support(facts) else identity_facts(facts)
    return kept if has_name else {name: kept[name] for name in kept if name != "given"}


def merged_facts(named: Facts, other: Facts, is_named_larger: bool) -> Facts:
    """Combine the facts of two segments, of which the first supplies the merged segment's name."""
    larger = named if is_named_larger else other
    part = named if named.keys() & {"part", "given"} else other
    # The larger segment decides whether the union is the ground.
    if is_support(named) or is_support(other):
        facts = dict(facts_after_edit(larger))
    else:
        facts = identity_facts(other) | identity_facts(named)
    facts = {name: facts[name] for name in facts if name not in _PART_FACTS}
    facts |= {name: part[name] for name in _PART_FACTS if name in part}
    return facts | {name: larger[name] for name in _PAINT_FACTS if name in larger}


def inherit_paint(
    rows: list[Facts], labels: Labels, old_rows: list[Facts], old_labels: Labels
) -> list[Facts]:
    """Give each new segment the colour or filament that most of its elements had before."""
    is_new = np.array([*(not has_paint(row) for row in rows), False])
    voters = np.flatnonzero(is_new[labels] & (old_labels >= 0))
    if len(voters) == 0:
        return rows
    donors = majority_vote(labels[voters], old_labels[voters], np.ones(len(voters)), len(rows))
    donated: list[Facts] = [old_rows[donor] if donor >= 0 else {} for donor in donors]
    return [row | {x: old[x] for x in _PAINT_FACTS if x in old} for row, old in zip(rows, donated)]


def has_paint(facts: Facts) -> bool:
    """Return whether these facts give the colour or the filament that a segment is painted in."""
    return any(name in facts for name in _PAINT_FACTS)


def details_after_edit(details: dict[str, Any]) -> dict[str, Any]:
    """Return the details of a run that still hold once its segments have been edited."""
    return {name: details[name] for name in _LASTING_DETAILS if name in details} | {"edited": True}
