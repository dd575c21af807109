"""The other programs that `.ci/programs` installs."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

TOOLS = Path(sys.prefix) / "programs"
BLENDERS = {
    "5.0": [TOOLS / "bin" / "python"],
    "debian": ["blender", "--background", "--factory-startup", "--python-exit-code", "1", "-P"],
}
VALIDATE = """
const [, path] = process.argv, fs = require("fs"), folder = require("path").dirname(path);
const beside = async (uri) =>
  new Uint8Array(fs.readFileSync(`${folder}/${decodeURIComponent(uri)}`));
require("gltf-validator")
  .validateBytes(new Uint8Array(fs.readFileSync(path)), { externalResourceFunction: beside })
  .then((report) => console.log(JSON.stringify(report.issues.messages)));
"""


@pytest.fixture
def blender(tmp_path):
    """Runs a script in an empty scene, and returns what it left in `answer`, through JSON."""

    def run(script, version="5.0", env=None):
        program, answer = tmp_path / "in_blender.py", tmp_path / "answer.json"
        program.write_text(
            "import bpy, json, pathlib\nbpy.ops.wm.read_factory_settings(use_empty=True)\n"
            f"{script}\npathlib.Path({str(answer)!r}).write_text(json.dumps(answer))\n"
        )
        answer.unlink(missing_ok=True)
        ran = subprocess.run([*BLENDERS[version], program], capture_output=True, text=True, env=env)
        assert answer.exists(), ran.stdout + ran.stderr
        return json.loads(answer.read_text())

    return run


@pytest.fixture
def gltf_errors():
    """The codes of the errors that Khronos' validator finds in a file."""

    def errors(path):
        said = subprocess.check_output(["node", "-e", VALIDATE, Path(path).resolve()], cwd=TOOLS)
        return {each["code"] for each in json.loads(said) if each["severity"] == 0}

    return errors
