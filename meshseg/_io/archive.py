"""Reads and writes ZIP archives in memory. NPZ files, 3MF files and projects are such archives."""

import io
import zipfile
import zlib
from collections.abc import Callable, Mapping

from meshseg._errors import MeshsegError
from meshseg._io.source import check_unpacked


def read_zip_members(
    data: bytes, is_wanted: Callable[[str], bool], check: Callable[[int, int], None] | None = None
) -> dict[str, bytes]:
    """Unpack the members whose names pass `is_wanted`, after checking their total size.

    `check` is first given their number and that size, and may raise an error.
    """
    if not data.startswith(b"PK"):
        raise MeshsegError("this is not a ZIP archive, as its format requires")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            wanted = [member for member in archive.infolist() if is_wanted(member.filename)]
            size = sum(member.file_size for member in wanted)
            if check is not None:
                check(len(wanted), size)
            check_unpacked(size, len(data))
            return {member.filename: _unpack(archive, member) for member in wanted}
    except (zipfile.BadZipFile, zlib.error, ValueError) as error:
        raise MeshsegError(f"the archive is truncated or damaged: {error}") from error


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Unpack one member, stopping at its declared size."""
    # Python cannot limit the output of a single step of the other decompressors.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        cause = "is packed by a method other than deflate, such as bzip2 or LZMA"
        raise MeshsegError(f"{member.filename} {cause}")
    with archive.open(member) as stream:
        try:
            return stream.read(member.file_size + 1)
        except zipfile.BadZipFile as error:
            cause = f"has another size than the {member.file_size:,} bytes that it declares"
            raise MeshsegError(f"{member.filename} is damaged, or {cause}") from error


def build_zip(contents: Mapping[str, str | bytes], method: int = zipfile.ZIP_DEFLATED) -> bytes:
    """Pack files into an archive. Timestamps are fixed, so equal contents give equal bytes."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in contents.items():
            archive.writestr(zipfile.ZipInfo(name), content, method, compresslevel=1)
    return stream.getvalue()
