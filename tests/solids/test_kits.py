"""Printing: sizes, solids, pins and filaments, checked with trimesh, manifold3d and lib3mf."""

import re
import zipfile
from unittest.mock import patch

import generated
import numpy as np
import pytest
import trimesh
from manifold3d import Error, Manifold, Mesh64, OpType
from optional import import_or_skip

import meshseg
from meshseg import _samples as samples
from meshseg._cli import main
from meshseg._solids.closing import close_mesh


def save_and_reload(result, folder):
    """Save each segment as STL, check that it loads as a valid solid, and return those solids."""
    solids = []
    for path in result.save(folder / "{part}.stl"):
        mesh = trimesh.load(path)
        solids.append(Manifold(Mesh64(np.array(mesh.vertices), np.array(mesh.faces, np.uint64))))
        assert (
            mesh.is_watertight and solids[-1].status() == Error.NoError and solids[-1].volume() > 0
        )
    return solids


def split_along_x(mesh, *limits):
    return meshseg.Result(mesh, np.digitize(mesh[0][mesh[1]].mean(axis=1)[:, 0], limits))


@pytest.fixture(scope="module")
def model():
    return meshseg.segment(samples.creature(), 6).sized(120)


def test_sized_is_in_millimetres_upright_on_the_bed(tmp_path):
    meshseg.save(generated.box((1, 4, 2)), tmp_path / "a.glb")
    vertices = meshseg.segment(tmp_path / "a.glb").sized(100).shape.vertices
    assert vertices.min(axis=0) == pytest.approx([0, 0, 0])
    assert vertices.max(axis=0) == pytest.approx([25, 50, 100])


@pytest.mark.parametrize("method", ["parts", "kmeans"])
def test_solids_fill_the_model_once(model, tmp_path, method):
    model = model if method == "parts" else meshseg.segment(model.shape, 5, method=method)
    parts, whole = save_and_reload(model.solids(), tmp_path), model.to_trimesh().volume
    assert len(parts) == model.k and sum(x.volume() for x in parts) == pytest.approx(whole, 1e-3)
    assert Manifold.batch_boolean(parts, OpType.Add).volume() == pytest.approx(whole, 1e-3)


def test_a_pin_has_its_clearance_and_cannot_turn(tmp_path):
    rod = trimesh.creation.cylinder(10, 60, 32).subdivide()
    rod.apply_transform(trimesh.transformations.rotation_matrix(np.pi / 2, (0, 1, 0)))
    kit = split_along_x((np.array(rod.vertices), np.array(rod.faces)), 0).solids(
        pins=True, clearance=0.3
    )
    (cut,), parts = kit.details["kit"]["cuts"], save_and_reload(kit, tmp_path)
    male, female = parts[cut["pin"]], parts[1 - cut["pin"]]
    assert cut["flat"] and 4 < cut["diameter"] <= 10 and abs(cut["axis"][0]) > 0.999
    away = -0.01 * np.array(cut["axis"])

    def overlap(moved):
        return (moved.translate(away) ^ female).volume()

    # The pin can shift within its clearance and slide out, but cannot shift further or turn.
    free_moves = [(0, 0.25, 0), (0, 0, -0.25), 300 * away]
    assert max(overlap(male.translate(move)) for move in free_moves) < 1e-6
    assert overlap(male.translate((0, 0.4, 0))) > 0.1 and overlap(male.rotate((90, 0, 0))) > 1


def test_the_pins_of_a_handle_are_parallel(tmp_path):
    ring = trimesh.creation.torus(30, 8, major_sections=48)
    x, y, _ = ring.triangles_center.T
    result = meshseg.Result(ring, np.abs(np.arctan2(y, x)) < np.radians(75))
    cuts = result.solids(True).details["kit"]["cuts"]
    assert len(cuts) == 2 and abs(np.dot(cuts[0]["axis"], cuts[1]["axis"])) == pytest.approx(1)


def test_a_cut_too_small_for_a_pin_is_reported(caplog):
    split_along_x(generated.dumbbell(3), 0).named({0: "left"}).sized(8).solids(pins=True)
    assert "no pin between" in caplog.text and "left" in caplog.text


def test_open_overlapping_flat_and_hidden_components_become_solids(tmp_path):
    ball, sheet = generated.sphere(3, 20), generated.grid(4, 4)
    holed = ball[0], ball[1][ball[0][ball[1]][:, :, 2].min(axis=1) > -18]
    cape = np.array(sheet[0], float) * 8 + (15, 0, 0), np.array(sheet[1])[:, [0, 1, 2, 0, 2, 3]]
    box, hidden = generated.box((30, 10, 10), (-25, 0, 0)), generated.sphere(2, 4, (0, 0, 8))
    components = [holed, box, (cape[0], cape[1].reshape(-1, 3)), hidden]
    labels = np.repeat(range(4), [len(faces) for _, faces in components])
    kit = meshseg.Result(generated.concatenate(*components), labels).solids()
    parts, repairs = save_and_reload(kit, tmp_path), kit.details["kit"]
    assert (len(parts), repairs["filled"], repairs["thickened"]) == (4, 1, 1)
    assert max((a ^ b).volume() for i, a in enumerate(parts) for b in parts[:i]) < 0.05


def test_a_segment_that_bounds_nothing_is_refused_and_nothing_is_written(tmp_path):
    vertices, faces = generated.box((9, 9, 9))
    result = meshseg.Result((vertices, np.vstack([faces, [[0, 0, 1]]])), [0] * 12 + [1])
    with pytest.raises(meshseg.MeshsegError, match="nothing cannot be made solid"):
        result.named({1: "nothing"}).solids()


def test_neighbours_get_different_filaments_and_mirror_images_the_same(tmp_path):
    model = meshseg.segment(samples.creature()).sized(100)
    loaded = meshseg.load(model.save(tmp_path / "a.3mf", filaments=4)[0])
    painted = meshseg.Result(loaded, loaded.face_data["filament"])
    filament = painted.transfer(model.shape)[model.centers]
    assert painted.k == 4 and all(filament[a] != filament[b] for a, b in model.adjacency().edges)
    assert filament[2] == filament[3]  # the ears


@pytest.mark.parametrize(
    "flags", [[], ["--pins"], ["--pins", "--filaments", "4"], ["--filaments", "2"]]
)
def test_lib3mf_reads_our_files_in_strict_mode(tmp_path, capsys, flags):
    reader = import_or_skip("lib3mf").get_wrapper().CreateModel().QueryReader("3mf")
    assert main(["demo", "-k", "4", "--size", "80", "-o", str(tmp_path / "a.3mf"), *flags]) == 0
    reader.SetStrictModeActive(True)
    with zipfile.ZipFile(tmp_path / "a.3mf") as ours, zipfile.ZipFile(tmp_path / "b", "w") as copy:
        for name in ours.namelist():  # Bambu Studio's name for paint is not in the standard
            copy.writestr(name, re.sub(rb' paint_color="\w+"', b"", ours.read(name)))
    reader.ReadFromFile(str(tmp_path / ("b" if "2" in flags else "a.3mf")))
    assert reader.GetWarningCount() == 0
    assert ("4 solids" in capsys.readouterr().out) == ("--pins" in flags)


def test_one_run_builds_the_solids_once_for_all_outputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meshseg.save(generated.dumbbell(3), "a.obj")
    command = "segment a.obj -k 2 --method kmeans --solids -o b.3mf -o {part}.stl --json"
    with patch("meshseg._solids.kit.close_mesh", wraps=close_mesh) as spy:
        assert main(command.split()) == 0
    assert spy.call_count == 1


@pytest.mark.parametrize("name", ["stanford-bunny.obj", "kaykit_Knight.glb", "Fox.glb"])
def test_real_models_give_six_solids(data, tmp_path, name):
    kit = meshseg.segment(data / "models" / name, 6).sized(100).solids(pins=True)
    assert len(save_and_reload(kit, tmp_path)) == 6
