"""How CPU time and memory grow with ten times the input, for each method and format.

Memory is the peak of what Python and NumPy allocate during the call.
"""

import argparse
import logging
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import best_time, cpu_clock, large_mesh, table

import meshseg

#: Given a size and a folder, a case prepares its input and returns the work.
Case = Callable[[int, Path], Callable[[], object]]


def triangle_soup(faces: int) -> tuple[np.ndarray, np.ndarray]:
    """Triangles of which no two share a corner."""
    vertices, triangles = large_mesh(faces)
    corners = vertices[triangles]
    corners = 0.3 * corners + 0.7 * corners.mean(axis=1, keepdims=True)
    return corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3)


def rings(faces: int) -> tuple[np.ndarray, np.ndarray]:
    """Separate closed components of 80 faces each."""
    (vertices, triangles), each = large_mesh(80), np.arange(faces // 80)[:, None, None]
    offsets = 4 * np.concatenate([each % 30, each // 30, 0 * each], axis=2)
    return (vertices + offsets).reshape(-1, 3), (triangles + len(vertices) * each).reshape(-1, 3)


def named_rings(faces: int) -> meshseg.Mesh:
    """The same components, each a named object."""
    vertices, triangles = rings(faces)
    names = {"names": {"object": [f"ring {i}" for i in range(len(triangles) // 80)]}}
    return meshseg.Mesh(
        vertices, triangles, face_data={"object": np.arange(len(triangles)) // 80}, metadata=names
    )


def painted(faces: int) -> meshseg.Mesh:
    vertices, triangles = large_mesh(faces)
    return meshseg.Mesh(
        vertices, triangles, vertex_data={"color": (255 * (vertices > 0)).astype(np.uint8)}
    )


def terrain(count: int) -> np.ndarray:
    """Terrain with four points per square metre, and a tree crown every 12 m."""
    x, y = np.random.default_rng(0).random((2, count)) * count**0.5 / 2
    crowns = 10 - (x % 12 - 6) ** 2 / 2 - (y % 12 - 6) ** 2 / 2
    return np.c_[x, y, np.sin(x / 20) + crowns * (crowns > 4)]


def uniform_points(count: int, dimensions: int) -> np.ndarray:
    return np.random.default_rng(0).random((count // 10, dimensions))


def segmenting(make: Callable[[int], object], method: str, k: int | None = None) -> Case:
    return lambda size, _: partial(meshseg.segment, make(size), k, method=method)


def banded(shape: object, count: int) -> meshseg.Result:
    """A result with `count` segments of consecutive elements."""
    shape = meshseg.load(shape)
    elements = len(shape.faces if isinstance(shape, meshseg.Mesh) else shape.points)
    return meshseg.Result(shape, np.arange(elements) * count // elements)


def round_trip(make: Callable[[int], object], suffix: str, many: bool = False) -> Case:
    """Write a result and read it again. With `many`, its segments and materials grow too."""

    def case(size: int, folder: Path) -> Callable[[], object]:
        shape, count = make(size), size // 100 if many else 20
        return lambda: meshseg.load(banded(shape, count).save(folder / f"a.{suffix}")[0])

    return case


def cases() -> Iterator[tuple[str, Case]]:
    for method, k in (("parts", None), ("surfaces", None), ("kmeans", 20)):
        yield f"{method}, faces", segmenting(large_mesh, method, k)
        yield f"{method}, components", segmenting(rings, method, k)
        yield f"{method}, loose triangles", segmenting(triangle_soup, method, k)
    yield (
        "kmeans, segments",
        lambda size, _: partial(meshseg.segment, large_mesh(size), size // 100, method="kmeans"),
    )
    for dimensions in (3, 50):
        make = partial(uniform_points, dimensions=dimensions)
        yield f"kmeans, no k, a tenth as many in {dimensions}-D", segmenting(make, "kmeans")
    yield "groups, components", segmenting(named_rings, "groups")
    yield "colors", segmenting(painted, "colors")
    for method in ("objects", "ground", "trees"):
        yield method, segmenting(terrain, method)
    for suffix in ("obj", "ply", "stl", "off", "glb", "3mf"):
        yield f"{suffix}, faces", round_trip(large_mesh, suffix)
    for suffix in ("obj", "glb", "3mf"):
        yield f"{suffix}, segments and materials", round_trip(large_mesh, suffix, many=True)
    for suffix in ("pcd", "laz", "csv", "npz"):
        yield f"{suffix}, points", round_trip(terrain, suffix)


def time_and_memory(work: Callable[[], object]) -> tuple[float, int]:
    """The CPU seconds and the peak bytes of a call."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return best_time(work, 3, cpu_clock)[0], peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=10_000, help="the smaller input's elements")
    parser.add_argument("--only", default="", metavar="TEXT", help="the rows that have this text")
    args = parser.parse_args()
    logging.getLogger("meshseg").setLevel(logging.ERROR)

    def row(name: str, case: Case, folder: Path) -> list:
        case(args.size, folder)()  # compiles
        small, large = (time_and_memory(case(args.size * times, folder)) for times in (1, 10))
        return [name, small[0], large[0], large[0] / small[0], large[1] / small[1]]

    with tempfile.TemporaryDirectory() as folder:
        rows = (row(name, case, Path(folder)) for name, case in cases() if args.only in name)
        header = "", "seconds", "at ten times", "time grows", "memory grows"
        table(f"From {args.size:,} elements", header, rows)


if __name__ == "__main__":
    main()
