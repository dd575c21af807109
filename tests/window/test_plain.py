"""The plain window, under an X server of its own, driven by real keys and clicks."""

import os
import signal
import subprocess
import sys

import generated
import numpy as np
import pytest
from optional import import_or_skip
from PIL import Image
from screens import PATIENCE, needs_x, session, x_server

import meshseg


@pytest.fixture(autouse=True)
def with_no_vulkan(monkeypatch):
    monkeypatch.setenv("VK_ICD_FILENAMES", "none.json")


def patches(pixels):
    """The middle (x, y) of each hue that covers much of the screen, from left to right."""
    hue, saturation, _ = np.array(Image.fromarray(pixels).convert("HSV")).transpose(2, 0, 1)
    hue = np.where(saturation > 100, hue, np.nan)
    found = []
    while True:
        common = np.bincount(hue[~np.isnan(hue)].astype(int), minlength=1).argmax()
        rows, columns = np.nonzero(np.abs(hue - common) < 6)
        if len(rows) < 3000:
            return sorted(found)
        found.append((int(columns.mean()), int(rows.mean())))
        hue[rows, columns] = np.nan


@pytest.fixture
def balls(tmp_path):
    """A folder with four balls in a row, in balls.obj."""
    row = generated.joined(*(generated.sphere(2, at=(2.5 * i, 0, 0)) for i in range(4)))
    meshseg.Result(meshseg.Mesh(*row), np.zeros(4 * 320, int)).save(tmp_path / "balls.obj")
    return tmp_path


def labels_in(path):
    return np.loadtxt(path, dtype=int).reshape(4, -1)


@needs_x
def test_keys_change_k_and_clicks_merge_two_segments(balls):
    call = ["segment", "balls.obj", "-k", "3", "--method", "kmeans", "-o", "out.seg", "--view"]
    with session(balls, *call) as window:
        window.hear("more segments")
        window.hear("install a Vulkan driver")
        window.hear("k = 3")
        start = window.see(lambda pixels: len(patches(pixels)) == 3)
        assert labels_in(balls / "out.seg").max() == 2

        window.send("mousemove", 600, 120, "key", "plus")
        window.hear("k = 4")
        more = window.see(lambda pixels: len(patches(pixels)) == 4)
        assert (start[40:70] != more[40:70]).any(), "the caption should show the new k"
        lit = more[120:700, 60:1120].max(axis=2)
        assert lit.min() > 70, "no side of a shape should be black"

        first, second = patches(more)[:2]
        window.send("mousemove", *first, "click", 1)
        window.hear("320 polygons")
        window.send("keydown", "shift", "mousemove", *second, "click", 1, "keyup", "shift")
        window.hear("2 selected")
        window.send("key", "m", "key", "a", "key", "s")
        window.hear("Saved out.seg")
        merged = window.see(lambda pixels: len(patches(pixels)) == 3)
        assert patches(merged)[0][0] == pytest.approx((first[0] + second[0]) / 2, abs=25)
        saved = labels_in(balls / "out.seg")
        assert generated.same_partition(saved.ravel(), np.repeat([0, 0, 1, 2], 320))

        window.send("mousemove", 600, 120, "mousedown", 1, "mousemove", 500, 200, "mouseup", 1)
        window.see(lambda pixels: patches(pixels)[-1:] != patches(merged)[-1:])
        window.send("key", "r", "key", "p", "key", "q")
        assert window.process.wait(PATIENCE) == 0
    assert len(patches(np.array(Image.open(balls / "balls_screenshot.png")))) == 3
    assert not list(balls.glob("*edited*"))


@needs_x
def test_closing_with_unsaved_edits_leaves_them_in_a_file(balls):
    np.savetxt(balls / "given.seg", np.repeat([0, 1, 2, 3], 320), "%d")
    with session(balls, "view", "balls.obj", "--labels", "given.seg") as window:
        window.hear("k = 4")
        *_, third, fourth = patches(window.see(lambda pixels: len(patches(pixels)) == 4))
        window.send("mousemove", *third, "click", 1, "key", "m", "mousemove", *fourth, "click", 1)
        window.send("key", "Escape")
        window.hear("balls_edited.seg")
        assert window.process.wait(PATIENCE) == 0
    kept = labels_in(balls / "balls_edited.seg")
    assert generated.same_partition(kept.ravel(), np.repeat([0, 1, 2, 2], 320))


def refusal(folder, **changes):
    """What the command says when it has no window, having written its output all the same."""
    environment = {name: value for name, value in (os.environ | changes).items() if value}
    call = "segment balls.obj -k 2 --method kmeans -o out.seg --view"
    done = subprocess.run(
        [sys.executable, "-m", "meshseg", *call.split()],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 1
    assert labels_in(folder / "out.seg").max() == 1
    (message,) = (line for line in done.stderr.splitlines() if "compiling" not in line)
    assert "-o picture.png" in message
    return message


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_no_display_is_named_as_the_cause(balls):
    assert "DISPLAY is not set" in refusal(balls, DISPLAY="")


@needs_x
def test_a_display_that_refuses_or_has_frozen_is_given_up(monkeypatch):
    result = meshseg.Result(meshseg.Mesh(*generated.box()), np.zeros(12, int))
    with x_server("-noreset") as (server, display):
        monkeypatch.setenv("DISPLAY", f"{display}.7")  # a screen that it does not have
        with pytest.raises(meshseg.MeshsegError, match="does not answer"):
            result.show()
        server.send_signal(signal.SIGSTOP)
        monkeypatch.setenv("DISPLAY", display)
        with pytest.raises(meshseg.MeshsegError, match=f"does not answer .DISPLAY={display}"):
            result.show()


@needs_x
def test_an_open3d_that_cannot_be_imported_names_the_packages(balls):
    (balls / "open3d.py").write_text("raise ImportError('libGL.so.1: cannot open shared object')")
    with x_server() as (_, display):
        message = refusal(balls, DISPLAY=display)
    assert "libGL.so.1" in message
    assert "apt install libusb-1.0-0 libgl1" in message


@needs_x
def test_a_display_without_opengl_is_refused(balls):
    import_or_skip("open3d")
    with x_server("-extension", "GLX") as (_, display):
        assert "no OpenGL" in refusal(balls, DISPLAY=display)
