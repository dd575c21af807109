"""Gives libraries that read only from disk the content of a gzipped input."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from meshseg._io.paths import extension
from meshseg._io.source import Source


@contextmanager
def plain_file(source: Source) -> Iterator[Path]:
    """Yield the input's own path, or a temporary decompressed copy if the input is gzipped."""
    with open(source.path, "rb") as file:
        is_gzipped = file.read(2) == b"\x1f\x8b"
    if not is_gzipped and source.path.suffix.lower() != ".gz":
        yield source.path
        return
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"input{extension(source.path)}")).write_bytes(source.data)
        yield path
