"""The coarse level on which the loop runs when a shape is large."""

from meshseg._arrays import Ints
from meshseg._centrality.cells import Space
from meshseg._metrics.contraction import coarse_sites, contract, voxel_contraction
from meshseg._metrics.paths import EdgeMetric, PathMetric, contracted
from meshseg._threads import side_by_side

#: The coarse level has this many sites a cell, and no fewer than this in all.
_SITES_A_CELL, _LEAST_SITES = 20, 4000

#: A mesh of over this many sites is gathered by voxels, if that gives each cell so many.
_LARGE, _VOXELS_A_CELL = 200_000, 100


def coarse_size(space: Space, k: int) -> int | None:
    """How many sites k cells need, or None if the shape is not worth coarsening.

    A graph never is: in a small world, everything is a few steps from every seed.
    """
    size = max(_SITES_A_CELL * k, _LEAST_SITES)
    return size if len(space.sites) > 2 * size and space.sites.kind != "graph" else None


def by_voxels(space: Space, k: int) -> bool:
    """Whether straight distances in voxels are near enough to the metric, and worth the trouble."""
    large = space.sites.kind == "mesh" and len(space.sites) > _LARGE
    return large and _VOXELS_A_CELL * k <= _LEAST_SITES and isinstance(space.metric, EdgeMetric)


def coarsened(
    space: Space, size: int, keep: Ints | None = None, *, voxels: bool = False
) -> tuple[Space, Ints]:
    """A space of about `size` sites, which carry the mass round them; and which sites they are."""
    sites, metric, contraction = space.sites, space.metric, None
    if voxels:
        contraction = side_by_side(lambda: sites.network, lambda: voxel_contraction(sites, size))[1]
    network = metric.network if isinstance(metric, PathMetric) else sites.network
    contraction = contraction or contract(sites, network, size, keep)
    seeds, coarse_metric = contraction.seeds, metric.coarsened(contraction)
    if isinstance(coarse_metric, PathMetric):
        links = coarse_metric.network
    else:
        links = contracted(network, contraction)
    return Space(coarse_sites(sites, links, contraction), coarse_metric), seeds
