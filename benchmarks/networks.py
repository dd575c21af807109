"""The graphs that the benchmarks share, each with its known groups."""

from pathlib import Path

import networkx as nx
import numpy as np
from scipy.sparse import block_diag, csr_matrix
from scipy.sparse.csgraph import connected_components

import meshseg


def largest_piece(matrix: csr_matrix, groups: np.ndarray) -> tuple[csr_matrix, np.ndarray]:
    """The largest connected piece, directions ignored, and its nodes' groups."""
    piece = connected_components(matrix, directed=False)[1]
    kept = piece == np.bincount(piece).argmax()
    return matrix[kept][:, kept], groups[kept]


def webkb(data: Path, extra: float = 0, seed: int = 0) -> tuple[csr_matrix, np.ndarray]:
    """The largest piece of each of four sites, with this share of links added between them."""
    graphs = [meshseg.load(path) for path in sorted((data / "graphs/webkb").glob("*.cites"))]
    sites = [largest_piece(graph.adjacency, np.zeros(len(graph)))[0] for graph in graphs]
    matrix = block_diag(sites, format="csr")
    groups = np.repeat(np.arange(len(sites)), [site.shape[0] for site in sites])
    ends = np.random.default_rng(seed).integers(len(groups), size=(matrix.nnz, 2))
    ends = ends[groups[ends[:, 0]] != groups[ends[:, 1]]][: round(extra * matrix.nnz)]
    return (matrix + csr_matrix((np.ones(len(ends)), ends.T), matrix.shape)).sign(), groups


def web_graph(nodes: int = 205_900, links: int = 2_124_140) -> tuple[csr_matrix, np.ndarray]:
    """200 sites of unequal size. Pages link to popular pages; one link in 20 leaves its site."""
    random = np.random.default_rng(0)
    shares = random.lognormal(0, 0.7, 200)
    groups = np.sort(random.choice(200, nodes, p=shares / shares.sum()))
    sizes = np.bincount(groups)
    tails = np.r_[np.arange(nodes), random.integers(nodes, size=2 * links)]
    stays = random.random(len(tails)) < 0.95
    site = np.where(stays, groups[tails], random.choice(groups, len(tails)))
    heads = (np.cumsum(sizes) - sizes)[site] + (sizes[site] * random.random(len(site)) ** 3)
    heads = heads.astype(np.int64)
    first = np.sort(np.unique(tails * nodes + heads, return_index=True)[1])
    kept = first[tails[first] != heads[first]][:links]
    names = random.permutation(nodes)  # a crawl does not list a site's pages together
    matrix = csr_matrix((np.ones(len(kept)), (names[tails[kept]], names[heads[kept]])))
    return matrix, groups[np.argsort(names)]


def known_groups(data: Path) -> dict[str, tuple[csr_matrix, np.ndarray]]:
    """The largest piece of eight networks, and the groups that their publishers give."""
    folder, karate = data / "graphs", nx.karate_club_graph()
    found = {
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
        found[name] = graph.adjacency, graph.node_data["dorm" if name == "Caltech36" else "value"]
    email = meshseg.load(folder / "email-Eu-core.txt")
    departments = dict(np.loadtxt(folder / "email-Eu-core-department-labels.txt", int))
    found["email"] = email.adjacency, np.array([departments[node] for node in email.nodes])
    found["WebKB"] = webkb(data, 0.02)
    return {name: largest_piece(links.sign(), groups) for name, (links, groups) in found.items()}
