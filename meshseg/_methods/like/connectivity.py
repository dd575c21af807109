"""Connected regions of a labelling, where components that touch count as joined."""

import numpy as np

from meshseg._arrays import Floats, Labels, Mask, argmax_by, connected_components, majority_vote
from meshseg._graphs.dijkstra import extend_labels
from meshseg._methods.labeling.patches import Patches

#: The largest area, on a shape of area 1, of an island on a component of its own.
_MAX_LOOSE_ISLAND = 0.02


def site_regions(patches: Patches, labels: Labels) -> Labels:
    """(sites,): the connected regions of the sites' `labels`."""
    layout = patches.cutter.layout
    region = connected_components(len(labels), layout.sites.pairs, labels)
    main = majority_vote(patches.site_patch, region, layout.surfels.mass, len(patches))
    contacts = patches.touching[np.not_equal(*patches.component[patches.touching].T)]
    region_labels = labels[np.unique(region, return_index=True)[1]]
    return connected_components(len(region_labels), main[contacts], region_labels)[region]


def is_in_main_region(region: Labels, labels: Labels, weights: Floats, count: int) -> Mask:
    """Return whether each element lies in the region of its label that has the most weight."""
    best = argmax_by(labels, np.bincount(region, weights)[region], count)
    return region == region[best[labels]]


def remove_site_islands(patches: Patches, labels: Labels, is_connected: Mask) -> Labels:
    """(sites,): `labels`, with the lesser regions of connected parts given to their neighbours."""
    layout, labels = patches.cutter.layout, labels.astype(np.int32)
    region = site_regions(patches, labels)
    is_main = is_in_main_region(region, labels, layout.surfels.mass, len(is_connected))
    # Whether two components touch is a matter of degree, which must not decide a large region.
    keys = layout.component.astype(np.int64) * len(is_connected) + labels
    is_large = np.bincount(region, layout.surfels.mass)[region] > _MAX_LOOSE_ISLAND
    is_spared = is_large & ~np.isin(keys, keys[is_main])
    if not (is_kept := is_main | is_spared | ~is_connected[labels]).all():
        extend_labels(layout.sites.network, is_kept, labels)
    return labels
