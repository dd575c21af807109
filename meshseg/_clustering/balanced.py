"""Centrality k-means under the constraint that all cells have the same mass.

The assignment step takes the Voronoi cells and equalises them (see `diffusion`). The update step
is unchanged. The result resembles a capacity-constrained tessellation (Balzer, Schlömer and
Deussen, "Capacity-Constrained Point Distributions", SIGGRAPH 2009), but its cells are connected.
"""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Indices, Labels
from meshseg._centrality.cells import Cells, Centrality, MetricSpace, group_members
from meshseg._clustering.budget import pivot_count
from meshseg._clustering.connectivity import make_connected
from meshseg._clustering.diffusion import equalize, imbalance
from meshseg._clustering.loop import Run, mean_distance, most_central_sites
from meshseg._geometry.small_components import bridge_components
from meshseg._graphs.dijkstra import distances_within_cells
from meshseg._metrics.ties import break_ties
from meshseg._progress import log


@dataclass(frozen=True)
class BalanceTuning:
    """Limits on the work of the balanced loop."""

    #: Default limit on rounds. The cells change a little in every round, so it seldom stops alone.
    max_rounds: int = 20
    #: The loop ends after this many rounds in a row with no better result.
    patience: int = 5
    #: Most passes of `equalize` on a contracted shape, where only the centres matter.
    coarse_passes: int = 4
    #: Most passes of `equalize` at full size.
    passes: int = 40
    #: Rounds that are added at full size if its cells are not yet even.
    extra_rounds: int = 4
    #: Up to this relative deviation from the mean mass, results are ranked by cost alone.
    even_enough: float = 0.02
    #: A larger deviation than this is reported to the user.
    warning_level: float = 0.05


TUNING = BalanceTuning()


def link_components(space: MetricSpace) -> MetricSpace:
    """Bridge the gaps that the metric ignores, so that mass can flow across them too."""
    if space.metric.component.any():
        return space
    return replace(space, sites=bridge_components(space.sites, only_small=False))


def apportion_seeds(space: MetricSpace, seeds: Indices, rng: np.random.Generator) -> Indices:
    """Move seeds between components, so that each has its share by mass (Webster's method)."""
    component, mass = space.metric.component, space.sites.mass
    if not component.any():
        return seeds
    totals, sizes = np.bincount(component, mass), np.bincount(component)
    quota = np.ones(len(sizes), np.int64)
    for _ in range(len(seeds) - len(sizes)):
        quota[np.where(quota < sizes, totals / (quota + 0.5), -1).argmax()] += 1
    # Each component keeps its seeds first, and then draws others in proportion to their mass.
    priority = rng.exponential(size=len(mass)) / mass
    priority[seeds] = np.arange(-len(seeds), 0)
    order = np.lexsort((priority, component))
    rank = np.arange(len(order)) - (np.cumsum(sizes) - sizes)[component[order]]
    return order[rank < quota[component[order]]]


def assign_balanced(space: MetricSpace, centers: Indices, passes: int = TUNING.passes) -> Run:
    """Return the cells of equal mass around `centers`, as a run with no rounds.

    A centre that ends up outside its cell is replaced by the nearest site inside.
    """
    sites, metric, every_cell = space.sites, space.metric, np.ones(len(centers), bool)
    labels, distance = metric.voronoi(centers)
    labels = make_connected(sites, break_ties(sites, metric, labels, distance), centers)
    # Borders move along the links, whatever the metric, so distances are measured along them too.
    members = group_members(replace(space, needs_samples=False), labels, every_cell)
    distance[members.sites] = distances_within_cells(sites.undirected, members, centers[None])[0]
    labels = equalize(sites, labels, np.where(np.isinf(distance), 0, distance), passes)
    members = group_members(replace(space, needs_samples=False), labels, every_cell)
    for cell in np.flatnonzero(labels[centers] != np.arange(len(centers))).tolist():
        inside = members.sites[members.cell_slice(cell)]
        nearest = inside[metric.between(centers[cell : cell + 1], inside).argmin()]
        centers = np.where(np.arange(len(centers)) == cell, nearest, centers)
    distance[members.sites] = metric.distances_to_own_center(members, centers)
    return Run([centers], labels, distance, 0, False, [mean_distance(distance, sites.mass)])


def balanced_kmeans(
    space: MetricSpace,
    centrality: Centrality,
    centers: Indices,
    max_rounds: int,
    pivots: int | None,
    passes: int = TUNING.passes,
) -> Run:
    """Alternate balanced assignment and update, and return the run up to its best round."""
    steps, is_fixed = [assign_balanced(space, centers, passes)], False
    ranks, every_cell = [rank_balanced(space, steps[0])], np.ones(len(centers), bool)
    for rounds in range(1, max_rounds + 1):
        members = group_members(space, steps[-1].labels, every_cell)
        centers = most_central_sites(Cells(space, members, steps[-1].centers, pivots), centrality)
        if any(np.array_equal(centers, step.centers) for step in steps):
            is_fixed = np.array_equal(centers, steps[-1].centers)
            break
        steps.append(assign_balanced(space, centers, passes))
        ranks.append(rank_balanced(space, steps[-1]))
        if rounds - ranks.index(min(ranks)) >= TUNING.patience:
            break
    kept = steps[: ranks.index(min(ranks)) + 1]
    history, costs = [step.centers for step in kept], [step.costs[0] for step in kept]
    converged = is_fixed and len(kept) == len(steps)
    return Run(history, kept[-1].labels, kept[-1].distance, rounds, converged, costs)


def balance_at_full_size(space: MetricSpace, centrality: Centrality, centers: Indices) -> Run:
    """Balance the cells of centres from a contracted shape, and move those only if that fails."""
    run, pivots = assign_balanced(space, centers), pivot_count(space.sites)
    if rank_balanced(space, run)[0] <= _achievable_imbalance(space, centers):
        return run
    return balanced_kmeans(space, centrality, centers, TUNING.extra_rounds, pivots)


def rank_balanced(space: MetricSpace, run: Run) -> tuple[float, float]:
    """Order runs by imbalance, as far as it is not due to rounding to whole sites, then by cost."""
    deviation = round(imbalance(run.labels, space.sites.mass), 3)
    return max(deviation, _achievable_imbalance(space, run.centers)), float(f"{run.costs[-1]:.7g}")


def _achievable_imbalance(space: MetricSpace, centers: Indices) -> float:
    """Return the deviation that is good enough: a fixed fraction, or else one average site."""
    return max(TUNING.even_enough, len(centers) / len(space.sites))


def report_imbalance(labels: Labels, mass: Floats) -> float:
    """Return the cells' `imbalance`, and warn if it is large."""
    if (deviation := imbalance(labels, mass)) > TUNING.warning_level:
        log.warning(
            f"a cell's mass differs from the mean by {deviation:.0%}: connected cells of whole "
            "elements came no closer (separate components, heavy elements or narrow junctions)"
        )
    return deviation
