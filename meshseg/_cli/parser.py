"""The command's arguments and its help."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

from meshseg import __version__
from meshseg._errors import UsageError
from meshseg._options import Options, SaveOptions, options_in

_EXAMPLES = {
    "meshseg": """\
  meshseg demo --view                     try it on a built-in creature
  meshseg segment horse.obj               find the parts; writes horse_segments.ply
  meshseg segment scan.laz -o scan.png    find the objects in a scan, and draw them
  meshseg segment --help                  all the options""",
    "segment": """\
  meshseg segment horse.obj -k 6 -o horse.glb -o horse.png
  meshseg segment horse.obj --mark head=1204 --mark body=7 -o '{part_name}.obj'
  meshseg segment horse.obj --size 120 --pins -o kit.3mf
  meshseg segment tiles/ --mosaic --classify -o 'out/{name}.laz'
  meshseg segment bracket.stl --holes holes.csv --view
  meshseg segment horse.obj -k 20 --metric heat --centrality harmonic
  meshseg segment folder/ -o 'out/{name}.ply' --jobs 4 --skip-existing""",
    "demo": """\
  meshseg demo
  meshseg demo -k 4 -o creature.png
  meshseg demo --view""",
    "view": """\
  meshseg view horse_segments.ply
  meshseg view horse.obj -o horse.glb
  meshseg view horse.obj --labels horse.seg""",
    "blender-addon": "  meshseg blender-addon -o meshseg.zip",
    "info": "  meshseg info horse.obj",
    "score": """\
  meshseg score horse_segments.ply truth.seg
  meshseg score horse.seg truth.seg --shape horse.obj
  meshseg score results/ truths/ --ignore -1""",
    "centrality": """\
  meshseg centrality club.gml --centrality pagerank -o club.png -o club.csv
  meshseg centrality horse.obj --view""",
}


#: The groups of the help, in order. A flag that is in none goes under the method that takes it.
_JOBS = {
    "to begin": "inputs file --labels --output -k --method --view --help",
    "parts for Blender or a game": "--mark --marks --keep-scene --keep-colors --symmetry --model",
    "a print": "--size --filaments --solids --pins --clearance --cap",
    "a scan or a survey": "--classify --mosaic --detail --viewpoint",
    "a CAD part or a script": "--holes --table --onto --json --numbers --seed",
    "many files": "--recursive --jobs --skip-existing --scheduler",
}


class _ByJob:
    """Stands for a parser, and puts each flag under its job."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self._parser, self._groups = parser, {job: parser.add_argument_group(job) for job in _JOBS}
        self.add_argument("-h", "--help", action="help", help="show all this")

    def add_argument(self, *flags: str, **settings: Any) -> None:
        title = next((job for job, own in _JOBS.items() if flags[-1] in own.split()), None)
        title = title or f"the method {options_in(Options)[_name(flags[-1])].methods[0]}"
        if title not in self._groups:
            self._groups[title] = self._parser.add_argument_group(title)
        self._groups[title].add_argument(*flags, **settings)


def _name(flag: str) -> str:
    return flag.lstrip("-").replace("-", "_")


class _Parser(argparse.ArgumentParser):
    """Takes no abbreviations, which a later flag would break, and reports an error in one line."""

    def __init__(self, **settings: Any) -> None:
        examples = _EXAMPLES[settings["prog"].split()[-1]]
        super().__init__(
            **settings,
            epilog=f"examples:\n{examples}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        self._negative_number_matcher = re.compile(r"-\.?\d")  # --viewpoint -1,0,2

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def build_parser() -> argparse.ArgumentParser:
    """The parser. A call's `command` is a function of the module here that its `module` names."""
    parser = _Parser(prog="meshseg", description="Segment 3D meshes, point clouds and graphs.")
    parser.add_argument("--version", action="version", version=f"meshseg {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, module: str, purpose: str, usage: str | None = None) -> Any:
        """A command with a `usage` of its own has too many flags to list there."""
        added = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            usage=usage and f"%(prog)s {usage} [-o OUT] [-k N] [options]",
            add_help=not usage,
        )
        added.set_defaults(module=module)
        return _ByJob(added) if usage else added

    segment = command("segment", "segmenting", "cut files into segments", "INPUT [INPUT ...]")
    segment.add_argument("inputs", nargs="+", metavar="INPUT", help="a file, or a folder of them")
    demo = command("demo", "segmenting", "segment a built-in sample", "[--view]")
    for each in (segment, demo):
        _add_outputs(each, "write here (default: {name}_segments.ply)")
        _add_methods(each)
        each.add_argument("--view", action="store_true", help="open the result in a 3D window")
        _add_answers(each)
        _add_json(each)
        _add_batch(each)

    view = command(
        "view", "viewing", "show a saved result, or segment a shape and show it", "[FILE]"
    )
    view.add_argument("file", metavar="FILE", nargs="?", help="without one, the window is empty")
    view.add_argument("--labels", metavar="FILE", help="show these labels on the shape")
    _add_outputs(view, "write here, at the start and whenever the window saves")
    _add_methods(view)

    info = command("info", "info", "describe what a file holds")
    info.add_argument("file", metavar="FILE")
    _add_json(info)

    score = command("score", "score", "compare labels with the truth")
    score.add_argument("labels", metavar="LABELS", help="a file of labels, or a folder of them")
    score.add_argument("truth", metavar="TRUTH", nargs="+", help="the same; several are averaged")
    score.add_argument("--shape", metavar="FILE", help="the mesh, for areas and cut discrepancy")
    purpose = "leave out the elements with this true label; can repeat"
    score.add_argument("--ignore", type=int, action="append", metavar="LABEL", help=purpose)
    _add_json(score)

    centrality = command("centrality", "centrality", "score how central each element is")
    centrality.add_argument("file", metavar="FILE")
    _add_output(centrality, "a .png heat map, a .csv or .npy list, or the shape with its scores")
    centrality.add_argument("--view", action="store_true", help="show a heat map in a 3D window")
    measured = centrality.add_argument_group("what is measured")
    for name in ("metric", "centrality", "epsilon", "neighbors", "weights", "direction"):
        _add_option(measured, Options, name)

    addon = command("blender-addon", "blender", "write the add-on for Blender")
    addon.add_argument("-o", "--output", default="meshseg.zip", metavar="FILE.zip", help="its file")
    addon.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    return parser


def _add_output(parser: Any, purpose: str) -> None:
    parser.add_argument(
        "-o", "--output", dest="outputs", action="append", default=[], metavar="OUT", help=purpose
    )


def _add_outputs(parser: Any, purpose: str) -> None:
    more = "the extension picks the format, {name} is the input's, {part} makes a file a segment"
    _add_output(parser, f"{purpose}; can repeat; {more}")
    for name in options_in(SaveOptions):
        _add_option(parser, SaveOptions, name)


def _add_json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print one line of JSON an input")


def _add_methods(parser: Any) -> None:
    purpose = "the number of segments (default: the method chooses)"
    parser.add_argument("-k", type=int, metavar="N", help=purpose)
    purpose = "a segment of this name has this element, or the one nearest to X,Y,Z; can repeat"
    parser.add_argument("--mark", action="append", default=[], metavar="NAME=AT", help=purpose)
    purpose = "the same from a JSON dict, or from the summary or the PLY of a result with marks"
    parser.add_argument("--marks", metavar="FILE", help=purpose)
    for name in options_in(Options):
        _add_option(parser, Options, name)


def _add_option(group: Any, record: Any, name: str) -> None:
    """The flag of one field of `Options` or `SaveOptions`."""
    option, default = options_in(record)[name], getattr(record, name)
    how: dict[str, Any] = {"metavar": option.value, "type": _parsing(option.kind.parse)}
    if not option.value:
        how = {"action": "store_true" if default is False else argparse.BooleanOptionalAction}
    group.add_argument(f"--{name.replace('_', '-')}", default=default, help=option.help, **how)


def _parsing(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """`parse`, with its refusals in the form that argparse passes on."""

    def parsed(text: str) -> Any:
        try:
            return parse(text)
        except UsageError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse if isinstance(parse, type) else parsed


def _add_answers(parser: Any) -> None:
    add = parser.add_argument
    add("--table", metavar="FILE.csv", help="a row a segment: area, box and any fitted surface")
    add("--holes", metavar="FILE.csv", help="a row a round hole; selects the method surfaces")
    add("--onto", metavar="FILE", help="write this copy of the shape, with the labels carried over")


def _add_batch(parser: Any) -> None:
    add = parser.add_argument
    add("--recursive", action="store_true", help="also the folders below; {name} keeps them")
    add("--mosaic", action="store_true", help="the inputs are tiles of one scan")
    add("--jobs", type=int, default=1, metavar="N", help="work on this many files at a time")
    add("--skip-existing", action="store_true", help="skip an input whose outputs are all there")
    add("--scheduler", metavar="ADDRESS", help="work on the Dask cluster at this address")
