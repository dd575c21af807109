"""Text tables and PCD files, as lidar sensors and total stations write them."""

import numpy as np
import pytest
from file_samples import loaded

import meshseg
from meshseg._shapes.working_copy import working_shape

POINTS = [[5001.5, 2002.25, 3.5], [5004.0, 2005.75, 6.25], [5007.125, 2008.5, 9.0]]
#: `POINTS` as text, with varying numbers of decimals.
ROWS = ["5001.5,2002.25,3.5", "5004.000,2005.75,6.25", "5007.125,2008.5,9.0"]
#: The header of a lidar export with two returns per pulse.
DUAL_RETURN = "# TIMESTAMP (ns), RANGE (mm), X1 (m), Y1 (m), Z1 (m), X2 (m), Y2 (m), Z2 (m)"
#: The header of a GNSS survey export.
GNSS = "Point ID,Grid Easting (m),Grid Northing (m),Ortho Height (m),Antenna,Code"


# In each row's template, {} stands for the coordinates and {n} for a point number.
@pytest.mark.parametrize(
    ("header", "row"),
    [
        (DUAL_RETURN, "9,8,{},0,0,0"),
        ("Points_m_XYZ:0,Points_m_XYZ:1,Points_m_XYZ:2,intensity,laser_id", "{},7,8"),
        ("time,field.x,field.y,field.z", "17,{}"),
        ("Sensor X,Sensor Y,Sensor Z,X,Y,Z", "0,0,0,{}"),
        ("Punktnummer,Rechtswert,Hochwert,Höhe,Code", "{n},{},12"),
        (GNSS, "{n},{},1.8,EP"),
        ("Bod,Vychod,Sever,Vyska", "{n},{}"),
        ("", "{n},{}"),
        ("", "{n},{},12"),
        ("", "{n},{},TREE"),
    ],
)
def test_the_coordinate_columns_are_found_among_others(tmp_path, header, row):
    lines = [row.format(xyz, n=n) for xyz, n in zip(ROWS, (1, 2, 100))]
    assert loaded(tmp_path, "a.csv", "\n".join([header, *lines])).points.tolist() == POINTS


@pytest.mark.parametrize("numbers", [("7", "3", "1001"), ("CP1", "101", "102")])
def test_point_numbers_come_in_any_order_and_are_kept(tmp_path, numbers):
    text = "\n".join(f"{n} {xyz.replace(',', ' ')}" for n, xyz in zip(numbers, ROWS))
    cloud = loaded(tmp_path, "a.txt", text)
    assert cloud.points.tolist() == POINTS
    assert tuple(map(str, cloud.point_data["column_1"])) == numbers


def test_an_integer_x_column_is_not_mistaken_for_point_numbers(tmp_path):
    text = "".join(f"{x} {y}.5 0.25 7\n" for x in range(3) for y in range(3))
    assert loaded(tmp_path, "a.xyz", text).points[-1].tolist() == [2, 2.5, 0.25]


@pytest.mark.parametrize("header", ["Longitude,Latitude,Altitude (m)", "x,y,z"])
def test_a_table_in_degrees_is_segmented_in_metres(tmp_path, header):
    cloud = loaded(tmp_path, "a.csv", f"{header}\n10,60,0\n10.001,60.001,10\n")
    assert np.allclose(np.diff(working_shape(cloud).points, axis=0), [55.8, 111.41, 10], atol=0.01)


@pytest.mark.parametrize("suffix", ["txt", "tsv", "csv"])
def test_awkward_text_and_long_integers_round_trip(tmp_path, suffix):
    texts = ["#7", "old oak", '5" pipe', "", "a,b;c", "//", "tab\there", "two\nlines", '"q"', "%"]
    data = {"my note (1)": np.array(texts), "t": 1700000000123456789 + np.arange(10)}
    cloud = meshseg.Cloud(np.arange(30.0).reshape(10, 3) / 4, point_data=data)
    reloaded = meshseg.load(meshseg.save(cloud, tmp_path / f"a.{suffix}")[0])
    assert np.array_equal(reloaded.points, cloud.points)
    assert reloaded.point_data.keys() == data.keys()
    assert all(reloaded.point_data[name].tolist() == data[name].tolist() for name in data)


@pytest.mark.parametrize("suffix", ["las", "pcd", "xyz"])
def test_text_that_a_format_cannot_store_is_named_in_a_warning(tmp_path, caplog, suffix):
    cloud = meshseg.Cloud(np.eye(3), point_data={"code": np.array(["a", "b", "c"])})
    meshseg.save(cloud, tmp_path / f"a.{suffix}")
    assert len(caplog.messages) == 1 and "omitted: the point data 'code'" in caplog.text


def ascii_pcd(field, size, kind, *values):
    """Return an ASCII PCD file with one more field, of this byte size and PCD type letter."""
    header = f"FIELDS x y z {field}\nSIZE 4 4 4 {size}\nTYPE F F F {kind}\nPOINTS {len(values)}\n"
    return header + "DATA ascii\n" + "".join(f"0 0.1 {i} {x}\n" for i, x in enumerate(values))


@pytest.mark.parametrize(
    ("kind", "token", "color"),
    [
        ("F", "4.2108e+06", [128, 128, 224]),
        ("F", "4210800.0", [128, 128, 224]),
        ("F", "2.3418052e-38", [255, 0, 0]),
        ("F", "-1.7014118346e+38", [0, 0, 0]),
        ("F", "4294901760", [255, 0, 0]),
        ("U", "4210800", [64, 64, 112]),
        ("I", "-65536", [255, 0, 0]),
    ],
)
def test_a_packed_colour_is_read_from_float_or_integer_text(tmp_path, kind, token, color):
    cloud = loaded(tmp_path, "a.pcd", ascii_pcd("rgb", 4, kind, token, 0))
    assert cloud.point_data["color"].tolist() == [color, [0, 0, 0]]


@pytest.mark.parametrize("suffix", ["pcd", "csv", "las", "npz"])
@pytest.mark.parametrize(("kind", "values"), [("U", [2**64 - 1, 2**53 + 1]), ("I", [-(2**63), 7])])
def test_64_bit_integers_keep_every_digit(tmp_path, suffix, kind, values):
    cloud = loaded(tmp_path, "a.pcd", ascii_pcd("t", 8, kind, *values))
    reloaded = meshseg.load(meshseg.Result(cloud, [0, 1]).save(tmp_path / f"b.{suffix}")[0])
    assert reloaded.point_data["t"].tolist() == values


@pytest.mark.parametrize("encoding", ["binary", "ascii"])
def test_a_field_with_a_count_of_zero_has_no_bytes(tmp_path, encoding):
    header = "FIELDS x y z _ t\nSIZE 4 4 4 1 4\nTYPE F F F U F\nCOUNT 1 1 1 0 1\n"
    header += f"POINTS 2\nDATA {encoding}\n"
    body = np.arange(8, dtype="<f4").tobytes() if encoding == "binary" else b"0 1 2 3\n4 5 6 7\n"
    assert loaded(tmp_path, "a.pcd", header.encode() + body).point_data["t"].tolist() == [3, 7]
