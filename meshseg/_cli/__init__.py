"""The `meshseg` command. Nothing heavy is imported until a subcommand needs it."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from meshseg._cli.parser import build_parser
from meshseg._errors import UsageError, as_error, terminate


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 1 if an input failed, 2 for a wrong call."""
    if arguments is None:  # the process is ours, and collecting the libraries' objects is futile
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        signal.signal(signal.SIGTERM, terminate)
    try:
        parser = build_parser()
        call = parser.parse_args(arguments)
        if call.command is None:
            parser.print_help(sys.stderr)
            return 2
        _messages().show_messages()
        module = import_module(f"meshseg._cli.{call.module}")
        status = getattr(module, call.command.replace("-", "_"))(call)
        sys.stdout.flush()
    except KeyboardInterrupt as interrupt:
        _messages().complain("terminated" if interrupt.args else "interrupted")
        return 143 if interrupt.args else 130
    except BrokenPipeError:  # whoever read the output has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        _messages().complain(as_error(error))
        return 2 if isinstance(error, UsageError) else 1
    return status


def _messages() -> Any:
    """The module, which `--help` does not wait for."""
    from meshseg._cli import messages

    return messages
