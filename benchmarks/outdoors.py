"""`ground`, `objects` and `trees` on labelled LiDAR, beside PDAL's SMRF; and a large survey.

The peer needs the program `pdal` on the path; conda-forge has it.
"""

import logging
import shutil
import subprocess
import tempfile
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from unittest.mock import patch

import laspy
import numpy as np
from harness import arguments, best_time, peak_memory, table

import meshseg
from meshseg._batch import mosaic
from meshseg._cli import main as command
from meshseg.measures import rand_error


def write_las(points: np.ndarray, path: Path) -> None:
    header = laspy.LasHeader(point_format=0)
    header.offsets, header.scales = points.min(axis=0).round(), [0.001] * 3
    las = laspy.LasData(header)
    las.x, las.y, las.z = points.T
    las.return_number = las.number_of_returns = np.ones(len(points), np.uint8)
    las.write(path)


def by_pdal(source: Path, target: Path) -> None:
    subprocess.run(["pdal", "translate", source, target, "smrf"], check=True, capture_output=True)


def by_ground(source: Path, target: Path) -> None:
    meshseg.segment(source, method="ground").save(target, classify=True)


def tiling_error(points: np.ndarray, method: str, folder: Path) -> float:
    """The Rand error between the labels of four tiles and those of the whole."""
    tile = (points[:, :2] > np.median(points[:, :2], axis=0)) @ [1, 2]
    write_las(points[np.argsort(tile, kind="stable")], folder / "whole.las")
    for number in range(4):
        write_las(points[tile == number], folder / f"{number}.las")
    tiles, out = [f"{folder}/{number}.las" for number in range(4)], f"{folder}/{method}{{name}}.las"
    blocks = patch.object(
        mosaic, "_BLOCK_SIZE_RANGE", (len(points) // 4,) * 2
    )  # else one block holds all
    with blocks, redirect_stdout(None):
        command(["segment", *tiles, "--mosaic", "--method", method, "-o", out])
    labels = np.hstack([laspy.read(out.format(name=number))["segment"] for number in range(4)])
    return rand_error(labels, meshseg.segment(folder / "whole.las", method=method).labels)


def scores(path: Path, folder: Path) -> list[float]:
    """Ground errors (ours, SMRF's), seconds (likewise), object overlap, and two tiling errors."""
    from score import score_ground, score_things

    scan, source, target = dict(np.load(path)), folder / "in.las", folder / "out.las"
    write_las(scan["points"], source)
    row = [np.nan] * 7
    for column, run in enumerate([by_ground, by_pdal][: 2 if shutil.which("pdal") else 1]):
        row[2 + column] = best_time(partial(run, source, target), 2)[0]
        if "ground" in scan:
            row[column] = 100 * score_ground(np.array(laspy.read(target).classification) == 2, scan)
    if "truth" in scan and (scan["truth"] > 0).any():
        method = "trees" if path.parent.name == "forest" else "objects"
        row[4] = score_things(meshseg.segment(scan["points"], method=method).labels, scan["truth"])
    if path.parent.name in ("terrain", "tiles"):
        row[5:] = (tiling_error(scan["points"], method, folder) for method in ("ground", "objects"))
    return row


def survey(millions: int, folder: Path) -> list:
    """Seconds and memory for tiles of a million points: rolling land, with a house every 50 m."""
    random, side = np.random.default_rng(0), round(millions**0.5)
    for number in range(side * side):
        x, y = (500 * (random.random((1_000_000, 2)) + divmod(number, side))).T
        z = 8 * np.sin(x / 90) * np.cos(y / 130) + 6 * (((x + 6) % 50 < 12) & ((y + 4) % 50 < 9))
        write_las(np.c_[x, y, z + random.normal(0, 0.02, len(z))], folder / f"{number}.laz")
    call = ["segment", str(folder), "--mosaic", "--method", "ground", "--classify"]
    call += ["-o", f"{folder}/out/{{name}}.laz"]
    program = f"from meshseg._cli import main; assert main({call}) == 0"
    return [f"{side * side},000,000", *best_time(partial(peak_memory, program), 1)]


def main() -> None:
    parser = arguments(__doc__, scorers=True)
    parser.add_argument("--millions", type=int, default=9, help="the generated survey's points")
    args = parser.parse_args()
    logging.getLogger("meshseg").setLevel(logging.ERROR)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("terrain", "tiles", "street", "forest"):
            paths = sorted((args.data / "outdoors" / kind).glob("*.npz"))
            found = np.ma.masked_invalid([scores(path, Path(folder)) for path in paths])
            rows.append([kind, len(paths), *found.mean(axis=0).astype(object).filled("")])
    header = "", "scans", "wrong, %", "SMRF's", "seconds", "SMRF's", "object overlap"
    table("From LAS to LAS", (*header, "in tiles: ground", "objects"), rows)
    with tempfile.TemporaryDirectory() as folder:
        row = survey(args.millions, Path(folder))
    table("A generated survey, with one worker", ("points", "seconds", "peak GB"), [row])


if __name__ == "__main__":
    main()
