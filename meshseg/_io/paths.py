"""File names: their stems and extensions, and the placeholders in output patterns.

An output pattern may contain `{name}` for the stem of the input, `{part}` for a segment's label
and `{part_name}` for a segment's name.
"""

import os
import re
import sys
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from meshseg._errors import UsageError

FilePath = str | os.PathLike[str]

_PLACEHOLDER_NAMES = ("name", "part", "part_name")

#: Matches anything that looks like a placeholder, so that a misspelt one can be reported.
_PLACEHOLDER = r"\{(\w*(?::[^{}/]*)?)\}"

#: The longest segment name within a file name, in bytes. A whole file name may have 255.
_MAX_NAME_BYTES = 120

#: Matches the file names that Windows reserves for devices.
_WINDOWS_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")


def stem(path: FilePath) -> str:
    """Return the file name without its extension and without any `.gz`."""
    return _split_extension(path)[0]


def extension(path: FilePath) -> str:
    """Return the extension before any `.gz`, in lower case and with its dot."""
    return _split_extension(path)[1]


def _split_extension(path: FilePath) -> tuple[str, str]:
    name = re.sub(r"(?i)\.gz$", "", Path(path).name)
    base, dot, suffix = name.rpartition(".")
    return (base, dot + suffix.lower()) if dot else (name, "")


def find_placeholders(pattern: FilePath, name: str | None = None) -> set[str]:
    """Return the names of the placeholders in a pattern. Raises `UsageError` for an unknown one.

    `name` is the input's stem. Where it occurs in the pattern, its braces are literal text.
    """
    names = {match[1] for match in _placeholder_regex(name).finditer(os.fspath(pattern))} - {None}
    if unknown := sorted(names - set(_PLACEHOLDER_NAMES)):
        choices = ", ".join(f"{{{choice}}}" for choice in _PLACEHOLDER_NAMES)
        raise UsageError(f"{pattern}: unknown placeholder {{{unknown[0]}}}: use {choices}")
    return names


def is_per_segment_pattern(pattern: FilePath, name: str | None = None) -> bool:
    """Return whether the pattern asks for one file per segment. `name` is the input's stem."""
    return bool(find_placeholders(pattern, name) - {"name"})


def canonical_path(path: FilePath) -> str:
    """Return the path with symbolic links resolved, and with case folded except on Linux."""
    real_path = os.path.realpath(path)
    return real_path if sys.platform == "linux" else real_path.casefold()


def fill_pattern(pattern: FilePath, name: str | None, **values: object) -> str:
    """Replace `{name}` with the input's stem, and any other placeholder that is given a value.

    Braces in a value become underscores, and so does a value that consists of dots. A value thus
    cannot introduce a placeholder or refer to a parent folder. A LAZ output drops the `.copc` of
    its input's name, because programs refuse a plain LAZ file that is named as a COPC file.
    """
    if name is None and "name" in find_placeholders(pattern):
        raise UsageError(f"{pattern}: {{name}} is the input's name, and this shape had no file")
    values["name"] = name
    if name and re.search(r"(?i)\{name\}\.la[sz](\.gz)?$", os.fspath(pattern)):
        values["name"] = re.sub(r"(?i)(\.copc)+$", "", name)

    def substitute(match: re.Match[str]) -> str:
        if match[1] not in values:
            return match[0]
        text = str(values[match[1]])
        return re.sub("[{}]", "_", text) if text.strip(".") else "_"

    return _placeholder_regex(name).sub(substitute, os.fspath(pattern))


def _placeholder_regex(name: str | None) -> re.Pattern[str]:
    """Match placeholders in group 1. An input name with braces matches first, with no group."""
    has_literal_braces = name and "{" in name and name.strip("{}") not in _PLACEHOLDER_NAMES
    literal = f"{re.escape(str(name))}|" if has_literal_braces else ""
    return re.compile(literal + _PLACEHOLDER)


def safe_file_names(names: Sequence[str]) -> list[str]:
    """Make segment names valid as file names on any system, and distinct in any letter case."""
    file_names, use_count = [], dict[str, int]()
    for name in names:
        text = "".join(c if c.isprintable() else "_" for c in unicodedata.normalize("NFC", name))
        text = re.sub(r'[\\/:*?"<>|{}]', "_", text)
        text = text.encode()[:_MAX_NAME_BYTES].decode(errors="ignore")
        text = re.sub(r"^[-~]", "_", text.strip(". ")) or "_"
        text = base = f"_{text}" if _WINDOWS_DEVICE.match(text) else text
        while text.casefold() in use_count:
            use_count[base.casefold()] += 1
            text = f"{base}_{use_count[base.casefold()]}"
        use_count[text.casefold()] = 1
        file_names.append(text)
    return file_names
