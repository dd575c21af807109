"""Judges each piece of a mesh at its own size, so that the others have no say in its surfaces."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, argmax_by, compact, mean_by, stretches
from meshseg._geometry.surface import Surface, build_surface
from meshseg._methods.surfaces.exact import NEARLY, burden_of, exported_faces
from meshseg._methods.surfaces.exact.flats import GENTLE
from meshseg._methods.surfaces.exact.rounding import rounding_step, tolerance_of
from meshseg._methods.surfaces.found import Found
from meshseg._methods.surfaces.noisy import scanned_surfaces
from meshseg._primitives.forms import PLANE, POINT, SIZE, TORUS, TURN, planes

#: Radians: neighbours in one plane of a polyhedron fold by less.
_FLAT = np.radians(0.01)

#: A scanned piece with fewer triangles is a scrap, which cannot show its own noise.
_SCRAP = 300

#: Fewer triangles prove no curved surface.
_FEWEST = 6


def surfaces_of(surface: Surface, written: Floats, seed: int) -> Found:
    """The surfaces of all pieces. `written` are the vertices as the file has them."""
    step, found = rounding_step(written, surface.scale), list[tuple[Ints, Found]]()
    left = ~_is_polyhedron(surface)
    if not left.all():
        found.append((np.flatnonzero(~left), _flat_faces(surface, ~left)))

    # Exports of one precision are searched together, which is far quicker than one by one.
    batches: dict[float, list[tuple[Ints, float]]] = {}
    for own in _pieces(surface, left):
        piece = _apart(surface, own)[0]
        if (burden := burden_of(piece)) is not None:
            tolerance = 2 ** (np.ceil(2 * np.log2(tolerance_of(piece, step))) / 2 - 0.25)
            batches.setdefault(tolerance, []).append((own, burden))
    for tolerance, batch in batches.items():
        own, burdens = np.concatenate([x for x, _ in batch]), np.array([x for _, x in batch])
        pieces, middles, sizes = _apart(surface, own)
        faces, proved = exported_faces(pieces, tolerance, burdens, np.random.default_rng(seed))
        faces = _placed(faces, pieces.piece, middles, sizes)
        found.append((own[proved], replace(faces, region=faces.region[proved])))
        left[own[proved]] = False

    scraps = left & (np.bincount(surface.piece) < _SCRAP)[surface.piece]
    for own in [*_pieces(surface, left & ~scraps), *[np.flatnonzero(scraps)] * int(scraps.any())]:
        piece, middles, sizes = _apart(surface, own, together=True)
        faces = scanned_surfaces(piece, np.random.default_rng(seed))
        found.append((own, _placed(faces, np.zeros(len(own), int), middles, sizes)))

    region, count = np.empty(len(left), np.int64), 0
    for own, faces in found:
        region[own], count = count + faces.region, count + len(faces.kinds)
    rows = ((faces.kinds, faces.forms, faces.tolerances) for _, faces in found)
    return Found(region, *map(np.concatenate, zip(*rows)))


def _is_polyhedron(surface: Surface) -> Mask:
    """(t,): whether each one's piece has only flat and sharp edges, or next to no triangles."""
    angles, piece = np.abs(surface.pair_angles), surface.piece
    gentle = surface.pairs[(angles > _FLAT) & (angles < GENTLE), 0]
    sizes = np.bincount(piece)
    return ((np.bincount(piece[gentle], minlength=len(sizes)) == 0) | (sizes < _FEWEST))[piece]


def _flat_faces(surface: Surface, wanted: Mask) -> Found:
    flat = surface.pairs[np.abs(surface.pair_angles) <= _FLAT]
    region = compact(stretches(len(wanted), flat)[wanted])[0]
    largest = np.flatnonzero(wanted)[argmax_by(region, surface.areas[wanted], region.max() + 1)]
    sizes = np.sqrt(np.bincount(surface.piece, surface.areas))[surface.piece[largest]]
    forms = planes(surface.centers[largest], surface.normals[largest])
    return Found(region, np.full(len(forms), PLANE), forms, NEARLY * sizes)


def _pieces(surface: Surface, wanted: Mask) -> Iterator[Ints]:
    """The triangles of each piece among the wanted."""
    own = np.flatnonzero(wanted)
    own = own[np.argsort(surface.piece[own], kind="stable")]
    yield from np.split(own, np.flatnonzero(np.diff(surface.piece[own])) + 1) if len(own) else ()


def _apart(surface: Surface, own: Ints, together: bool = False) -> tuple[Surface, Floats, Floats]:
    """These triangles with each piece, or all `together`, about the origin and of area 1; and the
    middle (pieces, 3) and the size (pieces,) that each had.
    """
    piece = np.cumsum(np.diff(surface.piece[own], prepend=surface.piece[own[0]]) != 0)
    piece *= not together
    if len(own) == len(surface.triangles) and not piece.any():
        return surface, np.zeros((1, 3)), np.ones(1)
    sizes = np.sqrt(np.bincount(piece, surface.areas[own]))
    middles = mean_by(piece, surface.centers[own], surface.areas[own], len(sizes))
    keys, corners = np.unique(piece[:, None] << 32 | surface.triangles[own], return_inverse=True)
    vertices = (surface.vertices[keys & 0xFFFFFFFF] - middles[keys >> 32]) / sizes[keys >> 32, None]
    triangles = corners.reshape(-1, 3).astype(np.int32)
    apart = build_surface(vertices, triangles, surface.origin, surface.scale * sizes[0])
    return replace(apart, known_piece=None if together else piece), middles, sizes


def _placed(found: Found, piece: Ints, middles: Floats, sizes: Floats) -> Found:
    """The surfaces back where their pieces (t,) were."""
    owner, forms = np.zeros(len(found.kinds), np.int64), found.forms.copy()
    owner[found.region] = piece
    forms[:, POINT] = forms[:, POINT] * sizes[owner, None] + middles[owner]
    forms[:, SIZE] *= sizes[owner]
    forms[:, TURN] *= np.where(found.kinds == TORUS, sizes[owner], 1)
    return replace(found, forms=forms, tolerances=found.tolerances * sizes[owner])
