"""The guarantees that docs/python.md makes about every result, for every applicable method."""

import generated
import numpy as np
import pytest

import meshseg
from meshseg import _samples as samples
from meshseg.measures import rand_error

MESH_METHODS = [{"method": name} for name in ("parts", "objects", "surfaces")]
MESH_METHODS += [{"metric": name} for name in ("edge", "concavity", "heat", "euclidean")]
CLOUD_METHODS = [{"method": name} for name in ("parts", "objects", "surfaces", "kmeans")]


def option_id(options):
    return next(iter(options.values()))


on_meshes = pytest.mark.parametrize("options", MESH_METHODS, ids=option_id)
on_clouds = pytest.mark.parametrize("options", CLOUD_METHODS, ids=option_id)


@pytest.fixture(scope="module")
def creature():
    mesh = samples.creature()
    return mesh.vertices, mesh.faces


@pytest.fixture(scope="module")
def scan():
    return samples.scan().points[::3].copy()


def check_numbering(result, count, k):
    """Assert that there are `count` labels in k non-empty segments, numbered by decreasing size."""
    assert result.labels.shape == (count,)
    assert result.k == k
    sizes = np.bincount(result.labels[result.labels >= 0])
    assert sizes.tolist() == result.sizes.tolist() == sorted(sizes, reverse=True)
    assert len(sizes) == k and sizes[-1] > 0
    assert result.labels[result.centers].tolist() == list(range(k))


@on_meshes
def test_a_mesh_gets_exactly_k_connected_segments(options, creature):
    result = meshseg.segment(creature, 1, **options)
    for k in (1, 2, 7, 40):
        check_numbering(result.at(k), len(creature[1]), k)
        assert generated.count_extra_components(*creature, result.at(k).labels) == 0
    assert np.array_equal(result.at(7).labels, meshseg.segment(creature, 7, **options).labels)


@on_meshes
def test_every_k_up_to_the_distinct_polygons_works(options):
    vertices, quads = generated.grid(3, 2)
    mesh = vertices, np.vstack([quads, quads[:1]])
    for k in range(1, 7):
        result = meshseg.segment(mesh, k, **options)
        check_numbering(result, 7, k)
        assert result.labels[6] == result.labels[0]
    with pytest.raises(meshseg.MeshsegError, match="6 distinct"):
        meshseg.segment(mesh, 7, **options)


@on_meshes
def test_one_triangle_is_one_segment(options):
    result = meshseg.segment((np.eye(3), [[0, 1, 2]]), **options)
    assert (result.labels.tolist(), result.vertex_labels.tolist()) == ([0], [0, 0, 0])


@on_meshes
def test_components_are_separated_first_and_nearby_ones_are_grouped(options):
    ball, cube = generated.sphere(2, 0.4, (0, 9, 0)), generated.box(at=(0, 11, 0))
    mesh, component = (
        generated.concatenate(generated.dumbbell(3), ball, cube),
        np.repeat([0, 1, 2], [1280, 320, 12]),
    )
    result = meshseg.segment(mesh, 3, **options)
    assert result.labels.tolist() == component.tolist()
    assert result.at(2).labels.tolist() == (component > 0).tolist()
    assert len(np.unique(np.stack([component, result.at(5).labels], axis=1), axis=0)) == 5


@on_meshes
def test_small_components_join_the_nearest_segment(options):
    cubes = [generated.box((0.01,) * 3, (x, 0.6, 0.9)) for x in (-2.1, 2.1)]
    vertices, faces = generated.concatenate(generated.dumbbell(3), *cubes)
    labels = meshseg.segment((vertices, faces), 2, **options).labels
    assert set(labels[:1280]) == {0, 1}
    centroids = vertices[faces].mean(axis=1)
    for cube in (slice(1280, 1292), slice(1292, 1304)):
        nearest = np.argsort(np.linalg.norm(centroids[:1280] - centroids[cube][0], axis=1))[:4]
        assert len(set(labels[cube])) == 1 and labels[cube][0] in labels[nearest]


@on_meshes
def test_units_position_and_threads_do_not_matter_to_a_mesh(options, creature, monkeypatch):
    vertices, faces = creature
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    expected = meshseg.segment(creature, 6, **options).labels
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert np.array_equal(meshseg.segment(creature, 6, **options).labels, expected)
    for moved in (vertices * 1000, vertices * 1e-4, vertices + np.array([5e5, 5e6, 100])):
        assert rand_error(meshseg.segment((moved, faces), 6, **options), expected) < 0.005


@on_meshes
def test_small_defects_barely_change_the_answer(options, creature):
    vertices, faces = creature
    picked = np.random.default_rng(0).choice(len(faces), (4, 10), replace=False)
    # Flip some faces, then add duplicate faces, zero-area faces and non-manifold fins.
    damaged = faces.copy()
    damaged[picked[0]] = faces[picked[0], ::-1]
    roots = faces[picked[3, :3], :2]
    tips = vertices[roots[:, 0]] + np.cross(np.diff(vertices[roots], axis=1)[:, 0], (0.6, 0.5, 0.4))
    fins = np.column_stack([roots, len(vertices) + np.arange(3)])
    damaged = np.vstack([damaged, faces[picked[1]], faces[picked[2]][:, [0, 0, 1]], fins])
    labels = meshseg.segment((np.vstack([vertices, tips]), damaged), 6, **options).labels
    assert rand_error(labels[: len(faces)], meshseg.segment(creature, 6, **options)) < 0.03


@on_clouds
def test_a_cloud_gets_exactly_k_segments_and_nan_gets_none(options, scan):
    cloud = np.vstack([scan, scan[:50], np.full((2, 3), np.nan)])
    before = cloud.copy()
    result = meshseg.segment(cloud, 1, **options)
    for k in (1, 4, 30):
        labels = result.at(k).labels
        check_numbering(result.at(k), len(cloud), k)
        assert labels[-52:].tolist() == [*labels[:50], -1, -1]
    assert np.array_equal(cloud, before, equal_nan=True)


@on_clouds
@pytest.mark.parametrize("count", [1, 2, 9])
def test_a_few_points_can_each_be_a_segment(options, count):
    cloud = np.random.default_rng(0).random((count, 3))
    check_numbering(meshseg.segment(cloud, count, **options), count, count)
    assert meshseg.segment(cloud, **options).k >= 1


@on_clouds
def test_units_position_and_threads_do_not_matter_to_a_cloud(options, scan, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    expected = meshseg.segment(scan, 5, **options).labels
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    assert np.array_equal(meshseg.segment(scan, 5, **options).labels, expected)
    assert rand_error(meshseg.segment(scan * 1000 + 5e6, 5, **options), expected) < 0.005
