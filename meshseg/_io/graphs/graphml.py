"""Reads and writes GraphML, the XML graph format specified at graphml.graphdrawing.org.

A <key> declares an attribute, and a <data> element holds its value for one node, edge or graph.
XML that an editor nests in <data>, such as yEd's node shapes, is passed through unchanged.
"""

import json
import re
from collections.abc import Iterator
from itertools import chain
from numbers import Integral, Real
from typing import Any
from xml.etree.ElementTree import Element, fromstring, tostring
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._io.graphs.records import collect_node_columns, to_records
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph
from meshseg._shapes.graph import columns_of, node_indices

#: GraphML's XML namespace.
_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"

#: Characters that XML cannot hold, even when escaped.
_ILLEGAL_CHARS = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class _Markup(str):
    """XML that is written back unescaped. Pickled graphs can contain it, so its path is fixed."""


def read(source: Source) -> Graph:
    """Read the graph, flattening any nested graphs. It is directed if any edge is directed."""
    root = fromstring(source.data.lstrip())
    graphs = root.findall("{*}graph")
    if len(graphs) != 1:
        raise MeshsegError(f"a GraphML file must hold one graph, and this holds {len(graphs)}")
    if root.find(".//{*}hyperedge") is not None:
        raise MeshsegError("it has hyperedges, and an edge must have two ends")
    keys = {key.get("id"): key for key in root.findall("{*}key")}
    nodes, edges = graphs[0].findall(".//{*}node"), graphs[0].findall(".//{*}edge")
    names = [node.attrib["id"] for node in nodes]
    ends = chain.from_iterable((edge.attrib["source"], edge.attrib["target"]) for edge in edges)
    pairs, records = node_indices(ends, names).reshape(-1, 2), _read_records(edges, keys, "edge")

    default = "true" if graphs[0].get("edgedefault") == "directed" else "false"
    is_arc = np.array([edge.get("directed", default) in ("true", "1") for edge in edges], bool)
    is_directed = bool(is_arc.any()) if edges else default == "true"
    # In a directed graph, each undirected edge gets a reversed copy, without the edge's id.
    two_way = np.flatnonzero(~is_arc & is_directed & (pairs[:, 0] != pairs[:, 1]))
    records += [{name: records[i][name] for name in records[i] if name != "id"} for i in two_way]
    yfiles = {_attribute_name(key) for key in keys.values() if "yfiles.type" in key.attrib}
    return Graph(
        tuple(names),
        np.vstack([pairs, pairs[two_way, ::-1]]),
        directed=is_directed,
        node_data=columns_of(_read_records(nodes, keys, "node")),
        edge_data=columns_of(records),
        metadata={"attributes": _read_records(graphs, keys, "graph")[0], "yfiles": yfiles},
    )


def _attribute_name(key: Element) -> str:
    return key.get("attr.name") or key.get("yfiles.type") or key.attrib["id"]


def _read_records(elements: list[Element], keys: dict[Any, Element], kind: str) -> list[Any]:
    """Read a dict of attributes for each node, edge or graph, with the defaults filled in."""
    defaults: dict[str, Any] = {
        _attribute_name(key): _parse_value(default, key)
        for key in keys.values()
        if key.get("for", "all") in (kind, "all")
        for default in key.findall("{*}default")
    }
    records = [dict(defaults) for _ in elements]
    for element, record in zip(elements, records):
        if kind == "edge" and "id" in element.attrib:
            record["id"] = element.get("id")
        for child in element:
            if child.tag.rpartition("}")[2] == "data":
                key_id = child.attrib["key"]
                key = keys[key_id] if key_id in keys else Element("key", id=key_id)  # undeclared
                record[_attribute_name(key)] = _parse_value(child, key)
    return records


def _parse_value(data: Element, key: Element) -> Any:
    """Parse the content of a <data> or <default> element, as the type that its key declares."""
    if len(data):
        return _Markup("".join(tostring(child, "unicode") for child in data))
    text, type_name = data.text or "", key.get("attr.type", "string")
    if type_name == "string":
        return text
    if not text.strip():
        return None
    if type_name == "boolean":
        return text.strip().lower() in ("true", "1")
    is_integer = type_name in ("int", "long", "integer") and text.strip().lstrip("+-").isdecimal()
    return int(text) if is_integer else float(text)


def write(shape: Graph, result: Segmentation | None, target: Target) -> None:
    """Write the graph with its attributes and each node's "segment". Lists become JSON text."""
    names = list(map(str, shape.nodes))
    if len(set(names)) < len(names):
        raise MeshsegError("two nodes have the same name as text, but GraphML needs unique ids")
    # Object arrays of strings: the quoted id of each node, and the XML attributes of each edge.
    ids = np.array(list(map(quoteattr, names)), object)
    edge_attributes = " source=" + ids[shape.edges[:, 0]] + " target=" + ids[shape.edges[:, 1]]
    edge_data = dict(shape.edge_data)
    if "id" in edge_data and all(isinstance(edge_id, str) for edge_id in edge_data["id"]):
        edge_attributes += " id=" + np.array(list(map(quoteattr, edge_data.pop("id"))), object)
    graph_data = {name: [value] for name, value in shape.metadata.get("attributes", {}).items()}
    tables = {"graph": graph_data, "node": collect_node_columns(shape, result), "edge": edge_data}

    lines = ['<?xml version="1.0" encoding="UTF-8"?>\n', f'<graphml xmlns="{_NAMESPACE}">\n']
    for kind, table in tables.items():
        for number, (name, column) in enumerate(table.items()):
            declaration = f'attr.name={quoteattr(str(name))} attr.type="{_infer_type(column)}"'
            if name in shape.metadata.get("yfiles", ()):
                declaration = f"yfiles.type={quoteattr(name)}"
            lines.append(f'  <key id="{kind}{number}" for="{kind}" {declaration}/>\n')
    lines.append(f'  <graph edgedefault="{"directed" if shape.directed else "undirected"}">\n')
    lines += [f"    {data}\n" for data in _format_data("graph", graph_data, 1) if data]
    for kind, all_attributes in (("node", " id=" + ids), ("edge", edge_attributes)):
        rows = zip(all_attributes, _format_data(kind, tables[kind], len(all_attributes)))
        lines += [f"    <{kind}{attributes}>{data}</{kind}>\n" for attributes, data in rows]
    target.write(_ILLEGAL_CHARS.sub("\ufffd", "".join(lines)), "  </graph>\n</graphml>\n")


def _infer_type(column: Any) -> str:
    """Choose the narrowest GraphML type that fits every value of a column."""
    types = set(map(type, column)) - {type(None)} if np.ndim(column[:0]) == 1 else {list}
    for name, base in (("boolean", bool | np.bool_), ("long", Integral), ("double", Real)):
        if all(issubclass(value_type, base) for value_type in types):
            return name
    return "string"


def _format_data(kind: str, table: dict[Any, Any], row_count: int) -> Iterator[str]:
    """Yield the <data> elements of each row. A key's id is the kind and the column's number."""
    for record in to_records(dict(enumerate(table.values()))) or [{}] * row_count:
        yield "".join(f'<data key="{kind}{i}">{_format_value(record[i])}</data>' for i in record)


def _format_value(value: Any) -> str:
    if isinstance(value, _Markup):
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | list | tuple | dict):
        value = json.dumps(value, default=str, skipkeys=True)
    return escape(str(value), {"\r": "&#13;"})
