"""The window with a panel, under an X server of its own, driven by a real mouse."""

import json
import time
from contextlib import contextmanager, suppress

import generated
import numpy as np
import pytest
from screens import PATIENCE, needs_x, session

import meshseg

pytestmark = needs_x

#: Runs the command, and after each frame notes where the controls and some polygons are.
WATCHED = """
import json, os, sys
import numpy as np
from meshseg._cli import main
from meshseg._window.panel.window import PanelWindow

def refresh(self, plain=PanelWindow.refresh, frames=[0]):
    if not plain(self):
        return False
    frames[0] += 1
    named = self.controls.named | {f"dialog {k}": x for k, x in self.dialogs.named.items()}
    for place, (_, shown, swatch, name, _) in enumerate(self.listing.rows[:4]):
        named |= {f"shown {place}": shown, f"swatch {place}": swatch, f"name {place}": name}
    seen = {k: [(f := x.frame).x + f.width // 2, f.y + f.height // 2] for k, x in named.items()}
    if bench := self._session.bench:
        line = np.outer(np.linspace(-1, 1, 9), [1, 0, 0]) * bench.scene.positions.max()
        row = bench.camera.project(line)
        seen |= {f"along {i}": [round(x), round(y)] for i, (x, y, _) in enumerate(row)}
    with open("seen.tmp", "w") as file:
        json.dump(seen | {"frame": frames[0], "busy": self._session.busy}, file)
    os.replace("seen.tmp", "seen.json")
    return True

PanelWindow.refresh = refresh
sys.exit(main(sys.argv[1:]))
"""


class Hand:
    """A mouse and keys. Open3D reads a button once a frame, so each step waits for some."""

    def __init__(self, window, folder):
        self.window, self.folder, self.hear = window, folder, window.hear

    def seen(self, name="frame", after=0):
        deadline = time.monotonic() + PATIENCE
        while self.window.process.poll() is None:
            with suppress(FileNotFoundError):
                seen = json.loads((self.folder / "seen.json").read_text())
                if seen["frame"] > after and name in seen and not seen["busy"]:
                    return seen[name]
            assert time.monotonic() < deadline, f"{name} never showed"
            time.sleep(0.02)
        return 0

    def do(self, *words):
        self.window.send(*words)
        self.seen(after=self.seen() + 4)

    def drag(self, *names, shift=(0, 0)):
        first, *others = (np.add(self.seen(name), shift) for name in names)
        self.do("mousemove", *first)
        self.do("mousedown", 1)
        for place in others:
            self.do("mousemove", *place)
        self.do("mouseup", 1)

    def key(self, name):
        self.do("keydown", name)
        self.do("keyup", name)


@contextmanager
def opened(folder, *arguments):
    (folder / "seen.json").unlink(missing_ok=True)
    with session(folder, *arguments, program=("-c", WATCHED)) as window:
        hand = Hand(window, folder)
        hand.seen(after=20)  # the controls have their places
        yield hand


@pytest.fixture
def beads(tmp_path):
    """A folder with five balls that touch in a row, in beads.obj."""
    row = generated.joined(*(generated.sphere(2, at=(1.9 * i, 0, 0)) for i in range(5)))
    meshseg.save(row, tmp_path / "beads.obj")
    return tmp_path


def test_a_part_is_carved_named_brushed_and_saved(beads):
    with opened(beads, "view", "beads.obj", "-k", "1") as hand:
        hand.hear("k = 1")
        hand.drag("carve")
        hand.drag("along 7")
        hand.hear("chosen")
        hand.key("Escape")  # drops the mark, and closes nothing
        hand.drag("along 1")
        hand.drag("along 2")
        hand.hear("640 chosen")
        hand.key("Return")
        hand.hear("Kept as segment 1")
        hand.drag("name 1")
        hand.do("type", "my pair")
        hand.key("Return")
        hand.hear("now called my pair")
        hand.drag("k", shift=(-85, 0))
        k = int(hand.hear("k = ").split("k = ")[1].split()[0])
        k = k if k > 2 else int(hand.hear("k = ").split("k = ")[1].split()[0])
        assert k > 2

        hand.drag("brush")
        hand.drag("swatch 0")
        hand.drag("along 4", "along 6")
        hand.hear("Brushed")
        hand.drag("along 7")
        hand.hear("Brushed")
        hand.drag("Undo")
        hand.hear("Undone")
        hand.drag("Save")
        hand.drag("dialog Save")
        hand.hear("Saved beads_segments.ply")
        hand.do("mousemove", 20, 20)
        hand.key("q")
        assert hand.window.process.wait(PATIENCE) == 0
    saved = meshseg.load_result(beads / "beads_segments.ply")
    own = (saved.labels == saved.names.index("my pair")).reshape(5, 320).sum(axis=1)
    assert saved.k == k and own[[0, 1, 4]].tolist() == [320, 320, 0]
    assert 0 < own[2] < 100 and 0 < own[3] < 100
    assert len(saved.marks["my pair"]) == 2 and not list(beads.glob("*edited*"))


def test_closing_asks_first_and_a_crash_loses_no_name(beads):
    with opened(beads, "view", "beads.obj", "-k", "5") as hand:
        hand.hear("k = 5")
        hand.drag("name 2")
        hand.do("type", "kept")
        hand.key("Return")
        hand.hear("now called kept")
        hand.do("mousemove", 20, 20)
        hand.key("q")
        hand.drag("dialog Cancel")
        assert hand.window.process.poll() is None
    with opened(beads, "view", "beads.obj", "-o", "out.ply") as hand:  # the first was killed
        hand.drag("Recover earlier edits")
        hand.hear("earlier edits are back")
        hand.do("mousemove", 20, 20)
        hand.key("q")
        hand.drag("dialog Save")
        hand.seen("dialog path")
        hand.drag("dialog Save")
        assert hand.window.process.wait(PATIENCE) == 0
    saved = meshseg.load_result(beads / "out.ply")
    assert saved.k == 5 and saved.sizes[saved.names.index("kept")] == 320
