"""Graph files are read and written as networkx, SciPy and published data sets have them."""

import csv
import json

import networkx as nx
import numpy as np
import pytest
from file_samples import loaded
from scipy.io import mmwrite

import meshseg
from meshseg import Cloud, Graph, MeshsegError


def make_awkward_graph(graph_type):
    """Make a networkx graph with text that needs escaping, extreme numbers and a repeated edge."""
    graph = graph_type(title='A "small" <club> & co')
    graph.add_node("Zoë", age=31, town="Köln")
    graph.add_node('Al "Jr", 2', height=1e-20)
    graph.add_nodes_from(["Bo", "alone"])
    graph.add_edge("Zoë", "Bo", weight=0.1 + 0.2, since=2**60)
    graph.add_edge("Bo", 'Al "Jr", 2', note="a\nb")
    graph.add_edge("Zoë", "Bo", weight=2.0)
    return graph


@pytest.mark.parametrize("graph_type", [nx.Graph, nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize("suffix", ["gml", "graphml"])
def test_attributes_are_preserved_and_segments_are_added(tmp_path, suffix, graph_type):
    getattr(nx, f"write_{suffix}")(make_awkward_graph(graph_type), tmp_path / f"in.{suffix}")
    result = meshseg.segment(tmp_path / f"in.{suffix}", 3)
    result.save(tmp_path / f"out.{suffix}")
    read = getattr(nx, f"read_{suffix}")
    before, after = read(tmp_path / f"in.{suffix}"), read(tmp_path / f"out.{suffix}")
    nx.set_node_attributes(before, result.node_labels, "segment")
    assert type(after) is graph_type
    assert list(after.nodes(data=True)) == list(before.nodes(data=True))
    assert list(after.edges(data=True)) == list(before.edges(data=True))
    assert after.graph["title"] == before.graph["title"]


@pytest.mark.parametrize("suffix", ["gml", "graphml"])
def test_any_names_and_attributes_can_be_written(tmp_path, suffix):
    graph = nx.grid_2d_graph(2, 3)
    for node, data in graph.nodes(data=True):
        data.update({"pos": np.array(node), "my key": True, "segment": "old", "id": "x"})
    meshseg.segment(graph, 2).save(tmp_path / f"out.{suffix}")
    reread = getattr(nx, f"read_{suffix}")(tmp_path / f"out.{suffix}")
    assert list(reread) == list(map(str, graph))
    assert reread.nodes["(1, 2)"]["original_segment"] == "old"
    assert reread.nodes["(1, 2)"]["pos"] in ([1, 2], "[1, 2]")


def test_gml_may_repeat_edges_and_labels(tmp_path):
    text = """Creator "x" # a comment
    graph [ node [ id 5 label "a&amp;b" graphics [ x 1.5 y -2 ] ] node [ id 9 label "a&amp;b" ]
    edge [ source 5 target 9 value 2 ] edge [ source 9 target 5 value 3 ] ]"""
    graph = loaded(tmp_path, "a.gml", text.encode("utf-16"))
    assert graph.nodes == (5, 9)
    assert graph.adjacency[0, 1] == 5
    meshseg.save(graph, tmp_path / "b.gml")
    reread = nx.read_gml(tmp_path / "b.gml", label="id")
    assert reread.nodes[5] == {"label": "a&b", "graphics": {"x": 1.5, "y": -2}}
    assert reread.number_of_edges() == 2


def test_graphml_defaults_mixed_edges_and_editor_markup_are_kept(tmp_path):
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
@pytest.mark.parametrize("graph_type", [nx.Graph, nx.DiGraph])
def test_matrix_market_is_read_as_scipy_writes_it(tmp_path, graph_type, dense):
    matrix = nx.to_scipy_sparse_array(make_awkward_graph(graph_type))
    with open(tmp_path / "a.mtx", "wb") as file:  # on Windows, SciPy needs an ASCII path
        mmwrite(file, matrix.toarray() if dense else matrix)
    graph = meshseg.load(tmp_path / "a.mtx")
    assert graph.directed == (graph_type is nx.DiGraph)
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
        ("a.tsv", "La Paz\tRio\nRio\tOslo\n", [("La Paz", "Rio"), ("Rio", "Oslo")], False, None),
        ("a.csv", "from,to,weight\n,,km\na,b,2\n", [("a", "b")], False, [2]),
        ("a.txt", "a \xe9\ne\u0301 b\n", [("a", "\xe9"), ("\xe9", "b")], False, None),
        ("a.edges", "% asym\n01 2 7\n", [("01", "2")], True, [7]),
        ("a.edgelist", "u v\nv w\n", [("u", "v"), ("v", "w")], False, None),
        ("a.cites", "old new\n", [("new", "old")], True, None),
    ],
)
def test_common_edge_list_conventions_are_read(tmp_path, name, text, edges, directed, weights):
    graph = loaded(tmp_path, name, text)
    assert [(graph.nodes[tail], graph.nodes[head]) for tail, head in graph.edges] == edges
    assert graph.directed == directed
    assert np.array(graph.edge_data.get("weight")).tolist() == weights


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("header", [[], ["Source|Target|Weight"]])
@pytest.mark.parametrize(
    "above", [[], ["sep=|"], ["Who follows whom", ""], ["Links, from May to June||", "||"]]
)
def test_an_edge_list_is_read_as_a_spreadsheet_saves_it(tmp_path, separator, header, above):
    rows = [*above, *header, "#art|ann|1", "||", "ann|C#|2", "", "%bob|#art|3", "ann|%bob|4", "||"]
    text = "\r\n".join(rows).replace("Links, from May to June", '"Links, from May to June"')
    graph = loaded(tmp_path, "a.csv", text.replace("|", separator))
    assert graph.nodes == ("#art", "ann", "C#", "%bob")
    assert graph.edge_data["weight"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("text", "edge_count", "warns"),
    [
        ("#my graph\n#art ann\nann bob # friends\nbob #art\n", 3, True),
        ("#art ann\n#art bob\n#law bob\n", 3, False),
        ("#FromNodeId\tToNodeId\n0\t1\n#1\t2\n2\t0\n", 2, False),
        ("source,target\nann,bob\n#ann,cy\nbob,cy\n", 2, True),
        ("ann;bob;0,5\nbob;cy;1,5\n", 2, False),
        ("a b\nb u\nstart end\nb c\n", 4, False),
    ],
)
def test_names_are_told_from_comments_and_headings(tmp_path, caplog, text, edge_count, warns):
    assert len(loaded(tmp_path, "a.txt", text).edges) == edge_count
    assert ("read as comments" in caplog.text) == warns


@pytest.mark.parametrize(
    "rows",
    ['1,2,"1,234"\n2.0,3,0.5\nTotal,,9', ";;[kg]\n1;2;1.234,0\n2;3;0,5", "1;2;1 234\n2;3;0,5"],
)
def test_weights_may_have_thousands_separators_units_and_a_total(tmp_path, rows):
    header = "from;to;weight\n" if ";" in rows else "from,to,weight\n"
    graph = loaded(tmp_path, "a.csv", header + rows)
    assert graph.nodes == (1, 2, 3) and graph.edge_data["weight"].tolist() == [1234, 0.5]


def test_three_columns_of_numbers_are_edges_only_if_they_form_a_simple_graph(tmp_path):
    nx.write_weighted_edgelist(nx.karate_club_graph(), tmp_path / "a.txt")
    assert isinstance(meshseg.load(tmp_path / "a.txt"), Graph)
    heights = "".join(f"{x} {y} {x * y / 7}\n" for x in range(5) for y in range(5))
    point_tables = ["x,y\n1,2\n3,4\n", "0.5 1\n2 3\n", "u,v\n0.5,0.25\n1,0\n", "1 2 3\n4 5 6\n"]
    for text in (heights, *point_tables):
        assert isinstance(loaded(tmp_path, "b.csv", text), Cloud)


def test_asking_for_a_direction_reads_an_edge_list_from_left_to_right(tmp_path):
    graph = loaded(tmp_path, "a.txt", "0 1\n1 2\n")
    assert meshseg.centrality(graph, "harmonic").tolist() == [1.5, 2, 1.5]
    assert meshseg.centrality(graph, "harmonic", direction="inward").tolist() == [0, 1, 1.5]


def test_a_result_is_written_as_a_table_and_as_plain_labels(tmp_path):
    result = meshseg.segment(make_awkward_graph(nx.Graph), 3)
    for suffix in ("csv", "seg", "npy", "json"):
        result.save(tmp_path / f"out.{suffix}")
    with open(tmp_path / "out.csv", encoding="utf-8", newline="") as file:
        rows = {row["node"]: int(row["segment"]) for row in csv.DictReader(file)}
    assert rows == result.node_labels
    assert np.array_equal(np.loadtxt(tmp_path / "out.seg"), result.labels)
    assert np.array_equal(np.load(tmp_path / "out.npy"), result.labels)
    assert json.loads((tmp_path / "out.json").read_text())["k"] == 3
    with pytest.raises(MeshsegError, match="holds no edges"):
        meshseg.load(tmp_path / "out.csv")


def test_a_graph_without_labels_is_written_as_an_edge_list(tmp_path):
    graph = meshseg.load(nx.DiGraph([("a", "b c", {"weight": 2}), ("b c", "d", {"weight": 0.5})]))
    for name in ("a.csv", "a.txt"):
        reread = meshseg.load(*meshseg.save(graph, tmp_path / name))
        assert reread.nodes == graph.nodes
        assert (reread.adjacency != graph.adjacency).nnz == 0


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
        ("a.csv", 'from,to,weight\na,b,"1,234"\n', "thousands separator"),
        ("a.edges", "1 2\n3\n", "does not name two nodes"),
    ],
)
def test_a_damaged_file_is_rejected_with_its_name_and_the_cause(tmp_path, name, text, cause):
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
def test_published_networks_have_their_known_sizes(data, name, nodes, edges, directed):
    graph = meshseg.load(data / "graphs" / name)
    assert (len(graph), len(graph.edges), graph.directed) == (nodes, edges, directed)
