"""Whatever happens to the cache of kernels costs a compile, and nothing else."""

import importlib.util
import sys

import numba
import pytest
from numba.core import caching


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Loads a module with one kernel anew, calls it, and says whether the cache served."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    path = tmp_path / "package" / "doubling.py"
    path.parent.mkdir()
    path.write_text("from meshseg._compile import kernel\n@kernel\ndef twice(x): return 2 * x\n")

    def call():
        spec = importlib.util.spec_from_file_location("doubling", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        assert module.twice(21) == 42
        return bool(module.twice.stats.cache_hits)

    return call


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[:40], lambda x: x[::-1]])
def test_a_damaged_cache_is_made_again(run, tmp_path, files, damage):
    assert not run()
    (path,) = tmp_path.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert not run() and run()


def test_one_wrong_byte_of_machine_code_is_noticed(run, tmp_path):
    run()
    (path,) = tmp_path.rglob("*.nbc")
    data = bytearray(path.read_bytes())
    data[len(data) // 8] ^= 1
    path.write_bytes(data)
    assert not run() and run()


def test_a_full_disk_stops_nothing(run, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert not run() and not run()


@pytest.mark.parametrize("is_home_writable", [True, False])
def test_kernels_are_never_cached_beside_their_source(run, tmp_path, monkeypatch, is_home_writable):
    home, temporary = tmp_path / "home", tmp_path / "temporary"
    home.mkdir() if is_home_writable else home.touch()
    temporary.mkdir()
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    for name in ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(home))
    run()
    folders = {path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nb?")}
    fallback = set() if sys.platform == "win32" else {"temporary"}
    assert folders == ({"home"} if is_home_writable else fallback)
    assert numba.config.CACHE_DIR == ""
