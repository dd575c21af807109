"""Segments a room: its floor, each wall and its ceiling, and then the furniture among the rest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meshseg._arrays import (
    Indices,
    Labels,
    Mask,
    argmax_by,
    compact_labels,
    connected_components,
    majority_vote,
    mean_by,
    sum_by,
)
from meshseg._geometry.neighborhood import build_kdtree, spanning_bridges
from meshseg._graphs.region_graph import build_region_graph
from meshseg._methods.objects.merging import border_scores, group_patches, small_mass
from meshseg._regions.ground.cells import SUPPORT
from meshseg._regions.rooms.detection import (
    CEILING,
    NOMINAL_HEIGHT,
    WALL,
    Room,
    inward_fraction,
)
from meshseg._regions.rooms.samples import LARGE_TRIANGLE, Samples
from meshseg._regions.supervoxel_tree import ScanCutter, build_scan_cutter
from meshseg._regions.supervoxels import Supervoxels, split_supervoxels


@dataclass(frozen=True)
class RoomMerging:
    """The thresholds for what belongs to the structure, and for what stands on the floor."""

    #: Segments are one piece of furniture if their border has this many links per site of the
    #: smaller one's width. A whole side of a square has about 2.5.
    seam_length: float = 2.0
    #: A small segment is a bump of the structure if most of it is within this many tolerances.
    bump_reach: float = 2.5
    #: A component of a mesh is furniture if less than this fraction of it lies on the structure.
    min_structure: float = 0.5
    #: A segment above this fraction of the room's height may be a lowered or sloping ceiling.
    overhead: float = 0.7
    #: It must cover this fraction of the floor.
    overhead_area: float = 0.1
    #: Things that reach below this fraction of the height stand on the floor. Legs go unscanned.
    standing: float = 0.4
    #: With less furniture than this fraction, a cloud may be oriented as the outside of its walls.
    min_orienting_furniture: float = 0.3


_RULES = RoomMerging()


def is_solid(room: Room, patches: Supervoxels, has_orientation: bool) -> bool:
    """Return whether the oriented patches show that the supposed room is seen from outside.

    Many single objects, such as a car or a bottle, have a flat bottom with sides around it.
    """
    is_sparse = room.is_furnished and room.furnished_fraction < _RULES.min_orienting_furniture
    if is_sparse and not has_orientation and patches.scan.kind == "cloud":
        return False
    structure = room.classify(patches.positions, patches.normals)
    return inward_fraction(room, structure, patches.normals, patches.mass) < 0.3


def room_objects(
    patches: Supervoxels, room: Room, samples: Samples, has_orientation: bool, detail: float
) -> ScanCutter:
    """Segment the oriented patches of the room that was found in `samples`."""
    patches, structure = split_supervoxels(patches, _classify_sites(patches, room, samples))
    count = len(room.faces)
    # Without its borders with the structure, furniture cannot merge with it or through it.
    graph, is_free = patches.graph, (structure[patches.graph.pairs] < 0).all(axis=1)
    graph = replace(graph, pairs=graph.pairs[is_free], border_lengths=graph.border_lengths[is_free])
    free = replace(patches, graph=graph)
    things, links = group_patches(free, has_orientation, detail, structure)
    things = _join_across_creases(free, things, _RULES.seam_length * detail**2)
    labels = np.where(structure >= 0, structure, np.where(things < 0, -1, count + things))
    labels = _absorb_bumps(patches, room, labels, small_mass(patches, detail))
    labels = _absorb_overhead(patches, room, labels)
    links = np.vstack([links, *(_ties(patches, labels == part) for part in range(count))])
    facts = _describe(patches, room, labels)
    cutter = build_scan_cutter(patches, labels, border_scores(patches), links, large_last=True)
    return replace(cutter, facts=[facts[label] for label in np.unique(labels[labels >= 0])])


def _classify_sites(patches: Supervoxels, room: Room, samples: Samples) -> Labels:
    """Return the part of the structure (s,) that each site lies on, or -1."""
    scan = patches.scan
    if scan.kind == "cloud":
        return room.classify(scan.positions, scan.normals)
    is_small = scan.spacing**2 / 2 < LARGE_TRIANGLE * samples.areas[0]
    normals = scan.normals.copy()
    normals[is_small] = samples.normals[
        build_kdtree(samples.points).query(scan.positions[is_small])[1]
    ]
    structure, areas = room.classify(scan.positions, normals), scan.spacing**2
    # A modelled wardrobe is a component of its own, and keeps its back and its bottom.
    component = connected_components(len(scan), scan.all_pairs)
    is_shell = mean_by(component, (structure >= 0) * 1.0, areas, 0) > _RULES.min_structure
    is_on = structure >= 0
    owners = majority_vote(structure[is_on], component[is_on], areas[is_on], len(room.faces))
    is_shell[owners[owners >= 0]] = True
    return np.where(is_shell[component], structure, -1)


def _join_across_creases(patches: Supervoxels, labels: Labels, min_length: float) -> Labels:
    """Join segments that share a long border, as the seat and the back of a sofa do.

    Furniture is often concave, while two pieces that touch mostly do so at a corner or a leg.
    """
    if patches.scan.kind != "cloud" or labels.max() < 0:
        return labels
    regions = build_region_graph(labels + 1, patches.graph.pairs, patches.link_counts)
    mass = np.bincount(labels + 1, patches.mass)
    lengths = regions.border_lengths / np.sqrt(mass[regions.pairs].min(axis=1))
    # Each segment joins at most one larger neighbour, so that it cannot tie two together.
    smaller = regions.pairs[np.arange(len(lengths)), mass[regions.pairs].argmin(axis=1)]
    best = argmax_by(smaller, lengths, regions.count)
    best = best[best >= 0]
    best = best[(lengths[best] > min_length) & (regions.pairs[best, 0] > 0)]
    joined = connected_components(regions.count, regions.pairs[best])[labels + 1]
    return compact_labels(np.where(labels < 0, -1, joined))[0]


def _absorb_bumps(patches: Supervoxels, room: Room, labels: Labels, small: float) -> Labels:
    """Give the structure the outliers, and the small segments, that lie just off its surface."""
    count = len(room.faces)
    near = room.classify(patches.positions, patches.normals, _RULES.bump_reach)
    segment = np.where(labels < 0, labels.max() + 1 + np.cumsum(labels < 0), labels)
    mass = np.bincount(segment, patches.mass)
    host = majority_vote(segment, near + 1, patches.mass, len(mass)) - 1
    is_bump = (mass < small) & (np.arange(len(mass)) >= count) & (host >= 0)
    if patches.scan.kind == "mesh":  # a modelled object touches nothing, however flat it is
        a, b = segment[patches.graph.pairs.T]
        is_bump &= np.isin(np.arange(len(mass)), np.r_[a[b < count], b[a < count]])
    return np.where(is_bump[segment], host[segment], labels)


def _absorb_overhead(patches: Supervoxels, room: Room, labels: Labels) -> Labels:
    """Add to the ceiling the wide segments overhead: its other levels, and its slopes."""
    count, heights = len(room.faces), room.to_frame(patches.positions)[:, 2] / NOMINAL_HEIGHT
    scan = patches.scan
    areas = sum_by(patches.graph.region, scan.spacing**2 / 2, len(patches)) / room.meter**2
    downward = -areas * (patches.normals @ room.axes[2])
    is_wide = np.bincount(labels + 1, downward) > _RULES.overhead_area * room.floor_area
    is_high = mean_by(labels + 1, heights, areas, 0) > _RULES.overhead
    return np.where((is_wide & is_high)[labels + 1] & (labels >= count), count - 1, labels)


def _ties(patches: Supervoxels, is_member: Mask) -> Indices:
    """Return the shortest links (t, 2) that connect these patches."""
    ids = np.flatnonzero(is_member)
    if len(ids) == 0:
        return np.empty((0, 2), np.int64)
    part = compact_labels(patches.connected_regions(is_member.astype(int))[ids])[0]
    return ids[spanning_bridges(patches.positions[ids], part)]


def _describe(patches: Supervoxels, room: Room, labels: Labels) -> list[dict[str, Any]]:
    """Return the facts of each label. A thing stands on the floor, or on things that do."""
    scan, count = patches.scan, len(room.faces)
    facts: list[dict[str, Any]] = []
    for kind, sheets in zip([SUPPORT, *[WALL] * len(room.walls), CEILING], room.faces):
        facts.append({"kind": kind})
        for sheet in sheets[:1]:
            point = (room.origin + room.meter * sheet.point @ room.axes) * scan.scale + scan.origin
            normal = sheet.normal @ room.axes + 0.0
            facts[-1]["parameters"] = {"normal": normal.tolist(), "point": point.tolist()}

    pairs, total = labels[patches.graph.pairs], max(int(labels.max()) + 1, count)
    pile = connected_components(total, pairs[(pairs >= count).all(axis=1)])
    ids = np.flatnonzero(labels >= count)
    positions, own = room.to_frame(patches.positions[ids]), pile[labels[ids]]
    lowest = argmax_by(own, -positions[:, 2], total)
    is_standing = np.append(positions[:, 2] < _RULES.standing * NOMINAL_HEIGHT, False)[lowest]
    is_outside = positions[:, 2] < 0
    for wall in room.walls:  # such as a door in its recess, or the view through a window
        if wall.stretch.is_bounding:
            is_outside |= wall.stretch.locate(positions)[1] < 0
    is_inside = mean_by(labels[ids], is_outside * 1.0, patches.mass[ids], total) < 0.5
    return facts + [{"on": 0} if x else {} for x in (is_standing[pile] & is_inside)[count:]]
