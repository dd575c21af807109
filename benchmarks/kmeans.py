"""K-means from raw arrays to labels, beside pyacvd: time, evenness, growth and memory."""

from functools import partial

import numpy as np
from harness import acvd, arguments, best_time, large_mesh, peak_memory, table

import meshseg

FACES = 1_100_000


def spread(labels: np.ndarray, areas: np.ndarray) -> float:
    """The standard deviation of the cells' areas, over their mean."""
    cells = np.bincount(labels, areas)
    return float(cells.std() / cells.mean())


def main() -> None:
    arguments(__doc__).parse_args()
    kmeans = partial(meshseg.segment, method="kmeans")
    small = large_mesh(FACES // 10)
    kmeans(small, 20), kmeans(small, 20, metric="heat"), acvd(*small, 20)
    vertices, faces = mesh = large_mesh(FACES)
    a, b, c = vertices[faces.T]
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1)
    vertex_areas = np.bincount(faces.ravel(), np.repeat(areas, 3))

    rows, seconds = [], {}
    for k in (20, 1000):
        seconds[k], result = best_time(partial(kmeans, mesh, k))
        peer, clusters = best_time(partial(acvd, vertices, faces, k))
        spreads = spread(result.labels, areas), spread(clusters, vertex_areas)
        rows.append((k, seconds[k], peer, seconds[k] / peer, *spreads))
    header = ("k", "meshseg, s", "pyacvd, s", "ratio", "our spread", "pyacvd's spread")
    table(f"kmeans on {len(faces):,} faces", header, rows)

    heat = best_time(partial(kmeans, mesh, 20, metric="heat"), 1)[0]
    memory = peak_memory(
        "import harness, meshseg; "
        f"meshseg.segment(harness.large_mesh({FACES}), 1000, method='kmeans')"
    )
    rows = [("heat over edge, k = 20", heat / seconds[20])]
    for k, large in seconds.items():
        tenth = best_time(partial(kmeans, small, k))[0]
        rows.append((f"time over that for a tenth of the faces, k = {k}", large / tenth))
    rows.append(("peak GB of the process, a million faces", memory * 1e6 / len(faces)))
    table("kmeans: growth", ("measure", "value"), rows)


if __name__ == "__main__":
    main()
