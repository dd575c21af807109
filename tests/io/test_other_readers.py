"""Other libraries read our files as the same shapes, and we read theirs."""

import csv
import json

import file_samples as samples
import generated
import laspy
import numpy as np
import pytest
import trimesh
from file_samples import UTM
from optional import import_or_skip
from scipy.spatial import cKDTree

import meshseg

#: Runs a test at the origin, and at survey coordinates that float32 would round.
AT_ORIGIN_AND_UTM = pytest.mark.parametrize("center", [np.zeros(3), UTM], ids=["origin", "utm"])


@pytest.fixture
def open3d(tmp_path, monkeypatch):
    """Open3D, in an empty folder. On Windows it needs ASCII paths, so give it relative ones."""
    monkeypatch.chdir(tmp_path)
    return import_or_skip("open3d")


def assert_same_triangles(vertices, faces, mesh):
    """Compare triangles with those of a mesh, regardless of vertex and face order."""
    distances, nearest = cKDTree(mesh.vertices).query(np.asarray(vertices))
    assert distances.max() < 1e-5
    ids = np.arange(len(mesh.vertices))[:, None]
    expected = samples.triangle_set(ids, mesh.faces)
    assert samples.triangle_set(ids, nearest[np.asarray(faces)]) == expected


@AT_ORIGIN_AND_UTM
@pytest.mark.parametrize("suffix", ["ply", "obj", "stl", "off", "glb", "gltf", "3mf"])
def test_trimesh_and_we_read_the_same_mesh(tmp_path, suffix, center):
    mesh = samples.ball(center)
    path = samples.halves(mesh).save(tmp_path / f"ball.{suffix}")[0]
    theirs, ours = trimesh.load(path, force="mesh", process=False), meshseg.load(path)
    assert_same_triangles(theirs.vertices, theirs.faces, mesh)
    assert_same_triangles(ours.vertices, ours.faces, mesh)


@AT_ORIGIN_AND_UTM
def test_open3d_reads_the_mesh_and_its_segment_colors(open3d, center):
    result = samples.halves(samples.ball(center))
    theirs = open3d.io.read_triangle_mesh(result.save("ball.ply")[0].name)
    assert np.array_equal(theirs.vertices, result.shape.vertices)
    assert np.array_equal(theirs.triangles, result.shape.faces)
    assert np.allclose(np.array(theirs.vertex_colors) * 255, result.colors[result.vertex_labels])


@AT_ORIGIN_AND_UTM
@pytest.mark.parametrize("suffix", ["ply", "pcd", "xyz"])
@pytest.mark.parametrize("is_float32", [False, True])
def test_open3d_reads_the_cloud(open3d, suffix, center, is_float32):
    cloud = samples.cloud(center)
    if is_float32:
        cloud.points[:] = cloud.points.astype(np.float32)
    result = samples.halves(cloud)
    path = result.save(f"cloud.{suffix}")[0]
    theirs = open3d.io.read_point_cloud(path.name)
    assert np.array_equal(theirs.points, cloud.points)
    assert np.array_equal(meshseg.load(path).points, cloud.points)
    if suffix != "xyz":
        assert np.allclose(np.array(theirs.colors) * 255, result.colors[result.labels])


@AT_ORIGIN_AND_UTM
@pytest.mark.parametrize("suffix", ["las", "laz"])
def test_laspy_reads_points_labels_and_colors(tmp_path, suffix, center):
    result = samples.halves(samples.cloud(center))
    theirs = laspy.read(result.save(tmp_path / f"cloud.{suffix}")[0])
    assert np.abs(theirs.xyz - result.shape.points).max() < 1e-6
    assert np.array_equal(theirs["segment"], result.labels)
    assert np.array_equal(theirs["label"], result.shape.point_data["label"])
    assert np.array_equal(theirs.red >> 8, result.shape.point_data["color"][:, 0])
    assert theirs.header.are_points_compressed == (suffix == "laz")


@pytest.mark.parametrize("sizes", [(4, 4), (3, 4), (5, 5), (3, 6)])
@pytest.mark.parametrize("suffix", ["ply", "obj", "off"])
def test_polygons_stay_polygons_and_trimesh_reads_them(tmp_path, suffix, sizes):
    angles = [np.arange(size) * 2 * np.pi / size for size in sizes]
    loops = [np.c_[np.cos(a) + 3 * i, np.sin(a), 0 * a] for i, a in enumerate(angles)]
    faces = np.split(np.arange(sum(sizes)), sizes[:1])
    mesh = meshseg.Mesh(np.vstack(loops), faces)
    path = meshseg.Result(mesh, [0, 1]).save(tmp_path / f"flat.{suffix}")[0]
    reread = meshseg.load(path)
    assert np.array_equal(reread.vertices, mesh.vertices)
    assert [list(face) for face in reread.faces] == [list(face) for face in faces]
    area = sum(size * np.sin(2 * np.pi / size) / 2 for size in sizes)
    if (suffix, sizes) != ("off", (3, 6)):  # trimesh fails on this case, whatever wrote the file
        assert trimesh.load(path, force="mesh").area == pytest.approx(area)


def test_a_ply_has_the_properties_that_meshlab_and_cloudcompare_show(tmp_path):
    result = samples.halves(samples.ball())
    theirs = trimesh.load(result.save(tmp_path / "ball.ply")[0], process=False)
    vertex, face = (theirs.metadata["_ply_raw"][name]["data"] for name in ("vertex", "face"))
    assert np.array_equal(vertex["scalar_label"], result.vertex_labels)
    assert np.array_equal(face["segment"], result.labels)
    assert np.array_equal(face["quality"], result.labels)
    assert np.array_equal(face["green"], result.colors[result.labels, 1])
    assert np.array_equal(vertex["label"], result.shape.vertex_data["label"])
    assert np.array_equal(vertex["original_red"], result.shape.vertex_data["color"][:, 0])


def test_a_textured_mesh_shows_its_segments_in_a_ply_and_keeps_its_vertices(tmp_path):
    mesh = samples.ball()
    mesh.corner_data["uv"] = np.random.default_rng(0).random((len(mesh.corners), 2))
    result = samples.halves(mesh)
    theirs = trimesh.load(result.save(tmp_path / "ball.ply")[0], process=False)
    assert np.array_equal(theirs.vertices, mesh.vertices)
    assert len(np.unique(theirs.visual.vertex_colors, axis=0)) >= result.k
    theirs = trimesh.load(result.save(tmp_path / "ball.ply", keep_colors=True)[0], process=False)
    assert np.allclose(theirs.visual.uv[theirs.faces.ravel()], mesh.corner_data["uv"], atol=1e-6)


def test_a_glb_has_a_named_node_for_each_segment(tmp_path):
    result = samples.halves(samples.ball())
    scene = trimesh.load(result.save(tmp_path / "ball.glb")[0], process=False)
    for label, size in enumerate(result.sizes):
        assert len(scene.geometry[scene.graph[f"segment_{label}"][1]].faces) == size


def test_an_obj_keeps_vertex_numbers_and_has_one_object_per_segment(tmp_path):
    result = samples.halves(samples.ball())
    obj, mtl = result.save(tmp_path / "ball.obj")
    reread = meshseg.load(obj)
    assert np.array_equal(reread.vertices, result.shape.vertices)
    assert np.array_equal(reread.vertex_data["color"], result.shape.vertex_data["color"])
    order = np.argsort(result.labels, kind="stable")
    assert np.array_equal(reread.faces, result.shape.faces[order])
    for keyword in ("o", "g", "usemtl"):
        lines = [line for line in obj.read_text().splitlines() if line.startswith(keyword + " ")]
        assert lines == [f"{keyword} segment_{label}" for label in range(3)]
    assert mtl.read_text().count("newmtl") == 3


@pytest.mark.parametrize("suffix", ["obj", "glb", "ply"])
def test_parts_keep_their_texture_and_texture_coordinates(tmp_path, suffix):
    if suffix == "obj":
        pytest.importorskip("trimesh", "5")  # older ones lose the texture coordinates of this quad
    result = meshseg.Result(meshseg.load(samples.textured_obj(tmp_path / "in")), [0, 1])
    result.save(tmp_path / "out" / f"{{part}}.{suffix}")
    for label, channel, top_right_uv in ((0, 0, [0.25, 1]), (1, 2, [1, 0.75])):
        part = trimesh.load(tmp_path / "out" / f"{label}.{suffix}", force="mesh")
        material = part.visual.material
        image = getattr(material, "image", None) or material.baseColorTexture
        assert np.argmax(image.convert("RGB").getpixel((0, 0))) == channel
        assert np.allclose(part.visual.uv[part.vertices.sum(axis=1).argmax()], top_right_uv)


def test_tables_and_arrays_are_read_by_python_and_numpy(tmp_path):
    result = samples.halves(samples.cloud(UTM))
    for suffix in ("csv", "npy", "npz", "seg", "json"):
        result.save(tmp_path / f"out.{suffix}")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [[float(row[axis]) for axis in "xyz"] for row in rows] == result.shape.points.tolist()
    assert [int(row["segment"]) for row in rows] == result.labels.tolist()
    assert np.array_equal(np.load(tmp_path / "out.npy"), result.labels)
    assert np.array_equal(np.load(tmp_path / "out.npz")["points"], result.shape.points)
    assert np.array_equal(np.loadtxt(tmp_path / "out.seg"), result.labels)
    summary = json.loads((tmp_path / "out.json").read_text())
    for label, row in enumerate(summary["segments"]):
        points = result.shape.points[result.labels == label]
        assert row["size"] == len(points) and result.labels[row["center"]] == label
        assert row["bounds"] == [points.min(axis=0).tolist(), points.max(axis=0).tolist()]
        assert label not in row["neighbors"] and row["neighbors"]


@pytest.mark.parametrize("suffix", ["ply", "obj", "stl", "off", "glb", "3mf"])
def test_we_read_what_trimesh_writes(tmp_path, suffix):
    mesh = meshseg.Mesh(*generated.sphere(1))
    mesh.to_trimesh().export(tmp_path / f"ball.{suffix}")
    ours = meshseg.load(tmp_path / f"ball.{suffix}")
    assert_same_triangles(ours.vertices, ours.faces, mesh)


@pytest.mark.parametrize("options", [{"write_ascii": True}, {}, {"compressed": True}])
def test_we_read_the_pcd_that_open3d_writes(open3d, options):
    cloud = samples.cloud()
    open3d.io.write_point_cloud("cloud.pcd", cloud.to_open3d(), **options)
    ours = meshseg.load("cloud.pcd")
    assert np.allclose(ours.points, cloud.points, atol=1e-6)
    assert np.allclose(ours.point_data["normal"], cloud.point_data["normal"], atol=1e-6)
    assert np.array_equal(ours.point_data["color"], cloud.point_data["color"])
