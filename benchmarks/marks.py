"""`select` and `guided` with a simulated user, beside the nearest mark; and the time of a click.

Each shape is cut by models that have not seen it. Without --all, every fifth is scored.
"""

import logging
import sys
import time
import zlib
from pathlib import Path
from unittest.mock import patch

import numpy as np
from harness import ROOT, arguments, best_time, fold_model, large_mesh, table
from scipy.sparse.csgraph import dijkstra
from scorers.clicks import deepest_elements, overlap_per_click, target_masks
from scorers.element_graph import ElementGraph

import meshseg
from meshseg._interactive import model
from meshseg.measures import rand_error

sys.path.append(str(ROOT / "training"))

from augmentation import face_geometry
from click_shapes import FOLDER_METHODS, DataFile, data_files
from labelled import Labelled

CLICKS = (1, 2, 3, 5, 10)
#: The folders whose meshes are each one closed surface.
CLOSED_FOLDERS = ("parts", "assets/fused")


def element_graph(shape: meshseg.Mesh | meshseg.Cloud, is_closed: bool) -> ElementGraph:
    """What the simulated user measures depth on: nearest neighbours, without a closed surface."""
    if is_closed:
        return ElementGraph.of_mesh(shape.vertices, shape.faces)
    if isinstance(shape, meshseg.Mesh):
        centroids, _, areas = face_geometry(shape)
        return ElementGraph.of_points(centroids, areas)
    return ElementGraph.of_points(shape.points, np.ones(len(shape.points)))


def prepare(
    file: DataFile, labelled: Labelled, parts: Path
) -> tuple[meshseg.Result, ElementGraph, np.ndarray]:
    """Segment a shape with a model that has not seen it, for the simulated user to click on.

    Returns the result, the graph on which the user measures depth, and one person's labels.
    """
    method = FOLDER_METHODS[file.folder]
    options = {"model": fold_model(parts, file.fold)} if method == "parts" else {}
    result = meshseg.segment(labelled.shape, method=method, **options)
    is_closed = file.folder in CLOSED_FOLDERS and labelled.shape.kind == "mesh"
    person = labelled.truths[zlib.crc32(file.path.stem.encode()) % len(labelled.truths)]
    return result, element_graph(labelled.shape, is_closed), person


def scores(file: DataFile, parts: Path) -> dict[str, list]:
    """Against one person's parts: each part's overlaps, the Rand errors, and each click's time."""
    result, graph, person = prepare(file, file.read(), parts)
    seconds = []

    def select(include: list[int], exclude: list[int]) -> np.ndarray:
        start, chosen = time.perf_counter(), result.select(include, exclude)
        seconds.append(time.perf_counter() - start)
        return chosen

    overlaps = [overlap_per_click(graph, select, each) for each in target_masks(graph, person)]
    found = {"overlaps": overlaps, "seconds": seconds}
    marks = deepest_elements(graph, person)
    nearest = dijkstra(graph.lengths, False, marks, return_predecessors=True, min_only=True)[2]
    guesses = result.guided([[mark] for mark in marks]).labels, np.maximum(nearest, 0)
    return found | {"rand": [[rand_error(each, person, ignore=-1) for each in guesses]]}


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--all", action="store_true", help="score every shape")
    parser.add_argument("--parts", type=Path, default=ROOT / "build" / "parts.npz")
    parser.add_argument("--model", type=Path, default=ROOT / "build" / "marks.npz")
    args = parser.parse_args()
    logging.getLogger("meshseg").setLevel(logging.ERROR)
    rows = []
    for folder in FOLDER_METHODS:
        found = []
        files = [file for file in data_files(args.data) if file.folder == folder]
        for file in files[:: 1 if args.all else 5]:
            unseen = model.load(fold_model(args.model, file.fold))
            with patch.object(model, "_shipped", return_value=unseen):
                found.append(scores(file, args.parts))
        overlaps, seconds, rand = (
            np.array([row for each in found for row in each[name]]) for name in found[0]
        )
        means = *overlaps.mean(axis=0)[np.subtract(CLICKS, 1)], *rand.mean(axis=0)
        rows.append([folder, len(found), *means, 1000 * np.median(seconds)])
    header = "", "shapes", *map(str, CLICKS), "guided", "nearest mark", "median ms"
    table("Overlap by number of clicks, and the Rand error with one click per part", header, rows)

    result, rng = meshseg.segment(large_mesh(1_000_000)), np.random.default_rng(0)
    clicks = [rng.choice(len(result.labels), 1 + each % 3) for each in range(16)]
    first, *later = (best_time(lambda x=x: result.select(x[:1], x[1:]), 1)[0] for x in clicks)
    table("Seconds on a million faces", ("first click", "median"), [(first, np.median(later))])


if __name__ == "__main__":
    main()
