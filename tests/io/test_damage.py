"""Damaged input is rejected with a one-line error, and output is either complete or absent."""

import gzip
import io
import struct
import tracemalloc
import zipfile

import file_samples as samples
import generated
import numpy as np
import pytest
from file_samples import OBJ, PLY, loaded, written
from platforms import link

import meshseg
from meshseg._io import source
from meshseg._io.paths import stem

MESH_SUFFIXES = ["obj", "ply", "stl", "off", "glb", "gltf", "3mf"]
CLOUD_SUFFIXES = ["pcd", "csv", "xyz", "npz", "las", "laz"]


def make_valid_files(folder):
    """Return the content of a small valid file, by name, for each format and encoding."""
    vertices, faces = generated.box()
    colors = {"color": np.arange(24, dtype=np.uint8).reshape(8, 3)}
    uv = {"uv": np.arange(72.0).reshape(36, 2)}
    near = meshseg.Mesh(vertices, faces, vertex_data=colors, corner_data=uv)
    # Far from the origin, STL and PCD are written as text.
    far = meshseg.Mesh(vertices + samples.UTM, faces, vertex_data=colors, corner_data=uv)
    suffixes = MESH_SUFFIXES + CLOUD_SUFFIXES
    paths = [samples.halves(near).save(folder / f"near.{suffix}")[0] for suffix in suffixes]
    paths += [samples.halves(far).save(folder / f"far.{suffix}")[0] for suffix in ("stl", "pcd")]
    paths += meshseg.save(near, folder / "plain.ply") + meshseg.save(near, folder / "plain.npy")
    files = {path.name: path.read_bytes() for path in paths}
    # A big-endian PLY with a triangle and a quad.
    header = PLY.partition("end_header")[0].replace("ascii", "binary_big_endian")
    files["mixed.ply"] = (header.replace("face 4", "face 2") + "end_header\n").encode()
    files["mixed.ply"] += struct.pack(">12fB3iB4i", *range(12), 3, 0, 1, 2, 4, 0, 1, 2, 3)
    # An LZF stream: one literal float, then a back-reference that repeats it five times.
    lzf = b"\x03" + struct.pack("<f", 1) + b"\xe0\x0b\x03"
    files["lzf.pcd"] = b"FIELDS x y z\nPOINTS 2\nDATA binary_compressed\n"
    files["lzf.pcd"] += struct.pack("<II", len(lzf), 24) + lzf
    return files | {"text.ply": PLY.encode(), "zipped.obj.gz": gzip.compress(OBJ.encode())}


def mutate(content, rng):
    """Truncate the content, or replace, delete or insert bytes, at a random position."""
    data, pos = bytearray(content), int(rng.integers(len(content)))
    match rng.integers(5):
        case 0:
            del data[pos:]
        case 1:
            data[pos] = rng.integers(256)
        case 2:
            del data[pos : pos + int(rng.integers(1, 9))]
        case 3:
            data[pos] = rng.choice(list(b'0159-., \n/#"e'))
        case 4:
            data[pos:pos] = rng.choice([b"99999999999", b"-1", b"nan", b"\n", b"\xff\xff\xff\x7f"])
    return bytes(data)


def test_a_mutated_file_loads_or_gives_a_one_line_error(tmp_path):
    rng, rejected_count = np.random.default_rng(0), 0
    for name, content in make_valid_files(tmp_path).items():
        assert len(loaded(tmp_path, name, content)) > 0
        is_result = name == "near.ply"
        for _ in range(60):
            path = written(tmp_path, name, mutate(content, rng))
            try:
                assert len(meshseg.load_result(path).labels if is_result else meshseg.load(path))
            except meshseg.MeshsegError as error:
                assert str(error).startswith(f"{path}: ") and "\n" not in str(error)
                rejected_count += 1
    assert rejected_count > 300


def test_truncation_is_detected_in_every_format_that_declares_counts(tmp_path):
    for name, content in make_valid_files(tmp_path).items():
        if not name.endswith((".obj", ".csv", ".xyz")):
            for fraction in (0.1, 0.3, 0.5, 0.7, 0.9):
                with pytest.raises(meshseg.MeshsegError):
                    loaded(tmp_path, name, content[: int(fraction * len(content))])


def test_header_counts_are_checked_before_memory_is_allocated(tmp_path):
    files, huge = make_valid_files(tmp_path), 2_000_000_000

    def overwrite_count(name, offset, layout="<I"):
        content = bytearray(files[name])
        struct.pack_into(layout, content, offset, huge)
        return content

    damaged_files = [
        ("a.ply", files["plain.ply"].replace(b"vertex 8", b"vertex %d" % huge)),
        ("a.ply", files["plain.ply"].replace(b"face 12", b"face %d" % huge)),
        ("a.ply", files["text.ply"].replace(b"face 4", b"face %d" % huge)),
        ("a.off", files["near.off"].replace(b"8 12 0", b"%d 12 0" % huge)),
        ("a.pcd", files["near.pcd"].replace(b"POINTS 8", b"POINTS %d" % huge)),
        ("a.pcd", files["lzf.pcd"].replace(b"POINTS 2", b"POINTS %d" % huge)),
        ("a.gltf", files["near.gltf"].replace(b'"count": ', b'"count": %d' % huge)),
        ("a.npy", files["plain.npy"].replace(b"(8, 3), }" + b" " * 9, b"(%d, 3), }" % huge)),
        ("a.stl", overwrite_count("near.stl", 80)),  # triangles
        ("a.las", overwrite_count("near.las", 100)),  # variable-length records
        ("a.las", overwrite_count("near.las", 243)),  # extended variable-length records
        ("a.las", overwrite_count("near.las", 247, "<Q")),  # points
        ("a.laz", overwrite_count("near.laz", 247, "<Q")),
    ]
    for name, content in damaged_files:
        tracemalloc.start()
        try:
            with pytest.raises(meshseg.MeshsegError, match="promises"):
                loaded(tmp_path, name, content)
            assert tracemalloc.get_traced_memory()[1] < 20e6
        finally:
            tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.obj", "", "empty"),
        ("a.obj", OBJ + "f 1 2 5\n", "line 11: vertex index 5 is out of range"),
        ("a.obj", OBJ + "f 0 1 2\n", "line 11: vertex index 0"),
        ("a.obj", OBJ + "f -5 1 2\n", "line 11: vertex index -5"),
        ("a.obj", OBJ + "f 1 2 3.5\n", "line 11: '3.5' is not a whole number"),
        ("a.obj", OBJ + "f 1 2", "line 11.*truncated"),
        ("a.obj", OBJ + "vt 0 0\nf 1/1 2/1 3", "line 12.*truncated"),
        ("a.obj", "v 0 0 0\nv 1 0", "line 2.*truncated"),
        ("a.obj", OBJ.replace("1.5", "nan"), "line 3.*NaN"),
        ("a.obj", OBJ.replace("1.5", "-1.#IND00"), "line 3.*NaN"),
        ("a.obj", OBJ + "\0" * 99, "not text"),
        ("a.obj", "Dear reader\n", "not an OBJ"),
        ("a.obj", PLY, "this is a PLY file"),
        ("a.xyz", PLY, "this is a PLY file"),
        ("a.xyz", OBJ, "this is an OBJ file"),
        ("a.stl", OBJ, "this is an OBJ file"),
        ("a.ply", "<!DOCTYPE html>", "web page"),
        ("a.glb", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.ply", PLY.replace("3 0 2 3", "3 0 2 4"), "polygon 3 uses vertex index 4"),
        ("a.ply", PLY.replace("1.5 0 0", "1.5 0"), "line 12: 2 numbers"),
        ("a.ply", PLY.replace("1.5 0 0", "nan 0 0"), "polygon 0 uses vertex 1.*NaN"),
        ("a.ply", PLY.replace("face 4", "face 3"), "line 18.*more than its header"),
        ("a.ply", PLY.replace("float y", "real y"), "line 6"),
        ("a.max", "text", "cannot read a shape from a .max file"),
    ],
    ids=lambda text: text[:12],
)
def test_an_error_gives_the_cause_and_its_location(tmp_path, name, content, message):
    with pytest.raises(meshseg.MeshsegError, match=f"{name}: .*{message}"):
        loaded(tmp_path, name, content)


def test_a_missing_file_and_a_folder_are_reported(tmp_path):
    with pytest.raises(meshseg.MeshsegError, match=r"gone\.obj: no such file"):
        meshseg.load(tmp_path / "gone.obj")
    with pytest.raises(meshseg.MeshsegError, match="folder"):
        meshseg.load(tmp_path)


def test_the_decompressed_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_UNPACKED_FREELY", 1000)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("3D/3dmodel.model", b" " * 10**6)
    for name, content in (("a.obj.gz", gzip.compress(b" " * 10**6)), ("a.3mf", archive.getvalue())):
        with pytest.raises(meshseg.MeshsegError, match="200 times"):
            loaded(tmp_path, name, content)


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}], object))
    with pytest.raises(meshseg.MeshsegError, match="pickled"):
        meshseg.load(tmp_path / "a.npy")


def test_names_in_the_input_cannot_reach_other_folders(tmp_path):
    written(tmp_path, "secret.png", samples.picture())
    library = f"newmtl ../m\nmap_Kd ../secret.png\nbump {tmp_path}/secret.png\n"
    written(tmp_path, "in/a.mtl", library)
    text = "mtllib a.mtl\no ../../evil\nusemtl ../m\n" + OBJ
    result = meshseg.Result(loaded(tmp_path, "in/a.obj", text), [0, 0, 0, 1])
    paths = result.save(tmp_path / "out" / "{name}_{part}.obj")
    assert sorted(path.name for path in paths) == ["a_0.mtl", "a_0.obj", "a_1.mtl", "a_1.obj"]
    assert sorted(paths) == sorted((tmp_path / "out").iterdir())
    assert "o ../../evil\n" in paths[0].read_text()


@pytest.mark.parametrize("name", ["a{part}", "scan {2}"])
def test_braces_in_the_input_name_are_not_placeholders(tmp_path, name):
    result = meshseg.Result(loaded(tmp_path, f"{name}.obj", OBJ), [0, 0, 1, 1])
    assert result.save(tmp_path / f"{name}.seg") == [tmp_path / f"{name}.seg"]


def test_a_laz_chunk_that_declares_gigabytes_is_rejected(tmp_path):
    content = bytearray(make_valid_files(tmp_path)["near.laz"])
    points_offset, _, _, record_size = struct.unpack_from("<IIBH", content, 96)
    # The first layer's size follows the chunk table's offset, one raw point and the point count.
    struct.pack_into("<I", content, points_offset + 8 + record_size + 4, 4_000_000_000)
    with pytest.raises(meshseg.MeshsegError, match="a chunk of compressed points is damaged"):
        loaded(tmp_path, "a.laz", bytes(content))


def test_a_name_cannot_add_a_line_to_an_obj(tmp_path):
    names = {"names": {"object": ["a\nv 9 9 9\r100%d\\"]}}
    data = {"object": np.zeros(4, int)}
    mesh = meshseg.Mesh(samples.TETRAHEDRON, samples.TRIANGLES, face_data=data, metadata=names)
    reread = meshseg.load(meshseg.save(mesh, tmp_path / "a.obj")[0])
    assert len(reread.vertices) == 4 and reread.metadata["names"]["object"] == ["a v 9 9 9 100%d"]


def test_neither_the_input_nor_its_side_files_are_overwritten(tmp_path):
    path = samples.textured_obj(tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    result = meshseg.Result(meshseg.load(path), [0, 1])
    link(tmp_path / "link.obj", path)
    for name in ("panel.obj", "link.obj", "maps/../{name}.obj", "maps/Wood grain.png"):
        with pytest.raises(meshseg.MeshsegError, match="never overwritten"):
            result.save(tmp_path / name)
    assert result.save(tmp_path / "my things.obj")[1].name == "my things_.mtl"
    assert all(file.read_bytes() == content for file, content in before.items())


def test_a_save_that_fails_midway_changes_no_file(tmp_path):
    result = samples.halves(samples.ball())
    existing = written(tmp_path, "0/a.obj", "old")
    (tmp_path / "2" / "a.obj").mkdir(parents=True)
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(meshseg.MeshsegError, match="not a plain file"):
        result.save(tmp_path / "{part}" / "a.obj")
    assert sorted(tmp_path.rglob("*")) == before and existing.read_text() == "old"


def test_output_has_the_permissions_of_any_new_file(tmp_path):
    path = samples.halves(samples.ball()).save(tmp_path / "new" / "folder" / "a.seg")[0]
    assert path.stat().st_mode == written(tmp_path, "plain", "").stat().st_mode


@pytest.mark.parametrize(
    "name", ["a.xyzzy", "a", "a.pts", "{label}.ply", "{part:02}.ply", "{name}.ply"]
)
def test_an_invalid_output_name_is_a_usage_error(tmp_path, name):
    with pytest.raises(meshseg.UsageError):
        samples.halves(samples.ball()).save(tmp_path / name)
    assert not any(tmp_path.iterdir())


def test_a_stem_has_neither_gz_nor_the_extension():
    assert [stem(path) for path in ("a/b.c.OBJ.GZ", "b.ply", "b")] == ["b.c", "b", "b"]
