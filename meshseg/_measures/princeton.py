"""The four measures of the Princeton Segmentation Benchmark, all 0 for full agreement.

Chen, Golovinskiy and Funkhouser, "A Benchmark for 3D Mesh Segmentation", SIGGRAPH 2009.
"""

from functools import partial
from typing import Any

import numpy as np

from meshseg._api import load
from meshseg._arrays import Labels, Mask, argmax_by, norm, unique
from meshseg._errors import MeshsegError
from meshseg._geometry.sites import pair_distances
from meshseg._geometry.surface import repair_mesh
from meshseg._graphs.dijkstra import graph_voronoi
from meshseg._graphs.network import build_network
from meshseg._measures.contingency import Contingency, finite_mean, mean_over_truths, parse_labels
from meshseg._shapes import Mesh


def rand_error(labels: Any, truth: Any, *, ignore: Any = None) -> float:
    """Compute 1 minus the Rand index: the fraction of element pairs on which the labels disagree.

    Parameters
    ----------
    labels : (n,) array-like or Result
        The predicted labels. Their numbering does not matter.
    truth : (n,) or (annotators, n) array-like, Result, or list of these
        The ground truth. With several annotators, the mean over them is returned.
    ignore : label or list of labels, optional
        Leave out the elements that have one of these true labels.

    Returns
    -------
    float
        From 0 to 1, where 0 means full agreement.

    Raises
    ------
    MeshsegError
        If the arguments do not describe the same, non-empty set of elements.

    Examples
    --------
    >>> meshseg.measures.rand_error([0, 0, 0, 1], [0, 0, 1, 1])
    0.5
    """
    return mean_over_truths(_rand, labels, truth, ignore)


def hamming_distance(labels: Any, truth: Any, shape: Any = None, *, ignore: Any = None) -> float:
    """Compute the fraction outside each segment's best match, averaged over both directions.

    Parameters
    ----------
    labels : (n,) array-like or Result
        The predicted labels. Their numbering does not matter.
    truth : (n,) or (annotators, n) array-like, Result, or list of these
        The ground truth. With several annotators, the mean over them is returned.
    shape : Mesh, or anything that `load` accepts, optional
        If this is a mesh, polygons are weighted by area. Otherwise elements are counted.
    ignore : label or list of labels, optional
        Leave out the elements that have one of these true labels.

    Returns
    -------
    float
        From 0 to 1, where 0 means full agreement.

    Raises
    ------
    MeshsegError
        If the arguments do not describe the same, non-empty set of elements.

    Examples
    --------
    >>> meshseg.measures.hamming_distance([0, 0, 0, 0], [0, 0, 1, 1])
    0.25
    """
    return mean_over_truths(_hamming, labels, truth, ignore, shape)


def consistency_error(
    labels: Any, truth: Any, shape: Any = None, *, local: bool = False, ignore: Any = None
) -> float:
    """Compute the global or local consistency error, which does not penalise refinement.

    An element's error is the fraction of its segment that lies outside its segment in the other
    labelling. This can be measured in two directions.

    Parameters
    ----------
    labels : (n,) array-like or Result
        The predicted labels. Their numbering does not matter.
    truth : (n,) or (annotators, n) array-like, Result, or list of these
        The ground truth. With several annotators, the mean over them is returned.
    shape : Mesh, or anything that `load` accepts, optional
        If this is a mesh, polygons are weighted by area. Otherwise elements are counted.
    local : bool, default False
        Take the better direction for each element (LCE), not one direction for all (GCE).
    ignore : label or list of labels, optional
        Leave out the elements that have one of these true labels.

    Returns
    -------
    float
        From 0 to 1, where 0 means that one labelling is a refinement of the other.

    Raises
    ------
    MeshsegError
        If the arguments do not describe the same, non-empty set of elements.

    Examples
    --------
    >>> meshseg.measures.consistency_error([0, 1, 2, 2], [0, 0, 1, 1])
    0.0
    """
    return mean_over_truths(partial(_consistency, local=local), labels, truth, ignore, shape)


def cut_discrepancy(labels: Any, truth: Any, shape: Any, *, ignore: Any = None) -> float:
    """Compute the mean distance along mesh edges from each labelling's cuts to the other's.

    Cuts on a connected component that the other labelling leaves whole are not counted, nor are
    cuts inside or around ignored elements.

    Parameters
    ----------
    labels : (n,) array-like or Result
        The predicted labels. Their numbering does not matter.
    truth : (n,) or (annotators, n) array-like, Result, or list of these
        The ground truth. With several annotators, the mean over them is returned.
    shape : Mesh, or anything that `load` reads as a mesh
        The mesh that both labellings belong to.
    ignore : label or list of labels, optional
        Leave out the elements that have one of these true labels.

    Returns
    -------
    float
        The distance in units of the mesh's mean radius; NaN if either labelling has no cut.

    Raises
    ------
    MeshsegError
        If the arguments do not describe the same, non-empty set of elements.

    Examples
    --------
    >>> vertices = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
    >>> faces = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]
    >>> mesh = (vertices, faces)
    >>> meshseg.measures.cut_discrepancy([0, 0, 1, 1], [1, 1, 0, 0], mesh)
    0.0
    """
    mesh, (predicted, truths) = load(shape), parse_labels(labels, truth, ignore)
    if not isinstance(mesh, Mesh) or len(mesh) != len(predicted):
        raise MeshsegError(
            f"cut discrepancy needs a mesh of {len(predicted):,} polygons, not {mesh}"
        )
    surface = repair_mesh(mesh)
    left, right = surface.polygon[surface.pairs].T
    links = surface.edge_vertices
    edges = build_network(len(surface.vertices), links, pair_distances(surface.vertices, links))
    radius = np.average(norm(surface.centers), weights=surface.areas)

    def discrepancy(true: Labels, is_scored: Mask) -> float:
        is_counted = is_scored[left] & is_scored[right]
        cuts = ((each[left] != each[right]) & is_counted for each in (predicted, true))
        borders = [unique(surface.pair_vertices[cut]) for cut in cuts]
        # From each cut vertex of one labelling to the nearest cut vertex of the other.
        distances = np.concatenate(
            [graph_voronoi(edges, a)[1][b] for a, b in (borders, borders[::-1])]
        )
        distances = distances[np.isfinite(distances)]
        return distances.mean() / radius if len(distances) else np.nan

    return finite_mean(discrepancy(*annotation) for annotation in truths)


def _rand(table: Contingency) -> float:
    predicted, true = (np.bincount(side, table.mass) for side in (table.predicted, table.true))
    count = len(table.entry)
    disagreements = (predicted**2).sum() + (true**2).sum() - 2 * (table.mass**2).sum()
    return disagreements / max(count * (count - 1), 1)


def _hamming(table: Contingency) -> float:
    best = (argmax_by(side, table.mass, side.max() + 1) for side in (table.predicted, table.true))
    matched = sum(table.mass[entries].sum() for entries in best)
    return 1 - matched / (2 * table.mass.sum())


def _consistency(table: Contingency, local: bool) -> float:
    sizes = table.marginals
    errors = ((sizes - table.mass) / np.maximum(sizes, 1e-300))[:, table.entry]
    return errors.min(axis=0).mean() if local else errors.mean(axis=1).min()
