"""Every flag about the outputs changes some file, or else is refused or gets a warning.

The switches of `Result.save` are checked for every format in tests/io/test_unused_options.py.
"""

import shutil
from functools import partial
from pathlib import Path

import generated
import pytest
import trimesh
from optional import import_or_skip
from surveys import ORIGIN, hamlet, write_las

import meshseg
from meshseg._io.formats import FORMATS
from meshseg._io.results import png
from meshseg._options import SaveOptions, describe_options

#: A value for each save option that needs one.
VALUES = {"hide": "0", "size": "50", "filaments": "2", "filament_colors": "red,blue"}
VALUES |= {"clearance": "0.1"}
SAVE_FLAGS = [
    f"--{name.replace('_', '-')} {VALUES[name] if option.metavar else ''}"
    for name, option in describe_options(SaveOptions).items()
]


@pytest.fixture
def ignored_flags(run, monkeypatch):
    """A function that returns the flags that change nothing about a command that succeeds."""
    monkeypatch.setattr(png, "render", partial(png.render, size=(48, 32)))

    def outcome(command):
        shutil.rmtree("out", ignore_errors=True)
        status, _, errors = run(command)
        return status, errors, {path: path.read_bytes() for path in Path("out").rglob("*.*")}

    def find(command, flags):
        plain = outcome(command)
        assert plain[0] == 0 and plain[2] and outcome(command) == plain, command
        return [f"{command} {flag}" for flag in flags if outcome(f"{command} {flag}") == plain]

    return find


def test_flags_with_values_in_every_format(ignored_flags):
    vertices, faces = generated.box()
    meshseg.Result((vertices, faces), vertices[faces, 2].min(axis=1) > 0).save("a.ply")
    meshseg.save(trimesh.remesh.subdivide(vertices * [1, 1, 1.15], faces), "b.ply")
    flags = [flag for flag in SAVE_FLAGS if len(flag.split()) > 1 and "clearance" not in flag]
    flags += ["--onto b.ply", "--isolate", "--resolution 1", "--dtm out/a.tif"]
    suffixes = {traits: x for x, traits in FORMATS.items() if "mesh" in traits.writable_kinds}
    outputs = [f"-o out/{stem}{x}" for x in suffixes.values() for stem in ("a", "{part}")]
    assert [x for output in outputs for x in ignored_flags(f"export a.ply {output}", flags)] == []


@pytest.mark.parametrize(
    "output",
    ["--table out/a.csv", "--dtm out/a.tif", "--chm out/a.tif", "--footprints out/a.geojson"],
)
def test_an_export_of_only_a_table_or_a_map(ignored_flags, output):
    import_or_skip("rasterio")
    points = hamlet()[0][::3] + ORIGIN
    meshseg.segment(write_las("a.las", points), method="landcover").save("a.mseg")
    write_las("b.las", points[::2])
    flags = [*SAVE_FLAGS, "--isolate", "--onto b.las", "--resolution 3"]
    assert ignored_flags(f"export a.mseg {output}", flags) == []


@pytest.mark.parametrize("suffix", [".las", ".ply", ".png"])
def test_a_mosaic(ignored_flags, suffix):
    write_las("a.las", hamlet()[0][::8] + ORIGIN)
    flags = [*SAVE_FLAGS, "--isolate", "--resolution 3", "--onto a.las", "--table out/a.csv"]
    assert ignored_flags(f"segment a.las --mosaic --method ground -o out/a{suffix}", flags) == []


@pytest.mark.parametrize("flag", ["--size 50", "--isolate", "--onto a.las"])
def test_a_flag_that_changes_the_shape_but_not_its_map_says_so(run, flag):
    import_or_skip("rasterio")
    write_las("a.las", hamlet()[0][::8] + ORIGIN)
    errors = run(f"segment a.las --dtm a.tif -o a.ply {flag}")[2]
    assert any(flag.split()[0] in line and "--dtm" in line for line in errors)
