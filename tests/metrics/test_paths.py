"""Shortest-path metrics and graph contraction, against scipy's Dijkstra and closed forms."""

import generated
import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

import meshseg
from meshseg._geometry.sites import build_sites
from meshseg._graphs import delta_stepping
from meshseg._graphs.dijkstra import CellMembers, distances_within_cells, multi_source_dijkstra
from meshseg._graphs.network import build_network
from meshseg._metrics import build_metric
from meshseg._metrics.contraction import contract
from meshseg._metrics.paths import contract_network
from meshseg._options import Options


def to_scipy(network):
    """Convert a network to a scipy graph. Of two parallel links, the cheaper is kept."""
    costs = np.full((len(network), len(network)), np.inf)
    np.minimum.at(costs, (network.tails, network.heads), network.costs)
    return csgraph_from_dense(costs, null_value=np.inf)


def random_network(seed):
    rng = np.random.default_rng(seed)
    costs = rng.random(500) ** (1 + 4 * (seed % 3)) + 1e-9
    return build_network(200, rng.integers(200, size=(500, 2)), costs, directed=seed % 2 == 1)


def assert_voronoi_equals_scipy(search, network, sources):
    distance, owner = np.full(len(network), np.inf), np.full(len(network), -1, np.int32)
    owner[sources] = range(len(sources))
    search(network, sources, distance, owner)
    expected = dijkstra(to_scipy(network), indices=sources)
    assert distance == pytest.approx(expected.min(axis=0))
    assert owner.tolist() == np.where(np.isinf(distance), -1, expected.argmin(axis=0)).tolist()


@pytest.mark.parametrize("search", [multi_source_dijkstra, delta_stepping.delta_stepping_search])
@pytest.mark.parametrize("seed", range(6))
def test_voronoi_cells_equal_scipy(search, seed):
    assert_voronoi_equals_scipy(search, random_network(seed), np.array([3, 50, 51, 120, 199]))


@pytest.mark.parametrize("seed", range(8))
def test_the_multithreaded_sweep_finds_the_same_cells(seed, monkeypatch):
    monkeypatch.setattr(delta_stepping, "_MIN_SITES_FOR_ZONES", 0)
    monkeypatch.setattr(delta_stepping, "_MAX_CROSSING_FRACTION", 1)
    rng = np.random.default_rng(seed)
    sheet = build_sites(meshseg.load(generated.grid(40, 25)), Options())
    costs = rng.uniform(0.2, 1, len(sheet.pairs))
    network = random_network(seed) if seed < 4 else build_network(len(sheet), sheet.pairs, costs)
    assert len(delta_stepping._split_into_zones(network)) == 2
    sources = rng.choice(len(network), 1 + 3 * (seed % 4), replace=False)
    assert_voronoi_equals_scipy(delta_stepping.delta_stepping_search, network, sources)


@pytest.mark.parametrize("seed", range(4))
def test_paths_inside_a_cell_never_leave_it(seed):
    network = random_network(seed)
    members = CellMembers(
        np.random.default_rng(seed).permutation(200)[:180], np.array([0, 100, 180])
    )
    sources = np.array([members.sites[[4, 110]], [members.sites[9], -1]])
    found = distances_within_cells(network, members, sources)
    first, second = (members.sites[members.cell_slice(cell)] for cell in (0, 1))
    matrix = to_scipy(network)
    assert found[:, :100] == pytest.approx(dijkstra(matrix[first][:, first], indices=[4, 9]))
    assert found[0, 100:] == pytest.approx(dijkstra(matrix[second][:, second], indices=10))
    assert np.isinf(found[1, 100:]).all()


def test_a_coarse_path_is_a_real_path_and_not_much_longer():
    sites = build_sites(meshseg.load(generated.sphere(4)), Options())
    contraction = contract(sites, sites.network, 400)
    coarse = dijkstra(to_scipy(contract_network(sites.network, contraction)), indices=0)[1:]
    fine = dijkstra(to_scipy(sites.network), indices=contraction.seeds[0])[contraction.seeds[1:]]
    assert (coarse >= fine - 1e-12).all()
    assert np.mean(coarse / fine) < 1.2


@pytest.mark.parametrize(("bend", "weight"), [(1, 0.12), (-1, 0.03)], ids=["valley", "ridge"])
def test_concavity_penalises_dihedral_angles_and_concave_ones_most(bend, weight):
    # A prism on a quadrilateral whose corner at the origin is a right angle, inward or outward.
    outline = np.array([(0, 0), (1, bend), (0, -5), (-1, bend)], float)
    vertices = np.vstack([np.c_[outline, np.full(4, z)] for z in (0, 2)])
    walls = [[i, (i + 1) % 4, (i + 1) % 4 + 4, i + 4] for i in range(4)]
    sites = build_sites(meshseg.load((vertices, [*walls, [3, 2, 1, 0], [4, 5, 6, 7]])), Options())
    expected = 1 / sites.scale + weight * (np.pi / 2) ** 2 / (np.pi / 2 + 0.15)
    distances = build_metric(sites, "concavity").distances_from(np.array([0]))
    assert distances[0, 3] == pytest.approx(expected, 1e-4)


def test_density_costs_the_cube_of_each_step():
    sites = build_sites(meshseg.load(np.array([[0.0], [1], [3], [6]])), Options())
    metric = build_metric(sites, "density")
    assert metric.distances_from(np.array([0]))[0] * metric.scale == pytest.approx([0, 1, 9, 36])
