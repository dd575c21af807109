"""The outdoor methods on labelled LiDAR, beside PDAL's SMRF; and a large survey.

The peer needs the program `pdal` on the path; conda-forge has it.
"""

import io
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
import rasterio
from generated_orchards import COLUMNS, ROWS, scan_orchard
from harness import arguments, best_time, peak_memory, table
from scipy.interpolate import griddata
from scorers.scans import ground_error, object_overlap

import meshseg
from meshseg._batch import mosaic
from meshseg._cli import main as command
from meshseg.measures import rand_error

#: The generated orchards. The constants of `trees` were chosen on those with the seeds below 40.
ORCHARD_SEEDS = range(100, 120)


def write_las(points: np.ndarray, path: Path, **columns: np.ndarray) -> None:
    header = laspy.LasHeader(point_format=0)
    header.offsets, header.scales = points.min(axis=0).round(), [0.001] * 3
    las = laspy.LasData(header)
    las.x, las.y, las.z = points.T
    las.return_number = las.number_of_returns = np.ones(len(points), np.uint8)
    for name, values in columns.items():
        las[name] = values
    las.write(path)


def by_pdal(source: Path, target: Path) -> None:
    subprocess.run(["pdal", "translate", source, target, "smrf"], check=True, capture_output=True)


def by_ground(source: Path, target: Path, method: str = "ground") -> None:
    meshseg.segment(source, method=method).save(target, classify=True)


def tiling_error(points: np.ndarray, method: str, folder: Path) -> float:
    """The Rand error between the labels of four tiles and those of the whole."""
    tile = (points[:, :2] > np.median(points[:, :2], axis=0)) @ [1, 2]
    write_las(points[np.argsort(tile, kind="stable")], folder / "whole.las")
    for number in range(4):
        write_las(points[tile == number], folder / f"{number}.las")
    tiles, out = [f"{folder}/{number}.las" for number in range(4)], f"{folder}/{method}{{name}}.las"
    # By default, one block would hold all four tiles.
    blocks = patch.object(mosaic, "_BLOCK_SIZE_RANGE", (len(points) // 4,) * 2)
    with blocks, redirect_stdout(io.StringIO()):
        command(["segment", *tiles, "--mosaic", "--method", method, "-o", out])
    labels = np.hstack([laspy.read(out.format(name=number))["segment"] for number in range(4)])
    return rand_error(labels, meshseg.segment(folder / "whole.las", method=method).labels)


def scores(path: Path, folder: Path) -> list[float]:
    """Ground errors (ours, SMRF's), seconds (likewise), object overlap, and two tiling errors."""
    scan, source, target = dict(np.load(path)), folder / "in.las", folder / "out.las"
    write_las(scan["points"], source)
    row = [np.nan] * 7
    for column, run in enumerate([by_ground, by_pdal][: 2 if shutil.which("pdal") else 1]):
        row[2 + column] = best_time(partial(run, source, target), 2)[0]
        if "ground" in scan:
            row[column] = 100 * ground_error(np.array(laspy.read(target).classification) == 2, scan)
    if "truth" in scan and (scan["truth"] > 0).any():
        method = "trees" if path.parent.name == "forest" else "objects"
        row[4] = object_overlap(
            meshseg.segment(scan["points"], method=method).labels, scan["truth"]
        )
    if path.parent.name in ("terrain", "tiles"):
        row[5:] = (tiling_error(scan["points"], method, folder) for method in ("ground", "objects"))
    return row


def town_scores(path: Path, folder: Path) -> list:
    """Building IoU with and without returns, time against `ground`, and the terrain's error."""
    scan, source, target = dict(np.load(path)), folder / "in.las", folder / "out.las"
    points, truth, row = scan["points"], scan["classification"], []
    for names in ((), ("return_number", "number_of_returns")):
        write_las(points, source, **{name: scan[name] for name in names})
        seconds = best_time(partial(by_ground, source, target, "landcover"), 2)[0]
        found = np.array(laspy.read(target).classification) == 6
        row.insert(0, (found & (truth == 6)).sum() / (found | (truth == 6)).sum())
    ratio = seconds / best_time(partial(by_ground, source, target), 2)[0]
    with rasterio.open(
        meshseg.segment(source, method="ground").raster("dtm", folder / "a.tif")
    ) as dtm:
        x, y, z = points[truth == 2].T
        columns, rows = np.array(~dtm.transform * (x, y), int)
        terrain = dtm.read(1)[rows.clip(0, dtm.height - 1), columns.clip(0, dtm.width - 1)]
    return [path.stem, *row, seconds, ratio, np.median(np.abs(terrain - z))]


def closed_canopy_score(path: Path) -> float:
    """The percentage of heights within 1 m, once 95% of a forest's lowest metre is removed."""
    scan = np.load(path)
    points, ground = scan["points"], scan["points"][scan["ground"]]
    heights = points[:, 2] - griddata(ground[:, :2], ground[:, 2], points[:, :2], "nearest")
    is_kept = (heights > 1) | (np.random.default_rng(0).random(len(points)) < 0.05)
    found = meshseg.segment(points[is_kept], method="ground").heights()
    return 100 * np.mean(np.abs(found - heights[is_kept]) < 1)


def orchard_counts() -> list[int]:
    """The orchards, those whose trees are counted exactly, and the fewest and most trees found."""
    counts = [meshseg.segment(scan_orchard(seed), method="trees").k - 1 for seed in ORCHARD_SEEDS]
    return [len(counts), counts.count(COLUMNS * ROWS), min(counts), max(counts)]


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
    parser = arguments(__doc__)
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
    paths = sorted((args.data / "outdoors" / "forest").glob("*.npz"))
    rows = [[path.stem, closed_canopy_score(path)] for path in paths]
    table("Forests with little ground left", ("plot", "heights within 1 m, %"), rows)
    header = "orchards", "counted exactly", "fewest trees", "most"
    table(f"Generated orchards of {COLUMNS * ROWS} trees", header, [orchard_counts()])
    with tempfile.TemporaryDirectory() as folder:
        towns = sorted((args.data / "towns").glob("*.npz"))
        rows = [town_scores(path, Path(folder)) for path in towns]
    header = "", "building IoU", "without returns", "seconds", "times ground's", "terrain error, m"
    table("Land cover of the towns that the model was trained on", header, rows)
    with tempfile.TemporaryDirectory() as folder:
        row = survey(args.millions, Path(folder))
    table("A generated survey, with one worker", ("points", "seconds", "peak GB"), [row])


if __name__ == "__main__":
    main()
