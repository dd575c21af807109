"""Output files as writers see them.

All files of one save are staged: they are written under temporary names, and renamed only when all
have been written. A failed save therefore leaves no partial output, and changes no old one.
"""

import gzip
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from meshseg._arrays import Points
from meshseg._errors import MeshsegError
from meshseg._io.paths import FilePath, canonical_path
from meshseg._io.replacing import replace_all, temporary_path, temporary_prefix
from meshseg._io.source import IMAGE_NAME
from meshseg._options import SaveOptions

#: The extension of each image encoding that the web uses, by the first bytes of its files.
_IMAGE_MAGIC = {b"\x89PNG": ".png", b"\xff\xd8": ".jpg", b"RIFF": ".webp", b"\xabKTX": ".ktx2"}

#: The files that the running command reads besides its shape. See `protecting`.
_protected: ContextVar[Sequence[Path]] = ContextVar("protected", default=())
#: The input for which the running command wrote each of some files, by their canonical paths.
_taken: ContextVar[Mapping[str, str] | None] = ContextVar("taken", default=None)


@dataclass(frozen=True)
class Staging:
    """The files of one save, under temporary names. `stage_outputs` creates and commits it."""

    #: The input files, which no output may replace.
    inputs: Sequence[Path]
    #: The temporary path of each output so far, by its final path.
    temporary_paths: dict[Path, Path] = field(default_factory=dict)
    #: The folders that were created for the outputs, parents first.
    new_folders: list[Path] = field(default_factory=list)

    def is_input(self, path: Path) -> bool:
        """Return whether the path is one of the inputs, or a link to one."""
        path = Path(os.path.realpath(path))  # "new/../a" is "a" once the folder has been created
        return path.exists() and any(file.exists() and path.samefile(file) for file in self.inputs)

    def add(self, path: Path, chunks: Sequence[Any]) -> None:
        """Write one file, and gzip it if its name ends in `.gz`.

        Each chunk is bytes, text, a contiguous array, or an iterator of those.
        """
        with self.open_temporary(path) as file:
            is_gzipped = path.suffix.lower() == ".gz"
            with gzip.GzipFile("", "wb", 6, file, mtime=0) if is_gzipped else file as stream:
                for chunk in chunks:
                    for block in chunk if isinstance(chunk, Iterator) else [chunk]:
                        stream.write(block.encode() if isinstance(block, str) else block)

    def open_temporary(self, path: Path) -> BinaryIO:
        """Create and open the temporary file that will be renamed to `path`."""
        if self.is_input(path):
            raise MeshsegError("it is an input, and an input is never overwritten")
        if (taken := _taken.get()) and (owner := taken.get(canonical_path(path))):
            remedy = "give each input a folder, as in {name}/{part_name}"
            raise MeshsegError(f"{path.name} was already written for {owner}: {remedy}")
        if path.exists() and not path.is_file():
            raise MeshsegError(f"{path.name} already exists, and is not a plain file")
        self.new_folders.extend(folder for folder in reversed(path.parents) if not folder.exists())
        path.parent.mkdir(parents=True, exist_ok=True)
        self.temporary_paths[path] = temporary_path(path)
        return open(self.temporary_paths[path], "xb")


def remove_abandoned_files(outputs: Iterable[Path]) -> None:
    """Remove the temporary files that killed processes left for outputs that were written since."""
    by_prefix = {path.resolve().with_name(temporary_prefix(path)): path for path in outputs}
    for folder in {prefix.parent for prefix in by_prefix}:
        for temporary in folder.glob(".meshseg-*.tmp"):
            output = by_prefix.get(folder / temporary.name.rpartition("-")[0])
            with suppress(OSError):
                if output and temporary.stat().st_mtime <= output.stat().st_mtime:
                    temporary.unlink()


@contextmanager
def protecting(paths: Sequence[Path], taken: Mapping[Path, str]) -> Iterator[None]:
    """Keep every save inside the block from replacing these files.

    `paths` are treated as inputs. `taken` maps outputs to the other input that they belong to.
    """
    token = _protected.set(paths)
    taken_token = _taken.set({canonical_path(path): owner for path, owner in taken.items()})
    try:
        yield
    finally:
        _protected.reset(token)
        _taken.reset(taken_token)


@contextmanager
def stage_outputs(inputs: Sequence[Path]) -> Iterator[Staging]:
    """Rename the staged files when the block succeeds, or remove them all if it fails."""
    staging = Staging([*inputs, *_protected.get()])
    try:
        yield staging
        replace_all(dict(reversed(staging.temporary_paths.items())))  # side files first
    except BaseException:
        for temporary in staging.temporary_paths.values():
            with suppress(OSError):
                temporary.unlink()
        for folder in reversed(staging.new_folders):
            with suppress(OSError):
                folder.rmdir()
        raise


@dataclass(frozen=True)
class Target:
    """One output file that a format's `write` function fills."""

    path: Path
    #: Whether to show the segments' colours in place of the shape's own.
    use_segment_colors: bool
    staging: Staging
    options: SaveOptions = field(default_factory=SaveOptions)
    #: With the option `pivots`, the joint (3,) of the one segment that this file holds.
    pivot: Points | None = None
    #: The content of the files, such as textures, that `write` puts in the same folder.
    side_files: dict[Path, str | bytes] = field(default_factory=dict)

    def write(self, *chunks: Any) -> None:
        """Write the whole file from chunks, as `Staging.add` does, and then its side files."""
        self.staging.add(self.path, chunks)
        for path, content in self.side_files.items():
            if path not in self.staging.temporary_paths:
                self.staging.add(path, [content])

    def add_side_file(self, name: str, suffix: str, content: str | bytes) -> str:
        """Add a side file and return its name, with underscores added if an input has that name."""
        while self.staging.is_input(self.path.with_name(name + suffix)):
            name += "_"
        self.side_files[self.path.with_name(name + suffix)] = content
        return name + suffix

    def add_texture(self, name: str, content: bytes) -> str:
        """Add a texture as a side file and return its name.

        The file is named after a hash of its content, so that the parts of a result and the outputs
        of a batch share it. `name` only supplies the extension of an unrecognised encoding.
        """
        match = IMAGE_NAME.search(name)
        suffix = image_suffix(content) or (match[1].lower() if match else ".img")
        return self.add_side_file(
            f"texture_{hashlib.sha256(content).hexdigest()[:10]}", suffix, content
        )


def is_shared_texture(path: FilePath) -> bool:
    """Return whether `Target.add_texture` named this file, so that its name fixes its content."""
    return bool(re.fullmatch(r"texture_[0-9a-f]{10}_*\.\w+", Path(path).name))


def image_suffix(content: bytes) -> str | None:
    """Return the extension for a PNG, JPEG, WebP or KTX2 image, or None for other content."""
    return next((ext for magic, ext in _IMAGE_MAGIC.items() if content.startswith(magic)), None)
