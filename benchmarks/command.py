"""The whole command: the CPU time of start-up and first runs, and the wall time of a batch."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import arguments, best_time, cpu_clock, large_mesh, table

import meshseg

ASSETS = Path(__file__).resolve().parents[1] / "assets"

#: Runs of each call. The median is reported.
ROUNDS = 5


def python(folder: str, *args: object, **environment: str) -> None:
    """Run Python in a fresh process, which may cache bytecode as an installed package has it."""
    environment |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": f"{folder}/bytecode"}
    command = [sys.executable, *map(str, args)]
    subprocess.run(
        command, cwd=folder, env=os.environ | environment, check=True, capture_output=True
    )


def single_calls(folder: str) -> None:
    command = partial(python, folder, "-m", "meshseg")
    meshseg.save(large_mesh(20_000), Path(folder, "20k.obj"))
    calls = {
        "`meshseg --help`": ["--help"],
        "`kmeans`, k = 6, on a 20k-face OBJ": ["segment", "20k.obj", "-k6", "--method=kmeans"],
        "`parts` on a 20k-face OBJ": ["segment", "20k.obj"],
        "`meshseg demo`": ["demo"],
    }
    first_runs = {
        "`meshseg demo`": ["demo"],
        "`surfaces` on the bracket": ["segment", ASSETS / "bracket.stl", "--method=surfaces"],
        "`objects` on the scan": ["segment", ASSETS / "scan.ply"],
    }

    def first_run(*call: object) -> None:
        command(*call, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder))

    works = {"`import trimesh`": partial(python, folder, "-c", "import trimesh")}
    works |= {name: partial(command, *call) for name, call in calls.items()}
    works |= {f"{name}, first run": partial(first_run, *call) for name, call in first_runs.items()}
    # The calls take turns, so that a change of load hits all alike.
    rounds = [[best_time(work, 1, cpu_clock)[0] for work in works.values()] for _ in range(ROUNDS)]
    times = np.median(rounds, axis=0)
    table("The command", ("call", "CPU seconds", "ratio"), zip(works, times, times / times[0]))


def batches(folder: str, data: Path) -> None:
    for path in sorted((data / "parts").glob("*.npz"))[::4][:40]:
        arrays = np.load(path)
        meshseg.save((arrays["vertices"], arrays["faces"]), Path(folder, "in", f"{path.stem}.ply"))
    rows = []
    for options in (["--method=parts"], ["--method=kmeans", "-k6"]):
        batch = partial(python, folder, "-m", "meshseg", "segment", "in", *options)
        one, two = (
            best_time(partial(batch, f"--jobs={jobs}", f"-o{jobs}/{{name}}.seg"), 2)[0]
            for jobs in (1, 2)
        )
        labels = [[p.read_text() for p in sorted(Path(folder, n).iterdir())] for n in "12"]
        rows.append((f"`{' '.join(options)}`", one, two, two / one, labels[0] == labels[1]))
    header = ("options", "one by one, s", "`--jobs 2`, s", "ratio", "same labels")
    table("Forty benchmark meshes", header, rows)


def main() -> None:
    parser, tables = arguments(__doc__), ("calls", "batches")
    parser.add_argument("--only", nargs="+", choices=tables, default=tables)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if "calls" in args.only:
            single_calls(folder)
        if "batches" in args.only:
            batches(folder, args.data)


if __name__ == "__main__":
    main()
