"""Compare centralities under each metric, compare seedings, and compare graph methods with Louvain.

Every score is an adjusted Rand index against the known groups, with their number given as k.
"""

import time
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import networkx as nx
import numpy as np
from harness import arguments, table
from networks import known_groups
from sklearn.metrics import adjusted_rand_score

import meshseg
from meshseg._centrality import CENTRALITIES
from meshseg._clustering.seeding import SEEDINGS
from meshseg._methods import kmeans
from meshseg._options import Options
from meshseg.measures import modularity

SPECTRAL = ("landmark", "commute", "biharmonic", "diffusion")
METRICS = {
    "graphs": ("edge", *SPECTRAL),
    "clouds": ("density", "edge", "euclidean", *SPECTRAL),
    "meshes": ("edge", "concavity", "euclidean", "heat", *SPECTRAL),
}

#: The smallest mesh of six categories: human, glasses, octopus, hand, bird and quadruped.
MESHES = (9, 47, 125, 185, 257, 399)


def cases(data: Path, kind: str) -> Iterator[tuple[object, int, list[np.ndarray]]]:
    """Each shape, its k, and its true labellings."""
    if kind == "meshes":
        for number in MESHES:
            mesh = np.load(data / f"parts/{number}.npz")
            yield meshseg.load((mesh["vertices"], mesh["faces"])), int(mesh["k"]), mesh["human"][:3]
    elif kind == "clouds":
        for path in sorted((data / "fcps").glob("*.data.gz")):
            truth = np.loadtxt(str(path).replace(".data.gz", ".labels0.gz"), int)
            yield meshseg.load(np.loadtxt(path)), len(set(truth)), [truth]
    else:
        for matrix, truth in known_groups(data).values():
            yield meshseg.load(matrix), len(set(truth)), [truth]


def trials(case: tuple, seeds: int, **options: object) -> np.ndarray:
    """(seeds, 3): the score of each run, its seconds, and whether it converged."""
    shape, k, truths = case
    rows = []
    for seed in range(seeds):
        start = time.process_time()
        result = meshseg.segment(shape, k, seed=seed, **options)
        seconds = time.process_time() - start
        score = np.mean([adjusted_rand_score(truth, result.labels) for truth in truths])
        rows.append((score, seconds, bool(result.converged)))
    return np.array(rows)


def trials_under_metric(case: tuple, metric: str, seeds: int) -> list[np.ndarray]:
    """The trials of each centrality, with one start. The metric is built only once."""
    built = kmeans.prepare(case[0], Options(metric=metric))._solver.space.metric
    with patch.object(kmeans, "build_metric", return_value=built):
        return [
            trials(case, seeds, metric=metric, centrality=name, restarts=1) for name in CENTRALITIES
        ]


def compare_centralities(data: Path, kind: str, seeds: int) -> None:
    # (shapes, metrics, centralities, seeds, 3)
    results = np.array(
        [[trials_under_metric(case, m, seeds) for m in METRICS[kind]] for case in cases(data, kind)]
    )
    scores, seconds, converged = np.moveaxis(results, -1, 0)
    rows = [
        [f"`{metric}`", *(f"**{x:.2f}**" if x == row.max() else f"{x:.2f}" for x in row)]
        for metric, row in zip(METRICS[kind], scores.mean(axis=(0, 3)))
    ]
    for name, values in (("mean", scores), ("converged", converged), ("seconds", seconds)):
        rows.append([name, *(f"{x:.2f}" for x in values.mean(axis=(0, 1, 3)))])
    noise = np.sqrt(scores.var(axis=3, ddof=1).mean() / (len(scores) * seeds))
    title = f"{kind.capitalize()}: {len(scores)} shapes, {seeds} seeds, standard error {noise:.2f}"
    table(title, ["metric", *CENTRALITIES], rows)


def compare_seedings(data: Path, seeds: int) -> None:
    rows = []
    for kind in METRICS:
        shapes = list(cases(data, kind))
        for seeding in SEEDINGS:
            if (kind, seeding) != ("graphs", "even"):  # it needs positions
                results = [
                    [trials(case, seeds, seeding=seeding, restarts=count) for case in shapes]
                    for count in (1, None)
                ]
                means = np.array(results)[..., 0].mean(axis=(1, 2))
                rows.append([kind, f"`{seeding}`", *(f"{x:.2f}" for x in means)])
    title = f"Seeding, with the default metric and centrality: {seeds} seeds"
    table(title, ["", "seeding", "one start", "the default starts"], rows)


def compare_with_louvain(data: Path, seeds: int) -> None:
    methods = {"`kmeans`": {}, "`kmeans`, `diffusion`": {"metric": "diffusion"}}
    methods |= {f"`{name}`": {"method": name} for name in ("landmark", "prc")}
    given, chosen = {}, {}
    for name, (matrix, truth) in known_groups(data).items():
        graph, k = meshseg.load(matrix), len(set(truth))
        kind = nx.DiGraph if graph.directed else nx.Graph
        peer = nx.from_scipy_sparse_array(matrix, create_using=kind)
        louvain = np.empty((seeds, len(graph)), int)
        for seed in range(seeds):
            for label, nodes in enumerate(nx.community.louvain_communities(peer, seed=seed)):
                louvain[seed, list(nodes)] = label
        given[name] = [
            trials((graph, k, [truth]), 1 if "method" in options else seeds, **options)[:, 0].mean()
            for options in methods.values()
        ] + [np.mean([adjusted_rand_score(truth, labels) for labels in louvain])]
        chosen[name] = [
            modularity(graph, meshseg.segment(graph, **options)) for options in methods.values()
        ] + [np.mean([modularity(graph, labels) for labels in louvain])]
    for title, results in (("Known groups, k given", given), ("Modularity, k chosen", chosen)):
        results["mean"] = np.mean(list(results.values()), axis=0)
        rows = [[name, *(f"{x:.2f}" for x in row)] for name, row in results.items()]
        table(title, ["", *methods, "Louvain"], rows)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parts = [*METRICS, "seeding", "louvain"]
    quick = [part for part in parts if part != "meshes"]
    parser.add_argument("--only", nargs="+", choices=parts, default=quick, help="meshes is slow")
    args = parser.parse_args()
    for part in args.only:
        if part in METRICS:
            compare_centralities(args.data, part, args.seeds)
        else:
            (compare_seedings if part == "seeding" else compare_with_louvain)(args.data, args.seeds)
