"""The method `groups`, and each segment's `source`."""

import generated
import pytest

import meshseg


@pytest.fixture
def row_of_boxes(tmp_path):
    """Write an OBJ of boxes, each given as (the lines before it, its x, its side length)."""

    def write(*boxes):
        lines = []
        for number, (before, x, side) in enumerate(boxes):
            vertices, faces = generated.box((side,) * 3, at=(x, 0, 0))
            lines += [before, *(f"v {x} {y} {z}" for x, y, z in vertices)]
            lines += [f"f {a} {b} {c}" for a, b, c in faces + 1 + 8 * number]
        (tmp_path / "boxes.obj").write_text("\n".join(lines) + "\n", "utf-8")
        return tmp_path / "boxes.obj"

    return write


def names_by_box(result):
    return [result.names[label] for label in result.labels[::12]]


@pytest.mark.parametrize(
    ("lines", "names"),
    [
        (["o Stuhl\ng a", "g b", "o 椅子"], ["Stuhl", "Stuhl", "椅子"]),
        (["o all\ng a", "g b", "g a"], ["a", "b", "a"]),
        (["o all\nusemtl oak", "usemtl oak", "usemtl steel"], ["oak", "oak", "steel"]),
        (["o all", "", ""], ["all"] * 3),
        (["", "", "o last"], ["segment_0", "segment_0", "last"]),
    ],
)
def test_objects_come_first_then_groups_then_materials(row_of_boxes, lines, names):
    path = row_of_boxes(*zip(lines, (0, 2, 4), (1, 1, 1)))
    assert names_by_box(meshseg.segment(path, method="groups")) == names


def test_any_k_is_met(row_of_boxes):
    result = meshseg.segment(
        row_of_boxes(("o a", 0, 1), ("o b", 2, 2), ("o c", 9, 1)), method="groups"
    )
    assert names_by_box(result.at(2)) == ["b", "b", "c"]
    assert sorted(result.at(4).names) == ["a", "b", "b_2", "c"]


def test_an_object_that_doubles_another_is_a_segment(row_of_boxes, tmp_path):
    result = meshseg.segment(row_of_boxes(("o a", 0, 1), ("o b", 0, 1)), method="groups")
    assert (result.labels[result.centers] == [0, 1]).all()
    assert meshseg.load_result(result.save(tmp_path / "a.ply")[0]).names == ["a", "b"]


def test_a_mesh_with_no_groups_is_refused():
    with pytest.raises(meshseg.MeshsegError, match="no objects, groups or materials"):
        meshseg.segment(generated.box(), method="groups")


def test_the_source_is_the_object_with_most_of_the_area(row_of_boxes):
    path = row_of_boxes(("o a", 0, 1), ("o b", 2, 2), ("o c", 9, 1))
    result = meshseg.Result(path, [0] * 18 + [1] * 6 + [2] * 12)
    assert [row["source"] for row in result.segments] == ["b", "c", "b"]
    assert "source" not in meshseg.Result(generated.box(), [0] * 12).segments[0]
