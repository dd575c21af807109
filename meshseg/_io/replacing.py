"""Replaces a set of files so that either all of them change or none does.

Replacing one file is atomic, but it can fail, above all on Windows while another program has the
file open. Each old file therefore keeps a second name until all the new ones are in place.
"""

import hashlib
import os
import shutil
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from meshseg._errors import MeshsegError

#: Seconds to wait before each new attempt on Windows. Virus scanners, the search indexer and other
#: workers of a batch hold a file for a moment.
_RETRY_DELAYS = (0.01, 0.05, 0.2, 0.75)


def temporary_prefix(path: Path) -> str:
    """Return the start of the names of a file's temporary files, which identifies that file."""
    return f".meshseg-{hashlib.sha256(os.fsencode(path.resolve().name)).hexdigest()[:12]}"


def temporary_path(path: Path) -> Path:
    """Return an unused name for a temporary file, in the folder of the file that `path` names."""
    return path.resolve().with_name(f"{temporary_prefix(path)}-{os.urandom(8).hex()}.tmp")


def replace_all(new_files: Mapping[Path, Path]) -> None:
    """Rename each new file to its key, in order. If one fails, restore those already replaced.

    A key that is a symbolic link is followed, and a file that is replaced keeps its permissions.
    """
    targets = {path.resolve(): new for path, new in new_files.items()}
    existing = {path for path in targets if path.exists()}
    if sys.platform == "win32":
        for path in existing:
            _check_replaceable(path)
    backups: dict[Path, Path] = {}
    try:
        for path, new in targets.items():
            if path in existing:
                new.chmod(path.stat().st_mode & 0o777)
                if len(targets) > 1:
                    backups[path] = temporary_path(path)
                    _link_or_copy(path, backups[path])
            _replace_file(new, path)
    except BaseException:
        for path in [path for path, new in targets.items() if not new.exists()]:
            with suppress(OSError):
                if path in backups:
                    backups.pop(path).replace(path)  # if this fails too, the backup stays on disk
                elif path not in existing:
                    path.unlink()
        raise
    finally:
        for backup in backups.values():
            with suppress(OSError):
                backup.unlink()


def _check_replaceable(path: Path) -> None:
    """On Windows, raise `MeshsegError` if the file is read-only or open in another program."""
    if not os.access(path, os.W_OK):
        raise MeshsegError(f"cannot write: {path.name} is read-only")
    _replace_file(path, path)  # changes nothing, but needs the same access as any other renaming


def _link_or_copy(path: Path, backup: Path) -> None:
    try:
        os.link(path, backup)
    except OSError:  # FAT and some network drives have no hard links
        shutil.copyfile(path, backup)
        with suppress(OSError):
            shutil.copystat(path, backup)


def _replace_file(new: Path, path: Path) -> None:
    if sys.platform != "win32":
        os.replace(new, path)
        return
    for delay in (0, *_RETRY_DELAYS):
        time.sleep(delay)
        with suppress(PermissionError):
            os.replace(new, path)
            return
    cause = f"{path.name} is open in another program, or protected"
    raise MeshsegError(f"cannot write: {cause}; close it, or choose another name")
