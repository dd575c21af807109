"""Tables, PCD files and sweeps as sensors and total stations write them."""

import numpy as np
import pytest
from file_samples import loaded

import meshseg
from meshseg._shapes.working import working_shape

POINTS = [[5001.5, 2002.25, 3.5], [5004.0, 2005.75, 6.25], [5007.125, 2008.5, 9.0]]
ROWS = ["5001.5,2002.25,3.5", "5004.000,2005.75,6.25", "5007.125,2008.5,9.0"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "# TIMESTAMP (ns), RANGE (mm), X1 (m), Y1 (m), Z1 (m), X2 (m), Y2 (m), Z2 (m)",
            "9,8,{},0,0,0",
        ),
        ("Points_m_XYZ:0,Points_m_XYZ:1,Points_m_XYZ:2,intensity,laser_id", "{},7,8"),
        ("time,field.x,field.y,field.z", "17,{}"),
        ("Sensor X,Sensor Y,Sensor Z,X,Y,Z", "0,0,0,{}"),
        ("Punktnummer,Rechtswert,Hochwert,Höhe,Code", "{n},{},12"),
        (
            "Point ID,Grid Easting (m),Grid Northing (m),Ortho Height (m),Antenna,Code",
            "{n},{},1.8,EP",
        ),
        ("Bod,Vychod,Sever,Vyska", "{n},{}"),
        ("", "{n},{}"),
        ("", "{n},{},12"),
        ("", "{n},{},TREE"),
    ],
)
def test_only_the_coordinates_are_coordinates(tmp_path, header, row):
    lines = [row.format(each, n=n) for each, n in zip(ROWS, (1, 2, 100))]
    assert loaded(tmp_path, "a.csv", "\n".join([header, *lines])).points.tolist() == POINTS


@pytest.mark.parametrize("numbers", [("7", "3", "1001"), ("CP1", "101", "102")])
def test_point_numbers_come_in_any_order_and_are_kept(tmp_path, numbers):
    text = "\n".join(f"{n} {each.replace(',', ' ')}" for n, each in zip(numbers, ROWS))
    cloud = loaded(tmp_path, "a.txt", text)
    assert cloud.points.tolist() == POINTS
    assert tuple(map(str, cloud.point_data["column_1"])) == numbers


def test_a_lattice_in_whole_numbers_keeps_its_first_column(tmp_path):
    text = "".join(f"{x} {y}.5 0.25 7\n" for x in range(3) for y in range(3))
    assert loaded(tmp_path, "a.xyz", text).points[-1].tolist() == [2, 2.5, 0.25]


@pytest.mark.parametrize("header", ["Longitude,Latitude,Altitude (m)", "x,y,z"])
def test_a_table_in_degrees_is_seen_in_metres(tmp_path, header):
    cloud = loaded(tmp_path, "a.csv", f"{header}\n10,60,0\n10.001,60.001,10\n")
    assert np.allclose(np.diff(working_shape(cloud).points, axis=0), [55.8, 111.41, 10], atol=0.01)


@pytest.mark.parametrize("suffix", ["txt", "tsv", "csv"])
def test_any_text_and_long_integers_read_back(tmp_path, suffix):
    texts = ["#7", "old oak", '5" pipe', "", "a,b;c", "//", "tab\there", "two\nlines", '"q"', "%"]
    data = {"my note (1)": np.array(texts), "t": 1700000000123456789 + np.arange(10)}
    cloud = meshseg.Cloud(np.arange(30.0).reshape(10, 3) / 4, point_data=data)
    again = meshseg.load(meshseg.save(cloud, tmp_path / f"a.{suffix}")[0])
    assert np.array_equal(again.points, cloud.points)
    assert {name: rows.tolist() for name, rows in again.point_data.items()} == {
        name: rows.tolist() for name, rows in data.items()
    }


@pytest.mark.parametrize("suffix", ["las", "pcd", "xyz"])
def test_text_that_a_format_cannot_hold_is_named(tmp_path, caplog, suffix):
    cloud = meshseg.Cloud(np.eye(3), point_data={"code": np.array(["a", "b", "c"])})
    meshseg.save(cloud, tmp_path / f"a.{suffix}")
    assert len(caplog.messages) == 1 and "left behind: the data 'code'" in caplog.text


def pcd(field, size, kind, *values):
    head = f"FIELDS x y z {field}\nSIZE 4 4 4 {size}\nTYPE F F F {kind}\nPOINTS {len(values)}\n"
    return head + "DATA ascii\n" + "".join(f"0 0.1 {i} {each}\n" for i, each in enumerate(values))


@pytest.mark.parametrize(
    ("kind", "word", "color"),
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
def test_a_packed_colour_however_it_is_printed(tmp_path, kind, word, color):
    cloud = loaded(tmp_path, "a.pcd", pcd("rgb", 4, kind, word, 0))
    assert cloud.point_data["color"].tolist() == [color, [0, 0, 0]]


@pytest.mark.parametrize("suffix", ["pcd", "csv", "las", "npz"])
@pytest.mark.parametrize(("kind", "values"), [("U", [2**64 - 1, 2**53 + 1]), ("I", [-(2**63), 7])])
def test_integers_of_64_bits_keep_every_digit(tmp_path, suffix, kind, values):
    cloud = loaded(tmp_path, "a.pcd", pcd("t", 8, kind, *values))
    again = meshseg.load(meshseg.Result(cloud, [0, 1]).save(tmp_path / f"b.{suffix}")[0])
    assert again.point_data["t"].tolist() == values


@pytest.mark.parametrize("encoding", ["binary", "ascii"])
def test_a_field_with_a_count_of_zero_has_no_bytes(tmp_path, encoding):
    head = "FIELDS x y z _ t\nSIZE 4 4 4 1 4\nTYPE F F F U F\nCOUNT 1 1 1 0 1\n"
    head += f"POINTS 2\nDATA {encoding}\n"
    body = np.arange(8, dtype="<f4").tobytes() if encoding == "binary" else b"0 1 2 3\n4 5 6 7\n"
    assert loaded(tmp_path, "a.pcd", head.encode() + body).point_data["t"].tolist() == [3, 7]
