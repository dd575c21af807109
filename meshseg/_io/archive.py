"""ZIP archives, which NPZ and 3MF files are."""

import io
import zipfile
import zlib
from collections.abc import Callable, Mapping

from meshseg._errors import MeshsegError
from meshseg._io.source import check_unpacked


def members(data: bytes, wanted: Callable[[str], bool]) -> dict[str, bytes]:
    """The content of the wanted members, by name."""
    if not data.startswith(b"PK"):
        raise MeshsegError("this is not a ZIP archive, as its format requires")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            chosen = [each for each in archive.infolist() if wanted(each.filename)]
            check_unpacked(sum(each.file_size for each in chosen), len(data))
            return {each.filename: _content(archive, each) for each in chosen}
    except (zipfile.BadZipFile, zlib.error, ValueError) as error:
        raise MeshsegError(f"the archive is truncated or damaged: {error}") from error


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """One member, of which no more is unpacked than the size that it declares."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise MeshsegError(  # Python unpacks these with no bound on a single step
            f"{member.filename} is packed by a method other than deflate, such as bzip2 or LZMA"
        )
    with archive.open(member) as stream:
        try:
            return stream.read(member.file_size + 1)
        except zipfile.BadZipFile as error:
            raise MeshsegError(
                f"{member.filename} is damaged, or has another size than the "
                f"{member.file_size:,} bytes that it declares"
            ) from error


def zipped(contents: Mapping[str, str | bytes], method: int = zipfile.ZIP_DEFLATED) -> bytes:
    """An archive whose bytes depend on its content alone, and not on the time."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in contents.items():
            archive.writestr(zipfile.ZipInfo(name), content, method, 1)
    return stream.getvalue()
