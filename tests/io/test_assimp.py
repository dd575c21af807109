"""FBX and COLLADA content that Assimp alone would reject or misread."""

import struct
import zlib

import numpy as np
import pytest
from file_samples import loaded
from optional import import_or_skip

from meshseg._io.meshes import decoders

#: A square of side 3, a square hole of side 1 in it, and a triangle of area 2 beside them.
POINTS = np.array([[0, 0], [3, 0], [3, 3], [0, 3], [1, 1], [2, 1], [2, 2], [1, 2], [5, 0], [7, 0]])
POINTS = np.pad(np.vstack([POINTS, [5, 2]]), ((0, 0), (0, 1))).astype(float)
OUTLINE, HOLE, TRIANGLE, EDGE = [0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10], [0, 8]
KEYHOLE = [0, 1, 2, 3, 0, 4, 7, 6, 5, 4]


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch, tmp_path):
    """Save starting a child for each file. test_scene_formats.py covers the child."""
    import_or_skip("assimp_py")

    def run(function, path):
        with monkeypatch.context() as inner:
            inner.chdir(tmp_path)  # restores the working folder afterwards
            return function(path)

    monkeypatch.setattr(decoders, "_limit_memory", lambda size: None)
    monkeypatch.setattr("meshseg._io.meshes.assimp.run_isolated", run)


def words(values):
    return " ".join(map(str, np.ravel(values)))


def collada(primitives, nodes='<node id="a">@</node>'):
    """A document with one mesh. Each @ in `nodes` is an instance of it."""
    inputs = '><input semantic="VERTEX" source="#v" offset="0"/>'
    axes = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    nodes = nodes.replace("@", '<instance_geometry url="#g"/>')
    return f"""<COLLADA version="1.4.1"><library_geometries><geometry id="g"><mesh>
    <source id="p"><float_array id="f" count="33">{words(POINTS)}</float_array><technique_common>
    <accessor source="#f" count="11" stride="3">{axes}</accessor></technique_common></source>
    <vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
    {primitives.replace(">", inputs, 1)}</mesh></geometry></library_geometries>
    <library_visual_scenes><visual_scene id="s">{nodes}</visual_scene></library_visual_scenes>
    <scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def fbx_tree(loops, is_hole, name=b"plate", up=1, points=POINTS):
    """The records (name, values, children) of a mesh whose corners' UVs are their x and y."""

    def layer(kind, mapping, reference, *arrays):
        types = ("MappingInformationType", [mapping]), ("ReferenceInformationType", [reference])
        return f"LayerElement{kind}", [0], [*types, *arrays]

    corners = np.concatenate(loops).astype("<i4")
    indices = corners.copy()
    indices[np.cumsum(list(map(len, loops))) - 1] ^= -1
    uv = ("UV", [points[:, :2].ravel()]), ("UVIndex", [corners])
    link = ("LayerElement", [], [("Type", [b"LayerElementUV"]), ("TypedIndex", [0])])
    geometry = [
        ("Vertices", [points.ravel()]),
        ("PolygonVertexIndex", [indices]),
        layer("UV", b"ByPolygonVertex", b"IndexToDirect", *uv),
        layer("Hole", b"ByPolygon", b"Direct", ("Holes", [np.array(is_hole, "<i4")])),
        ("Layer", [0], [link]),
    ]
    axes = {b"UpAxis": up, b"FrontAxis": 3 - up, b"FrontAxisSign": 3 - 2 * up}
    settings = [("P", [key, b"int", b"Integer", b"", value]) for key, value in axes.items()]
    settings.append(("P", [b"UnitScaleFactor", b"double", b"Number", b"", 100.0]))
    one, two = np.int64(1), np.int64(2)
    objects = [
        ("Geometry", [one, (b"Geometry", b"g"), b"Mesh"], geometry),
        ("Model", [two, (b"Model", name), b"Mesh"], [("Version", [232])]),
    ]
    return [
        ("FBXHeaderExtension", [], [("FBXVersion", [7400])]),
        ("GlobalSettings", [], [("Properties70", [], settings)]),
        ("Objects", [], objects),
        ("Connections", [], [("C", [b"OO", two, np.int64(0)]), ("C", [b"OO", one, two])]),
    ]


def ascii_fbx(records):
    def encode(value):
        if isinstance(value, np.ndarray):
            return f"*{len(value)} {{\na: {words(value).replace(' ', ',')}\n}}".encode()
        value = b"::".join(value) if isinstance(value, tuple) else value
        return b'"%s"' % value if isinstance(value, bytes) else str(value).encode()

    lines = []
    for name, values, *children in records:
        block = b" {\n%s}" % ascii_fbx(children[0]) if children else b""
        lines.append(b"%s: %s%s\n" % (name.encode(), b", ".join(map(encode, values)), block))
    return b"".join(lines)


def binary_fbx(records, version=7400):
    header = struct.Struct("<3QB" if version >= 7500 else "<3IB")

    def encode(value):
        if isinstance(value, np.ndarray):
            code, packed = b"d" if value.dtype == float else b"i", zlib.compress(value.tobytes())
            return struct.pack("<c3I", code, len(value), 1, len(packed)) + packed
        value = b"\0\1".join(value[::-1]) if isinstance(value, tuple) else value
        if isinstance(value, bytes):
            return struct.pack("<cI", b"S", len(value)) + value
        code, layout = {int: (b"I", "<i"), float: (b"D", "<d")}.get(type(value), (b"L", "<q"))
        return code + struct.pack(layout, value)

    def append(records, data):
        for name, values, *children in records:
            start, packed = len(data), b"".join(map(encode, values))
            data += bytes(header.size) + name.encode() + packed
            if children:
                append(children[0], data)
            header.pack_into(data, start, len(data), len(values), len(packed), len(name))
        data += bytes(header.size)
        return data

    magic = b"Kaydara FBX Binary  \0\x1a\0" + struct.pack("<I", version)
    return bytes(append(records, bytearray(magic))) + bytes(160)


def signed_area(mesh):
    """The area of the triangles that face up z; and none may face down."""
    a, b, c = mesh.vertices[mesh.faces].transpose(1, 0, 2)
    areas = np.cross(b - a, c - a)[:, 2] / 2
    assert (areas >= 0).all()
    return pytest.approx(areas.sum(), 1e-5)


@pytest.mark.parametrize("encode", [ascii_fbx, binary_fbx, lambda tree: binary_fbx(tree, 7500)])
def test_fbx_holes_are_cut_and_loose_edges_dropped_with_their_corner_data(tmp_path, caplog, encode):
    tree = fbx_tree([EDGE, OUTLINE, HOLE, [3], TRIANGLE], [0, 0, 1, 0, 0], b"St\xfchlFBXASC0321")
    mesh = loaded(tmp_path, "a.fbx", encode(tree))
    assert signed_area(mesh) == 9 - 1 + 2 and "the lines" in caplog.text
    assert mesh.corner_data["uv"] == pytest.approx(mesh.vertices[mesh.corners, :2], abs=1e-5)
    assert mesh.metadata["names"]["object"] == ["Stühl 1"]


@pytest.mark.parametrize("up", [1, 2])
def test_a_converted_up_axis_is_reported(tmp_path, caplog, up):
    mesh = loaded(tmp_path, "a.fbx", ascii_fbx(fbx_tree([TRIANGLE], [0], up=up)))
    assert np.ptp(mesh.vertices[:, 3 - up]) == pytest.approx(0, abs=1e-5)
    assert ("the up axis z, which is converted to y" in caplog.text) == (up == 2)


@pytest.mark.parametrize(
    "primitives",
    [
        f'<polygons count="2"><ph><p>{words(OUTLINE)}</p><h>{words(hole)}</h></ph>'
        f"<p>{words(TRIANGLE)}</p></polygons>"
        for hole in (HOLE, HOLE[::-1])
    ]
    + [
        f'<polylist count="3"><vcount>2 10 3</vcount><p>{words(EDGE + KEYHOLE + TRIANGLE)}</p>'
        "</polylist>"
    ],
    ids=["hole", "reversed hole", "keyhole and edge"],
)
def test_collada_holes_stay_open(tmp_path, primitives):
    assert signed_area(loaded(tmp_path, "a.dae", collada(primitives))) == 9 - 1 + 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_collada_nodes_have_their_names(tmp_path, encoding):
    nodes = """<node id="ID2" name="Seat &amp; back">@</node><node name='Füße'>@</node>
    <node id="plain">@</node><node id="ID3" name="Arm"><node>@</node></node>"""
    text = collada(f'<triangles count="1"><p>{words(TRIANGLE)}</p></triangles>', nodes)
    mesh = loaded(tmp_path, "a.dae", text.encode(encoding))
    assert mesh.metadata["names"]["object"] == ["Seat & back", "Füße", "plain", "Arm"]


def test_a_collada_mesh_with_no_material_does_not_get_another_meshs(tmp_path):
    library = """<library_effects><effect id="e"><profile_COMMON/></effect></library_effects>
    <library_materials><material id="Oak"><instance_effect url="#e"/></material>
    </library_materials></COLLADA>"""
    text = collada(f'<triangles count="1"><p>{words(TRIANGLE)}</p></triangles>')
    mesh = loaded(tmp_path, "a.dae", text.replace("</COLLADA>", library))
    assert [material.name for material in mesh.metadata["materials"]] == ["Oak"]
    assert mesh.face_data["material"].tolist() == [-1]


def test_a_small_polygon_with_many_corners_is_covered_by_its_triangles(tmp_path):
    angles = np.arange(32) * np.pi / 16
    circle = 0.01 * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    mesh = loaded(tmp_path, "a.fbx", binary_fbx(fbx_tree([range(32)], [0], points=circle)))
    assert signed_area(mesh) == 16 * np.sin(np.pi / 16) * 0.01**2
