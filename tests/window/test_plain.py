"""The plain window on a private X server, and the errors raised when no window can open."""

import os
import signal
import subprocess
import sys

import generated
import numpy as np
import pytest
from optional import import_or_skip
from PIL import Image
from screens import TIMEOUT, launch, needs_x, x_server

import meshseg


@pytest.fixture(autouse=True)
def disable_vulkan(monkeypatch):
    monkeypatch.setenv("VK_ICD_FILENAMES", "none.json")


@pytest.fixture
def needs_vulkan(monkeypatch):
    """Whether the panel does. Before Open3D 0.20 it does not, so the plain window is asked for."""
    is_older = import_or_skip("open3d").__version__.startswith("0.19.")
    if is_older:
        monkeypatch.setenv("MESHSEG_WINDOW", "plain")
    return not is_older


def find_segments(pixels):
    """The centre (x, y) of each hue that covers at least 3,000 pixels, from left to right."""
    hue, saturation, _ = np.array(Image.fromarray(pixels).convert("HSV")).transpose(2, 0, 1)
    hue = np.where(saturation > 100, hue, np.nan)
    centers = []
    while True:
        commonest = np.bincount(hue[~np.isnan(hue)].astype(int), minlength=1).argmax()
        rows, columns = np.nonzero(np.abs(hue - commonest) < 6)
        if len(rows) < 3000:
            return sorted(centers)
        centers.append((int(columns.mean()), int(rows.mean())))
        hue[rows, columns] = np.nan


def expect_segments(window, count):
    """Wait until the screen shows this many segments, and return its pixels."""
    return window.expect_screen(lambda pixels: len(find_segments(pixels)) == count)


@pytest.fixture
def folder(tmp_path):
    """A folder with balls.obj, a row of four separate spheres of 320 triangles each."""
    row = generated.concatenate(*(generated.sphere(2, at=(2.5 * i, 0, 0)) for i in range(4)))
    meshseg.Result(meshseg.Mesh(*row), np.zeros(4 * 320, int)).save(tmp_path / "balls.obj")
    return tmp_path


@needs_x
def test_keys_change_k_and_clicks_merge_two_segments(folder, needs_vulkan):
    command = "segment balls.obj -k 3 --method kmeans -o out.seg --view"
    with launch(folder, *command.split()) as window:
        window.expect("more segments")
        if needs_vulkan:
            window.expect("install a Vulkan driver")
        window.expect("k = 3")
        before = expect_segments(window, 3)
        assert np.loadtxt(folder / "out.seg", int).reshape(4, 320).max() == 2

        window.xdotool("mousemove", 600, 120, "key", "plus")
        window.expect("k = 4")
        after = expect_segments(window, 4)
        assert (before[40:70] != after[40:70]).any(), "the caption should show the new k"
        assert after[120:700, 60:1120].max(axis=2).min() > 70, "no side of a shape should be black"

        first, second = find_segments(after)[:2]
        window.xdotool("mousemove", *first, "click", 1)
        window.expect("320 polygons")
        window.xdotool("keydown", "shift", "mousemove", *second, "click", 1, "keyup", "shift")
        window.expect("2 selected")
        window.xdotool("key", "m", "key", "a", "key", "s")
        window.expect("Saved out.seg")
        merged = find_segments(expect_segments(window, 3))
        assert merged[0][0] == pytest.approx((first[0] + second[0]) / 2, abs=25)
        saved = np.loadtxt(folder / "out.seg", int)
        assert generated.same_partition(saved, np.repeat([0, 0, 1, 2], 320))

        window.xdotool("mousemove", 600, 120, "mousedown", 1, "mousemove", 500, 200, "mouseup", 1)
        window.expect_screen(lambda pixels: find_segments(pixels)[-1:] != merged[-1:])
        window.xdotool("key", "r", "key", "p", "key", "q")
        assert window.process.wait(TIMEOUT) == 0
    assert len(find_segments(np.array(Image.open(folder / "balls_screenshot.png")))) == 3
    assert not list(folder.glob("*edited*"))


@needs_x
@pytest.mark.usefixtures("needs_vulkan")
def test_closing_with_unsaved_edits_leaves_them_in_a_draft(folder):
    np.savetxt(folder / "input.seg", np.repeat([0, 1, 2, 3], 320), "%d")
    with launch(folder, "view", "balls.obj", "--labels", "input.seg") as window:
        window.expect("k = 4")
        *_, third, last = find_segments(expect_segments(window, 4))
        window.xdotool("mousemove", *third, "click", 1, "key", "m", "mousemove", *last, "click", 1)
        window.xdotool("key", "Escape")
        window.expect("balls_edited.seg")
        assert window.process.wait(TIMEOUT) == 0
    draft = np.loadtxt(folder / "balls_edited.seg", int)
    assert generated.same_partition(draft, np.repeat([0, 1, 2, 2], 320))


def window_error(folder, display):
    """Return the error of a command whose window cannot open. It must still write its output."""
    env = {name: value for name, value in (os.environ | {"DISPLAY": display}).items() if value}
    arguments = "-m meshseg segment balls.obj -k 2 --method kmeans -o out.seg --view"
    command = [sys.executable, *arguments.split()]
    process = subprocess.run(command, cwd=folder, env=env, capture_output=True, timeout=TIMEOUT)
    assert process.returncode == 1
    assert np.loadtxt(folder / "out.seg", int).reshape(4, 320).max() == 1
    (message,) = (line for line in process.stderr.decode().splitlines() if "compiling" not in line)
    assert "-o picture.png" in message
    return message


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_a_missing_display_is_named_as_the_cause(folder):
    assert "DISPLAY is not set" in window_error(folder, "")


@needs_x
def test_an_unreachable_or_frozen_display_raises_an_error(monkeypatch):
    result = meshseg.Result(meshseg.Mesh(*generated.box()), np.zeros(12, int))
    with x_server("-noreset") as (server, display):
        monkeypatch.setenv("DISPLAY", f"{display}.7")  # a screen that the server does not have
        with pytest.raises(meshseg.MeshsegError, match="does not answer"):
            result.show()
        server.send_signal(signal.SIGSTOP)
        monkeypatch.setenv("DISPLAY", display)
        with pytest.raises(meshseg.MeshsegError, match=f"does not answer .DISPLAY={display}"):
            result.show()


@needs_x
def test_a_failed_import_of_open3d_names_the_packages_to_install(folder):
    (folder / "open3d.py").write_text("raise ImportError('libGL.so.1: cannot open shared object')")
    with x_server() as (_, display):
        message = window_error(folder, display)
    assert "libGL.so.1" in message
    assert "apt install libusb-1.0-0 libgl1" in message


@needs_x
def test_a_display_without_opengl_is_rejected(folder):
    import_or_skip("open3d")
    with x_server("-extension", "GLX") as (_, display):
        assert "no OpenGL" in window_error(folder, display)
