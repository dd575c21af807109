"""The Blender add-on: `addon/` runs in Blender, and `serving` in the process that it starts."""

from pathlib import Path

from meshseg._io.archive import zipped
from meshseg._io.target import staged

MODULE = "meshseg_blender"


def write_addon(path: Path, python: str) -> None:
    """Write the add-on as a zip. It tries `python` first, as the one that has meshseg."""
    sources = sorted(Path(__file__).with_name("addon").glob("*.py"))
    contents = {f"{MODULE}/{each.name}": each.read_text(encoding="utf-8") for each in sources}
    with staged(()) as staging:
        staging.add(path, [zipped(contents | {f"{MODULE}/python.txt": python})])
