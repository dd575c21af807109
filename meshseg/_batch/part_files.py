"""Works out which files an output pattern with `{part}` or `{part_name}` can stand for.

Such a pattern writes one file per segment, so the exact names are unknown until the input has been
segmented. The planner needs them earlier, to protect the inputs and to resume an interrupted run.
"""

import glob
import os
import re
import sys
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import takewhile
from os.path import normcase

from meshseg._io.paths import safe_file_names
from meshseg._methods import method_traits
from meshseg._options import Options, describe_options

#: Matches `{part}` and `{part_name}`.
_PLACEHOLDER = re.compile(r"\{part(?:_name)?\}")


#: The regular expression for `{part_name}` where the input or the method supplies the names.
ANY_NAME = ".+"
#: The same where all segments have their default names.
_DEFAULT_NAME = r"segment_\d+"


def predict_part_names(options: Options, marks: object) -> str:
    """Return a regular expression for the values that `{part_name}` can take in a run."""
    if isinstance(marks, Mapping):
        return "|".join(map(re.escape, safe_file_names(list(marks))))
    # Without a method, another option may select one.
    implied = [x for name in options.given() for x in describe_options(Options)[name].methods]
    methods = [options.method] if options.method else implied
    is_unnamed = marks is not None or all(method_traits(x).has_default_names for x in methods)
    return _DEFAULT_NAME if is_unnamed else ANY_NAME


class FolderIndex:
    """Finds the existing files that match output patterns.

    Each folder is listed once, on first use. Candidates are then found by binary search on a
    pattern's prefix or suffix, so planning n inputs in one folder does not take n² steps.
    `part_names` is a regular expression for the values of `{part_name}`.
    """

    def __init__(self, part_names: str = ANY_NAME) -> None:
        self._part_names = part_names
        #: For each folder: its sorted file names, and the same names spelt backwards and sorted.
        #: On Windows, sorting and matching ignore the letter case, as the file system does.
        self._names: dict[str, tuple[list[str], list[str]]] = {}

    def is_open_ended(self, output: str) -> bool:
        """Whether the pattern has a name that could be anything, and so matches unrelated files."""
        return "{part_name}" in output and self._part_names == ANY_NAME

    def find_written(self, outputs: Sequence[str], inputs: Collection[str]) -> dict[str, list[str]]:
        """For each output, find the existing files that it must have written.

        An open-ended pattern also matches inputs, given by their real paths, and the parts of other
        inputs: `a_{part_name}` matches all that `a_b_{part_name}` writes. A file counts for the
        longest pattern that matches it, and only if no other one is known to have been written.
        """
        written = {output: self.find_matches(output) for output in outputs}
        claims = defaultdict(list)
        for output in filter(self.is_open_ended, sorted(written, key=len)):
            for path in written[output]:
                if os.path.realpath(path) not in inputs:
                    claims[path].append(output)
            written[output] = []
        for path, rivals in sorted(claims.items(), key=lambda item: len(item[1])):
            if not any(written[other] for other in rivals[:-1]) or _has_default_name(
                path, rivals[-1]
            ):
                written[rivals[-1]].append(path)
        return written

    def find_matches(self, output: str) -> list[str]:
        """Return the sorted paths of the existing files that `output` could have written."""
        if not _PLACEHOLDER.search(output):
            # "new/../a" does not exist yet, but it is "a" once the folder has been created.
            exists = os.path.lexists(output) or os.path.exists(os.path.realpath(output))
            return [output] if exists else []
        folder, name = os.path.split(output)
        if _PLACEHOLDER.search(folder):
            paths = glob.glob("*".join(map(glob.escape, _PLACEHOLDER.split(output))))
        else:
            prefix, *_, suffix = _PLACEHOLDER.split(name)
            paths = [os.path.join(folder, x) for x in self._candidates(folder, prefix, suffix)]
        regex = _compile_pattern(output, self._part_names)
        return sorted(path for path in paths if regex.fullmatch(os.path.normpath(path)))

    def _candidates(self, folder: str, prefix: str, suffix: str) -> list[str]:
        """The names that start with `prefix`, or those that end with `suffix` if they are fewer."""
        if folder not in self._names:
            real_folder = os.path.realpath(folder)
            names = os.listdir(real_folder) if os.path.isdir(real_folder) else []
            reversed_names = [name[::-1] for name in names]
            self._names[folder] = sorted(names, key=normcase), sorted(reversed_names, key=normcase)
        forward, backward = self._names[folder]
        by_prefix, by_suffix = _prefix_range(forward, prefix), _prefix_range(backward, suffix[::-1])
        if len(by_prefix) <= len(by_suffix):
            return [forward[i] for i in by_prefix]
        return [backward[i][::-1] for i in by_suffix]


def _compile_pattern(output: str, part_names: str) -> re.Pattern[str]:
    regex = re.escape(os.path.normpath(output)).replace(r"\{part\}", r"\d+")
    flags = re.DOTALL | re.IGNORECASE if sys.platform == "win32" else re.DOTALL
    return re.compile(regex.replace(r"\{part_name\}", f"(?:{part_names})"), flags)


def _has_default_name(path: str, output: str) -> bool:
    return bool(_compile_pattern(output, _DEFAULT_NAME).fullmatch(os.path.normpath(path)))


def _prefix_range(names: list[str], prefix: str) -> range:
    """The positions of the sorted `names` that start with `prefix`."""
    bounds = normcase(prefix), normcase(prefix) + "\U0010ffff"
    return range(*(bisect_left(names, bound, key=normcase) for bound in bounds))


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


def find_overlapping_patterns(outputs: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield the pairs of outputs that might become the same path, whatever their parts are called.

    That is so if the text before one's first placeholder starts the other's, and the text after
    one's last placeholder ends the other's.
    """
    # The outputs with a placeholder, by their prefix and then by their suffix spelt backwards.
    patterns: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for output in filter(_PLACEHOLDER.search, outputs):
        prefix, *_, suffix = _PLACEHOLDER.split(output)
        patterns[prefix][suffix[::-1]].append(output)
    sorted_suffixes = {prefix: sorted(group, key=normcase) for prefix, group in patterns.items()}
    for output in outputs:
        pieces = _PLACEHOLDER.split(output)
        prefix, suffix = pieces[0], pieces[-1][::-1]
        for start in (prefix[:i] for i in range(len(prefix) + 1) if prefix[:i] in patterns):
            group, suffixes = patterns[start], sorted_suffixes[start]
            shorter = [suffix[:i] for i in range(len(suffix)) if suffix[:i] in group]
            longer = [suffixes[i] for i in _prefix_range(suffixes, suffix)]
            yield from ((x, output) for end in shorter + longer for x in group[end] if x != output)
