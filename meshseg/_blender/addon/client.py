"""Finds the installed meshseg, keeps one server process running, and requests labels from it.

The server is `meshseg blender-addon --serve`, whose module documents the protocol.
"""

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

#: The version of the protocol, which must equal the server's.
_PROTOCOL = 1
#: The remedy for a server that is missing or does not start.
_INSTALL_HINT = "Install meshseg, and give its path in Preferences > Add-ons > meshseg"

#: The running server, or None.
_process: Any = None
#: The temporary folder for the server's log and for the arrays that are exchanged with it.
_folder: Path | None = None
#: Held during a request, since the server answers one at a time.
_lock = threading.Lock()


class AddonError(Exception):
    """A failure to report to the user. Its message gives the cause and the remedy."""


def find_command(configured: str) -> list[str]:
    """Return the command that starts meshseg.

    The candidates, in order, are the path `configured` in the preferences, the Python that wrote
    this add-on, and `meshseg` on the PATH.
    """
    if configured:
        if not os.path.isfile(configured):
            raise AddonError(f"meshseg is not at {configured}. {_INSTALL_HINT}")
        is_python = Path(configured).name.startswith("python")
        return [configured, "-m", "meshseg"] if is_python else [configured]
    python_file = Path(__file__).with_name("python.txt")
    if python_file.exists() and os.path.isfile(python := python_file.read_text("utf-8")):
        return [python, "-m", "meshseg"]
    if (executable := shutil.which("meshseg")) is None:
        raise AddonError(f"meshseg was not found. {_INSTALL_HINT}")
    return [executable]


def request_labels(command: list[str], arrays: dict[str, Any], **request: Any) -> tuple[Any, Any]:
    """Have the server segment a mesh, and wait for its reply. Any thread may call this.

    Parameters
    ----------
    command : list of str
        The result of `find_command`.
    arrays : dict
        The mesh's `vertices`, `corners` and `offsets`.
    **request
        `method`, and `k`, `include`, or `like` and `vision`.

    Returns
    -------
    labels : (faces,) int array
    reply : dict
        The server's reply, with the segments' `colors`, `names` and `kinds`, and `warnings`.
    """
    with _lock:
        try:
            process, folder = _ensure_server(command)
            # The file is named for its contents, so that the server recognises an unchanged mesh.
            digest = hashlib.sha1(b"".join(array.tobytes() for array in arrays.values()))
            if not (path := folder / f"{digest.hexdigest()}.npz").exists():
                for old_path in folder.glob("*.npz"):
                    old_path.unlink()
                np.savez(path, **arrays)
            request.update(mesh=str(path), answer=str(folder / "answer.npy"))
            print(json.dumps(request), file=process.stdin, flush=True)
            reply = json.loads(process.stdout.readline())
        except (OSError, ValueError) as error:
            cause = _read_last_log_line() or str(error)
            stop_server()
            raise AddonError(f"meshseg failed: {cause}. {_INSTALL_HINT}") from error
        if not isinstance(reply, dict) or reply.get("protocol") != _PROTOCOL:
            raise AddonError("This add-on is for another version: run meshseg blender-addon again")
        if "error" in reply:
            raise AddonError(f"meshseg cannot segment this mesh: {reply['error']}")
        if "names" not in reply:
            raise AddonError("This add-on needs a newer meshseg: upgrade it")
        return np.load(request["answer"]), reply


@atexit.register
def stop_server() -> None:
    """Kill the server, which cancels any running request, and delete its folder."""
    global _process, _folder
    process, folder, _process, _folder = _process, _folder, None, None
    if process is not None:
        process.kill()
        process.wait()
    if folder is not None:
        shutil.rmtree(folder, ignore_errors=True)


def _ensure_server(command: list[str]) -> tuple[Any, Path]:
    """Start the server unless this command is already running, and return it with its folder."""
    global _process, _folder
    args = [*command, "blender-addon", "--serve"]
    if _process is None or _folder is None or _process.poll() is not None or _process.args != args:
        stop_server()
        _folder = Path(tempfile.mkdtemp(prefix="meshseg-"))
        # The server must not load the libraries of Blender's own Python.
        env = {key: os.environ[key] for key in os.environ.keys() - {"PYTHONHOME", "PYTHONPATH"}}
        flags = getattr(subprocess, "CREATE_NO_WINDOW", 0)  # no console window on Windows
        with open(_folder / "log", "w") as log:
            stdio: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
            _process = subprocess.Popen(
                args, text=True, env=env, cwd=_folder, creationflags=flags, **stdio
            )
    return _process, _folder


def _read_last_log_line() -> str:
    if _folder is None or _process is None:
        return ""
    lines = (_folder / "log").read_text(errors="replace").strip().splitlines()
    return lines[-1] if lines else "it exited without a reply"
