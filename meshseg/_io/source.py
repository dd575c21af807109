"""An input file: its bytes, the files beside it, and errors that name it."""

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

from meshseg._errors import MeshsegError
from meshseg._io.losses import one_warning
from meshseg._io.paths import FilePath
from meshseg._shapes.materials import Texture

IMAGE_NAME = re.compile(r'(?i)(\.(png|jpe?g|webp|ktx2?|bmp|tga|tiff?|dds|exr|hdr|gif|psd|ppm))"?$')

#: Bytes. Packed data may grow to the first size, or by the factor if that is more. Real meshes
#: and scans shrink to no less than a fiftieth; a file made to exhaust memory, to a thousandth.
_UNPACKED_FREELY, _MOST_GROWTH = 2**28, 200

#: How parsers and other libraries fail on a file whose structure is not what its format says.
_DAMAGE = (
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError, EOFError),
    *(RuntimeError, SyntaxError, struct.error, zlib.error),
)


@dataclass(frozen=True)
class Source:
    """A file's content, unpacked if it was gzipped, and the side files found for it so far."""

    path: Path
    data: bytes
    side_files: list[Path] = field(default_factory=list)

    def beside(self, name: str, within: Path | None = None) -> Path | None:
        """The file that the input means by `name`, if it is in the input's folder or below.

        Names are often written on another machine, so letter case and leading folders may differ.
        """
        root = self.path.parent.resolve()
        steps = [step for step in re.split(r"[\\/]+", name.strip('"')) if step not in ("", ".")]
        tails = [steps[start:] for start in range(len(steps))][-8:]
        for tail in (*tails, ["textures", *steps[-1:]]):
            found = _find(within or root, tail)
            if found is not None and found.is_relative_to(root):
                self.side_files.append(found)
                return found
        return None

    def texture(self, name: str, within: Path | None = None) -> Texture:
        """The image that the input means by `name`. No other kind of file is taken for one."""
        return Texture(name, self.beside(name, within) if IMAGE_NAME.search(name) else None)


def _find(folder: Path, steps: list[str]) -> Path | None:
    try:
        for step in steps:
            if not (folder / step).exists():
                step = next(each for each in os.listdir(folder) if _folded(each) == _folded(step))
            folder = folder / step
        return folder.resolve() if folder.is_file() else None
    except (StopIteration, OSError, ValueError):
        return None


def _folded(name: str) -> str:
    """The same for names that differ in case, in their spaces or in Unicode's normal form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@contextmanager
def opened(path: FilePath) -> Iterator[Source]:
    """The file; whatever goes wrong with it inside the block becomes one line with its name."""
    with naming_faults(path):
        if os.path.isdir(path):
            raise MeshsegError("this is a folder, not a file")
        data = Path(path).read_bytes()
        if data.startswith(b"\x1f\x8b\x08"):
            data = _gunzipped(data)
        if not data or data.isspace():
            raise MeshsegError("the file is empty")
        with np.errstate(all="ignore"), one_warning(path):
            yield Source(Path(path), data)


@contextmanager
def naming_faults(path: FilePath) -> Iterator[None]:
    """The errors of `opened`, for a file that is read in another way."""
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
    except _DAMAGE as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise MeshsegError(f"{path}: the file is damaged: {one_line(cause)}") from error


def check_unpacked(size: int, packed_size: int) -> None:
    """Refuse packed data that grows beyond all reason."""
    if size > max(_UNPACKED_FREELY, _MOST_GROWTH * packed_size):
        raise MeshsegError(f"it unpacks to over {_MOST_GROWTH} times its size, which is the limit")


def _gunzipped(data: bytes) -> bytes:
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


def truncated(promised: int, held: int, what: str) -> MeshsegError:
    """The error for a header that promises more than the file holds."""
    return MeshsegError(
        f"the file is truncated: its header promises {promised:,} {what}, "
        f"but it ends after {max(held, 0):,}"
    )


def one_line(text: object) -> str:
    """Text from a file or a library, made safe to print or to write on one line."""
    return "".join(each if each.isprintable() else " " for each in str(text)).strip()
