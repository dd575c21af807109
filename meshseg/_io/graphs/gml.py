"""Reads and writes GML, Michael Himsolt's Graph Modelling Language.

A file is a sequence of keys with values. A value is a number, a quoted string, or a block of
further keys in square brackets. A repeated key, such as "node", corresponds to a Python list.
"""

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
from meshseg._io.columns import unused_name
from meshseg._io.graphs.records import collect_node_columns, to_records
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._io.text import decode_text, quote_input
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph
from meshseg._shapes.graph import columns_of, node_indices

#: One token: a comment; a closing bracket (group 1); a key (2) with its value or an opening
#: bracket (3); or anything else, which is a syntax error (4).
_TOKEN = re.compile(r'#.*|(\])|([^\W\d][\w.-]*)\s*("[^"]*"|\[|(?<=\s)[^\s\[\]"]+)|(\S+)')

#: The dummy first value with which networkx marks a list that has only one item.
_LIST_START = "_networkx_list_start"


def read(source: Source) -> Graph:
    """Read the graph. Nodes are named by their labels if all are distinct, or else by their ids."""
    graphs = _as_list(_parse(decode_text(source.data)).get("graph", []))
    if len(graphs) != 1 or not isinstance(graphs[0], dict):
        raise MeshsegError(f"a GML file must hold one graph, and this holds {len(graphs)}")
    graph = graphs[0]
    nodes, edges = _as_list(graph.pop("node", [])), _as_list(graph.pop("edge", []))
    ids = [node["id"] for node in nodes]
    if len(set(ids)) < len(ids):
        raise MeshsegError("two nodes have the same id")
    ends = node_indices(chain.from_iterable(map(itemgetter("source", "target"), edges)), ids)
    node_data, edge_data = columns_of(nodes), columns_of(edges)
    labels = node_data["label"].tolist() if "label" in node_data else [None]
    has_labels = all(isinstance(label, str | Real) for label in labels)
    use_labels = has_labels and len(set(labels)) == len(ids)
    node_data.pop("label" if use_labels else "id", None)
    if use_labels and ids == list(range(len(ids))):  # such ids carry no information
        del node_data["id"]
    graph.pop("multigraph", None)
    return Graph(
        tuple(labels if use_labels else ids),
        ends.reshape(-1, 2),
        directed=graph.pop("directed", 0) in (1, "1", "true", "True"),
        node_data=node_data,
        edge_data={key: rows for key, rows in edge_data.items() if key not in ("source", "target")},
        metadata={"attributes": graph},
    )


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _parse(text: str) -> dict[str, Any]:
    """Parse GML into nested dicts, in which a repeated key holds a list."""
    open_blocks: list[dict[str, Any]] = [{}]
    for token in _TOKEN.finditer(text):
        closing_bracket, key, word, invalid_text = token.groups()
        if key:
            block, value = open_blocks[-1], _parse_value(word)
            if key not in block:
                block[key] = [] if value == _LIST_START else value
            elif isinstance(block[key], list):
                block[key].append(value)
            else:
                block[key] = [block[key], value]
            if word == "[":
                open_blocks.append(value)
        elif closing_bracket and len(open_blocks) > 1:
            open_blocks.pop()
        elif closing_bracket or invalid_text:
            line = text.count("\n", 0, token.start()) + 1
            cause = f"{quote_input(token[0])} is not a GML key with a value"
            raise MeshsegError(f"line {line}: {cause}")
    if len(open_blocks) > 1:
        raise MeshsegError("the file is truncated: a [ is never closed")
    return open_blocks[0]


def _parse_value(word: str) -> Any:
    if word == "[":
        return {}
    if word[0] == '"':
        return re.sub(r"&#?\w+;", lambda entity: html.unescape(entity[0]), word[1:-1])
    try:
        return int(word) if word.lstrip("+-").isdecimal() else float(word)
    except ValueError:
        return word


def write(shape: Graph, result: Segmentation | None, target: Target) -> None:
    """Write the graph with its attributes and each node's "segment"."""
    node_data = collect_node_columns(shape, result)
    ids = _choose_ids(shape, node_data)
    if "label" not in node_data:
        node_data = {"label": list(map(str, shape.nodes))} | node_data
    elif ids != list(shape.nodes):
        node_data[unused_name("name", node_data)] = list(map(str, shape.nodes))
    ends = dict(zip(("source", "target"), np.array(ids, object)[shape.edges].T))
    nodes = to_records(_merge_keys({"id": ids}, node_data))
    edges = to_records(_merge_keys(ends, shape.edge_data))

    pairs = shape.edges if shape.directed else np.sort(shape.edges, axis=1)
    is_multigraph = len(unique(pairs[:, 0].astype(np.int64) << 32 | pairs[:, 1])) < len(pairs)
    flags = {"directed": int(shape.directed), "multigraph": 1 if is_multigraph else None}
    # "node" and "edge" are reserved while the user's keys are named, and are then moved last.
    graph = _merge_keys(flags | {"node": None, "edge": None}, shape.metadata.get("attributes", {}))
    del graph["node"], graph["edge"]
    target.write("".join(_format_lines("graph", graph | {"node": nodes, "edge": edges}, 0)))


def _choose_ids(shape: Graph, node_data: dict[Any, Any]) -> list[int]:
    """Use the "id" attribute, or else the names, if they are distinct integers; or number from 0.

    An "id" attribute that is used is removed from `node_data`.
    """
    ids = list(node_data.get("id", shape.nodes))
    if all(isinstance(node_id, Integral) for node_id in ids) and len(set(ids)) == len(ids):
        node_data.pop("id", None)
        return list(map(int, ids))
    return list(range(len(shape)))


def _merge_keys(reserved: dict[str, Any], attributes: dict[Any, Any]) -> dict[str, Any]:
    """Append the user's attributes to GML's reserved keys, renamed to valid and unique keys."""
    merged = dict(reserved)
    for name, value in attributes.items():
        # A key consists of ASCII letters, digits and underscores, and starts with a letter.
        key = re.sub(r"^(?![A-Za-z])", "a_", re.sub(r"\W", "_", str(name), flags=re.ASCII))
        merged[unused_name(key, merged)] = value
    return merged


def _format_lines(key: str, value: Any, depth: int) -> Iterator[str]:
    """Yield the lines for one key: a block for a dict, repeats for a list, and none for None."""
    indent = "  " * depth
    if isinstance(value, dict):
        yield f"{indent}{key} [\n"
        for name, item in _merge_keys({}, value).items():
            yield from _format_lines(name, item, depth + 1)
        yield f"{indent}]\n"
    elif isinstance(value, list | tuple | np.ndarray):
        for item in value:
            yield from _format_lines(key, item, depth)
    elif value is not None:
        yield f"{indent}{key} {_format_value(value)}\n"


def _format_value(value: Any) -> str:
    if isinstance(value, Integral | np.bool_):
        return str(int(value))
    if isinstance(value, Real):  # a real number needs a decimal point, and infinity needs a sign
        text = repr(float(value)).upper().replace("INF", "+INF").replace("-+", "-")
        return text.replace("E", ".0E") if "." not in text else text
    return '"' + re.sub(r'[^ -~]|[&"]', lambda char: f"&#{ord(char[0])};", str(value)) + '"'
