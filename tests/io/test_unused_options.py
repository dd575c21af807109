"""Every save option changes each output, or else is refused or gets a warning."""

from functools import partial
from itertools import product

import generated
import numpy as np
import pytest
from PIL import Image

import meshseg
from meshseg._cli import main
from meshseg._io.formats import FORMATS
from meshseg._io.results import png
from meshseg._options import SaveOptions, describe_options

#: The arguments of `Result.save` that are True or False.
SWITCHES = [
    x for x in meshseg.Result.save.__kwdefaults__ if not describe_options(SaveOptions)[x].metavar
]


def two_segments(kind):
    """A coloured mesh or cloud, or a graph, whose segments were given the numbers 3 and 7."""
    if kind == "graph":
        return meshseg.Result(meshseg.Graph(tuple("abc"), [[0, 1], [1, 2]]), [3, 3, 7])
    vertices, faces = generated.box()
    colors = {"color": np.random.default_rng(0).integers(0, 255, (8, 3), np.uint8)}
    if kind == "cloud":
        return meshseg.Result(meshseg.Cloud(vertices, point_data=colors), [3] * 5 + [7] * 3)
    is_top = vertices[faces, 2].min(axis=1) > 0
    return meshseg.Result(meshseg.Mesh(vertices, faces, vertex_data=colors), np.where(is_top, 7, 3))


@pytest.mark.parametrize("kind", ["mesh", "cloud", "graph"])
def test_no_switch_is_ignored_silently(kind, tmp_path, caplog, monkeypatch):
    result, ignored, pictures, render = two_segments(kind), [], {}, png.render

    def render_once(record, **options):
        """Rendering is slow, and most switches do not reach it."""
        if (key := str((record.names, len(record.shape), options))) not in pictures:
            pictures[key] = render(record, size=(32, 24), **options)
        return pictures[key]

    monkeypatch.setattr(png, "render", render_once)

    def save(name, **options):
        caplog.clear()
        try:
            files = result.save(tmp_path / name, **options)
        except meshseg.MeshsegError as error:
            return str(error)
        return [(path.name, path.read_bytes()) for path in files], caplog.messages

    suffixes = {traits: x for x, traits in FORMATS.items() if kind in traits.writable_kinds}
    for stem, suffix in product(("whole", "{part}"), suffixes.values()):
        plain = save(name := stem + suffix)
        assert save(name) == plain
        if not isinstance(plain, str):
            ignored += [(name, x) for x in SWITCHES if save(name, **{x: True}) == plain]
    assert ignored == []


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--numbers -o a.ply -o a.seg", "--numbers has no effect"),
        ("--size 5 -o a.seg", "--size has no effect"),
        ("--size 5 -o a.stl --table a.csv", "does not scale"),
        ("--recursive -o a.seg", "--recursive has no effect"),
        ("--keep-colors -o a.ply", "no colours of its own"),
        ("--size 5 -o a.seg -o a.stl", ""),
    ],
)
def test_the_command_warns_once_unless_some_output_uses_the_flag(
    flags, warning, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    meshseg.save(generated.box(), "box.off")
    assert main(["segment", "box.off", "--method", "kmeans", "-k", "2", *flags.split()]) == 0
    printed = capsys.readouterr().err
    assert warning in printed and len(printed.splitlines()) == bool(warning)


def test_a_picture_keeps_the_inputs_colours(tmp_path, monkeypatch):
    monkeypatch.setattr(png, "render", partial(png.render, size=(64, 48)))
    vertices, faces = generated.sphere(2)
    data = {"color": np.tile(np.uint8([0, 200, 0]), (len(vertices), 1))}
    for shape in (
        meshseg.Mesh(vertices, faces, vertex_data=data),
        meshseg.Cloud(vertices, point_data=data),
    ):
        path = meshseg.Result(shape, [0] * len(shape)).save(tmp_path / "a.png", keep_colors=True)[0]
        red, green, blue = np.asarray(Image.open(path), int).T
        assert (green > red + 40).sum() > 50 and (green >= np.maximum(red, blue) - 8).all()


def test_a_result_with_no_segments_is_refused_where_segments_are_needed(tmp_path):
    result = meshseg.Result(generated.box(), [-1] * 12)
    for action in (result.solids, partial(result.save, tmp_path / "{part}.stl")):
        with pytest.raises(meshseg.MeshsegError, match="no segments"):
            action()
