"""Divides the patches of each part into its instances: a left and a right arm, four wheels.

Each instance is connected. Regions that belong to no instance are islands, and join a neighbour.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import (
    Floats,
    Labels,
    Mask,
    Points,
    argmax_by,
    compact_labels,
    connected_components,
    mean_by,
    norm,
)
from meshseg._methods.labeling.inference import absorb_regions
from meshseg._methods.labeling.patches import Patches
from meshseg._methods.semantic.model import Frame
from meshseg._methods.semantic.vocabulary import Anatomy


@dataclass(frozen=True)
class InstanceRules:
    """Thresholds that tell instances from islands. Areas are fractions of the shape."""

    #: A region under this area is an island, whatever its part.
    min_area: float = 0.0008
    #: So is a region under this fraction of the largest region of its part.
    min_fraction_of_largest: float = 0.1
    #: A region holds both limbs of a pair if at least this fraction of it lies on each side.
    straddling_fraction: float = 0.2
    #: It must also be this fraction of the whole pair, or it is one limb that crosses the middle.
    straddling_dominance: float = 0.7
    #: A component under this fraction of one that it touches is a piece of that instance.
    attachment_fraction: float = 0.6
    #: The most things that a character holds.
    max_props: int = 3


RULES = InstanceRules()


@dataclass(frozen=True)
class Instance:
    """One named segment."""

    name: str
    part: str
    side: str | None = None


def find_instances(
    patches: Patches, parts: list[str], part: Labels, scores: Floats, anatomy: Anatomy, frame: Frame
) -> tuple[Labels, list[Instance]]:
    """Return each patch's instance, given its index into `parts` and its `scores` (n, parts)."""
    up, front = frame
    has_sides = up is not None and front is not None
    masks = {name: part == index for index, name in enumerate(parts) if (part == index).any()}
    found: list[tuple[Instance, Mask]] = []
    for limb in anatomy.paired if has_sides else ():
        assert up is not None and front is not None
        chain = {name: masks.pop(name) for name in limb if name in masks}
        found += _paired_instances(patches, chain, limb[0] in anatomy.fore_and_aft, up, front)
    for name, mask in masks.items():
        regions = _large_regions(patches, mask, name in anatomy.modular)
        regions = regions[
            : 1 if name in anatomy.single else RULES.max_props if name == "prop" else None
        ]
        for number, region in enumerate(_in_reading_order(patches, regions, frame), 1):
            found.append((Instance(f"{name}.{number}" if len(regions) > 1 else name, name), region))
    if not found:  # every region is tiny, as in a cloud of debris
        name = parts[np.bincount(part, patches.areas).argmax()]
        return np.zeros_like(part), [Instance(name, name)]

    instances, members = zip(*found)
    is_kept = np.any(members, axis=0)
    labels = np.where(is_kept, np.argmax(members, axis=0), len(found) + part)
    columns = [parts.index(instance.part) for instance in instances]
    return absorb_regions(patches, labels, is_kept, scores[:, columns]), list(instances)


def _paired_instances(
    patches: Patches, chain: dict[str, Mask], has_two_pairs: bool, up: Points, front: Points
) -> Iterator[tuple[Instance, Mask]]:
    """A whole limb takes one side, so that a hand stays with its arm even across the middle."""
    offsets = patches.positions - patches.areas @ patches.positions
    pairs = {"": np.any([np.zeros(len(patches), bool), *chain.values()], axis=0)}
    if has_two_pairs and pairs[""].any():
        is_front = _split_pair(patches, pairs[""], offsets @ front, 0)
        pairs = {".front": pairs[""] & is_front, ".back": pairs[""] & ~is_front}
    for prefix, pair in pairs.items():
        if not pair.any():
            continue
        is_left = _split_pair(
            patches, pair, offsets @ np.cross(up, front), RULES.straddling_dominance
        )
        for side, is_on_side in (("left", is_left), ("right", ~is_left)):
            for part, mask in chain.items():
                instance = Instance(f"{part}{prefix}.{side[0].upper()}", part, side)
                regions = _large_regions(patches, mask & pair & is_on_side)
                yield from ((instance, region) for region in regions[:1])


def _split_pair(patches: Patches, mask: Mask, coordinate: Floats, dominance: float) -> Mask:
    """(n,): whether each patch of `mask` belongs to the limb on the positive side.

    Separate limbs are compared with each other. A region is cut only if it holds both.
    """
    region = connected_components(len(patches), patches.touching, mask.astype(np.int32))
    weights, count = patches.areas * mask, int(region.max()) + 1
    areas, centers = np.bincount(region, weights), mean_by(region, coordinate, weights, count)
    large = centers[areas > 0.3 * areas.max()]
    # Two limbs may both lean to one side. But if they are not apart, they are halves of one limb.
    spread = np.sqrt(np.average((coordinate - centers[region]) ** 2, weights=weights))
    middle = (large.min() + large.max()) / 2 if np.ptp(large) > 2 * spread else 0
    positive = mean_by(region, 1.0 * (coordinate > middle), weights, count)
    is_straddling = np.minimum(positive, 1 - positive) > RULES.straddling_fraction
    is_straddling &= areas > dominance * areas.sum()
    return np.where(is_straddling[region], coordinate, centers[region]) > middle


def _large_regions(patches: Patches, mask: Mask, is_modular: bool = False) -> list[Mask]:
    """The connected regions of `mask` that are not islands, largest first."""
    links = patches.touching[mask[patches.touching].all(axis=1)]
    region = _join_pieces(patches, links) if is_modular else connected_components(len(mask), links)
    areas = np.bincount(region, patches.areas * mask)
    least = max(RULES.min_area, RULES.min_fraction_of_largest * areas.max())
    return [region == index for index in np.argsort(-areas)[: np.count_nonzero(areas >= least)]]


def _join_pieces(patches: Patches, links: Labels) -> Labels:
    """(n,): regions in which each component has joined one that is larger or concentric.

    So a rim joins its tyre, whereas two drawers stay apart.
    """
    is_inner = np.equal(*patches.component[links].T)
    piece = connected_components(len(patches), links[is_inner])
    count, areas = int(piece.max()) + 1, np.bincount(piece, patches.areas)
    centers = mean_by(piece, patches.positions, patches.areas, count)
    a, b = piece[np.vstack([links[~is_inner], links[~is_inner, ::-1]])].T
    is_concentric = norm(centers[a] - centers[b]) < 0.2 * np.sqrt(areas[b])
    can_join = (areas[a] < RULES.attachment_fraction * areas[b]) | is_concentric
    host = argmax_by(a[can_join], areas[b[can_join]], count)
    joins = np.stack([a[can_join], b[can_join]], axis=1)[host[host >= 0]]
    return compact_labels(connected_components(count, joins)[piece])[0]


def _in_reading_order(patches: Patches, regions: list[Mask], frame: Frame) -> list[Mask]:
    """Sort the regions from the top, then from the front, then from the left."""
    up, front = (np.eye(3)[i] if x is None else x for i, x in zip((1, 2), frame))
    axes = np.array([up, front, np.cross(up, front)])

    def position(region: Mask) -> list[float]:
        center = np.average(patches.positions[region], axis=0, weights=patches.areas[region])
        return np.round(-axes @ center / [0.08, 0.08, 1e-6]).tolist()

    return sorted(regions, key=position)
