"""The public names, signatures and flags, which every later release must keep.

After adding to them, run this file as a script to add the new lines to interface.txt.
"""

import dataclasses
import inspect
from pathlib import Path

import meshseg
from meshseg import measures, metrics
from meshseg._centrality import CENTRALITIES
from meshseg._cli.parser import build_parser
from meshseg._clustering.seeding import SEEDINGS
from meshseg._methods import METHODS
from meshseg._metrics import METRICS
from meshseg._options import Options, SaveOptions

PINNED = Path(__file__).with_name("interface.txt")
CHOICES = {"method": METHODS, "metric": METRICS, "centrality": CENTRALITIES, "seeding": SEEDINGS}


def parameters(name, function):
    """Yield one line for the positional parameters, and one for each keyword-only parameter."""
    signature = [
        p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()
    ]
    signature = [p for p in signature if p.name != "self"]
    yield f"{name}({', '.join(str(p) for p in signature if p.kind != p.KEYWORD_ONLY)})"
    yield from (f"{name}(*, {p})" for p in signature if p.kind == p.KEYWORD_ONLY)


def members(name, cls):
    """Yield the lines for a public class: its constructor and its public members."""
    if issubclass(cls, Exception):
        yield from (f"{name} is a {base.__name__}" for base in cls.__bases__)
        return
    if name != "Metric":
        yield from parameters(name, cls)
    annotated = {member for base in cls.__mro__ for member in inspect.get_annotations(base)}
    for member in sorted({*dir(cls), *annotated}):
        if not member.startswith("_"):
            value = getattr(cls, member, None)
            qualified = f"{name}.{member}"
            yield from parameters(qualified, value) if inspect.isfunction(value) else [qualified]


def commands():
    """Return the parser of each subcommand, by name."""
    return build_parser()._subparsers._group_actions[0].choices


def interface():
    """Yield the current interface in the format of interface.txt."""
    for module, prefix in ((meshseg, ""), (measures, "measures."), (metrics, "metrics.")):
        for name in module.__all__:
            value = getattr(module, name)
            if not inspect.ismodule(value):
                yield from (members if inspect.isclass(value) else parameters)(prefix + name, value)
    for option, names in CHOICES.items():
        yield from (f"{option}={name}" for name in names)
    for command, parser in commands().items():
        for action in parser._actions:
            yield f"meshseg {command} {' '.join(action.option_strings) or action.metavar}"


def pinned():
    return PINNED.read_text().splitlines()


def test_all_that_was_released_is_still_there():
    assert set(pinned()) - set(interface()) == set()


def test_nothing_is_public_by_accident():
    assert set(interface()) - set(pinned()) == set()


def test_every_option_is_a_keyword_and_a_flag():
    options = {field.name for field in dataclasses.fields(Options)}
    assert options == inspect.signature(meshseg.segment).parameters.keys() - {"shape", "k"}
    assert options <= {action.dest for action in commands()["segment"]._actions}


def test_every_save_option_is_a_keyword_and_a_flag():
    keywords = list(inspect.signature(meshseg.Result.save).parameters.values())[2:]
    defaults, own_methods = (
        dataclasses.asdict(SaveOptions()),
        {"size", "solids", "pins", "clearance"},
    )
    assert {keyword.name: keyword.default for keyword in keywords} == {
        name: default for name, default in defaults.items() if name not in own_methods
    }
    for command in ("segment", "view"):
        assert defaults.keys() <= {action.dest for action in commands()[command]._actions}


def test_the_help_names_every_choice():
    helps = {action.dest: action.help for action in commands()["segment"]._actions}
    for option, names in CHOICES.items():
        assert [name for name in names if name not in helps[option]] == []


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in dict.fromkeys([*pinned(), *interface()])))
