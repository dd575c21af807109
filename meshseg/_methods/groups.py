"""The method `groups`: one segment for each of a file's objects, groups or materials."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import argmax_by
from meshseg._clustering.connectivity import group_components
from meshseg._errors import MeshsegError
from meshseg._options import Options
from meshseg._partition import Cutter, Partition
from meshseg._shapes import Mesh
from meshseg._shapes.groupings import Grouping, groupings
from meshseg._shapes.triangulate import polygon_areas


def prepare(shape: Mesh, options: Options) -> Cutter:
    """Use the first of objects, groups and materials that divides the mesh in two or more."""
    candidates = sorted(groupings(shape), key=lambda grouping: len(grouping.names) == 1)
    if not candidates:
        raise MeshsegError("the mesh has no objects, groups or materials: use the method parts")
    return _GroupCutter(shape, candidates[0])


@dataclass(frozen=True)
class _GroupCutter:
    mesh: Mesh
    grouping: Grouping

    def cut(self, k: int | None) -> Partition:
        """For a smaller k, merge nearby groups and keep the name of the largest."""
        kind, labels, names = self.grouping
        if k is not None and k < len(names):
            mesh, areas = self.mesh, polygon_areas(self.mesh)
            areas = areas + 1e-12 * (areas.max() or 1)
            centroids = np.add.reduceat(mesh.vertices[mesh.corners], mesh.offsets[:-1])
            cluster = group_components(centroids / np.diff(mesh.offsets)[:, None], areas, labels, k)
            names = [names[group] for group in argmax_by(cluster, np.bincount(labels, areas), k)]
            labels = cluster[labels]
        return Partition(labels, details={"k_rule": f"the file's {kind}s"}, names=names)
