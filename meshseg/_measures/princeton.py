"""The measures of Chen, Golovinskiy and Funkhouser's benchmark. 0 is full agreement in all."""

from typing import Any

import numpy as np

from meshseg._api import load
from meshseg._arrays import Floats, argmax_by, norm
from meshseg._errors import MeshsegError
from meshseg._geometry.network import network_of
from meshseg._geometry.sites import pair_distances
from meshseg._geometry.surface import surface_of
from meshseg._measures.overlap import overlap, paired
from meshseg._metrics.dijkstra import voronoi
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import polygon_areas


def rand_error(labels: Any, truth: Any) -> float:
    """The share of pairs of elements that one labelling joins and the other parts."""
    table = overlap(labels, truth)
    ours, theirs = (np.bincount(side, table.amount) for side in (table.ours, table.theirs))
    count = len(table.entry)
    disputed = (ours**2).sum() + (theirs**2).sum() - 2 * (table.amount**2).sum()
    return float(disputed / max(count * (count - 1), 1))


def hamming_distance(labels: Any, truth: Any, shape: Any = None) -> float:
    """The share that lies outside each segment's best match, averaged over both directions.

    It is a share of the area if `shape` is a mesh, and otherwise of the elements.
    """
    table = overlap(labels, truth, _areas(shape))
    matched = sum(
        table.amount[argmax_by(side, table.amount, side.max() + 1)].sum()
        for side in (table.ours, table.theirs)
    )
    return float(1 - matched / (2 * table.amount.sum()))


def consistency_error(labels: Any, truth: Any, shape: Any = None, *, local: bool = False) -> float:
    """How far neither labelling is a refinement of the other.

    An element's error is the share of its segment, by area if `shape` is a mesh, that lies outside
    its segment in the other labelling. The global error takes the mean in the better direction;
    the `local` one takes the better direction for each element.
    """
    table = overlap(labels, truth, _areas(shape))
    wholes = np.stack(
        [np.bincount(side, table.amount)[side] for side in (table.ours, table.theirs)]
    )
    errors = ((wholes - table.amount) / np.maximum(wholes, 1e-300))[:, table.entry]
    return float(errors.min(axis=0).mean() if local else errors.mean(axis=1).min())


def cut_discrepancy(labels: Any, truth: Any, shape: Any) -> float:
    """The mean distance along the mesh's edges from either border to the other, in mean radii.

    It is NaN if either labelling has no border. Borders on a piece that the other labelling leaves
    whole are not counted.
    """
    mesh, both = load(shape), paired(labels, truth)
    if not isinstance(mesh, Mesh) or len(mesh) != len(both[0]):
        raise MeshsegError(f"cut discrepancy needs a mesh of {len(both[0]):,} polygons, not {mesh}")
    surface = surface_of(mesh)
    left, right = surface.polygon[surface.pairs].T
    borders = [np.unique(surface.pair_ends[each[left] != each[right]]) for each in both]
    links = surface.links
    edges = network_of(len(surface.vertices), links, pair_distances(surface.vertices, links))
    gaps = np.concatenate([voronoi(edges, a)[1][b] for a, b in (borders, borders[::-1])])
    gaps = gaps[np.isfinite(gaps)]
    radius = np.average(norm(surface.centers), weights=surface.areas)
    return float(gaps.mean() / radius) if len(gaps) else float("nan")


def _areas(shape: Any) -> Floats | None:
    loaded = None if shape is None else load(shape)
    if not isinstance(loaded, Mesh):
        return None if loaded is None else np.ones(len(loaded))
    return polygon_areas(loaded)
