"""The method `parts` on furniture and props, beside connected components; and its symmetry.

Each shape is cut by a model that has not seen it.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import trimesh
from harness import ROOT, arguments, fold_model, table

import meshseg

sys.path.append(str(ROOT / "training"))

from marked_shapes import Source, sources_in


def on_asset(source: Source, model: Path) -> list[float]:
    from score import score_asset

    asset = dict(np.load(source.path))
    mesh = trimesh.Trimesh(asset["vertices"], asset["faces"])
    pieces = trimesh.graph.connected_component_labels(mesh.face_adjacency, len(mesh.faces))
    result = meshseg.segment((asset["vertices"], asset["faces"]), model=model)
    overlaps = (score_asset(labels, asset) for labels in (result.labels, pieces))
    return [*overlaps, result.k, "hint" in result.details]


def on_symmetric(source: Source, model: Path) -> list[float] | None:
    from guided import Clicker, lopsided, mirror_of

    with np.load(source.path) as arrays:
        mesh = arrays["vertices"], arrays["faces"]
    if (mirror := mirror_of(*mesh)) is None:
        return None
    results = (meshseg.segment(mesh, model=model, symmetry=each) for each in (True, False))
    return [lopsided(result.labels, mirror, Clicker(*mesh)) for result in results]


def main() -> None:
    parser = arguments(__doc__, scorers=True)
    parser.add_argument("--model", type=Path, default=ROOT / "build" / "parts.npz")
    call = parser.parse_args()
    logging.getLogger("meshseg").setLevel(logging.ERROR)

    def cases(folder: str) -> list[tuple[Source, Path]]:
        own = [source for source in sources_in(call.data) if source.folder == folder]
        return [(source, fold_model(call.model, source.fold)) for source in own]

    rows = []
    for kind in ("modelled", "fused"):
        ours, peer, k, hint = np.array([on_asset(*case) for case in cases(f"assets/{kind}")]).T
        rows.append([kind, len(k), ours.mean(), peer.mean(), np.median(k), k.max(), hint.mean()])
    header = "kind", "assets", "parts", "components", "median k", "greatest k", "get the hint"
    table("Overlap with the artist's parts", header, rows)
    found = [row for case in cases("parts") if (row := on_symmetric(*case))]
    title = f"Lopsided area, on {len(found)} symmetric meshes"
    table(title, ("by default", "symmetry=False"), [np.mean(found, axis=0).tolist()])


if __name__ == "__main__":
    main()
