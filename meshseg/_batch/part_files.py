"""Works out which files an output pattern with `{part}` or `{part_name}` can stand for.

Such a pattern writes one file per segment, so the exact names are unknown until the input has been
segmented. The planner needs them earlier, to protect the inputs and to resume an interrupted run.
"""

import glob
import os
import re
from bisect import bisect_left
from collections.abc import Collection, Iterator
from itertools import takewhile

#: Matches `{part}` and `{part_name}`.
_PLACEHOLDER = re.compile(r"\{part(?:_name)?\}")


class FolderIndex:
    """Finds the existing files that match output patterns.

    Each folder is listed once, on first use. Candidates are then found by binary search on a
    pattern's prefix or suffix, so planning n inputs in one folder does not take n² steps.
    """

    def __init__(self) -> None:
        #: For each folder: its sorted file names, and the same names spelt backwards and sorted.
        self._names: dict[str, tuple[list[str], list[str]]] = {}

    def find_matches(self, output: str) -> list[str]:
        """Return the sorted paths of the existing files that `output` could have written."""
        if not _PLACEHOLDER.search(output):
            return [output] if os.path.lexists(output) else []
        folder, name = os.path.split(output)
        if _PLACEHOLDER.search(folder):
            paths = glob.glob("*".join(map(glob.escape, _PLACEHOLDER.split(output))))
        else:
            prefix, *_, suffix = _PLACEHOLDER.split(name)
            paths = [os.path.join(folder, x) for x in self._candidates(folder, prefix, suffix)]
        escaped = re.escape(os.path.normpath(output))
        regex = escaped.replace(r"\{part\}", r"\d+").replace(r"\{part_name\}", ".+")
        return sorted(x for x in paths if re.fullmatch(regex, os.path.normpath(x), re.DOTALL))

    def _candidates(self, folder: str, prefix: str, suffix: str) -> list[str]:
        """The names that start with `prefix`, or those that end with `suffix` if they are fewer."""
        if folder not in self._names:
            names = os.listdir(folder or ".") if os.path.isdir(folder or ".") else []
            self._names[folder] = sorted(names), sorted(name[::-1] for name in names)
        forward, backward = self._names[folder]
        by_prefix, by_suffix = _prefix_range(forward, prefix), _prefix_range(backward, suffix[::-1])
        if len(by_prefix) <= len(by_suffix):
            return [forward[i] for i in by_prefix]
        return [backward[i][::-1] for i in by_suffix]


def _prefix_range(names: list[str], prefix: str) -> range:
    """The positions of the sorted `names` that start with `prefix`."""
    return range(bisect_left(names, prefix), bisect_left(names, prefix + "\U0010ffff"))


def find_ambiguous_pairs(outputs: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield the pairs of patterns that become the same path for some values of `{part}`.

    For example, part 10 of `scan1{part}` and part 0 of `scan11{part}` are both `scan110`.
    """
    for output in outputs:
        before, part, after = output.partition("{part}")
        if not part:
            continue
        # Digits next to the placeholder could belong to the part number of a shorter pattern.
        for count, digit in enumerate(takewhile(str.isdecimal, reversed(before)), 1):
            if digit != "0" and (other := before[:-count] + part + after) in outputs:
                yield other, output
        for count, _ in enumerate(takewhile(str.isdecimal, after), 1):
            if (other := before + part + after[count:]) in outputs:
                yield other, output
