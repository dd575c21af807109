"""Output files, which appear all together or not at all."""

import gzip
import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from meshseg._errors import MeshsegError
from meshseg._io.source import IMAGE_NAME
from meshseg._options import SaveOptions

_IMAGES = {b"\x89PNG": ".png", b"\xff\xd8": ".jpg", b"RIFF": ".webp", b"\xabKTX": ".ktx2"}


@dataclass(frozen=True)
class Staging:
    """Files written under temporary names, and the inputs that none of them may replace."""

    inputs: Sequence[Path]
    temporary: dict[Path, Path] = field(default_factory=dict)
    new_folders: list[Path] = field(default_factory=list)

    def is_input(self, path: Path) -> bool:
        """Whether the path, or a link at it, is one of the inputs."""
        return path.exists() and any(each.exists() and path.samefile(each) for each in self.inputs)

    def add(self, path: Path, chunks: Sequence[Any]) -> None:
        """Write one file, from bytes, text, contiguous arrays or iterators of those."""
        with self.opened(path) as file:
            zipped = path.suffix.lower() == ".gz"
            with gzip.GzipFile("", "wb", 6, file, mtime=0) if zipped else file as stream:
                for chunk in chunks:
                    for piece in chunk if isinstance(chunk, Iterator) else [chunk]:
                        stream.write(piece.encode() if isinstance(piece, str) else piece)

    def opened(self, path: Path) -> BinaryIO:
        """The file that is to get this name."""
        if self.is_input(path):
            raise MeshsegError("it is an input, and an input is never overwritten")
        if path.exists() and not path.is_file():
            raise MeshsegError(f"{path.name} is there already, and is not a plain file")
        self.new_folders.extend(each for each in reversed(path.parents) if not each.exists())
        path.parent.mkdir(parents=True, exist_ok=True)
        self.temporary[path] = path.resolve().with_name(f".meshseg-{os.urandom(8).hex()}.tmp")
        return open(self.temporary[path], "xb")


@contextmanager
def staged(inputs: Sequence[Path]) -> Iterator[Staging]:
    """Give the files added inside the block their names when it ends, or remove them all."""
    staging = Staging(inputs)
    try:
        yield staging
        for path, temporary in reversed(staging.temporary.items()):  # side files first
            if path.exists():
                temporary.chmod(path.stat().st_mode & 0o777)
            temporary.replace(path.resolve())
    except BaseException:
        for temporary in staging.temporary.values():
            with suppress(OSError):
                temporary.unlink()
        for folder in reversed(staging.new_folders):
            with suppress(OSError):
                folder.rmdir()
        raise


@dataclass(frozen=True)
class Target:
    """Where a format writes one file. `paint` asks for the segments' colours to show."""

    path: Path
    paint: bool
    staging: Staging
    options: SaveOptions = field(default_factory=SaveOptions)
    side_files: dict[Path, Any] = field(default_factory=dict)

    def write(self, *chunks: Any) -> None:
        """Write the whole file, from chunks as `Staging.add` takes them; then its side files."""
        self.staging.add(self.path, chunks)
        for path, content in self.side_files.items():
            if path not in self.staging.temporary:
                self.staging.add(path, [content])

    def beside(self, name: str, suffix: str, content: str | bytes) -> str:
        """Have `write` put a file in the same folder. Returns its name, which is no input's."""
        while self.staging.is_input(self.path.with_name(name + suffix)):
            name += "_"
        self.side_files[self.path.with_name(name + suffix)] = content
        return name + suffix

    def image(self, name: str, content: bytes) -> str:
        """`beside` for a texture. It is named for its content, so parts and batches share it."""
        ending = IMAGE_NAME.search(name)
        suffix = image_suffix(content) or (ending[1].lower() if ending else ".img")
        return self.beside(f"texture_{hashlib.sha256(content).hexdigest()[:10]}", suffix, content)


def image_suffix(content: bytes) -> str | None:
    """The extension for an image in one of the encodings that the web uses."""
    return next((name for start, name in _IMAGES.items() if content.startswith(start)), None)
