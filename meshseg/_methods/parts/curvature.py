"""Smooths the normals of a body at two scales, and finds how concave it is at each."""

import math
from collections.abc import Iterator

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, unit
from meshseg._compile import kernel
from meshseg._geometry.surfels import Surfels, tangents
from meshseg._graphs.network import Network, network_of

#: The radii at which curvature is measured, on an area of 1, and the sweeps that smooth for each.
_SCALES = ((0.008, 6), (0.02, 20))

#: The share of its own normal that a site keeps in a sweep.
_DAMPING = 0.15


def conductances(surfels: Surfels) -> Network:
    """The links, with their weights in the Laplacian as costs."""
    return network_of(
        len(surfels), surfels.pairs, np.minimum(surfels.border_lengths / surfels.lengths, 10)
    )


def smoothed_normals(surfels: Surfels, links: Network) -> list[Floats]:
    """The normals at each scale r: damped Jacobi sweeps on (A + r² L / 4) n′ = A n."""
    degree = np.bincount(links.tails, links.costs, len(surfels))
    rows = links.starts.astype(np.uint32), links.heads.view(np.uint32)
    plain = surfels.normals.astype(np.float32)
    smooth, normals = [], np.stack([plain, plain])
    for radius, sweeps in _SCALES:
        share = (1 - _DAMPING) / (surfels.mass + radius**2 / 4 * degree)
        own = (share * surfels.mass).astype(np.float32)[:, None] * plain
        taken = links.costs * (share * radius**2 / 4).take(links.tails)
        _sweep(*rows, taken.astype(np.float32), own, normals, sweeps)
        smooth.append(unit(normals[sweeps % 2].astype(np.float64)))
        normals[0] = normals[sweeps % 2]
    return smooth


@kernel
def _sweep(
    starts: Ints, heads: Ints, taken: Floats, own: Floats, normals: Floats, sweeps: int
) -> None:
    # The two rows of `normals` take turns. Unsigned indices spare a test for negative ones.
    kept = np.float32(_DAMPING)
    for sweep in range(sweeps):
        old, new = normals[sweep % 2], normals[1 - sweep % 2]
        for site in range(len(own)):
            x, y = own[site, 0] + kept * old[site, 0], own[site, 1] + kept * old[site, 1]
            z, link = own[site, 2] + kept * old[site, 2], starts[site]
            while link < starts[site + 1]:
                head, weight = heads[link], taken[link]
                x, y, z = (
                    x + weight * old[head, 0],
                    y + weight * old[head, 1],
                    z + weight * old[head, 2],
                )
                link += np.uint32(1)
            new[site, 0], new[site, 1], new[site, 2] = x, y, z


def most_concave(
    surfels: Surfels, links: Network, wanted: Mask, smooth: list[Floats]
) -> Iterator[Floats]:
    """(sites,) for each scale: the greater principal curvature or 0, at the wanted sites.

    It comes from a least-squares fit of how the normal turns on the steps to the neighbours.
    """
    sites = np.flatnonzero(wanted)
    frames = np.stack(tangents(smooth[0].take(sites, axis=0)), axis=1)
    for normals in smooth:
        greatest, values = (
            np.zeros(len(surfels)),
            (np.ascontiguousarray(surfels.positions), normals),
        )
        _fit(links.starts, links.heads, *values, sites, frames, greatest)
        yield greatest


@kernel
def _fit(
    starts: Ints,
    heads: Ints,
    positions: Floats,
    normals: Floats,
    sites: Ints,
    frames: Floats,
    greatest: Floats,
) -> None:
    for row in range(len(sites)):
        site = sites[row]
        xx = xy = yy = px = py = qx = qy = 0.0
        for link in range(starts[site], starts[site + 1]):
            x = y = p = q = 0.0
            for axis in range(3):
                step = positions[heads[link], axis] - positions[site, axis]
                turn = normals[site, axis] - normals[heads[link], axis]
                x, y = x + step * frames[row, 0, axis], y + step * frames[row, 1, axis]
                p, q = p + turn * frames[row, 0, axis], q + turn * frames[row, 1, axis]
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
            px, py, qx, qy = px + p * x, py + p * y, qx + q * x, qy + q * y
        ridge = 0.01 * (xx + yy) + 1e-9  # steadies a fit whose steps all run one way
        xx, yy = xx + ridge, yy + ridge
        first, second = px * yy - py * xy, qy * xx - qx * xy
        mixed = py * xx - px * xy + qx * yy - qy * xy
        value = (first + second + math.sqrt((first - second) ** 2 + mixed**2)) / 2
        greatest[site] = max(value / (xx * yy - xy * xy), 0.0)
