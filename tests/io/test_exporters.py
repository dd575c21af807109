"""Reads the variants of each format that real exporters write, or its specification allows."""

import base64
import csv
import json
import struct
import zipfile

import file_samples as samples
import laspy
import numpy as np
import pytest
import trimesh
from file_samples import PLY, TETRAHEDRON, TRIANGLES, loaded, written

import meshseg
from meshseg._io.formats import FORMATS

#: The four vertices of a unit square, as OBJ.
SQUARE = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\n"


def test_every_public_file_has_its_expected_counts_and_survives_saving(data, tmp_path):
    with open(data / "files" / "expected.tsv") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    for row in rows:
        shape = meshseg.load(data / "files" / row["file"])
        points = shape.vertices if shape.kind == "mesh" else shape.points
        actual = shape.kind, len(points), len(shape) * (shape.kind == "mesh")
        assert actual == (row["kind"], int(row["vertices"] or len(points)), int(row["polygons"]))
        reloaded = meshseg.load(meshseg.save(shape, tmp_path / "copy.ply")[0])
        reloaded_points = reloaded.vertices if shape.kind == "mesh" else reloaded.points
        assert np.array_equal(reloaded_points, points, equal_nan=True)
        assert len(reloaded) == len(shape)
    assert len(rows) > 50


@pytest.mark.parametrize("kind", ["mesh", "cloud"])
def test_parts_can_be_written_in_every_format(tmp_path, kind):
    result = samples.halves(samples.ball() if kind == "mesh" else samples.cloud())
    for suffix, file_format in FORMATS.items():
        if kind in file_format.writable_kinds and suffix != ".png":
            paths = result.save(tmp_path / f"{{part}}{suffix}")
            assert {f"{label}{suffix}" for label in range(3)} <= {path.name for path in paths}
            if file_format.is_readable and (part := meshseg.load(paths[0])).kind == kind:
                assert len(part) == result.sizes[0], suffix


def test_every_obj_corner_syntax_is_read_and_round_trips(tmp_path):
    faces = "f 1/1/1 2/2/1 3/2/1\nf 1//1 3//1 \\\n 4//1 # a note\nf -4/-1 -3/-2 -1/-1\nf 1/ 2/ 3/\n"
    mesh = loaded(tmp_path, "a.obj", SQUARE + "vt 0.5\nvt 1 1 0\nvn 0 0 1\n" + faces + "v 9 9 9\n")
    assert mesh.faces.tolist() == [[0, 1, 2], [0, 2, 3], [0, 1, 3], [0, 1, 2]]
    missing = [np.nan] * 3
    u = [0.5, 1, 1, *missing, 1, 0.5, 1, *missing]
    assert np.array_equal(mesh.corner_data["uv"][:, 0], u, equal_nan=True)
    assert np.array_equal(mesh.corner_data["normal"][:, 2], [1] * 6 + missing * 2, equal_nan=True)
    reloaded = meshseg.load(meshseg.save(mesh, tmp_path / "b.obj")[0])
    assert np.array_equal(reloaded.vertices, mesh.vertices)
    for name, rows in mesh.corner_data.items():
        assert np.array_equal(reloaded.corner_data[name], rows, equal_nan=True)


def test_obj_lines_points_groups_and_precise_colors_round_trip(tmp_path):
    vertices = "".join(f"{line} 0.123456 0.5 1\n" for line in SQUARE.splitlines())
    text = vertices + "o a b\ng left\ns 1\nf 1 2 3\ng right\ns off\nf 1 3 4\nl 1 2 4\np 3\n"
    mesh = loaded(tmp_path, "a.obj", text)
    lines = meshseg.save(mesh, tmp_path / "b.obj")[0].read_text().splitlines()[1:]
    assert lines[0] == "v 0.0 0.0 0.0 0.123456 0.5 1"
    assert lines[4:] == text.splitlines()[4:]


def test_zbrush_polypaint_is_read_after_a_long_comment(tmp_path):
    text = "# " * 200 + f"\n{SQUARE}#MRGB ff010203ff040506\n#MRGB ff070809ff0a0b0c\nf 1 2 3 4\n"
    colors = loaded(tmp_path, "a.obj", text).vertex_data["color"]
    assert colors.ravel().tolist() == list(range(1, 13))


def test_a_renamed_model_finds_its_mtl_and_only_images_are_textures(tmp_path):
    written(tmp_path, "notes.txt", "private")
    written(tmp_path, "a.mtl", "newmtl skin\nKd 1 0 0\nmap_Kd notes.txt\n")
    mesh = loaded(tmp_path, "a.obj", f"mtllib old.mtl\n{SQUARE}usemtl skin\nf 1 2 3 4\n")
    _, library = meshseg.save(mesh, tmp_path / "out" / "b.obj")
    assert "Kd 1 0 0\nmap_Kd notes.txt\n" in library.read_text()


def test_a_missing_material_library_keeps_the_material_names(tmp_path):
    mesh = loaded(tmp_path, "a.obj", f"mtllib gone.mtl\n{SQUARE}usemtl skin\nf 1 2 3 4\n")
    obj, mtl = meshseg.Result(mesh, [0]).save(tmp_path / "b.obj", keep_colors=True)
    assert "usemtl skin\n" in obj.read_text() and "newmtl skin\n" in mtl.read_text()


def test_ply_with_unusual_types_and_extra_elements_round_trips(tmp_path):
    header = (
        "ply\nformat binary_big_endian 1.0\nelement camera 1\nproperty float32 view_px\n"
        "element vertex 4\nproperty int16 X\nproperty float64 Y\nproperty uint8 Z\n"
        "property ushort red\nproperty ushort green\nproperty ushort blue\n"
        "element face 2\nproperty uchar flags\nproperty list ushort uint vertex_index\n"
        "element edge 1\nproperty int vertex1\nproperty int vertex2\nend_header\n"
    )
    body = struct.pack(">f", 2.5)
    body += b"".join(struct.pack(">hdB3H", -i, i / 2, i, 65535, 257, 0) for i in range(4))
    body += struct.pack(">BH3IBH4I2i", 7, 3, 0, 1, 2, 8, 4, 3, 2, 1, 0, 1, 3)
    original = loaded(tmp_path, "a.ply", header.encode() + body)
    path = meshseg.save(original, tmp_path / "b.ply")[0]
    for mesh in (original, meshseg.load(path)):
        assert mesh.vertices[3].tolist() == [-3, 1.5, 3]
        assert [face.tolist() for face in mesh.faces] == [[0, 1, 2], [3, 2, 1, 0]]
        assert mesh.face_data["flags"].tolist() == [7, 8]
        assert mesh.vertex_data["color"][0].tolist() == [255, 1, 0]
    assert "element edge 1" in path.read_text() and path.read_text().endswith("1 3\n")


def test_text_ply_keeps_digits_beyond_its_declared_type_and_may_wrap_rows(tmp_path):
    text = PLY.replace("1.5 0 0", "5123456.789\n0 0").replace("3 0 1 2\n", "3\n0 1 2 ")
    mesh = loaded(tmp_path, "a.ply", text)
    assert mesh.vertices[1, 0] == 5123456.789 and np.array_equal(mesh.faces, TRIANGLES)


def test_ply_triangle_strips_alternate_their_winding_and_restart(tmp_path):
    text = PLY.replace("face 4", "tristrips 1").partition("3 0 1 2")[0] + "9 0 1 2 3 -1 3 3 1 0\n"
    assert loaded(tmp_path, "a.ply", text).faces.tolist() == [[0, 1, 2], [2, 1, 3], [1, 3, 0]]


@pytest.mark.parametrize("header", ["OFF\n4 4 6\n", "OFF4 4 0\n", "# a\nOFF 4 4\n", "4 4 0\n"])
def test_off_header_variants_are_accepted(tmp_path, header):
    mesh = loaded(tmp_path, "a.off", header + PLY.partition("end_header\n")[2])
    assert np.array_equal(mesh.vertices, TETRAHEDRON) and np.array_equal(mesh.faces, TRIANGLES)


def test_stl_solids_that_touch_stay_apart_and_names_are_not_keywords(tmp_path):
    loop = "OUTER LOOP\nVERTEX 0 0 0\nVERTEX 1 0 0\nVERTEX 0 1 0\nENDLOOP\n"
    facet = f"FACET NORMAL 0 0 1\n{loop}ENDFACET\n"
    text = f"solid vertex facet\n{facet}{facet}endsolid vertex\nsolid b\n{facet}endsolid\n"
    mesh = loaded(tmp_path, "a.stl", text)
    assert mesh.faces.tolist() == [[0, 1, 2], [0, 1, 2], [3, 4, 5]]
    assert mesh.metadata["names"]["object"] == ["vertex facet", "b"]


def test_binary_stl_may_begin_with_solid_and_lack_its_count(tmp_path):
    content = meshseg.save((TETRAHEDRON, TRIANGLES), tmp_path / "a.stl")[0].read_bytes()
    mesh = loaded(tmp_path, "b.stl", b"solid a".ljust(80) + bytes(4) + content[84:])
    assert np.array_equal(mesh.vertices[mesh.faces], TETRAHEDRON[TRIANGLES])


def gltf(nodes, **overrides):
    """Build a glTF document with these nodes, whose only mesh is the tetrahedron."""
    data = TETRAHEDRON.astype("<f4").tobytes() + TRIANGLES.astype("u1").tobytes()
    uri = "data:application/octet-stream;base64," + base64.b64encode(data).decode()
    return {
        "asset": {"version": "2.0"},
        "buffers": [{"uri": uri, "byteLength": len(data)}],
        "bufferViews": [
            {"buffer": 0, "byteLength": 48},
            {"buffer": 0, "byteOffset": 48, "byteLength": 12},
        ],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3"},
            {"bufferView": 1, "componentType": 5121, "count": 12, "type": "SCALAR"},
        ],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "nodes": nodes,
        "scenes": [{"nodes": [0]}],
    } | overrides


def test_gltf_instances_are_placed_and_mirror_images_still_face_outward(tmp_path):
    quarter_turn = [0, 0, 0.5**0.5, 0.5**0.5]
    nodes = [
        {"translation": [10, 0, 0], "rotation": quarter_turn, "children": [1, 2]},
        {"mesh": 0, "name": "plain"},
        {"mesh": 0, "scale": [-2, 1, 1]},
        {"mesh": 0, "name": "in no scene"},
    ]
    mesh = loaded(tmp_path, "a.gltf", json.dumps(gltf(nodes)))
    assert np.allclose(mesh.vertices[[1, 5]], [[10, 1.5, 0], [10, -3, 0]])
    volume = trimesh.Trimesh(TETRAHEDRON, TRIANGLES).volume
    assert mesh.to_trimesh().volume == pytest.approx(3 * volume)  # the mirror image is twice as big
    assert mesh.metadata["names"]["object"] == ["plain", "node_2"]


def test_gltf_sparse_accessors_triangle_fans_and_external_buffers_are_read(tmp_path):
    fan = {"attributes": {"POSITION": 0}, "mode": 6}
    tree = gltf([{"mesh": 0}], meshes=[{"primitives": [fan]}])
    written(tmp_path, "the data.bin", base64.b64decode(tree["buffers"][0]["uri"].split(",")[1]))
    tree["buffers"][0]["uri"] = "the%20data.bin"
    indices = {"bufferView": 1, "byteOffset": 1, "componentType": 5121}
    values = {"bufferView": 0, "byteOffset": 36}
    tree["accessors"][0]["sparse"] = {"count": 1, "indices": indices, "values": values}
    mesh = loaded(tmp_path, "a.gltf", json.dumps(tree))
    assert np.array_equal(mesh.vertices, TETRAHEDRON[[0, 3, 2, 3]])
    assert mesh.faces.tolist() == [[1, 2, 0], [2, 3, 0]]


def test_primitives_that_share_a_large_array_do_not_each_copy_it(tmp_path):
    tree = gltf([{"mesh": 0}])
    written(tmp_path, "large.bin", np.resize(TETRAHEDRON, (20_000, 3)).astype("<f4").tobytes())
    tree["buffers"].append({"uri": "large.bin"})
    tree["bufferViews"][0] = {"buffer": 1, "byteLength": 240_000}
    tree["accessors"][0]["count"] = 20_000
    tree["meshes"][0]["primitives"] *= 50
    mesh = loaded(tmp_path, "a.gltf", json.dumps(tree))
    assert (len(mesh), len(mesh.vertices)) == (200, 200)


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        (gltf([{"mesh": 0}], extensionsRequired=["ACME_warp"]), "requires the extension ACME_warp"),
        (gltf([{"mesh": 0}], buffers=[{"uri": "gone.bin"}]), "gone.bin"),
        (gltf([{"mesh": -1}]), "out of range"),
        (gltf([{"children": [0]}]), "contains itself"),
        (gltf([{}]), "no triangles"),
    ],
)
def test_unreadable_gltf_reports_the_cause(tmp_path, tree, message):
    with pytest.raises(meshseg.MeshsegError, match=message):
        loaded(tmp_path, "a.gltf", json.dumps(tree))


def test_a_painted_gltf_keeps_the_original_materials_as_a_variant(tmp_path):
    result = meshseg.Result(meshseg.load(samples.textured_obj(tmp_path)), [0, 1])
    tree = json.loads(result.save(tmp_path / "a.gltf")[0].read_text())
    primitive = tree["meshes"][0]["primitives"][0]
    variant = primitive["extensions"]["KHR_materials_variants"]["mappings"][0]
    names = [tree["materials"][each["material"]]["name"] for each in (primitive, variant)]
    assert names == ["segment_0", "wood"] and len(tree["images"]) == 2


def test_gltf_models_agree_with_trimesh_and_keep_their_textures(data, tmp_path):
    paths = [*(data / "files").glob("*.glb"), *(data / "models").glob("*.glb")]
    assert paths
    for path in paths:
        ours, theirs = meshseg.load(path), trimesh.load(path, process=False).to_mesh()
        assert np.allclose(ours.to_trimesh().bounds, theirs.bounds, atol=1e-5)
        assert ours.to_trimesh().area == pytest.approx(theirs.area, rel=1e-5)
        reloaded = meshseg.load(meshseg.save(ours, tmp_path / "copy.glb")[0])
        before, after = (
            {m.texture.read() for m in s.metadata["materials"] if m.texture}
            for s in (ours, reloaded)
        )
        assert before == after and len(reloaded) == len(ours)


def test_3mf_components_in_other_model_files_are_placed(tmp_path):
    core = 'xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02"'
    vertices = "".join(f'<vertex z=\'{z}\' x = "{x}" y="{y}" ></vertex>' for x, y, z in TETRAHEDRON)
    faces = "".join(
        f'<triangle v1="{a}" v2="{b}" v3="{c}" paint_color="4C"/>' for a, b, c in TRIANGLES
    )
    part = (
        f'<model {core}><resources><basematerials id="5"><base name="a" displaycolor="#FF8000"/>'
        '</basematerials><object id="1" name="foot" pid="5" pindex="0"><mesh>'
        f'<vertices><!-- <vertex x="1"/> -->{vertices}</vertices><triangles>{faces}</triangles>'
        "</mesh></object></resources></model>"
    )
    main = (
        f'<model unit="inch" {core} xmlns:p="urn:p"><resources><object id="1"><components>'
        '<component p:path="/3D/Objects/a.model" objectid="1" '
        'transform="0 1 0 -1 0 0 0 0 1 0 0 0"/>'
        '</components></object></resources><build><item objectid="1"/>'
        '<item objectid="1" transform="1 0 0 0 1 0 0 0 1 10 0 0"/></build></model>'
    )
    with zipfile.ZipFile(tmp_path / "a.3mf", "w") as archive:
        archive.writestr("3D/3dmodel.model", main)
        archive.writestr("3D/Objects/a.model", part)
    mesh = meshseg.load(tmp_path / "a.3mf")
    assert mesh.vertices[[1, 5]].tolist() == [[0, 1.5, 0], [10, 1.5, 0]] and len(mesh) == 8
    assert mesh.face_data["color"][7].tolist() == [255, 128, 0]
    assert meshseg.load(meshseg.save(mesh, tmp_path / "b.3mf")[0]).metadata["unit"] == "inch"


def test_an_organised_pcd_keeps_its_grid_invalid_points_viewpoint_and_fields(tmp_path):
    text = (
        "VERSION .7\nFIELDS x y z rgb label shape\nSIZE 4 4 4 4 4 2\nTYPE F F F F U I\n"
        "COUNT 1 1 1 1 1 2\nWIDTH 2\nHEIGHT 2\nVIEWPOINT 1 2 3 0 1 0 0\nPOINTS 4\nDATA ascii\n"
    ) + "0 0 1 2.3418052e-38 7 1 -1\nnan nan nan 0 0 0 0\n1 0 1 0 8 2 -2\n1 1 1 0 9 3 -3\n"
    cloud = loaded(tmp_path, "a.pcd", text)
    path = meshseg.Result(cloud, [0, -1, 0, 1]).save(tmp_path / "b.pcd", keep_colors=True)[0]
    assert b"WIDTH 2\nHEIGHT 2\nVIEWPOINT 1 2 3 0 1 0 0\n" in path.read_bytes()
    reloaded = meshseg.load(path)
    assert reloaded.point_data["color"][0].tolist() == [255, 0, 0]
    assert reloaded.point_data["label"].tolist() == [7, 0, 8, 9]
    assert reloaded.point_data["segment"].tolist() == [0, -1, 0, 1]
    assert (
        reloaded.point_data["shape"][3].tolist() == [3, -3] and np.isnan(reloaded.points[1]).all()
    )


def assert_las_intact(source, folder):
    """Pass a LAS file through PLY, LAZ and LAS, and check that it only gains `segment`."""
    cloud = meshseg.load(source)
    result = meshseg.Result(cloud, np.arange(len(cloud)) % 2)
    laz = meshseg.load_result(result.save(folder / "a.ply")[0]).save(folder / "a.laz")[0]
    output = meshseg.Result(meshseg.load(laz), result.labels).save(folder / "b.las")[0]
    before, after = laspy.read(source), laspy.read(output)
    for name in before.points.array.dtype.names:
        assert np.array_equal(before.points.array[name], after.points.array[name]), name
    dimensions = list(after.point_format.dimension_names)
    assert dimensions == [*before.point_format.dimension_names, "segment"]
    for name in ("scales", "offsets", "version", "system_identifier", "uuid", "file_source_id"):
        assert np.all(getattr(before.header, name) == getattr(after.header, name)), name
    records = [  # the record with id 4 describes the extra dimensions, so it must change
        [v.record_data_bytes() for v in (*las.vlrs, *(las.evlrs or ())) if v.record_id != 4]
        for las in (before, after)
    ]
    assert records[0] == records[1]


@pytest.mark.parametrize(("version", "point_format"), [("1.2", 3), ("1.4", 8)])
def test_a_las_file_round_trips_with_one_more_dimension(tmp_path, version, point_format):
    header = laspy.LasHeader(version=version, point_format=point_format)
    header.scales, header.offsets = np.array([0.001, 0.001, 0.01]), samples.UTM.round()
    header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr('PROJCS["made up"]'))
    depth = laspy.ExtraBytesParams("depth", "i2", scales=np.r_[0.1], offsets=np.r_[5.0])
    header.add_extra_dim(depth)
    header.add_extra_dims([laspy.ExtraBytesParams(f"Normal{axis}", "f4") for axis in "XYZ"])
    las = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(50, header=header))
    rng = np.random.default_rng(0)
    for name in ("X", "Y", "Z", "red", "green", "intensity", "gps_time"):
        las[name] = rng.integers(0, 60000, 50)
    las.classification, las.depth = rng.integers(0, 9, 50), rng.integers(0, 99, 50) / 10
    las.write(tmp_path / "in.las")
    content = (tmp_path / "in.las").read_bytes()
    written(tmp_path, "in.las", content.replace(b"OTHER", "Büro".encode("cp1252") + b"\0", 1))
    assert_las_intact(tmp_path / "in.las", tmp_path)


def test_public_las_files_round_trip(data, tmp_path):
    paths = list((data / "files").glob("*.la[sz]"))
    assert paths
    for path in paths:
        assert_las_intact(path, tmp_path)


def test_numpy_files_hold_point_grids_records_and_meshes(tmp_path):
    np.save(tmp_path / "image.npy", np.asfortranarray(TETRAHEDRON.reshape(2, 2, 3), ">f4"))
    np.save(tmp_path / "named.npy", np.rec.fromarrays([*TETRAHEDRON.T, range(4)], names="x,y,z,t"))
    np.savez_compressed(tmp_path / "mesh.npz", V=TETRAHEDRON, F=TRIANGLES, k=3)
    for name in ("image.npy", "named.npy"):
        assert np.array_equal(meshseg.load(tmp_path / name).points, TETRAHEDRON)
    assert np.array_equal(meshseg.load(tmp_path / "mesh.npz").faces, TRIANGLES)
