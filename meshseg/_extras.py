"""Libraries that only an extra installs."""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from meshseg._errors import MeshsegError

#: These have no build for Python 3.10.
_NEWER_PYTHON = ("pxr", "meshopt")


def check_installed(module: str, extra: str, purpose: str) -> None:
    """Refuse, with the command that installs it, if a library is missing. It is not loaded."""
    try:
        found = find_spec(module.partition(".")[0]) is not None
    except (ImportError, ValueError):
        found = False
    if not found:
        raise _missing(module, extra, purpose)


def require(module: str, extra: str, purpose: str) -> Any:
    """The module, which `purpose` (such as "reading USD") needs."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise _missing(module, extra, purpose) from error
    except (ImportError, OSError) as error:
        raise MeshsegError(f"{purpose} needs {module}, which does not load: {error}") from error


def _missing(module: str, extra: str, purpose: str) -> MeshsegError:
    if module.partition(".")[0] in _NEWER_PYTHON and sys.version_info < (3, 11):
        purpose = f"{purpose} needs Python 3.11 or newer, and there it"
    return MeshsegError(
        f'{purpose} needs {module}: in meshseg\'s folder, run pip install ".[{extra}]" '
        '(or ".[all]" for every extra)'
    )
