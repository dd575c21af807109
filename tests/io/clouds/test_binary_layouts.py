"""E57, lidar sweeps, NumPy arrays and compressed splats, whose columns must be interpreted."""

import gzip

import laspy
import numpy as np
import pytest
import scenes
from file_samples import loaded
from optional import import_or_skip

import meshseg
from meshseg._io.clouds import e57 as e57_format
from meshseg._shapes.appearance import point_colors

WKT = 'PROJCS["WGS 84 / UTM zone 32N",GEOGCS["WGS 84"],UNIT["metre",1]]'
RGB = ("colorRed", "colorGreen", "colorBlue")


@pytest.fixture
def write_e57(tmp_path, monkeypatch):
    """A function that writes three grey points, with the given ranges for fields and sensor."""
    e57 = import_or_skip("pye57.libe57")
    monkeypatch.setattr(e57_format, "run_isolated", lambda function, path: function(path))

    def write(levels=(0, 51, 255), field_range=(0, 255), limits=None, crs=""):
        file = e57.ImageFile(str(tmp_path / "a.e57"), "w")
        scans, scan = e57.VectorNode(file, True), e57.StructureNode(file)
        prototype, buffers = e57.StructureNode(file), e57.VectorSourceDestBuffer()
        file.root().set("coordinateMetadata", e57.StringNode(file, crs))
        file.root().set("data3D", scans)
        columns = {f"cartesian{axis}": row for axis, row in zip("XYZ", np.eye(3))}
        columns |= dict.fromkeys(RGB, np.array(levels, float))
        for name in columns:
            bounds = field_range if name in RGB else (0, 1)
            prototype.set(name, e57.IntegerNode(file, bounds[0], *bounds))
        if limits:
            scan.set("colorLimits", node := e57.StructureNode(file))
            for name in RGB:
                for bound, value in zip(("Minimum", "Maximum"), limits):
                    node.set(name + bound, e57.ScaledIntegerNode(file, value, 0, 65535, 1.0, 0.0))
        points = e57.CompressedVectorNode(file, prototype, e57.VectorNode(file, True))
        scan.set("points", points)
        scans.append(scan)
        for name, column in columns.items():
            buffers.append(e57.SourceDestBuffer(file, name, column, 3, True, True))
        writer = points.writer(buffers)
        writer.write(3)
        writer.close()
        file.close()
        return tmp_path / "a.e57"

    return write


@pytest.mark.parametrize(
    ("levels", "field_range", "limits"),
    [
        ((0, 819, 4095), (0, 4095), None),
        ((100, 300, 1100), (0, 65535), (100, 1100)),
        ((0, 51, 255), (0, 255), (0, 0)),
        ((0, 13107, 65535), (0, 65535), (0, 255)),
    ],
)
def test_e57_colours_are_scaled_by_their_declared_range(write_e57, levels, field_range, limits):
    cloud = meshseg.load(write_e57(levels, field_range, limits))
    assert cloud.point_data["color"][:, 1].tolist() == [0, 51, 255]


def test_a_gzipped_e57_passes_its_coordinate_system_on(write_e57, tmp_path, caplog):
    cloud = loaded(tmp_path, "b.e57.gz", gzip.compress(write_e57(crs=WKT).read_bytes()))
    meshseg.Result(cloud, [0, 0, 1]).save(tmp_path / "a.ply")
    meshseg.load_result(tmp_path / "a.ply").save(tmp_path / "a.laz")
    assert laspy.read(tmp_path / "a.laz").header.vlrs.get("WktCoordinateSystemVlr")[0].string == WKT
    assert not caplog.messages
    meshseg.save(cloud, tmp_path / "a.csv")
    assert "omitted: the coordinate system" in caplog.text


def test_a_coordinate_system_that_las_cannot_hold_is_named(write_e57, tmp_path, caplog):
    meshseg.save(meshseg.load(write_e57(crs="EPSG:32632")), tmp_path / "a.las")
    assert "the coordinate system 'EPSG:32632'" in caplog.text


def scan_rows(width, low):
    """2,400 points in a box from `low` to 5, with further columns from 0 to 1."""
    rows = np.random.default_rng(0).random((2400, width))
    rows[:, :3] = low + (5 - low) * rows[:, :3]
    rows[:, 2] /= 3
    return rows.astype("<f4")


@pytest.mark.parametrize("low", [-5, 0])
@pytest.mark.parametrize("width", range(3, 13))
def test_a_bin_file_is_read_with_its_true_width_or_not_at_all(tmp_path, width, low):
    rows = scan_rows(width, low)
    if width in (4, 5):
        assert np.array_equal(loaded(tmp_path, "a.bin", rows.tobytes()).points, rows[:, :3])
    else:
        with pytest.raises(meshseg.MeshsegError, match=f"{width} floats per point"):
            loaded(tmp_path, "a.bin", rows.tobytes())


def test_a_sweep_with_interleaved_lasers_is_not_taken_for_wider_rows(tmp_path):
    points = scenes.sweep([((4, -1, 0), (6, 1, 2))], steps=300)[0]
    points = points[np.argsort(np.linalg.norm(points, axis=1))][: len(points) // 4 * 4]
    points = points.reshape(2, -1, 3).transpose(1, 0, 2).reshape(-1, 3)  # near and far in turn
    rows = np.c_[points, np.resize([0.1, 0.9], len(points))].astype("<f4")
    assert np.array_equal(loaded(tmp_path, "a.bin", rows.tobytes()).points, rows[:, :3])


def test_an_array_with_attribute_columns_keeps_them_as_coordinates_and_warns(tmp_path, caplog):
    xyz, features = scan_rows(3, -5), np.random.default_rng(1).normal(size=(2400, 6))
    normals = xyz / np.linalg.norm(xyz, axis=1, keepdims=True)
    scans = [scan_rows(4, -5), scan_rows(6, 0), np.c_[xyz, normals], np.c_[xyz, xyz[:, 0] // 1]]
    for count, array in enumerate([*scans, features, np.abs(features), xyz], 1):
        np.save(tmp_path / "a.npy", array)
        assert np.array_equal(meshseg.load(tmp_path / "a.npy").points, array)
        assert len(caplog.messages) == min(count, len(scans))


@pytest.mark.parametrize("has_color_ranges", [False, True])
def test_compressed_splats_are_decoded_to_the_usual_properties(tmp_path, has_color_ranges):
    ranges = dict.fromkeys("xyz", (0, 10)) | {f"scale_{axis}": (-4, 0) for axis in "xyz"}
    ranges |= dict.fromkeys("rgb" * has_color_ranges, (0.2, 0.6))
    header = "ply\nformat binary_little_endian 1.0\nelement chunk 2\n"
    header += "".join(f"property float {end}_{key}\n" for key in ranges for end in ("min", "max"))
    header += "element vertex 257\n"
    for name in ("position", "rotation", "scale", "color"):
        header += f"property uint packed_{name}\n"
    header += "element sh 257\nproperty uchar f_rest_0\nend_header\n"
    chunks = np.array([list(ranges.values())] * 2, "<f4")
    chunks[1, :3] += 100
    # The maximum in x; (0.71, 0, 0.71, 0); the maximum in y; and opaque blue.
    words = [2047 << 21, 2 << 30 | 1023 << 20 | 512 << 10 | 512, 1023 << 11, 0x0000FFFF]
    body = chunks.tobytes() + np.tile(np.array(words, "<u4"), 257).tobytes() + b"\xff" * 257
    cloud = loaded(tmp_path, "a.compressed.ply", header.encode() + body)
    data = {name: float(rows[0]) for name, rows in cloud.point_data.items()}
    assert cloud.points[[255, 256]].tolist() == [[10, 0, 0], [110, 100, 100]]
    assert [data[f"rot_{i}"] for i in range(4)] == pytest.approx([0.707, 0, 0.707, 0], abs=1e-3)
    assert [data[f"scale_{i}"] for i in range(3)] == [-4, 0, -4]
    assert data["f_rest_0"] == 4 and 5 < data["opacity"] < np.inf
    color = [51, 51, 153] if has_color_ranges else [0, 0, 255]
    assert point_colors(cloud.point_data)[0].tolist() == color
    part = meshseg.Result(cloud, np.arange(257) // 256).save(tmp_path / "{part}.ply")[1]
    assert meshseg.load(part).point_data.keys() == data.keys()
