"""K-means from raw arrays to labels, beside pyacvd: time, evenness, growth and memory."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import trimesh
from harness import acvd, arguments, best_time, large_mesh, peak_memory, table

import meshseg

FACES = 1_100_000
KS = (20, 1000)

kmeans = partial(meshseg.segment, method="kmeans")


def area_variation(labels: np.ndarray, areas: np.ndarray) -> float:
    """The coefficient of variation of the cells' areas."""
    cells = np.bincount(labels, areas)
    return float(cells.std() / cells.mean())


def meshes(models: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Meshes of a million faces or more. pyacvd's time varies widely between them."""
    for name in ("stanford-bunny", "spot_triangulated"):
        model = trimesh.load_mesh(models / f"{name}.obj")
        model.merge_vertices(merge_tex=True, merge_norm=True)
        vertices, faces = np.array(model.vertices), np.array(model.faces)
        while len(faces) < 1_000_000:
            vertices, faces = trimesh.remesh.subdivide(vertices, faces)
        yield f"{name}, subdivided", vertices, faces
    sphere = trimesh.creation.icosphere(8)
    yield "icosphere", np.array(sphere.vertices), np.array(sphere.faces)
    yield "ring, a regular grid", *large_mesh(FACES)


def beside_pyacvd(name: str, vertices: np.ndarray, faces: np.ndarray) -> Iterator[tuple]:
    areas = trimesh.triangles.area(vertices[faces])
    vertex_areas = np.bincount(faces.ravel(), np.repeat(areas, 3))
    for k in KS:
        ours, result = best_time(partial(kmeans, (vertices, faces), k))
        peer, clusters = best_time(partial(acvd, vertices, faces, k))
        variations = area_variation(result.labels, areas), area_variation(clusters, vertex_areas)
        yield name, f"{len(faces):,}", k, ours, peer, ours / peer, *variations


def main() -> None:
    data = arguments(__doc__).parse_args().data
    small = large_mesh(FACES // 10)
    kmeans(small, 20), kmeans(small, 20, metric="heat"), acvd(*small, 20)
    rows = [row for mesh in meshes(data / "models") for row in beside_pyacvd(*mesh)]
    header = ("mesh", "faces", "k", "meshseg, s", "pyacvd, s", "ratio", "area CV", "pyacvd's CV")
    table("kmeans beside pyacvd", header, rows)

    mesh = large_mesh(FACES)
    seconds = {k: best_time(partial(kmeans, mesh, k))[0] for k in KS}
    heat = best_time(partial(kmeans, mesh, 20, metric="heat"), 1)[0]
    memory = peak_memory(
        "import harness, meshseg; "
        f"meshseg.segment(harness.large_mesh({FACES}), 1000, method='kmeans')"
    )
    rows = [("heat over edge, k = 20", heat / seconds[20])]
    for k, large in seconds.items():
        tenth = best_time(partial(kmeans, small, k))[0]
        rows.append((f"time over that for a tenth of the faces, k = {k}", large / tenth))
    rows.append(("peak GB of the process, a million faces", memory * 1e6 / len(mesh[1])))
    table("kmeans on the ring: growth", ("measure", "value"), rows)


if __name__ == "__main__":
    main()
