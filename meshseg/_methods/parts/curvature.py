"""Laplacian smoothing of normals at two scales, and the principal curvature at each.

Curvature comes from a least-squares fit of the shape operator to differences of normals, as in
Rusinkiewicz, "Estimating Curvatures and Their Derivatives on Triangle Meshes", 3DPVT 2004. Here the
fit is over the neighbours of a site, so it also works on clouds. Concave curvature is positive.
"""

import math
from collections.abc import Iterator

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Mask, unit
from meshseg._compile import kernel
from meshseg._geometry.surfels import Surfels, tangent_frames
from meshseg._graphs.network import Network, build_network

#: The fine and the broad scale, each as (radius on a shape of area 1, Jacobi sweeps).
_SCALES = ((0.008, 6), (0.02, 20))
#: Fraction of its previous normal that a site keeps in a sweep, which stops oscillation.
_DAMPING = 0.15


def laplacian_network(surfels: Surfels) -> Network:
    """Return the links with their Laplacian weights (border length over distance) as costs."""
    weights = np.minimum(surfels.border_lengths / surfels.lengths, 10)
    return build_network(len(surfels), surfels.pairs, weights)


def smooth_normals(surfels: Surfels, links: Network) -> list[Floats]:
    """Return the normals (sites, 3) at each scale r: Jacobi sweeps on (A + r² L / 4) n′ = A n."""
    degree = np.bincount(links.tails, links.costs, len(surfels))
    rows = links.starts.astype(np.uint32), links.heads.view(np.uint32)
    original = surfels.normals.astype(np.float32)
    smoothed, normals = [], np.stack([original, original])
    for radius, sweeps in _SCALES:
        step = (1 - _DAMPING) / (surfels.mass + radius**2 / 4 * degree)
        rhs = (step * surfels.mass).astype(np.float32)[:, None] * original
        weights = links.costs * (step * radius**2 / 4).take(links.tails)
        _jacobi(*rows, weights.astype(np.float32), rhs, normals, sweeps)
        smoothed.append(unit(normals[sweeps % 2].astype(np.float64)))
        normals[0] = normals[sweeps % 2]
    return smoothed


@kernel
def _jacobi(starts: Ints, heads: Ints, weights: Floats, rhs: Floats, out: Floats, n: int) -> None:
    """Run `n` damped Jacobi sweeps, which alternate between the two rows of `out` (2, sites, 3).

    `starts` and `heads` are the links in CSR form, unsigned to spare numba's test for negative
    indices. `weights` (links,) and `rhs` (sites, 3) are already divided by the diagonal.
    """
    damping = np.float32(_DAMPING)
    for sweep in range(n):
        old, new = out[sweep % 2], out[1 - sweep % 2]
        for site in range(len(rhs)):
            x, y = rhs[site, 0] + damping * old[site, 0], rhs[site, 1] + damping * old[site, 1]
            z, link = rhs[site, 2] + damping * old[site, 2], starts[site]
            while link < starts[site + 1]:
                head, w = heads[link], weights[link]
                x, y, z = x + w * old[head, 0], y + w * old[head, 1], z + w * old[head, 2]
                link += np.uint32(1)
            new[site, 0], new[site, 1], new[site, 2] = x, y, z


def concavity(surfels: Surfels, links: Network, at: Mask, scales: list[Floats]) -> Iterator[Floats]:
    """Yield for the normals of each scale the larger principal curvature (sites,), or 0 if convex.

    It is computed only `at` the given sites (sites,), and is 0 elsewhere.
    """
    sites, points = np.flatnonzero(at), np.ascontiguousarray(surfels.positions)
    frames = np.stack(tangent_frames(scales[0].take(sites, axis=0)), axis=1)
    for normals in scales:
        curvature = np.zeros(len(surfels))
        _fit_shape_operator(links.starts, links.heads, points, normals, sites, frames, curvature)
        yield curvature


@kernel
def _fit_shape_operator(
    starts: Ints, heads: Ints, xyz: Floats, normals: Floats, sites: Indices, uv: Floats, out: Floats
) -> None:
    """Write the shape operator's larger eigenvalue, at least 0, to `out` for each of `sites` (m,).

    `starts` and `heads` are the links in CSR form, `xyz` and `normals` are (all sites, 3), and
    `uv` (m, 2, 3) holds the tangent frames. In a frame, (x, y) is the step to a neighbour and
    (p, q) is the change of the normal along it.
    """
    for row in range(len(sites)):
        site = sites[row]
        xx = xy = yy = px = py = qx = qy = 0.0
        for link in range(starts[site], starts[site + 1]):
            x = y = p = q = 0.0
            for axis in range(3):
                step = xyz[heads[link], axis] - xyz[site, axis]
                turn = normals[site, axis] - normals[heads[link], axis]
                x, y = x + step * uv[row, 0, axis], y + step * uv[row, 1, axis]
                p, q = p + turn * uv[row, 0, axis], q + turn * uv[row, 1, axis]
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
            px, py, qx, qy = px + p * x, py + p * y, qx + q * x, qy + q * y
        ridge = 0.01 * (xx + yy) + 1e-9  # regularises a fit whose steps are collinear
        xx, yy = xx + ridge, yy + ridge
        # The operator's diagonal and the sum of its other two entries, times the determinant.
        s_uu, s_vv = px * yy - py * xy, qy * xx - qx * xy
        s_uv = py * xx - px * xy + qx * yy - qy * xy
        gap = s_uu - s_vv
        eigenvalue = (s_uu + s_vv + math.sqrt(gap * gap + s_uv * s_uv)) / 2
        out[site] = max(eigenvalue / (xx * yy - xy * xy), 0.0)
