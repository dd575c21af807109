"""Reads USD and USDZ through Pixar's OpenUSD library (`pxr`), in a child process."""

import io
import zipfile
from dataclasses import replace

from meshseg._errors import MeshsegError
from meshseg._extras import check_installed
from meshseg._io.isolation import run_isolated
from meshseg._io.meshes.usd.stage import read_stage
from meshseg._io.plain_file import plain_file
from meshseg._io.source import Source
from meshseg._shapes import Cloud, Mesh


def read(source: Source) -> Mesh | Cloud:
    """Read what is visible on the stage at its first frame, in metres with y up."""
    check_installed("pxr", "usd", "reading USD")
    if source.data.startswith(b"PK") and not zipfile.is_zipfile(io.BytesIO(source.data)):
        raise MeshsegError("the archive is truncated")  # OpenUSD would silently read part of it
    with plain_file(source) as path:
        shape, side_files = run_isolated(read_stage, replace(source, data=b""), path)
    source.side_files.extend(side_files)
    return shape
