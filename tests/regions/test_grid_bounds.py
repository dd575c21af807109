"""The rasters of the ground filter stay in proportion to the number of points."""

import numpy as np
import pytest

import meshseg
from meshseg._regions.ground import terrain
from meshseg._regions.ground.raster import rasterize


def floor_with_dense_spot(spot_size, floor_size):
    """A floor of 9 × 9, followed by a ball of 1 mm above it."""
    rng = np.random.default_rng(0)
    floor = rng.random((floor_size, 3)) * (9, 9, 0.01)
    return np.vstack([floor, rng.normal((4, 4, 1), 0.001, (spot_size, 3))])


@pytest.mark.parametrize("margin", [64, 400])
@pytest.mark.parametrize("spread", [(1e4, 1e4), (1e6, 1e6), (1e12, 0)])
def test_rasters_cover_each_point_once_with_a_bounded_number_of_cells(margin, spread):
    rng = np.random.default_rng(0)
    plot, strays = rng.random((20_000, 2)) * 150, rng.random((3000, 2)) * spread
    local = np.c_[np.vstack([plot, strays]), np.zeros(23_000)].T
    owners, cells = np.zeros(23_000, int), 0
    for members, own, raster in rasterize(local, margin):
        indices = np.arange(23_000)[members]
        owners[indices[own]] += 1
        cells += np.prod(raster.shape)
        if indices[own][0] < len(plot):  # the plot keeps its full resolution
            assert np.ptp(raster.x[indices < len(plot)]) > 149
    assert (owners == 1).all() and cells < 500 * 23_000


def test_the_ground_is_found_beside_a_very_dense_spot():
    labels = meshseg.segment(floor_with_dense_spot(20_000, 2000), method="ground")
    is_ground = labels.labels == [row["kind"] for row in labels.segments].index("ground")
    assert is_ground[:2000].mean() > 0.99 and not is_ground[2000:].any()


def test_a_heavy_tailed_cloud_is_filtered_at_most_once(monkeypatch):
    """Its dense middle resembles a lidar sweep, whichever way it is turned."""
    scans = []
    monkeypatch.setattr(terrain, "rasterize", lambda *x: scans.append(x) or rasterize(*x))
    points = np.random.default_rng(0).standard_cauchy((4000, 3))
    assert meshseg.segment(points, method="objects").k >= 1 and len(scans) <= 1
