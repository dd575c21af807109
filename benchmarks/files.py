"""Reading and writing a million faces beside trimesh, and whether capped parts add up."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import trimesh
from harness import arguments, best_time, large_mesh, table

import meshseg
from meshseg._result import record_of, result_of


def speed(folder: Path) -> None:
    vertices, faces = large_mesh(1_000_000)
    theirs = trimesh.Trimesh(vertices, faces, process=False)
    segmented = meshseg.segment((vertices, faces), 20, method="kmeans")
    rows = []
    for suffix in ("obj", "ply", "stl", "glb"):
        source, target = folder / f"source.{suffix}", folder / f"target.{suffix}"

        def save(path: Path = target) -> None:
            # A new result each time, so that its colours and vertex labels are timed too.
            result_of(replace(record_of(segmented))).save(path)  # with nothing cached

        their_write = best_time(partial(theirs.export, source), 2)[0]
        their_read = best_time(partial(trimesh.load, source, process=False), 2)[0]
        our_read, our_write = best_time(partial(meshseg.load, source))[0], best_time(save)[0]
        rows.append((f"read {suffix.upper()}", our_read, their_read, our_read / their_read))
        rows.append((f"write {suffix.upper()}", our_write, their_write, our_write / their_write))
    title = f"Files of {len(faces):,} faces; meshseg writes 20 segments too"
    table(title, ("", "meshseg (s)", "trimesh (s)", "ratio"), rows)


def caps(data: Path, folder: Path) -> None:
    rows = []
    for cuts in ("by a person", "k-means, k = 8"):
        watertight, errors = [], []
        for path in sorted((data / "parts").glob("*.npz"))[::5]:
            arrays = np.load(path)
            whole = trimesh.Trimesh(arrays["vertices"], arrays["faces"])
            if not whole.is_watertight:
                continue
            mesh = meshseg.load((arrays["vertices"], arrays["faces"]))
            if cuts == "by a person":
                result = meshseg.Result(mesh, arrays["human"][0])
            else:
                result = meshseg.segment(mesh, 8, method="kmeans")
            parts = [trimesh.load(each) for each in result.save(folder / "{part}.stl", cap=True)]
            watertight += [part.is_watertight for part in parts]
            errors.append(abs(sum(abs(part.volume) for part in parts) / abs(whole.volume) - 1))
        rows.append(
            (cuts, len(errors), f"{sum(watertight)} of {len(watertight)}", 100 * max(errors))
        )
    header = ("cuts", "meshes", "watertight parts", "worst error in total volume (%)")
    table("Capped parts, as trimesh reads them from STL", header, rows)


if __name__ == "__main__":
    options = arguments(__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        speed(Path(scratch))
        caps(options.data, Path(scratch))
