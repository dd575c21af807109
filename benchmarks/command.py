"""Wall time of the whole command: start-up, first runs, and a batch on two workers."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import arguments, best_time, large_mesh, table

import meshseg

ASSETS = Path(__file__).resolve().parents[1] / "assets"


def python(folder: str, *args: object, **environment: str) -> None:
    """Run Python in a fresh process."""
    command = [sys.executable, *map(str, args)]
    subprocess.run(
        command, cwd=folder, env=os.environ | environment, check=True, capture_output=True
    )


def main() -> None:
    data = arguments(__doc__).parse_args().data
    with tempfile.TemporaryDirectory() as folder:
        command = partial(python, folder, "-m", "meshseg")
        meshseg.save(large_mesh(20_000), Path(folder, "20k.obj"))
        peer = best_time(partial(python, folder, "-c", "import trimesh"), 7)[0]
        calls = {
            "`meshseg --help`": ["--help"],
            "`kmeans`, k = 6, on a 20k-face OBJ": ["segment", "20k.obj", "-k6", "--method=kmeans"],
            "`parts` on a 20k-face OBJ": ["segment", "20k.obj"],
            "`meshseg demo`": ["demo"],
        }
        times = {name: best_time(partial(command, *call), 6)[0] for name, call in calls.items()}
        first_runs = {
            "`meshseg demo`": ["demo"],
            "`parts` on the sample bracket": ["segment", ASSETS / "bracket.stl"],
            "`surfaces` on the sample bracket": [
                "segment",
                ASSETS / "bracket.stl",
                "--method=surfaces",
            ],
            "`objects` on the sample scan": ["segment", ASSETS / "scan.ply"],
        }
        for name, call in first_runs.items():
            cold = partial(command, *call, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder))
            times[f"{name}, first run"] = best_time(cold, 1)[0]
        rows = [(name, seconds, seconds / peer) for name, seconds in times.items()]
        table("The command", ("call", "s", f"over `import trimesh` ({peer:.2f} s)"), rows)

        for path in sorted((data / "parts").glob("*.npz"))[::4][:40]:
            arrays = np.load(path)
            meshseg.save(
                (arrays["vertices"], arrays["faces"]), Path(folder, "in", f"{path.stem}.ply")
            )
        rows = []
        for options in (["--method=parts"], ["--method=kmeans", "-k6"]):
            batch = partial(command, "segment", "in", *options)
            one, two = (
                best_time(partial(batch, f"--jobs={jobs}", f"-o{jobs}/{{name}}.seg"), 2)[0]
                for jobs in (1, 2)
            )
            labels = [[p.read_text() for p in sorted(Path(folder, n).iterdir())] for n in "12"]
            rows.append((f"`{' '.join(options)}`", one, two, two / one, labels[0] == labels[1]))
        header = ("options", "one by one, s", "`--jobs 2`, s", "ratio", "same labels")
        table("Forty benchmark meshes", header, rows)


if __name__ == "__main__":
    main()
