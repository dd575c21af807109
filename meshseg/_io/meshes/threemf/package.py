"""The archive round a 3MF model, and the XML of its files."""

import posixpath
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

from meshseg._errors import MeshsegError
from meshseg._io.archive import members, zipped
from meshseg._io.text import clean

SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing"
XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
MODEL = "3D/3dmodel.model"

#: The millimetres in each unit that 3MF has.
UNITS = {
    "micron": 0.001,
    "millimeter": 1.0,
    "centimeter": 10.0,
    "inch": 25.4,
    "foot": 304.8,
    "meter": 1000.0,
}

#: The extensions that a file may require.
_KNOWN = ("core", "material", "production", "trianglesets")

_OPC = "http://schemas.openxmlformats.org/package/2006"
_TYPES = {
    "rels": "application/vnd.openxmlformats-package.relationships+xml",
    "model": "application/vnd.ms-package.3dmanufacturing-3dmodel+xml",
    "config": "text/xml",
    "png": "image/png",
    "jpg": "image/jpeg",
}


@dataclass(frozen=True)
class Model:
    """One model file. Vertices and triangles stay text: their element holds a place in `blocks`."""

    tree: Any
    resources: dict[Any, Any]
    blocks: list[bytes]


class Package:
    """The files of an archive, each unpacked when it is first needed."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        found = members(data, lambda name: name.lower().endswith((".model", ".rels", ".config")))
        self._files = {part_name(name): content for name, content in found.items()}
        self._models: dict[str, Model] = {}
        self._images: dict[str, bytes] | None = None
        links = self.xml("_rels/.rels")
        starts = [x.attrib["Target"] for x in links if x.get("Type", "").endswith("/3dmodel")]
        self.start = part_name((starts or [MODEL])[0])

    def xml(self, name: str) -> Any:
        """The tree of a small file; an empty one if there is no such file."""
        return _parsed(clean(self._files.get(part_name(name), b"").strip() or b"<none/>"))

    def model(self, name: str) -> Model:
        """The model file of this part name."""
        if name not in self._models:
            if name not in self._files:
                raise MeshsegError(f"the archive has no {name}")
            self._models[name] = _model(clean(self._files[name]))
        return self._models[name]

    def image(self, name: str) -> bytes | None:
        """A texture's content, or None if it is missing."""
        if self._images is None:
            found = members(self._data, lambda x: x.lower().endswith((".png", ".jpg", ".jpeg")))
            self._images = {part_name(each): content for each, content in found.items()}
        return self._images.get(part_name(name))


def packed(files: dict[str, str], images: dict[str, bytes]) -> bytes:
    """The archive of these files, among which is `MODEL`, and of the model's textures."""

    def links(kind: str, names: Iterable[str]) -> str:
        each = (
            f'<Relationship Id="rel{i}" Target="/{name}" Type="{SCHEMAS}/2013/01/{kind}"/>'
            for i, name in enumerate(names)
        )
        return f'{XML}<Relationships xmlns="{_OPC}/relationships">{"".join(each)}</Relationships>'

    types = "".join(f'<Default Extension="{x}" ContentType="{y}"/>' for x, y in _TYPES.items())
    frame = {
        "[Content_Types].xml": f'{XML}<Types xmlns="{_OPC}/content-types">{types}</Types>',
        "_rels/.rels": links("3dmodel", [MODEL]),
    }
    if images:
        frame["3D/_rels/3dmodel.model.rels"] = links("3dtexture", images)
    return zipped({**frame, **files, **images})


def part_name(name: str) -> str:
    """The one spelling of a path in the archive."""
    return posixpath.normpath("/" + unquote(name).replace("\\", "/").lower()).lstrip("/")


def escaped(text: str) -> str:
    """Any text as the value of an attribute. What XML cannot hold becomes U+FFFD."""
    text = re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
    named = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
    return re.sub('[&<>"\t\n\r]', lambda m: named.get(m[0], f"&#{ord(m[0])};"), text)


def _parsed(text: bytes) -> Any:
    if b"<!DOCTYPE" in text:  # which 3MF forbids, and which can define entities without end
        raise MeshsegError("its XML has a document type definition")
    return ElementTree.fromstring(text.decode().lstrip())


def _model(text: bytes) -> Model:
    if b"<!--" in text:
        text = re.sub(rb"(?s)<!--.*?(-->|$)", b"", text)
    opening = re.compile(rb"<((?:\w+:)?(?:vertices|triangles))\s*>")
    blocks: list[bytes] = []
    rest, at = [], 0
    while found := opening.search(text, at):
        end = text.find(b"</" + found[1], found.end())
        if end < 0:
            raise MeshsegError("the model is truncated")
        rest += [text[at : found.end()], b"%d" % len(blocks)]
        blocks.append(text[found.end() : end])
        at = end
    frame = b"".join([*rest, text[at:]])
    tree = _parsed(frame)
    for prefix in tree.get("requiredextensions", "").split():
        _check_extension(prefix, frame)
    return Model(tree, {each.get("id"): each for each in tree.iterfind("{*}resources/*")}, blocks)


def _check_extension(prefix: str, text: bytes) -> None:
    found = re.search(rf"""xmlns:{re.escape(prefix)}\s*=\s*["']([^"']*)""", text.decode())
    address = found[1] if found else prefix
    official = re.fullmatch(r".*/(?:3dmanufacturing|schemas\.3mf\.io)/(\w+)/\d+/\d+/?", address)
    if not official or official[1] not in _KNOWN:
        name = f"{official[1]} ({address})" if official else address
        raise MeshsegError(f"it requires the 3MF extension {name}, which meshseg cannot read")
