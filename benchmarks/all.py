"""Run every benchmark in turn, and print its tables."""

import os
import platform
import subprocess
import sys
from pathlib import Path

from harness import arguments

#: Each benchmark, and how many of the arguments DATA and TOOLS it takes.
BENCHMARKS = {
    **dict.fromkeys(
        ["command", "kmeans", "metrics", "parts", "semantic", "objects", "surfaces"], 1
    ),
    **dict.fromkeys(["assets", "marks", "printing", "outdoors"], 2),
    **dict.fromkeys(["graphs", "centralities", "files", "viewer"], 1),
    "growth": 0,
}


def main() -> int:
    parser = arguments(__doc__, scorers=True)
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=BENCHMARKS)
    args = parser.parse_args()
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = []
    for name in args.only:
        print(f"\n## {name}", flush=True)
        folders = [args.data, args.tools][: BENCHMARKS[name]]
        if subprocess.call([sys.executable, Path(__file__).with_name(f"{name}.py"), *folders]):
            failed.append(name)
    if failed:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
