"""The layers of docs/contributing.md. Every import counts, also those made only for typing."""

import ast
from pathlib import Path

import networkx as nx
import pytest

import meshseg

PACKAGE = Path(meshseg.__file__).parent

#: Each layer may import only the layers listed before it.
LAYERS = """
_errors _extras _progress _threads _compile _union _arrays _raster _options _partition
_shapes _graphs _geometry _metrics _centrality _clustering _primitives _regions _learning
_methods _segmentation _interactive
_solids _render _io _samples _result _examples _api _measures metrics _kmeans _estimator measures
_window _batch _blender __init__ _cli __main__
""".split()  # noqa: SIM905

#: `Result.show` is the only call into a later layer.
ALLOWED = {("meshseg._result", "meshseg._window")}
#: The modules that may import ours lazily, inside a function, to keep start-up fast.
LAZY_IMPORTERS = ("meshseg._result", "meshseg._cli", "meshseg._window")


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


TREES = {module_name(p): ast.parse(p.read_text(encoding="utf-8")) for p in PACKAGE.rglob("*.py")}


def layer(module):
    return [*module.split("."), "__init__"][1]


def imports(tree):
    """Each statement that imports a module of ours, with that module."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            if node.level:  # the add-on, which has another name in Blender
                continue
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            names = {name if name in TREES else node.module for name in inner}
        else:
            names = {alias.name for alias in node.names} if isinstance(node, ast.Import) else ()
        yield from ((node, name) for name in names if name in TREES)


IMPORTS = nx.DiGraph((name, other) for name, tree in TREES.items() for _, other in imports(tree))


def test_every_module_has_a_layer():
    assert set(map(layer, TREES)) == set(LAYERS)


def test_a_layer_imports_only_those_before_it():
    backward = {(a, b) for a, b in IMPORTS.edges if LAYERS.index(layer(b)) > LAYERS.index(layer(a))}
    assert backward == ALLOWED


def test_no_import_cycle_has_over_three_files():
    assert [each for each in nx.strongly_connected_components(IMPORTS) if len(each) > 3] == []


def test_no_folder_has_over_twenty_files():
    folders = {path.parent for path in PACKAGE.rglob("*.py")}
    assert [folder for folder in folders if len(list(folder.glob("*.*"))) > 20] == []


def test_imports_of_our_own_modules_are_at_the_top():
    lazy_imports = {
        (name, statement.lineno)
        for name, tree in TREES.items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for statement, _ in imports(function)
    }
    assert [each for each in lazy_imports if not each[0].startswith(LAZY_IMPORTERS)] == []
    assert len(lazy_imports) <= 40


def is_private(name):
    return name.startswith("_") and not name.endswith("_")


def defined(tree):
    """The names of the members that a module's code defines or sets."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store):
            yield getattr(node, "attr", getattr(node, "id", ""))


PRIVATE_NAMES = {module: set(filter(is_private, defined(tree))) for module, tree in TREES.items()}


@pytest.mark.parametrize("name", LAYERS)
def test_a_layer_reads_no_private_member_of_another(name):
    own = [module for module in TREES if layer(module) == name]
    foreign = set().union(*PRIVATE_NAMES.values()).difference(*map(PRIVATE_NAMES.get, own))
    for node in (node for module in own for node in ast.walk(TREES[module])):
        if isinstance(node, ast.Attribute):
            assert node.attr not in foreign
        elif isinstance(node, ast.ImportFrom) and node.module != "meshseg":
            assert not any(is_private(alias.name) for alias in node.names)
