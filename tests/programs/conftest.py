"""Fixtures that run Blender and the glTF validator, which `.ci/programs` installs."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

#: The environment that holds the `bpy` module and the glTF validator.
TOOLS = Path(sys.prefix) / "programs"
#: The command that runs a script in each version of Blender.
BLENDER_COMMANDS = {
    "5.0": [TOOLS / "bin" / "python"],
    "debian": ["blender", "--background", "--factory-startup", "--python-exit-code", "1", "-P"],
}
#: A Node.js script that prints the validator's messages about a file, as JSON.
VALIDATOR_SCRIPT = """
const [, path] = process.argv, fs = require("fs"), folder = require("path").dirname(path);
const readResource = async (uri) =>
  new Uint8Array(fs.readFileSync(`${folder}/${decodeURIComponent(uri)}`));
require("gltf-validator")
  .validateBytes(new Uint8Array(fs.readFileSync(path)), { externalResourceFunction: readResource })
  .then((report) => console.log(JSON.stringify(report.issues.messages)));
"""


@pytest.fixture
def blender(tmp_path):
    """A function that runs a script in an empty scene, and returns its variable `answer`."""

    def run(script, version="5.0", env=None):
        program, answer = tmp_path / "in_blender.py", tmp_path / "answer.json"
        program.write_text(
            "import bpy, json, pathlib\nbpy.ops.wm.read_factory_settings(use_empty=True)\n"
            f"{script}\npathlib.Path({str(answer)!r}).write_text(json.dumps(answer))\n"
        )
        answer.unlink(missing_ok=True)
        command = [*BLENDER_COMMANDS[version], program]
        process = subprocess.run(command, capture_output=True, text=True, env=env)
        assert answer.exists(), process.stdout + process.stderr
        return json.loads(answer.read_text())

    return run


@pytest.fixture
def gltf_errors():
    """A function that returns the codes of the errors that the Khronos validator finds."""

    def validate(path):
        command = ["node", "-e", VALIDATOR_SCRIPT, Path(path).resolve()]
        messages = json.loads(subprocess.check_output(command, cwd=TOOLS))
        return {message["code"] for message in messages if message["severity"] == 0}

    return validate
