"""The metric adapters and the k-means loop: accuracy, and speed beside potpourri3d and SciPy."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import potpourri3d
import trimesh
from harness import arguments, best_time, cpu_clock, large_mesh, table
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

import meshseg
from meshseg import metrics

Arrays = tuple[np.ndarray, np.ndarray]


def sphere_errors() -> Iterator[tuple[str, ...]]:
    """The mean signed and absolute relative error against the great circle, from ten sources."""
    spheres = [trimesh.creation.icosphere(level) for level in (3, 5)]
    cases: dict[str, Callable[[Any], Any]] = {
        "heat, faces": metrics.HeatMetric,
        "heat, vertices": partial(metrics.HeatMetric, on="vertices"),
        "heat, points": lambda mesh: metrics.HeatMetric(mesh.vertices),
        "edge graph, faces": metrics.EdgeGraphMetric,
        "edge graph, vertices": partial(metrics.EdgeGraphMetric, on="vertices"),
        "8 nearest points": lambda mesh: metrics.EpsilonGraphMetric(mesh.vertices),
        "ε of three edges": lambda mesh: metrics.EpsilonGraphMetric(
            mesh.vertices, epsilon=3 * mesh.edges_unique_length.mean()
        ),
        "Euclidean": metrics.EuclideanMetric,
    }
    for name, build in cases.items():
        cells = []
        for metric in map(build, spheres):
            sources = np.random.default_rng(0).choice(len(metric), 10, replace=False)
            points = trimesh.unitize(metric.positions)
            exact = np.arccos(np.clip(points[sources] @ points.T, -1, 1))
            errors = metric.distances(sources)[exact > 1e-6] / exact[exact > 1e-6] - 1
            cells += [f"{errors.mean():+.1%}", f"{np.abs(errors).mean():.1%}"]
        yield name, *cells


def scipy_graph(arrays: Arrays, on: str) -> csr_matrix:
    mesh = trimesh.Trimesh(*arrays, process=False)
    points = mesh.triangles_center if on == "faces" else mesh.vertices
    a, b = (mesh.face_adjacency if on == "faces" else mesh.edges_unique).T
    return csr_matrix((np.linalg.norm(points[a] - points[b], axis=1), (a, b)), (len(points),) * 2)


def field_times(clock: Callable[[Callable[[], Any]], float]) -> Iterator[tuple]:
    """From raw arrays to one distance field."""

    def ours(name: str, mesh: Arrays, on: str) -> np.ndarray:
        return metrics.create(name, mesh, on=on).distances([0])

    def peer(name: str, mesh: Arrays, on: str) -> np.ndarray:
        if name == "heat":
            return potpourri3d.compute_distance(*mesh, 0)
        return dijkstra(scipy_graph(mesh, on), directed=False, indices=0)

    for name, faces in (("heat", 50_000), ("edge", 1_000_000)):
        mesh = large_mesh(faces)
        for on in ("vertices", "faces"):
            ours(name, large_mesh(5000), on)
            seconds = [clock(partial(each, name, mesh, on)) for each in (ours, peer)]
            yield name, on, f"{len(mesh[1]):,}", *seconds, seconds[0] / seconds[1]


class DijkstraMetric:
    """A user's geodesic metric, which counts the sources that it is asked for."""

    def __init__(self, mesh: Arrays) -> None:
        self.graph, self.sources = scipy_graph(mesh, "faces"), []

    def distances(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        self.sources += sources.tolist()
        return dijkstra(self.graph, directed=False, indices=sources)[:, targets]


def own_metric() -> Iterator[tuple]:
    mesh = large_mesh(100_000)
    metric = DijkstraMetric(mesh)
    seconds = best_time(partial(meshseg.segment, mesh, 20, metric=metric), 1)[0]
    built_in = best_time(partial(meshseg.segment, mesh, 20, metric="edge"))[0]
    yield seconds, len(metric.sources), len(set(metric.sources)), built_in


def balance(bunny: Path) -> Iterator[tuple]:
    """The worst cell's deviation from the mean area, over three seeds."""
    metric = metrics.EdgeGraphMetric(bunny)
    for k in (30, 500):
        for balanced in (False, True):
            run = partial(meshseg.kmeans, metric, k, balanced=balanced)
            times, runs = zip(*(best_time(partial(run, seed=seed), 1) for seed in range(3)))
            areas = np.array([np.bincount(each.labels, metric.mass) for each in runs])
            worst = np.abs(areas / areas.mean() - 1).max()
            cost = np.mean([x.costs[-1] for x in runs])
            yield k, balanced, f"{worst:.1%}", float(cost), min(times)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--cpu", action="store_true", help="time the fields in CPU seconds")
    args = parser.parse_args()
    header = ("adapter", "1,280 faces: bias", "error", "20,480 faces: bias", "error")
    table("distances on a sphere", header, sphere_errors())
    timer = partial(best_time, repeats=2, clock=cpu_clock) if args.cpu else best_time
    times = field_times(lambda work: timer(work)[0])
    table("one distance field", ("metric", "on", "faces", "seconds", "peer's", "ratio"), times)
    header = ("k", "balanced", "worst area", "cost", "seconds")
    table("balance on the bunny", header, balance(args.data / "models/stanford-bunny.obj"))
    header = ("seconds", "sources asked for", "distinct", "built in, seconds")
    table("a user's Dijkstra metric, 100,000 faces, k = 20", header, own_metric())


if __name__ == "__main__":
    main()
