"""Our forward pass of DINOv2 against that of the `transformers` library."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from meshseg._arrays import dot, unit
from meshseg._learning.dinov2 import load_dinov2
from meshseg._learning.weights import REPOSITORY, REVISION

#: The environment with PyTorch, which `.ci/programs` installs.
PYTHON = Path(sys.prefix) / "reference" / "bin" / "python"
SCRIPT = f"""
import sys, numpy as np, torch, transformers
model = transformers.AutoModel.from_pretrained({REPOSITORY!r}, revision={REVISION!r}).eval()
image = (np.load(sys.argv[1]) - [0.485, 0.456, 0.406]) / [0.229, 0.224, 0.225]
with torch.no_grad():
    tokens = model(torch.tensor(image).float().permute(2, 0, 1)[None]).last_hidden_state[0]
np.save(sys.argv[2], tokens.numpy())
"""


def test_every_token_agrees(tmp_path):
    y, x = np.mgrid[:224, :224] / 224
    image = np.dstack([np.hypot(x - 0.4, y - 0.5) < 0.3, x * y, np.sin(20 * x) ** 2])
    np.save(path := tmp_path / "image.npy", image)
    subprocess.run([PYTHON, "-c", SCRIPT, path, tmp_path / "tokens.npy"], check=True)
    ours = load_dinov2().embed(image, np.ones((16, 16), bool))
    theirs = np.load(tmp_path / "tokens.npy")
    assert dot(unit(ours), unit(theirs)).min() > 0.9999
    assert np.abs(ours - theirs).max() < 0.01 * np.abs(theirs).max()
