"""An input file as readers see it: its bytes, its side files, and errors that name it.

Side files are the files that an input refers to, such as an MTL file, textures and glTF buffers.
"""

import gzip
import io
import os
import re
import struct
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from meshseg._errors import EmptyInputError, MeshsegError
from meshseg._io.losses import collect_losses
from meshseg._io.paths import FilePath
from meshseg._shapes.materials import Texture

#: Matches the end of an image's file name, with the extension in group 1.
IMAGE_NAME = re.compile(r'(?i)(\.(png|jpe?g|webp|ktx2?|bmp|tga|tiff?|dds|exr|hdr|gif|psd|ppm))"?$')

#: Compressed data may expand to this many bytes, whatever its compression ratio.
_UNPACKED_FREELY = 2**28

#: The largest compression ratio of bigger data. Real meshes and scans reach about 50, and a
#: decompression bomb about 1,000.
_MAX_COMPRESSION_RATIO = 200

#: The exceptions that parsers and libraries raise on a malformed file.
_PARSE_ERRORS = (
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError, EOFError),
    *(RuntimeError, SyntaxError, struct.error, zlib.error),
)


@dataclass(frozen=True)
class Source:
    """An input file that has been read into memory."""

    path: Path
    #: The file's content, decompressed if it was gzipped.
    data: bytes
    #: The side files that have been found so far.
    side_files: list[Path] = field(default_factory=list)

    def find_side_file(self, name: str, within: Path | None = None) -> Path | None:
        """Find a side file, and add it to `side_files`.

        Parameters
        ----------
        name : str
            The path as the input spells it. It was often written on another machine, so its letter
            case and its leading folders need not match.
        within : Path, optional
            The folder that `name` is relative to. The default is the input's folder.

        Returns
        -------
        Path or None
            The file, or None unless it is in the input's folder or below it.
        """
        root = self.path.parent.resolve()
        parts = [part for part in re.split(r"[\\/]+", name.strip('"')) if part not in ("", ".")]
        # Try the path with ever fewer leading folders, and then in a folder called "textures".
        tails = [parts[start:] for start in range(len(parts))][-8:]
        for tail in (*tails, ["textures", *parts[-1:]]):
            path = _find_file(within or root, tail)
            if path is not None and path.is_relative_to(root):
                self.side_files.append(path)
                return path
        return None

    def find_texture(self, name: str, within: Path | None = None) -> Texture:
        """Find a texture as `find_side_file` does. The name must have an image extension."""
        return Texture(name, self.find_side_file(name, within) if IMAGE_NAME.search(name) else None)


def _find_file(path: Path, parts: list[str]) -> Path | None:
    """Descend from a folder by these names, accepting any that is equal once normalised."""
    try:
        for part in parts:
            if not (path / part).exists():
                part = next(n for n in os.listdir(path) if _normalize(n) == _normalize(part))
            path = path / part
        return path.resolve() if path.is_file() else None
    except (StopIteration, OSError, ValueError):
        return None


def _normalize(name: str) -> str:
    """Normalise a name's letter case, white space and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@contextmanager
def open_source(path: FilePath) -> Iterator[Source]:
    """Read a file. Errors and losses inside the block are reported with the file's name."""
    with translate_read_errors(path):
        if os.path.isdir(path):
            raise MeshsegError("this is a folder, not a file")
        data = Path(path).read_bytes()
        if data.startswith(b"\x1f\x8b\x08"):
            data = _gunzip(data)
        if not data or data.isspace():
            raise EmptyInputError("the file is empty")
        with np.errstate(all="ignore"), collect_losses(path, "not loaded"):
            yield Source(Path(path), data)


@contextmanager
def translate_read_errors(path: FilePath) -> Iterator[None]:
    """Turn a failure to read or parse a file into a one-line `MeshsegError` that names it."""
    try:
        yield
    except MeshsegError as error:
        raise MeshsegError(f"{path}: {one_line(error)}") from error
    except FileNotFoundError as error:
        raise MeshsegError(f"{path}: no such file") from error
    except OSError as error:
        raise MeshsegError(f"{path}: cannot read: {error.strerror or one_line(error)}") from error
    except MemoryError as error:
        raise MeshsegError(f"{path}: there is not enough memory to read it") from error
    except _PARSE_ERRORS as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise MeshsegError(f"{path}: the file is damaged: {one_line(cause)}") from error


def check_unpacked(size: int, packed_size: int) -> None:
    """Raise `MeshsegError` if `packed_size` bytes expand to `size` as a decompression bomb does."""
    if size > max(_UNPACKED_FREELY, _MAX_COMPRESSION_RATIO * packed_size):
        raise MeshsegError(f"it unpacks to over {_MAX_COMPRESSION_RATIO} times its size, the limit")


def _gunzip(data: bytes) -> bytes:
    stream, chunks, size = gzip.GzipFile(fileobj=io.BytesIO(data)), [], 0
    try:
        while chunk := stream.read(2**24):
            chunks.append(chunk)
            check_unpacked(size := size + len(chunk), len(data))
    except EOFError as error:
        raise MeshsegError(f"the file is truncated: it ends at byte {len(data):,}") from error
    except (gzip.BadGzipFile, zlib.error) as error:
        raise MeshsegError(f"its gzip compression is damaged: {error}") from error
    return b"".join(chunks)


def truncation_error(declared: int, actual: int, items: str) -> MeshsegError:
    """Build the error for a file with fewer `items`, such as "points", than its header declares."""
    cause = f"its header promises {declared:,} {items}, but it ends after {max(actual, 0):,}"
    return MeshsegError(f"the file is truncated: {cause}")


def one_line(text: object) -> str:
    """Replace line breaks and other unprintable characters with spaces."""
    return "".join(char if char.isprintable() else " " for char in str(text)).strip()
