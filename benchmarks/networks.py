"""The graphs that the benchmarks share, each with its known groups."""

from pathlib import Path

import networkx as nx
import numpy as np
from scipy.sparse import block_diag, csr_matrix
from scipy.sparse.csgraph import connected_components

import meshseg


def largest_component(matrix: csr_matrix, groups: np.ndarray) -> tuple[csr_matrix, np.ndarray]:
    """The largest weakly connected component, and its nodes' groups."""
    component = connected_components(matrix, directed=False)[1]
    kept = component == np.bincount(component).argmax()
    return matrix[kept][:, kept], groups[kept]


def webkb(data: Path, extra: float = 0, seed: int = 0) -> tuple[csr_matrix, np.ndarray]:
    """The largest component of four sites, with a fraction `extra` of links added between them."""
    graphs = [meshseg.load(path) for path in sorted((data / "graphs/webkb").glob("*.cites"))]
    sites = [largest_component(graph.adjacency, np.zeros(len(graph)))[0] for graph in graphs]
    matrix = block_diag(sites, format="csr")
    groups = np.repeat(np.arange(len(sites)), [site.shape[0] for site in sites])
    ends = np.random.default_rng(seed).integers(len(groups), size=(matrix.nnz, 2))
    ends = ends[groups[ends[:, 0]] != groups[ends[:, 1]]][: round(extra * matrix.nnz)]
    return (matrix + csr_matrix((np.ones(len(ends)), ends.T), matrix.shape)).sign(), groups


def web_graph(nodes: int = 205_900, links: int = 2_124_140) -> tuple[csr_matrix, np.ndarray]:
    """200 sites of unequal size. Pages link to popular pages; one link in 20 leaves its site."""
    rng = np.random.default_rng(0)
    weights = rng.lognormal(0, 0.7, 200)
    groups = np.sort(rng.choice(200, nodes, p=weights / weights.sum()))
    sizes = np.bincount(groups)
    tails = np.r_[np.arange(nodes), rng.integers(nodes, size=2 * links)]
    is_internal = rng.random(len(tails)) < 0.95
    site = np.where(is_internal, groups[tails], rng.choice(groups, len(tails)))
    heads = (np.cumsum(sizes) - sizes)[site] + (sizes[site] * rng.random(len(site)) ** 3)
    heads = heads.astype(np.int64)
    first = np.sort(np.unique(tails * nodes + heads, return_index=True)[1])
    kept = first[tails[first] != heads[first]][:links]
    names = rng.permutation(nodes)  # a crawl does not list a site's pages together
    matrix = csr_matrix((np.ones(len(kept)), (names[tails[kept]], names[heads[kept]])))
    return matrix, groups[np.argsort(names)]


def known_groups(data: Path) -> dict[str, tuple[csr_matrix, np.ndarray]]:
    """The largest component of eight networks, and the groups that their publishers give."""
    folder, karate = data / "graphs", nx.karate_club_graph()
    networks = {
        "karate": (
            csr_matrix(nx.to_scipy_sparse_array(karate, weight=None)),
            np.array([club for _, club in karate.nodes("club")]),
        ),
        "dolphins": (
            meshseg.load(folder / "dolphins.gml").adjacency,
            np.loadtxt(folder / "dolphins_groups.tsv", skiprows=1, usecols=2),
        ),
    }
    for name in ("polbooks", "football", "polblogs", "Caltech36"):
        graph = meshseg.load(folder / f"{name}.gml")
        networks[name] = (
            graph.adjacency,
            graph.node_data["dorm" if name == "Caltech36" else "value"],
        )
    email = meshseg.load(folder / "email-Eu-core.txt")
    departments = dict(np.loadtxt(folder / "email-Eu-core-department-labels.txt", int))
    networks["email"] = email.adjacency, np.array([departments[node] for node in email.nodes])
    networks["WebKB"] = webkb(data, 0.02)
    return {
        name: largest_component(links.sign(), groups) for name, (links, groups) in networks.items()
    }
