"""A saved glTF rig moves as its source does, by a reader that is independent of meshseg's."""

import json

import gltf_samples
import numpy as np
import pytest
from gltf_samples import posed_triangles
from optional import import_or_skip
from scipy.spatial import KDTree

import meshseg


def assert_same_triangles(found, expected):
    """Compare two sets of triangles (t, 3, 3) by their centroids, in any order."""
    assert found.shape == expected.shape
    assert KDTree(found.mean(axis=1)).query(expected.mean(axis=1))[0].max() < 1e-4


@pytest.fixture(params=[None, "DracoPy", "meshopt"])
def rig(request, tmp_path):
    """The sample rig, read from a file that is plain or compressed with the named library."""
    file = gltf_samples.rig()
    if request.param is not None:
        import_or_skip(request.param)
        is_draco = request.param == "DracoPy"
        (gltf_samples.draco_compressed if is_draco else gltf_samples.meshopt_compressed)(file)
    return meshseg.load(file.save(tmp_path / "rig.gltf"))


def test_a_rig_is_read_in_its_rest_pose(rig):
    assert_same_triangles(rig.vertices[rig.faces], posed_triangles(gltf_samples.rig()))


@pytest.mark.parametrize("name", ["whole.gltf", "{part}.gltf"])
def test_the_segments_move_as_the_source_does(rig, name, tmp_path):
    files = meshseg.Result(rig, np.arange(len(rig)) % 3).save(tmp_path / name)
    trees = [json.loads(path.read_text()) for path in files]
    rest, end = (posed_triangles(gltf_samples.rig(), at_end) for at_end in (False, True))
    assert np.abs(end - rest).max() > 1
    for at_end, expected in [(False, rest), (True, end)]:
        assert_same_triangles(np.vstack([posed_triangles(x, at_end) for x in trees]), expected)
