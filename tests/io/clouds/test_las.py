"""Survey files, built byte by byte where laspy would not write them."""

import struct

import laspy
import numpy as np
import pytest

import meshseg
from meshseg._shapes.working import in_file_units, working_shape

FOOT = 0.3048
WGS84 = 'GEOGCS["WGS 84",DATUM["D",SPHEROID["S",6378137,298.25]],UNIT["degree",0.01745329]]'
IN_FEET = 'VERT_CS["NAVD88 (ft)",VERT_DATUM["N",2005],UNIT["foot",0.3048]]'


def survey(path, points, scales=(0.001,) * 3, records=(), point_format=6, **columns):
    header = laspy.LasHeader(version="1.4", point_format=point_format)
    header.scales, header.offsets = np.array(scales), np.floor(np.min(points, axis=0))
    header.vlrs.extend(records)
    las = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(points), header=header))
    las.x, las.y, las.z = np.transpose(points)
    for name, rows in columns.items():
        las[name] = rows
    las.write(path)
    return path


def wkt(text):
    return laspy.VLR("LASF_Projection", 2112, "", text.encode() + b"\0")


def keys(*pairs):
    entries = [(1, 1, 0, len(pairs)), *((key, 0, 1, value) for key, value in pairs)]
    return laspy.VLR("LASF_Projection", 34735, "", np.array(entries, "<u2").tobytes())


@pytest.mark.parametrize(
    ("records", "z_unit"),
    [
        ([wkt(WGS84)], 1),
        ([wkt(f'COMPD_CS["both",{WGS84},{IN_FEET}]')], FOOT),
        ([wkt('GEODCRS["WGS 84",CS[ellipsoidal,3],AXIS["h",up,LENGTHUNIT["metre",1]]]')], 1),
        ([keys((1024, 2), (2048, 4269), (4099, 9002))], FOOT),
        ([], 1),
    ],
)
def test_methods_see_degrees_as_metres_and_outputs_keep_them(tmp_path, records, z_unit):
    points = np.array([[10, 60, 0], [10.001, 60, 0], [10, 60.001, 0], [10, 60, 10]])
    cloud = meshseg.load(survey(tmp_path / "a.laz", points, (1e-7, 1e-7, 0.01), records))
    seen = working_shape(cloud)
    # A degree at 60° north is 55,800 m of longitude and 111,412 m of latitude.
    expected = np.diag([55.8, 111.412, 10 * z_unit])
    assert np.allclose(seen.points[1:] - seen.points[0], expected, atol=0.01)
    assert np.allclose(in_file_units(seen, seen.points), points, atol=1e-9, rtol=0)
    written = meshseg.segment(cloud, 2, method="kmeans").save(tmp_path / "b.las")[0]
    assert np.array_equal(laspy.read(written).xyz, laspy.read(tmp_path / "a.laz").xyz)


def test_heights_take_the_unit_of_the_plan_and_a_wrong_system_is_not_believed(tmp_path):
    points = np.array([[5e5, 4e6, 0], [5e5 + 1, 4e6, 10]])
    projected = f'PROJCS["UTM",{WGS84},PROJECTION["TM"],UNIT["metre",1]]'
    for text, height in ((f"COMPD_CS[{projected},{IN_FEET}]", 3.048), (projected, 10), (WGS84, 10)):
        seen = working_shape(meshseg.load(survey(tmp_path / "a.las", points, records=[wkt(text)])))
        assert np.allclose(seen.points[1] - seen.points[0], [1, 0, height])


def test_a_survey_across_the_date_line_stays_in_one_piece():
    cloud = meshseg.Cloud([[179.9995, 0, 0], [-179.9995, 0, 0]], metadata={"degrees": True})
    assert np.diff(working_shape(cloud).points[:, 0]) == pytest.approx(111.32, abs=0.01)


def test_withheld_points_are_in_no_segment_and_stay_in_the_output(tmp_path):
    points = np.random.default_rng(0).random((200, 3))
    withheld = np.arange(200) % 4 == 0
    path = survey(tmp_path / "a.las", points, point_format=1, withheld=withheld)
    after = laspy.read(meshseg.segment(path, 2, method="kmeans").save(tmp_path / "b.las")[0])
    assert np.array_equal(after.segment < 0, withheld) and np.array_equal(after.withheld, withheld)
    assert np.array_equal(after.xyz, laspy.read(path).xyz)


def descriptor(kind, options, name, no_data=b"", scale=(0, 0, 0), offset=(0, 0, 0), text=b""):
    return struct.pack("<2xBB32s4x24s48x6d32s", kind, options, name, no_data, *scale, *offset, text)


def with_extra_bytes(path, descriptors, stored):
    """A file of point format 6 with these bytes after each point."""
    records = [laspy.VLR("made up", 4, "", each) for each in descriptors]
    data = bytearray(survey(path, np.eye(len(stored), 3), records=records).read_bytes())
    start = struct.unpack_from("<I", data, 96)[0]
    struct.pack_into("<H", data, 105, 30 + stored.itemsize)
    own = np.frombuffer(data[start:], np.uint8).reshape(-1, 30)
    rows = np.hstack([own, stored.view(np.uint8).reshape(len(stored), -1)])
    path.write_bytes(data[:start].replace(b"made up\0\0", b"LASF_Spec") + rows.tobytes())
    return path


EXTRAS = {
    "no data": (descriptor(6, 1, b"a", struct.pack("<q", 2**31 - 1)), "<i4", [2**31 - 1, 1, 2]),
    "scale alone": (descriptor(3, 8, b"a", scale=(0.1, 0, 0)), "<u2", [65535, 1, 2]),
    "offset alone": (descriptor(2, 16, b"a", offset=(0.5, 0, 0)), "i1", [-128, 1, 2]),
    "long scaled": (descriptor(7, 8, b"a", scale=(1e-9, 0, 0)), "<u8", [2**60 + 1, 1, 2]),
    "long no data": (descriptor(7, 9, b"a", b"\xff" * 8, (0.5, 0, 0)), "<u8", [2**64 - 1, 1, 2]),
    "triple": (descriptor(24, 8, b"a", scale=(1, 2, 3)), "<3i2", [[1, 2, 3]] * 3),
    "plain bytes": (descriptor(0, 24, b"a"), "24u1", [range(24)] * 3),
    "latin name": (descriptor(9, 0, b"H\xf6he\0junk", text=b"\xb0" * 32), "<f4", [np.nan, 1, 2]),
    "standard name": (descriptor(10, 0, b"intensity"), "<f8", [0.5, 1, 2]),
    "meaningful name": (descriptor(1, 0, b"color"), "u1", [9, 1, 2]),
    "no name": (descriptor(1, 0, b""), "u1", [9, 1, 2]),
}


@pytest.mark.parametrize("case", EXTRAS)
def test_an_extra_dimension_comes_back_byte_for_byte(tmp_path, case):
    described, kind, values = EXTRAS[case]
    stored = np.zeros(3, [("first", kind), ("twin", kind), ("undescribed", "9u1")])
    stored["first"], stored["twin"], stored["undescribed"] = values, values[::-1], range(9)
    cloud = meshseg.load(with_extra_bytes(tmp_path / "a.las", [described] * 2, stored))
    packed = meshseg.Result(cloud, [0, 0, 1]).save(tmp_path / "b.laz")[0]
    data = meshseg.Result(packed, [1, 0, 0]).save(tmp_path / "c.las")[0].read_bytes()
    assert described * 2 in data
    rows = np.frombuffer(
        data, f"30u1,V{stored.itemsize},<i4", 3, struct.unpack_from("<I", data, 96)[0]
    )
    assert rows["f1"].tobytes() == stored.tobytes() and rows["f2"].tolist() == [1, 0, 0]


def test_scaled_values_are_real_and_a_users_own_segment_makes_way(tmp_path):
    described = descriptor(4, 25, b"segment", struct.pack("<q", -1), (0.5, 0, 0), (10, 0, 0))
    cloud = meshseg.load(with_extra_bytes(tmp_path / "a.las", [described], np.array([2, 4], "<i2")))
    assert cloud.point_data["segment"].tolist() == [11, 12]
    after = laspy.read(meshseg.Result(cloud, [0, 1]).save(tmp_path / "b.las")[0])
    assert list(after.original_segment) == [11, 12] and list(after.segment) == [0, 1]
    assert after.vlrs.get("ExtraBytesVlr")[0].extra_bytes_structs[0].no_data == [-1]


def test_a_file_that_unpacks_beyond_memory_is_refused_with_the_limit(tmp_path, monkeypatch):
    path = survey(tmp_path / "a.laz", np.zeros((20_000, 3)))
    monkeypatch.setenv("MESHSEG_MEMORY", "0.001")
    with pytest.raises(meshseg.MeshsegError, match=r"20,000 points need .* limit is 0\.001 GB"):
        meshseg.load(path)
