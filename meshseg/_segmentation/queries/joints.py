"""A kinematic tree of the segments: the parent of each, and the joint that it turns about.

Two segments are linked if they share a border, and the joint is then the border's centroid.
Separate components are joined by a spanning tree of their widest contacts, or else of their
narrowest gaps. The kinematic tree consists of the cheapest paths from the root along those links,
where a wide border is cheap.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Points,
    components_from_pairs,
    distinct_rows,
    mean_by,
    norm,
)
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.sampling import sample_randomly
from meshseg._segmentation.queries.wheels import Wheel, find_wheel
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh
from meshseg._shapes.groupings import source_names
from meshseg._shapes.polygons import group_indices
from meshseg._shapes.triangulate import area_vectors, triangles_of


@dataclass(frozen=True)
class JointSettings:
    """How densely surfaces are sampled, and what counts as a contact."""

    #: Samples on the whole shape. They are then about 0.5% of its size apart.
    total_samples: int = 100_000
    #: Fewest samples on a segment, so that the axle of a small wheel is still accurate.
    min_samples: int = 500
    #: Gap that is as good as touching, as a fraction of the shape's diagonal.
    contact_gap: float = 0.01
    #: A contact's thickness is that gap, but at most this fraction of the smaller segment's size.
    contact_thickness: float = 0.03
    #: The number of nearby segments, in other components, that each segment is measured against.
    max_candidates: int = 12
    #: A disc that is attached beyond this fraction of its radius is a flap, such as an ear.
    max_hub_offset: float = 0.75


SETTINGS = JointSettings()

#: Words in the name of the segment that becomes the root, in order of preference.
_ROOT_WORDS = ("torso", "body", "trunk", "chassis", "fuselage", "pelvis", "hips", "chest")
#: Words in the name of a segment that turns about its own axis.
_WHEEL_WORDS = {"wheel", "wheels", "tire", "tyre"}


class KinematicTree(NamedTuple):
    """A rooted tree on the k segments."""

    #: (k,) the label of each segment's parent, or -1 for the root.
    parents: Labels
    #: (k, 3) each segment's joint with its parent. The root has its centroid.
    pivots: Points


class _Link(NamedTuple):
    """A possible joint between two segments."""

    position: Points
    #: The radius of a shared border, or 0 for a contact.
    radius: float = 0
    #: The distance between two segments that share no border.
    gap: float = 0
    #: The area of their contact; for a cloud, its number of points.
    area: float = 0


#: Links by their two labels, of which the first is the lower.
_Links = dict[tuple[int, int], _Link]


def build_kinematic_tree(record: Segmentation, shape: Mesh | Cloud) -> KinematicTree:
    """Arrange the segments in a tree. `shape` is the record's shape with three coordinates."""
    samples, outlines, masses = _sample_segments(shape, record.labels, record.k)
    size = float(norm(np.ptp(np.vstack(samples), axis=0)[None])[0]) or 1.0
    # An unnamed segment goes by the name of the input's object that it comes from.
    names = zip(record.given_names, source_names(record.shape, record.labels, record.k))
    parts = [facts.get("part") or "" for facts in record.facts or [{}] * record.k]
    words = [
        _name_words(f"{name or source or ''} {part}") for (name, source), part in zip(names, parts)
    ]
    is_named_wheel = [bool(own & _WHEEL_WORDS) for own in words]
    wheels = [
        find_wheel(points, outline, is_named) if is_named or not part else None
        for points, outline, is_named, part in zip(samples, outlines, is_named_wheel, parts)
    ]
    links = _shared_borders(shape, record.labels) if isinstance(shape, Mesh) else {}
    links |= _spanning_contacts(samples, masses, links, wheels, size)
    parents = _cheapest_path_tree(links, masses, words, size)

    pivots = np.array([points.mean(axis=0) for points in samples])
    for label in np.flatnonzero(parents >= 0).tolist():
        link = links[min(label, parents[label]), max(label, parents[label])]
        if (wheel := wheels[label]) is None:
            pivots[label] = link.position
        else:
            pivots[label] = wheel.center if is_named_wheel[label] else _move_to_axle(link, wheel)
    return KinematicTree(parents, pivots)


def _name_words(name: str) -> set[str]:
    """Split a name such as "frontWheel_L" into lower-case words."""
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}


def _sample_segments(
    shape: Mesh | Cloud, labels: Labels, k: int
) -> tuple[list[Points], list[Points], Floats]:
    """Return each segment's uniform samples and its vertices, and the (k,) areas or sizes."""
    rng = np.random.default_rng(0)
    if isinstance(shape, Mesh):
        triangles, polygon = triangles_of(shape)
        labels, weights = labels[polygon], norm(area_vectors(shape.vertices, triangles))
        weights += 1e-12 * (weights.max() or 1)  # a segment may have no area
    else:
        is_finite = np.isfinite(shape.points).all(axis=1)
        labels, weights = np.where(is_finite, labels, -1), np.ones(len(labels))
    masses = np.bincount(labels + 1, weights, k + 1)[1:].astype(float)
    counts = np.maximum(SETTINGS.total_samples * masses / masses.sum(), SETTINGS.min_samples)
    # A segment of points that all lack a position is put at the centroid of the others.
    blank = None if isinstance(shape, Mesh) else shape.points[is_finite].mean(axis=0)[None]
    samples: list[Points] = [np.asarray(blank)] * k
    outlines = list(samples)
    for label, members in group_indices(labels):
        if label < 0:
            continue
        count = int(counts[label])
        if isinstance(shape, Mesh):
            own = triangles[members]
            samples[label] = sample_randomly(shape.vertices, own, weights[members], count, rng)[0]
            outlines[label] = shape.vertices[np.unique(own)]
        else:
            outlines[label] = shape.points[members]
            samples[label] = rng.permutation(outlines[label])[:count]
    return samples, outlines, masses


def _shared_borders(mesh: Mesh, labels: Labels) -> _Links:
    """Link the segments that have edges in common, once coincident vertices are welded."""
    welded = distinct_rows(mesh.vertices)[1]
    following = np.arange(1, len(mesh.corners) + 1)
    following[mesh.offsets[1:] - 1] = mesh.offsets[:-1]
    ends = np.column_stack([mesh.corners, mesh.corners[following]])  # one edge for each corner
    keys = np.sort(welded[ends].astype(np.int64), axis=1) @ (len(welded), 1)
    owners = np.repeat(labels, np.diff(mesh.offsets))
    order = np.lexsort((owners, keys))
    keys, owners = keys[order], owners[order]
    # The places in that order where one edge passes from a segment to the next.
    at = np.flatnonzero((keys[1:] == keys[:-1]) & (owners[1:] != owners[:-1]) & (owners[:-1] >= 0))
    if len(at) == 0:
        return {}
    pairs, border = np.unique(np.c_[owners[at], owners[at + 1]], axis=0, return_inverse=True)
    border, (start, end) = border.ravel(), mesh.vertices[ends[order[at]].T]
    lengths, midpoints = norm(end - start) + 1e-300, (start + end) / 2
    centroids = mean_by(border, midpoints, lengths, len(pairs))
    # The radius of a circle with the border's length.
    radii = np.bincount(border, lengths) / (2 * np.pi)
    return {(a, b): _Link(x, r) for (a, b), x, r in zip(pairs.tolist(), centroids, radii)}


def _spanning_contacts(
    samples: list[Points], masses: Floats, borders: _Links, wheels: list[Wheel | None], size: float
) -> _Links:
    """Join the components that the borders leave by their best contacts (Kruskal's algorithm)."""
    a, b = np.array(list(borders), np.int64).reshape(-1, 2).T
    component = components_from_pairs(len(samples), a, b)
    if (component == component[0]).all():
        return {}
    contacts, chosen = _measure_contacts(samples, masses, component, size), {}

    def rank(pair: tuple[int, int]) -> tuple[float, bool, float]:
        """A wheel is joined last, to the largest part that it touches, so no mudguard spins."""
        gap = max(contacts[pair].gap, SETTINGS.contact_gap * size)
        others = [label for label in pair if wheels[label] is None]
        is_mount = len(others) == 1
        return gap, is_mount, -(masses[others[0]] if is_mount else contacts[pair].area)

    for pair in sorted(contacts, key=rank):
        first, second = component[list(pair)]
        if first != second:
            component[component == second], chosen[pair] = first, contacts[pair]
    return chosen


def _measure_contacts(
    samples: list[Points], masses: Floats, component: Labels, size: float
) -> _Links:
    """Measure each segment against nearby ones in other components, and against the largest."""
    low, high = (np.array([f(points, axis=0) for points in samples]) for f in (np.min, np.max))
    diagonals, trees = norm(high - low), [build_kdtree(points) for points in samples]
    links: _Links = {}
    for label in range(len(samples)):
        box_gaps = norm(np.maximum(low - high[label], low[label] - high).clip(0))
        nearest = np.lexsort((-diagonals, box_gaps))
        nearest = nearest[component[nearest] != component[label]][: SETTINGS.max_candidates]
        for other in {*nearest.tolist(), int(masses.argmax())}:
            pair = min(label, other), max(label, other)
            if pair in links or component[other] == component[label]:
                continue
            small, large = sorted(pair, key=diagonals.__getitem__)
            thickness = min(
                SETTINGS.contact_gap * size, SETTINGS.contact_thickness * diagonals[small]
            )
            # A rough gap from a few samples bounds the search, which is slow for distant points.
            few = samples[small][: SETTINGS.min_samples // 10]
            bound = trees[large].query(few)[0].min() + thickness + 1e-9 * size
            gaps = trees[large].query(samples[small], distance_upper_bound=bound)[0]
            is_touching = gaps <= gaps.min() + thickness
            position = samples[small][is_touching].mean(axis=0)
            area = is_touching.mean() * masses[small]
            links[pair] = _Link(position, gap=float(gaps.min()), area=float(area))
    return links


def _cheapest_path_tree(
    links: _Links, masses: Floats, words: list[set[str]], size: float
) -> Indices:
    """Choose the root, and return (k,) each segment's predecessor on its cheapest path from it."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    k = len(masses)
    if not links:
        return np.full(k, -1)
    a, b = np.array(list(links)).T
    # A contact has no radius, but lies on no cycle either, so its cost does not matter.
    radii = np.array([link.radius for link in links.values()]) / size
    graph = csr_matrix((1 / np.maximum(radii, 1e-4), (a, b)), shape=(k, k))

    def grow_from(root: int) -> Indices:
        predecessors = dijkstra(graph, directed=False, indices=root, return_predecessors=True)[1]
        return np.maximum(predecessors, -1).astype(np.int64)

    centroid = _tree_centroid(grow_from(int(masses.argmax())), masses)
    for word in _ROOT_WORDS:
        if named := [label for label in range(k) if word in words[label]]:
            return grow_from(
                max(named, key=lambda i: (words[i] == {word}, i == centroid, masses[i]))
            )
    return grow_from(centroid)


def _tree_centroid(parents: Indices, masses: Floats) -> int:
    """Return the deepest node whose subtree holds over half of the weight.

    Half of a segment's weight is its share of the mass, and half is the same for all. A torso
    with several limbs thus wins over a head that is larger.
    """
    weights = (masses / masses.sum() + 1 / len(masses)) / 2
    totals, ancestors = weights.copy(), parents
    while (has_ancestor := ancestors >= 0).any():
        np.add.at(totals, ancestors[has_ancestor], weights[has_ancestor])
        ancestors = np.where(has_ancestor, parents[ancestors], -1)
    return int(np.where(totals > 0.5 + 1e-9, totals, np.inf).argmin())


def _move_to_axle(link: _Link, wheel: Wheel) -> Points:
    """Project a joint onto the axle of a round segment, unless that segment is a flap."""
    on_axle = wheel.center + ((link.position - wheel.center) @ wheel.axis) * wheel.axis
    offset = np.linalg.norm(link.position - on_axle)
    is_flap = link.radius > 0 and offset > SETTINGS.max_hub_offset * wheel.radius
    return link.position if is_flap else on_axle
