"""Prepares a COLLADA document for Assimp, which reads neither holes nor the names of nodes.

The text is edited in place, because Assimp accepts documents that are not well-formed XML.
"""

import html
import re
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import numpy as np

from meshseg._arrays import Ints, Points
from meshseg._io.losses import report_loss
from meshseg._io.meshes.assimp.polygons import repair_polygons
from meshseg._io.text import normalize_text

#: Matches the elements that hold lines.
_LINES = rb"(?s)<(lines|linestrips)\b[^>]*(?:/>|(?<!/)>.*?</\1\s*>)"
#: Matches an XML attribute, with its name in group 1 and its quoted value in group 2.
_ATTRIBUTE = rb"""\s+([\w:.-]+)\s*=\s*("[^"]*"|'[^']*')"""

#: Assimp gives polygons with no material the one whose id sorts first. This name is that id.
NO_MATERIAL = "!none"
#: Libraries that define that material.
_PLACEHOLDER = (
    '<library_effects><effect id="!effect"><profile_COMMON/></effect></library_effects>'
    f'<library_materials><material id="{NO_MATERIAL}"><instance_effect url="#!effect"/></material>'
    "</library_materials>"
)


def prepare(data: bytes) -> tuple[bytes, dict[str, str]]:
    """Return a document that has only plain polygons, and the name of each node by its id."""
    data = re.sub(rb"^\s*<\?xml[^>]*>", b"", normalize_text(data))  # it is now UTF-8
    data, line_count = re.subn(_LINES, b"", data)
    if line_count:
        report_loss("the lines")
    data = re.sub(rb"(?s)<mesh\s*>.*?</mesh\s*>", lambda match: _repair_mesh(match[0]), data)
    if b"<library_materials" in data:
        data = data.replace(b"</COLLADA>", _PLACEHOLDER.encode() + b"</COLLADA>")
    names: dict[str, str] = {}

    def record_name(tag: re.Match[bytes]) -> bytes:
        pairs = re.findall(_ATTRIBUTE, tag[0])
        values = {key: html.unescape(value[1:-1].decode()) for key, value in pairs}
        node_id, text = values.get(b"id"), tag[0]
        if not node_id or node_id in names:  # Assimp identifies a node only by its id
            node_id = f"meshseg-node-{len(names)}"
            others = b"".join(b" %s=%s" % pair for pair in pairs if pair[0] != b"id")
            text = b'<node id="%s"%s' % (node_id.encode(), others)
        names[node_id] = values.get(b"name") or values.get(b"id") or values.get(b"sid", "")
        return text

    return re.sub(rb"<node(?=[\s/>])(?:%s)*" % _ATTRIBUTE, record_name, data), names


def has_polygons(data: bytes) -> bool:
    """Return whether a document has polygons other than triangles."""
    return b"<polygons" in data or any(size > 3 for size in _polylist_sizes(data))


def _polylist_sizes(text: bytes) -> set[int]:
    size_lists = re.findall(rb"<vcount>([^<]*)</vcount>\s*<p>", text)
    return {int(size) for sizes in size_lists for size in set(sizes.split())}


def _repair_mesh(text: bytes) -> bytes:
    """Rewrite each list of polygons in a <mesh> that needs repair as a <polylist>."""
    if _polylist_sizes(text) <= {3, 4} and b"<polygons" not in text:
        return text
    mesh = fromstring(text)
    points = _read_positions(mesh)
    for element in [*mesh.findall("polygons"), *mesh.findall("polylist")]:
        inputs = element.findall("input")
        offsets = {each.get("semantic"): int(each.get("offset", 0)) for each in inputs}
        stride = 1 + max(int(each.get("offset", 0)) for each in inputs)
        loops = [each for each in element.iter() if each.tag in ("p", "h")]
        if not loops:
            continue
        # (corners, stride): the index that each corner has into each input.
        rows = _integers(" ".join(loop.text or "" for loop in loops)).reshape(-1, stride)
        if element.tag == "polylist":
            sizes = _integers(element.findtext("vcount", ""))
            is_hole = np.zeros(len(sizes), bool)
        else:
            sizes = np.array([len((loop.text or "").split()) // stride for loop in loops])
            is_hole = np.array([loop.tag == "h" for loop in loops])
        if repair := repair_polygons(points, rows[:, offsets["VERTEX"]], sizes, is_hole):
            rows, sizes = rows[repair.corners], repair.sizes
        element.tag, element[:] = "polylist", inputs
        element.set("count", str(len(sizes)))
        SubElement(element, "vcount").text = " ".join(map(str, sizes.tolist()))
        SubElement(element, "p").text = " ".join(map(str, rows.ravel().tolist()))
        if len(sizes) == 0:
            mesh.remove(element)
    return tostring(mesh, "unicode").encode()


def _integers(text: str) -> Ints:
    return np.array(text.split(), np.int64)


def _read_positions(mesh: Element) -> Points:
    """Read the (n, 3) positions that a <mesh>'s <vertices> refer to."""
    inputs = {each.get("semantic"): each for each in mesh.findall("vertices/input")}
    sources = {f"#{each.get('id')}": each for each in mesh.findall("source")}
    source = sources[inputs["POSITION"].attrib["source"]]
    layout = next(source.iter("accessor"), Element("accessor"))
    values = np.array(source.findtext("float_array", "").replace(",", ".").split(), np.float64)
    values, stride = values[int(layout.get("offset", 0)) :], int(layout.get("stride", 3))
    rows = values[: len(values) // stride * stride].reshape(-1, stride)
    return np.pad(rows, ((0, 0), (0, 2)))[:, :3]
