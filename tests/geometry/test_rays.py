"""Both ray casters, against closed forms and against each other."""

import generated
import numpy as np
import pytest
from optional import import_or_skip

from meshseg._arrays import unit
from meshseg._geometry import rays


@pytest.fixture(params=["embreex", None], ids=["embree", "bvh"])
def build_caster(request, monkeypatch):
    monkeypatch.setattr(rays, "find_spec", lambda _: request.param and import_or_skip("embreex"))
    return rays.build_ray_caster


def test_rays_hit_either_side_of_a_box_or_miss(build_caster):
    origins = np.array([[0.1, 0.2, 0], [0, 0.1, 3], [0, 0.1, 3]])
    directions = np.array([[1.0, 0, 0], [0, 0, -1], [0, 0, 1]])
    cast = build_caster(*generated.box())
    assert cast(origins, directions) == pytest.approx([0.4, 2.5, np.inf])
    is_clear = cast.is_unoccluded(origins, directions, np.array([0.39, 2.51, 9]))
    assert is_clear.tolist() == [True, False, True]


def test_no_ray_escapes_through_a_vertex_and_degenerate_triangles_are_missed(monkeypatch):
    monkeypatch.setattr(rays, "find_spec", lambda _: None)
    vertices, triangles = generated.sphere(2)
    vertices = vertices.astype(np.float32).astype(float)
    cast = rays.build_ray_caster(vertices, np.vstack([triangles, [[0, 0, 0], [0, 5, 5]]]))
    assert cast(0 * vertices, unit(vertices)) == pytest.approx(np.linalg.norm(vertices, axis=1))


@pytest.mark.parametrize("count", [1, 7, 500])
def test_the_bvh_agrees_with_embree_on_random_triangles(count, monkeypatch):
    import_or_skip("embreex")
    rng = np.random.default_rng(count)
    corners = rng.uniform(-1, 1, (count, 1, 3)) + rng.normal(0, 0.3, (count, 3, 3))
    soup = corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3)
    origins, directions = rng.uniform(-1, 1, (4000, 3)), unit(rng.normal(size=(4000, 3)))
    expected = rays.build_ray_caster(*soup)(origins, directions)
    monkeypatch.setattr(rays, "find_spec", lambda _: None)
    assert np.isfinite(expected).any() and np.isinf(expected).any()
    assert rays.build_ray_caster(*soup)(origins, directions) == pytest.approx(expected, abs=1e-4)
