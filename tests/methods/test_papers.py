"""The methods `landmark` and `prc`, against their papers' tables and definitions."""

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import jensenshannon

import meshseg
from meshseg._methods.landmark import _lloyd
from meshseg._methods.prc import discards
from meshseg._methods.prc.rankings import RANKINGS
from meshseg._methods.prc.walks import RandomWalk
from meshseg.measures import classification_error

WEB = nx.gnp_random_graph(30, 0.15, seed=4, directed=True)
WALK = RandomWalk(meshseg.load(WEB).adjacency)


def smaller_cluster(result):
    """Return the nodes of the smaller of two clusters, numbered from 1 as in the paper."""
    return set((np.flatnonzero(result.labels == 1) + 1).tolist())


def test_landmark_reproduces_table_1_on_the_karate_club():
    result = meshseg.segment(nx.karate_club_graph(), 2, method="landmark")
    assert smaller_cluster(result) == {1, 2, 3, 4, 5, 6, 7, 8, 11, 12, 13, 14, 17, 18, 20, 22}
    assert result.details["landmarks"] == 7


def test_landmark_reproduces_table_2_on_the_dolphins_except_for_one_node(data):
    result = meshseg.segment(data / "graphs/dolphins.gml", 2, method="landmark")
    table = {2, 6, 7, 10, 14, 18, 20, 23, 26, 27, 28, 32, 33, 40, 42, 49, 55, 57, 58, 61}
    assert smaller_cluster(result) ^ table == {8}


def test_landmark_leaves_no_cluster_empty(data):
    result = meshseg.segment(data / "graphs/Caltech36.gml", 15, method="landmark")
    assert result.k == 15


def test_landmark_refills_a_cluster_that_empties():
    labels, _, _ = _lloyd(np.array([[0.0], [0], [1], [9]]), np.zeros((3, 1)), 10)
    assert classification_error(labels, [0, 0, 1, 2]) == 0


def test_the_rankings_equal_networkx():
    forward, backward = (nx.pagerank(each, 0.5, tol=1e-14) for each in (WEB, WEB.reverse()))
    expected = {
        "pagerank": forward,
        "product": {node: forward[node] * backward[node] for node in WEB},
        "hits": nx.hits(WEB)[1],
        "degree": WEB.degree,
    }
    for name, by_node in expected.items():
        np.testing.assert_allclose(RANKINGS[name](WALK, 0.5), [by_node[n] for n in WEB], atol=1e-9)


def test_the_discarding_measures_equal_their_definitions():
    links, undirected = nx.to_numpy_array(WEB), nx.to_numpy_array(WEB.to_undirected())
    step = links / np.maximum(links.sum(axis=1, keepdims=True), 1)
    lazy = (np.eye(30) + undirected / undirected.sum(axis=1, keepdims=True)) / 2
    n_paths, inverse = links + links @ links, np.linalg.inv(np.eye(30) - step / 2) / 2
    expected = {
        "neighbors": undirected @ undirected[3] / undirected.sum(axis=1),
        "paths": n_paths[3] + n_paths[:, 3],
        "pdistance": np.maximum(inverse[3], inverse[:, 3]),
        "divergence": [jensenshannon(lazy[3], row, base=2) ** 2 for row in lazy],
    }
    for name, values in expected.items():
        found = discards.DISCARD_RULES[name].measure(WALK, 3, 0.5)
        np.testing.assert_allclose(found, values, atol=1e-9, err_msg=name)


def test_the_meeting_distance_is_the_logarithm_of_simrank():
    similarity = nx.simrank_similarity(WEB, 3, importance_factor=0.5, tolerance=1e-10)
    found = 0.5 ** discards.meeting(WALK, 3, 0.5)
    np.testing.assert_allclose(found[4:], [similarity[node] for node in range(4, 30)], rtol=0.03)


@pytest.mark.parametrize("damping", [0.5, [0.3, 0.9, 0.6]])
def test_prc_gives_each_node_to_the_greatest_personalised_pagerank(damping):
    planted = nx.planted_partition_graph(3, 15, 0.5, 0.03, seed=1, directed=True)
    graph = nx.convert_node_labels_to_integers(planted)
    result = meshseg.segment(graph, 3, method="prc", damping=damping)
    centers = sorted(result.centers, key=nx.pagerank(graph, 0.5).get, reverse=True)
    ranks = [
        list(nx.pagerank(graph, factor, {center: 1}, 999, 1e-13).values())
        for center, factor in zip(centers, np.broadcast_to(damping, 3))
    ]
    best = np.argmax(ranks, axis=0)
    for number, center in enumerate(centers):  # skip islands, which join a neighbour
        region = graph.subgraph([center, *np.flatnonzero(best == number).tolist()]).to_undirected()
        component = list(nx.node_connected_component(region, center))
        assert len(component) > 5
        assert (result.labels[component] == result.labels[center]).all()


@pytest.mark.parametrize("discard", discards.DISCARD_RULES)
@pytest.mark.parametrize("ranking", RANKINGS)
def test_prc_finds_cliques_by_every_ranking_and_rule(ranking, discard):
    result = meshseg.segment(nx.ring_of_cliques(4, 12), 4, ranking=ranking, discard=discard)
    assert classification_error(result, np.arange(48) // 12) == 0


def test_a_higher_threshold_keeps_centres_that_share_neighbours():
    graph = nx.disjoint_union(nx.complete_graph(9), nx.complete_graph(4))
    graph.add_edge(0, 9)
    assert sorted(meshseg.segment(graph, 2, ranking="degree").centers) == [0, 9]
    assert sorted(meshseg.segment(graph, 2, ranking="degree", threshold=1).centers) == [0, 1]


def test_one_stray_link_from_a_centre_does_not_win_what_lies_behind_it():
    graph = nx.DiGraph([(page, 20 * (page // 20)) for page in range(40) if page % 20])
    graph.add_edges_from([(0, 21), (21, 22), (22, 23), (22, 24)])
    labels = meshseg.segment(graph, 2, method="prc").labels
    assert (labels[22:] == labels[20]).all()


def test_prc_at_another_k_equals_a_fresh_run():
    graph = nx.les_miserables_graph()
    result = meshseg.segment(graph, method="prc")
    for k in (30, 3, 5):
        assert np.array_equal(result.at(k).labels, meshseg.segment(graph, k, method="prc").labels)


@pytest.mark.parametrize("damping", [0, 1, "half", [], [0.5, 0.5, 0.5]])
def test_an_invalid_damping_is_rejected(damping):
    with pytest.raises(meshseg.UsageError, match="damping"):
        meshseg.segment(WEB, 2, damping=damping)


def test_prc_separates_the_webkb_sites_with_links_added_between_them(data):
    sites = []
    for path in sorted((data / "graphs/webkb").glob("*.cites")):
        site = nx.read_edgelist(path, create_using=nx.DiGraph).reverse()
        sites.append(site.subgraph(max(nx.weakly_connected_components(site), key=len)))
    graph, truth = nx.disjoint_union_all(sites), np.repeat(range(4), list(map(len, sites)))
    assert classification_error(meshseg.segment(graph, 4, method="prc"), truth) == 0
    ends = np.random.default_rng(0).integers(len(graph), size=(100, 2))
    graph.add_edges_from(ends[truth[ends[:, 0]] != truth[ends[:, 1]]][:31].tolist())
    assert classification_error(meshseg.segment(graph, 4, method="prc"), truth) <= 0.03
