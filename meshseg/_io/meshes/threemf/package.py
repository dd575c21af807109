"""The container of a 3MF file: a ZIP archive of XML parts, in the Open Packaging Conventions."""

import posixpath
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

from meshseg._errors import MeshsegError
from meshseg._io.archive import build_zip, read_zip_members
from meshseg._io.text import normalize_text

#: The common prefix of 3MF's XML namespaces.
SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing"
#: The first line of every XML part.
XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
#: The conventional path of the root model in the archive.
MODEL_PATH = "3D/3dmodel.model"

#: The length of each of 3MF's units, in millimetres.
UNITS = {"micron": 0.001, "millimeter": 1.0, "centimeter": 10.0, "meter": 1000.0}
UNITS |= {"inch": 25.4, "foot": 304.8}

#: The specifications that a file may list in `requiredextensions`.
_SUPPORTED_EXTENSIONS = ("core", "material", "production", "trianglesets")

#: The common prefix of the namespaces of the Open Packaging Conventions.
_OPC = "http://schemas.openxmlformats.org/package/2006"
#: The MIME type of each file extension in the archives that are written.
_CONTENT_TYPES = {
    "rels": "application/vnd.openxmlformats-package.relationships+xml",
    "model": "application/vnd.ms-package.3dmanufacturing-3dmodel+xml",
    "config": "text/xml",
    "png": "image/png",
    "jpg": "image/jpeg",
}


@dataclass(frozen=True)
class Model:
    """A parsed model part. Vertices and triangles bypass the XML parser, which is too slow."""

    #: The root element. The text of each <vertices> and <triangles> is an index into `blocks`.
    tree: Any
    #: The children of <resources>, by id.
    resources: dict[Any, Any]
    #: The unparsed content of each <vertices> and <triangles> element.
    blocks: list[bytes]


class Package:
    """An opened 3MF archive. Models are parsed, and images unpacked, when first needed."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        #: The names of all members of the archive.
        self.names: set[str] = set()
        self._files = self._unpack(".model", ".rels", ".config")
        self._models: dict[str, Model] = {}
        self._images: dict[str, bytes] | None = None
        links = self.xml("_rels/.rels")
        roots = [x.attrib["Target"] for x in links if x.get("Type", "").endswith("/3dmodel")]
        #: The part name of the root model, which holds the build.
        self.root_name = part_name((roots or [MODEL_PATH])[0])

    def xml(self, name: str) -> Any:
        """Parse a small XML part. A missing part gives an empty element."""
        return _parse_xml(
            normalize_text(self._files.get(part_name(name), b"").strip() or b"<none/>")
        )

    def text(self, name: str) -> str:
        """Return a part that holds settings; "" if it is missing."""
        return self._files.get(part_name(name), b"").decode("utf-8-sig", "replace")

    def model(self, name: str) -> Model:
        """Return the model with this normalised part name."""
        if name not in self._models:
            if name not in self._files:
                raise MeshsegError(f"the archive has no {name}")
            self._models[name] = _parse_model(normalize_text(self._files[name]))
        return self._models[name]

    def image(self, name: str) -> bytes | None:
        """Return an encoded texture image, or None if it is missing."""
        if self._images is None:
            self._images = self._unpack(".png", ".jpg", ".jpeg")
        return self._images.get(part_name(name))

    def _unpack(self, *suffixes: str) -> dict[str, bytes]:
        def is_wanted(name: str) -> bool:
            self.names.add(name)
            return name.lower().endswith(suffixes)

        files = read_zip_members(self._data, is_wanted)
        return {part_name(name): content for name, content in files.items()}


def build_package(files: dict[str, str], images: dict[str, bytes]) -> bytes:
    """Pack XML parts, which must include `MODEL_PATH`, and the model's textures into a 3MF file."""

    def relationships(kind: str, names: Iterable[str]) -> str:
        links = "".join(
            f'<Relationship Id="rel{i}" Target="/{name}" Type="{SCHEMAS}/2013/01/{kind}"/>'
            for i, name in enumerate(names)
        )
        opening_tag = f'<Relationships xmlns="{_OPC}/relationships">'
        return f"{XML_DECLARATION}{opening_tag}{links}</Relationships>"

    defaults = (f'<Default Extension="{x}" ContentType="{t}"/>' for x, t in _CONTENT_TYPES.items())
    types = f'{XML_DECLARATION}<Types xmlns="{_OPC}/content-types">{"".join(defaults)}</Types>'
    index = {"[Content_Types].xml": types, "_rels/.rels": relationships("3dmodel", [MODEL_PATH])}
    if images:
        index["3D/_rels/3dmodel.model.rels"] = relationships("3dtexture", images)
    return build_zip({**index, **files, **images})


def part_name(name: str) -> str:
    """Normalise a path in the archive: unescaped, in lower case, with no leading slash."""
    return posixpath.normpath("/" + unquote(name).replace("\\", "/").lower()).lstrip("/")


def escape_attribute(text: str) -> str:
    """Escape text for an XML attribute. Characters that XML forbids become U+FFFD."""
    text = re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
    entities = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
    return re.sub('[&<>"\t\n\r]', lambda m: entities.get(m[0], f"&#{ord(m[0])};"), text)


def _parse_xml(text: bytes) -> Any:
    if b"<!DOCTYPE" in text:  # 3MF forbids it, and its entities could expand without limit
        raise MeshsegError("its XML has a document type definition")
    return ElementTree.fromstring(text.decode().lstrip())


def _parse_model(text: bytes) -> Model:
    """Cut out the lists of vertices and triangles, and parse the skeleton that is left."""
    if b"<!--" in text:
        text = re.sub(rb"(?s)<!--.*?(-->|$)", b"", text)
    opening_tag = re.compile(rb"<((?:\w+:)?(?:vertices|triangles))\s*>")
    blocks, fragments, offset = list[bytes](), [], 0
    while match := opening_tag.search(text, offset):
        end = text.find(b"</" + match[1], match.end())
        if end < 0:
            raise MeshsegError("the model is truncated")
        fragments += [text[offset : match.end()], b"%d" % len(blocks)]
        blocks.append(text[match.end() : end])
        offset = end
    skeleton = b"".join([*fragments, text[offset:]])
    tree = _parse_xml(skeleton)
    for prefix in tree.get("requiredextensions", "").split():
        _check_extension(prefix, skeleton)
    return Model(tree, {each.get("id"): each for each in tree.iterfind("{*}resources/*")}, blocks)


def _check_extension(prefix: str, text: bytes) -> None:
    """Reject the file unless this namespace prefix stands for a supported extension."""
    declaration = re.search(rf"""xmlns:{re.escape(prefix)}\s*=\s*["']([^"']*)""", text.decode())
    uri = declaration[1] if declaration else prefix
    official = re.fullmatch(r".*/(?:3dmanufacturing|schemas\.3mf\.io)/(\w+)/\d+/\d+/?", uri)
    if not official or official[1] not in _SUPPORTED_EXTENSIONS:
        name = f"{official[1]} ({uri})" if official else uri
        raise MeshsegError(f"it requires the 3MF extension {name}, which meshseg cannot read")
