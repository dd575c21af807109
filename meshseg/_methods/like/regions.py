"""From the probabilities of the examples' parts to regions that are built as the examples' are."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Floats, Labels, Mask, connected_components
from meshseg._methods.labeling.inference import absorb_regions, average_over_parts, expand_labels
from meshseg._methods.labeling.patches import Patches
from meshseg._methods.like.connectivity import is_in_main_region
from meshseg._methods.like.examples import Part

#: Relabelling a patch for a bridge costs at least this much probability, so that bridges are short.
_MIN_LOSS = 0.1


@dataclass(frozen=True)
class RegionSettings:
    """Areas are fractions of the shape."""

    #: The largest weight of a patch's likely part, against its own evidence. A part of the example
    #: gets less if the borders of `parts` do not follow it, as with an upper and a lower arm.
    part_averaging: float = 0.7
    #: The cost of a unit length of border on a flat surface, in units of area × log probability.
    smoothness: float = 0.02
    #: A part that smoothing removed is restored if its probability somewhere reaches this.
    restore_probability: float = 0.35
    #: It then gets the patches that have this fraction of its highest probability.
    peak_fraction: float = 0.7
    #: A region under this fraction of the largest region of its part is an island.
    min_fraction_of_largest: float = 0.05
    #: An island of a connected part is joined to the rest if that relabels less than this fraction
    #: of the area that absorbing it would.
    max_bridge_fraction: float = 0.5


SETTINGS = RegionSettings()


def smooth_scores(
    patches: Patches, scores: Floats, parts: list[Part], settings: RegionSettings = SETTINGS
) -> Floats:
    """Average the probabilities (n, parts) over each patch's likely part."""
    weights = settings.part_averaging * scores @ [part.cohesion for part in parts]
    return scores + weights[:, None] * (average_over_parts(patches, scores) - scores)


def label_patches(
    patches: Patches,
    scores: Floats,
    smoothed: Floats,
    parts: list[Part],
    settings: RegionSettings = SETTINGS,
) -> Labels:
    """(n,): each patch's part, given its probabilities before and after `smooth_scores`."""
    labels = expand_labels(patches, smoothed, settings.smoothness)
    labels = _restore_small_parts(patches, labels, scores, parts, settings)
    is_connected = np.array([part.is_connected for part in parts])
    evidence = patches.areas * (smoothed[np.arange(len(labels)), labels] + 1e-9)
    for part in np.flatnonzero(is_connected).tolist():
        labels = _bridge_islands(patches, labels, part, smoothed, settings)
    region = connected_components(len(patches), patches.touching, labels)
    areas, largest = np.bincount(region, patches.areas)[region], np.zeros(len(parts))
    np.maximum.at(largest, labels, areas)
    is_kept = is_in_main_region(region, labels, evidence, len(parts))
    # A whole component, such as a screw, is never an island of a part that may have several.
    is_whole = np.bincount(patches.component, patches.areas)[patches.component] <= areas * 1.001
    is_large = areas >= settings.min_fraction_of_largest * largest[labels]
    is_kept |= ~is_connected[labels] & (is_large | is_whole)
    return absorb_regions(patches, labels, is_kept, smoothed)


def _restore_small_parts(
    patches: Patches, labels: Labels, scores: Floats, parts: list[Part], settings: RegionSettings
) -> Labels:
    """Give a part that has no patch those where its probability peaks, if the peak is high."""
    labels = labels.copy()
    for index in np.setdiff1d(np.arange(len(parts)), labels).tolist():
        # A part smaller than a patch cannot reach a probability of 1, even on its own shape.
        peak = scores[:, index].max()
        if peak >= settings.restore_probability * parts[index].coverage:
            is_spare = np.bincount(labels)[labels] > 1
            labels[(scores[:, index] >= settings.peak_fraction * peak) & is_spare] = index
    return labels


def _bridge_islands(
    patches: Patches, labels: Labels, part: int, scores: Floats, settings: RegionSettings
) -> Labels:
    """Join large islands of a part to its main region, along paths that cut no other part."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    count, links = len(patches), patches.touching
    region = connected_components(count, links, labels)
    masses = np.bincount(region, patches.areas * scores[:, part] * (labels == part))
    main, *islands = np.argsort(-masses)[: max(np.count_nonzero(masses), 1)].tolist()
    for island in islands:
        loss = patches.areas * np.maximum(
            scores[np.arange(count), labels] - scores[:, part], _MIN_LOSS
        )
        loss = np.where(labels == part, 1e-9, loss)
        graph = csr_matrix((loss[links].mean(axis=1), links.T), (count, count))
        costs, previous = dijkstra(graph, False, int((region == main).argmax()), True)
        path = [int((region == island).argmax())]
        if costs[path[0]] < (budget := settings.max_bridge_fraction * masses[island]):
            while previous[path[-1]] >= 0:
                path.append(previous[path[-1]])
            bridged = labels.copy()
            bridged[path] = part
            severed = _main_area(patches, labels, part) - _main_area(patches, bridged, part)
            if severed < budget:
                labels = bridged
    return labels


def _main_area(patches: Patches, labels: Labels, part: int) -> float:
    """The total area of the main regions of all parts but one."""
    region = connected_components(len(patches), patches.touching, labels)
    is_main: Mask = is_in_main_region(region, labels, patches.areas, int(labels.max()) + 1)
    return float(patches.areas[is_main & (labels != part)].sum())
