"""Conversion between shapes and arrays, trimesh objects and Open3D objects."""

import subprocess
import sys

import file_samples as samples
import numpy as np
import pytest
import trimesh
from file_samples import TETRAHEDRON, TRIANGLES
from optional import import_or_skip

import meshseg


def test_arrays_and_lists_are_copied():
    vertices, faces = TETRAHEDRON.copy(), TRIANGLES.astype(np.int32)
    mesh, cloud = meshseg.load((vertices, faces)), meshseg.load(vertices)
    vertices[:], faces[:] = 0, 0
    assert np.array_equal(mesh.vertices, TETRAHEDRON) and np.array_equal(mesh.faces, TRIANGLES)
    assert np.array_equal(cloud.points, TETRAHEDRON)


def test_a_pair_is_a_mesh_unless_it_is_two_points():
    ragged = meshseg.load((TETRAHEDRON.tolist(), [[0, 1, 2], [0, 1, 2, 3]]))
    assert np.diff(ragged.offsets).tolist() == [3, 4]
    assert meshseg.load(((0, 0, 0), (1, 1, 1))).points.shape == (2, 3)


WRONG_TYPES = [None, 3, {}, b"a.obj"]
MALFORMED_ARRAYS = [[], [[1, 2], [3]], [["a", "b"]], np.ones((3, 3), complex), (TETRAHEDRON, 3)]


@pytest.mark.parametrize("source", WRONG_TYPES + MALFORMED_ARRAYS, ids=repr)
def test_input_that_is_not_a_shape_is_rejected(source):
    with pytest.raises(meshseg.MeshsegError):
        meshseg.load(source)


def test_attributes_are_validated_and_colors_become_bytes():
    cloud = meshseg.Cloud(TETRAHEDRON, point_data={"color": [[1.0, 0, 0]] * 4, "normal": range(4)})
    assert cloud.point_data["color"][0].tolist() == [255, 0, 0]
    assert list(cloud.point_data) == ["color", "original_normal"]
    with pytest.raises(meshseg.MeshsegError, match="each of the 4 polygons"):
        meshseg.Mesh(TETRAHEDRON, TRIANGLES, face_data={"mass": [1, 2]})


def test_a_trimesh_round_trip_keeps_colors_and_attributes():
    mesh = samples.ball()
    exported = mesh.to_trimesh()
    reloaded = meshseg.load(exported)
    exported.vertices[:] = 0
    assert np.array_equal(reloaded.vertices, samples.ball().vertices)
    assert np.array_equal(mesh.vertices, reloaded.vertices)
    assert np.array_equal(reloaded.vertex_data["color"][:, :3], mesh.vertex_data["color"])
    assert np.array_equal(reloaded.vertex_data["label"], mesh.vertex_data["label"])
    cloud = meshseg.load(samples.cloud().to_trimesh())
    assert np.array_equal(cloud.point_data["color"][:, :3], mesh.vertex_data["color"])
    assert meshseg.load(trimesh.PointCloud(TETRAHEDRON)).point_data == {}


def test_each_triangle_of_a_polygon_gets_its_segments_color():
    result = meshseg.Result(meshseg.load((TETRAHEDRON, [[0, 1, 2, 3], [0, 2, 1]])), [0, 1])
    assert np.array_equal(result.to_trimesh().visual.face_colors[:, :3], result.colors[[0, 0, 1]])


def test_a_trimesh_round_trip_keeps_the_texture(tmp_path):
    part = meshseg.Result(meshseg.load(samples.textured_obj(tmp_path)), [0, 1]).parts()[0]
    reloaded = meshseg.load(part.to_trimesh()).to_trimesh()
    assert reloaded.visual.material.image.getpixel((0, 0))[:3] == (255, 0, 0)
    assert reloaded.visual.uv.max(axis=0).tolist() == [0.25, 1]


def test_scene_instances_are_transformed_to_world_coordinates():
    scene = trimesh.Scene()
    scene.add_geometry(trimesh.creation.box(), geom_name="box")
    translation = trimesh.transformations.translation_matrix([5, 0, 0])
    scene.graph.update("copy", matrix=translation, geometry="box")
    mesh = meshseg.load(scene)
    assert len(mesh) == 24 and np.array_equal(mesh.to_trimesh().bounds, scene.bounds)


@pytest.mark.parametrize("tensor", [False, True])
def test_an_open3d_round_trip_keeps_geometry_colors_and_normals(tensor):
    open3d = import_or_skip("open3d")
    mesh, cloud = samples.ball().to_open3d(), samples.cloud().to_open3d()
    if tensor:
        mesh = open3d.t.geometry.TriangleMesh.from_legacy(mesh)
        cloud = open3d.t.geometry.PointCloud.from_legacy(cloud)
    mesh, cloud, original = meshseg.load(mesh), meshseg.load(cloud), samples.ball()
    assert np.array_equal(mesh.faces, original.faces)
    for points, data in ((mesh.vertices, mesh.vertex_data), (cloud.points, cloud.point_data)):
        assert np.allclose(points, original.vertices) and np.allclose(data["normal"], points)
        assert np.array_equal(data["color"], original.vertex_data["color"])


def test_a_failed_import_of_open3d_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "open3d", None)
    with pytest.raises(meshseg.MeshsegError, match="pip install open3d"):
        samples.ball().to_open3d()


def test_arrays_and_small_files_import_no_other_3d_library(tmp_path):
    path = samples.written(tmp_path, "a.obj", samples.OBJ)
    program = (
        "import sys, meshseg._io; assert 'numpy' not in sys.modules; import meshseg;"
        f"meshseg.load([[1, 2]]); meshseg.load({str(path)!r});"
        "assert not {'trimesh', 'open3d', 'laspy', 'numba'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_an_organised_scan_is_a_cloud_row_by_row():
    image = np.random.default_rng(0).random((4, 5, 3))
    assert (meshseg.load(image).points[7] == image[1, 2]).all()
    assert meshseg.Result(image, np.arange(20).reshape(4, 5) // 15).sizes.tolist() == [15, 5]


@pytest.mark.parametrize("shape", [(6,), (2, 3)])
def test_a_record_array_gives_positions_and_data(shape):
    fields = [(name, "f4") for name in ("ring", "Z", "Y", "X")] + [(c, "u1") for c in "rgb"]
    records = np.array([tuple(range(i, i + 7)) for i in range(6)], fields).reshape(shape)
    cloud = meshseg.load(records.view(np.recarray))
    assert cloud.points[1].tolist() == [4, 3, 2] and set(cloud.point_data) == {"ring", "color"}
    assert cloud.point_data["color"][1].tolist() == [5, 6, 7]
    with pytest.raises(meshseg.MeshsegError, match="needs the fields x, y and z"):
        meshseg.load(records[["ring", "X"]])


def test_six_columns_get_a_warning(caplog):
    points = np.random.default_rng(0).random((40, 6))
    meshseg.segment(meshseg.Cloud(points), 2)
    assert not caplog.records
    meshseg.segment(points, np.array(2), seed=np.int64(1))
    assert "six dimensions" in caplog.text and "[:, :3]" in caplog.text
