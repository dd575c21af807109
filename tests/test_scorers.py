"""The benchmarks' scorers, on cases that are worked by hand."""

import numpy as np
import pytest
import trimesh


@pytest.fixture
def scorer(import_benchmark):
    return lambda name: import_benchmark(f"scorers.{name}")


def box(low, high):
    return trimesh.creation.box(bounds=[low, high])


def test_scan_scores_leave_out_unlabelled_points_and_tiny_objects(scorer):
    truth = np.repeat([0, 1, 2, 3, -1], [40, 40, 40, 5, 75])
    labels = np.repeat([0, 1, -1, 2, 1], [30, 50, 40, 5, 75])
    assert scorer("scans").object_overlap(labels, truth) == pytest.approx((40 / 50 + 0) / 2)
    scan = {"ground": truth == 0, "truth": truth}
    assert scorer("scans").ground_error(labels == 0, scan) == pytest.approx(10 / 125)


def test_names_and_sides_are_scored_by_area_where_the_truth_is_known(scorer):
    names, areas = scorer("names"), np.array([1.0, 2, 3, 4])
    found, truth = np.array([["hand", "leg", "ear", "tail"], ["arm", "torso", "neck", ""]])
    assert names.name_accuracy(*map(names.body_groups, (found, truth)), areas) == 4 / 6
    sides = np.array(["L", "R", "R", ""])
    assert names.side_accuracy(np.array(["L", "", "L", "L"]), sides, areas) == 1 / 4
    assert names.side_accuracy(np.array(["", "R", "", "R"]), sides, areas) == 0


def test_the_simulated_user_clicks_in_the_middle_of_the_largest_error(scorer):
    graph = scorer("element_graph").ElementGraph.of_points(np.c_[0:100], np.ones(100))
    target, calls = np.abs(np.arange(100) - 30) <= 11, []

    def select(include, exclude):
        calls.append((include, exclude))
        return target if exclude else np.arange(100) >= 19

    overlaps = scorer("clicks").overlap_per_click(graph, select, target, 3)
    assert overlaps == pytest.approx([23 / 81, 1, 1])
    assert calls == [([30], []), ([30], [99])]


def test_a_click_undoes_what_was_right_and_is_now_wrong(scorer):
    index = np.arange(100)
    graph = scorer("element_graph").ElementGraph.of_points(np.c_[index], np.ones(100))
    target, before, after = index < 40, index < 30, (index >= 5) & (index < 50)
    assert scorer("clicks").undone_fraction(graph, target, before, after) == (5 + 10) / 50


def test_only_a_symmetric_cut_of_a_symmetric_mesh_has_no_asymmetric_area(scorer):
    mesh, symmetry = trimesh.creation.icosphere(3), scorer("symmetry")
    x, y, z = mesh.vertices.T
    vertices = np.c_[2 * x, y + 0.4 * x**2, 0.6 * z + 0.3 * y**2]  # symmetric in x alone
    mirror = symmetry.mirror_faces(vertices, mesh.faces)
    graph = scorer("element_graph").ElementGraph.of_mesh(vertices, mesh.faces)
    side = mesh.triangles_center[:, 0]
    assert side[mirror] == pytest.approx(-side, abs=0.01)
    assert symmetry.asymmetric_area(np.digitize(side, [-0.5, 0.5]), mirror, graph) == 0
    assert symmetry.asymmetric_area(np.digitize(side, [0.5]), mirror, graph) > 0.1
    assert symmetry.mirror_faces(vertices + np.outer(y * z, [1, 0, 0]), mesh.faces) is None


def test_misfit_measures_overlaps_and_gaps(scorer):
    pytest.importorskip("igl")
    parts = [box([0, 0, 0], [0.5, 1, 1]), box([0.4, 0, 0], [0.8, 1, 1])]
    found = scorer("solids").misfit(box([0, 0, 0], [1, 1, 1]), parts)
    assert found == pytest.approx([0.1, 0, 0.2], abs=0.01)


def test_an_enclosed_part_does_not_come_apart(scorer):
    pytest.importorskip("rtree")
    solids = scorer("solids")
    block, core, plug = (
        solids.as_solid(box(*bounds))
        for bounds in ([[0] * 3, [3] * 3], [[1] * 3, [2] * 3], [[1] * 3, [2, 2, 3]])
    )
    assert solids.comes_apart([block - plug, plug], 3)
    assert not solids.comes_apart([block - core, core], 3)
