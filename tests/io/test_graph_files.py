import csv
import json

import networkx as nx
import numpy as np
import pytest
from scipy.io import mmwrite

import meshseg
from meshseg import Cloud, Graph, MeshsegError


def loaded(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return meshseg.load(folder / name)


def named_edges(graph):
    return [(graph.nodes[a], graph.nodes[b]) for a, b in graph.edges]


def friends(kind):
    graph = kind(title='A "small" <club> & co')
    graph.add_node("Zoë", age=31, town="Köln")
    graph.add_node('Al "Jr", 2', height=1e-20)
    graph.add_nodes_from(["Bo", "alone"])
    graph.add_edge("Zoë", "Bo", weight=0.1 + 0.2, since=2**60)
    graph.add_edge("Bo", 'Al "Jr", 2', note="a\nb")
    graph.add_edge("Zoë", "Bo", weight=2.0)
    return graph


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize("form", ["gml", "graphml"])
def test_attributes_come_back_with_the_segments(tmp_path, form, kind):
    getattr(nx, f"write_{form}")(friends(kind), tmp_path / f"in.{form}")
    result = meshseg.segment(tmp_path / f"in.{form}", 3)
    result.save(tmp_path / f"out.{form}")
    before, after = (getattr(nx, f"read_{form}")(tmp_path / f"{n}.{form}") for n in ("in", "out"))
    nx.set_node_attributes(before, result.node_labels, "segment")
    assert type(after) is kind
    assert list(after.nodes(data=True)) == list(before.nodes(data=True))
    assert list(after.edges(data=True)) == list(before.edges(data=True))
    assert after.graph["title"] == before.graph["title"]


@pytest.mark.parametrize("form", ["gml", "graphml"])
def test_any_names_and_attributes_can_be_written(tmp_path, form):
    graph = nx.grid_2d_graph(2, 3)
    for node, data in graph.nodes(data=True):
        data.update({"pos": np.array(node), "my key": True, "segment": "old", "id": "x"})
    meshseg.segment(graph, 2).save(tmp_path / f"out.{form}")
    back = getattr(nx, f"read_{form}")(tmp_path / f"out.{form}")
    assert list(back) == list(map(str, graph))
    assert back.nodes["(1, 2)"]["original_segment"] == "old"
    assert back.nodes["(1, 2)"]["pos"] in ([1, 2], "[1, 2]")


def test_gml_may_repeat_edges_and_labels(tmp_path):
    text = """Creator "x" # a comment
    graph [ node [ id 5 label "a&amp;b" graphics [ x 1.5 y -2 ] ] node [ id 9 label "a&amp;b" ]
    edge [ source 5 target 9 value 2 ] edge [ source 9 target 5 value 3 ] ]"""
    graph = loaded(tmp_path, "a.gml", text, "utf-16")
    assert graph.nodes == (5, 9)
    assert graph.adjacency[0, 1] == 5
    meshseg.save(graph, tmp_path / "b.gml")
    back = nx.read_gml(tmp_path / "b.gml", label="id")
    assert back.nodes[5] == {"label": "a&b", "graphics": {"x": 1.5, "y": -2}}
    assert back.number_of_edges() == 2


def test_graphml_defaults_mixed_edges_and_editors_markup_are_kept(tmp_path):
    text = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="urn:y">
    <key id="w" for="edge" attr.name="weight" attr.type="double"><default>4</default></key>
    <key id="g" for="node" yfiles.type="nodegraphics"/><graph edgedefault="undirected">
    <node id="a"><data key="g"><y:Shape kind="star"/></data></node><node id="b"/><node id="c"/>
    <edge source="a" target="b"/><edge source="b" target="c" directed="true"/></graph></graphml>"""
    graph = loaded(tmp_path, "a.graphml", text)
    assert graph.adjacency.toarray().tolist() == [[0, 4, 0], [4, 0, 4], [0, 0, 0]]
    meshseg.save(graph, tmp_path / "b.graphml")
    assert 'kind="star"' in meshseg.load(tmp_path / "b.graphml").node_data["nodegraphics"][0]


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_matrix_market_is_read_as_scipy_writes_it(tmp_path, kind, dense):
    matrix = nx.to_scipy_sparse_array(friends(kind))
    mmwrite(tmp_path / "a.mtx", matrix.toarray() if dense else matrix)
    graph = meshseg.load(tmp_path / "a.mtx")
    assert graph.directed == (kind is nx.DiGraph)
    np.testing.assert_allclose(graph.adjacency.toarray(), matrix.toarray())


@pytest.mark.parametrize(
    ("name", "text", "edges", "directed", "weights"),
    [
        ("a.txt", "3\t1\r\n1\t2\r\n", [(3, 1), (1, 2)], False, None),
        ("a.txt", "# Directed graph\n# FromNodeId ToNodeId\n0 1\n", [(0, 1)], True, None),
        ("a.txt", "0 1\n1 0\n1 2\n", [(0, 1), (1, 0), (1, 2)], True, None),
        ("a.txt", "0 1\n1 0\n1 2\n2 1\n", [(0, 1), (1, 2)], False, None),
        ("a.txt", "a b 2\nb c 0.5\n", [("a", "b"), ("b", "c")], False, [2, 0.5]),
        ("a.txt", "0 1 {'weight': 4}\n1 2 {}\n", [(0, 1), (1, 2)], False, [4, None]),
        ("a.csv", 'Weight,Target,Source\n3,"b, c",a d\n', [("a d", "b, c")], False, [3]),
        ("a.csv", "Source;Target;Type\n1;2;Directed\n", [(1, 2)], True, None),
        (
            "a.tsv",
            "New York\tRome\nRome\tOslo\n",
            [("New York", "Rome"), ("Rome", "Oslo")],
            0,
            None,
        ),
        ("a.edges", "% asym\n01 2 7\n", [("01", "2")], True, [7]),
        ("a.edgelist", "u v\nv w\n", [("u", "v"), ("v", "w")], False, None),
        ("a.cites", "old new\n", [("new", "old")], True, None),
    ],
)
def test_edge_lists_are_read_as_people_write_them(tmp_path, name, text, edges, directed, weights):
    graph = loaded(tmp_path, name, text)
    assert named_edges(graph) == edges
    assert graph.directed == directed
    assert np.array(graph.edge_data.get("weight")).tolist() == weights


def test_three_columns_of_numbers_are_edges_only_if_they_form_a_simple_graph(tmp_path):
    nx.write_weighted_edgelist(nx.karate_club_graph(), tmp_path / "a.txt")
    assert isinstance(meshseg.load(tmp_path / "a.txt"), Graph)
    heights = "".join(f"{x} {y} {x * y / 7}\n" for x in range(5) for y in range(5))
    for text in (
        heights,
        "x,y\n1,2\n3,4\n",
        "0.5 1\n2 3\n",
        "u,v\n0.5,0.25\n1,0\n",
        "1 2 3\n4 5 6\n",
    ):
        assert isinstance(loaded(tmp_path, "b.csv", text), Cloud)


def test_asking_for_a_direction_reads_an_edge_list_from_left_to_right(tmp_path):
    graph = loaded(tmp_path, "a.txt", "0 1\n1 2\n")
    assert meshseg.centrality(graph, "harmonic").tolist() == [1.5, 2, 1.5]
    assert meshseg.centrality(graph, "harmonic", direction="inward").tolist() == [0, 1, 1.5]


def test_a_result_is_written_as_a_table_and_as_plain_labels(tmp_path):
    result = meshseg.segment(friends(nx.Graph), 3)
    for form in ("csv", "seg", "npy", "json"):
        result.save(tmp_path / f"out.{form}")
    with open(tmp_path / "out.csv", encoding="utf-8", newline="") as file:
        rows = {row["node"]: int(row["segment"]) for row in csv.DictReader(file)}
    assert rows == result.node_labels
    assert np.array_equal(np.loadtxt(tmp_path / "out.seg"), result.labels)
    assert np.array_equal(np.load(tmp_path / "out.npy"), result.labels)
    assert json.loads((tmp_path / "out.json").read_text())["k"] == 3
    with pytest.raises(MeshsegError, match="holds no edges"):
        meshseg.load(tmp_path / "out.csv")


def test_a_bare_graph_is_written_as_an_edge_list(tmp_path):
    graph = meshseg.load(nx.DiGraph([("a", "b c", {"weight": 2}), ("b c", "d", {"weight": 0.5})]))
    for name in ("a.csv", "a.txt"):
        back = meshseg.load(*meshseg.save(graph, tmp_path / name))
        assert back.nodes == graph.nodes
        assert (back.adjacency != graph.adjacency).nnz == 0


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.gml", "graph [ node [ id 1 ]", "truncated"),
        ("a.gml", "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]", "not a node"),
        ("a.gml", "graph [ node [ id 1 ] node [ id 1 ] ]", "same id"),
        ("a.gml", "graph [\nnode [ id ] ]", "line 2"),
        ("a.graphml", "<graphml><graph><node id='a'/>", "damaged"),
        ("a.mtx", "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "truncated"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n3 3 1\n1 4 1\n", "from 1 to 3"),
        ("a.mtx", "%%MatrixMarket matrix coordinate real general\n3 2 0\n", "square"),
        ("a.edges", "1 2\n3\n", "lacks an edge's end"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, name, text, cause):
    with pytest.raises(MeshsegError, match=f"{name}: .*{cause}"):
        loaded(tmp_path, name, text)


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "directed"),
    [
        ("polblogs.gml", 1490, 19090, True),
        ("football.gml", 115, 613, False),
        ("email-Eu-core.txt", 1005, 25571, True),
        ("webkb/texas.cites", 187, 328, True),
    ],
)
def test_published_networks_are_read_whole(data, name, nodes, edges, directed):
    graph = meshseg.load(data / "graphs" / name)
    assert (len(graph), len(graph.edges), graph.directed) == (nodes, edges, directed)
