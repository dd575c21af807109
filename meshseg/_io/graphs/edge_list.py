"""Reads and writes graphs as text tables: edge lists, and tables of each node's segment.

Edge lists have no specification. The conventions of SNAP, KONECT, Gephi and networkx are
recognised, and so are .cites files, whose rows name the cited paper first.
"""

import csv
import re
import unicodedata
from ast import literal_eval
from dataclasses import replace
from itertools import chain, zip_longest
from operator import itemgetter
from typing import Any

import numpy as np

from meshseg._arrays import Array, isin_sorted, unique
from meshseg._errors import MeshsegError
from meshseg._io.clouds.headings import find_axis_columns
from meshseg._io.columns import SEGMENT, unused_name
from meshseg._io.graphs.edge_table import EdgeTable, parse_table
from meshseg._io.paths import extension
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._io.text import csv_cell, decode_text, quote_input
from meshseg._io.text.rows import GROUPED_NUMBER
from meshseg._io.text.words import parse_number
from meshseg._progress import log
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph
from meshseg._shapes.graph import column_of, columns_of, node_indices

#: Headings of the column of weights, in lower case.
_WEIGHT_NAMES = ("weight", "weights", "w", "value", "strength", "count")
#: A cell that holds one or more numbers, with any separators.
_NUMERIC_CELL = r"[-+.,]*\d[-+\d.,;eE ']*|(?i:nan)"
#: Bytes at the start of a file that are examined to decide whether it may be an edge list.
_SAMPLE_SIZE = 20_000


def is_edge_list(source: Source) -> bool:
    """Decide whether a TXT, CSV or TSV file holds edges rather than points.

    It does if its header or comments say so; if its rows are two names or two whole numbers; or if
    they are two whole numbers and a weight, and those numbers form a simple graph.
    """
    if extension(source.path) not in (".txt", ".csv", ".tsv"):
        return False
    try:
        text = decode_text(source.data[:_SAMPLE_SIZE])
        table = parse_table(text if len(source.data) <= _SAMPLE_SIZE else text.rpartition("\n")[0])
    except (MeshsegError, csv.Error):
        return False
    rows, widths = table.rows, set(map(len, table.rows))
    tails = [row[table.end_columns[0]] for row in rows if len(row) > table.end_columns[0]]
    if any(re.fullmatch(r"[-+]?\d*\.\d*[1-9]\d*([eE][-+]?\d+)?", cell) for cell in tails):
        return False  # fractions are measurements, even under "u, v" or "start, end"
    if table.names or not rows or min(widths) < 2:
        return bool(table.names)
    if any(find_axis_columns(" ".join(title).split()) for title in table.titles):
        return False
    if rows[0][:2] == ["node", SEGMENT]:
        raise MeshsegError("this is a table of nodes and their segments, and holds no edges")
    if re.search(r"(?i)\b(un)?directed\b|\bedge ?list\b|^% *a?sym\b", table.comments):
        return True
    if all(row[-1].startswith("{") for row in rows):  # networkx's attribute dicts
        return True
    is_weighted = widths == {3} and all(parse_number(row[2]) is not None for row in rows[1:])
    ends = [cell for row in rows for cell in row[:2]]
    if not any(re.fullmatch(_NUMERIC_CELL, cell) for cell in ends):
        return len(rows) > 1 and (widths == {2} or is_weighted)
    if not all(map(str.isdecimal, ends)):
        return False
    return widths == {2} or (is_weighted and _is_simple_graph(source))


def _is_simple_graph(source: Source) -> bool:
    """Test whether the first two columns form a plausible graph with no loops or repeated edges.

    Integer coordinates rarely do: a height grid has points with x = y, which would be loops, and a
    solid has points above one another, which would be repeated edges.
    """
    cells = [cell for row in parse_table(decode_text(source.data)).rows for cell in row[:2]]
    if not all(map(str.isdecimal, cells)) or max(map(len, cells)) > 9:
        return False
    tails, heads = np.array(cells, np.int64).reshape(-1, 2).T
    ids = unique(np.r_[tails, heads])
    is_simple = (tails != heads).all() and len(unique(tails << 32 | heads)) == len(tails)
    has_dense_ids = ids[0] <= 1 and ids[-1] <= 1.1 * len(ids)
    # There must also be at least five nodes, and enough edges to connect them.
    if not (is_simple and has_dense_ids and len(tails) >= len(ids) - 1 > 3):
        return False
    log.warning("the table is read as a list of weighted edges: name it .xyz if it holds points")
    return True


def read(source: Source) -> Graph:
    """Read a graph, with its nodes in the order in which they first appear."""
    table = parse_table(decode_text(source.data))
    if not table.rows:
        raise MeshsegError("the list has no edges")
    if table.doubtful_rows:
        example, count = quote_input(" ".join(table.doubtful_rows[0])), len(table.doubtful_rows)
        log.warning(f"{source.path}: rows like {example} are read as comments ({count:,} in all)")
    shortest = min(table.rows, key=len)
    if len(shortest) <= max(table.end_columns):
        raise MeshsegError(f"the row {quote_input(' '.join(shortest))} does not name two nodes")
    pairs = map(itemgetter(*table.end_columns), table.rows)
    cells = list(chain.from_iterable(pairs))
    if (spellings := _unify_spellings(set(cells))) is not None:
        cells = list(map(spellings.__getitem__, cells))
    names: list[Any] = list(dict.fromkeys(cells))
    if "" in names:
        raise MeshsegError(f"edge {cells.index('') // 2 + 1} has an empty cell for one of its ends")
    edges = node_indices(cells, names).reshape(-1, 2)
    if all(map(re.compile(r"0|-?[1-9][0-9]{0,17}").fullmatch, names)):  # "01" must stay text
        names = list(map(int, names))
    if extension(source.path) == ".cites":
        return Graph(tuple(names), edges[:, ::-1], directed=True, edge_data=_read_data(table))
    return _infer_direction(Graph(tuple(names), edges, edge_data=_read_data(table)), table.comments)


def _unify_spellings(names: set[str]) -> dict[str, str] | None:
    """Map each name to one spelling if some node is written in two ways; or return None.

    pandas writes 7 and 7.0, and macOS writes an accent as a character of its own.
    """
    pattern = re.compile(r"(0|[1-9]\d{0,14})(\.0+|(\.\d+)?[eE]\+\d\d)?")
    if not all(map(pattern.fullmatch, names)) or any(float(name) % 1 for name in names):
        spellings = {name: unicodedata.normalize("NFC", name) for name in names}
    else:
        spellings = {name: str(int(float(name))) for name in names}
    return spellings if len(set(spellings.values())) < len(names) else None


def _read_data(table: EdgeTable) -> dict[str, Array]:
    """Read the other columns as edge attributes. With no header, a numeric third is the weight."""
    if table.rows[0][-1].startswith("{") and not table.names:
        # networkx writes Python dicts, in which NumPy scalars appear as np.float64(1.0).
        texts = [re.sub(r"np\.\w+\(([^()]*)\)", r"\1", row[-1]) for row in table.rows]
        values = {text: literal_eval(text) for text in set(texts)}
        return columns_of([values[text] for text in texts])
    data: dict[str, Array] = {}
    if max(map(len, table.rows)) == 2:
        return data
    for number, cells in enumerate(zip_longest(*table.rows, fillvalue="")):
        if number not in table.end_columns and any(cells):
            values = _parse_column(set(cells))
            name = "".join(table.names[number : number + 1]) or f"column_{number + 1}"
            is_numeric = sum(isinstance(value, str) for value in values.values()) * 2 < len(values)
            is_weight = name.lower() in _WEIGHT_NAMES if table.names else number == 2 and is_numeric
            if is_weight and (cell := _find_ambiguous_number(set(cells), table.separator)):
                cause = "could have a decimal or a thousands separator: write it as 1234.5"
                raise MeshsegError(f"the weight {quote_input(cell)} {cause}")
            key = "weight" if is_weight and "weight" not in data else unused_name(name, data)
            data[key] = column_of([values[cell] for cell in cells])
    return data


def _decimal_marks(cells: set[str]) -> list[str]:
    """List the decimal marks with which all cells are numbers, allowing thousands separators."""
    patterns = {mark: re.compile(pattern) for mark, pattern in GROUPED_NUMBER.items()}
    return [mark for mark, pattern in patterns.items() if all(map(pattern.fullmatch, cells))]


def _find_ambiguous_number(cells: set[str], separator: str) -> str | None:
    """Return a cell such as "1,234" in a comma-separated file, unless other cells explain it."""
    cell = min((cell for cell in cells if "," in cell), default=None)
    return cell if cell and separator == "," and len(_decimal_marks(cells)) == 2 else None


def _parse_column(cells: set[str]) -> dict[str, int | float | str | None]:
    """Parse distinct cells. Thousands separators are removed if the decimal mark is certain."""
    has_groups = any(map(re.compile(r"\d[, ']\d{3}|\.\d{3}[.,]").search, cells))
    marks = _decimal_marks(cells) if has_groups else []
    groups = {".": ", '", ",": ". '"}[marks[0]] if len(marks) == 1 else " '" if marks else ""
    deletions = str.maketrans("", "", groups)
    return {cell: _parse_cell(cell.translate(deletions)) for cell in cells}


def _parse_cell(cell: str) -> int | float | str | None:
    if re.fullmatch(r"[-+]?[0-9]{1,18}", cell):
        return int(cell)
    number = parse_number(cell if cell.isascii() else unicodedata.normalize("NFKC", cell))
    return (cell or None) if number is None else number


def _infer_direction(graph: Graph, comments: str) -> Graph:
    """Make the graph directed if the file says so, or if only some edges are listed both ways."""
    edge_types = graph.edge_data.get("Type", graph.edge_data.get("type", ()))  # as Gephi writes
    hints = comments + " " + " ".join(map(str, set(edge_types)))
    if re.search(r"(?i)\bdirected\b|^% *asym\b", hints):
        return replace(graph, directed=True)
    tails, heads = graph.edges.astype(np.int64).T
    keys, reverse_keys = tails << 32 | heads, heads << 32 | tails
    is_reciprocal = isin_sorted(reverse_keys, keys)[tails != heads]
    if len(is_reciprocal) and is_reciprocal.all():
        # If the weights agree too, this is an undirected graph that lists every edge twice.
        matrix = replace(graph, directed=True).adjacency
        if (matrix != matrix.T).nnz == 0:
            is_forward = tails <= heads
            data = {name: rows[is_forward] for name, rows in graph.edge_data.items()}
            return replace(graph, edges=graph.edges[is_forward], edge_data=data)
    if is_reciprocal.any() and not re.search(r"(?i)\bundirected\b|^% *sym\b", hints):
        return replace(graph, directed=True)
    return replace(graph, metadata={"edge_list": True})


def write(shape: Graph, result: Segmentation | None, target: Target) -> None:
    """Write each node's name and segment; or, without a result, an edge list."""
    separator = {".csv": ",", ".tsv": "\t"}.get(extension(target.path), " ")
    names = np.fromiter(shape.nodes, object, len(shape))
    if result is None:
        columns = dict(zip(("source", "target"), names[shape.edges].T))
        columns |= {unused_name(str(name), columns): rows for name, rows in shape.edge_data.items()}
    else:
        columns = {"node": names, SEGMENT: result.numbered(result.labels)}
    lines = ["# directed\n"] if result is None and shape.directed else []
    for row in chain([tuple(columns)], zip(*(column.tolist() for column in columns.values()))):
        cells = (csv_cell("" if value is None else str(value), separator) for value in row)
        lines.append(separator.join(cells) + "\n")
    target.write("".join(lines))
