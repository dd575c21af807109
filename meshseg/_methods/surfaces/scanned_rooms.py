"""Finds the surfaces of a scanned mesh of a room, by treating it as a cloud.

The search for noisy parts needs primitives that hold within the local noise. A scanned wall bows by
far more than that, and the clutter around it makes the whole mesh look organic.
"""

import numpy as np

from meshseg._arrays import Indices, compact_labels
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.sampling import sample_evenly
from meshseg._geometry.surface import Surface
from meshseg._methods.surfaces import cloud
from meshseg._methods.surfaces.noisy.creases import merge_small_regions
from meshseg._methods.surfaces.regions import Regions
from meshseg._options import Options
from meshseg._primitives.facts import parse_facts
from meshseg._shapes import Cloud

#: The most samples. There are otherwise as many as the mesh has vertices.
_MAX_SAMPLES = 150_000

#: The fewest samples, for a mesh that has been decimated.
_MIN_SAMPLES = 20_000

#: A smaller piece of a region, in samples, joins a neighbour.
_MIN_PIECE = 30


def find_room_surfaces(surface: Surface, triangles: Indices, seed: int) -> Regions:
    """Return the regions of these triangles, with primitives in the surface's coordinates."""
    count = int(np.clip(len(surface.vertices), _MIN_SAMPLES, _MAX_SAMPLES))
    points = sample_evenly(surface, count).points
    partition = cloud.prepare(Cloud(points), Options(seed=seed)).cut(None)
    assert partition.facts is not None
    labelled = np.flatnonzero(partition.labels >= 0)
    nearest = labelled[build_kdtree(points[labelled]).query(surface.centers)[1]]
    region = merge_small_regions(surface, partition.labels[nearest], _MIN_PIECE / count)
    region, used = compact_labels(region[triangles])
    kinds, coeffs = parse_facts(list(partition.facts))
    tolerances = np.array([2 * (row["error"] or 0.0) for row in partition.facts])
    return Regions(region, kinds[used], coeffs[used], tolerances[used])
