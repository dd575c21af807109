"""Importing optional dependencies, with errors that say which extra installs them."""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from meshseg._errors import MeshsegError

#: Modules that have no build for Python 3.10.
_NEEDS_PYTHON_3_11 = ("pxr", "meshopt")


def check_installed(module: str, extra: str, purpose: str) -> None:
    """Raise an error with the install command if `module` is missing, without importing it."""
    try:
        is_installed = find_spec(module.partition(".")[0]) is not None
    except (ImportError, ValueError):
        is_installed = False
    if not is_installed:
        raise _missing_module_error(module, extra, purpose)


def require(module: str, extra: str, purpose: str) -> Any:
    """Import an optional module. `purpose`, such as "reading USD", begins the error message."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise _missing_module_error(module, extra, purpose) from error
    except (ImportError, OSError) as error:
        raise MeshsegError(f"{purpose} needs {module}, which does not load: {error}") from error


def _missing_module_error(module: str, extra: str, purpose: str) -> MeshsegError:
    if module.partition(".")[0] in _NEEDS_PYTHON_3_11 and sys.version_info < (3, 11):
        purpose = f"{purpose} needs Python 3.11 or newer, and there it"
    return MeshsegError(
        f'{purpose} needs {module}: in meshseg\'s folder, run pip install ".[{extra}]" '
        '(or ".[all]" for every extra)'
    )
