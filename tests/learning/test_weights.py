"""Downloading the image model's weights, from a stand-in for the hub that runs on this computer."""

import hashlib
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from platforms import IS_WINE

from meshseg import MeshsegError
from meshseg._learning import weights

CONTENT = bytes(range(256)) * 400
DIGEST = hashlib.sha256(CONTENT).hexdigest()
#: Runs `meshseg download`, expecting `CONTENT` instead of the real weights.
PROGRAM = (
    "import sys; from meshseg._cli import main; from meshseg._learning import weights; "
    f"weights.SHA256 = {DIGEST!r}; sys.exit(main(['download']))"
)


class Hub(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.send_response(200)
        self.send_header("X-Repo-Commit", weights.REVISION)
        self.send_header("ETag", f'"{DIGEST}"')
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()

    def do_GET(self):
        if not self.path.endswith(weights.FILE_NAME):
            return self.send_error(404)
        self.do_HEAD()
        self.server.downloads += 1
        self.server.has_started.set()
        if self.server.stall:
            self.wfile.write(CONTENT[:1000])
            return self.server.stall.wait()
        return self.wfile.write(CONTENT)

    def log_message(self, *_):
        pass


@pytest.fixture
def hub(tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Hub)
    server.downloads, server.stall, server.has_started = 0, None, threading.Event()

    def start(**variables):
        env = {name: value for name, value in os.environ.items() if not name.startswith("HF_")}
        env |= {"HF_HOME": str(tmp_path), "HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}"}
        env |= {"NO_PROXY": "127.0.0.1", weights.FOLDER_VARIABLE: ""} | variables
        env["PYTHONIOENCODING"] = "utf-8"
        if IS_WINE:  # it pretends to make symbolic links
            env["HF_HUB_DISABLE_SYMLINKS"] = "1"
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        return subprocess.Popen([sys.executable, "-c", PROGRAM], env=env, **pipes)

    server.start = start
    threading.Thread(target=server.serve_forever, daemon=True).start()
    yield server
    server.shutdown()


def downloaded_file(process):
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    return Path(output.split("is ready: ")[1].strip())


def test_workers_share_one_download_and_a_damaged_file_is_replaced(hub):
    paths = [downloaded_file(worker) for worker in [hub.start(), hub.start()]]
    assert paths[0] == paths[1] and paths[0].read_bytes() == CONTENT and hub.downloads == 1
    paths[0].write_bytes(CONTENT[:-1])
    assert downloaded_file(hub.start()).read_bytes() == CONTENT and hub.downloads == 2


def test_a_killed_download_is_made_again(hub):
    hub.stall = stall = threading.Event()
    process = hub.start()
    assert hub.has_started.wait(120)
    process.kill()
    process.communicate()
    hub.stall = None
    stall.set()
    assert downloaded_file(hub.start()).read_bytes() == CONTENT


def test_without_a_network_one_line_names_the_command(hub):
    process = hub.start(HF_HUB_OFFLINE="1")
    errors = process.communicate()[1].splitlines()
    assert process.returncode == 1 and len(errors) == 1 and "meshseg download" in errors[0]


def test_a_local_folder_is_used_and_verified(tmp_path, monkeypatch):
    monkeypatch.setenv(weights.FOLDER_VARIABLE, str(tmp_path))
    with pytest.raises(MeshsegError, match="no such file"):
        weights.fetch_weights()
    (tmp_path / weights.FILE_NAME).write_bytes(CONTENT)
    with pytest.raises(MeshsegError, match="not the weights"):
        weights.fetch_weights()
    monkeypatch.setattr(weights, "SHA256", DIGEST)
    assert weights.fetch_weights() == tmp_path / weights.FILE_NAME
