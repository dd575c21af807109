"""Everything public has a NumPy docstring that covers its parameters, and its examples run."""

import doctest
import inspect
import re
import shutil
from functools import cached_property
from pathlib import Path

import pytest
from optional import import_or_skip

import meshseg


def public_objects():
    """Yield the name and value of each public function, class, method and property."""
    for module in (meshseg, meshseg.measures, meshseg.metrics):
        for name in module.__all__:
            yield name, (value := getattr(module, name))
            for member, item in inspect.getmembers(value) if inspect.isclass(value) else ():
                has_code = inspect.isfunction(item) or isinstance(item, property | cached_property)
                if has_code and not member.startswith("_"):
                    yield f"{name}.{member}", item


#: Captures the Parameters section of a docstring, up to the next heading.
PARAMETERS = re.compile(r"^Parameters\n-+\n(.*?)(\n\w+\n-+\n|\Z)", re.M | re.S)
PUBLIC = dict(public_objects())
#: Exceptions and the `Metric` protocol have no constructor of their own to document.
NO_CONSTRUCTOR = {"MeshsegError", "UsageError", "Metric"}
CALLABLE = [name for name in PUBLIC if callable(PUBLIC[name]) and name not in NO_CONSTRUCTOR]


@pytest.mark.parametrize("name", CALLABLE)
def test_every_parameter_is_documented(name):
    section = PARAMETERS.search(inspect.getdoc(PUBLIC[name]))
    entries = re.findall(r"^\**(\w[\w, ]*?)(?: :.*)?$", section[1], re.M) if section else []
    documented = {parameter for entry in entries for parameter in entry.split(", ")}
    assert documented == inspect.signature(PUBLIC[name]).parameters.keys() - {"self"}


@pytest.mark.parametrize("name", PUBLIC)
def test_there_is_a_docstring_whose_examples_run(name, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "assets", tmp_path / "assets")
    monkeypatch.chdir(tmp_path)
    if name.endswith(".to_open3d"):
        import_or_skip("open3d")
    text = inspect.getdoc(PUBLIC[name])
    assert text
    examples = doctest.DocTestParser().get_doctest(text, {"meshseg": meshseg}, name, None, 0)
    assert examples.examples or name not in CALLABLE or name.startswith("Metric.")
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed == 0
