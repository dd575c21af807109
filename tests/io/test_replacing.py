"""A save that cannot replace one of its files leaves all of them as they were."""

import errno
import os
import stat
import time

import generated
import numpy as np
import pytest
from platforms import on_windows

import meshseg


def slices(k):
    return meshseg.Result(meshseg.load(generated.sphere(1)), np.arange(80) * k // 80)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def old(tmp_path):
    """The contents of the temporary folder, which holds the three parts of an earlier run."""
    slices(3).save(tmp_path / "{part}.stl")
    return contents(tmp_path)


@pytest.mark.parametrize("has_hard_links", [True, False])
@pytest.mark.parametrize("failure", [OSError(errno.EIO, "Input/output error"), KeyboardInterrupt()])
@pytest.mark.parametrize("failing", ["0.stl", "1.stl", "4.stl"])
def test_a_failed_rename_restores_the_old_parts(
    tmp_path, old, monkeypatch, failing, failure, has_hard_links
):
    def replace(source, target, real=os.replace):
        if os.path.basename(target) == failing and source != target:
            raise failure
        real(source, target)

    def refuse_link(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "replace", replace)
    if not has_hard_links:
        monkeypatch.setattr(os, "link", refuse_link)
    with pytest.raises((meshseg.MeshsegError, KeyboardInterrupt)):
        slices(5).save(tmp_path / "{part}.stl")
    assert contents(tmp_path) == old


def test_a_successful_save_leaves_only_the_new_parts(tmp_path, old):
    slices(4).save(tmp_path / "{part}.stl")
    assert {path.name: len(meshseg.load(path)) for path in tmp_path.iterdir()} == {
        f"{part}.stl": 20 for part in range(4)
    }


@on_windows
def test_a_part_that_is_open_is_named_and_no_part_changes(tmp_path, old):
    message = r"1\.stl is open in another program"
    with open(tmp_path / "1.stl", "rb"), pytest.raises(meshseg.MeshsegError, match=message):
        slices(5).save(tmp_path / "{part}.stl")
    assert contents(tmp_path) == old


@on_windows
def test_a_part_that_is_open_for_a_moment_is_replaced(tmp_path, old, monkeypatch):
    with open(tmp_path / "1.stl", "rb") as file:
        monkeypatch.setattr(time, "sleep", lambda seconds: seconds and file.close())
        slices(4).save(tmp_path / "{part}.stl")
        assert file.closed
    assert len(meshseg.load(tmp_path / "1.stl")) == 20


@on_windows
def test_a_read_only_part_is_named_and_no_part_changes(tmp_path, old):
    (tmp_path / "1.stl").chmod(stat.S_IREAD)
    with pytest.raises(meshseg.MeshsegError, match=r"1\.stl is read-only"):
        slices(5).save(tmp_path / "{part}.stl")
    assert contents(tmp_path) == old
