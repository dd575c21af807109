"""MTL, the materials of an OBJ file."""

import re
from collections.abc import Iterable
from pathlib import Path

from meshseg._errors import MeshsegError
from meshseg._io.paths import stem
from meshseg._io.source import Source, one_line
from meshseg._io.target import Target
from meshseg._io.text import decode
from meshseg._io.text.words import as_number
from meshseg._progress import log
from meshseg._shapes.materials import Material, Texture, TextureMapping

#: A statement that ends in an image: its keyword and options, then the name, which may hold spaces.
_MAP = re.compile(
    r"(?i)((?:map_\w+|bump|disp|decal|refl|norm)"
    r"(?:\s+-(?:(?:imfchan|type|colorspace)\s+\S+|[a-z]+(?:\s+(?:on|off|[-+.\d]+(?:e[-+]?\d+)?)(?=\s))+))*)"
    r"\s+(\S.*)"
)


def read_materials(source: Source, libraries: Iterable[str]) -> dict[str, Material]:
    """The materials in the files that `mtllib` lines name. A missing file is no error."""
    materials: dict[str, Material] = {}
    for line in dict.fromkeys(libraries):
        # A name may hold spaces; and a renamed model often still asks for its old library.
        choices = [line], line.split(), [f"{stem(source.path)}.mtl"]
        names = next((each for each in choices if any(map(source.beside, each))), [])
        for path in filter(None, map(source.beside, names)):
            try:
                text = decode(path.read_bytes())
            except (OSError, MeshsegError):
                log.warning("%s cannot be read, so its materials are left out", path)
                continue
            blocks = re.split(r"(?im)^[ \t]*newmtl\b(.*)", text)
            for name, block in zip(map(str.strip, blocks[1::2]), blocks[2::2]):
                materials.setdefault(name, _material(name, block, source, path.parent))
    return materials


def _material(name: str, block: str, source: Source, folder: Path) -> Material:
    statements: list[tuple[str, Texture | None]] = []
    color, opacity, texture, mapping = None, 1.0, None, TextureMapping()
    for line in map(str.strip, block.split("\n")):
        if not line or line.startswith("#"):
            continue
        keyword, *rest = line.lower().split()
        numbers = [each for each in map(as_number, rest) if each is not None and 0 <= each <= 1]
        if found := _MAP.fullmatch(line):
            image = source.texture(found[2], folder)
            statements.append((found[1], image))
            if keyword == "map_kd":
                texture, mapping = image, _mapping(found[1])
            continue
        statements.append((line, None))
        if keyword == "kd" and len(numbers) in (1, 3):
            color = (numbers * 3)[:3]
        elif keyword == "d" and numbers:
            opacity = numbers[0]
    rgba = (*color, opacity) if color else None
    return Material(name, rgba, texture, tuple(statements), mapping=mapping)


def _mapping(statement: str) -> TextureMapping:
    """What the options `-s`, `-o` and `-clamp` of an image say."""
    options = {
        name: rest for name, *rest in map(str.split, re.split(r"\s-(?=[a-z])", statement.lower()))
    }

    def pair(name: str, usual: float) -> list[float]:
        numbers = [each for each in map(as_number, options.get(name, ())) if each is not None]
        return [*numbers, usual, usual][:2]

    (wide, tall), (right, up) = pair("s", 1), pair("o", 0)
    wrap = "clamp" if options.get("clamp") == ["on"] else "repeat"
    return TextureMapping("uv", (wide, 0, right, 0, tall, up), (wrap, wrap))


def format_materials(materials: dict[str, Material], target: Target) -> str:
    """The text of an MTL file. The textures that were found are written beside it."""
    lines = []
    for name, material in materials.items():
        lines.append(f"newmtl {name}")
        for statement, texture in material.mtl or _statements(material):
            if texture is not None:
                content = texture.read()
                if content is None:
                    log.warning("the texture %r was not found beside the input", texture.name)
                statement += f" {target.image(texture.name, content) if content else texture.name}"
            lines.append(one_line(statement))
        lines.append("")
    return "\n".join(lines)


def _statements(material: Material) -> list[tuple[str, Texture | None]]:
    *color, opacity = material.color or ((1, 1, 1, 1) if material.texture else (0.8, 0.8, 0.8, 1))
    lines = ["Kd " + " ".join(f"{each:.6g}" for each in color), "Ks 0 0 0", f"d {opacity:.6g}"]
    maps = [("map_Kd", material.texture)] if material.texture else []
    return [*((line, None) for line in lines), *maps]
