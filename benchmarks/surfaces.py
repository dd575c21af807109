"""The method `surfaces` on parts drawn in CAD, beside a cut at sharp edges and trimesh's facets.

Overlap is the intersection over union, by area, of each drawn face with its best segment. The sum
is divided by the number of faces or of segments, whichever is larger, to penalise tiny segments.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import trimesh
from harness import arguments, best_time, large_mesh, table
from scipy.spatial.transform import Rotation

import meshseg

#: Degrees: the single angle at which a cut at sharp edges does best on these parts.
SHARP_ANGLE = 26

#: Prints the seconds that numba spends compiling at the first use of a method.
FIRST_USE = """
import sys, meshseg, trimesh
from numba.core import event
can = trimesh.creation.cylinder(1, 3).subdivide().subdivide()
with event.install_timer("numba:compile", print):
    meshseg.segment(can, method=sys.argv[1])
"""


def ours(mesh: meshseg.Mesh) -> np.ndarray:
    return meshseg.segment(mesh, method="surfaces").labels


def sharp_edges(mesh: meshseg.Mesh) -> np.ndarray:
    solid = trimesh.Trimesh(mesh.vertices, mesh.faces)
    smooth = solid.face_adjacency[solid.face_adjacency_angles < np.radians(SHARP_ANGLE)]
    return trimesh.graph.connected_component_labels(smooth, len(mesh))


def facets(mesh: meshseg.Mesh) -> np.ndarray:
    labels = np.arange(len(mesh))
    for facet in trimesh.Trimesh(mesh.vertices, mesh.faces).facets:
        labels[facet] = facet[0]
    return labels


def turned(mesh: meshseg.Mesh, seed: int) -> meshseg.Mesh:
    rotation = Rotation.from_quat(np.random.default_rng(seed).normal(size=4)).as_matrix()
    return meshseg.Mesh((mesh.vertices @ rotation).astype(np.float32), mesh.faces)


def as_text_stl(mesh: meshseg.Mesh) -> meshseg.Mesh:
    """The mesh written with six significant digits, and read back."""
    facet = (
        "facet normal 0 0 0\nouter loop\n" + "vertex %.6g %.6g %.6g\n" * 3 + "endloop\nendfacet\n"
    )
    text = (facet * len(mesh)) % tuple(mesh.vertices[mesh.faces].ravel())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "part.stl"
        path.write_text(f"solid part\n{text}endsolid part\n")
        return meshseg.load(path)


METHODS = {"`surfaces`": ours, f"a cut at {SHARP_ANGLE}°": sharp_edges, "trimesh's facets": facets}
COPIES: dict[str, Callable[[meshseg.Mesh, int], meshseg.Mesh]] = {
    "as they are": lambda mesh, _: mesh,
    "turned": turned,
    "text STL, six digits": lambda mesh, _: as_text_stl(mesh),
    "both": lambda mesh, seed: as_text_stl(turned(mesh, seed)),
}


def overlap(labels: np.ndarray, truth: np.ndarray, areas: np.ndarray) -> float:
    a, b = (np.unique(each, return_inverse=True)[1] for each in (truth, labels))
    shared = np.zeros((a.max() + 1, b.max() + 1))
    np.add.at(shared, (a, b), areas + 1e-30)
    union = shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared
    return (shared / union).max(axis=1).sum() / max(shared.shape)


def kind_accuracy(mesh: meshseg.Mesh, truth: np.ndarray, kinds: np.ndarray) -> float:
    """The fraction of drawn faces whose main segment is of their kind."""
    result = meshseg.segment(mesh, method="surfaces")
    main = {face: np.bincount(result.labels[truth == face]).argmax() for face in np.unique(truth)}
    return np.mean([result.segments[label]["kind"] == kinds[face] for face, label in main.items()])


def compile_time(method: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        fresh = os.environ | {"NUMBA_CACHE_DIR": cache}
        return float(subprocess.check_output([sys.executable, "-c", FIRST_USE, method], env=fresh))


def main() -> None:
    data = arguments(__doc__).parse_args().data
    parts = [dict(np.load(path)) for path in sorted((data / "surfaces").glob("*.npz"))]
    meshes = [meshseg.Mesh(part["vertices"], part["faces"]) for part in parts]
    areas = [trimesh.triangles.area(mesh.vertices[mesh.faces]) for mesh in meshes]
    truths = [part["truth"] for part in parts]

    columns = []
    for copy in COPIES.values():
        cases = list(zip((copy(mesh, i) for i, mesh in enumerate(meshes)), truths, areas))
        columns.append(
            [np.mean([overlap(cut(m), t, a) for m, t, a in cases]) for cut in METHODS.values()]
        )
    title = f"Overlap with the drawn faces of {len(parts)} parts"
    table(title, ["method", *COPIES], zip(METHODS, *columns))
    right = np.mean([kind_accuracy(m, p["truth"], p["kind"]) for m, p in zip(meshes, parts)])
    print(f"\nThe kind is right for {right:.1%} of a part's faces.")

    timed = METHODS | {"`parts`": lambda mesh: meshseg.segment(mesh, method="parts")}
    times = {
        name: np.array([best_time(lambda m=mesh, cut=cut: cut(m), 2)[0] for mesh in meshes])
        for name, cut in timed.items()
    }
    header = [
        "method",
        "median, s",
        "slowest, s",
        "median against `parts`",
        "worst against `parts`",
    ]
    rows = [
        [name, np.median(own), own.max(), np.median(ratio), ratio.max()]
        for name, own in times.items()
        for ratio in [own / times["`parts`"]]
    ]
    table("Time for a part", header, rows)
    rows = [[f"`{method}`", compile_time(method)] for method in ("surfaces", "parts")]
    table("Compiling at the first use", ["method", "seconds"], rows)

    vertices, faces = large_mesh(1_000_000)
    scan = meshseg.Mesh(vertices + np.random.default_rng(0).normal(0, 3e-4, vertices.shape), faces)
    rows = [
        [name, seconds, len(np.unique(labels))]
        for name in list(METHODS)[:2]
        for seconds, labels in [best_time(lambda name=name: METHODS[name](scan), 1)]
    ]
    table("A smooth, noisy ring of a million faces", ["method", "seconds", "segments"], rows)


if __name__ == "__main__":
    main()
