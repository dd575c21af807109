"""`meshseg blender-addon`: writes the Blender add-on as a ZIP file."""

import sys
from argparse import Namespace
from pathlib import Path

from meshseg._blender import write_addon
from meshseg._cli.messages import printable
from meshseg._errors import MeshsegError, UsageError


def run_blender_addon(args: Namespace) -> int:
    """Write the add-on. With the hidden flag `--serve`, answer the add-on's requests instead."""
    if args.serve:
        from meshseg._blender.serving import serve

        serve()
        return 0
    if not args.output.lower().endswith(".zip"):
        raise UsageError(f"{args.output}: the name of a Blender add-on must end in .zip")
    try:
        write_addon(Path(args.output), sys.executable)
    except (OSError, MeshsegError) as error:
        cause = getattr(error, "strerror", error)
        raise MeshsegError(f"{args.output}: cannot write: {cause}") from error
    print(printable(f"wrote {args.output}: install it in Blender, under Preferences > Add-ons"))
    return 0
