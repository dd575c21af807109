"""GraphML. What an editor keeps in elements of its own, such as yEd's shapes, is passed through."""

import json
import re
from collections.abc import Iterator
from itertools import chain
from numbers import Integral, Real
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from meshseg._errors import MeshsegError
from meshseg._io.graphs.records import node_columns, records
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph
from meshseg._shapes.graph import columns_of, places_of

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"

#: Characters that XML cannot hold, even escaped.
_ILLEGAL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class _Markup(str):
    """XML that is written back as it is."""


def read(source: Source) -> Graph:
    """The graph, with those nested in its nodes. If any edge is directed, the graph is."""
    root = ElementTree.fromstring(source.data.lstrip())
    graphs = root.findall("{*}graph")
    if len(graphs) != 1:
        raise MeshsegError(f"a GraphML file must hold one graph, and this holds {len(graphs)}")
    if root.find(".//{*}hyperedge") is not None:
        raise MeshsegError("it has hyperedges, and an edge must have two ends")
    keys = {key.get("id"): key for key in root.findall("{*}key")}
    nodes, edges = (graphs[0].findall(f".//{{*}}{name}") for name in ("node", "edge"))
    names = [node.attrib["id"] for node in nodes]
    ends = chain.from_iterable((edge.attrib["source"], edge.attrib["target"]) for edge in edges)
    pairs, rows = places_of(ends, names).reshape(-1, 2), _rows(edges, keys, "edge")
    usual = "true" if graphs[0].get("edgedefault") == "directed" else "false"
    arrows = np.array([edge.get("directed", usual) in ("true", "1") for edge in edges], bool)
    directed = bool(arrows.any()) if edges else usual == "true"
    back = np.flatnonzero(~arrows & directed & (pairs[:, 0] != pairs[:, 1]))
    rows += [{name: value for name, value in rows[i].items() if name != "id"} for i in back]
    return Graph(
        tuple(names),
        np.vstack([pairs, pairs[back, ::-1]]),
        directed=directed,
        node_data=columns_of(_rows(nodes, keys, "node")),
        edge_data=columns_of(rows),
        metadata={
            "attributes": _rows(graphs, keys, "graph")[0],
            "yfiles": {_name(key) for key in keys.values() if "yfiles.type" in key.attrib},
        },
    )


def _name(key: ElementTree.Element) -> str:
    return key.get("attr.name") or key.get("yfiles.type") or key.attrib["id"]


def _rows(elements: list[Any], keys: dict[Any, Any], kind: str) -> list[dict[str, Any]]:
    """The attributes of each element, with the defaults filled in."""
    defaults = {
        _name(key): _value(default, key)
        for key in keys.values()
        if key.get("for", "all") in (kind, "all")
        for default in key.findall("{*}default")
    }
    undeclared = ElementTree.Element("key")
    rows = []
    for element in elements:
        rows.append(dict(defaults))
        if kind == "edge" and "id" in element.attrib:
            rows[-1]["id"] = element.get("id")
        for data in element:
            if data.tag.rpartition("}")[2] == "data":
                key = keys.get(data.attrib["key"], undeclared)
                rows[-1][data.get("key") if key is undeclared else _name(key)] = _value(data, key)
    return rows


def _value(data: ElementTree.Element, key: ElementTree.Element) -> Any:
    if len(data):
        return _Markup("".join(ElementTree.tostring(each, "unicode") for each in data))
    text, kind = data.text or "", key.get("attr.type", "string")
    if kind == "string":
        return text
    if not text.strip():
        return None
    if kind == "boolean":
        return text.strip().lower() in ("true", "1")
    whole = kind in ("int", "long", "integer") and text.strip().lstrip("+-").isdecimal()
    return int(text) if whole else float(text)


def write(shape: Graph, result: Segmentation | None, target: Target) -> None:
    """The graph with its attributes, and each node's `segment`. Lists become JSON text."""
    names = list(map(str, shape.nodes))
    if len(set(names)) < len(names):
        raise MeshsegError("two nodes' names are the same as text, so GraphML cannot part them")
    ids = np.array(list(map(quoteattr, names)), object)
    edge_data = dict(shape.edge_data)
    edges = " source=" + ids[shape.edges[:, 0]] + " target=" + ids[shape.edges[:, 1]]
    given = edge_data.get("id")
    if given is not None and all(isinstance(each, str) for each in given):
        edges += " id=" + np.array(list(map(quoteattr, edge_data.pop("id"))), object)
    tables = {
        "graph": {name: [value] for name, value in shape.metadata.get("attributes", {}).items()},
        "node": node_columns(shape, result),
        "edge": edge_data,
    }
    lines = ['<?xml version="1.0" encoding="UTF-8"?>\n', f'<graphml xmlns="{_NAMESPACE}">\n']
    for kind, table in tables.items():
        for number, (name, rows) in enumerate(table.items()):
            what = f'attr.name={quoteattr(str(name))} attr.type="{_type(rows)}"'
            if name in shape.metadata.get("yfiles", ()):
                what = f"yfiles.type={quoteattr(name)}"
            lines.append(f'  <key id="{kind}{number}" for="{kind}" {what}/>\n')
    lines.append(f'  <graph edgedefault="{"directed" if shape.directed else "undirected"}">\n')
    lines += [f"    {data}\n" for data in _data("graph", tables["graph"], 1) if data]
    for kind, heads in (("node", " id=" + ids), ("edge", edges)):
        rows = zip(heads, _data(kind, tables[kind], len(heads)))
        lines += [f"    <{kind}{head}>{data}</{kind}>\n" for head, data in rows]
    target.write(_ILLEGAL.sub("\ufffd", "".join(lines)), "  </graph>\n</graphml>\n")


def _type(rows: Any) -> str:
    kinds = set(map(type, rows)) - {type(None)} if np.ndim(rows[:0]) == 1 else {list}
    for name, wanted in (("boolean", bool | np.bool_), ("long", Integral), ("double", Real)):
        if all(issubclass(kind, wanted) for kind in kinds):
            return name
    return "string"


def _data(kind: str, table: dict[Any, Any], count: int) -> Iterator[str]:
    for row in records(dict(enumerate(table.values()))) or [{}] * count:
        yield "".join(f'<data key="{kind}{n}">{_text(value)}</data>' for n, value in row.items())


def _text(value: Any) -> str:
    if isinstance(value, _Markup):
        return value
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool | list | tuple | dict):
        value = json.dumps(value, default=str, skipkeys=True)
    return escape(str(value), {"\r": "&#13;"})
