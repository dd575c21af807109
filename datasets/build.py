"""Build the public data sets that training and the benchmarks use.

Each file is made from pinned sources, and is checked against its pinned checksum. Files that are
already built are kept, so run the command again to resume. docs/benchmarks.md describes the sets.
"""

import argparse
import io
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from catalog import DATA_SETS, DataSet
from checksums import Checksum, checksum, file_checksum, pinned_checksums
from downloads import Downloads
from entries import DATA_FOLDER, Arrays, BuildError, Entry

#: The fraction by which the number of faces or points may differ in a set that is not exact.
SIZE_TOLERANCE = 0.1


def select(names: Sequence[str]) -> list[tuple[DataSet, list[Entry]]]:
    """Return the entries at or below these paths, or all, and those that they are made from."""
    sets = [(each, each.entries()) for each in DATA_SETS]
    everything = [entry for _, entries in sets for entry in entries]
    files = set()
    for name in names or [each.name for each in DATA_SETS]:
        found = [x for x in everything if f"{x.file}/".startswith(f"{name.rstrip('/')}/")]
        if not found:
            choices = ", ".join(each.name for each in DATA_SETS)
            raise BuildError(
                f"{name} is no set, folder or file of the data; the sets are {choices}"
            )
        files |= {entry.file for entry in found}
        files |= {s.path for entry in found for s in entry.sources if s.repository == DATA_FOLDER}
    chosen = [(each, [x for x in entries if x.file in files]) for each, entries in sets]
    return [(each, entries) for each, entries in chosen if entries]


def print_terms(data_set: DataSet, entries: list[Entry]) -> None:
    licences = [f"Terms: {each}" for each in sorted({entry.licence for entry in entries})]
    print(f"{data_set.name}:")
    for text in (data_set.credit, *licences):
        print(textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="    "), flush=True)


def is_acceptable(found: Checksum | None, pinned: Checksum | None, is_exact: bool) -> bool:
    if found is None or pinned is None:
        return found is not None
    return found == pinned if is_exact else abs(found.size / pinned.size - 1) <= SIZE_TOLERANCE


def convert(entry: Entry, downloads: Downloads) -> bytes | Arrays:
    """Read an entry's sources, and apply its recipe."""
    try:
        return entry.recipe(*(part for source in entry.sources for part in downloads.read(source)))
    except ImportError as error:
        raise BuildError(f'{error}; run pip install -e ".[datasets]"') from None
    except (OSError, ValueError, KeyError) as error:
        raise BuildError(str(error)) from None


def write(path: Path, content: bytes | Arrays) -> None:
    """Write a file under another name first, so that an interruption leaves no part of it."""
    if not isinstance(content, bytes):
        np.savez_compressed(buffer := io.BytesIO(), **content)
        content = buffer.getvalue()
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(".unfinished")
    unfinished.write_bytes(content)
    unfinished.replace(path)


def build_set(data: Path, data_set: DataSet, entries: list[Entry]) -> int:
    """Build the entries that are absent or wrong, and return the number that failed."""
    print_terms(data_set, entries)
    pins, is_exact = pinned_checksums(), data_set.is_exact
    found = {entry.file: file_checksum(data / entry.file) for entry in entries}
    pending = [x for x in entries if not is_acceptable(found[x.file], pins.get(x.file), is_exact)]
    downloads = Downloads(data, (source for entry in pending for source in entry.sources))
    failures: dict[str, list[str]] = {}  # the files that failed, by cause
    for entry in pending:
        try:
            result = checksum(content := convert(entry, downloads))
            if not is_acceptable(result, pins.get(entry.file), is_exact):
                raise BuildError("the result does not match the pinned checksum")
            write(data / entry.file, content)
            found[entry.file] = result
        except BuildError as error:
            failures.setdefault(str(error), []).append(entry.file)
            del found[entry.file]

    for cause, files in failures.items():
        print(f"error: {_some(files)}: {cause}", file=sys.stderr)
    if changed := [file for file, result in found.items() if pins.get(file, result) != result]:
        print(f"  not exactly as pinned, so figures may differ slightly: {_some(changed)}")
    failed, kept = len(entries) - len(found), len(entries) - len(pending)
    print(f"  {len(pending) - failed} built, {kept} already there, {failed} failed", flush=True)
    return failed


def _some(files: list[str]) -> str:
    return files[0] + (f" and {len(files) - 1} more" if len(files) > 1 else "")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder to build in")
    names = ", ".join(each.name for each in DATA_SETS)
    only = f"sets ({names}), or folders or files within them, such as outdoors/forest"
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help=only)
    args = parser.parse_args(arguments)
    try:
        failed = sum(build_set(args.data.resolve(), *chosen) for chosen in select(args.only))
    except (BuildError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted; run the command again to resume", file=sys.stderr)
        return 130
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
