"""3MF: the core, components, colours, and the further model files of the production extension."""

import posixpath
import re
from dataclasses import replace
from functools import cache
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np

from meshseg._arrays import Floats, distinct_rows
from meshseg._errors import MeshsegError
from meshseg._io.archive import members, zipped
from meshseg._io.meshes.scene import check_placed, placements
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._io.text import clean, format_rows
from meshseg._io.text.words import split
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Mesh
from meshseg._shapes.attributes import joined, transformed
from meshseg._shapes.triangulate import triangles_of

_UNITS = ("micron", "millimeter", "centimeter", "inch", "foot", "meter")

#: An object: the model file that holds it, and its id there.
_Key = tuple[str, str]

_SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'


def read(source: Source) -> Mesh:
    """Every item of the build, in its place, in the file's own unit."""
    found = members(source.data, lambda name: name.lower().endswith((".model", ".rels")))
    files = {_part_name(name): content for name, content in found.items()}
    links = _xml(clean(files.get("_rels/.rels", b"<none/>")))
    starts = [each.attrib["Target"] for each in links if each.get("Type", "").endswith("/3dmodel")]
    start = _part_name((starts or ["3d/3dmodel.model"])[0])

    @cache
    def model(name: str) -> tuple[Any, dict[Any, Any], list[bytes]]:
        if name not in files:
            raise MeshsegError(f"the archive has no {name}")
        tree, blocks = _model(clean(files[name]))
        return tree, {each.get("id"): each for each in tree.iterfind("{*}resources/*")}, blocks

    def element(key: _Key) -> Any:
        if key[1] not in model(key[0])[1]:
            raise MeshsegError(f"{key[0]} has no object {key[1]}")
        return model(key[0])[1][key[1]]

    def components(key: _Key) -> list[tuple[_Key, Floats]]:
        return [_reference(each, key[0]) for each in element(key).iterfind("{*}components/*")]

    mesh_of = cache(lambda key: _mesh(element(key), *model(key[0])[1:]))
    tree = model(start)[0]
    items = [_reference(each, start) for each in tree.iterfind("{*}build/{*}item")]
    placed = [(key, m) for key, m in placements(items, components) if mesh_of(key) is not None]
    if not placed:
        raise MeshsegError("its build holds no triangles")
    check_placed(len(placed), sum(len(mesh_of(k)) + len(mesh_of(k).vertices) for k, _ in placed))
    meshes = []
    for number, (key, matrix) in enumerate(placed):
        mesh = transformed(mesh_of(key), matrix)
        owner = np.full(len(mesh), number, np.int32)
        meshes.append(replace(mesh, face_data=mesh.face_data | {"object": owner}))
    names = [element(key).get("name") or f"object_{key[1]}" for key, _ in placed]
    return joined(meshes, {"names": {"object": names}, "unit": tree.get("unit")})


def _part_name(name: str) -> str:
    return posixpath.normpath("/" + unquote(name).replace("\\", "/").lower()).lstrip("/")


def _xml(text: bytes) -> Any:
    if b"<!DOCTYPE" in text:  # which 3MF forbids, and which can define entities without end
        raise MeshsegError("its XML has a document type definition")
    return ElementTree.fromstring(text.decode().lstrip())


def _model(text: bytes) -> tuple[Any, list[bytes]]:
    """The XML tree. Vertices and triangles stay text: their element holds its place in the list."""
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
    return _xml(b"".join([*rest, text[at:]])), blocks


def _reference(element: Any, file: str) -> tuple[_Key, Floats]:
    paths = [value for name, value in element.attrib.items() if name.endswith("}path")]
    matrix = np.eye(4)
    if element.get("transform"):
        matrix[:3] = np.array(element.get("transform").split(), np.float64).reshape(4, 3).T
    return (_part_name(paths[0]) if paths else file, element.attrib["objectid"]), matrix


def _attributes(block: bytes, needed: tuple[str, ...], optional: tuple[str, ...] = ()) -> Floats:
    """(elements, attributes): the numbers in a run of empty elements; NaN where there is none."""
    words = split(block, b"<>/=\"'", comments=False)
    row = np.cumsum(words.codes[words.starts - 1] == ord("<")) - 1
    heads = words.heads(np.arange(len(row)), 4)[:-1]
    table = np.full((row.max(initial=-1) + 1, len(needed + optional)), np.nan)
    for column, name in enumerate(needed + optional):
        at = np.flatnonzero(heads == name.encode())
        if name in needed and len(at) != len(table):
            raise MeshsegError(f"a vertex or a triangle lacks its '{name}'")
        table[row[at], column] = words.numbers(at + 1)
    return table


def _mesh(element: Any, resources: dict[Any, Any], blocks: list[bytes]) -> Any:
    places = [element.findtext(f"{{*}}mesh/{{*}}{name}") for name in ("vertices", "triangles")]
    if not all(places) or not blocks[int(places[1])].strip():
        return None
    try:
        vertices = _attributes(blocks[int(places[0])], ("x", "y", "z"))
        triangles = _attributes(blocks[int(places[1])], ("v1", "v2", "v3"), ("pid", "p1"))
        mesh = Mesh(vertices, triangles[:, :3])
    except MeshsegError as error:
        raise MeshsegError(f"object {element.get('id')}: {error}") from error
    usual = [float(element.get("pid", -1)), float(element.get("pindex", 0))]
    properties = np.where(np.isnan(triangles[:, 3:]), usual, triangles[:, 3:]).astype(np.int64)
    for group in np.unique(properties[:, 0]):
        entries = resources.get(str(group), ())
        codes = [each.get("displaycolor") or each.get("color") or "" for each in entries]
        if codes and all(re.fullmatch(r"#([0-9a-fA-F]{2}){3,4}", code) for code in codes):
            palette = np.frombuffer(bytes.fromhex("".join(code[1:7] for code in codes)), np.uint8)
            colors = mesh.face_data.setdefault("color", np.full((len(mesh), 3), 255, np.uint8))
            chosen = properties[:, 0] == group
            colors[chosen] = palette.reshape(-1, 3).take(properties[chosen, 1], axis=0, mode="clip")
    return mesh


def write(shape: Mesh, result: Segmentation | None, target: Target) -> None:
    """One object, since 3MF wants each to be closed, with a colour for each triangle."""
    triangles, polygon = triangles_of(shape)
    colors = (
        result.colored(result.labels) if result and target.paint else shape.face_data.get("color")
    )
    template, columns = '<triangle v1="%d" v2="%d" v3="%d"', [*triangles.T]
    palette = default = ""
    if colors is not None:
        first, which = distinct_rows(colors)
        entries = format_rows('<m:color color="#%02X%02X%02X"/>\n', colors[first, :3].T)
        palette, default = (
            f'<m:colorgroup id="2">\n{entries}</m:colorgroup>\n',
            ' pid="2" pindex="0"',
        )
        template, columns = template + ' pid="2" p1="%d"', [*columns, which[polygon]]
    unit = shape.metadata.get("unit")
    vertices = format_rows('<vertex x="%r" y="%r" z="%r"/>\n', np.nan_to_num(shape.vertices).T)
    faces = format_rows(template + "/>\n", columns)
    model = (
        f'{_XML}<model unit="{unit if unit in _UNITS else "millimeter"}" '
        f'xmlns="{_SCHEMAS}/core/2015/02" xmlns:m="{_SCHEMAS}/material/2015/02">\n'
        f'<resources>\n{palette}<object id="1" type="model"{default}><mesh>\n'
        f"<vertices>\n{vertices}</vertices>\n<triangles>\n{faces}</triangles>\n"
        '</mesh></object>\n</resources>\n<build><item objectid="1"/></build>\n</model>\n'
    )
    types = (
        f'{_XML}<Types xmlns="{_PACKAGE}/content-types"><Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="model" '
        'ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>'
    )
    links = (
        f'{_XML}<Relationships xmlns="{_PACKAGE}/relationships"><Relationship Id="rel0" '
        f'Target="/3D/3dmodel.model" Type="{_SCHEMAS}/2013/01/3dmodel"/></Relationships>'
    )
    parts = {"[Content_Types].xml": types, "_rels/.rels": links, "3D/3dmodel.model": model}
    target.write(zipped(parts))
