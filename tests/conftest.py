"""The fixture for public data, the marking of slow tests, and settings for all tests."""

import importlib
import logging
import os
from pathlib import Path

import pytest
from platforms import IS_WINE

if IS_WINE:  # Wine 8 lacks this call, and `shutil` copies without it
    import _winapi

    vars(_winapi).pop("CopyFile2", None)

# The notice that kernels are compiling is logged once per process, by whichever test comes first.
logging.getLogger("meshseg").addFilter(lambda record: "compiling" not in record.getMessage())

#: The folders, files and tests that the quick run leaves out, as the beginnings of their IDs.
SLOW = (
    # These start processes, or a virtual screen.
    "batch/",
    "cli/test_process.py",
    "cli/test_segment.py::test_jobs_give",
    "learning/test_weights.py",
    "methods/test_surfaces.py::test_other_methods_do_not_import",
    "render/test_inline.py::test_in_a_notebook",
    "test_blender.py",
    "test_compile.py",
    "test_estimator.py::test_it_needs_no_scikit_learn",
    "test_notebooks.py",
    "test_windows.py::test_a_closed_pipe",
    "window/",
    # These train a model, run the image model, or run every example.
    "methods/test_like.py",
    "methods/test_semantic.py",
    "test_docs.py::test_the_examples_run",
    "test_docstrings.py::test_there_is_a_docstring",
    "test_training.py",
    # These go through every method, every k, every stored file, or every flag and format.
    "cli/test_flags_and_outputs.py",
    "io/test_damage.py::test_a_mutated_file",
    "io/test_unused_options.py::test_no_switch",
    "methods/test_objects.py::test_units_and_position",
    "metrics/test_spectral.py::test_every_metric_works",
    "segmentation/test_edit_preservation.py::test_merged_split",
    "segmentation/test_queries.py::test_each_split_of_a_thin_box",
    "shapes/test_graph.py::test_every_k",
    "solids/test_kits.py::test_lib3mf",
    "test_promises.py",
    "test_released.py::test_a_stored_result",
)


def pytest_collection_modifyitems(items):
    """Mark as slow what is listed above, and every test on public data."""
    for item in items:
        if item.nodeid.removeprefix("tests/").startswith(SLOW) or "data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


class DataFolder(type(Path())):
    """A path for which `data / "parts"` skips the test if that data set is absent.

    A file that is missing from a set still fails the test.
    """

    def __truediv__(self, name):
        data_set = Path(self, Path(name).parts[0])
        if not data_set.exists():
            pytest.skip(f"the public data set {data_set.name} was not found in {self}")
        return Path(self, name)


@pytest.fixture(scope="session")
def data():
    """The folder of public data: MESHSEG_DATA, or shared/data beside the checkout."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("MESHSEG_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data sets were not found; set MESHSEG_DATA")
    return DataFolder(folder)


@pytest.fixture
def import_benchmark(monkeypatch):
    """A function that imports a module of benchmarks/ by its name."""
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[1] / "benchmarks")
    return importlib.import_module
