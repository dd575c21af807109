"""What a segment is follows it through edits. Its measurements last only while it is unchanged."""

from dataclasses import replace

import generated
import numpy as np
import pytest
import scenes

import meshseg
from meshseg._options import SaveOptions
from meshseg._result import record_of, result_of
from meshseg._segmentation.edits import relabel
from meshseg._segmentation.table import object_column
from meshseg._solids.filaments import plan_filaments

LEG = {"part": "leg", "side": "left", "confidence": 0.9, "given": 4}
WALL = {"kind": "wall", "given": 9}


@pytest.fixture
def known():
    """Ten points in a row: a wall of five, a named leg of three, and a building of two."""
    record = record_of(meshseg.Result(np.outer(range(10), [1, 0, 0]), [0] * 5 + [1] * 3 + [2] * 2))
    rows = [WALL | {"top": 2.5}, LEG | {"top": 1.0}, {"kind": "building", "top": 7.0}]
    table = replace(record.table, facts=object_column(rows))
    result = result_of(replace(record, table=table, details={"category": "x", "k_rule": "y"}))
    result = result.named({1: "leg.L"})
    result.colors = [[1, 1, 1], [2, 2, 2], [3, 3, 3]]
    return result


def facts_at(result, element):
    return record_of(result).facts[result.labels[element]]


def test_carving_and_brushing_drop_only_the_measurements_that_they_change(known):
    labels = np.where(np.arange(10) == 5, 0, known.labels)
    carved, brushed = known.carve([5]), result_of(relabel(record_of(known), labels, 0))
    assert facts_at(carved, 5) == {} and facts_at(carved, 0) == WALL | {"top": 2.5}
    assert facts_at(brushed, 5) == WALL
    for result in (carved, brushed):
        assert facts_at(result, 6) == LEG and facts_at(result, 9) == facts_at(known, 9)
        assert result.colors[result.labels[[0, 6, 9]], 0].tolist() == [1, 2, 3]
        assert result.details == {"category": "x", "edited": True}


def test_a_merged_segment_is_the_part_whose_name_it_has(known):
    for merged in (known.merge(0, 1), known.merge(1, 0)):
        assert merged.names[0] == "leg.L" and merged.colors[0].tolist() == [2, 2, 2]
        assert facts_at(merged, 0) == LEG | {"kind": "wall"}


def test_both_halves_keep_their_kind_and_the_larger_one_its_number(known):
    split = known.split(0)
    larger, smaller = (record_of(split).facts[label] for label in np.unique(split.labels[:5]))
    assert (larger, smaller) == (WALL, {"kind": "wall"})


@pytest.mark.parametrize("suffix", ["ply", "mseg"])
def test_any_fact_or_detail_is_saved(known, tmp_path, suffix):
    record = replace(record_of(known), details={"new": {"values": [1, None, "é"]}})
    opened = meshseg.load_result(result_of(record).save(tmp_path / f"a.{suffix}")[0])
    assert opened.segments == known.segments and opened.details == record.details


def test_a_carve_keeps_every_colour_and_filament():
    vertices, faces = generated.sphere(2)
    paints = np.array([[250, 0, 0], [200, 40, 0], [0, 0, 250], [0, 60, 200]], np.uint8)
    band = np.digitize(vertices[faces, 2].mean(axis=1), [-0.3, 0.3, 0.7])
    mesh = meshseg.Mesh(vertices, faces, face_data={"color": paints[band]})
    result = meshseg.segment(mesh, 4, method="colors")
    carved = result.carve(np.flatnonzero(band == 3)[:9])
    colors = np.array([row["color"] for row in carved.segments])
    assert np.array_equal(colors[carved.labels], paints[band])
    options = SaveOptions(filaments=2)
    before, after = (plan_filaments(record_of(x), options).slots for x in (result, carved))
    assert np.array_equal(before, after) and len(np.unique(carved.colors, axis=0)) == 5


@pytest.mark.parametrize(("scene", "kind"), [("table", "support"), ("village", "ground")])
def test_recutting_around_an_edit_keeps_the_ground_or_support(scene, kind):
    points = np.vstack(scenes.table(density=3000)) if scene == "table" else scenes.village(1)[0]
    result = meshseg.segment(points)
    (label,) = (row["label"] for row in result.segments if row.get("kind") == kind)
    floor = np.flatnonzero(result.labels == label)
    floor = floor[np.argsort(points[floor, 0])]
    for count in (20, len(floor) * 9 // 10):
        carved = result.carve(floor[:count], "patch")
        for k in (2, 3, result.k, result.k + 3):
            recut = carved.at(k, keep_edits=True)
            kinds = np.array([row.get("kind") for row in recut.segments])
            assert (kinds[recut.labels[floor[count:]]] == kind).mean() > 0.99, (count, k)


@pytest.mark.parametrize(
    "colors",
    [[[0, 0, 0]], [[0.5, 0, 0]] * 3, [[256, 0, 0]] * 3, [[-1, 0, 0]] * 3, ["red"] * 3, None],
)
def test_invalid_colours_are_refused(known, colors):
    with pytest.raises(meshseg.UsageError, match="colors must"):
        known.colors = colors
    assert known.colors.dtype == np.uint8 and known.colors[:, 0].tolist() == [1, 2, 3]
