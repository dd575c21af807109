"""Imports run one way."""

import ast
from pathlib import Path

import pytest

import meshseg

PACKAGE = Path(meshseg.__file__).parent

#: Each may import only those before it.
LAYERS = [
    *(
        "_errors",
        "_progress",
        "_threads",
        "_compile",
        "_union",
        "_arrays",
        "_options",
        "_partition",
    ),
    *("_shapes", "_segments", "_metrics", "_centrality", "_clustering", "_primitives", "_regions"),
    *("_methods", "_io", "_view", "_result", "_api", "_estimator", "_measures", "measures"),
    *("_batch", "__init__", "_cli", "__main__"),
]


def layer(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_layers(node):
    """The layers that the code under this node imports when it runs."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return set()
    names = []
    if isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        names = [f"{node.module}.{alias.name}" for alias in node.names]
    elif isinstance(node, ast.Import):
        names = [f"{alias.name}.__init__" for alias in node.names]
    found = {name.split(".")[1] for name in names if name.startswith("meshseg.")}
    found = {name if name in LAYERS else "__init__" for name in found}
    return found.union(*map(imported_layers, ast.iter_child_nodes(node)))


@pytest.mark.parametrize("name", LAYERS)
def test_a_layer_imports_only_those_beneath_it(name):
    paths = [path for path in PACKAGE.rglob("*.py") if layer(path) == name]
    assert paths
    for path in paths:
        imported = imported_layers(ast.parse(path.read_text(encoding="utf-8")))
        assert not imported - set(LAYERS[: LAYERS.index(name) + 1]), path


def test_every_module_has_a_layer():
    assert {layer(path) for path in PACKAGE.rglob("*.py")} == set(LAYERS)
