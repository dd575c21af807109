"""Checksums of the files on which the published figures were measured.

    python datasets/checksums.py DATA

pins those files of DATA that `tables/checksums.tsv` lacks. To change a file deliberately, delete it
and its line there, build it again, and run this.
"""

import argparse
import hashlib
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from catalog import DATA_SETS
from entries import TABLES, Arrays, read_table

TABLE = TABLES / "checksums.tsv"

#: The hexadecimal digits of SHA-256 that are kept.
_DIGITS = 16


@dataclass(frozen=True)
class Checksum:
    """What is compared of a file. That of an .npz file does not depend on its compression."""

    #: The number of faces or points of an .npz file, and of bytes of any other.
    size: int
    digest: str


def checksum(content: bytes | Arrays) -> Checksum:
    """Return the checksum of a file's bytes or arrays."""
    if isinstance(content, bytes):
        return Checksum(len(content), hashlib.sha256(content).hexdigest()[:_DIGITS])
    digest = hashlib.sha256()
    for name, array in sorted(content.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode() + array.tobytes())
    elements = next(content[name] for name in ("faces", "points", "truth") if name in content)
    return Checksum(len(elements), digest.hexdigest()[:_DIGITS])


def file_checksum(path: Path) -> Checksum | None:
    """Return the checksum of a file, or None if it is absent or damaged."""
    try:
        if path.suffix != ".npz":
            return checksum(path.read_bytes())
        with path.open("rb") as file:
            return checksum(dict(np.load(file)))
    except (OSError, ValueError, EOFError, StopIteration, zipfile.BadZipFile, zlib.error):
        return None


def pinned_checksums() -> dict[str, Checksum]:
    """Return the pinned checksum of each file."""
    return {row["file"]: Checksum(int(row["size"]), row["digest"]) for row in read_table(TABLE)}


def main() -> None:
    parser = argparse.ArgumentParser(description="Pin the files that have no checksum yet.")
    parser.add_argument("data", type=Path, metavar="DATA")
    data, pins, lines = parser.parse_args().data, pinned_checksums(), ["file\tsize\tdigest\n"]
    for entry in (entry for each in DATA_SETS for entry in each.entries()):
        if (found := pins.get(entry.file) or file_checksum(data / entry.file)) is None:
            parser.error(f"{data / entry.file} is absent or damaged")
        lines.append(f"{entry.file}\t{found.size}\t{found.digest}\n")
    TABLE.write_text("".join(lines), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
