"""The commands `info`, `centrality` and `view`, and `score` on single files."""

import json
from pathlib import Path

import generated
import networkx as nx
import numpy as np
import pytest
import trimesh

import meshseg
from meshseg._cli import main
from meshseg._segmentation.edits import merge
from meshseg._window.editor import Editor


def test_info_counts_the_elements_and_defects_of_a_mesh(run):
    vertices, faces = generated.concatenate(generated.box(), generated.box(at=(3, 0, 0)))
    # Remove one triangle, add a fin on an existing edge, and duplicate another triangle.
    fin = [*faces[0, :2], 16]
    faces = np.vstack([faces[:-1], fin, faces[5]])
    meshseg.save((np.vstack([vertices, [0, 0, 4]]), faces), "messy.obj")
    report = json.loads(run("info messy.obj --json")[1])
    assert (report["vertices"], report["polygons"], report["pieces"]) == (17, 25, 2)
    assert (report["open_edges"], report["non_manifold_edges"]) == (5, 1)
    assert report["redundant_polygons"] == 1
    assert "non-manifold edges   1" in run("info messy.obj")[1]


def test_info_describes_a_cloud_and_a_graph(run):
    Path("scan.csv").write_text("x,y,z,heat\n0,0,0,1\n1,2,3,1\nnan,nan,nan,1\n")
    report = json.loads(run("info scan.csv --json")[1])
    assert (report["points"], report["without_position"], report["attributes"]) == (3, 1, ["heat"])
    nx.write_gml(nx.Graph([(0, 1), (1, 2), (3, 4)]), "pair.gml")
    report = json.loads(run("info pair.gml --json")[1])
    assert (report["nodes"], report["links"], report["pieces"], report["directed"]) == (
        5,
        3,
        2,
        False,
    )


def test_score_prints_the_measures(run):
    x = np.arange(10)
    meshseg.Result(meshseg.load(generated.grid(10, 1)), x < 3).save("ours.ply")
    np.savetxt("ours.seg", x < 3, "%d")
    np.savetxt("truth.seg", x < 5, "%d")
    report = json.loads(run("score ours.ply truth.seg --json")[1])
    assert report["rand_error"] == pytest.approx(16 / 45)
    assert report["hamming_distance"] == pytest.approx(0.2)
    assert report["cut_discrepancy"] > 0
    assert json.loads(run("score ours.seg truth.seg --shape ours.ply --json")[1]) == report
    assert "needs a mesh" in run("score ours.seg truth.seg")[1]
    averaged = json.loads(run("score ours.seg truth.seg ours.seg --json")[1])
    assert averaged["rand_error"] == pytest.approx(8 / 45)


def test_score_reads_every_labelling_of_a_benchmark_file(run):
    vertices, faces = generated.box()
    annotations = np.stack([np.arange(12) < 6, np.zeros(12)]).astype(np.int8)
    np.savez("1.npz", vertices=vertices, faces=faces, human=annotations)
    np.savetxt("1.seg", annotations[0], "%d")
    report = json.loads(run("score 1.seg 1.npz --json")[1])
    assert (report["rand_error"], report["cut_discrepancy"]) == (pytest.approx(18 / 66), 0)


def test_score_refuses_labels_of_another_shape(run):
    Path("a.seg").write_text("0\n1\n")
    Path("b.seg").write_text("0\n1\n1\n")
    status, _, errors = run("score a.seg b.seg")
    assert (status, errors) == (1, ["meshseg: a.seg and b.seg: cannot compare 2 labels with 3"])


def test_centrality_saves_the_scores(run):
    nx.write_gml(nx.star_graph(3), "star.gml")
    status, stdout, _ = run("centrality star.gml -o s.npy -o s.png -o s.csv")
    assert status == 0 and stdout.splitlines()[1].split() == ["1", "0"]
    assert np.load("s.npy") == pytest.approx([1, 0.6, 0.6, 0.6])
    assert Path("s.csv").read_text().splitlines()[:3] == ["element,score", "0,1.0", "1,0.6"]
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


def test_view_shows_a_saved_result_or_given_labels_as_they_are(run, monkeypatch):
    shown = []
    monkeypatch.setattr("meshseg._cli.viewing.show", lambda result, **_: shown.append(result))
    saved = meshseg.Result(meshseg.load("ball.obj"), np.arange(320) % 7)
    saved.save("saved.ply")
    saved.save("saved.seg")
    assert run("view saved.ply")[0] == run("view ball.obj --labels saved.seg")[0] == 0
    assert [result.labels.tolist() for result in shown] == [saved.labels.tolist()] * 2


@pytest.mark.parametrize("command", [["view"], ["segment", "--view"]])
def test_the_window_saves_with_the_commands_flags(command, tmp_path, monkeypatch):
    def merge_and_save(result, outputs, name, saving):
        editor = Editor(result, outputs, name, saving)
        editor.edit(merge(result, *result.neighbors[0].tolist()))
        editor.save()

    for name in ("_cli.viewing.show", "_window.show"):
        monkeypatch.setattr(f"meshseg.{name}", merge_and_save)
    monkeypatch.chdir(tmp_path)
    vertices, faces = generated.sphere(2)
    red = np.tile(np.uint8([200, 0, 0]), (len(vertices), 1))
    meshseg.save(meshseg.Mesh(vertices, faces, vertex_data={"color": red}), "ball.ply")
    flags = ["-k", "3", "--method", "kmeans", "--cap", "--keep-colors"]
    assert main([*command, "ball.ply", *flags, "-o", "{part}.stl", "-o", "all.ply"]) == 0
    assert meshseg.load_result("all.ply").k == 2
    assert trimesh.load("0.stl").is_watertight
    assert (trimesh.load("all.ply").visual.vertex_colors[:, :3] == red).all()
