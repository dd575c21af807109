"""Graphs as rows of text: edge lists in, and a table of each node's segment out."""

import csv
import re
from dataclasses import dataclass, replace
from itertools import chain, zip_longest
from operator import itemgetter
from typing import Any

import numpy as np

from meshseg._arrays import among, unique
from meshseg._errors import MeshsegError
from meshseg._io.columns import SEGMENT, unused
from meshseg._io.paths import extension
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._io.text import csv_cell, decode, quoted
from meshseg._io.text.words import as_number
from meshseg._progress import log
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph
from meshseg._shapes.graph import column_of, columns_of, places_of

#: What headers call an edge's ends, without case, punctuation, or "id" at the end.
_TAILS = r"(source|src|from|start|tail|head)(node)?|(node|vertex|id)_?[1a]|u"
_HEADS = r"(target|dst|dest|destination|to|end|head|tail)(node)?|(node|vertex|id)_?[2b]|v"

#: What a header may call the weight.
_WEIGHTS = ("weight", "weights", "w", "value", "strength", "count")

#: A cell that holds one number or more, however they are set apart.
_NUMBERS = r"[-+.,]*\d[-+\d.,;eE ']*|(?i:nan)"

#: Bytes of a table that show whether it may be an edge list.
_SAMPLE = 20_000


@dataclass(frozen=True)
class _Table:
    """The rows of cells; the header's `names`, if any; the columns of an edge's two `ends`."""

    rows: list[list[str]]
    names: list[str]
    ends: tuple[int, int]
    comments: str


def is_edge_list(source: Source) -> bool:
    """Whether a TXT, CSV or TSV file holds edges, and not points.

    It does if its header or comments say so; if its rows are two names or two whole numbers; or if
    they are two whole numbers and a weight, and those numbers form a simple graph.
    """
    if extension(source.path) not in (".txt", ".csv", ".tsv"):
        return False
    try:
        text = decode(source.data[:_SAMPLE])
        table = _table(text if len(source.data) <= _SAMPLE else text.rpartition("\n")[0])
    except (MeshsegError, csv.Error):
        return False
    rows, widths = table.rows, set(map(len, table.rows))
    firsts = [cell for row in rows for cell in row[table.ends[0] :][:1]]
    if any(re.fullmatch(r"[-+]?\d*\.\d*[1-9]\d*([eE][-+]?\d+)?", cell) for cell in firsts):
        return False  # measurements, even under "u, v" or "start, end"
    if table.names or not rows or min(widths) < 2:
        return bool(table.names)
    if rows[0][:2] == ["node", SEGMENT]:
        raise MeshsegError("this is a table of nodes and their segments, and holds no edges")
    if re.search(r"(?i)\b(un)?directed\b|\bedge ?list\b|^% *a?sym\b", table.comments):
        return True
    if all(row[-1].startswith("{") for row in rows):
        return True
    if not any(re.fullmatch(_NUMBERS, cell) for row in rows for cell in row[:2]):
        return len(rows) > 1 and (widths == {2} or (widths == {3} and _weighted(rows)))
    if not all(cell.isdecimal() for row in rows for cell in row[:2]):
        return False
    return widths == {2} or (widths == {3} and _weighted(rows) and _is_simple_graph(source))


def _weighted(rows: list[list[str]]) -> bool:
    return all(as_number(row[2]) is not None for row in rows[1:])


def _is_simple_graph(source: Source) -> bool:
    """A grid of heights has points with x = y, and a solid has points above each other."""
    cells = list(chain.from_iterable(row[:2] for row in _table(decode(source.data)).rows))
    if not all(map(str.isdecimal, cells)) or max(map(len, cells)) > 9:
        return False
    a, b = np.array(cells, np.int64).reshape(-1, 2).T
    ids = unique(np.r_[a, b])
    simple = (a != b).all() and len(unique(a << 32 | b)) == len(a)
    if not (simple and ids[0] <= 1 and ids[-1] <= 1.1 * len(ids) and len(a) >= len(ids) - 1 > 3):
        return False
    log.warning("the table is taken for a list of weighted edges: name it .xyz if it holds points")
    return True


def _table(text: str) -> _Table:
    comment = r"(?m)^[ \t]*(?:[#%]|//).*"
    comments = "\n".join(re.findall(comment, text[:_SAMPLE]))
    lines = list(filter(str.strip, re.sub(comment, "", text).split("\n")))
    sample = [line.partition("{")[0] for line in lines[:50]]
    separator = next((each for each in "\t,;|" if all(each in line for line in sample)), " ")
    if lines and lines[0].rstrip().endswith("}"):  # networkx ends a row with a dict
        parts = (line.strip().partition("{") for line in lines)
        rows = [[*ends.replace(separator, " ").split(), "{" + rest] for ends, _, rest in parts]
    elif separator == " " and '"' not in text:
        rows = [line.partition(" #")[0].split() for line in lines]
    else:
        rows = list(csv.reader(map(str.strip, lines), delimiter=separator, skipinitialspace=True))
    plain = [re.sub(r"(?<=.)id$", "", re.sub(r"[\W_]", "", c.lower())) for r in rows[:1] for c in r]
    tail = next((i for i, name in enumerate(plain) if re.fullmatch(_TAILS, name)), None)
    head = next((i for i, n in enumerate(plain) if i != tail and re.fullmatch(_HEADS, n)), None)
    if tail is None or head is None or {"x", "y"} <= set(plain) or plain[:3] == ["u", "v", "z"]:
        return _Table(rows, [], (0, 1), comments)
    if not {plain[tail], plain[head]}.isdisjoint(chain.from_iterable(rows[1:200])):
        return _Table(rows, [], (0, 1), comments)  # they are nodes, and no header
    return _Table(rows[1:], [name.strip() for name in rows[0]], (tail, head), comments)


def read(source: Source) -> Graph:
    """The graph, with its nodes in the order in which they first appear."""
    table = _table(decode(source.data))
    rows, cites = table.rows, extension(source.path) == ".cites"
    if not rows:
        raise MeshsegError("the list has no edges")
    shortest = min(rows, key=len)
    if len(shortest) <= max(table.ends):
        raise MeshsegError(f"the row {quoted(' '.join(shortest))} lacks an edge's end")
    cells = list(map(str.strip, chain.from_iterable(map(itemgetter(*table.ends), rows))))
    names: list[Any] = list(dict.fromkeys(cells))
    if "" in names:
        raise MeshsegError(f"edge {cells.index('') // 2 + 1} has an empty cell for one of its ends")
    edges = places_of(cells, names).reshape(-1, 2)
    if all(map(re.compile(r"0|-?[1-9][0-9]{0,17}").fullmatch, names)):
        names = list(map(int, names))
    graph = Graph(tuple(names), edges[:, ::-1] if cites else edges, edge_data=_data(table))
    return replace(graph, directed=True) if cites else _oriented(graph, table.comments)


def _data(table: _Table) -> dict[str, Any]:
    """The other columns. With no header, the third is the weight if it holds numbers."""
    if table.rows[0][-1].startswith("{") and not table.names:
        from ast import literal_eval

        texts = [re.sub(r"np\.\w+\(([^()]*)\)", r"\1", row[-1]) for row in table.rows]
        known = {text: literal_eval(text) for text in set(texts)}
        return columns_of([known[text] for text in texts])
    data: dict[str, Any] = {}
    if max(map(len, table.rows)) == 2:
        return data
    for number, cells in enumerate(zip_longest(*table.rows, fillvalue="")):
        if number not in table.ends and any(cells):
            known = {cell: _value(cell.strip()) for cell in set(cells)}
            column = column_of(list(map(known.get, cells)))
            name = "".join(table.names[number : number + 1]) or f"column_{number + 1}"
            numeric = sum(isinstance(each, str) for each in known.values()) * 2 < len(known)
            weighs = name.lower() in _WEIGHTS if table.names else number == 2 and numeric
            data["weight" if weighs and "weight" not in data else unused(name, data)] = column
    return data


def _value(cell: str) -> Any:
    if re.fullmatch(r"[-+]?[0-9]{1,18}", cell):
        return int(cell)
    number = as_number(cell)
    return (cell or None) if number is None else number


def _oriented(graph: Graph, comments: str) -> Graph:
    """Directed if the comments or a Type column say so, or if only some edges run both ways."""
    kinds = graph.edge_data.get("Type", graph.edge_data.get("type", ()))
    said = comments + " " + " ".join(map(str, set(kinds)))
    if re.search(r"(?i)\bdirected\b|^% *asym\b", said):
        return replace(graph, directed=True)
    keys, back = (a.astype(np.int64) << 32 | b for a, b in (graph.edges.T, graph.edges.T[::-1]))
    answered = among(back, keys)[keys != back]
    if len(answered) and answered.all():  # each edge is listed from both of its ends
        matrix = replace(graph, directed=True).adjacency
        if (matrix != matrix.T).nnz == 0:
            once = keys <= back
            data = {name: rows[once] for name, rows in graph.edge_data.items()}
            return replace(graph, edges=graph.edges[once], edge_data=data)
    if answered.any() and not re.search(r"(?i)\bundirected\b|^% *sym\b", said):
        return replace(graph, directed=True)
    return replace(graph, metadata={"edge_list": True})


def write(shape: Graph, result: Segmentation | None, target: Target) -> None:
    """A row for each node: its name and its segment. A bare graph has a row for each edge."""
    separator = {".csv": ",", ".tsv": "\t"}.get(extension(target.path), " ")
    names = np.fromiter(shape.nodes, object, len(shape))
    if result is None:
        columns = dict(zip(("source", "target"), names[shape.edges].T))
        columns |= {unused(str(name), columns): rows for name, rows in shape.edge_data.items()}
    else:
        columns = {"node": names, SEGMENT: result.labels}
    rows = chain([tuple(columns)], zip(*(rows.tolist() for rows in columns.values())))
    text = "".join(
        separator.join(csv_cell("" if cell is None else str(cell), separator) for cell in row)
        + "\n"
        for row in rows
    )
    target.write("# directed\n" if result is None and shape.directed else "", text)
