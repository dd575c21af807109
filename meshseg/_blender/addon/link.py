"""Finds the installed meshseg, keeps one process of it, and asks it for labels."""

from __future__ import annotations

import atexit
import hashlib
import json
import os
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import Any

import numpy as np

_PROTOCOL = 1
_CURE = "Install meshseg, and give its path in Preferences > Add-ons > meshseg"

_process: Any = None
_folder: Path | None = None
_lock = threading.Lock()


class Failure(Exception):
    """What went wrong, and what to do about it."""


def command_for(given: str) -> list[str]:
    """How to start meshseg: as the preferences say, as it made this add-on, or from the PATH."""
    if given:
        if not os.path.isfile(given):
            raise Failure(f"meshseg is not at {given}. {_CURE}")
        return [given, "-m", "meshseg"] if Path(given).name.startswith("python") else [given]
    noted = Path(__file__).with_name("python.txt")
    if noted.exists() and os.path.isfile(python := noted.read_text(encoding="utf-8")):
        return [python, "-m", "meshseg"]
    if (found := shutil.which("meshseg")) is None:
        raise Failure(f"meshseg was not found. {_CURE}")
    return [found]


def ask(command: list[str], mesh: dict[str, Any], **request: Any) -> tuple[Any, Any]:
    """A label for each face, and a colour for each label. Any thread may call it."""
    with _lock:
        try:
            process, folder = _started(command)
            digest = hashlib.sha1(b"".join(each.tobytes() for each in mesh.values())).hexdigest()
            if not (path := folder / f"{digest}.npz").exists():
                for old in folder.glob("*.npz"):
                    old.unlink()
                np.savez(path, **mesh)
            request.update(mesh=str(path), answer=str(folder / "answer.npy"))
            print(json.dumps(request), file=process.stdin, flush=True)
            answer = json.loads(process.stdout.readline())
        except (OSError, ValueError) as error:
            said = _last_words() or str(error)
            stop()
            raise Failure(f"meshseg failed: {said}. {_CURE}") from error
        if not isinstance(answer, dict) or answer.get("protocol") != _PROTOCOL:
            raise Failure("This add-on is of another meshseg: run meshseg blender-addon again")
        if "error" in answer:
            raise Failure(f"meshseg cannot segment this mesh: {answer['error']}")
        return np.load(request["answer"]), np.array(answer["colors"]) / 255


@atexit.register
def stop() -> None:
    """End the process, and with it any work."""
    global _process, _folder
    process, folder, _process, _folder = _process, _folder, None, None
    if process is not None:
        process.kill()
        process.wait()
    if folder is not None:
        shutil.rmtree(folder, ignore_errors=True)


def _started(command: list[str]) -> tuple[Any, Path]:
    global _process, _folder
    call = [*command, "blender-addon", "--serve"]
    if _process is None or _folder is None or _process.poll() is not None or _process.args != call:
        stop()
        _folder = Path(tempfile.mkdtemp(prefix="meshseg-"))
        # Blender's own Python must not lend its libraries to the other.
        others = {k: x for k, x in os.environ.items() if k not in ("PYTHONHOME", "PYTHONPATH")}
        with open(_folder / "log", "w") as log:
            _process = subprocess.Popen(
                call,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=others,
                cwd=_folder,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
    return _process, _folder


def _last_words() -> str:
    if _folder is None or _process is None:
        return ""
    lines = (_folder / "log").read_text(errors="replace").strip().splitlines()
    return lines[-1] if lines else "it ended with no answer"
