"""`meshseg blender-addon`."""

import sys
from argparse import Namespace
from pathlib import Path

from meshseg._blender import write_addon
from meshseg._cli.messages import printable
from meshseg._errors import MeshsegError, UsageError


def blender_addon(call: Namespace) -> int:
    """Write the add-on; or, when it asks, serve it."""
    if call.serve:
        from meshseg._blender.serving import serve

        serve()
        return 0
    if not call.output.lower().endswith(".zip"):
        raise UsageError(f"{call.output}: Blender installs a .zip file")
    try:
        write_addon(Path(call.output), sys.executable)
    except (OSError, MeshsegError) as error:
        raise MeshsegError(
            f"{call.output}: cannot write: {getattr(error, 'strerror', error)}"
        ) from error
    print(printable(f"wrote {call.output}: install it in Blender, under Preferences > Add-ons"))
    return 0
