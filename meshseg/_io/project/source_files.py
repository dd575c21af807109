"""The copies of an input and its side files that a project holds, and reading a shape from them."""

import re
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from meshseg._errors import MeshsegError
from meshseg._io.formats import input_format
from meshseg._io.losses import report_loss
from meshseg._io.project.encoding import embed_textures
from meshseg._io.reading import read_shape
from meshseg._progress import suppress_warnings
from meshseg._shapes import Shape

#: The content of each file by its path from the input's folder. The input itself comes first.
Files = dict[str, bytes]

#: Matches what cannot be in a file or folder name on every system: some characters, the name of a
#: Windows device, and a final dot or space. The last also covers "." and "..".
_UNPORTABLE = re.compile(r'(?i)[\\:*?"<>|\0-\x1f]|^(con|prn|aux|nul|com\d|lpt\d)(?= *(\.|$))|[. ]$')


def collect(shape: Shape) -> tuple[Files, Shape | None]:
    """Return the files that a shape came from, and the shape that they give now, if any."""
    files = shape.metadata.get("source_files")
    if files is None:
        files = _read_from_disk(shape.metadata.get("files", ()))
    if files:
        with suppress(MeshsegError), suppress_warnings():
            reread, used_names = read_shape_from(files)
            return {name: files[name] for name in files if name in used_names}, reread
    return files, None


def read_shape_from(files: Files) -> tuple[Shape, set[str]]:
    """Read a shape through a temporary folder. Also return the names of the files that it used."""
    main = next(iter(files))
    if input_format(main).is_project:
        raise MeshsegError("its source is itself a project")
    with tempfile.TemporaryDirectory(prefix="meshseg-", ignore_cleanup_errors=True) as temporary:
        folder = Path(temporary).resolve()
        for name, content in files.items():
            check_member_name(name)
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        try:
            with suppress_warnings():  # they were given when the source was first read
                shape = read_shape(folder / main)
        except MeshsegError as error:
            raise MeshsegError(
                str(error).replace(str(folder / main), f"its source, {main}")
            ) from error
        used_names = {path.relative_to(folder).as_posix() for path in shape.metadata["files"]}
        return replace(shape, metadata=embed_textures(shape.metadata)), used_names


def check_member_name(name: str) -> None:
    """Raise `MeshsegError` unless a name is a plain relative path, which stays in its folder."""
    if any(not part or _UNPORTABLE.search(part) for part in name.split("/")):
        raise MeshsegError(f"it holds a file with the unsafe name {name[:80]!r}")


def _read_from_disk(paths: tuple[Path, ...]) -> Files:
    """Read the input `paths[0]`, and those of the other files that are in or below its folder."""
    if not paths:
        return {}
    folder = paths[0].parent.resolve()
    side_files = [path for path in dict.fromkeys(paths[1:]) if path.is_relative_to(folder)]
    files: Files = {}
    for path in (folder / paths[0].name, *side_files):
        name = "/".join(_UNPORTABLE.sub("_", part) for part in path.relative_to(folder).parts)
        try:
            files.setdefault(name, path.read_bytes())
        except OSError:
            report_loss(f"the source file {path.name}, which can no longer be read")
            if not files:
                break
    return files
