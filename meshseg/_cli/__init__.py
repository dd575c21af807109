"""The `meshseg` command: parses the arguments, runs a subcommand and reports any failure.

A subcommand's module is imported only when it runs, so `--help` does not wait for NumPy or numba.
"""

import atexit
import errno
import gc
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

from meshseg._cli.parser import build_parser
from meshseg._errors import UsageError, as_error, handle_sigterm


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    arguments : sequence of str, optional
        The words after `meshseg`. By default they come from `sys.argv`. The command then owns
        the process, so it also handles SIGTERM and tunes the garbage collector.

    Returns
    -------
    int
        The exit status: 0 for success, 1 if an input failed, 2 for a usage error, 130 after Ctrl-C
        and 143 after SIGTERM.
    """
    _open_missing_streams()
    if arguments is None:
        # The libraries' objects live until the process exits, so collecting them wastes time.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        signal.signal(signal.SIGTERM, handle_sigterm)
    try:
        _reject_script_blocks(sys.argv[1:] if arguments is None else arguments)
        parser = build_parser()
        args = parser.parse_args(arguments)
        if args.command is None:
            parser.print_help(sys.stderr)
            return 2
        _import_messages().configure_output()
        module = import_module(f"meshseg._cli.{args.module}")
        status = getattr(module, f"run_{args.command.replace('-', '_')}")(args)
        sys.stdout.flush()
    except KeyboardInterrupt as interrupt:  # it has arguments if the SIGTERM handler raised it
        _import_messages().print_error("terminated" if interrupt.args else "interrupted")
        return 143 if interrupt.args else 130
    except Exception as error:
        if _is_output_closed(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # discard the rest
            return 1
        _import_messages().print_error(as_error(error))
        return 2 if isinstance(error, UsageError) else 1
    return status


def _open_missing_streams() -> None:
    """Discard what is printed if the process has no console, as under `pythonw` on Windows."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115


def _reject_script_blocks(arguments: Sequence[str]) -> None:
    """Explain the flag that PowerShell passes in place of unquoted braces."""
    if "-encodedCommand" in arguments:
        remedy = 'put the path in quotes, as in -o "out/{name}.ply"'
        raise UsageError(f"PowerShell took the braces for a script block: {remedy}")


def _is_output_closed(error: Exception) -> bool:
    """Return whether the error arose because the reader closed the pipe, as `head` does."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        try:  # Windows has only this general error for it, so see whether it recurs
            print(flush=True)
        except OSError:
            return True
    return isinstance(error, BrokenPipeError)


def _import_messages() -> ModuleType:
    """Import `messages` on demand, because `--help` does not need it."""
    return import_module("meshseg._cli.messages")
