"""The Blender add-on and its server.

The package `addon` runs inside Blender, and imports nothing from meshseg. It starts meshseg as a
subprocess, which runs `serve`.
"""

from pathlib import Path

from meshseg._io.archive import build_zip
from meshseg._io.target import stage_outputs

#: The add-on's package name inside Blender.
_PACKAGE = "meshseg_blender"


def write_addon(path: Path, python: str) -> None:
    """Write the add-on as a zip file. `python` is the interpreter in which it will seek meshseg."""
    sources = sorted(Path(__file__).with_name("addon").glob("*.py"))
    contents = {f"{_PACKAGE}/{source.name}": source.read_text("utf-8") for source in sources}
    with stage_outputs(()) as staging:
        staging.add(path, [build_zip(contents | {f"{_PACKAGE}/python.txt": python})])
