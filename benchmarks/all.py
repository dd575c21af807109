"""Run every benchmark in turn, and print its tables."""

import os
import platform
import subprocess
import sys
from pathlib import Path

from harness import arguments

BENCHMARKS = (
    *("command", "kmeans", "parts", "objects", "surfaces"),
    *("graphs", "centralities", "files", "viewer"),
)


def main() -> int:
    parser = arguments(__doc__)
    parser.add_argument("--only", nargs="+", choices=BENCHMARKS, default=BENCHMARKS)
    call = parser.parse_args()
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    failed = []
    for name in call.only:
        print(f"\n## {name}", flush=True)
        if subprocess.call([sys.executable, Path(__file__).with_name(f"{name}.py"), call.data]):
            failed.append(name)
    if failed:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
