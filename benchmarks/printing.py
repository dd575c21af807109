"""Solids and pins on the Princeton meshes, at 100 mm and read back from STL; and their speed.

Without --all, one mesh of each category is scored.
"""

import logging
import tempfile
from pathlib import Path

import numpy as np
import trimesh
from harness import arguments, best_time, large_mesh, peak_memory, table
from scorers.solids import as_solid, comes_apart, crinkle, misfit

import meshseg
from meshseg import _samples as samples

SIZE = 100


def read_back(result: meshseg.Result, name: str) -> list[trimesh.Trimesh]:
    with tempfile.TemporaryDirectory() as folder:
        return [trimesh.load(path) for path in result.save(Path(folder, name))]


def scores(path: Path) -> list[float]:
    model = meshseg.segment(path).sized(SIZE)
    (whole,), plain = read_back(model, "whole.stl"), model.solids()
    seconds, kit = best_time(lambda: model.solids(pins=True), 1)
    parts, pinned = read_back(plain, "{part}.stl"), read_back(kit, "{part}.stl")
    solids, with_pins = ([as_solid(x) for x in y] for y in (parts, pinned))
    are_solid, cuts = None not in solids + with_pins, kit.details["kit"]["cuts"]
    return [
        are_solid,
        sum(misfit(whole, parts)),
        crinkle(whole, parts, SIZE / 50),
        np.mean([cut["flat"] for cut in cuts] or [1]),
        are_solid and comes_apart(solids, SIZE),
        any("pin" in cut for cut in cuts),
        sum(misfit(whole, pinned)[:2]),
        are_solid and comes_apart(with_pins, SIZE),
        seconds,
    ]


def growth_with_k() -> None:
    """Time solids of 8 and of 64 segments, which should differ by a factor of at most 10."""
    rows = []
    for name, mesh in (("creature", samples.creature()), ("torus", large_mesh(20_000))):
        for method in ("parts", "kmeans"):
            models = (meshseg.segment(mesh, k, method=method).sized(SIZE) for k in (8, 64))
            few, many = (best_time(model.solids)[0] for model in models)
            rows.append([f"{name}, {method}", few, many, many / few])
    table("Seconds for solids", ["", "k = 8", "k = 64", "ratio"], rows)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--all", action="store_true", help="score every mesh")
    parser.add_argument("--growth", action="store_true", help="only time the growth with k")
    args = parser.parse_args()
    logging.getLogger("meshseg").setLevel(logging.ERROR)
    growth_with_k()
    if args.growth:
        return
    paths = sorted((args.data / "parts").glob("*.npz"), key=lambda path: int(path.stem))
    found = np.array([scores(path) for path in paths[:: 1 if args.all else 10]], float)
    names = [
        *("all parts are solids", "misfit", "crinkle", "flat cuts", "comes apart", "has pins"),
        *("pins overlap or stick out", "comes apart with pins", "seconds, with pins"),
    ]
    rows = zip(names, found.mean(axis=0).tolist(), found.max(axis=0).tolist())
    table(f"{len(found)} kits", ["", "mean", "greatest"], rows)

    model = meshseg.segment(large_mesh(20_000), 6).sized(SIZE)
    large = "import harness, meshseg; r = meshseg.segment(harness.large_mesh(1_000_000), 6)"
    seconds, memory = best_time(lambda: peak_memory(f"{large}; r.sized(100).solids(True)"), 1)
    rows = [
        ["20,000", best_time(lambda: model.solids(pins=True))[0], ""],
        ["1,000,000", seconds, memory],
    ]
    table("Six solids with pins; the second includes segmenting", ["faces", "seconds", "GB"], rows)


if __name__ == "__main__":
    main()
