"""The method `groups`: the file's own objects, else its groups, else its materials."""

from dataclasses import dataclass

import numpy as np

from meshseg._arrays import argmax_by
from meshseg._clustering.pieces import grouped
from meshseg._errors import MeshsegError
from meshseg._options import Options
from meshseg._partition import Cutter, Partition
from meshseg._shapes import Mesh
from meshseg._shapes.groupings import Grouping, groupings
from meshseg._shapes.triangulate import polygon_areas


def prepare(shape: Mesh, options: Options) -> Cutter:
    """The first grouping that divides the mesh; if none does, the first."""
    found = sorted(groupings(shape), key=lambda each: len(each.names) == 1)
    if not found:
        raise MeshsegError("the mesh has no objects, groups or materials: use the method parts")
    return _Cutter(shape, found[0])


@dataclass(frozen=True)
class _Cutter:
    mesh: Mesh
    grouping: Grouping

    def cut(self, k: int | None) -> Partition:
        """For a smaller k near ones go together, under the name of the largest."""
        kind, labels, names = self.grouping
        if k is not None and k < len(names):
            mesh, areas = self.mesh, polygon_areas(self.mesh)
            areas = areas + 1e-12 * (areas.max() or 1)
            middles = np.add.reduceat(mesh.vertices[mesh.corners], mesh.offsets[:-1])
            into = grouped(middles / np.diff(mesh.offsets)[:, None], areas, labels, k)
            names = [names[each] for each in argmax_by(into, np.bincount(labels, areas), k)]
            labels = into[labels]
        return Partition(labels, details={"k_rule": f"the file's {kind}s"}, names=names)
