import generated
import pytest

import meshseg
from meshseg._cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder that holds ball.obj; gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    meshseg.save(generated.sphere(2), "ball.obj")

    def call(line):
        status = main(line.split())
        printed = capsys.readouterr()
        errors = [line for line in printed.err.splitlines() if "compiling" not in line]
        return status, printed.out, errors

    return call
