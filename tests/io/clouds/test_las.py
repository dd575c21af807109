"""LAS and LAZ: units, withheld points and extra dimensions.

Files that laspy refuses to write are patched byte by byte.
"""

import struct

import laspy
import numpy as np
import pytest

import meshseg
from meshseg._shapes.working_copy import in_file_units, working_shape

#: Metres in an international foot.
FOOT = 0.3048
#: A geographic coordinate system, in degrees, as well-known text (WKT).
WGS84 = 'GEOGCS["WGS 84",DATUM["D",SPHEROID["S",6378137,298.25]],UNIT["degree",0.01745329]]'
#: A vertical coordinate system in feet, as WKT.
IN_FEET = 'VERT_CS["NAVD88 (ft)",VERT_DATUM["N",2005],UNIT["foot",0.3048]]'


def write_las(path, points, scales=(0.001,) * 3, records=(), point_format=6, **columns):
    """Write a LAS 1.4 file with these variable-length records (VLRs), and return its path."""
    header = laspy.LasHeader(version="1.4", point_format=point_format)
    header.scales, header.offsets = np.array(scales), np.floor(np.min(points, axis=0))
    header.vlrs.extend(records)
    las = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(len(points), header=header))
    las.x, las.y, las.z = np.transpose(points)
    for name, values in columns.items():
        las[name] = values
    las.write(path)
    return path


def wkt_vlr(text):
    return laspy.VLR("LASF_Projection", 2112, "", text.encode() + b"\0")


def geokey_vlr(*pairs):
    """Build a GeoTIFF key directory from (key, value) pairs."""
    entries = [(1, 1, 0, len(pairs)), *((key, 0, 1, value) for key, value in pairs)]
    return laspy.VLR("LASF_Projection", 34735, "", np.array(entries, "<u2").tobytes())


def test_the_padding_of_a_key_directory_is_not_written_as_a_key(tmp_path):
    source = write_las(tmp_path / "a.las", np.eye(3), records=[geokey_vlr((3072, 32632), (0, 0))])
    meshseg.save(meshseg.load(source), tmp_path / "b.las")
    assert geokey_vlr((3072, 32632)).record_data in (tmp_path / "b.las").read_bytes()


@pytest.mark.parametrize(
    ("records", "z_unit"),
    [
        ([wkt_vlr(WGS84)], 1),
        ([wkt_vlr(f'COMPD_CS["both",{WGS84},{IN_FEET}]')], FOOT),
        ([wkt_vlr('GEODCRS["WGS 84",CS[ellipsoidal,3],AXIS["h",up,LENGTHUNIT["metre",1]]]')], 1),
        ([geokey_vlr((1024, 2), (2048, 4269), (4099, 9002))], FOOT),  # NAD83, heights in feet
        ([], 1),
    ],
)
def test_methods_see_degrees_as_metres_and_outputs_keep_them(tmp_path, records, z_unit):
    points = np.array([[10, 60, 0], [10.001, 60, 0], [10, 60.001, 0], [10, 60, 10]])
    cloud = meshseg.load(write_las(tmp_path / "a.laz", points, (1e-7, 1e-7, 0.01), records))
    metric = working_shape(cloud)
    # A degree at 60° north is 55,800 m of longitude and 111,412 m of latitude.
    expected = np.diag([55.8, 111.412, 10 * z_unit])
    assert np.allclose(metric.points[1:] - metric.points[0], expected, atol=0.01)
    assert np.allclose(in_file_units(metric, metric.points), points, atol=1e-9, rtol=0)
    written = meshseg.segment(cloud, 2, method="kmeans").save(tmp_path / "b.las")[0]
    assert np.array_equal(laspy.read(written).xyz, laspy.read(tmp_path / "a.laz").xyz)


def test_heights_get_the_horizontal_unit_and_an_implausible_system_is_ignored(tmp_path):
    points = np.array([[5e5, 4e6, 0], [5e5 + 1, 4e6, 10]])
    projected = f'PROJCS["UTM",{WGS84},PROJECTION["TM"],UNIT["metre",1]]'
    for text, height in ((f"COMPD_CS[{projected},{IN_FEET}]", 3.048), (projected, 10), (WGS84, 10)):
        cloud = meshseg.load(write_las(tmp_path / "a.las", points, records=[wkt_vlr(text)]))
        assert np.allclose(np.diff(working_shape(cloud).points, axis=0), [1, 0, height])


def test_a_survey_across_the_date_line_stays_contiguous():
    cloud = meshseg.Cloud([[179.9995, 0, 0], [-179.9995, 0, 0]], metadata={"degrees": True})
    assert np.diff(working_shape(cloud).points[:, 0]) == pytest.approx(111.32, abs=0.01)


def test_withheld_points_are_in_no_segment_and_stay_in_the_output(tmp_path):
    points = np.random.default_rng(0).random((200, 3))
    withheld = np.arange(200) % 4 == 0
    path = write_las(tmp_path / "a.las", points, point_format=1, withheld=withheld)
    after = laspy.read(meshseg.segment(path, 2, method="kmeans").save(tmp_path / "b.las")[0])
    assert np.array_equal(after.segment < 0, withheld) and np.array_equal(after.withheld, withheld)
    assert np.array_equal(after.xyz, laspy.read(path).xyz)


def descriptor(kind, options, name, no_data=b"", scale=(0, 0, 0), offset=(0, 0, 0), text=b""):
    """Pack an Extra Bytes descriptor. Option bits: 1 has no_data, 8 has scale, 16 has offset."""
    return struct.pack("<2xBB32s4x24s48x6d32s", kind, options, name, no_data, *scale, *offset, text)


def write_extra_bytes(path, descriptors, stored):
    """Write a file of point format 6 (30 bytes), with a row of `stored` after each point."""
    # A placeholder user ID keeps laspy from parsing the descriptors. It is replaced at the end.
    records = [laspy.VLR("made up", 4, "", payload) for payload in descriptors]
    data = bytearray(write_las(path, np.eye(len(stored), 3), records=records).read_bytes())
    start = struct.unpack_from("<I", data, 96)[0]  # the offset to the point data
    struct.pack_into("<H", data, 105, 30 + stored.itemsize)  # the length of a point record
    standard = np.frombuffer(data[start:], np.uint8).reshape(-1, 30)
    rows = np.hstack([standard, stored.view(np.uint8).reshape(len(stored), -1)])
    path.write_bytes(data[:start].replace(b"made up\0\0", b"LASF_Spec") + rows.tobytes())
    return path


#: For each kind of extra dimension: its descriptor, its stored dtype and three stored values.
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
def test_an_extra_dimension_round_trips_byte_for_byte(tmp_path, case):
    payload, dtype, values = EXTRAS[case]
    stored = np.zeros(3, [("first", dtype), ("twin", dtype), ("undescribed", "9u1")])
    stored["first"], stored["twin"], stored["undescribed"] = values, values[::-1], range(9)
    cloud = meshseg.load(write_extra_bytes(tmp_path / "a.las", [payload] * 2, stored))
    compressed = meshseg.Result(cloud, [0, 0, 1]).save(tmp_path / "b.laz")[0]
    data = meshseg.Result(compressed, [1, 0, 0]).save(tmp_path / "c.las")[0].read_bytes()
    assert payload * 2 in data
    start = struct.unpack_from("<I", data, 96)[0]
    rows = np.frombuffer(data, f"30u1,V{stored.itemsize},<i4", 3, start)  # point, extras, label
    assert rows["f1"].tobytes() == stored.tobytes() and rows["f2"].tolist() == [1, 0, 0]


def test_scaled_values_are_decoded_and_a_users_segment_dimension_is_renamed(tmp_path):
    payload = descriptor(4, 25, b"segment", struct.pack("<q", -1), (0.5, 0, 0), (10, 0, 0))
    cloud = meshseg.load(write_extra_bytes(tmp_path / "a.las", [payload], np.array([2, 4], "<i2")))
    assert cloud.point_data["segment"].tolist() == [11, 12]
    after = laspy.read(meshseg.Result(cloud, [0, 1]).save(tmp_path / "b.las")[0])
    assert list(after.original_segment) == [11, 12] and list(after.segment) == [0, 1]
    assert after.vlrs.get("ExtraBytesVlr")[0].extra_bytes_structs[0].no_data[0] == -1


def test_a_file_that_would_exceed_the_memory_limit_is_refused(tmp_path, monkeypatch):
    path = write_las(tmp_path / "a.laz", np.zeros((20_000, 3)))
    monkeypatch.setenv("MESHSEG_MEMORY", "0.001")
    with pytest.raises(meshseg.MeshsegError, match=r"20,000 points need .* limit is 0\.001 GB"):
        meshseg.load(path)
