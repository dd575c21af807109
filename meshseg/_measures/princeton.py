"""The measures of Chen, Golovinskiy and Funkhouser's benchmark. 0 is full agreement in all."""

from functools import partial
from typing import Any

import numpy as np

from meshseg._api import load
from meshseg._arrays import Ints, Mask, argmax_by, norm, unique
from meshseg._errors import MeshsegError
from meshseg._geometry.sites import pair_distances
from meshseg._geometry.surface import surface_of
from meshseg._graphs.dijkstra import voronoi
from meshseg._graphs.network import network_of
from meshseg._measures.contingency import Contingency, averaged, labellings, mean_of
from meshseg._shapes import Mesh


def rand_error(labels: Any, truth: Any, *, ignore: Any = None) -> float:
    """The share of pairs of elements that one labelling joins and the other parts."""
    return averaged(_rand, labels, truth, ignore)


def hamming_distance(labels: Any, truth: Any, shape: Any = None, *, ignore: Any = None) -> float:
    """The share that lies outside each segment's best match, averaged over both directions.

    It is a share of the area if `shape` is a mesh, and otherwise of the elements.
    """
    return averaged(_hamming, labels, truth, ignore, shape)


def consistency_error(
    labels: Any, truth: Any, shape: Any = None, *, local: bool = False, ignore: Any = None
) -> float:
    """How far neither labelling is a refinement of the other.

    An element's error is the share of its segment, by area if `shape` is a mesh, that lies outside
    its segment in the other labelling. The global error takes the mean in the better direction;
    the `local` one takes the better direction for each element.
    """
    return averaged(partial(_consistency, local=local), labels, truth, ignore, shape)


def cut_discrepancy(labels: Any, truth: Any, shape: Any, *, ignore: Any = None) -> float:
    """The mean distance along the mesh's edges from either border to the other, in mean radii.

    It is NaN if either labelling has no border. Borders on a piece that the other labelling leaves
    whole are not counted, nor are those in or round what is ignored.
    """
    mesh, (ours, people) = load(shape), labellings(labels, truth, ignore)
    if not isinstance(mesh, Mesh) or len(mesh) != len(ours):
        raise MeshsegError(f"cut discrepancy needs a mesh of {len(ours):,} polygons, not {mesh}")
    surface = surface_of(mesh)
    left, right = surface.polygon[surface.pairs].T
    links = surface.links
    edges = network_of(len(surface.vertices), links, pair_distances(surface.vertices, links))
    radius = np.average(norm(surface.centers), weights=surface.areas)

    def discrepancy(theirs: Ints, kept: Mask) -> float:
        cuts = ((each[left] != each[right]) & kept[left] & kept[right] for each in (ours, theirs))
        borders = [unique(surface.pair_ends[cut]) for cut in cuts]
        gaps = np.concatenate([voronoi(edges, a)[1][b] for a, b in (borders, borders[::-1])])
        gaps = gaps[np.isfinite(gaps)]
        return gaps.mean() / radius if len(gaps) else np.nan

    return mean_of(discrepancy(*person) for person in people)


def _rand(table: Contingency) -> float:
    ours, theirs = (np.bincount(side, table.amount) for side in (table.ours, table.theirs))
    count = len(table.entry)
    disputed = (ours**2).sum() + (theirs**2).sum() - 2 * (table.amount**2).sum()
    return disputed / max(count * (count - 1), 1)


def _hamming(table: Contingency) -> float:
    matched = sum(
        table.amount[argmax_by(side, table.amount, side.max() + 1)].sum()
        for side in (table.ours, table.theirs)
    )
    return 1 - matched / (2 * table.amount.sum())


def _consistency(table: Contingency, local: bool) -> float:
    wholes = table.wholes
    errors = ((wholes - table.amount) / np.maximum(wholes, 1e-300))[:, table.entry]
    return errors.min(axis=0).mean() if local else errors.mean(axis=1).min()
