"""Warns of flags that have no effect in combination with the others."""

import os
from argparse import Namespace
from collections.abc import Sequence

from meshseg._io.unused_options import unused_for_outputs
from meshseg._options import SaveOptions
from meshseg._progress import log

#: The flags that write a raster or footprints.
_MAP_FLAGS = ("dtm", "dsm", "chm", "footprints")


def warn_of_unused_flags(args: Namespace, options: SaveOptions, outputs: Sequence[str]) -> None:
    """Log a warning for each such flag of `segment`, `demo` or `export`."""
    # A window can save in any format later.
    reasons = {} if args.view else unused_for_outputs(options, outputs)
    if args.json:
        reasons.pop("size", None)  # the report gives the printed size
    if args.command == "demo":
        given = [x for x in ("mosaic", "recursive", "scheduler") if getattr(args, x)]
        reasons |= dict.fromkeys(given + ["jobs"] * (args.jobs > 1), "demo has a single input")
    elif args.recursive and not any(map(os.path.isdir, args.inputs)):
        reasons["recursive"] = "no input is a folder"
    if not (outputs or args.table or args.view):
        if args.onto:
            reasons["onto"] = "no output holds the labels"
        if args.isolate and not args.json:
            reasons["isolate"] = "no output holds the segments"
    if args.jobs > 1 and args.scheduler:
        reasons.setdefault("jobs", "the cluster decides the number of workers")
    if args.skip_existing and args.view:
        reasons["skip_existing"] = "--view always needs the result"
    for name, reason in reasons.items():
        log.warning("--%s has no effect: %s", name.replace("_", "-"), reason)
    maps = [f"--{name}" for name in _MAP_FLAGS if getattr(args, name)]
    tables = [f"--{name}" for name in ("table", "holes") if getattr(args, name)]
    if options.size and "size" not in reasons and (files := " or ".join(tables + maps)):
        log.warning("--size does not scale %s: the input's units are kept there", files)
    for name in ("isolate", "onto"):
        if getattr(args, name) and name not in reasons and maps:
            log.warning("--%s does not apply to %s: maps show the input", name, " or ".join(maps))
