"""Accuracy on a few labelled real shapes, as a guard against regressions.

The shipped models were trained on these shapes, and the ground filter was tuned on these scans. The
limits are therefore regression floors and not scores: docs/benchmarks.md has the held-out figures.
Each limit leaves a margin for retraining, and still fails a trivial answer such as one segment.
"""

from functools import cache

import numpy as np
import pytest
from optional import require_image_model
from scipy.spatial import cKDTree

import meshseg
from meshseg.measures import rand_error

#: Meshes of the Princeton Segmentation Benchmark that have few faces.
HUMAN, CUP, AIRPLANE, OTHER_AIRPLANE, CHAIR, QUADRUPED = 9, 37, 73, 63, 111, 399
#: Rigs disagree on the borders of these parts, so each is scored with the part that bears it.
BODY_GROUPS = {"hand": "arm", "foot": "leg", "ear": "head", "neck": "head"}


def read_mesh(path):
    arrays = np.load(path)
    return meshseg.load((arrays["vertices"], arrays["faces"]))


def read_names(path):
    """The name of each face's part."""
    arrays = np.load(path)
    return arrays["part_names"][arrays["truth"]]


@cache
def parts_of(path):
    return meshseg.segment(read_mesh(path))


def area_fraction(mesh, is_chosen):
    return np.average(is_chosen, weights=mesh.to_trimesh().area_faces)


def deepest_face(mesh, region):
    """Where a simulated user clicks: the face of `region` that is farthest from all the others."""
    centroids = mesh.vertices[mesh.faces].mean(axis=1)
    depths = cKDTree(centroids[~region]).query(centroids[region])[0]
    return int(np.flatnonzero(region)[depths.argmax()])


def selection_overlap(result, part, clicks):
    """The intersection over union with `part`, after clicks that each go to the larger error."""
    mesh, include, exclude, selected = result.shape, [], [], np.zeros_like(part)
    for _ in range(clicks):
        missing, excess = part & ~selected, selected & ~part
        if area_fraction(mesh, excess) > area_fraction(mesh, missing):
            exclude.append(deepest_face(mesh, excess))
        elif missing.any():
            include.append(deepest_face(mesh, missing))
        selected = result.select(include, exclude)
    return area_fraction(mesh, selected & part) / area_fraction(mesh, selected | part)


@pytest.mark.parametrize(
    ("number", "max_error"), [(HUMAN, 0.16), (CUP, 0.25), (AIRPLANE, 0.13), (QUADRUPED, 0.19)]
)
def test_parts_agrees_with_people(data, number, max_error):
    path = data / "parts" / f"{number}.npz"
    assert rand_error(parts_of(path), np.load(path)["human"]) <= max_error


@pytest.mark.parametrize(("clicks", "min_overlap"), [(1, 0.65), (3, 0.85)])
def test_clicks_select_a_persons_parts(data, clicks, min_overlap):
    overlaps = []
    for path in (data / "parts" / f"{number}.npz" for number in (AIRPLANE, QUADRUPED)):
        person = np.load(path)["human"][0]
        largest = np.argsort(-np.bincount(person))[:5]
        overlaps += [selection_overlap(parts_of(path), person == each, clicks) for each in largest]
    assert np.mean(overlaps) >= min_overlap


def test_one_click_on_each_part_guides_a_whole_cut(data):
    path = data / "parts" / f"{HUMAN}.npz"
    result, person = parts_of(path), np.load(path)["human"][0]
    marks = [[deepest_face(result.shape, person == each)] for each in np.unique(person)]
    assert rand_error(result.guided(marks), person) <= 0.08


def named_fraction(result, true_names):
    """The fraction of the area that `semantic` names correctly."""
    found = np.array([segment.get("part", "") for segment in result.segments])[result.labels]
    grouped = np.vectorize(lambda name: BODY_GROUPS.get(name, name), otypes=[object])
    return area_fraction(result.shape, grouped(found) == grouped(true_names))


def test_semantic_names_the_parts_of_a_chair(data):
    mesh = read_mesh(data / "parts" / f"{CHAIR}.npz")
    true_names = read_names(data / "named" / f"{CHAIR}.npz")
    require_image_model()
    result = meshseg.segment(mesh, method="semantic")
    assert result.details["category"] == "chair"
    assert named_fraction(result, true_names) >= 0.8


def test_semantic_names_the_limbs_and_sides_of_a_character(data):
    path = data / "characters" / "men-casual.npz"
    require_image_model()
    result = meshseg.segment(read_mesh(path), method="semantic")
    assert result.details["category"] == "humanoid"
    assert named_fraction(result, read_names(path)) >= 0.8
    codes = {None: 0, "left": 1, "right": 2}
    sides = np.array([codes[segment["side"]] for segment in result.segments])[result.labels]
    assert area_fraction(result.shape, sides == np.load(path)["side"]) >= 0.8


@pytest.mark.parametrize("vision", [True, False])
def test_like_carries_the_parts_of_one_airplane_to_another(data, vision):
    files = f"{AIRPLANE}.npz", f"{OTHER_AIRPLANE}.npz"
    source, target = (read_mesh(data / "parts" / name) for name in files)
    source_truth, target_truth = (np.load(data / "named" / name)["truth"] for name in files)
    if vision:
        require_image_model()
    result = meshseg.segment(target, like=meshseg.Result(source, source_truth), vision=vision)
    given = np.array([segment["given"] for segment in result.segments])[result.labels]
    assert area_fraction(target, given == target_truth) >= 0.85


@pytest.mark.parametrize(
    ("scan", "max_error"),
    [
        ("terrain/samp21", 0.03),
        ("terrain/samp54", 0.06),
        ("street/semkitti_0700", 0.09),
        ("forest/teak43", 0.06),
    ],
)
def test_the_ground_agrees_with_its_reference_labels(data, scan, max_error):
    arrays = np.load(data / "outdoors" / f"{scan}.npz")
    result = meshseg.segment(arrays["points"], method="ground")
    is_ground = np.array([segment["kind"] == "ground" for segment in result.segments])
    assert np.mean(is_ground[result.labels] != arrays["ground"]) <= max_error
