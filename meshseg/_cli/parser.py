"""Defines the command's subcommands, flags and help text.

The flags for segmentation and saving are generated from the fields of `Options` and `SaveOptions`.
"""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

from meshseg import __version__
from meshseg._errors import UsageError
from meshseg._options import Options, SaveOptions, describe_options

#: The examples at the end of each command's help.
_EXAMPLES = {
    "meshseg": """\
  meshseg demo --view                     try it on a built-in sample
  meshseg segment horse.obj               find the parts; writes horse_segments.ply
  meshseg segment scan.laz -o scan.png    find the objects in a scan, and draw them
  meshseg segment --help                  list all the options""",
    "segment": """\
  meshseg segment horse.obj -k 6 -o horse.glb -o horse.png
  meshseg segment hero.glb --method semantic -o "{part_name}.glb"
  meshseg segment horse.obj --mark head=1204 --mark body=7 -o "{part_name}.obj"
  meshseg segment chairs/ --like first.ply -o "out/{name}/{part_name}.glb"
  meshseg segment horse.obj --size 120 --pins -o kit.3mf
  meshseg segment tiles/ --mosaic --classify -o "out/{name}.laz"
  meshseg segment town.laz --dtm terrain.tif --footprints houses.geojson
  meshseg segment bracket.stl --holes holes.csv --view
  meshseg segment horse.obj -k 20 --metric heat --centrality harmonic
  meshseg segment folder/ -o "out/{name}.ply" --jobs 4 --skip-existing""",
    "demo": """\
  meshseg demo
  meshseg demo -k 4 -o creature.png
  meshseg demo --view""",
    "export": """\
  meshseg export fox.mseg -o fox.glb                      with its rig, textures and names
  meshseg export edited.ply --size 120 --pins -o kit.3mf
  meshseg export fox.glb --labels edited.ply -o named.glb
  meshseg export projects/ -o "out/{name}/{part_name}.obj" --jobs 4""",
    "view": """\
  meshseg view horse_segments.ply
  meshseg view horse.obj -o horse.glb
  meshseg view horse.obj --labels horse.seg""",
    "download": "  meshseg download",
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

#: The sections of the help, in order, with their arguments. A flag that is not listed goes in a
#: section named after the first method that takes it.
_SECTIONS = {
    "basic options": "inputs file --labels --output -k --method --view --help",
    "parts for Blender or a game": (
        "--mark --marks --keep-scene --pivots --keep-colors --symmetry --model --category"
    ),
    "the same parts on many shapes": "--like --vision",
    "3D printing": "--size --filaments --filament-colors --solids --pins --clearance --cap",
    "scans and surveys": (
        "--classify --mosaic --dtm --dsm --chm --resolution --footprints "
        "--isolate --hide --detail --viewpoint"
    ),
    "CAD parts and scripting": "--holes --table --onto --json --numbers --keep-numbers --seed",
    "batches": "--recursive --jobs --skip-existing --scheduler",
}


class _SectionedParser:
    """Wraps a parser, and adds each argument to its section of the help."""

    def __init__(self, parser: argparse.ArgumentParser) -> None:
        self._parser = parser
        self._groups = {title: parser.add_argument_group(title) for title in _SECTIONS}
        self.add_argument("-h", "--help", action="help", help="show this help and exit")

    def set_defaults(self, **values: Any) -> None:
        self._parser.set_defaults(**values)

    def add_argument(self, *flags: str, **settings: Any) -> None:
        titles = [title for title, members in _SECTIONS.items() if flags[-1] in members.split()]
        field = flags[-1].lstrip("-").replace("-", "_")
        title = titles[0] if titles else f"the {describe_options(Options)[field].methods[0]} method"
        if title not in self._groups:
            self._groups[title] = self._parser.add_argument_group(title)
        self._groups[title].add_argument(*flags, **settings)


class _Parser(argparse.ArgumentParser):
    """A parser that ends its help with examples, and raises a one-line `UsageError` on failure."""

    def __init__(self, **settings: Any) -> None:
        settings["epilog"] = f"examples:\n{_EXAMPLES[settings['prog'].split()[-1]]}"
        settings["formatter_class"] = argparse.RawDescriptionHelpFormatter
        # Abbreviations are rejected, because a flag added later could make them ambiguous.
        super().__init__(**settings, allow_abbrev=False)
        # In `--viewpoint -1,0,2`, the second word must be taken as a value and not as a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def build_parser() -> argparse.ArgumentParser:
    """Build the parser for `meshseg` and its subcommands.

    The parsed arguments have `command`, the subcommand's name, and `module`, the module of this
    package that defines the function `run_<command>`.
    """
    parser = _Parser(prog="meshseg", description="Segment 3D meshes, point clouds and graphs.")
    parser.add_argument("--version", action="version", version=f"meshseg {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def add_command(name: str, module: str, summary: str, usage: str | None = None) -> Any:
        """A command with many flags passes a short `usage`, and gets help in sections."""
        subparser = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            usage=usage and f"%(prog)s {usage} [options]",
            add_help=not usage,
        )
        subparser.set_defaults(module=module)
        return _SectionedParser(subparser) if usage else subparser

    segment = add_command(
        "segment", "segmenting", "divide shapes into segments", "INPUT... [-o OUT] [-k N]"
    )
    segment.add_argument("inputs", nargs="+", metavar="INPUT", help="a file, or a folder of files")
    _add_segment_flags(segment)
    _add_segment_flags(
        add_command("demo", "segmenting", "segment a built-in sample", "[--view] [-o OUT] [-k N]")
    )

    summary = "write a saved result or a project as it is"
    export = add_command("export", "segmenting", summary, "INPUT... -o OUT")
    description = "a saved result or a project, or a folder of them; with --labels, any shape"
    export.add_argument("inputs", nargs="+", metavar="INPUT", help=description)
    description = "apply the labels, names and colours in this file; it may contain {name}"
    export.add_argument("--labels", metavar="FILE", help=description)
    _add_save_flags(export, "file to write")
    _add_run_flags(export)
    export.set_defaults(k=None, mark=[], marks=None, mosaic=False)

    view = add_command(
        "view", "viewing", "show a saved result, or segment and show", "[FILE] [-o OUT] [-k N]"
    )
    view.add_argument(
        "file", metavar="FILE", nargs="?", help="a project, a result or a shape (optional)"
    )
    view.add_argument(
        "--labels", metavar="FILE", help="apply the labels, names and colours in this file"
    )
    _add_save_flags(view, "file to write at the start and whenever the window saves")
    _add_method_flags(view)

    info = add_command("info", "info", "print the size, topology and attributes of a shape")
    info.add_argument("file", metavar="FILE", help="a mesh, point cloud, graph or saved result")
    _add_json_flag(info)

    score = add_command("score", "score", "compare labels with the ground truth")
    add = score.add_argument
    add("labels", metavar="LABELS", help="a file of labels, or a folder of such files")
    add("truth", metavar="TRUTH", nargs="+", help="the true labels, likewise; several are averaged")
    add("--shape", metavar="FILE", help="the mesh, needed for area weights and cut discrepancy")
    description = "exclude the elements with this true label; can be repeated"
    add("--ignore", type=int, action="append", metavar="LABEL", help=description)
    _add_json_flag(score)

    centrality = add_command("centrality", "centrality", "score how central each element is")
    centrality.add_argument("file", metavar="FILE", help="a mesh, point cloud or graph")
    _add_output_flag(centrality, "write a heat map (.png), scores (.csv, .npy) or a scored shape")
    centrality.add_argument("--view", action="store_true", help="show a heat map in a 3D window")
    definition = centrality.add_argument_group("definition of the score")
    for name in ("metric", "centrality", "epsilon", "neighbors", "weights", "direction"):
        _add_option_flag(definition, Options, name)

    add_command("download", "download", "fetch the image model that semantic and --like use")

    addon = add_command("blender-addon", "blender", "write the add-on for Blender")
    description = "file to write (default: %(default)s)"
    addon.add_argument("-o", "--output", default="meshseg.zip", metavar="ZIP", help=description)
    addon.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    return parser


def _add_segment_flags(parser: Any) -> None:
    """Add the flags that `segment` and `demo` share."""
    add = parser.add_argument
    _add_save_flags(parser, "file to write (default: {name}_segments.ply)")
    _add_method_flags(parser)
    add("--mosaic", action="store_true", help="treat the inputs as tiles of one scan")
    _add_run_flags(parser)


def _add_run_flags(parser: Any) -> None:
    """Add the flags for further outputs and for batches, which `export` takes too."""
    add = parser.add_argument
    add("--view", action="store_true", help="open the result in a 3D window")
    add("--table", metavar="FILE.csv", help="list each segment's area, bounds and fitted surface")
    add("--holes", metavar="FILE.csv", help="list the round holes; implies --method surfaces")
    add("--dtm", metavar="FILE.tif", help="write the terrain as a GeoTIFF; implies --method ground")
    add("--dsm", metavar="FILE.tif", help="write the top surface as a GeoTIFF")
    add("--chm", metavar="FILE.tif", help="write the height above the ground as a GeoTIFF")
    description = "pixel size of those rasters, in the file's unit (default: from the density)"
    add("--resolution", type=float, metavar="SIZE", help=description)
    description = "write the outlines of the buildings; implies --method landcover"
    add("--footprints", metavar="FILE.geojson", help=description)
    description = "save only what stands on the table or floor; implies --method objects"
    add("--isolate", action="store_true", help=description)
    add("--onto", metavar="FILE", help="transfer the labels to this copy of the shape, and save it")
    _add_json_flag(parser)
    add("--recursive", action="store_true", help="include subfolders, which become part of {name}")
    add("--jobs", type=int, default=1, metavar="N", help="number of worker processes (default: 1)")
    add("--skip-existing", action="store_true", help="skip each input whose outputs all exist")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def _add_output_flag(parser: Any, description: str) -> None:
    settings = {"dest": "outputs", "action": "append", "default": [], "metavar": "OUT"}
    parser.add_argument("-o", "--output", **settings, help=f"{description}; can be repeated")


def _add_save_flags(parser: Any, description: str) -> None:
    placeholders = "{name} stands for the input's name, and {part} writes one file per segment"
    _add_output_flag(parser, f"{description}; the extension selects the format; {placeholders}")
    for name in describe_options(SaveOptions):
        _add_option_flag(parser, SaveOptions, name)


def _add_json_flag(parser: Any) -> None:
    parser.add_argument("--json", action="store_true", help="print one line of JSON per input")


def _add_method_flags(parser: Any) -> None:
    add = parser.add_argument
    add("-k", type=int, metavar="N", help="number of segments (default: chosen by the method)")
    description = "put element AT (an index, or nearest to X,Y,Z) in segment NAME; can be repeated"
    add("--mark", action="append", default=[], metavar="NAME=AT", help=description)
    add("--marks", metavar="FILE", help="read marks from JSON, or from a result saved with marks")
    for name in describe_options(Options):
        _add_option_flag(parser, Options, name)


def _add_option_flag(parser: Any, options_class: Any, name: str) -> None:
    """Add the flag for one field of `Options` or `SaveOptions`."""
    option, default = describe_options(options_class)[name], getattr(options_class, name)
    settings: dict[str, Any] = {
        "metavar": option.metavar,
        "type": _argparse_type(option.value_type.parse),
    }
    if not option.metavar:  # a switch, which also gets a --no- form unless it is off by default
        settings = {"action": "store_true" if default is False else argparse.BooleanOptionalAction}
    elif option.value_type.is_repeatable:
        settings["action"] = "append"
    flag = f"--{name.replace('_', '-')}"
    parser.add_argument(flag, default=default, help=option.help, **settings)


def _argparse_type(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Wrap `parse` so that argparse prints its error message instead of a generic one."""

    def parse_or_fail(text: str) -> Any:
        try:
            return parse(text)
        except UsageError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parse if isinstance(parse, type) else parse_or_fail
