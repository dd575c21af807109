"""Run every benchmark in turn, and print its tables."""

import os
import platform
import subprocess
import sys
from pathlib import Path

from harness import arguments

#: The scripts, in the order in which they run.
BENCHMARKS = [
    "command",
    "kmeans",
    "metrics",
    "parts",
    "semantic",
    "like",
    "objects",
    "surfaces",
    "assets",
    "marks",
    "printing",
    "outdoors",
    "graphs",
    "centralities",
    "files",
    "viewer",
    "growth",
]
#: These generate their shapes, and take no data folder.
WITHOUT_DATA = {"growth"}


def main() -> int:
    parser = arguments(__doc__)
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=BENCHMARKS)
    args = parser.parse_args()
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = []
    for name in args.only:
        print(f"\n## {name}", flush=True)
        folders = [] if name in WITHOUT_DATA else [args.data]
        if subprocess.call([sys.executable, Path(__file__).with_name(f"{name}.py"), *folders]):
            failed.append(name)
    if failed:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
