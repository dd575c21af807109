"""Warns of flags that have no effect in combination with the others."""

import os
from argparse import Namespace
from collections.abc import Sequence

from meshseg._io.unused_options import unused_for_outputs
from meshseg._options import SaveOptions
from meshseg._progress import log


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
    if args.jobs > 1 and args.scheduler:
        reasons.setdefault("jobs", "the cluster decides the number of workers")
    if args.skip_existing and args.view:
        reasons["skip_existing"] = "--view always needs the result"
    for name, reason in reasons.items():
        log.warning("--%s has no effect: %s", name.replace("_", "-"), reason)
    if options.size and "size" not in reasons and (args.table or args.holes):
        log.warning("--size does not scale --table or --holes, which are in the input's units")
