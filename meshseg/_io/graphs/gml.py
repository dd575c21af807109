"""GML, the Graph Modelling Language."""

import html
import re
from collections.abc import Iterator
from itertools import chain
from numbers import Integral, Real
from operator import itemgetter
from typing import Any

import numpy as np

from meshseg._arrays import unique
from meshseg._errors import MeshsegError
from meshseg._io.columns import unused
from meshseg._io.graphs.records import node_columns, records
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._io.text import decode, quoted
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph
from meshseg._shapes.graph import columns_of, places_of

#: A comment, the end of a list, a key with its value or the start of its list, or else a fault.
_ITEM = re.compile(r'#.*|(\])|([^\W\d][\w.-]*)\s*("[^"]*"|\[|(?<=\s)[^\s\[\]"]+)|(\S+)')

#: How networkx marks a key that stands once and yet holds a list.
_LIST_START = "_networkx_list_start"


def read(source: Source) -> Graph:
    """The graph. Nodes are named by their labels if all are distinct, and else by their ids."""
    found = _as_list(_parsed(decode(source.data)).get("graph", []))
    if len(found) != 1 or not isinstance(found[0], dict):
        raise MeshsegError(f"a GML file must hold one graph, and this holds {len(found)}")
    graph = found[0]
    nodes, edges = (_as_list(graph.pop(name, [])) for name in ("node", "edge"))
    ids = list(map(itemgetter("id"), nodes))
    if len(set(ids)) < len(ids):
        raise MeshsegError("two nodes have the same id")
    ends = places_of(chain.from_iterable(map(itemgetter("source", "target"), edges)), ids)
    node_data, edge_data = columns_of(nodes), columns_of(edges)
    labels = node_data["label"].tolist() if "label" in node_data else [None]
    named = all(isinstance(each, str | Real) for each in labels) and len(set(labels)) == len(ids)
    node_data.pop("label" if named else "id", None)
    if named and ids == list(range(len(ids))):
        del node_data["id"]
    graph.pop("multigraph", None)
    return Graph(
        tuple(labels if named else ids),
        ends.reshape(-1, 2),
        directed=graph.pop("directed", 0) in (1, "1", "true", "True"),
        node_data=node_data,
        edge_data={key: rows for key, rows in edge_data.items() if key not in ("source", "target")},
        metadata={"attributes": graph},
    )


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _parsed(text: str) -> dict[str, Any]:
    """Nested dicts; a key that repeats holds a list."""
    open_lists: list[dict[str, Any]] = [{}]
    for item in _ITEM.finditer(text):
        closes, key, word, fault = item.groups()
        if key:
            here, value = open_lists[-1], _value(word)
            if key not in here:
                here[key] = [] if value == _LIST_START else value
            elif isinstance(here[key], list):
                here[key].append(value)
            else:
                here[key] = [here[key], value]
            if word == "[":
                open_lists.append(value)
        elif closes and len(open_lists) > 1:
            open_lists.pop()
        elif closes or fault:
            line = text.count("\n", 0, item.start()) + 1
            raise MeshsegError(f"line {line}: {quoted(item[0])} is not a GML key with a value")
    if len(open_lists) > 1:
        raise MeshsegError("the file is truncated: a [ is never closed")
    return open_lists[0]


def _value(word: str) -> Any:
    if word == "[":
        return {}
    if word[0] == '"':
        return re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), word[1:-1])
    try:
        return int(word) if word.lstrip("+-").isdecimal() else float(word)
    except ValueError:
        return word


def write(shape: Graph, result: Segmentation | None, target: Target) -> None:
    """The graph with its attributes, and each node's `segment`."""
    data = node_columns(shape, result)
    ids = _ids(shape, data)
    if "label" not in data:
        data = {"label": list(map(str, shape.nodes))} | data
    elif ids != list(shape.nodes):
        data[unused("name", data)] = list(map(str, shape.nodes))
    ends = dict(zip(("source", "target"), np.array(ids, object)[shape.edges].T))
    pairs = shape.edges if shape.directed else np.sort(shape.edges, axis=1)
    repeats = len(unique(pairs[:, 0].astype(np.int64) << 32 | pairs[:, 1])) < len(pairs)
    head = {"directed": int(shape.directed), "multigraph": 1 if repeats else None}
    body = {
        "node": records(_beside({"id": ids}, data)),
        "edge": records(_beside(ends, shape.edge_data)),
    }
    graph = _beside(head | dict.fromkeys(body), shape.metadata.get("attributes", {}))
    graph = {key: value for key, value in graph.items() if key not in body} | body
    target.write("".join(_lines("graph", graph, 0)))


def _ids(shape: Graph, data: dict[Any, Any]) -> list[int]:
    """The nodes' own ids if those are distinct whole numbers, and else their places."""
    given = list(data["id"]) if "id" in data else list(shape.nodes)
    if all(isinstance(each, Integral) for each in given) and len(set(given)) == len(given):
        data.pop("id", None)
        return list(map(int, given))
    return list(range(len(shape)))


def _beside(own: dict[str, Any], data: dict[Any, Any]) -> dict[str, Any]:
    """GML's own keys, and then the user's, each spelt as a key must be."""
    merged = dict(own)
    for name, value in data.items():
        key = re.sub(r"^(?![A-Za-z])", "a_", re.sub(r"\W", "_", str(name), flags=re.ASCII))
        merged[unused(key, merged)] = value
    return merged


def _lines(key: str, value: Any, depth: int) -> Iterator[str]:
    indent = "  " * depth
    if isinstance(value, dict):
        yield f"{indent}{key} [\n"
        for name, inner in _beside({}, value).items():
            yield from _lines(name, inner, depth + 1)
        yield f"{indent}]\n"
    elif isinstance(value, list | tuple | np.ndarray):
        for each in value:
            yield from _lines(key, each, depth)
    elif value is not None:
        yield f"{indent}{key} {_word(value)}\n"


def _word(value: Any) -> str:
    if isinstance(value, Integral | np.bool_):
        return str(int(value))
    if isinstance(value, Real):  # a real needs its point, and infinity its sign
        text = repr(float(value)).upper().replace("INF", "+INF").replace("-+", "-")
        return text.replace("E", ".0E") if "." not in text else text
    return '"' + re.sub(r'[^ -~]|[&"]', lambda odd: f"&#{ord(odd[0])};", str(value)) + '"'
