"""The graph methods on their papers' networks, and on a web graph beside networkx's PageRank."""

import gc
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
from harness import arguments, best_time, peak_memory, table
from networks import web_graph, webkb
from scipy.sparse import save_npz

import meshseg
from meshseg.measures import classification_error, modularity

#: The smaller cluster of Tables 1 and 2 of Li, Wang and Chen, who number nodes from 1.
KARATE = (1, 2, 3, 4, 5, 6, 7, 8, 11, 12, 13, 14, 17, 18, 20, 22)
DOLPHINS = (2, 6, 7, 10, 14, 18, 20, 23, 26, 27, 28, 32, 33, 40, 42, 49, 55, 57, 58, 61)


def landmark(data: Path) -> None:
    rows = []
    for name, graph, cluster in (
        ("karate club", nx.karate_club_graph(), KARATE),
        ("dolphins", data / "graphs/dolphins.gml", DOLPHINS),
    ):
        labels = meshseg.segment(graph, 2, method="landmark").labels
        differ = set(np.flatnonzero(labels == 1) + 1) ^ set(cluster)
        rows.append((f"{name}, k = 2: nodes that differ from its table", len(differ), "-"))
    path = data / "graphs/Caltech36.gml"
    seconds = best_time(lambda: meshseg.segment(path, 10, method="landmark"))[0]
    rows.append(("Caltech36, k = 10: seconds, with reading", seconds, 6.7))
    found = meshseg.segment(path, 15, method="landmark").k
    rows.append(("Caltech36, k = 15: clusters that are not empty", found, "fewer"))
    table("landmark", ["", "meshseg", "the paper"], rows)


def prc(data: Path) -> None:
    rows = []
    for extra, draws in ((0, 1), (0.02, 100)):
        graphs = (webkb(data, extra, seed) for seed in range(draws))
        errors = [classification_error(meshseg.segment(m, 4, method="prc"), t) for m, t in graphs]
        rows.append((f"{extra:.0%}", draws, np.mean(errors), max(errors)))
    header = ["links added between the sites", "draws", "mean error", "worst error"]
    table("prc on the four WebKB sites, k = 4 (the paper's error is 0.008)", header, rows)


def web(runs: list[tuple[str, int | None]]) -> None:
    matrix, sites = web_graph()
    graph = nx.from_scipy_sparse_array(matrix, create_using=nx.DiGraph)
    gc.disable()  # the collector can make the peer several times slower, which would be unfair
    peer = best_time(lambda: nx.pagerank(graph))[0]
    gc.enable()
    rows = [("networkx.pagerank", "-", peer, 1, "-", "-", "-")]
    with tempfile.TemporaryDirectory() as folder:
        save_npz(path := f"{folder}/web.npz", matrix, compressed=False)
        for method, k in runs:
            seconds, result = best_time(lambda: meshseg.segment(graph, k, method=method), 1)  # noqa: B023
            memory = peak_memory(
                f"import meshseg; meshseg.segment({path!r}, {k}, method={method!r})"
            )
            scores = modularity(result.shape, result), classification_error(result, sites)
            shown = k or f"{result.k}, chosen"
            rows.append((method, shown, seconds, seconds / peer, memory, *scores))
    table(
        f"A generated web graph of {len(graph):,} nodes and {matrix.nnz:,} links in 200 sites, "
        "timed from a networkx graph; memory from its matrix",
        ["", "k", "seconds", "runs of PageRank", "peak GB", "modularity", "classification error"],
        rows,
    )


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--all", action="store_true", help="also landmark, and choosing k")
    args = parser.parse_args()
    landmark(args.data)
    prc(args.data)
    slow = [("landmark", 200), ("kmeans", None), ("prc", None)]
    web([("prc", 200), ("kmeans", 200), ("kmeans", 10), *(slow if args.all else [])])
