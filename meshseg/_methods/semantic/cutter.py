"""Turns named instances into a partition with any number of segments."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    compact_labels,
    connected_components,
    label_pairs,
)
from meshseg._methods.labeling.patches import Patches
from meshseg._methods.semantic.instances import Instance
from meshseg._methods.semantic.vocabulary import PARENTS, segment_color
from meshseg._partition import Partition

#: The affinity between components that touch. They separate before most parts are cut.
_CONTACT_AFFINITY = 0.3
#: A piece of about this fraction of the area, or less, is split off late. Such pieces are mostly
#: slivers between a named border and the nearby border of `parts`.
_SLIVER_AREA = 0.004


@dataclass(frozen=True, eq=False)
class SemanticCutter:
    """The named instances of a recognised shape."""

    patches: Patches
    #: (n,): each patch's index into `instances`.
    labels: Labels
    instances: list[Instance]
    #: (n,): the probability that each patch is the part of its instance.
    confidence: Floats
    details: dict[str, Any]

    def cut(self, k: int | None) -> Partition:
        """Return the instances, merged or divided further if k asks for it."""
        patches, labels, instances = self.patches, self.labels, self.instances
        if k is not None and k < len(instances):
            labels, instances = self._merge(k)
        elif k is not None and k > len(instances):
            labels, instances = self._divide(k)
        areas = np.bincount(labels, patches.areas)
        confidences = np.bincount(labels, patches.areas * self.confidence) / areas
        facts = [
            {"part": instance.part, "side": instance.side, "confidence": round(confidence, 3)}
            for instance, confidence in zip(instances, confidences.tolist())
        ]
        names = [instance.name for instance in instances]
        colors = np.array([segment_color(instance.part, instance.name) for instance in instances])
        sites = patches.cutter.layout.sites
        site_labels = patches.cutter.refine_site_labels(labels[patches.site_patch])
        touching = np.vstack([sites.adjacent_labels(site_labels), labels[patches.touching]])
        partition = Partition(sites.element_labels(site_labels), None, label_pairs(*touching.T))
        return replace(partition, facts=facts, details=self.details, names=names, colors=colors)

    def _merge(self, k: int) -> tuple[Labels, list[Instance]]:
        """Merge extremities into their limbs, and then the smallest segments into a neighbour."""
        patches, labels, count = self.patches, self.labels.copy(), len(self.instances)
        parts = np.array([instance.part for instance in self.instances])
        is_parent = np.array([PARENTS.get(part, "") for part in parts])[:, None] == parts
        for _ in range(count - k):
            borders = np.zeros((count, count))
            np.add.at(borders, tuple(labels[patches.pairs].T), patches.cut_costs + 1e-9)
            borders = (borders + borders.T) * (1 - np.eye(count))
            areas = np.bincount(labels, patches.areas, count)
            has_parent = (is_parent & (borders > 0)).any(axis=1)
            child = np.where(areas > 0, areas - has_parent, np.inf).argmin()
            labels[labels == child] = (
                borders[child] * (1 + 1e9 * is_parent[child]) + 1e-30 * (areas > areas[child])
            ).argmax()
        labels, kept = compact_labels(labels)
        return labels, [self.instances[index] for index in kept]

    def _divide(self, k: int) -> tuple[Labels, list[Instance]]:
        """Cut the weakest links of the spanning forest. An instance's pieces are numbered."""
        links = self._spanning_forest[: max(len(self.patches) - k, 0)]
        labels = connected_components(len(self.patches), links)
        origin = self.labels[np.unique(labels, return_index=True)[1]]
        areas = np.bincount(labels, self.patches.areas)
        instances = [self.instances[index] for index in origin]
        for index in np.flatnonzero(np.bincount(origin) > 1):
            pieces, whole = np.flatnonzero(origin == index), self.instances[index]
            for number, piece in enumerate(pieces[np.argsort(-areas[pieces])], 1):
                instances[piece] = replace(whole, name=f"{whole.name}.{number}")
        return labels, instances

    @cached_property
    def _spanning_forest(self) -> Indices:
        """(n - instances, 2): links that span each instance, strongest first (Kruskal)."""
        patches, count = self.patches, len(self.patches)
        is_inside = np.equal(*self.labels[patches.pairs].T)
        # Last come links that join whatever else an instance has, and that are never cut.
        first = np.unique(self.labels, return_index=True)[1][self.labels]
        links = np.vstack([patches.pairs[is_inside], np.c_[first, np.arange(count)]])
        scores = np.r_[_merge_scores(patches)[is_inside], np.full(count, -1)]
        region, areas, forest = np.arange(count), patches.areas.copy(), []
        for link in np.argsort(-scores, kind="stable").tolist():
            a, b = region[links[link]]
            if a != b:
                strength = scores[link] + np.exp(-min(areas[a], areas[b]) / _SLIVER_AREA)
                forest.append((strength if scores[link] >= 0 else np.inf, link))
                region[region == b], areas[a] = a, areas[a] + areas[b]
        return links[[link for _, link in sorted(forest, reverse=True)]].reshape(-1, 2)


def _merge_scores(patches: Patches) -> Floats:
    """(b,): the affinity at which the dendrogram of `parts` joins each pair of patches."""
    scores = np.full(len(patches.pairs), _CONTACT_AFFINITY)
    for grouping, own, rows in patches.groupings:
        leaf, tree = np.full(len(patches), -1), grouping.tree
        leaf[own] = rows
        links = np.flatnonzero((leaf[patches.pairs] >= 0).all(axis=1))
        ends, region = leaf[patches.pairs[links]].T, np.arange(tree.leaves)
        for (a, b), score in zip(tree.merges.tolist(), np.minimum.accumulate(tree.scores)):
            scores[links[np.not_equal(*region[ends])]] = score  # the last value written stays
            region[region == region[b]] = region[a]
    return scores
