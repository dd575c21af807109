"""`select` and `guided` with a simulated user, beside the nearest mark; and the time of a click.

Each shape is cut by models that have not seen it. Without --all, every fifth is scored.
"""

import logging
import sys
import time
import zlib
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
from harness import ROOT, arguments, best_time, fold_model, large_mesh, table
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

import meshseg
from meshseg._interactive import model
from meshseg.measures import rand_error

sys.path.append(str(ROOT / "training"))

from labelled import Labelled, facets
from marked_shapes import FOLDERS, Source, read, sources_in

CLICKS = (1, 2, 3, 5, 10)


def clicker_on(whole: Labelled, closed: bool) -> Any:
    """The simulated user. Where there is no closed surface, near elements are the neighbours."""
    from guided import Clicker

    if closed:
        return Clicker(whole.shape.vertices, whole.shape.faces)
    if isinstance(whole.shape, meshseg.Mesh):
        points, _, areas = facets(whole.shape)
    else:
        points, areas = whole.shape.points, np.ones(len(whole.shape.points))
    gaps, near = cKDTree(points).query(points, range(2, 8))
    left, right, clicker = np.arange(len(points)).repeat(6), near.ravel(), object.__new__(Clicker)
    clicker.graph = csr_matrix((gaps.ravel() + 1e-12, (left, right)), (len(points),) * 2)
    clicker.surface = SimpleNamespace(
        left=left, right=right, areas=areas, on_border=lambda labels: labels[left] != labels[right]
    )
    return clicker


def scores(source: Source, parts: Path) -> dict[str, list]:
    """For one person's parts: the overlaps of each, the Rand errors, and each click's seconds."""
    whole = read(source)
    clicker = clicker_on(whole, source.folder in ("parts", "assets/fused"))
    person = whole.people[zlib.crc32(source.path.stem.encode()) % len(whole.people)]
    method = FOLDERS[source.folder]
    result = meshseg.segment(whole.shape, **({"model": parts} if method == "parts" else {}))
    seconds = []

    def select(include: list[int], exclude: list[int]) -> np.ndarray:
        start, chosen = time.perf_counter(), result.select(include, exclude)
        seconds.append(time.perf_counter() - start)
        return chosen

    targets = [each for each in clicker.targets(person + 1) if person[each][0] >= 0]
    found = {"overlaps": [clicker.overlaps(select, each) for each in targets], "seconds": seconds}
    marks = clicker.one_each(person)
    nearest = dijkstra(clicker.graph, False, marks, return_predecessors=True, min_only=True)[2]
    guesses = result.guided([[mark] for mark in marks]).labels, np.maximum(nearest, 0)
    return found | {"rand": [[rand_error(each, person, ignore=-1) for each in guesses]]}


def main() -> None:
    parser = arguments(__doc__, scorers=True)
    parser.add_argument("--all", action="store_true", help="score every shape")
    parser.add_argument("--parts", type=Path, default=ROOT / "build" / "parts.npz")
    parser.add_argument("--model", type=Path, default=ROOT / "build" / "marks.npz")
    call = parser.parse_args()
    logging.getLogger("meshseg").setLevel(logging.ERROR)
    rows = []
    for folder in FOLDERS:
        found = []
        sources = [source for source in sources_in(call.data) if source.folder == folder]
        for source in sources[:: 1 if call.all else 5]:
            unseen = model.load(fold_model(call.model, source.fold))
            with patch.object(model, "_shipped", return_value=unseen):
                found.append(scores(source, fold_model(call.parts, source.fold)))
        overlaps, seconds, rand = (
            np.array([row for each in found for row in each[name]]) for name in found[0]
        )
        means = *overlaps.mean(axis=0)[np.subtract(CLICKS, 1)], *rand.mean(axis=0)
        rows.append([folder, len(found), *means, 1000 * np.median(seconds)])
    header = "", "shapes", *map(str, CLICKS), "guided", "nearest mark", "median ms"
    table("Overlap after so many clicks, and the Rand error with one a part", header, rows)

    result, random = meshseg.segment(large_mesh(1_000_000)), np.random.default_rng(0)
    clicks = [random.choice(len(result.labels), 1 + each % 3) for each in range(16)]
    first, *later = (best_time(lambda x=x: result.select(x[:1], x[1:]), 1)[0] for x in clicks)
    table("Seconds on a million faces", ("first click", "median"), [(first, np.median(later))])


if __name__ == "__main__":
    main()
