"""The records that say which files a data set has, and what each is made from."""

import csv
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

TABLES = Path(__file__).parent / "tables"

#: The `Source.repository` of a file of the data folder itself.
DATA_FOLDER = "."
#: The prefix of a `Source.repository` that is a package of Debian.
DEBIAN = "debian:"

#: The arrays of an .npz file.
Arrays = dict[str, np.ndarray]
#: Takes the bytes of each source, and returns those of the file or its arrays.
Recipe = Callable[..., bytes | Arrays]


class BuildError(Exception):
    """A failure that is reported in one line."""


@dataclass(frozen=True)
class Source:
    """One input of a recipe."""

    #: "owner/name" on GitHub, `DEBIAN` and a package's name, or `DATA_FOLDER`.
    repository: str
    #: The commit, or the version of the package.
    commit: str
    #: "a.zip!b.obj" is a member of an archive. In git, "a/" is each file of a folder, by name.
    path: str


@dataclass(frozen=True)
class Entry:
    """One file of the data folder."""

    #: Its path within that folder.
    file: str
    recipe: Recipe
    sources: tuple[Source, ...]
    licence: str


def read_table(path: Path) -> list[dict[str, str]]:
    """Return the rows of a tab-separated table with a header."""
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t", restval=""))


def table_entries(name: str, recipes: Mapping[str, Recipe]) -> list[Entry]:
    """Return the entries of `tables/NAME.tsv`, which has a row for each source of each file."""
    entries: dict[str, Entry] = {}
    for row in read_table(TABLES / f"{name}.tsv"):
        file = f"{name}/{row['file']}"
        entry = entries.get(file) or Entry(file, recipes[row["recipe"]], (), row["licence"])
        source = Source(row["repository"], row["commit"], row["path"])
        entries[file] = replace(entry, sources=(*entry.sources, source))
    return list(entries.values())
