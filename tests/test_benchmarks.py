"""The benchmarks that reach into the package's internals still fit them."""

import shutil
from pkgutil import resolve_name

import generated
import networkx as nx
import numpy as np
import pytest

import meshseg
from meshseg._methods.parts.model import SHIPPED


def test_the_study_of_centralities_finds_two_cliques(import_benchmark):
    pytest.importorskip("sklearn")
    case = meshseg.load(nx.barbell_graph(6, 0)), 2, [np.repeat([0, 1], 6)]
    closeness, *others = import_benchmark("centralities").trials_under_metric(case, "edge", seeds=1)
    score, _, is_converged = closeness[0]
    assert score == 1 and is_converged and len(others) == 5


def test_the_simulated_user_selects_each_end_of_a_dumbbell(import_benchmark, tmp_path):
    marks, (vertices, faces) = import_benchmark("marks"), generated.dumbbell(3)
    centroids = vertices[faces].mean(axis=1)
    along = centroids[:, np.ptp(centroids, axis=0).argmax()]
    (tmp_path / "parts").mkdir()
    np.savez(tmp_path / "parts/1.npz", vertices=vertices, faces=faces, human=[1 * (along > 0)])
    (file,) = marks.data_files(tmp_path)
    shutil.copy(SHIPPED, tmp_path / f"model.fold{file.fold}.npz")
    scores = marks.scores(file, tmp_path / "model.npz")
    assert len(scores["overlaps"]) == 2 and np.min(scores["overlaps"]) > 0.9
    assert scores["rand"][0][0] < 0.05


@pytest.mark.parametrize("study", ["PARTS", "SELECT", "DIVIDE", "LABEL", "EXACT", "NOISY", "CLOUD"])
def test_every_rule_of_the_ablation_changes_an_object_that_exists(import_benchmark, study):
    ablation_rules = import_benchmark("ablation_rules")
    for rule in getattr(ablation_rules, study):
        owner, name = f"meshseg.{rule.target}".rsplit(".", 1)
        before = getattr(resolve_name(owner), name)
        with ablation_rules.replaced({rule.target: rule.disable}):
            assert getattr(resolve_name(owner), name) != before, rule.name
        assert getattr(resolve_name(owner), name) is before
