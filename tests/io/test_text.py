"""Text files load in any common encoding and table layout, and written tables read back."""

import gzip

import file_samples as samples
import numpy as np
import pytest
from file_samples import TETRAHEDRON, loaded

import meshseg
from meshseg._io.reading import read_labels
from meshseg._io.text import words

#: Ways of saving the same text, each as a function from a string to the file's bytes.
VARIANTS = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without bom": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").replace(",", "\t").encode(),
    "extra white space": lambda text: text.replace("\n", " \n\n \t\n").replace(",", " , ").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "upper case": lambda text: text.upper().encode(),
    "typographic": lambda text: text.replace("-", "\u2212").replace(" ", "\u00a0").encode(),
    "gzipped": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("suffix", ["OBJ", "PLY", "XYZ", "CSV"])
def test_every_variant_of_a_text_gives_the_same_shape(tmp_path, suffix, variant):
    shape = loaded(tmp_path, f"a.{suffix}", VARIANTS[variant](getattr(samples, suffix)))
    if suffix in ("OBJ", "PLY"):
        assert np.array_equal(shape.vertices, TETRAHEDRON)
        assert np.array_equal(shape.faces, samples.TRIANGLES)
    else:
        assert np.array_equal(shape.points, TETRAHEDRON)


#: The points that each of the tables below holds.
POINTS = [[1234.5, 2, 3], [4, 5.25, 6], [7, 8, -9]]
TABLES = {
    "title": "Descriptors 12 of 2024\n\nx,y,z\n1234.5,2,3\n4,5.25,6\n7,8,-9\n",
    "title, no header": "Scan of the hall, east wing\n1234.5 2 3\n4 5.25 6\n7 8 -9\n",
    "title with axes": "Points x y z in metres\n1234.5 2 3\n4 5.25 6\n7 8 -9\n",
    "total": "name,x,y,z\na,1234.5,2,3\nb,4,5.25,6\nc,7,8,-9\nTotal,1245.5,15.25,0\n,,,\n",
    "dates": "2024-01-10,1234.5,2,3\n2024-01-11,4,5.25,6\n2024-01-12,7,8,-9\n",
    "preamble": "Points:,3\nScale,1,1\nX,Y,Z\n1234.5,2,3\n4,5.25,6\n7,8,-9\n",
    "column order": "ID;Z;y;X\na;3;2;1234,5\n;;;\nb;6;5,25;4\nc;-9;8;7\n;;;\n",
    "units": "X (m),Y [m],z_m\nm,m,m\n1234.5,2,3\n4,5.25,6\n7,8,-9\n",
    "spaced units": "X (m) Y (m) Z (m)\n1234.5 2 3\n4 5.25 6\n7 8 -9\n",
    "survey": "Point,Northing,Easting,Elevation\n1,2,1234.5,3\n2,5.25,4,6\n3,8,7,-9\n",
    "cloudcompare": "//X,Y,Z\n3\n1234.5,2,3\n4,5.25,6\n7,8,-9\n",
    "numpy": "# z y x\n3 2 1234.5\n6 5.25 4\n# a note\n-9 8 7\n",
    "paraview": '"t","Points:0","Points:1","Points:2"\n0,1234.5,2,3\n0,4,5.25,6\n0,7,8,-9\n',
    "pandas": ",0,1,2\n0,1234.5,2,3\n1,4,5.25,6\n2,7,8,-9\n",
    "r": '"x" "y" "z"\n"1" 1234.5 2 3\n"2" 4 5.25 6\n"3" 7 8 -9\n',
    "excel": 'sep=,\nx,y,z,note\n"1,234.5",2,3,"a, ""b""\nc"\n4,5.25,6,\n7,8,-9\n',
    "thousands": "x;y;z\n1.234,5;2;3\n4;5,25;6\n7;8;-9\n",
    "inches": 'x,y,z,size\n1234.5,2,3,5" pipe\n4,5.25,6,nail\n7,8,-9,6" pipe\n',
    "empty rows": "1234.5 2 3\n,,,\n4 5.25 6\n;;\n7 8 -9\n",
    "aligned": "1234.5\t2\t3\n4\t\t5.25\t6\n7\t\t8\t\t-9\n",
    "two scans": "2\n1234.5 2 3\n4 5.25 6\n1\n7 8 -9\n",
    "fortran": "1.2345D+03 2. +3\n4 .525e1 6\n7 8 -9\n",
    "named rows": "a 1234.5 2 3\nb 4 5.25 6\nc 7 8 -9\n",
    "trailing text": "1234.5 2 3 old oak\n4 5.25 6\n7 8 -9 post\n",
    "features": "id,length,width,mass,species\n1,1234.5,2,3,a\n2,4,5.25,6,a\n3,7,8,-9,b\n",
}


@pytest.mark.parametrize("layout", TABLES)
def test_every_table_layout_gives_the_same_points(tmp_path, layout):
    assert loaded(tmp_path, "a.csv", TABLES[layout]).points.tolist() == POINTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,z\n1,5,2,5,3,5\n4,5,6,5,7,5\n", "line 2.*decimal commas"),
        ('x,y,z\n"1,234",2,3\n4,5,6\n', "line 2.*decimal or a thousands"),
        ("x;y;z\n1,5;2.5;3\n4;5;6\n", "line 2"),
        ("1 oops 3\n4 5 6\n7 8 9\n", "line 1.*'oops'"),
        ("oops 2 3\n4 5 6\n7 8 9\n", "line 1.*'oops'"),
        ("1 2 3 4\n4 5 x 7\n7 8 9 1\n", "line 2.*'x'"),
        ("1 2 3\n4 5 6\n7 8", "line 3.*truncated"),
        ("1 2\n4 5 6\n7 8 9\n1 1 1\n", "line 1"),
        ("5\n1 2 3\n4 5 6\n", "promises 5 points"),
        ("1.5,(2),3\n4,(5),6\n", "line 1.*not a number"),
        ("x,y,z\n", "no rows"),
        ("Dear reader,\nthis is a letter.\n", "no rows of numbers"),
    ],
)
def test_an_ambiguous_or_damaged_table_is_rejected_with_the_cause(tmp_path, text, message):
    with pytest.raises(meshseg.MeshsegError, match=message):
        loaded(tmp_path, "a.txt", text)


def test_a_csv_preserves_extra_columns_and_escapes_formulas(tmp_path):
    text = 'x,y,z,label,color,name\n1,2,3,7,0.5,"=1+1"\n4,5,6,8,1.5,"é, ""b"""\n,,,9,2.5,\n'
    cloud = loaded(tmp_path, "a.csv", text.encode("cp1252"))
    path = meshseg.Result(cloud, [0, 1, -1]).save(tmp_path / "b.csv")[0]
    assert path.read_text("utf-8-sig").splitlines() == [
        "x,y,z,label,color,name,segment",
        "1.0,2.0,3.0,7,0.5,'=1+1,0",
        '4.0,5.0,6.0,8,1.5,"é, ""b""",1',
        "nan,nan,nan,9,2.5,,-1",
    ]
    assert read_labels(path).tolist() == [0, 1, -1]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "txt", "xyz", "npz"])
def test_a_written_table_reads_back(tmp_path, suffix):
    cloud = samples.cloud(samples.UTM)
    reread = meshseg.load(samples.halves(cloud).save(tmp_path / f"a.{suffix}")[0])
    assert np.array_equal(reread.points, cloud.points)
    assert np.array_equal(reread.point_data["color"], cloud.point_data["color"])
    assert np.allclose(reread.point_data["normal"], cloud.point_data["normal"])


@pytest.mark.parametrize("suffix", ["seg", "seg.gz", "npy", "npz", "csv", "ply"])
def test_labels_read_back_from_every_file_that_holds_them(tmp_path, suffix):
    result = samples.halves(samples.ball())
    assert np.array_equal(read_labels(result.save(tmp_path / f"a.{suffix}")[0]), result.labels)


@pytest.mark.parametrize("suffix", ["pcd", "laz", "txt"])
def test_labels_read_back_from_point_cloud_formats(tmp_path, suffix):
    result = samples.halves(samples.cloud())
    assert np.array_equal(read_labels(result.save(tmp_path / f"a.{suffix}")[0]), result.labels)


@pytest.mark.parametrize("separator", ",;\t")
def test_labels_may_be_the_only_numbers_in_a_table(tmp_path, separator):
    text = "node,segment\nroom 1,0\nroom 2,1\nhall,-1\n".replace(",", separator)
    assert read_labels(samples.written(tmp_path, "a.csv", text)).tolist() == [0, 1, -1]


def test_the_compiled_number_parser_agrees_with_python(monkeypatch):
    rng = np.random.default_rng(0)
    values = rng.normal(size=4000) * 10.0 ** rng.integers(-9, 12, 4000)
    texts = [spec % value for value in values.tolist() for spec in ("%r", "%.6f", "%.18e", "%g")]
    texts += ["-0", "+.5", "5.", "1E3", "1e-400", "inf", "9007199254740993", "0." + "3" * 60]
    monkeypatch.setattr(words, "_KERNEL_MIN_BYTES", 0)
    parsed = words.split_words(" ".join(texts).encode()).numbers(np.arange(len(texts)))
    assert parsed.tolist() == list(map(float, texts))
    for invalid in ("-", ".", "1e", "1e+", "1.2.3", "1_0", "1x"):
        with pytest.raises(meshseg.MeshsegError, match="not a number"):
            words.split_words(invalid.encode()).numbers(np.arange(1))
