"""The command's arguments and its help."""

import argparse
import re
from typing import Any, NoReturn

from meshseg import __version__
from meshseg._errors import UsageError

_EXAMPLES = {
    "meshseg": """\
  meshseg demo --view                     try it on a built-in creature
  meshseg segment horse.obj               find the parts; writes horse_segments.ply
  meshseg segment scan.laz -o scan.png    find the objects in a scan, and draw them
  meshseg segment --help                  all the options""",
    "segment": """\
  meshseg segment horse.obj -k 6 -o horse.glb -o horse.png
  meshseg segment horse.obj -o 'parts/{part}.stl' --cap
  meshseg segment bracket.stl --method surfaces --view
  meshseg segment room.laz --detail 2 -o room_labelled.laz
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
    "info": "  meshseg info horse.obj",
    "score": """\
  meshseg score horse_segments.ply truth.seg
  meshseg score horse.seg truth.seg --shape horse.obj""",
    "centrality": """\
  meshseg centrality club.gml --centrality pagerank -o club.png -o club.csv
  meshseg centrality horse.obj --view""",
}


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

    def command(name: str, module: str, purpose: str) -> Any:
        added = commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        added.set_defaults(module=module)
        return added

    segment = command("segment", "segmenting", "cut files into segments")
    segment.add_argument("inputs", nargs="+", metavar="INPUT", help="a file, or a folder of them")
    demo = command("demo", "segmenting", "segment a built-in sample")
    for each in (segment, demo):
        _add_outputs(each, "write here (default: {name}_segments.ply)")
        each.add_argument("--view", action="store_true", help="open the result in a 3D window")
        _add_json(each)
        _add_methods(each)
        _add_batch(each)

    view = command("view", "viewing", "show a saved result, or segment a shape and show it")
    view.add_argument("file", metavar="FILE")
    view.add_argument("--labels", metavar="FILE", help="show these labels on the shape")
    _add_outputs(view, "write here, at the start and whenever the window saves")
    _add_methods(view)

    info = command("info", "info", "describe what a file holds")
    info.add_argument("file", metavar="FILE")
    _add_json(info)

    score = command("score", "score", "compare labels with the truth")
    score.add_argument("labels", metavar="LABELS", help="a .seg or .npy file, or a saved result")
    score.add_argument("truth", metavar="TRUTH", nargs="+", help="the same; several are averaged")
    score.add_argument("--shape", metavar="FILE", help="the mesh, for areas and cut discrepancy")
    _add_json(score)

    centrality = command("centrality", "centrality", "score how central each element is")
    centrality.add_argument("file", metavar="FILE")
    _add_output(centrality, "a .png heat map, a .csv or .npy list, or the shape with its scores")
    centrality.add_argument("--view", action="store_true", help="show a heat map in a 3D window")
    _add_distances(centrality.add_argument_group("what is measured"))
    return parser


def _add_output(parser: Any, purpose: str) -> None:
    parser.add_argument(
        "-o", "--output", dest="outputs", action="append", default=[], metavar="OUT", help=purpose
    )


def _add_outputs(parser: Any, purpose: str) -> None:
    more = "the extension picks the format, {name} is the input's, {part} makes a file a segment"
    _add_output(parser, f"{purpose}; can repeat; {more}")
    add = parser.add_argument
    add("--keep-colors", action="store_true", help="leave the file's own colours showing")
    add("--cap", action="store_true", help="close the cuts of each {part}, for printing")


def _add_json(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print one line of JSON an input")


def _add_methods(parser: Any) -> None:
    add = parser.add_argument_group("segmenting").add_argument
    add("-k", type=int, metavar="N", help="the number of segments (default: the method chooses)")
    add(
        "--method",
        metavar="M",
        help="parts (default for meshes), objects (for 3-D clouds), surfaces, kmeans (for all "
        "else), landmark, prc",
    )
    add("--seed", type=int, default=0, metavar="S", help="the same seed gives the same labels")
    add("--model", metavar="FILE", help="parts: a model trained on your own meshes")
    add("--detail", type=float, metavar="D", help="objects: finer above 1, coarser below")
    add("--viewpoint", type=_floats, metavar="X,Y,Z", help="objects: where the sensor stood")

    group = parser.add_argument_group("kmeans")
    _add_distances(group)
    add = group.add_argument
    add(
        "--seeding", metavar="S", help="even (default for meshes), kmeans++ (for all else), uniform"
    )
    add("--centers", type=_integers, metavar="I,J,...", help="the elements to start from")
    add("--restarts", type=int, metavar="N", help="how many starts to try")
    add("--max-rounds", type=int, metavar="N", help="stop the loop after this many rounds")

    add = parser.add_argument_group("prc").add_argument
    add("--ranking", metavar="R", help="how candidates for centres are ranked")
    add("--discard", metavar="D", help="the rule that discards a candidate")
    add("--threshold", type=float, metavar="T", help="the limit of that rule")
    add(
        "--damping", type=_float_or_floats, metavar="C[,...]", help="the chance that a walk goes on"
    )


def _add_distances(group: Any) -> None:
    add = group.add_argument
    add(
        "--metric",
        metavar="M",
        help="edge, heat, concavity, density, euclidean, landmark, commute, biharmonic, diffusion",
    )
    add(
        "--centrality",
        metavar="C",
        help="closeness, harmonic, pagerank, eigenvector, information, voterank",
    )
    add("--epsilon", type=float, metavar="E", help="points: join those within this distance")
    add("--neighbors", type=int, metavar="N", help="points: join each to this many nearest")
    add("--weights", metavar="W", help="graphs: a weight is a length or a strength; or ignore")
    add("--direction", metavar="D", help="directed graphs: outward, inward, both")


def _add_batch(parser: Any) -> None:
    add = parser.add_argument_group("many files").add_argument
    add("--jobs", type=int, default=1, metavar="N", help="work on this many files at a time")
    add("--skip-existing", action="store_true", help="skip an input whose outputs are all there")
    add("--scheduler", metavar="ADDRESS", help="work on the Dask cluster at this address")


def _numbers(text: str, kind: type, wanted: str) -> list[Any]:
    try:
        return [kind(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not {wanted} parted by commas") from None


def _floats(text: str) -> list[float]:
    return _numbers(text, float, "numbers")


def _integers(text: str) -> list[int]:
    return _numbers(text, int, "whole numbers")


def _float_or_floats(text: str) -> float | list[float]:
    values = _floats(text)
    return values[0] if len(values) == 1 else values
