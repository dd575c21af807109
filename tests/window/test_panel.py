"""The panel window on a private X server, driven by real mouse and keyboard events."""

import json
import time
from contextlib import contextmanager, suppress

import generated
import numpy as np
import pytest
from screens import TIMEOUT, launch, needs_x

import meshseg

pytestmark = needs_x

#: Runs the command, and after each frame writes state.json. That holds the pixel position of each
#: control, and of nine points along the shape's x axis, named "along 0" to "along 8".
INSTRUMENTED_MAIN = """
import itertools, json, os, sys
import numpy as np
from meshseg._cli import main
from meshseg._window.panel.window import PanelWindow

def refresh(self, original=PanelWindow.refresh, frames=itertools.count(1)):
    if not original(self):
        return False
    widgets = {f"dialog {name}": widget for name, widget in self.dialogs.by_name.items()}
    widgets |= {"list": self.segments.widget, "selected name": self.segments.selected_name}
    for index, row in enumerate(self.segments.rows[:4]):
        widgets |= {f"swatch {index}": row.swatch, f"name {index}": row.name}
    state = {"frame": next(frames), "busy": self._session.is_busy}
    for name, widget in (self.controls.by_name | widgets).items():
        box = widget.frame
        state[name] = [box.x + box.width // 2, box.y + box.height // 2]
    if bench := self._session.bench:
        points = np.outer(np.linspace(-1, 1, 9), [1, 0, 0]) * bench.scene.positions.max()
        for index, (x, y, _) in enumerate(bench.camera.project(points)):
            state[f"along {index}"] = [round(x), round(y)]
        state |= {"zoom": 1 / bench.camera.half_height, "selected": bench.look.selected}
    with open("state.tmp", "w") as file:
        json.dump(state, file)
    os.replace("state.tmp", "state.json")
    return True

PanelWindow.refresh = refresh
sys.exit(main(sys.argv[1:]))
"""


class User:
    """Operates the window. Open3D reads input once per frame, so each event waits a few frames."""

    def __init__(self, window, folder):
        self.window, self.folder, self.expect = window, folder, window.expect

    def read_state(self, name="frame", after_frame=0):
        """Wait until the window is idle and reports `name`, and return its value; 0 if it exits."""
        deadline = time.monotonic() + TIMEOUT
        while self.window.process.poll() is None:
            with suppress(FileNotFoundError):
                state = json.loads((self.folder / "state.json").read_text())
                if state["frame"] > after_frame and name in state and not state["busy"]:
                    return state[name]
            assert time.monotonic() < deadline, f"{name} never appeared"
            time.sleep(0.02)
        return 0

    def send(self, *arguments):
        self.window.xdotool(*arguments)
        self.read_state(after_frame=self.read_state() + 4)

    def click(self, name, drag_to=None, offset=(0, 0)):
        """Click a named position, or drag from it to another."""
        self.send("mousemove", *np.add(self.read_state(name), offset))
        self.send("mousedown", 1)
        if drag_to:
            self.send("mousemove", *self.read_state(drag_to))
        self.send("mouseup", 1)

    def draw(self, name, *offsets):
        """Drag through some offsets, in pixels, from a named position."""
        first, *others = np.add(self.read_state(name), offsets)
        self.send("mousemove", *first, "mousedown", 1)
        for position in others:
            self.send("mousemove", *position)
        self.send("mouseup", 1)

    def press(self, key):
        self.send("keydown", key)
        self.send("keyup", key)

    def rename(self, row, name):
        self.click(f"name {row}")
        self.send("type", name)
        self.press("Return")
        self.expect(f"now called {name}")

    def quit(self):
        self.send("mousemove", 20, 20)  # over the 3D view
        self.press("q")


@contextmanager
def open_panel(folder, *arguments):
    (folder / "state.json").unlink(missing_ok=True)
    with launch(folder, *arguments, program=("-c", INSTRUMENTED_MAIN)) as window:
        user = User(window, folder)
        user.read_state(after_frame=20)  # by then the layout has settled
        yield user


@pytest.fixture
def folder(tmp_path):
    """A folder with beads.obj, a row of five touching spheres of 320 triangles each."""
    row = generated.concatenate(*(generated.sphere(2, at=(1.9 * i, 0, 0)) for i in range(5)))
    meshseg.save(row, tmp_path / "beads.obj")
    return tmp_path


def test_a_part_is_carved_named_brushed_and_saved(folder):
    with open_panel(folder, "view", "beads.obj", "-k", "1") as user:
        user.expect("k = 1")
        user.click("carve")
        user.click("along 7")
        user.expect("The part has")
        user.press("Escape")  # clears the mark, and must not close the window
        user.click("along 1")
        user.click("along 2")
        user.expect("The part has 640 elements")
        user.press("Return")
        user.expect("Kept as segment 1")
        user.rename(1, "my pair")
        user.click("k", offset=(-85, 0))
        k = int(user.expect("k = ").split("k = ")[1].split()[0])
        if k <= 2:  # that was the status line from the renaming
            k = int(user.expect("k = ").split("k = ")[1].split()[0])
        assert k > 2

        user.click("brush")
        user.click("swatch 1")  # the pair is now the largest segment, but has kept its row
        user.click("along 4", drag_to="along 6")
        user.expect("Brushed")
        user.click("along 7")
        user.expect("Brushed")
        user.click("Undo")
        user.expect("Undone")
        user.click("Save")
        user.click("dialog Save")
        user.expect("Saved beads_segments.mseg")
        user.quit()
        assert user.window.process.wait(TIMEOUT) == 0
    saved = meshseg.load_result(folder / "beads_segments.mseg")
    faces_per_bead = (saved.labels == saved.names.index("my pair")).reshape(5, 320).sum(axis=1)
    assert saved.k == k and faces_per_bead[[0, 1, 4]].tolist() == [320, 320, 0]
    assert 0 < faces_per_bead[2] < 100 and 0 < faces_per_bead[3] < 100
    assert len(saved.marks["my pair"]) == 2 and not list(folder.glob("*edited*"))


def test_a_plane_cut_is_saved_in_a_project_which_is_reopened_and_edited_further(tmp_path):
    vertices, faces = generated.sphere(3)
    meshseg.save((vertices * (3, 1, 1), faces), tmp_path / "egg.obj")
    with open_panel(tmp_path, "view", "egg.obj", "-k", "1", "--method", "kmeans") as user:
        zoom = user.read_state("zoom")
        user.send("mousemove", *user.read_state("along 4"), "click", 4)  # the wheel, forward
        assert user.read_state("zoom") > zoom
        user.click("plane")
        user.draw("along 6", (-60, -200), (60, 200))
        user.expect("Cut by a plane")
        user.click("name 1")
        user.send("type", "tip")
        assert user.read_state("selected") == [1]
        user.press("Return")
        user.click("Save")
        user.click("dialog Save")
        user.expect("Saved egg_segments.mseg")
    (tmp_path / "egg.obj").unlink()
    with open_panel(tmp_path, "view", "egg_segments.mseg") as user:
        user.click("swatch 1")
        user.click("Mirror")
        user.expect("Mirrored as tip_mirrored")
        user.click("lasso")
        user.draw("along 4", (-40, -250), (40, -250), (40, 250), (-40, 250))
        user.click("Keep")
        user.expect("Kept as segment")
        user.press("s")
        user.expect("Saved")
    saved = meshseg.load_result(tmp_path / "egg_segments.mseg")
    tip = saved.solids().parts()[saved.names.index("tip")]
    # The largest triangle is on the cut, and the whole rim lies in its plane.
    triangles = tip.vertices[np.array(tip.faces)]
    normals = np.cross(*(triangles[:, 1:] - triangles[:, :1]).transpose(1, 0, 2))
    cut = normals[np.linalg.norm(normals, axis=1).argmax()]
    heights = tip.vertices @ (cut / np.linalg.norm(cut))
    assert saved.k == 4 and np.count_nonzero(heights > heights.max() - 1e-5) > 40
    assert 0.1 < np.hypot(*cut[1:]) / abs(cut[0]) < 1  # it is tilted, as it was drawn


def test_closing_asks_first_and_names_survive_a_crash(folder):
    with open_panel(folder, "view", "beads.obj", "-k", "5") as user:
        user.expect("k = 5")
        user.rename(2, "kept")
        user.quit()
        user.click("dialog Cancel")
        assert user.window.process.poll() is None
    # Leaving the block killed the first window.
    with open_panel(folder, "view", "beads.obj", "-o", "out.ply") as user:
        user.click("Recover earlier edits")
        user.expect("Recovered your earlier edits")
        user.quit()
        user.click("dialog Save")
        user.read_state("dialog path")
        user.click("dialog Save")
        assert user.window.process.wait(TIMEOUT) == 0
    saved = meshseg.load_result(folder / "out.ply")
    assert saved.k == 5 and saved.sizes[saved.names.index("kept")] == 320
