"""The fixture that runs the command in this process."""

import generated
import pytest

import meshseg
from meshseg._cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """A function from a command line to its exit status, standard output and error lines.

    The current folder is a temporary one that contains ball.obj, a sphere of 320 triangles.
    """
    monkeypatch.chdir(tmp_path)
    meshseg.save(generated.sphere(2), "ball.obj")

    def run_command(command):
        status = main(command.split())
        captured = capsys.readouterr()
        errors = captured.err.splitlines()
        return status, captured.out, errors

    return run_command
