"""Files that are used as they were published, and one table that is derived from two of them."""

import networkx as nx


def copy(content: bytes) -> bytes:
    return content


def node_groups(named: bytes, grouped: bytes) -> bytes:
    """Tabulate the names of one GML file's nodes with their groups from another."""
    names = nx.parse_gml(named.decode(), label="id").nodes(data="label")
    groups = nx.parse_gml(grouped.decode()).nodes(data="gt")  # its labels are the other's ids
    rows = [f"{node}\t{name}\t{groups[str(node)]}\n" for node, name in names]
    return "".join(["id\tname\tgroup\n", *rows]).encode()


RECIPES = {"copy": copy, "node_groups": node_groups}
