"""The method `parts` on man-made assets, against connected components; and its symmetry.

Each shape is cut by a model that has not seen it.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import trimesh
from harness import ROOT, arguments, fold_model, table
from scorers.element_graph import ElementGraph
from scorers.symmetry import asymmetric_area, mirror_faces

import meshseg
from meshseg.measures import overlap

sys.path.append(str(ROOT / "training"))

from click_shapes import DataFile, data_files


def score_overlap(file: DataFile, model: Path) -> list[float]:
    """Our overlap with the artist's parts, that of components, our k, and whether we hint."""
    asset = dict(np.load(file.path))
    mesh = trimesh.Trimesh(asset["vertices"], asset["faces"])
    components = trimesh.graph.connected_component_labels(mesh.face_adjacency, len(mesh.faces))
    result = meshseg.segment((asset["vertices"], asset["faces"]), model=model)
    overlaps = (
        overlap(labels, asset["truth"], result.shape, ignore=-1)
        for labels in (result.labels, components)
    )
    return [*overlaps, result.k, "hint" in result.details]


def score_symmetry(file: DataFile, model: Path) -> list[float] | None:
    """The asymmetric area with and without `symmetry`; None if the mesh is not symmetric."""
    with np.load(file.path) as arrays:
        mesh = arrays["vertices"], arrays["faces"]
    if (mirror := mirror_faces(*mesh)) is None:
        return None
    results = (meshseg.segment(mesh, model=model, symmetry=each) for each in (True, False))
    graph = ElementGraph.of_mesh(*mesh)
    return [asymmetric_area(result.labels, mirror, graph) for result in results]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--model", type=Path, default=ROOT / "build" / "parts.npz")
    args = parser.parse_args()
    logging.getLogger("meshseg").setLevel(logging.ERROR)

    def cases(folder: str) -> list[tuple[DataFile, Path]]:
        own = [file for file in data_files(args.data) if file.folder == folder]
        return [(file, fold_model(args.model, file.fold)) for file in own]

    rows = []
    for kind in ("modelled", "fused"):
        ours, peer, k, hint = np.array([score_overlap(*case) for case in cases(f"assets/{kind}")]).T
        rows.append([kind, len(k), ours.mean(), peer.mean(), np.median(k), k.max(), hint.mean()])
    header = "kind", "assets", "parts", "components", "median k", "greatest k", "get the hint"
    table("Overlap with the artist's parts", header, rows)
    found = [row for case in cases("parts") if (row := score_symmetry(*case))]
    title = f"Asymmetric area, on {len(found)} symmetric meshes"
    table(title, ("by default", "symmetry=False"), [np.mean(found, axis=0).tolist()])


if __name__ == "__main__":
    main()
