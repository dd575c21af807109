"""Smooth cuts: the surface inside a solid where a harmonic field is halfway between two sides."""

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, spans, unique
from meshseg._geometry.surface_nets import zero_surface
from meshseg._solids.bodies import Body
from meshseg._solids.booleans import Solid, solid_of

#: Cells of the grid round a segment.
_CELLS = 200_000

#: How firmly the surface holds the field, against 1 between two cells; and the blur, in cells.
_HOLD, _BLUR = 2.0, 1.0


def cutter_for(body: Body, label: int, number: int, fineness: float = 1.0) -> Solid | None:
    """A solid that holds the segment's share of the body. Its faces have this number."""
    from scipy.ndimage import distance_transform_edt, gaussian_filter

    corners = body.vertices[unique(body.triangles[body.labels == label])]
    low, high = corners.min(axis=0), corners.max(axis=0)
    margin = 0.3 * np.median(high - low) + 0.03 * (high - low).max()
    step = ((high - low + 2 * margin).prod() / (_CELLS * fineness)) ** (1 / 3)
    low = low - margin - 2.31 * step
    shape = tuple(((high + margin - low) / step).astype(int) + 4)
    places = (body.vertices - low) / step
    boxes = places[body.triangles]
    near = (boxes.max(axis=1) > 0).all(axis=1) & (boxes.min(axis=1) < shape).all(axis=1)
    points, face = body.strewn(np.flatnonzero(near & (body.labels >= 0)), step / 2.2, 500_000)
    cells = np.rint((points - low) / step).astype(int)
    kept = ((cells >= 0) & (cells < shape)).all(axis=1)
    cells, signs = np.ravel_multi_index(cells[kept].T, shape), body.labels[face[kept]] == label
    counts = np.bincount(cells, None, np.prod(shape)).reshape(shape)
    wanted = np.bincount(cells, 2.0 * signs - 1, counts.size).reshape(shape) / counts.clip(1)
    hold, inside = _HOLD * np.minimum(counts / 4, 1), _inside(boxes, shape) | (counts > 0)
    rim = np.pad(np.zeros(np.subtract(shape, 2), bool), 1, constant_values=True)
    hold[rim], wanted[rim] = _HOLD, -1
    field = _harmonic(inside, hold, wanted)
    away, nearest = distance_transform_edt(~inside, return_indices=True)
    field = gaussian_filter(field[tuple(nearest)], _BLUR, mode="nearest")
    field = np.minimum(field, 3.5 - away)  # far from the solid it only has to close
    field[rim] = -1
    if not (field > 0).any():
        return None
    vertices, triangles = zero_surface(field)
    return solid_of(low + vertices * step, triangles, number)


def _inside(triangles: Floats, shape: tuple[int, ...]) -> Mask:
    """Which points of the grid are inside these triangles (t, 3, 3), by crossings along z."""
    low = np.ceil(triangles[:, :, :2].min(axis=1)).clip(0, shape[:2]).astype(int)
    sides = np.ceil(triangles[:, :, :2].max(axis=1)).clip(0, shape[:2]).astype(int) - low
    counts = sides.prod(axis=1)
    face = np.repeat(np.arange(len(counts)), counts)
    column = low[face] + np.stack(np.divmod(spans(0 * counts, counts), sides[face, 1]), axis=1)
    x, y = (triangles[face, :, axis] - column[:, axis, None] for axis in (0, 1))
    weights = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - y[:, [1, 2, 0]] * x[:, [2, 0, 1]]
    hit = (weights > 0).all(axis=1) | (weights < 0).all(axis=1)
    weights, twice = weights[hit], weights[hit].sum(axis=1)
    z = np.ceil((weights * triangles[face[hit], :, 2]).sum(axis=1) / twice).clip(0, shape[2])
    winding = np.zeros((*shape[:2], shape[2] + 1))
    np.add.at(winding, (*column[hit].T, z.astype(int)), -np.sign(twice))
    return np.cumsum(winding, axis=2)[..., :-1] > 0


def _harmonic(inside: Mask, hold: Floats, wanted: Floats) -> Floats:
    """The field that is smoothest among the inside cells, where each is held to what it wants."""
    from scipy.sparse import csr_matrix, diags
    from scipy.sparse.linalg import cg

    count, number = int(inside.sum()), np.where(inside, np.cumsum(inside).reshape(inside.shape), 0)
    pairs: Ints = np.hstack(
        [[(x := np.moveaxis(number, axis, 0))[1:].ravel(), x[:-1].ravel()] for axis in range(3)]
    )
    pairs = pairs[:, pairs.min(axis=0) > 0] - 1
    links = csr_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (count, count))
    own = np.bincount(pairs.ravel(), None, count) + hold[inside] + 1e-6
    system, field = diags(own) - links - links.T, np.zeros(inside.shape)
    pull = (hold * wanted)[inside] - 1e-6
    field[inside] = cg(system, pull, rtol=1e-3, maxiter=300, M=diags(1 / own))[0]
    return field
