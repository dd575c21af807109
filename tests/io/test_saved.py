"""A result that is saved as PLY reopens as the same result."""

from dataclasses import replace
from pathlib import Path

import file_samples as samples
import numpy as np
import pytest

import meshseg
from meshseg._io.reading import is_result, read_labels
from meshseg._options import Options
from meshseg._partition import Partition
from meshseg._result import result_of
from meshseg._segmentation.record import Workspace, from_partition


def assert_same_data(a, b):
    assert list(a) == list(b)
    for name in a:
        assert np.array_equal(a[name], b[name]) and a[name].dtype == b[name].dtype, name


@pytest.mark.parametrize("name", ["a.ply", "a.PLY.gz"])
@pytest.mark.parametrize("make_shape", [samples.ball, samples.cloud])
def test_a_result_opens_as_it_was_saved(tmp_path, make_shape, name):
    shape = make_shape(samples.UTM)
    result = meshseg.segment(shape, 4, method="kmeans", centrality="harmonic", seed=3)
    path = result.save(tmp_path / name)[0]
    reread = meshseg.load_result(path)
    assert is_result(path)
    assert reread.method == "kmeans"
    assert reread.options == result.options
    assert reread.details == result.details
    assert reread.segments == result.segments
    assert np.array_equal(reread.colors, result.colors)
    assert np.array_equal(reread.labels, result.labels)
    assert np.array_equal(read_labels(path), result.labels)
    assert np.array_equal(reread.at(3).labels, result.at(3).labels)


def test_a_file_of_format_version_1_opens():
    result = meshseg.load_result(Path(__file__).with_name("version_1.ply"))
    assert result.labels.tolist() == [0, 0, 1, 0]
    assert result.centers.tolist() == [1, 2]
    assert result.options == {"method": "kmeans", "metric": "edge", "seed": 7}
    assert result.details == {"rounds": 2, "hint": "a tetrahedron in two"}
    assert [row["kind"] for row in result.segments] == ["cone", "plane"]
    assert result.colors.tolist() == [[230, 159, 0], [86, 180, 233]]
    assert np.array_equal(result.shape.vertices, samples.TETRAHEDRON)
    assert np.array_equal(result.shape.faces, samples.TRIANGLES)
    assert result.shape.vertex_data["color"][:, 0].tolist() == [0, 3, 6, 9]
    assert result.shape.vertex_data["scalar_label"].tolist() == [5, 6, 7, 8]
    assert result.shape.face_data["name"].tolist() == ["a", "b c", "é", "a"]
    assert result.shape.corner_data["uv"][-1].tolist() == [22 / 32, 23 / 32]


@pytest.mark.parametrize("keep_colors", [False, True])
def test_attributes_keep_their_names_and_types_over_repeated_saves(tmp_path, keep_colors):
    mesh = samples.ball()
    # These names collide with properties that saving adds, or are not valid in a PLY header.
    index = np.arange(len(mesh.vertices))
    mesh.vertex_data.update(scalar_label=index / 2, original_red=index, wide=np.c_[index, -index])
    mesh.vertex_data.update({"end_header é": index % 2 == 0, "x": index.astype("U2")})
    mesh.face_data.update(segment=np.arange(len(mesh)), quality=np.ones(len(mesh), np.float32))
    first = samples.halves(mesh).save(tmp_path / "first.ply", keep_colors=keep_colors)[0]
    reread = meshseg.load(first)
    assert_same_data(reread.vertex_data, mesh.vertex_data)
    assert_same_data(reread.face_data, mesh.face_data)
    second = samples.halves(reread).save(tmp_path / "second.ply", keep_colors=keep_colors)[0]
    assert second.read_bytes() == first.read_bytes()
    assert (b"property uchar original_green" in first.read_bytes()) != keep_colors


def test_texture_coordinates_are_preserved_to_single_precision(tmp_path):
    mesh = samples.ball()
    mesh.corner_data["uv"] = np.random.default_rng(0).random((len(mesh.corners), 2))
    path = samples.halves(mesh).save(tmp_path / "a.ply")[0]
    assert np.abs(meshseg.load(path).corner_data["uv"] - mesh.corner_data["uv"]).max() < 1e-7


@pytest.mark.parametrize("dimensions", [1, 2, 3, 6])
def test_points_keep_their_dimension_nan_rows_and_viewpoint(tmp_path, dimensions):
    points = np.random.default_rng(0).random((6, dimensions))
    points[2] = np.nan
    cloud = meshseg.Cloud(points, viewpoint=np.array([1.0, 2, 3]))
    path = meshseg.Result(cloud, [0, 0, -1, 1, 1, 0]).save(tmp_path / "a.ply")[0]
    reread = meshseg.load_result(path)
    assert np.array_equal(reread.shape.points, points, equal_nan=True)
    assert reread.labels.tolist() == [0, 0, -1, 1, 1, 0] and reread.method is None
    assert reread.shape.viewpoint.tolist() == [1, 2, 3]


def test_materials_survive_a_saved_result(tmp_path):
    result = meshseg.Result(meshseg.load(samples.textured_obj(tmp_path)), [0, 1])
    reread = meshseg.load_result(result.save(tmp_path / "a.ply")[0])
    _, image, library = meshseg.save(reread.parts()[0], tmp_path / "out" / "wood.obj")
    statements = f"Ns 12\nmap_Kd {image.name}\nbump -bm 0.5 -imfchan l {image.name}"
    assert statements in library.read_text()
    assert image.read_bytes() == samples.picture("red")


def test_a_custom_metric_is_saved_by_name_and_long_headers_are_wrapped(tmp_path):
    class Custom:
        pass

    mesh = samples.ball()
    partition = Partition(np.arange(len(mesh)), facts=[{"note": "a TextureFile b"}] * len(mesh))
    result = result_of(from_partition(Workspace(mesh, Options("kmeans", Custom())), partition))
    path = result.save(tmp_path / "a.ply")[0]
    header = path.read_bytes().partition(b"end_header")[0]
    assert max(map(len, header.splitlines())) < 256 and b"TextureFile" not in header
    reread = meshseg.load_result(path)
    assert reread.options["metric"] == "<Custom>"
    assert reread.segments[5]["note"] == "a TextureFile b"


def test_a_newer_version_and_a_plain_ply_are_rejected(tmp_path):
    path = samples.halves(samples.ball()).save(tmp_path / "a.ply")[0]
    path.write_bytes(path.read_bytes().replace(b"meshseg result 1", b"meshseg result 2"))
    with pytest.raises(meshseg.MeshsegError, match=r"version 2.*upgrade"):
        meshseg.load_result(path)
    plain = meshseg.save(samples.ball(), tmp_path / "plain.ply")[0]
    assert not is_result(plain)
    with pytest.raises(meshseg.MeshsegError, match="not a result"):
        meshseg.load_result(plain)


def test_stale_centers_are_dropped_when_another_program_has_removed_points(tmp_path):
    cloud = replace(samples.cloud(), point_data={})
    result = meshseg.segment(cloud, 3, method="kmeans")
    content = result.save(tmp_path / "a.ply")[0].read_bytes()
    header, _, body = content.partition(b"end_header\n")
    edited = header.replace(b"vertex 42", b"vertex 21") + b"end_header\n" + body[len(body) // 2 :]
    reread = meshseg.load_result(samples.written(tmp_path, "b.ply", edited))
    assert np.array_equal(reread.labels[reread.centers], np.arange(reread.k))


def test_a_file_with_the_result_comments_but_no_labels_is_a_plain_shape(tmp_path):
    path = samples.halves(samples.cloud()).save(tmp_path / "a.ply")[0]
    content = path.read_bytes()
    path.write_bytes(content.replace(b"int segment", b"int renamed"))
    assert not is_result(path) and "renamed" in meshseg.load(path).point_data
    path.write_bytes(content.replace(b"float quality", b"float added"))
    assert list(meshseg.load_result(path).shape.point_data) == ["color", "normal", "label", "added"]
