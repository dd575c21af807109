"""Which files an output with `{part}` stands for, at a cost that does not grow with the folder."""

import glob
import os
import re
from bisect import bisect_left
from collections.abc import Collection, Iterator
from itertools import takewhile

_PART = r"\{part(?:_name)?\}"


class Listing:
    """Each folder is listed once, when it is first asked about."""

    def __init__(self) -> None:
        self._names: dict[str, tuple[list[str], list[str]]] = {}

    def matching(self, output: str) -> list[str]:
        """The files that are there and that this output could have written."""
        literals, (folder, name) = re.split(_PART, output), os.path.split(output)
        if len(literals) == 1:
            return [output] if os.path.lexists(output) else []
        if re.search(_PART, folder):
            found = glob.glob("*".join(map(glob.escape, literals)))
        else:
            found = [
                os.path.join(folder, each) for each in self._near(folder, re.split(_PART, name))
            ]
        form = re.escape(os.path.normpath(output)).replace(r"\{part\}", r"\d+")
        form = form.replace(r"\{part_name\}", ".+")
        return sorted(
            path for path in found if re.fullmatch(form, os.path.normpath(path), re.DOTALL)
        )

    def _near(self, folder: str, literals: list[str]) -> list[str]:
        """The names with the right beginning or those with the right end, whichever are fewer."""
        if folder not in self._names:
            names = os.listdir(folder or ".") if os.path.isdir(folder or ".") else []
            self._names[folder] = sorted(names), sorted(name[::-1] for name in names)
        runs = [
            (names, bisect_left(names, text), bisect_left(names, text + chr(0x10FFFF)))
            for names, text in zip(self._names[folder], (literals[0], literals[-1][::-1]))
        ]
        names, start, stop = run = min(runs, key=lambda each: each[2] - each[1])
        return [name if run is runs[0] else name[::-1] for name in names[start:stop]]


def clashing(outputs: Collection[str]) -> Iterator[tuple[str, str]]:
    """Pairs that some numbers for `{part}` make equal, as `scan1{part}` and `scan11{part}` are."""
    for output in outputs:
        before, part, after = output.partition("{part}")
        for count in range(1, 1 + len([*takewhile(str.isdecimal, before[::-1])]) * bool(part)):
            if before[-count] != "0" and (other := before[:-count] + part + after) in outputs:
                yield other, output
        for count in range(1, 1 + len([*takewhile(str.isdecimal, after)])):
            if (other := before + part + after[count:]) in outputs:
                yield other, output
