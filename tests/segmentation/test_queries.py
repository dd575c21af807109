"""Queries on a result: holes, bounding boxes, adjacency, label transfer and fitted surfaces."""

import csv
from pathlib import Path

import drilled_plates as plates
import generated
import numpy as np
import pytest
import scenes
import trimesh
from scipy.spatial.transform import Rotation

import meshseg
from meshseg._cli import main
from meshseg._io.results.tables import write_table
from meshseg._result import record_of


@pytest.mark.parametrize("seed", range(6))
def test_every_hole_of_a_plate_is_found_once_and_nothing_else(tmp_path, seed):
    features = plates.FEATURES[seed % 2 :: 2]
    *mesh, holes = plates.drilled_plate(seed, features, [24, 32, 64][seed % 3])
    found = meshseg.segment(meshseg.save(mesh, tmp_path / "a.stl")[0], method="surfaces").holes()
    assert plates.mismatches(found, holes) == ([], [])


def test_the_holes_and_table_flags_write_csv_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *mesh, holes = plates.drilled_plate(0, ["through", "slot"], 32)
    meshseg.save(mesh, "a.stl")
    flags = ["--holes", "h.csv", "--table", "t.csv", "-o", "a.png", "--numbers"]
    assert main(["segment", "a.stl", *flags]) == 0
    (hole,) = csv.DictReader(Path("h.csv").read_text().splitlines())
    segments = csv.DictReader(Path("t.csv").read_text().splitlines())
    assert float(hole["diameter"]) == pytest.approx(holes[0][0], 0.01)
    assert sorted(row["kind"] for row in segments) == ["cylinder"] * 3 + ["plane"] * 8


@pytest.mark.parametrize("as_cloud", [False, True])
@pytest.mark.parametrize("sides", [(5, 3, 2), (2, 2, 2), (9, 1, 1)])
def test_the_oriented_box_of_a_rotated_cuboid_has_its_sides(sides, as_cloud):
    vertices, faces = generated.box(sides)
    shape = Rotation.from_rotvec([0.3, 1.1, -0.7]).apply(vertices) + 7, faces
    if as_cloud:
        shape = np.array(trimesh.sample.sample_surface(trimesh.Trimesh(*shape), 3000, seed=0)[0])
    table = meshseg.Result(shape, np.zeros(3000 if as_cloud else 12, int)).table()
    assert [table[name][0] for name in ("length", "width", "height")] == pytest.approx(sides, 0.02)
    assert table["box_center_x"][0] == pytest.approx(7, abs=0.05)


def test_an_adjacency_weight_is_the_length_of_the_border():
    vertices, faces = generated.box((4, 2, 1))
    graph = meshseg.Result((vertices, faces), vertices[faces][:, :, 2].min(axis=1) > 0).adjacency()
    assert graph.edges.tolist() == [[0, 1]] and graph.edge_data["weight"] == pytest.approx([12])


def hollow_sphere(subdivisions):
    """Return a shell whose wall is 1% of its radius thick, with the outer triangles first."""
    vertices, faces = generated.sphere(subdivisions)
    return generated.concatenate((vertices, faces), (0.99 * vertices, faces[:, ::-1]))


def test_labels_do_not_leak_through_a_thin_wall(caplog):
    result, fine = meshseg.Result(hollow_sphere(2), np.arange(640) >= 320), hollow_sphere(4)
    assert np.array_equal(result.transfer(fine), result.labels[[0, -1]].repeat(5120))
    assert not caplog.messages
    result.transfer(fine[0] + 5)  # a misaligned copy gives a warning
    assert len(caplog.messages) == 1


def test_onto_writes_the_other_shape(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meshseg.save(generated.dumbbell(2), "light.obj")
    meshseg.save(full := generated.dumbbell(4), "full.ply")
    assert main(["segment", "light.obj", "-k", "2", "--onto", "full.ply", "-o", "out.ply"]) == 0
    x = full[0][full[1]].mean(axis=1)[:, 0]
    labels = meshseg.load_result("out.ply").labels
    assert generated.same_partition(labels[np.abs(x) > 0.4], x[np.abs(x) > 0.4] > 0)


def test_a_partly_occluded_table_is_the_only_support_and_the_wall_is_not():
    rng = np.random.default_rng(0)
    top = scenes.rectangle(rng, (0, 0, 0), (4, 0, 0), (0, 2, 0), 900)
    top = top[np.abs(top[:, 0] - 2.6) > 0.15]  # an occluded strip cuts the table in two
    wall = scenes.rectangle(rng, (-1, 2, 0), (6, 0, 0), (0, 0, 2.5), 900)
    dome = generated.sphere(4, 0.3)[0]
    objects = np.vstack([dome[dome[:, 2] > 0] + (x, 1, 0) for x in (0.7, 1.6, 3.4)])
    rotation = Rotation.from_rotvec([2.0, 0.3, 0.1])
    result = meshseg.segment(rotation.apply(np.vstack([top, objects, wall])))
    (support,) = (row for row in result.segments if row.get("kind") == "support")
    assert (result.labels[: len(top)] == support["label"]).mean() > 0.97
    assert np.dot(support["parameters"]["normal"], rotation.apply([0, 0, 1])) > 0.999
    assert [row["on"] for row in result.segments if "on" in row] == [support["label"]] * 3
    carved = result.carve(np.arange(50))
    assert [row["kind"] for row in carved.segments if "kind" in row] == ["wall", "support"]


def test_an_edited_surface_is_refitted():
    result = meshseg.segment(trimesh.creation.cylinder(2, 5), method="surfaces")
    wall = next(row["label"] for row in result.segments if row["kind"] == "cylinder")
    halves = result.split(wall)
    a, b = (row["label"] for row in halves.segments if row["kind"] == "cylinder")
    (merged,) = (row for row in halves.merge(a, b).segments if row["kind"] == "cylinder")
    assert merged["parameters"]["radius"] == pytest.approx(2) and merged["error"] < 1e-6
    assert all({"kind", "parameters", "error"} <= row.keys() for row in result.merge(0, 1).segments)


@pytest.mark.parametrize(("thickness", "min_k"), [(1e-2, 6), (1e-5, 6), (1e-9, 4)])
@pytest.mark.parametrize("method", ["parts", "surfaces", "objects", "kmeans"])
def test_each_split_of_a_thin_box_gives_one_more_segment(method, thickness, min_k):
    """The thinnest box is welded flat, so it may run out of distinct polygons."""
    result = meshseg.segment(generated.box((1, thickness**0.5, thickness)), 1, method=method)
    for k in range(2, 7):
        try:
            result = result.split(0)
        except meshseg.MeshsegError as error:
            assert "distinct polygons" in str(error)
            break
        assert result.k == k
    assert result.k >= min_k


@pytest.mark.parametrize(("suffix", "separator"), [("csv", ","), ("tsv", "\t")])
def test_names_stay_text_in_a_table(tmp_path, suffix, separator):
    plain, formulas = ["a\rb", 'c,"d"\n', "e\tf;=g"], ['=HYPERLINK("x")', "+1", "-2", "@A", "\t=1"]
    names = plain + formulas
    result = meshseg.Result(np.eye(8), range(8)).named(dict(enumerate(names)))
    write_table(record_of(result), tmp_path / f"a.{suffix}")
    with open(tmp_path / f"a.{suffix}", newline="") as file:
        cells = [row["name"] for row in csv.DictReader(file, delimiter=separator)]
    assert cells == plain + [f"'{name}" for name in formulas]
