"""Pieces too small to stand alone: dust beside a mesh, and clumps in a cloud."""

from dataclasses import replace

import numpy as np

from meshseg._arrays import Floats, Ints, Mask, compact
from meshseg._geometry.neighborhood import bridges, closest_contacts
from meshseg._geometry.sites import Sites, pair_distances

#: Pieces of a mesh are dust while together under this share of its area, and each under this
#: share of its largest piece.
_DUST, _DUST_OF_LARGEST = 1e-3, 1e-2

#: A piece of a cloud under this share of its points is an accident of sampling.
_CLUMP = 0.01


def is_dust(areas: Floats) -> Mask:
    """Which of a mesh's pieces, given their areas, are too small to deserve a segment."""
    order = np.argsort(areas, kind="stable")
    dust = np.empty(len(areas), bool)
    dust[order] = np.cumsum(areas[order]) < _DUST * areas.sum()
    return dust & (areas < _DUST_OF_LARGEST * areas.max())


def without_dust(sites: Sites) -> Sites:
    """A mesh's sites, with each speck of dust handed whole to the real shape's nearest site."""
    if not sites.piece.any():
        return sites
    return without_pieces(sites, is_dust(np.bincount(sites.piece, sites.mass)))


def without_pieces(sites: Sites, unwanted: Mask) -> Sites:
    """The sites with each `unwanted` (pieces,) piece handed whole to the nearest other site."""
    if sites.positions is None or not unwanted.any():
        return sites
    dust = unwanted[sites.piece]
    real, new = np.flatnonzero(~dust), hosts(sites.positions, sites.piece, dust)
    links = ~dust[sites.pairs[:, 0]]
    return replace(
        sites,
        mass=sites.mass[real],
        pairs=new[sites.pairs[links]],
        lengths=sites.lengths[links],
        site=np.append(new, np.int32(-1))[sites.site],
        element=sites.element[real],
        positions=sites.positions[real],
        known_piece=None,
    )


def hosts(positions: Floats, piece: Ints, leaving: Mask) -> Ints:
    """Each site's place among those that stay; for a piece that leaves, that of the nearest."""
    place = np.cumsum(~leaving, dtype=np.int32) - 1
    host = closest_contacts(positions, piece, leaving)[:, 1]
    place[leaving] = place[host][compact(piece[leaving])[0]]
    return place


def bridged(sites: Sites, *, only_clumps: bool) -> Sites:
    """A cloud's sites with the shortest links added that join its pieces, or only its clumps."""
    if sites.positions is None or sites.piece.max() == 0:
        return sites
    added = bridges(sites.positions, sites.piece)
    if only_clumps:
        mass = np.bincount(sites.piece, sites.mass)
        added = added[join_pieces(mass, sites.piece[added], _CLUMP * mass.sum())]
    lengths = np.r_[sites.lengths, pair_distances(sites.positions, added)]
    return sites.with_edges(np.vstack([sites.pairs, added]), lengths)


def join_pieces(mass: Floats, gaps: Ints, least: float) -> Mask:
    """Which gaps (g, 2) between pieces to close, in order, so that all groups reach a mass."""
    leader, total = list(range(len(mass))), mass.tolist()
    closed = np.zeros(len(gaps), bool)
    for gap, (a, b) in enumerate(gaps.tolist()):
        while leader[a] != a:
            a = leader[a]
        while leader[b] != b:
            b = leader[b]
        small, large = (a, b) if total[a] < total[b] else (b, a)
        if total[small] < least:
            leader[small], closed[gap] = large, True
            total[large] += total[small]
    return closed
