"""A saved PLY opens again as the same result."""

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
@pytest.mark.parametrize("make", [samples.ball, samples.cloud])
def test_a_result_opens_as_it_was_saved(tmp_path, make, name):
    result = meshseg.segment(make(samples.UTM), 4, method="kmeans", centrality="harmonic", seed=3)
    path = result.save(tmp_path / name)[0]
    again = meshseg.load_result(path)
    assert is_result(path)
    assert (again.method, again.options, again.details) == (
        "kmeans",
        result.options,
        result.details,
    )
    assert again.segments == result.segments
    assert np.array_equal(again.colors, result.colors)
    assert np.array_equal(again.labels, result.labels)
    assert np.array_equal(read_labels(path), result.labels)
    assert np.array_equal(again.at(3).labels, result.at(3).labels)


def test_version_1_opens_for_ever():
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
def test_the_users_data_comes_back_under_its_own_names_and_does_not_pile_up(tmp_path, keep_colors):
    mesh = samples.ball()
    count = np.arange(len(mesh.vertices))
    mesh.vertex_data.update(scalar_label=count / 2, original_red=count, wide=np.c_[count, -count])
    mesh.vertex_data.update({"end_header é": count % 2 == 0, "x": count.astype("U2")})
    mesh.face_data.update(segment=np.arange(len(mesh)), quality=np.ones(len(mesh), np.float32))
    first = samples.halves(mesh).save(tmp_path / "first.ply", keep_colors=keep_colors)[0]
    again = meshseg.load(first)
    assert_same_data(again.vertex_data, mesh.vertex_data)
    assert_same_data(again.face_data, mesh.face_data)
    second = samples.halves(again).save(tmp_path / "second.ply", keep_colors=keep_colors)[0]
    assert second.read_bytes() == first.read_bytes()
    assert (b"property uchar original_green" in first.read_bytes()) != keep_colors


def test_texture_coordinates_come_back_in_single_precision(tmp_path):
    mesh = samples.ball()
    mesh.corner_data["uv"] = np.random.default_rng(0).random((len(mesh.corners), 2))
    path = samples.halves(mesh).save(tmp_path / "a.ply")[0]
    assert np.abs(meshseg.load(path).corner_data["uv"] - mesh.corner_data["uv"]).max() < 1e-7


@pytest.mark.parametrize("dimensions", [1, 2, 3, 6])
def test_points_keep_their_dimension_gaps_and_viewpoint(tmp_path, dimensions):
    points = np.random.default_rng(0).random((6, dimensions))
    points[2] = np.nan
    cloud = meshseg.Cloud(points, viewpoint=np.array([1.0, 2, 3]))
    path = meshseg.Result(cloud, [0, 0, -1, 1, 1, 0]).save(tmp_path / "a.ply")[0]
    again = meshseg.load_result(path)
    assert np.array_equal(again.shape.points, points, equal_nan=True)
    assert again.labels.tolist() == [0, 0, -1, 1, 1, 0] and again.method is None
    assert again.shape.viewpoint.tolist() == [1, 2, 3]


def test_materials_survive_a_saved_result(tmp_path):
    result = meshseg.Result(meshseg.load(samples.textured_obj(tmp_path)), [0, 1])
    again = meshseg.load_result(result.save(tmp_path / "a.ply")[0])
    _, image, library = meshseg.save(again.parts()[0], tmp_path / "out" / "wood.obj")
    assert (
        f"Ns 12\nmap_Kd {image.name}\nbump -bm 0.5 -imfchan l {image.name}" in library.read_text()
    )
    assert image.read_bytes() == samples.picture("red")


def test_a_users_own_metric_stands_as_its_name_and_long_headers_are_wrapped(tmp_path):
    class Mine:
        pass

    mesh = samples.ball()
    partition = Partition(np.arange(len(mesh)), facts=[{"note": "a TextureFile b"}] * len(mesh))
    result = result_of(from_partition(Workspace(mesh, Options("kmeans", Mine())), partition))
    path = result.save(tmp_path / "a.ply")[0]
    header = path.read_bytes().partition(b"end_header")[0]
    assert max(map(len, header.splitlines())) < 256 and b"TextureFile" not in header
    again = meshseg.load_result(path)
    assert again.options["metric"] == "<Mine>"
    assert again.segments[5]["note"] == "a TextureFile b"


def test_a_newer_version_and_a_plain_ply_are_refused(tmp_path):
    path = samples.halves(samples.ball()).save(tmp_path / "a.ply")[0]
    path.write_bytes(path.read_bytes().replace(b"meshseg result 1", b"meshseg result 2"))
    with pytest.raises(meshseg.MeshsegError, match=r"version 2.*upgrade"):
        meshseg.load_result(path)
    plain = meshseg.save(samples.ball(), tmp_path / "plain.ply")[0]
    assert not is_result(plain)
    with pytest.raises(meshseg.MeshsegError, match="not a result"):
        meshseg.load_result(plain)


def test_stale_centres_are_dropped_when_another_program_has_removed_points(tmp_path):
    cloud = replace(samples.cloud(), point_data={})
    result = meshseg.segment(cloud, 3, method="kmeans")
    content = result.save(tmp_path / "a.ply")[0].read_bytes()
    header, _, body = content.partition(b"end_header\n")
    edited = header.replace(b"vertex 42", b"vertex 21") + b"end_header\n" + body[len(body) // 2 :]
    again = meshseg.load_result(samples.written(tmp_path, "b.ply", edited))
    assert np.array_equal(again.labels[again.centers], np.arange(again.k))


def test_a_file_that_kept_our_comments_but_not_the_labels_is_a_plain_shape(tmp_path):
    path = samples.halves(samples.cloud()).save(tmp_path / "a.ply")[0]
    content = path.read_bytes()
    path.write_bytes(content.replace(b"int segment", b"int renamed"))
    assert not is_result(path) and "renamed" in meshseg.load(path).point_data
    path.write_bytes(content.replace(b"float quality", b"float added"))
    assert list(meshseg.load_result(path).shape.point_data) == ["color", "normal", "label", "added"]
