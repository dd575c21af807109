"""Trouble with the cache of kernels, or with their fast compiler, costs time and nothing else."""

import importlib.util
import logging
import sys

import numba
import numpy as np
import pytest
from numba.core import caching

from meshseg import _compile
from meshseg._compile import lowering, pipeline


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


def mix(table, picks, flags, out):
    """Indexing and arithmetic of the kinds that the lean pipeline translates itself."""
    for i in range(len(picks)):
        row = table[picks[i]]
        out[i, 0] = table[picks[i], -1] * row[0] - table[-1 - i, np.uint8(1)] / picks[i]
        out[i, 1] = picks[i] // -3 + picks[i] % 4 + (picks[i] << 2) + table[i, 1] ** 2
        out[i, -1] += flags[i] + (table[i, 0] < picks[i])
        flags[i] = picks[i] & 2
        picks[i] *= 100  # it overflows the narrow types


def mixed(compiled, index_type=np.int32, value_type=np.float64, order="C"):
    """The bytes of every argument of `mix` after a call."""
    table = np.random.default_rng(0).normal(size=(260, 3)).astype(value_type, order=order)
    picks = np.arange(-6, 7).astype(index_type)
    arrays = table, picks, picks > 2, np.ones((len(picks), 3), value_type)
    compiled(*arrays)
    return [array.tobytes() for array in arrays]


@pytest.fixture
def fallbacks(caplog):
    """Counts the kernels that the lean pipeline has left to numba's own."""
    caplog.set_level(logging.DEBUG, "meshseg")
    return lambda: sum("numba's own pipeline" in message for message in caplog.messages)


@pytest.fixture(scope="module")
def ordinary_mix():
    return numba.njit(error_model="numpy")(mix)


@pytest.mark.parametrize(
    "types", [(np.int32, np.float64, "C"), (np.uint8, np.float32, "C"), (np.int8, np.float64, "F")]
)
def test_the_lean_pipeline_gives_the_same_bits_as_numbas_own(types, ordinary_mix, fallbacks):
    assert mixed(_compile._njit(mix), *types) == mixed(ordinary_mix, *types)
    assert fallbacks() == 0


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setitem(sys.modules, pipeline.__name__, None),
        lambda patch: patch.setattr(pipeline.LeanCompiler, "__init__", lambda self: None),
        lambda patch: patch.setattr(pipeline, "_memoized_signature", lambda: None),
        lambda patch: patch.setattr(lowering.KernelLower, "lower_setitem", lambda self: None),
        lambda patch: patch.setattr(pipeline._KernelLibrary, "add_ir_module", lambda self: None),
    ],
    ids=["import", "set-up", "typing", "lowering", "linking"],
)
def test_numbas_own_pipeline_takes_over_if_its_internals_differ(
    change, ordinary_mix, fallbacks, monkeypatch
):
    change(monkeypatch)
    assert mixed(_compile._njit(mix)) == mixed(ordinary_mix)
    assert fallbacks() == 1


def test_a_kernel_that_needs_reference_counts_is_left_to_numba(fallbacks):
    assert _compile._njit(lambda x: x[1:])(np.arange(3)).tolist() == [1, 2]
    assert fallbacks() == 1
