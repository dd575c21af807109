"""What a path's name says, and the placeholders in an output's."""

import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from meshseg._errors import UsageError

FilePath = str | os.PathLike[str]

_PLACEHOLDER = r"\{(\w*(?::[^{}/]*)?)\}"
#: Bytes of a segment's name in a file's, which may have 255 in all.
_LONGEST = 120
#: Names that Windows keeps for devices.
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")
_KNOWN = ("name", "part", "part_name")


def _split(path: FilePath) -> tuple[str, str]:
    name = re.sub(r"(?i)\.gz$", "", Path(path).name)
    before, dot, after = name.rpartition(".")
    return (before, dot + after.lower()) if dot else (name, "")


def stem(path: FilePath) -> str:
    """The file's name without `.gz` and its extension."""
    return _split(path)[0]


def extension(path: FilePath) -> str:
    """The extension before any `.gz`, in lower case and with its dot."""
    return _split(path)[1]


def placeholders(pattern: FilePath, name: str | None = None) -> set[str]:
    """The placeholders in an output, where `name` is the input's. An unknown one is refused."""
    found = {match[1] for match in _finder(name).finditer(os.fspath(pattern))} - {None}
    if unknown := sorted(found - set(_KNOWN)):
        known = ", ".join(f"{{{each}}}" for each in _KNOWN)
        raise UsageError(f"{pattern}: unknown placeholder {{{unknown[0]}}}: use {known}")
    return found


def in_parts(pattern: FilePath, name: str | None = None) -> bool:
    """Whether the output asks for one file a segment."""
    return bool(placeholders(pattern, name) - {"name"})


def filled(pattern: FilePath, name: str | None, **values: object) -> str:
    """The output with `{name}` filled in, and any other placeholder that has a value.

    A value brings no placeholder of its own, and climbs no folder.
    """
    if name is None and "name" in placeholders(pattern):
        raise UsageError(f"{pattern}: {{name}} is the input's name, and this shape had no file")
    values["name"] = name

    def value(match: re.Match[str]) -> str:
        if match[1] not in values:
            return match[0]
        text = str(values[match[1]])
        return re.sub("[{}]", "_", text) if text.strip(".") else "_"

    return _finder(name).sub(value, os.fspath(pattern))


def file_names(names: Sequence[str]) -> list[str]:
    """Segments' names, made safe for a file on any system, and distinct whatever their case."""
    found, uses = [], dict[str, int]()
    for name in names:
        text = "".join(x if x.isprintable() else "_" for x in unicodedata.normalize("NFC", name))
        text = re.sub(r'[\\/:*?"<>|{}]', "_", text).encode()[:_LONGEST].decode(errors="ignore")
        text = re.sub(r"^[-~]", "_", text.strip(". ")) or "_"
        text = base = f"_{text}" if _DEVICE.match(text) else text
        while text.casefold() in uses:
            uses[base.casefold()] += 1
            text = f"{base}_{uses[base.casefold()]}"
        uses[text.casefold()] = 1
        found.append(text)
    return found


def _finder(name: str | None) -> re.Pattern[str]:
    """Finds placeholders. Braces that are there as part of the input's own name are text."""
    as_text = name and "{" in name and name.strip("{}") not in _KNOWN
    return re.compile(f"{re.escape(str(name))}|{_PLACEHOLDER}" if as_text else _PLACEHOLDER)
