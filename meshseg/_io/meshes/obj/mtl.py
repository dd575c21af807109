"""Reads and writes MTL, Wavefront's material library format, which accompanies OBJ files.

Only the diffuse colour, the opacity and the diffuse texture are interpreted. Every statement is
also kept as text in `Material.mtl`, so that it can be written back unchanged.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from meshseg._errors import MeshsegError
from meshseg._io.paths import stem
from meshseg._io.source import Source, one_line
from meshseg._io.target import Target
from meshseg._io.text import decode_text
from meshseg._io.text.words import parse_number
from meshseg._progress import log
from meshseg._shapes.materials import Material, Texture, TextureMapping

#: A statement that refers to an image. Group 1 is the keyword with its options, and group 2 is
#: the file name, which may contain spaces.
_MAP_STATEMENT = re.compile(
    r"(?i)((?:map_\w+|bump|disp|decal|refl|norm)"
    r"(?:\s+-(?:(?:imfchan|type|colorspace)\s+\S+|[a-z]+(?:\s+(?:on|off|[-+.\d]+(?:e[-+]?\d+)?)(?=\s))+))*)"
    r"\s+(\S.*)"
)


def read_materials(source: Source, libraries: Iterable[str]) -> dict[str, Material]:
    """Read the materials, by name, from the files that an OBJ's `mtllib` statements refer to.

    `libraries` holds the argument of each statement. Missing files are skipped.
    """
    materials: dict[str, Material] = {}
    for argument in dict.fromkeys(libraries):
        # The argument is one name with spaces, or several names. If neither exists, try the
        # model's own name: a renamed model often still refers to its old library.
        candidates = [argument], argument.split(), [f"{stem(source.path)}.mtl"]
        file_names = next(
            (names for names in candidates if any(map(source.find_side_file, names))), []
        )
        for path in filter(None, map(source.find_side_file, file_names)):
            try:
                text = decode_text(path.read_bytes())
            except (OSError, MeshsegError):
                log.warning("%s cannot be read, so its materials are left out", path)
                continue
            blocks = re.split(r"(?im)^[ \t]*newmtl\b(.*)", text)
            for name, block in zip(map(str.strip, blocks[1::2]), blocks[2::2]):
                materials.setdefault(name, _parse_material(name, block, source, path.parent))
    return materials


def _parse_material(name: str, block: str, source: Source, folder: Path) -> Material:
    """Parse the statements after one `newmtl`. Images are looked up relative to `folder`."""
    statements: list[tuple[str, Texture | None]] = []
    color, opacity, texture, mapping = None, 1.0, None, TextureMapping()
    for line in map(str.strip, block.split("\n")):
        if not line or line.startswith("#"):
            continue
        keyword, *arguments = line.lower().split()
        if match := _MAP_STATEMENT.fullmatch(line):
            image = source.find_texture(match[2], folder)
            statements.append((match[1], image))
            if keyword == "map_kd":
                texture, mapping = image, _parse_mapping(match[1])
            continue
        statements.append((line, None))
        fractions = [number for number in _parse_numbers(arguments) if 0 <= number <= 1]
        if keyword == "kd" and len(fractions) in (1, 3):
            color = (fractions * 3)[:3]  # a single value is a grey
        elif keyword == "d" and fractions:
            opacity = fractions[0]
    rgba = (*color, opacity) if color else None
    return Material(name, rgba, texture, tuple(statements), mapping=mapping)


def _parse_numbers(words: Iterable[str]) -> list[float]:
    return [number for number in map(parse_number, words) if number is not None]


def _parse_mapping(statement: str) -> TextureMapping:
    """Parse a texture's scale (-s), offset (-o) and -clamp options."""
    clauses = re.split(r"\s-(?=[a-z])", statement.lower())
    options = {name: arguments for name, *arguments in map(str.split, clauses)}
    scale_u, scale_v = [*_parse_numbers(options.get("s", ())), 1, 1][:2]
    offset_u, offset_v = [*_parse_numbers(options.get("o", ())), 0, 0][:2]
    wrap = "clamp" if options.get("clamp") == ["on"] else "repeat"
    return TextureMapping("uv", (scale_u, 0, offset_u, 0, scale_v, offset_v), (wrap, wrap))


def format_materials(materials: dict[str, Material], target: Target) -> str:
    """Return the text of an MTL file, and add the textures to the target's side files."""
    lines = []
    for name, material in materials.items():
        lines.append(f"newmtl {name}")
        for statement, texture in material.mtl or _build_statements(material):
            if texture is not None:
                content = texture.read()
                if content is None:
                    log.warning("the texture %r was not found beside the input", texture.name)
                statement += (
                    f" {target.add_texture(texture.name, content) if content else texture.name}"
                )
            lines.append(one_line(statement))
        lines.append("")
    return "\n".join(lines)


def _build_statements(material: Material) -> list[tuple[str, Texture | None]]:
    """Describe a material that did not come from an MTL file."""
    *rgb, opacity = material.color or ((1, 1, 1, 1) if material.texture else (0.8, 0.8, 0.8, 1))
    lines = ["Kd " + " ".join(f"{value:.6g}" for value in rgb), "Ks 0 0 0", f"d {opacity:.6g}"]
    maps = [("map_Kd", material.texture)] if material.texture else []
    return [*((line, None) for line in lines), *maps]
